"""Series over periods: loads and what units have available, matched by their times and cut to a window."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from eedsim._checks import check_flag, require_type
from eedsim._times import Clock, Conventions, Sampling, Stamped, is_stamped
from eedsim._typing import Floats
from eedsim.errors import InputError
from eedsim.io.files import check_base, located, quoted
from eedsim.io.tables.series.availability import availability_sheet, available_megawatts
from eedsim.io.tables.series.loads import read_loads
from eedsim.io.tables.series.stamps import stamped
from eedsim.io.tables.series.statuses import statuses_of
from eedsim.io.tables.sheet import ColumnNames, parse_names
from eedsim.io.tables.sources import is_path, source_name
from eedsim.model import Case
from eedsim.problem import sampling_of


class _UnitSeries(NamedTuple):
    """One table's MW, with a column for each of these units."""

    source: str
    units: list[int]
    values: Floats


def load_series(
    path: Any,
    case: Case,
    *,
    base_mva: float | None = None,
    columns: ColumnNames | None = None,
    first: Any = 0,
    periods: int | None = None,
    time_zone: Any = None,
    date_order: str | None = None,
    as_listed: bool = False,
) -> Floats:
    """Read a load series from a text table, an .xlsx workbook or a DataFrame, one row a period.

    Args:
        path: The table: a column of total demand, or one for each area or bus, and any columns of hours or dates.
        case: The case whose loads these are. Percentages are of its demand, and its network spreads an area's load.
        base_mva: The base, if the loads are in per unit.
        columns: By heading, what columns are: "load", "time", "place", "ignore", or such as "area 2" or "bus 5".
        first, periods: A window: its first period, by its time or counted from 0, and its length; by default the rest.
        time_zone: That of stamps which state none, such as "Europe/Berlin".
        date_order: "dmy", "mdy" or "ymd", if the dates leave that in doubt.
        as_listed: Whether to pass the times over, as for samples, which may be in any order and have gaps.

    Returns:
        Loads in MW: totals of shape (periods,), or (periods, buses) with the buses in the network's order.
        The rows are in order of time, and the array keeps their stamps for `ScheduleProblem`.
    """
    conventions = Conventions(time_zone, date_order)
    loads = read_loads(path, case, base_mva, columns, None if check_flag("as_listed", as_listed) else conventions)
    clock = Clock(loads, first=first, periods=periods, conventions=conventions, name=source_name(path))
    return clock.stamped(clock.load[clock.window].copy())


def load_availability(
    paths: Any,
    case: Case,
    *,
    shares: bool = False,
    base_mva: float | None = None,
    columns: Mapping[str, str] | str | None = None,
    first: Any = 0,
    periods: int | None = None,
    time_zone: Any = None,
    date_order: str | None = None,
    as_listed: bool = False,
) -> Floats:
    """Read what units such as wind, sun and water can give in each period, for `ScheduleProblem(available=)`.

    Args:
        paths: A text table, an .xlsx workbook or a DataFrame, or a list of them that are equally long. Each has a row
            a period, a column headed with the name of each of its units, and any columns of hours or dates.
        case: The case whose units these are.
        shares: Whether figures with no unit of measure are shares of each unit's p_max, and not MW.
        base_mva: The base, if they are in per unit.
        columns: By heading, what other columns are: a unit's name, "time" or "ignore".
        first, periods, time_zone, date_order, as_listed: As for `load_series`.

    Returns:
        MW of shape (periods, units), with NaN for the units that have no series. It keeps the rows' stamps.

    Raises:
        InputError: Also for a heading that names no unit, a unit that is given twice, or tables of different lengths.
    """
    conventions = Conventions(time_zone, date_order)
    tables = _tables(
        paths, case, shares, base_mva, columns, None if check_flag("as_listed", as_listed) else conventions
    )
    clock = Clock(tables[0].values, first=first, periods=periods, conventions=conventions, name=tables[0].source)
    for table in tables:
        clock.cut(table.source, table.values)
    return clock.stamped(_joined(tables, clock, case, "mean"))


def schedule_load(case: Case, load: Any, reading: Mapping[str, Any], conventions: Conventions) -> Floats:
    """Return all periods of a schedule's table of loads. `reading` has keys such as "load_columns"."""
    with _naming_flags("load"):
        loads = read_loads(
            load, case, reading.get("load_base_mva"), reading.get("load_columns"), conventions, scheduled=True
        )
    return _with_own_flags("load", loads)


def schedule_series(case: Case, name: str, paths: Any, reading: Mapping[str, Any], clock: Clock) -> Floats:
    """Return the tables of a schedule's argument, such as "available", of shape (periods, units).

    They hold MW, or under "commitment" the units' statuses.
    """
    shares = reading.get(f"{name}_shares", False)
    with _naming_flags(name):
        columns = reading.get(f"{name}_columns")
        tables = _tables(paths, case, shares, None, columns, clock.conventions, statuses=name == "commitment")
    tables = [table._replace(values=_with_own_flags(name, table.values)) for table in tables]
    return _joined(tables, clock, case, sampling_of(name))


@contextlib.contextmanager
def _naming_flags(series_name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(_in_own_flags(series_name, str(error))) from None


def _with_own_flags(series_name: str, values: Any) -> Floats:
    if not is_stamped(values):
        return values
    return Stamped.of(values, replace(values.timeline, remedy=_in_own_flags(series_name, values.timeline.remedy)))


def _in_own_flags(series_name: str, advice: str) -> str:
    """Return advice that names the series' own arguments, such as load_columns.

    Beside a case, `columns` and `base_mva` describe its unit table.
    """
    advice = re.sub(r"\b(columns|base_mva|shares)=", rf"{series_name}_\1=", advice)
    return re.sub(r"\(--(?:available-)?(columns|shares)\)", rf"(--{series_name}-\1)", advice)


def _tables(
    paths: Any,
    case: Case,
    shares: bool,
    base_mva: float | None,
    columns: object,
    conventions: Conventions | None,
    *,
    statuses: bool = False,
) -> list[_UnitSeries]:
    require_type("case", case, Case)
    shares = check_flag("shares", shares)
    base_mva = check_base("base_mva", base_mva)
    names = parse_names(columns)
    if not isinstance(names, dict):
        raise InputError(f"columns is {quoted(columns)}; allowed: heading=name pairs")
    several = isinstance(paths, list | tuple) and all(is_path(one) or hasattr(one, "columns") for one in paths)
    tables: list[_UnitSeries] = []
    sources: dict[int, str] = {}
    unused = set(names)
    for path in paths if several else [paths]:
        with located(source := source_name(path)), np.errstate(all="ignore"):
            sheet, units = availability_sheet(path, case.fleet, names)
            values = statuses_of(units) if statuses else available_megawatts(sheet, units, case.fleet, base_mva, shares)
            for unit in sorted(units.keys() & sources.keys()):
                raise InputError(f"unit {quoted(case.fleet.names[unit])} already has a series, in {sources[unit]}")
        tables.append(_UnitSeries(source, list(units), stamped(sheet, values, conventions)))
        sources |= dict.fromkeys(units, source)
        unused -= {key for column in sheet.columns for key in (column.text, column.label, column.number)}
    if not tables:
        raise InputError("paths is empty; allowed: one or more tables")
    for key in sorted(unused):
        raise InputError(f"columns names {quoted(key)}, which heads no column")
    return tables


def _joined(tables: list[_UnitSeries], clock: Clock, case: Case, sampling: Sampling) -> Floats:
    """Return MW of shape (periods, units) over the clock's window, with NaN for the units that have no series."""
    joined = np.full((len(clock.load[clock.window]), len(case.fleet)), np.nan)
    for source, units, values in tables:
        joined[:, units] = clock.over_window(source, values, sampling)
    return joined
