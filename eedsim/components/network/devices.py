"""Taps, phase shifters and shunts as decisions. Each has its range, and perhaps steps from the lower end of that.

A branch at ratio t and shift φ, where the file has t₀ and φ₀, sees its from bus at V′ and θ′:

    t·V′ = t₀·V        θ′ = θ − (φ − φ₀)

A shunt of b, where the file has b₀, gives its bus the further reactive power u·V, with u = (b − b₀)·V.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from eedsim._typing import Floats
from eedsim.components.checks import Check
from eedsim.components.component import Component, Control
from eedsim.components.formulation import Formulation
from eedsim.components.schedules import Schedules
from eedsim.components.traces import Trace
from eedsim.errors import InputError
from eedsim.grid import Devices, Topology
from eedsim.solvers import Indices

# By control: what a message calls one device, its unit of measure, and the heading of its column in a table.
_WORDS = {
    "tap": ("tap {name}", "p.u.", "tap {} (p.u.)"),
    "phase_shift": ("phase shifter {name}", "degrees", "phase shift {} (degrees)"),
    "shunt": ("the shunt at bus {name}", "MVAr", "shunt at bus {} (MVAr)"),
}
_PER_MEGAWATT = {"tap": 0.01, "phase_shift": 0.1, "shunt": 1.0}  # about the change that moves a flow by 1 MVA


class TapsAndShunts(Component):
    """The controls "tap", "phase_shift" and "shunt". One that is not stated is at the file's setting."""

    name = "taps, phase shifters and shunts"
    linear = False

    def __init__(self, devices: Devices) -> None:
        self._devices = devices
        self._kinds = {name: kind for name, kind in devices.kinds.items() if kind.names}
        self.controls = [
            Control(name, (kind.names,), _WORDS[name][2], (devices.lower[kind.columns], devices.upper[kind.columns]))
            for name, kind in self._kinds.items()
        ]
        self.caveat = "the steps of the taps and shunts are the best found" * bool(devices.step.any())

    def formulate(self, f: Formulation) -> None:
        """Add the settings as variables. The AC network takes them up, through `behind_devices`."""
        devices = self._devices
        per_unit = _per_unit(f, devices)
        lower, upper = devices.lower * per_unit, devices.upper * per_unit
        start = devices.nearest(devices.on_file) * per_unit
        settings = f.named["settings"] = f.programme.add_variables(f.each_period(lower), upper, start)
        stepped = devices.step > 0
        f.programme.restrict_to_steps(settings[:, stepped], (devices.step * per_unit)[stepped])
        f.nonlinear.append(self.name)
        for name, kind in self._kinds.items():
            f.readers[name] = lambda x, own=kind.columns: devices.nearest(x[settings] / per_unit)[:, own]  # type: ignore[misc]
            f.direct[name] = settings[:, kind.columns], 1 / per_unit[kind.columns]

    def checks(self, schedules: Schedules) -> Iterator[Check]:
        devices = self._devices
        settings = self._settings(schedules)
        within = settings.clip(devices.lower, devices.upper)
        off_step = abs(devices.nearest(within) - within)
        for name, (names, _, own) in self._kinds.items():
            what, measure, _ = _WORDS[name]
            size = _PER_MEGAWATT[name]
            beyond = f"{what} is at {{value:.6g}} {measure}, beyond its limit of {{limit:.6g}}"
            yield Check(
                name, names, settings[..., own], beyond, devices.lower[own], devices.upper[own], per_megawatt=size
            )
            if devices.step[own].any():
                between = f"{what} is {{value:.3g}} {measure} from its nearest step"
                yield Check(name, names, off_step[..., own], between, upper=0, per_megawatt=size)

    def default(self, control: Control, schedules: Schedules) -> NDArray[Any]:
        return np.tile(self._devices.on_file[self._kinds[control.name].columns], (*schedules.outputs.shape[:2], 1))

    def read(self, schedules: Schedules) -> None:
        if "tap" in schedules.stated and (schedules["tap"] <= 0).any():
            raise InputError("controls['tap'] has a ratio of 0 or less; allowed: above 0, with 1 for the nominal one")

    def repair(self, schedules: Schedules) -> None:
        nearest = self._devices.nearest(self._settings(schedules))
        for name, kind in self._kinds.items():
            schedules[name][:] = nearest[..., kind.columns]

    def traces(self, schedules: Schedules) -> Iterator[Trace]:
        devices = self._devices
        for name, (names, _, own) in self._kinds.items():
            what, measure, _ = _WORDS[name]
            for column, (label, low, high) in enumerate(
                zip(names, devices.lower[own], devices.upper[own], strict=True)
            ):
                title = what.format(name=label).removeprefix("the ")
                values = schedules[name][..., column]
                yield Trace(
                    f"{name.replace('_', ' ')}s", title, measure, values, low, high, origin=float(name == "tap")
                )

    def window(self, periods: slice, past: Schedules | None) -> Component:
        return self

    def _settings(self, schedules: Schedules) -> Floats:
        return np.concatenate([schedules[name] for name in self._kinds], axis=2)


def paired(first: NDArray[Any], second: NDArray[Any]) -> NDArray[Any]:
    """Return two arrays stacked along a new last axis, several times as quickly as np.stack does."""
    pairs = np.empty((*first.shape, 2), first.dtype)
    pairs[..., 0] = first
    pairs[..., 1] = second
    return pairs


def behind_devices(
    f: Formulation, topology: Topology, state: Indices, balance: Indices, periods: slice
) -> tuple[Indices, Indices, Indices]:
    """Add the devices to one copy of the network, whose `state` and `balance` have shape (periods, buses, 2).

    Returns:
        The angle and the voltage that each branch sees at each end, shape (periods, branches, 2, 2); the new
        variables; and for each of those one from which it may start.
    """
    ends = paired(state.take(topology.from_bus, 1), state.take(topology.to_bus, 1))
    if (devices := f.grid.devices) is None:
        return ends, np.empty(0, np.intc), np.empty(0, np.intc)
    programme = f.programme
    settings = f.named["settings"][periods]
    on_file = devices.on_file * _per_unit(f, devices)
    taps, shifters, shunts = devices.kinds.values()
    outer = ends[:, taps.places, 1, 0], ends[:, shifters.places, 0, 0], state[:, shunts.places, 1]
    originals = np.hstack([*outer[:2], settings[:, shunts.columns]])
    inner = programme.add_variables(-np.inf, np.inf, programme.start()[originals])
    rows = programme.add_rows(np.zeros(inner.shape), 0)
    programme.pivot_together(inner[..., np.newaxis], rows[..., np.newaxis])
    programme.pivot_apart(settings)

    own = taps.columns
    programme.add_products(rows[:, own], settings[:, own], inner[:, own], 1)
    programme.add_linear(rows[:, own], outer[0], -on_file[own])
    ends[:, taps.places, 1, 0] = inner[:, own]

    own = shifters.columns
    programme.add_linear(rows[:, own], [inner[:, own], outer[1], settings[:, own]], np.reshape([1, -1, 1], (3, 1, 1)))
    programme.add_constant(rows[:, own], -on_file[own])
    ends[:, shifters.places, 0, 0] = inner[:, own]

    own = shunts.columns
    programme.add_linear(rows[:, own], inner[:, own])
    programme.add_products(rows[:, own], settings[:, own], outer[2], -1)
    programme.add_linear(rows[:, own], outer[2], on_file[own])
    programme.add_products(balance[:, shunts.places, 1], inner[:, own], outer[2], -1)
    return ends, inner.ravel(), originals.ravel()


def _per_unit(f: Formulation, devices: Devices) -> Floats:
    """Return the factors that turn a row of settings into ratios, radians and per unit."""
    return np.repeat([1, np.pi / 180, 1 / f.base], [len(kind.names) for kind in devices.kinds.values()])
