"""Reads a study.toml."""

import functools
import inspect
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import eedsim.pareto
from eedsim._checks import check_choice, check_floats, check_integer
from eedsim.errors import InfeasibleError, InputError
from eedsim.io import (
    MOST_RUNS,
    SCHEDULE_KEYS,
    bundled_cases,
    check_keys,
    check_section,
    check_text,
    file_beside,
    keywords_of,
    load_case,
    load_schedule_in,
    load_series,
    located,
    quoted,
    read_toml,
    resolved_for_one_period,
)
from eedsim.optimizers import OPTIMIZERS, Budget, operators, solve
from eedsim.problem import Problem
from eedsim.study.definition import SOLVE_SETTINGS, Method, describe_method
from eedsim.study.own_optimizers import own_optimizer
from eedsim.uncertainty import StochasticProblem, Uncertainty

FORMAT = 1

_KEYS = ("format", "problems", "optimizers", "seeds", "runs", "demands", "series", "budget")
_KINDS = ("uncertainty", "stochastic", "schedule")
_FILE_KEYS = ("units", "kron", "reservoirs", "inflows", "renewables")


def read_study_file(path: Path) -> dict[str, Any]:
    """Return the arguments of Study that a study file gives."""
    file = read_toml(path, FORMAT, _KEYS)
    for one, other in (("seeds", "runs"), ("demands", "series")):
        if one in file and other in file:
            raise InputError(f"{one} and {other} are given together; allowed: one of them")
    own_demand = not file.keys() & {"demands", "series"}
    problems = dict(_sections(file, "problems", lambda _, entries: _problem(entries, path, own_demand)))
    if not problems:
        raise InputError('there are no problems; allowed: a table such as [problems.base], with case = "ieee30"')
    runs = check_integer("runs", file.get("runs", 1), 1, MOST_RUNS)
    if not isinstance(seeds := file.get("seeds", range(1, runs + 1)), list | range):
        raise InputError(f"seeds is {quoted(seeds)}; allowed: a list, or instead runs = 10 for the seeds 1 to 10")
    optimizers = dict(_sections(file, "optimizers", functools.partial(method_from_settings, folder=path.parent)))
    return {
        "problems": problems,
        "optimizers": optimizers or None,
        "seeds": seeds,
        "demands": _series(file["series"], path, problems) if "series" in file else file.get("demands"),
        "budget": _build("budget", Budget, file["budget"]) if "budget" in file else None,
    }


def _sections(file: Mapping[str, Any], key: str, build: Callable[..., Any]) -> Iterator[tuple[str, Any]]:
    for name, entries in check_section(key, file.get(key, {})).items():
        with located(f"[{key}.{name}]"):
            yield name, build(name, dict(check_section("it", entries)))


def _problem(entries: dict[str, Any], path: Path, own_demand: bool) -> Problem:
    check_keys("a key", entries, ["case", *keywords_of(load_case), *keywords_of(Problem), *_KINDS])
    if "case" not in entries:
        raise InputError(f"case is missing; allowed: a file, or one of {', '.join(bundled_cases())}")
    name = check_text("case", entries["case"])
    is_file = Path(name).suffix or (name not in bundled_cases() and (path.parent / name).is_dir())
    source = file_beside(path, "case", name) if is_file else check_choice("case", name, bundled_cases())
    entries |= {key: _beside(path, key, entries[key]) for key in _FILE_KEYS if key in entries}
    options = {key: entries[key] for key in keywords_of(load_case) if key in entries}
    if "schedule" in entries and entries.keys() & {"uncertainty", "stochastic"}:
        raise InputError("schedule and uncertainty are given together; allowed: one of them")
    model = {key: entries[key] for key in keywords_of(Problem) if key in entries}
    try:
        if "schedule" in entries:
            return load_schedule_in(path.parent, source, options | model | _schedule(entries["schedule"], path))
        case = load_case(source, **options)
        problem = Problem(case, **resolved_for_one_period(model, case, path.parent, own_demand=own_demand))
    except InfeasibleError as error:
        raise InputError(str(error)) from None
    if "uncertainty" not in entries:
        if "stochastic" in entries:
            raise InputError("stochastic needs an uncertainty, such as uncertainty = { load = 0.1 }")
        return problem
    uncertainty = _build("uncertainty", Uncertainty, entries["uncertainty"])
    return _build("stochastic", StochasticProblem, entries.get("stochastic", {}), problem, uncertainty)


def _beside(path: Path, key: str, given: object) -> object:
    """Return a value with each file's name in it made relative to the study file. It may be a list of them."""
    if isinstance(given, list):
        return [file_beside(path, key, one) if isinstance(one, str) else one for one in given]
    return file_beside(path, key, given) if isinstance(given, str) else given


def _schedule(given: object, path: Path) -> dict[str, Any]:
    """Return the keywords of `load_schedule` that a problem's `schedule` table gives."""
    entries = dict(check_section("schedule", given))
    check_keys("a key of schedule", entries, SCHEDULE_KEYS)
    if isinstance(load := entries.get("load"), list):
        entries["load"] = check_floats("load", load)
        if not load:
            raise InputError("load is empty; allowed: a file, or a list in MW with one entry a period")
    elif load is not None:
        entries["load"] = file_beside(path, "load", load)
    if isinstance(entries.get("commitment"), str):
        entries["commitment"] = file_beside(path, "commitment", entries["commitment"])
    for key in ("available", "minimum"):
        if key in entries and not (key == "minimum" and isinstance(entries[key], dict)):
            files = entries[key] if isinstance(entries[key], list) else [entries[key]]
            entries[key] = [file_beside(path, key, one) for one in files]
    return entries


def method_from_settings(name: str, entries: dict[str, Any], folder: Path | None = None) -> Method:
    """Return an optimizer, or solve, built from a study file's table or the command line's flags.

    The module of one named as module:Class may be in `folder`.
    """
    kind = _method_type(check_text("type", entries.pop("type", name)))
    if kind == "solve":
        check_keys("a setting of solve", entries, SOLVE_SETTINGS)
        method = functools.partial(solve, **entries)
        describe_method(method)  # which refuses a bad value here, where the error can name the table
        return method
    parts = {key: _part(key, value) for key, value in entries.items() if isinstance(value, dict) and "type" in value}
    if kind in OPTIMIZERS:
        return _build(kind, OPTIMIZERS[kind], entries | parts)
    build, settings = own_optimizer(kind, folder)
    check_keys(f"a setting of {kind}", entries, settings)
    try:
        return build(**entries | parts)
    except TypeError as error:  # such as a setting that it needs
        raise InputError(f"the optimizer {kind} cannot be built: {error}") from error


def settings_of(name: str) -> list[str]:
    """Return the names of the settings that an optimizer, or solve, takes."""
    if (kind := _method_type(name)) == "solve":
        return list(SOLVE_SETTINGS)
    return keywords_of(OPTIMIZERS[kind]) if kind in OPTIMIZERS else own_optimizer(kind)[1]


def _method_type(name: str) -> str:
    if ":" in name:
        return name
    kinds = ["solve", *OPTIMIZERS]
    # By likeness alone, NSGA-II would be pointed to nsga, which is another algorithm.
    if (plain := re.sub(r"[\W_]", "", name.lower()).replace("ii", "2")) in kinds and plain != name.lower():
        raise InputError(f"the optimizer is {quoted(name)}; did you mean {plain!r}?")
    return check_choice("the optimizer", name.lower(), kinds)


def _part(key: str, entries: dict[str, Any]) -> object:
    """Return the operator or archive that a table describes, such as { type = "SBX", index = 15 }."""
    module = eedsim.pareto if key == "archive" else operators
    kinds = {
        name.lower(): kind
        for name in module.__all__
        if isinstance(kind := getattr(module, name), type) and not inspect.isabstract(kind)
        if module is operators or (issubclass(kind, eedsim.pareto.Archive) and name != "Archive")
    }
    name = check_choice(f"the type of {key}", check_text("type", entries["type"]).lower(), kinds)
    return _build(key, kinds[name], {setting: value for setting, value in entries.items() if setting != "type"})


def _series(given: object, path: Path, problems: Mapping[str, Problem]) -> Any:
    entries: dict[str, Any] = dict({"file": given} if isinstance(given, str) else check_section("series", given))
    check_keys("a key of series", entries, ["file", *keywords_of(load_series)])
    file = file_beside(path, "series", entries.pop("file", None))
    first, *others = (problem.case for problem in problems.values())
    entries.setdefault("as_listed", isinstance(entries.get("first", 0), int))  # each period is solved by itself
    series = load_series(file, first, **entries)
    orders = {tuple(case.network.buses.number) if case.network else () for case in (first, *others)}
    if series.ndim == 2 and len(orders) > 1:
        raise InputError("series gives a load for each bus, but the problems do not have the same buses in one order")
    return series


def _build(name: str, kind: Callable[..., Any], given: object, *arguments: object) -> Any:
    """Call `kind` with these arguments and with a table's entries as keywords, after checking that it takes them."""
    entries = check_section(name, given)
    check_keys(f"a setting of {name}", entries, list(inspect.signature(kind).parameters)[len(arguments) :])
    return kind(*arguments, **entries)
