from eedsim._kernels._sorting cimport Table


cdef Py_ssize_t sort_into_fronts(
    Table objectives, const double* violation, Py_ssize_t count, bint demote_clones, Py_ssize_t* rank,
    Py_ssize_t* order, Py_ssize_t* work
) noexcept nogil
