# Stores that give only in a shortage, and recharge from any surplus.
#
# The one that could give for longest goes first, and is recharged last, which keeps the most power at hand.

cdef double FULL = 1 - 1e-12  # of a store's highest level: what rounding leaves of a charge to the brim


cdef struct Figures:
    double power, charge_power, level_min, level_max, charge_efficiency, discharge_efficiency, kept, inflow


@cython.final
cdef class Stores:
    """Between `open` and `close`, each store can `give` or `take` so many MW, and `output` is what it does give."""

    cdef Py_ssize_t count
    cdef double hours
    cdef const double[:, :, ::1] figures
    cdef const Figures* now
    cdef const double[::1] initial, resting_level
    cdef const Py_ssize_t[::1] node
    cdef double[::1] level, give, take, output

    def __cinit__(self, stores, double hours):
        self.hours = hours
        self.node = stores.node
        self.figures = stores.figures
        self.initial = stores.initial
        self.resting_level = stores.resting_level
        self.count = self.node.shape[0]
        self.level, self.give, self.take, self.output = np.zeros((4, self.count))
        self.open(0)

    cdef void reset(self) noexcept nogil:
        cdef Py_ssize_t s
        for s in range(self.count):
            self.level[s] = self.initial[s]

    cdef bint at_rest(self) noexcept nogil:
        """Return whether only a shortage would change any level."""
        cdef Py_ssize_t s
        for s in range(self.count):
            if self.level[s] < self.resting_level[s]:
                return False
        return True

    cdef inline void open(self, Py_ssize_t period) noexcept nogil:
        cdef Py_ssize_t s
        cdef double level
        cdef const Figures* own
        if self.count:
            self.now = <const Figures*> &self.figures[period, 0, 0]
        for s in range(self.count):
            own = self.now + s
            level = self.level[s] = own.kept * self.level[s] + self.hours * own.inflow
            self.give[s] = min(own.power, max(level - own.level_min, 0.0) * own.discharge_efficiency / self.hours)
            self.take[s] = min(own.charge_power, max(own.level_max - level, 0.0) / (own.charge_efficiency * self.hours))
            self.output[s] = 0

    cdef inline void close(self) noexcept nogil:
        cdef Py_ssize_t s
        cdef double given, level
        cdef const Figures* own
        for s in range(self.count):
            own = self.now + s
            given = self.hours * self.output[s]
            level = self.level[s] - (given / own.discharge_efficiency if given > 0 else given * own.charge_efficiency)
            self.level[s] = own.level_max if level > FULL * own.level_max else max(level, 0.0)

    cdef inline double endurance(self, Py_ssize_t s) noexcept nogil:
        """Return the hours for which a store could give its full power."""
        cdef const Figures* own = self.now + s
        return max(self.level[s] - own.level_min, 0.0) * own.discharge_efficiency / own.power if own.power else INFINITY

    cdef inline void charge_all(self) noexcept nogil:
        cdef Py_ssize_t s
        for s in range(self.count):
            self.output[s] = -self.take[s]

    cdef double respond(self, double margin) noexcept nogil:
        """Set the outputs for a margin in MW on one node, and return the shortage that is left."""
        cdef Py_ssize_t s, first
        cdef double sign = 1 if margin < 0 else -1, left = fabs(margin), moved
        cdef double* most = NULL
        if self.count:
            most = &self.give[0] if margin < 0 else &self.take[0]
        while left > 0:
            first = -1
            for s in range(self.count):
                if most[s] > 0 and (first < 0 or sign * self.endurance(s) > sign * self.endurance(first)):
                    first = s
            if first < 0:
                break
            moved = min(most[first], left)
            self.output[first] = sign * moved
            most[first] = 0
            left -= moved
        return left if margin < 0 else 0
