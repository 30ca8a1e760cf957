"""A linear programme as HiGHS is given it: a sparse matrix over `Columns`, and a cost for each column."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from eedsim._kernels.terms import Adjustable
from eedsim._typing import Floats, Integers
from eedsim.solvers.columns import Columns
from eedsim.solvers.programme import Indices, Programme

COST_SCALE = 1e3  # lifts a tie-break well above HiGHS's tolerance on reduced costs
FEASIBLE = 1e-9  # p.u., well inside the audit's tolerances
NEAR = 0.1  # of a deferred row's range: this near its bound, it is added along with any that are broken


class Rows(NamedTuple):
    """lower ≤ Σ coefficients·x[variables] ≤ upper, with one row of each array for each."""

    lower: Floats
    upper: Floats
    variables: Indices
    coefficients: Floats


Deferred = Callable[[Floats, float], Rows]  # from a solution and a margin, the new rows that it breaks or nearly does


class LinearAnswer(NamedTuple):
    """A solution. `y` and `residual` are those with the integer variables held, and `gap` is relative."""

    x: Floats
    values: Floats
    y: Floats
    objective: float
    residual: float
    gap: float = 0.0


class MatrixForm:
    """The programme's rows as constants + matrix·columns + the adjustable terms.

    Args:
        by_variable: Its linear terms, as a sparse matrix over the variables.
        kind: For each variable, −1 or a number that it shares only with those that no deferred row tells apart from it.
            A solve does not change the bounds of these, nor price them but through the rows.
    """

    def __init__(self, programme: Programme, by_variable: Any, kind: Integers | None) -> None:
        self.size = programme.size
        self.adjustable = [terms for terms in programme.terms if isinstance(terms, Adjustable)]
        assert len(self.adjustable) == len(programme.terms)
        own = programme.integer()
        own[[0, *(terms.variable for terms in self.adjustable)]] = True  # HiGHS takes no empty programme
        lower, upper = (side[: self.size] for side in programme.bounds())
        self.columns = Columns(by_variable, lower, upper, own, np.full(self.size, -1) if kind is None else kind)
        self.matrix = by_variable @ self.columns.spread
        self.constants = programme.constants() + by_variable @ self.columns.fixed

    def costs(self, cost: Floats) -> tuple[Floats, float]:
        """Return the columns' costs and a constant, times COST_SCALE, from the costs of the variables and the rows."""
        of_variables, of_rows = np.split(cost, [self.size])
        costs = of_variables @ self.columns.spread + of_rows @ self.matrix
        for terms in self.adjustable:
            costs[self.columns.of[terms.variable]] += (of_rows[terms.rows] * terms.coefficients).sum()
        constant = (of_variables * self.columns.fixed).sum() + (of_rows * self.constants).sum()
        return COST_SCALE * costs, COST_SCALE * float(constant)

    def values(self, columns: Floats) -> Floats:
        """Return the rows' values from the columns'."""
        values: Floats = self.matrix @ columns + self.constants
        for terms in self.adjustable:
            values[terms.rows] += terms.coefficients * columns[self.columns.of[terms.variable]]
        return values

    def over_columns(self, rows: Rows) -> tuple[Floats, Floats, Any]:
        """Return the lower bounds, the upper bounds and the matrix that these further rows have over the columns."""
        matrix = sparse_rows(rows.variables, rows.coefficients, self.size)
        constants = matrix @ self.columns.fixed
        return rows.lower - constants, rows.upper - constants, matrix @ self.columns.spread


def sparse_rows(indices: Indices, values: Floats, width: int) -> Any:
    """Return a sparse matrix with these entries in each row."""
    from scipy.sparse import csr_array

    used = values != 0
    starts = np.append(0, used.sum(axis=1).cumsum()).astype(np.intc)
    return csr_array((values[used], indices[used], starts), (len(used), width))
