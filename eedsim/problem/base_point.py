"""Where a problem's load flow is linearised, and which unit takes up an imbalance."""

import numpy as np

from eedsim._typing import Floats
from eedsim.components import OperatingRanges
from eedsim.grid import BALANCE_TOLERANCE, GridModel, Topology
from eedsim.model import Case

_MOST_SURPLUS = 1.1  # times the demand: a file's dispatch up to this is taken to allow for the losses
_WITH_LOSSES = 1.02  # times the demand, so that the slack does not have to bring in the losses alone


def with_load_flow(grid: GridModel, base: Floats, ranges: OperatingRanges) -> tuple[GridModel, Floats]:
    """Return the grid and its base dispatch, which becomes the file's if only that one has a load flow.

    That happens where shunts draw much of the power.
    """
    if (network := grid.case.network) is not None and np.isnan(grid.loss(base[np.newaxis])[0]):
        scheduled = np.clip(network.generators.p, ranges.lower, ranges.upper)
        moved = grid.around(scheduled)
        if np.isfinite(moved.loss(scheduled[np.newaxis])[0]):
            return moved, scheduled
    return grid, base


def slack_unit(case: Case, topology: Topology | None, ranges: OperatingRanges) -> int:
    """Return the unit with the widest range, among those on a slack bus if the case has a network."""
    candidates = case.fleet.in_service
    if topology is not None:
        candidates = candidates & (topology.unit_bus[:, np.newaxis] == topology.slack_bus).any(axis=1)
    return int(np.where(candidates, ranges.upper - ranges.lower, -1).argmax())


def typical_dispatch(case: Case, ranges: OperatingRanges) -> Floats:
    """Return the dispatch at which to linearise the load flow: the file's, scaled if it does not suit the demand."""
    if case.network is None:
        return ranges.exact.balance((ranges.lower + ranges.upper)[np.newaxis] / 2, np.array([case.demand]))[0]
    scheduled = np.minimum(np.maximum(case.network.generators.p, ranges.lower), ranges.upper)
    total = scheduled.sum()
    demand = case.net_demand + case.network.buses.shunt_p.sum()
    if demand <= total <= _MOST_SURPLUS * demand:
        return scheduled
    need = _WITH_LOSSES * demand
    scale = need / total if total > BALANCE_TOLERANCE else 1
    return ranges.exact.balance(scheduled[np.newaxis] * scale, np.array([need]))[0]
