"""Makes a study's runs, in this process or in a worker. A task is a list of jobs, each of which is one run."""

import copy
import functools
import pickle
import threading
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from eedsim._checks import printable
from eedsim._typing import Floats
from eedsim.errors import InputError, quietly
from eedsim.io import Failed, Outcome, Solved
from eedsim.optimizers import Result
from eedsim.problem import UNHELD_LIMITS, Problem
from eedsim.study.definition import at_demand
from eedsim.study.local_pool import PICKLING_ADVICE

Methods = Sequence[Callable[..., Result]]  # a function for each of the study's optimizers, which makes one run
Payload = bytes | tuple[Problem, Methods]

TASK_SECONDS = 0.25  # long enough to hide an executor's overhead, short enough to share the work evenly

_LONGEST_REASON = 1500  # letters
_PROBLEMS_KEPT = 2  # by a worker; runs come in the problems' order, so only two overlap
_cache = threading.local()


class Job(NamedTuple):
    """One run of a problem."""

    number: int
    period: int
    demand: Floats | None
    method: int
    seed: int


class Runner:
    """Makes the runs of one problem, with any of the study's optimizers."""

    def __init__(self, problem: Problem, methods: Methods) -> None:
        self._problem = problem
        self._methods = methods
        self._period = -1
        self._swept = problem
        self._has_run = False

    def __call__(self, job: Job) -> Outcome:
        try:
            solve = functools.partial(self._methods[job.method], self._problem_for(job), seed=job.seed, progress=False)
            result = quietly(solve, UNHELD_LIMITS) if self._has_run else solve()  # one such notice is enough
            self._has_run = True
            return Solved.of(job.number, result)
        except Exception as error:
            return failure(job.number, error)

    def _problem_for(self, job: Job) -> Problem:
        if job.demand is not None and job.period != self._period:
            self._swept = at_demand(self._problem, job.demand)
            self._period = job.period
        return self._swept


def failure(number: int, error: BaseException) -> Failed:
    return Failed(number, type(error).__name__, printable(error)[:_LONGEST_REASON])


def do_jobs(key: str, payload: Payload | None, jobs: list[Job]) -> tuple[list[Outcome], float] | None:
    """Do as many of the jobs as fit in a task's time, and return their outcomes and the seconds that they took.

    The worker keeps the payload, a problem and the optimizers, under its key. It returns None to ask for it.
    """
    runners: dict[str, Runner] = vars(_cache).setdefault("runners", {})
    if key not in runners:
        if payload is None:
            return None
        runners[key] = _unpack(payload)
        if len(runners) > _PROBLEMS_KEPT:
            del runners[next(iter(runners))]
    outcomes = []
    start = time.monotonic()
    for job in jobs:
        outcomes.append(runners[key](job))
        if time.monotonic() - start > 2 * TASK_SECONDS:
            break
    return outcomes, time.monotonic() - start


def _unpack(payload: Payload) -> Runner:
    if not isinstance(payload, bytes):
        return Runner(copy.copy(payload[0]), payload[1])  # a thread gets kernels of its own
    try:
        return Runner(*pickle.loads(payload))
    except (AttributeError, ImportError) as error:
        raise InputError(f"a worker cannot find part of the study ({error}); {PICKLING_ADVICE}") from None
