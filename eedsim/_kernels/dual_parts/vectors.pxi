# Dense vector arithmetic without BLAS, whose rounding depends on its threads.


cdef inline double dot(const double* a, const double* b, Py_ssize_t size) noexcept nogil:
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0
    cdef Py_ssize_t i
    for i in range(size // 4):
        s0 += a[4 * i] * b[4 * i]
        s1 += a[4 * i + 1] * b[4 * i + 1]
        s2 += a[4 * i + 2] * b[4 * i + 2]
        s3 += a[4 * i + 3] * b[4 * i + 3]
    for i in range(size - size % 4, size):
        s0 += a[i] * b[i]
    return (s0 + s2) + (s1 + s3)


cdef inline void add_multiple(double* to, double factor, const double* source, Py_ssize_t size) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size if factor else 0):
        to[i] += factor * source[i]


cdef inline void combine_rows(
    double* to, const double* factors, const double* matrix, const Py_ssize_t* rows, Py_ssize_t count, Py_ssize_t size
) noexcept nogil:
    """Set `to` to Σ factor·row over `count` of the matrix's rows. Four at a time spare most writes."""
    cdef Py_ssize_t p, i, k
    cdef const double* row[4]
    cdef double[4] factor
    cdef double total
    memset(to, 0, size * sizeof(double))
    for p in range(0, count - 3, 4):
        for k in range(4):
            row[k] = matrix + rows[p + k] * size
            factor[k] = factors[p + k]
        for i in range(size):
            total = to[i]
            for k in range(4):
                total += factor[k] * row[k][i]
            to[i] = total
    for p in range(count - count % 4, count):
        add_multiple(to, factors[p], matrix + rows[p] * size, size)
