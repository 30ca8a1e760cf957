# The dispatch, kept solved by a dual simplex method while its bounds change:
#
#     minimise Σ fⱼ(xⱼ)        subject to   A·x = 0,
#
# where each f is convex and piecewise linear, and A has a column of −1 for each row's own value. That variable may pass
# its bounds at a penalty, so there is always a solution. With multipliers y each variable has the price π = yᵀ·Aⱼ, and
# stands where fⱼ(x) − π·x is least. The sum of those terms is the dual objective, which only rises during a solve. So a
# trial ends as soon as it passes what it had to beat.

cdef double FEASIBLE = 1e-9  # in per unit; a hundredth of the audit's tolerance at the usual base
cdef double LEVEL = 1e-9  # a slope this near a price is equal to it
cdef double NEGLIGIBLE = 1e-8  # an entry of the pivot row this small would make the basis nearly singular
cdef double NUDGE = 1e-7  # of a typical slope, at most: a different one on each cost keeps ties from cycling
cdef double CANCELLED = 1e-100  # stands for a sum of 0, whose variable would otherwise be listed again
cdef int64_t NONBASIC = -1, FIXED = -2  # in Basis.row_of

cdef struct Piece:  # of a cost, which is intercept + slope·x up to `end`
    double end, slope, intercept

cdef struct Variable:
    double price
    double below, above  # if it is not basic, the slopes on either side of x
    double x
    double low, high  # if it is basic, the range in which its price is right
    double lower, upper
    double nudge
    double penalty  # the slope beyond its bounds, which is infinite unless it is a row's value
    int first_piece, period

cdef struct Step:  # from a point to the next breakpoint
    double end, slope


@cython.final
cdef class Simplex:
    """The first `own` variables have hard bounds. The others are the rows' values.

    `rise` is what the pivots of each period have added to the objective, and `pivoted` flags those periods.
    """

    cdef Memory memory
    cdef Basis basis
    cdef Variable* variables
    cdef const Piece* pieces
    cdef Py_ssize_t own, size, queued_count, moved_count, pivots
    cdef double objective
    cdef bint failed
    cdef double* alpha
    cdef double* rise
    cdef unsigned char* pivoted
    cdef int* touched
    cdef Keyed* candidates
    cdef Keyed* queue  # of basic variables that are out of their range, the furthest first
    cdef int* moved  # the variables that the basic ones have yet to follow, each once
    cdef double* shift  # by variable, how far it has moved
    cdef unsigned char* queued

    def __cinit__(self, Memory memory, matrix, pieces, first_piece, period, Py_ssize_t periods):
        cdef const int[::1] first = first_piece, when = period
        cdef Py_ssize_t j
        self.memory = memory
        self.basis = Basis(memory, matrix)
        self.size = matrix.shape[1]
        self.own = self.size - matrix.shape[0]
        self.pieces = <Piece*> memory.hold(pieces, np.float64)
        self.variables = <Variable*> memory.zeros(self.size, sizeof(Variable))
        self.alpha = <double*> memory.zeros(self.size, 8)
        self.rise = <double*> memory.zeros(periods, 8)
        self.pivoted = <unsigned char*> memory.zeros(periods, 1)
        self.touched = <int*> memory.zeros(self.size, sizeof(int))
        self.candidates = <Keyed*> memory.zeros(self.size, sizeof(Keyed))
        self.queue = <Keyed*> memory.zeros(self.size, sizeof(Keyed))
        self.moved = <int*> memory.zeros(self.size, sizeof(int))
        self.shift = <double*> memory.zeros(self.size, 8)
        self.queued = <unsigned char*> memory.zeros(self.size, 1)
        for j in range(self.size):
            self.variables[j].first_piece = first[j]
            self.variables[j].period = when[j]
            if j < self.own:
                self.variables[j].nudge = NUDGE * (0.5 + 0.5 * (j * 0.6180339887498949 % 1))
                self.variables[j].penalty = INFINITY
                self.basis.row_of[j] = FIXED
            else:
                self.variables[j].low = self.variables[j].lower = -INFINITY
                self.variables[j].high = self.variables[j].upper = INFINITY
                self.variables[j].penalty = 1
                self.basis.row_of[j] = j - self.own
                self.basis.basic_of[j - self.own] = j

    cdef inline double multiplier(self, Py_ssize_t row) noexcept nogil:
        return -self.variables[self.own + row].price

    cdef inline double cost(self, Py_ssize_t j, double x) noexcept nogil:
        """Return a variable's cost at x, or a row's penalty."""
        cdef const Variable* v = &self.variables[j]
        cdef const Piece* piece = self.pieces + v.first_piece
        if j >= self.own:
            return v.penalty * max(v.lower - x, x - v.upper, 0.0)
        while piece.end < x:
            piece += 1
        return piece.intercept + piece.slope * x

    cdef inline Step step_up(self, Py_ssize_t j, double x) noexcept nogil:
        cdef const Variable* v = &self.variables[j]
        cdef const Piece* piece = self.pieces + v.first_piece
        if x >= v.upper:
            return Step(INFINITY, v.penalty)
        if x < v.lower:
            return Step(v.lower, -v.penalty)
        while piece.end <= x:
            piece += 1
        return Step(min(piece.end, v.upper), piece.slope)

    cdef inline Step step_down(self, Py_ssize_t j, double x) noexcept nogil:
        cdef const Variable* v = &self.variables[j]
        cdef const Piece* piece = self.pieces + v.first_piece
        cdef double end = v.lower
        if x <= v.lower:
            return Step(-INFINITY, -v.penalty)
        if x > v.upper:
            return Step(v.upper, v.penalty)
        while piece.end < x:
            end = max(end, piece.end)
            piece += 1
        return Step(end, piece.slope)

    cdef void set_bounds(self, Py_ssize_t j, double lower, double upper) noexcept nogil:
        cdef Variable* v = &self.variables[j]
        cdef double before
        if lower == v.lower and upper == v.upper:
            return
        if self.basis.row_of[j] == FIXED:  # its price has not been kept
            self.memory.put(&v.price, self.price_of(j))
        before = self.dual_term(j)
        self.memory.put(&v.lower, lower)
        self.memory.put(&v.upper, upper)
        self.settle(j)
        self.memory.put(&self.objective, self.objective + self.dual_term(j) - before)

    cdef void set_penalty(self, Py_ssize_t j, double penalty) noexcept nogil:
        """Set a row's penalty, though not below its present price."""
        self.memory.put(&self.variables[j].penalty, max(penalty, fabs(self.variables[j].price)))
        self.settle(j)

    cdef inline double excess(self, Py_ssize_t j) noexcept nogil:
        return max(self.variables[j].lower - self.variables[j].x, self.variables[j].x - self.variables[j].upper)

    cdef inline double dual_term(self, Py_ssize_t j) noexcept nogil:
        cdef const Variable* v = &self.variables[j]
        cdef double x = v.x if self.basis.row_of[j] < 0 else min(max(v.x, v.low), v.high)
        return self.cost(j, x) - v.price * x

    cdef inline double price_of(self, Py_ssize_t j) noexcept nogil:
        cdef Sparse columns = self.basis.columns
        cdef double price = -self.variables[j].nudge
        cdef int k
        for k in range(columns.start[j], columns.start[j + 1]):
            price += columns.value[k] * self.multiplier(columns.index[k])
        return price

    cdef void settle(self, Py_ssize_t j) noexcept nogil:
        """Find where a variable's price is right. Move it there, or queue it if it is basic."""
        cdef Variable* v = &self.variables[j]
        cdef double level = LEVEL * (1 + fabs(v.price)), high, low = v.lower
        cdef Step step
        if v.price <= level - v.penalty:
            low = -INFINITY
        step = self.step_up(j, low)
        while step.slope < v.price - level and step.end < INFINITY:
            low = step.end
            step = self.step_up(j, low)
        high = low
        while step.slope <= v.price + level and high < INFINITY:
            high = step.end
            step = self.step_up(j, high)
        if self.basis.row_of[j] >= 0:
            self.memory.put(&v.low, low)
            self.memory.put(&v.high, high)
            self.check(j)
        else:
            self.place(j, min(max(v.x, low), high))
            self.memory.put_integer(&self.basis.row_of[j], FIXED if j < self.own and v.lower == v.upper else NONBASIC)

    cdef inline void place(self, Py_ssize_t j, double x) noexcept nogil:
        """Move a variable that is not basic. The basic ones follow at the next `propagate`."""
        cdef Variable* v = &self.variables[j]
        if x != v.x:
            self.moved[self.moved_count] = j
            self.moved_count += self.shift[j] == 0
            self.shift[j] = (self.shift[j] + (x - v.x)) or CANCELLED
            self.memory.put(&v.x, x)
        self.memory.put(&v.below, self.step_down(j, x).slope)
        self.memory.put(&v.above, self.step_up(j, x).slope)

    cdef inline void check(self, Py_ssize_t j) noexcept nogil:
        cdef const Variable* v = &self.variables[j]
        cdef double beyond = max(v.low - v.x, v.x - v.high)
        if beyond > FEASIBLE and not self.queued[j]:
            self.queued[j] = True
            heap_push(self.queue, self.queued_count, Keyed(-beyond, j))
            self.queued_count += 1

    cdef void propagate(self) noexcept nogil:
        """Restore A·x = 0 by the basic variables."""
        cdef Sparse columns = self.basis.columns
        cdef Py_ssize_t j, move
        cdef int k
        for move in range(self.moved_count):
            j = self.moved[move]
            for k in range(columns.start[j], columns.start[j + 1]):
                self.basis.add(columns.index[k], -columns.value[k] * self.shift[j])
        self.forget_moves()
        if not self.basis.solve(False):
            self.failed = True
        else:
            for k in range(1, self.basis.count + 1):
                j = self.basis.basic_of[self.basis.nodes[k].row]
                self.memory.put(&self.variables[j].x, self.variables[j].x + self.basis.nodes[k].value)
                self.check(j)
        self.basis.clear()

    cdef inline void forget_moves(self) noexcept nogil:
        while self.moved_count:
            self.moved_count -= 1
            self.shift[self.moved[self.moved_count]] = 0

    cdef void remove_drift(self, Py_ssize_t first_row, Py_ssize_t end_row) noexcept nogil:
        """Put the rounding that has built up in these rows on the right-hand side of the next solve."""
        cdef Sparse rows = self.basis.rows
        cdef Py_ssize_t row
        cdef double residual
        cdef int k
        for row in range(first_row, end_row):
            residual = 0
            for k in range(rows.start[row], rows.start[row + 1]):
                residual += rows.value[k] * self.variables[rows.index[k]].x
            if fabs(residual) > FEASIBLE / 100:
                self.basis.add(row, -residual)

    cdef bint solve(self, double cutoff, Py_ssize_t most_pivots) noexcept nogil:
        """Return whether the optimum was reached. If not, the caller must undo all that it has changed."""
        cdef Py_ssize_t j, last_pivot = self.pivots + most_pivots
        self.failed = False
        self.memory.save(&self.objective)
        self.propagate()
        while self.queued_count:
            j = self.queue[0].item
            self.queued[j] = False
            self.queued_count -= 1
            self.queue[0] = self.queue[self.queued_count]
            sift_down(self.queue, self.queued_count, 0)
            if self.objective <= cutoff and not self.failed:
                self.pivot(j, cutoff)
                self.failed |= self.pivots > last_pivot
        self.forget_moves()
        return self.objective <= cutoff and not self.failed

    cdef void pivot(self, Py_ssize_t leaving, double cutoff) noexcept nogil:
        """Move the prices for as long as a basic variable stays out of its range, past any breakpoints on the way."""
        cdef Variable* v = &self.variables[leaving]
        cdef double edge = min(max(v.x, v.low), v.high), remaining = fabs(v.x - edge), sign = 1 if v.x > edge else -1
        cdef double distance = 0, before = self.objective, a, length
        cdef Py_ssize_t k, j, touched, size = 0, entering = -1
        cdef Step step
        if remaining <= FEASIBLE:
            return
        self.pivots += 1
        self.basis.add(self.basis.row_of[leaving], sign)
        self.failed = not self.basis.solve(True)
        touched = self.pivot_row()
        self.touched[touched] = leaving
        self.alpha[leaving] = sign
        touched += 1
        self.place(leaving, edge)
        for k in range(touched):
            j = self.touched[k]
            a = self.alpha[j]
            v = &self.variables[j]
            length = (v.above if a > 0 else v.below) - v.price
            if fabs(a) > NEGLIGIBLE and fabs(length) < INFINITY:
                self.candidates[size] = Keyed(length / a, j)
                size += 1
        for k in range(size // 2 - 1, -1, -1):
            sift_down(self.candidates, size, k)
        while size and not self.failed:
            j = self.candidates[0].item
            a = self.alpha[j]
            v = &self.variables[j]
            if self.candidates[0].key > distance:
                self.objective += remaining * (self.candidates[0].key - distance)
                distance = self.candidates[0].key
            if self.objective > cutoff:
                break
            step = self.step_up(j, v.x) if a > 0 else self.step_down(j, v.x)
            remaining -= fabs(a * (step.end - v.x))
            if remaining <= FEASIBLE / 2:
                entering = j
                self.memory.put(&v.low, min(v.x, step.end))
                self.memory.put(&v.high, max(v.x, step.end))
                break
            self.place(j, step.end)
            self.candidates[0].key = ((v.above if a > 0 else v.below) - v.price) / a
            if self.candidates[0].key == INFINITY:
                size -= 1
                self.candidates[0] = self.candidates[size]
            sift_down(self.candidates, size, 0)
        for k in range(touched):
            j = self.touched[k]
            if entering >= 0 and distance > 0:
                self.memory.put(&self.variables[j].price, self.variables[j].price + distance * self.alpha[j])
                self.pivoted[self.variables[j].period] = True
            self.alpha[j] = 0
        v = &self.variables[leaving]
        self.rise[v.period] += self.objective - before
        self.failed |= entering < 0 and self.objective <= cutoff
        if entering >= 0 and entering != leaving:
            self.basis.exchange(entering)
            k = FIXED if leaving < self.own and v.lower == v.upper else NONBASIC
            self.memory.put_integer(&self.basis.row_of[leaving], k)
        self.basis.clear()
        if entering >= 0:
            self.propagate()

    cdef Py_ssize_t pivot_row(self) noexcept nogil:
        """Set α = ρᵀ·A for the variables that can enter, with ρ from the basis. List them, and return how many."""
        cdef Sparse rows = self.basis.rows
        cdef const int64_t* row_of = self.basis.row_of
        cdef double* alpha = self.alpha
        cdef Py_ssize_t touched = 0
        cdef int node, k, j, row
        cdef double weight
        for node in range(1, self.basis.count + 1):
            weight = self.basis.nodes[node].value
            row = self.basis.nodes[node].row
            if fabs(weight) < SINGULAR:
                continue
            for k in range(rows.start[row], rows.start[row + 1]):
                j = rows.index[k]
                if row_of[j] == NONBASIC:
                    self.touched[touched] = j
                    touched += alpha[j] == 0
                    alpha[j] = (alpha[j] + weight * rows.value[k]) or CANCELLED
        return touched
