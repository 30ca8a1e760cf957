"""Hands a study's runs to an executor, a few tasks ahead, and gathers their outcomes as they come."""

import contextlib
import pickle
import secrets
import time
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from typing import Any

from eedsim._parallel import RECOUNT_SECONDS
from eedsim._typing import Integers
from eedsim.errors import EedsimError, EedsimWarning, InputError
from eedsim.io import Definition, Outcome
from eedsim.study.executors import capacity
from eedsim.study.jobs import TASK_SECONDS, Job, Methods, Runner, do_jobs, failure
from eedsim.study.local_pool import PICKLING_ADVICE, LocalPool, WorkerLost

_MOST_JOBS = 256  # in a task
_TASKS_A_WORKER = 2  # so that the next is at hand when one ends
_TICK_SECONDS = 0.25  # the longest wait between chances to update the progress bar and to write a checkpoint
_SHORTEST_SECONDS = 1e-6  # a coarse clock may time a task as 0


def run_here(definition: Definition, methods: Methods, numbers: Integers) -> Generator[list[Outcome], None, None]:
    """Make the runs of these numbers in this process, and yield each outcome in a list of its own."""
    runners = [Runner(problem, methods) for problem in definition.problems.values()]
    for number in map(int, numbers):
        yield [runners[definition.place(number)[0]](_job(definition, number))]


class TaskQueue:
    """Sends a study's runs to an executor. Building one checks that the study can be sent to the workers."""

    def __init__(self, executor: Executor, definition: Definition, methods: Methods) -> None:
        self._executor = executor
        self._definition = definition
        self._payloads = [_pack(executor, name, (problem, methods)) for name, problem in definition.problems.items()]
        self._key = secrets.token_hex(16)
        self._running: dict[Future[Any], list[int]] = {}
        self._queue: deque[tuple[list[int], bool]] = deque()  # runs, and whether to send the payload with them
        self._suspects: set[int] = set()  # runs that were alone in a task when its worker died
        self._isolated: deque[int] = deque()  # suspects that wait until nothing else is under way
        self._jobs_a_task = 1  # follows the time that the runs take

    def run(self, numbers: Integers) -> Generator[list[Outcome], None, None]:
        """Yield lists of outcomes in any order, several times a second even if a list is empty."""
        most_tasks = _TASKS_A_WORKER
        next_count = 0.0
        last_problem = -1
        try:
            while len(numbers) or self._queue or self._running or self._isolated:
                with _explained():
                    if time.monotonic() > next_count:
                        most_tasks = _TASKS_A_WORKER * capacity(self._executor)
                        next_count = time.monotonic() + RECOUNT_SECONDS
                    while len(self._running) < most_tasks and (self._queue or len(numbers)):
                        if not self._queue:
                            chunk = self._next_chunk(numbers, most_tasks)
                            problem = self._problem_of(chunk[0])
                            self._queue.append((chunk, problem != last_problem))
                            numbers = numbers[len(chunk) :]
                            last_problem = problem
                        self._submit(*self._queue.popleft())
                    if not self._running:
                        self._submit([self._isolated.popleft()], with_payload=True)
                done = wait(self._running, _TICK_SECONDS, FIRST_COMPLETED).done
                for future in done:
                    with _explained():
                        outcomes = self._collect(future)
                    yield outcomes
                yield []
        finally:
            for future in self._running:
                future.cancel()

    def _next_chunk(self, numbers: Integers, most_tasks: int) -> list[int]:
        """Return the first of these runs that make up a task. They are of one problem, and fewer towards the end."""
        first = numbers[: max(1, min(self._jobs_a_task, len(numbers) // most_tasks))].tolist()
        return [number for number in first if self._problem_of(number) == self._problem_of(first[0])]

    def _problem_of(self, number: int) -> int:
        return self._definition.place(number)[0]

    def _submit(self, chunk: list[int], with_payload: bool) -> None:
        problem = self._problem_of(chunk[0])
        jobs = [_job(self._definition, number) for number in chunk]
        payload = self._payloads[problem] if with_payload else None
        self._running[self._executor.submit(do_jobs, f"{self._key}/{problem}", payload, jobs)] = chunk

    def _collect(self, future: Future[Any]) -> list[Outcome]:
        chunk = self._running.pop(future)
        try:
            reply = future.result()
        except Exception as error:
            if not isinstance(error, WorkerLost) and type(error).__name__ != "KilledWorker":  # Dask's
                raise
            return self._after_loss(chunk, error)
        if reply is None:  # the worker does not have the problem yet
            self._queue.appendleft((chunk, True))
            return []
        outcomes, seconds = reply
        size = max(1, min(_MOST_JOBS, int(TASK_SECONDS * len(outcomes) / max(seconds, _SHORTEST_SECONDS))))
        self._jobs_a_task = size
        rest = chunk[len(outcomes) :]
        self._queue.extend((rest[start : start + size], False) for start in range(0, len(rest), size))
        return outcomes

    def _after_loss(self, chunk: list[int], error: Exception) -> list[Outcome]:
        """Queue a lost task's runs again, or return its failure.

        A run fails only at its second loss, and only if nothing else can have ended the worker.
        """
        if len(chunk) > 1:
            self._queue.extend(([number], False) for number in chunk)
        elif chunk[0] in self._suspects:
            return [failure(chunk[0], WorkerLost(f"the run ended its worker twice: {error}"))]
        else:
            self._suspects.add(chunk[0])
            if isinstance(error, WorkerLost):  # a local worker has one task at a time
                self._queue.append((chunk, False))
            else:  # Dask blames every task that was waiting on the worker
                self._isolated.append(chunk[0])
        return []


def _job(definition: Definition, number: int) -> Job:
    _, period, method, seed = definition.place(number)
    demand = None if definition.demands is None else definition.demands[period]
    return Job(number, period, demand, method, int(definition.seeds[seed]))


def _pack(executor: Executor, name: str, payload: Any) -> Any:
    """Return a problem and its optimizers as bytes, which a worker that already has them need not unpickle.

    Threads get the objects themselves.
    """
    if isinstance(executor, ThreadPoolExecutor):
        return payload
    dumps = pickle.dumps
    if not isinstance(executor, LocalPool | ProcessPoolExecutor):
        with contextlib.suppress(ImportError):
            from cloudpickle import dumps  # type: ignore[no-redef,import-untyped,unused-ignore]
    try:
        return dumps(payload)
    except Exception as error:
        raise InputError(
            f"problem {name!r} or an optimizer cannot be sent to the workers ({error}); {PICKLING_ADVICE}"
        ) from None


@contextlib.contextmanager
def _explained() -> Iterator[None]:
    """Turn an executor's own error into one that says how to go on."""
    try:
        yield
    except (EedsimError, EedsimWarning):
        raise
    except Exception as error:
        why = f"{type(error).__name__}: {error}"
        if isinstance(error, CancelledError):
            why = "its tasks were cancelled, as when a scheduler is lost"
        raise EedsimError(f"the executor failed ({why}). The finished runs are stored: run again to resume") from error
