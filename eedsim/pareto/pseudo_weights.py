"""Choice by pseudo-weights (Ah King, Rughooputh and Deb 2004)."""

import numpy as np
from numpy.typing import ArrayLike

from eedsim._typing import Floats
from eedsim.pareto._arrays import check_weights, shares, unit_scaled
from eedsim.pareto.decision import Decision, checked_front
from eedsim.pareto.front import Front


class PseudoWeights(Decision):
    """The point whose pseudo-weights are nearest to the given weights.

    A point's pseudo-weight for an objective is (worst - value) / (worst - best), over the sum of that for all
    objectives. So (1, 0) is the least-cost end of a front. The score is minus the Euclidean distance to `weights`.

    Args:
        weights: The wanted pseudo-weights; equal by default. A constant objective is left out.
    """

    def __init__(self, *, weights: ArrayLike | None = None) -> None:
        self.weights = check_weights(weights)

    def score(self, front: Front) -> Floats:
        scaled = unit_scaled(checked_front(front).objectives)
        varies = scaled.any(axis=0)
        wanted = shares(self.weights, front.objective_names) * varies
        return -np.linalg.norm(_as_shares((1 - scaled) * varies) - _as_shares(wanted), axis=1)


def _as_shares(values: Floats) -> Floats:
    total = values.sum(axis=-1, keepdims=True)
    return values / np.where(total > 0, total, 1)
