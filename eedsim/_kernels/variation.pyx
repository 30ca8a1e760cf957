"""Crossover and mutation. Each changes `rows` in place, within `lower` and `upper`; consecutive rows are mates.

The formulas are in the docstrings of the operators that call these.
"""

cimport numpy as cnp
from libc.math cimport M_LN2, ceil, copysign, fabs, log, log1p, pow
from libc.stdint cimport int32_t, uint32_t

from eedsim._kernels._arrays cimport (
    Matrix,
    floats_in,
    floats_of,
    indices_of,
    matrix_in,
    new_floats,
    new_indices,
    row_at,
)
from eedsim._kernels._search cimport Random, below, normal, seeded_from, shuffle_head, uniform

cnp.import_array()

cdef double SAME = 1e-14  # parents closer than this have nothing to cross


cdef struct Brood:
    Matrix outputs
    Py_ssize_t rows, units
    const double* lower
    const double* upper
    Random source


cdef inline Brood brood_of(rows, lower, upper, rng) except *:
    cdef Matrix outputs = matrix_in(rows)
    cdef Py_ssize_t units = outputs.columns
    return Brood(outputs, outputs.rows, units, floats_in(lower, units), floats_in(upper, units), seeded_from(rng))


cdef inline double get(Brood* brood, Py_ssize_t row, Py_ssize_t unit) noexcept nogil:
    return row_at(brood.outputs, row)[unit]


cdef inline void put(Brood* brood, Py_ssize_t row, Py_ssize_t unit, double value) noexcept nogil:
    """Store the value, clipped to the unit's limits."""
    row_at(brood.outputs, row)[unit] = min(max(value, brood.lower[unit]), brood.upper[unit])


cdef inline double raised(double base, double power) noexcept nogil:
    """base^power. A distribution index is nearly always whole, and then squaring is several times faster than pow."""
    if not 0 <= power <= 1024 or power != <int> power:
        return pow(base, power)
    cdef int left = <int> power
    cdef double result = 1
    while left:
        if left & 1:
            result *= base
        base *= base
        left >>= 1
    return result


cdef union Single:
    float value
    uint32_t bits


cdef void take_roots(double* values, Py_ssize_t count, double degree) noexcept nogil:
    """Of values from 1e-38 to 1e38, to about 1e-6, which is ample for the relative size of a random step.

    The root is 2^(log2(value) / degree), written out without branches so that the compiler vectorises it, as it cannot
    a call of powf.
    """
    cdef Single x
    cdef float z, square, power, odd, inverse = 1 / degree
    cdef int32_t whole
    cdef Py_ssize_t k
    for k in range(count):
        x.value = values[k]
        whole = <int32_t> (x.bits - 0x3F3504F3U) >> 23  # which leaves a mantissa m from √½ to √2
        x.bits -= <uint32_t> whole << 23
        z = (x.value - 1) / (x.value + 1)  # ln m = 2 atanh z
        square = z * z
        power = inverse * (whole + <float> (2 / M_LN2) * z * (1 + square * (35 + square * (21 + square * 15)) / 105))
        whole = <int32_t> (power + <float> 127.5)
        z = <float> M_LN2 * (power - (whole - 127))  # e^z by Padé's (3, 3)
        odd = z * (60 + z * z)
        x.bits = <uint32_t> whole << 23
        values[k] = x.value * (1 + 2 * odd / (120 + 12 * z * z - odd))


cdef struct Sites:  # the entries of a brood that mutate
    double gap_scale
    Py_ssize_t entries, entry, row, unit


cdef inline Sites sites_in(Brood* brood, double probability) noexcept nogil:
    return Sites(1 / log1p(-probability), brood.rows * brood.units if probability > 0 else 0, -1, 0, 0)


cdef inline bint advance(Sites* sites, Brood* brood) noexcept nogil:
    """Move to the next site, if there is one. The gaps are geometric, which spares a draw for every entry."""
    cdef double gap = log(1 - uniform(&brood.source)) * sites.gap_scale
    if not 0 <= gap < sites.entries - sites.entry - 1:
        return False
    sites.entry += 1 + <Py_ssize_t> gap
    sites.row = <Py_ssize_t> (<double> sites.entry / brood.units)  # exact, and far quicker than in integers
    sites.unit = sites.entry - sites.row * brood.units
    return True


def blend(rows, lower, upper, rng, double probability, double alpha):
    """BLX-α."""
    cdef Brood brood = brood_of(rows, lower, upper, rng)
    cdef Py_ssize_t row, unit, child
    cdef double start, gap
    for row in range(0, brood.rows - 1, 2):
        if uniform(&brood.source) < probability:
            for unit in range(brood.units):
                start = get(&brood, row, unit)
                gap = get(&brood, row + 1, unit) - start
                for child in range(row, row + 2):
                    put(&brood, child, unit, start + gap * ((1 + 2 * alpha) * uniform(&brood.source) - alpha))


def intermediate(rows, lower, upper, rng, double probability, double ratio):
    """Intermediate crossover."""
    cdef Brood brood = brood_of(rows, lower, upper, rng)
    cdef Py_ssize_t row, unit
    cdef double one, other, step
    for row in range(0, brood.rows - 1, 2):
        if uniform(&brood.source) < probability:
            for unit in range(brood.units):
                one, other = get(&brood, row, unit), get(&brood, row + 1, unit)
                step = uniform(&brood.source) * ratio * (other - one)
                put(&brood, row, unit, one + step)
                put(&brood, row + 1, unit, other - step)


cdef inline double spread(double draw, double half, double room, double power) noexcept nogil:
    """β^power at quantile `draw`, for a child β · half from its parents' middle and at most `room` from it."""
    draw *= 2 - raised(half / max(room, half), power)
    return min(draw, 1) / min(2 - draw, 1)


# The next two take each stage of their formula over all sites in turn. Site by site, the processor would wait on one
# long chain of divisions and powers.
def simulated_binary(rows, lower, upper, rng, double probability, double index):
    """Bounded SBX on each unit with probability 1/2; the two new values go to the children at random."""
    cdef Brood brood = brood_of(rows, lower, upper, rng)
    cdef Py_ssize_t row, unit, swap, k, count = 0
    cdef double one, other, middle, half, draw
    site_array, beta_array = new_indices(brood.rows * brood.units), new_floats(brood.rows * brood.units)
    cdef Py_ssize_t* site = indices_of(site_array)
    cdef double* beta = floats_of(beta_array)
    for row in range(0, brood.rows - 1, 2):
        if uniform(&brood.source) < probability:
            for unit in range(brood.units):
                one, other = get(&brood, row, unit), get(&brood, row + 1, unit)
                site[count], site[count + 1] = row, unit
                count += 2 * ((uniform(&brood.source) < 0.5) & (fabs(one - other) > SAME))
    for k in range(0, count, 2):
        row, unit, draw = site[k], site[k + 1], uniform(&brood.source)
        one, other = get(&brood, row, unit), get(&brood, row + 1, unit)
        middle, half = 0.5 * (one + other), 0.5 * fabs(one - other)
        beta[k] = spread(draw, half, middle - brood.lower[unit], index + 1)
        beta[k + 1] = spread(draw, half, brood.upper[unit] - middle, index + 1)
    take_roots(beta, count, index + 1)
    for k in range(0, count, 2):
        row, unit, swap = site[k], site[k + 1], uniform(&brood.source) < 0.5
        one, other = get(&brood, row, unit), get(&brood, row + 1, unit)
        middle, half = 0.5 * (one + other), 0.5 * fabs(one - other)
        put(&brood, row + swap, unit, middle - half * beta[k])
        put(&brood, row + 1 - swap, unit, middle + half * beta[k + 1])


def polynomial(rows, lower, upper, rng, double probability, double index):
    """Bounded polynomial mutation."""
    cdef Brood brood = brood_of(rows, lower, upper, rng)
    cdef Sites at = sites_in(&brood, probability)
    cdef Py_ssize_t row, unit, k, count = 0
    cdef double low, high, draw, sign, behind
    site_array, work_array = new_indices(2 * at.entries), new_floats(2 * at.entries)
    cdef Py_ssize_t* site = indices_of(site_array)
    cdef double* reach = floats_of(work_array)  # the range, signed
    cdef double* rest = reach + at.entries  # 1 - δ
    while advance(&at, &brood):
        site[2 * count], site[2 * count + 1] = at.row, at.unit
        count += brood.upper[at.unit] > brood.lower[at.unit]
    for k in range(count):
        row, unit, draw = site[2 * k], site[2 * k + 1], 2 * uniform(&brood.source)
        low, high, sign, draw = brood.lower[unit], brood.upper[unit], copysign(1, draw - 1), min(draw, 2 - draw)
        put(&brood, row, unit, get(&brood, row, unit))
        behind = max(0.5 + sign * (get(&brood, row, unit) - 0.5 * (low + high)) / (high - low), 0)  # of the range
        reach[k], rest[k] = sign * (high - low), draw + (1 - draw) * raised(behind, index + 1)
    take_roots(rest, count, index + 1)
    for k in range(count):
        row, unit = site[2 * k], site[2 * k + 1]
        put(&brood, row, unit, get(&brood, row, unit) + reach[k] * (1 - rest[k]))


def nonuniform(rows, lower, upper, rng, double probability, double exponent):
    """A step of y (1 - r^exponent) toward either limit, y away."""
    cdef Brood brood = brood_of(rows, lower, upper, rng)
    cdef Sites at = sites_in(&brood, probability)
    cdef double value, limit
    while advance(&at, &brood):
        value = get(&brood, at.row, at.unit)
        limit = brood.upper[at.unit] if uniform(&brood.source) < 0.5 else brood.lower[at.unit]
        put(&brood, at.row, at.unit, value + (limit - value) * (1 - pow(uniform(&brood.source), exponent)))


def gaussian(rows, lower, upper, rng, double probability, double scale):
    """A normal step, its deviation `scale` times the unit's range."""
    cdef Brood brood = brood_of(rows, lower, upper, rng)
    cdef Sites at = sites_in(&brood, probability)
    cdef double step
    while advance(&at, &brood):
        step = scale * (brood.upper[at.unit] - brood.lower[at.unit]) * normal(&brood.source)
        put(&brood, at.row, at.unit, get(&brood, at.row, at.unit) + step)


def differential(rows, const double[:, ::1] donors, lower, upper, rng, double scale, double crossover_rate):
    """DE/rand/1/bin. `rows` starts as a copy of `donors`, which has at least four rows."""
    cdef Brood brood = brood_of(rows, lower, upper, rng)
    cdef Py_ssize_t row, unit, certain, base, plus, minus
    for row in range(brood.rows):
        base = plus = minus = row
        while base == row:
            base = below(&brood.source, brood.rows)
        while plus == row or plus == base:
            plus = below(&brood.source, brood.rows)
        while minus == row or minus == base or minus == plus:
            minus = below(&brood.source, brood.rows)
        certain = below(&brood.source, brood.units)
        for unit in range(brood.units):
            if uniform(&brood.source) < crossover_rate or unit == certain:
                put(&brood, row, unit, donors[base, unit] + scale * (donors[plus, unit] - donors[minus, unit]))


def backtracking(rows, const double[:, ::1] historical, lower, upper, rng, double amplitude, double dimension_rate):
    """BSA's mutant on the units that its crossover map picks. A value beyond a limit is drawn anew between them."""
    cdef Brood brood = brood_of(rows, lower, upper, rng)
    cdef Py_ssize_t units = brood.units, row, unit, place, changed = 1
    cdef double value
    picks_array = new_indices(units)
    cdef Py_ssize_t* picks = indices_of(picks_array)
    for unit in range(units):
        picks[unit] = unit
    cdef bint several = uniform(&brood.source) < 0.5
    for row in range(brood.rows):
        if several:
            changed = min(max(<Py_ssize_t> ceil(dimension_rate * uniform(&brood.source) * units), 1), units)
        shuffle_head(&brood.source, picks, units, changed)
        for place in range(changed):
            unit = picks[place]
            value = get(&brood, row, unit) + amplitude * (historical[row, unit] - get(&brood, row, unit))
            if not brood.lower[unit] <= value <= brood.upper[unit]:
                value = brood.lower[unit] + uniform(&brood.source) * (brood.upper[unit] - brood.lower[unit])
            put(&brood, row, unit, value)


def rows_outside(rows, lower, upper):
    """The numbers of the rows that pass a limit or hold NaN."""
    cdef Matrix outputs = matrix_in(rows)
    cdef const double* low = floats_in(lower, outputs.columns)
    cdef const double* high = floats_in(upper, outputs.columns)
    cdef Py_ssize_t row, unit, found = 0
    outside = new_indices(outputs.rows)
    for row in range(outputs.rows):
        for unit in range(outputs.columns):
            if not low[unit] <= row_at(outputs, row)[unit] <= high[unit]:
                indices_of(outside)[found] = row
                found += 1
                break
    return outside[:found]
