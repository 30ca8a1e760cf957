"""Units that meet one balance together, and the kernel that spreads an imbalance over them."""

from functools import cached_property

import numpy as np

from eedsim._kernels.ramping import Ramping
from eedsim._typing import Floats, Integers
from eedsim.components import OperatingRanges, Ramps, System
from eedsim.grid import Topology

_NO_STORES = np.empty((0, 4))


class BalancingGroup:
    """Some units that meet one balance.

    Arrays of outputs have a column for each of them, and a row for each period of each schedule.

    Attributes:
        units: Their positions in the fleet.
        slack: The position of the one that can take up an imbalance alone.
    """

    def __init__(self, system: System, units: Integers, slack: int) -> None:
        self._system = system
        self._is_schedule = system.horizon.is_schedule
        self.units = units
        self.slack = slack
        self.ranges = system.units.ranges
        if 0 < len(units) < len(self.ranges.by_unit):
            self.ranges = OperatingRanges([self.ranges.by_unit[unit] for unit in units])

    def balance(
        self, outputs: Floats, need: Floats, linear: Floats | None = None, quadratic: Floats | None = None
    ) -> Floats:
        """Return a copy within the units' limits and ramps, with ΣP = need + linear·P + Pᵀ·quadratic·P if it can be."""
        if not self._is_schedule:
            return self.ranges.exact.balance(outputs, need, linear, quadratic)
        schedules = outputs.reshape(-1, len(self._system.horizon), len(self.units)).copy()
        shape = schedules.shape[:2]
        by_period = np.broadcast_to(need, len(outputs)).reshape(shape).copy()
        self.kernel.balance(schedules, np.empty((*shape, 0)), by_period, _NO_STORES, linear, quadratic)
        return schedules.reshape(outputs.shape)

    def outside(self, outputs: Floats) -> Integers:
        """Return the rows in which a unit is beyond its limits or its ramps, or is not finite."""
        if not self._is_schedule:
            return self.ranges.exact.outside(outputs)
        return np.flatnonzero((self.balance(outputs, outputs.sum(axis=1)) != outputs).any(axis=1))

    @cached_property
    def kernel(self) -> Ramping:
        """The balance of whole schedules, in the sweeps that eedsim._kernels.ramping describes."""
        units = self.units
        ramps = self._system.find(Ramps)
        lower, upper = (bounds.take(units, 1) for bounds in _reachable(self._system))
        up, down = np.full((2, len(units)), np.inf) if ramps is None else (ramps.up[units], ramps.down[units])
        return Ramping(*self.ranges.table, lower, upper, up, down)


def balancing_groups(system: System, topology: Topology | None) -> list[BalancingGroup]:
    """Return a group for each of several slack buses: the units of its island, or of its bus if the island has more.

    With one slack bus there are none.
    """
    if topology is None or len(topology.slack_bus) == 1:
        return []
    ranges = system.units.ranges
    on_slack = topology.unit_bus == topology.slack_bus[:, np.newaxis]
    in_island = topology.island[topology.unit_bus] == topology.island[topology.slack_bus, np.newaxis]
    candidates = np.where(topology.slack_unit[:, np.newaxis] < 0, in_island, on_slack) & system.case.fleet.in_service
    slacks = np.where(candidates, ranges.upper - ranges.lower, -1).argmax(axis=1)
    group = (in_island.astype(int) + on_slack).argmax(axis=0)
    return [BalancingGroup(system, np.flatnonzero(group == number), slack) for number, slack in enumerate(slacks)]


def _reachable(system: System) -> tuple[Floats, Floats]:
    """Return each period's limits, less what the ramps and zones rule out, given the other periods' and p_previous."""
    lower, upper = system.lower.copy(), system.upper.copy()
    if (ramps := system.find(Ramps)) is None:
        return lower, upper
    zoned = [(unit, own) for unit, own in enumerate(system.units.ranges.by_unit) if len(own) > 1]

    def narrow(period: int, low: Floats, high: Floats) -> None:
        least, most = lower[period], upper[period]
        least[:] = np.fmin(np.fmax(least, low), most)
        most[:] = np.fmax(np.fmin(most, high), least)
        for unit, own in zoned:
            if len(met := own[(own[:, 0] <= most[unit]) & (own[:, 1] >= least[unit])]):
                least[unit], most[unit] = met.ravel()[[0, -1]].clip(least[unit], most[unit])

    narrow(0, ramps.previous - ramps.down, ramps.previous + ramps.up)
    for period in range(1, len(lower)):
        narrow(period, lower[period - 1] - ramps.down, upper[period - 1] + ramps.up)
    for period in reversed(range(len(lower) - 1)):
        narrow(period, lower[period + 1] - ramps.up, upper[period + 1] + ramps.down)
    return lower, upper
