"""A start for a linear programme over many periods, from blocks of them that are solved one after another.

A block has the rows whose last period is in it, with the earlier blocks held. A long row, such as a cap on a total, is
in no block: it is priced into the costs, at the multiplier that it has in a sample of the periods.
"""

import math
from typing import Any

import numpy as np

from eedsim._typing import Floats, Integers
from eedsim.solvers.restricted import Restricted, Whole

_BLOCK_COLUMNS = 10_000  # fewer leave more joins to mend, and more no longer fit the processor's cache
_STRETCH = 24  # periods in a row in the sample, so that it sees ramps and a store's day


class Blocks:
    """The blocks of one programme.

    Args:
        period: That of each column, or −1 for one that belongs to none.

    Attributes:
        length: The periods of a block.
        has_basis: Whether they have all been solved.
    """

    def __init__(self, whole: Whole, period: Integers, periods: int) -> None:
        self._whole = whole
        self._period = period
        self._periods = periods
        self.length = max(periods * _BLOCK_COLUMNS // len(period), 1)
        self._count = math.ceil(periods / self.length)
        first, last = self._ends = _reach(whole.matrix, period)
        self._long = np.flatnonzero(np.minimum(last - first, np.diff(whole.matrix.indptr)) > self.length)
        self.has_basis = False

    def long_rows(self) -> Integers:
        """Return the rows with a bound that reach over more periods than a block has, and have more entries."""
        return self._long[self._whole.bounded_rows()[self._long]]

    def of_rows(self) -> Integers:
        """Return the block of each row, or −1 for one that is in none."""
        block = np.where(self._whole.bounded_rows(), self._ends_of_rows()[1] // self.length, -1)
        block[self._long] = -1
        return block

    def solve(self, costs: Floats, blocks: Integers | None = None) -> bool:
        """Solve these blocks, or all, in turn. Return whether each has a solution."""
        columns = _grouped(self._period // self.length, self._count)
        rows = _grouped(self.of_rows(), self._count)
        for block in range(self._count) if blocks is None else blocks.tolist():
            if not len(columns[block]):
                continue
            part = Restricted(self._whole, costs, columns[block])
            part.add_rows(rows[block])
            if self.has_basis:
                part.start_from_basis()
            if not part.solve():
                return False
        self.has_basis = True
        return True

    def sampled_prices(self) -> Floats:
        """Return the long rows' multipliers in a sample, which has to make up its share of what each of them lacks."""
        whole = self._whole
        long = self.long_rows()
        # The time of a solve with long rows grows as the square of its size, so the sample grows as the root.
        stretches = math.ceil(self._periods / _STRETCH)
        strata = np.array_split(np.arange(stretches), min(2 * math.isqrt(stretches), stretches))
        drawn = list(map(np.random.default_rng(0).choice, strata))
        sampled = np.append(np.isin(np.arange(self._periods) // _STRETCH, drawn), True)  # the last is for period −1
        columns = sampled[self._period]
        sizes = abs(whole.matrix[long])
        within = sizes @ columns
        seen = within > 0
        part = Restricted(sample := whole.copy(), whole.reduced_costs(long), np.flatnonzero(columns))
        part.add_priced_rows(long[seen], (within / sizes.sum(axis=1))[seen])
        # With the rows that lead out of a stretch as well, it cannot make up a lack by leaving a store empty.
        part.add_rows(np.flatnonzero((self.of_rows() >= 0) & sampled[self._ends_of_rows()].any(axis=0)))
        part.start_from_basis()
        part.solve()
        return sample.y[long]

    def _ends_of_rows(self) -> Integers:
        """Return the first and the last period of each row, those too that the programme has gained."""
        self._ends = np.hstack([self._ends, _reach(self._whole.matrix[self._ends.shape[1] :], self._period)])
        return self._ends


def _reach(matrix: Any, period: Integers) -> Integers:
    """Return the first and the last period of each row, in shape (2, rows). Both are 0 for an empty row."""
    filled = np.diff(matrix.indptr) > 0
    periods = period[matrix.indices]
    ends = np.zeros((2, len(filled)), period.dtype)
    ends[:, filled] = [end.reduceat(periods, matrix.indptr[:-1][filled]) for end in (np.minimum, np.maximum)]
    return ends


def _grouped(group: Integers, count: int) -> list[Integers]:
    """Return the places that hold each number from 0 up to the count."""
    order = group.argsort(kind="stable")
    return np.split(order, np.searchsorted(group[order], np.arange(count)))[1:]
