"""The units' operating ranges, and the recursive distributed balance within them (Mishra et al., 2020).

Spread the imbalance equally over the units that can still move, clip, and repeat. With losses each round is a Newton
step, since a unit's extra MW delivers only 1 − ∂loss/∂P. With prohibited zones each unit then settles in its nearest
range; if those ranges cannot meet the demand, the unit with the narrowest zone in the way crosses it.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN, fabs, isfinite, sqrt

from eedsim._kernels._arrays cimport Matrix, floats_in, floats_of, matrix_in, new_floats, new_matrix, row_at

cnp.import_array()

cdef double BALANCED = 1e-10  # MW
cdef double ROUNDING = 4e-15  # of the demand
cdef enum:
    SPARE_ROUNDS = 50  # beyond one for each unit that may reach a limit

cdef struct Row:
    Py_ssize_t units
    double* p
    double* low
    double* high
    double* delivery  # 1 − ∂loss/∂P
    double demand
    const double* linear  # of the loss, or NULL
    const double* quadratic  # symmetric, or NULL


@cython.final
cdef class Ranges:
    """Where each unit may run.

    Args:
        ranges: (from, to) in MW, rising and apart within a unit; at least one a unit.
        first: Where each unit's start in `ranges`, and then their number.
    """

    cdef const double[:, ::1] ranges
    cdef const Py_ssize_t[::1] first
    cdef Py_ssize_t units

    def __cinit__(self, ranges, first):
        self.ranges = ranges
        self.first = first
        self.units = len(first) - 1

    def balance(self, dispatch, demand, linear=None, quadratic=None):
        """A copy of each row within the ranges and, if they allow, with ΣP = demand + linear·P + Pᵀ·quadratic·P.

        `demand` has one value, or one a row. A row that is not finite comes back as NaN.
        """
        cdef Py_ssize_t r, unit, rows = len(dispatch)
        cdef const double* given = floats_in(dispatch, rows * self.units)
        cdef bint by_row = len(demand) != 1
        cdef const double* demands = floats_in(demand, rows if by_row else 1)
        result, scratch = new_matrix(rows, self.units), new_matrix(3, self.units)
        cdef double* out = floats_of(result)
        cdef Row row = new_row(self.units, floats_of(scratch), linear, quadratic)
        cdef double checksum
        row.low, row.high = row.delivery + self.units, row.delivery + 2 * self.units
        with nogil:
            for r in range(rows):
                row.p = out + r * self.units
                row.demand = demands[r * by_row]
                checksum = row.demand * 0
                for unit in range(self.units):
                    checksum += given[r * self.units + unit] * 0
                    row.low[unit] = self.ranges[self.first[unit], 0]
                    row.high[unit] = self.ranges[self.first[unit + 1] - 1, 1]
                    row.p[unit] = min(max(given[r * self.units + unit], row.low[unit]), row.high[unit])
                if not isfinite(checksum):
                    for unit in range(self.units):
                        row.p[unit] = NAN
                    continue
                spread(&row)
                if self.ranges.shape[0] > self.units:
                    self.leave_zones(&row)
        return result

    def distance(self, dispatch):
        """How far each row's units are from their nearest ranges, summed, in MW."""
        cdef Py_ssize_t r, unit, k, rows = len(dispatch)
        cdef const double* given = floats_in(dispatch, rows * self.units)
        cdef bint has_zones = self.ranges.shape[0] > self.units
        result = new_floats(rows)
        cdef double* out = floats_of(result)
        cdef double total, p
        with nogil:
            for r in range(rows):
                total = 0
                for unit in range(self.units):
                    p = given[r * self.units + unit]
                    k = self.nearest(unit, p) if has_zones else unit
                    total += max(0.0, max(self.ranges[k, 0] - p, p - self.ranges[k, 1]))
                out[r] = total
        return result

    cdef inline Py_ssize_t nearest(self, Py_ssize_t unit, double p) noexcept nogil:
        cdef Py_ssize_t k = self.first[unit]
        while k + 1 < self.first[unit + 1] and 2 * p > self.ranges[k, 1] + self.ranges[k + 1, 0]:
            k += 1
        return k

    cdef inline void settle(self, Row* row, Py_ssize_t unit, Py_ssize_t k) noexcept nogil:
        row.low[unit] = self.ranges[k, 0]
        row.high[unit] = self.ranges[k, 1]
        row.p[unit] = min(max(row.p[unit], row.low[unit]), row.high[unit])

    cdef void leave_zones(self, Row* row) noexcept nogil:
        cdef Py_ssize_t unit, k, direction, chosen, chosen_range = 0, previous = -1, previous_direction = 0
        cdef double shortfall, width, narrowest
        for unit in range(self.units):
            self.settle(row, unit, self.nearest(unit, row.p[unit]))
        shortfall = spread(row)
        for _ in range(2 * self.ranges.shape[0]):
            if shortfall == 0:
                return
            direction = 1 if shortfall > 0 else -1
            chosen = -1
            narrowest = INFINITY
            for unit in range(self.units):
                k = self.nearest(unit, row.p[unit]) + direction
                if not self.first[unit] <= k < self.first[unit + 1]:
                    continue
                if unit == previous and direction != previous_direction:
                    continue  # straight back would only undo the last crossing
                width = fabs(self.ranges[k, 0 if direction > 0 else 1] - row.p[unit])
                if width < narrowest:
                    narrowest, chosen, chosen_range = width, unit, k
            if chosen < 0:
                return
            self.settle(row, chosen, chosen_range)
            previous, previous_direction = chosen, direction
            shortfall = spread(row)


def by_slack(dispatch, Py_ssize_t slack, demand, linear=None, quadratic=None):
    """Like Ranges.balance, but only the slack unit moves, and without limits. It is NaN if no output will do."""
    result = dispatch.copy()
    cdef Matrix out = matrix_in(result)
    cdef bint by_row = len(demand) != 1
    cdef const double* demands = floats_in(demand, out.rows if by_row else 1)
    scratch = new_floats(out.columns)
    cdef Row row = new_row(out.columns, floats_of(scratch), linear, quadratic)
    cdef Py_ssize_t r
    cdef double shortfall, own, curvature = 0 if row.quadratic == NULL else row.quadratic[slack * row.units + slack]
    with nogil:
        for r in range(out.rows):
            row.p = row_at(out, r)
            row.p[slack] = 0
            shortfall = demands[r * by_row] - delivered(&row)
            if row.linear != NULL:
                # The slack's own output p adds loss: curvature·p² − own·p + shortfall = 0. The smaller root holds.
                own = row.delivery[slack]
                shortfall = 2 * shortfall / (own + sqrt(own * own - 4 * curvature * shortfall))
            row.p[slack] = shortfall
    return result


cdef inline Row new_row(Py_ssize_t units, double* delivery, linear, quadratic) except *:
    cdef Row row = Row(units, NULL, NULL, NULL, delivery, 0, NULL, NULL)
    cdef Py_ssize_t unit
    for unit in range(units):
        delivery[unit] = 1
    if linear is not None:
        row.linear = floats_in(linear, units)
    if quadratic is not None:
        row.quadratic = floats_in(quadratic, units * units)
    return row


cdef double spread(Row* row) noexcept nogil:
    """Balance the row between its low and high. Returns the MW still missing: 0 if it is balanced."""
    cdef Py_ssize_t unit
    cdef double shortfall = 0, capacity, share
    for _ in range(row.units + SPARE_ROUNDS):
        shortfall = row.demand - delivered(row)
        if fabs(shortfall) <= BALANCED + ROUNDING * fabs(row.demand):
            return 0
        capacity = 0
        if shortfall > 0:
            for unit in range(row.units):
                capacity += row.delivery[unit] * (row.p[unit] < row.high[unit])
        else:
            for unit in range(row.units):
                capacity += row.delivery[unit] * (row.p[unit] > row.low[unit])
        if not capacity > 0:
            break
        share = shortfall / capacity
        for unit in range(row.units):
            row.p[unit] = min(max(row.p[unit] + share, row.low[unit]), row.high[unit])
    return shortfall


cdef inline double delivered(Row* row) noexcept nogil:
    """Output less loss. Also brings row.delivery up to date."""
    cdef Py_ssize_t i, j
    cdef double total = 0, coupling
    if row.linear == NULL:
        for i in range(row.units):
            total += row.p[i]
        return total
    for i in range(row.units):
        coupling = 0
        if row.quadratic != NULL:
            for j in range(row.units):
                coupling += row.quadratic[i * row.units + j] * row.p[j]
        total += (1 - row.linear[i] - coupling) * row.p[i]
        row.delivery[i] = 1 - row.linear[i] - 2 * coupling
    return total
