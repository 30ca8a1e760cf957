"""Statistics of a figure over several runs, and tests of whether two optimizers differ in it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_finite, check_floats
from eedsim._typing import Floats
from eedsim.errors import InputError


class Summary(NamedTuple):
    """A figure over runs. `sd` is the sample standard deviation, and 0 for a single run."""

    min: float
    mean: float
    max: float
    sd: float


class PairedTest(NamedTuple):
    """A two-sided test on paired runs. `wins` counts those in which the first value is the lower."""

    wins: int
    losses: int
    ties: int
    p_value: float


def summarize(values: ArrayLike) -> Summary:
    """The least, mean, greatest and deviation of one value a run."""
    runs = _by_run("values", values)
    deviation = float(runs.std(ddof=1)) if len(runs) > 1 else 0.0
    return Summary(float(runs.min()), float(runs.mean()), float(runs.max()), deviation)


def sign_test(first: ArrayLike, second: ArrayLike) -> PairedTest:
    """The exact binomial test on which of each pair is lower. Ties are left out."""
    from scipy.stats import binomtest

    _, wins, losses, ties = _differences(first, second)
    return PairedTest(wins, losses, ties, float(binomtest(wins, wins + losses).pvalue) if wins + losses else 1.0)


def wilcoxon(first: ArrayLike, second: ArrayLike) -> PairedTest:
    """Wilcoxon's signed-rank test. Ties are left out.

    It is exact for up to 13 differences, or 50 of distinct sizes, and otherwise SciPy's approximation.
    """
    from scipy import stats

    differences, wins, losses, ties = _differences(first, second)
    return PairedTest(wins, losses, ties, float(stats.wilcoxon(differences).pvalue) if len(differences) > 1 else 1.0)


def _by_run(name: str, values: ArrayLike) -> Floats:
    runs = check_finite(name, check_floats(name, values))
    if runs.ndim != 1 or not len(runs):
        raise InputError(f"{name} has shape {runs.shape}; allowed: one value for each of one or more runs")
    return runs


def _differences(first: ArrayLike, second: ArrayLike) -> tuple[Floats, int, int, int]:
    """The differences that are not 0, and the counts of wins, losses and ties."""
    one, other = _by_run("first", first), _by_run("second", second)
    if len(one) != len(other):
        raise InputError(f"second has {len(other)} runs; allowed: {len(one)}, paired with those of first")
    wins, losses = int(np.sum(one < other)), int(np.sum(one > other))
    return (one - other)[one != other], wins, losses, len(one) - wins - losses
