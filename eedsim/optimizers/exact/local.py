"""What the exact methods ask of a solver: a local optimum of a goal, from a neighbouring one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from eedsim._typing import Floats, Integers
from eedsim.components import Covers, Schedules
from eedsim.errors import InfeasibleError
from eedsim.formulation import SupplyCurves
from eedsim.problem import Evaluation
from eedsim.solvers import STEADY, Goal

NEARBY = replace(STEADY, barrier=1e-2, push=1e-3)  # interior-point settings that keep what a start has achieved


@dataclass(frozen=True, slots=True)
class Optimum:
    """Where a solve of a goal ended.

    Attributes:
        row: The outputs of all units in MW, and then the set-points if they are free.
        objectives: On the curves' scale.
        weights: The goal's, plus the multipliers of its caps.
        breach: 0 if it is feasible, and otherwise the larger the further it is from that.
        optimality: Its scaled KKT residual, or NaN if the solver did not end at this point.
        state: The solver's own, to start a neighbour from.
        audit: The problem's own judgement of the row, if the solver has asked for it.
        gap: With integer variables, the share of the goal's value by which it may be above the least; NaN if
            nothing is proven.
    """

    goal: Goal
    row: Floats
    objectives: Floats
    weights: Floats
    breach: float
    converged: bool
    optimality: float
    state: Any
    audit: Evaluation | None = None
    gap: float = 0.0

    @property
    def feasible(self) -> bool:
        return not self.breach


class Linearised(NamedTuple):
    """The network near an optimum, for the units that can move: Σ delivery·x = need, at a cost of slope·x."""

    delivery: Floats
    need: float
    slope: Floats


class Effort(NamedTuple):
    """The gap and the time at which a solve with integer variables may stop, and what shows its progress."""

    gap: float = 5e-4
    seconds: float = np.inf
    show: Callable[[str], object] = str


class LocalSolver(ABC):
    """Finds local optima of one problem's goals. It holds state, so it serves one run.

    Attributes:
        proves_infeasibility: Whether a solve that ends without a feasible point shows quickly that there is none.
        chooses_directions: Whether it chooses which way stores and links work, to within a gap that it proves.
        interruption: The Ctrl-C that ended the last solve with its best so far, which the caller must raise.
        last_audited: Under free set-points, the last point that it audited alone, with its load flows.
        prefers_weights: Whether a goal without caps is so much quicker that a front should do without even spacing.
    """

    proves_infeasibility = prefers_weights = chooses_directions = False
    interruption: KeyboardInterrupt | None = None
    last_audited: Schedules | None = None

    def __init__(self, curves: SupplyCurves, effort: Effort | None = None) -> None:
        self.curves = curves
        self.effort = effort or Effort()

    @abstractmethod
    def first(self) -> Optimum:
        """Return a point to start from, on the curves' present scale."""

    @abstractmethod
    def solve(self, goal: Goal, start: Optimum) -> Optimum:
        """Return the best point found for the goal, or else one that is not feasible."""

    def solve_in_turn(self, goals: Iterable[Goal], start: Optimum) -> Iterator[Optimum]:
        """Yield what `solve` returns for each goal, starting each from the last feasible point. `state` may be None."""
        for goal in goals:
            found = self.solve(goal, start)
            start = found if found.feasible else start
            yield found

    @abstractmethod
    def take_evaluations(self) -> int:
        """Return how many points it has evaluated since the last call."""

    def failure(self, closest: Optimum) -> InfeasibleError:
        """Return the error to raise when even a goal without caps has ended at this point."""
        return self.curves.problem.infeasible_error(closest.row)

    def _cold(self) -> Optimum:
        """Return a start that holds no solution, so that the next solve starts cold."""
        count = len(self.curves.scale)
        base = self.curves.parts.base_dispatch
        return Optimum(Goal(np.ones(count) / count), base, np.zeros(count), np.ones(count), np.inf, False, np.nan, None)


class Refiner(LocalSolver):
    """A solver that also takes curves that are not convex, from a given dispatch."""

    @abstractmethod
    def solve_from(self, goal: Goal, x: Floats, near: Optimum) -> Optimum:
        """Return a local optimum of the goal near these outputs of the units that can move, or an infeasible point."""

    @abstractmethod
    def solve_on(self, goal: Goal, chosen: Integers, variables: Floats) -> Optimum:
        """Return the optimum of the goal on these segments, from these values of the components' variables."""

    @abstractmethod
    def smoothed(self, goal: Goal) -> Optimum:
        """Return the optimum of the curves without their ripple."""

    @abstractmethod
    def slope_of_uncovered(self, goal: Goal, covers: Covers) -> Floats:
        """Return the price that all other components put on each moving unit, at the optimum without the ripple."""

    @abstractmethod
    def linearised(self, optimum: Optimum, weights: Floats) -> Linearised:
        """Return the network near an optimum.

        The slope covers binding limits and objectives that are not curves, and leaves out the heat and expected costs.
        """
