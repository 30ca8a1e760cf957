"""The ranges within which taps, phase shifters and shunts may be set."""

import reprlib
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np

from eedsim._checks import check_floats, check_number
from eedsim.errors import InputError

# By a branch's name or a bus's number: (least, greatest), or (least, greatest, step).
Ranges: TypeAlias = Mapping[Any, Any]

DEVICES = "taps", "phase_shifters", "shunts"  # the keywords of Case and Problem
_EXAMPLES = {"taps": "{'6-9': (0.9, 1.1)}", "phase_shifters": "{'6-9': (-10, 10)}", "shunts": "{10: (0, 5)}"}
# A ratio outside these is in per cent or a tap's position, and a shift outside them is no transformer's.
_ALLOWED = {"taps": (0.2, 5.0), "phase_shifters": (-90.0, 90.0), "shunts": (-1e6, 1e6)}


def check_ranges(keyword: str, given: Any) -> Mapping[str, tuple[float, ...]]:
    """Return a read-only copy with texts for keys. A DataFrame has a row a device, with columns min, max and step."""
    if hasattr(given, "itertuples"):
        if set(given.columns) - {"step"} != {"min", "max"}:
            raise InputError(f"{keyword} has the columns {list(given.columns)}; allowed: min, max and perhaps step")
        rows = given.reindex(columns=["min", "max", "step"]).fillna({"step": 0}).itertuples()
        pairs = [(key, figures) for key, *figures in rows]
    elif isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        raise InputError(f"{keyword} is {reprlib.repr(given)}; allowed: ranges by name, such as {_EXAMPLES[keyword]}")
    ranges = {}
    for key, value in pairs:
        name = "-".join(map(str, key)) if isinstance(key, tuple) else str(key)
        if name in ranges:
            raise InputError(f"{keyword} names {name} twice")
        ranges[name] = _checked_range(f"{keyword}[{name!r}]", value, *_ALLOWED[keyword])
    return MappingProxyType(ranges)


def _checked_range(name: str, value: Any, least: float, most: float) -> tuple[float, ...]:
    figures = check_floats(name, value)
    if figures.shape not in ((2,), (3,)):
        raise InputError(f"{name} is {reprlib.repr(value)}; allowed: (least, greatest) or (least, greatest, step)")
    low, high, step = np.append(figures, 0)[:3].tolist()
    check_number(f"the least of {name}", low, least, most)
    check_number(f"the greatest of {name}", high, low, most)
    width = np.nextafter(high, np.inf) - np.nextafter(low, -np.inf)  # rounded up, so that one step may span the range
    check_number(f"the step of {name}", step, 0, width)
    return (low, high, step) if step else (low, high)
