"""The expected cost of scheduling a unit at P when it can give a random W:

    cost curve = ... + shortfall cost·S(P) + surplus cost·(E[W] − P + S(P)),        S(P) = E[max(P − W, 0)].

It is convex in P. The balance and the load flow take P as it is scheduled.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from eedsim._checks import counted
from eedsim._kernels.terms import Quadratics
from eedsim._typing import Floats, Integers
from eedsim.components.checks import Check
from eedsim.components.component import Component
from eedsim.components.formulation import Formulation, UnitTerms
from eedsim.components.places import figures_of
from eedsim.components.renewables.shortfall import Bands, Shortfall, shortfall_of
from eedsim.components.schedules import Schedules
from eedsim.components.traces import Trace
from eedsim.components.units import Units
from eedsim.errors import InputError
from eedsim.model import Fleet, Renewable
from eedsim.solvers import Indices

_TANGENTS = 300  # of a proof, at even steps of the output and as many of the slope: within 1e-6 of the cost's range
_PARALLEL = 1e-9  # the least step in probability between two of them, and the share of p_max left for rounding


class ExpectedCosts(Component):
    """The renewables of a case that are in service.

    Attributes:
        units: Their positions in the fleet.
        steady: Whether every period has the same distributions and costs.
    """

    name = "the expected costs of wind and sun"
    linear = False

    def __init__(self, renewables: Sequence[Renewable], fleet: Fleet, units: Units) -> None:
        periods = len(units.lower)
        self._names = [renewable.unit for renewable in renewables]
        self.units: Integers = np.array([fleet.names.index(name) for name in self._names], np.intp)
        self._shortfalls: list[Shortfall] = []
        self._which = np.empty((periods, len(renewables)), np.intp)  # of those, by period
        for number, (renewable, unit) in enumerate(zip(renewables, self.units, strict=True)):
            sites = renewable.availability if isinstance(renewable.availability, tuple) else (renewable.availability,)
            if len(sites) not in (1, periods):
                raise InputError(
                    f"the availability of {renewable.unit} has {counted(len(sites), 'distribution')}; "
                    f"allowed: one, or one a period, {periods} in all"
                )
            if not units.present[:, unit].all():
                raise InputError(
                    f"available is 0 for unit {renewable.unit}, whose distribution says what it can give: "
                    "give the renewable a distribution for each period instead"
                )
            self._which[:, number] = len(self._shortfalls) + np.arange(len(sites))
            self._shortfalls += [shortfall_of(site, fleet.p_max[unit]) for site in sites]
        named = [(f"unit {renewable.unit}", renewable) for renewable in renewables]
        shortfall_cost, surplus_cost = (figures_of(named, periods, field) for field in Renewable.SERIES)
        self._mean = np.array([shortfall.mean for shortfall in self._shortfalls])[self._which]
        # The coefficients of S(P), of P and of 1.
        self._terms = np.stack([shortfall_cost + surplus_cost, -surplus_cost, surplus_cost * self._mean], axis=-1)
        self.steady = not (np.ptp(self._which, axis=0).any() or np.ptp(self._terms, axis=0).any())

    def formulate(self, f: Formulation) -> None:
        programme = f.programme
        output = f.output[:, self.units]
        size = np.where(self._terms[..., 0] > 0, self._terms[..., 0], 1)
        of_shortfall, of_output, constant = np.moveaxis(self._terms, -1, 0) / size
        beyond_reach = 2 * (f.case.fleet.p_max[self.units] + self._mean) / f.base
        costs = programme.add_variables(-beyond_reach, beyond_reach, constant / f.base)
        rows = programme.add_rows(-constant / f.base, -constant / f.base)
        programme.add_linear(rows, costs, -1)
        programme.add_linear(rows, output, of_output)
        programme.pivot_together(costs[..., np.newaxis], rows[..., np.newaxis])
        for which in np.unique(self._which):
            where = self._which == which
            _add_shortfall(f, self._bands[which], output[where], rows[where], of_shortfall[where])
        curve = np.full(len(self.units), f.system.curves.names.index("cost"))
        f.unit_terms.append(UnitTerms(curve, self.units, costs, size * f.base))

    def curve_terms(self, curve: str, schedules: Schedules) -> Floats | None:
        return self.costs_at(schedules.outputs) if curve == "cost" else None

    def costs_at(self, outputs: Floats) -> Floats:
        """Return what it adds to each unit's cost by the hour, for outputs of shape (schedules, periods, units)."""
        costs = np.zeros(outputs.shape)
        own = outputs[..., self.units]
        of_shortfall, of_output, constant = np.moveaxis(self._terms, -1, 0)
        with np.errstate(invalid="ignore"):
            costs[..., self.units] = of_shortfall * self._shortfalls_at(own) + of_output * own + constant
        return costs

    def compiled_costs(self, outputs: Floats) -> Floats:
        """Return the sum of those for each row of outputs in a single period."""
        return self._kernel.weighted_sums(outputs, self.units, self._terms[0])

    def floors(self) -> dict[int, Floats]:
        """Return by unit the (MW, cost) corners of tangents that lie just below its expected cost, if it is steady."""
        floors = {}
        for unit, which, (of_shortfall, of_output, constant) in zip(
            self.units.tolist(), self._which[0], self._terms[0], strict=True
        ):
            shortfall = self._shortfalls[which]
            start, _, slopes, _ = shortfall.pieces.T
            by_slope = start.take(np.searchsorted(slopes, np.linspace(0, 1, _TANGENTS)), mode="clip")
            touching = np.union1d(np.linspace(0, shortfall.p_max, _TANGENTS), by_slope)
            value, slope = shortfall.at(touching)
            distinct = np.diff(slope, prepend=-1) > _PARALLEL
            slope = slope[distinct]
            at_zero = (value[distinct] - slope * touching[distinct])[:, np.newaxis]
            crossings = -np.diff(at_zero[:, 0]) / np.diff(slope)
            x = np.unique(np.append(crossings.clip(0, shortfall.p_max), [0, shortfall.p_max]))
            x = x[np.diff(x, prepend=-1) > _PARALLEL * shortfall.p_max]
            floor = (at_zero + slope[:, np.newaxis] * x).max(axis=0) - _PARALLEL * shortfall.p_max
            floors[unit] = np.column_stack([x, of_shortfall * floor + of_output * x + constant])
        return floors

    def checks(self, schedules: Schedules) -> tuple[Check, ...]:
        return ()

    def traces(self, schedules: Schedules) -> Iterator[Trace]:
        outputs = schedules.outputs[..., self.units]
        shortfall = self._shortfalls_at(outputs)
        surplus = self._mean - outputs + shortfall
        for number, name in enumerate(self._names):
            yield Trace("wind and sun", f"{name} expected shortfall", "MW", shortfall[..., number])
            yield Trace("wind and sun", f"{name} expected surplus", "MW", surplus[..., number])

    def window(self, periods: slice, past: Schedules | None) -> Component:
        window = self._with(**{name: getattr(self, name)[periods] for name in ("_which", "_mean", "_terms")})
        vars(window).pop("_kernel", None)
        return window

    def _shortfalls_at(self, outputs: Floats) -> Floats:
        """Return S for the renewables' outputs, of shape (schedules, periods, renewables)."""
        values = np.empty(outputs.shape)
        for which in np.unique(self._which):
            where = self._which == which
            values[:, where] = self._shortfalls[which].at(outputs[:, where])[0]
        return values

    @cached_property
    def _kernel(self) -> Quadratics:
        """The shortfalls of the first period."""
        tables = [self._shortfalls[which].pieces for which in self._which[0]]
        first = np.cumsum([0, *map(len, tables)], dtype=np.intp)
        return Quadratics(np.concatenate(tables), np.column_stack([first[:-1], first[1:]]))

    @cached_property
    def _bands(self) -> list[Bands]:
        return [shortfall.bands() for shortfall in self._shortfalls]


def _add_shortfall(f: Formulation, bands: Bands, output: Indices, rows: Indices, factor: Floats) -> None:
    """Add factor·S(output) to some rows. The output is split among the bands, which fill in order as S is convex."""
    programme = f.programme
    factor = factor[:, np.newaxis]
    parts = output[:, np.newaxis]
    if len(edges := bands.edges / f.base) > 2:
        parts = programme.add_variables(np.tile(edges[:-1], (len(rows), 1)), edges[1:], (edges[:-1] + edges[1:]) / 2)
        link = programme.add_rows(np.full((len(rows), 1), edges[1:-1].sum()), edges[1:-1].sum())
        programme.add_linear(link, parts)
        programme.add_linear(link[:, 0], output, -1)
        programme.pivot_together(parts[:, :1], link)
    functions = Quadratics(bands.pieces, np.tile(np.array([0, len(bands.pieces)], np.intp), (parts.size, 1)))
    programme.add_curves(rows[:, np.newaxis], parts, functions, factor / f.base, f.base)
    programme.add_linear(rows[:, np.newaxis], parts, factor * bands.slope)
    programme.add_constant(rows[:, np.newaxis], factor * bands.constant / f.base)
