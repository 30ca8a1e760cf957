"""The flags that choose an optimizer and a decision."""

import inspect
import tomllib
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import Any

from eedsim._checks import check_choice
from eedsim.cli import budget_options, values
from eedsim.errors import InputError
from eedsim.optimizers import OPTIMIZERS
from eedsim.pareto import DECISIONS, Decision
from eedsim.study import Method, method_from_settings, settings_of

METHOD_NAMES = ", ".join([*OPTIMIZERS, "or your own or pymoo's as module:Class"])
SETTING_FLAGS = ("points", "population", "generations")
DECISION_FLAGS = ("decision", "weights", "normalization", "cap")
_POINTS = "100"


def add_search(parser: ArgumentParser, points: str = _POINTS) -> Any:
    group = parser.add_argument_group("search")
    group.add_argument("--optimizer", metavar="NAME", help=f"{METHOD_NAMES}; default: the best for the problem")
    group.add_argument("--seed", type=values.integer, metavar="N", help="the same seed repeats a run exactly")
    add_settings(group, points)
    budget_options.add_budget(group)
    return group


def add_settings(group: Any, points: str = _POINTS) -> None:
    add = group.add_argument
    add(
        "--points",
        type=values.integer,
        metavar="N",
        help=f"on the front, where the method sets that; default: {points}, or 11 for a sweep of ga or bsa",
    )
    add("--population", type=values.integer, metavar="N", help="default: the paper's")
    add("--generations", type=values.integer, metavar="N", help="default: the paper's")
    add(
        "--set",
        type=_setting,
        action="append",
        metavar="NAME=VALUE",
        help="""any other setting, as in a study file: inertia=0.5 or 'crossover={type="SBX", index=15}'""",
    )


def read_settings(arguments: Namespace) -> dict[str, Any]:
    """Return the optimizer's settings, from their own flags and then from --set. The last value of each counts."""
    return values.given(arguments, *SETTING_FLAGS) | dict(arguments.set or ())


def read_method(name: str | None, settings: dict[str, Any]) -> Method:
    if name is None:
        require_optimizer(settings)
    return method_from_settings(name or "solve", settings)


def require_optimizer(settings: dict[str, Any]) -> None:
    """Refuse any setting that `solve` lacks, and that therefore needs --optimizer."""
    for name in settings:
        if name not in settings_of("solve"):
            raise InputError(f"{name} is a setting of an optimizer: add one, such as --optimizer nsga2")


def add_decision(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("choice of one point").add_argument
    add(
        "--decision", metavar="NAME", help=f"{', '.join(DECISIONS)}; default: fuzzy, or whichever the flags below imply"
    )
    add("--weights", type=values.numbers, metavar="W,W", help="each objective's importance")
    add("--normalization", metavar="range|vector", help="for topsis")
    add("--cap", type=_cap, metavar="VALUE", help="the most emission allowed; or by name, such as nox=0.2,so2=1.5")


def read_decision(arguments: Namespace) -> Decision:
    settings = values.given(arguments, *DECISION_FLAGS)
    implied = "cap" if "cap" in settings else "topsis" if settings else "fuzzy"
    name = check_choice("decision", settings.pop("decision", implied).lower(), DECISIONS)
    takes = inspect.signature(DECISIONS[name]).parameters
    values.refuse(
        arguments, tuple(flag for flag in settings if flag not in takes), f"does not go with the decision {name}"
    )
    if name == "cap" and "cap" not in settings:
        raise InputError("the decision cap needs --cap")
    return DECISIONS[name](**settings)


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not (name and equals):
        raise ArgumentTypeError(f"{text!r} is not of the form name=value")
    try:
        return name, tomllib.loads(f"value = {value}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return name, value  # a bare word, whose quotes the shell may have taken


def _cap(text: str) -> float | dict[str, float]:
    """Return one cap, or caps by name. As with a repeated flag, the last of a name counts."""
    return dict(values.named_numbers(text)) if "=" in text else values.number(text)
