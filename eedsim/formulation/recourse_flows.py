"""What a scenario does to the bounds of the AC network's variables and rows.

A unit that has failed gives no reactive power, and a bus that has lost all its regulating units no longer holds its
set-point. A branch that is out has no limits. An island with no running unit, or with no load, is dead: it has no
balance, all its load is shed, and all that its units cannot turn down is surplus. A link counts as a
load, but cannot bring an island to life.
"""

from typing import Any

import numpy as np

from eedsim._typing import Flags, Floats
from eedsim.components import LOWEST_VOLTAGE, angles_not_implied, interfaces
from eedsim.formulation.conditions import Conditions
from eedsim.formulation.recourse_programme import RecourseProgramme
from eedsim.grid import Topology
from eedsim.solvers import Indices

_AT_LIMIT = 2e-5  # of a squared loading, or in radians


class RecourseFlows:
    """The AC network of a programme that is complete. Bounds have the shape (2, scenarios, variables + rows).

    Attributes:
        limits: The places, in the bounds, of the rows that limit branches.
        setpoints: The variables of each unit's voltage, and of its reactive power.
    """

    def __init__(self, model: RecourseProgramme, topology: Topology) -> None:
        self._f = f = model.f
        self._sources = model.sources
        self._topology = topology
        programme = f.programme
        named = f.named
        self._terms = np.flatnonzero(topology.network.branches.in_service & (topology.from_bus != topology.to_bus))
        loadings = programme.branches[0].rows[:, 4:]
        rows, variables, _ = programme.linear()
        bounds = np.array(programme.bounds())
        inequality = np.less(*bounds[:, programme.size + rows]) & ~np.isin(rows, named["bus balance"])
        angles = np.unique(rows[inequality & np.isin(variables, named["angle"])])
        self.limits = programme.size + np.append(loadings[loadings >= 0], angles)
        angled = angles_not_implied(f, topology) if len(angles) else angles
        self._lines = np.append(self._terms[(loadings >= 0).nonzero()[0]], angled)
        self._ends = bounds[:, self.limits]
        curved = inequality & np.isin(variables, named["reactive"])
        self._capability = programme.size + rows[curved], variables[curved] - named["reactive"][0, 0]
        self._balances = programme.size + named["bus balance"][0]
        self.setpoints = np.array([named["voltage"][0, topology.unit_bus], named["reactive"][0]])
        if f.grid.losses == "ac":  # a limit on flows has branch terms of its own
            self._terms = np.concatenate([self._terms, *(one.lines for one in interfaces(f.system).values())])

    def dead_buses(self, given: Conditions) -> Flags:
        """Return whether each bus is in a dead island, by scenario."""
        topology = self._topology
        island = np.broadcast_to(topology.island if given.island is None else given.island, given.load_p.shape)
        fed, loaded = np.zeros((2, len(given), island.max() + 1), bool)
        for flags, units in ((fed, given.upper > 0), (loaded, given.lower < 0)):
            row, unit = units.nonzero()
            flags[row, island[row, topology.unit_bus[unit]]] = True
        row, bus = (given.load_p > topology.fixed_injection().real).nonzero()
        loaded[row, island[row, bus]] = True
        for source in self._sources:
            np.put_along_axis(loaded, island[:, source.buses], True, 1)
        return topology.live & ~np.take_along_axis(fed & loaded, island, 1)

    def apply(self, bounds: Floats, given: Conditions, dead: Flags) -> Flags:
        """Change the bounds, and return which of the branch terms are closed."""
        topology = self._topology
        named = self._f.named
        buses = self._topology.network.buses
        assert given.load_q is not None
        for rows, more in zip(
            self._balances.T, (given.load_p - buses.load_p, given.load_q - buses.load_q), strict=True
        ):
            bounds[..., rows] -= more / self._f.base
            assign(bounds, dead, rows, -np.inf, np.inf)
        if given.failed is not None:
            self._drop_units(bounds, given.failed)
        assign(bounds, dead, named["voltage"][0], 1, 1)
        assign(bounds, dead, named["angle"][0], 0, 0)
        assign(bounds, dead[:, topology.unit_bus[self._capability[1]]], self._capability[0], -np.inf, np.inf)
        assign(bounds, dead[:, topology.unit_bus], named["reactive"][0], 0, 0)
        for source in self._sources:
            assign(bounds, dead[:, source.buses], source.variables[0], 0, 0)
        closed = ~dead[:, topology.from_bus] & (True if given.closed is None else given.closed)
        assign(bounds, ~closed[:, self._lines], self.limits, -np.inf, np.inf)
        return closed.take(self._terms, 1)

    def binding(self, values: Floats, closed: Flags | None) -> Flags:
        """Return whether each branch is at a limit, from the values of `limits`."""
        binding = np.zeros((len(values), len(self._topology.from_bus)), bool)
        row, limit = ((values < self._ends[0] + _AT_LIMIT) | (values > self._ends[1] - _AT_LIMIT)).nonzero()
        binding[row, self._lines[limit]] = True
        return binding if closed is None else binding & closed

    def _drop_units(self, bounds: Floats, failed: Flags) -> None:
        f = self._f
        topology = self._topology
        buses = self._topology.network.buses
        assign(bounds, failed, f.named["reactive"][0], 0, 0)
        assign(bounds, failed[:, self._capability[1]], self._capability[0], -np.inf, np.inf)
        if not f.grid.free:
            held = np.zeros((len(failed), len(buses)), bool)
            row, unit = (topology.regulating & ~failed).nonzero()
            held[row, topology.unit_bus[unit]] = True
            low, high = (buses.v_min, buses.v_max) if "voltage" in f.grid.limits else (0, np.inf)
            assign(bounds, topology.regulated & ~held, f.named["voltage"][0], np.maximum(low, LOWEST_VOLTAGE), high)


def assign(bounds: Floats, where: Flags, indices: Indices, lower: Any, upper: Any) -> None:
    """Set the bounds at these indices in the scenarios that `where` flags. The limits broadcast to its shape."""
    if where.any():
        row, column = where.nonzero()
        for side, limit in zip(bounds, (lower, upper), strict=True):
            side[row, indices[column]] = np.broadcast_to(limit, where.shape)[row, column]
