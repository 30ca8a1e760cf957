# A linear map that is given as a list of steps, work[target] += factor·work[source], applied to many rows.
#
# Sparse products and triangular solves are such lists. Rows go through it side by side in SIMD lanes, so that the steps
# are read once for several; but no row's result depends on the others. The work starts as a row of one input, a 0
# and a row of another. Each result is a weighted difference of two entries of the work.

cimport cython
from libc.string cimport memcpy, memset

import numpy as np

from eedsim._kernels.lanes cimport (
    LANES, lanes, lanes_any_positive, lanes_fma, lanes_gather, lanes_gather_pairs, lanes_max, prefetch
)

cdef enum:
    WIDTH = 8 + 8 * (LANES // 8)  # whole cache lines, and at least two registers for each step that is read
    PIECES = WIDTH // LANES

cdef struct Step:
    int target, source
    double factor


cdef inline void gather(lanes* to, const double[:, ::1] rows, Py_ssize_t first) noexcept nogil:
    cdef const double* own[WIDTH]
    cdef Py_ssize_t i, k, columns = rows.shape[1]
    cdef lanes[2] pair
    for k in range(WIDTH if columns else 0):
        own[k] = &rows[min(first + k, rows.shape[0] - 1), 0]
    for i in range(columns // 2):
        for k in range(PIECES):
            lanes_gather_pairs(own + LANES * k, 2 * i, pair)
            to[PIECES * 2 * i + k] = pair[0]
            to[PIECES * (2 * i + 1) + k] = pair[1]
    for k in range(PIECES * (columns % 2)):
        to[PIECES * (columns - 1) + k] = lanes_gather(own + LANES * k, columns - 1)


def interleaved(const int[:, ::1] steps not None, const double[::1] factors not None, Py_ssize_t size):
    """Return steps on `size` entries, and their factors, in an order in which few wait for the one before.

    Each step goes into the first round after those that it must follow, so every result keeps its bits.
    """
    cdef Py_ssize_t i, target, source, place, count = steps.shape[0]
    cdef Py_ssize_t[::1] numbers = np.zeros(2 * (size + count + 1), np.intp)
    cdef Py_ssize_t[::1] written = numbers[:size], used = numbers[size : 2 * size]  # the last round for each entry
    cdef Py_ssize_t[::1] start = numbers[2 * size + count :], round_of = numbers[2 * size : 2 * size + count]
    found = np.empty((count, 2), np.intc), np.empty(count)
    cdef int[:, ::1] new_steps = found[0]
    cdef double[::1] new_factors = found[1]
    for i in range(count):
        target, source = steps[i, 0], steps[i, 1]
        round_of[i] = written[target] = used[target] = 1 + max(used[target], written[source])
        used[source] = max(used[source], round_of[i])
        start[round_of[i] + 1] += 1
    for i in range(count):
        start[i + 1] += start[i]
    for i in range(count):
        place = start[round_of[i]]
        start[round_of[i]] += 1
        new_steps[place, 0], new_steps[place, 1] = steps[i, 0], steps[i, 1]
        new_factors[place] = factors[i]
    return found


@cython.final
cdef class Substitution:
    """The map, with only the steps that lead from an input to a result. Several threads may use it at once.

    Args:
        given: For each entry of the work, whether it may start as anything but 0.
        steps, factors: Each step's target and source, and its factor.
        pairs, weights: Each result's two entries, and their weights.
    """

    cdef const double[:, ::1] weights
    cdef const int[:, ::1] pairs
    cdef double[::1] memory
    cdef Step* steps
    cdef Py_ssize_t size, count

    def __cinit__(
        self,
        given,
        const int[:, ::1] steps not None,
        const double[::1] factors not None,
        const int[:, ::1] pairs not None,
        const double[:, ::1] weights not None,
    ):
        cdef Py_ssize_t i, first = steps.shape[0]
        cdef unsigned char[::1] reached = given.copy(), needed = np.zeros_like(given), acts = np.empty(first, bool)
        self.pairs = pairs
        self.weights = weights
        self.size = len(given)
        self.memory = np.empty((first + 1) * sizeof(Step) // sizeof(double))
        self.steps = <Step*>&self.memory[0] + 1
        for i in range(steps.shape[0]):
            acts[i] = reached[steps[i, 1]]
            reached[steps[i, 0]] |= acts[i]
        for i in range(pairs.shape[0]):
            needed[pairs[i, 0]] = needed[pairs[i, 1]] = True
        for i in range(steps.shape[0] - 1, -1, -1):
            acts[i] &= needed[steps[i, 0]]
            needed[steps[i, 1]] |= acts[i]
            self.steps[first - 1] = Step(PIECES * steps[i, 0], PIECES * steps[i, 1], factors[i])
            first -= acts[i]
        self.steps += first
        self.count = steps.shape[0] - first

    def results(self, const double[:, ::1] leading not None, const double[:, ::1] following not None):
        """Return the results for rows of the two inputs, shape (rows, pairs)."""
        results = np.empty((leading.shape[0], self.pairs.shape[0]))
        cdef double[:, ::1] out = results
        cdef double[::1] room = self.room()
        cdef lanes* work = aligned(room)
        cdef Py_ssize_t group, i, k
        cdef lanes[PIECES] found
        with nogil:
            for group in range((out.shape[0] + WIDTH - 1) // WIDTH if out.shape[1] else 0):
                self.run(work, leading, following, WIDTH * group)
                for i in range(out.shape[1]):
                    read(work, &self.pairs[i, 0], &self.weights[i, 0], found)
                    for k in range(min(<Py_ssize_t>WIDTH, out.shape[0] - WIDTH * group)):
                        out[WIDTH * group + k, i] = (<double*>found)[k]
        return results

    def outside(
        self,
        const double[:, ::1] leading not None,
        const double[:, ::1] following not None,
        const double[::1] low not None,
        const double[::1] high not None,
    ):
        """Return the row, the limit and the excess of each result that is outside its pair's limits, row by row.

        Limit 2·i is the lower one of pair i, and the next is its upper one.
        """
        cdef Py_ssize_t rows = leading.shape[0], pairs = self.pairs.shape[0], group, i, k, suspects, count = 0
        cdef Py_ssize_t[::1] suspect = np.empty(pairs, np.intp)
        cdef double[:, ::1] kept = np.empty((pairs, WIDTH))
        cdef Py_ssize_t[:, ::1] places = np.empty((2, WIDTH * pairs), np.intp)
        cdef double[::1] excess = np.empty(WIDTH * pairs), room = self.room()
        cdef lanes* work = aligned(room)
        cdef lanes[PIECES] found
        cdef double below, above
        with nogil:
            for group in range((rows + WIDTH - 1) // WIDTH if pairs else 0):
                self.run(work, leading, following, WIDTH * group)
                suspects = self.find_suspects(work, &low[0], &high[0], &suspect[0])
                for i in range(suspects):
                    read(work, &self.pairs[suspect[i], 0], &self.weights[suspect[i], 0], found)
                    memcpy(&kept[i, 0], found, sizeof(found))
                if count + WIDTH * suspects > excess.shape[0]:
                    with gil:
                        places = np.hstack([places, places])
                        excess = np.hstack([excess, excess])
                for k in range(min(<Py_ssize_t>WIDTH, rows - WIDTH * group)):
                    for i in range(suspects):
                        below, above = low[suspect[i]] - kept[i, k], kept[i, k] - high[suspect[i]]
                        places[0, count] = WIDTH * group + k
                        places[1, count] = 2 * suspect[i] + (above > below)
                        excess[count] = max(below, above)
                        count += excess[count] > 0
        return *np.asarray(places)[:, :count], np.asarray(excess)[:count]

    cdef room(self):
        return np.empty(WIDTH * (self.size + 1))

    cdef void run(
        self, lanes* work, const double[:, ::1] leading, const double[:, ::1] following, Py_ssize_t first
    ) noexcept nogil:
        """Apply the steps to the group of rows that starts at this one, and meanwhile fetch the next into the cache."""
        cdef Py_ssize_t i, k, count = self.count
        cdef const Step* steps = self.steps
        cdef Step step
        cdef size_t coming = <size_t>&leading[first, 0] + WIDTH * leading.strides[0]
        cdef size_t stride = WIDTH * leading.strides[0] // max(count, 1) + 1
        gather(work, leading, first)
        memset(work + PIECES * leading.shape[1], 0, WIDTH * sizeof(double))
        gather(work + PIECES * (leading.shape[1] + 1), following, first)
        for i in range(count):
            prefetch(coming + i * stride)
            step = steps[i]
            for k in range(PIECES):
                (work + step.target)[k] += step.factor * (work + step.source)[k]

    cdef Py_ssize_t find_suspects(
        self, const lanes* work, const double* low, const double* high, Py_ssize_t* suspect
    ) noexcept nogil:
        """List the pairs whose result is outside its limits in any row of the work, and return how many there are."""
        cdef const int* pairs = &self.pairs[0, 0]
        cdef const double* weights = &self.weights[0, 0]
        cdef Py_ssize_t i, k, count = 0, size = self.pairs.shape[0]
        cdef lanes[PIECES] found
        cdef bint beyond
        for i in range(size):
            read(work, pairs + 2 * i, weights + 2 * i, found)
            beyond = False
            for k in range(PIECES):
                beyond |= lanes_any_positive(lanes_max(low[i] - found[k], found[k] - high[i]))
            if beyond:
                suspect[count] = i
                count += 1
        return count


cdef inline lanes* aligned(double[::1] room) noexcept:
    return <lanes*>((<size_t>&room[0] + 63) // 64 * 64)


cdef inline void read(const lanes* work, const int* pair, const double* weights, lanes* found) noexcept nogil:
    cdef const lanes* one = work + PIECES * <Py_ssize_t>pair[0]
    cdef const lanes* other = work + PIECES * <Py_ssize_t>pair[1]
    cdef Py_ssize_t k
    for k in range(PIECES):
        found[k] = lanes_fma(weights[0], one[k], -weights[1] * other[k])
