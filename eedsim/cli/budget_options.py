"""The flags that give a run a budget."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

from eedsim.cli import values
from eedsim.optimizers import Budget, Result
from eedsim.study import Method, budgeted

FLAGS = ("evaluations", "seconds")


def add_budget(group: Any) -> None:
    group.add_argument(
        "--evaluations", type=values.integer, metavar="N", help="a run's budget, in place of generations"
    )
    group.add_argument("--seconds", type=values.number, metavar="S", help="a run's budget in time")


def read_budget(arguments: Namespace) -> Budget | None:
    if not (given := values.given(arguments, *FLAGS)):
        return None
    values.refuse(arguments, ("generations",), "does not go with a budget, which takes its place")
    return Budget(**given)


def within_budget(method: Method, arguments: Namespace) -> Callable[..., Result]:
    """Return the function that makes one run of the method, within any budget that the flags give."""
    return budgeted(method, read_budget(arguments))
