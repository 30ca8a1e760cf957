"""The generating units: their limits and their curves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from eedsim._checks import check_choice, counted, printable, require_type
from eedsim._typing import Flags, Floats
from eedsim.errors import InputError
from eedsim.model._record import Columns, Record
from eedsim.model.curve import Curve, checked_curves
from eedsim.model.figures import LARGEST
from eedsim.model.fuel_options import FuelOptions


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Fleet(Record):
    """Generating units, in the order of the user's file.

    Args:
        p_min: Least output in MW. Like the other columns: one value a unit, or one for all.
        p_max: Greatest output in MW, one value a unit.
        curves: By name: "cost", and any number of pollutants.
        names: By default G1, G2 and so on. In these and all other names, control characters become spaces.
        fuels: Such as "coal"; empty where unknown.
        in_service: A unit that is not stays at 0 MW and adds nothing to any curve.
        p_previous: Output in the period before, in MW. NaN where there is none; ramp limits then do not apply.
        ramp_up: The most that output may rise from p_previous, in MW. In a schedule, in MW an hour.
        ramp_down: The most that it may fall, in MW.
        prohibited_zones: For each unit None, or (from, to) pairs in MW. A zone's edges are allowed.
        startup_cost: Of each start, in a schedule with commitment.
        startup_steps: For each unit None, or (hours off, cost) pairs with both rising. A start after at least so many
            hours off costs that in place of `startup_cost`, which is then the cost of a hot start.
        shutdown_cost: Of each stop.
        startup_limit: The most MW in the period in which it starts, with any reserve up that it holds.
        shutdown_limit: The same in the last period before it stops.
        startup_minimum, shutdown_minimum: The least MW in those two periods, where that is above p_min.
        must_run: Whether it is on whenever it can be.
        min_up: The minimum up time after a start, in hours.
        min_down: The minimum down time after a stop, in hours.
        on_before: Whether it was on before a schedule. NaN means that it was, unless p_previous is 0.
        hours_before: How long it has had that status. The minimum times and the start-up costs count it.
        outage_rate: The share of the time for which a unit is forced out, from 0 to 1.
        repair_hours: The mean length of such an outage (MTTR), or 0 where it is not known.
        fuel_options: For units that can burn several fuels. Their own rows of the options' curves must be 0.
    """

    p_min: Floats
    p_max: Floats
    curves: Mapping[str, Curve]
    names: tuple[str, ...]
    fuels: tuple[str, ...]
    in_service: Flags
    p_previous: Floats
    ramp_up: Floats
    ramp_down: Floats
    prohibited_zones: tuple[Floats, ...]
    startup_cost: Floats
    startup_steps: tuple[Floats, ...]
    shutdown_cost: Floats
    startup_limit: Floats
    shutdown_limit: Floats
    startup_minimum: Floats
    shutdown_minimum: Floats
    must_run: Flags
    min_up: Floats
    min_down: Floats
    on_before: Floats
    hours_before: Floats
    outage_rate: Floats
    repair_hours: Floats
    fuel_options: FuelOptions | None

    def __init__(
        self,
        *,
        p_min: ArrayLike,
        p_max: ArrayLike,
        curves: Mapping[str, Curve] | None = None,
        names: Sequence[str] | None = None,
        fuels: Sequence[str] | None = None,
        in_service: ArrayLike = True,
        p_previous: ArrayLike = math.nan,
        ramp_up: ArrayLike = math.inf,
        ramp_down: ArrayLike = math.inf,
        prohibited_zones: Sequence[ArrayLike | None] | None = None,
        startup_cost: ArrayLike = 0.0,
        startup_steps: Sequence[ArrayLike | None] | None = None,
        shutdown_cost: ArrayLike = 0.0,
        startup_limit: ArrayLike = math.inf,
        shutdown_limit: ArrayLike = math.inf,
        startup_minimum: ArrayLike = -math.inf,
        shutdown_minimum: ArrayLike = -math.inf,
        must_run: ArrayLike = False,
        min_up: ArrayLike = 0.0,
        min_down: ArrayLike = 0.0,
        on_before: ArrayLike = math.nan,
        hours_before: ArrayLike = math.inf,
        outage_rate: ArrayLike = 0.0,
        repair_hours: ArrayLike = 0.0,
        fuel_options: FuelOptions | None = None,
    ) -> None:
        columns = Columns("unit", "p_max", p_max)
        if not columns.length:
            raise InputError("a fleet needs at least one unit")
        listed = [f"G{number}" for number in columns.labels] if names is None else columns.each("names", names)
        columns.keyed_by(tuple(map(printable, listed)), names)
        columns.in_order("p_max", p_max)  # it sets the order where the labels are not the names
        self._store(
            p_min=columns.floats("p_min", p_min, infinite=True),
            p_max=columns.floats("p_max", p_max, infinite=True),
            curves=MappingProxyType(checked_curves({} if curves is None else curves, columns, "the fleet has")),
            names=columns.labels,
            fuels=("",) * columns.length if fuels is None else tuple(map(printable, columns.each("fuels", fuels))),
            in_service=columns.flags("in_service", in_service),
            p_previous=columns.floats("p_previous", p_previous, missing=True),
            ramp_up=columns.floats("ramp_up", ramp_up, infinite=True),
            ramp_down=columns.floats("ramp_down", ramp_down, infinite=True),
            prohibited_zones=columns.pairs("prohibited_zones", prohibited_zones),
            startup_cost=columns.floats("startup_cost", startup_cost),
            startup_steps=columns.pairs("startup_steps", startup_steps),
            shutdown_cost=columns.floats("shutdown_cost", shutdown_cost),
            startup_limit=columns.floats("startup_limit", startup_limit, infinite=True),
            shutdown_limit=columns.floats("shutdown_limit", shutdown_limit, infinite=True),
            startup_minimum=columns.floats("startup_minimum", startup_minimum, infinite=True),
            shutdown_minimum=columns.floats("shutdown_minimum", shutdown_minimum, infinite=True),
            must_run=columns.flags("must_run", must_run),
            min_up=columns.floats("min_up", min_up),
            min_down=columns.floats("min_down", min_down),
            on_before=columns.floats("on_before", on_before, missing=True),
            hours_before=columns.floats("hours_before", hours_before, infinite=True),
            outage_rate=columns.shares("outage_rate", outage_rate),
            repair_hours=columns.floats("repair_hours", repair_hours),
            fuel_options=fuel_options,
        )
        for unit in np.flatnonzero(self.in_service & (self.p_min > self.p_max)):
            raise InputError(
                f"unit {self.names[unit]}: p_min is {self.p_min[unit]:.10g} MW, above p_max, {self.p_max[unit]:.10g} MW"
            )
        columns.require(self.p_min < math.inf, "p_min", self.p_min, "a number below infinity")
        columns.require(self.p_max > -math.inf, "p_max", self.p_max, "a number above minus infinity")
        columns.require(self.ramp_up >= 0, "ramp_up", self.ramp_up, "0 MW or more")
        columns.require(self.ramp_down >= 0, "ramp_down", self.ramp_down, "0 MW or more")
        columns.require(~(abs(self.p_previous) > LARGEST), "p_previous", self.p_previous, f"at most {LARGEST:g} MW")
        self._check_commitment(columns)
        if fuel_options is not None:
            self._check_fuel_options(fuel_options)
        for name, zones in zip(self.names, self.prohibited_zones, strict=True):
            if len(zones) and (zones[:, 0] >= zones[:, 1]).any():
                raise InputError(f"unit {name}: prohibited_zones is {zones.tolist()}; each must start below its end")

    def __len__(self) -> int:
        return len(self.p_max)

    def __repr__(self) -> str:
        low = self.p_min[self.in_service].sum()
        high = self.p_max[self.in_service].sum()
        curves = ", ".join(self.curves) or "none"
        return f"<Fleet of {counted(len(self), 'unit')}, {low:g} to {high:g} MW; curves: {curves}>"

    def _unit_called(self, name: str, role: str) -> int:
        """Return the position of the one unit with this name. `role` says what it is, such as "a renewable's unit"."""
        if self.names.count(check_choice(role, name, self.names)) > 1:
            raise InputError(f"several units are called {name!r}, which is {role}; give each a name of its own")
        return self.names.index(name)

    def _check_commitment(self, columns: Columns) -> None:
        for name in ("min_up", "min_down", "hours_before", "repair_hours"):
            columns.require(getattr(self, name) >= 0, name, getattr(self, name), "0 hours or more")
        for name in ("startup_limit", "shutdown_limit"):
            columns.require(getattr(self, name) >= 0, name, getattr(self, name), "0 MW or more")
        for name in ("startup_minimum", "shutdown_minimum"):
            columns.require(getattr(self, name) < math.inf, name, getattr(self, name), "a number below infinity")
        stated = np.isin(self.on_before, (0, 1)) | np.isnan(self.on_before)
        columns.require(stated, "on_before", self.on_before, "True, False or NaN")
        agrees = ~((self.on_before == 0) & (abs(self.p_previous) > 0))
        columns.require(agrees, "p_previous", self.p_previous, "0 or NaN, since on_before says that it was off")
        for name, hot, steps in zip(self.names, self.startup_cost, self.startup_steps, strict=True):
            if not len(steps):
                continue
            longer, dearer = np.diff(steps, axis=0, prepend=[[0, hot]]).T
            if (longer <= 0).any() or (dearer < 0).any():
                raise InputError(
                    f"unit {name}: startup_steps is {steps.tolist()}; allowed: (hours off, cost) pairs whose hours "
                    f"rise from above 0, and whose costs do not fall from its startup_cost of {hot:g}"
                )

    def _check_fuel_options(self, options: FuelOptions) -> None:
        require_type("fuel_options", options, FuelOptions)
        if options.unit[-1] >= len(self):
            raise InputError(f"a fuel option is for unit {options.unit[-1]}; allowed: 0 to {len(self) - 1}")
        for name in options.curves:
            if name not in self.curves:
                raise InputError(f"the fuel options have a curve {name!r}, which the fleet has not")
            own = self.curves[name]
            for unit in options.unit.tolist():
                terms = (own.polynomial, own.valve_amplitude, own.exp_scale, own.breakpoints)
                if any(np.any(term[unit]) for term in terms):
                    raise InputError(
                        f"unit {self.names[unit]} has a curve {name!r} of its own, and one for each of its fuels; "
                        "allowed: one or the other"
                    )
