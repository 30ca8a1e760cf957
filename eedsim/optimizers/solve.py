"""The front of a problem in one call."""

from collections.abc import Callable

from eedsim._checks import check_integer
from eedsim.optimizers._evolutionary import LARGEST_POPULATION
from eedsim.optimizers.nsga2 import NSGA2
from eedsim.optimizers.result import Result
from eedsim.optimizers.run import Run
from eedsim.pareto import ParetoArchive
from eedsim.problem import Problem


def solve(
    problem: Problem,
    *,
    points: int = 100,
    seed: int | None = None,
    callback: Callable[[Run], object] | None = None,
    progress: bool | None = None,
) -> Result:
    """Find a front of at most `points` dispatches. The other arguments are those of `Optimizer.run`."""
    points = check_integer("points", points, 1, LARGEST_POPULATION)
    optimizer = NSGA2(population=max(points, 100), archive=ParetoArchive(points))
    return optimizer.run(problem, seed=seed, callback=callback, progress=progress)
