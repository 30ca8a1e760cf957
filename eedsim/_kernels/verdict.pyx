"""The last step of an evaluation: balance, total violation and feasibility."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite

from eedsim._kernels._arrays cimport flags_of, floats_of, new_flags, new_floats

cnp.import_array()


def judge(
    const double[:, ::1] dispatch not None,
    double demand,
    const double[::1] loss not None,
    double tolerance,
    const double[::1] network_violation,
    double[:, ::1] objectives not None,
    double[::1] violation not None,
):
    """Return each row's mismatch ΣP − demand − loss in MW, and whether the row is feasible.

    `violation` comes in as the MW by which units are out of range. It goes out as that plus any mismatch beyond the
    tolerance, over the demand, plus network_violation (which may be None). A row in which anything is not finite gets
    infinite objectives and violation.
    """
    mismatch_array, feasible_array = new_floats(dispatch.shape[0]), new_flags(dispatch.shape[0])
    cdef double* mismatch = floats_of(mismatch_array)
    cdef cnp.npy_bool* feasible = flags_of(feasible_array)
    cdef bint has_network = network_violation is not None
    cdef double total, checksum, scale = max(fabs(demand), 1.0)
    cdef Py_ssize_t row, column
    with nogil:
        for row in range(dispatch.shape[0]):
            total = 0
            for column in range(dispatch.shape[1]):
                total += dispatch[row, column]
            mismatch[row] = total - demand - loss[row]
            total = (violation[row] + (fabs(mismatch[row]) if fabs(mismatch[row]) > tolerance else 0)) / scale
            if has_network:
                total += network_violation[row]
            checksum = total + mismatch[row]
            for column in range(objectives.shape[1]):
                checksum += objectives[row, column]
            if not isfinite(checksum):
                total = INFINITY
                for column in range(objectives.shape[1]):
                    objectives[row, column] = INFINITY
            violation[row] = total
            feasible[row] = total == 0
    return mismatch_array, feasible_array
