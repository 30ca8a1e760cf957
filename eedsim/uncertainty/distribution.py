"""The statistics of one quantity, gathered block by block in constant memory."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from eedsim._kernels.statistics import bin_edges
from eedsim._typing import Floats

POWERS = 5  # of each value that are summed, from the 0th to the 4th
_FEWEST_REPLICATES = 8  # blocks, from whose scatter an error is worth estimating
_EDGES = np.concatenate([[-np.inf], bin_edges()[1:-1], [np.inf]])  # the outermost bins take whatever lies beyond


class Moments:
    """Running power sums of d = (value − centre)/scale, one row a quantity; and the same of the blocks' means."""

    def __init__(self, centre: Floats, scale: Floats) -> None:
        self.centre = centre
        self.scale = scale
        self.sums = np.zeros((len(centre), POWERS))
        self.blocks = 0
        self._block_sums = np.zeros((len(centre), 3))  # Σ n², Σ n·s and Σ s², for a block's count n and its Σd, s

    def add(self, block: Floats) -> None:
        self.sums += block
        self.blocks += 1
        self._block_sums += block[:, [0, 0, 1]] * block[:, [0, 1, 1]]

    @property
    def count(self) -> int:
        return int(self.sums[0, 0])

    def summary(self, by_blocks: bool) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the mean, the SD and the standard error of each; NaN with too few samples.

        Sobol points are not independent, but their blocks are: `by_blocks` takes the mean's error from the scatter of
        those, if there are enough. Otherwise it is that of plain sampling, which overstates it.
        """
        n = self.sums[:, 0]
        with np.errstate(invalid="ignore", divide="ignore"):
            mean, second, third, fourth = (self.sums[:, 1:] / n[:, np.newaxis]).T
            variance = np.maximum(second - mean**2, 0)
            fourth_central = fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4
            sd = np.sqrt(variance * n / (n - 1))
            sd_error = np.where(sd == 0, 0, np.sqrt(np.maximum(fourth_central - variance**2, 0) / n) / (2 * sd))
            mean_error = sd / np.sqrt(n)
            if by_blocks and self.blocks >= _FEWEST_REPLICATES:
                counts, mixed, sums = self._block_sums.T
                scatter = np.maximum(sums - 2 * mean * mixed + mean**2 * counts, 0)
                mean_error = np.sqrt(scatter * self.blocks / (self.blocks - 1)) / n
        return self.centre + self.scale * mean, self.scale * sd, self.scale * mean_error, self.scale * sd_error


class Histogram:
    """A fine histogram, read as if the samples in each bin were spread evenly over it."""

    def __init__(self, counts: NDArray[np.int64], centre: float, scale: float, extremes: Floats) -> None:
        self._filled = (counts > 0).nonzero()[0]
        self._counts = counts[self._filled]
        self._total = int(self._counts.sum())
        self._centre = centre
        self._scale = scale
        self._extremes = extremes

    @cached_property
    def _edges(self) -> Floats:
        """The lower and the upper edges of the bins that hold any samples."""
        return (self._centre + self._scale * _EDGES[np.array([self._filled, self._filled + 1])]).clip(*self._extremes)

    def quantile(self, level: float) -> float:
        if not self._total:
            return math.nan
        ranks, values = self._steps()
        return float(np.interp(level * self._total, ranks, values))

    def quantile_error(self, level: float) -> float:
        """Return the standard error: half the span of the order statistics one binomial SD to either side."""
        reach = math.sqrt(level * (1 - level) / max(self._total, 1))
        return (self.quantile(level + reach) - self.quantile(level - reach)) / 2

    def cvar(self, level: float) -> float:
        return self.quantile(level) + self._excess_moments(level)[0] / (1 - level)

    def cvar_error(self, level: float) -> float:
        """Return the CVaR's standard error: the SD of the excess over the quantile, over (1 − level)·√n."""
        mean, square = self._excess_moments(level)
        return math.sqrt(max(square - mean**2, 0) / max(self._total, 1)) / (1 - level)

    def rebinned(self, bins: int) -> tuple[Floats, Floats]:
        """Return the counts in equal bins from the least value to the greatest, and their edges."""
        if not self._total:
            return np.zeros(bins), np.linspace(0, 1, bins + 1)
        edges = np.histogram_bin_edges([self._edges[0, 0], self._edges[1, -1]], bins)
        ranks, values = self._steps()
        below = np.interp(edges, values, ranks)
        below[0] = 0
        return np.diff(below), edges

    def _steps(self) -> tuple[Floats, Floats]:
        """Return the corners of the cumulative count, as a function of the value."""
        above = np.cumsum(self._counts, dtype=np.float64)
        return np.column_stack([above - self._counts, above]).ravel(), self._edges.ravel("F")

    def _excess_moments(self, level: float) -> tuple[float, float]:
        """Return the mean and the mean square of max(value − quantile, 0)."""
        if not self._total:
            return math.nan, math.nan
        threshold = self.quantile(level)
        low, high = np.maximum(self._edges - threshold, 0)
        width = self._edges[1] - self._edges[0]
        weight = self._counts / self._total * np.divide(high - low, width, out=np.ones_like(width), where=width > 0)
        return float((weight * (low + high) / 2).sum()), float((weight * (low**2 + low * high + high**2) / 3).sum())
