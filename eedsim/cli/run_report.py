"""Prints a run: its front, and the point chosen from it."""

import contextlib
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from eedsim.cli import control_table, output, parts_report, proofs, schedule_report, search_options, values
from eedsim.cli.output import say
from eedsim.components import Schedules
from eedsim.io import control_columns
from eedsim.optimizers import Result, shadow_prices
from eedsim.pareto import Choice, Decision, EmissionCap, Front
from eedsim.problem import ScheduleProblem, parts_of, primary_objective
from eedsim.uncertainty import StochasticProblem

_POINTS_SHOWN = 21
_UNITS_IN_TABLE = 8
_ABATEMENT = "marginal_abatement_cost"
_DETAIL_HEADINGS = {"reliability": "reliability", "search_reliability": "in search"}


def add_arguments(parser: ArgumentParser) -> None:
    search_options.add_decision(parser)
    parser.add_argument(
        "--all",
        action="store_true",
        help=f"list every point of the front, not {_POINTS_SHOWN} of them, and every period",
    )
    parser.add_argument(
        "--operating-point",
        type=values.new_case_file,
        metavar="SOLVED.m",
        help="save the case at the chosen dispatch, with its voltages and angles, as .m or .toml",
    )
    parser.add_argument(
        "--shadow-prices",
        action="store_true",
        help="what load, reserves, limits, links and stored energy are worth at the least cost",
    )
    proofs.add_prove(parser)
    output.add_format(parser)


def store_and_print(result: Result, decision: Decision, arguments: Namespace) -> None:
    with contextlib.ExitStack() as afterwards:  # each step is taken even if the one before fails
        afterwards.callback(print_run, result, decision, arguments)
        if arguments.out is not None:
            afterwards.callback(_store, result, arguments.out)
        proofs.prove_if_asked(result, arguments)


def print_run(result: Result, decision: Decision, arguments: Namespace) -> None:
    """Print the run in the format that the flags ask for, and save any operating point."""
    choice = decision.choose(result.front)
    layout = parts_of(result.problem).layout
    controls = {name: choice.controls[name] for name in layout.shown.keys() & choice.controls}
    point = layout.read(choice.dispatch, controls)
    if arguments.json:
        prices = {"shadow_prices": shadow_prices(result.problem)} if arguments.shadow_prices else {}
        labels = {name: control.labels for name, control in layout.shown.items()}
        parts = {"control_labels": labels, "parts": parts_report.summary(point)}
        output.print_json(_run_data(result, decision, choice) | parts | prices)
    elif arguments.csv:
        output.print_csv(_csv_columns(result, choice, point, arguments))
    else:
        _print_tables(result, decision, choice, point, arguments)
    if arguments.operating_point is not None:
        period = {"period": arguments.period} if isinstance(result.problem, ScheduleProblem) else {}
        result.problem.operating_point(choice, **period).save(arguments.operating_point)
        output.tell(f"saved {arguments.operating_point}")


def _csv_columns(result: Result, choice: Choice, point: Schedules, arguments: Namespace) -> list[tuple[str, Any]]:
    """Return the columns of the shadow prices, of the chosen schedule or of the front."""
    problem = result.problem
    front = result.front
    if arguments.shadow_prices:
        return parts_report.price_columns(problem, shadow_prices(problem))
    if isinstance(problem, ScheduleProblem) and arguments.table != "front":
        return schedule_report.csv_columns(problem, choice, point)
    details = [column for name in front.details for column in _detail_columns(front, name)]
    details += [*proofs.columns(result), ("rank", np.argsort(choice.ranking) + 1)]
    details.sort(key=lambda column: column[0] == "optimality")  # last, so that released columns keep their places
    if isinstance(problem, ScheduleProblem):
        return [*_objective_columns(front), *details]
    outputs = control_table.columns(problem.case.fleet.names, front.dispatch, front.controls)
    return [*_objective_columns(front), *outputs, *details, *control_columns(problem, front.controls)]


def _print_tables(result: Result, decision: Decision, choice: Choice, point: Schedules, arguments: Namespace) -> None:
    problem = result.problem
    say(output.describe(problem))
    if isinstance(problem, StochasticProblem):
        fresh = problem.settings["validation_samples"]
        say(f"Objectives are mean + {problem.settings['sigmas']:g} SD on {fresh:,} fresh samples.")
    say(f"{result.optimizer}, seed {result.seed}: {result.evaluations:,} evaluations in {result.seconds:.2g} s")
    if result.note:
        say(result.note)
    if len(result.front) > 1:
        _print_front(result, choice, arguments.all)
    if list(problem.case.fleet.curves) == ["cost"] and result.front.objective_names == ("cost",):
        say("The case has no emission curve, so there is no trade-off; --units or --emission-factors adds one.")
    _print_choice(result, decision, choice)
    if isinstance(problem, ScheduleProblem):
        schedule_report.print_schedule(problem, choice, point, arguments.all)
    else:
        _print_dispatch(result, choice, point)
    if arguments.shadow_prices:
        parts_report.print_prices(problem, shadow_prices(problem), arguments.all)


def _store(result: Result, path: Path) -> None:
    result.save(path)
    output.tell(f"saved {path}")


def _objective_columns(front: Front) -> list[tuple[str, Any]]:
    headings = map(output.heading, front.objective_names, front.objective_units)
    return list(zip(headings, front.objectives.T, strict=True))


def _abated(front: Front) -> list[str]:
    """Return the objectives that have a cost of abatement: all but the cost or, without one, the first."""
    paid = front.objective_names[primary_objective(front.objective_names)]
    return [name for name in front.objective_names if name != paid]


def _detail_columns(front: Front, name: str) -> list[tuple[str, Any]]:
    if front.details[name].ndim == 1:
        return [(name, front.details[name])]
    columns = front.details[name].reshape(len(front), -1).T
    labels: Sequence[object] = _abated(front) if name == _ABATEMENT else front.objective_names
    if len(labels) != len(columns):
        labels = range(1, len(columns) + 1)
    return [(f"{name} {label}", column) for label, column in zip(labels, columns, strict=True)]


def _abatement_columns(front: Front) -> Iterator[tuple[str, Any]]:
    """Yield each marginal abatement cost under a heading with its unit of measure, such as $/t."""
    units = [unit.removesuffix("/h") for unit in front.objective_units]
    paid = units.pop(primary_objective(front.objective_names))
    abated = _abated(front)
    for name, unit, column in zip(abated, units, front.details[_ABATEMENT].reshape(len(front), -1).T, strict=True):
        title = f"{name} abatement" if len(abated) > 1 else "abatement"
        yield output.heading(title, f"{paid}/{unit}" if paid and unit else ""), column


def _print_front(result: Result, choice: Choice, everything: bool) -> None:
    front = result.front
    names = result.problem.case.fleet.names
    rows = np.arange(len(front))
    if not everything and len(front) > _POINTS_SHOWN:
        spread = np.linspace(0, len(front) - 1, _POINTS_SHOWN).round().astype(np.intp)
        rows = np.unique([*spread, *front.objectives.argmin(axis=0), choice.index])
    say()
    rest = f", {len(rows)} shown (--all lists every one)" if len(rows) < len(front) else ""
    say(f"Front of {len(front)} points{rest}:")
    columns: list[tuple[str, Any]] = [("", ["*" * (row == choice.index) for row in rows.tolist()]), ("point", rows)]
    columns += [(heading, column[rows]) for heading, column in _objective_columns(front)]
    if _ABATEMENT in front.details:
        columns += [(heading, column[rows]) for heading, column in _abatement_columns(front)]
    for name, heading in _DETAIL_HEADINGS.items():
        if name in front.details:
            columns.append((heading, output.fixed(front.details[name][rows], 3)))
    if "gap" in front.details:
        columns.append(("gap (%)", output.fixed(100 * front.details["gap"][rows], 3)))
    columns += proofs.table_columns(result, rows)
    if len(names) <= _UNITS_IN_TABLE and front.dispatch.ndim == 2:
        for name, column in zip(names, front.dispatch.T, strict=True):
            columns.append((output.heading(name, "MW"), output.fixed(column[rows], 2)))
    output.print_table(columns)


def _print_choice(result: Result, decision: Decision, choice: Choice) -> None:
    front = result.front
    say()
    if len(front) > 1:
        kind = "Cheapest within the cap" if isinstance(decision, EmissionCap) else "Best compromise"
        say(f"* {kind} by {type(decision).__name__}: point {choice.index}")
    else:
        say(f"The best {'dispatch' if front.dispatch.ndim == 2 else 'schedule'} (the front is one point):")
    for name, unit, value in zip(front.objective_names, front.objective_units, choice.objectives, strict=True):
        say(f"{name} {value:.9g} {unit}")
    if "gap" in front.details:
        gap = front.details["gap"][choice.index]
        say("gap not proven" if np.isnan(gap) else f"gap {100 * gap:.3f} %")
    proofs.print_proof(result, choice.index)


def _print_dispatch(result: Result, choice: Choice, point: Schedules) -> None:
    front = result.front
    problem = result.problem
    if problem.losses != "none" and "loss" not in front.objective_names:
        say(f"loss {choice.dispatch.sum() + np.sum(point.other_supply()) - problem.case.net_demand:.4f} MW")
    parts_report.print_summary(point)
    say()
    units, *columns = choice._columns()
    output.print_table([units, *((title, output.fixed(cells, 6)) for title, cells in columns)])


def _run_data(result: Result, decision: Decision, choice: Choice) -> dict[str, Any]:
    front = result.front
    facts = ("optimizer", "settings", "seed", "evaluations", "seconds", "version", "note")
    return (
        output.problem_data(result.problem)
        | {name: getattr(result, name) for name in facts}
        | {
            "front": {name: getattr(front, name) for name in ("objectives", "dispatch", "details", "controls")},
            "choice": {"decision": type(decision).__name__} | vars(choice),
        }
        | proofs.proof_data(result)
    )
