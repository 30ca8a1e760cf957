"""One run of an optimizer: its random generator, its archive, its history, and the loop that can be stepped."""

from __future__ import annotations

import importlib
import math
import time
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eedsim._checks import check_integer, check_kind, check_seed, counted
from eedsim._kernels import dominance
from eedsim._kernels.batches import copied, is_batch, nonzeros
from eedsim._typing import Floats
from eedsim.components import Schedules
from eedsim.errors import InputError
from eedsim.optimizers.budget import Budget, budget_settings, check_budget
from eedsim.optimizers.operators.constraints import ConstraintHandler
from eedsim.optimizers.result import Result
from eedsim.optimizers.rounding import without_rounding
from eedsim.optimizers.trading import with_room_to_trade
from eedsim.pareto import Archive, Front, Population, unchecked
from eedsim.problem import (
    Problem,
    front_of_schedules,
    parts_of,
    posed,
    repair_shares_flows,
    repaired_and_evaluated,
    require_no_relief,
    search_rows,
    search_space,
)

if TYPE_CHECKING:
    from eedsim.optimizers.base import Optimizer


class _Overspent(BaseException):
    """Not an Exception, so that a search cannot catch it and carry on."""


class Run:
    """The state of one run, from `Optimizer.start`. Each `next(run)` makes one generation and returns the run.

    Attributes:
        problem: The problem being solved. If it has controls, its `lower` and `upper` span them too, after the
            outputs, and so do the rows that its methods and the run's take and give.
        seed: The seed in use.
        archive: The run's copy of the optimizer's archive, or None.
        generation: The last generation made. The initial population is 0.
        population: That generation.
        evaluations: How many dispatches have been evaluated.
        budget: What the run may spend, or None.
    """

    def __init__(
        self, optimizer: Optimizer, problem: Problem, *, seed: int | None = None, budget: Budget | None = None
    ) -> None:
        self.budget = check_budget(budget)
        if budget is not None and budget.seconds is not None:
            # Or the first run in a process that clusters its archive would pay for this import.
            importlib.import_module("scipy.cluster.hierarchy")
        self._given: Problem = check_kind("problem", posed(problem), Problem, "Problem(case)")
        self._posed = with_room_to_trade(self._given)
        if not optimizer._holds_relief:
            require_no_relief(self._posed, type(optimizer).__name__)
        self.problem = problem = search_space(self._posed)
        self.seed = check_seed(seed)
        self.archive: Archive | None = None
        if optimizer.archive is not None:
            self.archive = check_kind("archive", optimizer.archive, Archive)._empty_copy()
        self.generation = -1
        objectives = np.empty((0, len(problem.objective_names)))
        self.population = unchecked(objectives, np.empty((0, parts_of(self._posed).layout.size)), np.empty(0))
        self.evaluations = 0
        self._optimizer = optimizer
        self._constraints = check_kind("constraints", optimizer.constraints, ConstraintHandler)
        self._last_audited: Population | None = None
        self._with_flows: Schedules | None = None
        # Whether the problem's own `certify` would only repeat the evaluation of every point so far.
        self._all_audited = getattr(problem.certify, "__func__", None) is Problem.certify
        self._closest: tuple[float, Floats] | None = None  # the least violation so far, while nothing is feasible
        self._made = self._made_infeasible = 0  # in the generation under way
        self._history: list[tuple[int, list[float], float, int]] = []
        self._seconds = 0.0
        self._step_began: float | None = None  # while a generation is under way
        self._cut_short = False  # by the budget
        self._caveat = ""  # from the optimizer, for the result's note
        self._bar: Any = None  # of `Optimizer.run`
        self._search = _steps_of(optimizer, self)  # last, since a search that is no generator uses the run at once

    @cached_property
    def rng(self) -> np.random.Generator:
        """The run's own random generator."""
        return np.random.default_rng(self.seed)

    @cached_property
    def _handler(self) -> ConstraintHandler:
        return self._constraints._for_one_run()

    @property
    def spent(self) -> float:
        """The share of the budget that is used, from 0 to 1; always 0 without a budget."""
        if self.budget is None:
            return 0.0
        seconds = self._seconds + (0 if self._step_began is None else time.perf_counter() - self._step_began)
        shares = self.evaluations / (self.budget.evaluations or math.inf), seconds / (self.budget.seconds or math.inf)
        return 1.0 if self._cut_short else min(max(shares), 1.0)

    def sample(self, count: int) -> Floats:
        """`count` dispatches in MW, uniform between the units' limits and not yet balanced."""
        lower, upper = self.problem.lower, self.problem.upper
        return lower + self.rng.random((check_integer("count", count), len(lower))) * (upper - lower)

    def evaluate(self, dispatch: ArrayLike | Callable[[], Floats]) -> Population:
        """Make dispatches feasible, as far as the optimizer's `constraints` can, and evaluate them.

        Args:
            dispatch: (points, units) in MW, or a function that draws such an array anew at each call. With a function
                the feasibility check can replace an infeasible row by the same row of another draw.
        """
        redraw = dispatch if callable(dispatch) else None
        rows = self._rows(dispatch() if callable(dispatch) else dispatch)
        population: Population = self._handler(self, rows, redraw)
        if len(population) != len(rows):
            name = type(self._handler).__name__
            raise InputError(f"{name} gave {len(population)} points; allowed: {len(rows)}, one for each dispatch")
        self._made += len(rows)
        self._made_infeasible += nonzeros(population.violation)
        return population

    def measure(self, dispatch: ArrayLike) -> Population:
        """Evaluate dispatches in MW just as they are, and count them."""
        rows = self._rows(dispatch)
        self._afford(len(rows))
        evaluation = self.problem.evaluate(rows)
        self.evaluations += len(rows)
        return unchecked(np.ascontiguousarray(evaluation.objectives), copied(rows), evaluation.violation)

    def nondominated(self) -> Population:
        """Return the best points so far: the archive's members or else the population's non-dominated part."""
        if self.archive is None:
            return self.population.nondominated()
        return self.archive.members if len(self.archive) else self.population[:0]

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Self:
        if self.generation >= 0 and self.spent == 1:
            self._cut_short = True
            raise StopIteration
        self._step_began = time.perf_counter()
        paid = self.evaluations
        try:
            population = next(self._search)
            self._afford(0)  # for a method that keeps its own count
            self._accept(population)
        except _Overspent as excess:
            if self.generation < 0:
                name = type(self._optimizer).__name__
                raise InputError(f"the budget is too small for the first step of {name}, {excess}") from None
            self.evaluations = paid
            self._cut_short = True
            raise StopIteration from None
        except StopIteration as end:
            if isinstance(end.value, Population) and self.generation < 0:
                raise _returned(self._optimizer, end.value) from None
            raise
        finally:
            self._seconds += time.perf_counter() - self._step_began
            self._step_began = None
        return self

    def result(self) -> Result:
        """Return the result so far, or raise InfeasibleError if no feasible dispatch has been found."""
        start = time.perf_counter()
        front = self._certified_front()
        evaluations, best, feasible_share, front_size = map(np.array, zip(*self._history, strict=True))
        return Result(
            front=front,
            problem=self._given,
            optimizer=type(self._optimizer).__name__,
            settings=self._optimizer.settings | budget_settings(self.budget),
            seed=self.seed,
            history={
                "evaluations": evaluations,
                "best": best,
                "feasible_share": feasible_share,
                "front_size": front_size,
            },
            evaluations=self.evaluations,
            seconds=self._seconds + time.perf_counter() - start,
            note=(self._caveat + f" The budget ran out after {counted(len(best), 'step')}." * self._cut_short).lstrip(),
        )

    def __repr__(self) -> str:
        name = type(self._optimizer).__name__
        return f"<Run of {name}, seed {self.seed}: generation {self.generation}, {self.evaluations:,} evaluations>"

    def _show(self, state: str) -> None:
        """Put a few words on the step under way beside the progress bar, if there is one."""
        if self._bar is not None:
            self._bar.set_postfix_str(state, refresh=False)
            self._bar.update(0)

    def _count(self, done: int, total: int, unit: str) -> None:
        """Let the progress bar count something finer than steps."""
        if self._bar is not None:
            self._bar.total = total
            self._bar.unit = unit
            self._bar.update(done - self._bar.n)

    def _audited(self, population: Population, with_flows: Schedules | None = None) -> Population:
        """Mark a generation that the problem's `evaluate` has judged, so that it needs no second audit.

        If some schedules whose load flows are known turn out to be the whole front, its controls are read from those.
        """
        self._with_flows = with_flows
        self._last_audited = population
        return population

    @cached_property
    def _shares_flows(self) -> bool:
        """Whether a repair's load flows serve the evaluation. Finding out builds a model that only searches need."""
        return repair_shares_flows(self._posed)

    def _repair_and_measure(self, dispatch: ArrayLike, *, slack_first: bool) -> Population | None:
        """Both from the same load flows; None if the problem does not allow that."""
        if not self._shares_flows:
            return None
        rows = self._rows(dispatch)
        self._afford(len(rows))
        if (found := repaired_and_evaluated(self._posed, rows, slack_first=slack_first)) is None:
            return None
        rows, evaluation = found
        self.evaluations += len(rows)
        return unchecked(evaluation.objectives, rows, evaluation.violation)

    def _afford(self, evaluations: int) -> None:
        """End the generation under way if so many more would pass the budget."""
        if self.budget is not None and self.budget.evaluations is not None and self._step_began is not None:
            needed = self.evaluations + evaluations
            if needed > self.budget.evaluations:
                raise _Overspent(f"which takes at least {needed:,} evaluations and has {self.budget.evaluations:,}")

    def _rows(self, dispatch: ArrayLike) -> Floats:
        if is_batch(dispatch, len(self.problem.lower)):
            return dispatch
        return search_rows(self._posed, dispatch)

    def _accept(self, population: Population) -> None:
        self.population._require_like(check_kind("what search yields", population, Population))
        self.population = kept = population
        self._all_audited &= population is self._last_audited
        self.generation += 1
        held = 0
        if self.archive is not None:
            self.archive.add(population)
            kept = self.archive.members
            held = len(kept)
        front_size, best = dominance.summary(kept.objectives, kept.violation, held)
        if not front_size and len(population):
            row = population.violation.argmin()
            if self._closest is None or population.violation[row] < self._closest[0]:
                self._closest = population.violation[row], population.dispatch[row].copy()
        if not self._made:
            self._made = len(population)
            self._made_infeasible = nonzeros(population.violation)
        share = 1 - self._made_infeasible / self._made if self._made else 0.0
        self._history.append((self.evaluations, best, share, front_size))
        self._made = self._made_infeasible = 0

    def _certified_front(self) -> Front:
        final = self.nondominated()
        if not len(final):
            if self._closest is None:
                raise InputError("the run has no points yet: step it with next(run), and let search yield some")
            raise self._optimizer._infeasible_error(self.problem, self._closest[1])
        if not self._all_audited:
            dispatch, objectives, certified = self.problem.certify(final.dispatch)
            # The optimizer's details describe its own points, so they lapse if certifying dropped or moved any.
            details: dict[str, NDArray[Any]] = final.details if np.array_equal(dispatch, final.dispatch) else {}
            final = Population(objectives, dispatch, details=details | certified)
            del dispatch  # a year's rows are large
            final = final.nondominated()
        if len(final) > 1 and not self._optimizer._points_are_chosen:
            final = final._take(without_rounding(final.objectives, self.problem.objective_names))
        layout = parts_of(self._posed).layout
        schedules = self._with_flows
        if schedules is None or not np.array_equal(layout.join(schedules), final.dispatch):
            schedules = layout.split(final.dispatch)
        dispatch, controls = front_of_schedules(schedules)
        return Front(
            final.objectives,
            dispatch,
            controls=controls,
            objective_names=self.problem.objective_names,
            objective_units=self.problem.objective_units,
            details=final.details,
        )


def _steps_of(optimizer: Optimizer, run: Run) -> Iterator[Population]:
    steps: object = optimizer.search(run)
    if isinstance(steps, Population | np.ndarray) or not isinstance(steps, Iterable):
        raise _returned(optimizer, steps)
    return iter(steps)


def _returned(optimizer: Optimizer, value: object) -> InputError:
    found = "None" if value is None else f"a value of type {type(value).__name__}"
    return InputError(
        f"{type(optimizer).__name__}.search returned {found}, but it must yield: "
        "write `yield run.evaluate(dispatch)` at each step"
    )
