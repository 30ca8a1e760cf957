"""New arrays through NumPy's C interface. On a small batch np.empty and a typed view cost more than the loop."""

cimport numpy as cnp


cdef inline cnp.ndarray new_indices(cnp.npy_intp count):
    return cnp.PyArray_EMPTY(1, &count, cnp.NPY_INTP, 0)


cdef inline cnp.ndarray new_flags(cnp.npy_intp count):
    return cnp.PyArray_EMPTY(1, &count, cnp.NPY_BOOL, 0)


cdef inline cnp.ndarray new_floats(cnp.npy_intp count):
    return cnp.PyArray_EMPTY(1, &count, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray new_zeros(cnp.npy_intp count):
    return cnp.PyArray_ZEROS(1, &count, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray new_table(cnp.npy_intp rows, cnp.npy_intp columns):
    return cnp.PyArray_EMPTY(2, [rows, columns], cnp.NPY_DOUBLE, 0)


cdef inline Py_ssize_t* indices_of(cnp.ndarray array) noexcept:
    return <Py_ssize_t*> cnp.PyArray_DATA(array)


cdef inline cnp.npy_bool* flags_of(cnp.ndarray array) noexcept:
    return <cnp.npy_bool*> cnp.PyArray_DATA(array)


cdef inline double* floats_of(cnp.ndarray array) noexcept:
    return <double*> cnp.PyArray_DATA(array)
