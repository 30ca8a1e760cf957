"""Checking, joining and picking rows, which a generation does dozens of times and NumPy does slowly on small arrays."""

cimport numpy as cnp
from libc.string cimport memcpy

from eedsim._kernels._arrays cimport floats_of, indices_of, is_floats

cnp.import_array()


def is_clean(value):
    """Whether a kernel can take it as it is: a plain, aligned, C-contiguous array of native float64."""
    return is_floats(value)


def is_batch(value, Py_ssize_t columns):
    """Whether it is clean and has the shape (rows, columns)."""
    return is_floats(value) and cnp.PyArray_NDIM(value) == 2 and cnp.PyArray_DIM(value, 1) == columns


def joined(cnp.ndarray first not None, cnp.ndarray second not None):
    """np.concatenate of two clean arrays with one or two dimensions, whose rows are equally long."""
    cdef Py_ssize_t width = row_length(first)
    if row_length(second) != width:
        raise ValueError("the rows differ in length")
    cdef cnp.ndarray result = cnp.PyArray_EMPTY(
        first.ndim, [first.shape[0] + second.shape[0], width], cnp.NPY_DOUBLE, 0
    )
    memcpy(floats_of(result), floats_of(first), cnp.PyArray_NBYTES(first))
    memcpy(floats_of(result) + first.shape[0] * width, floats_of(second), cnp.PyArray_NBYTES(second))
    return result


def taken(cnp.ndarray array not None, rows):
    """array[rows] of such an array, for a vector of row numbers from 0."""
    cdef cnp.ndarray picks = cnp.PyArray_FROMANY(rows, cnp.NPY_INTP, 1, 1, cnp.NPY_ARRAY_IN_ARRAY)
    cdef Py_ssize_t place, row, width = row_length(array)
    cdef cnp.ndarray result = cnp.PyArray_EMPTY(array.ndim, [picks.shape[0], width], cnp.NPY_DOUBLE, 0)
    for place in range(picks.shape[0]):
        row = indices_of(picks)[place]
        if not 0 <= row < array.shape[0]:
            raise IndexError(f"there is no row {row} among {array.shape[0]}")
        memcpy(floats_of(result) + place * width, floats_of(array) + row * width, width * sizeof(double))
    return result


cdef Py_ssize_t row_length(cnp.ndarray array) except -1:
    if not is_floats(array) or not 1 <= array.ndim <= 2:
        raise ValueError("a kernel needs a C-contiguous vector or matrix of float64")
    return array.shape[1] if array.ndim == 2 else 1
