"""The base of all optimizers."""

import contextlib
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from eedsim._checks import check_flag
from eedsim._typing import Floats
from eedsim.errors import InfeasibleError, InputError
from eedsim.optimizers.operators.constraints import ConstraintHandler, DistributedRepair
from eedsim.optimizers.result import Result
from eedsim.optimizers.run import Run
from eedsim.pareto import Archive, ParetoArchive, Population
from eedsim.pareto._settings import Configured
from eedsim.problem import Problem


class Optimizer(Configured, ABC):
    """A method of finding a front. A subclass writes `search`.

    An optimizer holds only its settings, as public attributes; all state belongs to a Run. So it can be reused,
    pickled and shared between threads.

    Attributes:
        archive: Is offered every population that `search` yields, and becomes the front. If None, the front is the
            non-dominated part of the last population.
        constraints: How `Run.evaluate` makes dispatches feasible.
    """

    archive: Archive | None = ParetoArchive()
    constraints: ConstraintHandler = DistributedRepair()

    @abstractmethod
    def search(self, run: Run) -> Iterator[Population]:
        """Yield a Population at each step, drawing random numbers only from `run.rng`.

        A method that does not evaluate through `run.evaluate` adds its own count to `run.evaluations`.
        """

    def steps(self, problem: Problem) -> int | None:
        """How many times `search` will yield, for the progress bar; None if that is not known."""
        return None

    def start(self, problem: Problem, *, seed: int | None = None) -> Run:
        """A run to step through: `for run in optimizer.start(problem): ...`, and then `run.result()`."""
        return Run(self, problem, seed=seed)

    def run(
        self,
        problem: Problem,
        *,
        seed: int | None = None,
        callback: Callable[[Run], object] | None = None,
        progress: bool | None = None,
    ) -> Result:
        """Find the problem's front.

        Args:
            problem: What to minimise, and under which constraints.
            seed: The same seed repeats the run exactly. By default one is drawn, and recorded in the result.
            callback: Called with the Run after each generation. If it returns True the run ends there.
            progress: Whether to show a progress bar on stderr; by default only if that is a terminal.

        Raises:
            InfeasibleError: No feasible dispatch was found.
        """
        if callback is not None and not callable(callback):
            raise InputError(f"callback is {callback!r}; allowed: a function that takes the run, or None")
        run = self.start(problem, seed=seed)
        with self._progress_bar(problem, progress) as bar:
            for _ in run:
                if bar is not None:
                    bar.update()
                if callback is not None and _is_true(callback(run)):
                    break
        return run.result()

    def _progress_bar(self, problem: Problem, progress: bool | None) -> contextlib.AbstractContextManager[Any]:
        on_terminal = progress is None and sys.stderr is not None and sys.stderr.isatty()
        if not (on_terminal if progress is None else check_flag("progress", progress)):
            return contextlib.nullcontext()
        from tqdm import tqdm

        name, delay = type(self).__name__, 0.3 if on_terminal else 0
        return tqdm(desc=name, total=self.steps(problem), unit="step", leave=False, delay=delay)

    def _infeasible_error(self, problem: Problem, closest: Floats) -> InfeasibleError:
        return problem.infeasible_error(closest)


def _is_true(answer: object) -> bool:
    """Only True itself counts: a callback such as `log.write` returns something that merely converts to it."""
    return answer is True or answer is np.True_
