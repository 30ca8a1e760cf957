# One unit's cheapest schedule at given prices, by dynamic programming over its runs.
#
# Within a run the least cost so far is a convex function of the output, which each period widens by the ramps and adds
# its own cost to (Frangioni and Gentile, 2006). A run soon forgets how it began: its function then differs only by a
# constant from that of a reference run that never started. From there all runs share the reference, so the time is
# linear in the periods. Without ramps a period's cost is a number, and a run joins the reference at once.
#
# Reserves earn their prices from the room that the output leaves. One that shares the ramp earns
# price·(min(ceiling, previous output + ramp) − output), which keeps the function convex. That is exact if all of a
# unit's paid reserves up share the ramp and have no limit of their own; otherwise the sharing is left out.

cdef struct Stage:  # one period of the dynamic programme, and the boundary before it
    double reference  # the reference run's cost up to here
    double ending  # the same if the run ends with this period
    double joining  # the least, over the runs that may end from here on, of their cost less the reference's
    double stopped  # the least cost of all earlier periods with a stop here
    double best_previous  # in a traced run, the best output before this period if no ramp binds
    int joined_from, stopped_from, started_from  # where those runs started; and the stop before a start here
    int last  # the last period that a run through this one can reach
    int resting  # a stack of the stops that a start may follow

cdef int BEFORE = -1  # stands for a start or a stop before the window


@cython.final
cdef class Planner:
    """`price` is by variable. A plan is left in `on`, by period, and `trace` then writes its powers into `x`."""

    cdef Fleet fleet
    cdef const Unit* unit
    cdef Slot* slots
    cdef double* price
    cdef double* x
    cdef unsigned char* on
    cdef Stage* stages
    cdef Shape* reference
    cdef Shape run, following, hourly, scratch, earned
    cdef Keyed* paid  # the offers of one direction, by falling price
    cdef int most_pieces
    cdef bint ramps

    def __cinit__(self, Memory memory, Fleet fleet, int most_pieces):
        cdef Py_ssize_t t
        self.fleet = fleet
        self.most_pieces = 4 * most_pieces + 32
        self.price = <double*> memory.zeros(fleet.dispatch.own, 8)
        self.x = <double*> memory.zeros(fleet.dispatch.own, 8)
        self.on = <unsigned char*> memory.zeros(fleet.periods, 1)
        self.stages = <Stage*> memory.zeros(fleet.periods + 1, sizeof(Stage))
        self.paid = <Keyed*> memory.zeros(most_pieces, sizeof(Keyed))
        self.reference = <Shape*> memory.zeros(fleet.periods + 5, sizeof(Shape))
        cdef int room = self.most_pieces + 2 * most_pieces + 8
        cdef double* points = <double*> memory.zeros(2 * room * (fleet.periods + 5), 8)
        for t in range(fleet.periods + 5):
            self.reference[t] = Shape(0, 0, points + 2 * t * room, points + (2 * t + 1) * room)
        self.run = self.reference[fleet.periods]
        self.following = self.reference[fleet.periods + 1]
        self.hourly = self.reference[fleet.periods + 2]
        self.scratch = self.reference[fleet.periods + 3]
        self.earned = self.reference[fleet.periods + 4]

    cdef inline void select(self, Py_ssize_t unit) noexcept nogil:
        self.unit = &self.fleet.units[unit]
        self.slots = self.fleet.slots(unit)

    cdef void price_period(self, Py_ssize_t t) noexcept nogil:
        """Work out what it costs to be on in a period, with no ramps."""
        cdef Slot* slot = &self.slots[t]
        cdef double start = ceiling_of(self.unit, slot, True, False), stop = ceiling_of(self.unit, slot, False, True)
        self.fleet.memory.put(&slot.running, self.least_under(t, slot.upper))
        self.fleet.memory.put(&slot.starting, slot.running if start == slot.upper else self.least_under(t, start))
        self.fleet.memory.put(&slot.stopping, slot.starting if stop == start else self.least_under(t, stop))
        self.fleet.memory.put(&slot.alone, max(slot.starting, slot.stopping))

    cdef double plan(self, bint ramps) noexcept nogil:
        """Plan the selected unit, and return the cost. Without ramps it goes by the slots' costs and surcharges."""
        cdef const Unit* unit = self.unit
        cdef Stage* stages = self.stages
        cdef int first = self.fleet.first, end = self.fleet.end, rest = max(unit.min_down, 1)
        cdef int t, k, stop, height = 0, last_held = first - 1, joined_from = BEFORE
        cdef double cost, best, joined = INFINITY
        self.ramps = ramps
        self.prepare()
        if unit.was_on:
            self.begin(first, 0, True)
        if unit.was_on and (not unit.must_stay or self.slots[first].forced_out):
            stages[first].stopped = unit.stop_cost
            stages[first].stopped_from = BEFORE
        for t in range(first, end):
            stop = t - rest
            if stop > last_held and stages[stop].stopped < INFINITY:
                while height and stages[stages[height - 1].resting].stopped >= stages[stop].stopped:
                    height -= 1
                stages[height].resting = stop
                height += 1
            best = INFINITY
            if not unit.was_on and last_held < first and unit.lasted + t - first >= unit.min_down:
                best = start_cost(unit, self.fleet.steps, unit.lasted + t - first)
                stages[t].started_from = BEFORE
            for k in range(height):  # the cheapest stop first, which is also the coldest
                stop = stages[k].resting
                if stages[stop].stopped + unit.start_cost >= best:
                    break
                cost = stages[stop].stopped + start_cost(unit, self.fleet.steps, t - stop)
                if cost < best:
                    best = cost
                    stages[t].started_from = stop
            if best < INFINITY:
                self.begin(t, best, False)
            if self.slots[t].held == 1:
                height = 0
                last_held = t
            if stages[t].joining < joined:
                joined = stages[t].joining
                joined_from = stages[t].joined_from
            self.finish(t, joined + stages[t].ending, joined_from)
            if stages[t].last <= t:
                joined = INFINITY
        best = 0 if not unit.was_on and last_held < first else INFINITY
        stop = BEFORE
        for t in range(last_held + 1, end + 1):
            if stages[t].stopped < best:
                best = stages[t].stopped
                stop = t
        memset(self.on + first, 0, end - first)
        while stop != BEFORE:
            t = stages[stop].stopped_from
            memset(self.on + max(t, first), 1, stop - max(t, first))
            stop = BEFORE if t == BEFORE else stages[t].started_from
        return best

    cdef double present_cost(self) noexcept nogil:
        """Return what the selected unit's own statuses cost, in the terms of a plan without ramps."""
        cdef const Slot* slot
        cdef double cost = 0
        cdef bint starts, stops
        cdef int t
        for t in range(self.fleet.first, self.fleet.end):
            slot = &self.slots[t]
            if slot.on:
                starts = not (self.slots[t - 1].on if t > self.fleet.first else self.unit.was_on)
                stops = not self.fleet.stop_is_free(self.slots, t) and not self.slots[t + 1].on
                cost += slot.surcharge - slot.no_load
                if starts:
                    cost += slot.alone if stops else slot.starting
                else:
                    cost += slot.stopping if stops else slot.running
        return cost + self.fleet.fixed_cost(self.unit - self.fleet.units)

    cdef void prepare(self) noexcept nogil:
        """Follow the reference run, which begins anew wherever no run can pass."""
        cdef Stage* stages = self.stages
        cdef int t, first = self.fleet.first, end = self.fleet.end
        cdef const Slot* slot
        cdef Shape* before = NULL
        cdef double total = 0
        for t in range(first, end):
            slot = &self.slots[t]
            stages[t].joining = stages[t].stopped = stages[t].ending = INFINITY
            stages[t].last = end - 1
            if slot.held == 0:
                stages[t].last = t - 1
                before = NULL
            elif self.ramps:
                self.advance(before, t, slot.upper, &self.reference[t])
                if self.reference[t].value == INFINITY and before:
                    stages[t - 1].last = t - 1
                    before = NULL
                    self.advance(before, t, slot.upper, &self.reference[t])
                stages[t].reference = self.reference[t].value
                stages[t].ending = self.end_run(before, t, slot.upper, &self.reference[t])
                before = &self.reference[t]
            else:
                total += slot.surcharge
                stages[t].ending = total + (slot.running if self.fleet.stop_is_free(self.slots, t) else slot.stopping)
                total += slot.running
                stages[t].reference = total
        stages[end].stopped = INFINITY
        for t in range(end - 2, first - 1, -1):
            stages[t].last = min(stages[t].last, stages[t + 1].last)

    cdef void begin(self, int start, double cost, bint continues) noexcept nogil:
        """Follow a run until it joins the reference. It `continues` if it began before the window."""
        cdef Stage* stages = self.stages
        cdef const Slot* slot = &self.slots[start]
        cdef int t = start, last = stages[start].last, origin = BEFORE if continues else start
        cdef int earliest = start + min(self.unit.must_stay if continues else self.unit.min_up, self.fleet.end) - 1
        cdef double ceiling = ceiling_of(self.unit, slot, not continues, False), ending
        cdef Shape* before
        if last < start or (earliest > last and not self.fleet.stop_is_free(self.slots, last)):
            return
        earliest = min(earliest, last)
        if self.ramps:
            before = self.before_the_window() if continues else NULL
            while True:
                self.advance(before, t, ceiling, &self.following)
                if t >= earliest:
                    self.finish(t, cost + self.end_run(before, t, ceiling, &self.following), origin)
                if t == last or self.following.value == INFINITY:
                    return
                if differ_by_a_constant(&self.following, &self.reference[t]):
                    break
                swap(&self.run, &self.following)
                before = &self.run
                t += 1
                ceiling = self.slots[t].upper
            cost += self.following.value
        else:
            cost += slot.surcharge
            ending = slot.stopping if continues else slot.alone
            if t >= earliest and not self.fleet.stop_is_free(self.slots, t):
                self.finish(t, cost + ending, origin)
            cost += slot.running if continues else slot.starting
            if t >= earliest and self.fleet.stop_is_free(self.slots, t):
                self.finish(t, cost, origin)
        earliest = max(earliest, t + 1)
        if earliest <= last and cost - stages[t].reference < stages[earliest].joining:
            stages[earliest].joining = cost - stages[t].reference
            stages[earliest].joined_from = origin

    cdef inline void finish(self, int t, double cost, int origin) noexcept nogil:
        """Offer the end of a run with period t."""
        if t + 1 < self.fleet.end:
            cost += self.unit.stop_cost
        if cost < self.stages[t + 1].stopped:
            self.stages[t + 1].stopped = cost
            self.stages[t + 1].stopped_from = origin

    cdef inline Shape* before_the_window(self) noexcept nogil:
        if isnan(self.unit.previous):
            return NULL
        set_line(&self.run, self.unit.previous, self.unit.previous, 0, 0)
        return &self.run

    cdef double end_run(self, Shape* before, int t, double ceiling, const Shape* going_on) noexcept nogil:
        """Return the least cost of a run that ends with period t, given its function if it went on."""
        cdef double where
        if self.unit.stop_limit >= ceiling or self.fleet.stop_is_free(self.slots, t):
            return least_of(going_on, &where)
        if self.slots[t + 1].held == 1:
            return INFINITY
        self.advance(before, t, self.unit.stop_limit, &self.hourly)
        return least_of(&self.hourly, &where)

    cdef double advance(self, const Shape* before, int t, double ceiling, Shape* after) noexcept nogil:
        """Set a run's function in period t from that of the period before, if any. Return the best output there."""
        cdef double shared = self.set_hourly(t, ceiling), best = 0, low, high, reach
        if before == NULL:
            set_line(&self.earned, self.slots[t].lower, max(ceiling, self.slots[t].lower), -shared * ceiling, 0)
        else:
            low = before.x[0]
            high = before.x[before.pieces]
            if shared > 0:
                reach = min(low + self.unit.ramp_up, ceiling)
                set_line(&self.earned, low, min(max(ceiling - self.unit.ramp_up, low), high), -shared * reach, -shared)
                extend(&self.earned, high, 0)
                add_shapes(before, &self.earned, &self.scratch)
                before = &self.scratch
            if before.pieces > self.most_pieces:  # its least is a bound on it
                set_line(&self.scratch, low, high, least_of(before, &best), 0)
                before = &self.scratch
            best = within_ramps(before, self.unit.ramp_up, self.unit.ramp_down, &self.earned)
        add_shapes(&self.earned, &self.hourly, &self.scratch)
        swap(&self.scratch, after)
        return best

    cdef inline double least_under(self, int t, double ceiling) noexcept nogil:
        cdef double where, shared = self.set_hourly(t, ceiling)
        return least_of(&self.hourly, &where) - shared * ceiling

    cdef double set_hourly(self, int t, double ceiling) noexcept nogil:
        """Set the period's own cost less its earnings.

        Return the price of the reserve that shares the ramp. Of its earnings the cost has only the part −price·output.
        """
        cdef const Slot* slot = &self.slots[t]
        cdef const Piece* piece = self.fleet.dispatch.pieces + self.fleet.dispatch.variables[slot.output].first_piece
        cdef double shared = self.shared_price(t), price = self.price[slot.output] - shared
        cdef bint down
        self.hourly.pieces = 0
        self.hourly.x[0] = slot.lower
        while piece.end <= slot.lower:
            piece += 1
        self.hourly.value = slot.no_load + piece.intercept + (piece.slope - price) * slot.lower
        if ceiling < slot.lower - FEASIBLE:
            self.hourly.value = INFINITY
        while piece.end < ceiling:
            extend(&self.hourly, piece.end, piece.slope - price)
            piece += 1
        extend(&self.hourly, ceiling, piece.slope - price)
        if self.hourly.pieces and self.unit.end_offer - self.unit.first_offer > (shared > 0):
            if not shared:
                self.earn(t, False)
            self.earn(t, True)
        return shared

    cdef inline double worth(self, Py_ssize_t j) noexcept nogil:
        """Return what a reserve earns less what it costs."""
        return self.price[j] - self.fleet.dispatch.pieces[self.fleet.dispatch.variables[j].first_piece].slope

    cdef inline double shared_price(self, int t) noexcept nogil:
        cdef double shared = 0, widest = self.slots[t].upper - self.slots[t].lower
        cdef Py_ssize_t offer, j
        for offer in range(self.unit.first_offer, self.unit.end_offer):
            j = self.fleet.reserve[offer * self.fleet.periods + t]
            if self.worth(j) > 0 and not self.fleet.offers[offer].down:
                if not self.fleet.offers[offer].ramped or self.fleet.upper[j] < widest - SAME:
                    return 0
                shared = max(shared, self.worth(j))
        return shared

    cdef inline int rank_offers(self, int t, bint down) noexcept nogil:
        cdef int k, count = 0
        cdef Py_ssize_t offer, j
        for offer in range(self.unit.first_offer, self.unit.end_offer):
            j = self.fleet.reserve[offer * self.fleet.periods + t]
            if self.worth(j) > 0 and self.fleet.offers[offer].down == down:
                k = count
                count += 1
                while k and self.paid[k - 1].key < self.worth(j):
                    self.paid[k] = self.paid[k - 1]
                    k -= 1
                self.paid[k] = Keyed(self.worth(j), j)
        return count

    cdef void earn(self, int t, bint down) noexcept nogil:
        """Take off the period's cost what the reserves of one direction earn, the best paid first."""
        cdef int k, count = self.rank_offers(t, down)
        cdef double low = self.hourly.x[0], high = self.hourly.x[self.hourly.pieces], held = 0, capacity
        if not count:
            return
        set_line(&self.earned, low, low, 0, 0)
        if down:
            for k in range(count):
                held += self.fleet.upper[self.paid[k].item]
                extend(&self.earned, min(low + held, high), -self.paid[k].key)
            extend(&self.earned, high, 0)
        else:
            for k in range(count):
                capacity = self.fleet.upper[self.paid[k].item]
                self.earned.value -= self.paid[k].key * min(capacity, max(high - low - held, 0.0))
                held += capacity
            extend(&self.earned, high - held, 0)
            for k in range(count - 1, -1, -1):
                held -= self.fleet.upper[self.paid[k].item]
                extend(&self.earned, high - held if k else high, self.paid[k].key)
        add_shapes(&self.hourly, &self.earned, &self.scratch)
        swap(&self.hourly, &self.scratch)

    cdef void trace(self) noexcept nogil:
        """Write the outputs and the reserves of the last plan."""
        cdef int t, first = self.fleet.first, end = self.fleet.end
        cdef double output = 0, ceiling, room
        cdef Shape* before = NULL
        cdef Py_ssize_t offer
        for t in range(first, end):
            if not self.on[t]:
                before = NULL
                self.x[self.slots[t].output] = 0
                continue
            if t == first and self.unit.was_on and self.ramps:
                before = self.before_the_window()
            self.stages[t].best_previous = self.advance(before, t, self.planned_ceiling(t), &self.following)
            least_of(&self.following, &self.x[self.slots[t].output])
            swap(&self.run, &self.following)
            before = &self.run if self.ramps else NULL
        for t in range(end - 1, first - 1, -1):
            for offer in range(self.unit.first_offer, self.unit.end_offer):
                self.x[self.fleet.reserve[offer * self.fleet.periods + t]] = 0
            if not self.on[t]:
                continue
            output = self.x[self.slots[t].output]
            ceiling = self.planned_ceiling(t)
            if self.ramps and self.was_on(t) and (t > first or not isnan(self.unit.previous)):
                room = min(max(self.stages[t].best_previous, output - self.unit.ramp_up), output + self.unit.ramp_down)
                if t > first:
                    self.x[self.slots[t - 1].output] = room
                if self.shared_price(t) > 0:
                    ceiling = min(ceiling, room + self.unit.ramp_up)
            self.hold(t, False, ceiling - output)
            self.hold(t, True, output - self.slots[t].lower)

    cdef inline bint was_on(self, int t) noexcept nogil:
        return self.on[t - 1] if t > self.fleet.first else self.unit.was_on

    cdef inline double planned_ceiling(self, int t) noexcept nogil:
        cdef bint stops = not self.fleet.stop_is_free(self.slots, t) and not self.on[t + 1]
        return ceiling_of(self.unit, &self.slots[t], not self.was_on(t), stops)

    cdef inline void hold(self, int t, bint down, double room) noexcept nogil:
        cdef int k
        for k in range(self.rank_offers(t, down)):
            self.x[self.paid[k].item] = min(self.fleet.upper[self.paid[k].item], room)
            room -= self.x[self.paid[k].item]
