"""What `check` returns, and how it is put together from the components' breaches."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from eedsim._typing import Floats
from eedsim.components import Breach, Cascade, Outage, Schedules, Stores, worst_outages
from eedsim.problem.objectives import ObjectiveSet

_BREACHES_SHOWN = 8  # in the repr of a schedule's audit


@dataclass(frozen=True, eq=False)
class Audit:
    """The truth about one dispatch.

    Attributes:
        dispatch: As given, in MW.
        objectives: By name.
        loss: In MW; NaN if the load flow diverges.
        mismatch: Generation less demand and loss, in MW.
        loading: By name, each watched line's flow as a fraction of its rating.
        breaches: Each constraint that it breaks; the lines come most overloaded first.
        outages: What each of the problem's contingencies would do, the worst first.
    """

    dispatch: Floats
    objectives: dict[str, float]
    loss: float
    mismatch: float
    loading: dict[str, float]
    breaches: tuple[Breach, ...]
    outages: tuple[Outage, ...] = ()

    @property
    def feasible(self) -> bool:
        """Whether it breaks nothing."""
        return not self.breaches

    def __repr__(self) -> str:
        return f"<Audit: {_in_words(self.objectives, self.breaches)}>"


@dataclass(frozen=True, eq=False)
class ScheduleAudit:
    """The truth about one schedule.

    Attributes:
        dispatch: As given, in MW, shape (periods, units).
        objectives: The totals by name.
        loss, mismatch: In MW for each period, as in an Audit.
        loading: By name, each watched line's flow in each period, as a fraction of its rating.
        state_of_charge: Each store's MWh at the end of each period. One with no `initial` is emptiest at 0.
        breaches: Each constraint that it breaks, by period. Periods count from 0.
        outages: What each of the problem's contingencies would do in its worst period, the worst first.
        times: The start of each period as a pandas DatetimeIndex, or None.
        volume, hydro: Each reservoir's volume at the end of each period, and its plant's MW; or None without any.
    """

    dispatch: Floats
    objectives: dict[str, float]
    loss: Floats
    mismatch: Floats
    loading: dict[str, Floats]
    state_of_charge: Floats
    breaches: tuple[Breach, ...]
    outages: tuple[Outage, ...] = ()
    times: Any = None
    volume: Floats | None = None
    hydro: Floats | None = None

    @property
    def feasible(self) -> bool:
        """Whether it breaks nothing."""
        return not self.breaches

    def __repr__(self) -> str:
        hidden = len(self.breaches) - _BREACHES_SHOWN
        more = f"; and {hidden} more" if hidden > 0 else ""
        return f"<ScheduleAudit: {_in_words(self.objectives, self.breaches[:_BREACHES_SHOWN])}{more}>"


def _in_words(objectives: dict[str, float], breaches: tuple[Breach, ...]) -> str:
    values = ", ".join(f"{name} {value:.7g}" for name, value in objectives.items())
    return f"{values}; {'; '.join(map(str, breaches)) or 'feasible'}"


def audit_of(schedules: Schedules, chosen: ObjectiveSet, tolerance: float) -> Audit | ScheduleAudit:
    """Return the audit of one schedule, or of one dispatch if its horizon is no schedule's."""
    system = schedules.system
    state = schedules.state
    objectives = dict(zip(chosen.names, chosen.totals(schedules)[0].tolist(), strict=True))
    breaches = system.breaches(schedules, tolerance)
    if not np.isnan(schedules.mismatch).any():
        for name, value in objectives.items():
            if not math.isfinite(value):
                breaches.append(Breach("objective", name, value, math.nan, f"the objective {name} is {value}"))
    loading = {}
    if (network := system.case.network) is not None and state.loading is not None:
        loading = dict(zip((network.branches.names[line] for line in system.grid.lines), state.loading.T, strict=True))
    outputs = schedules.outputs[0].copy()
    mismatch = schedules.mismatch[0]
    outages = worst_outages(schedules)
    if not system.horizon.is_schedule:
        by_line = {name: float(values[0]) for name, values in loading.items()}
        return Audit(
            outputs[0], objectives, float(state.loss[0]), float(mismatch[0]), by_line, tuple(breaches), outages
        )
    stores = system.find(Stores)
    cascade = system.find(Cascade)
    return ScheduleAudit(
        dispatch=outputs,
        objectives=objectives,
        loss=state.loss,
        mismatch=mismatch,
        loading=loading,
        state_of_charge=outputs[:, :0] if stores is None else stores.state_of_charge(schedules)[0],
        breaches=tuple(breaches),
        outages=outages,
        times=system.horizon.times,
        volume=None if cascade is None else cascade.volumes(schedules)[0],
        hydro=None if cascade is None else cascade.outputs(schedules)[0],
    )
