"""What the searches of curves that are not convex share: the points found, their refinement, and the choice of some."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from eedsim._typing import Floats, Integers
from eedsim.components import AcNetwork, Balance, DcNetwork, ExpectedCosts, OutputSums, Ramps, Security, Units
from eedsim.grid import BALANCE_TOLERANCE
from eedsim.optimizers.exact.local import Optimum, Refiner
from eedsim.optimizers.exact.segment_choice import SegmentChoice
from eedsim.optimizers.exact.tracing import weights_under_caps
from eedsim.optimizers.run import Run
from eedsim.pareto import ParetoArchive, Population
from eedsim.solvers import TIE_BREAK, Goal

_LEAST_ARCHIVE = 1500
_MOST_NUMBERS = 10**7  # in the archive's rows, unless the points asked for need more: 80 MB
_AROUND_A_CAP = 3
_AT_CAP = 1e-10  # of an objective: what a solver may overshoot a cap by
# What a search's moves of the units are made for.
_MOVES_COVER = Units, Ramps, Balance, AcNetwork, DcNetwork, Security, OutputSums, ExpectedCosts
_FEW_CHOICES = 500  # integer variables; with more, branch and cut takes far longer than the search itself
_MOST_CHOICES = 5000  # as a last resort; with more, even its first node can take minutes
WORTH_GAINING = 1e-7  # of the system's size: less is the solver's tolerance


class Findings(ABC):
    """The state of one run: every non-dominated dispatch so far."""

    refined_on_the_way = 100  # points, in each round but the last
    leeway = 0.0  # of a step, by which a point may leave its even place for a better trade-off

    def __init__(self, run: Run, solver: Refiner, points: int) -> None:
        self.run = run
        self.solver = solver
        self.curves = solver.curves
        self.archive = ParetoArchive(max(min(_LEAST_ARCHIVE, _MOST_NUMBERS // len(run.problem.lower)), 2 * points))
        self.solved: list[Optimum] = []
        self.refined: set[bytes] = set()
        self._capped = run.population[:0]  # the best under each cap, which a full archive might let go

    @abstractmethod
    def least(self, weights: Floats, start: Optimum) -> Optimum:
        """Return the best dispatch for a weighted sum."""

    @abstractmethod
    def widen(self, targets: Population) -> None:
        """Make one round of search between the ends. The targets are the points that matter most so far."""

    def widen_near(self, caps: Floats) -> None:
        """Make one round of search around each row of caps."""
        self.widen(self._around_all(caps))

    def selection(self, points: int) -> Population:
        members = self._distinct()
        if members.objectives.shape[1] == 2:
            return members[_toward_corners(members.objectives, _evenly_spaced(members.objectives, points), self.leeway)]
        return members[ParetoArchive(points).reduce(np.roll(members.objectives, -self.curves.primary, axis=1))]

    def refine(self, chosen: Population) -> None:
        """Push each point along the diagonal, as far as its own combination of ranges allows."""
        extent = self._extent()
        found = list[Optimum]()
        weights = np.full(len(extent), 0.0 if len(extent) == 2 else TIE_BREAK)
        places = np.array([solution.objectives for solution in self.solved])
        for row, objectives in zip(chosen.dispatch, chosen.objectives / self.curves.total_scale, strict=True):
            if row.tobytes() not in self.refined:
                self.refined.add(row.tobytes())
                near = self.solved[(abs(places - objectives) / extent).sum(axis=1).argmin()]
                found += self._solve_from(Goal(weights, objectives, extent), row, near)
        self._keep(found)

    def refine_under(self, caps: Floats) -> None:
        """Seek the least cost under each row of caps, from the points on either side of it."""
        curves = self.curves
        weights = weights_under_caps(curves)
        for row_of_caps in caps:
            for row in self.around(row_of_caps).dispatch:
                if (attempt := row_of_caps.tobytes() + row.tobytes()) not in self.refined:
                    self.refined.add(attempt)
                    goal = Goal(weights, row_of_caps / curves.total_scale)
                    self._keep(self._solve_from(goal, row, self.solved[-1]))
            self._capped += self.around(row_of_caps)[:1]
        self._capped = self.under(caps)

    def around(self, caps: Floats) -> Population:
        """Return the cheapest point that meets the caps, if any does; and then cheaper ones that miss them by least."""
        known = self.archive.members + self._capped
        beyond = (known.objectives - caps - _AT_CAP * abs(known.objectives)).clip(0)
        over = (beyond / self.curves.total_scale / self._extent()).sum(axis=1)
        order = np.lexsort((known.objectives[:, self.curves.primary], over))
        cost = known.objectives[order, self.curves.primary]
        return known[order[np.append(True, cost[1:] < np.minimum.accumulate(cost)[:-1])][:_AROUND_A_CAP]]

    def under(self, caps: Floats) -> Population:
        """Return for each row of caps the cheapest point that meets it, or else the one that is nearest to that."""
        return sum((self.around(row)[:1] for row in caps), self._capped[:0])

    def _around_all(self, caps: Floats) -> Population:
        return sum((self.around(row) for row in caps), self._capped[:0])

    def _distinct(self) -> Population:
        """Return the archive, with one point for each run of those that only their imbalance tells apart."""
        members = self.archive.members
        curves = self.curves
        steps = (abs(np.diff(members.objectives, axis=0)) * curves.emphasis / curves.total_scale).max(axis=1)
        rows = [0]
        apart = 0.0
        for row, step in enumerate(steps.tolist(), 1):
            if (apart := apart + step) > BALANCE_TOLERANCE:
                rows.append(row)
                apart = 0.0
        ends = members.objectives.argmin(axis=0)
        ends = np.append(ends, ends[curves.primary])  # each stands for its run; of several in one, the last
        kept = np.array(rows)
        kept[np.searchsorted(rows, ends, side="right") - 1] = ends
        return members[kept]

    def _extent(self) -> Floats:
        return np.maximum(
            np.ptp(self.archive.members.objectives, axis=0) / self.curves.total_scale, 1e-6 * self.curves.size
        )

    def _counted(self, solution: Optimum) -> list[Optimum]:
        self.run.evaluations += self.solver.take_evaluations()
        return [solution]

    def _solve_from(self, goal: Goal, row: Floats, near: Optimum) -> list[Optimum]:
        x = self.curves.outputs(row)
        return self._counted(self.solver.solve_from(goal, x, near)) if np.isfinite(x).all() else []

    def _branched(self, goal: Goal, around: Optimum) -> list[Optimum]:
        """Return the optima on the segments that branch and cut chooses, with every control free.

        That is for components that the search's moves do not cover: if there are few choices, or else as a last resort
        when the given point is not feasible.
        """
        curves = self.curves
        if curves.convex or not curves.parts.system.uncovered(_MOVES_COVER):
            return []
        choice = SegmentChoice(curves)
        if choice.size > (_FEW_CHOICES if around.feasible else _MOST_CHOICES) or not np.isfinite(around.state.x).all():
            return []
        found = list[Optimum]()
        least = (goal.weights * around.objectives).sum() if around.feasible else np.inf
        for chosen, row, variables in choice.proposals(goal, around.state.x):
            found += self._counted(self.solver.solve_on(goal, chosen, variables))
            if not found[-1].feasible:  # the segments may leave an interior point no room
                found.append(self._as_it_is(row, found[-1]))
            if found[-1].feasible:
                if (value := (goal.weights * found[-1].objectives).sum()) > least - WORTH_GAINING * curves.size:
                    break
                least = value
        return found

    def _as_it_is(self, row: Floats, near: Optimum) -> Optimum:
        """Return a candidate that stands for itself, with the goal and the solver's state of a point near it."""
        point = self.run.measure(row)
        breach = (point.violation + self.curves.excess_relief(point.dispatch))[0]
        return replace(
            near, row=row, objectives=point.objectives[0] / self.curves.total_scale, breach=breach, audit=None
        )

    def _keep(self, solutions: list[Optimum]) -> None:
        if feasible := [solution for solution in solutions if solution.feasible]:
            dispatch = np.array([solution.row for solution in feasible])
            self.solved += feasible
            self.refined.update(row.tobytes() for row in dispatch)
            self.archive.add(self.run.measure(dispatch))

    def _offer(self, dispatch: Floats) -> Population:
        """Repair and evaluate candidates, and keep the best. None may leave more unmet than the cheapest point."""
        population = self.run.evaluate(dispatch)
        population.violation[:] += self.curves.excess_relief(population.dispatch)
        self.archive.add(population)
        return population


def _evenly_spaced(objectives: Floats, size: int) -> Integers:
    """Return the ends of sorted non-dominated points, and others at equal distances. A gap counts as one step."""
    if len(objectives) <= size:
        return np.arange(len(objectives))
    steps = (abs(np.diff(objectives, axis=0)) / np.ptp(objectives, axis=0)).sum(axis=1)
    for _ in range(10):
        steps = np.minimum(steps, steps.sum() / (size - 1))
    distance = np.append(0, steps.cumsum())
    order = np.arange(size)
    nearest = np.interp(np.linspace(0, distance[-1], size), distance, np.arange(len(distance))).round().astype(np.intp)
    return np.minimum(np.maximum.accumulate(nearest - order), len(objectives) - size) + order  # each at most once


def _toward_corners(objectives: Floats, chosen: Integers, leeway: float) -> Integers:
    """Move each inner point to the one within its leeway that is furthest below the chord of its neighbours."""
    if not leeway or not 2 < len(chosen) < len(objectives):
        return chosen
    scaled = objectives / np.ptp(objectives, axis=0)
    distance = np.append(0, abs(np.diff(scaled, axis=0)).sum(axis=1).cumsum())
    moved = chosen.copy()
    steps = np.diff(distance[chosen])
    for k in range(1, len(chosen) - 1):
        here = distance[chosen[k]]
        near = np.flatnonzero((here - leeway * steps[k - 1] <= distance) & (distance <= here + leeway * steps[k]))
        normal = abs(scaled[chosen[k + 1]] - scaled[chosen[k - 1]])[::-1]
        moved[k] = near[(scaled[near] * normal).sum(axis=1).argmin()]
    return moved
