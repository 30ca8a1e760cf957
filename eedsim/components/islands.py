"""The balance of a lossless network that has several islands. Each balances by itself:

Σ P over its buses + what DC lines from other islands bring = its load − its fixed generation

In a DC dispatch the load includes what its shunts draw and its own DC lines lose.
"""

from collections.abc import Iterator

import numpy as np

from eedsim._typing import Floats, Integers
from eedsim.components.balance import Balance
from eedsim.components.checks import Breach
from eedsim.components.formulation import Formulation
from eedsim.components.schedules import Schedules
from eedsim.grid import BALANCE_TOLERANCE, Topology


class IslandBalance(Balance):
    """Islands are numbered as the topology's slack buses, of which each has one.

    Attributes:
        island: That of each bus. An isolated bus counts as in the first, and has no load.
        numbers: For each island, the number of its slack bus, by which messages name it.
        called: What stands before that number.
    """

    name = "islands"

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        members = (topology.island[:, np.newaxis] == topology.island[topology.slack_bus]) & topology.live[:, np.newaxis]
        self.island: Integers = members.argmax(axis=1)
        self._count = members.shape[1]
        network = topology.network
        self.numbers: Integers = network.buses.number[topology.slack_bus]
        self.called = "area" if network.areas_only else "the island of bus"
        lines = network.dc_lines
        start, end = (self.island[network.bus_index(bus)] for bus in (lines.from_bus, lines.to_bus))
        between = lines.in_service & (start != end) & (not topology.dc_dispatch)  # where the fixed load has them
        sent = np.bincount(start, lines.p_from * between, self._count)
        brought = np.bincount(end, lines.p_to * between, self._count)
        self._fixed = np.bincount(self.island, topology.fixed_load, self._count) + sent - brought

    def formulate(self, f: Formulation) -> None:
        assert f.horizon.load_p is not None
        need = self.need(f.horizon.load_p) / f.base
        fed = np.isin(np.arange(self._count), self.island[np.concatenate([source.buses for source in f.injections])])
        empty = ~fed & (need == 0)  # such a row would leave the equations singular
        rows = f.named["balance"] = f.programme.add_rows(np.where(empty, -np.inf, need), np.where(empty, np.inf, need))
        f.add_injections(rows[:, self.island], by_bus=True)
        f.by_load.append(lambda x, y: -y[rows[:, self.island]])
        if len(rows) == 1:
            f.programme.pivot_together(np.empty((self._count, 0)), rows.T, last=True)

    def need(self, load: Floats) -> Floats:
        """Return the MW that the sources of each island must give, from rows of loads by bus."""
        return self._by_island(load * self.topology.live, self.island) + self._fixed

    def surplus(self, schedules: Schedules) -> Floats:
        """Return the MW by which each island has too much, shape (schedules, periods, islands)."""
        outputs = schedules.outputs
        given = self._by_island(outputs.reshape(-1, outputs.shape[2]), self.island[self.topology.unit_bus])
        return (given - self.need(schedules.net_loads()[0])).reshape(*outputs.shape[:2], self._count)

    def violation(self, schedules: Schedules) -> Floats:
        size = abs(self.surplus(schedules))
        return np.where(size <= BALANCE_TOLERANCE, 0, size).sum(axis=(1, 2)) * schedules.system.per_megawatt

    def breaches(self, schedules: Schedules, tolerance: float) -> Iterator[tuple[int, Breach]]:
        surplus = self.surplus(schedules)[0]
        for period, island in np.argwhere(abs(surplus) > tolerance).tolist():
            bus = str(self.numbers[island])
            value = float(surplus[period, island])
            verb = "exceeds" if value > 0 else "falls short of"
            message = f"in {self.called} {bus} generation {verb} demand by {abs(value):.6g} MW"
            yield period, Breach("balance", bus, value, 0.0, message)

    def constraints(self, schedules: Schedules) -> Iterator[tuple[Floats, bool]]:
        yield self.surplus(schedules) * schedules.system.per_megawatt, True

    def _by_island(self, values: Floats, island: Integers) -> Floats:
        return np.column_stack([values[:, island == number].sum(axis=1) for number in range(self._count)])
