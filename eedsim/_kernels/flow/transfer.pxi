# Between the caller's arrays (one row a scenario, the file's column order, MW) and a group's lanes (per unit).

# A null `data` is an output that nobody asked for. A `stride` of 0 is one input row that serves every scenario.
cdef struct Table:
    double* data
    Py_ssize_t stride

cdef struct Lines:
    Py_ssize_t count
    const int* branch
    const Complex* admittance  # ff, ft, tf, tt, each divided by the rating
    const int* of_turn  # the line that each turn is of, or −1

cdef struct Devices:
    int entries
    int turns_count
    const Entry* entry
    Table turns
    Table susceptance

cdef struct Batch:
    Table gen_p
    Table load_p
    Table load_q
    Table setpoints
    Table shares
    const unsigned char* released
    Py_ssize_t released_stride
    const int* outage
    Py_ssize_t outage_stride
    int outage_width
    Lines lines
    Devices devices
    double tolerance
    bint reactive_limits
    signed char* newton
    signed char* status
    int* steps
    Table loss
    double* shared
    Table slack_p
    Table voltage
    Table reactive
    Table loading


cdef inline void find_rows(Table table, const Group* group, const double** rows) noexcept nogil:
    cdef int k
    for k in range(LANES):
        rows[k] = table.data + group.row[k] * table.stride


cdef inline void flag_invalid(Group* group, lanes checksum) noexcept nogil:
    cdef int k
    for k in range(LANES):
        if not isfinite(lane(checksum, k)):
            group.status[k] = INVALID_INPUT


cdef void load_group(const Grid* grid, const Batch* batch, const Complex* start, Group* group) noexcept nogil:
    """Set up the scenarios that group.row names, but for their set-points. Without a start the voltages stay."""
    cdef const double* gen_p[LANES]
    cdef const double* load_p[LANES]
    cdef const double* load_q[LANES]
    cdef double per_unit = 1 / grid.base_mva
    cdef const int* position = grid.position
    cdef const Complex* fixed = grid.fixed_injection
    cdef Pair* target = group.target
    cdef Pair* voltage = group.voltage
    cdef lanes p, q, checksum = lanes_all(0)
    cdef lanes real[2]
    cdef lanes reactive[2]
    cdef Py_ssize_t column, i, k, columns = grid.file_buses
    find_rows(batch.gen_p, group, gen_p)
    find_rows(batch.load_p, group, load_p)
    find_rows(batch.load_q, group, load_q)
    for column in range(0, columns, 2):
        if column + 1 < columns:
            lanes_gather_pairs(load_p, column, real)
            lanes_gather_pairs(load_q, column, reactive)
        else:
            real[0] = real[1] = lanes_gather(load_p, column)
            reactive[0] = reactive[1] = lanes_gather(load_q, column)
        for k in range(2):
            i = position[min(column + k, columns - 1)]
            if i >= 0:
                p = lanes_fma(-per_unit, real[k], lanes_all(fixed[i].re))
                q = lanes_fma(-per_unit, reactive[k], lanes_all(fixed[i].im))
                target[i] = Pair(p, q)
                checksum += p + q
    for i in range(grid.units if group.sharing else grid.units - grid.slacks):
        p = lanes_gather(gen_p, grid.unit[i])
        target[grid.unit_bus[i]].re += per_unit * p
        checksum += p
    for i in range(grid.buses if start else 0):
        voltage[i] = Pair(lanes_all(start[i].re), lanes_all(start[i].im))
    if group.sharing:
        checksum += load_shares(grid, batch.shares, group)
    if batch.outage:
        open_branches(grid, batch.outage, batch.outage_stride, batch.outage_width, group)
    if batch.devices.entries:
        checksum += load_changes(grid, &batch.devices, group)
    for k in range(LANES):
        group.status[k] = RUNNING
        group.steps[k] = 0
    flag_invalid(group, checksum)


cdef void move_setpoints(const Grid* grid, Table table, const Complex* start, Group* group) noexcept nogil:
    """Scale the voltage of each regulated bus from the start's magnitude to its row's."""
    cdef const double* setpoints[LANES]
    cdef lanes scale, checksum = lanes_all(0)
    cdef int r, i
    find_rows(table, group, setpoints)
    for r in range(grid.regulated):
        i = grid.regulated_bus[r]
        scale = lanes_gather(setpoints, r) * inverse_size(start[i])
        group.voltage[i] = Pair(group.voltage[i].re * scale, group.voltage[i].im * scale)
        checksum += scale
    flag_invalid(group, checksum)


cdef inline lanes load_shares(const Grid* grid, Table table, Group* group) noexcept nogil:
    """Add up each bus's share of the slack. Return a checksum, which is NaN if any share is."""
    cdef const double* shares[LANES]
    cdef lanes share, checksum = lanes_all(0)
    cdef int i
    find_rows(table, group, shares)
    memset(group.share, 0, grid.sources * sizeof(Pair))
    for i in range(grid.units):
        share = lanes_gather(shares, grid.unit[i])
        group.share[grid.unit_source[i]].re += share
        if grid.q_ratio[i]:
            group.share[grid.unit_source[i]].im += share * grid.q_ratio[i]
        checksum += share
    group.shared = lanes_all(0)
    return checksum


cdef void hold_voltages(const Grid* grid, Group* group) noexcept nogil:
    cdef int i
    for i in range(grid.buses):
        group.floating[i] = lanes_all(1)
    for i in range(grid.regulated):
        group.floating[grid.regulated_bus[i]] = lanes_all(0)
        group.held[i] = lanes_all(0)


cdef void release_buses(const Grid* grid, const Batch* batch, Group* group) noexcept nogil:
    """Let the voltage float at each row's flagged PV buses, with no reactive power from their units."""
    cdef int r, k
    for k in range(LANES):
        for r in range(grid.regulated - grid.slacks):
            if batch.released[group.row[k] * batch.released_stride + r]:
                set_lane(&group.floating[grid.regulated_bus[r]], k, 1)


cdef inline void scatter(Table table, const Group* group, Py_ssize_t column, lanes values) noexcept nogil:
    cdef int k
    for k in range(LANES):
        table.data[group.row[k] * table.stride + column] = lane(values, k)


cdef void store_group(const Grid* grid, const Batch* batch, Group* group) noexcept nogil:
    """Write the results that were asked for; NaN for a lane that has not converged."""
    cdef lanes failed = lanes_all(0)
    cdef lanes total = changed_loss(group) - cancelled_loss(group)
    cdef Pair s
    cdef int i, k
    for k in range(LANES):
        batch.status[group.row[k]] = group.status[k]
        batch.steps[group.row[k]] = group.steps[k]
        set_lane(&failed, k, 0 if group.status[k] == CONVERGED else NAN)

    for i in range(grid.unknown):
        total += group.target[i].re
    for i in range(grid.unknown, grid.buses):
        s = injection(grid, group.voltage, i)
        total += s.re
        group.step[i].im = group.target[i].im - s.im
        if batch.slack_p.data:
            scatter(batch.slack_p, group, i - grid.unknown, (s.re - group.target[i].re) * grid.base_mva + failed)
    scatter(batch.loss, group, 0, (total + grid.dc_loss) * grid.base_mva + failed)

    if group.sharing:
        for k in range(LANES):
            batch.shared[group.row[k]] = lane(group.shared, k) * grid.base_mva + lane(failed, k)
    if batch.reactive.data:
        store_reactive(grid, batch.reactive, group, failed)
    if batch.voltage.data:
        store_voltages(grid, batch.voltage, group, failed)
    if batch.loading.data:
        store_loadings(grid, batch.loading, batch.lines, group, failed)
        if batch.devices.turns_count:
            store_turned_loadings(grid, batch, group, failed)


cdef inline void store_reactive(const Grid* grid, Table table, const Group* group, lanes failed) noexcept nogil:
    cdef double* rows[LANES]
    cdef lanes given[2]
    cdef Py_ssize_t pair, r, j, count = grid.regulated
    find_rows(table, group, <const double**>rows)
    for pair in range(0, count, 2):
        for j in range(2):
            r = min(pair + j, count - 1)
            given[j] = lanes_fma(grid.base_mva, group.held[r] - group.step[grid.regulated_bus[r]].im, failed)
        if pair + 1 < count:
            lanes_scatter_pairs(rows, pair, given[0], given[1])
        else:
            scatter(table, group, pair, given[0])


cdef inline void store_voltages(const Grid* grid, Table table, const Group* group, lanes failed) noexcept nogil:
    cdef double* rows[LANES]
    cdef const int* position = grid.position
    cdef const Pair* voltage = group.voltage
    cdef Py_ssize_t column, i
    find_rows(table, group, <const double**>rows)
    for column in range(grid.file_buses):
        i = position[column]
        if i >= 0:
            lanes_scatter_pairs(rows, 2 * column, voltage[i].re + failed, voltage[i].im + failed)
        else:
            lanes_scatter_pairs(rows, 2 * column, lanes_all(0), lanes_all(0))


cdef inline void store_loadings(
    const Grid* grid, Table table, Lines lines, const Group* group, lanes failed
) noexcept nogil:
    cdef double* rows[LANES]
    cdef const int* ends = grid.branch_ends
    cdef const Pair* voltage = group.voltage
    cdef lanes loading[2]
    cdef Py_ssize_t pair, line, j, slot, outages = group.outages
    find_rows(table, group, <const double**>rows)
    for pair in range(0, lines.count, 2):
        for j in range(2):
            line = min(pair + j, lines.count - 1)
            loading[j] = line_loading(&lines.admittance[4 * line], &ends[2 * lines.branch[line]], voltage)
            for slot in range(outages):
                loading[j] = lanes_keep(loading[j], group.lost[slot].branch - <double>lines.branch[line])
        if pair + 1 < lines.count:
            lanes_scatter_pairs(rows, pair, loading[0] + failed, loading[1] + failed)
        else:
            scatter(table, group, pair, loading[0] + failed)


cdef inline lanes line_loading(const Complex* y, const int* ends, const Pair* voltage) noexcept nogil:
    """Return the greater of the apparent powers at a line's two ends, over its rating."""
    sending, receiving = &voltage[ends[0]], &voltage[ends[1]]
    cdef lanes at_from, at_to
    at_from = squared_size(sending[0]) * squared_size(plus_times(times(y[0], sending[0]), y[1], receiving[0]))
    at_to = squared_size(receiving[0]) * squared_size(plus_times(times(y[2], sending[0]), y[3], receiving[0]))
    return lanes_sqrt(lanes_max(at_from, at_to))
