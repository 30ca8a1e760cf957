"""Reductions of Monte Carlo samples: power sums, extremes, histograms and counts.

The histogram has fixed bins, so that counts from any number of blocks add exactly. With d = (value − centre)/scale, a
bin is a range of the leading bits of the double 1 + |d|: about 1/128 of that number wide, out to |d| = 4e9.
The centre itself has a bin of no width, since a quantity such as the unserved power is exactly 0 in most samples.
"""

cimport numpy as cnp
from libc.math cimport fabs, isfinite, sqrt, NAN
from libc.stdint cimport UINT8_MAX, int64_t, uint64_t
from libc.string cimport memcpy

from eedsim._kernels._arrays cimport HUGE_PAGE, new_floats, new_on_huge_pages
from eedsim._kernels._bounds cimport outside_bits
from eedsim._kernels.lanes cimport LANES, lanes, lanes_all, lanes_max, prefetch

import numpy as np

cnp.import_array()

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


def count_flags(const unsigned char[:, ::1] flags not None):
    """Return how many rows have each column's flag set, and how many have any."""
    counts = np.zeros(flags.shape[1], np.int64)
    cdef int64_t[::1] out = counts
    cdef unsigned char[::1] recent = np.zeros(flags.shape[1], np.uint8)  # in bytes, so that a register adds many
    cdef Py_ssize_t row, column, with_any = 0, columns = flags.shape[1]
    cdef unsigned char seen
    cdef unsigned char* tally
    cdef const unsigned char* own
    with nogil:
        for row in range(flags.shape[0] if columns else 0):
            tally = &recent[0]
            own = &flags[row, 0]
            seen = 0
            for column in range(columns):
                seen |= own[column]
                tally[column] += own[column]
            with_any += seen
            if row % UINT8_MAX == 0 or row == flags.shape[0] - 1:
                for column in range(columns):
                    out[column] += tally[column]
                    tally[column] = 0
    return counts, with_any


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


def copy_with_summary(const double[:, ::1] values not None):
    """Return a copy, each row's sum from left to right, and each column's least and greatest value as two rows."""
    cdef Py_ssize_t group, i, k, rows = values.shape[0], columns = values.shape[1]
    cdef Py_ssize_t size = rows * columns
    copy = new_on_huge_pages(size) if size * sizeof(double) > 2 * HUGE_PAGE else new_floats(size)
    result = copy.reshape(rows, columns), np.empty(rows), np.array([values[0], values[0]])
    cdef double[:, ::1] out = result[0], extremes = result[2]
    cdef double[::1] sums = result[1]
    cdef FourRows four
    four.least, four.most = &extremes[0, 0], &extremes[1, 0]
    with nogil:
        for group in range((rows + 3) // 4):
            for k in range(4):
                four.given[k] = &values[min(4 * group + k, rows - 1), 0]
                four.copy[k] = &out[min(4 * group + k, rows - 1), 0]
                four.total[k] = 0
            for i in range(columns // LANES):
                prefetch(<size_t>four.given[3] + (columns + 4 * LANES * i) * sizeof(double))  # the next four rows
                take_in(&four, LANES * i, LANES)
            for i in range(columns - columns % LANES, columns):
                take_in(&four, i, 1)
            for k in range(4):
                sums[min(4 * group + k, rows - 1)] = four.total[k]
    return result


# Four rows at once spare most writes of the extremes, and their sums overlap.
cdef struct FourRows:
    const double* given[4]
    double* copy[4]
    double total[4]
    double* least
    double* most


cdef inline void take_in(FourRows* four, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    """Copy and summarise up to LANES columns."""
    cdef lanes value = lanes_all(0), least = value, most = value
    cdef Py_ssize_t i, k, size = count * sizeof(double)
    memcpy(&least, four.least + first, size)
    memcpy(&most, four.most + first, size)
    least = -least
    for k in range(4):
        memcpy(&value, four.given[k] + first, size)
        for i in range(count):
            four.total[k] += four.given[k][first + i]
        memcpy(four.copy[k] + first, &value, size)
        least = lanes_max(least, -value)
        most = lanes_max(most, value)
    least = -least
    memcpy(four.least + first, &least, size)
    memcpy(four.most + first, &most, size)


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
