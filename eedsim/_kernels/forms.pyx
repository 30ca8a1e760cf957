"""Linear and quadratic forms of each row of a batch.

These stand in for NumPy's matrix product, whose rounding depends on the size of the batch and on BLAS's threads.
"""

import numpy as np


def kron_loss(
    const double[:, ::1] dispatch not None,
    const double[:, ::1] quadratic not None,
    const double[::1] linear not None,
    double constant,
):
    """Pᵀ·B·P + B0·P + B00 in MW, for each row P in MW, with B in 1/MW and B00 in MW."""
    cdef Py_ssize_t row, i, j
    cdef double total, slope
    result = np.empty(dispatch.shape[0])
    cdef double[::1] loss = result
    with nogil:
        for row in range(dispatch.shape[0]):
            total = constant
            for i in range(dispatch.shape[1]):
                slope = linear[i]
                for j in range(dispatch.shape[1]):
                    slope += quadratic[i, j] * dispatch[row, j]
                total += slope * dispatch[row, i]
            loss[row] = total
    return result


def product(const double[:, ::1] rows not None, const double[:, ::1] matrix not None):
    """rows @ matrix."""
    cdef Py_ssize_t row, i, j
    cdef double value
    result = np.zeros((rows.shape[0], matrix.shape[1]))
    cdef double[:, ::1] out = result
    with nogil:
        for row in range(rows.shape[0]):
            for i in range(rows.shape[1]):
                value = rows[row, i]
                for j in range(matrix.shape[1]):
                    out[row, j] += value * matrix[i, j]
    return result


def row_sums(const double[:, ::1] rows not None):
    """Each row's sum, taken from left to right."""
    cdef Py_ssize_t row, i
    cdef double total
    result = np.empty(rows.shape[0])
    cdef double[::1] out = result
    with nogil:
        for row in range(rows.shape[0]):
            total = 0
            for i in range(rows.shape[1]):
                total += rows[row, i]
            out[row] = total
    return result


def excess(
    const double[:, ::1] rows not None,
    const double[::1] low not None,
    const double[::1] high not None,
):
    """How far each row's values lie below `low` or above `high`, summed. NaN counts as within."""
    cdef Py_ssize_t row, i
    cdef double total, value
    result = np.empty(rows.shape[0])
    cdef double[::1] out = result
    with nogil:
        for row in range(rows.shape[0]):
            total = 0
            for i in range(rows.shape[1]):
                value = rows[row, i]
                if value < low[i]:
                    total += low[i] - value
                elif value > high[i]:
                    total += value - high[i]
            out[row] = total
    return result
