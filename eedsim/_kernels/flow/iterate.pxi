# The two iterations. Newton-Raphson factors each lane's own Jacobian at every step. The shared-factor iteration keeps
# one, from the base point, for all lanes and steps: it converges only linearly, but a step costs a fraction as much.

cdef enum Method:
    SHARED_FACTOR
    NEWTON
    CAUTIOUS_NEWTON  # gives up on a lane as soon as its mismatch grows
    FINISHING_NEWTON  # the same from near the solution, where one factor serves for several steps

cdef enum:
    MOST_NEWTON_STEPS = 20
    MOST_SETBACKS = 2  # a Newton whose mismatch grows more often is wandering, and finds no sound solution
    SHARED_TRIAL_STEPS = 3  # the mismatch may grow at first, and still converge well
    STEPS_A_FACTOR = 4  # of FINISHING_NEWTON; nearly every row has converged by then

cdef double DIVERGENT = 1e24  # a squared mismatch that no iteration comes back from
cdef double COLLAPSED = 0.5  # p.u.; a solution with a voltage below this is taken to be a low-voltage one
COLLAPSED_VOLTAGE = COLLAPSED

# The base point, and what is worked out there once.
cdef struct Base:
    const Complex* voltage
    const Complex* start  # for Newton's second try
    PqBuses pq_buses
    Complex* injection
    Complex* delivery
    SharedBlock* factor
    RoughBase rough


cdef inline void reset_progress(Group* group) noexcept nogil:
    group.taken = 0
    group.before = lanes_all(INFINITY)
    memset(group.setbacks, 0, sizeof(group.setbacks))


cdef void begin(const Grid* grid, Group* group, const Complex* known_injection) noexcept nogil:
    cdef Alone alone
    alone.group[0] = group
    reset_progress(group)
    find_mismatch(grid, &alone, known_injection)
    group.first = group.total


cdef inline bint needs_step(Group* group, Method method, double tolerance) noexcept nogil:
    """Judge each RUNNING lane by its mismatch, and return whether any is to take another step.

    Newton costs as much as eight steps with the shared factor. So a lane gives that up if, at the pace of its last
    step, eight more would not do.
    """
    cdef bint give_up, any_running = False
    cdef lanes forecast = group.largest * eighth_power(group.total / group.before)
    cdef double total
    cdef int k
    for k in range(LANES):
        if group.status[k] == RUNNING:
            total = lane(group.total, k)
            if method == SHARED_FACTOR:
                give_up = group.taken >= SHARED_TRIAL_STEPS and lane(forecast, k) > tolerance * tolerance
            else:
                group.setbacks[k] += total > lane(group.before, k)
                give_up = group.taken == MOST_NEWTON_STEPS or group.setbacks[k] > MOST_SETBACKS * (method == NEWTON)
            if not total < DIVERGENT:
                group.status[k] = DIVERGED
            elif lane(group.largest, k) < tolerance * tolerance:
                group.status[k] = CONVERGED
            elif give_up:
                group.status[k] = DIVERGED
            else:
                group.steps[k] += 1
                any_running = True
        set_lane(&group.running, k, group.status[k] == RUNNING)
    group.before = group.total
    group.taken += 1
    return any_running


cdef inline lanes eighth_power(lanes x) noexcept nogil:
    x *= x
    x *= x
    return x * x


cdef void shared_step(const Grid* grid, const Base* base, const Groups* groups) noexcept nogil:
    cdef Group* group
    cdef int g
    for g in range(size_of(groups)):
        group = groups.group[g]
        if group.outages and group.taken > 1:
            weigh_mismatch(&base.pq_buses, group)
        if group.sharing:
            share_imbalance(grid, base.delivery, group)
    substitute_forward(grid, base.factor, groups)
    for g in range(size_of(groups)):
        compensate(groups.group[g], groups.group[g].outages)
    substitute_back(grid, base.factor, groups)
    for g in range(size_of(groups)):
        move_voltages(grid, groups.group[g], False)
    find_mismatch(grid, groups, NULL)


cdef void run_newton(
    const Grid* grid, Group* group, const Complex* known_injection, Method method, double tolerance
) noexcept nogil:
    """Step until no lane is RUNNING. Afterwards group.step holds the last mismatch."""
    cdef Alone alone
    alone.group[0] = group
    begin(grid, group, known_injection)
    while needs_step(group, method, tolerance):
        if method != FINISHING_NEWTON or group.taken % STEPS_A_FACTOR == 1:
            factorise(grid, group)
            if group.sharing:
                find_delivery(grid, group)
        if group.sharing:
            share_imbalance(grid, group.delivery, group)
        substitute_forward(grid, group.factor, &alone)
        substitute_back(grid, group.factor, &alone)
        move_voltages(grid, group, method != FINISHING_NEWTON)
        find_mismatch(grid, &alone, NULL)


cdef bint release_overloaded_buses(const Grid* grid, Group* group, double tolerance) noexcept nogil:
    """Fix each PV bus that is past a reactive limit at that limit, and let its voltage float.

    Returns whether there was any.
    """
    cdef int r, i, k
    cdef double q, limit
    cdef bint any_released = False
    for k in range(LANES):
        if group.status[k] != CONVERGED:
            continue
        for r in range(grid.regulated - grid.slacks):
            i = grid.regulated_bus[r]
            q = -lane(group.step[i].im, k)
            if lane(group.floating[i], k) == 0 and (q > grid.q_max[r] + tolerance or q < grid.q_min[r] - tolerance):
                limit = grid.q_max[r] if q > grid.q_max[r] else grid.q_min[r]
                set_lane(&group.floating[i], k, 1)
                set_lane(&group.held[r], k, limit)
                set_lane(&group.target[i].im, k, lane(group.target[i].im, k) + limit)
                group.status[k] = RUNNING
                any_released = True
    return any_released


cdef void reject_collapsed(const Grid* grid, Group* group) noexcept nogil:
    cdef int i, k
    cdef lanes squared
    for i in range(grid.unknown):
        squared = squared_size(group.voltage[i])
        for k in range(LANES):
            if lane(squared, k) < COLLAPSED * COLLAPSED:
                group.status[k] = DIVERGED
