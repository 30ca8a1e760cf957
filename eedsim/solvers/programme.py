"""A mathematical programme, built part by part:

    lower ≤ x ≤ upper,        lower ≤ constant + A·x + Σ terms(x) ≤ upper   for each row.

It has no objective of its own. An objective is a row, and a solve says what each variable and each row costs.
"""

import math
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eedsim._kernels.terms import Adjustable, CurveTerms, ProductTerms, Quadratics, flat_copies
from eedsim._typing import Complexes, Floats
from eedsim.solvers.branch_terms import BranchTerms

Indices = NDArray[np.intc]
BLOCK = 4  # the most variables and rows that are pivoted together


class Terms(Protocol):
    """Smooth functions of a few variables each, which are added to rows."""

    def pattern(self) -> tuple[Indices, Indices, Indices, Indices]:
        """Return the row and the variable of each first derivative, and the two variables of each second one."""

    def bind(self, slope_at: Indices, curvature_at: Indices) -> None:
        """Learn where in `matrix` each of those derivatives is added."""

    def add_values(self, x: Floats, values: Floats, matrix: Floats) -> None:
        """Add the values to the rows', and the first derivatives to the matrix."""

    def add_curvature(self, weights: Floats, matrix: Floats) -> None:
        """Add the second derivatives at the last x, each times its row's weight."""


class Programme:
    """Variables and rows. Methods take arrays of any shapes that broadcast, and return indices in that shape.

    Attributes:
        size, rows: How many variables and rows there are.
        terms: Whatever is not linear.
    """

    def __init__(self) -> None:
        self.size = self.rows = 0
        self.terms: list[Terms] = []
        self.blocks: list[tuple[Indices, Indices, bool]] = []
        self._shapes: list[tuple[int, ...]] = []
        self._parts: dict[str, list[tuple[Any, ...]]] = {}

    def add_variables(
        self, lower: ArrayLike, upper: ArrayLike, start: ArrayLike = 0.0, *, integer: bool = False
    ) -> Indices:
        """Add variables with a value to start from, and return their indices."""
        shape = self._add("variables", lower, upper, start)
        self._shapes.append(shape)
        first = self.size
        self.size = self.size + math.prod(shape)
        variables = np.arange(first, self.size, dtype=np.intc).reshape(shape)
        if integer:
            self._add("integers", variables)
        return variables

    def widen(self, variables: Indices, lower: float, upper: float) -> None:
        """Let these variables reach these bounds, where their own are narrower."""
        least, most, start = (column.astype(np.float64) for column in self._joined("variables", 3))
        least[variables] = np.minimum(least[variables], lower)
        most[variables] = np.maximum(most[variables], upper)
        self._parts["variables"] = [(least, most, start)]

    def add_rows(self, lower: ArrayLike, upper: ArrayLike) -> Indices:
        shape = self._add("rows", lower, upper)
        first = self.rows
        self.rows = self.rows + math.prod(shape)
        return np.arange(first, self.rows, dtype=np.intc).reshape(shape)

    def add_constant(self, rows: ArrayLike, values: ArrayLike) -> None:
        self._add("constants", rows, values)

    def add_linear(self, rows: ArrayLike, variables: ArrayLike, coefficients: ArrayLike = 1.0) -> None:
        self._add("linear", rows, variables, coefficients)

    def add_products(self, rows: ArrayLike, first: ArrayLike, second: ArrayLike, coefficients: ArrayLike) -> None:
        """Add coefficient·x[first]·x[second] to the rows."""
        *indices, values = flat_copies((rows, first, second, coefficients))[1]
        if len(used := values.nonzero()[0]):
            row, one, other = (part[used].astype(np.intc) for part in indices)
            self.terms.append(ProductTerms(row, one, other, values[used].astype(np.float64)))

    def add_curves(
        self, rows: ArrayLike, variables: ArrayLike, curves: Floats | Quadratics, factors: ArrayLike, stretch: float
    ) -> None:
        """Add factor·curve(stretch·x) to the rows. A table has a row for each curve, as _kernels._smooth lays out."""
        row, variable, factor = flat_copies((rows, variables, factors))[1]
        if len(row):
            self.terms.append(CurveTerms(row.astype(np.intc), variable.astype(np.intc), curves, factor * 1.0, stretch))

    def add_branches(self, variables: Indices, rows: Indices, admittance: Complexes, rating: Floats) -> None:
        """Add the powers into branches to the rows. The arguments are those of BranchTerms, with any leading axes."""
        self.terms.append(BranchTerms(variables.reshape(-1, 4), rows.reshape(-1, 6), admittance, rating))

    @property
    def branches(self) -> list[BranchTerms]:
        """The terms of each call of `add_branches`."""
        return [terms for terms in self.terms if isinstance(terms, BranchTerms)]

    def pivot_together(self, variables: ArrayLike, rows: ArrayLike, *, last: bool = False) -> None:
        """Make pivot blocks of equations and the variables that they determine, at most BLOCK along the last axes.

        `last` is for a few that touch much of the programme.
        """
        own_variables = np.asarray(variables, np.intc)
        own_rows = np.asarray(rows, np.intc)
        count = math.prod(own_rows.shape[:-1])
        if own_rows.size or own_variables.size:
            self.blocks.append((own_variables.reshape(count, -1), own_rows.reshape(count, -1), last))

    def pivot_apart(self, variables: ArrayLike) -> None:
        """Give each variable without a pivot block its own. In one block, variables would join all their rows."""
        taken = [own.ravel() for own, _, _ in self.blocks]
        alone = np.setdiff1d(variables, np.concatenate([np.empty(0, np.intc), *taken]))
        self.pivot_together(alone[:, np.newaxis], np.empty((len(alone), 0)))

    def anchor(self, variables: ArrayLike) -> None:
        """Hold still the free variables that only pick one of many equivalent solutions, as a reference angle does."""
        self._add("anchors", variables)

    def screen(self, rows: ArrayLike) -> None:
        """Let a solver leave out these inequalities while they are far from their bounds, as most line limits are."""
        self._add("screened", rows)

    def screened(self) -> Indices:
        return self._joined("screened", 1)[0].astype(np.intc)

    def exclude(self, first: ArrayLike, second: ArrayLike) -> None:
        """Allow only one of each pair of non-negative variables to be above 0."""
        self._add("exclusions", first, second)

    def exclusions(self) -> Indices:
        """Return the pairs that `exclude` was given, with shape (2, pairs)."""
        return np.array(self._joined("exclusions", 2), np.intc)

    def restrict_to_steps(self, variables: ArrayLike, steps: ArrayLike) -> None:
        """Allow these variables only whole numbers of steps above their lower bounds."""
        self._add("steps", variables, steps)

    def steps(self) -> tuple[Indices, Floats]:
        """Return the variables and the steps that `restrict_to_steps` was given."""
        variables, steps = self._joined("steps", 2)
        return variables.astype(np.intc), steps

    def bounds(self) -> tuple[Floats, Floats]:
        """Return new arrays of the lower and the upper bounds: of the variables, and then of the rows."""
        variables = self._joined("variables", 3)
        rows = self._joined("rows", 2)
        lower = np.concatenate([variables[0], rows[0]], dtype=np.float64)
        upper = np.concatenate([variables[1], rows[1]], dtype=np.float64)
        return lower, upper

    def leading_index(self) -> NDArray[np.intp]:
        """Return each variable's place along the first axis of the array in which it was added."""
        return np.concatenate([np.arange(shape[0]).repeat(math.prod(shape[1:])) for shape in self._shapes])

    def start(self) -> Floats:
        return self._joined("variables", 3)[2].astype(np.float64)

    def integer(self) -> NDArray[np.bool_]:
        flags = np.zeros(self.size, bool)
        flags[self._joined("integers", 1)[0].astype(np.intp)] = True
        return flags

    def anchors(self) -> Indices:
        return self._joined("anchors", 1)[0].astype(np.intc)

    def constants(self) -> Floats:
        rows, values = self._joined("constants", 2)
        return np.bincount(rows.astype(np.intp), values, self.rows).astype(np.float64)

    def linear(self) -> tuple[Indices, Indices, Floats]:
        """Return the rows, the variables and the values of A's entries, which may repeat."""
        rows, variables, values = self._joined("linear", 3)
        used = values.nonzero()[0]
        return np.asarray(rows[used], np.intc), np.asarray(variables[used], np.intc), np.asarray(values[used], float)

    def entries(self) -> tuple[Indices, Indices]:
        """Return the row and the variable of every first derivative, even of one that is 0 at some points."""
        patterns = [self.linear()[:2], *(terms.pattern()[:2] for terms in self.terms)]
        rows, variables = map(np.concatenate, zip(*patterns, strict=True))
        return rows, variables

    def matrix(self) -> Any:
        """Return A as a sparse array."""
        from scipy.sparse import csr_array

        rows, variables, values = self.linear()
        return csr_array((values, (rows, variables)), (self.rows, self.size))

    def take_matrix(self) -> Any:
        """Return A as a sparse array, and forget it. It goes over part by part, so that it is never held twice."""
        parts = self._parts.pop("linear", [])
        matrix = self.matrix()
        while parts:
            self._parts["linear"] = [parts.pop()]
            matrix += self.matrix()
        self._parts.pop("linear", None)
        return matrix

    def tangent(self, x: Floats) -> "Programme":
        """Return a copy with each term that is not linear replaced by its tangent at x.

        A solver that was made for this programme before can no longer be used, since the terms are bound anew.
        """
        other = Programme()
        other.size = self.size
        other.rows = self.rows
        other._parts = {kind: parts.copy() for kind, parts in self._parts.items()}
        for terms in self.terms:
            if isinstance(terms, Adjustable):
                other.terms.append(terms)
                continue
            rows, variables, pairs, _ = map(np.asarray, terms.pattern())
            values = np.zeros(self.rows)
            slopes = np.zeros(len(rows))
            terms.bind(np.arange(len(rows), dtype=np.intc), np.zeros(len(pairs), np.intc))
            terms.add_values(x, values, slopes)
            other.add_linear(rows, variables, slopes)
            other.add_constant(np.arange(self.rows), values - np.bincount(rows, slopes * x[variables], self.rows))
        return other

    def _add(self, kind: str, *columns: ArrayLike) -> tuple[int, ...]:
        shape, copies = flat_copies(columns)
        self._parts.setdefault(kind, []).append(copies)
        return shape

    def _joined(self, kind: str, columns: int) -> tuple[NDArray[Any], ...]:
        if not (parts := self._parts.get(kind)):
            return (np.empty(0),) * columns
        if len(parts) > 1:
            parts[:] = [tuple(map(np.concatenate, zip(*parts, strict=True)))]
        return parts[0]
