"""A Goal as the costs and bounds of a programme.

Each objective f has a row that holds f − t·direction, and its cap bounds that row. The variable t shifts all the caps
together along the goal's direction, and stays at 0 for a goal that has none.
"""

import numpy as np

from eedsim._kernels.terms import Adjustable
from eedsim._typing import Floats
from eedsim.components import Formulation
from eedsim.solvers import BLOCK, Goal


class Caps:
    """Adds t to a programme, and translates between goals and its rows."""

    def __init__(self, f: Formulation) -> None:
        self._f = f
        rows = f.objectives
        shift = f.programme.add_variables([0.0], 0.0)
        self._shift = int(shift[0])
        self._along = Adjustable(rows, self._shift)
        f.programme.terms.append(self._along)
        for first in range(0, len(rows) + 1, BLOCK):  # t comes last, since only these rows give it a pivot
            own = rows[first : first + BLOCK]
            f.programme.pivot_together(shift[: len(own) < BLOCK], own, last=True)

    def aim(self, goal: Goal, lower: Floats, upper: Floats) -> Floats:
        """Set the caps among these bounds, and return the costs."""
        rows = self._f.programme.size + self._f.objectives
        cost = np.zeros(len(lower))
        direction = self._along.coefficients
        cost[rows] = goal.weights
        direction[:] = 0
        upper[rows[goal.capped]] = goal.caps / self._f.base
        if goal.direction is not None:
            direction[goal.capped] = -goal.direction
            lower[self._shift] = -np.inf
            upper[self._shift] = np.inf
            cost[self._shift] = 1 + sum((goal.weights[goal.capped] * goal.direction).tolist())
        return cost

    def objectives(self, x: Floats, values: Floats) -> Floats:
        """Return the objectives on the goal's scale, from the variables and the rows' values."""
        return (values[self._f.objectives] - self._along.coefficients * x[self._shift]) * self._f.base

    def weights(self, goal: Goal, values: Floats, y: Floats) -> Floats:
        """Return the goal's weights plus the multipliers of the caps that bind."""
        weights = goal.weights.copy()
        for objective, cap in zip(goal.capped.tolist(), goal.caps.tolist(), strict=True):
            row = self._f.objectives[objective]
            if y[row] - weights[objective] > max(cap / self._f.base - values[row], 0):
                weights[objective] = y[row]
        return weights
