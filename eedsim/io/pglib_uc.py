"""The JSON files of PGLib-UC, the IEEE PES benchmark library for unit commitment, whose MODEL.pdf defines them."""

import json
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from eedsim._checks import check_integer
from eedsim._typing import Floats
from eedsim.errors import InputError
from eedsim.io import limits
from eedsim.io.files import located, quoted, read_bytes, read_text
from eedsim.io.toml.document import check_keys, check_section
from eedsim.model import OVERFLOW_BOUND, Case, Curve, Fleet, Reserve

_CASE_KEYS = "time_periods", "demand", "reserves", "thermal_generators", "renewable_generators"
_LIMITS = "power_output_minimum", "power_output_maximum"
_RAMPS = "ramp_up_limit", "ramp_down_limit", "ramp_startup_limit", "ramp_shutdown_limit"
_HOURS = "time_up_minimum", "time_down_minimum", "time_up_t0", "time_down_t0"
_FLAGS = "must_run", "unit_on_t0"
_FIGURES = *_LIMITS, *_RAMPS, *_HOURS, *_FLAGS, "power_output_t0"
_ROUNDING = 1e-9  # relative; the published files hold sums and products that differ from a limit in the last digits
# The fields of Fleet that a thermal unit states, with the values that leave a renewable one free of them.
_UNCOMMITTED: dict[str, Any] = {
    "p_min": 0.0,
    "p_previous": np.nan,
    "ramp_up": np.inf,
    "ramp_down": np.inf,
    "startup_cost": 0.0,
    "startup_steps": None,
    "startup_limit": np.inf,
    "shutdown_limit": np.inf,
    "must_run": False,
    "min_up": 0.0,
    "min_down": 0.0,
    "on_before": np.nan,
    "hours_before": np.inf,
}


def is_pglib_uc(source: object) -> bool:
    """Return whether the source is the path of a .json file that has thermal generators."""
    if not (isinstance(source, Path) and source.suffix.lower() == ".json" and source.is_file()):
        return False
    with located(source):
        return b'"thermal_generators"' in read_bytes(source).replace(b"\0", b"")  # the zeros of UTF-16


def read_pglib_uc(path: Path) -> tuple[Case, dict[str, Any]]:
    """Return the case, with thermal units before renewable ones, and the keywords of its ScheduleProblem."""
    with located(path):
        file = _entries(_parse(read_text(path, read_bytes(path))), _CASE_KEYS)
        periods = check_integer("time_periods", file["time_periods"], 1)
        demand = _series(file, "demand", periods)
        requirement = _series(file, "reserves", periods)
        thermal = check_section("thermal_generators", file["thermal_generators"])
        renewable = check_section("renewable_generators", file["renewable_generators"])
        if not thermal:
            raise InputError("thermal_generators is empty; allowed: one or more units")
        for name in thermal.keys() & renewable.keys():
            raise InputError(f"{quoted(name)} is the name of a thermal and of a renewable generator; rename one")
        names = [*thermal, *renewable]
        limits.TABLE_CELLS.check(periods * len(names))
        minimum = np.full((periods, len(names)), np.nan)
        available = minimum.copy()
        units = []
        for name, given in thermal.items():
            with located(f"thermal generator {quoted(name)}"):
                units.append(_thermal_unit(given, holds_reserve=bool(requirement.any())))
        for place, (name, given) in enumerate(renewable.items(), len(thermal)):
            with located(f"renewable generator {quoted(name)}"):
                entries = _entries(given, _LIMITS)
                minimum[:, place], available[:, place] = (_series(entries, key, periods) for key in _LIMITS)
            free = {"p_max": available[:, place].max(), "fixed_cost": 0.0, "breakpoints": None}
            units.append(_UNCOMMITTED | free)
        columns: dict[str, Any] = {field: [unit[field] for unit in units] for field in units[0]}
        cost = Curve(np.c_[columns.pop("fixed_cost")], breakpoints=columns.pop("breakpoints"), unit="$/h")
        fuels = ["thermal"] * len(thermal) + ["renewable"] * len(renewable)
        fleet = Fleet(**columns, curves={"cost": cost}, names=names, fuels=fuels)
        reserve = Reserve(requirement, units=fleet.names[: len(thermal)], shares_ramp=True, name="spinning")
        case = Case(fleet, demand[0], name=path.stem, series=demand, reserves=[reserve])
    return case, {"commitment": True} | ({"minimum": minimum, "available": available} if renewable else {})


def _thermal_unit(given: object, *, holds_reserve: bool) -> dict[str, Any]:
    """Return a unit's fields of Fleet, with its `fixed_cost` and `breakpoints`."""
    entries = _entries(given, (*_FIGURES, "startup", "piecewise_production"))
    unit = {key: _figure(key, entries[key]) for key in _FIGURES}
    for key, figure in unit.items():
        if key in _FLAGS and figure not in (0, 1):
            raise InputError(f"{key} is {figure:g}; allowed: 0 or 1")
        if figure < 0 or (key in _HOURS and figure % 1):
            raise InputError(f"{key} is {figure:g}; allowed: {'whole hours, ' * (key in _HOURS)}0 or more")
    p_min, p_max = (unit[key] for key in _LIMITS)
    was_on = bool(unit["unit_on_t0"])
    if was_on and _exceeds(unit["power_output_t0"], p_max):
        raise InputError(f"power_output_t0 is {unit['power_output_t0']:g}; allowed: power_output_maximum or less")
    if unit["must_run"] and not was_on and unit["time_down_t0"] < unit["time_down_minimum"]:
        raise InputError("must_run is 1, but time_down_t0 is below time_down_minimum, which keeps the unit off")
    # The model's ramps apply to the output above p_min, which is 0 while a unit is off. So they bind at a start and
    # at a stop too: the ramp up with the reserve, as Fleet's limits do, but the ramp down without it.
    last_output = p_min + unit["ramp_down_limit"]
    if holds_reserve and not unit["must_run"] and _exceeds(min(unit["ramp_shutdown_limit"], p_max), last_output):
        raise InputError(
            f"ramp_shutdown_limit is {unit['ramp_shutdown_limit']:g}; allowed beside reserves: up to {last_output:g}, "
            "which is power_output_minimum + ramp_down_limit, since eedsim has one limit on output and reserve "
            "before a stop"
        )
    starts = _start_costs(entries["startup"], unit["time_down_minimum"])
    points = _cost_points(entries["piecewise_production"], p_min, p_max)
    return {
        "p_min": p_min,
        "p_max": p_max,
        "p_previous": unit["power_output_t0"] if was_on else 0.0,
        "ramp_up": unit["ramp_up_limit"],
        "ramp_down": unit["ramp_down_limit"],
        "startup_cost": starts[0][1],
        "startup_steps": starts[1:] or None,
        "startup_limit": min(unit["ramp_startup_limit"], p_min + unit["ramp_up_limit"]),
        "shutdown_limit": min(unit["ramp_shutdown_limit"], last_output),
        "must_run": unit["must_run"],
        "min_up": unit["time_up_minimum"],
        "min_down": unit["time_down_minimum"],
        "on_before": was_on,
        "hours_before": unit["time_up_t0" if was_on else "time_down_t0"],
        "fixed_cost": points[0][1] if len(points) == 1 else 0.0,
        "breakpoints": points if len(points) > 1 else None,
    }


def _start_costs(given: object, min_down: float) -> list[tuple[float, float]]:
    """Return the (hours off, cost) of each kind of start, the hottest first."""
    starts = _pairs("startup", given, ("lag", "cost"))
    lags = [lag for lag, _ in starts]
    if any(lag % 1 for lag in lags) or lags != sorted(set(lags)):
        raise InputError(f"the lags of startup are {quoted(lags)}; allowed: whole hours that rise")
    if len(starts) > 1 and lags[0] > max(min_down, 1):
        raise InputError(
            f"the first lag of startup is {lags[0]:g}, so an earlier start has no cost of its own; "
            f"allowed: time_down_minimum, {min_down:g}, or less"
        )
    return starts


def _cost_points(given: object, p_min: float, p_max: float) -> list[tuple[float, float]]:
    """Return the (MW, $/h) of a convex curve from p_min to p_max. The model would take the hull of any other."""
    points = _pairs("piecewise_production", given, ("mw", "cost"))
    for (output, _), limit, key in zip((points[0], points[-1]), (p_min, p_max), _LIMITS, strict=True):
        if _exceeds(output, limit) or _exceeds(limit, output):
            raise InputError(f"piecewise_production has an end at {output:.10g} MW; allowed: {key}, {limit:.10g}")
    for (left, low), (middle, cost), (right, high) in zip(points, points[1:], points[2:], strict=False):
        if not left < middle < right or _exceeds(cost, low + (high - low) * (middle - left) / (right - left)):
            raise InputError(f"piecewise_production is not convex at {middle:g} MW; allowed: MW and slopes that rise")
    return points


def _exceeds(figure: float, limit: float) -> bool:
    return figure > limit + _ROUNDING * abs(limit)


def _pairs(name: str, given: object, keys: tuple[str, str]) -> list[tuple[float, float]]:
    if not isinstance(given, list) or not given:
        raise InputError(f"{name} is {quoted(given)}; allowed: a list of one or more entries with {' and '.join(keys)}")
    first, second = keys
    with located(name):
        entries = [_entries(entry, keys) for entry in given]
        return [(_figure(first, entry[first]), _figure(second, entry[second])) for entry in entries]


def _series(entries: dict[str, Any], key: str, periods: int) -> Floats:
    given = entries[key]
    if not isinstance(given, list) or len(given) != periods:
        raise InputError(f"{key} is {quoted(given)}; allowed: a list with a number for each of {periods} time_periods")
    return np.array([_figure(key, figure) for figure in given])


def _figure(key: str, given: object) -> float:
    if not (isinstance(given, int | float) and abs(given) < OVERFLOW_BOUND) or (
        type(given) is bool and key not in _FLAGS
    ):
        raise InputError(f"{key} holds {quoted(given)}; allowed: a finite number, without quotation marks")
    return float(given)


def _entries(given: object, keys: Collection[str]) -> dict[str, Any]:
    """Return a JSON object that has exactly these keys, besides a name, which the model does not read."""
    if not isinstance(given, dict):
        raise InputError(f"found {quoted(given)}; allowed: an object with the keys {', '.join(keys)}")
    if given.keys() - {"name"} != set(keys):
        check_keys("a key", given, (*keys, "name"))
        raise InputError(f"{next(key for key in keys if key not in given)} is missing")
    return given


def _parse(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(entries := dict(pairs)) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {quoted(repeated)} stands twice in one object")
    return entries
