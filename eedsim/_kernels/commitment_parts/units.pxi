# The units that the engine schedules. Power is in per unit, and time in periods.

cdef struct Unit:
    double start_cost, stop_cost
    double start_limit, stop_limit, ramp_up, ramp_down
    double span  # more than its output can ever change
    double lasted, previous  # before the window: periods in its status, and its output or NaN
    int64_t was_on, min_up, min_down
    int64_t must_stay  # the periods of the window for which it must still be on
    int64_t first_step, end_step, first_offer, end_offer
    int64_t ramps  # whether they can bind
    int64_t first_identical  # the first unit that is the same in all but its state
    int64_t leader  # the first that is the same in this window

cdef struct Slot:  # a unit in a period
    double lower, upper, no_load
    int64_t output  # its variable
    int64_t ceiling_row, floor_row, rise_row, fall_row  # the variables of its own rows, or −1
    int64_t held  # the status that it must have, or −1
    int64_t forced_out
    int64_t on
    # What it costs to be on at the present prices: in a run, at its start, before its stop, and as the whole of it.
    double running, starting, stopping, alone
    double surcharge  # is added to each of those

cdef struct StartStep:
    double periods_off, extra_cost

cdef struct Offer:  # of a reserve product
    int64_t down, ramped


cdef inline double start_cost(const Unit* unit, const StartStep* steps, double periods_off) noexcept nogil:
    cdef double cost = unit.start_cost
    cdef Py_ssize_t k
    for k in range(unit.first_step, unit.end_step):
        if periods_off >= steps[k].periods_off:
            cost += steps[k].extra_cost
    return cost


cdef inline double ceiling_of(const Unit* unit, const Slot* slot, bint starts, bint stops) noexcept nogil:
    return min(slot.upper, unit.start_limit if starts else INFINITY, unit.stop_limit if stops else INFINITY)


cdef inline void ramp_down_first(Unit* unit, Py_ssize_t periods) noexcept nogil:
    """Keep a unit on until it can be down to its limit before a stop, which a plan without ramps would not know."""
    while unit.must_stay < periods and unit.previous - unit.must_stay * unit.ramp_down > unit.stop_limit + FEASIBLE:
        unit.must_stay += 1


cdef inline bint are_alike(const Unit* one, const Unit* other, const StartStep* steps) noexcept nogil:
    """Return whether two units can do the same from here on."""
    cdef double longest = max(one.min_down, steps[one.end_step - 1].periods_off if one.end_step > one.first_step else 0)
    if one.first_identical != other.first_identical or one.was_on != other.was_on:
        return False
    if not one.was_on:
        return min(one.lasted, longest) == min(other.lasted, longest)
    if one.ramps and one.previous != other.previous and not (isnan(one.previous) and isnan(other.previous)):
        return False
    return one.must_stay == other.must_stay


@cython.final
cdef class Fleet:
    """The units over the open window of periods, from `first` up to `end`, and their statuses in the dispatch."""

    cdef Memory memory
    cdef Simplex dispatch
    cdef Unit* units
    cdef Slot* all_slots
    cdef const StartStep* steps
    cdef const Offer* offers
    cdef const int64_t* reserve  # by offer and period, its variable
    cdef const double* lower  # the variables' bounds as they are stated, with every unit on
    cdef const double* upper
    cdef const unsigned char* of_units  # by variable: whether it, or its row, is one unit's own
    cdef const int64_t* first_variable  # of each period
    cdef const int64_t* first_row
    cdef Py_ssize_t size, periods, first, end

    def __cinit__(self, Memory memory, Simplex dispatch, model):
        self.memory = memory
        self.dispatch = dispatch
        self.size, self.periods = len(model.units["min_up"]), model.periods
        units = records(np.asarray(<Unit[:1]> memory.zeros(1, sizeof(Unit))), model.units)
        slots = records(np.asarray(<Slot[:1]> memory.zeros(1, sizeof(Slot))), model.slots)
        self.units = <Unit*> memory.hold(units, None)
        self.all_slots = <Slot*> memory.hold(slots, None)
        self.steps = <StartStep*> memory.hold(model.start_steps, np.float64)
        self.offers = <Offer*> memory.hold(model.offers, np.int64)
        self.reserve = <int64_t*> memory.hold(model.reserve, np.int64)
        self.lower = <double*> memory.hold(model.lower, np.float64)
        self.upper = <double*> memory.hold(model.upper, np.float64)
        self.of_units = <unsigned char*> memory.hold(model.of_units, np.uint8)
        self.first_variable = <int64_t*> memory.hold(model.first_variable, np.int64)
        self.first_row = <int64_t*> memory.hold(model.first_row, np.int64)

    cdef inline Slot* slots(self, Py_ssize_t unit) noexcept nogil:
        return self.all_slots + unit * self.periods

    cdef inline bint stop_is_free(self, const Slot* slots, Py_ssize_t t) noexcept nogil:
        """Return whether a run may end with period t, whatever its length and its output."""
        return t + 1 == self.end or slots[t + 1].forced_out

    cdef void move_window(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """Hold all before `first` as it is, and open the periods up to `end`. New ones begin with every unit off."""
        cdef Py_ssize_t j, number, t, own = self.dispatch.own
        self.hold_before(first)
        for j in range(self.first_variable[first], self.first_variable[end]):
            if not self.of_units[j]:
                self.dispatch.set_bounds(j, self.lower[j], self.upper[j])
        for j in range(own + self.first_row[first], own + self.first_row[end]):
            if not self.of_units[j]:
                self.dispatch.set_bounds(j, self.lower[j], self.upper[j])
        self.end = end
        for number in range(self.size):
            for t in range(first, end):
                self.bound(number, t)
            ramp_down_first(&self.units[number], end - first)
            self.units[number].leader = number
            for j in range(self.units[number].first_identical, number):
                if are_alike(&self.units[j], &self.units[number], self.steps):
                    self.units[number].leader = j
                    break

    cdef void hold_before(self, Py_ssize_t first) noexcept nogil:
        """Let the window begin here, with all earlier periods held as they are."""
        cdef Py_ssize_t j, number
        cdef const Variable* v
        for number in range(self.size):
            self.carry_state(number, first)
        for j in range(self.first_variable[self.first], self.first_variable[first]):
            v = &self.dispatch.variables[j]
            self.dispatch.set_bounds(j, min(max(v.x, v.lower), v.upper), min(max(v.x, v.lower), v.upper))
        self.first = first

    cdef void carry_state(self, Py_ssize_t number, Py_ssize_t first) noexcept nogil:
        """Set a unit's state before a window that begins here."""
        cdef Unit* unit = &self.units[number]
        cdef const Slot* slots = self.slots(number)
        cdef const Variable* variables = self.dispatch.variables
        cdef Py_ssize_t t
        cdef double ceiling_used
        if first == self.first:
            return
        for t in range(self.first, first):
            unit.lasted = unit.lasted + 1 if slots[t].on == unit.was_on else 1
            unit.was_on = slots[t].on
        unit.previous = variables[slots[first - 1].output].x
        t = slots[first - 1].ceiling_row
        ceiling_used = unit.previous if t < 0 else variables[t].x
        unit.must_stay = <int64_t> max(unit.min_up - unit.lasted, 1.0 * (ceiling_used > unit.stop_limit + FEASIBLE))

    cdef void set_statuses(self, Py_ssize_t unit, const unsigned char* on) noexcept nogil:
        """Give a unit these statuses, by period. The dispatch must then be solved."""
        cdef Slot* slots = self.slots(unit)
        cdef Py_ssize_t t, changed = self.first - 2  # the last period whose status has changed
        for t in range(self.first, self.end + 1):
            if t < self.end and slots[t].on != on[t]:
                self.memory.put_integer(&slots[t].on, on[t])
                self.dispatch.pivoted[t] = True
                changed = t
            if t > self.first and changed >= max(t - 2, self.first):
                self.bound(unit, t - 1)

    cdef void bound(self, Py_ssize_t number, Py_ssize_t t) noexcept nogil:
        """Set the bounds of a unit's variables and rows in one period, from its statuses."""
        cdef const Unit* unit = &self.units[number]
        cdef const Slot* slots = self.slots(number)
        cdef const Slot* slot = &slots[t]
        cdef bint was_on = slots[t - 1].on if t > self.first else unit.was_on
        cdef bint stops = not self.stop_is_free(slots, t) and not slots[t + 1].on
        cdef double ceiling = max(ceiling_of(unit, slot, not was_on, stops), slot.lower)
        cdef double beyond_reach = 0 if slot.on and was_on else unit.span
        cdef Py_ssize_t offer, j
        self.dispatch.set_bounds(slot.output, slot.lower * slot.on, ceiling * slot.on)
        for offer in range(unit.first_offer, unit.end_offer):
            j = self.reserve[offer * self.periods + t]
            self.dispatch.set_bounds(j, 0, self.upper[j] if slot.on else 0)
        if slot.ceiling_row >= 0:
            self.dispatch.set_bounds(slot.ceiling_row, -INFINITY, ceiling if slot.on else max(slot.upper, 0.0))
        if slot.floor_row >= 0:
            self.dispatch.set_bounds(slot.floor_row, -INFINITY, -slot.lower if slot.on else max(-slot.lower, 0.0))
        if slot.rise_row >= 0:
            self.dispatch.set_bounds(slot.rise_row, -INFINITY, self.upper[slot.rise_row] + beyond_reach)
        if slot.fall_row >= 0:
            self.dispatch.set_bounds(slot.fall_row, -INFINITY, self.upper[slot.fall_row] + beyond_reach)

    cdef double fixed_cost(self, Py_ssize_t number) noexcept nogil:
        """Return what a unit's statuses cost, apart from its output."""
        cdef const Unit* unit = &self.units[number]
        cdef const Slot* slots = self.slots(number)
        cdef double cost = 0, changed = self.first - unit.lasted
        cdef bint was_on = unit.was_on
        cdef Py_ssize_t t
        for t in range(self.first, self.end):
            if slots[t].on:
                cost += slots[t].no_load
            if slots[t].on != was_on:
                cost += unit.stop_cost if was_on else start_cost(unit, self.steps, t - changed)
                changed = t
                was_on = slots[t].on
        return cost


cdef object records(like, columns):
    """Return a flat array of the same structured type, with these fields and 0 in the rest."""
    found = np.zeros(np.broadcast(*columns.values()).shape, like.dtype)
    for name, values in columns.items():
        found[name] = values
    return found.ravel()
