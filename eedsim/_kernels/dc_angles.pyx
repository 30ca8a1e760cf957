"""The angles of a DC load flow, B·θ = P, by the sparse factor B = L·D·Lᵀ.

A solve is a list of steps, work[target] += factor·work[source], on the buses' injections. It leaves each bus's angle
times a pivot, so that θ = to_angle·work[place]. SciPy's SuperLU takes several times as long for the factor and a solve.
"""

from libc.math cimport fabs
from libc.string cimport memset

import numpy as np

from eedsim._kernels.ordering import minimum_degree

cdef enum:
    WIDTH = 8  # transfers that are solved side by side, which fill a cache line

cdef double LEAST_PIVOT = 0.01  # of its column's largest entry; only a negative reactance can leave less than 1


def solving_steps(const int[:, ::1] ends not None, const double[::1] susceptance not None, free, to_ground=None):
    """Return the steps, each a (target, source); their factors; and each bus's `place` and `to_angle`.

    The buses that are not `free` stay at angle 0. A bus whose pivot is too small is left to a dense block at the end,
    which SciPy factors with pivoting. `to_ground` is the susceptance from each bus to one more that stays at 0.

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
        if to_ground is not None:
            factor.diagonal = to_ground.take(factor.order.base)
        factor.fill(ends, susceptance, is_free)
        if factor.eliminate(is_free, late):
            return factor.steps()


cdef class Factor:
    """B, and then L·D and 1/D in its place. Buses go in the order of elimination: `sparse` pivots, then the rest."""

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
        """Eliminate the pivots and return True, or else flag the buses whose pivots are too small."""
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
        return stable

    cdef steps(self):
        """Return what `solving_steps` does. The steps go through L, the dense block and Lᵀ."""
        cdef Py_ssize_t column, i, entries = self.start[self.sparse], last = 2 * self.lower.shape[0] - 1
        found = np.empty((last + 1, 2), np.intc), np.empty(last + 1), np.empty(self.size, np.intc), np.empty(self.size)
        cdef int[:, ::1] steps = found[0]
        cdef double[::1] factors = found[1], to_angle = found[3]
        cdef int[::1] place = found[2]
        cdef int bus, later
        if self.sparse < self.size:
            self.solve_block(found[0][entries : last + 1 - entries], found[1][entries : last + 1 - entries], *found[2:])
        for column in range(self.sparse - 1, -1, -1):
            bus = place[self.order[column]] = self.order[column]
            to_angle[bus] = self.diagonal[column]
            for i in range(self.start[column], self.start[column + 1]):
                later = self.order[self.rows[i]]
                steps[i, 0] = later
                steps[i, 1] = steps[last - i, 0] = bus
                steps[last - i, 1] = place[later]
                factors[i] = -self.lower[i] * to_angle[bus]
                factors[last - i] = -self.lower[i] * to_angle[later]
        return found

    def solve_block(self, steps, factors, place, to_angle):
        """Fill in the dense block's steps and factors, and its buses' `place` and `to_angle`."""
        from scipy.linalg import lu

        buses = np.asarray(self.order[self.sparse :])
        block = np.diag(self.diagonal[self.sparse :])
        first, second = np.triu_indices(len(buses), 1)
        block[first, second] = block[second, first] = self.lower[self.start[self.sparse] :]
        swaps, lower, upper = lu(block)
        if not upper.diagonal().all():
            raise np.linalg.LinAlgError("the matrix is singular")
        place[buses] = swapped = buses[swaps.argmax(axis=0)]
        to_angle[buses] = 1 / upper.diagonal()
        pairs = np.column_stack([swapped[second], swapped[first]])
        steps[:] = np.vstack([pairs, np.flip(pairs)])
        factors[:] = -np.append(lower[second, first], np.flip((upper / upper.diagonal())[first, second]))


def solve(const int[:, ::1] steps not None, const double[::1] factors not None, double[::1] work not None):
    """Take the steps on one injection at each bus, in place."""
    cdef Py_ssize_t i
    for i in range(steps.shape[0]):
        work[steps[i, 0]] += factors[i] * work[steps[i, 1]]


def transfers(
    const int[:, ::1] steps not None,
    const double[::1] factors not None,
    const int[::1] place not None,
    const double[::1] to_angle not None,
    const int[:, ::1] sent not None,
    const int[:, ::1] pairs not None,
    const double[::1] weights not None,
    double[:, :] out not None,
):
    """Send 1 from the first bus of each row of `sent` to the second, and return the angle between those two.

    `out`, of shape (sent, pairs), gets each weight times the angle between its pair of buses.
    """
    result = np.empty(sent.shape[0])
    cdef double[::1] across = result, memory = np.empty(place.shape[0] * WIDTH)
    cdef double* work = &memory[0]
    cdef double[WIDTH] change
    cdef Py_ssize_t group, first, count, i, k
    with nogil:
        for group in range((sent.shape[0] + WIDTH - 1) // WIDTH):
            first = WIDTH * group
            count = min(<Py_ssize_t>WIDTH, sent.shape[0] - first)
            memset(work, 0, memory.shape[0] * sizeof(double))
            for k in range(count):
                work[WIDTH * sent[first + k, 0] + k] += 1
                work[WIDTH * sent[first + k, 1] + k] -= 1
            for i in range(steps.shape[0]):
                for k in range(WIDTH):
                    change[k] = factors[i] * (work + WIDTH * steps[i, 1])[k]
                for k in range(WIDTH):
                    (work + WIDTH * steps[i, 0])[k] += change[k]
            for k in range(count):
                angles_across(work, &place[0], &to_angle[0], &sent[first + k, 0], change)
                across[first + k] = change[k]
            for i in range(pairs.shape[0]):
                angles_across(work, &place[0], &to_angle[0], &pairs[i, 0], change)
                for k in range(count):
                    out[first + k, i] = weights[i] * change[k]
    return result


cdef inline void angles_across(
    const double* work, const int* place, const double* to_angle, const int* pair, double* angles
) noexcept nogil:
    cdef const double* one = work + WIDTH * place[pair[0]]
    cdef const double* other = work + WIDTH * place[pair[1]]
    cdef Py_ssize_t k
    for k in range(WIDTH):
        angles[k] = to_angle[pair[0]] * one[k] - to_angle[pair[1]] * other[k]
