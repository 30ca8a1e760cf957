"""Multipliers of a linear programme that gains columns and rows between solves, by HiGHS."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from eedsim._typing import Floats
from eedsim.solvers.duality import EXCESS_PRICE, Convex, Dual
from eedsim.solvers.highs import add_columns, new_highs, run_highs
from eedsim.solvers.programme import Indices

_GAP = 1e-6  # HiGHS prunes within it, relative or absolute; so it is taken off its bound


class LinearMaster:
    """Minimises one of the programme's objectives, with further columns from 0 up. It keeps them all, and its basis.

    Args:
        without: Rows to leave out.
    """

    def __init__(self, convex: Convex, minimised: int, without: Indices | None = None) -> None:
        import highspy
        from scipy.sparse import csc_array

        self._convex = convex
        self._row = convex.objectives[minimised]
        self._highs = new_highs()
        self._status = highspy.HighsModelStatus
        self._size = convex.matrix.shape[1]
        self._columns: dict[int, Any] = {}
        none = np.empty(0, np.intc)
        self._highs.addCols(self._size, convex.matrix[[self._row]].toarray()[0], *convex.bounds, 0, none, none, [])
        self._highs.changeObjectiveOffset(convex.constant[self._row])
        self._add_rows()
        if without is not None:
            self._set_bounds(without, np.full(len(without), np.inf))
        capped = np.delete(convex.objectives, minimised)
        excess = csc_array((-np.ones(len(capped)), (capped, range(len(capped)))), (len(convex.room), len(capped)))
        self._add_columns(excess, np.full(len(capped), EXCESS_PRICE))

    def solve(self, caps: Floats, columns: Sequence[Any], seconds: float) -> Dual | None:
        """Return where HiGHS stops, or None if it has no multipliers. Out of time, the objective is infinite.

        `columns` are sparse matrices, which may lack the latest rows.
        """
        deadline = time.monotonic() + seconds
        highs = self._aimed(caps, columns)
        highs.setOptionValue("presolve", "off")  # or a solve that is cut short would have no multipliers
        highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline - time.monotonic(), 0))
        run_highs(highs, branching=False)
        solution = highs.getSolution()
        if not solution.dual_valid:
            return None
        solved = highs.getModelStatus() == self._status.kOptimal
        objective = highs.getInfo().objective_function_value if solved else np.inf
        return Dual(np.array(solution.col_value[: self._size]), -np.array(solution.row_dual), objective)

    def branch(
        self, caps: Floats, columns: Sequence[Any], start: Floats, seconds: float
    ) -> tuple[float, Floats | None]:
        """Run branch and cut from these values of the integer variables, and return its bound and best x, if any."""
        highs = self._aimed(caps, columns)
        integers = np.flatnonzero(self._convex.integer).astype(np.intc)
        highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
        highs.setOptionValue("mip_rel_gap", _GAP)
        highs.setOptionValue("time_limit", seconds)
        highs.setSolution(len(start), integers[: len(start)], start)
        run_highs(highs, branching=True)
        bound = highs.getInfo().mip_dual_bound
        solution = highs.getSolution()
        x = np.array(solution.col_value[: self._size]) if solution.value_valid else None
        searched = highs.getInfo().mip_node_count >= 0 and np.isfinite(bound)
        return bound - _GAP * (abs(bound) + 1) if searched else -np.inf, x

    def _aimed(self, caps: Floats, columns: Sequence[Any]) -> Any:
        self._add_rows()
        for matrix in columns:
            if id(matrix) not in self._columns:
                self._columns[id(matrix)] = matrix
                self._add_columns(matrix, matrix[[self._row]].toarray()[0])
        self._set_bounds(self._convex.objectives, caps - self._convex.constant[self._convex.objectives])
        return self._highs

    def _set_bounds(self, rows: Indices, upper: Floats) -> None:
        for row, most in zip(rows.tolist(), upper.tolist(), strict=True):
            self._highs.changeRowBounds(row, -np.inf, most)

    def _add_rows(self) -> None:
        convex = self._convex
        known = self._highs.getNumRow()
        if known < len(convex.room):
            lower, upper = (convex.row_bounds + np.outer([-1, 1], convex.room) - convex.constant)[:, known:]
            matrix = convex.matrix[known:]
            # Unlike `add_rows`, this lets HiGHS leave out cuts with huge figures: the multipliers hold without them.
            self._highs.addRows(len(lower), lower, upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)

    def _add_columns(self, matrix: Any, cost: Floats) -> None:
        add_columns(self._highs, cost, np.zeros(len(cost)), np.full(len(cost), np.inf), matrix)
