# Local search. Each unit plans at the dispatch's prices, which overstate what a change of status gains. The most
# promising plan is tried on the dispatch itself. What it fails to gain becomes a surcharge on the periods that it would
# change, until the dispatch of those periods changes. A local optimum is then perturbed (iterated local search): one
# unit is forced on or off for a while, the others descend around it, and all is taken back unless it has gained.

cdef double WORTHWHILE = 1e-6  # a smaller gain may be the nudges' or rounding
cdef Py_ssize_t PIVOTS_A_VARIABLE = 20  # beyond which a solve is taken to cycle
cdef Py_ssize_t RAMPING = 2  # periods after a change of status, whose pivots are put down to it
cdef Py_ssize_t TRIALS_A_PERTURBATION = 1000
cdef Py_ssize_t ATTEMPTS = 2000  # at drawing a status to reverse
cdef double HIGHEST_PENALTY = 1e7  # times a typical slope; a row that is still broken then is taken to stay so
cdef double NEARLY = 0.98  # of what the next plan promises: a plan that gains as much is taken without trying that one
cdef double RAISING = 3  # the factor on the penalty of a row that is broken at a local optimum
cdef double AT_AN_EDGE = 0.3, ANYWHERE = 0.01  # odds of a reversal beside a start or stop and elsewhere, plus doubt
cdef double WHOLE_RUN = 0.05  # with less doubt than this, a perturbation takes off the whole run
cdef double ALONE = 0.4  # the share of perturbations that force a single period
cdef double IN_PAIRS = 0.5  # the share of perturbations that also force a second unit the opposite way

cpdef enum Outcome:
    DONE, UNFINISHED, INFEASIBLE, FAILED


@cython.final
cdef class Search:
    cdef Memory memory
    cdef Fleet fleet
    cdef Simplex dispatch
    cdef Planner planner
    cdef const double* share
    cdef double fixed_cost  # of all the units' statuses
    cdef int64_t clock
    cdef int64_t* changed_at  # by period, when its dispatch last changed
    cdef int64_t* priced_at  # by unit
    cdef double* gain  # by unit, what its plan promises
    cdef unsigned char* plans
    cdef unsigned char* forced  # by unit, while a perturbation holds it
    cdef double* weights
    cdef uint64_t bits
    cdef Py_ssize_t trials
    cdef Py_ssize_t acting  # unless this is 0, a plan is tried only if it changes one of the first so many periods

    def __cinit__(self, Memory memory, Fleet fleet, Planner planner, Relaxation relaxation, uint64_t seed):
        self.memory = memory
        self.fleet = fleet
        self.dispatch = fleet.dispatch
        self.planner = planner
        self.share = relaxation.share
        self.changed_at = <int64_t*> memory.zeros(fleet.periods, 8)
        self.priced_at = <int64_t*> memory.zeros(fleet.size, 8)
        self.gain = <double*> memory.zeros(fleet.size, 8)
        self.plans = <unsigned char*> memory.zeros(fleet.size * fleet.periods, 1)
        self.weights = <double*> memory.zeros(fleet.periods, 8)
        self.forced = <unsigned char*> memory.zeros(fleet.size, 1)
        self.bits = seed

    cdef inline double uniform(self) noexcept nogil:
        """Return a number from 0 up to 1, from the top of Knuth's 64-bit linear congruential generator."""
        self.bits = self.bits * 6364136223846793005ULL + 1442695040888963407ULL
        return (self.bits >> 32) / 4294967296.0

    cdef inline double cost(self) noexcept nogil:
        return self.dispatch.objective + self.fixed_cost

    cdef Outcome enforce(self) noexcept nogil:
        """Raise the penalty of each row that is broken, and solve the dispatch again."""
        cdef Py_ssize_t j, own = self.dispatch.own
        cdef bint raised = False
        self.begin_trial()
        for j in range(own + self.fleet.first_row[self.fleet.first], own + self.fleet.first_row[self.fleet.end]):
            if self.dispatch.excess(j) > 2 * FEASIBLE:
                if self.dispatch.variables[j].penalty > HIGHEST_PENALTY:
                    return INFEASIBLE if self.solve(INFINITY) else FAILED
                self.dispatch.set_penalty(j, RAISING * self.dispatch.variables[j].penalty)
                raised = True
        if not raised:
            return DONE
        if not self.solve(INFINITY):
            return FAILED
        self.note_changes(False)
        return UNFINISHED

    cdef Outcome descend(self, double cutoff, Py_ssize_t most_trials) noexcept nogil:
        """Descend to a local optimum that breaks no row, or until its cost passes the cutoff.

        Penalties start low and rise, so that the units that mend a row most cheaply come before those that mend most.
        """
        cdef Py_ssize_t last_trial = self.trials + most_trials
        cdef Outcome outcome = UNFINISHED
        while outcome == UNFINISHED and self.improve(last_trial):
            outcome = self.enforce() if self.cost() < cutoff else INFEASIBLE
        return outcome

    cdef bint solve(self, double cutoff) noexcept nogil:
        cdef const int64_t* first = self.fleet.first_variable
        cdef Py_ssize_t size = first[self.fleet.end] - first[self.fleet.first]
        return self.dispatch.solve(cutoff - self.fixed_cost, PIVOTS_A_VARIABLE * size + 100)

    cdef void switch(self, Py_ssize_t number, const unsigned char* on) noexcept nogil:
        cdef double before = self.fleet.fixed_cost(number)
        self.fleet.set_statuses(number, on)
        self.memory.put(&self.fixed_cost, self.fixed_cost + self.fleet.fixed_cost(number) - before)

    cdef void note_changes(self, bint everywhere) noexcept nogil:
        cdef Py_ssize_t t
        self.memory.put_integer(&self.clock, self.clock + 1)
        for t in range(self.fleet.first, self.fleet.end):
            if everywhere or self.dispatch.pivoted[t]:
                self.memory.put_integer(&self.changed_at[t], self.clock)

    cdef void begin_trial(self) noexcept nogil:
        memset(self.dispatch.rise + self.fleet.first, 0, (self.fleet.end - self.fleet.first) * 8)
        memset(self.dispatch.pivoted + self.fleet.first, 0, self.fleet.end - self.fleet.first)

    cdef void reprice(self, Py_ssize_t number) noexcept nogil:
        """Select a unit, and bring its costs up to date in the periods whose dispatch has changed."""
        cdef Py_ssize_t t, offer
        self.planner.select(number)
        if self.priced_at[number] == self.clock:
            return
        for t in range(self.fleet.first, self.fleet.end):
            if self.changed_at[t] > self.priced_at[number] and self.planner.slots[t].held != 0:
                self.set_price(self.planner.slots[t].output)
                for offer in range(self.planner.unit.first_offer, self.planner.unit.end_offer):
                    self.set_price(self.fleet.reserve[offer * self.fleet.periods + t])
                self.planner.price_period(t)
                if self.planner.slots[t].surcharge:
                    self.memory.put(&self.planner.slots[t].surcharge, 0)
        self.memory.put_integer(&self.priced_at[number], self.clock)

    cdef inline void set_price(self, Py_ssize_t j) noexcept nogil:
        cdef Sparse columns = self.dispatch.basis.columns
        cdef double price = 0
        cdef int k
        for k in range(columns.start[j], columns.start[j + 1]):
            if not self.fleet.of_units[self.dispatch.own + columns.index[k]]:
                price += columns.value[k] * self.dispatch.multiplier(columns.index[k])
        self.planner.price[j] = price

    cdef void propose(self, Py_ssize_t number) noexcept nogil:
        cdef Py_ssize_t first = self.fleet.first
        self.reprice(number)
        self.gain[number] = self.planner.present_cost() - self.planner.plan(False)
        memcpy(self.plans + number * self.fleet.periods + first, self.planner.on + first, self.fleet.end - first)
        if self.acting and not self.acts(number):
            self.gain[number] = 0

    cdef bint acts(self, Py_ssize_t number) noexcept nogil:
        cdef Py_ssize_t t
        for t in range(self.fleet.first, min(self.fleet.first + self.acting, self.fleet.end)):
            if self.planner.on[t] != self.fleet.slots(number)[t].on:
                return True
        return False

    cdef bint is_duplicate(self, Py_ssize_t number) noexcept nogil:
        """Return whether an earlier unit of its class has the same statuses, and so would plan the same."""
        cdef Py_ssize_t other, t, leader = self.fleet.units[number].leader
        cdef const Slot* slots = self.fleet.slots(number)
        cdef const Slot* theirs
        for other in range(leader, number):
            if self.fleet.units[other].leader == leader and not self.forced[other]:
                for t in range(self.fleet.first, self.fleet.end):
                    theirs = &self.fleet.slots(other)[t]
                    if slots[t].on != theirs.on or slots[t].held != theirs.held:
                        break
                else:
                    return True
        return False

    cdef bint improve(self, Py_ssize_t last_trial) noexcept nogil:
        """Change units other than those that are forced until none gains. Return False if the trials run out first."""
        cdef Py_ssize_t number, best
        cdef int64_t swept_at = -1
        cdef double second
        while True:
            best = -1
            second = 0
            for number in range(self.fleet.size):
                if self.gain[number] > WORTHWHILE and not self.forced[number]:
                    if best < 0 or self.gain[number] > self.gain[best]:
                        second = 0 if best < 0 else self.gain[best]
                        best = number
                    else:
                        second = max(second, self.gain[number])
            if best < 0:
                if swept_at == self.clock:
                    return True
                swept_at = self.clock
                for number in range(self.fleet.size):
                    if self.priced_at[number] < self.clock and not (self.forced[number] or self.is_duplicate(number)):
                        self.propose(number)
            elif self.priced_at[best] < self.clock:
                self.propose(best)
            elif self.trials >= last_trial:
                return False
            else:
                self.try_plan(best, NEARLY * second)

    cdef void try_plan(self, Py_ssize_t number, double wanted) noexcept nogil:
        """Keep a unit's plan if it gains as much as is wanted, and otherwise learn from it."""
        cdef Py_ssize_t mark = self.memory.used
        cdef bint was_recording = self.memory.recording, solved
        cdef double before = self.cost(), promised = self.gain[number], gained
        cdef const unsigned char* plan = self.plans + number * self.fleet.periods
        self.trials += 1
        self.memory.recording = True
        self.begin_trial()
        self.switch(number, plan)
        solved = self.solve(before + promised)
        gained = before - self.cost()
        if solved and gained > max(wanted, WORTHWHILE):
            self.note_changes(False)
            self.gain[number] = 0
        else:
            self.memory.undo(mark)
            self.planner.select(number)
            if self.add_surcharges(plan, promised - (gained if solved else min(gained, 0.0)) + WORTHWHILE):
                self.propose(number)
            else:
                self.gain[number] = 0
        self.memory.recording = was_recording
        self.memory.used *= was_recording

    cdef bint add_surcharges(self, const unsigned char* plan, double missed) noexcept nogil:
        """Share what a plan has missed among the periods that it changes, by their pivots. Say if there are any."""
        cdef Slot* slots = self.planner.slots
        cdef Py_ssize_t t, nearest = -1, first = self.fleet.first, end = self.fleet.end
        cdef double total = 0, waiting = 0, share
        for t in range(first, end):
            self.weights[t] = 0
            if plan[t] != slots[t].on:
                self.weights[t] = waiting + max(self.dispatch.rise[t] - fabs(slots[t].surcharge), LEVEL * missed)
                waiting = 0
                nearest = t
            elif nearest >= 0 and (t - nearest <= RAMPING or t + 1 == end):
                self.weights[nearest] += self.dispatch.rise[t]
            else:
                waiting += self.dispatch.rise[t]
        for t in range(first, end):
            total += self.weights[t]
        for t in range(first, end):
            if self.weights[t]:
                share = missed * self.weights[t] / total
                self.memory.put(&slots[t].surcharge, slots[t].surcharge + (share if plan[t] else -share))
        return total > 0

    cdef bint perturb(self) noexcept nogil:
        """Force a unit or two the other way for a while, and descend. Return whether the result is kept."""
        cdef double cutoff = self.cost() - WORTHWHILE
        cdef Py_ssize_t first = self.fleet.first, t = first, number = -1, other, attempt
        cdef bint kept = False
        self.memory.recording = True
        self.begin_trial()
        for attempt in range(ATTEMPTS):
            t = first + <Py_ssize_t> (self.uniform() * (self.fleet.end - first))
            number = <Py_ssize_t> (self.uniform() * self.fleet.size)
            if self.is_in_doubt(number, t) and self.force(number, t):
                break
        for attempt in range(ATTEMPTS if self.uniform() < IN_PAIRS else 0):
            other = <Py_ssize_t> (self.uniform() * self.fleet.size)
            if self.forced[other] or self.fleet.slots(other)[t].on != self.fleet.slots(number)[t].on:
                continue
            if self.fleet.units[other].leader != self.fleet.units[number].leader and self.is_in_doubt(other, t):
                if self.force(other, t):
                    break
        if self.solve(INFINITY):
            self.note_changes(False)
            kept = self.improve(self.trials + TRIALS_A_PERTURBATION)
        memset(self.forced, 0, self.fleet.size)
        kept = kept and self.descend(cutoff, TRIALS_A_PERTURBATION) == DONE
        if not kept:
            self.memory.undo(0)
            memset(self.gain, 0, self.fleet.size * 8)
        self.memory.recording = False
        self.memory.used = 0
        return kept

    cdef inline double doubt(self, Py_ssize_t number, Py_ssize_t t) noexcept nogil:
        """Return how far a status is from the share that the relaxation wants of the unit's class."""
        cdef const double* share = self.share + self.fleet.units[number].leader * self.fleet.periods
        return fabs(share[t] - self.fleet.slots(number)[t].on)

    cdef inline bint is_in_doubt(self, Py_ssize_t number, Py_ssize_t t) noexcept nogil:
        cdef const Slot* slots = self.fleet.slots(number)
        cdef bint at_edge = slots[max(t - 1, self.fleet.first)].on != slots[min(t + 1, self.fleet.end - 1)].on
        return slots[t].held < 0 and self.uniform() < self.doubt(number, t) + (AT_AN_EDGE if at_edge else ANYWHERE)

    cdef bint force(self, Py_ssize_t number, Py_ssize_t t) noexcept nogil:
        """Give a unit its best plan with its status reversed in this period, and perhaps in those around it."""
        cdef Slot* slots = self.fleet.slots(number)
        cdef Py_ssize_t way, near, mark
        cdef bint on = slots[t].on
        cdef double least_doubt = 2 * self.uniform() * self.doubt(number, t) - WHOLE_RUN * on, cost
        if self.uniform() < ALONE:
            least_doubt = INFINITY
        self.reprice(number)
        mark = self.memory.used
        self.memory.put_integer(&slots[t].held, not on)
        for way in range(-1, 2, 2):
            near = t + way
            while self.fleet.first <= near < self.fleet.end and slots[near].on == on and slots[near].held < 0:
                if self.doubt(number, near) < least_doubt:
                    break
                self.memory.put_integer(&slots[near].held, not on)
                near += way
        cost = self.planner.plan(False)
        self.memory.undo(mark)
        if cost < INFINITY:
            self.switch(number, self.planner.on)
            self.forced[number] = True
        return cost < INFINITY
