"""The operation of many years, as a simulation whose tasks any thread or process can do."""

import json
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from eedsim._typing import Flags, Floats, Integers
from eedsim.errors import ConvergenceError, InfeasibleError
from eedsim.optimizers import Result, RollingHorizon, rows_of_caps
from eedsim.problem import ScheduleProblem, search_rows
from eedsim.simulation.calendar import months_and_hours
from eedsim.simulation.operation.accounts import Operated, accounts, operated, quantities_of
from eedsim.simulation.operation.forecast import Forecast
from eedsim.simulation.operation.plans import Plan, fast_units, planned
from eedsim.simulation.operation.problems import operable
from eedsim.simulation.over_years import YearSimulation
from eedsim.uncertainty import Judgement, Uncertainty, Years

_FINEST = 1e-4  # of the plain year's value: the scale of a histogram
_YEARS_A_TASK = 8  # at most, since a worker builds the problem anew for each task
_TASKS_AHEAD = 64  # each carries the whole schedule


class Point(NamedTuple):
    """What a task is given: the plans of the problem and of any baseline, and the plain years' quantities."""

    plans: tuple[Plan, ...]
    centre: Floats


class Operating:
    """The years of one schedule. Threads may share this.

    Args:
        optimizer, fast_start: As JSON: the settings of a RollingHorizon, and the names of the fast-start units or null.
    """

    def __init__(
        self, problem: ScheduleProblem, uncertainty: Uncertainty, seed: int, optimizer: str, fast_start: str
    ) -> None:
        self.problem = problem
        self.uncertainty = uncertainty
        self.seed = seed
        self.optimizer = json.loads(optimizer)
        self.fast = fast_units(problem, json.loads(fast_start))

    @cached_property
    def years(self) -> Years:
        return Years(self.problem, self.uncertainty, self.seed)

    @cached_property
    def forecast(self) -> Forecast:
        return Forecast(operable(self.problem))

    @property
    def capped(self) -> Flags:
        """Whether each objective has a cap at some point."""
        names = self.problem.objective_names
        caps = RollingHorizon(**self.optimizer).caps
        rows = np.full((1, len(names)), np.inf) if caps is None else rows_of_caps(caps, names)
        return np.isfinite(rows.min(axis=0))

    def plan(self, threads: int | None = None, progress: bool | None = False) -> tuple[Result, list[Plan]]:
        return planned(self.problem, RollingHorizon(**self.optimizer, threads=threads), self.fast, progress)

    def year(self, plan: Plan, sample: int) -> Operated:
        return operated(self.forecast, plan, self.years.draw(sample))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("years", "forecast")}


def months_of(problem: ScheduleProblem) -> list[int]:
    """Return the months that the periods are in, counted from 1, in the order in which they come."""
    return list(dict.fromkeys((months_and_hours(problem)[0] + 1).tolist()))


class Operations(YearSimulation):
    """The quantities are the totals, those of each month, and with a baseline its totals and the changes from them."""

    def __init__(self, *arguments: Any, baseline: ScheduleProblem | None = None, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.baseline = baseline
        self.block_rows = 1
        self.for_workers = min(-(-self.samples // _TASKS_AHEAD), _YEARS_A_TASK), _TASKS_AHEAD
        problems = [self.problem] if baseline is None else [self.problem, baseline]
        self.schedules = [Operating(own, self.uncertainty, self.seed, **settings) for own in problems]
        self.schedules[0].years = self.years
        self._month = months_and_hours(self.problem)[0] + 1
        self._months = months_of(self.problem)
        parts = ["", *(f" in month {month}" for month in self._months)]
        parts += [" of the baseline", " less the baseline's"] * (baseline is not None)
        self.units = {name + part: unit for part in parts for name, unit in quantities_of(self.problem).items()}

    def __reduce__(self) -> tuple[Any, ...]:
        rebuilt, (kind, arguments, settings) = super().__reduce__()
        return rebuilt, (kind, arguments, settings | {"baseline": self.baseline})

    def points(self, plain: list[tuple[Result, list[Plan]]]) -> list[Point]:
        """Return the points, from what each schedule has planned. The baseline's cheapest serves for all."""
        by_schedule = [
            [
                (plan, accounts(result.problem, row[np.newaxis])[1])  # type: ignore[arg-type]
                for plan, row in zip(plans, search_rows(result.problem, result), strict=True)
            ]
            for result, plans in plain
        ]
        others = [own[0] for own in by_schedule[1:]]
        pairs = (zip(own, *others, strict=True) for own in by_schedule[0])
        return [Point(plans, self._quantities(*by_period)) for plans, by_period in pairs]

    def pilot(self, schedule: Point) -> tuple[Floats, Floats]:
        return schedule.centre, _FINEST * np.maximum(abs(schedule.centre), 1)

    def judge(self, schedule: Point, scenarios: Integers) -> Judgement:
        try:
            years = [
                own.year(plan, int(scenarios[0])) for own, plan in zip(self.schedules, schedule.plans, strict=True)
            ]
        except (InfeasibleError, ConvergenceError):
            return Judgement(np.zeros((1, len(self.units))), np.zeros(1, bool), {}, dict)
        values = self._quantities(*(year.by_period for year in years))
        caps = schedule.plans[0].caps
        broken = np.append(years[0].broken, values[: len(caps)] > caps)
        return Judgement(values[np.newaxis], np.ones(1, bool), {"broken": broken.astype(np.int64)}, dict)

    def _quantities(self, by_period: Floats, baseline: Floats | None = None) -> Floats:
        totals = by_period.sum(axis=0)
        parts = [totals, *(by_period[self._month == month].sum(axis=0) for month in self._months)]
        if baseline is not None:
            parts += [baseline.sum(axis=0), totals - baseline.sum(axis=0)]
        return np.concatenate(parts)
