"""Which part each bus and unit plays in a load flow."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from eedsim._checks import abridged, read_only, require_type
from eedsim._kernels.islands import Graph, islands_and_bridges
from eedsim._typing import Complexes, Flags, Floats, Integers
from eedsim.errors import InputError, notify, quietly
from eedsim.grid.dc_flow import DcFlow
from eedsim.model import ISOLATED, PQ, SLACK, Branches, Network

_NO_LOAD = 1e-9  # of the loads' sizes: a smaller sum is what rounding leaves of 0


class Topology:
    """A network's elements by position rather than by bus number.

    Args:
        lossless: Whether it is only for a lossless DC load flow. Each island then has just one slack bus, which is only
            the origin of its angles and needs no unit.
        dc_dispatch: Whether the units supply what shunts draw and DC lines lose, as in a DC optimal power flow. In any
            other DC load flow the slack bus does.

    Attributes:
        ends: Each branch's from bus and to bus, as the kernels take them.
        live: The buses that are not isolated.
        regulated: The buses whose voltage a unit holds. A PV bus with no unit in service is not one.
        slack_bus: The slack buses: one or more in each island.
        slack_unit: For each, the first unit in service on it, or −1.
        islands: How many unconnected parts the live buses form.
        island: For each bus a number that is the same within one part.
        bridges: The branches whose loss alone splits the network. A parallel circuit is never one, nor an open branch.
        regulating: The units in service on regulated buses.
        injecting: The positions of the other units in service, whose reactive power is an input.
    """

    def __init__(self, network: Network, *, lossless: bool = False, dc_dispatch: bool = False) -> None:
        require_type("network", network, Network)
        self.network = network
        self.dc_dispatch = dc_dispatch
        kind = network.buses.kind
        generators = network.generators
        self.unit_bus = network._unit_bus
        ends = network._branch_ends
        self.from_bus = ends[0]
        self.to_bus = ends[1]
        self.ends = ends.T.astype(np.intc, order="C")
        self.live: Flags = kind != ISOLATED

        running = generators.in_service.nonzero()[0]
        first_unit = np.full(len(kind), len(generators))
        np.minimum.at(first_unit, self.unit_bus[running], running)
        powered = first_unit < len(generators)
        self.regulated: Flags = powered & (kind != PQ)
        self.regulating: Flags = generators.in_service & self.regulated[self.unit_bus]
        self.injecting: Integers = (generators.in_service & ~self.regulating).nonzero()[0]

        self.island, bridges = islands_and_bridges(len(kind), self.ends, network.branches.in_service)
        self.bridges: Flags = read_only(bridges)
        self.islands = int(np.count_nonzero(np.bincount(self.island[self.live])))
        if not self.islands:
            raise InputError("every bus is isolated (type 4)")
        self.slack_bus = self._find_origins() if lossless else self._find_slacks(self.island)
        self.slack_unit: Integers = np.where(powered, first_unit, -1)[self.slack_bus]

    def sum_by_bus(self, values: Floats, units: Flags) -> Floats:
        """Return for each bus the sum over those of `units` that stand on it."""
        return np.bincount(self.unit_bus[units], values[units], len(self.live)).astype(np.float64)

    def held(self, idle: Flags) -> Flags:
        """Return for each row of idle units whether some other unit holds each bus's voltage."""
        held = np.zeros((len(idle), len(self.live)), bool)
        row, unit = (self.regulating & ~idle).nonzero()
        held[row, self.unit_bus[unit]] = True
        return held

    def without(self, idle: Flags) -> "Topology | None":
        """Return the network without these units, which may have a new slack bus; None if an island has none."""
        if not np.isin(self.island[self.live], self.island[self.held(idle[np.newaxis])[0]]).all():
            return None
        generators = self.network.generators
        running = generators.replace(in_service=generators.in_service & ~idle)
        return quietly(lambda: Topology(self.network.replace(generators=running))) if idle.any() else self

    def reactive_limits(self, may_idle: Flags | bool = False) -> tuple[Floats, Floats]:
        """Return the least and the greatest MVAr of each bus's regulating units together. Idle ones give 0."""
        generators = self.network.generators
        low = np.where(may_idle, generators.q_min.clip(max=0), generators.q_min)
        high = np.where(may_idle, generators.q_max.clip(min=0), generators.q_max)
        return self.sum_by_bus(low, self.regulating), self.sum_by_bus(high, self.regulating)

    @cached_property
    def load_buses(self) -> Flags:
        """Whether each bus is in service and has no unit that is."""
        return self.live & ~np.isin(np.arange(len(self.live)), self.unit_bus[self.network.generators.in_service])

    def set_points(self) -> Floats:
        """Return for each bus the voltage that its last regulating unit asks for, in p.u.; 1 where there is none."""
        voltage = self.network.generators.voltage
        for unit in (self.regulating & (voltage <= 0)).nonzero()[0]:
            raise InputError(f"unit {unit + 1}: the voltage set-point is {voltage[unit]:g}; allowed: above 0 p.u.")
        magnitude = np.ones(len(self.live))
        magnitude[self.unit_bus[self.regulating]] = voltage[self.regulating]  # of repeated indices the last counts
        return magnitude

    def fixed_injection(self) -> Complexes:
        """Return what fixed generation and the DC lines inject at each bus, in MVA."""
        buses = self.network.buses
        lines = self.network.dc_lines
        injection = (buses.fixed_p + 1j * buses.fixed_q) * self.live
        if (on := lines.in_service).any():
            np.add.at(injection, self.network.bus_index(lines.from_bus[on]), (1j * lines.q_from - lines.p_from)[on])
            np.add.at(injection, self.network.bus_index(lines.to_bus[on]), (1j * lines.q_to + lines.p_to)[on])
        return injection

    @cached_property
    def dc_draw(self) -> Floats:
        """The MW that each bus draws besides its load in a DC load flow."""
        buses = self.network.buses
        return (buses.shunt_p - buses.shunt_loss * self.dc_dispatch) * self.live - self.fixed_injection().real

    @cached_property
    def fixed_load(self) -> Floats:
        """The MW at each bus that the units supply besides loads and losses. Fixed generation counts below 0."""
        return self.dc_draw if self.dc_dispatch else -self.network.buses.fixed_p * self.live

    @cached_property
    def spared_load(self) -> Floats:
        """Each island's fixed load in the shares of its loads, which under GGDFs would otherwise take it as surplus."""
        return self.load_shares * np.bincount(self.island, self.fixed_load)[self.island]

    @cached_property
    def load_shares(self) -> Floats:
        """Each bus's share of its island's load. Where that sums to 0, the island's slack bus has it all."""
        load = self.network.buses.load_p * self.live
        total = np.bincount(self.island, load)[self.island] if self.islands > 1 else self.network.demand
        loaded = np.abs(total) > _NO_LOAD * np.bincount(self.island, abs(load))[self.island]
        shares = np.zeros(len(load))
        shares[self.slack_bus] = 1
        return np.divide(load, total, out=shares, where=loaded)

    @cached_property
    def dc_reactance(self) -> Floats:
        """What divides each closed branch's flows among parallel ways, in p.u.

        That is reactance·ratio. In an island with no reactance at all, which is a DC grid, it is the resistance.
        """
        branches = self.network.branches
        island = self.island[self.from_bus]
        alternating = np.bincount(island, branches.in_service & (branches.reactance != 0))[island]
        return np.where(alternating, branches.reactance, branches.resistance) * turns_ratio(branches)

    @cached_property
    def dc_flow(self) -> DcFlow:
        """The network's DC load flow, whose one factor serves every distribution factor."""
        return DcFlow(self)

    def opened(self, outage: Integers) -> tuple[NDArray[np.intc], Flags]:
        """Return the closed branches in each row, once each and then −1; and whether losing them splits the network.

        `outage` has one branch a row, or shape (rows, k); −1 is none.
        """
        rows = np.ascontiguousarray(outage if outage.ndim == 2 else outage[:, np.newaxis], np.intp)
        return self._graph.open_rows(rows)

    def splits(self, outage: Integers) -> Flags:
        """Return for each row of `outage`, as in `opened`, whether it splits the network."""
        return self.opened(outage)[1]

    def require_one_slack(self, purpose: str) -> None:
        if len(self.slack_bus) > 1:
            numbers = abridged(self.network.buses.number[self.slack_bus].tolist())
            raise InputError(
                f"{purpose} needs one connected network with one slack bus, but this one has {self.islands} "
                f"island(s) and the slack buses {numbers}"
            )

    @cached_property
    def _graph(self) -> Graph:
        return Graph(len(self.live), self.ends, self.network.branches.in_service, self.bridges)

    def _find_origins(self) -> Integers:
        """Return a bus of each island: by choice a slack bus with a unit, and else any that is regulated."""
        marked = (self.network.buses.kind == SLACK) & self.regulated
        if self.islands == np.count_nonzero(marked) == 1:
            return marked.nonzero()[0]
        by_merit = np.lexsort((~self.regulated, ~marked))
        by_merit = by_merit[self.live[by_merit]]
        return np.sort(by_merit[np.unique(self.island[by_merit], return_index=True)[1]])

    def _find_slacks(self, island: Integers) -> Integers:
        number = self.network.buses.number
        marked = self.network.buses.kind == SLACK
        slack = marked & self.regulated
        orphans = (np.bincount(island, self.live) > 0) & (np.bincount(island, slack) == 0)
        for orphan in orphans.nonzero()[0]:
            members = island == orphan
            # Where the file marks other slack buses, a part without one is more likely cut off by mistake.
            if (marked.any() and not (members & marked).any()) or not (members & self.regulated).any():
                raise InputError(
                    f"the island of bus {abridged(number[members].tolist())} has no slack bus with a unit in service: "
                    "connect it, give it one (type 3), or mark its buses as isolated (type 4)"
                )
            stand_in = np.argmax(members & self.regulated)
            slack[stand_in] = True
            lack = f"slack bus {number[np.argmax(members & marked)]} has no unit in service"
            lack = lack if marked.any() else "there is no slack bus"
            notify(f"{lack}; bus {number[stand_in]}, the first PV bus, takes its place")
        return np.flatnonzero(slack)


def turns_ratio(branches: Branches) -> Floats:
    return np.where(branches.ratio == 0, 1.0, branches.ratio)
