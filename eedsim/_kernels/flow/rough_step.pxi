# A step with the shared factor in single precision, where a register holds twice as many scenarios.
#
# Single precision is enough because only changes from the base point V⁰ are held: V = V⁰·m·exp(jθ), with m = 1 + v.
# With tᵢₖ = V⁰ᵢ·conj(Yᵢₖ·V⁰ₖ) and δ = θᵢ − θₖ, a bus's injection is
#     Sᵢ/mᵢ = mᵢ·S⁰ᵢ + Σ tᵢₖ·(vₖ − vᵢ + mₖ·(exp(jδ) − 1))        over its neighbours k,
# in which no large terms cancel, however short a branch is. The mismatch is likewise divided by m.

from eedsim._kernels.lanes32 cimport (
    PARTS, lanes32, lanes32_all, lanes32_fma, lanes32_fnma, lanes32_join, lanes32_less, lanes32_max, lanes32_part,
    lanes32_sqrt,
)

cdef enum:
    PREDICTORS = TEAM_SIZE // PARTS  # as many as serve a team

cdef struct Complex32:
    float re
    float im

cdef struct Pair32:
    lanes32 re
    lanes32 im

cdef struct Block32:
    float a
    float b
    float c
    float d

# From a bus i to an earlier one k.
cdef struct Coupling:
    int other
    Complex32 own  # tᵢₖ
    Complex32 far  # tₖᵢ

cdef struct RoughBus:
    Complex32 injection
    Complex32 delivery
    float floating
    int first_coupling

# The base point in single precision. One more bus at the end closes the last one's couplings.
cdef struct RoughBase:
    RoughBus* bus
    Coupling* coupling
    Block32* factor

# What becomes of a plain step f in each lane: `extra` becomes of_step·f + of_extra·extra, and if the lane is running,
# f + extra is added to its state. So `extra` is what acceleration adds, and in a lane that has stopped its whole last
# step, most of which adding would round away.
cdef struct Weights:
    lanes32 running  # 1 or 0
    lanes32 of_step
    lanes32 of_extra

# Two stretches of the caller's arrays that will soon be needed, of which a step prefetches a piece at each bus.
cdef struct Ahead:
    size_t by_bus  # an address in a table with a column for each bus,
    size_t by_unit  # and one in a narrower table,
    size_t unit_piece  # with the bytes of its piece

# The scenarios of PARTS groups. Its pairs are (P, Q) or (θ, v).
cdef struct Predictor:
    Pair32* target  # the scheduled injection less S⁰
    Pair32* state
    Pair32* step  # holds the mismatch, which substitution turns into the step
    Pair32* extra
    lanes32* last_rise  # the last step in v
    Pair32* share
    bint at_base  # whether `state` and `extra` are still 0, which spares writing and reading them
    lanes32 shared
    lanes32 first_error  # the greatest mismatch at the start
    lanes32 first  # as in a Group
    lanes32 turns  # Σ Δθ² of the step,
    lanes32 rises  # Σ Δv²,
    lanes32 overlap  # and Σ Δv times the last step's
    lanes32 last_rises
    lanes32 first_length  # of the first step,
    lanes32 last_length  # and of the last
    Weights weights
    lanes32 stalled
    lanes32 steps
    Ahead ahead

cdef struct OnePredictor:
    Predictor* member[1]

cdef struct AllPredictors:
    Predictor* member[PREDICTORS]

ctypedef fused Predictors:
    OnePredictor
    AllPredictors


cdef inline Complex32 rounded(Pair value) noexcept nogil:
    return Complex32(<float>lane(value.re, 0), <float>lane(value.im, 0))


cdef inline Pair32 less_block(Pair32 total, Block32 block, Pair32 value) noexcept nogil:
    return Pair32(
        lanes32_fnma(block.b, value.im, lanes32_fnma(block.a, value.re, total.re)),
        lanes32_fnma(block.d, value.im, lanes32_fnma(block.c, value.re, total.im)),
    )


cdef inline Pair32 less_times(Pair32 total, Complex32 t, lanes32 re, lanes32 im) noexcept nogil:
    return Pair32(
        lanes32_fma(t.im, im, lanes32_fnma(t.re, re, total.re)),
        lanes32_fnma(t.re, im, lanes32_fnma(t.im, re, total.im)),
    )


cdef inline Pair32 turn_less_one(lanes32 angle) noexcept nogil:
    """Return exp(j·angle) − 1 by its series, for the change in the angle across a branch."""
    cdef lanes32 squared = angle * angle
    cdef lanes32 sine = lanes32_fma(lanes32_all(1.0 / 120), squared, lanes32_all(-1.0 / 6))
    return Pair32(
        squared * lanes32_fma(lanes32_all(1.0 / 24), squared, lanes32_all(-0.5)),
        lanes32_fma(angle * squared, sine, angle),
    )


cdef inline Pair32 next_extra(const Weights* weights, Pair32 step, Pair32 extra) noexcept nogil:
    return Pair32(
        lanes32_fma(weights.of_step, step.re, weights.of_extra * extra.re),
        lanes32_fma(weights.of_step, step.im, weights.of_extra * extra.im),
    )


cdef inline void prefetch_pieces(const Ahead* ahead, Py_ssize_t i) noexcept nogil:
    """Prefetch the pieces for bus i. That of the wider table is as much as a predictor's rows hold in one column."""
    prefetch(ahead.by_bus + i * PARTS * sizeof(lanes))
    if PARTS * sizeof(lanes) > 64:
        prefetch(ahead.by_bus + i * PARTS * sizeof(lanes) + 64)
    prefetch(ahead.by_unit + i * ahead.unit_piece)


cdef void rough_move(const Grid* grid, const RoughBase* base, const Predictors* team) noexcept nogil:
    """Apply each predictor's step, and put the new mismatch in its place."""
    cdef const Pair32* target[PREDICTORS]
    cdef Pair32* state[PREDICTORS]
    cdef Pair32* step[PREDICTORS]
    cdef Pair32* extra[PREDICTORS]
    cdef Weights weights[PREDICTORS]
    cdef Ahead ahead[PREDICTORS]
    cdef Pair32 rest[PREDICTORS]
    cdef Pair32 here[PREDICTORS]
    cdef const RoughBus* bus = base.bus
    cdef const Coupling* couplings = base.coupling
    cdef Coupling coupling
    cdef Pair32 added, there, turn, before
    cdef bint at_base = team.member[0].at_base  # a team has taken all its steps together
    cdef lanes32 rise, near, far, one = lanes32_all(1)
    cdef Py_ssize_t i, k, entry, g, size = sizeof(Predictors) // sizeof(Predictor*)
    for g in range(size):
        member = team.member[g]
        target[g], state[g], step[g], extra[g] = member.target, member.state, member.step, member.extra
        weights[g], ahead[g] = member.weights, member.ahead
        member.at_base = False
    for i in range(grid.buses):
        for g in range(size):
            prefetch_pieces(&ahead[g], i)
            if at_base:
                added = before = Pair32(lanes32_all(0), lanes32_all(0))
            else:
                added = Pair32(extra[g][i].re, extra[g][i].im)
                before = Pair32(state[g][i].re, state[g][i].im)
            added = next_extra(&weights[g], step[g][i], added)
            here[g].re = lanes32_fma(weights[g].running, step[g][i].re + added.re, before.re)
            here[g].im = lanes32_fma(weights[g].running, step[g][i].im + added.im, before.im)
            extra[g][i] = Pair32(added.re, added.im)
            state[g][i] = Pair32(here[g].re, here[g].im)
            rest[g] = Pair32(lanes32_all(0), lanes32_all(0))
        for entry in range(bus[i].first_coupling, bus[i + 1].first_coupling):
            coupling = couplings[entry]
            k = coupling.other
            for g in range(size):
                there = Pair32(state[g][k].re, state[g][k].im)
                turn = turn_less_one(here[g].re - there.re)
                rise, near, far = there.im - here[g].im, one + here[g].im, one + there.im
                rest[g] = less_times(rest[g], coupling.own, lanes32_fma(far, turn.re, rise), far * turn.im)
                step[g][k] = less_times(step[g][k], coupling.far, lanes32_fma(near, turn.re, -rise), -(near * turn.im))
        for g in range(size):
            near = one + here[g].im
            rise = lanes32_fma(near, here[g].im, here[g].im)  # m² − 1
            near = one / near
            step[g][i].re = lanes32_fma(lanes32_fnma(bus[i].injection.re, rise, target[g][i].re), near, rest[g].re)
            step[g][i].im = lanes32_fma(lanes32_fnma(bus[i].injection.im, rise, target[g][i].im), near, rest[g].im)


cdef inline Pair32 plus_each32(Pair32 total, Complex32 one, Pair32 other) noexcept nogil:
    return Pair32(lanes32_fma(one.re, other.re, total.re), lanes32_fma(one.im, other.im, total.im))


cdef void rough_sharing(const Grid* grid, const RoughBase* base, Predictor* predictor) noexcept nogil:
    """Take the step in the shared power, as share_imbalance does."""
    cdef const Pair32* share = predictor.share
    cdef Pair32* target = predictor.target
    cdef Pair32* step = predictor.step
    cdef Pair32 lacking = Pair32(lanes32_all(0), lanes32_all(0))
    cdef Pair32 delivered = lacking
    cdef Py_ssize_t i, source
    for i in range(grid.buses):
        lacking = plus_each32(lacking, base.bus[i].delivery, step[i])
    for source in range(grid.sources):
        delivered = plus_each32(delivered, base.bus[grid.source_bus[source]].delivery, share[source])
    cdef lanes32 change = -(predictor.weights.running * (lacking.re + lacking.im)) / (delivered.re + delivered.im)
    predictor.shared += change
    for source in range(grid.sources):
        i = grid.source_bus[source]
        target[i].re = lanes32_fma(change, share[source].re, target[i].re)
        target[i].im = lanes32_fma(change, share[source].im, target[i].im)
        step[i].re = lanes32_fma(change, share[source].re, step[i].re)
        step[i].im = lanes32_fma(change, share[source].im, step[i].im)


cdef void measure_mismatch(const Grid* grid, const RoughBase* base, Predictor* predictor) noexcept nogil:
    cdef const Pair32* step = predictor.step
    cdef lanes32 squared, largest = lanes32_all(0), total = largest
    cdef Py_ssize_t i
    for i in range(grid.unknown):
        squared = lanes32_max(step[i].re * step[i].re, step[i].im * step[i].im * base.bus[i].floating)
        largest = lanes32_max(largest, squared)
        total += squared
    predictor.first_error, predictor.first = lanes32_sqrt(largest), total


cdef void rough_forward(const Grid* grid, const RoughBase* base, const Predictors* team) noexcept nogil:
    """Replace step by L⁻¹·step. A bus whose voltage is held has only the first half of its row."""
    cdef const int* start = grid.lower_start
    cdef const int* column = grid.block_column
    cdef const Block32* factor = base.factor
    cdef Pair32* step[PREDICTORS]
    cdef Pair32 rest[PREDICTORS]
    cdef Block32 pivot
    cdef Py_ssize_t i, entry, g, size = sizeof(Predictors) // sizeof(Predictor*)
    for g in range(size):
        step[g] = team.member[g].step
    for i in range(grid.unknown):
        for g in range(size):
            rest[g] = Pair32(step[g][i].re, step[g][i].im)
        if not base.bus[i].floating:
            for entry in range(start[i], start[i + 1]):
                for g in range(size):
                    rest[g].re = less_block(rest[g], factor[entry], step[g][column[entry]]).re
            for g in range(size):
                step[g][i] = Pair32(factor[i].a * rest[g].re, lanes32_all(0))
            continue
        for entry in range(start[i], start[i + 1]):
            for g in range(size):
                rest[g] = less_block(rest[g], factor[entry], step[g][column[entry]])
        pivot = factor[i]
        for g in range(size):
            step[g][i].re = lanes32_fma(pivot.a, rest[g].re, pivot.b * rest[g].im)
            step[g][i].im = lanes32_fma(pivot.c, rest[g].re, pivot.d * rest[g].im)


cdef void rough_back(const Grid* grid, const RoughBase* base, const Predictors* team) noexcept nogil:
    """Replace step by U⁻¹·step, and take the sums by which it is judged and accelerated."""
    cdef const int* start = grid.upper_start
    cdef const int* column = grid.block_column
    cdef const Block32* factor = base.factor
    cdef Pair32* step[PREDICTORS]
    cdef lanes32* last_rise[PREDICTORS]
    cdef Pair32 change[PREDICTORS]
    cdef lanes32 turns[PREDICTORS]
    cdef lanes32 rises[PREDICTORS]
    cdef lanes32 overlap[PREDICTORS]
    cdef Py_ssize_t i, entry, g, size = sizeof(Predictors) // sizeof(Predictor*)
    for g in range(size):
        step[g], last_rise[g] = team.member[g].step, team.member[g].last_rise
        turns[g] = rises[g] = overlap[g] = lanes32_all(0)
    for i in range(grid.unknown - 1, -1, -1):
        for g in range(size):
            change[g] = Pair32(step[g][i].re, step[g][i].im)
        if not base.bus[i].floating:
            for entry in range(start[i + 1] - 1, start[i] - 1, -1):
                for g in range(size):
                    change[g].re = less_block(change[g], factor[entry], step[g][column[entry]]).re
            for g in range(size):
                step[g][i].re = change[g].re
                turns[g] = lanes32_fma(change[g].re, change[g].re, turns[g])
            continue
        for entry in range(start[i + 1] - 1, start[i] - 1, -1):
            for g in range(size):
                change[g] = less_block(change[g], factor[entry], step[g][column[entry]])
        for g in range(size):
            step[g][i] = Pair32(change[g].re, change[g].im)
            turns[g] = lanes32_fma(change[g].re, change[g].re, turns[g])
            rises[g] = lanes32_fma(change[g].im, change[g].im, rises[g])
            overlap[g] = lanes32_fma(change[g].im, last_rise[g][i], overlap[g])
            last_rise[g][i] = change[g].im
    for g in range(size):
        team.member[g].turns, team.member[g].rises, team.member[g].overlap = turns[g], rises[g], overlap[g]
        for i in range(grid.unknown, grid.buses):
            step[g][i] = Pair32(lanes32_all(0), lanes32_all(0))
