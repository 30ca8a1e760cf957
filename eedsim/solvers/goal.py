"""What one solve aims for, among several objectives f:

    minimise   weights·f + t        subject to   f ≤ caps + t·direction.

Without a direction t is 0. With one, this is the scalarisation of Pascoletti and Serafini (1984).
"""

import copy

import numpy as np

from eedsim._typing import Floats, Integers

# The weight of an objective that only decides between otherwise equal solutions. It costs a smooth objective about its
# square, and is still well above what the solvers resolve.
TIE_BREAK = 1e-6


class Goal:
    """The weights, caps and direction of one solve. An infinite cap does not apply.

    Attributes:
        capped: The objectives that have a cap. `caps` and `direction` cover only those.
    """

    def __init__(self, weights: Floats, caps: Floats | None = None, direction: Floats | None = None) -> None:
        self.weights = weights
        self.capped: Integers = np.empty(0, np.intp) if caps is None else np.isfinite(caps).nonzero()[0]
        self.caps = weights[:0] if caps is None else caps[self.capped]
        self.direction = None if direction is None else direction[self.capped] / direction[self.capped].max()

    @property
    def breaks_ties(self) -> bool:
        return any(0 < weight <= TIE_BREAK for weight in self.weights.tolist())

    @property
    def has_fixed_caps(self) -> bool:
        """Whether there are caps that must hold as they are given, with no direction to move them along."""
        return bool(len(self.capped)) and self.direction is None

    def scaled(self, factor: float) -> "Goal":
        """Return the same goal with its weights, and so its multipliers, times a factor."""
        goal = copy.copy(self)
        goal.weights = factor * self.weights
        return goal

    def value(self, objectives: Floats) -> Floats:
        """Return weights·f + t for each row of objectives, or inf where a row breaks a fixed cap."""
        total = (self.weights * objectives).sum(axis=1)
        overshoot = objectives[:, self.capped] - self.caps
        if self.direction is None:
            return np.where((overshoot <= 0).all(axis=1), total, np.inf)
        return total + (overshoot / self.direction).max(axis=1)
