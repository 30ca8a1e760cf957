# The start of each row, predicted from its injections by the steps of rough_step.pxi. One step in double precision then
# usually meets the tolerance. Nothing rests on a prediction: the true mismatch judges every row.
#
# The steps are accelerated by Anderson's method with a memory of one. With f the plain step and e what the last step
# had added to its own, the step is f − γ·(f + e), where γ makes f − γ·(f − f_last) least in the magnitudes.

cdef enum:
    MOST_ROUGH_STEPS = 7  # a slow lane holds up so many others that Newton then costs less

# These three are lengths of a step, in parts of the first.
cdef float RESOLUTION = 3e-6  # what so short a step leaves is only rounding
cdef float PROMISING = 1e-6  # a lane goes on only if, at its pace, the last step allowed would be below this
cdef float NOISY = 1e-4  # a step below this that is more than half the last is taken for rounding too

cdef float CAUTION = 4  # a forecast of the mismatch may be too low by about this factor
cdef float MOST_ACCELERATION = 0.5  # of |γ|; so bounded, the steps cannot settle on an unstable low-voltage solution
cdef float TINY = 1e-30  # keeps 0/0 out of a ratio


cdef void round_base(const Grid* grid, const Base* base, const Group* group, RoughBase* rough) noexcept nogil:
    """Fill in the base point in single precision. The group must be at that point."""
    cdef const SharedBlock* block
    cdef int i, k, entry, count = 0
    for i in range(grid.blocks):
        block = &base.factor[i]
        rough.factor[i] = Block32(<float>block.a, <float>block.b, <float>block.c, <float>block.d)
    for i in range(grid.buses):
        rough.bus[i] = RoughBus(rounded(group.target[i]), rounded(group.delivery[i]), lane(group.floating[i], 0), count)
        for entry in range(grid.row_start[i], grid.row_start[i + 1]):
            k = grid.neighbour[entry]
            if k < i:
                rough.coupling[count] = Coupling(k, base_term(grid, group, i, k), base_term(grid, group, k, i))
                count += 1
    rough.bus[grid.buses].first_coupling = count


cdef Complex32 base_term(const Grid* grid, const Group* group, int i, int k) noexcept nogil:
    """Return tᵢₖ."""
    cdef int entry
    for entry in range(grid.row_start[i], grid.row_start[i + 1]):
        if grid.neighbour[entry] == k:
            return rounded(power(group.voltage[i], times(grid.admittance[entry], group.voltage[k])))
    return Complex32(0, 0)


cdef inline Pair32 joined(const Pair** parts, Py_ssize_t i, Complex less) noexcept nogil:
    cdef lanes re[PARTS]
    cdef lanes im[PARTS]
    cdef int part
    for part in range(PARTS):
        re[part], im[part] = parts[part][i].re - less.re, parts[part][i].im - less.im
    return Pair32(lanes32_join(re), lanes32_join(im))


cdef void load_predictor(
    const Grid* grid, const Base* base, Table table, Group** groups, Predictor* predictor
) noexcept nogil:
    """Give the predictor the scenarios of PARTS loaded groups, and their set-points from the table if there is one."""
    cdef const Pair* parts[PARTS]
    cdef const double* setpoints[PARTS][LANES]
    cdef lanes rise[PARTS]
    cdef lanes32 zero = lanes32_all(0)
    cdef Predictor own = predictor[0]
    cdef Py_ssize_t i, r, part
    for part in range(PARTS):
        parts[part] = groups[part].target
    for i in range(grid.buses):
        own.target[i] = own.step[i] = joined(parts, i, base.injection[i])
        own.last_rise[i] = zero
    for part in range(PARTS):
        parts[part] = groups[part].share
    for i in range(grid.sources if groups[0].sharing else 0):
        own.share[i] = joined(parts, i, Complex(0, 0))
    predictor.at_base = True
    if table.data:
        leave_base(grid, predictor)
        for part in range(PARTS):
            find_rows(table, groups[part], setpoints[part])
        for r in range(grid.regulated):
            i = grid.regulated_bus[r]
            for part in range(PARTS):
                rise[part] = lanes_gather(setpoints[part], r) * inverse_size(base.voltage[i]) - 1.0
            own.state[i].im = lanes32_join(rise)
        memset(own.step, 0, grid.buses * sizeof(Pair32))
    predictor.weights = Weights(lanes32_all(1), zero, zero)
    predictor.last_length = lanes32_all(1)
    predictor.shared = predictor.stalled = predictor.steps = predictor.last_rises = zero


cdef inline void leave_base(const Grid* grid, Predictor* predictor) noexcept nogil:
    """Write out the state of a predictor that has not moved."""
    if predictor.at_base:
        memset(predictor.state, 0, grid.buses * sizeof(Pair32))
        memset(predictor.extra, 0, grid.buses * sizeof(Pair32))
        predictor.at_base = False


cdef bint predict_step(
    const Grid* grid, const RoughBase* base, const Batch* batch, const Predictors* team, int taken
) noexcept nogil:
    """Take a step after so many others, and return whether every predictor has a lane that needs a further one."""
    cdef bint sharing = batch.shares.data != NULL, all_running = True
    cdef int g, size = sizeof(Predictors) // sizeof(Predictor*)
    if taken or batch.setpoints.data:
        rough_move(grid, base, team)
    for g in range(size if sharing else 0):
        rough_sharing(grid, base, team.member[g])
    for g in range(0 if taken else size):
        measure_mismatch(grid, base, team.member[g])
    rough_forward(grid, base, team)
    rough_back(grid, base, team)
    for g in range(size):
        weigh_step(team.member[g], taken, <float>batch.tolerance)
        all_running &= is_running(team.member[g])
    return all_running


cdef inline bint is_running(const Predictor* predictor) noexcept nogil:
    cdef bint found = False
    cdef int k
    for k in range(PARTS * LANES):
        found |= (<const float*>&predictor.weights.running)[k] != 0
    return found


cdef inline lanes32 lesser(lanes32 a, lanes32 b) noexcept nogil:
    return -lanes32_max(-a, -b)


cdef inline lanes32 is_below(lanes32 value, float limit) noexcept nogil:
    return lanes32_less(value, lanes32_all(limit))


cdef inline lanes32 judge(Predictor* predictor, int taken, float tolerance) noexcept nogil:
    """Stop the lanes for which this step is the last, and return each lane's pace: its step over the one before.

    Flags are 1 or 0. Every comparison with NaN gives 0, so a lane that holds NaN stalls.
    """
    cdef lanes32 one = lanes32_all(1), wanted = lanes32_all(tolerance), running = predictor.weights.running
    cdef lanes32 length = lanes32_sqrt(predictor.turns + predictor.rises)
    cdef lanes32 pace = length / (predictor.last_length + TINY)
    predictor.last_length = length
    if not taken:
        predictor.first_length = length

    cdef lanes32 left = length / (predictor.first_length + TINY)
    cdef lanes32 forecast = predictor.first_error * left * pace  # of the mismatch after this step
    cdef lanes32 done = lanes32_max(lanes32_less(forecast * CAUTION, wanted), is_below(left, RESOLUTION))
    done = lanes32_max(done, is_below(left, NOISY) * lanes32_less(one, pace + pace))
    cdef lanes32 hopeful = is_below(length * length, <float>DIVERGENT)
    if taken >= SHARED_TRIAL_STEPS:
        for _ in range(taken + 1, MOST_ROUGH_STEPS):
            left *= pace
        hopeful *= is_below(left, PROMISING)
    predictor.steps += running * (one if taken else lanes32_less(wanted, predictor.first_error))
    predictor.stalled += running * (one - done) * (one - hopeful)
    predictor.weights.running = running * (one - done) * hopeful
    return pace


cdef void weigh_step(Predictor* predictor, int taken, float tolerance) noexcept nogil:
    """Decide what becomes of the step in each lane."""
    cdef lanes32 stepping = predictor.weights.running
    cdef lanes32 pace = judge(predictor, taken, tolerance)
    cdef lanes32 limit = lesser(pace + pace, lanes32_all(MOST_ACCELERATION if taken else 0))
    cdef lanes32 towards = predictor.rises - predictor.overlap
    cdef lanes32 weight = towards / (towards + (predictor.last_rises - predictor.overlap) + TINY)
    weight = stepping * lanes32_max(lesser(weight, limit), -limit)
    predictor.last_rises = predictor.rises
    predictor.weights.of_step = (stepping - predictor.weights.running) - weight
    predictor.weights.of_extra = (lanes32_all(1) - stepping) - weight


cdef void start_voltages(const Grid* grid, const Base* base, const Predictor* predictor, Group* groups) noexcept nogil:
    """Give the groups their predicted voltages, but for the set-points."""
    cdef Predictor own = predictor[0]
    cdef const RoughBus* bus = base.rough.bus
    cdef const Complex* start = base.voltage
    cdef Pair* voltage[PARTS]
    cdef Pair32 state, extra
    cdef lanes angle, scale
    cdef Py_ssize_t i, part
    for part in range(PARTS):
        voltage[part] = groups[part].voltage
    for i in range(grid.buses):
        state = Pair32(own.state[i].re, own.state[i].im)
        extra = next_extra(&own.weights, own.step[i], own.extra[i])
        for part in range(PARTS):
            angle = lanes32_part(state.re, part) + lanes32_part(extra.re, part)
            scale = lanes32_part(state.im, part) + lanes32_part(extra.im, part)
            scale = lanes_fma(<double>bus[i].floating, scale, lanes_all(1))
            voltage[part][i] = rotated_far(Pair(lanes_all(start[i].re), lanes_all(start[i].im)), angle, scale)


cdef void take_progress(const Grid* grid, const Predictor* predictor, int part, Group* group) noexcept nogil:
    """Give a group the rest of its part of the prediction. A lane that has stalled is left to Newton."""
    cdef lanes steps = lanes32_part(predictor.steps, part), stalled = lanes32_part(predictor.stalled, part)
    cdef int k
    reset_progress(group)
    group.first = lanes32_part(predictor.first, part)
    if group.sharing:
        add_shares(grid, group, lanes32_part(predictor.shared, part), group.target)
        group.shared = lanes32_part(predictor.shared, part)
    for k in range(LANES):
        if group.status[k] == RUNNING:
            group.steps[k] = <int>lane(steps, k)
            if lane(stalled, k):
                group.status[k] = DIVERGED
