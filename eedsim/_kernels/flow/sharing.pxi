# A shared slack: unit u gives its schedule and wᵤ·m more. The new unknown m comes with a new equation, the real balance
# of the slack bus s. With r the mismatch and g the gradient of Pₛ, a step solves
#     J·Δx − w·Δm = r        gᵀ·Δx − wₛ·Δm = rₛ.
# The delivery factors λ = −J⁻ᵀ·g say how much of an injection at each bus arrives at s. They eliminate Δx:
#     Δm = −(rₛ + λᵀ·r) / (wₛ + λᵀ·w),
# and what is left is the ordinary step for r + w·Δm. So sharing costs a step one more dot product.


cdef void find_delivery(const Grid* grid, Group* group) noexcept nogil:
    """Find each lane's delivery factors λ from its own LU factor: Uᵀ forwards and then Lᵀ backwards."""
    cdef const OwnBlock* factor = group.factor
    cdef Pair* delivery = group.delivery
    cdef Pair term
    cdef int i, entry, slot, side, k, slack = grid.unknown
    memset(delivery, 0, grid.buses * sizeof(Pair))
    for entry in range(grid.row_start[slack], grid.row_start[slack + 1]):
        i = grid.neighbour[entry]
        term = power(group.voltage[slack], times(grid.admittance[entry], group.voltage[i]))
        delivery[i] = Pair(-term.im, -term.re)
    for slot in range(group.outages):
        for side in range(2):
            term = group.lost[slot].far[side]
            for k in range(LANES):
                if group.lost[slot].bus[side][k] == slack:
                    add_to_lane(&delivery[group.lost[slot].bus[1 - side][k]], k, Pair(term.im, term.re))
    for entry in range(group.changes):
        if group.entry[entry].bus == slack:
            i, term = group.entry[entry].other, group.change[entry].flow
            delivery[i] = Pair(delivery[i].re - term.im, delivery[i].im - term.re)

    for i in range(slack):
        for entry in range(grid.upper_start[i], grid.upper_start[i + 1]):
            subtract_transposed(&delivery[grid.block_column[entry]], &factor[entry], delivery[i])
    for i in range(slack - 1, -1, -1):
        term = delivery[i]
        delivery[i].re = factor[i].a * term.re + factor[i].c * term.im
        delivery[i].im = factor[i].b * term.re + factor[i].d * term.im
        for entry in range(grid.lower_start[i], grid.lower_start[i + 1]):
            subtract_transposed(&delivery[grid.block_column[entry]], &factor[entry], delivery[i])
    delivery[slack] = Pair(lanes_all(1), lanes_all(0))


cdef inline void share_imbalance(const Grid* grid, const Factor* delivery, Group* group) noexcept nogil:
    """Take the step in m, and add what the units then give to the scheduled injections and to the mismatch."""
    cdef const Pair* share = group.share
    cdef Pair* step = group.step
    cdef Pair even = Pair(lanes_all(0), lanes_all(0))  # each sum is in parts, so that none waits for another
    cdef Pair odd = even
    cdef Pair delivered = even
    cdef Py_ssize_t i, source
    for i in range(0, grid.buses - 1, 2):
        even = plus_each(even, delivery[i], step[i])
        odd = plus_each(odd, delivery[i + 1], step[i + 1])
    if grid.buses % 2:
        even = plus_each(even, delivery[grid.buses - 1], step[grid.buses - 1])
    for source in range(grid.sources):
        delivered = plus_each(delivered, delivery[grid.source_bus[source]], share[source])
    cdef lanes change = -((even.re + even.im) + (odd.re + odd.im)) / (delivered.re + delivered.im)
    change = lanes_keep(change, group.running)
    group.shared += change
    add_shares(grid, group, change, group.target)
    add_shares(grid, group, change, step)


cdef inline void add_shares(const Grid* grid, const Group* group, lanes power, Pair* injections) noexcept nogil:
    cdef const Pair* share = group.share
    cdef Py_ssize_t i, source
    for source in range(grid.sources):
        i = grid.source_bus[source]
        injections[i] = plus_each(injections[i], share[source], Pair(power, power))
