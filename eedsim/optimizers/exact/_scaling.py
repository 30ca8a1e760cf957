"""The objectives' scales, where a typical slope says too little about the front."""

import numpy as np

from eedsim.optimizers.exact._sqp import TIE_BREAK, Solution, Sqp
from eedsim.optimizers.exact._subproblem import Goal

_STEEP = 100.0  # times the typical slope


def scaled_start(sqp: Sqp) -> Solution | None:
    """A first solution, once the model's scales suit its front. None if no load flow converges.

    A few units may be far steeper than the rest: thermal ones among nearly free renewables, or load shedding at a
    penalty price. If the front uses them, their objective would outweigh the others even as a tie-break, and its prices
    would exceed that of a breach. A rough solve for each end tells whether it does.
    """
    model = sqp.model
    if model.start is None:
        return None
    steepest = model.steepness(model.start).max(axis=1, initial=1)
    if steepest.max() > _STEEP:
        ends, marginal, solution = [], np.ones(len(steepest)), sqp.cold(model.start)
        for k, alone in enumerate(np.eye(len(steepest))):
            solution = sqp.solve(Goal(np.where(alone, _STEEP, TIE_BREAK) / steepest), solution)
            ends.append(solution.point.objectives)
            marginal[k] = model.marginal_slopes(solution.point)[k].max(initial=1)
        factor = np.maximum(np.ptp(ends, axis=0) / model.size, marginal)
        model.scale, model.emphasis = model.scale * factor, factor / marginal
        model.start.objectives /= factor
    return sqp.cold(model.start)
