"""A convex programme, and the inequality that any multipliers of its rows prove.

    lower ≤ x ≤ upper,        v = constant + A·x,        each v within its bounds, or some together in a cone.

Let y be positive only on rows with an upper bound, negative only on those with a lower one, and −y be in each cone.
Then y·v ≤ Σ y·(that bound) at every feasible x, and so (Aᵀ·y)·x ≤ Σ y·(bound − constant). This needs no y to be optimal
or even near it, so a solver's tolerances cannot make it false (Neumaier and Shcherbina, 2004; Jansson, 2007).
"""

from typing import NamedTuple

import numpy as np

from eedsim._typing import Floats
from eedsim.solvers.matrix_form import Rows, sparse_rows
from eedsim.solvers.programme import Indices, Programme

ROUNDING = 1e-12  # of the sizes of a sum's terms: thousands of times what doubles lose
EXCESS_PRICE = 1e4  # of breaking a cap, which is the most that its multiplier can be


class Dual(NamedTuple):
    """Where a solve ended. `y` has the rows' multipliers, which are positive at upper bounds."""

    x: Floats
    y: Floats
    objective: float


class Convex:
    """The linear rows of a programme, with cones. More rows may be added.

    Args:
        objectives: Rows without bounds, which a solve minimises or caps.

    Attributes:
        bounds, row_bounds: Shapes (2, variables) and (2, rows).
        room: How far each row may in truth be beyond its bounds. A conic solver need not know.
        implied: The variables whose bounds a conic solver need not know either.
        cones: Arrays of rows, shape (cones, size). In each cone the first is at least the norm of the others.
        matrices: For each positive semidefinite matrix, the rows of its upper triangle, column by column, with those
            off the diagonal times √2.
        rotated: Those of the cones that are (u + l, u − l, 2·p, 2·q) for a u near 1, and their variables l, p and q.
        bias: What a conic solver takes off each variable's cost, so that its true slope is safely above 0.
    """

    def __init__(self, programme: Programme, objectives: Indices) -> None:
        self.matrix = programme.matrix()
        self.bounds, self.row_bounds = np.split(np.array(programme.bounds()), [programme.size], axis=1)
        self.constant = programme.constants()
        self.integer = programme.integer()
        self.objectives = objectives
        self.room = np.zeros(programme.rows)
        self.implied = np.zeros(programme.size, bool)
        self.bias = np.zeros(programme.size)
        self.cones: list[Indices] = []
        self.matrices: list[Indices] = []
        self.rotated: tuple[Indices, Indices] | None = None

    def add_rows(self, rows: Rows) -> None:
        from scipy.sparse import vstack

        if count := len(rows.lower):
            matrix = sparse_rows(rows.variables, rows.coefficients, self.matrix.shape[1])
            matrix.sum_duplicates()  # HiGHS refuses a row that names a variable twice
            self.matrix = vstack([self.matrix, matrix], "csr")
            self.row_bounds = np.hstack([self.row_bounds, [rows.lower, rows.upper]])
            self.constant, self.room = (np.append(old, np.zeros(count)) for old in (self.constant, self.room))

    def inequality(self, y: Floats, weights: Floats) -> tuple[Floats, float]:
        """Return r and k such that weights·objectives ≥ r·x + k at every feasible x. `y` may lack the latest rows."""
        given = np.append(np.where(np.isfinite(y), y, 0), np.zeros(len(self.room) - len(y)))
        bound = np.where(given > 0, self.row_bounds[1], self.row_bounds[0])
        y, bound = np.where(np.isfinite(bound), [given, bound], 0)
        y[self.objectives] = weights
        for rows in self.cones:
            y[rows] = given[rows]
            y[rows[:, 0]] = np.minimum(given[rows[:, 0]], -(1 + ROUNDING) * np.linalg.norm(given[rows[:, 1:]], axis=1))
        for rows in self.matrices:
            y[rows] = -_made_semidefinite(-given[rows])
        if self.rotated is not None:
            self._absorb(y, *self.rotated)
        size = abs(y) @ (abs(self.constant) + abs(bound))
        return self.matrix.T @ y, float(y @ (self.constant - bound) - abs(y) @ self.room - ROUNDING * size)

    def least(self, slopes: Floats) -> float:
        """Return the least of slopes·x within the variables' bounds, less an allowance for rounding."""
        terms = slopes * np.where(slopes == 0, 0, np.where(slopes > 0, self.bounds[0], self.bounds[1]))
        return float(terms.sum() - ROUNDING * abs(terms).sum())

    def _absorb(self, y: Floats, cones: Indices, variables: Indices) -> None:
        """Slopes that a solver leaves on l, p and q are costly if their ranges are wide. Move them onto u."""
        slopes = (self.matrix.T @ y)[variables]
        (head, second, *others) = -y[cones].T
        rest = np.column_stack(others) + slopes[:, 1:] / 2
        on_l = head - second + slopes[:, 0] - ROUNDING * head
        on_u = (rest**2).sum(axis=1) / np.where(on_l > 0, on_l, np.nan)
        used = on_u - head - second < -(slopes * self.bounds[:, variables]).min(axis=0).sum(axis=1)
        y[cones[used]] = -np.column_stack([(on_u + on_l) * (1 + ROUNDING / 10) / 2, (on_u - on_l) / 2, rest])[used]


def order_of(triangle: Indices | Floats) -> int:
    return int((2 * len(triangle)) ** 0.5)


def _made_semidefinite(triangle: Floats) -> Floats:
    """Return a matrix's triangle with the diagonal raised just enough to make the matrix positive semidefinite."""
    size = order_of(triangle)
    column, row = np.tril_indices(size)
    matrix = np.zeros((size, size))
    matrix[column, row] = triangle * np.where(row == column, 1, 0.5**0.5)
    spectrum = np.linalg.eigvalsh(matrix)
    return triangle + (row == column) * max(ROUNDING * abs(spectrum).max() - spectrum[0], 0)
