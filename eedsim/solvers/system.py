"""A programme's derivatives, laid out as the matrix of its Newton steps, and the factor of that matrix:

    ⎡ H + D_x    Jᵀ  ⎤
    ⎣ J         −D_y ⎦

J is the rows' Jacobian, H the Hessian of their weighted sum, and the diagonals D are the solver's.
"""

import itertools

import numpy as np

from eedsim._kernels.terms import add_sparse_product, number_pairs, transposed_product
from eedsim._simd import kernel
from eedsim._typing import Flags, Floats
from eedsim.solvers.programme import BLOCK, Indices, Programme

_SHORT = 8  # the most entries of a scalar pivot, whose elimination joins every two of them


class System:
    """The Newton matrix and its factor. It holds the last point's derivatives, so it serves one thread.

    Attributes:
        matrix: The diagonal, then H's other entries, then J's by rows.
        values: Each row's at the last point.
        one, other: The row and the column of each entry off the diagonal; a programme's row r is number size + r.
    """

    def __init__(self, programme: Programme) -> None:
        self.size = programme.size
        self.total = programme.size + programme.rows
        self._terms = programme.terms
        rows, variables, coefficients = programme.linear()
        patterns = [list(map(np.asarray, terms.pattern())) for terms in self._terms]
        # Both kinds of derivative are numbered at once: a pair of variables sorts before any pair with a row.
        larger = [rows + self.size, *(pattern[0] + self.size for pattern in patterns)]
        smaller = [variables, *(pattern[1] for pattern in patterns)]
        larger += [np.maximum(*pattern[2:]) for pattern in patterns]
        smaller += [np.minimum(*pattern[2:]) for pattern in patterns]
        one, other, number = number_pairs(self.total, np.concatenate(larger), np.concatenate(smaller))
        off = one != other
        self.one, self.other = one[off], other[off]
        place = np.where(off, self.total - 1 + np.cumsum(off), one).astype(np.intc).take(number)
        ends = itertools.accumulate(map(len, larger), initial=0)
        places = [place[start:end] for start, end in itertools.pairwise(ends)]
        for terms, slope_at, curvature_at in zip(self._terms, places[1:], places[1 + len(patterns) :], strict=False):
            terms.bind(slope_at, curvature_at)
        self.first_slope = int(np.searchsorted(self.one, self.size))
        self._linear = np.bincount(places[0], coefficients, self.total + len(self.one)).astype(np.float64)
        self._entries = (rows, variables, coefficients)
        self._constants = programme.constants()
        self._row_start = self.one.searchsorted(np.arange(self.size, self.total + 1, dtype=np.intc))
        self.matrix = self._linear.copy()
        self.values = self._constants.copy()
        self.factor = kernel("ldl").Factor(self.one, self.other, *self._pivots(programme))

    def evaluate(self, x: Floats) -> None:
        """Compute the rows' values and J at x, and clear H."""
        self.matrix[:] = self._linear
        self.values[:] = self._constants
        add_sparse_product(self.values, *self._entries, x)
        for terms in self._terms:
            terms.add_values(x, self.values, self.matrix)

    def transposed_times(self, y: Floats) -> Floats:
        """Return Jᵀ·y at the last point."""
        return transposed_product(self.size, self._row_start, self.other, self.matrix[self.total :], y)

    def add_curvature(self, weights: Floats) -> None:
        for terms in self._terms:
            terms.add_curvature(weights, self.matrix)

    def _pivots(self, programme: Programme) -> tuple[Indices, Flags]:
        """Return each index's place in a block, or −1 for a scalar pivot; and which blocks go last.

        An inequality's diagonal is never 0, nor that of a bounded variable, so short ones that stand alone are scalars.
        What is left, and in no block of the programme's, is packed in its own order: the variables, then the rows.
        """
        size = self.size
        one = self.one.astype(np.intp)  # NumPy would convert them for each use as indices
        other = self.other.astype(np.intp)
        slot = np.full(self.total, -1, np.intc)
        blocks = 0
        late = list[bool]()
        for variables, rows, last in programme.blocks:
            members = np.hstack([variables, rows + size])
            slot[members] = BLOCK * (blocks + np.arange(len(members)))[:, np.newaxis] + np.arange(members.shape[1])
            blocks += len(members)
            late += [last] * len(members)
        lower, upper = programme.bounds()
        scalar = (slot < 0) & (
            np.bincount(one, minlength=self.total) + np.bincount(other, minlength=self.total) <= _SHORT
        )
        scalar[size:] &= (lower < upper)[size:]
        scalar[one[: self.first_slope]] = scalar[other[: self.first_slope]] = False
        scalar[other[scalar.take(one)]] = False
        left = (slot < 0) & ~scalar
        for members in (np.flatnonzero(left[:size]), size + np.flatnonzero(left[size:])):
            slot[members] = BLOCK * blocks + np.arange(len(members))
            blocks += -(-len(members) // BLOCK)
        return slot, np.array(late + [False] * (blocks - len(late)), bool)
