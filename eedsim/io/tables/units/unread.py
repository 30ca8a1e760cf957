"""The columns that only some calls use. One that cannot be read stops those calls, and not the loading of its table."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from eedsim.errors import InputError
from eedsim.io.tables import vocabulary as known
from eedsim.io.tables.headings import joined, spaced
from eedsim.io.tables.sheet import Column, listed
from eedsim.io.tables.units.columns import FLEET_COLUMNS, UnitColumns
from eedsim.io.tables.units.commitment import commitment_values
from eedsim.io.tables.units.outages import check_units_without_rate, outage_values
from eedsim.io.tables.units.quantities import Quantities
from eedsim.io.tables.vocabulary import UNREAD
from eedsim.model import Unread

_A_YEAR = 8784  # hours; no schedule reaches a longer limit on a unit's time
_ANSWERS = {
    "dispatch": "the answer",
    "schedule": "a schedule",
    "commitment": "the commitment",
    "outages": "the forced outages",
    "reserves": "the reserves",
}
_ADVICE = {
    "schedule": "State a limit on energy or emission with Limit (--limit), and a store with Storage (--storage)",
    "reserves": "State what units may hold, and at what price, with Reserve (--reserve)",
}
Reader = Callable[[Quantities, dict[str, list[Any]]], dict[str, list[Any]]]


def add_late_columns(table: Quantities, rows: UnitColumns) -> None:
    """Add what the columns of commitment and of reliability give, or else why they cannot be read."""
    _add(table, rows, "commitment", table.sheet.having(*known.COMMITMENT_COLUMNS), commitment_values)
    _add(table, rows, "outages", table.sheet.having(*known.OUTAGE_COLUMNS), outage_values)
    try:
        check_units_without_rate(table, rows.values.get("outage_rate", [None] * rows.count))
    except InputError as error:
        _defer(table, "outages", [], error)
    doubted: dict[str, list[Column]] = {}
    for column in table.unknown:
        use = column.meaning in ("", known.HARMLESS) and _use_of(column)
        if use and not (use == "outages" and "outage_rate" in rows.values):
            doubted.setdefault(use, []).append(column)
    for use, columns in doubted.items():
        problem = f"{listed(columns)} may change {_ANSWERS[use]}, but cannot be read"
        problem += f". {_ADVICE[use]}, if it is one" if use in _ADVICE else ""
        _defer(table, use, columns, table.sheet.refusal(problem, columns, *_readings(table, columns[0])))


def _add(table: Quantities, rows: UnitColumns, use: str, columns: list[Column], read: Reader) -> None:
    if not columns:
        return
    sheet = table.sheet
    try:
        for column in columns:
            table.check_measure(column)
            for other in sheet.having(column.meaning)[1:]:
                raise sheet.refusal(f"both {column.title} and {other.title} give {column.meaning}", [other])
        values = read(table, rows.values)
        _check_as_fleet(table, rows, values)
        rows.values |= values
    except InputError as error:
        has_advice = "columns=" in str(error)
        _defer(table, use, columns, error if has_advice else sheet.refusal(str(error), columns))


def _check_as_fleet(table: Quantities, rows: UnitColumns, values: dict[str, list[Any]]) -> None:
    """Refuse values that no fleet may have. The limits are left to the fleet that is built in the end."""
    own = {name: given for name, given in rows.values.items() if name in FLEET_COLUMNS}
    limits = {"p_min": [0.0] * rows.count, "p_max": [0.0] * rows.count}
    UnitColumns(rows.count, own | values | limits).fleet(table.case.fleet if table.case else None)


def _defer(table: Quantities, use: str, columns: list[Column], error: InputError) -> None:
    table.unread.append(Unread(use, f"in the table of units, {error}"))
    for column in columns:
        column.meaning = UNREAD


def _use_of(column: Column) -> str:
    """Return what an unknown column may change, by its heading and its cells, or "" if nothing."""
    heading = spaced(column.text)
    cells = {cell.lower() for cell in column.cells}
    if "status" in heading and any(re.fullmatch(known.NOT_RUNNING, cell) for cell in cells):
        return "dispatch"
    figures = column.numbers[~np.isnan(column.numbers)]
    is_idle = not figures.any() or bool(np.isinf(figures).all())
    if not len(figures):  # text may still hold flags, ranges or times
        is_idle = not any(known.FLAGS.get(cell) is not None or re.match("[^a-z]*[0-9]", cell) for cell in cells)
    if re.fullmatch(known.IN_SERVICE, heading) and all(known.FLAGS.get(cell.removesuffix(".0")) for cell in cells):
        return ""
    if is_idle or re.search(known.NEVER_MATTERS, heading):
        return ""
    use = next((use for use, pattern in known.MAY_CHANGE.items() if re.search(pattern, heading)), "")
    if use == "commitment" and re.search(r"\bmax", heading) and len(figures) and figures.min() > _A_YEAR:
        return ""
    is_running_cost = column.measure.kind == "money" and "wh" in column.measure.text.lower()
    return "dispatch" if is_running_cost and use in ("", "schedule") else use


def _readings(table: Quantities, column: Column) -> list[str]:
    """Return the meanings that a doubted column may have, as far as the table lacks them and the figures suit them."""
    if not column.is_numeric or column.measure.text:
        return []
    label = joined(column.label)
    return [
        name for name, pattern in known.GUESSES.items() if re.fullmatch(pattern, label) and not table.sheet.get(name)
    ]
