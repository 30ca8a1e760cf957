"""Which solver takes which problem."""

from collections.abc import Callable

from eedsim._checks import abridged
from eedsim.errors import quietly
from eedsim.formulation import SupplyCurves
from eedsim.grid import GridModel, Sensitivity
from eedsim.optimizers.exact.dense import DenseSolver
from eedsim.optimizers.exact.linear import LinearSolver
from eedsim.optimizers.exact.local import Effort, LocalSolver, Optimum
from eedsim.optimizers.exact.scaling import scaled_start
from eedsim.optimizers.exact.sparse import SparseSolver
from eedsim.optimizers.exact.two_stage import TwoStageSolver
from eedsim.problem import Problem, ScheduleProblem, parts_of

_MOST_DENSE_UNITS = 400  # about where the two take equally long for a front; the dense time grows as the cube

# The first that applies decides.
_RULES: tuple[tuple[Callable[[SupplyCurves, GridModel], bool], type[LocalSolver]], ...] = (
    # Schedules.
    (
        lambda curves, grid: isinstance(curves.problem, ScheduleProblem) and curves.convex and curves.linear,
        LinearSolver,
    ),
    (lambda curves, grid: curves.parts.horizon.switching is not None, TwoStageSolver),
    (lambda curves, grid: isinstance(curves.problem, ScheduleProblem), SparseSolver),
    # Free set-points, islands, capability curves and whatever else only the full space can state.
    (lambda curves, grid: not Sensitivity.covers(grid), SparseSolver),
    # Thousands of short solves between knots, and Kron's matrix, which is dense in any case.
    (lambda curves, grid: not curves.convex or grid.losses == "kron", DenseSolver),
    (lambda curves, grid: len(curves.units) > _MOST_DENSE_UNITS, SparseSolver),
    (lambda curves, grid: True, DenseSolver),
)


def started_solver(curves: SupplyCurves, effort: Effort | None = None) -> tuple[LocalSolver, Optimum]:
    """The solver, and its first point. Where no load flow converges to start from, it is the sparse one."""
    solver = next(kind for applies, kind in _RULES if applies(curves, curves.parts.grid))(curves, effort)
    if (start := solver.first()) is None:
        solver = SparseSolver(curves)
        start = solver.first()
    return solver, scaled_start(solver, start)


def opaque_part(problem: Problem) -> str | None:
    """What keeps a solver from seeing the problem's structure, if anything does."""
    if type(problem) not in (Problem, ScheduleProblem):
        return f"a {type(problem).__name__} judges dispatches in its own way"
    own = [repr(item.name) for item in parts_of(problem).objectives.chosen if not isinstance(item, str)]
    return f"objective {abridged(own)} is a function of unknown form" if own else None


def plain_twin(problem: Problem) -> Problem | None:
    """The problem without its opaque parts, or None if no objective would be left."""
    twin = getattr(problem, "deterministic", problem)
    if opaque_part(twin) is None:
        return twin
    if not (named := [item for item in parts_of(twin).objectives.chosen if isinstance(item, str)]):
        return None
    options = twin.options | {"objectives": named}
    if isinstance(twin, ScheduleProblem):
        return quietly(lambda: ScheduleProblem(twin.case, **twin.settings, **options))
    return quietly(lambda: Problem(twin.case, **options))
