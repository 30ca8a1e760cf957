"""How much reactive power each unit can give at an output, and how the units of a bus share theirs."""

import numpy as np

from eedsim._typing import Flags, Floats, Integers
from eedsim.grid.topology import Topology


class ReactiveRanges:
    """Each unit's q_min and q_max, narrowed by its capability curve or its fixed power factor.

    Attributes:
        varying: The units in service whose range depends on their output.
        slope, intercept: Shape (2, varying): the lines below and above their ranges, in MVAr/MW and MVAr.
    """

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._generators = topology.network.generators
        curves = self._generators.capability
        ratio = self._generators.q_ratio
        self.varying: Integers = np.flatnonzero(
            self._generators.in_service & ((curves[:, 0] != curves[:, 1]) | ~np.isnan(ratio))
        )
        curves = curves[self.varying].T
        ratio = ratio[self.varying]
        with np.errstate(all="ignore"):
            slope = (curves[4:] - curves[2:4]) / (curves[1] - curves[0])
            self.slope: Floats = np.where(np.isnan(ratio), slope, ratio)
            self.intercept: Floats = np.where(np.isnan(ratio), curves[2:4] - slope * curves[0], 0)

    def by_unit(self, dispatch: Floats, idle: Flags | None = None) -> tuple[Floats, Floats]:
        """Return the least and the greatest MVAr, shape (rows, units); 0 for a unit that is out of service or idle."""
        running = self._generators.in_service
        low, high = (
            np.tile(np.where(running, limit, 0), (len(dispatch), 1))
            for limit in (self._generators.q_min, self._generators.q_max)
        )
        output = dispatch[:, self.varying]
        low[:, self.varying] = np.maximum(low[:, self.varying], self.intercept[0] + self.slope[0] * output)
        high[:, self.varying] = np.minimum(high[:, self.varying], self.intercept[1] + self.slope[1] * output)
        return (low, high) if idle is None else (np.where(idle, 0, low), np.where(idle, 0, high))

    def by_bus(self, by_unit: Floats, buses: Integers) -> Floats:
        """Return the sums over each bus's regulating units. `buses` must be all the regulated ones."""
        total = np.zeros((len(by_unit), len(buses)))
        with np.errstate(invalid="ignore"):
            np.add.at(total.T, self._columns(buses), by_unit.T[self._topology.regulating])
        return total

    def shared(self, dispatch: Floats, by_bus: Floats, buses: Integers, idle: Flags | None = None) -> Floats:
        """Return the MVAr of each regulating unit, shape (rows, those units), given that of each regulated bus.

        Each starts from the point of its range nearest 0, and takes the rest in proportion to the room that it has in
        that direction. So all are within their ranges if the bus is within its own.
        """
        units = self._topology.regulating
        column = self._columns(buses)
        if len(column) == len(buses):  # each bus has one unit
            return by_bus.take(column, 1)
        low, high = self.by_unit(dispatch, idle)
        start = np.minimum(np.maximum(low, 0), high)
        rest = (by_bus - self.by_bus(start, buses))[:, column]
        room = np.zeros_like(start)
        room[:, units] = np.where(rest > 0, (high - start)[:, units], (start - low)[:, units]).clip(0, abs(rest))
        running = np.ones(room.shape) * (idle is None or ~idle)
        total, count = (self.by_bus(part, buses)[:, column] for part in (room, running))
        share = np.divide(room[:, units], total, out=running[:, units] / count.clip(min=1), where=total > 0)
        return start[:, units] + share * rest

    def _columns(self, buses: Integers) -> Integers:
        column = np.zeros(len(self._topology.live), np.intp)
        column[buses] = np.arange(len(buses))
        return column[self._topology.unit_bus[self._topology.regulating]]
