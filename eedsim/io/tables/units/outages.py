"""Forced outage rates and repair times, from the ways in which tables state a unit's reliability."""

import re
from itertools import product
from typing import Any

import numpy as np

from eedsim._checks import abridged
from eedsim._typing import Floats
from eedsim.errors import notify
from eedsim.io.tables.numbers import NOT_KNOWN
from eedsim.io.tables.sheet import Column
from eedsim.io.tables.units.quantities import Quantities
from eedsim.io.tables.vocabulary import HOURS_IN, OUTAGE_COLUMNS


def outage_values(table: Quantities, earlier: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Return outage_rate and repair_hours, from an availability or from the mean times or rates of failure and repair.

    A rate that `earlier`, the rest of the table, gives for a unit comes first.
    """
    sheet = table.sheet
    stated = np.array(earlier.get("outage_rate", [None] * len(sheet.body.rows)), dtype=float)
    up = sheet.get("mttf", "failure_rate")
    down = sheet.get("mttr", "repair_rate")
    if availability := sheet.get("availability"):
        availability.take_as_percent_if_large()
        rates = 1 - table.figures(availability)
    elif up and down:
        if bool(_period(up)) != bool(_period(down)):
            bare = down if _period(up) else up
            readings = [f"{bare.meaning} ({'1/' * ('rate' in bare.meaning)}{unit})" for unit in ("h", "day", "year")]
            raise sheet.refusal(f"{bare.title} states no unit of time", [bare], *readings)
        to_failure, to_repair = _mean_hours(table, up), _mean_hours(table, down)
        # Tables put 0 for a unit that never fails.
        never_fails = np.isinf(to_failure) | (to_failure == 0) | (to_repair == 0)
        rates = np.where(never_fails, 0, to_repair / (to_failure + to_repair))
    elif (lone := up or down) and "outage_rate" not in earlier and lone.text != "repair_hours":
        raise sheet.refusal(f"{lone.title} gives no outage rate without both failures and repairs", [lone])
    else:
        rates = stated
    rates = np.where(np.isnan(stated), rates, stated)
    found = {"outage_rate": rates}
    if down and _period(down):
        found["repair_hours"] = _mean_hours(table, down)
    elif up and _period(up):
        found["repair_hours"] = _mean_hours(table, up) * rates / (1 - rates)
    return {
        name: [value if np.isfinite(value) else None for value in values.tolist()]
        for name, values in found.items()
        if np.isfinite(values).any()
    }


def check_units_without_rate(table: Quantities, rates: list[Any]) -> None:
    """Refuse a unit whose cells say that it fails, or that its rate is not known. One with empty cells never fails."""
    sheet = table.sheet
    columns = [one for one in sheet.having("outage_rate", *OUTAGE_COLUMNS) if one.text != "repair_hours"]
    lacking = [row for row, rate in enumerate(rates) if rate is None]
    lacking = [row for row in lacking if not (table.case and table.case.fleet.outage_rate[row])]
    for row, column in product(lacking, columns):
        if column.cells[row].lower() in NOT_KNOWN or column.numbers[row] > 0:
            reason = "that leaves the outage rate unknown. Give one, or 0 if the unit never fails"
            raise sheet.refusal(str(column.body.error(row, 0, column.title, reason)), columns)
    if lacking and columns:
        rows = abridged([row + 1 for row in lacking])
        notify(f"{sheet.source}: row {rows} has no outage rate, and a unit without one is taken never to fail")


def _period(column: Column) -> float | None:
    """Return the hours in the unit of time that a heading states. A mean time that states none is in hours."""
    words = re.findall("[a-z]+", f"{column.text} {column.measure.text}".lower())
    found = [HOURS_IN[word] for word in words if word in HOURS_IN]
    return found[-1] if found else None if column.measure.text or "rate" in column.meaning else 1.0


def _mean_hours(table: Quantities, column: Column) -> Floats:
    """Return a mean time to failure or to repair. Two rates that state no unit of time are taken to share one."""
    period = _period(column)
    if period is None and column.measure.text:
        raise table.sheet.refusal(f"{column.title} is in no unit of time that is known", [column])
    figures = table.figures(column) / column.measure.size
    return (period or 1.0) * (1 / figures if "rate" in column.meaning else figures)
