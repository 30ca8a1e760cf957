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

from eedsim._kernels.ordering import minimum_degree

include "blocks.pxi"

cnp.import_array()

cdef enum:
    USUAL = 4  # entries of a scalar pivot, as a branch's limit has: loops of this length are unrolled

cdef double RIGID = 1e29  # a diagonal entry of this size holds its unknown at 0, so its row may be passed over


cdef aligned_zeros(Py_ssize_t size):
    spare = np.zeros(size + 8)
    cdef Py_ssize_t first = -<size_t>floats_of(spare) % 64 // 8
    return spare[first: first + size + 1]


@cython.final
cdef class Factor:
    """It holds the last factor and scratch space, so it serves one thread.

    Args:
        one, other: The row and column of each entry off the diagonal, each pair once.
        slot: For each index, 4·block + its place there; or −1 for a scalar pivot.
        late: For each block, whether it is to be eliminated last.
    """

    cdef const int[::1] one, other, rows, entry_order, neighbour, scalars, members
    cdef const Py_ssize_t[::1] start
    cdef int[::1] slot, scalar_start, following, waiting, source, moving, run_start
    cdef Py_ssize_t[::1] target, pair_target, cursor, place, unused
    cdef double[::1] store, pivots, per_pivot, work, ratio, scalar_pivots, residual
    cdef object matrix
    cdef const double* entries
    cdef Py_ssize_t size, blocks, moving_count
    cdef readonly Py_ssize_t fill

    def __cinit__(self, one, other, slot, late):
        self.one, self.other, self.size, self.blocks = one, other, len(slot), len(late)
        is_scalar = slot < 0
        self.scalars = is_scalar.nonzero()[0].astype(np.intc)
        self.members = (~is_scalar).nonzero()[0].astype(np.intc)
        self.list_scalars(is_scalar)
        self.slot = slot.copy()
        order, self.start, self.rows = minimum_degree(self.blocks, *self.block_edges(), late)
        self.following, self.waiting = np.empty(self.blocks + 1, np.intc), np.empty(self.blocks + 1, np.intc)
        self.cursor, self.place = np.empty(self.blocks + 1, np.intp), np.empty(self.blocks + 1, np.intp)
        self.renumber(order)
        self.fill = self.rows.shape[0]
        self.store, self.work = aligned_zeros(AREA * (self.blocks + self.fill)), aligned_zeros(SIDE * self.blocks)
        self.pivots, self.per_pivot = aligned_zeros(SIDE * self.blocks), aligned_zeros(SIDE * self.blocks)
        self.scalar_pivots = np.empty(self.scalars.shape[0] + 1)
        self.ratio, self.residual = np.empty(self.neighbour.shape[0] + 1), np.empty(self.size)
        self.moving = np.empty(self.scalars.shape[0], np.intc)
        self.find_targets()
        self.find_runs()

    cdef int renumber(self, const int[::1] order) except -1:
        """Give the blocks the numbers of their turns, and list the diagonal entries of the slots that are empty."""
        cdef Py_ssize_t i, count = 0
        cdef int[::1] neighbour = np.empty(self.neighbour.shape[0], np.intc)
        cdef unsigned char[::1] used = np.zeros(SIDE * self.blocks, np.uint8)
        for i in range(self.blocks):
            self.place[order[i]] = i
        for i in range(self.size):
            if self.slot[i] >= 0:
                self.slot[i] = SIDE * self.place[self.slot[i] // SIDE] + self.slot[i] % SIDE
                used[self.slot[i]] = True
        for i in range(neighbour.shape[0]):
            neighbour[i] = self.slot[self.neighbour[i]]
        self.neighbour = neighbour
        self.unused = np.empty(SIDE * self.blocks - self.members.shape[0], np.intp)
        for i in range(SIDE * self.blocks):
            if not used[i]:
                self.unused[count] = self.locate(i, i)
                count += 1
        return 0

    cdef int list_scalars(self, const unsigned char[::1] is_scalar) except -1:
        """Each scalar's entries, and the indices at their other ends."""
        cdef int[::1] number = np.asarray(is_scalar).cumsum(dtype=np.intc)
        cdef int[::1] start = np.zeros(self.scalars.shape[0] + 2, np.intc)
        cdef Py_ssize_t entry
        cdef int own, far
        for entry in range(self.one.shape[0]):
            if is_scalar[self.one[entry]] and is_scalar[self.other[entry]]:
                raise ValueError("scalar pivots must not touch each other")
            own = self.one[entry] if is_scalar[self.one[entry]] else self.other[entry]
            start[number[own] + 1] += is_scalar[own]
        for entry in range(1, start.shape[0]):
            start[entry] += start[entry - 1]
        cdef int[::1] entries = np.empty(start[start.shape[0] - 1], np.intc)
        cdef int[::1] neighbour = np.empty(entries.shape[0], np.intc)
        for entry in range(self.one.shape[0]):
            own = self.one[entry] if is_scalar[self.one[entry]] else self.other[entry]
            far = self.one[entry] + self.other[entry] - own
            if is_scalar[own]:
                entries[start[number[own]]], neighbour[start[number[own]]] = self.size + entry, far
                start[number[own]] += 1
        self.scalar_start, self.entry_order, self.neighbour = start, entries, neighbour
        return 0

    cdef block_edges(self):
        """Which blocks are joined, by an entry or by eliminating a scalar."""
        cdef Py_ssize_t count = 0, entry, scalar, a, b
        cdef int[:, ::1] edges = np.empty((2, self.one.shape[0] + self.count_pairs()), np.intc)
        for entry in range(self.one.shape[0]):
            if self.slot[self.one[entry]] >= 0 and self.slot[self.other[entry]] >= 0:
                count = add_edge(edges, count, self.slot[self.one[entry]], self.slot[self.other[entry]])
        for scalar in range(self.scalars.shape[0]):
            for a in range(self.scalar_start[scalar], self.scalar_start[scalar + 1]):
                for b in range(self.scalar_start[scalar], a):
                    count = add_edge(edges, count, self.slot[self.neighbour[a]], self.slot[self.neighbour[b]])
        return np.asarray(edges)[0, :count], np.asarray(edges)[1, :count]

    cdef Py_ssize_t count_pairs(self) noexcept:
        cdef Py_ssize_t scalar, length, total = 0
        for scalar in range(self.scalars.shape[0]):
            length = self.scalar_start[scalar + 1] - self.scalar_start[scalar]
            total += length * (length + 1) // 2
        return total

    cdef int find_targets(self) except -1:
        """Where in the store each entry of the blocks goes, and each product that eliminating a scalar makes."""
        cdef Py_ssize_t entry, scalar, a, b, count = self.members.shape[0]
        cdef Py_ssize_t stored = count + self.one.shape[0] - self.neighbour.shape[0]
        cdef int one, other
        self.source, self.target = np.empty(stored, np.intc), np.empty(stored, np.intp)
        self.pair_target = np.empty(self.count_pairs() + 1, np.intp)
        for entry in range(count):
            self.source[entry] = self.members[entry]
            self.target[entry] = self.locate(self.slot[self.members[entry]], self.slot[self.members[entry]])
        for entry in range(self.one.shape[0]):
            one, other = self.slot[self.one[entry]], self.slot[self.other[entry]]
            if min(one, other) >= 0:
                self.source[count], self.target[count] = self.size + entry, self.locate(one, other)
                count += 1
        count = 0
        for scalar in range(self.scalars.shape[0]):
            for a in range(self.scalar_start[scalar], self.scalar_start[scalar + 1]):
                for b in range(self.scalar_start[scalar], a + 1):
                    self.pair_target[count] = self.locate(self.neighbour[a], self.neighbour[b])
                    count += 1
        return 0

    cdef int find_runs(self) except -1:
        """Where each run of entries in the same row starts."""
        cdef int[::1] start = np.empty(self.one.shape[0] + 1, np.intc)
        cdef Py_ssize_t entry, count = 0
        for entry in range(self.one.shape[0]):
            start[count] = entry
            count += not entry or self.one[entry] != self.one[entry - 1]
        start[count] = self.one.shape[0]
        self.run_start = start[:count + 1]
        return 0

    cdef inline Py_ssize_t locate(self, int one, int other) noexcept:
        """A column's diagonal block is followed by those below it."""
        cdef unsigned int row = max(one, other), column = min(one, other)
        cdef Py_ssize_t block = column // SIDE, low = self.start[block], high = self.start[block + 1], middle
        if row // SIDE == block:
            return AREA * (low + block) + SIDE * (column % SIDE) + row % SIDE
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.rows[middle] <= row // SIDE else (low, middle)
        return AREA * (low + block + 1) + SIDE * (column % SIDE) + row % SIDE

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
        """Column by column. Each finished column waits in the list of the next one that it has to update."""
        cdef double* store = &self.store[0]
        cdef double* own
        cdef double* earlier
        cdef double* pivots
        cdef double[SIDE] inverses
        cdef Spread right
        cdef Py_ssize_t j, k, following, entry, first, end, i, negative = 0
        cdef int found, piece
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
            found = diagonalise_by_pairs(own, pivots)
            if found < 0:
                found = diagonalise(own, pivots)
            if found < 0:
                return -1
            negative += found
            for i in range(SIDE):
                inverses[i] = 1 / pivots[i]
            memcpy(&self.per_pivot[SIDE * j], inverses, sizeof(inverses))
            for i in range(SIDE):
                for piece in range(PIECES):
                    right.columns[i][piece] = by_column(own + SIDE * i, piece) * by_column(inverses, piece)
            for entry in range(1, start[j + 1] - start[j] + 1):
                multiply(own + AREA * entry, &right)
            self.wait(j, start[j])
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


cdef inline Py_ssize_t add_edge(int[:, ::1] edges, Py_ssize_t count, int one, int other) noexcept:
    """Of the blocks of two slots, unless it is a loop or the one just added."""
    one, other = max(one, other) // SIDE, min(one, other) // SIDE
    if one == other or (count and edges[0, count - 1] == one and edges[1, count - 1] == other):
        return count
    edges[0, count], edges[1, count] = one, other
    return count + 1
