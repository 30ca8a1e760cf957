"""Tells when an answer under fixed set-points breaks limits that the file has, but that were not asked for."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eedsim._checks import counted
from eedsim._typing import Floats
from eedsim.components import bus_breaches
from eedsim.errors import notify
from eedsim.problem.parts import parts_of
from eedsim.problem.problem import Problem

UNHELD_LIMITS = "unheld limits"  # the notice's topic
_MOST_VALUES = 2_000_000  # points times buses that are looked at; of a larger front, evenly spread points


def notify_of_unheld_limits(problem: Problem, dispatch: Floats, controls: Mapping[str, Floats]) -> None:
    """Give a notice of the worst point's breaches of the file's voltage and reactive limits, if there are any."""
    parts = parts_of(problem)
    grid = parts.grid
    if grid.flow_solver is None or {"voltage", "reactive"} <= grid.limits.keys():
        return
    outputs, *conditions = parts.layout.read(dispatch, controls).scenarios()
    strict = grid.with_bus_limits()
    step = len(outputs) * len(grid.flow_solver.topology.live) // _MOST_VALUES + 1
    rows = np.arange(0, len(outputs), step)
    own: list[Any] = [None if part is None else part[rows] for part in conditions]
    state = strict.state(outputs[rows], *own)
    violation = strict.violation(state)
    if violation is None or not violation.any():
        return
    breaches = list(bus_breaches(strict, state, int(violation.argmax())))
    worst = max(breaches, key=lambda breach: abs(breach.value - breach.limit) * strict.limits[breach.kind].scale)
    kinds = [breach.kind for breach in breaches]
    counts = " and ".join(
        counted(kinds.count(kind), f"{kind} limit") for kind in ("voltage", "reactive") if kind in kinds
    )
    if parts.horizon.is_schedule:
        which = f"{parts.horizon.name_of(rows[violation.argmax()] % len(parts.horizon))}, the worst,"
    else:
        which = "the dispatch" if len(dispatch) == 1 else "the front's worst point"
    notify(
        f"{which} breaks {counts} of the file that this model does not hold; the worst: {worst}. "
        'setpoints="free" (--setpoints free) holds them',
        UNHELD_LIMITS,
    )
