"""What is forecast, and what really happens in one year."""

from dataclasses import replace
from typing import Any

import numpy as np

from eedsim._typing import Flags, Floats
from eedsim.components import Commitment, Shedding, System, Units
from eedsim.problem import ScheduleProblem, horizon_of, parts_of, units_of
from eedsim.simulation.operation.problems import series_of, switched_in
from eedsim.uncertainty import Year


class Forecast:
    """An operable schedule as it is known before any year. Threads may share this.

    Attributes:
        units: Their limits, as forecast.
        widest: The limits that hold those of any year.
    """

    def __init__(self, problem: ScheduleProblem) -> None:
        self.problem = problem
        self.system = system = parts_of(problem).system
        self.switched = switched_in(problem)
        self._peak = float(abs(system.horizon.demand).max() + abs(system.upper).max(axis=0).sum())
        unlimited = np.full(system.upper.shape, np.nan)
        never = np.zeros(unlimited.shape, bool)
        self.units = self.units_under(unlimited if problem.available is None else problem.available, never)
        lowest = np.where(self.switched, self.units.lower, np.minimum(self.units.ranges.lower, 0))
        self.widest = units_of(problem.case, unlimited, lowest, self.switched, self._peak)

    def units_under(self, available: Floats, failed: Flags) -> Units:
        return units_of(self.problem.case, *series_of(self.problem, available, failed), self.switched, self._peak)

    def at_its_widest(self, window: System) -> System:
        """Return a window with limits of its units that hold those of any year."""
        periods = slice(window.horizon.first, window.horizon.first + len(window.horizon))
        widest = self.widest
        units = Units(window.case, widest.ranges, widest.lower[periods], widest.upper[periods], widest.present[periods])
        return _with_units(window, units, np.full(units.upper.shape, np.nan))


class Realisation:
    """What really happens in one year, and where that differs from the forecast.

    Attributes:
        units, horizon: The actual limits and load.
        failed: Whether each unit is on forced outage in each period.
        surprised: Whether by then its limits have ever differed from the forecast.
        is_unexpected: Whether a period differs from what was expected just before it.
        calm: The first period that does, or else the number of periods.
    """

    def __init__(self, forecast: Forecast, year: Year) -> None:
        problem = forecast.problem
        self.forecast = forecast
        self.failed = year.failed
        self.units = forecast.units_under(year.available, year.failed)
        load = horizon_of(problem.case, year.load, problem.hours)
        expected = forecast.system.horizon
        demand = load.demand + forecast.system.grid.fixed_demand
        self.horizon = replace(expected, demand=demand, load_p=load.load_p, load_q=load.load_q)
        differs = (self.units.upper != forecast.units.upper) | (self.units.lower != forecast.units.lower)
        self.surprised = np.logical_or.accumulate(differs)
        self.is_unexpected = ((differs & ~self.failed) | np.diff(self.failed, axis=0, prepend=False)).any(axis=1)
        self.is_unexpected |= demand != expected.demand
        if load.load_p is not None:
            self.is_unexpected |= (load.load_p != expected.load_p).any(axis=1)
        self.calm = int(np.append(self.is_unexpected, True).argmax())

    def expected(self, window: System, given: Floats, *, has_begun: bool) -> System:
        """Return a window of the forecast without the units that have failed by its first period.

        Args:
            given: The statuses to hold, or NaN.
            has_begun: Whether the first period has its actual load and limits.
        """
        horizon = window.horizon
        first = horizon.first
        periods = slice(first, first + len(horizon))
        works = ~self.failed[first]
        limits = []
        for name in ("lower", "upper", "present"):
            limits.append(getattr(self.forecast.units, name)[periods] * works)
            if has_begun:
                limits[-1][0] = getattr(self.units, name)[first]
        units = Units(window.case, self.forecast.widest.ranges, *limits)
        if has_begun:
            loads: dict[str, Any] = {
                name: np.concatenate([getattr(self.horizon, name)[first : first + 1], getattr(horizon, name)[1:]])
                for name in ("demand", "load_p", "load_q")
                if getattr(horizon, name) is not None
            }
            horizon = replace(horizon, **loads)
        parts = [
            part.under(window.case, horizon) if isinstance(part, Shedding) else part
            for part in _with_units(window, units, given)
        ]
        return System(window.grid, horizon, window.curves, parts)


def _with_units(window: System, units: Units, given: Floats) -> System:
    """Return a system from the same state, with other limits of its units and other statuses to hold."""
    parts = [
        units if part is window.units else part.revised(units, given) if isinstance(part, Commitment) else part
        for part in window
    ]
    return System(window.grid, window.horizon, window.curves, parts)
