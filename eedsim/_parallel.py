"""Python threads over kernels that release the GIL."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import TypeVar

from eedsim._checks import check_integer

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

MAX_THREADS = 1024


def available_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count(threads: int | None) -> int:
    """A checked number of threads; None means one for each core."""
    return available_cores() if threads is None else check_integer("threads", threads, 1, MAX_THREADS)


def map_ahead(
    executor: Executor, function: Callable[[Task], Outcome], tasks: Iterable[Task], ahead: int
) -> Generator[Outcome, None, None]:
    """Like executor.map, in order, but with at most `ahead` tasks submitted, so that memory stays flat."""
    pending: deque[Future[Outcome]] = deque()
    try:
        for task in tasks:
            pending.append(executor.submit(function, task))
            if len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def map_threads(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], threads: int
) -> Generator[Outcome, None, None]:
    """Outcomes in the order of the tasks. One thread means the caller's own."""
    if threads == 1:
        yield from map(function, tasks)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from map_ahead(pool, function, tasks, ahead=3 * threads)
