"""Fronts of fleets with valve points, prohibited zones or other curves that are not convex."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_integer
from eedsim._typing import Flags, Floats
from eedsim.errors import InfeasibleError, InputError
from eedsim.grid import margin
from eedsim.optimizers.exact.caps import check_caps, rows_of_caps
from eedsim.optimizers.exact.choice import started_solver
from eedsim.optimizers.exact.epsilon_constraint import EpsilonConstraint
from eedsim.optimizers.exact.findings import Findings
from eedsim.optimizers.exact.local import Refiner
from eedsim.optimizers.exact.method import MOST_POINTS, ExactMethod
from eedsim.optimizers.exact.period_search import PeriodSearch
from eedsim.optimizers.exact.schedule_search import ScheduleSearch
from eedsim.optimizers.exact.tracing import favouring
from eedsim.optimizers.run import Run
from eedsim.pareto import Population
from eedsim.problem import Problem, ScheduleProblem, dispatch_of


class ValvePointSearch(ExactMethod):
    """Dynamic programming over valve points, zone edges and limits, with local search and exact local refinement.

    At a least-cost dispatch nearly every unit sits on such a point. The programme finds the best combinations of them
    for each objective and for weighted sums; jumps between neighbouring points then fill the parts of the front that
    no weighted sum reaches, and an exact local solver refines the points kept. It also takes concave
    polynomial and piecewise-linear curves. The result is not proven to be the global optimum.

    A schedule is annealed instead, by a dynamic programme over its periods for two units at a time, and then refined.
    With shedding, links, reserves, limits and the like, a bounded branch and cut also seeks each end of the front.

    Args:
        points: The most points to return. One point is the least cost, or else the least first objective.
        rounds: Of programming, searching and refining between the ends. Time grows in proportion.
        caps: Find the least cost under each of these instead, as for EpsilonConstraint.

    Raises:
        InputError: When run on a problem with an Objective of the user's, or with commitment.
        InfeasibleError: When no dispatch is found that meets the limits, or a cap.

    Example:
        >>> import eedsim as eed
        >>> result = ValvePointSearch().run(eed.Problem(eed.load_case("sinha13")), seed=1)
        >>> print(result.front.objectives.round(2).tolist())
        [[17963.83]]
    """

    archive = None

    def __init__(
        self, *, points: int = 100, rounds: int = 6, caps: ArrayLike | Mapping[str, ArrayLike] | None = None
    ) -> None:
        self.points = check_integer("points", points, 1, MOST_POINTS)
        self.rounds = check_integer("rounds", rounds, 1)
        if caps is not None:
            self.caps = check_caps(caps)

    def steps(self, problem: Problem) -> int:
        count = len(problem.objective_names)
        return 1 if self.caps is None and min(count, self.points) == 1 else count + self.rounds

    def search(self, run: Run) -> Iterator[Population]:
        curves = self._curves_of(run.problem, "the units' curves")
        schedule = isinstance(curves.problem, ScheduleProblem)
        count = len(curves.scale)
        if curves.parts.system.commitment is not None:
            raise InputError("ValvePointSearch does not cover commitment: leave that out")
        caps = None if self.caps is None else np.unique(rows_of_caps(self.caps, curves.problem.objective_names), axis=0)
        if not len(curves.units) or (curves.convex and (schedule or curves.parts.system.injecting)):
            yield from self._exactly(run, self.points if len(curves.units) else 1)
            return
        if self.points > 1 or caps is not None:
            self._hold_relief(curves, ValvePointSearch(points=1), run.seed)
        solver, solution = started_solver(curves)
        assert isinstance(solver, Refiner)
        search = (
            ScheduleSearch(run, solver, self.points, solution) if schedule else PeriodSearch(run, solver, self.points)
        )
        for objective in sorted(range(count), key=lambda k: k != curves.primary):
            solution = search.least(favouring(curves, objective), solution)
            if caps is None and min(count, self.points) == 1:
                yield run.measure(solution.row)
                return
            yield search.selection(self.points) if caps is None else _meeting(search.under(caps), caps)
        yield from self._spread(search) if caps is None else self._capped(search, caps)

    def _exactly(self, run: Run, points: int) -> Iterator[Population]:
        found = None
        for point in EpsilonConstraint(points=points, caps=self.caps).search(run):
            yield (found := point if found is None else found + point)

    def _spread(self, search: Findings) -> Iterator[Population]:
        on_the_way = min(self.points, search.refined_on_the_way)
        for remaining in range(self.rounds)[::-1]:
            search.widen(search.selection(self.points))
            search.refine(search.selection(on_the_way if remaining else self.points))
            yield search.selection(self.points)

    def _capped(self, search: Findings, caps: Floats) -> Iterator[Population]:
        for remaining in range(self.rounds)[::-1]:
            search.widen_near(caps)
            search.refine_under(caps)
            found = search.under(caps)
            if not remaining and len(unmet := np.flatnonzero(~_are_met(found, caps))):
                raise _unmet(search.curves.problem, found[unmet[:1]], caps[unmet[0]])
            yield _meeting(found, caps)


def _are_met(points: Population, caps: Floats) -> Flags:
    return np.all(points.objectives <= caps + margin(caps), axis=1)


def _meeting(points: Population, caps: Floats) -> Population:
    return points[_are_met(points, caps)]


def _unmet(problem: Problem, nearest: Population, caps: Floats) -> InfeasibleError:
    figures = ", ".join(
        f"{problem.objective_names[k]} {nearest.objectives[0, k]:.10g} for a cap of {caps[k]:.10g}"
        for k in np.flatnonzero(np.isfinite(caps))
    )
    reason = f"no dispatch was found that meets the caps: the nearest has {figures}"
    return InfeasibleError(reason, dispatch_of(problem, nearest.dispatch[0]))
