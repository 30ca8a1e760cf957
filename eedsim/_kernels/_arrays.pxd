"""Arrays through NumPy's C interface, for the kernels of a generation.

On a hundred rows np.empty and typed views would cost more than the loops.
"""

cimport numpy as cnp

cdef enum:
    HUGE_PAGE = 1 << 21  # bytes


cdef inline bint is_floats(object value) noexcept:
    """Return whether the value is a plain, aligned, C-contiguous array of native float64."""
    return (
        cnp.PyArray_CheckExact(value) and cnp.PyArray_TYPE(value) == cnp.NPY_DOUBLE and cnp.PyArray_ISCARRAY_RO(value)
    )


cdef inline double* floats_in(object array, Py_ssize_t size) except NULL:
    """Return the data of a C-contiguous float64 array, which must have `size` elements."""
    if not is_floats(array) or cnp.PyArray_SIZE(array) != size:
        raise ValueError(f"a kernel needs a C-contiguous array of {size} float64")
    return floats_of(array)


cdef inline double* any_floats(object array) except NULL:
    """Return the data of a C-contiguous float64 vector of any length."""
    return floats_in(array, len(array))


cdef struct Matrix:
    double* values
    Py_ssize_t rows, columns


cdef inline Matrix matrix_in(object array) except *:
    """Return the data and the shape of a C-contiguous float64 matrix."""
    if not is_floats(array) or cnp.PyArray_NDIM(array) != 2:
        raise ValueError("a kernel needs a C-contiguous matrix of float64")
    return Matrix(floats_of(array), cnp.PyArray_DIM(array, 0), cnp.PyArray_DIM(array, 1))


cdef inline double* row_at(Matrix matrix, Py_ssize_t row) noexcept nogil:
    return matrix.values + row * matrix.columns


cdef inline cnp.ndarray new_indices(cnp.npy_intp count):
    return cnp.PyArray_EMPTY(1, &count, cnp.NPY_INTP, 0)


cdef inline cnp.ndarray new_flags(cnp.npy_intp count):
    return cnp.PyArray_EMPTY(1, &count, cnp.NPY_BOOL, 0)


cdef inline cnp.ndarray new_floats(cnp.npy_intp count):
    return cnp.PyArray_EMPTY(1, &count, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray new_zeros(cnp.npy_intp count):
    return cnp.PyArray_ZEROS(1, &count, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray new_matrix(cnp.npy_intp rows, cnp.npy_intp columns):
    return cnp.PyArray_EMPTY(2, [rows, columns], cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray new_on_huge_pages(cnp.npy_intp count):
    """Return floats that lie on huge pages alone, where the system has them. NumPy asks for those from 4 MB on."""
    cdef cnp.ndarray block = new_floats(count + 2 * HUGE_PAGE // sizeof(double))
    cdef Py_ssize_t first = (HUGE_PAGE - <size_t>floats_of(block) % HUGE_PAGE) // sizeof(double)
    return block[first : first + count]


cdef inline Py_ssize_t* indices_of(cnp.ndarray array) noexcept:
    return <Py_ssize_t*> cnp.PyArray_DATA(array)


cdef inline cnp.npy_bool* flags_of(cnp.ndarray array) noexcept:
    return <cnp.npy_bool*> cnp.PyArray_DATA(array)


cdef inline double* floats_of(cnp.ndarray array) noexcept:
    return <double*> cnp.PyArray_DATA(array)
