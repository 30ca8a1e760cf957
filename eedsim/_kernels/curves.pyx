"""Cost and emission curves.

A unit's coefficients for one curve are a row: the polynomial's, constant first, and then TAIL more, which are
valve amplitude, valve frequency, exp scale, exp rate, and a multiplier of the piecewise-linear part.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, exp, fabs, sin
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from eedsim._kernels._arrays cimport floats_in, floats_of, new_floats, new_matrix

import numpy as np

cnp.import_array()

cdef enum:
    TAIL = 5
    BLOCK = 128  # rows evaluated together


cdef inline uint64_t bits_of(double value) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &value, sizeof(double))
    return bits


@cython.final
cdef class Curves:
    """Several curves of one fleet.

    Args:
        coefficients: Shape (curves, units, terms).
        p_min: Where each unit's valve-point ripple starts, in MW.
        points: All breakpoints as (MW, value).
        first_point: Where those of each curve and unit start in `points`, and then their number.
    """

    cdef const double[:, :, ::1] coefficients
    cdef const double[::1] p_min
    cdef const double[:, ::1] points
    cdef const double[::1] slopes
    cdef const Py_ssize_t[::1] first_point

    def __cinit__(self, coefficients, p_min, points, first_point):
        self.coefficients = coefficients
        self.p_min = p_min
        self.points = points
        cdef double[::1] slopes = np.empty(len(points))
        cdef Py_ssize_t k
        for k in range(len(points) - 1):  # that from one unit's last point to the next one's first is never read
            slopes[k] = (self.points[k + 1, 1] - self.points[k, 1]) / (self.points[k + 1, 0] - self.points[k, 0])
        self.slopes = slopes
        self.first_point = first_point

    def with_coefficients(self, coefficients):
        """Return curves with the same breakpoints, and with other coefficients of the same shape."""
        return Curves(coefficients, self.p_min, np.asarray(self.points), self.first_point)

    def straight_pieces(self, const Py_ssize_t[::1] units not None, const double[::1] outputs not None):
        """Return the constant and slope of each unit's linear piece at its output, or 0: shape (curves, outputs, 2)."""
        result = np.zeros((self.coefficients.shape[0], units.shape[0], 2))
        cdef double[:, :, ::1] out = result
        cdef Py_ssize_t curve, k, which, piece
        for curve in range(out.shape[0]):
            for k in range(out.shape[1]):
                which = curve * self.coefficients.shape[1] + units[k]
                if self.coefficients[curve, units[k], self.coefficients.shape[2] - 1] != 0:
                    piece = self.first_point[which]
                    while piece < self.first_point[which + 1] - 2 and self.points[piece + 1, 0] < outputs[k]:
                        piece += 1
                    out[curve, k, 0] = self.points[piece, 1] - self.points[piece, 0] * self.slopes[piece]
                    out[curve, k, 1] = self.slopes[piece]
        return result

    def totals(self, dispatch, const double[:, :, :, ::1] coefficients=None):
        """Return each curve summed over the units, shape (rows, curves). `coefficients` gives each row its own."""
        result = new_matrix(len(dispatch), self.coefficients.shape[0])
        self.fill(dispatch, coefficients, floats_of(result), True)
        return result

    def by_unit(self, dispatch, const double[:, :, :, ::1] coefficients=None):
        """Return each unit's value on each curve, shape (rows, curves, units)."""
        result = np.empty((len(dispatch), self.coefficients.shape[0], self.coefficients.shape[1]))
        self.fill(dispatch, coefficients, floats_of(result), False)
        return result

    cdef int fill(self, dispatch, const double[:, :, :, ::1] own, double* out, bint summed) except -1:
        cdef Py_ssize_t curves = self.coefficients.shape[0], units = self.coefficients.shape[1]
        cdef Py_ssize_t block, row, rows = len(dispatch), width = curves if summed else curves * units
        cdef const double* outputs = floats_in(dispatch, rows * units)
        if not curves:
            return 0
        scratch = new_floats(units + curves * BLOCK)
        cdef uint64_t* differs = <uint64_t*> floats_of(scratch)
        cdef double* sums = floats_of(scratch) + units if summed else NULL
        cdef bint by_row = own is not None or rows == 1
        with nogil:
            for row in range(rows if by_row else 0):
                self.fill_row(
                    &self.coefficients[0, 0, 0] if own is None else &own[row, 0, 0, 0],
                    outputs + row * units, out + row * width, summed
                )
            for block in range(0 if by_row else (rows + BLOCK - 1) // BLOCK):
                row = block * BLOCK
                self.fill_block(
                    outputs + row * units, min(rows - row, <Py_ssize_t> BLOCK), out + row * width, sums, differs
                )
        return 0

    cdef inline void fill_row(self, const double* terms, const double* p, double* out, bint summed) noexcept nogil:
        cdef Py_ssize_t curve, unit, units = self.coefficients.shape[1]
        cdef double value, total
        for curve in range(self.coefficients.shape[0]):
            total = 0
            for unit in range(units):
                self.evaluate(terms, curve, unit, p + unit, &value, 1, p[unit], p[unit])
                terms += self.coefficients.shape[2]
                total += value
                if not summed:
                    out[curve * units + unit] = value
            if summed:
                out[curve] = total

    cdef inline void fill_block(
        self, const double* dispatch, Py_ssize_t count, double* out, double* sums, uint64_t* differs
    ) noexcept nogil:
        """Evaluate up to BLOCK rows. A unit with the same output in all, as most have in Monte Carlo, is done once.

        `sums` is room for BLOCK totals of each curve, or NULL for the units' own values. `differs` is room for
        the bits in which each unit's outputs differ.
        """
        cdef Py_ssize_t curves = self.coefficients.shape[0], units = self.coefficients.shape[1]
        cdef Py_ssize_t row, curve, unit, distinct
        cdef double[BLOCK] p, values
        cdef double least, most
        for row in range(curves * BLOCK if sums else 0):
            sums[row] = 0
        memset(differs, 0, units * sizeof(uint64_t))
        for row in range(1, count):
            for unit in range(units):
                differs[unit] |= bits_of(dispatch[row * units + unit]) ^ bits_of(dispatch[unit])
        for unit in range(units):
            distinct = count if differs[unit] else 1
            least = INFINITY
            most = -INFINITY
            for row in range(distinct):
                p[row] = dispatch[row * units + unit]
                least, most = min(least, p[row]), max(most, p[row])
            for curve in range(curves):
                self.evaluate(&self.coefficients[curve, unit, 0], curve, unit, p, values, distinct, least, most)
                if sums == NULL:
                    for row in range(count):
                        out[(row * curves + curve) * units + unit] = values[row if distinct > 1 else 0]
                elif distinct > 1:
                    for row in range(count):
                        sums[curve * BLOCK + row] += values[row]
                elif values[0] != 0:
                    for row in range(count):
                        sums[curve * BLOCK + row] += values[0]
        for curve in range(curves if sums else 0):
            for row in range(count):
                out[row * curves + curve] = sums[curve * BLOCK + row]

    cdef inline void evaluate(
        self, const double* terms, Py_ssize_t curve, Py_ssize_t unit, const double* p, double* value, Py_ssize_t count,
        double least, double most
    ) noexcept nogil:
        """Evaluate a unit's curve at `count` outputs from least to most, term by term so that no loop has a branch."""
        cdef Py_ssize_t k, power, width = self.coefficients.shape[2] - TAIL
        cdef const double* tail = terms + width
        for k in range(count):  # a Curve is at least quadratic
            value[k] = (terms[width - 1] * p[k] + terms[width - 2]) * p[k] + terms[width - 3]
        for power in range(width - 4, -1, -1):
            for k in range(count):
                value[k] = value[k] * p[k] + terms[power]
        if tail[0] != 0:
            for k in range(count):
                value[k] += fabs(tail[0] * sin(tail[1] * (self.p_min[unit] - p[k])))
        if tail[2] != 0:
            for k in range(count):
                value[k] += tail[2] * exp(tail[3] * p[k])
        if tail[4] != 0:
            self.add_pieces(curve * self.coefficients.shape[1] + unit, tail[4], p, value, count, least, most)

    cdef inline void add_pieces(
        self, Py_ssize_t which, double factor, const double* p, double* value, Py_ssize_t count,
        double least, double most
    ) noexcept nogil:
        """Add the piecewise-linear part at outputs from least to most. Each piece applies from its start onward."""
        cdef Py_ssize_t k, piece, first = self.first_point[which], last = self.first_point[which + 1] - 2
        while first < last and self.points[first + 1, 0] <= least:
            first += 1
        while last > first and self.points[last, 0] > most:
            last -= 1
        cdef double start = self.points[first, 0], level = self.points[first, 1], slope = self.slopes[first]
        cdef double[BLOCK] found, beyond
        cdef double before, after
        if first == last:
            for k in range(count):
                value[k] += factor * (level + slope * (p[k] - start))
            return
        for k in range(count):
            found[k] = level + slope * (p[k] - start)
        for piece in range(first + 1, last + 1):
            start = self.points[piece, 0]
            level = self.points[piece, 1]
            slope = self.slopes[piece]
            for k in range(count):
                beyond[k] = level + slope * (p[k] - start)
            for k in range(count):  # apart from the arithmetic, or the compiler makes it a branch
                before = found[k]
                after = beyond[k]
                found[k] = after if p[k] >= start else before
        for k in range(count):
            value[k] += factor * found[k]
