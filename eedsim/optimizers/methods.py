"""The front of a problem in one call."""

import contextlib
import time
from collections.abc import Callable

from eedsim._checks import check_integer, check_kind
from eedsim._typing import Floats
from eedsim.errors import InfeasibleError, quietly
from eedsim.formulation import SupplyCurves
from eedsim.optimizers.base import Optimizer
from eedsim.optimizers.budget import Budget
from eedsim.optimizers.evolutionary import LARGEST_POPULATION, NSGA2
from eedsim.optimizers.exact import EpsilonConstraint, ValvePointSearch, opaque_part, without_opaque_parts
from eedsim.optimizers.quantile_tightening import QuantileTightening, margins_follow_the_schedule, untightenable_part
from eedsim.optimizers.result import Result
from eedsim.optimizers.run import Run
from eedsim.pareto import ParetoArchive
from eedsim.problem import UNHELD_LIMITS, Problem, parts_of, search_rows
from eedsim.uncertainty import StochasticProblem

_CONVEX = "EpsilonConstraint, because every curve is convex."
_TIGHTENED = "QuantileTightening, because every curve is convex. Each point is exact for its sampled margins."
_LEAST_POPULATION = 100


def solve(
    problem: Problem,
    *,
    points: int = 100,
    seed: int | None = None,
    callback: Callable[[Run], object] | None = None,
    progress: bool | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    budget: Budget | None = None,
) -> Result:
    """Find the front by the method that suits the problem. `Result.note` says which that is, and why.

    Convex curves go to EpsilonConstraint; valve points, zones and other non-convex curves to ValvePointSearch; a
    stochastic problem with convex curves to QuantileTightening; and any other, or an Objective or a Constraint that
    is not smooth, to NSGA2, which starts from the front of the plain problem.

    Args:
        problem: What to minimise, and under which constraints.
        points: The most dispatches to return.
        seed, callback, progress, budget: As for `Optimizer.run`.
        gap, time_limit: For schedules with commitment, as for EpsilonConstraint.

    Raises:
        InfeasibleError: No feasible dispatch was found. The message names the limits to relax, and by how much.
        ConvergenceError: The solver failed on a problem that may have a solution.

    Example:
        >>> import eedsim as eed
        >>> result = eed.solve(eed.Problem(eed.load_case("ieee30")), points=10)
        >>> print(result.optimizer, result.front.objectives[0, 0].round(3))
        EpsilonConstraint 621.095
    """
    start = time.perf_counter()
    check_kind("problem", problem, Problem, "Problem(case)")
    points = check_integer("points", points, 1, LARGEST_POPULATION)

    def run(optimizer: Optimizer, note: str) -> Result:
        result = optimizer.run(problem, seed=seed, callback=callback, progress=progress, budget=budget)
        if result.note:
            note = f"{note.split('. ')[0]}. {result.note}"  # in place of the claim of optimality
        vars(result).update(note=note, seconds=time.perf_counter() - start)  # it is frozen, but nobody has it yet
        return result

    if (reason := opaque_part(problem)) is None:
        try:
            return run(*_structured(problem, points, gap, time_limit))
        except InfeasibleError:
            if not problem._additions.constraints or parts_of(problem).system.relieving:
                raise
            with contextlib.suppress(InfeasibleError):  # a Constraint may not be as smooth as it says
                return run(*_evolutionary(problem, points, "the exact method did not meet the constraints"))
            raise
    if not isinstance(problem, StochasticProblem) or untightenable_part(problem):
        return run(*_evolutionary(problem, points, reason))
    if not margins_follow_the_schedule(problem):
        try:
            return run(QuantileTightening(points=points), _TIGHTENED)
        except InfeasibleError:
            # With errors in the outputs, another schedule may need less margin.
            if not (problem.settings["reliability"] and problem.uncertainty.generation.any()):
                raise
    return run(*_evolutionary(problem, points, "the reliability depends on the units that vary"))


def _structured(
    problem: Problem, points: int, gap: float | None = None, time_limit: float | None = None
) -> tuple[Optimizer, str]:
    curves = SupplyCurves(problem)
    exact = EpsilonConstraint(points=points, gap=gap, time_limit=time_limit)._for_one_run_on(curves)
    if curves.parts.system.commitment is not None:
        claim = "Each point is within its gap of the least cost"
        if curves.parts.grid.flow_solver is not None:
            claim = "The AC load flow is not convex, so the choice of units is the best found, and no gap is proven"
        return exact, f"{_CONVEX} {claim}."
    if reason := curves.nonconvex_part:
        note = f"ValvePointSearch, because {reason}. The points are the best found, not proven optimal."
        return ValvePointSearch(points=points)._for_one_run_on(curves), note
    claim = "Each point is an exact optimum"
    if caveat := curves.network_caveat():
        claim = f"Each point meets the conditions of optimality; {caveat}, so they prove a local optimum only"
    return exact, f"{_CONVEX} {claim}."


def _evolutionary(problem: Problem, points: int, reason: str) -> tuple[Optimizer, str]:
    population = max(points, _LEAST_POPULATION)
    initial = _head_start(problem, population // 2)
    optimizer = NSGA2(population=population, archive=ParetoArchive(points), initial=initial)
    started = "" if initial is None else " It starts from the front of the plain problem."
    return optimizer, f"NSGA2, because {reason}.{started} The points are the best found, not proven optimal."


def _head_start(problem: Problem, points: int) -> Floats | None:
    """Return the plain problem's front. Its seed is fixed, so that the result's own seed repeats the whole run."""
    with contextlib.suppress(InfeasibleError):
        if (plain := without_opaque_parts(problem)) is not None:
            return search_rows(
                plain, quietly(lambda: _structured(plain, points)[0].run(plain, seed=0, progress=False), UNHELD_LIMITS)
            )
    return None
