"""Reads a study's folder."""

import functools
import itertools
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple, TextIO

import numpy as np

from eedsim._checks import as_path, check_choice, check_integer
from eedsim._typing import Floats
from eedsim.errors import ConvergenceError, EedsimError, InfeasibleError, InputError, notify
from eedsim.io import (
    Definition,
    Failed,
    Outcome,
    Solved,
    check_fit,
    located,
    notify_of_subclass,
    read_definition,
    read_part,
    write_csv,
)
from eedsim.model import ISOLATED
from eedsim.optimizers import Result
from eedsim.pareto import Front, FuzzyCompromise
from eedsim.problem import Problem, ScheduleProblem, parts_of
from eedsim.study.comparison import References, SolvedRun, check_references, compare_runs
from eedsim.study.definition import at_demand
from eedsim.study.folder import DEFINITION, Index, advice_if_damaged
from eedsim.study.references import kept_references
from eedsim.uncertainty import StochasticProblem

_ERRORS = {kind.__name__: kind for kind in (InfeasibleError, ConvergenceError)}  # raised again for a failed run
# For each time that the study has grown. Runs finish nearly in order, so reading goes back and forth between few parts.
_PARTS_KEPT = 3


class RunKey(NamedTuple):
    """Which run of a study: the arguments of `StudyResults.result`. The period is None without a sweep."""

    problem: str
    optimizer: str
    seed: int
    period: int | None


class StudyResults:
    """The runs in a study's folder, from `Study.run` or `load_study`. They are read as they are asked for.

    Its length is the number of runs that have a result, and iterating gives their keys, for `result(*key)`. Runs that
    end after it was made are not seen.

    Attributes:
        folder: Where the study is.
        problems: By name, at their own demand.
        optimizers: By name, each one's "type" and "settings".
        seeds: In the study's order.
        demands: Those of the sweep in MW, one row a period; or None.
        pending: How many runs have neither a result nor a recorded failure.
    """

    def __init__(self, folder: Path, definition: Definition) -> None:
        self.folder = folder
        self.problems: Mapping[str, Problem] = MappingProxyType(definition.problems)
        self.optimizers: Mapping[str, Mapping[str, Any]] = MappingProxyType(definition.optimizers)
        self.seeds: tuple[int, ...] = tuple(definition.seeds.tolist())
        self.demands: Floats | None = definition.demands
        self._definition = definition
        self._index = Index(folder, definition)
        self.pending = int(np.count_nonzero(self._index.part < 0))
        self._problem_names = list(self.problems)
        self._optimizer_names = list(self.optimizers)
        cached = functools.lru_cache(_PARTS_KEPT * len(definition.stages))
        self._read_part = cached(functools.partial(read_part, definition=definition))
        self._swept: dict[tuple[str, int], Problem] = {}

    def result(
        self,
        problem: str | None = None,
        optimizer: str | None = None,
        seed: int | None = None,
        period: int | None = None,
    ) -> Result:
        """Return one run. An argument may be left out if the study has only one choice for it.

        Args:
            period: The row of the study's `demands`, from 0.

        Raises:
            EedsimError: With the reason, if the run failed (an InfeasibleError if it found nothing feasible), or if it
                has not been made yet.
        """
        return self._result(self._number(problem, optimizer, seed, period))

    def fronts(self, problem: str | None = None, period: int | None = None) -> dict[str, list[Front]]:
        """Return by optimizer the fronts of its solved runs on one problem and period, for `plot_attainment`."""
        first = self._number(problem, self._optimizer_names[0], self.seeds[0], period)
        fronts: dict[str, list[Front]] = {}
        for number in range(first, first + len(self.optimizers) * len(self.seeds)):
            if isinstance(outcome := self._outcome(number), Solved):
                fronts.setdefault(self._key(number).optimizer, []).append(self._front(outcome))
        return fronts

    def items(self) -> Iterator[tuple[RunKey, Result]]:
        """Yield each run that has a result, after its (problem, optimizer, seed, period)."""
        for number in self._solved():
            yield self._key(number), self._result(number)

    @functools.cached_property
    def failures(self) -> dict[RunKey, str]:
        """The reason for each failed run, by its (problem, optimizer, seed, period)."""
        failed = map(self._outcome, map(int, np.flatnonzero(self._index.failed)))
        return {self._key(run.number): _reason(run) for run in failed if isinstance(run, Failed)}

    def summary(self) -> list[dict[str, Any]]:
        """Return the rows of summary.csv, one a run, with None for a missing figure. `pandas.DataFrame` takes them."""
        return list(self._rows())

    def compare(self, *, reference: References | None = None) -> list[dict[str, Any]]:
        """Compare the optimizers on each problem and period, from the runs that have a result. See `compare`.

        Args:
            reference: By default the one that `compare` kept in the folder, if any. Giving one leaves that in place.
        """
        if reference is None:
            references = kept_references(self.folder, self._definition)
        else:
            references = check_references(reference, self.problems, self._definition.shape[1])
        if self.pending:
            notify(
                f"the study is unfinished: {self.pending:,} of its {self._definition.count:,} runs are still to be "
                "made, and are left out of the comparison"
            )
        size = len(self.optimizers) * len(self.seeds)
        comparisons = []
        for start in range(0, self._definition.count, size):
            runs: dict[str, dict[int, SolvedRun]] = {name: {} for name in self.optimizers}
            failures = []
            for number in range(start, start + size):
                key = self._key(number)
                outcome = self._outcome(number)
                if isinstance(outcome, Failed):
                    failures.append({"optimizer": key.optimizer, "seed": key.seed, "reason": _reason(outcome)})
                elif outcome is not None:
                    runs[key.optimizer][key.seed] = SolvedRun(self._front(outcome), outcome.facts)
            problem = self.problems[key.problem]
            heading: dict[str, Any] = {"problem": key.problem, "period": key.period, "demand": self._demand(key)}
            heading |= self._periods(key) | {
                "objective_names": list(problem.objective_names),
                "objective_units": list(problem.objective_units),
            }
            comparisons.append(heading | compare_runs(runs, references.get(key.problem)) | {"failures": failures})
        return comparisons

    def __iter__(self) -> Iterator[RunKey]:
        return map(self._key, self._solved())

    def __len__(self) -> int:
        return self._definition.count - self.pending - int(self._index.failed.sum())

    def __repr__(self) -> str:
        counts = f"{len(self):,} solved, {self._index.failed.sum():,} failed, {self.pending:,} pending"
        return f"<StudyResults in {str(self.folder)!r}: {counts}>"

    def _number(self, problem: str | None, optimizer: str | None, seed: int | None, period: int | None) -> int:
        """Return the number of the run that the arguments of `result` name."""
        problems, periods, optimizers, seeds = shape = self._definition.shape
        for name, value, choices in zip(
            RunKey._fields, (problem, optimizer, seed, period), (problems, optimizers, seeds, periods), strict=True
        ):
            if value is None and choices > 1:
                raise InputError(f"{name} is not given, but the study has {choices:,} to choose from")
        wanted = self.seeds[0] if seed is None else check_integer("seed", seed)
        matches = np.flatnonzero(self._definition.seeds == wanted)
        if not len(matches):
            allowed = f"one of the study's, from {min(self.seeds)} to {max(self.seeds)}"
            raise InputError(f"seed is {seed}; allowed: {allowed}")
        place = (
            _position("problem", problem, self._problem_names),
            0 if period is None else check_integer("period", period, 0, periods - 1),
            _position("optimizer", optimizer, self._optimizer_names),
            int(matches[0]),
        )
        return int(np.ravel_multi_index(place, shape))

    def _write_summary(self, target: Path | TextIO) -> None:
        """Write the summary as CSV, without holding all its rows at once."""
        rows = self._rows()
        first = next(rows)
        write_csv(target, first, (row.values() for row in itertools.chain([first], rows)))

    def _rows(self) -> Iterator[dict[str, Any]]:
        names = dict.fromkeys(name for problem in self.problems.values() for name in problem.objective_names)
        columns = ["points", "evaluations", "seconds"]
        columns += [f"{kind}_{name}" for kind in ("least", "compromise") for name in names]
        columns += ["compromise_reliability", "sigmas", *(f"unit_of_{name}" for name in names)]
        if any(isinstance(problem, ScheduleProblem) for problem in self.problems.values()):
            columns += ["periods", "largest_gap"]
        blank = dict.fromkeys([*columns, "reason"])
        for number in range(self._definition.count):
            key = self._key(number)
            outcome = self._outcome(number)
            row = {"run": number, **key._asdict(), "demand": self._demand(key), "status": "pending", **blank}
            row |= self._periods(key)
            if isinstance(outcome, Failed):
                row |= {"status": "failed", "reason": _reason(outcome)}
            elif outcome is not None:
                front = self._front(outcome)
                row |= {"status": "solved"} | _front_cells(front, self.problems[key.problem])
                row |= {name: outcome.facts[name] for name in ("evaluations", "seconds")}
                if "largest_gap" in row and "gap" in front.details:
                    row["largest_gap"] = float(front.details["gap"].max())
            yield row

    def _solved(self) -> Iterator[int]:
        return map(int, np.flatnonzero((self._index.part >= 0) & ~self._index.failed))

    def _key(self, number: int) -> RunKey:
        problem, period, optimizer, seed = self._definition.place(number)
        swept = None if self.demands is None else period
        return RunKey(self._problem_names[problem], self._optimizer_names[optimizer], self.seeds[seed], swept)

    def _periods(self, key: RunKey) -> dict[str, Any]:
        problem = self.problems[key.problem]
        return {"periods": problem.periods} if isinstance(problem, ScheduleProblem) else {}

    def _demand(self, key: RunKey) -> float:
        """Return a run's total demand in MW, which for a schedule is the mean over its periods, by their weights."""
        if isinstance(problem := self.problems[key.problem], ScheduleProblem):
            system = parts_of(problem).system
            return float(np.average(system.load, weights=system.horizon.weights.get("output")))
        case = problem.case
        if self.demands is None:
            return case.demand
        loads = self.demands[key.period]
        if loads.ndim and case.network is not None and len(loads) == len(case.network.buses):
            loads = loads[case.network.buses.kind != ISOLATED]
        return float(loads.sum())

    def _outcome(self, number: int) -> Outcome | None:
        if (part := int(self._index.part[number])) < 0:
            return None
        with advice_if_damaged():
            return self._read_part(self._index.paths[part]).get(number)

    def _front(self, run: Solved) -> Front:
        problem = self.problems[self._key(run.number).problem]
        with located(self._index.paths[self._index.part[run.number]]):
            front = Front(**run.front)
            if front.objective_names != problem.objective_names or front.dispatch.shape[1:] != problem.lower.shape:
                raise InputError(f"run {run.number} does not fit its problem's objectives and units")
            check_fit(front, problem)
            reliability = front.details.get("reliability")
            if isinstance(problem, StochasticProblem) and (reliability is None or reliability.ndim != 1):
                raise InputError(f"run {run.number} is of a stochastic problem, but has no reliability for each point")
        return front

    def _result(self, number: int) -> Result:
        key = self._key(number)
        outcome = self._outcome(number)
        run = "the run of " + ", ".join(f"{name} {part!r}" for name, part in key._asdict().items() if part is not None)
        if outcome is None:
            raise EedsimError(f"{run} has not been made yet; run the study again to resume it")
        if isinstance(outcome, Failed):
            raise _ERRORS.get(outcome.error, EedsimError)(f"{run} failed with {_reason(outcome)}")
        problem = self.problems[key.problem]
        if self.demands is not None and key.period is not None:
            if (place := (key.problem, key.period)) not in self._swept:
                try:
                    self._swept = {place: at_demand(problem, self.demands[key.period])}
                except EedsimError as error:
                    raise InputError(f"{self.folder}: the problem of {run} cannot be built: {error}") from None
            problem = self._swept[place]
        return outcome.result(self._front(outcome), problem)


def load_study(folder: str | os.PathLike[str]) -> StudyResults:
    """Open a study's folder: finished, interrupted or still being written, and from this release or any before it."""
    path = as_path("folder", folder).absolute()
    if not os.path.isfile(path / DEFINITION):
        raise InputError(f"{path} is not a study's folder: it has no {DEFINITION}")
    definition = read_definition(path / DEFINITION)
    for problem in definition.problems.values():
        notify_of_subclass(problem)
    return StudyResults(path, definition)


def _position(what: str, name: str | None, names: list[str]) -> int:
    return 0 if name is None else names.index(check_choice(what, name, names))


def _front_cells(front: Front, problem: Problem) -> dict[str, Any]:
    """Return the cells of the summary that describe a front: its size, its ends and its best compromise."""
    choice = FuzzyCompromise().choose(front)
    cells: dict[str, Any] = {"points": len(front)}
    for column, name in enumerate(front.objective_names):
        cells[f"least_{name}"] = float(front.objectives[:, column].min())
        cells[f"compromise_{name}"] = float(choice.objectives[column])
        cells[f"unit_of_{name}"] = front.objective_units[column]
    if isinstance(problem, StochasticProblem):
        cells["sigmas"] = problem.settings["sigmas"]
        cells["compromise_reliability"] = float(front.details["reliability"][choice.index])
    return cells


def _reason(failure: Failed) -> str:
    return f"{failure.error}: {failure.reason}"
