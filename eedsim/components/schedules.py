"""A batch of schedules, as the audit sees it."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from eedsim._typing import Flags, Floats
from eedsim.components.traces import Trace
from eedsim.grid import State

if TYPE_CHECKING:
    from eedsim.components.system import System

# What GridModel.state takes: the outputs, the real and the reactive loads, the set-points and the idle units.
Scenarios = tuple[Floats, Floats | None, Floats | None, Floats | None, Flags | None]


class Schedules:
    """Outputs and controls, each of shape (schedules, periods, ...). A dispatch is a schedule of one period.

    `schedules[name]` gives a control: as it was stated, or else as its component takes it by default.

    Attributes:
        system: The components that they are for.
        outputs: Of the units, in MW.
        stated: The controls that were given, by name.
    """

    def __init__(self, system: System, outputs: Floats, stated: dict[str, NDArray[Any]]) -> None:
        self.system = system
        self.outputs = outputs
        self.stated = stated
        self._defaults: dict[str, NDArray[Any]] = {}

    def __len__(self) -> int:
        return len(self.outputs)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name in self.stated:
            return self.stated[name]
        if name not in self._defaults:
            component, control = self.system.controls[name]
            self._defaults[name] = component.default(control, self)
        return self._defaults[name]

    def remember(self, defaults: dict[str, NDArray[Any]]) -> None:
        """Keep the default values of several controls that were found together."""
        self._defaults |= defaults

    def during(self, periods: slice, system: System) -> Schedules:
        """Return some periods of these schedules, for a window of their system."""
        names = dict.fromkeys([*self.system.layout.searched, *self.stated])
        return Schedules(system, self.outputs[:, periods], {name: self[name][:, periods] for name in names})

    @cached_property
    def running(self) -> Flags:
        """Whether each unit is on, in a shape that broadcasts to the outputs."""
        commitment = self.system.commitment
        return self.system.units.present if commitment is None else commitment.running(self)

    @cached_property
    def idle(self) -> Flags | None:
        """Whether each unit in service is off or has nothing available, with rows as in `state`; or None."""
        if not np.count_nonzero(self.system.may_idle):
            return None
        idle = np.broadcast_to(self.system.case.fleet.in_service & ~self.running, self.outputs.shape)
        return np.array(idle).reshape(-1, idle.shape[2])

    @cached_property
    def state(self) -> State:
        """The losses, flows and voltages, with one row for each period of each schedule in turn."""
        return self.system.grid.state(*self.scenarios())

    @cached_property
    def mismatch(self) -> Floats:
        """The MW by which supply exceeds demand and losses, shape (schedules, periods)."""
        supply = self.outputs.sum(axis=2) + self.other_supply()
        return supply - self.system.horizon.demand - self.state.loss.reshape(supply.shape)

    def other_supply(self) -> Floats | float:
        """Return the MW that all but the units put in, shape (schedules, periods); or 0."""
        parts = (part for component in self.system.injecting for part in component.injections(self))
        return sum((part.megawatts.sum(axis=2) for part in parts), 0.0)

    def net_loads(self) -> tuple[Floats, Floats]:
        """Return each bus's MW and MVAr of load less what all but the units put in, with rows as in `state`."""
        horizon = self.system.horizon
        assert horizon.load_p is not None
        assert horizon.load_q is not None
        load_p, load_q = (np.tile(loads, (len(self), 1)) for loads in (horizon.load_p, horizon.load_q))
        for component in self.system.injecting:
            for part in component.injections(self):
                np.subtract.at(load_p.T, part.buses, stacked(part.megawatts).T)
                if part.megavars is not None:
                    np.subtract.at(load_q.T, part.buses, stacked(part.megavars).T)
        return load_p, load_q

    def scenarios(self) -> Scenarios:
        """Return what GridModel.state takes. Loads and set-points are None where they are the case's own."""
        system = self.system
        own_loads = system.grid.topology is not None and (system.horizon.is_schedule or system.injecting)
        load_p, load_q = self.net_loads() if own_loads else (None, None)
        setpoints = stacked(self.stated["setpoints"]) if "setpoints" in self.stated else None
        if self.settings is not None and (solver := system.grid.flow_solver) is not None:
            setpoints = np.tile(solver.file_setpoints, (len(self.settings), 1)) if setpoints is None else setpoints
            setpoints = np.hstack([setpoints, self.settings])
        return stacked(self.outputs), load_p, load_q, setpoints, self.idle

    @property
    def settings(self) -> Floats | None:
        """The settings of the grid's devices, with rows as in `state`; or None if it has none."""
        if (devices := self.system.grid.devices) is None:
            return None
        return stacked(np.concatenate([self[name] for name, kind in devices.kinds.items() if kind.names], axis=2))

    def traces(self) -> list[Trace]:
        """Return what all the components show of these schedules in summaries and plots."""
        return [trace for component in self.system for trace in component.traces(self)]

    def curve_values(self, curve: str) -> Floats:
        """Return a curve's value for each unit, by the hour. A unit that is off has none."""
        values = self._by_unit[:, self.system.curves.names.index(curve)].reshape(self.outputs.shape)
        for part in self.system.within_curves:
            if (terms := part.curve_terms(curve, self)) is not None:
                values = values + terms
        for factors in self._factors(curve):
            with np.errstate(invalid="ignore"):
                values = values * factors
        return values

    def curve_totals(self) -> Floats:
        """Return each curve's sum over the units, with rows as in `state`."""
        curves = self.system.curves
        if not curves.names or not (self.system.within_curves or any(map(self._factors, curves.names))):
            return curves.totals(stacked(self.outputs))
        return np.column_stack([self.curve_values(name).sum(axis=2).ravel() for name in curves.names])

    @cached_property
    def _by_unit(self) -> Floats:
        return self.system.curves.by_unit(stacked(self.outputs))

    def _factors(self, curve: str) -> list[NDArray[Any]]:
        return [found for part in self.system if (found := part.curve_factors(curve, self)) is not None]


def stacked(values: Floats) -> Floats:
    """Return values of shape (schedules, periods, columns) with one row for each period of each schedule."""
    return np.ascontiguousarray(values).reshape(values.shape[0] * values.shape[1], values.shape[2])
