"""A programme's derivatives, laid out as the matrix of its Newton steps, and the factor of that matrix:

    ⎡ H + D_x    Jᵀ  ⎤
    ⎣ J         −D_y ⎦

J is the rows' Jacobian, H the Hessian of their weighted sum, and the diagonals D are the solver's.
"""

import itertools

import numpy as np

from eedsim._kernels.newton_matrix import NewtonMatrix
from eedsim._simd import kernel
from eedsim._typing import Flags, Floats
from eedsim.solvers.programme import Indices, Programme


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
        patterns = [(rows, variables, rows[:0], rows[:0]), *(terms.pattern() for terms in self._terms)]
        derivatives = map(np.concatenate, zip(*patterns, strict=True))
        self._kernel = newton = NewtonMatrix(self.size, programme.constants(), coefficients, *derivatives)
        ends = itertools.accumulate([len(pattern[order]) for order in (0, 2) for pattern in patterns], initial=0)
        places = [newton.places[start:end] for start, end in itertools.pairwise(ends)]
        for terms, slope_at, curvature_at in zip(self._terms, places[1:], places[1 + len(patterns) :], strict=False):
            terms.bind(slope_at, curvature_at)
        self.matrix = newton.matrix
        self.values = newton.values
        self.one, self.other = newton.one, newton.other
        self.first_slope = newton.first_slope
        self.factor = kernel("ldl").Factor(self.one, self.other, *self._pivots(programme))

    def evaluate(self, x: Floats) -> None:
        """Compute the rows' values and J at x, and clear H."""
        self._kernel.set_linear(x)
        for terms in self._terms:
            terms.add_values(x, self.values, self.matrix)

    def transposed_times(self, y: Floats) -> Floats:
        """Return Jᵀ·y at the last point."""
        return self._kernel.transposed_times(y)

    def add_curvature(self, weights: Floats) -> None:
        for terms in self._terms:
            terms.add_curvature(weights, self.matrix)

    def _pivots(self, programme: Programme) -> tuple[Indices, Flags]:
        """Return each index's place in a block, or −1 for a scalar pivot; and which blocks go last."""
        lower, upper = programme.bounds()
        return self._kernel.pivots(programme.blocks, lower < upper)
