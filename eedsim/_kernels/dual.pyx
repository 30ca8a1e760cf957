"""Many separable quadratic programmes that differ only in their bounds, by a dual active-set method.

    minimise   Σ cⱼ·xⱼ + ½·hⱼ·xⱼ²        subject to   A·x − s = 0,   and finite bounds on x and s.

For any multipliers λ each variable has its own best value, given its reduced cost d = c + h·x + Aᵀ·λ. So one solution's
λ is a valid start for any other bounds. The dual is concave and piecewise quadratic, its gradient is the residual
ρ = A·x − s, and it has a ridge wherever a straight variable (h = 0, as every s is) has d = 0.

The k rows that have been broken so far have a basis B of k columns. A basic variable keeps d = 0, and takes the value
that clears ρ. One that would pass a bound is released there, and its row of B⁻¹ becomes a direction in which λ may
move. With Z those rows and F the curved variables between their bounds, Newton's direction is

    Δλ = Zᵀ·(Z·A_F·H_F⁻¹·A_Fᵀ·Zᵀ)⁻¹·Z·ρ.

Where the search along it stops at a ridge, that variable takes a released column's place. Without curved variables this
is the dual simplex method.
"""

include "dual_parts/method.pxi"


cdef class DualFamily:
    """Programmes that all start from λ = 0, or from the solution of a typical one. Several threads may solve at once.

    Args:
        matrix: A, with entries of about 1.
        cost, curvature: c, of about 1, and h.
    """

    cdef tuple arguments
    cdef DualMethod start

    def __cinit__(self, matrix, cost, curvature):
        self.arguments = matrix, cost, curvature
        self.start = DualMethod(matrix, cost, curvature)

    def start_at(self, const double[:, :, ::1] columns not None, const double[:, :, ::1] rows not None):
        """Solve one programme, whose bounds are as for `solve`. If it has a solution, all others start from that."""
        cdef DualMethod typical = DualMethod(*self.arguments)
        with nogil:
            typical.bound_columns(&columns[0, 0, 0], &columns[1, 0, 0])
            typical.bound_rows(&rows[0, 0, 0], &rows[1, 0, 0])
            if typical.solve() != NO_SOLUTION:
                self.start.start_from(typical)

    def solve(self, const double[:, :, ::1] columns not None, const double[:, :, ::1] rows not None):
        """Return for each programme x, λ and the number of steps, which is −1 if it has no solution.

        Args:
            columns: The bounds of x, shape (2, programmes, columns); or (2, 1, columns) if all have the same.
            rows: The bounds of s, shape (2, programmes, rows).
        """
        cdef DualMethod bounded = DualMethod(*self.arguments), method = DualMethod(*self.arguments)
        cdef bint is_shared = columns.shape[1] == 1
        cdef Py_ssize_t i, count = rows.shape[1]
        found = np.empty((count, columns.shape[2])), np.zeros((count, rows.shape[2])), np.empty(count, np.intp)
        cdef double[:, ::1] x = found[0], multipliers = found[1]
        cdef Py_ssize_t[::1] steps = found[2]
        with nogil:
            bounded.start_from(self.start)
            if is_shared:
                bounded.bound_columns(&columns[0, 0, 0], &columns[1, 0, 0])
            for i in range(count):
                if is_shared and i and not steps[i - 1]:
                    method.go_back_to(bounded)
                else:
                    method.start_from(bounded)
                if not is_shared:
                    method.bound_columns(&columns[0, i, 0], &columns[1, i, 0])
                method.bound_rows(&rows[0, i, 0], &rows[1, i, 0])
                steps[i] = method.solve()
                method.write(&x[i, 0], &multipliers[i, 0])
        return found


cdef class GrowingProgramme:
    """One programme, with 0 ≤ x ≤ width, that gains rows and is solved again from its last basis.

    Attributes:
        steps: How many its solves have taken.
    """

    cdef const double[::1] cost, curvature, width
    cdef DualMethod method
    cdef readonly Py_ssize_t steps

    def __cinit__(self, const double[::1] cost, const double[::1] curvature, const double[::1] width):
        self.cost = cost
        self.curvature = curvature
        self.width = width

    def solve_with(self, const double[:, ::1] rows not None, const double[:] lower, const double[:] upper):
        """Add these rows, whose bounds may be infinite on one side. Return x, or None if there is no solution."""
        cdef DualMethod last = self.method
        cdef Py_ssize_t i, j, steps, held = 0 if last is None else last.m, n = rows.shape[1]
        cdef double[:, ::1] matrix = np.empty((held + rows.shape[0], n))
        matrix[held:] = rows
        if held:
            matrix[:held] = last.by_row
        cdef DualMethod method = DualMethod(matrix.base, self.cost, self.curvature)
        cdef double reach
        found = np.empty(n)
        cdef double[::1] x = found
        with nogil:
            if held:
                method.start_from(last)
            else:
                for j in range(n):
                    take_bounds(&method.variables[j], 0, self.width[j])
            for i in range(rows.shape[0]):
                reach = 1 + min(fabs(lower[i]), fabs(upper[i]))
                for j in range(n):
                    reach += fabs(rows[i, j]) * self.width[j]
                method.bound_row(held + i, max(lower[i], -reach), min(upper[i], reach))
                method.values[held + i] = dot(&rows[i, 0], &method.counted[0], n)
            method.count_columns()
            steps = method.solve()
            for j in range(n):
                x[j] = min(max(method.variables[j].x, 0), self.width[j])
        self.method = method
        self.steps += max(steps, 0)
        return None if steps == NO_SOLUTION else found

    def residual(self, const double[::1] x not None):
        """Return the KKT residual of x and the last λ: the longest step down the Lagrangian that the bounds allow.

        It is worked out from the programme's data, and not from the sums that the method has kept.
        """
        cdef DualMethod method = self.method
        cdef double[::1] slopes = self.cost.copy()
        cdef Py_ssize_t i, n = method.n
        cdef double value, multiplier, longest = 0
        cdef Variable* slack
        for i in range(method.m):
            slack = &method.variables[n + i]
            multiplier = -slack.reduced
            add_multiple(&slopes[0], multiplier, &method.by_row[i, 0], n)
            value = dot(&method.by_row[i, 0], &x[0], n)
            longest = max(longest, fabs(value - min(max(value + multiplier, slack.lower), slack.upper)))
        for i in range(n):
            value = x[i] - slopes[i] - self.curvature[i] * x[i]
            longest = max(longest, fabs(x[i] - min(max(value, 0), self.width[i])))
        return longest
