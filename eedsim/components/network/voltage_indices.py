"""Two objectives on the voltages of the load buses, which are those with no unit in service.

    voltage_deviation = Σ d,        d ≥ |V − 1|
    l_index = L,                    |V∠θ − V⁰∠θ⁰| ≤ u = L·V at each load bus

V⁰∠θ⁰ are the voltages of a copy of the network in which the other buses keep theirs, and the load buses draw nothing.
That is the L-index of Kessel and Glavitsch (1986).
"""

from collections.abc import Collection, Iterable

import numpy as np

from eedsim._typing import Floats
from eedsim.components.checks import Check
from eedsim.components.component import Component
from eedsim.components.formulation import Formulation
from eedsim.components.network.ac import LOWEST_VOLTAGE, add_branches
from eedsim.components.schedules import Schedules
from eedsim.components.system import System
from eedsim.grid import Topology
from eedsim.solvers import Indices

# About how much each changes when a flow changes by 1 p.u.
_TYPICAL_CHANGE = {"voltage_deviation": 0.1, "l_index": 0.02}
_DROP = 0.1  # p.u.; a usual |V − V⁰|, which brings its rows to about 1
_LEAST_INDEX = 1e-4  # since the size of a drop has no derivative at 0


class VoltageIndices(Component):
    """The objectives "voltage_deviation" and "l_index". They limit nothing, and the load flow measures them."""

    name = "the voltage deviation and the L-index"
    linear = False

    def __init__(self, names: Collection[str]) -> None:
        self._names = names

    def formulate(self, f: Formulation) -> None:
        if "angle" not in f.named or f.grid.topology is None:  # a convex relaxation has no angles
            f.nonlinear.append(self.name)
            return
        for name, add in (("voltage_deviation", _add_deviations), ("l_index", _add_l_index)):
            if name in self._names and name in f.scaling.names:
                objective = f.scaling.names.index(name)
                per_unit = 1 / (f.scale[objective] * f.base)
                f.programme.add_linear(f.objectives[objective], add(f, f.grid.topology), per_unit)

    def checks(self, schedules: Schedules) -> Iterable[Check]:
        return ()

    def objective_slopes(self, system: System, dispatch: Floats) -> dict[str, float]:
        assert system.case.network is not None
        return {name: _TYPICAL_CHANGE[name] / system.case.network.base_mva for name in self._names}

    def window(self, periods: slice, past: Schedules | None) -> Component:
        return self


def _add_deviations(f: Formulation, topology: Topology) -> Indices:
    voltage = f.named["voltage"][:, topology.load_buses]
    # The bound never binds. It keeps a deviation from running off while its objective has next to no weight.
    deviation = f.programme.add_variables(np.full(voltage.shape, -np.inf), 1, _DROP)
    for sign in (1, -1):
        rows = f.programme.add_rows(np.full(voltage.shape, -np.inf), sign)
        f.programme.add_linear(rows, voltage, sign)
        f.programme.add_linear(rows, deviation, -1)
    f.programme.pivot_apart(deviation)
    return deviation


def _add_l_index(f: Formulation, topology: Topology) -> Indices:
    programme = f.programme
    loads = topology.load_buses
    state = np.stack([f.named["angle"], f.named["voltage"]], axis=-1)
    loaded = state[:, loads]
    state[:, loads] = unloaded = programme.add_variables([-np.inf, LOWEST_VOLTAGE], np.inf, programme.start()[loaded])
    room = np.where(loads[:, np.newaxis], 0, np.full(state.shape, np.inf))
    balance = programme.add_rows(-room, room)
    programme.pivot_together(unloaded, balance[:, loads])
    none = np.empty(0, np.intp)
    unrated = none, np.empty(0), np.empty((len(state), 0, 2), np.intc)
    add_branches(f, topology, topology.network.branches.in_service, state, balance, *unrated)

    index = programme.add_variables(np.full((len(state), 1), _LEAST_INDEX), 2, 0.5)
    drop = programme.add_variables(np.zeros(loaded.shape[:2]), np.inf, 0.5)
    ties = programme.add_rows(np.zeros(drop.shape), 0)
    programme.add_linear(ties, drop)
    programme.add_products(ties, index, loaded[..., 1], -1)
    programme.pivot_together(drop[..., np.newaxis], ties[..., np.newaxis])
    programme.pivot_together(index, index[:, :0], last=True)
    # The squared drop is the real power that a conductance between the two voltages would take in at its ends.
    rows = programme.add_rows(np.full(drop.shape, -np.inf), 0)
    programme.add_products(rows, drop, drop, -1 / _DROP)
    targets = np.full((rows.size, 6), -1, np.intc)
    targets[:, [0, 2]] = rows.reshape(-1, 1)
    targets[:, [1, 3]] = programme.add_rows(np.full((rows.size, 1), -np.inf), np.inf)
    conductance = np.tile(np.array([1, -1, -1, 1], complex) / _DROP, (rows.size, 1))
    variables = np.stack([loaded, unloaded], axis=-1).reshape(-1, 4)
    programme.add_branches(variables, targets, conductance, np.ones(rows.size))
    return index
