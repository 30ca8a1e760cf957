"""The once-a-network analysis behind the load-flow kernel: the order of the buses and the pattern of the factor."""

from typing import Any

import numpy as np

from eedsim._kernels.ordering import minimum_degree
from eedsim._typing import Integers
from eedsim.grid.admittance import branch_admittance, bus_admittance
from eedsim.grid.topology import Topology

_NEIGHBOURHOOD = 64  # buses, whose rows fit the fastest cache


class Layout:
    """A network as the kernel reads it: per unit, live buses only, in elimination order with the slack buses last.

    Attributes:
        column: Each bus's position in the file.
        position: The reverse of that; −1 for an isolated bus.
        file_units: How many units the file has, in service or not.
        unknown: How many buses are not slack buses.
        admittance: Y, sparse by rows.
        block_column: The column of each 2×2 block of the factor: the diagonal, then L by rows, then U by rows.
        lower_start, upper_start: Where each row of L and of U starts among the blocks.
        mirror: For each block, the one across the diagonal from it.
        block_of: The block that each entry of Y feeds; −1 in a slack bus's row or column.
        fixed_injection: At each bus, from DC lines and from the reactive output of units on PQ buses.
        dc_loss: What the DC lines draw less what they deliver.
        scheduled_unit: The units whose output is an input.
        unit, unit_bus: Those and then the slack units, and their buses.
        source_bus, unit_source: Those buses, once each, and the place of each unit's among them.
        q_ratio: For each unit, the MVAr that it injects with each MW.
        branch_ends, branch_admittance: Each branch's from and to bus, and its admittances ff, ft, tf and tt.
        regulated_bus: The PV buses, then the slack buses.
        q_min, q_max: Their reactive limits.
        floating_bus: The other buses.
    """

    def __init__(self, topology: Topology) -> None:
        network = topology.network
        generators = topology.network.generators
        self.base_mva = network.base_mva
        self.file_units = len(generators)
        admittance = bus_admittance(topology)
        free = np.setdiff1d(np.flatnonzero(topology.live), topology.slack_bus)
        order, lower = _eliminate(admittance[free][:, free])
        self.unknown = len(free)
        self.column = np.concatenate([free[order], topology.slack_bus])
        self.position = np.full(len(topology.live), -1)
        self.position[self.column] = np.arange(len(self.column))
        self.admittance = admittance[self.column][:, self.column]
        self.admittance.sort_indices()
        self._number_blocks(lower)

        direct = topology.fixed_injection()
        unregulated_q = topology.sum_by_bus(generators.q, generators.in_service & ~topology.regulating)
        self.fixed_injection = (direct + 1j * unregulated_q)[self.column] / self.base_mva
        self.dc_loss = (network.fixed_generation - direct.real.sum()) / self.base_mva
        self.scheduled_unit = np.setdiff1d(np.flatnonzero(generators.in_service), topology.slack_unit)
        self.unit = np.concatenate([_interleaved_by_bus(self.scheduled_unit, topology.unit_bus), topology.slack_unit])
        self.unit_bus = self.position[topology.unit_bus[self.unit]]
        self.source_bus, self.unit_source = np.unique(self.unit_bus, return_inverse=True)
        self.q_ratio = np.nan_to_num(np.where(topology.regulating, 0, generators.q_ratio))[self.unit]
        self.branch_ends = self.position[np.column_stack([topology.from_bus, topology.to_bus])].astype(np.intc)
        self.branch_admittance = branch_admittance(network.branches)
        self.regulated_bus = np.flatnonzero(topology.regulated[self.column])
        self.floating_bus = np.flatnonzero(~topology.regulated[self.column])
        self.q_min, self.q_max = (
            limit[self.column[self.regulated_bus]] / self.base_mva for limit in topology.reactive_limits()
        )

    def _number_blocks(self, lower: Any) -> None:
        upper = lower.T.tocsr()
        size = self.unknown
        upper.sort_indices()
        self.lower_start = size + lower.indptr
        self.upper_start = size + lower.nnz + upper.indptr
        self.block_column = np.concatenate([np.arange(size), lower.indices, upper.indices])

        block_row = np.concatenate([np.arange(size), _rows(lower), _rows(upper)])
        block_key = block_row * size + self.block_column
        by_key = np.argsort(block_key)
        self.mirror = np.empty_like(by_key)
        self.mirror[by_key] = np.lexsort((block_row, self.block_column))
        rows, columns = _rows(self.admittance), self.admittance.indices
        inside = (rows < size) & (columns < size)
        self.block_of = np.full(len(rows), -1)
        self.block_of[inside] = by_key[np.searchsorted(block_key, (rows * size + columns)[inside], sorter=by_key)]


def _interleaved_by_bus(units: Integers, bus: Integers) -> Integers:
    """Return the first unit of every bus, then the second, and so on, since two additions to one bus would stall."""
    by_bus = units[np.argsort(bus[units], kind="stable")]
    rank = np.arange(len(units)) - np.searchsorted(bus[by_bus], bus[by_bus])
    return by_bus[np.lexsort((by_bus, rank))]


def _rows(matrix: Any) -> Integers:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _eliminate(matrix: Any) -> tuple[Integers, Any]:
    """Return an order of elimination with little fill, and in that order the pattern of L below its diagonal."""
    from scipy.sparse import csc_array

    size = matrix.shape[0]
    ends = _rows(matrix).astype(np.intc), matrix.indices.astype(np.intc)
    order, start, later = minimum_degree(size, *ends, np.zeros(size, np.uint8))
    lower = csc_array((np.ones(len(later)), later, start), shape=(size, size)).tocsr()

    # Buses at one height of the elimination tree are independent. Side by side, the processor overlaps their rows;
    # sorted by row length, it also predicts where each inner loop ends. They are sorted only within a neighbourhood of
    # the tree, so that what a row reads is still in the cache.
    height, postorder = _tree_positions(lower)
    lengths = np.diff(matrix.indptr)[order], np.diff(lower.indptr), np.bincount(lower.indices, minlength=size)
    regrouped = np.lexsort((*lengths, height, postorder // _NEIGHBOURHOOD))
    lower = lower[regrouped][:, regrouped]
    lower.sort_indices()
    return order[regrouped].astype(np.intp), lower


def _tree_positions(lower: Any) -> tuple[Integers, Integers]:
    """Return each bus's height in the elimination tree, and its place in an order that keeps every subtree together."""
    size = lower.shape[0]
    parents = np.full(size, size)  # the roots hang from one more node
    np.minimum.at(parents, lower.indices, _rows(lower))
    height = [0] * (size + 1)
    weight = [1] * (size + 1)
    first_free = [0] * (size + 1)
    place = [0] * size
    for bus, parent in enumerate(parents.tolist()):
        height[parent] = max(height[parent], height[bus] + 1)
        weight[parent] += weight[bus]
    for bus, parent in reversed(list(enumerate(parents.tolist()))):
        first_free[bus] = first_free[parent]
        first_free[parent] += weight[bus]
        place[bus] = first_free[parent] - 1
    return np.array(height[:size]), np.array(place)
