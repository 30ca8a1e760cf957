"""Crossover and mutation. Each changes `rows` in place, within `lower` and `upper`; consecutive rows are mates.

The formulas are in the docstrings of the operators that call these.
"""

cimport numpy as cnp
from libc.math cimport ceil, copysign, fabs, log, log1p, pow, powf

from eedsim._kernels._arrays cimport floats_of, indices_of, new_floats, new_indices
from eedsim._kernels._search cimport Random, below, normal, seeded_from, shuffle_head, uniform

cnp.import_array()

cdef double SAME = 1e-14  # parents closer than this have nothing to cross


cdef inline double clip(double value, double low, double high) noexcept nogil:
    return min(max(value, low), high)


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


cdef void take_roots(double* values, Py_ssize_t count, double degree) noexcept nogil:
    """In single precision, which is ample for the relative size of a random step."""
    cdef Py_ssize_t k
    for k in range(count):
        values[k] = powf(<float> values[k], <float> (1 / degree))


cdef struct Sites:  # the entries of a table that mutate
    Random source
    double gap_scale
    Py_ssize_t entries, units, entry, row, unit


cdef inline Sites sites_in(double[:, ::1] rows, Random source, double probability) noexcept nogil:
    cdef Py_ssize_t entries = rows.shape[0] * rows.shape[1] if probability > 0 else 0
    return Sites(source, 1 / log1p(-probability), entries, rows.shape[1], -1, 0, 0)


cdef inline bint advance(Sites* sites) noexcept nogil:
    """Move to the next site, if there is one. The gaps are geometric, which spares a draw for every entry."""
    cdef double gap = log(1 - uniform(&sites.source)) * sites.gap_scale
    if not 0 <= gap < sites.entries - sites.entry - 1:
        return False
    sites.entry += 1 + <Py_ssize_t> gap
    sites.row = <Py_ssize_t> (<double> sites.entry / sites.units)  # exact, and far quicker than in integers
    sites.unit = sites.entry - sites.row * sites.units
    return True


def blend(double[:, ::1] rows, const double[::1] lower, const double[::1] upper, rng, double probability, double alpha):
    """BLX-α."""
    cdef Random source = seeded_from(rng)
    cdef Py_ssize_t row, unit, child
    cdef double start, gap
    for row in range(0, rows.shape[0] - 1, 2):
        if uniform(&source) < probability:
            for unit in range(rows.shape[1]):
                start, gap = rows[row, unit], rows[row + 1, unit] - rows[row, unit]
                for child in range(row, row + 2):
                    rows[child, unit] = clip(
                        start + gap * ((1 + 2 * alpha) * uniform(&source) - alpha), lower[unit], upper[unit]
                    )


def intermediate(
    double[:, ::1] rows, const double[::1] lower, const double[::1] upper, rng, double probability, double ratio
):
    """Intermediate crossover."""
    cdef Random source = seeded_from(rng)
    cdef Py_ssize_t row, unit
    cdef double step
    for row in range(0, rows.shape[0] - 1, 2):
        if uniform(&source) < probability:
            for unit in range(rows.shape[1]):
                step = uniform(&source) * ratio * (rows[row + 1, unit] - rows[row, unit])
                rows[row, unit] = clip(rows[row, unit] + step, lower[unit], upper[unit])
                rows[row + 1, unit] = clip(rows[row + 1, unit] - step, lower[unit], upper[unit])


cdef inline double spread(double draw, double half, double room, double power) noexcept nogil:
    """β^power at quantile `draw`, for a child β · half from its parents' middle and at most `room` from it."""
    draw *= 2 - raised(half / max(room, half), power)
    return min(draw, 1) / min(2 - draw, 1)


# The next two take each stage of their formula over all sites in turn. Site by site, the processor would wait on one
# long chain of divisions and powers.
def simulated_binary(
    double[:, ::1] rows, const double[::1] lower, const double[::1] upper, rng, double probability, double index
):
    """Bounded SBX on each unit with probability 1/2; the two new values go to the children at random."""
    cdef Random source = seeded_from(rng)
    cdef Py_ssize_t row, unit, swap, k, count = 0, most = rows.shape[0] // 2 * rows.shape[1]
    cdef double middle, half, draw
    site_array, beta_array = new_indices(2 * most), new_floats(2 * most)
    cdef Py_ssize_t* site = indices_of(site_array)
    cdef double* beta = floats_of(beta_array)
    for row in range(0, rows.shape[0] - 1, 2):
        if uniform(&source) < probability:
            for unit in range(rows.shape[1]):
                site[count], site[count + 1] = row, unit
                count += 2 * ((uniform(&source) < 0.5) & (fabs(rows[row, unit] - rows[row + 1, unit]) > SAME))
    for k in range(0, count, 2):
        row, unit, draw = site[k], site[k + 1], uniform(&source)
        middle, half = 0.5 * (rows[row, unit] + rows[row + 1, unit]), 0.5 * fabs(rows[row, unit] - rows[row + 1, unit])
        beta[k] = spread(draw, half, middle - lower[unit], index + 1)
        beta[k + 1] = spread(draw, half, upper[unit] - middle, index + 1)
    take_roots(beta, count, index + 1)
    for k in range(0, count, 2):
        row, unit, swap = site[k], site[k + 1], uniform(&source) < 0.5
        middle, half = 0.5 * (rows[row, unit] + rows[row + 1, unit]), 0.5 * fabs(rows[row, unit] - rows[row + 1, unit])
        rows[row + swap, unit] = clip(middle - half * beta[k], lower[unit], upper[unit])
        rows[row + 1 - swap, unit] = clip(middle + half * beta[k + 1], lower[unit], upper[unit])


def polynomial(
    double[:, ::1] rows, const double[::1] lower, const double[::1] upper, rng, double probability, double index
):
    """Bounded polynomial mutation."""
    cdef Sites at = sites_in(rows, seeded_from(rng), probability)
    cdef Py_ssize_t row, unit, k, count = 0
    cdef double low, high, draw, sign, behind
    site_array, work_array = new_indices(2 * at.entries), new_floats(2 * at.entries)
    cdef Py_ssize_t* site = indices_of(site_array)
    cdef double* reach = floats_of(work_array)  # the range, signed
    cdef double* rest = reach + at.entries  # 1 - δ
    while advance(&at):
        site[2 * count], site[2 * count + 1] = at.row, at.unit
        count += upper[at.unit] > lower[at.unit]
    for k in range(count):
        row, unit, draw = site[2 * k], site[2 * k + 1], 2 * uniform(&at.source)
        low, high, sign, draw = lower[unit], upper[unit], copysign(1, draw - 1), min(draw, 2 - draw)
        rows[row, unit] = clip(rows[row, unit], low, high)
        behind = max(0.5 + sign * (rows[row, unit] - 0.5 * (low + high)) / (high - low), 0)  # of the range
        reach[k], rest[k] = sign * (high - low), draw + (1 - draw) * raised(behind, index + 1)
    take_roots(rest, count, index + 1)
    for k in range(count):
        row, unit = site[2 * k], site[2 * k + 1]
        rows[row, unit] = clip(rows[row, unit] + reach[k] * (1 - rest[k]), lower[unit], upper[unit])


def nonuniform(
    double[:, ::1] rows, const double[::1] lower, const double[::1] upper, rng, double probability, double exponent
):
    """A step of y (1 - r^exponent) toward either limit, y away."""
    cdef Sites at = sites_in(rows, seeded_from(rng), probability)
    cdef double value, limit
    while advance(&at):
        value, limit = rows[at.row, at.unit], upper[at.unit] if uniform(&at.source) < 0.5 else lower[at.unit]
        value += (limit - value) * (1 - pow(uniform(&at.source), exponent))
        rows[at.row, at.unit] = clip(value, lower[at.unit], upper[at.unit])


def gaussian(
    double[:, ::1] rows, const double[::1] lower, const double[::1] upper, rng, double probability, double scale
):
    """A normal step, its deviation `scale` times the unit's range."""
    cdef Sites at = sites_in(rows, seeded_from(rng), probability)
    cdef double step
    while advance(&at):
        step = scale * (upper[at.unit] - lower[at.unit]) * normal(&at.source)
        rows[at.row, at.unit] = clip(rows[at.row, at.unit] + step, lower[at.unit], upper[at.unit])


def differential(
    double[:, ::1] rows, const double[:, ::1] donors, const double[::1] lower, const double[::1] upper, rng,
    double scale, double crossover_rate
):
    """DE/rand/1/bin. `rows` starts as a copy of `donors`, which has at least four rows."""
    cdef Random source = seeded_from(rng)
    cdef Py_ssize_t count = rows.shape[0], row, unit, certain, base, plus, minus
    for row in range(count):
        base = plus = minus = row
        while base == row:
            base = below(&source, count)
        while plus == row or plus == base:
            plus = below(&source, count)
        while minus == row or minus == base or minus == plus:
            minus = below(&source, count)
        certain = below(&source, rows.shape[1])
        for unit in range(rows.shape[1]):
            if uniform(&source) < crossover_rate or unit == certain:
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
    cdef Random source = seeded_from(rng)
    cdef Py_ssize_t units = rows.shape[1], row, unit, place, changed
    cdef double value
    cdef bint several
    picks_array = new_indices(units)
    cdef Py_ssize_t* picks = indices_of(picks_array)
    for unit in range(units):
        picks[unit] = unit
    several = uniform(&source) < 0.5
    for row in range(rows.shape[0]):
        changed = <Py_ssize_t> clip(ceil(dimension_rate * uniform(&source) * units), 1, units) if several else 1
        shuffle_head(&source, picks, units, changed)
        for place in range(changed):
            unit = picks[place]
            value = rows[row, unit] + amplitude * (historical[row, unit] - rows[row, unit])
            if not lower[unit] <= value <= upper[unit]:
                value = lower[unit] + uniform(&source) * (upper[unit] - lower[unit])
            rows[row, unit] = value


def rows_outside(const double[:, ::1] rows, const double[::1] lower, const double[::1] upper):
    """The numbers of the rows that pass a limit or hold NaN."""
    cdef Py_ssize_t row, unit, found = 0
    cdef bint inside
    outside = new_indices(rows.shape[0])
    for row in range(rows.shape[0]):
        inside = True
        for unit in range(rows.shape[1]):
            inside &= (lower[unit] <= rows[row, unit]) & (rows[row, unit] <= upper[unit])
        indices_of(outside)[found] = row
        found += not inside
    return outside[:found]
