"""The flags that describe the possible years of a schedule."""

from argparse import ArgumentParser, Namespace
from typing import Any

from eedsim.cli import values
from eedsim.io import YearFiles
from eedsim.problem import ScheduleProblem
from eedsim.uncertainty import Uncertainty

# The flags that are keywords of Uncertainty, and those of YearFiles.
_AS_GIVEN = "outages", "line_outages", "repair_hours", "load_correlation", "availability_correlation", "persistence"
_READING = "load_columns", "load_base_mva", "available_columns", "available_shares", "first", "time_zone", "date_order"


def add_years(parser: ArgumentParser) -> Any:
    """Add the flags, and return their group for the command's own flags on sampling."""
    group = parser.add_argument_group("uncertainty", "An SD is a fraction of the value: 0.1 is 10 %.")
    add = group.add_argument
    add("--outages", type=values.one_or_more, metavar="RATE", help="the units' rates, or 0; default: the case's")
    add("--line-outages", type=values.one_or_more, metavar="RATE", help="the branches' rates, likewise")
    add("--repair-hours", type=values.number, metavar="H", help="for the units and branches that have none")
    add("--load-error", type=values.one_or_more, metavar="SD", help="of the loads; one for all, or one a bus")
    add("--load-correlation", type=values.number, metavar="R", help="between any two loads; default: 0")
    add(
        "--availability-error",
        type=values.named_figures,
        action="extend",
        metavar="NAME=SD",
        help="of the series of a unit or a fuel, such as wind=0.15,solar=0.1",
    )
    add("--availability-correlation", type=values.number, metavar="R", help="between any two of those; default: 0")
    add("--persistence", type=values.number, metavar="H", help="the hours over which errors last; default: 0")
    add("--load-years", nargs="+", metavar="FILE", help="weather years: a table like --load's for each")
    add("--available-years", nargs="+", metavar="FILE", help="a table like --available's for each of those years")
    return group


def read_years(arguments: Namespace, problem: ScheduleProblem) -> Uncertainty:
    """Return the uncertainty of the flags. It has the case's forced outages unless they say otherwise."""
    options: dict[str, Any] = {"outages": True} | values.given(arguments, *_AS_GIVEN)
    if arguments.load_error is not None:
        options["load"] = arguments.load_error
    if errors := arguments.availability_error:
        options["availability_error"] = values.by_name("availability_error", errors, "two errors for one name")
    if arguments.load_years or arguments.available_years:
        files: dict[str, Any] = {"load": arguments.load_years or (), "available": arguments.available_years or ()}
        options["years"] = YearFiles(
            problem.case, **files, periods=problem.periods, **values.given(arguments, *_READING)
        )
    return Uncertainty(**options)
