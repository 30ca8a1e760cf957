"""Titles, comments and footnotes are not read, so those that would change the figures' meaning are refused."""

import re
from collections.abc import Collection

from eedsim.errors import InputError
from eedsim.io.files import quoted
from eedsim.io.tables.headings import PER_UNIT

SAYS_PER_UNIT = re.compile(r"\bp\.? ?u\b|\bper[ -]unit\b", re.IGNORECASE)
_SAYS_POWER = re.compile(r"([kg]w)h?(?![a-z])|\bin (?:w|(?:kilo|giga)?watts?)\b", re.IGNORECASE)
_SCALE_FACTOR = re.compile(
    r"(?<![0-9./-])(?<!table )10 ?(?:\^|\*\*|[⁻²³⁴-⁹]|[-−–] ?[1-9](?![-0-9]))|\b1(?:\.0)?e[-−+]?[0-9]|"
    r"(?:\bx|[×*]|(?<![0-9])/|\btimes|\b(?:multiplied|divided|scaled) by) ?(?:10++|0[.,]0*+1)\b(?! ?[kmg]w)|"
    r"\bin (?:hundred|thousand|million)|\b[km][$€£]",
    re.IGNORECASE,
)


def check_remarks(remarks: str, assumed: Collection[str], base: str) -> None:
    """Refuse a scale factor, or a unit of power other than the one in which the figures are being read.

    Args:
        remarks: One a line.
        assumed: The units of power taken for the columns that state none.
        base: How the user states a per-unit base.
    """
    for line in remarks.splitlines():
        if _SCALE_FACTOR.search(line):
            raise InputError(f"{quoted(line)} holds a scale factor; write the values out in full, and remove it")
        if SAYS_PER_UNIT.search(line) and set(assumed) - {PER_UNIT}:
            raise InputError(f"{quoted(line)} says per unit, so state the base: {base}; or else remove those words")
        if (power := _SAYS_POWER.search(line)) and set(assumed) - {(power[1] or "").lower()}:
            raise InputError(
                f"{quoted(line)} names a unit of power, which counts only at the end of a column's heading, "
                "such as 'Pmax (kW)'; put it there, or give the values in MW and remove it"
            )
