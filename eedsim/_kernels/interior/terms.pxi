# The rows' values, the Lagrangian's gradient and both kinds of derivative, in one pass. The formulas are those of
# terms.pyx and branch_parts/powers.pxi.

cdef struct Flow:
    lanes value, u, u_turned, own
    lanes by_angle, by_from, by_to


cdef inline void add_slopes(lanes* store, const int* at, lanes by_angle, lanes by_from, lanes by_to) noexcept nogil:
    store[at[0]] += by_angle
    store[at[1]] -= by_angle
    store[at[2]] += by_from
    store[at[3]] += by_to


@cython.final
cdef class Terms:
    """The terms of the objective and the rows. solvers.batch_layout describes the arrays."""

    cdef const int[:, ::1] linear, products, branches, curves
    cdef const double[::1] linear_factors, product_factors, per_rating
    cdef const double[:, :, ::1] shape
    cdef const double[:, ::1] table
    cdef lanes* closed
    cdef list memory

    def __cinit__(self, layout):
        self.linear = layout.linear
        self.linear_factors = layout.linear_factors
        self.products = layout.products
        self.product_factors = layout.product_factors
        self.branches = layout.branches
        self.shape = layout.shape
        self.per_rating = layout.per_rating
        self.curves = layout.curves
        self.table = layout.table
        self.memory = []
        self.closed = <lanes*>aligned(self.memory, self.branches.shape[0] * sizeof(lanes))

    cdef void add_linear(self, Entry* entries, lanes* store) noexcept nogil:
        cdef Py_ssize_t k
        cdef Entry* row
        cdef Entry* variable
        for k in range(self.linear.shape[0]):
            row = entries + self.linear[k, 0]
            variable = entries + self.linear[k, 1]
            row.value += self.linear_factors[k] * variable.unknown
            variable.gradient += self.linear_factors[k] * row.unknown
            if self.linear[k, 2] >= 0:
                store[self.linear[k, 2]] += self.linear_factors[k]

    cdef void add_products(self, Entry* entries, lanes* store) noexcept nogil:
        cdef Py_ssize_t k
        cdef const int* at
        cdef lanes by_first, by_second, y
        for k in range(self.products.shape[0]):
            at = &self.products[k, 0]
            y = entries[at[0]].unknown
            by_first = self.product_factors[k] * entries[at[2]].unknown
            by_second = self.product_factors[k] * entries[at[1]].unknown
            entries[at[0]].value += by_first * entries[at[1]].unknown
            entries[at[1]].gradient += y * by_first
            entries[at[2]].gradient += y * by_second
            store[at[3]] += by_first
            store[at[4]] += by_second
            store[at[5]] += y * (self.product_factors[k] * (1 + (at[1] == at[2])))

    cdef void add_curves(self, Entry* entries, lanes* store) noexcept nogil:
        """Add the objective's curves. A row of the table is a polynomial, constant first, then scale·exp(rate·x)."""
        cdef Py_ssize_t k, power, width = self.table.shape[1] - 2
        cdef lanes x, value, slope, curvature, part
        cdef double scale, rate
        cdef int which
        for k in range(self.curves.shape[0]):
            x = entries[self.curves[k, 0]].unknown
            scale = self.table[k, width]
            rate = self.table[k, width + 1]
            value = slope = curvature = part = lanes_all(0)
            for power in range(width - 1, -1, -1):
                curvature = curvature * x + 2 * slope
                slope = slope * x + value
                value = value * x + self.table[k, power]
            for which in range(LANES if scale else 0):
                set_lane(&part, which, scale * exp(min(rate * lane(x, which), 300)))
            entries[self.curves[k, 0]].gradient += slope + part * rate
            store[self.curves[k, 1]] += curvature + part * (rate * rate)

    cdef void add_branches(self, Entry* entries, lanes* store) noexcept nogil:
        """Add the AC branch flows and their limits.

        A row of `branches` holds 4 variables, 6 rows, and the places of 24 slopes and 10 curvatures; or −1 for none.
        """
        cdef Py_ssize_t k
        cdef const int* at
        cdef const double* form
        cdef int which, end
        cdef bint limited
        cdef Flow[2] flows
        cdef Flow* f
        cdef lanes zero = lanes_all(0), sine = zero, cosine = zero, v_from, v_to, both, near, squared, weight, p, q
        cdef lanes by_angle, by_from, by_to, angle_angle, angle_from, angle_to, from_from, to_to, from_to
        for k in range(self.branches.shape[0]):
            at = &self.branches[k, 0]
            lanes_sincos(entries[at[0]].unknown - entries[at[1]].unknown, &sine, &cosine)
            sine, cosine = sine * self.closed[k], cosine * self.closed[k]
            v_from, v_to = entries[at[2]].unknown, entries[at[3]].unknown
            both = v_from * v_to
            by_angle = by_from = by_to = angle_angle = angle_from = angle_to = from_from = to_to = from_to = zero
            for end in range(2):
                near = v_to if end else v_from
                limited = at[26 + 4 * end] >= 0
                squared = 2 * self.per_rating[k] * entries[at[8 + end]].unknown if limited else zero
                for which in range(2):
                    f = &flows[which]
                    form = &self.shape[k, 2 * end + which, 0]
                    f.own = form[0] * self.closed[k]
                    f.u = form[1] * cosine + form[2] * sine
                    f.u_turned = form[2] * cosine - form[1] * sine
                    f.value = f.own * near * near + both * f.u
                    f.by_angle = both * f.u_turned
                    f.by_from = v_to * f.u + (zero if end else 2 * f.own * near)
                    f.by_to = v_from * f.u + (2 * f.own * near if end else zero)
                    entries[at[4 + 2 * end + which]].value += f.value
                    add_slopes(store, at + 10 + 8 * end + 4 * which, f.by_angle, f.by_from, f.by_to)
                    weight = entries[at[4 + 2 * end + which]].unknown + squared * f.value
                    by_angle += weight * f.by_angle
                    by_from += weight * f.by_from
                    by_to += weight * f.by_to
                    angle_angle += squared * f.by_angle * f.by_angle - weight * both * f.u
                    angle_from += squared * f.by_angle * f.by_from + weight * v_to * f.u_turned
                    angle_to += squared * f.by_angle * f.by_to + weight * v_from * f.u_turned
                    from_from += squared * f.by_from * f.by_from + (zero if end else 2 * weight * f.own)
                    to_to += squared * f.by_to * f.by_to + (2 * weight * f.own if end else zero)
                    from_to += squared * f.by_from * f.by_to + weight * f.u
                p, q = 2 * self.per_rating[k] * flows[0].value, 2 * self.per_rating[k] * flows[1].value
                if at[8] >= 0:
                    entries[at[8 + end]].value += 0.5 * (p * flows[0].value + q * flows[1].value)
                if limited:
                    add_slopes(
                        store,
                        at + 26 + 4 * end,
                        p * flows[0].by_angle + q * flows[1].by_angle,
                        p * flows[0].by_from + q * flows[1].by_from,
                        p * flows[0].by_to + q * flows[1].by_to,
                    )
            entries[at[0]].gradient += by_angle
            entries[at[1]].gradient -= by_angle
            entries[at[2]].gradient += by_from
            entries[at[3]].gradient += by_to
            at += 34
            store[at[0]] += angle_angle
            store[at[1]] += angle_angle
            store[at[2]] -= angle_angle
            store[at[3]] += angle_from
            store[at[4]] += angle_to
            store[at[5]] -= angle_from
            store[at[6]] -= angle_to
            store[at[7]] += from_from
            store[at[8]] += to_to
            store[at[9]] += from_to
