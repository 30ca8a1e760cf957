"""Average emission by bus, traced along the flows by proportional sharing (Bialek, 1996).

All that leaves a bus has the same emission a for each MWh:

    a_i·(served_i + charging_i + Σ_j sent_ij) = emitted_i + released_i + Σ_j a_j·sent_ji

A line, a link or a store passes on all the emission that it takes in, so loads bear that of the losses. A store
releases the same share of its emission as of its energy. It begins with the emission that it ends with. What can reach
no load, as from a unit that idles at 0 MW, is shared by all loads. So Σ a·served is all that the units emit.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from eedsim._typing import Flags, Floats, Integers
from eedsim.components import Links, Schedules, Shedding, Stores
from eedsim.grid import BALANCE_TOLERANCE
from eedsim.model import ISOLATED
from eedsim.reports.flows import BranchFlows

_UNKNOWNS_AT_ONCE = 5000  # periods times buses


def served_load(point: Schedules) -> Floats:
    """Return the MW used at each bus in each period: its load less what is shed, and what units there take in."""
    system = point.system
    load = system.horizon.demand[:, np.newaxis] if system.horizon.load_p is None else system.horizon.load_p
    served = (load - (0 if system.find(Shedding) is None else point["shed"][0])).clip(min=0)
    if (network := system.case.network) is not None:
        served *= network.buses.kind != ISOLATED
    takes = (point.outputs[0] < 0).any(axis=0)
    return served + _by_bus((-point.outputs[0][:, takes]).clip(min=0), system.units.buses[takes], served.shape[1])


def average_emission(point: Schedules, curve: str, flows: BranchFlows | None) -> Floats:
    """Return the emission of each MWh used, of shape (periods, buses).

    Without flows all the buses count as one node. A bus through which no power reaches a load gets the system's mean.
    """
    system = point.system
    served = served_load(point)
    buses = served.shape[1]
    node = np.zeros(buses, np.intp) if flows is None else np.arange(buses)
    nodes = node[-1] + 1
    served = _by_bus(served, node, nodes)
    weight = system.horizon.hours_for("output") / system.horizon.hours
    emitted = _by_bus(point.curve_values(curve)[0], node[system.units.buses], nodes) / weight
    store_buses, charging, released_share = _stores(point)
    store_nodes = node[store_buses]
    sharing = _Sharing(served + _by_bus(charging, store_nodes, nodes), point, flows)
    if len(store_nodes):
        released = _released(sharing, emitted, store_nodes, charging, released_share, weight)
        emitted += _by_bus(released, store_nodes, nodes)
    average = np.empty(served.shape)
    reaches_load = np.empty(served.shape, bool)
    for periods, factor, reaches in sharing:
        average[periods] = factor.solve((emitted[periods] * reaches).ravel()).reshape(reaches.shape)
        reaches_load[periods] = reaches
    stranded = (emitted * ~reaches_load).sum(axis=1, keepdims=True)
    total = served.sum(axis=1, keepdims=True)
    per_megawatt = 1 / np.where(total > BALANCE_TOLERANCE, total, np.inf)
    mean = (average * served).sum(axis=1, keepdims=True) * per_megawatt
    # What is stranded in a period without any load is shared over the whole schedule.
    without_load = (weight * stranded)[per_megawatt == 0].sum() / ((weight * total).sum() or np.inf)
    np.copyto(average, mean, where=~reaches_load)
    average += stranded * per_megawatt + without_load
    return average[:, node]


class _Sharing:
    """The sharing equations. Iterating gives them for a block of periods at a time.

    Each item is the block, the factor of its matrix, and whether power from each bus reaches a load or a store.

    Args:
        used: The MW that loads and stores take at each bus in each period.
    """

    def __init__(self, used: Floats, point: Schedules, flows: BranchFlows | None) -> None:
        self._used = used
        self._point = point
        self._flows = flows

    def __iter__(self) -> Iterator[tuple[slice, Any, Flags]]:
        from scipy.sparse import csc_array, diags_array
        from scipy.sparse.csgraph import dijkstra
        from scipy.sparse.linalg import splu

        buses = self._used.shape[1]
        step = max(_UNKNOWNS_AT_ONCE // buses, 1)
        for periods in (slice(first, first + step) for first in range(0, len(self._used), step)):
            used = self._used[periods].ravel()
            start, end, megawatts = self._transfers(periods)
            period, transfer = (megawatts > BALANCE_TOLERANCE).nonzero()
            ends = (period * buses + np.array([end, start])[:, transfer]).astype(np.intc)
            sent = csc_array((megawatts[period, transfer], tuple(ends)), (len(used), len(used)))
            reaches = np.isfinite(dijkstra(sent, indices=np.flatnonzero(used > BALANCE_TOLERANCE), min_only=True))
            sent = diags_array(1.0 * reaches) @ sent  # what goes where it is not used is a loss
            leaving = np.where(reaches, used + sent.sum(axis=0), 1)
            yield periods, splu(csc_array(diags_array(leaving) - sent)), reaches.reshape(-1, buses)

    def _transfers(self, periods: slice) -> tuple[Integers, Integers, Floats]:
        """Return for each direction of each branch, DC line and link its start, its end and the MW sent along it."""
        point = self._point
        count = len(self._used[periods])
        if self._flows is None or (network := point.system.case.network) is None:
            return np.empty(0, np.intp), np.empty(0, np.intp), np.empty((count, 0))
        branches = network.branches
        lines = network.dc_lines
        carried = (np.tile(power * lines.in_service, (count, 1)) for power in (lines.p_from, -lines.p_to))
        kinds = [
            (*map(network.bus_index, (branches.from_bus, branches.to_bus)), *self._flows.megawatts(periods)),
            (*map(network.bus_index, (lines.from_bus, lines.to_bus)), *carried),
        ]
        start, end, at_start, at_end = (np.concatenate(part, axis=-1) for part in zip(*kinds, strict=True))
        ways = [(start, end, at_start * (at_end < 0)), (end, start, at_end * (at_start < 0))]
        if (links := point.system.find(Links)) is not None:
            ends = list(links.injections(point))
            bus = np.concatenate([own.buses for own in ends])
            given = np.hstack([own.megawatts[0, periods] for own in ends])
            together = links.of_ends[:, np.newaxis] == links.of_ends
            delivered = given.clip(min=0) @ together
            share = given.clip(min=0) / np.where(delivered > 0, delivered, 1)
            source, sink = together.nonzero()
            ways.append((bus[source], bus[sink], (-given[:, source]).clip(min=0) * share[:, sink]))
        start, end, sent = (np.concatenate(part, axis=-1) for part in zip(*ways, strict=True))
        return start, end, sent


def _stores(point: Schedules) -> tuple[Integers, Floats, Floats]:
    """Return the stores that ever give anything out: their buses, the MW taken in, and the share that is drained."""
    if (stores := point.system.find(Stores)) is None:
        none = np.empty((len(point.system.horizon), 0))
        return np.empty(0, np.intp), none, none
    given_out = np.where(abs(point["storage"][0]) > BALANCE_TOLERANCE, point["storage"][0], 0)
    drained = point.system.horizon.hours_for("storage") * given_out.clip(min=0) / stores.discharge_efficiency
    held = drained + stores.state_of_charge(point)[0].clip(min=0)
    used = drained.any(axis=0)
    return stores.buses[used], (-given_out).clip(min=0)[:, used], (drained / np.where(held > 0, held, 1))[:, used]


def _released(
    sharing: _Sharing, emitted: Floats, store_nodes: Integers, charging: Floats, share: Floats, weight: Floats
) -> Floats:
    """Return the emission that each store releases by the hour, in periods that each count `weight` times."""
    count = len(store_nodes)
    # The emission that each store takes in is linear in what the stores release. There is a column for each tonne that
    # each of them releases, and a last one for what comes from the units.
    taken = np.empty((*charging.shape, count + 1))
    for periods, factor, reaches in sharing:
        sources = np.zeros((*reaches.shape, count + 1))
        sources[:, store_nodes, np.arange(count)] = 1
        sources[..., -1] = emitted[periods] * weight[periods]
        average = factor.solve(sources.reshape(-1, count + 1) * reaches.reshape(-1, 1)).reshape(sources.shape)
        taken[periods] = charging[periods, :, np.newaxis] * average[:, store_nodes]
    # What each holds and releases is likewise linear in what the stores begin with, and they end with the same.
    held = np.eye(count, count + 1)
    released = np.empty(taken.shape)
    for period, own in enumerate(taken):
        released[period] = share[period, :, np.newaxis] * held
        held += own[:, :-1] @ released[period] - released[period]
        held[:, -1] += own[:, -1]
    first = np.linalg.lstsq(np.eye(count) - held[:, :-1], held[:, -1], rcond=None)[0]
    return released @ np.append(first, 1) / weight


def _by_bus(values: Floats, buses: Integers, count: int) -> Floats:
    """Return the sum of the columns that are at each bus."""
    sums = np.zeros((len(values), count))
    np.add.at(sums.T, buses, values.T)
    return sums
