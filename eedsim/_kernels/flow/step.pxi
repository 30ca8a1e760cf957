# One step: solve J·(Δθ, Δ|V|/|V|) = S_target − V·conj(Y·V), move the voltages, and find the new mismatch.
#
# Every lane runs the same instructions, and one that has finished takes steps of exactly zero. So a scenario's result
# does not depend on which lane it is in, or on what the other lanes hold.


cdef inline Pair injection(const Grid* grid, const Pair* voltage, Py_ssize_t i) noexcept nogil:
    cdef Py_ssize_t entry, first = grid.row_start[i]
    cdef Pair current = times(grid.admittance[first], voltage[grid.neighbour[first]])
    for entry in range(first + 1, grid.row_start[i + 1]):
        current = plus_times(current, grid.admittance[entry], voltage[grid.neighbour[entry]])
    return power(voltage[i], current)


cdef void find_mismatch(const Grid* grid, const Groups* groups, const Complex* known_injection) noexcept nogil:
    """Put each group's mismatch in its step. At the base point the injections are known, and need not be computed."""
    cdef const Pair* voltage[TEAM_SIZE]
    cdef Pair current[TEAM_SIZE]
    cdef lanes largest[TEAM_SIZE]
    cdef lanes total[TEAM_SIZE]
    cdef const int* start = grid.row_start
    cdef const int* neighbour = grid.neighbour
    cdef const Complex* admittance = grid.admittance
    cdef const lanes* floating = groups.group[0].floating  # a team holds the same buses
    cdef Group* group
    cdef Py_ssize_t i, entry, g, size = size_of(groups)
    cdef Pair injected
    cdef lanes p, q
    for g in range(size):
        group = groups.group[g]
        voltage[g] = group.voltage
        cancel_lost_flows(group)
        if group.changes:
            take_changed_flows(group)
        largest[g] = total[g] = squared_slack_mismatch(grid, group)
    for i in range(grid.unknown):
        if not known_injection:
            entry = start[i]
            for g in range(size):
                current[g] = times(admittance[entry], voltage[g][neighbour[entry]])
            for entry in range(start[i] + 1, start[i + 1]):
                for g in range(size):
                    current[g] = plus_times(current[g], admittance[entry], voltage[g][neighbour[entry]])
        for g in range(size):
            group = groups.group[g]
            if known_injection:
                injected = Pair(lanes_all(known_injection[i].re), lanes_all(known_injection[i].im))
            else:
                injected = power(voltage[g][i], current[g])
            p, q = group.target[i].re - injected.re, group.target[i].im - injected.im
            group.step[i] = Pair(p, q)
            p = lanes_max(p * p, q * q * floating[i])
            largest[g] = lanes_max(largest[g], p)
            total[g] += p
    for g in range(size):
        groups.group[g].largest = largest[g]
        groups.group[g].total = total[g]


cdef inline lanes squared_slack_mismatch(const Grid* grid, Group* group) noexcept nogil:
    """Return the slack bus's squared real mismatch, which is 0 unless the slack is shared."""
    if not group.sharing:
        return lanes_all(0)
    cdef lanes p = group.target[grid.unknown].re - injection(grid, group.voltage, grid.unknown).re
    group.step[grid.unknown] = Pair(p, lanes_all(0))
    return p * p


cdef void substitute_forward(const Grid* grid, const Block* factor, const Groups* groups) noexcept nogil:
    """Replace step by L⁻¹·step. That leaves the memory idle, so also prefetch what each group will soon need."""
    cdef const int* start = grid.lower_start
    cdef const int* column = grid.block_column
    cdef Pair* step[TEAM_SIZE]
    cdef Pair rest[TEAM_SIZE]
    cdef size_t ahead[TEAM_SIZE]
    cdef Block pivot
    cdef Py_ssize_t i, entry, g, size = size_of(groups)
    for g in range(size):
        step[g] = groups.group[g].step
        ahead[g] = groups.group[g].ahead
    for i in range(grid.unknown):
        for g in range(size):
            rest[g] = step[g][i]
            prefetch(ahead[g] + i * sizeof(Pair))
        for entry in range(start[i], start[i + 1]):
            for g in range(size):
                subtract_product(&rest[g], &factor[entry], step[g][column[entry]])
        pivot = factor[i]
        for g in range(size):
            step[g][i] = block_times(&pivot, rest[g])


cdef void substitute_back(const Grid* grid, const Block* factor, const Groups* groups) noexcept nogil:
    """Replace step by U⁻¹·step. A row is read from its end, since its first column is the last to be ready."""
    cdef const int* start = grid.upper_start
    cdef const int* column = grid.block_column
    cdef Pair* step[TEAM_SIZE]
    cdef Pair change[TEAM_SIZE]
    cdef Py_ssize_t i, entry, g, size = size_of(groups)
    for g in range(size):
        step[g] = groups.group[g].step
    for i in range(grid.unknown - 1, -1, -1):
        for g in range(size):
            change[g] = Pair(step[g][i].re, step[g][i].im)
        for entry in range(start[i + 1] - 1, start[i] - 1, -1):
            for g in range(size):
                subtract_product(&change[g], &factor[entry], step[g][column[entry]])
        for g in range(size):
            step[g][i] = Pair(change[g].re, change[g].im)


cdef inline void move_voltages(const Grid* grid, Group* group, bint far) noexcept nogil:
    """Apply the running lanes' steps. In a loop of its own, the wait for each division holds nothing up."""
    cdef const Pair* step = group.step
    cdef Pair* voltage = group.voltage
    cdef lanes angle, scale, running = group.running
    cdef Py_ssize_t i
    for i in range(grid.unknown):
        angle = lanes_keep(step[i].re, running)
        scale = 1.0 + lanes_keep(step[i].im, running)
        voltage[i] = rotated_far(voltage[i], angle, scale) if far else rotated(voltage[i], angle, scale)


cdef inline Pair rotated(Pair value, lanes angle, lanes scale) noexcept nogil:
    """Return value·scale·(2 + j·angle)/(2 − j·angle): a rotation without sin or cos, short by angle³/12."""
    scale = scale / (4.0 + angle * angle)
    value = times(Pair(4.0 - angle * angle, 4.0 * angle), value)
    return Pair(value.re * scale, value.im * scale)


cdef inline Pair rotated_far(Pair value, lanes angle, lanes scale) noexcept nogil:
    """Return the value rotated and scaled, for angles that can span radians as in Newton's first steps.

    It multiplies by (a + jb)/(a − jb), where b/a is the Padé approximant of tan(angle/2) of degree five.
    """
    cdef lanes squared = angle * angle
    cdef lanes a = lanes_fma(lanes_fma(1.0 / 1008, squared, lanes_all(-1.0 / 9)), squared, lanes_all(1))
    cdef lanes b = angle * lanes_fma(lanes_fma(1.0 / 30240, squared, lanes_all(-1.0 / 72)), squared, lanes_all(0.5))
    squared = b * b
    scale = scale / lanes_fma(a, a, squared)
    value = times(Pair(lanes_fma(a, a, -squared), (a + a) * b), value)
    return Pair(value.re * scale, value.im * scale)
