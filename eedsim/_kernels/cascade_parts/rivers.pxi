# The water of cascaded reservoirs, with one schedule in each lane: the repair of its releases, its power and breaches.
#
# The repair takes the reservoirs from the top of each river down. It spreads what the last volume would miss over all
# periods. Going backward it then finds the volumes from which the later limits can still be met, and going forward it
# keeps to those, and to the limits on power. Where those leave water over, it goes round again. A lane that is done
# then moves by exactly zero, so no schedule depends on its neighbours.

cimport cython

import numpy as np

from eedsim._kernels.lanes cimport LANES, lane, lanes, lanes_all, lanes_gather, lanes_keep, lanes_max, lanes_sqrt


cdef extern from "lane_math.h" nogil:
    lanes lanes_abs(lanes x)
    lanes lanes_if_above(lanes a, lanes b, lanes yes, lanes no)

cdef double ROUNDING = 1e-11  # of a reservoir's greatest volume: a miss this small is left alone
cdef enum:
    ROUNDS = 6
    WIDEST = 8  # lanes, in any build


cdef struct Limits:
    double volume_min, volume_max, discharge_min, discharge_max, p_min, p_max, spillage_min, spillage_max

cdef struct Plant:
    double vv, qq, vq, v, q, constant, initial, late_share, per_megawatt

cdef struct Period:
    lanes discharge, spillage, least, most, lowest, highest, supply

# One reservoir over time.
cdef struct Reservoir:
    Py_ssize_t periods
    double hours
    const Plant* plant
    const Limits* limits
    const lanes* inflow
    Period* own


@cython.final
cdef class Rivers:
    """The reservoirs of a schedule.

    Args:
        plants: A row for each reservoir: C1 to C6, the initial volume, the share of a release that arrives a period
            after the rest, and the flow that gives about 1 MW.
        order, below, lag: The reservoirs from the top down; for each the one that it flows into, or −1; and the whole
            periods that this takes.
        inflow: Shape (reservoirs, periods).
        limits, allowed: Shape (reservoirs, periods, 8): the least and the greatest volume, discharge, power and
            spillage; and the same with their tolerances.
    """

    cdef const double[:, ::1] plants, inflow
    cdef const double[:, :, ::1] limits, allowed
    cdef const Py_ssize_t[::1] order, below, lag
    cdef Py_ssize_t count, periods
    cdef double hours

    def __cinit__(self, plants, order, below, lag, inflow, limits, allowed, double hours):
        self.plants = plants
        self.order = order
        self.below = below
        self.lag = lag
        self.inflow = inflow
        self.limits = limits
        self.allowed = allowed
        self.hours = hours
        self.count, self.periods = inflow.shape

    def run(
        self, const double[:, :, ::1] rows not None, Py_ssize_t first, bint spills, bint repairs, bint gently=False
    ):
        """Return the MW of all plants, shape (rows, periods), and each row's sum of breaches in MW.

        Args:
            rows: Shape (rows, periods, columns). The discharges start in the column `first`.
            spills: Whether the spillages follow them.
            repairs: Whether to bring those within their limits first, in place.
            gently: Whether the repair spares the discharges that are near a limit. It then mends a few rows less.
        """
        cdef Py_ssize_t periods = self.periods, width = rows.shape[2], group, row, number, place, column, t, k
        if rows.shape[1] != periods or not 0 <= first <= width - (1 + spills) * self.count:
            raise ValueError("a kernel needs releases for each schedule, period and reservoir")
        supply_array = np.empty((rows.shape[0], periods))
        violation_array = np.empty(rows.shape[0])
        cdef double[:, ::1] supply = supply_array
        cdef double[::1] violation = violation_array
        cdef char[::1] scratch = np.empty(periods * (sizeof(Period) + self.count * sizeof(lanes)) + sizeof(lanes), "b")
        cdef Period* own = <Period*> ((<size_t> &scratch[0] + sizeof(lanes) - 1) // sizeof(lanes) * sizeof(lanes))
        cdef lanes* inflow = <lanes*> (own + periods)
        cdef Reservoir reservoir = Reservoir(periods, self.hours, NULL, NULL, NULL, own)
        cdef const double* schedules[WIDEST]
        cdef lanes breaches
        with nogil:
            for group in range((rows.shape[0] + LANES - 1) // LANES):
                for k in range(<Py_ssize_t> LANES):
                    schedules[k] = &rows[min(group * LANES + k, rows.shape[0] - 1), 0, 0]
                for t in range(periods):
                    own[t].supply = own[t].spillage = lanes_all(0)
                    for place in range(self.count):
                        inflow[place * periods + t] = lanes_all(self.inflow[place, t])
                breaches = lanes_all(0)
                for number in range(self.count):
                    place = self.order[number]
                    column = first + place
                    reservoir.plant = <const Plant*> &self.plants[place, 0]
                    reservoir.limits = <const Limits*> &self.limits[place, 0, 0]
                    reservoir.inflow = inflow + place * periods
                    for t in range(periods):
                        own[t].discharge = lanes_gather(schedules, t * width + column)
                        if spills:
                            own[t].spillage = lanes_gather(schedules, t * width + column + self.count)
                    if repairs:
                        repair(&reservoir, gently)
                        for t in range(periods):
                            scatter(schedules, t * width + column, own[t].discharge)
                            if spills:
                                scatter(schedules, t * width + column + self.count, own[t].spillage)
                    breaches = breaches + judge(&reservoir, <const Limits*> &self.allowed[place, 0, 0])
                    if self.below[place] >= 0:
                        send(&reservoir, inflow + self.below[place] * periods, self.lag[place])
                for k in range(min(<Py_ssize_t> LANES, rows.shape[0] - group * LANES)):
                    row = group * LANES + k
                    violation[row] = lane(breaches, k)
                    for t in range(periods):
                        supply[row, t] = lane(own[t].supply, k)
        return supply_array, violation_array


cdef inline lanes judge(const Reservoir* reservoir, const Limits* allowed) noexcept nogil:
    """Add the plant's power to the supply, and return the sum of its breaches in MW."""
    cdef Period* own = reservoir.own
    cdef lanes volume = lanes_all(reservoir.plant.initial), water = lanes_all(0), megawatts = water, power
    cdef Py_ssize_t t
    for t in range(reservoir.periods):
        volume = volume + reservoir.hours * (reservoir.inflow[t] - own[t].discharge - own[t].spillage)
        power = power_of(reservoir.plant, volume, own[t].discharge)
        own[t].supply = own[t].supply + power
        megawatts = megawatts + beyond(power, allowed[t].p_min, allowed[t].p_max)
        water = water + (
            beyond(volume, allowed[t].volume_min, allowed[t].volume_max)
            + beyond(own[t].discharge, allowed[t].discharge_min, allowed[t].discharge_max)
            + beyond(own[t].spillage, allowed[t].spillage_min, allowed[t].spillage_max)
        )
    return megawatts + water / lanes_all(reservoir.plant.per_megawatt)


cdef inline void send(const Reservoir* reservoir, lanes* below, Py_ssize_t lag) noexcept nogil:
    """Add the releases to the inflows of the reservoir below."""
    cdef Py_ssize_t t
    cdef double late = reservoir.plant.late_share
    cdef lanes release, earlier = lanes_all(0)
    for t in range(reservoir.periods - lag):
        release = reservoir.own[t].discharge + reservoir.own[t].spillage
        below[t + lag] = below[t + lag] + (1 - late) * release + late * earlier
        earlier = release


cdef inline void repair(const Reservoir* reservoir, bint gently) noexcept nogil:
    cdef Period* own = reservoir.own
    cdef const Limits* limits = reservoir.limits
    cdef lanes active = lanes_all(1)
    cdef Py_ssize_t t, attempt
    for t in range(reservoir.periods):
        own[t].least = lanes_all(limits[t].discharge_min)
        own[t].most = lanes_all(limits[t].discharge_max)
        own[t].discharge = clipped(own[t].discharge, own[t].least, own[t].most)
        own[t].spillage = clipped(own[t].spillage, lanes_all(0), lanes_all(limits[t].spillage_max))
    for attempt in range(ROUNDS):
        spread(reservoir, active, gently and attempt == 0)
        active = steer(reservoir, active)
        if not in_any(active):
            break


cdef inline void spread(const Reservoir* reservoir, lanes active, bint gently) noexcept nogil:
    """Share out what the last volume would miss. Spillage is the first to be cut, and the last to be raised.

    Each discharge moves by a share of its room. Done `gently`, it first moves by a share of its distance from the
    nearer limit: a good schedule has many at a limit, which a search could not keep there if each repair moved them.
    """
    cdef Period* own = reservoir.own
    cdef const Limits* limits = reservoir.limits
    cdef Py_ssize_t t, last = reservoir.periods - 1
    cdef lanes gained = lanes_all(0), up = gained, down = gained, inner = gained, spilled = gained, spillable = gained
    cdef lanes above, below, nearer
    cdef double weight = gently
    for t in range(reservoir.periods):
        gained = gained + (reservoir.inflow[t] - own[t].discharge - own[t].spillage)
        above = own[t].most - own[t].discharge
        below = own[t].discharge - own[t].least
        up = up + above
        down = down + below
        inner = inner + weight * lesser(above, below)
        spilled = spilled + own[t].spillage
        spillable = spillable + (limits[t].spillage_max - own[t].spillage)
    cdef lanes volume = reservoir.plant.initial + reservoir.hours * gained
    cdef lanes wanted = clipped(volume, lanes_all(limits[last].volume_min), lanes_all(limits[last].volume_max))
    cdef lanes more = lanes_keep(volume - wanted, active) / lanes_all(reservoir.hours)
    cdef lanes less = -more - spilled
    cdef lanes eased = share_of(more, inner) - share_of(less, inner)
    cdef lanes raised = share_of(more - inner, up - inner), opened = share_of(more - up, spillable)
    cdef lanes closed = share_of(-more, spilled), lowered = share_of(less - inner, down - inner)
    for t in range(reservoir.periods):
        above = own[t].most - own[t].discharge
        below = own[t].discharge - own[t].least
        nearer = weight * lesser(above, below)
        own[t].discharge = own[t].discharge + (eased * nearer + raised * (above - nearer) - lowered * (below - nearer))
        own[t].spillage = own[t].spillage + (
            opened * (limits[t].spillage_max - own[t].spillage) - closed * own[t].spillage
        )


cdef inline lanes steer(const Reservoir* reservoir, lanes active) noexcept nogil:
    """Keep each volume within reach of the later limits. Return 1 where another round may do better, and else 0."""
    cdef Period* own = reservoir.own
    cdef const Limits* limits = reservoir.limits
    cdef Py_ssize_t t, last = reservoir.periods - 1
    cdef double hours = reservoir.hours, per_hour = 1 / hours
    cdef lanes zero = lanes_all(0), narrowed = zero, missed = zero, volume = lanes_all(reservoir.plant.initial)
    cdef lanes lowest = lanes_all(limits[last].volume_min), highest = lanes_all(limits[last].volume_max)
    cdef lanes more, moved, discharge, power
    for t in range(last, -1, -1):
        own[t].lowest = lanes_max(lowest, lanes_all(limits[t].volume_min))
        own[t].highest = lesser(highest, lanes_all(limits[t].volume_max))
        lowest = own[t].lowest - hours * (reservoir.inflow[t] - own[t].least)
        highest = own[t].highest - hours * (reservoir.inflow[t] - own[t].most - limits[t].spillage_max)
    for t in range(reservoir.periods):
        volume = volume + hours * (reservoir.inflow[t] - own[t].discharge - own[t].spillage)
        more = lanes_keep(volume - clipped(volume, own[t].lowest, own[t].highest), active) * per_hour
        moved = lanes_max(zero, more) + lesser(zero, more + own[t].spillage)
        moved = clipped(moved, own[t].least - own[t].discharge, own[t].most - own[t].discharge)
        more = clipped(more - moved, -own[t].spillage, limits[t].spillage_max - own[t].spillage)
        discharge = own[t].discharge + lanes_keep(moved, active)
        own[t].spillage = own[t].spillage + lanes_keep(more, active)
        volume = volume - hours * (moved + more)
        power = power_of(reservoir.plant, volume, discharge)
        more = lanes_keep(clipped(power, lanes_all(limits[t].p_min), lanes_all(limits[t].p_max)) - power, active)
        if in_any(more):
            moved = step_to(reservoir.plant, volume, discharge, more, hours)
            moved = lanes_keep(clipped(moved, own[t].least - discharge, own[t].most - discharge), more)
            discharge = discharge + moved
            volume = volume - hours * moved
            own[t].most = lanes_if_above(zero, moved, discharge, own[t].most)
            own[t].least = lanes_if_above(moved, zero, discharge, own[t].least)
            narrowed = narrowed + lanes_abs(moved)
        own[t].discharge = discharge
        missed = missed + beyond(volume, limits[t].volume_min, limits[t].volume_max)
    missed = lanes_keep(missed, narrowed)
    return lanes_if_above(missed, lanes_all(ROUNDING * limits[last].volume_max), active, zero)


cdef inline lanes step_to(const Plant* plant, lanes volume, lanes discharge, lanes more, double hours) noexcept nogil:
    """Return the least change of a discharge that gives so many MW more, or else that comes nearest to it."""
    cdef double bend = plant.qq - hours * (plant.vq - hours * plant.vv)
    cdef lanes zero = lanes_all(0), slope = (
        plant.q + 2 * plant.qq * discharge + plant.vq * volume
        - hours * (plant.v + 2 * plant.vv * volume + plant.vq * discharge)
    )
    cdef lanes square = slope * slope + 4 * bend * more, root = lanes_sqrt(lanes_max(zero, square))
    cdef lanes twice = slope + lanes_if_above(zero, slope, -root, root)
    return lanes_if_above(zero, square, slope / lanes_all(-2 * bend), lanes_keep((more + more) / twice, twice))


cdef inline lanes power_of(const Plant* plant, lanes volume, lanes discharge) noexcept nogil:
    return (
        volume * (plant.vv * volume + plant.vq * discharge + plant.v)
        + discharge * (plant.qq * discharge + plant.q)
        + plant.constant
    )


cdef inline lanes share_of(lanes wanted, lanes room) noexcept nogil:
    cdef lanes zero = lanes_all(0)
    return lanes_if_above(wanted, zero, lanes_if_above(room, wanted, wanted / room, lanes_all(1)), zero)


cdef inline lanes lesser(lanes one, lanes other) noexcept nogil:
    return -lanes_max(-one, -other)


cdef inline lanes clipped(lanes value, lanes low, lanes high) noexcept nogil:
    """The value comes second in each comparison, so that NaN stays NaN."""
    return lesser(high, lanes_max(low, value))


cdef inline lanes beyond(lanes value, double low, double high) noexcept nogil:
    return lanes_max(lanes_all(0), lanes_max(low - value, value - high))


cdef inline bint in_any(lanes values) noexcept nogil:
    """Return whether any lane is not 0."""
    cdef int k
    cdef bint found = False
    for k in range(LANES):
        found |= lane(values, k) != 0
    return found


cdef inline void scatter(const double** rows, Py_ssize_t column, lanes values) noexcept nogil:
    cdef int k
    for k in range(LANES):
        (<double*> rows[k])[column] = lane(values, k)
