"""A user's own limit, lower ≤ function(dispatch, controls, flow) ≤ upper, in each period or over all of them."""

from collections.abc import Iterator

import numpy as np

from eedsim._typing import Floats
from eedsim.components.checks import Check, literal
from eedsim.components.component import Component, Equality, leaves_no_room
from eedsim.components.formulation import Formulation, Priced, Soft
from eedsim.components.own.function import OwnFunction
from eedsim.components.own.terms import terms_of
from eedsim.components.schedules import Schedules
from eedsim.components.system import System
from eedsim.components.traces import Trace
from eedsim.errors import InputError

_PER_MEGAWATT_AT_ZERO = 0.1  # at most, where a limit is 0, so that the tolerance is 1e-6
_NUDGE = 1e-3  # MW, for the repair's slopes: far above the load flow's error


class OwnConstraint(Component):
    """One Constraint. `name` is that of the instance, such as "constraint 'stack'"."""

    linear = False

    def __init__(self, title: str, function: OwnFunction, limits: Floats, measure: str, periods: int) -> None:
        """`limits` has the lower ones and then the upper ones along its first axis."""
        vars(self).update(name=function.label, caveat=f"{function.label} may not be convex")
        self._title = title
        self._function = function
        self._limits = limits
        self._measure = measure
        self._period_count = 1 if function.all_periods else periods
        self._periods = slice(None)

    def formulate(self, f: Formulation) -> None:
        if (terms := terms_of(f, self._function)) is None:
            return
        lower, upper = self._limits_for(len(terms.slope)) / terms.slope
        rows = f.programme.add_rows(lower, upper)
        terms.attach(rows, 1 / terms.slope)
        equal = lower == upper
        f.programme.pivot_together(np.empty((equal.sum(), 0)), rows[equal][:, np.newaxis], last=True)
        period = np.broadcast_to(np.arange(len(f.horizon))[-len(rows) :, np.newaxis], rows.shape)
        f.soft.append(Soft(rows[equal], "equations", period=period[equal]))
        f.soft.append(Soft(rows[~equal], "inequalities", period=period[~equal]))
        block = np.zeros(len(f.horizon), np.intp) if self._function.all_periods else None
        for name, own, slope in zip(self._names(rows.shape[1]), rows.T, terms.slope, strict=True):
            f.priced.append(Priced("constraint", name, own, 1 / slope, block=block))

    def checks(self, schedules: Schedules) -> Iterator[Check]:
        values, lower, upper = self._values(schedules)
        values = np.where(np.isnan(values), np.where(upper < np.inf, np.inf, -np.inf), values)
        if earlier := schedules.outputs.shape[1] - values.shape[1]:  # a limit on all periods is told at the last
            values = np.pad(values, ((0, 0), (earlier, 0), (0, 0)))
            lower, upper = (np.pad(own, ((earlier, 0), (0, 0)), constant_values=np.nan) for own in (lower, upper))
        measure = literal(f" {self._measure}".rstrip())
        sentence = f"constraint {{name}} is {{value:.7g}}{measure}, beyond its limit of {{limit:.7g}}"
        size = self._per_megawatt(np.array([lower, upper]), schedules.system)
        yield Check("constraint", self._names(values.shape[2]), values, sentence, lower, upper, per_megawatt=size)

    def traces(self, schedules: Schedules) -> Iterator[Trace]:
        values, lower, upper = self._values(schedules)
        last = np.array([schedules.outputs.shape[1] - 1]) if self._function.all_periods else None
        for k, name in enumerate(self._names(values.shape[2])):
            yield Trace(self._title, name, self._measure, values[..., k], lower[:, k], upper[:, k], last)

    def equalities(self, system: System) -> Iterator[Equality]:
        if leaves_no_room(*self._limits).any():
            periods = np.arange(len(system.horizon))
            yield Equality(periods * (not self._function.all_periods), self._excess_and_slope)

    def window(self, periods: slice, past: Schedules | None) -> Component:
        if self._function.all_periods:
            raise InputError(f"a window of a schedule does not cover {self.name}, which is over all periods")
        own = range(self._period_count)[self._periods][periods]
        return self._with(_periods=slice(own.start, own.stop))

    def _per_megawatt(self, limits: Floats, system: System) -> Floats:
        """Return about how much of each value 1 MW makes, by its smaller limit, so that a huge one loosens no other."""
        largest = abs(self._limits[np.isfinite(self._limits)]).max(initial=0) * system.per_megawatt
        at_zero = min(largest or np.inf, _PER_MEGAWATT_AT_ZERO)
        sizes = abs(limits).min(axis=0) * system.per_megawatt
        return np.where((at_zero < sizes) & (sizes < np.inf), sizes, at_zero)

    def _names(self, count: int) -> list[str]:
        return [self._title] if count == 1 else [f"{self._title}[{number}]" for number in range(count)]

    def _values(self, schedules: Schedules) -> tuple[Floats, Floats, Floats]:
        """Return the values, shape (schedules, periods or 1, values), and their limits without that first axis."""
        values = self._function(schedules)
        values = values.reshape(*values.shape[:2], int(np.prod(values.shape[2:])))
        lower, upper = self._limits_for(values.shape[2])
        return values, lower, upper

    def _limits_for(self, count: int) -> Floats:
        """Return the limits on so many values, shape (2, periods or 1, values)."""
        limits = self._limits
        if limits.ndim < 3:
            limits = limits.reshape(2, -1, 1) if count == 1 else limits.reshape(2, 1, -1)
        if limits.shape[1] not in (1, self._period_count) or limits.shape[2] not in (1, count):
            shapes = dict.fromkeys([(count if count > 1 else self._period_count,), (self._period_count, count)])
            allowed = " or ".join(map(str, shapes))
            raise InputError(
                f"{self.name} has limits of shape {self._limits.shape[1:]}; allowed: one number, {allowed}"
            )
        return np.broadcast_to(limits, (2, self._period_count, count))[:, self._periods]

    def _excess_and_slope(self, schedules: Schedules) -> tuple[Floats, Floats]:
        """Return the excess of the value that is furthest from its limits, and its slope in each output."""
        values, lower, upper = self._values(schedules)
        excess = np.nan_to_num(values - values.clip(lower, upper))
        worst = abs(excess).argmax(axis=2, keepdims=True)
        slope = np.zeros(schedules.outputs.shape)
        each: list[tuple[int, ...]] = list(np.ndindex(slope.shape[1:]))
        for period, unit in each if self._function.all_periods else each[: len(schedules.system.case.fleet)]:
            periods = slice(period, period + 1) if self._function.all_periods else slice(None)
            outputs = schedules.outputs.copy()
            outputs[:, periods, unit] += _NUDGE
            change = self._values(Schedules(schedules.system, outputs, schedules.stated))[0] - values
            slope[:, periods, unit] = np.take_along_axis(change, worst, 2)[..., 0] / _NUDGE
        return np.take_along_axis(excess, worst, 2)[..., 0], slope
