"""A first look at whether values are outside their limits. Usually few are, and only those need a second."""

from libc.stdint cimport int64_t
from libc.string cimport memcpy


cdef inline int64_t doubt(double value, double low, double high) noexcept nogil:
    """Negative if the value is outside, and perhaps for NaN. Unlike comparisons, an OR of these runs in vectors."""
    cdef double over_low = value - low, under_high = high - value
    cdef int64_t first, second
    memcpy(&first, &over_low, sizeof(double))
    memcpy(&second, &under_high, sizeof(double))
    return first | second
