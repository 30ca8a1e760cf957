"""Real power flows after an outage, by distribution factors:

    flow after = flow + factor·lost,        where lost is the flow on the lost branch, or the output of the lost unit.

To the rest of the network, the loss of branch k looks like a transfer t between its ends that k itself carries in full.
With T(l, k) the share of such a transfer that takes line l, t = flow_k + T(k, k)·t, and so

    factor = T(l, k)/(1 − T(k, k)),        or −1 for k itself.

This is the line outage distribution factor. A phase shift enters through flow_k alone. For a unit, the factor is the
flow that the pickup of 1 MW causes.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from eedsim._kernels.products import product
from eedsim._kernels.screening import scale_and_bound, worst_flows
from eedsim._typing import Flags, Floats, Integers
from eedsim.errors import InputError
from eedsim.grid.contingencies import Contingencies
from eedsim.grid.ggdf import MOST_FACTORS, Ggdf
from eedsim.grid.idle_flows import by_pattern
from eedsim.grid.limits import BALANCE_TOLERANCE
from eedsim.grid.outages import Outages, Screening

_SINGULAR = 1e-10  # of a transfer, on all other paths together
_OUTAGES_A_PIECE = 256


class OutageRows(NamedTuple):
    """Flows after outages, a row for each: −rating ≤ by_unit·dispatch − by_bus·load + offset ≤ rating, in MW.

    `factor` is each one's distribution factor.
    """

    by_unit: Floats
    by_bus: Floats
    offset: Floats
    rating: Floats
    factor: Floats


class DcOutages(Outages):
    """Outages under DC flows. `ggdf` gives the flows before them. It is `known`, if that has all the lines needed."""

    def __init__(self, contingencies: Contingencies, known: Ggdf) -> None:
        super().__init__(contingencies)
        lines = contingencies.lines
        if len(lines) * len(contingencies) > MOST_FACTORS:
            raise InputError(
                f"{len(contingencies):,} outages and {len(lines):,} lines need more than {MOST_FACTORS:,} factors: "
                "name fewer with contingencies= or monitored="
            )
        needed = np.zeros(len(contingencies.topology.ends), bool)
        needed[lines] = needed[contingencies.branches] = True
        covered = np.count_nonzero(needed[known._lines]) == np.count_nonzero(needed)
        self.ggdf = known if covered else Ggdf._of(contingencies.topology, needed.nonzero()[0])
        column = np.zeros(len(needed), np.intp)
        column[self.ggdf._lines] = np.arange(len(self.ggdf._lines))
        self._watched = column[lines]
        self._lost = column[contingencies.branches]

    def screen(
        self,
        dispatch: Floats,
        load_p: Floats | None = None,
        load_q: Floats | None = None,
        setpoints: Floats | None = None,
        idle: Flags | None = None,
    ) -> Screening:
        return self.screen_flows(self.ggdf._flows(dispatch, load_p), dispatch, idle)

    def screen_flows(self, before: Floats, dispatch: Floats, idle: Flags | None) -> Screening:
        """Return what `screen` does, from the flows that `ggdf` gives for these dispatches."""
        flows, lost = self._watched_and_lost(before, dispatch)
        if idle is None or not len(self.contingencies.units):
            worst, cause = worst_flows(flows, lost, *self._table)
            return Screening(worst / self.contingencies.ratings, cause)
        found = Screening(np.empty(flows.shape), np.empty(flows.shape, np.intp), collapse := np.empty(lost.shape))
        for pattern, rows in by_pattern(idle):
            factors, unshared = self._factors_without(pattern)
            peaks = scale_and_bound(factors, np.ones(len(self.contingencies)))
            worst, found.cause[rows] = worst_flows(flows[rows], lost[rows], factors, *peaks)
            found.loading[rows] = worst / self.contingencies.ratings
            collapse[rows] = unshared & (lost[rows] > BALANCE_TOLERANCE)
        return found

    def loadings(
        self,
        dispatch: Floats,
        load_p: Floats | None,
        load_q: Floats | None,
        setpoints: Floats | None,
        idle: Flags | None,
    ) -> Iterator[tuple[Integers, Integers, Floats]]:
        before = self.ggdf._flows(dispatch, load_p)
        for row, (flows, lost) in enumerate(zip(*self._watched_and_lost(before, dispatch), strict=True)):
            factors = self._table[0]
            if idle is not None and len(self.contingencies.units):
                factors, unshared = self._factors_without(idle[row])
                factors[:, unshared & (lost > BALANCE_TOLERANCE)] = np.nan
            for first in range(0, len(lost), _OUTAGES_A_PIECE):
                piece = slice(first, first + _OUTAGES_A_PIECE)
                after = flows + (factors[:, piece] * lost[piece]).T
                yield np.array([row]), np.arange(len(lost))[piece], abs(after[np.newaxis]) / self.contingencies.ratings

    def rows(self, outage: Integers, line: Integers, idle: Flags | None = None) -> OutageRows:
        """Return the flows for pairs of an outage's number and a place among the lines, as `screen` gives them.

        They come from the lines' own shift factors, and not from the table that screens, so each checks the other.
        `idle` has a row of units for each pair.
        """
        listed = self.contingencies
        topology = listed.topology
        count = len(listed.branches)
        pairs = len(line)
        of_branch = (outage < count).nonzero()[0]
        lost = listed.branches[outage[of_branch]]
        # The rows of `shifts` are the watched lines, and then the lost ones.
        columns = np.concatenate([self._watched[line], self._lost[outage[of_branch]]])
        buses = np.arange(len(topology.live))
        shifts = topology.dc_flow.shift_factors(buses, self.ggdf._lines[columns])
        shifts = np.multiply(self.ggdf._referred_to_loads(shifts, buses, columns).T, topology.live, order="C")
        start, end = topology.from_bus[lost], topology.to_bus[lost]
        of_lost = np.arange(pairs, len(columns))
        on_line = shifts[of_branch, start] - shifts[of_branch, end]
        elsewhere = 1 - (shifts[of_lost, start] - shifts[of_lost, end])
        factor = np.empty(pairs)
        factor[of_branch] = lodf = np.where(columns[of_branch] == columns[pairs:], -1, on_line / elsewhere)
        by_bus = shifts[:pairs]
        by_bus[of_branch] += lodf[:, np.newaxis] * shifts[pairs:]
        offset = self.ggdf._unloaded[columns]
        offset[of_branch] += lodf * offset[pairs:]
        by_unit = by_bus.take(topology.unit_bus, 1) * topology.network.generators.in_service
        if len(of_unit := (outage >= count).nonzero()[0]):
            unit = outage[of_unit] - count
            pickup = listed.pickup[unit] if idle is None else listed.pickup_without(idle[of_unit], unit)
            factor[of_unit] = (by_unit[of_unit] * pickup).sum(axis=1)
            by_unit[of_unit, listed.units[unit]] += factor[of_unit]
        return OutageRows(by_unit, by_bus, offset[:pairs], listed.ratings[line], factor)

    def _watched_and_lost(self, flows: Floats, dispatch: Floats) -> tuple[Floats, Floats]:
        """Return the watched lines' flows before any outage, and what each outage loses."""
        lost = flows.take(self._lost, 1)
        if len(units := self.contingencies.units):
            lost = np.hstack([lost, dispatch.take(units, 1)])
        return flows.take(self._watched, 1), lost

    def _factors_without(self, idle: Flags) -> tuple[Floats, Flags]:
        """Return the factors where these units take no share, and whether each outage then has none that does."""
        listed = self.contingencies
        pickup = listed.pickup_without(idle, np.arange(len(listed.units)))
        factors = self._table[0].copy()
        factors[:, len(listed.branches) :] = self._of_pickup(pickup)
        return factors, np.append(np.zeros(len(listed.branches), bool), pickup.max(axis=1) <= 0)

    def _of_pickup(self, pickup: Floats) -> Floats:
        return product(pickup, self.ggdf._by_unit.take(self._watched, 1)).T

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Integers]:
        """The factors, of shape (lines, outages), and the peaks by which `worst_flows` passes over most of them."""
        listed = self.contingencies
        count = len(listed.branches)
        factors = np.empty((len(listed.lines), len(listed)))
        elsewhere = np.ones(len(listed))
        elsewhere[:count] -= listed.topology.dc_flow.transfers(listed.branches, listed.lines, factors.T[:count])
        for outage in (abs(elsewhere) < _SINGULAR).nonzero()[0].tolist():
            raise InputError(f"without {listed.label(outage)} the reactances cancel, so there is no DC load flow")
        line = listed.lines[:-1].searchsorted(listed.branches)
        watched = (listed.lines[line] == listed.branches).nonzero()[0]
        factors[line[watched], watched] = -elsewhere[watched]
        if len(listed.units):
            factors[:, count:] = self._of_pickup(listed.pickup)
        return factors, *scale_and_bound(factors, 1 / elsewhere)
