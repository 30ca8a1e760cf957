# The load-flow kernel. Each flow_*.pyx compiles it for one instruction set.

import numpy as np

include "types.pxi"
include "outage.pxi"
include "devices.pxi"
include "factor.pxi"
include "sharing.pxi"
include "compensation.pxi"
include "step.pxi"
include "rough_step.pxi"
include "iterate.pxi"
include "transfer.pxi"
include "prediction.pxi"
include "memory.pxi"
include "batch.pxi"
include "job.pxi"
include "stability.pxi"


cdef class Solver:
    """Load flows on one network. Threads may share one.

    Newton first tries from the base point, which is quickest, but cautiously: if that is near voltage collapse, a step
    from it can overshoot to a low-voltage solution. A row that fails there gets a plain Newton from `start`.

    Args:
        layout: An eedsim.grid.layout.Layout.
        base: Complex voltages in the layout's bus order, where the shared factor is taken and its iteration starts.
        start: The same, for that second try. If it is `base` itself there is only that one.
    """

    cdef Grid grid
    cdef object arrays  # keeps alive what the pointers point to
    cdef Base base

    def __cinit__(self, layout, base, start):
        self.arrays = []
        cdef Grid* grid = &self.grid
        grid.buses = len(layout.column)
        grid.unknown = layout.unknown
        grid.slacks = grid.buses - grid.unknown
        grid.regulated = len(layout.regulated_bus)
        grid.units = len(layout.unit)
        grid.sources = len(layout.source_bus)
        grid.blocks = len(layout.block_column)
        grid.base_mva = layout.base_mva
        grid.dc_loss = layout.dc_loss
        grid.file_buses = len(layout.position)
        grid.file_units = layout.file_units
        grid.position = <int*>self.keep(layout.position, np.intc)
        grid.row_start = <int*>self.keep(layout.admittance.indptr, np.intc)
        grid.neighbour = <int*>self.keep(layout.admittance.indices, np.intc)
        grid.admittance = <Complex*>self.keep(layout.admittance.data, complex)
        grid.block_of = <int*>self.keep(layout.block_of, np.intc)
        grid.lower_start = <int*>self.keep(layout.lower_start, np.intc)
        grid.upper_start = <int*>self.keep(layout.upper_start, np.intc)
        grid.block_column = <int*>self.keep(layout.block_column, np.intc)
        grid.mirror = <int*>self.keep(layout.mirror, np.intc)
        grid.fixed_injection = <Complex*>self.keep(layout.fixed_injection, complex)
        grid.unit = <int*>self.keep(layout.unit, np.intc)
        grid.unit_bus = <int*>self.keep(layout.unit_bus, np.intc)
        grid.unit_source = <int*>self.keep(layout.unit_source, np.intc)
        grid.source_bus = <int*>self.keep(layout.source_bus, np.intc)
        grid.q_ratio = <double*>self.keep(layout.q_ratio, float)
        grid.regulated_bus = <int*>self.keep(layout.regulated_bus, np.intc)
        grid.q_min = <double*>self.keep(layout.q_min, float)
        grid.q_max = <double*>self.keep(layout.q_max, float)
        grid.branch_ends = <int*>self.keep(layout.branch_ends, np.intc)
        grid.branch_admittance = <Complex*>self.keep(layout.branch_admittance, complex)
        self.base.voltage = <Complex*>self.keep(base, complex)
        self.base.start = self.base.voltage if start is base else <Complex*>self.keep(start, complex)
        self.base.pq_buses.count = len(layout.floating_bus)
        self.base.pq_buses.bus = <int*>self.keep(layout.floating_bus, np.intc)
        self.base.pq_buses.inverse_square = <double*>self.keep(np.abs(base[layout.floating_bus]) ** -2.0, float)
        self.base.injection = <Complex*>self.room(grid.buses * sizeof(Complex))
        self.base.delivery = <Complex*>self.room(grid.buses * sizeof(Complex))
        self.base.factor = <SharedBlock*>self.room(grid.blocks * sizeof(SharedBlock))
        self.base.rough.bus = <RoughBus*>self.room((grid.buses + 1) * sizeof(RoughBus))
        self.base.rough.coupling = <Coupling*>self.room(grid.row_start[grid.buses] * sizeof(Coupling))
        self.base.rough.factor = <Block32*>self.room(grid.blocks * sizeof(Block32))
        self.linearise()

    cdef void* keep(self, values, dtype) except? NULL:
        array = np.ascontiguousarray(values, dtype)
        self.arrays.append(array)
        return <void*><size_t>array.ctypes.data

    cdef void* room(self, size_t size) except? NULL:
        return self.keep(np.empty(size // sizeof(double) + 1), float)

    cdef int linearise(self) except -1:
        cdef const Grid* grid = &self.grid
        cdef Group group
        cdef Memory memory = borrow(bytes_needed(grid, 0, 0, NEWTON))
        cdef OwnBlock block
        cdef int i
        lay_out(grid, &group, memory.start, False, 0, 0, NEWTON)
        hold_voltages(grid, &group)
        for i in range(grid.buses):
            group.voltage[i].re = lanes_all(self.base.voltage[i].re)
            group.voltage[i].im = lanes_all(self.base.voltage[i].im)
        for i in range(grid.buses):
            group.target[i] = injection(grid, group.voltage, i)
            group.step[i].re = group.step[i].im = lanes_all(0)
            self.base.injection[i] = Complex(lane(group.target[i].re, 0), lane(group.target[i].im, 0))
        factorise(grid, &group)
        for i in range(grid.blocks):
            block = group.factor[i]
            self.base.factor[i] = SharedBlock(lane(block.a, 0), lane(block.b, 0), lane(block.c, 0), lane(block.d, 0))
        find_delivery(grid, &group)
        for i in range(grid.buses):
            self.base.delivery[i] = Complex(lane(group.delivery[i].re, 0), lane(group.delivery[i].im, 0))
        round_base(grid, &self.base, &group, &self.base.rough)
        hand_back(memory)
        return 0
