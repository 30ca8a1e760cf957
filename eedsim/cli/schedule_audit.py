"""Reads the schedules that `check` is given, and prints their audits."""

from argparse import Namespace
from typing import Any

import numpy as np

from eedsim._checks import counted
from eedsim.cli import points, values
from eedsim.cli.output import say
from eedsim.errors import InputError
from eedsim.io import rows_by_time
from eedsim.optimizers import Result
from eedsim.problem import ScheduleAudit, ScheduleProblem, parts_of

_BREACHES_SHOWN = 20


def read_schedules(arguments: Namespace, problem: ScheduleProblem, run: Result | None) -> points.Points:
    """Return the schedules to check. `run` is the one after --dispatch, or in place of the case."""
    path = " ".join(arguments.dispatch or ())
    name = problem.case.name
    if run is not None and (not path or values.is_stored(path)):
        values.refuse(arguments, ("dispatch_base_mva",), "does not go with a stored run, whose outputs are in MW")
        points.require_same_units(run, problem.case, path or arguments.case)
        if (shape := run.front.dispatch.shape[1:]) != problem.lower.shape:
            found = counted(shape[0], "period") if len(shape) > 1 else "no periods"
            raise InputError(f"the stored run has {found}, but the load has {problem.periods:,}")
        return points.selected(arguments, points.of_run(run))
    if not path:
        raise InputError("give the schedule to check: --dispatch with a table that has a row a period, or a stored run")
    values.refuse(arguments, ("point",), "chooses from a stored run; a table is one schedule")
    table = points.given_points(arguments, problem.case, problem)
    if (rows := rows_by_time(path, problem)) is not None:
        table = points.Points(table.dispatch[rows], {key: array[rows] for key, array in table.controls.items()})
    if len(table.dispatch) != problem.periods:
        single = "; with --demand each row is checked by itself" if run is None and arguments.load is None else ""
        lengths = f"{counted(len(table.dispatch), 'row')}, but {name!r} has {counted(problem.periods, 'period')}"
        raise InputError(f"the schedule has {lengths}{single}")
    return points.Points(table.dispatch[np.newaxis], {key: array[np.newaxis] for key, array in table.controls.items()})


def print_balance(problem: ScheduleProblem, audit: ScheduleAudit) -> None:
    worst = int(np.nan_to_num(abs(audit.mismatch), nan=np.inf).argmax())
    hours = parts_of(problem).horizon.weighted_hours
    say(
        f"generation {audit.dispatch.sum(axis=1) @ hours:.4f} MWh, loss {audit.loss @ hours:.4f} MWh, "
        f"largest imbalance {audit.mismatch[worst]:+z.6f} MW in {parts_of(problem).horizon.name_of(worst)}"
    )


def shown_breaches(audit: ScheduleAudit) -> tuple[Any, ...]:
    """Return the breaches to print: the first ones, and the first of each kind."""
    firsts = {breach.kind: place for place, breach in reversed(list(enumerate(audit.breaches)))}.values()
    return tuple(one for place, one in enumerate(audit.breaches) if place < _BREACHES_SHOWN or place in firsts)


def balance_columns(problem: ScheduleProblem, audits: list[ScheduleAudit]) -> list[tuple[str, Any]]:
    hours = parts_of(problem).horizon.weighted_hours
    losses = ("loss (MWh)", [audit.loss @ hours for audit in audits])
    mismatches = ("largest mismatch (MW)", [abs(audit.mismatch).max() for audit in audits])
    return [mismatches] if "loss" in problem.objective_names else [losses, mismatches]
