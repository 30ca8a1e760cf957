"""Processor time, and the row that compares runs of NSGA2 with pymoo's."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pymoo.indicators.hv import HV
from scipy.stats import sem

SEEDS = range(21)

Timed = tuple[Any, float]


def timed(call: Callable[..., Any], *arguments: Any, **keywords: Any) -> Timed:
    start = time.process_time()
    return call(*arguments, **keywords), time.process_time() - start


def compared(ours: Sequence[Timed], theirs: Sequence[Timed]) -> list[object]:
    """Return each side's least time, their ratio, and each side's mean least cost or hypervolume."""
    fronts = [run.front.objectives for run, _ in ours], [np.atleast_2d(run.F) for run, _ in theirs if run.F is not None]
    every = np.vstack([*fronts[0], *fronts[1]])
    if every.shape[1] == 1:
        quality = [_mean("cost", [front.min() for front in own], 2) for own in fronts]
    else:
        scaled = [[(front - every.min(axis=0)) / np.ptp(every, axis=0) for front in own] for own in fronts]
        quality = [_mean("hypervolume", list(map(HV(ref_point=[1.1, 1.1]), own)), 4) for own in scaled]
    seconds = [min(taken for _, taken in runs) for runs in (ours, theirs)]
    return [*seconds, seconds[1] / seconds[0], *quality]


def _mean(name: str, values: Sequence[float], decimals: int) -> str:
    return f"{name} {np.mean(values):,.{decimals}f} ± {sem(values):,.{decimals}f}"
