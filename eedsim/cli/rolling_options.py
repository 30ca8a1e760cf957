"""The flags that solve a schedule window by window."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from eedsim.cli import case_options, schedule_options, values
from eedsim.errors import InfeasibleError, notify, quietly
from eedsim.optimizers import Result
from eedsim.problem import ScheduleProblem

FLAGS = "window", "lookahead", "effort", "threads"
_NETWORK_MODEL = "losses", "security", "setpoints", "voltage_limits", "reactive_limits"


def add_rolling(parser: ArgumentParser) -> None:
    add = add_windows(parser, "solve so many periods at a time, such as 24").add_argument
    add("--threads", type=values.integer, metavar="N", help="for the points of a front; default: one for each core")


def add_windows(parser: ArgumentParser, window_help: str) -> Any:
    """Add the flags of the windows, with this help for --window, and return their group."""
    group = parser.add_argument_group("rolling horizon")
    add = group.add_argument
    add("--window", type=values.integer, metavar="N", help=window_help)
    add("--lookahead", type=values.integer, metavar="N", help="further periods that each window plans for; default: 12")
    add("--effort", type=values.number, metavar="X", help="more gives a cheaper commitment, in more time; default: 1")
    return group


def read_problem(arguments: Namespace) -> ScheduleProblem:
    """Return the schedule of the flags, which is rolled if there is a --window."""
    if arguments.window is not None:
        return read_rolled(arguments, "with --window")
    values.refuse(arguments, FLAGS, "needs --window")
    return schedule_options.read_schedule(arguments, case_options.read_run(arguments))


def read_rolled(arguments: Namespace, when: str) -> ScheduleProblem:
    """Return the schedule of the flags. It has a DC network, unless a flag or a run gives its model.

    `when` opens the notice that says so, such as "with --window".
    """
    run = case_options.read_run(arguments)
    problem = schedule_options.read_schedule(arguments, run)
    if run is None and problem.losses == "ac" and not values.given(arguments, *_NETWORK_MODEL):
        notify(f"{when} the network is a lossless DC one with its line limits; --losses ac gives the AC model")
        vars(arguments).update(losses="none", security="none" if problem.security == "none" else "ggdf")
        problem = quietly(lambda: schedule_options.read_schedule(arguments, None))
    return problem


def read_settings(arguments: Namespace) -> dict[str, Any]:
    """Return the settings of RollingHorizon. With --out it resumes from a file beside that one."""
    checkpoint = {} if arguments.out is None else {"checkpoint": Path(f"{arguments.out}.partial")}
    return values.given(arguments, *FLAGS) | checkpoint


def keep_what_is_done(error: InfeasibleError, arguments: Namespace) -> None:
    """Store the periods before a window that has no schedule, as a run of their own."""
    if error.done is None or arguments.out is None:
        return
    periods = error.done.dispatch.shape[1]
    shorter = Namespace(**vars(arguments) | {"periods": periods})
    Result(
        front=error.done,
        problem=schedule_options.read_schedule(shorter, case_options.read_run(shorter)),
        optimizer="RollingHorizon",
        settings=values.given(arguments, *FLAGS),
        seed=0,
        history={},
        evaluations=0,
        seconds=0.0,
        note=f"Unfinished: {error}.",
    ).save(arguments.out)
    error.add_note(f"the first {periods} periods are kept in {arguments.out}")
