"""The indices of adequacy."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from eedsim.problem import ScheduleProblem
from eedsim.simulation.calendar import months_and_hours
from eedsim.simulation.shortages.layout import areas_of
from eedsim.simulation.shortages.model import INDICES
from eedsim.uncertainty import Gathered, Statistics, Uncertainty

_ROUNDING = 1e-9  # of a period or a day, by which a quantile at the edge of a bin may fall short of it


class Indices(Statistics):
    """The statistics of the indices of one place."""

    def __init__(self, samples: int, seed: int, gathered: Gathered) -> None:
        run: Any = SimpleNamespace(samples=samples, seed=seed, units=INDICES, uncertainty=Uncertainty())
        super().__init__(run, [gathered], batch=False)
        self._steps = dict(zip(INDICES, gathered.moments.scale.tolist(), strict=True))
        del self._steps["unserved"]

    def quantile(self, level: float) -> dict[str, Any]:
        """Return, by index, the value that this share of the years stay within. Periods, days and events are whole."""
        found = super().quantile(level)
        return found | {
            name: float(np.floor(found[name] / step + _ROUNDING)) * step for name, step in self._steps.items()
        }


class AdequacyResult(Indices):
    """The distribution over the years of each index, which is a total over the schedule's periods.

    The indices are "loss_hours", whose mean is the LOLH; "loss_days", the days with a loss in any period (LOLE);
    "loss_events", the runs of periods with a loss (LOLF); "unserved", in MWh (EUE); and "loss_peaks", the days with a
    loss at their peak load, which is the LOLE of older studies.

    Attributes:
        mean, mean_error, sd, sd_error, minimum, maximum: By index. An error is a standard error.
        by_area: The same statistics by the number of each area, if the buses are in several.
        loss_probability: The share of the years with a loss in each period (LOLP).
        loss_map: The expected hours of loss in each month and hour of the day, shape (12, 24).
        event_hours, event_frequency: Each length of an event that was met, and how many of it there are in a year.
        diverged: The years that are left out, since in some period not even shedding held the limits.
    """

    def __init__(self, problem: ScheduleProblem, samples: int, seed: int, gathered: Gathered) -> None:
        areas = areas_of(problem)
        whole, *parts = (
            gathered.take(slice(at * len(INDICES), (at + 1) * len(INDICES))) for at in range(1 + len(areas))
        )
        super().__init__(samples, seed, whole)
        self.by_area = {area: Indices(samples, seed, part) for area, part in zip(areas, parts, strict=True)}
        events = gathered.counts.events
        solved = gathered.moments.count or np.nan
        self.loss_probability = events["by_period"] / solved
        self.loss_map = np.zeros((12, 24))
        np.add.at(self.loss_map, months_and_hours(problem), self.loss_probability * problem.hours)
        lengths = np.flatnonzero(events["by_length"])
        self.event_hours = lengths * problem.hours
        self.event_frequency = events["by_length"][lengths] / solved

    def __repr__(self) -> str:
        means = ", ".join(f"{name} {self.mean[name]:.5g} ± {self.mean_error[name]:.2g}" for name in INDICES)
        return f"<AdequacyResult of {self.samples:,} years: {means}>"
