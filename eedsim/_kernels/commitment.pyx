"""The unit commitment engine: a Lagrangian relaxation for the bound and a start, and a local search from there.

It holds one model over all of its periods, and works on a window of them. Moving the window only changes bounds, so the
dispatch, the prices and the units' states carry over. `formulation.commitment_model` describes the model.
"""

cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs, isinf, isnan, sqrt
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free, malloc, realloc
from libc.string cimport memchr, memcpy, memset

import numpy as np

cnp.import_array()

include "commitment_parts/memory.pxi"
include "commitment_parts/basis.pxi"
include "commitment_parts/simplex.pxi"
include "commitment_parts/shapes.pxi"
include "commitment_parts/units.pxi"
include "commitment_parts/planner.pxi"
include "commitment_parts/relaxation.pxi"
include "commitment_parts/search.pxi"

cdef double OWN_ROWS = 1e4  # times the first penalty, on a unit's own rows, or each unit in turn would break them
cdef double ABOVE_PRICE = 2  # times a row's price in the relaxation, which its penalty is never below
cdef double PREFERRED = 1e6  # what a preference of 1 for a status is worth, so that costs only break ties


@cython.final
cdef class Engine:
    """Arrays by unit and period have a row a unit. After the outcome FAILED the engine must be built anew."""

    cdef Memory memory
    cdef Simplex dispatch
    cdef Fleet fleet
    cdef Planner planner
    cdef Relaxation relaxation
    cdef Search search

    def __cinit__(self, model, uint64_t seed):
        self.memory = Memory()
        self.dispatch = Simplex(self.memory, model.matrix, model.pieces, model.first_piece, model.period, model.periods)
        self.fleet = Fleet(self.memory, self.dispatch, model)
        self.planner = Planner(self.memory, self.fleet, model.most_pieces)
        self.relaxation = Relaxation(self.memory, self.fleet, self.planner)
        self.search = Search(self.memory, self.fleet, self.planner, self.relaxation, seed)

    def open(self, Py_ssize_t first, Py_ssize_t end):
        """Move on to the window of periods from `first` up to `end`. Those before it stay as they are.

        The window's bounds are read anew from the model's arrays.
        """
        if not (self.fleet.first <= first <= self.fleet.end <= end <= self.fleet.periods and first < end):
            raise ValueError("a window moves forward, and leaves no period out")
        with nogil:
            self.fleet.move_window(first, end)
            self.relaxation.restart()
            self.dispatch.propagate()

    def hold(self, Py_ssize_t end, statuses, const double[::1] values):
        """Give the periods up to `end` these statuses and variables, for the next window to start from."""
        cdef const unsigned char[:, ::1] on = statuses.view(np.uint8)
        cdef Py_ssize_t number, j
        cdef bint solved
        self.open(self.fleet.first, max(end, self.fleet.end))
        with nogil:
            for number in range(self.fleet.size):
                self.fleet.set_statuses(number, &on[number, 0])
            self.dispatch.propagate()
            for j in range(self.fleet.first_variable[self.fleet.first], self.fleet.first_variable[end]):
                self.dispatch.set_bounds(j, values[j], values[j])
            solved = self.refresh()
        return DONE if solved else FAILED

    @property
    def bound(self):
        return self.relaxation.bound

    @property
    def multipliers(self):
        """The relaxation's prices by row, which may be written to."""
        return np.asarray(<Multiplier[:self.dispatch.size - self.dispatch.own]> self.relaxation.multipliers)["value"]

    @property
    def shares(self):
        return np.asarray(<double[:self.fleet.size, :self.fleet.periods]> self.relaxation.share)

    @property
    def leaders(self):
        return np.asarray(<Unit[:self.fleet.size]> self.fleet.units)["leader"].copy()

    @property
    def statuses(self):
        return np.asarray(<Slot[:self.fleet.size, :self.fleet.periods]> self.fleet.all_slots)["on"] != 0

    @property
    def values(self):
        """The dispatch's variables, and then its rows."""
        return np.asarray(<Variable[:self.dispatch.size]> self.dispatch.variables)["x"].copy()

    def relax(self, const double[::1] steps, double typical_price):
        """Move the prices by each of these steps, and return the window's best bound so far."""
        cdef Py_ssize_t k
        with nogil:
            self.clear_surcharges()
            for k in range(steps.shape[0]):
                self.relaxation.climb(steps[k], typical_price)
        return self.relaxation.bound

    def regrets(self):
        """Return how much the best bound rises if each unit must be off, and on: shape (2, units, periods)."""
        found = np.zeros((2, self.fleet.size, self.fleet.periods))
        cdef double[:, :, ::1] regrets = found
        cdef Py_ssize_t number
        for number in range(self.fleet.size):
            if self.fleet.units[number].leader < number:
                found[:, number] = found[:, self.fleet.units[number].leader]
                continue
            with nogil:
                if not number:
                    self.clear_surcharges()
                    self.relaxation.take_best_prices()
                self.relaxation.find_regrets(number, &regrets[0, number, 0], &regrets[1, number, 0])
            PyErr_CheckSignals()
        return found

    def commit_near(self, const double[:, ::1] preference, double penalty):
        """Give each unit the allowed statuses whose periods on have the greatest sum of preferences, and dispatch them.

        A row that ties units together may at first be broken at this penalty.
        """
        cdef Py_ssize_t number, t, j, own = self.dispatch.own
        cdef bint possible = True, solved
        cdef double price
        with nogil:
            for j in range(own + self.fleet.first_row[self.fleet.first], own + self.fleet.first_row[self.fleet.end]):
                price = ABOVE_PRICE * fabs(self.relaxation.multipliers[j - own].value)
                self.dispatch.set_penalty(j, OWN_ROWS * penalty if self.fleet.of_units[j] else max(penalty, price))
            for number in range(self.fleet.size):
                self.planner.select(number)
                for t in range(self.fleet.first, self.fleet.end):
                    self.planner.price_period(t)
                    self.planner.slots[t].surcharge = -PREFERRED * preference[number, t]
                possible &= self.planner.plan(False) < INFINITY
                self.fleet.set_statuses(number, self.planner.on)
            solved = self.refresh()
        return FAILED if not solved else DONE if possible else INFEASIBLE

    def enforce(self):
        """Dispatch the present statuses within all the rows."""
        cdef Outcome outcome = UNFINISHED
        with nogil:
            while outcome == UNFINISHED:
                outcome = self.search.enforce()
        return outcome

    def descend(self, Py_ssize_t most_trials):
        """Go on toward a local optimum within all the rows."""
        cdef Outcome outcome
        with nogil:
            outcome = self.search.descend(INFINITY, most_trials)
        return outcome

    def perturb(self, Py_ssize_t count):
        """Perturb a local optimum so many times, and return how many gained."""
        cdef Py_ssize_t gains = 0
        with nogil:
            for _ in range(count):
                gains += self.search.perturb()
        if self.memory.exhausted:
            raise MemoryError
        return gains

    def forbid(self, const int64_t[::1] variables):
        """Hold these variables at 0."""
        cdef Py_ssize_t k
        cdef bint solved
        with nogil:
            for k in range(variables.shape[0]):
                self.dispatch.set_bounds(variables[k], 0, 0)
            solved = self.refresh()
        return DONE if solved else FAILED

    def cost(self):
        """Return the window's cost without any penalties."""
        cdef double cost = self.search.fixed_cost
        cdef Py_ssize_t j
        for j in range(self.fleet.first_variable[self.fleet.first], self.fleet.first_variable[self.fleet.end]):
            cost += self.dispatch.cost(j, self.dispatch.variables[j].x)
        return cost

    cdef bint refresh(self) noexcept nogil:
        """Solve the dispatch, and let the search forget all that it has learnt."""
        cdef Py_ssize_t number
        self.search.fixed_cost = 0
        for number in range(self.fleet.size):
            self.search.fixed_cost += self.fleet.fixed_cost(number)
            self.search.gain[number] = 0
        self.search.note_changes(True)
        if not self.search.solve(INFINITY):
            return False
        self.dispatch.remove_drift(self.fleet.first_row[self.fleet.first], self.fleet.first_row[self.fleet.end])
        self.dispatch.objective = 0
        return self.search.solve(INFINITY)

    cdef void clear_surcharges(self) noexcept nogil:
        """Hand the slots' costs over from the search to the relaxation."""
        cdef Py_ssize_t number, t
        for number in range(self.fleet.size):
            for t in range(self.fleet.first, self.fleet.end):
                self.fleet.slots(number)[t].surcharge = 0
        self.search.note_changes(True)


include "commitment_parts/operation.pxi"
