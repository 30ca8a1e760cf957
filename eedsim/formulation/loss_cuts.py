"""The system's balance as rows that are linear in each output P and its square, for any Kron matrix B.

Take diagonal matrices L and H for which B − L and H − B are positive semidefinite. With T the loss's tangent at any p,

    T(P) + (P − p)ᵀ·L·(P − p) ≤ loss(P) ≤ T(P) + (P − p)ᵀ·H·(P − p).

The first gives a row against too little output, and the second one against too much. Both are exact at p.
"""

import numpy as np

from eedsim._typing import Floats
from eedsim.components import Formulation
from eedsim.grid import BALANCE_TOLERANCE
from eedsim.model import Kron
from eedsim.solvers import Indices, Rows

_SPECTRUM_ERROR = 1e-10  # of eigenvalues that lie from −1 to 1
_ROUNDING = 1e-9  # MW, which is also what the audit lets a unit give while it is off


def balance_tolerance(f: Formulation) -> float:
    """Return how far out of balance a programme's variables may be at a dispatch that the audit accepts."""
    switched = f.output.shape[1] * (f.system.commitment is not None)
    return (BALANCE_TOLERANCE + _ROUNDING * (1 + switched)) / f.base


class LossCuts:
    """The two rows of each period's balance. `square` has the variables of the outputs' squares."""

    def __init__(self, f: Formulation, kron: Kron, square: Indices) -> None:
        self._f = f
        self._kron = kron
        self._room = balance_tolerance(f)
        self._signs = np.hstack([source.factors for source in f.injections])
        self._variables = np.hstack([*(source.variables for source in f.injections), square])
        self._matrix = (kron.quadratic + kron.quadratic.T) * f.base / 2
        size = abs(self._matrix).sum(axis=1)
        root = np.sqrt(np.where(size > 0, size, 1))
        spectrum = np.linalg.eigvalsh(self._matrix / np.outer(root, root))
        self._diagonals = np.outer([spectrum[0] - _SPECTRUM_ERROR, spectrum[-1] + _SPECTRUM_ERROR], size)

    def at(self, x: Floats, broken: float) -> Rows:
        """Return the rows that are exact at x's outputs, and that it breaks by more than so much."""
        f = self._f
        p = x[f.output]
        sources = self._signs.shape[1]
        slope = 2 * p @ self._matrix + self._kron.linear
        loss = ((slope + self._kron.linear) / 2 * p).sum(axis=1) + self._kron.const / f.base
        need = f.horizon.demand / f.base + loss
        sign = np.array([1.0, -1.0])[:, np.newaxis]
        diagonal = self._diagonals[:, np.newaxis]
        coefficients = np.empty((2, *self._variables.shape))
        coefficients[..., :sources] = -self._signs
        coefficients[..., sources:] = diagonal
        coefficients[..., : p.shape[1]] += slope - 2 * diagonal * p
        coefficients *= sign[..., np.newaxis]
        upper = self._room - sign * (need + ((diagonal * p - slope) * p).sum(axis=2))
        side, period = ((coefficients * x[self._variables]).sum(axis=2) > upper + broken).nonzero()
        return Rows(
            np.full(len(side), -np.inf), upper[side, period], self._variables[period], coefficients[side, period]
        )
