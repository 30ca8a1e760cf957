"""The fuzzy best compromise (Abido 2006, eqs. 19 and 20)."""

from numpy.typing import ArrayLike

from eedsim._typing import Floats
from eedsim.pareto._arrays import check_weights, shares, unit_scaled
from eedsim.pareto.decision import Decision, checked_front
from eedsim.pareto.front import Front


class FuzzyCompromise(Decision):
    """The point with the greatest total membership.

    An objective's membership falls linearly from 1 at its best value on the front to 0 at its worst. A point's score
    is the sum of its memberships, over the sum for all points.

    Args:
        weights: Each objective's importance in that sum. Equal by default, as in the paper.
    """

    def __init__(self, *, weights: ArrayLike | None = None) -> None:
        self.weights = check_weights(weights)

    def score(self, front: Front) -> Floats:
        membership = (1 - unit_scaled(checked_front(front).objectives)) @ shares(self.weights, front.objective_names)
        return membership / membership.sum()
