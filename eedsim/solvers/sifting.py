"""A linear programme over many periods, of which HiGHS holds only a part at a time: sifting, or a working set.

HiGHS takes some 700 bytes for each row and column, and under a row that reaches over all periods each of its steps
takes time for all of them. Yet at the optimum nearly all columns are at a bound, and nearly all rows are not. So:

1. `Blocks` gives a solution that is nearly optimal, with its basis.
2. The working set has that basis, the rows that bind or are broken, and the columns with the least reduced costs.
3. It is solved, and gains each row that is then broken and each column that would gain from moving.

Once there are none, the solution meets every condition of an optimum of the whole programme.
"""

import numpy as np

from eedsim._typing import Floats, Integers
from eedsim.solvers.blocks import Blocks
from eedsim.solvers.matrix_form import COST_SCALE, FEASIBLE, NEAR, Deferred, LinearAnswer, MatrixForm
from eedsim.solvers.programme import Programme
from eedsim.solvers.restricted import Restricted, Whole

_OPTIMAL = 1e-7  # HiGHS's own tolerance on a reduced cost
_BREACH_PRICE = 1e3  # times the greatest cost: above nearly any multiplier, and still within HiGHS's precision
_SURE_BREACH = 1e-6  # p.u.: rounding in a sum over all periods stays far below it
_MOST_PRICES = 4  # that the blocks are solved at; the error that is left falls severalfold with each
_SAME_PRICE = 0.005  # a share of a price: to mend less takes the working set fewer steps than the blocks would
_DOUBTFUL = 0.05  # the share of the columns that join the basis in the first working set
_FEW_ROWS = 0.1  # a period: a block that breaks more deferred rows is solved again, which keeps the working set small


class Sifting:
    """Solves one programme without integer variables, for any costs and bounds.

    Args:
        programme: It gives up its linear terms, to save memory.
        kind: As for `MatrixForm`.
        periods: How many there are. A variable's period is its place along the first axis of its array.

    Attributes:
        solves: How many times a working set has been solved.
        infeasible: Whether the last solve has shown that there is no solution.
    """

    def __init__(self, programme: Programme, deferred: Deferred | None, kind: Integers | None, periods: int) -> None:
        self._form = form = MatrixForm(programme, programme.take_matrix(), kind)
        self._deferred = deferred
        columns = form.columns
        pairs = programme.exclusions()
        self._pairs = columns.of[pairs[:, columns.moves[pairs].all(axis=0)]]
        period = np.zeros(len(columns.lower), np.intp)
        period[columns.of[columns.moves]] = programme.leading_index()[columns.moves]
        period[[columns.of[terms.variable] for terms in form.adjustable]] = -1
        period[period >= periods] = -1
        self._timeless = period < 0
        self._whole = Whole.unsolved(form.matrix)
        self._blocks = Blocks(self._whole, period, periods)
        self.solves = 0
        self.infeasible = False

    def aim(self, cost: Floats, lower: Floats, upper: Floats) -> None:
        """Set the costs and bounds of the next solve, which cover variables and rows. It keeps none of these arrays."""
        from scipy.sparse import csr_array

        form = self._form
        whole = self._whole
        self._row_cost = cost[form.size :].copy()
        whole.costs, self._constant = form.costs(cost)
        whole.breach_price = _BREACH_PRICE * max(abs(whole.costs).max(), 1)
        for side, bounds in enumerate((lower, upper)):
            whole.bounds[side] = form.columns.sums(bounds[: form.size])
            whole.row_bounds[side, : len(form.constants)] = bounds[form.size :] - form.constants
        whole.x = whole.x.clip(*whole.bounds)
        for terms in form.adjustable:
            column = np.full_like(terms.rows, form.columns.of[terms.variable])
            if (change := terms.coefficients - whole.matrix[terms.rows, column]).any():
                whole.matrix = whole.matrix + csr_array((change, (terms.rows, column)), whole.matrix.shape)

    def solve(self, gap: float) -> LinearAnswer | None:
        """Return the optimum, or None if there is none or only the whole programme can tell.

        Of a pair that exclude each other and are both above 0 the lesser is held at 0, if that costs at most the gap.
        """
        whole = self._whole
        self.infeasible = False
        if not self._start() or not self._sift():
            return None
        if self._breach > FEASIBLE:
            whole.costs = np.zeros(len(whole.x))  # what is then left of the breach is no matter of its price
            self.infeasible = self._sift() and self._breach > _SURE_BREACH
            return None
        relaxed = self._objective()
        while (broken := whole.x[self._pairs].min(axis=0) > FEASIBLE).any():
            first, second = self._pairs[:, broken]
            lesser = np.where(whole.x[first] < whole.x[second], first, second)
            whole.bounds[1, lesser] = whole.x[lesser] = 0
            if not self._sift() or self._breach > FEASIBLE:
                return None
        objective = self._objective()
        if (reached := max(objective - relaxed, 0) / max(abs(objective), FEASIBLE)) > gap + FEASIBLE:
            return None
        form = self._form
        y = self._row_cost - whole.y[: len(self._row_cost)] / COST_SCALE
        return LinearAnswer(
            form.columns.variables(whole.x), form.values(whole.x), y, objective, self._residual, reached
        )

    def _objective(self) -> float:
        return float((self._whole.costs * self._whole.x).sum() + self._constant) / COST_SCALE

    def _start(self) -> bool:
        """Solve the blocks at better and better prices of the long rows, and return whether each has a solution."""
        whole = self._whole
        blocks = self._blocks
        whole.y[:] = 0
        long = blocks.long_rows()
        if not (len(long) and blocks.has_basis) and not self._solve_blocks(whole.costs):
            return False
        for number in range(_MOST_PRICES if len(long) else 0):
            prices = blocks.sampled_prices()
            if number and np.allclose(prices, whole.y[long], rtol=_SAME_PRICE):
                break
            whole.y[long] = prices
            if not self._solve_blocks(whole.reduced_costs(long)):
                return False
        return True

    def _solve_blocks(self, costs: Floats) -> bool:
        """Solve the blocks until they break few deferred rows, and return whether each has a solution."""
        blocks = self._blocks
        stale = None
        while blocks.solve(costs, stale):
            broken = self._add_deferred()
            stale = np.flatnonzero(np.bincount(blocks.of_rows()[broken] + 1)[1:] > _FEW_ROWS * blocks.length)
            if not len(stale):
                return True
        return False

    def _sift(self) -> bool:
        """Solve a new working set until it gains nothing more, and return whether it has a solution."""
        whole = self._whole
        long = self._blocks.long_rows()
        can_fall, can_rise = whole.room()
        has_column = whole.basic | (can_fall & can_rise) | self._timeless
        doubt = np.where((can_fall | can_rise) & ~has_column, abs(whole.reduced_costs()), np.inf)
        has_column[doubt.argpartition(count := int(_DOUBTFUL * len(doubt)))[:count]] = True
        del doubt
        has_row = ~whole.basic_rows | whole.broken_rows()
        has_row &= whole.bounded_rows()
        has_row[long] = False
        part = Restricted(whole, whole.reduced_costs(long), np.flatnonzero(has_column))
        part.add_priced_rows(long)
        part.add_rows(np.flatnonzero(has_row))
        has_row[long] = True
        whole.y[~has_row] = 0
        part.start_from_basis()
        while part.solve():
            self.solves += 1
            self._add_deferred()
            has_row = np.pad(has_row, (0, len(whole.y) - len(has_row)))
            rows = np.flatnonzero(whole.broken_rows() & ~has_row)
            reduced = whole.reduced_costs()
            can_fall, can_rise = whole.room()
            columns = np.flatnonzero((can_fall & (reduced > _OPTIMAL) | can_rise & (reduced < -_OPTIMAL)) & ~has_column)
            if not len(columns) and not len(rows):
                self._breach = part.breach
                self._residual = part.residual
                return True
            has_column[columns] = has_row[rows] = True
            part.add_columns(columns, reduced[columns] < 0)
            part.add_rows(rows)
        return False

    def _add_deferred(self) -> Integers:
        """If the solution breaks deferred rows, add them and those that it nearly does. Return the former's places."""
        whole = self._whole
        first = len(whole.y)
        if self._deferred is None:
            return np.arange(0)
        x = self._form.columns.variables(whole.x)
        if count := len((rows := self._deferred(x, 0)).lower):
            whole.append(*self._form.over_columns(rows))
            whole.append(*self._form.over_columns(self._deferred(x, NEAR)))
        return first + np.arange(count)
