"""Checks what a user gives a Study."""

import functools
import inspect
import itertools
import json
import reprlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from eedsim._checks import check_choice, check_finite, check_floats, check_integer, printable, read_only
from eedsim._labels import aligned, labels_of
from eedsim._typing import Floats
from eedsim.errors import InputError, quietly
from eedsim.io import (
    MOST_RUNS,
    as_json,
    check_texts,
)
from eedsim.optimizers import Budget, Optimizer, Result, solve
from eedsim.problem import Problem, ScheduleProblem
from eedsim.uncertainty import StochasticProblem

Method: TypeAlias = Optimizer | Callable[..., Result]

_LARGEST_SEED = np.iinfo(np.int64).max
SOLVE_SETTINGS = {
    name: parameter.default
    for name, parameter in inspect.signature(solve).parameters.items()
    if name not in ("problem", "seed", "callback", "progress", "budget")
}


def check_problems(given: object) -> dict[str, Problem]:
    """Return the problems by name. One that is given none goes by its case's."""

    def name_of(problem: object) -> str:
        if not isinstance(problem, Problem):
            raise InputError(f"a problem is {reprlib.repr(problem)}; allowed: a Problem, such as Problem(case)")
        check_texts("an objective's name or unit", [*problem.objective_names, *problem.objective_units])
        return problem.case.name

    return _named("problems", given, name_of)


def check_methods(given: object) -> dict[str, Method]:
    """Return the optimizers by name. One that is given none goes by its type in lower case."""
    return _named("optimizers", solve if given is None else given, lambda item: describe_method(item)["type"].lower())


def describe_method(method: object) -> dict[str, Any]:
    """Return an optimizer's type and settings, as they are stored."""
    if isinstance(method, Optimizer):
        name = type(method).__name__
        settings = method.settings
    elif method is solve or (isinstance(method, functools.partial) and method.func is solve and not method.args):
        name = "solve"
        settings = SOLVE_SETTINGS | getattr(method, "keywords", {})
        for key in settings:
            check_choice("a setting of solve", key, SOLVE_SETTINGS)
        check_integer("points", settings["points"], 1)
    else:
        raise InputError(
            f"an optimizer is {reprlib.repr(method)}; allowed: an Optimizer such as NSGA2(), solve, "
            "or functools.partial(solve, points=20)"
        )
    return {"type": name, "settings": json.loads(as_json("settings", settings))}


def budgeted(method: Method, budget: Budget | None) -> Callable[..., Result]:
    """Return the function that makes one run of an optimizer, or of solve, within any budget."""
    run = method.run if isinstance(method, Optimizer) else method
    return run if budget is None else functools.partial(run, budget=budget)


def check_seeds(given: object) -> NDArray[np.int64]:
    if not isinstance(given, Iterable) or isinstance(given, str | bytes) or getattr(given, "ndim", 1) != 1:
        raise InputError(f"seeds is {reprlib.repr(given)}; allowed: whole numbers, such as range(10) or [1]")
    if isinstance(given, range) and given[MOST_RUNS:]:
        raise InputError(f"seeds is {given}; allowed: at most {MOST_RUNS:,}")
    listed = itertools.islice(given, MOST_RUNS + 1)
    seeds = np.fromiter((check_integer("a seed", seed, 0, _LARGEST_SEED) for seed in listed), np.int64)
    if not len(seeds) or len(np.unique(seeds)) < len(seeds):
        raise InputError(f"seeds is {reprlib.repr(seeds.tolist())}; allowed: one or more, each once")
    return read_only(seeds)


def check_demands(given: ArrayLike | None, problems: Mapping[str, Problem]) -> Floats | None:
    if given is None:
        return None
    demands = check_finite("demands", check_floats("demands", _in_bus_order(given, problems)))
    if demands.ndim not in (1, 2) or not demands.size:
        raise InputError(f"demands has shape {demands.shape}; allowed: (periods,) or (periods, buses)")
    for name, problem in problems.items():
        if isinstance(problem, ScheduleProblem):
            raise InputError(
                f"problem {name!r} is a schedule, with a load of its own; allowed: a study without demands"
            )
        buses = 0 if problem.case.network is None else len(problem.case.network.buses)
        if demands.ndim == 2 and demands.shape[1] != buses:
            has = f"has {buses} buses" if buses else "has no network, and takes only totals"
            raise InputError(f"demands has loads for {demands.shape[1]} buses, but problem {name!r} {has}")
        if isinstance(problem, StochasticProblem) and problem.uncertainty.load_p is not None:
            raise InputError(
                f"problem {name!r} has its own samples of the load in MW, which would override each of the demands; "
                "allowed in a sweep: Uncertainty(load=...)"
            )
        if (kind := type(problem.with_case(problem.case))) is not type(problem):
            raise InputError(
                f"problem {name!r} is a {type(problem).__name__}, but its with_case gives a {kind.__name__}; "
                "a sweep needs a with_case that keeps the class"
            )
    return read_only(demands.copy())


def _in_bus_order(given: Any, problems: Mapping[str, Problem]) -> Any:
    """Return a DataFrame of demands with its columns in the order of the buses, and anything else as it is."""
    networks = [problem.case.network for problem in problems.values()]
    orders = {tuple(network.buses.number.tolist()) for network in networks if network is not None}
    if getattr(given, "ndim", 0) != 2 or labels_of(given, 1) is None or not orders:
        return given
    if len(orders) > 1:
        raise InputError("demands has a column for each bus, but the problems do not have the same buses in one order")
    return aligned("demands", given, orders.pop(), "bus")


def at_demand(problem: Problem, demand: Floats) -> Problem:
    """Return the problem at a total demand, or at a load for each bus, without repeating its notices.

    A bus that had a load keeps its power factor.
    """
    case = problem.case
    network = case.network
    if network is None or not np.ndim(demand):
        return quietly(lambda: problem.with_case(case.with_demand(float(np.sum(demand)))))
    buses = network.buses
    scale = np.divide(demand, buses.load_p, out=np.ones(len(buses)), where=buses.load_p != 0)
    buses = buses.replace(load_p=demand, load_q=buses.load_q * scale)
    return quietly(lambda: problem.with_case(case.replace(network=network.replace(buses=buses))))


def _named(what: str, given: Any, name_of: Callable[[Any], str]) -> dict[str, Any]:
    """Return items by name, from a mapping, or from a list or a single item, which go by `name_of`."""
    if isinstance(given, Mapping):
        for item in given.values():
            name_of(item)  # which refuses an item of the wrong kind
        pairs = list(given.items())
    else:
        pairs = [(name_of(item), item) for item in (given if isinstance(given, list | tuple) else [given])]
    names = [name for name, _ in pairs]
    for name in names:
        if not isinstance(name, str) or not name or printable(name) != name:
            raise InputError(f"one of the {what} is named {reprlib.repr(name)}; allowed: printable text")
    if not names or len(set(names)) < len(names):
        raise InputError(f"the {what} are named {names}; allowed: one or more, in a dict if their names would repeat")
    return dict(pairs)
