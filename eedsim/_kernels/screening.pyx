"""The largest flow on each line after any one outage: the greatest |flow + factor·lost| over the outages.

Most outages hardly touch a line. They come in blocks, and a block is passed over if even its largest factor times its
largest loss could not beat the worst so far. So the answer is that of the whole search.
"""

from libc.math cimport fabs

import numpy as np

cdef enum:
    WIDTH = 16

cdef double NEGLIGIBLE = 1e-12  # a factor that is only rounding


def scale_and_bound(double[:, ::1] factors not None, const double[::1] scale not None):
    """Scale each outage's factors in place and clear their rounding errors. Return `peaks` and `first`, as below."""
    cdef Py_ssize_t line, block, k, outages = factors.shape[1]
    cdef double peak, factor
    found = np.empty((factors.shape[0], (outages + WIDTH - 1) // WIDTH)), np.zeros(factors.shape[0], np.intp)
    cdef double[:, ::1] peaks = found[0]
    cdef Py_ssize_t[::1] first = found[1]
    with nogil:
        for line in range(factors.shape[0]):
            for k in range(outages):
                factor = factors[line, k] * scale[k]
                factors[line, k] = 0 if fabs(factor) < NEGLIGIBLE else factor
            for block in range(peaks.shape[1]):
                peak = 0
                for k in range(block * WIDTH, min((block + 1) * WIDTH, outages)):
                    peak = max(peak, fabs(factors[line, k]))
                peaks[line, block] = peak
                if peak > peaks[line, first[line]]:
                    first[line] = block
    return found


def worst_flows(
    const double[:, ::1] flows not None,
    const double[:, ::1] lost not None,
    const double[:, ::1] factors not None,
    const double[:, ::1] peaks not None,
    const Py_ssize_t[::1] first not None,
):
    """Return the worst post-outage flows and the outages that cause them, each of shape (rows, lines).

    Args:
        flows: Shape (rows, lines), before any outage.
        lost: Shape (rows, outages).
        factors: Shape (lines, outages).
        peaks: Shape (lines, blocks): the largest |factor| in each block.
        first: For each line, the block to try first.
    """
    cdef Py_ssize_t row, line, step, block, k, cause, outages = lost.shape[1]
    cdef double flow, worst, after
    result = np.empty((flows.shape[0], flows.shape[1]))
    causes = np.empty(result.shape, np.intp)
    cdef double[:, ::1] out = result
    cdef Py_ssize_t[:, ::1] out_cause = causes
    cdef double[::1] largest = np.empty(peaks.shape[1])
    with nogil:
        for row in range(flows.shape[0]):
            largest[:] = 0
            for k in range(outages):
                largest[k // WIDTH] = max(largest[k // WIDTH], fabs(lost[row, k]))
            for line in range(flows.shape[1]):
                flow = flows[row, line]
                worst = -1
                cause = 0
                for step in range(-1, peaks.shape[1]):
                    block = first[line] if step < 0 else step
                    if step != first[line] and fabs(flow) + peaks[line, block] * largest[block] > worst:
                        for k in range(block * WIDTH, min((block + 1) * WIDTH, outages)):
                            after = fabs(flow + factors[line, k] * lost[row, k])
                            if after > worst:
                                worst = after
                                cause = k
                out[row, line] = worst if worst >= 0 else flow  # NaN stays so
                out_cause[row, line] = cause
    return result, causes
