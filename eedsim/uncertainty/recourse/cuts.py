"""Line limits as cuts of a re-dispatch, in which branches may have failed.

To the rest of the network, a branch that is out looks like a transfer t between its ends that the branch itself carries
in full. So it gets the variable t and the row flow − t = 0, and the intact network's factors serve every scenario. If
the outage cuts off an island, t drops out of that row, which is then the island's balance.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from eedsim._kernels.products import product
from eedsim._typing import Floats, Integers
from eedsim.components import NEGLIGIBLE_FACTOR, LineLimits, NearLimits
from eedsim.formulation import Conditions, Cuts, Dispatches, Market
from eedsim.grid import GridModel, Topology

if TYPE_CHECKING:
    from eedsim._kernels.substitution_baseline import Substitution

_WIDEST_ANGLE = 20.0  # radians across a branch that is out, which bounds its transfer
# What an island can neither serve nor shed, such as a shunt or a DC line, is made up at this many times the shed price.
_STRANDED = 10.0


class HeldLimits(NamedTuple):
    """The limits that a programme holds as cuts: those of `lines`, and then those after contingencies.

    Attributes:
        lines: The branches that are limited, and then those that may be out.
        limits: In MW, shape (2, cuts), before the flows that the loads cause are taken out.
        flow_map: What gives those flows on `lines`; None if there are no lines.
    """

    cuts: Cuts
    lines: Integers
    limits: Floats
    flow_map: "Substitution | None"


class ScenarioCuts:
    """The problem's line limits in scenarios that may have branches out. Keys are those of LineLimits.

    Args:
        far: More MW than any branch can carry, which stands in for no limit.
    """

    def __init__(self, grid: GridModel, topology: Topology, far: float, market: Market) -> None:
        self._limits = LineLimits(grid)
        self._flow = self._limits.load_flow
        self._topology = topology
        self._far = far
        self._shed_price = market.shed_price
        self._loaded = np.zeros(len(topology.live), bool)
        self._loaded[market.shed_nodes] = self._loaded[market.surplus_nodes] = True
        self.branches = self._limits.branches

    def holding(self, keys: Integers, opened: Integers) -> HeldLimits:
        """Return these limits, whose keys rise, in scenarios that have some of these branches out."""
        topology = self._topology
        if not len(keys) and not len(opened):
            return HeldLimits(Cuts.none(len(topology.unit_bus), len(topology.live)), keys, np.empty((2, 0)), None)
        lines = np.append(keys[keys < self.branches], opened)
        rows = self._limits.rows(np.append(lines, keys[keys >= self.branches]))
        own = np.eye(len(rows.by_bus), len(opened), len(opened) - len(lines))
        by_transfer = (
            rows.by_bus.take(topology.from_bus[opened], 1) - rows.by_bus.take(topology.to_bus[opened], 1) - own
        )
        by_outage = np.hstack([np.where(abs(by_transfer) > NEGLIGIBLE_FACTOR, by_transfer, 0), own, -own])
        price = np.repeat([0, _STRANDED * self._shed_price], [len(opened), 2 * len(opened)])
        offset = np.append(self._flow.offset[lines], np.zeros(len(rows.by_bus) - len(lines)))
        limits = np.where(own.any(axis=1), 0, (rows.bounds + offset).clip(-self._far, self._far)) - offset
        flow_map = self._flow.on_lines(lines, self._loaded)
        return HeldLimits(Cuts(rows.by_unit, rows.by_bus, by_outage, price, opened), lines, limits.copy(), flow_map)

    def bounds(self, held: HeldLimits, given: Conditions) -> Floats:
        """Return the bounds of the cuts, with the flows that the loads cause taken out."""
        cuts, lines, limits, flow_map = held
        opened = cuts.opened
        topology = self._topology
        nothing = np.empty((len(given), 0))
        by_loads = flow_map.results(np.ascontiguousarray(given.load_p), nothing) if flow_map is not None else nothing
        if len(cuts.by_node) > len(lines):
            by_loads = np.hstack([by_loads, -product(given.load_p, np.ascontiguousarray(cuts.by_node[len(lines) :].T))])
        bounds = limits[:, np.newaxis] - by_loads
        if not len(opened) or given.closed is None or given.island is None:
            return bounds
        out = ~given.closed[:, lines]
        of_transfer = np.arange(len(lines)) >= len(lines) - len(opened)
        apart = given.island[:, topology.from_bus[opened]] != given.island[:, topology.to_bus[opened]]
        most = np.maximum(self._far, _WIDEST_ANGLE * abs(self._flow.susceptance[lines]) * ~topology.bridges[lines])
        wide = np.array([[-most], [most]])
        stranded = np.array([0 * apart, self._far * apart])
        transfers = (wide * out)[..., of_transfer]
        return np.concatenate([np.where(out != of_transfer, 2 * wide, bounds), transfers, stranded, stranded], axis=2)

    def near(self, given: Conditions, found: Dispatches, load: Floats, opened: Integers, within: float) -> NearLimits:
        """Return the limits of closed branches that have less than this share to spare, under these net loads."""
        topology = self._topology
        if len(opened):
            load = load.copy()
            transfer = found.transfers[:, : len(opened)]
            np.subtract.at(load.T, topology.from_bus[opened], transfer.T)
            np.add.at(load.T, topology.to_bus[opened], transfer.T)
        near = self._limits.near(found.output, load, within)
        if given.closed is None and found.solved.all():
            return near
        closed = True if given.closed is None else given.closed[near.scenario, near.line]
        return near.take(found.solved[near.scenario] & closed)
