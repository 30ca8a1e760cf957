"""Unit commitment. For each unit that is switched, u is 1 while it is on, v at a start and w at a stop:

    u_t − u_t−1 = v_t − w_t        lower·u ≤ P ≤ upper·u
    Σ v over the last min_up periods ≤ u_t        Σ w over the last min_down periods ≤ 1 − u_t
    for each step in its start-up cost:   z_t ≥ v_t − Σ w over the periods since that step's time off
    cost = ... + Σ start-up cost·v + Σ step·z + Σ shut-down cost·w

The second line is the convex hull of the minimum up and down times (Rajan and Takriti, 2005), and makes v and w integer
wherever u is. A unit that is off adds nothing to any curve. One that has less available than its minimum is forced out,
which ends its minimum up time. Where the formulation is given which units are on, only the costs are left.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from eedsim._typing import Flags, Floats, Integers
from eedsim.components.checks import Check
from eedsim.components.component import Component, Control
from eedsim.components.curves import CurveSet
from eedsim.components.formulation import Formulation
from eedsim.components.schedules import Schedules
from eedsim.components.units import Units
from eedsim.errors import InfeasibleError
from eedsim.model import Fleet
from eedsim.solvers import Indices

_RUNNING = 1e-6  # MW, above which a switched unit is on unless its status is stated
_FOR_EVER = 1e9  # periods
_ROUNDING = 1e-9  # periods by which a time may miss a whole number of them


class StartSteps(NamedTuple):
    """The steps in the start-up costs: a start of this switched unit after so many periods off costs so much more."""

    unit: Integers
    periods_off: Integers
    extra_cost: Floats


class Commitment(Component):
    """The units that are switched on and off. Each attribute has one value for each of those, or a row a period.

    Args:
        given: Shape (periods, all units): 1 for on, 0 for off, and NaN where the status is to be chosen.

    Attributes:
        units: Their positions in the fleet.
        min_up, min_down: In whole periods.
        was_on: The status before the first period.
        lasted: For how many whole periods it has had that status, which may be infinite.
        forced_out: Whether it has too little available to run.
        held_on, held_off: Whether it must be on, and whether it must be off, for any reason.
    """

    name = "commitment"

    def __init__(self, fleet: Fleet, units: Units, switched: Integers, hours: float, given: Floats) -> None:
        self._fleet = fleet
        self._present = units.present
        self._given = given[:, switched].astype(np.float16)
        self.units = switched
        self.startup_cost = fleet.startup_cost[switched]
        self.shutdown_cost = fleet.shutdown_cost[switched]
        steps = [np.insert(fleet.startup_steps[unit], 0, [0, fleet.startup_cost[unit]], 0) for unit in switched]
        self.start_steps = StartSteps(
            np.repeat(np.arange(len(steps)), [len(own) - 1 for own in steps]).astype(np.intp),
            _whole_periods(np.concatenate([[], *(own[1:, 0] for own in steps)]), hours),
            np.concatenate([[], *(np.diff(own[:, 1]) for own in steps)]),
        )
        self._first = 0  # the number of its first period, for messages
        self.min_up = _whole_periods(fleet.min_up[switched], hours)
        self.min_down = _whole_periods(fleet.min_down[switched], hours)
        was_idle = (fleet.p_previous == 0) | ((fleet.p_previous < 0) & (fleet.p_min >= 0))
        self.was_on: Flags = np.where(np.isnan(fleet.on_before), ~was_idle, fleet.on_before != 0)[switched]
        long_ago = fleet.hours_before > _FOR_EVER * hours
        self.lasted: Floats = np.floor(np.where(long_ago, np.inf, fleet.hours_before)[switched] / hours + _ROUNDING)
        self.forced_out: Flags = (~units.present | (units.upper < units.lower))[:, switched]
        self._hold()

    @property
    def controls(self) -> Sequence[Control]:  # type: ignore[override]
        return (Control("on", (self._fleet.names,), "{} on", (np.zeros(1), np.ones(1)), "unit", flags=True),)

    def changes(self, on: Flags) -> NDArray[Any]:
        """Return 1 for a start and −1 for a stop, from flags of shape (..., periods, switched units)."""
        before = np.broadcast_to(self.was_on, on[..., :1, :].shape)
        return np.diff(np.concatenate([before, on], axis=-2).astype(np.int8), axis=-2)

    def stays_on(self, on: Flags) -> Flags:
        """Return whether each is on, and was so in the period before."""
        return on & (self.changes(on) == 0)

    def switching_cost(self, on: Flags) -> Floats:
        """Return the cost of each start and stop, from flags of shape (schedules, periods, switched units)."""
        changes = self.changes(on)
        cost = (changes > 0) * self.startup_cost + (changes < 0) * self.shutdown_cost
        unit, periods_off, extra_cost = self.start_steps
        if len(unit):
            cold = (changes[..., unit] > 0) & (self._lasted_before(changes)[:, :-1, unit] >= periods_off)
            np.add.at(cost.T, unit, (cold * extra_cost).T)
        return cost

    def since_outage(self) -> Floats:
        """Return how many periods ago each was last forced out: 0 while it is, and inf if it never was."""
        return _periods_since(self.forced_out)

    def output_bounds(self, units: Units) -> tuple[Floats, Floats]:
        """Return all units' least and greatest outputs. A switched one can give 0, unless it is held on."""
        lower, upper = units.lower.copy(), units.upper.copy()
        for bounds, wider in ((lower, np.minimum), (upper, np.maximum)):
            own = bounds[:, self.units]
            bounds[:, self.units] = np.where(self.held_on, own, np.where(self.held_off, 0, wider(own, 0)))
        return lower, upper

    def formulate(self, f: Formulation) -> None:
        if f.on is not None or not len(self.units):
            given = self.held_on if f.on is None else f.on
            f.add_to_total("cost", None, self.switching_cost(given[np.newaxis]))
            f.readers["on"] = lambda x: self._with_the_others(given[np.newaxis])[0]
            return
        programme = f.programme
        output = f.output[:, self.units]
        zero = np.zeros(output.shape)
        on = f.named["on"] = programme.add_variables(self.held_on, ~self.held_off, integer=True)
        start = f.named["start"] = programme.add_variables(zero, 1)
        stop = f.named["stop"] = programme.add_variables(zero, 1)
        f.readers["on"] = lambda x: self._with_the_others(x[np.newaxis, on] > 0.5)[0]
        f.add_to_total("cost", start, self.startup_cost)
        f.add_to_total("cost", stop, self.shutdown_cost)

        change = programme.add_rows(zero, 0)
        for variable, sign in ((on, 1), (start, -1), (stop, 1)):
            programme.add_linear(change, variable, sign)
        programme.add_linear(change[1:], on[:-1], -1)
        programme.add_constant(change[0], -1.0 * self.was_on)
        for sign, limit in ((1, f.system.units.upper), (-1, f.system.units.lower)):
            rows = programme.add_rows(-np.inf, zero)
            programme.add_linear(rows, output, sign)
            programme.add_linear(rows, on, -sign * limit[:, self.units] / f.base)
        up_time = np.minimum(self.min_up, self.since_outage())
        for variable, minimum_time, is_off in ((start, up_time, 0), (stop, self.min_down, 1)):
            rows = programme.add_rows(-np.inf, zero + is_off)
            programme.add_linear(rows, on, 2 * is_off - 1)
            _add_recent(f, rows, variable, 0, np.maximum(minimum_time, 1))
        self._add_start_steps(f, start, stop)

    def default(self, control: Control, schedules: Schedules) -> Flags:
        """Return the statuses that the outputs imply: a switched unit is on unless it gives 0 and is free to be off."""
        may_idle = self.held_on & (schedules.system.units.lower[:, self.units] <= 0)
        return self._with_the_others((abs(schedules.outputs[..., self.units]) > _RUNNING) | may_idle)

    def running(self, schedules: Schedules) -> Flags:
        """Return whether each of all the units is on. The control "on" counts only for those that are switched."""
        return self._with_the_others(self._on(schedules))

    def curve_factors(self, curve: str, schedules: Schedules) -> Flags | None:
        return schedules.running if len(self.units) else None

    def totals(self, schedules: Schedules) -> Mapping[str, Floats]:
        return {"cost": self.switching_cost(self._on(schedules)).sum(axis=2)}

    def costs(self, schedules: Schedules) -> Mapping[str, Floats]:
        by_unit = np.zeros(schedules.outputs.shape)
        by_unit[..., self.units] = self.switching_cost(self._on(schedules))
        return {"starts": by_unit}

    def checks(self, schedules: Schedules) -> Iterator[Check]:
        on = self._on(schedules)
        hours = schedules.system.horizon.hours
        names = [self._fleet.names[unit] for unit in self.units]
        idle = np.where(on, np.nan, 0)
        sentence = "unit {name} is at {value:.8g} MW, but it is off"
        yield Check("off", names, schedules.outputs[..., self.units], sentence, idle, idle, exact=True)
        status = 1.0 * on
        yield Check("status", names, status, "unit {name} is off, but it must run", self._required, exact=True)
        allowed = 1.0 * ~((self._given == 0) | self.forced_out)
        yield Check("status", names, status, "unit {name} is on, but it must be off", upper=allowed, exact=True)
        changes = self.changes(on)
        lasted = hours * self._lasted_before(changes)[:, :-1]
        stops = (changes < 0) & ~self.forced_out
        for kind, changed, minimum_time, words in (
            ("min_up", stops, self.min_up, "stops after {value:g} h, below its minimum up time"),
            ("min_down", changes > 0, self.min_down, "starts after {value:g} h, below its minimum down time"),
        ):
            least = np.where(changed, hours * minimum_time, np.nan)
            yield Check(kind, names, lasted, f"unit {{name}} {words} of {{limit:g}}", least, exact=True)

    def window(self, periods: slice, past: Schedules | None) -> Component:
        part = self._with(
            _first=self._first + periods.start,
            _present=self._present[periods],
            _given=self._given[periods],
            forced_out=self.forced_out[periods],
        )
        if past is not None:
            on = self._on(past)
            part.was_on = on[0, -1]
            part.lasted = self._lasted_before(self.changes(on))[0, -1]
        part._hold()
        return part

    def revised(self, units: Units, given: Floats) -> "Commitment":
        """Return the commitment from the same state, for other limits of the units and other statuses to hold."""
        forced_out = (~units.present | (units.upper < units.lower))[:, self.units]
        part = self._with(_present=units.present, _given=given[:, self.units], forced_out=forced_out)
        part._hold()
        return part

    def _hold(self) -> None:
        """Work out the statuses that are no choice, and raise InfeasibleError if they contradict each other."""
        period = np.arange(len(self._given))[:, np.newaxis]
        still_up = self.was_on & (period < self.min_up - self.lasted) & np.isinf(self.since_outage())
        still_down = ~self.was_on & (period < self.min_down - self.lasted)
        tripped = self.forced_out & (self.changes(~self.forced_out) < 0)
        resting = self.forced_out | (_periods_since(tripped) < self.min_down)
        must_run = self._fleet.must_run[self.units] & ~still_down
        self._required = (must_run | (self._given == 1)) & ~resting
        self.held_on: Flags = still_up | self._required
        self.held_off: Flags = still_down | self.forced_out | (self._given == 0)
        if np.isnan(self._given).all():
            return
        longest_runs = self._lasted_before(self.changes(~self.held_off[np.newaxis]))[0, :-1]
        longest_rests = self._lasted_before(self.changes(self.held_on[np.newaxis]))[0, :-1]
        stops = self.held_off & ~self.forced_out & (self.changes(self.held_on) < 0)
        starts = self.held_on & (self.changes(~self.held_off) > 0)
        for broken, words in (
            (self.held_on & self.held_off, "contradicts its must_run or its minimum times"),
            (stops & (longest_runs < self.min_up), "stops it before its minimum up time"),
            (starts & (longest_rests < self.min_down), "starts it before its minimum down time"),
        ):
            for when, place in np.argwhere(broken)[:1]:
                name = self._fleet.names[self.units[place]]
                raise InfeasibleError(
                    f"period {self._first + when}: the commitment that is given for unit {name} {words}"
                )

    def _add_start_steps(self, f: Formulation, start: Indices, stop: Indices) -> None:
        unit, periods_off, extra_cost = self.start_steps
        longest_rest = np.arange(len(start))[:, np.newaxis] + np.where(self.was_on, 0, self.lasted)[unit]
        reachable = longest_rest >= periods_off
        cold = f.programme.add_variables(0, reachable)
        f.add_to_total("cost", cold, extra_cost)
        rows = f.programme.add_rows(np.where(reachable, 0, -np.inf), np.inf)
        f.programme.add_linear(rows, cold)
        f.programme.add_linear(rows, start[:, unit], -1)
        _add_recent(f, rows, stop[:, unit], self.min_down[unit].clip(min=1), periods_off * reachable)

    def _on(self, schedules: Schedules) -> Flags:
        return schedules["on"][..., self.units] != 0

    def _with_the_others(self, on: Flags) -> Flags:
        running = np.tile(self._present[: on.shape[1]], (len(on), 1, 1))
        running[..., self.units] = on
        return running

    def _lasted_before(self, changes: NDArray[Any]) -> Floats:
        """Return for how many periods each unit has had its status, before each period and after the last."""
        period = np.arange(changes.shape[1] + 1.0)[:, np.newaxis]
        changed_at = np.where(changes != 0, period[:-1], -np.inf)
        before = np.full((len(changes), 1, len(self.units)), -self.lasted)
        return period - np.maximum.accumulate(np.concatenate([before, changed_at], axis=1), axis=1)


def switched_units(fleet: Fleet, given: Floats) -> Flags:
    """Return whether each unit's status matters: to its limits, to its cost, or to the commitment that is given."""
    no_load_cost = np.zeros(len(fleet))
    if "cost" in fleet.curves:
        no_load_cost = CurveSet(fleet, ["cost"]).by_unit(np.zeros((1, len(fleet))))[0, 0]
    figures = fleet.p_min, no_load_cost, fleet.startup_cost, fleet.shutdown_cost, fleet.min_up, fleet.min_down
    stepped = np.array([len(steps) > 0 for steps in fleet.startup_steps])
    limited = np.minimum(fleet.startup_limit, fleet.shutdown_limit) < fleet.p_max
    return fleet.in_service & ((np.max(figures, axis=0) > 0) | stepped | limited | (given == 0).any(axis=0))


def _whole_periods(time: Floats, hours: float) -> Integers:
    return np.ceil(np.minimum(time, _FOR_EVER * hours) / hours - _ROUNDING).astype(np.intp)


def _periods_since(events: Flags) -> Floats:
    """Return how many periods ago the last event was, down each column: 0 at one, and inf before the first."""
    period = np.arange(len(events), dtype=np.float64)[:, np.newaxis]
    return period - np.maximum.accumulate(np.where(events, period, -np.inf))


def _add_recent(f: Formulation, rows: Indices, variables: Indices, first: Any, end: Any) -> None:
    """Add to each period's row the variables of `first` periods before it, and so on up to but not `end`."""
    period = np.arange(len(rows))[:, np.newaxis]
    counts = (np.minimum(end, period + 1) - first).clip(min=0).astype(np.intp)
    row = np.repeat(np.arange(rows.size), counts.ravel())
    ago = np.arange(len(row)) - np.repeat(counts.cumsum() - (counts + first).ravel(), counts.ravel())
    f.programme.add_linear(rows.ravel()[row], variables.ravel()[row - ago * rows.shape[1]])
