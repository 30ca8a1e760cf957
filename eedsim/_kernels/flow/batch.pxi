# The rows of a batch, handed to groups in four passes: the shared factor from a predicted start, the shared factor from
# the base point for rows that are not predicted, Newton from the base point, and Newton from the start. Each pass
# takes the rows that those before have left. A row that the shared factor has brought close, but would be slow to
# finish, has Newton go on from there in place of the third pass.

cdef enum Pass:
    PREDICTED
    UNPREDICTED
    FIRST_NEWTON
    SECOND_NEWTON

cdef double CLOSE = 0.01  # Newton goes on from a row that has less than this share of its first squared mismatch left
# The finest tolerance at which rows are predicted, in p.u. A prediction's rounding leaves noise within the tolerance,
# which would spoil the finite differences of a caller who asks for more.
cdef double FINEST_PREDICTED = 1e-9

cdef struct Work:
    const Grid* grid
    const Base* base
    const Batch* batch
    Pass current
    Py_ssize_t row  # the next that the pass looks at,
    Py_ssize_t end  # and the one after its last
    int size  # how many of the groups have memory
    Group groups[TEAM_SIZE]
    Predictor predictors[PREDICTORS]
    Group newton  # the only group with factors of its own
    int waiting  # how many of its lanes have been handed a row


cdef int solve_rows(const Grid* grid, const Base* base, const Batch* batch, Py_ssize_t first, Py_ssize_t end) except -1:
    cdef Work work
    cdef bint sharing = batch.shares.data != NULL
    cdef Method first_try = NEWTON if base.start == base.voltage else CAUTIOUS_NEWTON
    cdef int g, width = batch.outage_width, changes = batch.devices.entries
    cdef int size = PARTS * min(PREDICTORS, (end - first - 1) // (PARTS * LANES) + 1)
    work.grid = grid
    work.base = base
    work.batch = batch
    work.end = end
    work.size = size
    work.waiting = 0
    cdef size_t each = bytes_needed(grid, width, changes, SHARED_FACTOR)
    cdef Memory memory = borrow(size * each + bytes_needed(grid, width, changes, NEWTON))
    for g in range(size):
        lay_out(grid, &work.groups[g], memory.start + g * each, sharing, width, changes, SHARED_FACTOR)
    for g in range(size // PARTS):
        lay_out_predictor(grid, &work.predictors[g], &work.groups[g * PARTS])
    lay_out(grid, &work.newton, memory.start + size * each, sharing, width, changes, NEWTON)
    hold_voltages(grid, &work.newton)
    for g in range(size):  # only the last two passes release a bus
        work.groups[g].floating, work.groups[g].held = work.newton.floating, work.newton.held
    with nogil:
        work.current, work.row = PREDICTED, first
        while not changes and batch.tolerance >= FINEST_PREDICTED and solve_from_predictions(&work):
            pass
        work.current, work.row = UNPREDICTED, first
        solve_from_base(&work)
        if work.waiting:
            finish_by_newton(&work)
        work.current, work.row = FIRST_NEWTON, first
        while next_rows(&work, &work.newton):
            solve_by_newton(&work, first_try)
        work.current, work.row = SECOND_NEWTON, first
        while first_try != NEWTON and next_rows(&work, &work.newton):
            solve_by_newton(&work, NEWTON)
    hand_back(memory)
    return 0


cdef bint solve_from_predictions(Work* work) noexcept nogil:
    """Solve as many rows as the groups hold. Return False if there were none."""
    grid = work.grid
    batch = work.batch
    cdef Team team
    cdef Alone alone
    cdef bint busy[TEAM_SIZE]
    cdef int g, count = 0
    while count < work.size and next_rows(work, &work.groups[count]):
        load_group(grid, batch, NULL, &work.groups[count])
        count += 1
    if not count:
        return False
    for g in range(TEAM_SIZE):
        team.group[g] = &work.groups[min(g, count - 1)]
    predict(work, &team, (count - 1) // PARTS + 1)
    for g in range(count):
        take_progress(grid, &work.predictors[g // PARTS], g % PARTS, team.group[g])
        if batch.setpoints.data:
            move_setpoints(grid, batch.setpoints, work.base.voltage, team.group[g])
        if count < TEAM_SIZE:
            alone.group[0] = team.group[g]
            find_mismatch(grid, &alone, NULL)
    if count == TEAM_SIZE:
        find_mismatch(grid, &team, NULL)
    for g in range(TEAM_SIZE):
        busy[g] = g < count and not finished(work, team.group[g])
    step_groups(work, busy)
    return True


cdef void predict(Work* work, Team* team, int count) noexcept nogil:
    """Run so many predictors on the team's rows: together until one has finished, and then each alone."""
    cdef AllPredictors together
    cdef OnePredictor alone
    cdef bint all_running = count == PREDICTORS
    cdef int g, taken, taken_together = 0
    for g in range(count):
        together.member[g] = &work.predictors[g]
        load_predictor(work.grid, work.base, work.batch.setpoints, &team.group[g * PARTS], together.member[g])
    while all_running:
        for g in range(count):
            aim_prefetch(work, g, taken_together)
        all_running = predict_step(work.grid, &work.base.rough, work.batch, &together, taken_together)
        taken_together += 1
    for g in range(count):
        alone.member[0], taken = together.member[g], taken_together
        while is_running(alone.member[0]):
            aim_prefetch(work, g, taken)
            predict_step(work.grid, &work.base.rough, work.batch, &alone, taken)
            taken += 1
        leave_base(work.grid, alone.member[0])
        start_voltages(work.grid, work.base, alone.member[0], &work.groups[g * PARTS])


cdef inline void aim_prefetch(Work* work, int g, int taken) noexcept nogil:
    """Say what a predictor's next step prefetches: two steps take its coming rows' inputs, and two its results."""
    batch = work.batch
    cdef Table by_bus = batch.voltage if batch.voltage.data else batch.loading
    cdef Table by_unit = batch.reactive
    cdef Py_ssize_t half = PARTS * LANES // 2
    cdef Py_ssize_t bus_row = work.groups[g * PARTS].row[0] + (taken > 3) * half
    cdef Py_ssize_t unit_row = bus_row
    if taken < 3:
        by_bus = batch.load_p if taken == 1 else batch.load_q
        by_unit = batch.gen_p
        bus_row = work.row + g * PARTS * LANES
        unit_row = bus_row + (taken > 1) * half
    cdef size_t idle = <size_t>work.predictors[g].step
    cdef size_t piece = half * by_unit.stride * sizeof(double) // work.grid.buses
    work.predictors[g].ahead = Ahead(address_of(by_bus, bus_row, idle), address_of(by_unit, unit_row, idle), piece)


cdef inline size_t address_of(Table table, Py_ssize_t row, size_t otherwise) noexcept nogil:
    return <size_t>table.data + row * table.stride * sizeof(double) if table.stride else otherwise


cdef void solve_from_base(Work* work) noexcept nogil:
    cdef bint busy[TEAM_SIZE]
    cdef int g
    for g in range(TEAM_SIZE):
        busy[g] = g < work.size and refill(work, &work.groups[g])
    step_groups(work, busy)


cdef void step_groups(Work* work, bint* busy) noexcept nogil:
    """Step the busy groups until they have finished. One that can take new rows does not wait for its team."""
    cdef Team team
    cdef Alone alone
    cdef int g, working = 0
    for g in range(TEAM_SIZE):
        team.group[g] = &work.groups[g]
        working += busy[g]
    while working == TEAM_SIZE:
        shared_step(work.grid, work.base, &team)
        for g in range(TEAM_SIZE):
            if finished(work, team.group[g]):
                busy[g] = refill(work, team.group[g])
                working -= not busy[g]
    for g in range(TEAM_SIZE):
        alone.group[0] = team.group[g]
        while busy[g]:
            shared_step(work.grid, work.base, &alone)
            busy[g] = not finished(work, team.group[g]) or refill(work, team.group[g])


cdef bint refill(Work* work, Group* group) noexcept nogil:
    """Load unpredicted rows into the group until some need a step. Return False if there are no more."""
    grid = work.grid
    base = work.base
    batch = work.batch
    while work.current == UNPREDICTED and next_rows(work, group):
        load_group(grid, batch, base.voltage, group)
        if group.outages:
            cancel_lost_flows(group)
            prepare_compensation(grid, base.factor, group)
        if batch.setpoints.data:
            move_setpoints(grid, batch.setpoints, base.voltage, group)
        begin(grid, group, NULL if batch.setpoints.data else base.injection)
        if not finished(work, group):
            return True
    return False


cdef bint finished(Work* work, Group* group) noexcept nogil:
    """Return whether the group has finished. If so, store its results, and leave the stalled rows to Newton."""
    cdef Py_ssize_t row
    cdef int k
    if needs_step(group, SHARED_FACTOR, work.batch.tolerance):
        group.ahead = prefetch_address(work, group) if work.current == UNPREDICTED else <size_t>group.step
        return False
    store_group(work.grid, work.batch, group)
    for k in range(LANES):
        row = group.row[k]
        if group.status[k] == DIVERGED and not work.batch.newton[row]:
            work.batch.newton[row] = True
            work.batch.status[row] = RUNNING
            if lane(group.total, k) < CLOSE * lane(group.first, k):
                hand_over(work, group, k)
                if work.waiting == LANES:
                    finish_by_newton(work)
    return True


cdef inline size_t prefetch_address(const Work* work, const Group* group) noexcept nogil:
    """Return the address for the next step to prefetch: in turn each input of the coming rows, then the results."""
    cdef Table table = work.batch.gen_p
    cdef Py_ssize_t row = work.row + LANES
    if group.taken == 1:
        table = work.batch.load_p
    elif group.taken == 2:
        table = work.batch.load_q
    elif group.taken == 3:
        table = work.batch.voltage if work.batch.voltage.data else work.batch.loading
        row = group.row[0]
    return address_of(table, row, <size_t>group.step)


cdef void hand_over(Work* work, const Group* group, int k) noexcept nogil:
    """Give lane k's row and voltages to the next lane of Newton's group."""
    cdef Pair* voltage = work.newton.voltage
    cdef int i, place = work.waiting
    work.newton.row[place] = group.row[k]
    for i in range(work.grid.buses):
        set_lane(&voltage[i].re, place, lane(group.voltage[i].re, k))
        set_lane(&voltage[i].im, place, lane(group.voltage[i].im, k))
    work.waiting += 1


cdef void finish_by_newton(Work* work) noexcept nogil:
    grid = work.grid
    batch = work.batch
    group = &work.newton
    cdef int k
    while work.waiting < LANES:
        hand_over(work, group, 0)
    work.waiting = 0
    load_group(grid, batch, NULL, group)
    run_newton(grid, group, NULL, FINISHING_NEWTON, batch.tolerance)
    reject_collapsed(grid, group)
    store_group(grid, batch, group)
    for k in range(LANES):
        if group.status[k] == DIVERGED and work.base.start == work.base.voltage:
            batch.status[group.row[k]] = RUNNING  # the third pass is then the one from the start


cdef void solve_by_newton(Work* work, Method method) noexcept nogil:
    """Solve the rows of Newton's group: from the base point if the method is cautious, and else from the start."""
    grid = work.grid
    base = work.base
    batch = work.batch
    group = &work.newton
    cdef bint from_base = method == CAUTIOUS_NEWTON
    cdef const Complex* voltage = base.voltage if from_base else base.start
    load_group(grid, batch, voltage, group)
    if batch.setpoints.data:
        move_setpoints(grid, batch.setpoints, voltage, group)
    if batch.released:
        release_buses(grid, batch, group)
    run_newton(grid, group, base.injection if from_base and not batch.setpoints.data else NULL, method, batch.tolerance)
    while batch.reactive_limits and release_overloaded_buses(grid, group, batch.tolerance):
        run_newton(grid, group, NULL, method, batch.tolerance)
    if from_base:
        reject_collapsed(grid, group)
    store_group(grid, batch, group)
    if batch.reactive_limits or batch.released:
        hold_voltages(grid, group)


cdef inline bint is_due(const Work* work, Py_ssize_t row) noexcept nogil:
    """Return whether the row is one for the current pass."""
    batch = work.batch
    if work.current == SECOND_NEWTON:
        return batch.status[row] == DIVERGED
    if work.current == PREDICTED and batch.outage and batch.outage[row * batch.outage_stride] >= 0:
        return False
    return batch.status[row] == RUNNING and batch.newton[row] == (work.current == FIRST_NEWTON)


cdef bint next_rows(Work* work, Group* group) noexcept nogil:
    """Fill the lanes with the pass's next rows. Spare lanes repeat the first, to the same result."""
    cdef int k, filled = 0
    while filled < LANES and work.row < work.end:
        if is_due(work, work.row):
            group.row[filled] = work.row
            filled += 1
        work.row += 1
    if filled:
        for k in range(filled, LANES):
            group.row[k] = group.row[0]
    return filled > 0
