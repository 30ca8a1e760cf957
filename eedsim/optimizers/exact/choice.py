"""Which solver takes which problem."""

from typing import Any

from eedsim._checks import abridged
from eedsim.errors import quietly
from eedsim.formulation import SupplyCurves, engine_covers
from eedsim.optimizers.commitment.refining import RefiningSolver
from eedsim.optimizers.commitment.solver import EngineSolver
from eedsim.optimizers.exact.active_set import ActiveSetSolver, active_set_covers
from eedsim.optimizers.exact.linear import LinearSolver
from eedsim.optimizers.exact.local import Effort, LocalSolver, Optimum
from eedsim.optimizers.exact.scaling import scaled_start
from eedsim.optimizers.exact.sparse import SparseSolver
from eedsim.problem import Objective, Problem, ScheduleProblem, parts_of


def solver_for(curves: SupplyCurves) -> type[LocalSolver]:
    """Return the first solver that covers the problem. The interior-point method takes whatever is left."""
    system = curves.parts.system
    if active_set_covers(curves):
        return ActiveSetSolver
    if engine_covers(curves):
        return EngineSolver
    # In a single period the interior-point method is the quicker, but only HiGHS chooses a link's direction exactly.
    if (system.horizon.is_schedule or system.injecting) and curves.convex and curves.linear:
        return LinearSolver
    if system.commitment is not None:
        return RefiningSolver
    return SparseSolver


def started_solver(curves: SupplyCurves, effort: Effort | None = None) -> tuple[LocalSolver, Optimum]:
    """Return the problem's solver and its first point, with the objectives scaled to suit the front."""
    solver = solver_for(curves)(curves, effort)
    return solver, scaled_start(solver, solver.first())


def opaque_part(problem: Problem) -> str | None:
    """Return what keeps a solver from seeing the problem's structure, or None if nothing does."""
    if type(problem) not in (Problem, ScheduleProblem):
        return f"a {type(problem).__name__} judges dispatches in its own way"
    chosen = parts_of(problem).objectives.chosen
    own = [repr(item.name) for item in chosen if isinstance(item, Objective) and not item.smooth]
    rough = [repr(constraint.name) for constraint in problem._additions.constraints if not constraint.smooth]
    if own:
        return f"objective {abridged(own)} is a function of unknown form"
    return f"constraint {abridged(rough)} is not smooth" if rough else None


def without_opaque_parts(problem: Problem) -> Problem | None:
    """Return the problem without its opaque parts, or None if no objective would be left."""
    plain = getattr(problem, "deterministic", problem)
    if opaque_part(plain) is None:
        return plain
    if not (named := [item for item in parts_of(plain).objectives.chosen if isinstance(item, str) or item.smooth]):
        return None
    options: dict[str, Any] = plain.options | {
        "objectives": named,
        "constraints": [own for own in plain._additions.constraints if own.smooth],
    }
    if isinstance(plain, ScheduleProblem):
        return quietly(lambda: ScheduleProblem(plain.case, **plain.settings | options))
    return quietly(lambda: Problem(plain.case, **options))
