"""The flags and the tables that the commands over many samples share."""

import contextlib
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from eedsim._checks import check_number
from eedsim.cli import output, values
from eedsim.cli.output import say
from eedsim.io import SampleFile
from eedsim.problem import Problem
from eedsim.study import worker_pool
from eedsim.uncertainty import Statistics

_MOST_SHOWN = 10  # of each kind of element

Share = tuple[str, float, Sequence[float]]  # an event, its probability and the interval of that


def add_run(parser: ArgumentParser, uncertainty_group: Any, samples: str = "100000") -> None:
    add = uncertainty_group.add_argument
    add("--samples", type=values.integer, metavar="N", help=f"default: {samples}, or each of your own once")
    add("--seed", type=values.integer, metavar="N", help="the same seed gives the same figures")
    add("--level", type=values.number, default=0.95, metavar="SHARE", help="of quantiles and CVaR; default: 0.95")
    add = parser.add_argument_group("execution").add_mutually_exclusive_group().add_argument
    add("--threads", type=values.integer, metavar="N", help="default: one for each core")
    add("--workers", type=values.integer, metavar="N", help="local processes instead")
    add("--scheduler", metavar="ADDRESS", help="a Dask cluster instead")


def read_level(arguments: Namespace) -> float:
    return check_number("level", arguments.level, 0, 1, open_high=True)


@contextlib.contextmanager
def running(arguments: Namespace) -> Iterator[dict[str, Any]]:
    """Give the keywords for a run over many samples, and keep any workers alive meanwhile."""
    workers = values.given(arguments, "workers", "scheduler")
    store = arguments.out and SampleFile(arguments.out)
    with worker_pool(**workers) if workers else contextlib.nullcontext() as executor:
        yield values.given(arguments, "samples", "seed", "threads") | {"executor": executor, "store": store}
    if store is not None:
        output.tell(f"saved {arguments.out}")


def measures_of(stats: Statistics, level: float) -> dict[str, Any]:
    """Return the mean, SD, quantile and CVaR of every quantity, each followed by its standard error."""
    moments = {name: getattr(stats, name) for name in ("mean", "mean_error", "sd", "sd_error")}
    tails = {name: getattr(stats, name)(level) for name in ("quantile", "quantile_error", "cvar", "cvar_error")}
    return moments | tails


def print_json(problem: Problem, stats: Statistics, level: float, **more: Any) -> None:
    public = {name: value for name, value in vars(stats).items() if not name.startswith("_")}
    output.print_json(output.problem_data(problem) | public | {"level": level} | measures_of(stats, level) | more)


def quantity_columns(stats: Statistics, level: float) -> list[tuple[str, Any]]:
    measures = measures_of(stats, level)
    return [
        (output.heading(f"{name} {measure}", unit), np.ravel(figures[name]))
        for name, unit in stats.quantity_units.items()
        for measure, figures in measures.items()
    ]


def share_columns(stats: Statistics, names: Sequence[str]) -> Iterator[tuple[str, Any]]:
    for name in names:
        low, high = np.atleast_2d(getattr(stats, f"{name}_interval")).T
        yield from [(name, np.ravel(getattr(stats, name))), (f"{name} low", low), (f"{name} high", high)]


def print_quantities(stats: Statistics, level: float, names: Sequence[str] = (), point: int = 0) -> None:
    """Print the mean, SD, quantile and CVaR of each quantity, for one dispatch."""
    measures = measures_of(stats, level)
    names = names or [output.heading(name, unit) for name, unit in stats.quantity_units.items()]
    columns = [("+- standard error", names)]
    titles = {"mean": "mean", "sd": "SD", "quantile": f"{100 * level:g} % quantile", "cvar": f"{100 * level:g} % CVaR"}
    for measure, title in titles.items():
        value, error = (np.column_stack(list(measures[name].values()))[point] for name in (measure, f"{measure}_error"))
        columns.append((title, [f"{figure:.6g} +- {within:.2g}" for figure, within in zip(value, error, strict=True)]))
    say()
    output.print_table(columns)


def print_shares(title: str, overall: list[Share], *by_element: list[Share]) -> None:
    """Print the probabilities of all the events in `overall`, and of the likeliest in each other list."""
    ranked = [sorted((row for row in rows if row[1] > 0), key=lambda row: -row[1]) for rows in by_element]
    shown = overall + [row for rows in ranked for row in rows[:_MOST_SHOWN]]
    cells = [(event, f"{share:.4g}", f"{low:.4g} to {high:.4g}") for event, share, (low, high) in shown]
    say()
    output.print_table(zip((title, "probability", "95 % interval"), zip(*cells, strict=True), strict=True))
    if hidden := len(overall) + sum(map(len, ranked)) - len(shown):
        say(f"and {hidden} more; --json lists them all")
