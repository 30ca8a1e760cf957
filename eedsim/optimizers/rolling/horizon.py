"""The rolling horizon: a front of a long schedule, by prices on its other objectives."""

import copy
import os
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import as_path, check_integer, check_kind, check_number
from eedsim._parallel import thread_count
from eedsim._typing import Floats
from eedsim.errors import InfeasibleError, InputError
from eedsim.optimizers.base import Optimizer
from eedsim.optimizers.exact import opaque_part
from eedsim.optimizers.exact.caps import check_caps, rows_of_caps
from eedsim.optimizers.result import Result
from eedsim.optimizers.rolling.checkpoints import Checkpoints
from eedsim.optimizers.rolling.passes import Passes
from eedsim.optimizers.rolling.windows import Pace, Policy
from eedsim.optimizers.run import Run
from eedsim.pareto import Population
from eedsim.problem import ScheduleProblem, posed, primary_objective

_MOST_POINTS = 1000


class RollingHorizon(Optimizer):
    """Solve a long schedule window by window, as a production-cost model does.

    Each window starts from the statuses, outputs, stored energy and budgets that the earlier ones have left. Stores
    have a value at its end, and reservoirs end it on a plan whose discharges follow the load. The whole is one
    schedule, which is audited as such. The result depends on no seed.

    `front.details["gap"]` is NaN unless one window holds the whole schedule. `"window_gap"` is the widest that was
    proven for a window, and `"marginal_abatement_cost"` is each point's price on the other objective.

    Args:
        window: The periods that each window keeps.
        lookahead: The further periods that it plans for.
        points: How many, by rising prices on the other objectives. One point is the least cost.
        caps: Find instead the prices that meet these caps on the whole schedule, to within 0.5 % and never above them.
            They are given as to EpsilonConstraint.
        effort: Trades time for cost in the choice of units. 0 is the quickest, and 10 takes some eight times as long.
        gap, time_limit: Prove each window to this gap instead, within so many seconds for each.
        threads: For the points; by default one for each core.
        checkpoint: A file that keeps what is done. After a kill the same call resumes from it, to the same result.

    Raises:
        InfeasibleError: If a window has no schedule; its `done` then has the periods before that.
        ConvergenceError: If no price meets a cap or a budget.

    Example:
        >>> import eedsim as eed
        >>> days = eed.load_schedule("kazarlis10")
        >>> print(RollingHorizon(window=12, lookahead=6).run(days).front.dispatch.shape)
        (1, 24, 10)
    """

    _holds_relief = True
    _policies: dict[bytes, tuple[Policy, Floats]] | None = None

    def __init__(
        self,
        *,
        window: int = 24,
        lookahead: int = 12,
        points: int = 1,
        caps: ArrayLike | Mapping[str, ArrayLike] | None = None,
        effort: float = 1.0,
        gap: float | None = None,
        time_limit: float | None = None,
        threads: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
    ) -> None:
        self.window = check_integer("window", window, 1)
        self.lookahead = check_integer("lookahead", lookahead, 0)
        self.points = check_integer("points", points, 1, _MOST_POINTS)
        self.caps = None if caps is None else check_caps(caps)
        self.effort = check_number("effort", effort, 0, 1e4)
        self.gap = None if gap is None else check_number("gap", gap, 0, 1)
        self.time_limit = None if time_limit is None else check_number("time_limit", time_limit, 0, open_low=True)
        if caps is not None and points > 1:
            raise InputError("caps and points are given together; allowed: one of them")
        # These two do not change the result, so they are no settings.
        self._threads = None if threads is None else thread_count(threads)
        self._checkpoint = None if checkpoint is None else as_path("checkpoint", checkpoint)

    @property
    def _pace(self) -> Pace:
        return Pace(self.window, self.lookahead, self.effort, self.gap, self.time_limit)

    @property
    def _points_are_chosen(self) -> bool:  # type: ignore[override]
        return self.caps is not None

    def _with_policies(
        self, problem: ScheduleProblem, progress: bool | None
    ) -> tuple[Result, list[tuple[Policy, Floats]]]:
        """Run, and return also what has steered each point of the front, with its caps."""
        noting = copy.copy(self)
        policies: dict[bytes, tuple[Policy, Floats]] = {}
        noting._policies = policies
        noting._checkpoint = None  # it keeps no prices
        result = noting.run(problem, seed=0, progress=progress)
        return result, [policies[point.tobytes()] for point in result.front.objectives]

    def search(self, run: Run) -> Iterator[Population]:
        problem = check_kind("problem", posed(run.problem), ScheduleProblem, "ScheduleProblem(problem, load)")
        if reason := opaque_part(problem):
            raise InputError(f"RollingHorizon needs the units' curves, but {reason}")
        checkpoints = None if self._checkpoint is None else Checkpoints(self._checkpoint, (run._given, self.settings))
        passes = Passes(problem, self._pace, run, checkpoints)
        passes.policies = self._policies
        names = problem.objective_names
        cheapest = np.eye(len(names))[primary_objective(names)]
        if self.caps is not None:
            goals = [(cheapest, caps) for caps in np.unique(rows_of_caps(self.caps, names), axis=0)[::-1]]
        else:
            goals = [(weights, np.full(len(names), np.inf)) for weights in passes.evenly_spaced(self.points)]
        passes.expected = len(goals)
        threads = min(thread_count(self._threads), len(goals))
        try:
            with ThreadPoolExecutor(threads) as pool, passes:  # which stop before the pool waits for them
                points = (map if threads == 1 else pool.map)(passes.point, enumerate(goals))
                for point in points:
                    run.evaluations += passes.take_evaluations()
                    yield run._audited(point)
        except InfeasibleError:
            passes.end()  # it would only fail again
            raise
        passes.end()
