"""The way back to a feasible dispatch from an answer that the audit rejects."""

from dataclasses import replace

import numpy as np

from eedsim._typing import Floats
from eedsim.formulation import SupplyCurves
from eedsim.optimizers.exact.local import Optimum

_RETREAT_POINTS = 17  # dispatches that are tried along a line, at once
_RETREAT_ROUNDS = 4  # each looks between two neighbours of the last, so the edge is found to 1e-5 of the line


def feasible_on_the_way(curves: SupplyCurves, near: Floats, failed: Optimum) -> Optimum:
    """Return the best feasible dispatch between `near` and a failed attempt, or the attempt if there is none.

    An optimum at the edge of voltage collapse draws the solver on to another solution of the load flow's equations,
    which the audit rejects.
    """
    problem = curves.problem
    best = failed
    if not np.isfinite(failed.row).all():
        return best
    far = failed.row
    for _ in range(_RETREAT_ROUNDS):
        line = np.linspace(near, far, _RETREAT_POINTS)
        rows = problem.repair(line)
        judged = problem.evaluate(rows)
        objectives = judged.objectives / curves.total_scale
        values = np.where(judged.feasible, failed.goal.value(objectives), np.inf)
        place = int(values.argmin())
        if values[place] == np.inf:
            break
        best = replace(failed, row=rows[place], objectives=objectives[place], breach=0.0, optimality=np.nan, audit=None)
        near = line[place]
        far = line[min(place + 1, len(line) - 1)]
    return best
