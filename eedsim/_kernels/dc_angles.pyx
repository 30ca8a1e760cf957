"""The angles of a DC load flow, B·θ = P, by the sparse factor B = L·D·Lᵀ.

A solve is a list of steps, work[target] += factor·work[source]. The work holds each bus's injection, and then each
bus's angle, which starts at 0. SciPy's SuperLU takes ten times as long for the factor, and for each solve.
"""

from libc.math cimport fabs
from libc.string cimport memcpy, memset

import numpy as np

from eedsim._kernels.ordering import minimum_degree

cdef enum:
    WIDTH = 8  # transfers that are solved side by side, which fill a cache line

cdef double LEAST_PIVOT = 0.01  # of its column's largest entry; only a negative reactance can leave less than 1


def solving_steps(const int[:, ::1] ends not None, const double[::1] susceptance not None, free):
    """Return the steps, each a (target, source), and their factors. The buses that are not `free` stay at angle 0.

    A bus whose pivot is too small is left to a dense block at the end, which NumPy inverts with pivoting.

    Raises:
        LinAlgError: If B is singular.
    """
    cdef const unsigned char[::1] is_free = free
    cdef int[:, ::1] edges = np.zeros((2, ends.shape[0]), np.intc)
    cdef Py_ssize_t branch
    for branch in range(ends.shape[0]):
        if susceptance[branch] and is_free[ends[branch, 0]] and is_free[ends[branch, 1]]:
            edges[0, branch] = ends[branch, 0]
            edges[1, branch] = ends[branch, 1]
    late = np.zeros(len(free), bool)
    cdef Factor factor
    while True:
        factor = Factor(late, *minimum_degree(len(free), edges[0], edges[1], late))
        factor.fill(ends, susceptance, is_free)
        if factor.eliminate(is_free, late):
            return factor.steps()


cdef class Factor:
    """B, and then L and D in its place. Buses go by their places in the order, and the first `sparse` are pivots."""

    cdef const int[::1] order, rows
    cdef const Py_ssize_t[::1] start
    cdef double[::1] diagonal, lower
    cdef Py_ssize_t size, sparse

    def __cinit__(self, const unsigned char[::1] late, order, start, rows):
        self.order = order
        self.start = start
        self.rows = rows
        self.size = len(order)
        self.diagonal = np.zeros(self.size)
        self.lower = np.zeros(len(rows))
        self.sparse = 0
        while self.sparse < self.size and not late[self.order[self.sparse]]:
            self.sparse += 1

    cdef fill(self, const int[:, ::1] ends, const double[::1] susceptance, const unsigned char[::1] free):
        cdef int[::1] place = np.empty(self.size, np.intc)
        cdef Py_ssize_t i, one, other
        for i in range(self.size):
            place[self.order[i]] = i
        for i in range(ends.shape[0]):
            one = min(place[ends[i, 0]], place[ends[i, 1]])
            other = max(place[ends[i, 0]], place[ends[i, 1]])
            if susceptance[i] and one != other:
                self.diagonal[one] += susceptance[i]
                self.diagonal[other] += susceptance[i]
                if free[ends[i, 0]] and free[ends[i, 1]]:
                    self.lower[self.find(self.start[one], other)] -= susceptance[i]

    cdef inline Py_ssize_t find(self, Py_ssize_t entry, Py_ssize_t row) noexcept:
        """Return the entry of this row, from an earlier one of the same column."""
        while self.rows[entry] != row:
            entry += 1
        return entry

    cdef bint eliminate(self, const unsigned char[::1] free, unsigned char[::1] late) noexcept:
        """Leave L and the inverse of D, and return True; or else flag the buses whose pivots are too small."""
        cdef Py_ssize_t column, i, j, entry
        cdef double largest, share
        cdef bint stable = True
        for column in range(self.sparse):
            largest = 0
            for i in range(self.start[column], self.start[column + 1]):
                largest = max(largest, fabs(self.lower[i]))
            if not free[self.order[column]]:
                self.diagonal[column] = 0
            elif fabs(self.diagonal[column]) <= LEAST_PIVOT * largest:
                late[self.order[column]] = True
                stable = False
            else:
                self.diagonal[column] = 1 / self.diagonal[column]
                for i in range(self.start[column], self.start[column + 1]):
                    share = self.lower[i] * self.diagonal[column]
                    self.diagonal[self.rows[i]] -= share * self.lower[i]
                    entry = self.start[self.rows[i]]
                    for j in range(i + 1, self.start[column + 1]):
                        entry = self.find(entry, self.rows[j])
                        self.lower[entry] -= share * self.lower[j]
                    self.lower[i] = share
        return stable

    cdef steps(self):
        """Return the steps through L, D, the dense block and Lᵀ, and their factors."""
        cdef Py_ssize_t column, i, entries = self.start[self.sparse], dense = self.size - self.sparse
        cdef Py_ssize_t last = 2 * entries + self.sparse + dense * dense - 1
        found = np.empty((last + 1, 2), np.intc), np.empty(last + 1)
        cdef int[:, ::1] steps = found[0]
        cdef double[::1] factors = found[1]
        for column in range(self.sparse):
            for i in range(self.start[column], self.start[column + 1]):
                steps[i, 0] = self.order[self.rows[i]]
                steps[i, 1] = self.order[column]
                steps[last - i, 0] = self.size + steps[i, 1]
                steps[last - i, 1] = self.size + steps[i, 0]
                factors[i] = factors[last - i] = -self.lower[i]
            steps[entries + column, 0] = self.size + self.order[column]
            steps[entries + column, 1] = self.order[column]
            factors[entries + column] = self.diagonal[column]
        if dense:
            block = np.diag(self.diagonal[self.sparse :])
            block[np.triu_indices(dense, 1)] = self.lower[entries:]
            buses = np.asarray(self.order[self.sparse :])
            own = slice(entries + self.sparse, last + 1 - entries)
            found[0][own] = np.column_stack([self.size + buses.repeat(dense), np.tile(buses, dense)])
            found[1][own] = np.linalg.inv(block + np.triu(block, 1).T).ravel()
        return found


def solve(const int[:, ::1] steps not None, const double[::1] factors not None, const double[::1] injection not None):
    """Return the angles for one injection at each bus."""
    cdef Py_ssize_t i, buses = injection.shape[0]
    result = np.zeros(2 * buses)
    cdef double[::1] work = result
    memcpy(&work[0], &injection[0], buses * sizeof(double))
    for i in range(steps.shape[0]):
        work[steps[i, 0]] += factors[i] * work[steps[i, 1]]
    return result[buses:]


def transfers(
    const int[:, ::1] steps not None,
    const double[::1] factors not None,
    Py_ssize_t buses,
    const int[:, ::1] sent not None,
    const int[:, ::1] pairs not None,
    const double[::1] weights not None,
    double[:, :] out not None,
):
    """Send 1 from the first bus of each row of `sent` to the second, and return the angle between those two.

    `out`, of shape (sent, pairs), gets each weight times the angle between its pair of buses.
    """
    result = np.empty(sent.shape[0])
    cdef double[::1] across = result, memory = np.empty(2 * buses * WIDTH)
    cdef double* work = &memory[0]
    cdef double* angles = work + buses * WIDTH
    cdef double[WIDTH] change
    cdef Py_ssize_t group, first, count, i, k, one, other
    with nogil:
        for group in range((sent.shape[0] + WIDTH - 1) // WIDTH):
            first = WIDTH * group
            count = min(<Py_ssize_t>WIDTH, sent.shape[0] - first)
            memset(work, 0, memory.shape[0] * sizeof(double))
            for k in range(count):
                work[WIDTH * sent[first + k, 0] + k] += 1
                work[WIDTH * sent[first + k, 1] + k] -= 1
            for i in range(steps.shape[0]):
                one = WIDTH * steps[i, 0]
                other = WIDTH * steps[i, 1]
                for k in range(WIDTH):
                    change[k] = factors[i] * work[other + k]
                for k in range(WIDTH):
                    work[one + k] += change[k]
            for k in range(count):
                one = WIDTH * sent[first + k, 0]
                other = WIDTH * sent[first + k, 1]
                across[first + k] = angles[one + k] - angles[other + k]
            for i in range(pairs.shape[0]):
                one = WIDTH * pairs[i, 0]
                other = WIDTH * pairs[i, 1]
                for k in range(WIDTH):
                    change[k] = weights[i] * (angles[one + k] - angles[other + k])
                for k in range(count):
                    out[first + k, i] = change[k]
    return result
