"""Rows of totals, averages and peaks that are not plainly labelled must not pass for units or periods."""

import math
import re
from collections.abc import Sequence

from eedsim.errors import InputError, notify
from eedsim.io.files import quoted
from eedsim.io.tables.table import SUMMARY, Table
from eedsim.io.unit_columns import UnitColumns

_EXTREME = re.compile(r"peak|max(?:imum)?|min(?:imum)?", re.IGNORECASE)
_FEW_PERIODS = 4  # so many may be called valley, shoulder and peak


def check_units_only(body: Table, units: UnitColumns) -> None:
    names = units.values.get("name", [None] * units.count)
    for row, name in enumerate(names):
        if name and SUMMARY.fullmatch(name):
            raise _refusal(body, row, "unit")
    *others, last = units.values["p_max"]
    if len(others) < 2:
        return
    unnamed = all(names[:-1]) and not names[-1]
    hinted = any(map(SUMMARY.fullmatch, (names[-1] or "").split()))
    if (unnamed or hinted) and any(_is_near(last, sum(others) / count) for count in (1, len(others))):
        raise _refusal(body, units.count - 1, "unit")
    columns = [values for values in units.values.values() if all(isinstance(value, float) for value in values)]
    if body.widths and all(_is_near(values[-1], sum(values[:-1])) for values in columns):
        notify(f"{body.source}: the last unit's figures are the sums of the others'; if they are totals, remove them")


def check_periods_only(body: Table, times: Sequence[int]) -> None:
    """Each row must be labelled as the first is, in these columns: with a number, or at least with something."""
    labels = [" ".join(row[column] for column in times).strip() for row in body.rows]
    like_first = re.compile("[0-9]" if re.search("[0-9]", labels[0]) else "." if labels[0] else "")
    for row, label in enumerate(labels):
        is_extreme = len(labels) > _FEW_PERIODS and _EXTREME.fullmatch(label)
        if not like_first.search(label) or SUMMARY.fullmatch(label) or is_extreme:
            raise _refusal(body, row, "period")


def _is_near(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=2e-3)  # a summary is often rounded


def _refusal(body: Table, row: int, kind: str) -> InputError:
    return InputError(
        f"{body.where(row, 0)}: {quoted(', '.join(body.rows[row]))} looks like a summary, not a {kind}; "
        f"remove it, or label it like the other {kind}s"
    )
