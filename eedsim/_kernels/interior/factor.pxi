# The factor of ldl_parts/factor.pxi with one matrix in each lane, in place. Blocks are stored by columns.


cdef inline void subtract_product(lanes* to, const lanes* left, const lanes* right) noexcept nogil:
    """Subtract left·rightᵀ from the block `to`."""
    cdef int i, j
    for j in range(SIDE):
        for i in range(SIDE):
            to[SIDE * j + i] = (
                to[SIDE * j + i] - left[i] * right[j] - left[4 + i] * right[4 + j]
                - left[8 + i] * right[8 + j] - left[12 + i] * right[12 + j]
            )


cdef inline void choose_pivot(const lanes* a, lanes* v) noexcept nogil:
    """Set v to the unit vector of the largest diagonal entry; or to eₚ ± e_q, if entry (p, q) is twice as large."""
    cdef lanes zero = lanes_all(0), one = lanes_all(1), best = zero, p = zero, q = zero, sign = zero, size, agree
    cdef int i, j
    for j in range(SIDE):
        size = lanes_abs(a[(SIDE + 1) * j])
        p = lanes_if_above(size, best, lanes_all(j), p)
        best = lanes_max(size, best)
    for j in range(SIDE):
        for i in range(j + 1, SIDE):
            size = 0.5 * lanes_abs(a[SIDE * j + i])
            agree = (a[(SIDE + 1) * i] + a[(SIDE + 1) * j]) * a[SIDE * j + i]
            p, q = lanes_if_above(size, best, lanes_all(j), p), lanes_if_above(size, best, lanes_all(i), q)
            sign = lanes_if_above(size, best, lanes_if_above(zero, agree, -one, one), sign)
            best = lanes_max(size, best)
    for i in range(SIDE):
        v[SIDE + i] = lanes_keep(one, p - i)  # 0 for the index that is eliminated
        v[i] = (1 - v[SIDE + i]) + (sign - lanes_keep(sign, q - i))


cdef inline lanes diagonalise(lanes* block, lanes* per_pivot) noexcept nogil:
    """Overwrite a symmetric A with an M such that M·A·Mᵀ is diagonal, and return how many pivots are negative.

    Each lane pivots in its own order. So nothing is exchanged: A loses A·v·vᵀ·A/(vᵀ·A·v) for a vector v of 0 and ±1.
    """
    cdef lanes[AREA] a, m
    cdef lanes[2 * SIDE] v
    cdef lanes[SIDE] w
    cdef lanes zero = lanes_all(0), negative = zero, pivot, share
    cdef int i, j, turn
    for j in range(SIDE):
        for i in range(SIDE):
            a[SIDE * j + i] = block[SIDE * min(i, j) + max(i, j)]
            m[SIDE * j + i] = lanes_all(i == j)
    for turn in range(SIDE):
        choose_pivot(a, v)
        pivot = zero
        for j in range(SIDE):
            w[j] = column_times(a, j, v)
            block[SIDE * j + turn] = column_times(m, j, v)
            pivot = pivot + w[j] * v[j]
        per_pivot[turn] = 1 / pivot
        negative = negative + lanes_if_above(zero, pivot, lanes_all(1), zero)
        for i in range(SIDE if turn < SIDE - 1 else 0):
            share = w[i] * per_pivot[turn]
            for j in range(SIDE):
                m[SIDE * j + i] = m[SIDE * j + i] - share * block[SIDE * j + turn]
            for j in range(i + 1):
                a[SIDE * j + i] = (a[SIDE * j + i] - share * w[j]) * (v[SIDE + i] * v[SIDE + j])
                a[SIDE * i + j] = a[SIDE * j + i]
    return negative


cdef inline lanes column_times(const lanes* block, int j, const lanes* v) noexcept nogil:
    block += SIDE * j
    return (block[0] * v[0] + block[1] * v[1]) + (block[2] * v[2] + block[3] * v[3])


cdef inline lanes row_times(const lanes* block, int i, const lanes* v) noexcept nogil:
    return (block[i] * v[0] + block[4 + i] * v[1]) + (block[8 + i] * v[2] + block[12 + i] * v[3])


@cython.final
cdef class Factor:
    """The LDLᵀ factor of each lane's KKT matrix. solvers.batch_layout describes the arrays."""

    cdef const int[::1] start, below, block_target, scalar_start, neighbour, pair_target
    cdef Py_ssize_t blocks, scalars
    cdef lanes* store
    cdef lanes* per_pivot
    cdef list memory

    def __cinit__(self, layout):
        self.start = layout.start
        self.below = layout.below
        self.block_target = layout.block_target
        self.scalar_start = layout.scalar_start
        self.neighbour = layout.neighbour
        self.pair_target = layout.pair_target
        self.blocks = self.start.shape[0] - 1
        self.scalars = layout.awake - SIDE * (self.start.shape[0] - 1)
        self.memory = []
        self.store = <lanes*>aligned(self.memory, layout.stored * sizeof(lanes))
        self.per_pivot = <lanes*>aligned(self.memory, SIDE * self.blocks * sizeof(lanes))

    cdef inline lanes* scalar_column(self, Py_ssize_t scalar) noexcept nogil:
        """Return a pointer to a scalar column's diagonal entry, which its other entries follow."""
        return self.store + AREA * (self.blocks + self.below.shape[0]) + scalar + self.scalar_start[scalar]

    cdef void clear(self) noexcept nogil:
        memset(self.store, 0, (self.scalar_column(self.scalars) - self.store) * sizeof(lanes))

    cdef void factorise(self, lanes* negatives) noexcept nogil:
        """Factor the matrix in place, and write how many of its eigenvalues are negative."""
        cdef lanes zero = lanes_all(0), negative = zero, ratio
        cdef lanes[AREA] scaled
        cdef lanes[SIDE] row
        cdef lanes* own
        cdef Py_ssize_t j, a, b, count, pair = 0
        cdef int i, k
        for j in range(self.scalars):
            own = self.scalar_column(j)
            negative = negative + lanes_if_above(zero, own[0], lanes_all(1), zero)
            own[0] = 1 / own[0]
            for a in range(1, self.scalar_start[j + 1] - self.scalar_start[j] + 1):
                ratio = own[a] * own[0]
                for b in range(1, a + 1):
                    self.store[self.pair_target[pair]] -= ratio * own[b]
                    pair += 1
        pair = 0
        for j in range(self.blocks):
            own = self.store + AREA * (self.start[j] + j)
            count = self.start[j + 1] - self.start[j]
            negative = negative + diagonalise(own, self.per_pivot + SIDE * j)
            for a in range(1, count + 1):  # the block becomes A·Mᵀ, which is L·D
                for i in range(SIDE):
                    for k in range(SIDE):
                        row[k] = own[AREA * a + SIDE * k + i]
                    for k in range(SIDE):
                        own[AREA * a + SIDE * k + i] = row_times(own, k, row)
                        scaled[SIDE * k + i] = own[AREA * a + SIDE * k + i] * self.per_pivot[SIDE * j + k]
                for b in range(1, a + 1):
                    subtract_product(self.store + self.block_target[pair], scaled, own + AREA * b)
                    pair += 1
        negatives[0] = negative  # not returned, since a build with bounds checks has no value of lanes for an error

    cdef void solve(self, lanes* x) noexcept nogil:
        cdef lanes* of_scalars = x + SIDE * self.blocks
        cdef const lanes* own
        cdef lanes[SIDE] v
        cdef Py_ssize_t j, entry
        cdef int i
        for j in range(self.scalars):
            own = self.scalar_column(j)
            v[0] = of_scalars[j] * own[0]
            for entry in range(self.scalar_start[j], self.scalar_start[j + 1]):
                own += 1
                x[self.neighbour[entry]] -= own[0] * v[0]
        for j in range(self.blocks):
            own = self.store + AREA * (self.start[j] + j)
            for i in range(SIDE):
                v[i] = row_times(own, i, x + SIDE * j) * self.per_pivot[SIDE * j + i]
            for i in range(SIDE):
                x[SIDE * j + i] = v[i]
            for entry in range(self.start[j], self.start[j + 1]):
                own += AREA
                for i in range(SIDE):
                    x[SIDE * self.below[entry] + i] -= row_times(own, i, v)
        for j in range(self.blocks - 1, -1, -1):
            own = self.store + AREA * (self.start[j] + j)
            for i in range(SIDE):
                v[i] = lanes_all(0)
            for entry in range(self.start[j], self.start[j + 1]):
                for i in range(SIDE):
                    v[i] += column_times(self.store + AREA * (entry + j + 1), i, x + SIDE * self.below[entry])
            for i in range(SIDE):
                v[i] = x[SIDE * j + i] - v[i] * self.per_pivot[SIDE * j + i]
            for i in range(SIDE):
                x[SIDE * j + i] = column_times(own, i, v)
        for j in range(self.scalars):
            own = self.scalar_column(j)
            v[0] = of_scalars[j]
            for entry in range(self.scalar_start[j], self.scalar_start[j + 1]):
                v[0] -= own[1 + entry - self.scalar_start[j]] * x[self.neighbour[entry]]
            of_scalars[j] = v[0] * own[0]
