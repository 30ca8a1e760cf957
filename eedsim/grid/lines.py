"""Finds the branches that a user names."""

import re
import reprlib
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from eedsim._typing import Integers
from eedsim.errors import InputError
from eedsim.model import Branches

LineNames: TypeAlias = str | Iterable[str | tuple[int, int]]

_NAME = re.compile(r"\s*(\d{1,16})\s*[-–]\s*(\d{1,16})\s*(?:#(\d{1,6}))?\s*")


def rated_lines(branches: Branches) -> Integers:
    return (branches.in_service & (branches.rating > 0) & np.isfinite(branches.rating)).nonzero()[0]


def angle_limited_lines(branches: Branches) -> Integers:
    return (branches.in_service & ((branches.angle_min > -180) | (branches.angle_max < 180))).nonzero()[0]


def line_text(name: object) -> str:
    return "-".join(map(str, name)) if isinstance(name, tuple | list | np.ndarray) else str(name)


def is_line_name(text: str) -> bool:
    return bool(_NAME.fullmatch(text))


def first_bus(name: str) -> int:
    """Return the number of the bus that a line's name starts with."""
    match = _NAME.fullmatch(name)
    assert match is not None
    return int(match[1])


def find_lines(branches: Branches, names: LineNames, role: str = "monitored") -> Integers:
    """Positions, in the order named. "6-8", "8-6" and (6, 8) mean every circuit between those buses; "6-8#2" one."""
    if not isinstance(names, Iterable):
        raise InputError(f"monitored is {names!r}; allowed: a list of lines, such as ['6-8', '6-28']")
    found: list[int] = []
    for name in names.split(",") if isinstance(names, str) else names:
        if not (match := _NAME.fullmatch(text := line_text(name))):
            raise InputError(
                f"{'a ' * role.isalpha()}{role} line is {reprlib.repr(name)}; allowed: its two buses, such as '6-8'"
            )
        ends = int(match[1]), int(match[2])
        forward = (branches.from_bus == ends[0]) & (branches.to_bus == ends[1])
        circuits = np.flatnonzero(forward | (branches.from_bus == ends[1]) & (branches.to_bus == ends[0]))
        if match[3]:
            circuits = circuits[np.arange(1, len(circuits) + 1) == int(match[3])]
        if not len(circuits):
            raise InputError(f"{role} line {text.strip()} is not in the network")
        if not branches.in_service[circuits].any():
            raise InputError(f"{role} line {text.strip()} is out of service")
        found.extend(circuits[branches.in_service[circuits]].tolist())
    return np.array(list(dict.fromkeys(found)), dtype=np.intp)


def exact_names(branches: Branches, lines: Integers) -> list[str]:
    """Names that find_lines reads back as just these branches."""
    names = [branches.names[line] for line in lines]
    return [name if "#" in name or len(find_lines(branches, name)) == 1 else f"{name}#1" for name in names]
