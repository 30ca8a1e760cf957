"""The periods of a problem, and the load in each."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from eedsim._labels import is_labelled
from eedsim._times import Clock, time_texts
from eedsim._typing import Floats
from eedsim.model import Case


@dataclass(frozen=True)
class Horizon:
    """The load, with one row a period. A Problem has a horizon of one period.

    Attributes:
        demand: The whole system's, in MW. In a System it includes the grid's `fixed_demand`.
        load_p, load_q: In MW and MVAr at each bus; None without a network.
        hours: The length of a period.
        is_schedule: False for a Problem, whose load is its case's own and whose arrays have no axis of periods.
        times: The start of each period as a pandas DatetimeIndex, or None.
        first: The number of its first period, if it is a window of a longer one.
        weights: How many times over each period counts, where that is not once: in the "cost", in the "output" and all
            other curves, and in "storage".
    """

    demand: Floats
    load_p: Floats | None
    load_q: Floats | None
    hours: float = 1.0
    is_schedule: bool = True
    times: Any = None
    first: int = 0
    weights: Mapping[str, Floats] = field(default_factory=dict)

    @classmethod
    def of_case(cls, case: Case) -> Self:
        """Return one period of an hour, with the case's own load."""
        demand = np.array([case.demand])
        if case.network is None:
            return cls(demand, None, None, is_schedule=False)
        buses = case.network.buses
        return cls(demand, buses.load_p[np.newaxis], buses.load_q[np.newaxis], is_schedule=False)

    def __len__(self) -> int:
        return len(self.demand)

    def hours_for(self, kind: str) -> Floats:
        """Return the hours for which each period counts in one of the kinds of `weights`, shape (periods, 1)."""
        return self.hours * self.weights.get(kind, np.ones(len(self)))[:, np.newaxis]

    @property
    def weighted_hours(self) -> Floats:
        """The hours for which each period counts in totals of energy and emission, shape (periods,)."""
        return self.hours_for("output")[:, 0]

    def window(self, periods: slice) -> Self:
        load_p, load_q = (None if loads is None else loads[periods] for loads in (self.load_p, self.load_q))
        weights = {kind: own[periods] for kind, own in self.weights.items()}
        times = None if self.times is None else self.times[periods]
        return replace(
            self,
            demand=self.demand[periods],
            load_p=load_p,
            load_q=load_q,
            times=times,
            weights=weights,
            first=self.first + (periods.start or 0),
        )

    def in_order(self, name: str, given: Any) -> Any:
        """Return a pandas object's rows for these periods, if both have times; and anything else as it is."""
        if self.times is None or not is_labelled(given) or given.index.dtype.kind != "M":
            return given
        return Clock(self.demand, times=self.times, hours=self.hours).fitted(name, given, "amount")

    def name_of(self, period: int) -> str:
        """Return a period's number with any time, such as "period 2 (2025-03-01 02:00)"."""
        return f"period {self.first + period}" + ("" if self.times is None else f" ({self.time_texts[period]})")

    @cached_property
    def time_texts(self) -> list[str]:
        """The times as text, or none."""
        return [] if self.times is None else time_texts(self.times)
