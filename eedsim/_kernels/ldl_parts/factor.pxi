# A sparse symmetric indefinite factor, K = L·D·Lᵀ, for many matrices of one pattern.
#
# The pivots are fixed in advance, so that a factorisation is arithmetic alone. First come scalar ones that do not touch
# each other. The other indices stand in blocks of four, which are eliminated in minimum-degree order, with pivoting
# inside each. The caller groups the indices so that each block is well conditioned when its turn comes.

cimport cython
cimport numpy as cnp
from libc.string cimport memcpy, memset

import numpy as np

from eedsim._kernels._arrays cimport floats_in, floats_of

include "blocks.pxi"
include "pattern.pxi"

cnp.import_array()

cdef enum:
    USUAL = 4  # entries of a scalar pivot, as a branch's limit has: loops of this length are unrolled

cdef double RIGID = 1e29  # a diagonal entry of this size holds its unknown at 0, so its row may be passed over


cdef aligned_zeros(Py_ssize_t size):
    spare = np.zeros(size + 8)
    cdef Py_ssize_t first = -<size_t>floats_of(spare) % 64 // 8
    return spare[first: first + size + 1]


@cython.final
cdef class Factor(Pattern):
    """The last factor of a matrix with this Pattern. It holds scratch space too, so it serves one thread."""

    cdef int[::1] following, waiting, moving
    cdef Py_ssize_t[::1] cursor, place
    cdef double[::1] store, pivots, per_pivot, work, ratio, scalar_pivots, residual
    cdef object matrix
    cdef const double* entries
    cdef Py_ssize_t moving_count

    def __cinit__(self, one, other, slot, late):
        self.following, self.waiting = np.empty(self.blocks + 1, np.intc), np.empty(self.blocks + 1, np.intc)
        self.cursor, self.place = np.empty(self.blocks + 1, np.intp), np.empty(self.blocks + 1, np.intp)
        self.store, self.work = aligned_zeros(AREA * (self.blocks + self.fill)), aligned_zeros(SIDE * self.blocks)
        self.pivots, self.per_pivot = aligned_zeros(SIDE * self.blocks), aligned_zeros(SIDE * self.blocks)
        self.scalar_pivots = np.empty(self.scalars.shape[0] + 1)
        self.moving = np.empty(self.scalars.shape[0], np.intc)
        self.ratio, self.residual = np.empty(self.neighbour.shape[0] + 1), np.empty(self.size)

    def factorise(self, matrix):
        """Of the diagonal and then the other entries. Returns how many eigenvalues are negative; −1 if singular.

        A solve that refines reads the matrix again, so it must not change until then.
        """
        cdef Py_ssize_t negative, more
        self.entries = floats_in(matrix, self.size + self.one.shape[0])
        self.matrix = matrix
        with nogil:
            negative = self.eliminate_scalars()
            more = self.eliminate_blocks()
        return -1 if min(negative, more) < 0 else negative + more

    cdef Py_ssize_t eliminate_scalars(self) noexcept nogil:
        cdef double* store = &self.store[0]
        cdef const Py_ssize_t* targets = &self.pair_target[0]
        cdef Py_ssize_t entry, scalar, first, length, negative = 0
        cdef double pivot
        memset(store, 0, self.store.shape[0] * sizeof(double))
        for entry in range(self.source.shape[0]):
            store[self.target[entry]] = self.entries[self.source[entry]]
        for entry in range(self.unused.shape[0]):
            store[self.unused[entry]] = 1
        self.moving_count = 0
        for scalar in range(self.scalars.shape[0]):
            pivot = self.entries[self.scalars[scalar]]
            if not fabs(pivot) > 0:
                return -1
            negative += pivot < 0
            first = self.scalar_start[scalar]
            length = self.scalar_start[scalar + 1] - first
            if fabs(pivot) < RIGID:
                self.moving[self.moving_count] = scalar
                self.moving_count += 1
                pivot = self.scalar_pivots[scalar] = 1 / pivot
                if length == USUAL:
                    self.eliminate_scalar(first, USUAL, pivot, targets)
                else:
                    self.eliminate_scalar(first, length, pivot, targets)
            targets += length * (length + 1) // 2
        return negative

    cdef inline void eliminate_scalar(
        self, Py_ssize_t first, Py_ssize_t length, double per_pivot, const Py_ssize_t* targets
    ) noexcept nogil:
        cdef double* ratio = &self.ratio[first]
        cdef Py_ssize_t a, b
        cdef double value
        for a in range(length):
            value = self.entries[self.entry_order[first + a]]
            ratio[a] = value * per_pivot
            for b in range(a + 1):
                self.store[targets[a * (a + 1) // 2 + b]] -= value * ratio[b]

    cdef Py_ssize_t eliminate_blocks(self) noexcept nogil:
        """Column by column. Each finished column waits in the list of the next one that it has to update.

        A column that the next one does not depend on is finished only after that one's pivots are found. The processor
        then works on both at once, and does not wait for the slow divisions.
        """
        cdef double* store = &self.store[0]
        cdef double* own
        cdef double* earlier
        cdef double* pivots
        cdef Spread right
        cdef Py_ssize_t j, k, following, entry, first, end, unfinished = -1, negative = 0
        cdef const Py_ssize_t* start = &self.start[0]
        cdef Py_ssize_t* place = &self.place[0]
        memset(&self.waiting[0], -1, self.blocks * sizeof(int))
        for j in range(self.blocks):
            own = store + AREA * (start[j] + j)
            k = self.waiting[j]
            if k >= 0:
                place[j] = 0
                for entry in range(start[j], start[j + 1]):
                    place[self.rows[entry]] = AREA * (entry - start[j] + 1)
            while k >= 0:
                following, first, end = self.following[k], self.cursor[k], start[k + 1]
                earlier = store + AREA * (k + 1)
                spread(&right, earlier + AREA * first, &self.pivots[SIDE * k])
                for entry in range(first, end):
                    subtract_product(own + place[self.rows[entry]], earlier + AREA * entry, &right)
                self.wait(k, first + 1)
                k = following
            pivots = &self.pivots[SIDE * j]
            if not (diagonalise_by_pairs(own, pivots) or diagonalise(own, pivots)):
                return -1
            if unfinished >= 0:
                negative += self.finish(unfinished)
            unfinished = j
            if start[j] < start[j + 1] and self.rows[start[j]] == j + 1:
                negative += self.finish(j)
                unfinished = -1
        return negative + (self.finish(unfinished) if unfinished >= 0 else 0)

    cdef inline int finish(self, Py_ssize_t column) noexcept nogil:
        """Divide a column by its diagonal block, and return how many of its pivots are negative."""
        cdef double* own = &self.store[AREA * (self.start[column] + column)]
        cdef double* inverses = &self.per_pivot[SIDE * column]
        cdef double[SIDE] pivots
        cdef Spread right
        cdef Py_ssize_t entry
        cdef int i, piece, negative = 0
        memcpy(pivots, &self.pivots[SIDE * column], sizeof(pivots))
        for i in range(SIDE):
            negative += pivots[i] < 0
        for i in range(SIDE):
            inverses[i] = 1 / pivots[i]
        for i in range(SIDE):
            for piece in range(PIECES):
                right.columns[i][piece] = by_column(own + SIDE * i, piece) * by_column(inverses, piece)
        for entry in range(1, self.start[column + 1] - self.start[column] + 1):
            multiply(own + AREA * entry, &right)
        self.wait(column, self.start[column])
        return negative

    cdef inline void wait(self, Py_ssize_t column, Py_ssize_t entry) noexcept nogil:
        if entry < self.start[column + 1]:
            self.cursor[column], self.following[column] = entry, self.waiting[self.rows[entry]]
            self.waiting[self.rows[entry]] = column

    def solve(self, right_side, solution, double accuracy=0, int refinements=0):
        """Solve, and refine the solution while the residual is above `accuracy` times the right side's largest entry.

        Returns that ratio, if it was measured.
        """
        cdef const double* given = floats_in(right_side, self.size)
        cdef double* x = floats_in(solution, self.size)
        cdef double error = 0, before = 1
        with nogil:
            memset(x, 0, self.size * sizeof(double))
            self.substitute(given, x)
            for _ in range(refinements):
                error = self.relative_residual(given, x)
                if not accuracy < error < 0.5 * before:
                    break
                before = error
                self.substitute(&self.residual[0], x)
        return error

    cdef double relative_residual(self, const double* given, const double* x) noexcept nogil:
        cdef double* residual = &self.residual[0]
        cdef const double* entries = self.entries + self.size
        cdef Py_ssize_t i, run, row
        cdef double largest = 0, scale = 1e-300, own, total
        for i in range(self.size):
            residual[i] = given[i] - self.entries[i] * x[i]
        for run in range(self.run_start.shape[0] - 1):
            row = self.one[self.run_start[run]]
            if fabs(self.entries[row]) < RIGID:
                own, total = x[row], 0
                for i in range(self.run_start[run], self.run_start[run + 1]):
                    total += entries[i] * x[self.other[i]]
                    residual[self.other[i]] -= entries[i] * own
                residual[row] -= total
        for i in range(self.size):
            if fabs(self.entries[i]) < RIGID:
                largest = max(largest, fabs(residual[i]))
                scale = max(scale, fabs(given[i]))
        return largest / scale

    cdef void substitute(self, const double* given, double* x) noexcept nogil:
        """Add K⁻¹·given to x."""
        cdef double* work = &self.work[0]
        cdef const double* ratio = &self.ratio[0]
        cdef Py_ssize_t i, j, entry, first
        cdef double value
        memset(work, 0, SIDE * self.blocks * sizeof(double))
        for i in range(self.members.shape[0]):
            work[self.slot[self.members[i]]] = given[self.members[i]]
        for i in range(self.moving_count):
            j = self.moving[i]
            value = given[self.scalars[j]]
            first = self.scalar_start[j]
            if self.scalar_start[j + 1] == first + USUAL:
                for entry in range(USUAL):
                    work[self.neighbour[first + entry]] -= ratio[first + entry] * value
            else:
                for entry in range(first, self.scalar_start[j + 1]):
                    work[self.neighbour[entry]] -= ratio[entry] * value
        self.forward(work)
        self.backward(work)
        for i in range(self.moving_count):
            j = self.moving[i]
            value = given[self.scalars[j]] * self.scalar_pivots[j]
            first = self.scalar_start[j]
            if self.scalar_start[j + 1] == first + USUAL:
                for entry in range(USUAL):
                    value -= ratio[first + entry] * work[self.neighbour[first + entry]]
            else:
                for entry in range(first, self.scalar_start[j + 1]):
                    value -= ratio[entry] * work[self.neighbour[entry]]
            x[self.scalars[j]] += value
        for i in range(self.members.shape[0]):
            x[self.members[i]] += work[self.slot[self.members[i]]]

    cdef void forward(self, double* work) noexcept nogil:
        cdef const double* block = &self.store[0]
        cdef double* own
        cdef lanes[PIECES] v
        cdef Py_ssize_t i, j, entry
        for j in range(self.blocks):
            own = work + SIDE * j
            for i in range(PIECES):
                v[i] = by_column(own, i)
            memset(own, 0, SIDE * sizeof(double))
            add_applied(own, 1, block, v)
            block += AREA
            for i in range(PIECES):
                v[i] = by_column(own, i)
            for entry in range(self.start[j], self.start[j + 1]):
                add_applied(work + SIDE * self.rows[entry], -1, block, v)
                block += AREA

    cdef void backward(self, double* work) noexcept nogil:
        cdef const lanes* block
        cdef double* own
        cdef lanes[PIECES] terms
        cdef Py_ssize_t i, j, entry
        for j in range(self.blocks - 1, -1, -1):
            own = work + SIDE * j
            scale_four(own, &self.per_pivot[SIDE * j])
            for i in range(PIECES):
                terms[i] = lanes_all(0)
            for entry in range(self.start[j], self.start[j + 1]):
                block = <const lanes*>&self.store[AREA * (entry + j + 1)]
                for i in range(PIECES):
                    terms[i] += block[i] * by_row(work + SIDE * self.rows[entry], i)
            add_column_sums(own, -1, terms)
            block = <const lanes*>&self.store[AREA * (self.start[j] + j)]
            for i in range(PIECES):
                terms[i] = block[i] * by_row(own, i)
            memset(own, 0, SIDE * sizeof(double))
            add_column_sums(own, 1, terms)
