# The interior-point method of solvers.interior_point for many programmes that differ in their bounds and in which
# branches are open. Each lane holds one. When it has finished, the next takes its place, so no lane waits for another;
# and nothing crosses between lanes, so no result depends on the others.

from libc.math cimport sqrt

include "types.pxi"
include "factor.pxi"
include "terms.pxi"
include "barrier.pxi"

cdef double NARROWEST = 1e-11  # bounds closer than this leave no interior that doubles can resolve
cdef double LEAST_CENTRING = 1e-4, MOST_CENTRING = 0.9, STEADY_CENTRING = 0.3  # the share of μ that a step keeps
cdef double CENTRED = 1e3  # times μ: the error within which it falls without a predictor
cdef double FIRST_TO_BOUNDARY = 0.995, LAST_TO_BOUNDARY = 0.9999  # the share of the way to a bound that a step may go
cdef double FIRST_SHIFT = 1e-4, LEAST_SHIFT = 1e-8  # of the Hessian, where it curves the wrong way
cdef double DIVERGED = 1e12  # a multiplier this large means that no finite ones exist
cdef Py_ssize_t IDLE = -1, FAILED = -1

cdef struct Lane:
    Py_ssize_t programme, iterations
    double shift
    bint moving, finished


@cython.final
cdef class Solver:
    """The batch solver. It holds the iterates, so it serves one thread. solvers.batch describes the arguments."""

    cdef Factor factor
    cdef Terms terms
    cdef Barrier barrier
    cdef Lane[LANES] slots
    cdef Py_ssize_t rows, most_iterations
    cdef bint predictor
    cdef double primal, dual, complementarity, least_barrier
    cdef const int[::1] index, wanted
    cdef const double[::1] start, start_gap, start_z
    cdef const double[:, ::1] lower, upper
    cdef const unsigned char[:, ::1] closed
    cdef double[:, :, ::1] found
    cdef Py_ssize_t[::1] iterations

    def __cinit__(self, layout):
        self.factor = Factor(layout)
        self.terms = Terms(layout)
        self.barrier = Barrier(layout)
        self.index = layout.index
        self.rows = np.count_nonzero(layout.is_row[: layout.awake])

    def solve(self, lower, upper, closed, start, settings, least_barrier, wanted):
        """Return each programme's unknowns and values at the places `wanted`, and its iterations, or −1 if it fails."""
        cdef Py_ssize_t count = len(lower), following = 0, busy = 0
        cdef int k
        self.lower = lower
        self.upper = upper
        self.closed = closed
        self.wanted = wanted
        self.start, self.start_gap, self.start_z = start
        self.primal = settings.primal
        self.dual = settings.dual
        self.complementarity = settings.complementarity
        self.predictor = settings.predictor
        self.most_iterations = settings.iterations
        self.least_barrier = least_barrier
        result = np.empty((count, 2, len(wanted))), np.empty(count, np.intp)
        self.found, self.iterations = result
        with nogil:
            for k in range(LANES if count else 0):  # a lane with nothing to do still needs sound numbers
                self.load(k, 0)
                self.slots[k].programme = IDLE
                self.slots[k].finished = True
            while count:
                for k in range(LANES):
                    if self.slots[k].finished:
                        busy -= self.slots[k].programme != IDLE
                        self.slots[k].programme = IDLE
                        if following < count:
                            self.load(k, following)
                            following = following + 1
                            busy = busy + 1
                if not busy:
                    break
                self.iterate()
        return result

    def last_iterate(self):
        """Return the unknowns, gaps and z after solving a single programme, in the form that `start` takes."""
        cdef Barrier state = self.barrier
        cdef Py_ssize_t i, bounds = state.sign.shape[0]
        return (
            np.array([lane(state.entries[i].unknown, 0) for i in range(state.total)], float),
            np.array([lane(state.bounds[i].gap, 0) for i in range(bounds)], float),
            np.array([lane(state.bounds[i].z, 0) for i in range(bounds)], float),
        )

    cdef void load(self, int k, Py_ssize_t programme) noexcept nogil:
        cdef Py_ssize_t i, j
        cdef bint fixed, on
        cdef double lower, upper, limit
        cdef Entry* e
        cdef Bound* b
        self.slots[k] = Lane(programme, 0, 0, False, False)
        for i in range(self.barrier.size):
            lower = upper = 0  # for a place that only fills a block
            if self.index[i] >= 0:
                lower, upper = self.lower[programme, self.index[i]], self.upper[programme, self.index[i]]
            e = self.barrier.entries + i
            fixed = upper - lower <= NARROWEST
            set_lane(&e.fixed, k, fixed)
            set_lane(&e.target, k, lower if fixed else 0)
            set_lane(&e.unknown, k, lower if fixed and not self.barrier.is_row[i] else self.start[i])
            for j in range(self.barrier.first_bound[i], self.barrier.first_bound[i + 1]):
                b = self.barrier.bounds + j
                limit = lower if self.barrier.sign[j] > 0 else upper
                on = not fixed and -INFINITY < limit < INFINITY
                set_lane(&b.on, k, on)
                set_lane(&b.limit, k, limit if on else 0)
                set_lane(&b.gap, k, self.start_gap[j] if on else 1)
                set_lane(&b.z, k, self.start_z[j] if on else 0)
        for i in range(self.terms.branches.shape[0]):
            set_lane(self.terms.closed + i, k, self.closed[programme, i])

    cdef void unload(self, int k, bint converged) noexcept nogil:
        cdef Py_ssize_t i, programme = self.slots[k].programme
        self.slots[k].finished = True
        self.iterations[programme] = self.slots[k].iterations if converged and self.holds_all(k) else FAILED
        for i in range(self.wanted.shape[0]):
            self.found[programme, 0, i] = lane(self.barrier.entries[self.wanted[i]].unknown, k)
            self.found[programme, 1, i] = lane(self.barrier.entries[self.wanted[i]].value, k)

    cdef bint holds_all(self, int k) noexcept nogil:
        """Return whether the bounds that were left out hold, and no variable left at 0 would gain from rising."""
        cdef Py_ssize_t i, at, programme = self.slots[k].programme
        cdef double value
        for i in range(self.barrier.total):
            at = self.index[i]
            value = lane(self.barrier.entries[i].value, k)
            if at < 0:
                continue
            if not self.lower[programme, at] - 2 * self.primal <= value <= self.upper[programme, at] + 2 * self.primal:
                return False
            if i >= self.barrier.size and not self.barrier.is_row[i] and self.upper[programme, at] > 0:
                if lane(self.barrier.entries[i].gradient, k) < 0:
                    return False
        return True

    cdef void iterate(self) noexcept nogil:
        cdef lanes shift = lanes_all(0), barrier = shift, trust = shift, primal = shift, dual = shift
        cdef Errors errors
        cdef Reach reach
        cdef double mean, share
        cdef int k
        for k in range(LANES):
            set_lane(&shift, k, self.slots[k].shift)
        self.factor.clear()
        self.barrier.clear()
        self.terms.add_linear(self.barrier.entries, self.factor.store)
        self.terms.add_products(self.barrier.entries, self.factor.store)
        self.terms.add_curves(self.barrier.entries, self.factor.store)
        self.terms.add_branches(self.barrier.entries, self.factor.store)
        self.barrier.prepare(self.factor.store, shift, &errors)
        cdef lanes negatives
        self.factor.factorise(&negatives)
        self.judge(&errors, negatives)
        self.factor.solve(self.barrier.step)
        self.barrier.direction(False, &reach)
        for k in range(LANES):
            mean = lane(errors.products, k) / max(lane(errors.bounds, k), 1)
            if self.predictor and mean > 0:
                share = predicted_share(&reach, k, lane(errors.products, k), &trust)
            else:
                share = STEADY_CENTRING if max(lane(errors.primal, k), lane(errors.dual, k)) <= CENTRED * mean else 1
            set_lane(&barrier, k, max(share * mean, self.least_barrier))
        self.barrier.correct(barrier, trust)
        self.factor.solve(self.barrier.step)
        self.barrier.direction(True, &reach)
        for k in range(LANES):
            if self.slots[k].moving:
                mean = lane(errors.products, k) / max(lane(errors.bounds, k), 1)
                share = min(max(1 - mean, FIRST_TO_BOUNDARY), LAST_TO_BOUNDARY)
                set_lane(&primal, k, share / max(lane(reach.primal, k), share))
                set_lane(&dual, k, share / max(lane(reach.dual, k), share))
        self.barrier.advance(primal, dual)

    cdef void judge(self, const Errors* errors, lanes negative) noexcept nogil:
        """Unload the lanes that have finished. Let those move whose inertia is right; raise the others' shift."""
        cdef Lane* slot
        cdef double scale
        cdef int k
        for k in range(LANES):
            slot = &self.slots[k]
            scale = max(lane(errors.multiplier, k) / USUAL_MULTIPLIER, 1)
            slot.moving = False
            if slot.finished:
                continue
            if not (lane(errors.products, k) < INFINITY and lane(errors.multiplier, k) < DIVERGED):
                self.unload(k, False)
            elif (
                lane(errors.primal, k) <= self.primal
                and lane(errors.dual, k) <= self.dual * scale
                and lane(errors.product, k) <= self.complementarity
            ):
                self.unload(k, True)
            elif slot.iterations == self.most_iterations:
                self.unload(k, False)
            elif lane(negative, k) == self.rows:
                slot.moving = True
                slot.shift = slot.shift / 4 if slot.shift > LEAST_SHIFT else 0
            else:
                slot.shift = max(10 * slot.shift, FIRST_SHIFT)
            slot.iterations += 1


cdef inline double predicted_share(const Reach* reach, int k, double products, lanes* trust) noexcept nogil:
    """Return Mehrotra's share of μ to keep. The further the predictor got, the more its second-order term counts."""
    cdef double primal = 1 / max(lane(reach.primal, k), 1), dual = 1 / max(lane(reach.dual, k), 1)
    cdef double left = 1 + (
        primal * lane(reach.by_primal, k) + dual * lane(reach.by_dual, k) + primal * dual * lane(reach.by_both, k)
    ) / products
    set_lane(trust, k, sqrt(primal * dual))
    return min(max(left * left * left, LEAST_CENTRING), MOST_CENTRING)
