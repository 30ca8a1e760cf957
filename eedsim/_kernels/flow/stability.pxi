# The L-index of Kessel and Glavitsch (1986): the largest |1 − V⁰/V| over the load buses, where V⁰ is what their
# voltages would be with no load: Y_LL·V⁰ = −Y_LG·V_G.
#
# Each lane's own Y is factored on the Jacobian's pattern, with one complex number for each block. A bus with a unit has
# an inverse pivot of 0, which takes it out of the system.


def l_index(Solver solver not None, voltages, is_load, devices):
    """Return each row's index from a Job's voltages. `is_load` flags the buses in the layout's order."""
    cdef const Grid* grid = &solver.grid
    cdef Py_ssize_t first, rows = len(voltages)
    cdef Table table = Table(NULL, 2 * grid.file_buses)
    table.data = <double*>data_of(voltages, cnp.NPY_DOUBLE, rows * table.stride)
    cdef const unsigned char* load = <unsigned char*>data_of(is_load, cnp.NPY_BOOL, grid.buses)
    cdef Devices own = read_devices(devices, rows)
    cdef Memory memory = borrow(bytes_needed(grid, 0, own.entries, NEWTON))
    cdef Group group
    cdef const double* given[LANES]
    cdef int k, column
    index = new_floats(rows)
    cdef Table found = Table(<double*>cnp.PyArray_DATA(index), 1)
    lay_out(grid, &group, memory.start, False, 0, own.entries, NEWTON)
    hold_voltages(grid, &group)
    with nogil:
        for first in range((rows + LANES - 1) // LANES):
            for k in range(LANES):
                group.row[k] = min(first * LANES + k, rows - 1)
            find_rows(table, &group, given)
            for column in range(grid.file_buses):
                if grid.position[column] >= 0:
                    group.voltage[grid.position[column]] = gather_pair(given, column)
            if own.entries:
                load_changes(grid, &own, &group)
            eliminate_admittance(grid, load, &group)
            scatter(found, &group, 0, largest_index(grid, load, &group))
    hand_back(memory)
    return index


cdef inline void subtract_times(Pair* total, Pair one, Pair other) noexcept nogil:
    cdef Pair product = times(one, other)
    total[0] = Pair(total.re - product.re, total.im - product.im)


cdef inline void add_admittance(Group* group, const unsigned char* load, int i, int other, Pair y) noexcept nogil:
    cdef Pair* entry
    if load[other]:
        entry = &(<Pair*>group.factor)[group.place[other]]
        entry[0] = Pair(entry.re + y.re, entry.im + y.im)
    else:
        subtract_times(&group.step[i], y, group.voltage[other])


cdef void eliminate_admittance(const Grid* grid, const unsigned char* load, Group* group) noexcept nogil:
    """Factor Y_LL as L·U, and leave −L⁻¹·Y_LG·V_G in group.step."""
    cdef Pair* factor = <Pair*>group.factor
    cdef Pair y, inverse, zero
    cdef lanes scale
    cdef int i, k, entry, above, number = 0
    zero.re = zero.im = lanes_all(0)
    for i in range(grid.unknown):
        factor[i] = group.step[i] = zero
        group.place[i] = i
        for entry in range(grid.lower_start[i], grid.lower_start[i + 1]):
            factor[entry] = zero
            group.place[grid.block_column[entry]] = entry
        for entry in range(grid.upper_start[i], grid.upper_start[i + 1]):
            factor[entry] = zero
            group.place[grid.block_column[entry]] = entry
        while number < group.changes and group.entry[number].bus == i:
            if load[i]:
                add_admittance(group, load, i, group.entry[number].other, group.change[number].admittance)
            number += 1
        if not load[i]:
            continue
        for entry in range(grid.row_start[i], grid.row_start[i + 1]):
            y = Pair(lanes_all(grid.admittance[entry].re), lanes_all(grid.admittance[entry].im))
            add_admittance(group, load, i, grid.neighbour[entry], y)
        for entry in range(grid.lower_start[i], grid.lower_start[i + 1]):
            k = grid.block_column[entry]
            subtract_times(&group.step[i], factor[entry], group.step[k])
            for above in range(grid.upper_start[k], grid.upper_start[k + 1]):
                subtract_times(&factor[group.place[grid.block_column[above]]], factor[entry], factor[above])
        scale = lanes_all(1) / squared_size(factor[i])
        inverse = Pair(factor[i].re * scale, -factor[i].im * scale)
        group.step[i] = times(inverse, group.step[i])
        for entry in range(grid.upper_start[i], grid.upper_start[i + 1]):
            factor[entry] = times(inverse, factor[entry])


cdef lanes largest_index(const Grid* grid, const unsigned char* load, Group* group) noexcept nogil:
    """Substitute back for V⁰, and return the largest index, or NaN for a lane whose voltages are."""
    cdef const Pair* factor = <Pair*>group.factor
    cdef lanes squared, largest = lanes_all(0), total = largest
    cdef Pair drop
    cdef int i, entry
    for i in range(grid.unknown - 1, -1, -1):
        if load[i]:
            for entry in range(grid.upper_start[i], grid.upper_start[i + 1]):
                subtract_times(&group.step[i], factor[entry], group.step[grid.block_column[entry]])
            drop = Pair(group.voltage[i].re - group.step[i].re, group.voltage[i].im - group.step[i].im)
            squared = squared_size(drop) / squared_size(group.voltage[i])
            largest = lanes_max(largest, squared)
            total += squared
    return lanes_sqrt(largest) + (total - total)
