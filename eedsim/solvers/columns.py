"""The columns that HiGHS gets for a programme's variables: x = fixed + spread·columns.

HiGHS has a cost for each column in each run, which from the last basis is most of its time. So it gets none for a
variable that cannot move, and one for the sum of those that no row tells apart. These then stand at the same share of
their ranges.
"""

from typing import Any

import numpy as np

from eedsim._typing import Flags, Floats, Integers


class Columns:
    """The columns' bounds, and the map between the columns and the programme's variables.

    Args:
        matrix: The rows, as a sparse array.
        own: The variables that need a column even if they cannot move.
        kind: Variables may share a column only if this is the same, and not −1.

    Attributes:
        moves: Whether each variable has a column.
        of: Each variable's column, if it has one.
    """

    def __init__(self, matrix: Any, lower: Floats, upper: Floats, own: Flags, kind: Integers) -> None:
        from scipy.sparse import csr_array

        self.moves = moves = (lower < upper) | own
        alike = np.flatnonzero(moves & ~own & (kind >= 0) & np.isfinite(lower) & np.isfinite(upper)).astype(np.intc)
        leaders = _first_of_equals(kind[alike], (matrix.T @ np.random.default_rng(0).random(matrix.shape[0]))[alike])
        leads = moves.copy()
        leads[alike] = leaders == np.arange(len(alike))
        self.of = leads.cumsum(dtype=np.intc) - 1
        self.of[alike] = column = self.of[alike[leaders]]
        self.lower = self.sums(lower)
        self.upper = self.sums(upper)

        share = np.ones(len(lower))
        self.fixed = np.where(moves, 0, lower)
        share[alike] = (upper[alike] - lower[alike]) / (self.upper - self.lower)[column]
        self.fixed[alike] = lower[alike] - share[alike] * self.lower[column]
        starts = np.insert(moves, 0, False).cumsum(dtype=np.intc)
        self.spread = csr_array((share[moves], self.of[moves], starts))

    def sums(self, values: Floats) -> Floats:
        """Return the sum of the variables' values, such as their bounds, for each column."""
        return np.bincount(self.of[self.moves], values[self.moves]).astype(np.float64, copy=False)

    def variables(self, columns: Floats) -> Floats:
        """Return the variables' values from the columns'. Columns that were added later are ignored."""
        x: Floats = self.fixed + self.spread @ columns[: len(self.lower)]
        return x


def _first_of_equals(kind: Integers, fingerprint: Floats) -> Integers:
    """Return for each place the first one that has the same kind and the same fingerprint."""
    order = np.lexsort((fingerprint, kind))
    is_first = np.ones(len(order), bool)
    is_first[1:] = (np.diff(kind[order]) != 0) | (np.diff(fingerprint[order]) != 0)
    first = np.empty_like(order)
    first[order] = order[is_first][is_first.cumsum() - 1]
    return first
