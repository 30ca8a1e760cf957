# The groups' working memory. A block is kept from one call to the next: on 9,241 buses, touching fresh pages costs as
# much as twenty load flows. It lies on huge pages, since on small ones its arrays would clash in the cache.

from eedsim._kernels._arrays cimport floats_of, new_on_huge_pages

cdef enum:
    CACHE_LINE = 64
    MOST_KEPT = 1 << 26  # bytes

cdef list spare = []  # a block for each thread that has worked at once; only the holder of the GIL takes or leaves one


cdef class Memory:
    cdef object block
    cdef char* start
    cdef size_t size

    def __cinit__(self, size_t size):
        self.block = new_on_huge_pages(size // sizeof(double))
        self.start = <char*>floats_of(self.block)
        self.size = size


cdef Memory borrow(size_t size):
    cdef Memory memory = spare.pop() if spare else None
    return memory if memory is not None and memory.size >= size else Memory(size)


cdef int hand_back(Memory memory) except -1:
    if (len(spare) + 1) * memory.size <= MOST_KEPT:
        spare.append(memory)
    return 0


cdef inline size_t cache_aligned(size_t size) noexcept:
    return (size + CACHE_LINE - 1) // CACHE_LINE * CACHE_LINE


cdef size_t bytes_needed(const Grid* grid, int outages, int changes, Method method) noexcept:
    """Return the size of one group's working memory. Pages cost nothing until they are touched."""
    cdef size_t buses = grid.buses
    cdef size_t size = (9 * buses + grid.regulated + 2 * grid.sources) * sizeof(lanes) + buses * (2 * sizeof(int) + 1)
    size += min(outages, MOST_COMPENSATED) * buses * sizeof(PathTerms) + outages * sizeof(Lost)
    size += changes * sizeof(Change)
    return cache_aligned(size + (0 if method == SHARED_FACTOR else grid.blocks) * sizeof(OwnBlock))


cdef void lay_out(
    const Grid* grid, Group* group, char* start, bint sharing, int outages, int changes, Method method
) noexcept:
    cdef size_t buses = grid.buses
    group.target = <Pair*>start
    group.voltage = group.target + buses
    group.step = group.voltage + buses
    group.delivery = group.step + buses
    group.factor = <OwnBlock*>(group.delivery + buses)
    group.terms = <PathTerms*>(group.factor + (0 if method == SHARED_FACTOR else grid.blocks))
    group.lost = <Lost*>(group.terms + min(outages, MOST_COMPENSATED) * buses)
    group.change = <Change*>(group.lost + outages)
    group.floating = <lanes*>(group.change + changes)
    group.held = group.floating + buses
    group.share = <Pair*>(group.held + grid.regulated)
    group.place = <int*>(group.share + grid.sources)
    group.path = group.place + buses
    group.touched = <char*>(group.path + buses)
    group.outages = 0
    group.changes = 0
    group.sharing = sharing
    group.ahead = <size_t>group.step


cdef void lay_out_predictor(const Grid* grid, Predictor* predictor, const Group* groups) noexcept:
    """Lend a predictor the voltages, steps and delivery factors of its groups, which are idle while it runs."""
    cdef Pair32* arrays[6]
    cdef int number
    for number in range(6):
        arrays[number] = <Pair32*>groups[number % PARTS].voltage + number // PARTS * <size_t>grid.buses
    predictor.target, predictor.last_rise = arrays[0], <lanes32*>arrays[1]  # which the voltages overwrite
    predictor.state, predictor.extra, predictor.step, predictor.share = arrays[2], arrays[3], arrays[4], arrays[5]
