"""The objectives' scales, where a typical slope says too little about the front."""

import numpy as np

from eedsim._typing import Floats
from eedsim.optimizers.exact._model import Model
from eedsim.optimizers.exact._sqp import TIE_BREAK, Solution, Sqp
from eedsim.optimizers.exact._subproblem import Goal

_STEEP = 100.0  # times the typical slope


def scaled_start(sqp: Sqp) -> Solution | None:
    """A first solution, once the model's scales suit its front. None if no load flow converges.

    Some units may be far steeper than the rest: thermal ones among nearly free renewables, or load shedding at a
    penalty price. On too small a scale their objective would outweigh the others even as a tie-break, and on too large
    a one a tie-break would outweigh it. A rough solve for each end tells which units the front uses.
    """
    model = sqp.model
    if model.start is None:
        return None
    slopes = model.steepness(model.start)
    steepest, marginal = slopes.max(axis=1, initial=1), np.array([_last_needed(model, row) for row in slopes])
    if steepest.max() > _STEEP or marginal.min() < 1 / _STEEP:
        ends, solution = [], sqp.cold(model.start)
        for k, alone in enumerate(np.eye(len(steepest))):
            solution = sqp.solve(Goal(np.where(alone, _STEEP, TIE_BREAK) / steepest), solution)
            ends.append(solution.point.objectives)
            marginal[k] = model.marginal_slopes(solution.point)[k].max(initial=marginal[k])
        factor = np.maximum(np.ptp(ends, axis=0) / model.size, marginal)
        model.scale, model.emphasis = model.scale * factor, factor / marginal
        model.start.objectives /= factor
    return sqp.cold(model.start)


def _last_needed(model: Model, slopes: Floats) -> float:
    """The slope at which segments, flattest first, meet the demand. It is above 0, and at most the typical one."""
    order = np.argsort(slopes, kind="stable")
    supply = model.problem.lower.sum() + np.diff(model.segments.ends, axis=0)[0, order].cumsum()
    return float(slopes[order][(supply >= model.demand) & (slopes[order] > 0)].min(initial=1))
