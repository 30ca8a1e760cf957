"""A network's islands and bridges, and which sets of lost branches split it. A set is a row, padded with −1.

SciPy's connected_components, called for each row, takes 8 times as long on 9,241 buses and 180 times on 118.
"""

import numpy as np

cimport numpy as cnp

from eedsim._kernels._arrays cimport flags_of, matrix_in

cnp.import_array()


def first_non_position(outage, Py_ssize_t branches):
    """Return the flat index of the first value that is neither −1 nor a branch's position, or −1 if there is none."""
    given = matrix_in(outage)
    cdef Py_ssize_t place
    for place in range(given.rows * given.columns):
        if not (-1 <= given.values[place] < branches and given.values[place] == <Py_ssize_t>given.values[place]):
            return place
    return -1


def islands_and_bridges(Py_ssize_t buses, const int[:, ::1] ends not None, const unsigned char[::1] closed not None):
    """Return each bus's island, numbered in the order of their first buses, and whether each branch is a bridge.

    A branch of a depth-first tree is a bridge if no other leads from the buses below it to a bus above (Tarjan, 1974).
    """
    found = np.empty(buses, np.intp), np.zeros(ends.shape[0], bool)
    cdef Py_ssize_t[::1] island = found[0]
    cdef unsigned char[::1] bridge = found[1]
    # The ends of branch k are 2·k and 2·k + 1. Those at a bus form a list, from `untried` through `following`.
    cdef int[::1] following = np.empty(2 * ends.shape[0], np.intc)
    cdef int[:, ::1] marks = np.full((4, buses), -1, np.intc)
    cdef int[::1] untried = marks[0], reached_from = marks[1], depth = marks[2], highest = marks[3]
    cdef int end, top, bus, other, islands = 0
    for end in range(2 * ends.shape[0]):
        if closed[end // 2]:
            following[end] = untried[ends[end // 2, end % 2]]
            untried[ends[end // 2, end % 2]] = end
    for top in range(buses):
        if depth[top] >= 0:
            continue
        bus = top
        depth[bus] = highest[bus] = 0
        while bus != top or untried[bus] >= 0:
            end = untried[bus]
            if end < 0:
                end = reached_from[bus]
                other = ends[end // 2, end % 2]
                bridge[end // 2] = highest[bus] == depth[bus]
                highest[other] = min(highest[other], highest[bus])
                island[bus] = islands
                bus = other
                continue
            untried[bus] = following[end]
            other = ends[end // 2, 1 - end % 2]
            if depth[other] < 0:
                reached_from[other] = end
                depth[other] = highest[other] = depth[bus] + 1
                bus = other
            elif end ^ 1 != reached_from[bus]:
                highest[bus] = min(highest[bus], depth[other])
        island[top] = islands
        islands += 1
    return found


cdef class Graph:
    """The buses and branches of a network. `bridges` flags the branches whose loss alone splits it."""

    cdef int buses
    cdef const int[:, ::1] ends
    cdef const unsigned char[::1] closed, bridges

    def __cinit__(self, buses, ends, closed, bridges):
        self.buses = buses
        self.ends = ends
        self.closed = closed
        self.bridges = bridges

    def __reduce__(self):
        return Graph, (self.buses, np.asarray(self.ends), np.asarray(self.closed), np.asarray(self.bridges))

    def open_rows(self, const Py_ssize_t[:, ::1] outage not None):
        """Return each row's closed branches, in falling order and least padded, and whether they split the network."""
        cdef cnp.npy_intp rows = outage.shape[0], slots = outage.shape[1], buses = self.buses
        branches = cnp.PyArray_EMPTY(2, [rows, slots], cnp.NPY_INT, 0)
        splits = cnp.PyArray_ZEROS(1, &rows, cnp.NPY_BOOL, 0)
        parents = cnp.PyArray_EMPTY(1, &buses, cnp.NPY_INT, 0)
        cdef int* lost = <int*>cnp.PyArray_DATA(branches)
        cdef int* parent = <int*>cnp.PyArray_DATA(parents)
        cdef cnp.npy_bool* split = flags_of(splits)
        cdef Py_ssize_t row, slot, count, width = 0
        with nogil:
            for row in range(rows if slots else 0):
                count = distinct_closed(self.closed, &outage[row, 0], slots, lost)
                width = max(width, count)
                for slot in range(count):
                    split[row] |= self.bridges[lost[slot]]
                if count > 1 and not split[row]:
                    split[row] = cuts(self.ends, self.closed, parent, buses, lost, count)
                lost += slots
        return branches if width == slots else np.ascontiguousarray(branches[:, :width]), splits


cdef Py_ssize_t distinct_closed(
    const unsigned char[::1] closed, const Py_ssize_t* given, Py_ssize_t size, int* lost
) noexcept nogil:
    """Write the distinct closed branches of `given` to `lost`, the greatest first, and return their number."""
    cdef Py_ssize_t slot, count, below = closed.shape[0]
    for slot in range(size):
        lost[slot] = -1
    for count in range(size):
        for slot in range(size):
            if lost[count] < given[slot] < below and closed[given[slot]]:
                lost[count] = given[slot]
        below = lost[count]
        if below < 0:
            return count
    return size


cdef bint cuts(
    const int[:, ::1] ends, const unsigned char[::1] closed, int* parent, int buses, const int* lost, Py_ssize_t count
) noexcept nogil:
    """Return whether the other closed branches leave the two ends of a lost one apart, by union-find in `parent`."""
    cdef Py_ssize_t branch, slot = count - 1
    cdef int bus, one, other
    for bus in range(buses):
        parent[bus] = bus
    for branch in range(ends.shape[0]):
        if slot >= 0 and branch == lost[slot]:
            slot -= 1
        elif closed[branch]:
            one, other = root(parent, ends[branch, 0]), root(parent, ends[branch, 1])
            parent[max(one, other)] = min(one, other)
    for slot in range(count):
        if root(parent, ends[lost[slot], 0]) != root(parent, ends[lost[slot], 1]):
            return True
    return False


cdef inline int root(int* parent, int bus) noexcept nogil:
    """Return the bus that stands for this one's island, and halve the path to it on the way."""
    while parent[bus] != bus:
        parent[bus] = parent[parent[bus]]
        bus = parent[bus]
    return bus
