"""A part of a linear programme in HiGHS: some of its rows and columns, with the other columns held where they are."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eedsim._typing import Flags, Floats, Integers
from eedsim.solvers.highs import add_columns, add_rows, new_highs, run_highs
from eedsim.solvers.matrix_form import COST_SCALE, FEASIBLE

_DEVEX = 1  # HiGHS's default weights would take a solve for each row of a basis that it is given
_SLACK = -1  # in place of the number of a column, for one that the whole programme does not have


@dataclass
class Whole:
    """Minimise costs·x with x within `bounds` and matrix·x within `row_bounds`. It holds what its parts have found.

    Attributes:
        breach_price: What a part pays for breaking a row that it cannot meet.
        y: The rows' multipliers, such that the reduced costs are costs − y·matrix.
        basic, basic_rows: Which columns, and which rows' slacks, are in the basis.
    """

    matrix: Any
    costs: Floats
    bounds: Floats
    row_bounds: Floats
    breach_price: float
    x: Floats
    y: Floats
    basic: Flags
    basic_rows: Flags

    @classmethod
    def unsolved(cls, matrix: Any) -> "Whole":
        """Return a programme with this matrix, whose costs and bounds are still to be set."""
        rows, columns = matrix.shape
        return cls(
            matrix,
            costs=np.zeros(columns),
            bounds=np.zeros((2, columns)),
            row_bounds=np.zeros((2, rows)),
            breach_price=0.0,
            x=np.zeros(columns),
            y=np.zeros(rows),
            basic=np.zeros(columns, bool),
            basic_rows=np.ones(rows, bool),
        )

    def copy(self) -> "Whole":
        """Return the same programme, with a solution of its own."""
        return replace(self, **{name: getattr(self, name).copy() for name in ("x", "y", "basic", "basic_rows")})

    def append(self, lower: Floats, upper: Floats, matrix: Any) -> None:
        """Add rows, with their slacks in the basis."""
        from scipy.sparse import vstack

        self.matrix = vstack([self.matrix, matrix])
        self.row_bounds = np.hstack([self.row_bounds, [lower, upper]])
        self.y = np.pad(self.y, (0, len(lower)))
        self.basic_rows = np.pad(self.basic_rows, (0, len(lower)), constant_values=True)

    def bounded_rows(self) -> Flags:
        return np.isfinite(self.row_bounds[0]) | np.isfinite(self.row_bounds[1])

    def broken_rows(self) -> Flags:
        values = self.matrix @ self.x
        broken: Flags = (values < self.row_bounds[0] - FEASIBLE) | (values > self.row_bounds[1] + FEASIBLE)
        return broken

    def room(self) -> tuple[Flags, Flags]:
        """Return which columns can fall, and which can rise."""
        return self.x > self.bounds[0] + FEASIBLE, self.x < self.bounds[1] - FEASIBLE

    def reduced_costs(self, rows: Integers | None = None) -> Floats:
        """Return the costs with these rows, or all, priced into them at their multipliers."""
        priced: Floats = self.y @ self.matrix if rows is None else self.y[rows] @ self.matrix[rows]
        return self.costs - priced


class Restricted:
    """HiGHS's variables are the changes from the x at the start, so that a further column changes no row's bounds.

    If it has no solution, the rows that were broken before the solve may stay so at a high price. Their multipliers
    then show which other columns would help.

    Args:
        costs: Of all columns, in place of the whole programme's.

    Attributes:
        breach: The most by which the last solution breaks one of its rows at that price.
        residual: The most by which it breaks any other condition of an optimum.
    """

    breach = residual = 0.0

    def __init__(self, whole: Whole, costs: Floats, columns: Integers) -> None:
        self._whole = whole
        self._costs = costs
        self._columns = columns
        self._origin = whole.x[columns]
        self._change = np.zeros(len(columns))
        self._rows = np.empty(0, np.intp)
        self._prices = np.empty(0)  # what the costs hold of each row's multiplier
        self._lacking = np.empty(0)  # how far each row is below its bounds before a solve; negative if it is above
        self._breaches = np.empty(0, np.intp)  # the places of the columns that let rows be broken
        self._highs = new_highs(
            primal_feasibility_tolerance=FEASIBLE, presolve="off", simplex_dual_edge_weight_strategy=_DEVEX
        )
        self._highs.addVars(len(columns), *whole.bounds[:, columns] - self._origin)
        self._highs.changeColsCost(len(columns), np.arange(len(columns)), costs[columns])

    def add_rows(self, rows: Integers) -> None:
        self._add_rows(rows, self._whole.row_bounds[:, rows], 1.0, np.zeros(len(rows)))

    def add_priced_rows(self, rows: Integers, share: Floats | float = 1.0) -> None:
        """Add rows that the costs already hold at their multipliers.

        One with a multiplier becomes an equation at the bound that this presses on, with a slack at that price. So the
        optimum is that of the plain rows and costs, but the dual simplex method sets out from these multipliers.

        Args:
            share: How much of what each row lacks this part has to make up, and how much of its room it may use.
        """
        prices = self._whole.y[rows]
        bounds = self._whole.row_bounds[:, rows]
        room = share * (bounds[1] - bounds[0])
        priced = np.flatnonzero(prices)
        bounds[:, priced] = np.where(prices > 0, *bounds)[priced]
        places = len(self._rows) + priced
        self._whole.basic_rows[rows] = True
        self._add_rows(rows, bounds, share, prices)
        self._add_slacks(places, -np.sign(prices[priced]), abs(prices[priced]), room[priced])

    def add_columns(self, columns: Integers, rising: Flags) -> None:
        """Add columns that would gain from rising, or else from falling."""
        whole = self._whole
        lower, upper = whole.bounds[:, columns] - whole.x[columns]
        # Each starts at the bound that it is drawn to, or HiGHS would first seek other multipliers for all the rest.
        one_sided = np.where(rising, -np.inf, lower), np.where(rising, upper, np.inf)
        add_columns(self._highs, self._costs[columns], *one_sided, whole.matrix[self._rows][:, columns])
        self._highs.changeColsBounds(len(columns), len(self._columns) + np.arange(len(columns)), lower, upper)
        self._note_columns(columns, whole.x[columns])

    def start_from_basis(self) -> None:
        """Have the first solve start from the whole programme's basis. HiGHS mends it where it does not fit."""
        import highspy

        whole = self._whole
        status = highspy.HighsBasisStatus
        statuses = np.array([status.kLower, status.kUpper, status.kBasic], object)
        at_upper = self._origin >= whole.bounds[1, self._columns] - FEASIBLE
        of_columns = np.where(whole.basic[self._columns], 2, at_upper) * (self._columns != _SLACK)
        lower, upper = whole.row_bounds[:, self._rows]
        at_upper = np.isfinite(upper) & (np.isinf(lower) | (whole.y[self._rows] < 0))
        basis = highspy.HighsBasis()
        basis.col_status = statuses[of_columns].tolist()
        basis.row_status = statuses[np.where(whole.basic_rows[self._rows], 2, at_upper)].tolist()
        self._highs.setBasis(basis)

    def solve(self) -> bool:
        """Solve, write the solution into the whole programme's, and return whether there is one."""
        if not self._run():
            broken = np.flatnonzero(abs(self._lacking) > FEASIBLE)
            self._breaches = np.append(self._breaches, len(self._columns) + np.arange(len(broken)))
            prices = np.full(len(broken), self._whole.breach_price)
            self._add_slacks(broken, np.sign(self._lacking[broken]), prices, np.full(len(broken), np.inf))
            if not self._run():
                return False
        self._lacking[:] = 0
        self._write_solution()
        return True

    def _run(self) -> bool:
        import highspy

        run_highs(self._highs, branching=False)
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def _write_solution(self) -> None:
        whole = self._whole
        solution = self._highs.getSolution()
        info = self._highs.getInfo()
        self._change = np.fromiter(solution.col_value, np.float64, len(self._columns))
        self.breach = self._change[self._breaches].max(initial=0)
        self.residual = max(info.max_primal_infeasibility, info.max_dual_infeasibility / COST_SCALE)
        basic = np.zeros(len(self._columns) + len(self._rows), bool)
        if len(self._rows):
            basic[self._highs.getBasicVariables()[1]] = True  # the slack of row i is numbered −1 − i
        shared = np.flatnonzero(self._columns != _SLACK)
        whole.x[self._columns[shared]] = (self._origin + self._change)[shared]
        whole.basic[self._columns[shared]] = basic[shared]
        y = self._prices + np.fromiter(solution.row_dual, np.float64, len(self._rows))
        pressed = np.where(y > 0, *whole.row_bounds[:, self._rows])
        whole.y[self._rows] = np.where(np.isfinite(pressed), y, 0)  # on a side without a bound it is only rounding
        whole.basic_rows[self._rows] = basic[::-1][: len(self._rows)]

    def _add_rows(self, rows: Integers, bounds: Floats, share: Floats | float, prices: Floats) -> None:
        matrix = self._whole.matrix[rows]
        lower, upper = share * (bounds - matrix @ self._whole.x)
        matrix = _of_columns(matrix, self._columns)
        moved = matrix @ self._change
        add_rows(self._highs, lower + moved, upper + moved, matrix)
        self._rows = np.append(self._rows, rows)
        self._prices = np.append(self._prices, prices)
        self._lacking = np.append(self._lacking, np.clip(0, lower, upper))

    def _add_slacks(self, places: Integers, signs: Floats, costs: Floats, most: Floats) -> None:
        """Add a column from 0 to `most` for the rows at these places, which adds sign·column to its row alone."""
        from scipy.sparse import csc_array

        matrix = csc_array((signs, places, np.arange(len(places) + 1)), (len(self._rows), len(places)))
        add_columns(self._highs, costs, np.zeros(len(places)), most, matrix)
        self._note_columns(np.full(len(places), _SLACK), np.zeros(len(places)))

    def _note_columns(self, columns: Integers, values: Floats) -> None:
        self._columns = np.append(self._columns, columns)
        self._origin = np.append(self._origin, values)
        self._change = np.append(self._change, np.zeros(len(columns)))


def _of_columns(matrix: Any, columns: Integers) -> Any:
    """Return matrix[:, columns], with zeros for each _SLACK. SciPy would take time for all the other columns too."""
    from scipy.sparse import csr_array

    order = columns.argsort(kind="stable").astype(np.intc)
    place = order.take(np.searchsorted(columns[order], matrix.indices), mode="clip")
    kept = columns[place] == matrix.indices
    starts = np.append(0, kept.cumsum())[matrix.indptr].astype(np.intc)
    return csr_array((matrix.data[kept], place[kept], starts), (matrix.shape[0], len(columns)))
