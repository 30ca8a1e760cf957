"""Reductions of Monte Carlo samples: power sums, extremes, histograms and counts.

The histogram has fixed bins, so that counts from any number of blocks add exactly. With d = (value − centre)/scale, a
bin is a range of the leading bits of the double 1 + |d|: about 1/128 of that number wide, out to |d| = 4e9.
The centre itself has a bin of no width, since a quantity such as the unserved power is exactly 0 in most samples.
"""

from libc.math cimport fabs, isfinite, sqrt, NAN
from libc.stdint cimport int64_t, uint64_t
from libc.string cimport memcpy

from eedsim._kernels._bounds cimport outside_bits

import numpy as np

cdef extern from *:
    ctypedef double* unaliased "double *__restrict"

cdef enum:
    MANTISSA_BITS = 7
    HALF = 32 << MANTISSA_BITS  # bins on each side of the centre

BINS = 2 * HALF + 1


def bin_edges():
    """Return the BINS + 1 edges, as values of d. The outermost two bins also take whatever lies beyond them."""
    steps = np.arange(HALF + 1)
    side = np.ldexp(1 + steps % (1 << MANTISSA_BITS) / float(1 << MANTISSA_BITS), steps >> MANTISSA_BITS) - 1
    return np.concatenate([-side[::-1], side])


cdef inline Py_ssize_t bin_of(double deviation) noexcept nogil:
    cdef double shifted = 1 + fabs(deviation)
    cdef uint64_t bits
    memcpy(&bits, &shifted, sizeof(double))
    cdef Py_ssize_t step = min((bits >> (52 - MANTISSA_BITS)) - (1023 << MANTISSA_BITS), <uint64_t>HALF - 1)
    cdef Py_ssize_t sign = <Py_ssize_t>(deviation > 0) - <Py_ssize_t>(deviation < 0)  # a branch would be a coin's toss
    return HALF + sign * (1 + step)


def accumulate(
    const double[:, ::1] values not None,
    const unsigned char[::1] valid not None,
    const double[::1] centre not None,
    const double[::1] scale not None,
    double[:, ::1] sums not None,
    double[:, ::1] extremes not None,
    int64_t[:, ::1] counts not None,
):
    """For each column, over the valid rows: set `sums` to Σd⁰ … Σd⁴, widen `extremes` and add to the histogram."""
    cdef Py_ssize_t row, column
    cdef double value, d, inverse, n, first, second, third, fourth, least, most
    with nogil:
        for column in range(values.shape[1]):
            n = first = second = third = fourth = 0
            least = extremes[column, 0]
            most = extremes[column, 1]
            inverse = 1 / scale[column]
            for row in range(values.shape[0]):
                if valid[row]:
                    value = values[row, column]
                    d = (value - centre[column]) * inverse
                    n += 1
                    first += d
                    second += d * d
                    third += d * d * d
                    fourth += (d * d) * (d * d)
                    least = min(least, value)
                    most = max(most, value)
                    counts[column, bin_of(d)] += 1
            sums[column, 0] = n
            sums[column, 1] = first
            sums[column, 2] = second
            sums[column, 3] = third
            sums[column, 4] = fourth
            extremes[column, 0] = least
            extremes[column, 1] = most


def count_outside(
    const double[:, ::1] values not None,
    const double[::1] low not None,
    const double[::1] high not None,
    const unsigned char[::1] valid not None,
):
    """Return whether each valid row has a value outside its limits, and each column's counts below and above."""
    flags = np.zeros(values.shape[0], np.bool_)
    counts = np.zeros((2, values.shape[1]), np.int64)
    cdef unsigned char[::1] outside = flags
    cdef int64_t[:, ::1] out = counts
    cdef int64_t[::1] suspect = np.zeros(values.shape[1], np.int64)
    cdef Py_ssize_t row, column, under, over
    cdef unsigned char below, above
    with nogil:
        for row in range(values.shape[0]):
            for column in range(values.shape[1]):
                suspect[column] |= outside_bits(values[row, column], low[column], high[column])
        for column in range(values.shape[1]):
            under = over = 0
            for row in range(values.shape[0] if suspect[column] < 0 else 0):
                below = valid[row] & (values[row, column] < low[column])
                above = valid[row] & (values[row, column] > high[column])
                under += below
                over += above
                outside[row] |= below | above
            out[0, column] = under
            out[1, column] = over
    return flags, counts[0], counts[1]


def finite_rows(const double[:, ::1] values not None):
    """Return whether each row is free of NaN and infinity."""
    result = np.empty(values.shape[0], np.bool_)
    cdef unsigned char[::1] out = result
    cdef Py_ssize_t row, column
    cdef double checksum
    with nogil:
        for row in range(values.shape[0]):
            checksum = 0
            for column in range(values.shape[1]):
                checksum += values[row, column] * 0
            out[row] = isfinite(checksum)
    return result


def copy_with_extremes(const double[:, ::1] values not None):
    """Return a copy, and each column's least and greatest value, shape (2, columns); NaN unless all are finite."""
    copy = np.empty((values.shape[0], values.shape[1]))
    extremes = np.array([values[0], values[0], np.zeros(values.shape[1])])
    cdef double[:, ::1] out = copy, found = extremes
    cdef Py_ssize_t group, k, rows = values.shape[0], columns = values.shape[1]
    cdef const double* own[4]
    with nogil:
        for group in range((rows + 3) // 4):
            memcpy(&out[4 * group, 0], &values[4 * group, 0], min(4, rows - 4 * group) * columns * sizeof(double))
            for k in range(4):
                own[k] = &values[min(4 * group + k, rows - 1), 0]
            widen(&found[0, 0], &found[1, 0], &found[2, 0], own, columns)
    return copy, extremes[:2] + extremes[2]


cdef inline void widen(
    unaliased least, unaliased most, unaliased checksum, const double** rows, Py_ssize_t columns
) noexcept nogil:
    """Take in four rows at once, which spares most writes."""
    cdef Py_ssize_t i
    cdef double a, b, c, d
    for i in range(columns):
        a, b, c, d = rows[0][i], rows[1][i], rows[2][i], rows[3][i]
        least[i] = min(least[i], min(min(a, b), min(c, d)))
        most[i] = max(most[i], max(max(a, b), max(c, d)))
        checksum[i] += (a * 0 + b * 0) + (c * 0 + d * 0)


def mean_and_sd(const double[:, :, ::1] values not None, const unsigned char[:, ::1] valid not None):
    """Return the mean and sd over the valid samples of (dispatches, samples, columns). One sample's sd is NaN."""
    result = np.empty((2, values.shape[0], values.shape[2]))
    cdef double[:, :, ::1] out = result
    cdef Py_ssize_t row, sample, column
    cdef double n, total, mean
    with nogil:
        for row in range(values.shape[0]):
            for column in range(values.shape[2]):
                n = total = 0
                for sample in range(values.shape[1]):
                    if valid[row, sample]:
                        n += 1
                        total += values[row, sample, column]
                mean = total / n
                total = 0
                for sample in range(values.shape[1]):
                    if valid[row, sample]:
                        total += (values[row, sample, column] - mean) * (values[row, sample, column] - mean)
                out[0, row, column] = mean
                out[1, row, column] = sqrt(total / (n - 1)) if n > 1 else NAN
    return result[0], result[1]
