"""Find the trade-off between cost and emission over a day, a week or a year, and choose a schedule from it.

A network has AC losses and AC line limits by default, as in `solve`. For a long series or for --commitment use
`--losses none --security ggdf`, the fast linear model.

--cap without --points gives the least cost under just that cap, beside the least cost without it. Periods count from 0.
Ctrl-C prints and stores the best found so far.

--window rolls a long schedule, by default for its least cost alone and on that linear model. After a kill the same
command resumes from the file RUN.h5.partial.

examples:
  eedsim schedule deed5
  eedsim schedule deed10 --points 3 --prove
  eedsim schedule units.csv --load load.csv --available wind.csv --storage power=50,energy=150 --cap 9000
  eedsim schedule grid.m --units units.csv --losses none --security ggdf --load load.csv \\
      --available wind.csv pv.csv --first 4368 --periods 24 --commitment --gap 0.001 --out day.h5
  eedsim schedule units.csv --load load.csv --reserve requirement=5% --shed-cost 10000 --shadow-prices
  eedsim schedule 2020-01-27.json --gap 0.01
  eedsim schedule grid.m --units units.csv --load load.csv --available wind.csv --commitment --window 24 --out year.h5
  eedsim schedule day.h5 --price emission=30 --csv > schedule.csv
"""

import dataclasses
from argparse import ArgumentParser, Namespace
from typing import Any

import numpy as np

from eedsim.cli import (
    budget_options,
    case_options,
    proofs,
    rolling_options,
    run_report,
    schedule_options,
    schedule_report,
    search_options,
    values,
)
from eedsim.errors import EedsimError, InfeasibleError
from eedsim.formulation import SupplyCurves
from eedsim.optimizers import Result, Run
from eedsim.pareto import Decision, EmissionCap, FuzzyCompromise, resolve_cap
from eedsim.problem import ScheduleProblem, primary_objective
from eedsim.study import Method

_POINTS = 10
_CAP_MARGIN = 1e-11  # of a cap, so that the rounding of the total leaves the point within it


def add_arguments(parser: ArgumentParser) -> None:
    case_options.add_case(parser)
    parser.add_argument("--out", type=values.new_hdf5_file, metavar="RUN.h5", help="store the run")
    schedule_options.add_schedule(parser)
    case_options.add_model(parser)
    add = search_options.add_search(parser, points=str(_POINTS)).add_argument
    add(
        "--gap", type=values.number, metavar="SHARE", help="under --commitment, stop this near the bound, such as 0.001"
    )
    add("--time-limit", type=values.number, metavar="S", help="under --commitment, the most seconds for each point")
    rolling_options.add_rolling(parser)
    run_report.add_arguments(parser)
    schedule_report.add_arguments(parser)


def run(arguments: Namespace) -> None:
    decision = search_options.read_decision(arguments)
    proofs.check_arguments(arguments)
    problem = rolling_options.read_problem(arguments)
    schedule_report.check_arguments(problem, arguments)
    method = budget_options.within_budget(_method(arguments, problem, decision), arguments)
    try:
        result = method(problem, seed=arguments.seed)
    except KeyboardInterrupt as stop:
        stop.add_note(_keep_interrupted(getattr(stop, "run", None), decision, arguments))
        raise
    except InfeasibleError as error:
        rolling_options.keep_what_is_done(error, arguments)
        raise
    run_report.store_and_print(result, decision, arguments)


def _method(arguments: Namespace, problem: ScheduleProblem, decision: Decision) -> Method:
    """Return the method of the flags. With --cap and no --points, one that takes caps solves for just that cap."""
    if problem.commitment is False:
        values.refuse(arguments, ("gap", "time_limit"), "needs --commitment")
    settings: dict[str, Any] = search_options.read_settings(arguments) | values.given(arguments, "gap", "time_limit")
    name = arguments.optimizer
    caps = _caps(problem, decision) if isinstance(decision, EmissionCap) else None
    if arguments.window is not None:
        values.refuse(arguments, ("optimizer",), "does not go with --window")
        capped = {} if caps is None or settings.keys() & {"points", "caps"} else {"caps": caps}
        return search_options.read_method(
            "rollinghorizon", rolling_options.read_settings(arguments) | settings | capped
        )
    if (kind := (name or "solve").lower()) in ("solve", "epsilonconstraint", "valvepointsearch"):
        if caps is None or settings.keys() & {"points", "caps"}:
            settings.setdefault("points", _POINTS)
        else:
            if kind == "solve":
                search_options.require_optimizer(settings)
                is_nonconvex = problem.commitment is False and SupplyCurves(problem).nonconvex_part
                name = "valvepointsearch" if is_nonconvex else "epsilonconstraint"
            settings["caps"] = caps
    return search_options.read_method(name, settings)


def _caps(problem: ScheduleProblem, decision: EmissionCap) -> Any:
    """Return two rows of caps, none and the user's; or None if the methods would minimise another objective."""
    minimised, limits = resolve_cap(decision.cap, None, problem.objective_names)
    if minimised != primary_objective(problem.objective_names) or limits[minimised] < np.inf:
        return None
    limits = np.delete(limits, minimised)
    return np.array([np.full(len(limits), np.inf), limits * (1 - _CAP_MARGIN * np.sign(limits))])


def _keep_interrupted(run: Run | None, decision: Decision, arguments: Namespace) -> str:
    """Store and print what an interrupted run has found, and return a note on what became of it."""
    try:
        result: Result | None = None if run is None else run.result()
    except EedsimError:
        result = None
    if result is None:
        return "no schedule had been found yet"
    result = dataclasses.replace(result, note="Interrupted: these are the points found so far.")
    arguments.prove = False
    arguments.shadow_prices = False
    try:
        run_report.store_and_print(result, decision, arguments)
    except InfeasibleError:  # none is within the cap yet
        run_report.print_run(result, FuzzyCompromise(), arguments)
        return "the points found so far are kept, but none keeps to the cap"
    return "the points found so far are kept"
