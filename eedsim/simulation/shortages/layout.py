"""What the adequacy kernel takes of a schedule that is the same in every year: its nodes, stores, links and lines.

Buses that nothing tells apart share a node. So without line limits there is one node for each area of each island.
"""

from typing import NamedTuple

import numpy as np

from eedsim._typing import Flags, Floats, Integers
from eedsim.components import (
    NEGLIGIBLE_FACTOR,
    Balance,
    Commitment,
    CostAdders,
    CostSeries,
    DcNetwork,
    IslandBalance,
    LineLimits,
    Links,
    Ramps,
    Reserves,
    Shedding,
    StartStopLimits,
    StartStopMinima,
    Stores,
    System,
    Units,
    YieldingRamps,
)
from eedsim.errors import InputError
from eedsim.model import ISOLATED
from eedsim.problem import ScheduleProblem, parts_of
from eedsim.simulation.calendar import days_of

_HELD = Units, Stores, Links, Shedding, Balance, IslandBalance, DcNetwork
# These play no part, since adequacy asks only what could be supplied.
_OF_OPERATION = Ramps, YieldingRamps, Commitment, StartStopLimits, StartStopMinima, CostSeries, CostAdders, Reserves
_WIDEST_ANGLE = 20.0  # radians across a branch that is out, which bounds its transfer
_FAR = 10.0  # times the peak load and all that stores and links take: more than any year asks of a unit or a line
_STORE_FIGURES = (
    *("power", "charge_power", "level_min", "level_max"),
    *("charge_efficiency", "discharge_efficiency", "kept", "inflow"),
)


def areas_of(problem: ScheduleProblem) -> tuple[int, ...]:
    """Return the numbers of the buses' areas, or none if there is only one."""
    network = problem.case.network
    areas = () if network is None else tuple(np.unique(network.buses.area).tolist())
    return areas if len(areas) > 1 else ()


class StoreTable(NamedTuple):
    """The stores, of which one without a first level begins full.

    Attributes:
        figures: Shape (periods, stores, the kernel's figures).
        resting_level: That from which only a shortage changes a store's level; inf if time alone does.
    """

    node: Integers
    figures: Floats
    initial: Floats
    resting_level: Floats

    @classmethod
    def of(cls, system: System, node_of_bus: Integers, present: Flags) -> "StoreTable":
        if (stores := system.find(Stores)) is None:
            return cls(np.empty(0, np.intp), np.empty((1, 0, len(_STORE_FIGURES))), np.empty(0), np.empty(0))
        figures = np.stack([getattr(stores, name) for name in _STORE_FIGURES], axis=-1)
        full = stores.level_max[0]
        initial = np.where(np.isnan(stores.initial), full, stores.initial)
        can_fill = (stores.charge_power + stores.inflow).any(axis=0)
        drifts = ((stores.kept < 1) | (stores.level_max != full) | (initial > full)).any(axis=0)
        resting = np.where(drifts, np.inf, full * can_fill)
        return cls(node_of_bus[stores.buses[present]], figures.compress(present, 1), initial[present], resting[present])


class Layout:
    """The kernel's programme is laid out as _kernels/adequacy_parts/network.pxi describes.

    Args:
        units, branches: The positions of those that can fail.
        stores: Whether each store is there.

    Attributes:
        node_of_bus, node_of_unit, failing_node: The node of each bus, of each unit and of each unit that can fail.
        area, island: Those of each node, by position.
        fixed: The MW that each bus draws besides its load.
        is_networked: Whether there is more to hold than one balance. Only then is there a programme.
        branches: Those that can fail, if the model has flows.
        far: The MW that stand in for no limit.
    """

    def __init__(self, problem: ScheduleProblem, units: Integers, branches: Integers, stores: Flags) -> None:
        system = parts_of(problem).system
        grid = system.grid
        if grid.losses != "none" or grid.security == "ac":
            raise InputError(
                f'adequacy needs a lossless model, but losses is "{grid.losses}" and security is "{grid.security}": '
                'choose losses="none", with security="ggdf" for line limits'
            )
        system.require_covered("adequacy", (*_HELD, *_OF_OPERATION))
        if problem.weights:
            raise InputError("adequacy does not cover weights, since outages and stores need the periods as they come")
        self.hours = problem.hours
        self.day = days_of(problem)
        self.areas = len(areas_of(problem))
        has_lines = grid.security == "ggdf"
        area, island, self.fixed, self.live = _buses(system)
        kinds = np.arange(len(area)) if has_lines else island * len(area) + area
        first_bus, self.node_of_bus = np.unique(kinds, return_index=True, return_inverse=True)[1:]
        self.area = area[first_bus]
        self.island = island[first_bus]
        self.node_of_unit = self.node_of_bus[system.units.buses]
        self.failing_node = self.node_of_unit[units]
        self.stores = StoreTable.of(system, self.node_of_bus, stores)
        self.branches = branches if has_lines else branches[:0]
        self.link_limits = np.zeros((2, problem.periods, 0))
        by_link = np.empty((len(area), 0))
        if (links := system.find(Links)) is not None:
            if np.ptp(links.efficiency, axis=0).any():
                raise InputError("adequacy does not cover a link whose efficiency is a series: give one number")
            self.link_limits = np.ascontiguousarray([links.minimum, links.capacity])
            by_link = links.gains(len(area))
        self.is_networked = has_lines or bool(island.any() or by_link.sum(axis=0).any())
        asked = abs(system.load).max() + abs(self.fixed).sum() + abs(self.link_limits).max(axis=1).sum()
        self.far = _FAR * (asked + self.stores.figures[..., :2].max(axis=0).sum() + 1)
        if self.is_networked:
            self._lay_programme(system, by_link, has_lines, island)

    def _lay_programme(self, system: System, by_link: Floats, has_lines: bool, island_of_bus: Integers) -> None:
        islands = island_of_bus.max() + 1
        by_node = np.eye(islands)[:, self.island]
        self.row_limits = np.zeros((2, islands))
        self.first_line = np.full(islands + 1, islands)
        self.branch_row = np.empty(0, np.intp)
        self.open_value = self.widest_transfer = np.empty(0)
        by_transfer = np.empty((islands, 0))
        if has_lines:
            by_node, by_transfer = self._add_lines(system, by_node)
        columns = [by_node, -by_node, by_node[:, self.stores.node], -by_node[:, self.stores.node]]
        columns.append(np.einsum("rb,bl->rl", by_node[:, self.node_of_bus], by_link))
        self.matrix = np.ascontiguousarray(np.hstack([*columns, by_transfer]))

    def _add_lines(self, system: System, balances: Floats) -> tuple[Floats, Floats]:
        """Add the lines that are limited or can fail, by island. Return all rows' slopes in the nodes and transfers."""
        topology = system.grid.topology
        assert topology is not None
        limits = LineLimits(system.grid)
        lines = np.union1d(limits.lines, self.branches)
        lines = lines[np.argsort(self.island[topology.from_bus[lines]], kind="stable")]
        rows = limits.rows(lines)
        # What buses draw besides their loads is among the nodes' loads here, so its flows come out of the offsets.
        by_draws = (rows.by_bus * self.fixed).sum(axis=1)
        bounds = (rows.bounds - by_draws).clip(-self.far, self.far)
        self.row_limits = np.ascontiguousarray(np.hstack([self.row_limits, bounds]))
        self.first_line += np.searchsorted(self.island[topology.from_bus[lines]], np.arange(len(self.first_line)))
        own = lines[:, np.newaxis] == self.branches
        place = own.nonzero()[0][np.argsort(own.nonzero()[1])]
        self.branch_row = len(balances) + place
        self.open_value = -(limits.load_flow.offset[lines] + by_draws)[place]
        across = _WIDEST_ANGLE * abs(limits.load_flow.susceptance) * ~topology.bridges
        self.widest_transfer = np.maximum(self.far, across[self.branches])
        by_node = np.vstack([balances, rows.by_bus])
        by_transfer = by_node[:, topology.from_bus[self.branches]] - by_node[:, topology.to_bus[self.branches]]
        by_transfer[len(balances) :] -= own
        return by_node, np.where(abs(by_transfer) > NEGLIGIBLE_FACTOR, by_transfer, 0)


def _buses(system: System) -> tuple[Integers, Integers, Floats, Flags]:
    """Return each bus's area and island by position, what it draws besides its load, and whether it is live."""
    network = system.case.network
    if network is None:
        return np.zeros(1, np.intp), np.zeros(1, np.intp), np.zeros(1), np.ones(1, bool)
    live = network.buses.kind != ISOLATED
    area = np.unique(network.buses.area, return_inverse=True)[1]
    topology = system.grid.topology
    fixed = -network.buses.fixed_p * live if topology is None else topology.fixed_load.copy()
    if (islands := system.find(IslandBalance)) is None:
        return area, np.zeros(len(live), np.intp), fixed, live
    # Without flows, what DC lines carry between islands has no bus of its own.
    fixed[islands.topology.slack_bus] += islands.need(np.zeros((1, len(live))))[0] - np.bincount(islands.island, fixed)
    return area, islands.island, fixed, live
