# The order of elimination, and where each entry lies in the factor's store.

from eedsim._kernels.ordering import minimum_degree


cdef class Pattern:
    """What all matrices with these entries share.

    Args:
        one, other: The row and column of each entry off the diagonal, each pair once.
        slot: For each index, 4·block + its place there; or −1 for a scalar pivot.
        late: For each block, whether it is to be eliminated last.
    """

    cdef const int[::1] one, other, rows, entry_order, neighbour, scalars, members
    cdef const Py_ssize_t[::1] start
    cdef int[::1] slot, scalar_start, source, run_start
    cdef Py_ssize_t[::1] target, pair_target, unused
    cdef Py_ssize_t size, blocks
    cdef readonly Py_ssize_t fill

    def __cinit__(self, one, other, slot, late):
        self.one, self.other, self.size, self.blocks = one, other, len(slot), len(late)
        is_scalar = slot < 0
        self.scalars = is_scalar.nonzero()[0].astype(np.intc)
        self.members = (~is_scalar).nonzero()[0].astype(np.intc)
        self.list_scalars(is_scalar)
        self.slot = slot.copy()
        order, self.start, self.rows = minimum_degree(self.blocks, *self.block_edges(), late)
        self.fill = self.rows.shape[0]
        self.renumber(order)
        self.find_targets()
        self.find_runs()

    cdef int renumber(self, const int[::1] order) except -1:
        """Give the blocks the numbers of their turns, and list the diagonal entries of the slots that are empty."""
        cdef Py_ssize_t i, count = 0
        cdef int[::1] neighbour = np.empty(self.neighbour.shape[0], np.intc)
        cdef int[::1] place = np.empty(self.blocks, np.intc)
        cdef unsigned char[::1] used = np.zeros(SIDE * self.blocks, np.uint8)
        for i in range(self.blocks):
            place[order[i]] = i
        for i in range(self.size):
            if self.slot[i] >= 0:
                self.slot[i] = SIDE * place[self.slot[i] // SIDE] + self.slot[i] % SIDE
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
        cdef int one, other
        cdef int[::1] joined = np.full(self.blocks + 1, -1, np.intc)
        for entry in range(self.one.shape[0]):
            if self.slot[self.one[entry]] >= 0 and self.slot[self.other[entry]] >= 0:
                count = add_edge(edges, count, &joined[0], self.slot[self.one[entry]], self.slot[self.other[entry]])
        for scalar in range(self.scalars.shape[0]):
            if self.is_like_last(scalar):
                continue
            for a in range(self.scalar_start[scalar], self.scalar_start[scalar + 1]):
                for b in range(self.scalar_start[scalar], a):
                    one, other = self.slot[self.neighbour[a]], self.slot[self.neighbour[b]]
                    count = add_edge(edges, count, &joined[0], one, other)
        return np.asarray(edges)[0, :count], np.asarray(edges)[1, :count]

    @cython.final
    cdef inline bint is_like_last(self, Py_ssize_t scalar) noexcept:
        """Return whether a scalar has the neighbours of the one before, as the limits at a branch's two ends do."""
        cdef int entry, first = self.scalar_start[scalar], length = self.scalar_start[scalar + 1] - first
        if not scalar or first - self.scalar_start[scalar - 1] != length:
            return False
        for entry in range(first, first + length):
            if self.neighbour[entry] != self.neighbour[entry - length]:
                return False
        return True

    cdef Py_ssize_t count_pairs(self) noexcept:
        cdef Py_ssize_t scalar, length, total = 0
        for scalar in range(self.scalars.shape[0]):
            length = self.scalar_start[scalar + 1] - self.scalar_start[scalar]
            total += length * (length + 1) // 2
        return total

    cdef int find_targets(self) except -1:
        """Where in the store each entry of the blocks goes, and each product that eliminating a scalar makes."""
        cdef Py_ssize_t entry, scalar, a, b, last, count = self.members.shape[0]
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
        count = last = 0
        for scalar in range(self.scalars.shape[0]):
            if self.is_like_last(scalar):
                memcpy(&self.pair_target[count], &self.pair_target[last], (count - last) * sizeof(Py_ssize_t))
                last, count = count, 2 * count - last
                continue
            last = count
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

    @cython.final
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


cdef inline Py_ssize_t add_edge(
    int[:, ::1] edges, Py_ssize_t count, int* joined, unsigned int one, unsigned int other
) noexcept:
    """Add the edge between two slots' blocks. `joined` has each block's last partner, which spares most repeats."""
    one, other = one // SIDE, other // SIDE
    cdef bint is_new = (one != other) & (joined[other] != <int>one) & (joined[one] != <int>other)
    joined[other] = one
    edges[0, count], edges[1, count] = one, other
    return count + is_new
