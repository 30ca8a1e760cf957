"""The two models of the network, as components. Their equations are in `dc` and `ac`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eedsim._typing import Floats
from eedsim.components.checks import Breach
from eedsim.components.component import Control
from eedsim.components.formulation import Formulation
from eedsim.components.measured import Measured
from eedsim.components.network import breaches
from eedsim.components.network.ac import add_ac_flows
from eedsim.components.network.dc import add_dc_flows
from eedsim.components.network.operating_point import voltages_and_reactive
from eedsim.components.schedules import Schedules, stacked
from eedsim.errors import InputError
from eedsim.grid import BALANCE_TOLERANCE, GridModel, State

_WIDEST_VOLTAGES = 0.5, 1.5  # p.u., searched where a file sets no narrower limits


class DcNetwork(Measured):
    """Line ratings and angle limits on the flows of a DC load flow, which the audit takes from PTDFs."""

    name = "DC line limits"
    fields = ("loading", "angle")

    def formulate(self, f: Formulation) -> None:
        assert f.grid.topology is not None
        if not f.lazy_lines:
            add_dc_flows(f, f.grid.topology)

    def describe(self, grid: GridModel, state: State, row: int) -> Iterator[Breach]:
        return breaches.of_lines(grid, state, row)


class AcNetwork(Measured):
    """The AC load flow and the limits on it.

    Users state set-points as "voltage" and "reactive", with one value a unit. A search has them as FlowSolver does.
    """

    name = "the AC load flow"

    def __init__(self, grid: GridModel) -> None:
        assert grid.flow_solver is not None
        self._grid = grid
        self._solver = solver = grid.flow_solver
        # Where lines are limited by PTDFs, the DC network holds them.
        self._has_lines = grid.ggdf is None
        self.fields = ("imbalance", "voltage", "reactive", "capability", "injected")
        self.fields += DcNetwork.fields * self._has_lines
        self._on_file = solver.file_setpoints
        if grid.free:
            names = (grid.case.fleet.names,)
            self.controls = (
                Control("setpoints", (), bounds=self._box()),
                Control("voltage", names, "{} voltage (p.u.)", element="unit"),
                Control("reactive", names, "{} reactive (MVAr)", element="unit"),
            )

    def formulate(self, f: Formulation) -> None:
        add_ac_flows(f, self._solver.topology)
        self.add_reader(f)

    def add_reader(self, f: Formulation) -> None:
        """Tell a formulation that has named its voltages and reactive outputs how to read the set-points."""
        voltage = f.named["voltage"][:, self._solver.regulated]
        reactive = f.named["reactive"][:, self._solver.injecting]
        variables = np.concatenate([voltage, reactive], axis=1)
        scale = np.where(np.arange(variables.shape[1]) < voltage.shape[1], 1, f.base)
        f.readers["setpoints"] = lambda x: x.take(variables) * scale

    def default(self, control: Control, schedules: Schedules) -> NDArray[Any]:
        """Set-points are the file's. Voltages and reactive outputs come from the load flow, which must converge."""
        if control.name == "setpoints":
            return np.tile(self._on_file, (*schedules.outputs.shape[:2], 1))
        found = voltages_and_reactive(schedules)
        schedules.remember({name: values.reshape(schedules.outputs.shape) for name, values in found.items()})
        return schedules[control.name]

    def read(self, schedules: Schedules) -> None:
        """Fill in the set-points from the file. Of several units on a bus, the last one's voltage counts."""
        stated = schedules.stated
        if not stated.keys() & {"voltage", "reactive"}:
            return
        topology = self._solver.topology
        regulated = self._solver.regulated
        setpoints = stated["setpoints"] = np.tile(self._on_file, (*schedules.outputs.shape[:2], 1))
        if "voltage" in stated:
            if (stated["voltage"][..., topology.regulating] <= 0).any():
                raise InputError("controls['voltage'] has a set-point of 0 or less; allowed: above 0 p.u.")
            last_unit = np.zeros(len(topology.live), np.intp)
            last_unit[topology.unit_bus[topology.regulating]] = np.flatnonzero(topology.regulating)
            setpoints[..., : len(regulated)] = stated["voltage"][..., last_unit[regulated]]
        if "reactive" in stated:
            setpoints[..., len(regulated) :] = stated["reactive"][..., self._solver.injecting]

    def describe(self, grid: GridModel, state: State, row: int) -> Iterator[Breach]:
        yield from breaches.of_slack_buses(grid, state, row)
        if self._has_lines:
            yield from breaches.of_lines(grid, state, row)
        yield from breaches.of_buses(grid, state, row)

    def violation(self, schedules: Schedules) -> Floats | float:
        violation = super().violation(schedules)
        if (stated := self._stated_reactive(schedules)) is None:
            return violation
        surplus, beyond = breaches.stated_excess(
            self._grid, schedules.state, stacked(schedules.outputs), schedules.idle, stated
        )
        wrong = (abs(surplus) * (abs(surplus) > BALANCE_TOLERANCE)).sum(axis=1) + beyond.sum(axis=1)
        return violation + wrong.reshape(schedules.outputs.shape[:2]).sum(axis=1) * self._grid.limits["reactive"].scale

    def breaches(self, schedules: Schedules, tolerance: float) -> Iterator[tuple[int, Breach]]:
        yield from super().breaches(schedules, tolerance)
        if (stated := self._stated_reactive(schedules)) is not None:
            outputs = stacked(schedules.outputs)
            yield from breaches.of_stated_reactive(
                self._grid, schedules.state, outputs, schedules.idle, stated, tolerance
            )

    def _stated_reactive(self, schedules: Schedules) -> Floats | None:
        """Return the MVAr that a user states for every unit, where their limits are held."""
        stated = schedules.stated.get("reactive")
        return stacked(stated) if stated is not None and "reactive" in self._grid.limits else None

    def _box(self) -> tuple[Floats, Floats]:
        """Return the least and the greatest set-points to search."""
        solver = self._solver
        network = solver.topology.network
        voltage = np.clip([network.buses.v_min, network.buses.v_max], *_WIDEST_VOLTAGES)
        reach = max(abs(self._grid.case.demand), network.base_mva)  # MVAr, where a unit has no limit
        low, high = network.generators.q_min, network.generators.q_max
        least = np.where(low > -np.inf, low, np.minimum(high, 0) - reach)
        most = np.where(high < np.inf, high, np.maximum(low, 0) + reach)
        lower, upper = np.hstack([voltage[:, solver.regulated], np.array([least, most])[:, solver.injecting]])
        return lower, upper
