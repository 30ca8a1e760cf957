"""The terms of a programme's rows: their values and derivatives, added where eedsim.solvers.system says."""

cimport cython
cimport numpy as cnp

import numpy as np

from eedsim._kernels._arrays cimport any_floats
from eedsim._kernels._smooth cimport Local, smooth_at

cnp.import_array()


def smooth_values(
    const double[:, :, ::1] table not None, const Py_ssize_t[::1] rows not None, const double[::1] x not None
):
    """The value, slope and curvature of these rows of each curve's table at these points: shape (3, curves, points)."""
    result = np.empty((3, table.shape[0], x.shape[0]))
    cdef double[:, :, ::1] out = result
    cdef Py_ssize_t curve, k
    cdef Local at
    for curve in range(table.shape[0]):
        for k in range(x.shape[0]):
            at = smooth_at(&table[curve, rows[k], 0], table.shape[2], x[k])
            out[0, curve, k], out[1, curve, k], out[2, curve, k] = at.value, at.slope, at.curvature
    return result


def flat_copies(tuple columns not None):
    """Return the shape to which some arrays or numbers broadcast, and a flat copy of each in that shape."""
    arrays = [cnp.PyArray_FROM_O(column) for column in columns]
    shape = np.broadcast(*arrays).shape
    cdef cnp.npy_intp size = 1
    for length in shape:
        size *= length
    cdef cnp.ndarray given, flat
    copies = []
    for given in arrays:
        if cnp.PyArray_SIZE(given) == size:
            flat = cnp.PyArray_Flatten(given, cnp.NPY_CORDER)
        else:
            flat = cnp.PyArray_EMPTY(1, &size, cnp.PyArray_TYPE(given), 0)
            cnp.PyArray_CopyInto(cnp.PyArray_Reshape(flat, shape) if cnp.PyArray_NDIM(given) else flat, given)
        copies.append(flat)
    return shape, tuple(copies)


def number_pairs(Py_ssize_t size, const int[::1] one not None, const int[::1] other not None):
    """The distinct pairs of indices below `size`, sorted by the first; and which of them each given pair is."""
    cdef Py_ssize_t k, i, first, partner, is_new, count = 0, pairs = one.shape[0]
    cdef int[::1] end = np.zeros(size + 1, np.intc), by_one = np.empty(pairs, np.intc)
    cdef int[::1] seen = np.full(size, -1, np.intc)
    number_array, distinct_array = np.empty(pairs, np.intc), np.empty((2, pairs), np.intc)
    cdef int[::1] number = number_array
    cdef int[:, ::1] distinct = distinct_array
    for k in range(pairs):
        end[one[k] + 1] += 1
    for i in range(size):
        end[i + 1] += end[i]
    for k in range(pairs):
        by_one[end[one[k]]] = k
        end[one[k]] += 1
    for i in range(size):
        first = count
        for k in range(end[i - 1] if i else 0, end[i]):
            partner = other[by_one[k]]
            is_new = seen[partner] < first  # which no processor can foresee, so nothing branches on it
            distinct[0, count], distinct[1, count] = i, partner
            seen[partner] += is_new * (count - seen[partner])
            number[by_one[k]] = seen[partner]
            count += is_new
    return distinct_array[0, :count].copy(), distinct_array[1, :count].copy(), number_array


def branch_pattern(const int[:, ::1] variables not None, const int[:, ::1] rows not None):
    """Return the `pattern` of a BranchTerms. The second derivatives are in the order in which the kernels make them."""
    cdef int[10] one = [0, 1, 0, 0, 0, 1, 1, 2, 3, 2], other = [0, 1, 1, 2, 3, 2, 3, 2, 3, 3]
    cdef Py_ssize_t branch, row, k, count = 0, branches = rows.shape[0]
    slopes, curvatures = np.empty((2, 24 * branches), np.intc), np.empty((2, 10 * branches), np.intc)
    cdef int[:, ::1] first = slopes, second = curvatures
    for branch in range(branches):
        for row in range(4 if rows[branch, 4] < 0 else 6):
            for k in range(4):
                first[0, count + k] = rows[branch, row]
                first[1, count + k] = variables[branch, k]
            count += 4
        for k in range(10):
            second[0, 10 * branch + k] = variables[branch, one[k]]
            second[1, 10 * branch + k] = variables[branch, other[k]]
    return slopes[0, :count], slopes[1, :count], curvatures[0], curvatures[1]


@cython.final
cdef class ProductTerms:
    """coefficient·x[first]·x[second], added to a row."""

    cdef readonly const int[::1] rows, first, second, slope_at, curvature_at
    cdef readonly const double[::1] coefficients

    def __cinit__(self, rows, first, second, coefficients):
        self.rows, self.first, self.second, self.coefficients = rows, first, second, coefficients

    def pattern(self):
        pairs = np.array([self.first.base, self.second.base])
        return self.rows.base.repeat(2), pairs.T.ravel(), pairs[0], pairs[1]

    def bind(self, slope_at, curvature_at):
        self.slope_at, self.curvature_at = slope_at, curvature_at

    def add_values(self, point, rows_values, entries):
        cdef const double* x = any_floats(point)
        cdef double* values = any_floats(rows_values)
        cdef double* matrix = any_floats(entries)
        cdef Py_ssize_t k
        for k in range(self.rows.shape[0]):
            values[self.rows[k]] += self.coefficients[k] * x[self.first[k]] * x[self.second[k]]
            matrix[self.slope_at[2 * k]] += self.coefficients[k] * x[self.second[k]]
            matrix[self.slope_at[2 * k + 1]] += self.coefficients[k] * x[self.first[k]]

    def add_curvature(self, rows_weights, entries):
        cdef const double* weights = any_floats(rows_weights)
        cdef double* matrix = any_floats(entries)
        cdef Py_ssize_t k
        for k in range(self.rows.shape[0]):
            matrix[self.curvature_at[k]] += (
                weights[self.rows[k]] * self.coefficients[k] * (1 + (self.first[k] == self.second[k]))
            )


@cython.final
cdef class Adjustable:
    """coefficient·x[variable] in some rows, whose coefficients may change between solves."""

    cdef readonly object rows, coefficients
    cdef readonly int variable
    cdef const int[::1] own_rows, slope_at

    def __cinit__(self, rows, int variable):
        self.rows = self.own_rows = rows
        self.variable = variable
        self.coefficients = np.zeros(len(rows))

    def pattern(self):
        return self.rows, 0 * self.rows + self.variable, self.rows[:0], self.rows[:0]

    def bind(self, slope_at, curvature_at):
        self.slope_at = slope_at

    def add_values(self, point, rows_values, entries):
        cdef const double* x = any_floats(point)
        cdef double* values = any_floats(rows_values)
        cdef double* matrix = any_floats(entries)
        cdef const double* coefficients = any_floats(self.coefficients)
        cdef Py_ssize_t k
        for k in range(self.own_rows.shape[0]):
            values[self.own_rows[k]] += coefficients[k] * x[self.variable]
            matrix[self.slope_at[k]] = coefficients[k]

    def add_curvature(self, rows_weights, entries):
        """Add nothing, since the terms are linear."""


cdef struct Piece:
    double start, value, slope, curvature


@cython.final
cdef class Quadratics:
    """A function in quadratic pieces for each of some columns. Its first and last pieces go on without end.

    Args:
        pieces: A row for each: where it starts, and the value, the slope and the curvature there.
        spans: For each column, the first of its pieces and the one after its last.
    """

    cdef const double[:, ::1] pieces
    cdef const Py_ssize_t[:, ::1] spans

    def __cinit__(self, pieces, spans):
        self.pieces = pieces
        self.spans = spans

    def weighted_sums(
        self,
        const double[:, ::1] x not None,
        const Py_ssize_t[::1] columns not None,
        const double[:, ::1] terms not None,
    ):
        """Return Σ a·function(x) + b·x + c over these columns of each row of x. `terms` has a, b and c for each."""
        cdef Py_ssize_t row, k
        if columns.shape[0] != self.spans.shape[0] or (terms.shape[0], terms.shape[1]) != (columns.shape[0], 3):
            raise ValueError("a kernel needs a column and three terms for each function")
        sums_array = np.zeros(x.shape[0])
        cdef double[::1] sums = sums_array
        cdef double output
        with nogil:
            for row in range(x.shape[0]):
                for k in range(columns.shape[0]):
                    output = x[row, columns[k]]
                    sums[row] += terms[k, 0] * self.at(k, output).value + terms[k, 1] * output + terms[k, 2]
        return sums_array

    cdef inline Local at(self, Py_ssize_t column, double x) noexcept nogil:
        """Return a column's value, slope and curvature at x."""
        cdef const Piece* piece = <const Piece*> &self.pieces[self.spans[column, 0], 0]
        cdef Py_ssize_t half, count = self.spans[column, 1] - self.spans[column, 0]
        while count > 1:
            half = count // 2
            piece += half * (piece[half].start <= x)
            count -= half
        cdef double step = x - piece.start, slope = piece.slope + piece.curvature * step
        return Local(piece.value + step * (piece.slope + slope) / 2, slope, piece.curvature)


@cython.final
cdef class CurveTerms:
    """factor·curve(stretch·x[variable]), added to a row.

    The curves are the columns of some Quadratics, or the rows of a table, which the caller may change between solves.
    """

    cdef const int[::1] rows, variables, slope_at, curvature_at
    cdef const double[:, ::1] table
    cdef Quadratics quadratics
    cdef const double[::1] factors
    cdef double[::1] curvature
    cdef double stretch

    def __cinit__(self, rows, variables, curves, factors, stretch):
        self.rows, self.variables, self.factors, self.stretch = rows, variables, factors, stretch
        self.curvature = np.zeros(len(rows))
        if isinstance(curves, Quadratics):
            self.quadratics = curves
        else:
            self.table = curves

    def pattern(self):
        return self.rows.base, self.variables.base, self.variables.base, self.variables.base

    def bind(self, slope_at, curvature_at):
        self.slope_at, self.curvature_at = slope_at, curvature_at

    def add_values(self, point, rows_values, entries):
        cdef const double* x = any_floats(point)
        cdef double* values = any_floats(rows_values)
        cdef double* matrix = any_floats(entries)
        cdef Py_ssize_t k
        cdef Local at
        cdef double output
        for k in range(self.rows.shape[0]):
            output = self.stretch * x[self.variables[k]]
            if self.quadratics is None:
                at = smooth_at(&self.table[k, 0], self.table.shape[1], output)
            else:
                at = self.quadratics.at(k, output)
            values[self.rows[k]] += self.factors[k] * at.value
            matrix[self.slope_at[k]] += self.factors[k] * self.stretch * at.slope
            self.curvature[k] = self.factors[k] * self.stretch * self.stretch * at.curvature

    def add_curvature(self, rows_weights, entries):
        cdef const double* weights = any_floats(rows_weights)
        cdef double* matrix = any_floats(entries)
        cdef Py_ssize_t k
        for k in range(self.rows.shape[0]):
            matrix[self.curvature_at[k]] += weights[self.rows[k]] * self.curvature[k]
