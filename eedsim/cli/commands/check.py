"""Audit a dispatch: its true cost and emission, its imbalance, and each limit that it breaks.

The exit status is 1 if it breaks any. A table is one schedule, with a row a period, if there is a --load, a stored
schedule, or a case with a series of its own and no --demand. Periods count from 0.

--claim judges published figures that come without a dispatch: impossible, attained or undecided. The exit status is
then 1 if they are impossible.

examples:
  eedsim check ieee30 --dispatch 14.75,33.40,78.64,100.96,10.72,48.06
  eedsim check ieee30 --losses none --dispatch table4.csv --dispatch-base-mva 100 --tolerance 0.05
  eedsim check chp4 --dispatch 0,160,40 --heat 40,75,0
  eedsim check grid.m --setpoints free --dispatch front.csv
  eedsim check ieee30_taps_shunts --dispatch table3.csv --tolerance 0.01
  eedsim check run.h5 --point 12
  eedsim check sinha40 --claim cost=121400
  eedsim check deed5 --dispatch published.csv --tolerance 0.05
  eedsim check week.h5 --dispatch schedule.csv
"""

import os
from argparse import ArgumentParser, Namespace
from typing import Any

from eedsim.cli import case_options, control_table, output, points, proofs, schedule_audit, schedule_options, values
from eedsim.cli.outage_report import print_outages
from eedsim.cli.output import say
from eedsim.errors import InputError, notify
from eedsim.io import load_result
from eedsim.problem import Audit, Problem, ScheduleAudit, ScheduleProblem, parts_of
from eedsim.uncertainty import StochasticProblem

_ROUNDING = 0.05  # MW a unit, in a dispatch that was printed to one decimal


def add_arguments(parser: ArgumentParser) -> None:
    case_options.add_case(parser)
    parser.add_argument(
        "--tolerance",
        type=values.number,
        metavar="MW",
        help="of the balance, and a schedule's ramps and stores; default: 0.00001",
    )
    points.add_dispatch(parser, "default: a stored run's front")
    case_options.add_model(parser)
    schedule_options.add_schedule(parser)
    proofs.add_claim(parser)
    output.add_format(parser)


def run(arguments: Namespace) -> int:
    proofs.check_arguments(arguments, "claim")
    if arguments.claim:
        values.refuse(
            arguments, ("dispatch", "heat", "dispatch_base_mva", "point", "tolerance"), "does not go with --claim"
        )
        return proofs.print_verdict(_claimed_problem(arguments), arguments)
    problem, given = _read(arguments)
    _notify_of_controls(problem, given)
    audits: list[Any] = [
        problem.check(row.dispatch, controls=row.controls, **values.given(arguments, "tolerance"))
        for row in map(given.row, range(len(given.dispatch)))
    ]
    if arguments.json:
        output.print_json(output.problem_data(problem) | {"audits": list(map(_audit_data, audits))})
    elif arguments.csv:
        output.print_csv(_columns(problem, audits))
    else:
        say(output.describe(problem))
        for point, audit in enumerate(audits):
            say()
            if len(audits) > 1:
                say(f"Point {point}:")
            _print_audit(problem, audit)
    return int(not all(audit.feasible for audit in audits))


def _notify_of_controls(problem: Problem, given: points.Points) -> None:
    """Say which set-points and devices' settings the audit takes, where the dispatch and the problem disagree."""
    devices = parts_of(problem).layout.shown.keys() & {"tap", "phase_shift", "shunt"}
    if problem.setpoints == "free" and not given.controls.keys() & control_table.MEASURES:
        notify("the dispatch comes without controls, so it is checked under the file's set-points")
    elif unstated := sorted(devices - given.controls.keys()):
        notify(f"the dispatch comes without the control {' or '.join(unstated)}, so that is at the file's settings")
    if problem.setpoints == "fixed" and "voltage" in given.controls and "ac" in (problem.losses, problem.security):
        notify("the dispatch is checked under its own set-points; --setpoints free also holds the limits on those")


def _claimed_problem(arguments: Namespace) -> Problem:
    stored = case_options.read_run(arguments)
    scheduled = values.given(arguments, *schedule_options.FLAGS)
    if stored is not None and isinstance(stored.problem, StochasticProblem) and not scheduled:
        return stored.problem
    return schedule_options.read_problem_or_schedule(arguments, stored)


def _read(arguments: Namespace) -> tuple[Problem, points.Points]:
    stored = case_options.read_run(arguments)
    path = " ".join(arguments.dispatch or ())
    source = load_result(path) if values.is_stored(path) else stored
    scheduled = next(filter(schedule_options.is_schedule, (stored, source)), None)
    if scheduled or schedule_options.asks_for_schedule(arguments, source):
        schedule = schedule_options.read_schedule(arguments, stored, scheduled)
        return schedule, schedule_audit.read_schedules(arguments, schedule, source)
    case = case_options.read_case(arguments, stored)
    if schedule_options.has_own_series(arguments, case, source) and (not path or os.path.exists(path)):
        schedule = schedule_options.over_own_series(arguments, case)
        return schedule, schedule_audit.read_schedules(arguments, schedule, None)
    problem = case_options.read_problem(arguments, stored, case)
    given = points.read_points(arguments, problem.case, stored, problem) or (stored and points.of_run(stored))
    if not given:
        raise InputError(f"give the dispatch to check: --dispatch with {len(problem.lower)} outputs in MW, or a file")
    return problem, given


def _print_audit(problem: Problem, audit: Any) -> None:
    for (name, value), unit in zip(audit.objectives.items(), problem.objective_units, strict=True):
        say(f"{name} {value:.9g} {unit}")
    if is_schedule := isinstance(problem, ScheduleProblem):
        schedule_audit.print_balance(problem, audit)
    else:
        say(f"generation {audit.dispatch.sum():.4f} MW, loss {audit.loss:.4f} MW, imbalance {audit.mismatch:+z.6f} MW")
    print_outages(audit.outages, parts_of(problem).horizon.time_texts)
    if audit.feasible:
        say("Feasible.")
        return
    say("Infeasible:")
    shown = schedule_audit.shown_breaches(audit) if is_schedule else audit.breaches
    for breach in shown:
        rounding = breach.kind == "balance" and abs(breach.value) < _ROUNDING * len(problem.case.fleet) ** 0.5
        say(f"  {breach}{' (perhaps from rounding: see --tolerance)' if rounding else ''}")
    if rest := len(audit.breaches) - len(shown):
        say(f"  and {rest:,} more, which --json lists")


def _audit_data(audit: Audit | ScheduleAudit) -> dict[str, Any]:
    listed = {"breaches": list(map(vars, audit.breaches)), "outages": list(map(vars, audit.outages))}
    return vars(audit) | {"feasible": audit.feasible} | listed


def _columns(problem: Problem, audits: list[Any]) -> list[tuple[str, Any]]:
    objectives = zip(problem.objective_names, problem.objective_units, strict=True)
    if isinstance(problem, ScheduleProblem):
        balance = schedule_audit.balance_columns(problem, audits)
    else:
        balance = [] if "loss" in problem.objective_names else [("loss (MW)", [audit.loss for audit in audits])]
        balance.append(("mismatch (MW)", [audit.mismatch for audit in audits]))
    return [
        *((output.heading(name, unit), [audit.objectives[name] for audit in audits]) for name, unit in objectives),
        *balance,
        ("feasible", [audit.feasible for audit in audits]),
        ("breaches", ["; ".join(map(str, audit.breaches)) for audit in audits]),
    ]
