"""What the plain year, which meets the forecast itself, tells each of the possible ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eedsim._typing import Flags, Floats, Integers
from eedsim.components import LineLimits, find_units
from eedsim.optimizers import Pace, Policy, Result, RollingHorizon
from eedsim.problem import ScheduleProblem, parts_of, search_rows

_FAST_HOURS = 3.0  # a unit whose minimum times are no longer can be switched within the day
_NEAR = 0.2  # of a line's limit: what the plain year leaves less of gets a row from the start


class Plan(NamedTuple):
    """How one point of the plain year's front is operated.

    Attributes:
        caps: On each objective, or inf.
        statuses: The plain year's, shape (periods, units).
        fast: Whether each unit may start and stop after its day has been committed.
        lines: Shape (2, count): the period and the key of each limit on a flow that the plain year is near.
    """

    pace: Pace
    policy: Policy
    caps: Floats
    statuses: Flags
    fast: Flags
    lines: Integers


def fast_units(problem: ScheduleProblem, names: Sequence[str] | None) -> Flags:
    fleet = problem.case.fleet
    if names is None:
        return np.maximum(fleet.min_up, fleet.min_down) <= _FAST_HOURS
    return find_units("fast_start", fleet, names)


def planned(
    problem: ScheduleProblem, optimizer: RollingHorizon, fast: Flags, progress: bool | None
) -> tuple[Result, list[Plan]]:
    """Return the plain year, and a plan for each point of its front."""
    result, policies = optimizer._with_policies(problem, progress)
    parts = parts_of(problem)
    plans = []
    for row, (policy, caps) in zip(search_rows(problem, result), policies, strict=True):
        schedule = parts.layout.split(row[np.newaxis])
        lines = np.empty((2, 0), np.intp)
        if parts.grid.ggdf is not None:
            outputs, loads = map(np.ascontiguousarray, (schedule.outputs[0], schedule.net_loads()[0]))
            near = LineLimits(parts.grid).near(outputs, loads, _NEAR, schedule.idle)
            lines = np.array([near.scenario, near.key])
        statuses = np.broadcast_to(schedule.running, schedule.outputs.shape)[0]
        plans.append(Plan(optimizer._pace, policy, caps, statuses, fast, lines))
    return result, plans
