"""Prints the schedule chosen from a front."""

import math
from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np

from eedsim._checks import check_integer, counted
from eedsim.cli import control_table, output, parts_report, values
from eedsim.cli.output import say
from eedsim.components import Schedules
from eedsim.errors import InputError
from eedsim.io import Balance, balance_of, control_columns, reservoir_columns, store_columns
from eedsim.pareto import Choice
from eedsim.problem import Problem, ScheduleProblem

_MOST_ROWS = 53  # the weeks of a year
_SPANS = (1, 24, 168)  # hours, over which a long schedule is averaged


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("a schedule's output").add_argument
    add(
        "--table",
        choices=("schedule", "front"),
        metavar="schedule|front",
        help="what --csv prints; default: the chosen schedule, with a row a period and a column a unit",
    )
    add("--period", type=values.integer, metavar="N", help="of --operating-point, from 0")


def check_arguments(problem: Problem, arguments: Namespace) -> None:
    if not isinstance(problem, ScheduleProblem):
        values.refuse(arguments, ("table", "period"), "needs a schedule")
        return
    if not arguments.csv:
        values.refuse(arguments, ("table",), "needs --csv")
    if arguments.operating_point is None:
        values.refuse(arguments, ("period",), "needs --operating-point")
    elif problem.case.network is None:
        raise InputError(f"--operating-point needs a network, and case {problem.case.name!r} has none")
    elif arguments.period is None:
        raise InputError(f"--operating-point of a schedule needs --period, from 0 to {problem.periods - 1}")
    else:
        check_integer("--period", arguments.period, 0, problem.periods - 1)


def csv_columns(problem: ScheduleProblem, choice: Choice, point: Schedules) -> list[tuple[str, Any]]:
    others = {name: control for name, control in choice.controls.items() if name != "storage"}
    columns = [
        ("period", np.arange(problem.periods)),
        ("load (MW)", point.system.load),
        *store_columns(point),
        *reservoir_columns(point),
        *control_table.columns(problem.case.fleet.names, choice.dispatch + 0.0, choice.controls),
        *control_columns(problem, others),
    ]
    if problem.times is not None:
        columns.append(("time", point.system.horizon.time_texts))  # last, so that the others keep their places
    return columns


def print_schedule(problem: ScheduleProblem, choice: Choice, point: Schedules, everything: bool) -> None:
    """Print the starts, the parts, and a table of MW by period or span of periods, whose last row is the energy."""
    horizon = point.system.horizon
    balance = balance_of(problem, point)
    on = None
    if (switching := point.system.commitment) is not None and "on" in choice.controls:
        on = choice.controls["on"][:, switching.units] != 0
        started = int(np.count_nonzero(switching.changes(on) > 0))
        say(f"{counted(started, 'start')} of {counted(len(switching.units), 'switched unit')}")
    parts_report.print_summary(point)
    step = 1 if everything else _periods_a_row(problem)
    firsts = np.arange(0, problem.periods, step)
    sizes = np.diff(firsts, append=problem.periods)
    labels = [
        f"{first}-{first + size - 1}" if size > 1 else f"{first}" for first, size in zip(firsts, sizes, strict=True)
    ]
    hours = horizon.weighted_hours

    def by_row(series: Any) -> Any:
        return np.add.reduceat(series * hours, firsts) / np.add.reduceat(hours, firsts)

    peak = abs(balance.load).max()
    decimals = 2 if peak < 1000 else 1 if peak < 3000 else 0
    energy, scale = ("GWh", 1e-3) if abs(balance.load) @ hours >= 1e6 else ("MWh", 1)
    energy_decimals = 1 if energy == "GWh" or decimals > 1 else 0
    columns: list[tuple[str, Any]] = [("period", [*labels, energy])]
    if horizon.time_texts:
        columns.append(("time", [*horizon.time_texts[::step], ""]))
    for name, power in _series(problem, choice, balance):
        total = output.fixed([power @ hours * scale], energy_decimals)
        columns.append((name, output.fixed(by_row(power), decimals) + total))
    if on is not None:
        columns.append(("units on", [*output.fixed(by_row(on.sum(axis=1)), 1 if step > 1 else 0), ""]))
    say()
    means = f", as means of {step:,} periods (--all lists each)" if step > 1 else ""
    say(f"MW by {'fuel' if balance.by_fuel else 'unit'}{means}; --csv gives every unit in every period:")
    output.print_table(columns)


def _series(problem: ScheduleProblem, choice: Choice, balance: Balance) -> list[tuple[str, Any]]:
    series = [("load", balance.load), *((group.name, group.output) for group in balance.groups)]
    if problem.storage:
        series.append(("stores out", balance.storage.clip(min=0).sum(axis=1)))
        series.append(("stores in", -balance.storage.clip(max=0).sum(axis=1)))
    series += [(name, power if power.sum() > 0 else -power) for name, power in balance.others.items()]
    if problem.losses != "none":
        supply = choice.dispatch.sum(axis=1) + balance.storage.sum(axis=1) + sum(balance.others.values())
        series.append(("loss", supply - balance.load))
    return series if balance.curtailed is None else [*series, ("curtailed", balance.curtailed)]


def _periods_a_row(problem: ScheduleProblem) -> int:
    """Return how many periods to average in a row of the table: one, or those of an hour, a day or some weeks."""
    steps = [1, *(max(round(span / problem.hours), 1) for span in _SPANS)]
    fitting = (step for step in steps if problem.periods <= step * _MOST_ROWS)
    return next(fitting, steps[-1] * math.ceil(problem.periods / steps[-1] / _MOST_ROWS))
