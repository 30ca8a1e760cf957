# The data of the load-flow kernel, all in per unit. Buses are in elimination order, with the slack buses last.

from libc.math cimport INFINITY, NAN, isfinite, sqrt
from libc.string cimport memchr, memset

from eedsim._kernels.lanes cimport (
    LANES, lane, lanes, lanes_all, lanes_fma, lanes_gather, lanes_gather_pairs, lanes_keep, lanes_max,
    lanes_scatter_pairs, lanes_sqrt, prefetch, set_lane,
)

cdef enum:
    CONVERGED = 0
    DIVERGED = 1
    INVALID_INPUT = 2
    SPLIT = 3
    RUNNING = 4

cdef enum:
    TEAM_SIZE = 4  # groups that step together; more would not fit their sums in 16 registers
    MOST_COMPENSATED = 8  # lost branches; their cost grows with the square of their number, and Newton's does not

cdef struct Complex:
    double re
    double im

# A voltage, a power (P, Q) or a step (Δθ, Δ|V|/|V|), for every lane.
cdef struct Pair:
    lanes re
    lanes im

# The 2×2 block [[a, b], [c, d]] of a Jacobian or of its factor: one for each lane, or one that all lanes share.
cdef struct OwnBlock:
    lanes a
    lanes b
    lanes c
    lanes d

cdef struct SharedBlock:
    double a
    double b
    double c
    double d

ctypedef fused Block:
    OwnBlock
    SharedBlock

# Two numbers for a bus that are likewise each lane's own, or shared.
ctypedef fused Factor:
    Pair
    Complex

# What eedsim.grid.layout.Layout works out once for a network; the fields are described there.
cdef struct Grid:
    int buses
    int unknown
    int slacks
    int regulated
    int units
    int sources
    int blocks
    double base_mva
    double dc_loss
    int file_buses
    int file_units
    const int* position
    const int* row_start
    const int* neighbour
    const int* block_of
    const Complex* admittance
    const int* lower_start
    const int* upper_start
    const int* block_column
    const int* mirror
    const Complex* fixed_injection
    const int* unit
    const int* unit_bus
    const int* unit_source
    const int* source_bus
    const double* q_ratio
    const int* regulated_bus
    const double* q_min
    const double* q_max
    const int* branch_ends
    const Complex* branch_admittance

# One lost branch for each lane. A lane without one has branch −1 and no admittance. Side 0 is the from end.
cdef struct Lost:
    lanes branch
    Pair admittance[4]  # ff, ft, tf, tt
    Pair own[2]  # the part of the power into each end that is due to its own voltage,
    Pair far[2]  # and the part due to the other end's
    lanes coupling[4][4]  # see compensation.pxi
    int bus[2][LANES]

# An entry of Y that a tap, a phase shifter or a shunt changes: see devices.pxi. They are sorted by bus.
cdef struct Entry:
    int bus
    int other
    int kind
    int device  # its column among the turns or the shunts
    int branch

# What each lane adds to that entry, and the power that this takes from the bus.
cdef struct Change:
    Pair admittance
    Pair flow

# What the compensation for one lost branch holds for one bus.
cdef struct PathTerms:
    Pair column[4]
    Pair row[4]

# The buses whose voltage no unit holds, and 1/|V|² of each at the base point.
cdef struct PqBuses:
    Py_ssize_t count
    const int* bus
    const double* inverse_square

# The scenarios being solved together.
cdef struct Group:
    Pair* voltage
    Pair* target  # scheduled injection
    Pair* step  # holds the mismatch, which substitution turns into the step
    lanes* floating  # 1 where |V| is an unknown, 0 where a unit holds it
    lanes* held  # for each regulated bus, the reactive limit that it has been fixed at, or 0
    OwnBlock* factor
    int* place  # scratch: where each column of the row being eliminated is stored, or each bus on the path
    int outages  # how many branches a lane can lose
    Lost* lost
    char* touched  # for each bus, whether any lane has lost a branch there
    int changes
    const Entry* entry
    Change* change
    int path_length
    int* path
    PathTerms* terms  # for each lost branch, along the path
    bint sharing  # whether the slack is shared
    Pair* share  # of the units on each source bus together
    lanes shared  # the power that they share
    Pair* delivery
    lanes largest  # the greatest squared mismatch
    lanes total  # the sum of each bus's greatest, which unlike a maximum carries NaN along
    lanes before  # that sum one step earlier
    lanes first  # and at the start
    lanes running  # 1 or 0
    size_t ahead  # an address in the caller's arrays that will soon be needed
    int taken  # steps since the iteration began
    Py_ssize_t row[LANES]
    int status[LANES]
    int steps[LANES]
    int setbacks[LANES]  # steps of Newton that made the mismatch grow

# A row of Y or of the factor has only three or four entries, so running its loop costs as much as its arithmetic, and
# a row of a substitution waits for earlier ones. Groups that go through each row together share the loop, and each
# works while another waits.
cdef struct Alone:
    Group* group[1]

cdef struct Team:
    Group* group[TEAM_SIZE]

ctypedef fused Groups:
    Alone
    Team


cdef inline int size_of(const Groups* groups) noexcept nogil:
    return sizeof(Groups) // sizeof(Group*)


cdef inline Pair times(Factor y, Pair v) noexcept nogil:
    return Pair(lanes_fma(y.re, v.re, -(y.im * v.im)), lanes_fma(y.re, v.im, y.im * v.re))


cdef inline void add_to_lane(Pair* total, int k, Pair value) noexcept nogil:
    set_lane(&total.re, k, lane(total.re, k) + lane(value.re, k))
    set_lane(&total.im, k, lane(total.im, k) + lane(value.im, k))


cdef inline Pair plus_times(Pair total, Complex y, Pair v) noexcept nogil:
    total.re = total.re + y.re * v.re - y.im * v.im
    total.im = total.im + y.re * v.im + y.im * v.re
    return total


cdef inline Pair power(Pair voltage, Pair current) noexcept nogil:
    """Return V·conj(I)."""
    return Pair(
        lanes_fma(voltage.re, current.re, voltage.im * current.im),
        lanes_fma(voltage.im, current.re, -(voltage.re * current.im)),
    )


cdef inline lanes squared_size(Pair value) noexcept nogil:
    return lanes_fma(value.re, value.re, value.im * value.im)


cdef inline double inverse_size(Complex value) noexcept nogil:
    return 1 / sqrt(value.re * value.re + value.im * value.im)


cdef inline Pair plus_each(Pair total, Factor one, Pair other) noexcept nogil:
    """Return total + one·other, with the two parts multiplied separately and not as complex numbers."""
    return Pair(lanes_fma(one.re, other.re, total.re), lanes_fma(one.im, other.im, total.im))


cdef inline lanes plus_dot(lanes total, Pair one, Pair other) noexcept nogil:
    return total + one.re * other.re + one.im * other.im


cdef inline Pair block_times(const Block* block, Pair value) noexcept nogil:
    return Pair(lanes_fma(block.a, value.re, block.b * value.im), lanes_fma(block.c, value.re, block.d * value.im))


cdef inline void subtract_product(Pair* total, const Block* block, Pair value) noexcept nogil:
    total[0] = Pair(
        total.re - block.a * value.re - block.b * value.im, total.im - block.c * value.re - block.d * value.im
    )


cdef inline void subtract_transposed(Pair* total, const Block* block, Pair value) noexcept nogil:
    total[0] = Pair(
        total.re - block.a * value.re - block.c * value.im, total.im - block.b * value.re - block.d * value.im
    )
