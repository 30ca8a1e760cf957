"""Turns random errors into scenarios."""

import numpy as np


def vary(
    const double[::1] nominal not None,
    const double[::1] sigma not None,
    const double[:, :] normals not None,
    const Py_ssize_t[::1] varying not None,
):
    """One copy of `nominal` for each row of `normals`, with element varying[k] multiplied by 1 + σ·normals[row, k]."""
    result = np.empty((normals.shape[0], nominal.shape[0]))
    cdef double[:, ::1] out = result
    cdef Py_ssize_t row, k, element
    with nogil:
        for row in range(out.shape[0]):
            if varying.shape[0] < out.shape[1]:
                for k in range(out.shape[1]):
                    out[row, k] = nominal[k]
            for k in range(varying.shape[0]):
                element = varying[k]
                out[row, element] = nominal[element] * (1 + sigma[element] * normals[row, k])
    return result
