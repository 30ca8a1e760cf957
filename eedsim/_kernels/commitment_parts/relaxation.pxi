# The Lagrangian relaxation. With a price on each row that ties units together, each unit plans for itself, and the sum
# of all plans is a bound on the cost. The prices climb by subgradient steps, each scaled by its own row's recent
# residuals (Kingma and Ba, 2015), so that the number of steps does not grow with the periods or the units. The average
# of the recent plans shows how much of each unit the relaxation wants.

cdef double RESIDUAL_MEMORY = 0.8, SIZE_MEMORY = 0.97, PLAN_MEMORY = 0.97  # what each average keeps in a step

cdef struct Multiplier:
    double value, best
    double residual, square  # averages
    double activity, frozen  # of the row: in the units' plans, and from before the window


@cython.final
cdef class Relaxation:
    """`share` is by unit and period."""

    cdef Fleet fleet
    cdef Planner planner
    cdef Multiplier* multipliers
    cdef double* share
    cdef double* members  # of each class of units, at its leader
    cdef double bound
    cdef Py_ssize_t steps

    def __cinit__(self, Memory memory, Fleet fleet, Planner planner):
        self.fleet = fleet
        self.planner = planner
        self.multipliers = <Multiplier*> memory.zeros(fleet.first_row[fleet.periods], sizeof(Multiplier))
        self.share = <double*> memory.zeros(fleet.size * fleet.periods, 8)
        self.members = <double*> memory.zeros(fleet.size, 8)

    cdef void restart(self) noexcept nogil:
        """Begin on a new window, from the prices that there are."""
        cdef Sparse rows = self.fleet.dispatch.basis.rows
        cdef Py_ssize_t row, number
        cdef int k
        self.bound = -INFINITY
        self.steps = 0
        memset(self.members, 0, self.fleet.size * 8)
        for number in range(self.fleet.size):
            self.members[self.fleet.units[number].leader] += 1
        for row in range(self.fleet.first_row[self.fleet.first], self.fleet.first_row[self.fleet.end]):
            self.multipliers[row].residual = self.multipliers[row].square = self.multipliers[row].frozen = 0
            for k in range(rows.start[row], rows.start[row + 1]):
                if rows.index[k] < self.fleet.first_variable[self.fleet.first]:
                    self.multipliers[row].frozen += rows.value[k] * self.fleet.dispatch.variables[rows.index[k]].x

    cdef void climb(self, double step, double typical_price) noexcept nogil:
        """Plan at the present prices, and move each by up to about this share of itself or of the typical one."""
        cdef Py_ssize_t row, j
        cdef Multiplier* y
        cdef double wanted, residual, moved, lower, upper, bound
        self.steps += 1
        bound = self.evaluate(max(1 - PLAN_MEMORY, 2.0 / (self.steps + 1)))
        for row in range(self.fleet.first_row[self.fleet.first], self.fleet.first_row[self.fleet.end]):
            j = self.fleet.dispatch.own + row
            if self.fleet.of_units[j]:
                continue
            y = &self.multipliers[row]
            if bound > self.bound:
                y.best = y.value
            lower = self.fleet.lower[j]
            upper = self.fleet.upper[j]
            wanted = lower if y.value > 0 else upper if y.value < 0 else min(max(y.activity, lower), upper)
            residual = wanted - y.activity
            y.residual += max(1 - RESIDUAL_MEMORY, 1.0 / self.steps) * (residual - y.residual)
            y.square += max(1 - SIZE_MEMORY, 1.0 / self.steps) * (residual * residual - y.square)
            moved = y.value + step * max(fabs(y.value), typical_price) * y.residual / (sqrt(y.square) + FEASIBLE)
            if lower < upper and (moved * y.value < 0 or isinf(lower if moved > 0 else upper)):
                moved = 0
            y.value = moved
        self.bound = max(self.bound, bound)

    cdef double evaluate(self, double weight) noexcept nogil:
        """Return the bound at the present prices. The plans get this weight in the shares."""
        cdef Py_ssize_t number, t, j, offer
        cdef double bound = self.set_prices(), members
        cdef double* share
        for number in range(self.fleet.size):
            members = self.members[number]
            if not members:
                continue
            bound += members * self.plan(number)
            self.planner.trace()
            share = self.share + number * self.fleet.periods
            for t in range(self.fleet.first, self.fleet.end):
                share[t] += weight * (self.planner.on[t] - share[t])
                if self.planner.on[t]:
                    self.count(self.planner.slots[t].output, members)
                    for offer in range(self.planner.unit.first_offer, self.planner.unit.end_offer):
                        self.count(self.fleet.reserve[offer * self.fleet.periods + t], members)
        for j in range(self.fleet.first_variable[self.fleet.first], self.fleet.first_variable[self.fleet.end]):
            if not self.fleet.of_units[j]:
                bound += self.respond(j)
                self.count(j, 1)
        return bound

    cdef double set_prices(self) noexcept nogil:
        """Price the variables, and return the rows' own part of the bound."""
        cdef Sparse rows = self.fleet.dispatch.basis.rows
        cdef double* price = self.planner.price
        cdef Py_ssize_t row, j = self.fleet.first_variable[self.fleet.first]
        cdef double bound = 0, y
        cdef int k
        memset(price + j, 0, (self.fleet.first_variable[self.fleet.end] - j) * 8)
        for row in range(self.fleet.first_row[self.fleet.first], self.fleet.first_row[self.fleet.end]):
            self.multipliers[row].activity = self.multipliers[row].frozen
            y = self.multipliers[row].value
            if y:
                j = self.fleet.dispatch.own + row
                bound += y * ((self.fleet.lower[j] if y > 0 else self.fleet.upper[j]) - self.multipliers[row].frozen)
                for k in range(rows.start[row], rows.start[row + 1] - 1):  # the last is the row's own value
                    price[rows.index[k]] += y * rows.value[k]
        return bound

    cdef double plan(self, Py_ssize_t number) noexcept nogil:
        """Return the cost of a unit's exact plan. One that would stay off even without its ramps needs no more."""
        cdef Py_ssize_t t
        cdef double cost
        cdef bint runs
        self.planner.select(number)
        if not self.planner.unit.ramps or not self.planner.unit.was_on:
            for t in range(self.fleet.first, self.fleet.end):
                self.planner.price_period(t)
            cost = self.planner.plan(False)
            runs = memchr(self.planner.on + self.fleet.first, 1, self.fleet.end - self.fleet.first) != NULL
            if not (runs and self.planner.unit.ramps):
                return cost
        return self.planner.plan(True)

    cdef inline double respond(self, Py_ssize_t j) noexcept nogil:
        """Put a variable that is no unit's where it costs least at its price, and return that cost."""
        cdef const Piece* piece = self.fleet.dispatch.pieces + self.fleet.dispatch.variables[j].first_piece
        cdef double x = self.fleet.lower[j], price = self.planner.price[j]
        while piece.slope < price and x < self.fleet.upper[j]:
            x = max(x, min(piece.end, self.fleet.upper[j]))
            piece += piece.end < INFINITY
        self.planner.x[j] = x
        return self.fleet.dispatch.cost(j, x) - price * x

    cdef inline void count(self, Py_ssize_t j, double times) noexcept nogil:
        cdef Sparse columns = self.fleet.dispatch.basis.columns
        cdef double x = times * self.planner.x[j]
        cdef int k
        if x:
            for k in range(columns.start[j], columns.start[j + 1]):
                self.multipliers[columns.index[k]].activity += x * columns.value[k]

    cdef void take_best_prices(self) noexcept nogil:
        cdef Py_ssize_t row
        for row in range(self.fleet.first_row[self.fleet.first], self.fleet.first_row[self.fleet.end]):
            self.multipliers[row].value = self.multipliers[row].best
        self.set_prices()

    cdef void find_regrets(self, Py_ssize_t number, double* if_off, double* if_on) noexcept nogil:
        """Write how much the bound rises if a unit must be off, or on, in each period."""
        cdef Slot* slots = self.fleet.slots(number)
        cdef double least = self.plan(number)
        cdef Py_ssize_t t
        for t in range(self.fleet.first, self.fleet.end):
            if_off[t] = INFINITY if self.planner.on[t] else 0
            if_on[t] = 0 if self.planner.on[t] else INFINITY
        for t in range(self.fleet.first, self.fleet.end):
            if slots[t].held < 0:
                slots[t].held = if_on[t] > 0
                (if_on if slots[t].held else if_off)[t] = max(self.planner.plan(self.planner.unit.ramps) - least, 0.0)
                slots[t].held = -1
