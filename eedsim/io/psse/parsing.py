"""Hands the text of a .raw file to powerio, after the checks that it leaves out."""

import io
import json
import re
from typing import Any

from eedsim._checks import import_extra
from eedsim.errors import InputError
from eedsim.io.libraries import calling

Grid = dict[str, Any]  # powerio's BalancedNetwork as plain data, which holds more than its Python attributes do

_SECTION_END = re.compile(r"[ \t]*0[ \t,]*(?:/(?P<comment>.*))?")
_FILE_END = re.compile(r"(?im)^[ \t]*(Q[ \t]*(/.*)?$|0[ \t]*/[ \t]*end of switched shunt)")
_TITLE_LINES = 3
_SECTIONS_OF_33 = (
    *("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "TRANSFORMER", "AREA", "TWO-TERMINAL DC"),
    *("VOLTAGE SOURCE CONVERTER", "IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE", "ZONE"),
    *("INTER-AREA TRANSFER", "OWNER", "FACTS CONTROL DEVICE", "SWITCHED SHUNT", "GNE DEVICE", "INDUCTION MACHINE"),
)


def parse(text: str) -> tuple[Grid, list[Any]]:
    """Return the network, and powerio's findings on what it assumed or left out."""
    powerio = import_extra("powerio", "a .raw file of PSS/E")
    text = _with_named_sections(text)
    with calling("powerio", "read it"):
        module = powerio.parse(io.StringIO(text), format="psse")
        grid = json.loads(powerio.serialize(module).text)["value"]["data"]
    if not _FILE_END.search(text):
        raise InputError("the file stops before the end of its switched shunts, with no line Q; is it cut short?")
    return grid, list(module.diagnostics)


def _with_named_sections(text: str) -> str:
    """Return the text with a comment at the end of each section that names it.

    The format makes those comments optional, but powerio goes by them, and drops what follows a bare 0 or a
    wording that it does not know.
    """
    lines = text.split("\n")
    first = next((row for row, line in enumerate(lines) if line.strip() and not line.startswith("@!")), 0)
    header = re.split(r"[\s,]+", lines[first].partition("/")[0].strip())
    if header[0] == "1":
        raise InputError("IC is 1, so this file holds changes to another case; allowed: a whole case, with IC 0")
    rows = range(first + _TITLE_LINES, len(lines))
    ends = {row: match["comment"] or "" for row in rows if (match := _SECTION_END.fullmatch(lines[row]))}
    unnamed = [row for row, comment in ends.items() if not re.match(r"(?i)\s*end of \w", comment)]
    if header[2:3] in (["32"], ["33"]) and all(map(_may_end, ends.values(), _SECTIONS_OF_33)):
        for row, name, following in zip(ends, _SECTIONS_OF_33, (*_SECTIONS_OF_33[1:], "OTHER"), strict=False):
            lines[row] = f"0 / END OF {name} DATA, BEGIN {following} DATA"
    elif unnamed:
        raise InputError(
            f"line {unnamed[0] + 1} ends a section without naming it; allowed: such as 0 / END OF BUS DATA"
        )
    return "\n".join(lines)


def _may_end(comment: str, section: str) -> bool:
    """Return False if the comment names another of the usual sections, as in a file that leaves some out."""
    named = re.match(r"\s*END OF (.*?) DATA", comment.upper())
    return named is None or named[1] == section or named[1] not in _SECTIONS_OF_33
