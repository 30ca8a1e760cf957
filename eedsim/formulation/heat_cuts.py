"""The terms q = b·H² + c·P·H of a curve as rows that are linear in H, P and P², for any b above 0.

    q = b·W² − b·r²·P² ≥ b·(2·w·W − w²) − b·r²·P²        with r = c/(2·b) and W = H + r·P.

That holds for any w, and is exact where W is w. The square of P is priced on the unit's own curve.
"""

import numpy as np

from eedsim._typing import Floats
from eedsim.components import Cogeneration, Formulation
from eedsim.solvers import Indices, Rows

_FIRST = np.linspace(0, 1, 9)  # of the way from the least W to the greatest: the tangents to start with


class HeatCuts:
    """The tangents of the terms in heat. `square` has the variables of the outputs' squares."""

    def __init__(self, f: Formulation, heat: Cogeneration, square: Indices) -> None:
        terms = heat.curved
        self._square = terms.square * f.base
        self._ratio = terms.product / (2 * terms.square)
        unit = terms.unit
        parts = f.named["heat terms"], f.named["heat"][:, unit], f.output[:, unit], square[:, unit]
        self._variables = np.stack(parts, axis=-1)
        # The MW, on an objective's scale, that an error of 1 in a term makes at most.
        self._worth = terms.size * f.base * (f.scaling.mix[:, terms.curve] / f.scale[:, np.newaxis]).max(axis=0)
        by_power = np.sort([self._ratio * side[:, unit] for side in (f.system.lower, f.system.upper)], axis=0)
        self._least, self._most = (by_power + np.array([heat.lower, heat.upper])[..., unit]) / f.base

    def first(self) -> list[Rows]:
        """Return tangents that are spread over the whole range."""
        return [self._tangents(self._least + share * (self._most - self._least)) for share in _FIRST]

    def at(self, x: Floats, broken: float) -> Rows:
        """Return the rows that are exact at x, and that it breaks by more than a share of so many MW in all."""
        own = x[self._variables]
        rows = self._tangents(own[..., 1] + self._ratio * own[..., 2])
        excess = (rows.coefficients * x[rows.variables]).sum(axis=1) - rows.upper
        used = excess * np.resize(self._worth, len(excess)) * len(excess) > broken
        return Rows(*(part[used] for part in rows))

    def _tangents(self, w: Floats) -> Rows:
        """Return the rows that are exact where W is w."""
        slope = 2 * self._square * w
        columns = np.broadcast_arrays(-1.0, slope, slope * self._ratio, -self._square * self._ratio**2)
        upper = (self._square * w**2).ravel()
        coefficients = np.stack(columns, axis=-1).reshape(-1, 4)
        return Rows(np.full(len(upper), -np.inf), upper, self._variables.reshape(-1, 4), coefficients)
