# The terms of eedsim.solvers.branch_terms, which gives their form. Each lane holds one branch.

cimport cython
cimport numpy as cnp

import numpy as np

from eedsim._kernels._arrays cimport any_floats
from eedsim._kernels.lanes cimport LANES, lane, lanes, lanes_all, set_lane

cnp.import_array()

cdef extern from "lane_math.h" nogil:
    void lanes_sincos(lanes angle, lanes* sine, lanes* cosine)

cdef struct Group:
    lanes[4][3] shape
    lanes per_rating
    lanes v_from, v_to, cosine, sine  # at the last x

cdef struct Power:
    lanes value, by_angle, by_from, by_to


cdef inline Power power(const Group* at, int which, lanes* u, lanes* u_turned) noexcept nogil:
    """Return one of the four powers with its slopes, and set its u and u′."""
    cdef lanes v_end = at.v_from if which < 2 else at.v_to
    cdef lanes own = at.shape[which][0] * v_end
    cdef Power f
    u[0] = at.shape[which][1] * at.cosine + at.shape[which][2] * at.sine
    u_turned[0] = at.shape[which][2] * at.cosine - at.shape[which][1] * at.sine
    f.value = own * v_end + at.v_from * at.v_to * u[0]
    f.by_angle = at.v_from * at.v_to * u_turned[0]
    f.by_from = at.v_to * u[0]
    f.by_to = at.v_from * u[0]
    if which < 2:
        f.by_from += own + own
    else:
        f.by_to += own + own
    return f


cdef inline Power loading(const Power* p, const Power* q, lanes per_rating) noexcept nogil:
    cdef lanes by_p = 2.0 * per_rating * p.value, by_q = 2.0 * per_rating * q.value
    return Power(
        0.5 * (by_p * p.value + by_q * q.value),
        by_p * p.by_angle + by_q * q.by_angle,
        by_p * p.by_from + by_q * q.by_from,
        by_p * p.by_to + by_q * q.by_to,
    )


cdef inline void add_to_row(double* value, double* matrix, const int* at, const Power* f, int k) noexcept nogil:
    cdef double by_angle = lane(f.by_angle, k)
    value[0] += lane(f.value, k)
    matrix[at[0]] += by_angle
    matrix[at[1]] -= by_angle
    matrix[at[2]] += lane(f.by_from, k)
    matrix[at[3]] += lane(f.by_to, k)


@cython.final
cdef class Branches:
    """The arguments are the attributes of a BranchTerms that is bound."""

    cdef const int[:, ::1] variables, rows
    cdef const int[::1] slope_at, curvature_at
    cdef double[::1] store
    cdef Group* groups
    cdef Py_ssize_t count

    def __cinit__(
        self, variables, rows, slope_at, curvature_at, const double[:, :, ::1] shape, const double[::1] per_rating
    ):
        self.variables, self.rows, self.slope_at, self.curvature_at = variables, rows, slope_at, curvature_at
        self.count = len(rows)
        self.store = np.zeros((self.count // LANES + 2) * sizeof(Group) // sizeof(double))
        self.groups = <Group*>(<char*>&self.store[0] + -<size_t>&self.store[0] % sizeof(lanes))
        cdef Py_ssize_t k
        cdef int which, part
        for k in range(self.count):
            set_lane(&self.groups[k // LANES].per_rating, k % LANES, per_rating[k])
            for which in range(4):
                for part in range(3):
                    set_lane(&self.groups[k // LANES].shape[which][part], k % LANES, shape[k, which, part])

    def add_values(self, point, rows_values, entries):
        cdef const double* x = any_floats(point)
        cdef double* values = any_floats(rows_values)
        cdef double* matrix = any_floats(entries)
        if self.count:
            with nogil:
                self.move_to(x)
                self.add_powers(values, matrix)

    cdef void move_to(self, const double* x) noexcept nogil:
        cdef const int* own = &self.variables[0, 0]
        cdef Group* at
        cdef size_t k
        for k in range(<size_t>self.count):
            at = &self.groups[k // LANES]
            set_lane(&at.sine, k % LANES, x[own[4 * k]] - x[own[4 * k + 1]])
            set_lane(&at.v_from, k % LANES, x[own[4 * k + 2]])
            set_lane(&at.v_to, k % LANES, x[own[4 * k + 3]])
        for k in range(<size_t>(self.count + LANES - 1) // LANES):
            at = &self.groups[k]
            lanes_sincos(at.sine, &at.sine, &at.cosine)

    cdef void add_powers(self, double* values, double* matrix) noexcept nogil:
        cdef const int* rows = &self.rows[0, 0]
        cdef const int* places = &self.slope_at[0]
        cdef const Group* at = self.groups
        cdef Py_ssize_t left = self.count
        cdef Power[6] f
        cdef lanes u, u_turned
        cdef int k, which
        while left > 0:
            for which in range(4):
                f[which] = power(at, which, &u, &u_turned)
            for which in range(2):
                f[4 + which] = loading(&f[2 * which], &f[2 * which + 1], at.per_rating)
            for k in range(min(left, <Py_ssize_t>LANES)):
                for which in range(4):
                    add_to_row(values + rows[which], matrix, places + 4 * which, &f[which], k)
                places += 16
                if rows[4] >= 0:
                    for which in range(2):
                        add_to_row(values + rows[4 + which], matrix, places + 4 * which, &f[4 + which], k)
                    places += 8
                rows += 6
            at += 1
            left -= LANES

    def add_curvature(self, rows_weights, entries):
        cdef const double* weights = any_floats(rows_weights)
        cdef double* matrix = any_floats(entries)
        if self.count:
            with nogil:
                self.add_second_derivatives(weights, matrix)

    cdef void add_second_derivatives(self, const double* weights, double* matrix) noexcept nogil:
        cdef const int* rows = &self.rows[0, 0]
        cdef const int* places = &self.curvature_at[0]
        cdef const Group* at = self.groups
        cdef Py_ssize_t left = self.count
        cdef lanes[6] y
        cdef lanes[10] entries
        cdef int k, i
        for i in range(6):
            y[i] = lanes_all(0)
        while left > 0:
            for k in range(min(left, <Py_ssize_t>LANES)):
                for i in range(4):
                    set_lane(&y[i], k, weights[rows[i]])
                for i in range(4, 6):
                    set_lane(&y[i], k, weights[rows[i]] if rows[4] >= 0 else 0)
                rows += 6
            second_derivatives(at, y, entries)
            for k in range(min(left, <Py_ssize_t>LANES)):
                for i in range(10):
                    matrix[places[i]] += lane(entries[i], k)
                places += 10
            at += 1
            left -= LANES


cdef inline void second_derivatives(const Group* at, const lanes* y, lanes* entries) noexcept nogil:
    """Set the ten entries of the Hessian of the six rows' sum with the weights y."""
    cdef lanes zero = lanes_all(0), u, u_turned, squared, weight
    cdef lanes angle_angle = zero, angle_from = zero, angle_to = zero, from_from = zero, to_to = zero, from_to = zero
    cdef Power f
    cdef int which
    for which in range(4):
        f = power(at, which, &u, &u_turned)
        squared = 2.0 * at.per_rating * y[4 + which // 2]
        weight = y[which] + squared * f.value
        angle_angle += squared * f.by_angle * f.by_angle - weight * at.v_from * at.v_to * u
        angle_from += squared * f.by_angle * f.by_from + weight * at.v_to * u_turned
        angle_to += squared * f.by_angle * f.by_to + weight * at.v_from * u_turned
        from_from += squared * f.by_from * f.by_from
        to_to += squared * f.by_to * f.by_to
        from_to += squared * f.by_from * f.by_to + weight * u
        if which < 2:
            from_from += 2.0 * weight * at.shape[which][0]
        else:
            to_to += 2.0 * weight * at.shape[which][0]
    entries[0] = entries[1] = angle_angle
    entries[2] = -angle_angle
    entries[3] = angle_from
    entries[4] = angle_to
    entries[5] = -angle_from
    entries[6] = -angle_to
    entries[7] = from_from
    entries[8] = to_to
    entries[9] = from_to
