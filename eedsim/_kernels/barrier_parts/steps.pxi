# eedsim.solvers.interior_point derives these steps, and names their symbols.
#
# Every array has one entry for each variable and then each row, so that all loops run in whole registers. A bound that
# is absent has an infinite gap and a multiplier of 0. So has one that is screened out, but its limit is finite.

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY
from libc.string cimport memcpy

import numpy as np

from eedsim._kernels._arrays cimport any_floats, floats_in, floats_of
from eedsim._kernels.lanes cimport LANES, lane, lanes, lanes_all, lanes_keep, lanes_max

cnp.import_array()

cdef extern from "lane_math.h" nogil:
    lanes lanes_abs(lanes x)
    lanes lanes_if_above(lanes a, lanes b, lanes yes, lanes no)

cdef double REGULARISATION = 1e-10  # on both diagonals: keeps dependent rows solvable, and is below every tolerance
cdef double RIGID = 1e30  # a diagonal entry that stops a fixed variable, or a free row's multiplier, from moving
cdef double GAP_KEPT = 0.1  # the least share of its gap that a slack keeps when it is reset
cdef double NOISE = 1e-11  # a row's distance from its bound below which rounding in its value would spoil the gap
cdef double LEAST_GAP = 1e-18  # keeps z/gap finite
cdef double LEAST_MULTIPLIER = 1e-300  # keeps dz/z finite
cdef double FAR = 0.3  # a gap from which a bound may be screened out: a line at 84 % of its rating
cdef double NEAR = 0.15  # the gap at which it returns
cdef double RETURNING_GAP = 0.05  # the least that it then has, even if it is broken
cdef double RETURNING_PRODUCT = 1e-5  # and the least gap·z, with which it can still change the iterate's course

# The arrays. From Z on they are pairs, for the lower and the upper bounds.
cdef enum:
    W, Y
    Z = 2
    GAP = 4
    LIMIT = 6
    PER_GAP = 8
    AIM = 10
    DZ = 12
    COST = 14
    IS_ROW, MOVES, SCREENED, EVALUATED, GRADIENT, SHORTFALL, DIAGONAL, GIVE, GIVEN, SOLVED, DW, ARRAYS

cdef struct Lengths:
    double primal, dual  # up to 1
    double mean  # of gap·z after such steps


cdef inline double largest(lanes values) noexcept:
    cdef double most = lane(values, 0)
    cdef int k
    for k in range(1, LANES):
        most = max(most, lane(values, k))
    return most


cdef inline double summed(lanes values) noexcept:
    cdef double total = 0
    cdef int k
    for k in range(LANES):
        total += lane(values, k)
    return total


cdef inline double sign(int side) noexcept:
    """Return the slope in w of a lower or an upper bound's gap."""
    return 1 - 2 * side


@cython.final
cdef class Barrier:
    """The iterate of the solve under way, and its Newton step.

    Args:
        size, total: How many variables there are, and how many variables and rows.
        screened: Among those, the rows whose only bound is an upper one that `screen` may take out.
        anchors: The variables that get 1 more on their diagonal, which holds them still where nothing moves them.

    Attributes:
        x, y: The variables and the rows' multipliers, which change in place.
    """

    cdef Py_ssize_t size, total, registers
    cdef double bounds, mean
    cdef Py_ssize_t first_screened, end_screened  # registers
    cdef const int[::1] screened, anchors
    cdef int[::1] busy  # the registers that hold more than rows without bounds, which take no steps
    cdef Py_ssize_t busy_count
    cdef object store
    cdef lanes* arrays[<int>ARRAYS]
    cdef readonly object x, y
    cdef object given, solved  # the right side of the Newton system, and where its solution is expected

    def __cinit__(self, Py_ssize_t size, Py_ssize_t total, screened, anchors):
        self.size = size
        self.total = total
        self.screened = screened
        self.anchors = anchors
        self.registers = total // LANES + 1
        cdef Py_ssize_t k, length = LANES * self.registers
        spare = np.zeros(ARRAYS * length + LANES)
        cdef Py_ssize_t first = -<size_t>floats_of(spare) % sizeof(lanes) // sizeof(double)
        self.store = store = spare[first: first + ARRAYS * length].reshape(ARRAYS, length)
        for k in range(ARRAYS):
            self.arrays[k] = <lanes*>floats_of(store) + k * self.registers
        store[IS_ROW, size:total] = 1
        self.busy = np.empty(self.registers, np.intc)
        self.first_screened = self.registers
        for k in range(self.screened.shape[0]):
            self.first_screened = min(self.first_screened, self.screened[k] // LANES)
            self.end_screened = max(self.end_screened, self.screened[k] // LANES + 1)
        self.x = store[W, :size]
        self.y = store[Y, size:total]
        self.given = store[GIVEN, :total]
        self.solved = store[SOLVED, :total]

    def load(self, cost, start):
        """Begin a solve with these costs from a solvers.Iterate. A row without bounds has its cost as its y."""
        cdef lanes** a = self.arrays
        cdef Py_ssize_t i
        cdef int side
        self.fill(COST, cost, 0, 0)
        self.fill(W, start.w, 0, 0)
        self.fill(Y, start.y, self.size, 0)
        cdef const unsigned char[::1] fixed = start.bounds.fixed
        for i in range(min(fixed.shape[0], self.total)):
            (<double*>a[MOVES])[i] = not fixed[i]
        self.fill(LIMIT, start.bounds.lower, 0, 0)
        self.fill(LIMIT + 1, start.bounds.upper, 0, 0)
        for side in range(2):
            self.fill(Z + side, start.z[side], 0, 0)
            self.fill(GAP + side, start.gap[side], 0, INFINITY)
        cdef lanes zero = lanes_all(0), far = lanes_all(INFINITY), nearest
        for i in range(self.registers):
            nearest = -lanes_max(a[LIMIT][i], -a[LIMIT + 1][i])
            a[Y][i] = lanes_keep(lanes_if_above(far, nearest, a[Y][i], a[COST][i]), a[IS_ROW][i])
            for side in range(2):
                a[LIMIT + side][i] = lanes_if_above(a[MOVES][i], zero, a[LIMIT + side][i], -sign(side) * far)
                a[DZ + side][i] = zero
            a[DW][i] = zero
        for i in range(self.screened.shape[0]):
            (<double*>a[SCREENED])[self.screened[i]] = 1
        self.mean = 0

    cdef int fill(self, int array, values, Py_ssize_t first, double padding) except -1:
        """Set an array to these values from its entry `first` on, and to the padding after them."""
        cdef double* entries = <double*>self.arrays[array]
        cdef Py_ssize_t i, count = self.total - first
        values = np.ascontiguousarray(values, np.float64)
        memcpy(entries + first, floats_in(values, count), count * sizeof(double))
        for i in range(self.total, LANES * self.registers):
            entries[i] = padding
        return 0

    def iterate(self):
        """Return copies of w, y, z and gap, and the last mean of gap·z."""
        copy = self.store[:LIMIT, :self.total].copy()
        return copy[W], copy[Y, self.size:], copy[Z:GAP], copy[GAP:], self.mean

    cdef void screen(self) noexcept:
        """Take out the bounds that are far away, unless they have returned in this solve."""
        cdef lanes** a = self.arrays
        cdef Py_ssize_t i
        cdef lanes gap
        for i in range(self.first_screened, self.end_screened):
            gap = lanes_keep(a[GAP + 1][i], a[SCREENED][i] * a[Z + 1][i])
            a[Y][i] = lanes_if_above(gap, lanes_all(FAR), a[COST][i], a[Y][i])
            a[Z + 1][i] = lanes_if_above(gap, lanes_all(FAR), lanes_all(0), a[Z + 1][i])
            a[GAP + 1][i] = lanes_if_above(gap, lanes_all(FAR), lanes_all(INFINITY), a[GAP + 1][i])

    cdef void recall(self) noexcept:
        """Bring back the bounds that are screened out, and that their rows have come near."""
        cdef lanes** a = self.arrays
        cdef Py_ssize_t i
        cdef lanes zero = lanes_all(0), product = lanes_all(max(self.mean, RETURNING_PRODUCT)), gap, returns
        for i in range(self.first_screened, self.end_screened):
            gap = a[LIMIT + 1][i] - a[EVALUATED][i]
            returns = lanes_if_above(a[Z + 1][i], zero, zero, lanes_keep(NEAR - gap, a[IS_ROW][i]))
            gap = lanes_max(gap, lanes_all(RETURNING_GAP))
            a[GAP + 1][i] = lanes_if_above(returns, zero, gap, a[GAP + 1][i])
            a[Z + 1][i] = lanes_if_above(returns, zero, product / gap, a[Z + 1][i])
            a[W][i] = lanes_if_above(returns, zero, a[LIMIT + 1][i] - gap, a[W][i])
            a[SCREENED][i] = lanes_if_above(returns, zero, zero, a[SCREENED][i])

    def errors(self, values, transposed):
        """Return the largest error in each condition at μ = 0, the mean of gap·z, and the largest |y|.

        They follow from the rows' values and Jᵀ·y. The mean is NaN if anything else is. First each slack takes its
        row's value, wherever that is not much nearer a bound.
        """
        cdef lanes** a = self.arrays
        cdef Py_ssize_t i, size = self.size, rows = self.total - self.size
        cdef int side
        memcpy(a[EVALUATED], floats_in(transposed, size), size * sizeof(double))
        memcpy(<double*>a[EVALUATED] + size, floats_in(values, rows), rows * sizeof(double))
        self.recall()
        cdef lanes zero = lanes_all(0), bounds = zero, value, resets, error, product
        cdef lanes primal = zero, dual = zero, most_product = zero, most_y = zero, products = zero, check = zero
        cdef lanes[2] gap
        for i in range(self.registers):
            value = a[EVALUATED][i]
            resets = a[IS_ROW][i] * a[MOVES][i]
            for side in range(2):
                gap[side] = sign(side) * (value - a[LIMIT + side][i])
                gap[side] = lanes_if_above(a[Z + side][i], zero, gap[side], a[GAP + side][i])
                resets = lanes_if_above(GAP_KEPT * a[GAP + side][i] + NOISE, gap[side], zero, resets)
            a[W][i] = lanes_if_above(resets, zero, value, a[W][i])
            a[SHORTFALL][i] = lanes_keep(a[W][i] - value, a[IS_ROW][i])
            a[GRADIENT][i] = error = a[COST][i] + lanes_if_above(a[IS_ROW][i], zero, -a[Y][i], value)
            for side in range(2):
                a[GAP + side][i] = gap[side] = lanes_if_above(resets, zero, gap[side], a[GAP + side][i])
                a[PER_GAP + side][i] = lanes_all(1) / gap[side]
                error -= sign(side) * a[Z + side][i]
                product = lanes_keep(gap[side] * a[Z + side][i], a[Z + side][i])
                products += product
                bounds += lanes_keep(lanes_all(1), a[Z + side][i])
                most_product = lanes_max(most_product, product)
            primal = lanes_max(primal, lanes_abs(a[SHORTFALL][i]))
            dual = lanes_max(dual, lanes_abs(error) * a[MOVES][i])
            most_y = lanes_max(most_y, lanes_abs(a[Y][i]))
            check += error + a[SHORTFALL][i]
        self.bounds = max(summed(bounds), 1)
        self.mean = summed(products) / self.bounds + 0 * summed(check)
        return largest(primal), largest(dual), largest(most_product), self.mean, largest(most_y)

    cpdef add_diagonal(self, matrix):
        """Add D_x to the variables' diagonal, and −1/D_s to the rows'."""
        cdef lanes** a = self.arrays
        cdef Py_ssize_t i
        cdef lanes zero = lanes_all(0), of_bounds, stiffness, give
        self.busy_count = 0
        for i in range(self.registers):
            of_bounds = a[Z][i] * a[PER_GAP][i] + a[Z + 1][i] * a[PER_GAP + 1][i]
            stiffness = of_bounds + RIGID * (1.0 - a[MOVES][i])
            give = lanes_all(1) / lanes_max(stiffness, lanes_all(1 / RIGID))
            a[DIAGONAL][i] = lanes_if_above(a[IS_ROW][i], zero, -give - REGULARISATION, stiffness + REGULARISATION)
            a[GIVE][i] = lanes_if_above(a[IS_ROW][i], zero, lanes_keep(give, of_bounds), a[MOVES][i])
            if self.first_screened <= i < self.end_screened and not largest(stiffness + (1.0 - a[IS_ROW][i])):
                a[GIVEN][i] = a[DW][i] = zero
            else:
                self.busy[self.busy_count] = i
                self.busy_count += 1
        cdef double* diagonal = floats_in(matrix, max(len(matrix), self.total))
        for i in range(self.total):
            diagonal[i] += (<double*>a[DIAGONAL])[i]
        for i in range(self.anchors.shape[0]):
            diagonal[self.anchors[i]] += 1

    cdef void right_side(self, double barrier, double trust) noexcept:
        """Set `given` for the step toward gap·z = barrier − trust·dgap·dz, with the last direction's dgap and dz."""
        cdef lanes** a = self.arrays
        cdef Py_ssize_t k, i
        cdef int side
        cdef lanes force, aim
        for k in range(self.busy_count):
            i = self.busy[k]
            force = -a[GRADIENT][i]
            for side in range(2):
                aim = (barrier - trust * sign(side) * a[DW][i] * a[DZ + side][i]) * a[PER_GAP + side][i]
                a[AIM + side][i] = aim
                force += sign(side) * aim
            force *= a[GIVE][i]
            a[GIVEN][i] = a[SHORTFALL][i] + force
            a[DW][i] = force * a[IS_ROW][i]  # the part that does not depend on dy

    cdef Lengths direction(self, double reach) noexcept:
        """Complete the direction from `solved`, and return the longest steps along it that use `reach` of the room."""
        cdef lanes** a = self.arrays
        cdef Py_ssize_t k, i
        cdef int side
        cdef lanes zero = lanes_all(0), closing = lanes_all(reach), falling = closing, dw, dgap, dz, z, gap, share
        cdef lanes products = zero, by_primal = zero, by_dual = zero, by_both = zero
        for k in range(self.busy_count):
            i = self.busy[k]
            a[DW][i] = dw = a[DW][i] + a[GIVE][i] * a[SOLVED][i]
            for side in range(2):
                z = a[Z + side][i]
                dgap = sign(side) * dw
                share = dgap * a[PER_GAP + side][i]
                a[DZ + side][i] = dz = a[AIM + side][i] - z * (1.0 + share)
                closing = lanes_max(closing, -share)
                falling = lanes_max(falling, -dz / (z + LEAST_MULTIPLIER))
                gap = lanes_keep(a[GAP + side][i], z)
                products += gap * z
                by_primal += dgap * z
                by_dual += gap * dz
                by_both += dgap * dz
        cdef double primal = reach / largest(closing), dual = reach / largest(falling)
        products += primal * by_primal
        products += dual * (by_dual + primal * by_both)
        return Lengths(primal, dual, summed(products) / self.bounds)

    cdef void advance(self, double primal, double dual, double primal_reach, double dual_reach) noexcept:
        """Take steps of these lengths, but hold each gap and each multiplier to losing its `reach` at most."""
        cdef lanes** a = self.arrays
        cdef Py_ssize_t k, i
        cdef int side
        cdef lanes move
        for k in range(self.busy_count):
            i = self.busy[k]
            move = lanes_max(-primal_reach * a[GAP][i], primal * a[DW][i])
            move = -lanes_max(-primal_reach * a[GAP + 1][i], -move)
            a[W][i] += move
            a[Y][i] += primal * lanes_keep(a[SOLVED][i], a[IS_ROW][i])
            for side in range(2):
                a[GAP + side][i] = lanes_max(lanes_all(LEAST_GAP), a[GAP + side][i] + sign(side) * move)
                a[Z + side][i] += lanes_max(-dual_reach * a[Z + side][i], dual * a[DZ + side][i])
