# The dual active-set method that dual.pyx describes.

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memchr, memcpy, memset

import numpy as np

include "vectors.pxi"
include "search.pxi"

cdef double FEASIBLE = 1e-7  # in the units of x; a hundredth of the tolerance on a balance in MW
cdef double NEGLIGIBLE = 1e-10  # an α this small beside the largest Δλ is rounding, and would make a singular basis
cdef double FLAT = 1e-9  # stands in for a curvature of 0, so that Newton's direction follows the flat way
cdef double CANCELLED = 1e-12  # of each diagonal entry is added to it, so that rounding leaves the matrix definite
cdef double LEVEL = 1e-4  # of a search's first slope: less may be the rounding of nearly straight variables
cdef double IMMOBILE = 1e60  # a pivot that keeps λ from moving along its direction
cdef Py_ssize_t NO_SOLUTION = -1


cdef inline bint is_within(double value, double lower, double upper) noexcept nogil:
    return lower - FEASIBLE <= value <= upper + FEASIBLE


@cython.final
cdef class DualMethod:
    """The state of one solve. Row r's slack is variable n + r, and counts as basic until the row is first broken."""

    cdef Py_ssize_t n, m, k
    cdef const double[:, ::1] by_row, by_column
    cdef double[:, ::1] inverse, newton, reach
    cdef double[::1] values, counted  # A·counted, where `counted` is x as it last was
    cdef double[::1] residual, gradient, direction, alpha, column, projected
    cdef Py_ssize_t[::1] rows, head, moved, released
    cdef unsigned char[::1] is_released, in_basis
    cdef Variable* variables
    cdef Breakpoint* heap
    cdef double[:, ::1] memory

    def __cinit__(self, matrix, const double[::1] cost, const double[::1] curvature):
        cdef Py_ssize_t j, m = matrix.shape[0], n = matrix.shape[1]
        self.m = m
        self.n = n
        self.by_row = matrix
        self.by_column = np.ascontiguousarray(matrix.T)
        # Rows of a few typed views cost far less than a view of each array.
        cdef double[:, :, ::1] squares = np.empty((2, m, m))
        cdef double[:, ::1] vectors = np.zeros((8, n + m))
        cdef Py_ssize_t[:, ::1] places = np.empty((4, n + m), np.intp)
        cdef unsigned char[:, ::1] flags = np.zeros((2, m), np.uint8)
        self.inverse, self.newton = squares[0], squares[1]
        self.reach = np.empty((m + 1, n))
        self.values, self.counted, self.residual, self.gradient = vectors[0], vectors[1], vectors[2], vectors[3]
        self.direction, self.alpha, self.column, self.projected = vectors[4], vectors[5], vectors[6], vectors[7]
        self.rows, self.head, self.moved, self.released = places[0], places[1], places[2], places[3]
        self.is_released, self.in_basis = flags[0], flags[1]
        self.memory = np.empty((2, (n + m) * sizeof(Variable) // sizeof(double)))
        self.variables = <Variable*>&self.memory[0, 0]
        self.heap = <Breakpoint*>&self.memory[1, 0]
        for j in range(n + m):
            self.variables[j] = Variable(0, cost[j], 0, 0, curvature[j], False) if j < n else Variable(0, 0, 0, 0, 0, 1)

    cdef void start_from(self, DualMethod other) noexcept nogil:
        """Take the state of a method with the same rows, or with only the first of them."""
        cdef Py_ssize_t p
        self.k = other.k
        memcpy(self.variables, other.variables, (self.n + other.m) * sizeof(Variable))
        memcpy(&self.values[0], &other.values[0], other.m * sizeof(double))
        memcpy(&self.counted[0], &other.counted[0], self.n * sizeof(double))
        memcpy(&self.in_basis[0], &other.in_basis[0], other.m)
        for p in range(self.k):
            self.rows[p] = other.rows[p]
            self.head[p] = other.head[p]
            self.is_released[p] = other.is_released[p]
            memcpy(&self.inverse[p, 0], &other.inverse[p, 0], self.k * sizeof(double))

    cdef void restart(self) noexcept nogil:
        """Go back to λ = 0, for a programme whose variables and rows `state` and `bound_row` then give."""
        self.k = 0
        memset(&self.values[0], 0, self.m * sizeof(double))
        memset(&self.counted[0], 0, self.n * sizeof(double))
        memset(&self.in_basis[0], 0, self.m)

    cdef inline void state(self, Py_ssize_t j, double lower, double upper, double cost, double rise) noexcept nogil:
        """Give variable j its bounds, and a marginal cost that rises by `rise` from 0 to the upper one."""
        self.variables[j] = Variable(0, cost, lower, upper, rise / upper if upper > FEASIBLE else 0, False)
        settle(&self.variables[j])

    cdef inline void bound_row(self, Py_ssize_t row, double lower, double upper) noexcept nogil:
        self.variables[self.n + row] = Variable(0, 0, lower, upper, 0, True)

    cdef void bound_columns(self, const double* lower, const double* upper) noexcept nogil:
        """Give the columns other bounds, at the present λ."""
        cdef Py_ssize_t j
        for j in range(self.n):
            take_bounds(&self.variables[j], lower[j], upper[j])
        self.count_columns()

    cdef void bound_rows(self, const double* lower, const double* upper) noexcept nogil:
        """Give the rows other bounds, at the present λ."""
        cdef Py_ssize_t r
        for r in range(self.m):
            take_bounds(&self.variables[self.n + r], lower[r], upper[r])

    cdef void write(self, double* x, double* multipliers) noexcept nogil:
        cdef Py_ssize_t p
        cdef Variable* v
        memcpy(x, &self.counted[0], self.n * sizeof(double))
        for p in range(self.k):
            multipliers[self.rows[p]] = -self.variables[self.n + self.rows[p]].reduced
            if self.head[p] < self.n:
                v = &self.variables[self.head[p]]
                x[self.head[p]] = min(max(v.x, v.lower), v.upper)

    cdef bint is_vertex(self) noexcept nogil:
        """Return whether no column is released, so that the basis alone fixes the solution."""
        return memchr(&self.is_released[0], True, self.k) == NULL

    cdef bint answers(
        self, const double* lower, const double* upper, double* room, double* x, double* multipliers
    ) noexcept nogil:
        """Return whether this solution's basis is optimal for other bounds of the rows too, and if so write x and λ.

        It must be a vertex. The state stays as it is. `room` holds two values for each row.
        """
        cdef Py_ssize_t p, j, r, k = self.k, n = self.n
        cdef const Variable* variables = self.variables
        cdef const Py_ssize_t* head = &self.head[0]
        cdef double* residual = room
        cdef double* change = room + k
        cdef double value
        cdef const Variable* slack
        cdef bint is_high
        for p in range(k):
            r = self.rows[p]
            slack = &variables[n + r]
            is_high = slack.reduced < 0 or (not slack.reduced and slack.x > slack.lower)
            residual[p] = (slack.x if slack.basic else upper[r] if is_high else lower[r]) - self.values[r]
        for p in range(k):
            j = head[p]
            change[p] = dot(&self.inverse[p, 0], residual, k)
            value = variables[j].x + change[p]
            if j < n and not is_within(value, variables[j].lower, variables[j].upper):
                return False
            if j >= n and not is_within(value, lower[j - n], upper[j - n]):
                return False
        for r in range(self.m):
            if not self.in_basis[r]:
                value = self.values[r]
                for p in range(k):
                    value += change[p] * self.by_row[r, head[p]] if head[p] < n else 0
                if not is_within(value, lower[r], upper[r]):
                    return False
        self.write(x, multipliers)
        for p in range(k):
            j = head[p]
            if j < n:
                x[j] = min(max(variables[j].x + change[p], variables[j].lower), variables[j].upper)
        return True

    cdef Py_ssize_t solve(self) noexcept nogil:
        """Solve from the present basis, and return the number of steps or NO_SOLUTION. `values` must be up to date."""
        cdef Py_ssize_t steps
        for steps in range(10 * (self.n + self.m) + 100):  # far more than are needed, unless rounding makes it cycle
            if self.measure() <= FEASIBLE and not self.release_worst():
                return steps
            if not self.take_step():
                break
            self.count_columns()
        return NO_SOLUTION

    cdef void count_columns(self) noexcept nogil:
        """Bring the rows' values up to date."""
        cdef Py_ssize_t j
        for j in range(self.n):
            self.count_column(j)

    cdef inline void count_column(self, Py_ssize_t j) noexcept nogil:
        if self.variables[j].x != self.counted[j]:
            add_multiple(&self.values[0], self.variables[j].x - self.counted[j], &self.by_column[j, 0], self.m)
            self.counted[j] = self.variables[j].x

    cdef double measure(self) noexcept nogil:
        """Set B⁻¹·ρ as the gradient, and return the largest entry at a released column."""
        cdef Py_ssize_t p
        cdef double largest = 0
        for p in range(self.k):
            self.residual[p] = self.values[self.rows[p]] - self.variables[self.n + self.rows[p]].x
        for p in range(self.k):
            self.gradient[p] = dot(&self.inverse[p, 0], &self.residual[0], self.k)
            if self.is_released[p]:
                largest = max(largest, fabs(self.gradient[p]))
        return largest

    cdef bint release_worst(self) noexcept nogil:
        """Clear ρ with the basic variables, and release the one that is furthest beyond a bound, if any is."""
        cdef Py_ssize_t p, r, place = -1, row = -1
        cdef double worst = FEASIBLE, beyond
        cdef Variable* v
        for p in range(self.k):
            if not self.is_released[p]:
                v = &self.variables[self.head[p]]
                v.x -= self.gradient[p]
                self.gradient[p] = 0
                beyond = max(v.lower - v.x, v.x - v.upper)
                if beyond > worst:
                    worst = beyond
                    place = p
        if place < 0:  # only now are the other rows' values worth a look
            for p in range(self.k):
                if self.head[p] < self.n:
                    self.count_column(self.head[p])
            for r in range(self.m):
                v = &self.variables[self.n + r]
                beyond = max(v.lower - self.values[r], self.values[r] - v.upper)
                if beyond > worst and not self.in_basis[r]:
                    worst = beyond
                    row = r
            if row < 0:
                return False
            place = self.add_row(row)
        v = &self.variables[self.head[place]]
        beyond = min(max(v.x, v.lower), v.upper)
        self.gradient[place] = beyond - v.x
        self.is_released[place] = True
        v.x = beyond
        v.basic = False
        return True

    cdef Py_ssize_t add_row(self, Py_ssize_t row) noexcept nogil:
        """Border the basis with the row and its slack, and return their place."""
        cdef Py_ssize_t p, k = self.k
        memset(&self.inverse[k, 0], 0, k * sizeof(double))
        for p in range(k):
            self.inverse[p, k] = 0
            if self.head[p] < self.n:
                add_multiple(&self.inverse[k, 0], self.by_row[row, self.head[p]], &self.inverse[p, 0], k)
        self.inverse[k, k] = -1
        self.rows[k] = row
        self.head[k] = self.n + row
        self.in_basis[row] = True
        self.variables[self.n + row].x = self.values[row]
        self.k += 1
        return k

    cdef void load_column(self, Py_ssize_t j) noexcept nogil:
        cdef Py_ssize_t p
        for p in range(self.k):
            self.column[p] = self.by_column[j, self.rows[p]] if j < self.n else -(self.rows[p] == j - self.n)

    cdef void form_newton(self, Py_ssize_t count) noexcept nogil:
        """Form the lower triangle of Z·A_F·H_F⁻¹·A_Fᵀ·Zᵀ. It is left 0 for a single direction, which needs none."""
        cdef Py_ssize_t p, i, j, size = 0
        cdef double* root = &self.alpha[0]
        cdef double* row = &self.reach[self.m, 0]
        cdef Variable* v
        for j in range(self.n if count > 1 else 0):
            v = &self.variables[j]
            if v.curvature and v.lower < v.x < v.upper:
                self.moved[size] = j
                root[size] = 1 / sqrt(v.curvature)
                size += 1
        for i in range(count):
            memset(&self.reach[i, 0], 0, size * sizeof(double))
        for p in range(self.k if size else 0):
            for j in range(size):
                row[j] = self.by_row[self.rows[p], self.moved[j]] * root[j]
            for i in range(count):
                add_multiple(&self.reach[i, 0], self.inverse[self.released[i], p], row, size)
        for i in range(count):
            for j in range(i + 1):
                self.newton[i, j] = dot(&self.reach[i, 0], &self.reach[j, 0], size)

    cdef double find_direction(self) noexcept nogil:
        """Set Δλ, and return the dual's slope along it."""
        cdef Py_ssize_t p, i, j, count = 0
        cdef double slope = 0, pivot, least
        cdef double* w = &self.projected[0]
        for p in range(self.k):
            self.released[count] = p
            count += self.is_released[p]
        self.form_newton(count)
        for i in range(count):  # Cholesky's factor, with the forward substitution
            for j in range(i):
                self.newton[i, j] -= dot(&self.newton[i, 0], &self.newton[j, 0], j)
                self.newton[i, j] /= self.newton[j, j]
            least = CANCELLED * self.newton[i, i] + FLAT
            pivot = self.newton[i, i] + least - dot(&self.newton[i, 0], &self.newton[i, 0], i)
            w[i] = self.gradient[self.released[i]] - dot(&self.newton[i, 0], w, i)
            if pivot < 100 * least and fabs(w[i]) < 0.5 * FEASIBLE:  # nothing but rounding leads that way
                pivot = IMMOBILE
            self.newton[i, i] = sqrt(max(pivot, least))
            w[i] /= self.newton[i, i]
        memset(&self.direction[0], 0, self.k * sizeof(double))
        for i in range(count - 1, -1, -1):
            w[i] /= self.newton[i, i]
            add_multiple(w, -w[i], &self.newton[i, 0], i)
            add_multiple(&self.direction[0], w[i], &self.inverse[self.released[i], 0], self.k)
            slope += w[i] * self.gradient[self.released[i]]
        return slope

    cdef bint take_step(self) noexcept nogil:
        """Take one step. Return False if the dual is unbounded, so that the programme has no solution."""
        cdef Py_ssize_t p, i, j, count = 0
        cdef double slope = self.find_direction(), largest = 0, weight = 0
        cdef double* alpha = &self.alpha[0]
        cdef Variable* v
        combine_rows(alpha, &self.direction[0], &self.by_row[0, 0], &self.rows[0], self.k, self.n)
        for p in range(self.k):
            alpha[self.n + self.rows[p]] = -self.direction[p]
            largest = max(largest, fabs(self.direction[p]))
            weight = max(weight, fabs(self.gradient[p]) * self.is_released[p])
        for i in range(self.n + self.k):
            j = i if i < self.n else self.n + self.rows[i - self.n]
            self.moved[count] = j
            count += fabs(alpha[j]) > NEGLIGIBLE * largest and not self.variables[j].basic
        cdef double level = slope * max(0.5 * FEASIBLE / weight, LEVEL)
        cdef Stop stop = search(self.variables, alpha, &self.moved[0], count, slope, level, self.heap)
        if not stop.step < INFINITY:
            return False
        for i in range(count):
            v = &self.variables[self.moved[i]]
            v.reduced += stop.step * alpha[self.moved[i]]
            if v.curvature:
                settle(v)
        if stop.entering >= 0:
            self.enter(stop.entering)
        return True

    cdef void enter(self, Py_ssize_t j) noexcept nogil:
        """Bring variable j into the basis, in place of the released column with the largest pivot."""
        cdef Py_ssize_t p, place = -1
        cdef double* w = &self.projected[0]
        self.load_column(j)
        for p in range(self.k):
            w[p] = dot(&self.inverse[p, 0], &self.column[0], self.k)
            if self.is_released[p] and (place < 0 or fabs(w[p]) > fabs(w[place])):
                place = p
        for p in range(self.k):
            self.inverse[place, p] /= w[place]
        for p in range(self.k):
            if p != place:
                add_multiple(&self.inverse[p, 0], -w[p], &self.inverse[place, 0], self.k)
        self.head[place] = j
        self.is_released[place] = False
        self.variables[j].basic = True
        self.variables[j].reduced = 0
