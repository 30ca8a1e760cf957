# Operation period by period. The engine's window holds what is expected: the forecast, without the units that are known
# to have failed. Each period in turn gets what really happens, is solved together with the rest of the window, and is
# then held for good. No actual value of a later period is read before its turn.

cdef double BOTH_WAYS = 1e-9  # p.u., above which a store or a link counts as taking in and giving out at once
cdef Py_ssize_t TRIALS_A_PERIOD = 1_000_000  # a descent ends long before


@cython.final
cdef class Operation:
    """`simulation.operation.stretch.StretchArrays` describes the arrays.

    Attributes:
        values, statuses: The variables and the scheduled units' statuses: as planned, or as they were once operated.
    """

    cdef Engine engine
    cdef Fleet fleet
    cdef Search search
    cdef Simplex dispatch
    cdef Planner planner
    cdef const int64_t[:] number
    cdef const int64_t[:, :] output, columns, exclusions
    cdef const unsigned char[:] switched, fast, must_run
    cdef const unsigned char[:, :] failed, surprised
    cdef const double[:, :, :] forecast, actual, bounds
    cdef const double[::1] stated_upper
    cdef double[::1] lower, upper, x
    cdef unsigned char[:, ::1] on
    cdef Py_ssize_t calm, next_exclusion
    cdef bint has_tripped  # whether a running unit has failed in the present period
    cdef readonly object values, statuses

    def __cinit__(self, model, arrays):
        self.engine = Engine(model, 0)
        self.fleet = self.engine.fleet
        self.search = self.engine.search
        self.dispatch = self.engine.dispatch
        self.planner = self.engine.planner
        self.calm = arrays.calm
        self.lower = model.lower  # which the engine shares
        self.upper = model.upper
        self.stated_upper = model.upper.copy()
        self.number = arrays.number
        self.output = arrays.output
        self.columns = arrays.columns
        self.exclusions = arrays.exclusions
        self.switched = arrays.switched
        self.fast = arrays.fast
        self.must_run = arrays.must_run
        self.failed = arrays.failed
        self.surprised = arrays.surprised
        self.forecast = arrays.forecast
        self.actual = arrays.actual
        self.bounds = arrays.bounds
        self.x = self.values = np.zeros(self.dispatch.own)
        self.statuses = np.zeros((self.fleet.size, self.fleet.periods), np.bool_)
        self.on = self.statuses.view(np.uint8)

    def commit(self, Py_ssize_t kept, Py_ssize_t end, preference, double penalty, bint slow_too):
        """Open the window from the present period up to `end`, and take the statuses nearest to those preferred.

        It goes on to a local optimum, by changes that begin before `kept`, unless all has been as forecast so far.
        """
        cdef Py_ssize_t unit, t
        cdef Outcome outcome
        cdef bint descends
        if not self.fleet.first < end <= self.fleet.periods:
            raise ValueError("a window lies within the periods")
        with nogil:
            for unit in range(self.number.shape[0]):
                self.expect(unit, end, False)
        self.engine.open(self.fleet.first, end)
        if (outcome := self.engine.commit_near(preference, penalty)) != DONE:
            return outcome
        descends = self.fleet.first >= self.calm
        if not descends and (outcome := self.engine.enforce()) == FAILED:
            return outcome
        with nogil:
            self.release(slow_too)
            if descends or outcome == INFEASIBLE:
                outcome = self.descend(kept - self.fleet.first)
            self.release(False)
            for t in range(self.fleet.first, end):
                self.record(t)
        return outcome

    def operate(self, Py_ssize_t end):
        """Operate the periods up to `end`, or to one that has no dispatch. Return the period reached."""
        cdef Outcome outcome = DONE
        with nogil:
            while outcome == DONE and self.fleet.first < min(end, self.fleet.end):
                outcome = self.meet()
                if outcome == DONE:
                    self.close()
        if self.engine.memory.exhausted:
            raise MemoryError
        return self.fleet.first

    cdef void release(self, bint slow_too) noexcept nogil:
        """Let the search switch the fast units, or all."""
        cdef Py_ssize_t unit
        for unit in range(self.number.shape[0]):
            if self.number[unit] >= 0:
                self.search.forced[self.number[unit]] = not (self.switched[unit] and (slow_too or self.fast[unit]))

    cdef Outcome meet(self) noexcept nogil:
        """Dispatch the present period on what really happens in it."""
        cdef Py_ssize_t unit, k, one, other, t = self.fleet.first
        cdef Outcome outcome
        self.has_tripped = False
        self.search.begin_trial()
        self.dispatch.remove_drift(self.fleet.first_row[t], self.fleet.first_row[t + 1])
        for unit in range(self.number.shape[0]):
            if not self.learn(unit):
                return INFEASIBLE
        for k in range(self.columns.shape[1]):
            self.dispatch.set_bounds(self.columns[t, k], self.bounds[0, t, k], self.bounds[1, t, k])
        outcome = self.redispatch()
        k = self.next_exclusion
        while outcome == DONE and k < self.exclusions.shape[0]:
            one = self.exclusions[k, 0]
            other = self.exclusions[k, 1]
            if self.dispatch.variables[one].period > t:
                break
            k += 1
            if self.dispatch.variables[other].x < self.dispatch.variables[one].x:
                one = other
            if self.dispatch.variables[one].x > BOTH_WAYS and self.dispatch.variables[one].upper > 0:
                self.dispatch.set_bounds(one, 0, 0)
                outcome = self.redispatch()
                k = self.next_exclusion
        self.next_exclusion = k
        return outcome

    cdef Outcome redispatch(self) noexcept nogil:
        if not self.search.solve(INFINITY):
            return FAILED
        self.dispatch.objective = self.search.fixed_cost = 0  # only their changes count
        self.search.note_changes(False)
        if self.fleet.first < self.calm and self.search.enforce() == DONE:
            return DONE
        return self.descend(0 if self.has_tripped else 1)

    cdef Outcome descend(self, Py_ssize_t acting) noexcept nogil:
        """Descend by changes that begin within so many periods. Later ones can wait, unless some row is broken."""
        cdef Outcome outcome
        self.search.acting = acting
        self.search.improve(self.search.trials + TRIALS_A_PERIOD)
        self.search.acting = 0
        if (outcome := self.search.enforce()) == UNFINISHED:
            memset(self.search.priced_at, 0, self.fleet.size * 8)
            outcome = self.search.descend(INFINITY, TRIALS_A_PERIOD)
        return outcome

    cdef void close(self) noexcept nogil:
        """Hold the present period for good, and go on to the next."""
        cdef Py_ssize_t number, t = self.fleet.first
        self.fleet.hold_before(t + 1)
        self.record(t)
        self.dispatch.propagate()
        for number in range(self.fleet.size):
            ramp_down_first(&self.fleet.units[number], self.fleet.end - t - 1)

    cdef void record(self, Py_ssize_t t) noexcept nogil:
        cdef Py_ssize_t j
        cdef const Variable* v
        for j in range(self.fleet.first_variable[t], self.fleet.first_variable[t + 1]):
            v = &self.dispatch.variables[j]
            self.x[j] = min(max(v.x, v.lower), v.upper)
        for j in range(self.fleet.size):
            self.on[j, t] = self.fleet.slots(j)[t].on

    cdef bint learn(self, Py_ssize_t unit) noexcept nogil:
        """Give a unit its actual limits in the present period. Return False if it then has no allowed statuses."""
        cdef Py_ssize_t t, j, first = self.fleet.first, end = self.fleet.end, number = self.number[unit]
        cdef double lower = self.actual[0, first, unit], upper = self.actual[1, first, unit]
        cdef const Slot* slot
        cdef bint is_same
        cdef bint is_unexpected = first > 0 and (
            self.failed[first, unit] != self.failed[first - 1, unit]
            or self.surprised[first, unit] != self.surprised[first - 1, unit]
        )
        if number < 0:
            j = self.output[first, unit]
            is_same = lower == self.lower[j] and upper == self.upper[j]
        else:
            slot = &self.fleet.slots(number)[first]
            is_same = lower == slot.lower and upper == slot.upper
            is_unexpected |= (upper < lower) != slot.forced_out
        if is_same and not is_unexpected:
            return True
        if not is_unexpected:
            end = min(first + 2, end)  # the ramp into the next period depends on this one
        self.expect(unit, end, True)
        for t in range(first, end):
            if number >= 0:
                self.fleet.bound(number, t)
            else:
                j = self.output[t, unit]
                self.dispatch.set_bounds(j, self.lower[j], self.upper[j])
        if not self.switched[unit]:
            return True
        self.search.priced_at[number] = 0
        if upper < lower and self.fleet.slots(number)[first].on:
            self.has_tripped = True
        return not is_unexpected or self.keep_near(number)

    cdef void expect(self, Py_ssize_t unit, Py_ssize_t end, bint actual) noexcept nogil:
        """Write a unit's limits from the present period up to `end`: the forecast, unless it has failed by now."""
        cdef Py_ssize_t t, first = self.fleet.first, number = self.number[unit]
        cdef double lower, upper
        cdef Slot* slot
        for t in range(first, end):
            if actual and t == first:
                lower = self.actual[0, t, unit]
                upper = self.actual[1, t, unit]
            elif self.failed[first, unit]:
                lower = 0
                upper = -1.0 * self.switched[unit]
            else:
                lower = self.forecast[0, t, unit]
                upper = self.forecast[1, t, unit]
            if number < 0:
                self.lower[self.output[t, unit]] = lower
                self.upper[self.output[t, unit]] = upper
                continue
            slot = &self.fleet.slots(number)[t]
            slot.lower = lower
            slot.upper = upper
            slot.forced_out = upper < lower
            if self.surprised[first, unit]:
                self.yield_ramps(number, t)
        if self.switched[unit]:
            self.require(number, end, self.must_run[unit])

    cdef void yield_ramps(self, Py_ssize_t number, Py_ssize_t t) noexcept nogil:
        """Widen a unit's ramps into a period as far as its limits force it to move."""
        cdef const Unit* unit = &self.fleet.units[number]
        cdef const Slot* slots = self.fleet.slots(number)
        cdef double rise = slots[t].lower - (unit.previous if t == self.fleet.first else slots[t - 1].lower)
        cdef double fall = (unit.previous if t == self.fleet.first else slots[t - 1].upper) - slots[t].upper
        if slots[t].rise_row >= 0:
            self.upper[slots[t].rise_row] = self.stated_upper[slots[t].rise_row] + max(rise - unit.ramp_up, 0.0)
        if slots[t].fall_row >= 0:
            self.upper[slots[t].fall_row] = self.stated_upper[slots[t].fall_row] + max(fall - unit.ramp_down, 0.0)

    cdef void require(self, Py_ssize_t number, Py_ssize_t end, bint must_run) noexcept nogil:
        """Set the statuses that are no choice. A unit that must run is back once it has had its minimum down time."""
        cdef const Unit* unit = &self.fleet.units[number]
        cdef Slot* slots = self.fleet.slots(number)
        cdef double rested = 0 if unit.was_on else unit.lasted
        cdef bint on = unit.was_on
        cdef Py_ssize_t t
        for t in range(self.fleet.first, end):
            on = not slots[t].forced_out and (on or rested >= unit.min_down)
            rested = 0 if on else rested + 1
            slots[t].held = on if must_run else 0 if slots[t].forced_out else -1

    cdef bint keep_near(self, Py_ssize_t number) noexcept nogil:
        """Give a unit the allowed statuses that are nearest to its own, and return False if there are none."""
        cdef Py_ssize_t t
        self.planner.select(number)
        for t in range(self.fleet.first, self.fleet.end):
            self.planner.price_period(t)
            self.planner.slots[t].surcharge = -PREFERRED if self.planner.slots[t].on else PREFERRED
        if self.planner.plan(False) == INFINITY:
            return False
        self.fleet.set_statuses(number, self.planner.on)
        return True
