"""Cost and emission curves.

A unit's coefficients for one curve are a row: the polynomial's, constant first, and then TAIL more, which are
valve amplitude, valve frequency, exp scale, exp rate, and a multiplier of the piecewise-linear part.
"""

cimport cython
from libc.math cimport exp, fabs, sin

import numpy as np

cdef enum:
    TAIL = 5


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
    cdef const Py_ssize_t[::1] first_point

    def __cinit__(self, coefficients, p_min, points, first_point):
        self.coefficients = coefficients
        self.p_min = p_min
        self.points = points
        self.first_point = first_point

    def totals(self, const double[:, ::1] dispatch not None, const double[:, :, :, ::1] coefficients=None):
        """Each curve summed over the units, shape (rows, curves). `coefficients` gives each row its own."""
        cdef Py_ssize_t row, curve, unit
        cdef double total
        cdef const double* terms
        cdef bint own = coefficients is not None
        result = np.empty((dispatch.shape[0], self.coefficients.shape[0]))
        cdef double[:, ::1] out = result
        with nogil:
            for row in range(out.shape[0]):
                for curve in range(out.shape[1]):
                    total = 0
                    for unit in range(dispatch.shape[1]):
                        terms = &coefficients[row, curve, unit, 0] if own else &self.coefficients[curve, unit, 0]
                        total += self.value(terms, curve, unit, dispatch[row, unit])
                    out[row, curve] = total
        return result

    def by_unit(self, const double[:, ::1] dispatch not None):
        """Each unit's value on each curve, shape (rows, curves, units)."""
        cdef Py_ssize_t row, curve, unit
        result = np.empty((dispatch.shape[0], self.coefficients.shape[0], dispatch.shape[1]))
        cdef double[:, :, ::1] out = result
        with nogil:
            for row in range(out.shape[0]):
                for curve in range(out.shape[1]):
                    for unit in range(out.shape[2]):
                        out[row, curve, unit] = self.value(
                            &self.coefficients[curve, unit, 0], curve, unit, dispatch[row, unit]
                        )
        return result

    cdef inline double value(self, const double* terms, Py_ssize_t curve, Py_ssize_t unit, double p) noexcept nogil:
        cdef Py_ssize_t power, width = self.coefficients.shape[2] - TAIL
        cdef const double* tail = terms + width
        cdef double total = terms[width - 1]
        for power in range(width - 2, -1, -1):
            total = total * p + terms[power]
        if tail[0] != 0:
            total += fabs(tail[0] * sin(tail[1] * (self.p_min[unit] - p)))
        if tail[2] != 0:
            total += tail[2] * exp(tail[3] * p)
        if tail[4] != 0:
            total += tail[4] * self.interpolate(curve * self.coefficients.shape[1] + unit, p)
        return total

    cdef inline double interpolate(self, Py_ssize_t which, double p) noexcept nogil:
        cdef Py_ssize_t k = self.first_point[which], last_segment = self.first_point[which + 1] - 2
        while k < last_segment and p > self.points[k + 1, 0]:
            k += 1
        cdef double share = (p - self.points[k, 0]) / (self.points[k + 1, 0] - self.points[k, 0])
        return self.points[k, 1] + share * (self.points[k + 1, 1] - self.points[k, 1])
