"""The DC optimal power flow, with or without N-1 security, by the dual active-set method.

    minimise   Σ slope·x + ½·curvature·x²        subject to   the balance,  lower ≤ PTDF·P ≤ upper,  0 ≤ x ≤ width,

where each unit's output P is its least plus the x of its segments. The programme starts with the balance alone, and
gains the limits on flows that a solution breaks. So it stays small and dense, however large the network is.
"""

from functools import cached_property

import numpy as np

from eedsim._kernels.dual import GrowingProgramme
from eedsim._typing import Floats
from eedsim.components import BROKEN, Balance, DcNetwork, LineLimits, Ramps, Security, Units
from eedsim.errors import InfeasibleError
from eedsim.formulation import SupplyCurves
from eedsim.optimizers.exact.local import LocalSolver, Optimum
from eedsim.optimizers.exact.sparse import SparseSolver
from eedsim.solvers import Goal

_COVERS = Units, Ramps, Balance, DcNetwork, Security  # in one period the units' ranges hold the ramps
_NEAR = 0.05  # of a limit: one with less to spare is added along with those that are broken
_ROWS_A_ROUND = 60  # relieving the worst lines relieves most of the others
_MOST_ROWS = 1000  # a step's work grows as their square, so beyond that the interior-point method takes over
_OPTIMAL = 1e-6  # a KKT residual in MW and typical slopes, ten times what the kernel leaves


def active_set_covers(curves: SupplyCurves) -> bool:
    """Return whether the problem is one lossless period under GGDF, with one convex and quadratic objective."""
    system = curves.parts.system
    grid = system.grid
    if grid.ggdf is None or grid.losses != "none" or system.horizon.is_schedule or system.uncovered(_COVERS):
        return False
    # Units with equal prices and no limits would trade out to their stand-ins at a vertex.
    bounded = len(curves.units) > 0 and not curves.parts.ranges.unlimited.any()
    one_curve = len(curves.scale) == 1 and curves.security is None
    return bounded and one_curve and curves.segments.quadratic and curves.convex


class ActiveSetSolver(LocalSolver):
    """Any goal that it does not solve goes to the interior-point method, which also explains an infeasible problem."""

    _steps = 0

    def first(self) -> Optimum:
        return self._cold()

    def solve(self, goal: Goal, start: Optimum) -> Optimum:
        curves = self.curves
        found = None if len(goal.capped) else self._dispatch(goal.weights[0] / curves.scale[0])
        if found is not None:
            dispatch, residual = found
            audit = curves.problem.evaluate(dispatch)
            if audit.feasible[0] and residual < _OPTIMAL:
                objectives = audit.objectives[0] / curves.total_scale
                return Optimum(goal, dispatch[0], objectives, goal.weights, 0.0, True, residual, None, audit)
        return self._general.solve(goal, self._general.first())

    def take_evaluations(self) -> int:
        count = self._steps + (self._general.take_evaluations() if "_general" in vars(self) else 0)
        self._steps = 0
        return count

    def failure(self, closest: Optimum) -> InfeasibleError:
        return self._general.failure(closest)

    @cached_property
    def _general(self) -> SparseSolver:
        return SparseSolver(self.curves, self.effort)

    def _dispatch(self, weight: float) -> tuple[Floats, float] | None:
        """Return the best outputs, of shape (1, units), and their KKT residual; or None if it finds none."""
        curves = self.curves
        segments = curves.segments
        horizon = curves.parts.horizon
        assert horizon.load_p is not None
        limits = LineLimits(curves.parts.grid)
        least = curves.parts.ranges.lower
        unit = curves.units[segments.unit]
        _, slope, curvature = weight * segments.at(segments.reach[1], segments.ends[0])[:, 0]
        programme = GrowingProgramme(slope, np.maximum(curvature, 0), segments.ends[1] - segments.ends[0])
        need = horizon.demand - least.sum()
        x = programme.solve_with(np.ones((1, len(unit))), need, need)
        held = set[int]()
        while x is not None and len(held) <= _MOST_ROWS:
            dispatch = least + np.bincount(unit, x, len(least))[np.newaxis]
            near = limits.near(dispatch, horizon.load_p, _NEAR)
            found = zip(near.spare.tolist(), near.key.tolist(), strict=True)
            worst_first = sorted((spare, key) for spare, key in found if key not in held)
            if not worst_first or worst_first[0][0] > -BROKEN:
                self._steps += programme.steps
                return dispatch, programme.residual(x)
            keys = sorted(key for _, key in worst_first[:_ROWS_A_ROUND])
            held.update(keys)
            rows = limits.rows(np.array(keys))
            at_least = (rows.by_unit * least).sum(axis=1) - (rows.by_bus * horizon.load_p).sum(axis=1)
            x = programme.solve_with(rows.by_unit.take(unit, 1), rows.bounds[0] - at_least, rows.bounds[1] - at_least)
        return None
