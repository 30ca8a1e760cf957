"""The linear relaxation of a programme, by HiGHS's simplex. It keeps its basis from one solve to the next.

A deferred constraint is added only once a solution breaks it.
"""

import numpy as np

from eedsim._typing import Floats, Integers
from eedsim.solvers.highs import add_rows, new_highs, run_highs
from eedsim.solvers.matrix_form import COST_SCALE, FEASIBLE, NEAR, Deferred, LinearAnswer, MatrixForm
from eedsim.solvers.programme import Programme


class Simplex:
    """One programme in HiGHS, without its integer conditions. It holds the last basis, so it serves one thread.

    Args:
        kind: As for `MatrixForm`.

    Attributes:
        solves: How many times HiGHS has run.
    """

    def __init__(self, programme: Programme, deferred: Deferred | None, kind: Integers | None) -> None:
        import highspy

        self._highspy = highspy
        self._deferred = deferred
        self._deferred_places: list[int] = []  # in HiGHS
        self._by_variable = programme.matrix()
        self._form = MatrixForm(programme, self._by_variable, kind)
        self._columns = columns = self._form.columns
        self._bounds = np.array(programme.bounds())
        self.solves = 0
        # Presolve finds little in so compact a programme, and doubles its memory.
        self._highs = new_highs(primal_feasibility_tolerance=FEASIBLE, presolve="off")
        self._costs = np.zeros(len(columns.lower))
        self._highs.addVars(len(columns.lower), columns.lower, columns.upper)
        self._place = np.full(programme.rows, -1)  # of each row in HiGHS, which gets it only once it has a bound

    def multipliers(self, row_costs: Floats) -> tuple[Floats, Floats]:
        """Return the multipliers that the last solution's basis gives to other costs.

        Args:
            row_costs: A row of them for each answer that is wanted.

        Returns:
            For each, y of the programme's rows and then of the deferred ones; and the slopes of the former's y·rows.
        """
        highs = self._highs
        y = np.pad(row_costs, ((0, 0), (0, len(self._deferred_places))))
        places = np.append(self._place, self._deferred_places).astype(np.intp)
        basic = highs.getBasicVariables()[1]
        for own, by_column in zip(y, row_costs @ self._form.matrix, strict=True):
            is_priced = (basic >= 0) & (basic < len(by_column))
            duals = highs.getBasisTransposeSolve(np.where(is_priced, by_column[basic * is_priced], 0))[1]
            own[places >= 0] -= duals[places[places >= 0]]
        return y, y[:, : len(self._place)] @ self._by_variable

    def _relaxed(self) -> LinearAnswer | None:
        highs = self._highs
        while True:
            run_highs(highs, branching=False)
            self.solves += 1
            if highs.getModelStatus() != self._highspy.HighsModelStatus.kOptimal:
                return None
            solution = highs.getSolution()
            columns = np.fromiter(solution.col_value, np.float64, len(self._costs))
            if not self._add_deferred(x := self._columns.variables(columns), 0):
                break
            self._add_deferred(x, NEAR)
        info = highs.getInfo()
        y = self._row_cost.copy()
        y[self._place >= 0] -= np.array(solution.row_dual)[self._place[self._place >= 0]] / COST_SCALE
        residual = max(info.max_primal_infeasibility, info.max_dual_infeasibility / COST_SCALE)
        return LinearAnswer(x, self._form.values(columns), y, info.objective_function_value / COST_SCALE, residual)

    def _aim(self, cost: Floats, bounds: Floats) -> None:
        highs = self._highs
        form = self._form
        size = form.size
        self._row_cost = cost[size:]
        new = np.flatnonzero((self._place < 0) & np.isfinite(bounds[:, size:]).any(axis=0))
        self._place[new] = highs.getNumRow() + np.arange(len(new))
        self._bounds[:, size + new] = bounds[:, size + new]
        if len(new):
            lower, upper = bounds[:, size + new] - form.constants[new]
            add_rows(highs, lower, upper, form.matrix[new])
        for terms in form.adjustable:
            for place, coefficient in zip(self._place[terms.rows].tolist(), terms.coefficients.tolist(), strict=True):
                if place >= 0:
                    highs.changeCoeff(place, int(self._columns.of[terms.variable]), coefficient)
        before = self._costs
        self._costs, self._constant = form.costs(cost)
        changed = np.flatnonzero(self._costs != before).astype(np.intc)
        highs.changeColsCost(len(changed), changed, self._costs[changed])
        highs.changeObjectiveOffset(self._constant)
        moved = np.flatnonzero((bounds != self._bounds).any(axis=0))
        variables = moved[moved < size]
        variables = variables[self._columns.moves[variables]]
        rows = moved[moved >= size] - size
        highs.changeColsBounds(len(variables), self._columns.of[variables], *bounds[:, variables])
        highs.changeRowsBounds(len(rows), self._place[rows], *bounds[:, size + rows] - form.constants[rows])
        self._bounds = bounds

    def _add_deferred(self, x: Floats, near: float) -> int:
        if self._deferred is None or not len((rows := self._deferred(x, near)).lower):
            return 0
        self._deferred_places += range(first := self._highs.getNumRow(), first + len(rows.lower))
        add_rows(self._highs, *self._form.over_columns(rows))
        return len(rows.lower)
