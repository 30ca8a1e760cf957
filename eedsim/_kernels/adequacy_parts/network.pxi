# The least shortage that links and line limits allow.
#
# The programme's rows are the islands' balances and then the lines' flows. Its columns are, in this order: what each
# node generates and what it serves, what each store gives and takes, what each link takes in at either end, and the
# transfer that stands for each branch that can fail. Its prices only rank those aims.
#
# Few periods need it. Each has a base dispatch of the intact system that leaves room on the lines. What outages take
# from that, and what the stores want, is made up in proportion to the headroom in each island. If the flows then hold,
# by PTDFs and one LODF, there is no shortage.

cdef double SERVING = 1e4
cdef double PRO_RATA = 1e-4  # the fall in that price over a node's load, by which nodes that tie shed equal shares
cdef double DISCHARGING = 1
cdef double CHARGING = 1e-2
cdef double GENERATING = 1e-3  # the rise in price over a node's capacity, which spreads the output evenly
cdef double LINKING = 1e-6
cdef double BRIDGE = 1e-6  # a branch that carries all but this share of a transfer between its ends splits the network
cdef double[4] BASE_LOADINGS = [0.6, 0.75, 0.9, 1]  # of the lines' limits, tried in turn


def base_dispatches(layout, conditions):
    """Return for each period the nodes' outputs, the rows' values, and the rows' values of the nodes' headroom.

    An island's row of the last is its whole headroom. That is −1 where the intact system needs a store or sheds load.
    """
    periods, nodes = conditions.load.shape
    bases = np.zeros((periods, nodes)), *np.zeros((2, periods, len(layout.matrix)))
    cdef double[:, ::1] output = bases[0], flows = bases[1], headroom = bases[2]
    cdef Stores idle = Stores(layout.stores, layout.hours)
    idle.give[:] = 0
    idle.take[:] = 0
    cdef Network network = Network(layout, conditions, bases, idle)
    cdef Py_ssize_t period
    with nogil:
        for period in range(output.shape[0]):
            network.find_base(period, &output[period, 0], &flows[period, 0], &headroom[period, 0])
    return bases


@cython.final
cdef class Network:
    """A period's outages are given by `clear`, `lose` and `open`."""

    cdef Py_ssize_t nodes, rows, islands, links, first_transfer, weakened_count, opened_count
    cdef const double[:, ::1] by_column, capacity, load, link_minimum, link_capacity, output, flows, headroom
    cdef const double[::1] lower, upper, open_value, widest
    cdef const Py_ssize_t[::1] island, first_line, branch_row
    cdef double[::1] lost, flow, needed, spare
    cdef Py_ssize_t[::1] weakened, opened
    cdef DualMethod method
    cdef Stores stores

    def __cinit__(self, layout, conditions, bases, Stores stores):
        self.rows, columns = layout.matrix.shape
        self.method = DualMethod(layout.matrix, np.zeros(columns), np.zeros(columns))
        self.by_column = self.method.by_column
        self.stores = stores
        self.capacity = conditions.capacity
        self.load = conditions.load
        self.output, self.flows, self.headroom = bases
        self.link_minimum, self.link_capacity = layout.link_limits
        self.lower, self.upper = layout.row_limits
        self.island = layout.island
        self.first_line = layout.first_line
        self.branch_row = layout.branch_row
        self.open_value = layout.open_value
        self.widest = layout.widest_transfer
        self.nodes = self.island.shape[0]
        self.islands = self.first_line.shape[0] - 1
        self.links = self.link_capacity.shape[1]
        self.first_transfer = columns - self.branch_row.shape[0]
        self.lost = np.zeros(self.nodes)
        self.flow = np.empty(self.rows)
        self.needed, self.spare = np.empty((2, self.islands))
        self.weakened = np.empty(self.nodes, np.intp)
        self.opened = np.empty(self.branch_row.shape[0], np.intp)

    cdef inline void clear(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.weakened_count):
            self.lost[self.weakened[i]] = 0
        self.weakened_count = self.opened_count = 0

    cdef inline void lose(self, Py_ssize_t node, double megawatts) noexcept nogil:
        if megawatts > 0 and not self.lost[node]:
            self.weakened[self.weakened_count] = node
            self.weakened_count += 1
        self.lost[node] += megawatts

    cdef inline void open(self, Py_ssize_t branch) noexcept nogil:
        self.opened[self.opened_count] = branch
        self.opened_count += 1

    cdef bint is_safe(self, Py_ssize_t period) noexcept nogil:
        """Return whether the base dispatch, with the outages made up, serves all load and all that stores can take."""
        cdef Py_ssize_t i, node, row
        cdef double room, share
        cdef double* flow = &self.flow[0]
        cdef const double* base = &self.flows[period, 0]
        cdef const double* headroom = &self.headroom[period, 0]
        if self.opened_count > 1 or headroom[0] < 0:
            return False
        for i in range(self.islands):
            self.needed[i] = 0
            self.spare[i] = headroom[i]
        for i in range(self.weakened_count):
            node = self.weakened[i]
            room = self.capacity[period, node] - self.output[period, node]
            self.needed[self.island[node]] += max(self.lost[node] - room, 0.0)
            self.spare[self.island[node]] -= min(self.lost[node], room)
        for i in range(self.stores.count):
            self.needed[self.island[self.stores.node[i]]] += self.stores.take[i]
        for i in range(self.islands):
            if self.needed[i] > max(self.spare[i], 0.0):
                return False
            share = self.needed[i] = self.needed[i] / self.spare[i] if self.needed[i] else 0
            for row in range(self.first_line[i], self.first_line[i + 1]):
                flow[row] = base[row] + share * headroom[row]
        for i in range(self.weakened_count):
            node = self.weakened[i]
            room = self.capacity[period, node] - self.output[period, node]
            share = self.needed[self.island[node]]
            self.add_flows(node, -max(self.lost[node] - room, 0.0) - share * min(self.lost[node], room))
        for i in range(self.stores.count):
            self.add_flows(self.stores.node[i], -self.stores.take[i])
        if self.opened_count:
            i = self.opened[0]
            row = self.branch_row[i]
            share = self.by_column[self.first_transfer + i, row]
            if fabs(share) < BRIDGE:
                return False
            self.add_flows(self.first_transfer + i, (self.open_value[i] - flow[row]) / share)
        for row in range(self.islands, self.rows):
            if not self.lower[row] - FEASIBLE <= flow[row] <= self.upper[row] + FEASIBLE:
                return False
        return True

    cdef inline void add_flows(self, Py_ssize_t column, double megawatts) noexcept nogil:
        cdef Py_ssize_t first = self.islands
        add_multiple(&self.flow[0] + first, megawatts, &self.by_column[column, 0] + first, self.rows - first)

    cdef bint solve(self, Py_ssize_t period, double loading) noexcept nogil:
        """Solve with the lines held to this share of their limits, and return whether there is a solution.

        The slight curvatures can make the method stall on rounding, about once in 10,000 solves with branches out. It
        then starts again without them. The shortage is the same, but nodes that tie no longer share it.
        """
        return self.attempt(period, loading, 1) or self.attempt(period, loading, 0)

    cdef bint attempt(self, Py_ssize_t period, double loading, double curved) noexcept nogil:
        cdef Py_ssize_t i, branch, stores = self.stores.count
        cdef Py_ssize_t first_store = 2 * self.nodes, first_link = first_store + 2 * stores
        cdef double rank, least, most
        self.method.restart()
        for i in range(self.nodes):
            self.method.state(i, 0, max(self.capacity[period, i] - self.lost[i], 0.0), 0, curved * GENERATING)
            self.method.state(self.nodes + i, 0, self.load[period, i], -SERVING, curved * PRO_RATA)
        for i in range(stores):
            rank = 1 + 1 / (1 + self.stores.endurance(i))
            self.method.state(first_store + i, 0, self.stores.give[i], DISCHARGING * rank, 0)
            self.method.state(first_store + stores + i, 0, self.stores.take[i], -CHARGING * rank, 0)
        for i in range(self.links):
            least = self.link_minimum[period, i]
            most = self.link_capacity[period, i]
            self.method.state(first_link + i, max(least, 0.0), max(most, 0.0), LINKING, 0)
            self.method.state(first_link + self.links + i, max(-most, 0.0), max(-least, 0.0), LINKING, 0)
        for i in range(self.branch_row.shape[0]):
            self.method.state(self.first_transfer + i, 0, 0, 0, 0)
        for i in range(self.rows):
            self.method.bound_row(i, loading * self.lower[i], loading * self.upper[i])
        for i in range(self.opened_count):
            branch = self.opened[i]
            self.method.state(self.first_transfer + branch, -self.widest[branch], self.widest[branch], 0, 0)
            self.method.bound_row(self.branch_row[branch], self.open_value[branch], self.open_value[branch])
        self.method.count_columns()
        if self.method.solve() == NO_SOLUTION:
            return False
        for i in range(stores):
            self.stores.output[i] = self.value(first_store + i) - self.value(first_store + stores + i)
        return True

    cdef inline double value(self, Py_ssize_t column) noexcept nogil:
        cdef Variable* v = &self.method.variables[column]
        return min(max(v.x, v.lower), v.upper)

    cdef inline double shed(self, Py_ssize_t period, Py_ssize_t node) noexcept nogil:
        return self.load[period, node] - self.value(self.nodes + node)

    cdef void find_base(self, Py_ssize_t period, double* output, double* flows, double* headroom) noexcept nogil:
        cdef Py_ssize_t attempt, node
        cdef double shed, room
        for attempt in range(4):
            shed = 0 if self.solve(period, BASE_LOADINGS[attempt]) else INFINITY
            for node in range(self.nodes):
                shed += self.shed(period, node)
            if shed <= FEASIBLE:
                memcpy(flows, &self.method.values[0], self.rows * sizeof(double))
                for node in range(self.nodes):
                    output[node] = self.value(node)
                    room = self.capacity[period, node] - output[node]
                    add_multiple(headroom, room, &self.by_column[node, 0], self.rows)
                return
        headroom[0] = -1
