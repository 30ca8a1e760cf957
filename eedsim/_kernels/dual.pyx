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

cdef enum:
    MOST_KNOWN = 8  # bases; trying one costs about a twentieth of a step


cdef class DualFamily:
    """Programmes that all start from λ = 0, or from the solution of a typical one. Several threads may solve at once.

    Args:
        matrix: A, with entries of about 1.
        cost, curvature: c, of about 1, and h.
    """

    cdef tuple arguments
    cdef DualMethod start
    cdef list known  # solutions, with the start's bounds of x, whose bases many programmes may share

    def __cinit__(self, matrix, cost, curvature):
        self.arguments = matrix, cost, curvature
        self.start = DualMethod(matrix, cost, curvature)
        self.known = []

    def start_at(self, const double[:, :, ::1] columns not None, const double[:, :, ::1] rows not None):
        """Solve one programme, whose bounds are as for `solve`. If it has a solution, all others start from that."""
        cdef DualMethod typical = DualMethod(*self.arguments)
        cdef bint solved
        with nogil:
            typical.bound_columns(&columns[0, 0, 0], &columns[1, 0, 0])
            self.start.start_from(typical)
            typical.bound_rows(&rows[0, 0, 0], &rows[1, 0, 0])
            solved = typical.solve() != NO_SOLUTION
        if solved:
            self.start = typical
            self.known = [typical] if typical.is_vertex() else []

    def learn(self, const double[:, :, ::1] columns not None, const double[:, :, ::1] rows not None):
        """Keep the first few bases of some programmes like those to come, if their bounds of x are the typical one's.

        Linear programmes often have only a few between them, and one that a known basis answers needs no step.
        """
        cdef DualMethod method, known
        cdef double[::1] room = np.empty(3 * self.start.m + self.start.n)
        cdef double* x = &room[3 * self.start.m]
        cdef Py_ssize_t i
        for i in range(rows.shape[1] if self.are_typical(columns) else 0):
            for known in self.known:
                if known.answers(&rows[0, i, 0], &rows[1, i, 0], &room[0], x, x - self.start.m):
                    break
            else:
                method = DualMethod(*self.arguments)
                method.start_from(self.start)
                method.bound_rows(&rows[0, i, 0], &rows[1, i, 0])
                if method.solve() == NO_SOLUTION or not method.is_vertex():
                    break
                self.known.append(method)
                if len(self.known) == MOST_KNOWN:
                    break

    def solve(self, const double[:, :, ::1] columns not None, const double[:, :, ::1] rows not None):
        """Return for each programme x, λ and the number of steps, which is −1 if it has no solution.

        Args:
            columns: The bounds of x, shape (2, programmes, columns); or (2, 1, columns) if all have the same.
            rows: The bounds of s, shape (2, programmes, rows).
        """
        cdef Py_ssize_t i, count = rows.shape[1]
        found = np.empty((count, columns.shape[2])), np.zeros((count, rows.shape[2])), np.ones(count, np.intp)
        cdef double[:, ::1] x = found[0], multipliers = found[1]
        cdef Py_ssize_t[::1] steps = found[2]
        cdef double[::1] room = np.empty(2 * rows.shape[2])
        cdef bint is_typical = self.are_typical(columns)
        cdef DualMethod known
        for known in self.known if is_typical else ():
            with nogil:
                for i in range(count):
                    if steps[i]:
                        steps[i] = not known.answers(
                            &rows[0, i, 0], &rows[1, i, 0], &room[0], &x[i, 0], &multipliers[i, 0]
                        )

        cdef DualMethod method = DualMethod(*self.arguments)
        cdef Py_ssize_t own
        with nogil:
            for i in range(count):
                if steps[i]:
                    method.start_from(self.start)
                    if not is_typical:
                        own = min(i, columns.shape[1] - 1)
                        method.bound_columns(&columns[0, own, 0], &columns[1, own, 0])
                    method.bound_rows(&rows[0, i, 0], &rows[1, i, 0])
                    steps[i] = method.solve()
                    method.write(&x[i, 0], &multipliers[i, 0])
        return found

    cdef bint are_typical(self, const double[:, :, ::1] columns) noexcept:
        """Return whether all programmes have the bounds of x that the start has."""
        cdef Py_ssize_t j
        if columns.shape[1] != 1:
            return False
        for j in range(self.start.n):
            if self.start.variables[j].lower != columns[0, 0, j] or self.start.variables[j].upper != columns[1, 0, j]:
                return False
        return True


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
