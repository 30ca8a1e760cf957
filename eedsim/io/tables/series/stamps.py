"""Gives the figures of a table the times of its rows."""

from collections.abc import Sequence

from eedsim._times import Conventions, Stamped, is_stamp, ordered, read_times
from eedsim._typing import Floats
from eedsim.io.tables.sheet import Column, Sheet
from eedsim.io.tables.vocabulary import IGNORE


def holds_times(column: Column) -> bool:
    """Return whether a column holds times, by its heading or by its first cell."""
    return bool(column.is_time) or (not column.is_numeric and is_stamp(column.cells[0]))


def stamped(
    sheet: Sheet,
    values: Floats,
    conventions: Conventions | None,
    rows: Sequence[int] | None = None,
    remedy: str = "",
) -> Floats:
    """Return the values in order of time and Stamped; or as they are, if the sheet has no times.

    Args:
        conventions: None to pass the times over.
        rows: The sheet's row for each of the values', if it has more.
        remedy: How the user has the times passed over, if not with `columns`.
    """
    if conventions is None or not (times := sheet.having("time")):
        return values
    rows = range(len(values)) if rows is None else rows
    columns = [(one.text, [one.cells[row] for row in rows], one.numbers[list(rows)]) for one in times]
    remedy = remedy or f'pass columns="{sheet.columns_text(dict.fromkeys(times, IGNORE))}" (--columns)'
    if (listed := read_times(sheet.source, columns, conventions, remedy)) is None:
        return values
    timeline, order = ordered(sheet.source, listed, conventions.time_zone)
    return Stamped.of(values[order], timeline)
