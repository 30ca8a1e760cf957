"""Line flows from generalised generation distribution factors."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_rows, read_only
from eedsim._kernels.products import product
from eedsim._typing import Flags, Floats, Integers
from eedsim.errors import InputError
from eedsim.grid.lines import LineNames, find_lines
from eedsim.grid.power_flow import by_unit
from eedsim.grid.topology import Topology
from eedsim.model import Network

MOST_FACTORS = 250_000_000  # 2 GB
_ROUNDING = 1e-13  # of the loads' sizes


class Ggdf:
    """Real power flows as a linear function of the dispatch: flows = factors·P + offset.

    The loads take whatever is generated, in proportion to their size; if they sum to 0, the slack bus does. For a
    dispatch that meets the demand of each island, the flows are those of a DC load flow.

    Args:
        network: With one slack bus in each island.
        monitored: The lines wanted, such as ["6-8", "6-28"]. By default every branch, in the file's order.

    Attributes:
        offset: The flow in MW that phase shifters, DC lines, shunts, fixed generation and loads that sum to 0 cause.
    """

    def __init__(self, network: Network, *, monitored: LineNames | None = None) -> None:
        topology = Topology(network)
        branches = network.branches
        self._set_up(topology, np.arange(len(branches)) if monitored is None else find_lines(branches, monitored))

    @cached_property
    def lines(self) -> tuple[str, ...]:
        """The names of the lines."""
        return tuple(self._topology.network.branches.names[line] for line in self._lines)

    @cached_property
    def factors(self) -> Floats:
        """MW of flow for each MW of output, shape (lines, units)."""
        return read_only(self._by_unit.T)

    def flows(self, dispatch: ArrayLike) -> Floats:
        """Return the MW at each line's from end, shape (rows, lines), for dispatches in MW."""
        dispatch = by_unit("dispatch", dispatch, self._topology.network)
        return self._flows(check_rows("dispatch", dispatch, len(self._topology.unit_bus), "unit"))

    def __repr__(self) -> str:
        return f"<Ggdf of {len(self.lines)} lines and {len(self._topology.unit_bus)} units>"

    @classmethod
    def _of(cls, topology: Topology, lines: Integers) -> "Ggdf":
        ggdf = cls.__new__(cls)
        ggdf._set_up(topology, lines)
        return ggdf

    def _set_up(self, topology: Topology, lines: Integers) -> None:
        if len(topology.slack_bus) > topology.islands:
            topology.require_one_slack("GGDF")
        network = topology.network
        self._topology = topology
        self._lines = lines
        self._require_room(topology.unit_bus)
        dc_flow = topology.dc_flow
        self._unloaded = dc_flow.flows(topology.spared_load)[lines]
        self._to_loads = dc_flow.flows(topology.spared_load - topology.load_shares)[lines] - self._unloaded
        # The factors refer to the file's loads, which so add nothing to the flows, unless they sum to 0.
        load = network.buses.load_p * topology.live
        unshared = load - topology.load_shares * np.bincount(topology.island, load)[topology.island]
        unshared[abs(unshared) <= _ROUNDING * abs(load).sum()] = 0
        offset = dc_flow.flows(topology.spared_load - unshared)[lines] if unshared.any() else self._unloaded
        self.offset: Floats = read_only(offset)

    def _flows(self, dispatch: Floats, load_p: Floats | None = None) -> Floats:
        flows = product(dispatch, self._by_unit)
        flows += self.offset if load_p is None else self._unloaded
        if load_p is not None:
            flows -= product(load_p, self._by_bus)
        return flows

    def _at(self, buses: Integers) -> Floats:
        """Return the MW of flow for each MW put in at these buses, shape (buses, lines)."""
        return self._by_bus[buses]

    @cached_property
    def _by_unit(self) -> Floats:
        return self._factors_at(self._topology.unit_bus, self._topology.network.generators.in_service)

    @cached_property
    def _by_bus(self) -> Floats:
        return self._factors_at(np.arange(len(self._topology.live)), self._topology.live)

    def _factors_at(self, buses: Integers, in_service: Flags) -> Floats:
        self._require_room(buses)
        factors = self._referred_to_loads(self._topology.dc_flow.shift_factors(buses, self._lines), buses, slice(None))
        factors[~in_service] = 0
        return factors

    def _require_room(self, buses: Integers) -> None:
        if len(buses) * len(self._lines) > MOST_FACTORS:
            raise InputError(
                f"GGDF for {len(self._lines):,} lines and {len(buses):,} injections needs more than "
                f"{MOST_FACTORS:,} factors: name fewer lines with monitored="
            )

    def _referred_to_loads(self, factors: Floats, buses: Integers, columns: Integers | slice) -> Floats:
        """Change PTDFs of shape (buses, some of the lines), so that the loads of each bus's island take its power."""
        topology = self._topology
        if topology.islands == 1:
            factors += self._to_loads[columns]
        else:
            same_island = topology.island[buses, np.newaxis] == topology.island[topology.from_bus[self._lines[columns]]]
            factors += self._to_loads[columns] * same_island
        return factors
