"""The powers into both ends of branches, as terms of a programme's rows.

With θ = θ_from − θ_to, each of P_from, Q_from, P_to and Q_to has the form

    F = own·V_end² + V_from·V_to·u(θ),        u = along·cos θ + across·sin θ,        u″ = −u.

Each is added to its bus's balance. At a rated end (P² + Q²)/rating² is added to a row of its own.
"""

import numpy as np
from numpy.typing import NDArray

from eedsim._kernels.terms import branch_pattern
from eedsim._simd import kernel
from eedsim._typing import Complexes, Floats

Indices = NDArray[np.intc]

# Each power's own, along and across, among the real and imaginary parts of the admittances ff, ft, tf and tt.
_PARTS = np.array([[0, 2, 3], [1, 3, 2], [6, 4, 5], [7, 5, 4]])
_SIGNS = np.array([[1.0, 1, 1], [-1, -1, 1], [1, 1, -1], [-1, -1, -1]])


class BranchTerms:
    """Some branches, with the methods of `Terms`.

    Args:
        variables: Shape (branches, 4): θ_from, θ_to, V_from, V_to. The two ends must differ.
        rows: Shape (branches, 6): the four balances, and then the two ends' loadings or −1.
        admittance: Shape (branches, 4): ff, ft, tf, tt.
        rating: In p.u.

    Attributes:
        shape: Shape (branches, 4, 3): own, along and across of each power.
    """

    def __init__(self, variables: Indices, rows: Indices, admittance: Complexes, rating: Floats) -> None:
        self.variables = variables
        self.rows = rows
        self.per_rating = 1 / np.square(rating)
        self.shape = np.ascontiguousarray(admittance, complex).view(float).take(_PARTS, 1) * _SIGNS

    def pattern(self) -> tuple[Indices, Indices, Indices, Indices]:
        return branch_pattern(self.variables, self.rows)

    def bind(self, slope_at: Indices, curvature_at: Indices) -> None:
        self.slope_at = slope_at
        self.curvature_at = curvature_at
        places = self.variables, self.rows, slope_at, curvature_at
        self._kernel = kernel("branches").Branches(*places, self.shape, self.per_rating)

    def add_values(self, x: Floats, values: Floats, matrix: Floats) -> None:
        self._kernel.add_values(x, values, matrix)

    def add_curvature(self, weights: Floats, matrix: Floats) -> None:
        self._kernel.add_curvature(weights, matrix)
