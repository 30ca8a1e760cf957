"""Where a programme's derivatives stand in the Newton matrix of eedsim.solvers.system, and how it is pivoted."""

cimport cython
cimport numpy as cnp
from libc.string cimport memcpy

import numpy as np

from eedsim._kernels._arrays cimport floats_in, floats_of, new_zeros

from eedsim._kernels.terms import number_pairs

cnp.import_array()

cdef enum:
    BLOCK = 4  # as in eedsim.solvers.programme
    SHORT = 8  # the most entries of a scalar pivot, whose elimination joins every two of them


@cython.final
cdef class NewtonMatrix:
    """The matrix's entries, with the part of the rows that is linear.

    Args:
        size: How many variables there are.
        constants: One for each row.
        coefficients: Those of the linear terms, which are the first of the first derivatives.
        rows, variables: Of each first derivative.
        first, second: The two variables of each second derivative.

    Attributes:
        matrix, values, one, other: As System describes them.
        first_slope: Where J's entries begin in `one` and `other`.
        places: Where in `matrix` each first derivative is added, and then each second one.
    """

    cdef readonly object matrix, values, one, other, places
    cdef readonly Py_ssize_t first_slope
    cdef Py_ssize_t size, total
    cdef const int[::1] rows, variables, larger, smaller
    cdef const double[::1] constants, coefficients
    cdef object linear
    cdef int[::1] row_start

    def __cinit__(self, Py_ssize_t size, constants, coefficients, rows, variables, first, second):
        self.size = size
        self.total = size + len(constants)
        self.constants = constants
        self.coefficients = coefficients
        self.rows = rows
        self.variables = variables
        self.number_entries(first, second)
        self.linear = new_zeros(self.total + self.larger.shape[0])
        cdef const int[::1] places = self.places
        cdef Py_ssize_t k
        for k in range(self.coefficients.shape[0]):
            floats_of(self.linear)[places[k]] += self.coefficients[k]
        self.matrix = self.linear.copy()
        self.values = constants.copy()
        self.row_start = np.empty(self.total - size + 1, np.intc)
        cdef Py_ssize_t entry = 0
        for k in range(self.row_start.shape[0]):
            while entry < self.larger.shape[0] and self.larger[entry] < size + k:
                entry += 1
            self.row_start[k] = entry
        self.first_slope = self.row_start[0]

    cdef int number_entries(self, const int[::1] first, const int[::1] second) except -1:
        """Number both kinds of derivative at once: a pair of variables sorts before any pair with a row."""
        cdef Py_ssize_t k, count = 0, slopes = self.rows.shape[0]
        cdef int[::1] larger = np.empty(slopes + first.shape[0], np.intc)
        cdef int[::1] smaller = np.empty(larger.shape[0], np.intc)
        for k in range(slopes):
            larger[k] = self.size + self.rows[k]
            smaller[k] = self.variables[k]
        for k in range(first.shape[0]):
            larger[slopes + k] = max(first[k], second[k])
            smaller[slopes + k] = min(first[k], second[k])
        one_array, other_array, self.places = number_pairs(self.total, larger, smaller)
        cdef int[::1] one = one_array, other = other_array, places = self.places, place_of_pair = larger
        for k in range(one.shape[0]):
            if one[k] == other[k]:
                place_of_pair[k] = one[k]
            else:
                place_of_pair[k] = self.total + count
                one[count] = one[k]
                other[count] = other[k]
                count += 1
        for k in range(places.shape[0]):
            places[k] = place_of_pair[places[k]]
        self.larger = self.one = one_array[:count]
        self.smaller = self.other = other_array[:count]
        return 0

    def set_linear(self, point):
        """Set the rows' values and the matrix to their linear parts at x."""
        cdef const double* x = floats_in(point, self.size)
        cdef double* values = floats_of(self.values)
        cdef Py_ssize_t k
        memcpy(floats_of(self.matrix), floats_of(self.linear), (self.total + self.larger.shape[0]) * sizeof(double))
        for k in range(self.constants.shape[0]):
            values[k] = self.constants[k]
        for k in range(self.coefficients.shape[0]):
            values[self.rows[k]] += self.coefficients[k] * x[self.variables[k]]

    def transposed_times(self, y):
        """Return Jᵀ·y."""
        cdef const double* weights = floats_in(y, self.total - self.size)
        cdef const double* entries = floats_of(self.matrix) + self.total
        cdef cnp.ndarray result = new_zeros(self.size)
        cdef double* total = floats_of(result)
        cdef Py_ssize_t row, k
        cdef double weight
        for row in range(self.total - self.size):
            if weight := weights[row]:
                for k in range(self.row_start[row], self.row_start[row + 1]):
                    total[self.smaller[k]] += entries[k] * weight
        return result

    def pivots(self, list blocks not None, const unsigned char[::1] has_room not None):
        """Return each index's place in a block, or −1 for a scalar pivot; and which blocks go last.

        An inequality's diagonal is never 0, nor that of a bounded variable, so short ones that stand alone are scalars.
        What is left, and in none of the given blocks, is packed in its own order: the variables, then the rows.

        Args:
            blocks: As Programme has them.
            has_room: Whether the lower bound of each variable and row is below its upper one.
        """
        slots = np.full(self.total, -1, np.intc)
        late = np.zeros(self.total + sum([len(block[0]) for block in blocks]), bool)
        cdef int[::1] slot = slots, entries = np.zeros(self.total, np.intc)
        cdef const int[:, :] variables, rows
        cdef Py_ssize_t i, k, count = 0
        for variables, rows, last in blocks:
            late[count : count + variables.shape[0]] = last
            for i in range(variables.shape[0]):
                for k in range(variables.shape[1]):
                    slot[variables[i, k]] = BLOCK * count + k
                for k in range(rows.shape[1]):
                    slot[self.size + rows[i, k]] = BLOCK * count + variables.shape[1] + k
                count += 1
        # Whatever cannot be a scalar counts as having too many entries.
        for k in range(self.larger.shape[0]):
            entries[self.larger[k]] += SHORT + 1 if k < self.first_slope else 1
            entries[self.smaller[k]] += SHORT + 1 if k < self.first_slope else 1
        for i in range(self.size, self.total):
            if slot[i] >= 0 or not has_room[i]:
                entries[i] = SHORT + 1
        for k in range(self.first_slope, self.larger.shape[0]):
            if entries[self.larger[k]] <= SHORT:
                entries[self.smaller[k]] = SHORT + 1
        cdef Py_ssize_t free = BLOCK * count
        for i in range(self.total):
            if i == self.size:
                free = (free + BLOCK - 1) // BLOCK * BLOCK
            if slot[i] < 0 and entries[i] > SHORT:
                slot[i] = free
                free += 1
        return slots, late[: (free + BLOCK - 1) // BLOCK]
