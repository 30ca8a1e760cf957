"""A stable merge sort of row numbers. It takes linear time on sorted input, and NaN cannot lead it astray."""

from libc.string cimport memcpy


cdef struct Table:
    const double* values
    Py_ssize_t stride  # doubles from one row to the next
    Py_ssize_t columns  # how many are compared, lexicographically


cdef inline const double* row_of(Table table, Py_ssize_t row) noexcept nogil:
    return table.values + row * table.stride


cdef inline bint precedes(Table table, Py_ssize_t one, Py_ssize_t other) noexcept nogil:
    cdef const double* first = row_of(table, one)
    cdef const double* second = row_of(table, other)
    cdef Py_ssize_t column = 0
    while first[column] == second[column] and column + 1 < table.columns:
        column += 1
    return first[column] < second[column]


cdef inline void sort_rows(Table table, Py_ssize_t* rows, Py_ssize_t count, Py_ssize_t* spare) noexcept nogil:
    """Sort `rows`, with room for count / 2 more in `spare`."""
    cdef Py_ssize_t half = count // 2, left = 0, right = half, out = 0
    cdef bint from_right
    if count < 2:
        return
    if count > 2:
        sort_rows(table, rows, half, spare)
        sort_rows(table, rows + half, count - half, spare)
    if not precedes(table, rows[half], rows[half - 1]):
        return
    memcpy(spare, rows, half * sizeof(Py_ssize_t))
    while left < half and right < count:
        # Arithmetic in place of a branch that the processor could not predict.
        from_right = precedes(table, rows[right], spare[left])
        rows[out] = spare[left] + from_right * (rows[right] - spare[left])
        right += from_right
        left += 1 - from_right
        out += 1
    memcpy(rows + out, spare + left, (half - left) * sizeof(Py_ssize_t))
