"""Problems × demands × optimizers × seeds, run into a folder."""

import contextlib
import os
import reprlib
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import as_path, check_flag
from eedsim._progress import progress_bar
from eedsim._typing import Floats
from eedsim.errors import InputError
from eedsim.io import Definition, Failed, located
from eedsim.optimizers import Budget, budget_settings, check_budget
from eedsim.problem import Problem
from eedsim.study import definition as checks
from eedsim.study.comparison import References, check_references
from eedsim.study.definition import Method
from eedsim.study.executors import check_one_way, worker_count, worker_pool
from eedsim.study.folder import SUMMARY, Index, Recorder, opened_for_writing
from eedsim.study.references import keep_references
from eedsim.study.results import StudyResults
from eedsim.study.study_file import read_study_file
from eedsim.study.tasks import TaskQueue, run_here
from eedsim.study.worker import refuse_unguarded_script

Problems = Mapping[str, Problem] | Sequence[Problem] | Problem
Methods = Mapping[str, Method] | Sequence[Method] | Method


class Study:
    """One run for each problem, demand, optimizer and seed.

    Args:
        problems: By name. One alone, or each of a list, goes by its case's name.
        optimizers: By name: Optimizer instances, `solve`, or `functools.partial(solve, points=20)`. One alone, or each
            of a list, goes by its type in lower case. By default `solve`.
        seeds: Such as range(25).
        demands: A sweep, in MW, with one row a period: totals, (periods,), or the load at each bus, (periods, buses),
            as `load_series` gives them. Loads keep their power factors. Each period is solved by itself.
        budget: What each run may spend, such as Budget(evaluations=10_000).

    Attributes:
        problems, optimizers, seeds, demands, budget: As given. The study's length is its number of runs.
    """

    def __init__(
        self,
        problems: Problems,
        optimizers: Methods | None = None,
        *,
        seeds: Iterable[int] = (1,),
        demands: ArrayLike | None = None,
        budget: Budget | None = None,
    ) -> None:
        self.problems: Mapping[str, Problem] = MappingProxyType(checks.check_problems(problems))
        self.optimizers: Mapping[str, Method] = MappingProxyType(checks.check_methods(optimizers))
        self.seeds: tuple[int, ...] = tuple(checks.check_seeds(seeds).tolist())
        self.demands: Floats | None = checks.check_demands(demands, self.problems)
        self.budget = check_budget(budget)
        self._define()

    @classmethod
    def from_file(cls, path: str | os.PathLike[str]) -> Self:
        """Read a study.toml, as docs/studies.md describes it. The files that it names are found beside it."""
        source = as_path("path", path)
        with located(source):
            return cls(**read_study_file(source))

    def run(
        self,
        folder: str | os.PathLike[str],
        *,
        workers: int | None = None,
        executor: Executor | None = None,
        scheduler: str | None = None,
        retry_failed: bool = False,
        progress: bool | None = None,
    ) -> StudyResults:
        """Make the runs that the folder does not hold yet, and write its summary.csv.

        A run that fails is recorded with its reason, and the rest go on. After an interruption, call this again.
        The folder may hold this study with fewer seeds or optimizers, and then keeps those runs.

        Args:
            folder: Made if it does not exist.
            workers: How many local processes; by default one for each core. 1 works in this process.
            executor: Instead, any concurrent.futures executor. It is left open.
            scheduler: Instead, the address of a Dask scheduler. Workers need no access to the folder.
            retry_failed: Whether to make the failed runs again too.
            progress: Whether to show a progress bar on stderr; by default only if that is a terminal.

        Raises:
            InputError: If the folder holds a different study, or another process is writing to it.
        """
        return self._run(folder, workers, executor, scheduler, retry_failed, progress, references={})

    def _run(
        self,
        folder: str | os.PathLike[str],
        workers: int | None,
        executor: Executor | None,
        scheduler: str | None,
        retry_failed: bool,
        progress: bool | None,
        references: Mapping[str, Floats],
    ) -> StudyResults:
        refuse_unguarded_script()
        path = as_path("folder", folder).absolute()
        definition = self._define()
        check_one_way(workers=workers, executor=executor, scheduler=scheduler)
        if executor is not None and not isinstance(executor, Executor):
            hint = ", such as its get_executor(pure=False)" if hasattr(executor, "get_executor") else ""  # Dask's
            raise InputError(f"executor is {reprlib.repr(executor)}; allowed: a concurrent.futures.Executor{hint}")
        retry_failed = check_flag("retry_failed", retry_failed)
        progress = None if progress is None else check_flag("progress", progress)
        methods = [checks.budgeted(method, self.budget) for method in self.optimizers.values()]
        with contextlib.ExitStack() as stack:
            if scheduler is not None or (executor is None and worker_count(workers) > 1):
                executor = stack.enter_context(worker_pool(workers=workers, scheduler=scheduler))
            queue = None if executor is None else TaskQueue(executor, definition, methods)
            definition = stack.enter_context(opened_for_writing(path, definition))
            if references:
                keep_references(path, definition, references)
            index = Index(path, definition)
            numbers = np.flatnonzero((index.part < 0) | (index.failed & retry_failed))
            batches = queue.run(numbers) if queue else run_here(definition, methods, numbers)
            failed = 0 if retry_failed else int(index.failed.sum())
            done = definition.count - len(numbers)
            style = {"total": definition.count, "initial": done, "smoothing": 0, "leave": True}
            with contextlib.closing(batches), progress_bar(progress, "Study", "run", **style) as bar:
                _record(batches, Recorder(path, definition), bar, failed)
            results = StudyResults(path, definition)
            if not (path / SUMMARY).exists():
                results._write_summary(path / SUMMARY)
        return results

    def __len__(self) -> int:
        return self._define().count

    def __repr__(self) -> str:
        shape = zip(self._define().shape, ("problem", "period", "optimizer", "seed"), strict=True)
        factors = [f"{n:,} {what}{'s' * (n > 1)}" for n, what in shape if what != "period" or self.demands is not None]
        return f"<Study of {' × '.join(factors)}>"

    def _define(self) -> Definition:
        """Return the study's definition. It is made anew each time, because an optimizer's settings can be changed."""
        optimizers = {name: checks.describe_method(method) for name, method in self.optimizers.items()}
        for optimizer in optimizers.values():
            optimizer["settings"] |= budget_settings(self.budget)
        return Definition(self.problems, optimizers, np.array(self.seeds, np.int64), self.demands)


def compare(
    problems: Problems,
    optimizers: Methods,
    *,
    seeds: Iterable[int] = range(1, 11),
    budget: Budget | None = None,
    reference: References | None = None,
    folder: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    progress: bool | None = None,
) -> list[dict[str, Any]]:
    """Run each optimizer on each problem with each seed, and compare their fronts.

    Args:
        reference: The true front or a Result with it, or a dict of them by problem. By default the one that the
            folder has kept; failing that, or given {}, the elite set of all the runs stands in. Objectives are scaled
            to its range before any distance is taken.
        folder: Where to keep the study and its reference, so that it can resume. By default nothing is kept.
        problems, optimizers, seeds, budget, workers, executor, scheduler, progress: As for `Study` and `Study.run`.

    Returns:
        For each problem a dict of JSON-able data. A summary is a dict of "min", "mean", "max" and "sd" over the seeds.

        - "problem", "period", "demand" in MW, "objective_names" and "objective_units".
        - "runs": by optimizer, how many have a result. "failures": the "optimizer", "seed" and "reason" of the others.
        - "metrics": a summary by metric and then by optimizer. The metrics are "least_cost" and the like,
          "hypervolume_ratio", "generational_distance", "igd", "spacing", "diversity", "extent", "points",
          "evaluations" and "seconds". The six measures of a front are left out if the reference is a single point,
          and the first of them with more than 31 objectives.
        - "coverage": for each ordered pair, "first", "second" and a summary of how much of the second's front the
          first's covers, seed by seed.
        - "elite": its number of "points", and in "optimizers" each one's "points", "share" and "extent" in it.
        - "tests": for each "metric" and pair, "first" and "second", the seeds that the first "wins", its "losses" and
          "ties", and the two-sided "sign_p" and "wilcoxon_p". To win is to be better, be that lower or higher.
          "holm_p" is the last with Holm's correction for all the pairs of that metric.
        - "ranks": for each "metric", the mean rank of each of the "optimizers", 1 for the best, over the "seeds" that
          they all solved, and "friedman_p".
        - "by_seed": a row for each solved run, with its "optimizer", "seed" and every metric.
    """
    refuse_unguarded_script()
    study = Study(problems, optimizers, seeds=seeds, budget=budget)
    references = check_references(reference, study.problems, 1)
    with tempfile.TemporaryDirectory() if folder is None else contextlib.nullcontext(folder) as path:
        results = study._run(
            path, workers, executor, scheduler, retry_failed=False, progress=progress, references=references
        )
        return results.compare(reference=None if reference is None else references)


def _record(batches: Iterable[list[Any]], recorder: Recorder, bar: Any, failed: int) -> None:
    try:
        for outcomes in batches:
            for outcome in outcomes:
                recorder.add(outcome)
                failed += isinstance(outcome, Failed)
            recorder.write_if_due()
            if bar is not None:
                bar.set_postfix_str(f"{failed:,} failed" if failed else "", refresh=False)
                bar.update(len(outcomes))
    finally:
        recorder.write()
