# The linear algebra of one working set. With F the free variables and W the binding rows, it solves
#
#     H_FF·Δx + A_WFᵀ·Δλ = −gradient          A_WF·Δx − σ·Δλ = −excess
#
# from H_FF = L·Lᵀ and Y = A_WF·L⁻ᵀ, and an orthogonal factor of Y, all updated as the sets change.
# No BLAS is used, so the bits do not depend on its threads.


@cython.final
cdef class Factors:
    cdef const double[:, ::1] dense  # of the leading variables; it may be empty
    cdef const double[::1] diagonal
    cdef double[:, ::1] rows
    cdef double softness
    cdef Basis basis
    cdef Py_ssize_t size, count  # of F and of W
    cdef Py_ssize_t[::1] free, binding
    cdef double[:, ::1] lower, y, scratch
    cdef double[::1] pivot  # L's diagonal

    def __cinit__(self, const double[:, ::1] dense, const double[::1] diagonal, double[:, ::1] rows, double softness):
        cdef Py_ssize_t n = rows.shape[1], m = rows.shape[0]
        self.dense, self.diagonal, self.rows, self.softness = dense, diagonal, rows, softness
        self.free, self.binding = np.empty(n, np.intp), np.empty(m, np.intp)
        self.lower = np.empty((n if dense.shape[0] else 0, n))
        self.y, self.basis = np.empty((m, n)), Basis(m, n, softness)
        self.pivot, self.scratch = np.empty(n), np.empty((2, n))

    cdef void forward(self, double* v) noexcept:
        """v ← L⁻¹·v."""
        cdef Py_ssize_t i
        for i in range(self.size):
            if self.dense.shape[0]:
                v[i] -= dot(&self.lower[i, 0], v, i)
            v[i] /= self.pivot[i]

    cdef bint release(self, Py_ssize_t j) noexcept:
        """Make a variable free. False if H_FF would not be positive definite."""
        cdef Py_ssize_t i, size = self.size, known = self.dense.shape[0]
        cdef double square = self.diagonal[j]
        cdef double* row = NULL
        if known:
            row = &self.lower[size, 0]
            for i in range(size):
                row[i] = self.dense[j, self.free[i]] if j < known and self.free[i] < known else 0
            if j < known:
                self.forward(row)
                square += self.dense[j, j] - dot(row, row, size)
        if not square > 0:
            return False
        self.pivot[size] = sqrt(square)
        for i in range(self.count):
            square = dot(row, &self.y[i, 0], size) if known else 0
            self.y[i, size] = (self.rows[self.binding[i], j] - square) / self.pivot[size]
            self.basis.entering[i] = self.y[i, size]
        self.basis.add_column()
        self.free[size] = j
        self.size += 1
        return True

    cdef void fix(self, Py_ssize_t place) noexcept:
        """Take the variable at this place out of F."""
        cdef Py_ssize_t i
        cdef double* row
        self.size -= 1
        if not self.dense.shape[0]:
            self.free[place], self.pivot[place] = self.free[self.size], self.pivot[self.size]
            for i in range(self.count):
                self.y[i, place] = self.y[i, self.size]
                row = &self.basis.q[i, 0]
                row[place], row[self.size] = row[self.size], row[place]
            self.basis.drop_column()
            return
        for i in range(place, self.size):  # each later row moves up, and a rotation removes its last entry
            row = &self.lower[i, 0]
            memcpy(row, &self.lower[i + 1, 0], (i + 1) * sizeof(double))
            self.rotate(row, place, i)
            self.pivot[i] = sqrt(row[i] * row[i] + self.pivot[i + 1] * self.pivot[i + 1])
            self.scratch[0, i], self.scratch[1, i] = row[i] / self.pivot[i], self.pivot[i + 1] / self.pivot[i]
            self.free[i] = self.free[i + 1]
        for i in range(self.count):
            self.rotate(&self.y[i, 0], place, self.size)
            self.rotate(&self.basis.q[i, 0], place, self.size)
        self.basis.drop_column()

    cdef inline void rotate(self, double* row, Py_ssize_t first, Py_ssize_t end) noexcept:
        cdef const double* cosine = &self.scratch[0, 0]
        cdef const double* sine = &self.scratch[1, 0]
        cdef double carried = row[first]
        cdef Py_ssize_t k
        for k in range(first, end):
            row[k] = cosine[k] * carried + sine[k] * row[k + 1]
            carried = cosine[k] * row[k + 1] - sine[k] * carried
        row[end] = carried

    cdef void bind(self, Py_ssize_t row) noexcept:
        cdef Py_ssize_t i
        for i in range(self.size):
            self.y[self.count, i] = self.rows[row, self.free[i]]
        self.forward(&self.y[self.count, 0])
        self.binding[self.count] = row
        self.count += 1
        self.basis.add_row(&self.y[self.count - 1, 0])

    cdef void unbind(self, Py_ssize_t place) noexcept:
        cdef Py_ssize_t i
        self.count -= 1
        for i in range(place, self.count):
            self.binding[i] = self.binding[i + 1]
            memcpy(&self.y[i, 0], &self.y[i + 1, 0], self.size * sizeof(double))
        self.basis.drop_row(place)

    cdef int renew(self) except -1:
        """Factor Y afresh, without the rounding that updates have left."""
        cdef Py_ssize_t i
        self.basis.count = 0
        for i in range(self.count):
            PyErr_CheckSignals()
            self.basis.add_row(&self.y[i, 0])
        return 0

    cdef void solve(self, double* gradient, double* excess) noexcept:
        """Overwrite the gradient with Δx and the excess with Δλ."""
        cdef Py_ssize_t i
        self.forward(gradient)
        self.basis.project(gradient, excess)
        for i in range(self.size - 1, -1, -1):
            gradient[i] /= -self.pivot[i]
            if self.dense.shape[0]:
                add_multiple(gradient, gradient[i], &self.lower[i, 0], i)
