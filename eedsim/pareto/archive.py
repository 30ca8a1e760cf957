"""The base of all archives, and the plain Pareto archive."""

import copy
from abc import ABC, abstractmethod

import numpy as np

from eedsim._checks import check_integer, check_kind
from eedsim._kernels import crowding, dominance
from eedsim._typing import Floats, Integers
from eedsim.pareto._arrays import check_table
from eedsim.pareto._settings import Configured
from eedsim.pareto.population import Population


class Archive(Configured, ABC):
    """Keeps feasible, mutually non-dominated points from all that it is offered. A subclass writes `reduce`.

    A run works on an empty copy, `run.archive`, so the archive given to an optimizer is never changed.
    """

    _members = Population(np.empty((0, 1)), np.empty((0, 0)))

    @property
    def members(self) -> Population:
        """The points kept, sorted by the first objective."""
        return self._members

    def add(self, population: Population) -> None:
        """Offer points. Infeasible ones are ignored."""
        check_kind("population", population, Population)
        held = len(self._members)
        pool = self._members + population if held else population
        self._members = self._survivors(pool, held)

    @abstractmethod
    def reduce(self, objectives: Floats) -> Integers:
        """Return the rows to keep of one or more distinct non-dominated points, sorted by the first objective."""

    def __len__(self) -> int:
        return len(self._members)

    def _survivors(self, pool: Population, held: int) -> Population:
        """Return the new members, from the `held` old ones followed by the points offered."""
        rows = dominance.nondominated(pool.objectives, pool.violation, held)
        if len(rows):
            keep = np.zeros(len(rows), bool)
            keep[self.reduce(pool.objectives.take(rows, 0))] = True
            rows = rows[keep]
        return pool._take(rows)

    def _empty_copy(self) -> "Archive":
        return copy.deepcopy(self, {id(self._members): Archive._members})


class ParetoArchive(Archive):
    """Every non-dominated point, or the `size` best spread of them.

    Args:
        size: The most points to keep, or None for no limit. Beyond it the point with the least crowding distance
            goes, one at a time, which keeps each objective's best point, or as many as fit from the first on.
    """

    def __init__(self, size: int | None = None) -> None:
        self.size = None if size is None else check_integer("size", size, 1)

    def reduce(self, objectives: Floats) -> Integers:
        if self.size is None or len(objectives) <= self.size:
            return np.arange(len(objectives))
        table = check_table("objectives", objectives)
        size = check_integer("size", self.size, 1)
        rows = crowding.thin(table, size)
        if size < table.shape[1]:  # too few for every objective's best point
            rows = np.sort(list(dict.fromkeys([*table.argmin(axis=0), *rows]))[:size])
        return rows

    def _empty_copy(self) -> "Archive":
        # A deep copy is slow beside a solve of one point, and only a subclass can have more to copy than the size.
        return ParetoArchive(self.size) if type(self) is ParetoArchive else super()._empty_copy()
