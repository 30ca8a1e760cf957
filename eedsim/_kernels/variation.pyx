"""Crossover and mutation. Each changes `rows` in place, within `lower` and `upper`; consecutive rows are mates.

The formulas are in the docstrings of the operators that call these.
"""

cimport numpy as cnp
from libc.math cimport ceil, fabs, pow

from eedsim._kernels._search cimport (
    below,
    bitgen_t,
    indices_of,
    new_indices,
    normal,
    shuffle_head,
    source_of,
    uniform,
)

cnp.import_array()

cdef double SAME = 1e-14  # parents closer than this have nothing to cross


cdef inline double clip(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)


def blend(double[:, ::1] rows, const double[::1] lower, const double[::1] upper, rng, double probability, double alpha):
    """BLX-α."""
    cdef bitgen_t* source = source_of(rng)
    cdef Py_ssize_t row, unit, child
    cdef double start, gap
    with rng.bit_generator.lock:
        for row in range(0, rows.shape[0] - 1, 2):
            if uniform(source) < probability:
                for unit in range(rows.shape[1]):
                    start, gap = rows[row, unit], rows[row + 1, unit] - rows[row, unit]
                    for child in range(row, row + 2):
                        rows[child, unit] = clip(
                            start + gap * ((1 + 2 * alpha) * uniform(source) - alpha), lower[unit], upper[unit]
                        )


def intermediate(
    double[:, ::1] rows, const double[::1] lower, const double[::1] upper, rng, double probability, double ratio
):
    """Intermediate crossover."""
    cdef bitgen_t* source = source_of(rng)
    cdef Py_ssize_t row, unit
    cdef double step
    with rng.bit_generator.lock:
        for row in range(0, rows.shape[0] - 1, 2):
            if uniform(source) < probability:
                for unit in range(rows.shape[1]):
                    step = uniform(source) * ratio * (rows[row + 1, unit] - rows[row, unit])
                    rows[row, unit] = clip(rows[row, unit] + step, lower[unit], upper[unit])
                    rows[row + 1, unit] = clip(rows[row + 1, unit] - step, lower[unit], upper[unit])


cdef inline double spread(double draw, double room, double power) noexcept nogil:
    """SBX's spread factor at quantile `draw`, with its density cut off at `room`, where a child meets the limit."""
    draw *= 2 - pow(max(room, 1), -power)
    return pow(draw if draw <= 1 else 1 / (2 - draw), 1 / power)


def simulated_binary(
    double[:, ::1] rows, const double[::1] lower, const double[::1] upper, rng, double probability, double index
):
    """Bounded SBX on each unit with probability 1/2; the two new values go to the children at random."""
    cdef bitgen_t* source = source_of(rng)
    cdef Py_ssize_t row, unit, swap
    cdef double middle, half, draw, coins, low, high
    with rng.bit_generator.lock:
        for row in range(0, rows.shape[0] - 1, 2):
            if uniform(source) >= probability:
                continue
            for unit in range(rows.shape[1]):
                coins = uniform(source)
                half = 0.5 * fabs(rows[row, unit] - rows[row + 1, unit])
                if coins < 0.5 and half > SAME:
                    middle, draw, swap = 0.5 * (rows[row, unit] + rows[row + 1, unit]), uniform(source), coins < 0.25
                    low = middle - half * spread(draw, (middle - lower[unit]) / half, index + 1)
                    high = middle + half * spread(draw, (upper[unit] - middle) / half, index + 1)
                    rows[row + swap, unit] = clip(low, lower[unit], upper[unit])
                    rows[row + 1 - swap, unit] = clip(high, lower[unit], upper[unit])


def polynomial(
    double[:, ::1] rows, const double[::1] lower, const double[::1] upper, rng, double probability, double index
):
    """Bounded polynomial mutation."""
    cdef bitgen_t* source = source_of(rng)
    cdef Py_ssize_t row, unit
    cdef double span, value, draw, behind, step
    cdef bint down
    with rng.bit_generator.lock:
        for row in range(rows.shape[0]):
            for unit in range(rows.shape[1]):
                span = upper[unit] - lower[unit]
                if uniform(source) < probability and span > 0:
                    value, draw = clip(rows[row, unit], lower[unit], upper[unit]), 2 * uniform(source)
                    down = draw < 1
                    draw = min(draw, 2 - draw)
                    behind = (upper[unit] - value if down else value - lower[unit]) / span
                    step = span * (1 - pow(draw + (1 - draw) * pow(behind, index + 1), 1 / (index + 1)))
                    rows[row, unit] = clip(value - step if down else value + step, lower[unit], upper[unit])


def nonuniform(
    double[:, ::1] rows, const double[::1] lower, const double[::1] upper, rng, double probability, double exponent
):
    """A step of y (1 - r^exponent) toward either limit, y away."""
    cdef bitgen_t* source = source_of(rng)
    cdef Py_ssize_t row, unit
    cdef double room
    with rng.bit_generator.lock:
        for row in range(rows.shape[0]):
            for unit in range(rows.shape[1]):
                if uniform(source) < probability:
                    room = (upper[unit] if uniform(source) < 0.5 else lower[unit]) - rows[row, unit]
                    rows[row, unit] = clip(
                        rows[row, unit] + room * (1 - pow(uniform(source), exponent)), lower[unit], upper[unit]
                    )


def gaussian(
    double[:, ::1] rows, const double[::1] lower, const double[::1] upper, rng, double probability, double scale
):
    """A normal step, its deviation `scale` times the unit's range."""
    cdef bitgen_t* source = source_of(rng)
    cdef Py_ssize_t row, unit
    with rng.bit_generator.lock:
        for row in range(rows.shape[0]):
            for unit in range(rows.shape[1]):
                if uniform(source) < probability:
                    rows[row, unit] = clip(
                        rows[row, unit] + scale * (upper[unit] - lower[unit]) * normal(source), lower[unit], upper[unit]
                    )


def differential(
    double[:, ::1] rows, const double[:, ::1] donors, const double[::1] lower, const double[::1] upper, rng,
    double scale, double crossover_rate
):
    """DE/rand/1/bin. `rows` starts as a copy of `donors`, which has at least four rows."""
    cdef bitgen_t* source = source_of(rng)
    cdef Py_ssize_t count = rows.shape[0], row, unit, certain, base, plus, minus
    with rng.bit_generator.lock:
        for row in range(count):
            base = plus = minus = row
            while base == row:
                base = below(source, count)
            while plus == row or plus == base:
                plus = below(source, count)
            while minus == row or minus == base or minus == plus:
                minus = below(source, count)
            certain = below(source, rows.shape[1])
            for unit in range(rows.shape[1]):
                if uniform(source) < crossover_rate or unit == certain:
                    rows[row, unit] = clip(
                        donors[base, unit] + scale * (donors[plus, unit] - donors[minus, unit]),
                        lower[unit],
                        upper[unit],
                    )


def backtracking(
    double[:, ::1] rows, const double[:, ::1] historical, const double[::1] lower, const double[::1] upper, rng,
    double amplitude, double dimension_rate
):
    """BSA's mutant on the units that its crossover map picks. A value beyond a limit is drawn anew between them."""
    cdef bitgen_t* source = source_of(rng)
    cdef Py_ssize_t units = rows.shape[1], row, unit, place, changed
    cdef double value
    cdef bint several
    picks_array = new_indices(units)
    cdef Py_ssize_t* picks = indices_of(picks_array)
    for unit in range(units):
        picks[unit] = unit
    with rng.bit_generator.lock:
        several = uniform(source) < 0.5
        for row in range(rows.shape[0]):
            changed = <Py_ssize_t> clip(ceil(dimension_rate * uniform(source) * units), 1, units) if several else 1
            shuffle_head(source, picks, units, changed)
            for place in range(changed):
                unit = picks[place]
                value = rows[row, unit] + amplitude * (historical[row, unit] - rows[row, unit])
                if not lower[unit] <= value <= upper[unit]:
                    value = lower[unit] + uniform(source) * (upper[unit] - lower[unit])
                rows[row, unit] = value
