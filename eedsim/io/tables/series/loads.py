"""Reads a load series: for each period a total demand, or a load in each area or at each bus."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from eedsim._checks import require_type
from eedsim._times import Conventions
from eedsim._typing import Floats
from eedsim.errors import InputError, notify
from eedsim.io.files import check_base, located, quoted
from eedsim.io.tables.headings import has_word, joined, kinds_of, read_measure
from eedsim.io.tables.numbers import is_figure
from eedsim.io.tables.series.bus_loads import place_kind, spread_loads
from eedsim.io.tables.series.stamps import holds_times, stamped
from eedsim.io.tables.sheet import Column, ColumnNames, Sheet, best_score, lay_out, listed, parse_names
from eedsim.io.tables.sources import read_table, source_name
from eedsim.io.tables.vocabulary import DATE_WORDS, IGNORE, KEY, PLACE, SHARE_WORDS, SUMMARY
from eedsim.model import Case

_NEVER_ADDED = {"version", "total", "time", "other"}  # columns of these kinds are never added up
_LENGTH_WORDS = "durations?|length|weights?|weightings?"


def read_loads(
    path: Any,
    case: Case,
    base_mva: float | None,
    columns: ColumnNames | None,
    conventions: Conventions | None,
    *,
    scheduled: bool = False,
) -> Floats:
    """Return all periods of a load series in MW, as `stamped` does. The rest is as for `load_series`."""
    require_type("case", case, Case)
    base_mva = check_base("base_mva", base_mva)
    with located(source_name(path)), np.errstate(all="ignore"):
        sheet, loads = series_sheet(path, columns, case)
        for column in sheet.having("") if scheduled else ():
            if has_word(_LENGTH_WORDS, column.text) and column.is_numeric and len(set(column.cells)) > 1:
                problem = f"{column.title} may give periods of different lengths, which a schedule takes as weights="
                raise sheet.refusal(problem, [column])
        values = sheet.in_megawatts(loads, base_mva, "a load")
        are_shares = np.array([column.measure.kind == "share" for column in loads])
        for column, peak in zip(loads, values.max(axis=0), strict=True):
            if column.measure.kind == "share" and not (column.named or 0.2 < peak < 2):
                reading = "load (share)" if peak < 0.02 else "load (%)"
                raise sheet.refusal(f"{column.title} peaks at {peak:.1%} of the case's load", [column], reading)
        series = spread_loads(values, [column.meaning for column in loads], are_shares, case)
        peak = series.reshape(len(series), -1).sum(axis=1).max()
    if base_mva is None and 0 < peak < case.demand / 30:
        found = f"the loads look per-unit, peaking at {peak:g} where the case has {case.demand:g} MW"
        notify(f"{sheet.source}: {found}; if they are, state the base: base_mva=100, or head them (share of peak)")
    first_rows = {time: row for row, time in reversed(list(enumerate(_times(sheet))))}
    return stamped(sheet, series, conventions, sorted(first_rows.values()) if sheet.get("place") else None)


def series_score(cells: Sequence[str]) -> int:
    """Score cells as a series' header: 1 for naming a time, and 1 for naming loads.

    Figures count as headings only after a heading of time.
    """
    first, *others = [cell for cell in cells[:100] if cell] or [""]
    kinds = [kinds_of(cell) for cell in (first, *others) if not is_figure(cell)]
    if len(kinds) <= len(others) and kinds_of(first) != {"time"}:
        return 0
    if not others and "" in kinds[0]:
        return 0  # a title
    return ({"time"} in kinds) + any(one & {"load", "area"} for one in kinds)


def series_sheet(source: object, columns: object, case: Case) -> tuple[Sheet, list[Column]]:
    """Return the sheet with a meaning for each column, and its columns of loads."""
    sheet = lay_out(read_table(source, lambda table: min(best_score(table, series_score), 1)), series_score)
    numbers = [int(cell) for cell in sheet.table.rows[0] if re.fullmatch("[0-9]{1,15}", cell)]
    if len(sheet.table.rows) > 1 and len(numbers) >= sheet.table.width - 1 and place_kind(numbers, case) == "bus":
        sheet = Sheet(sheet.table, headed=True)
    (sheet := sheet.without_numbering()).apply(parse_names(columns))
    sheet.check_widths()
    for column in sheet.columns:
        if not re.fullmatch(f"load|time|place|{IGNORE}|(area|bus) [0-9]{{1,15}}|", column.meaning):
            raise InputError(f"columns has {column.named!r}; allowed: load, time, place, ignore, area 2 or bus 5")
    _find_times(sheet, len(case.network.buses) if case.network else 1)
    loads = _by_place(sheet, place, case) if (place := _find_place(sheet)) else _find_loads(sheet, sheet.columns, case)
    for column in loads:
        if has_word(SHARE_WORDS, column.label) and not column.measure.text:
            column.measure = read_measure("share")
    sheet.notice_unused("")
    if line := sheet.empty_line():
        notify(f"{sheet.source}: line {line} is empty, and does not count as a period")
    return sheet, loads


def _find_times(sheet: Sheet, buses: int) -> None:
    """Mark the columns of times, and refuse a row that has no time.

    They are known by their headings, or else as a first column of text, or as one that counts the rows.
    """
    first = sheet.columns[0]
    rows = np.arange(len(sheet.body.rows))
    width = len(sheet.columns)
    for column in sheet.having(""):
        column.meaning = "time" if holds_times(column) else ""
    counters = [one for one in sheet.columns[:20] if any((one.numbers == rows + start).all() for start in (0, 1))]
    counters = [one for one in counters if not re.search("[0-9]", one.text) and (sheet.headed or width != buses)]
    corner = [first] if first in counters or not (first.is_numeric or _is_key(first) or sheet.get("time")) else []
    for column in corner + [one for one in counters if one.text and not _is_key(one)]:
        if width > 1 and "load" not in kinds_of(column.text):
            column.meaning = column.meaning or "time"
    if first in counters and joined(first.text) in ("", "no", "index", "id") and len(sheet.having("time")) > 1:
        first.meaning = first.named or IGNORE  # a serial number would hide times that repeat
    texts = [one.text for one in sheet.columns if kinds_of(one.text) in ({"time"}, {"load"})]
    if len(texts) > len(set(texts)) + 1:
        raise InputError(f"{max(texts, key=texts.count)!r} comes again; join the blocks, with one row a period")
    for row, label in enumerate(labels := [" ".join(time).strip() for time in _times(sheet)]):
        is_extreme = len(labels) > 4 and re.fullmatch("(?i)peak|(max|min)(imum)?", label)  # four may be so called
        is_like_first = re.search("[0-9]" if re.search("[0-9]", labels[0]) else "." if labels[0] else "", label)
        if not is_like_first or is_extreme or SUMMARY.fullmatch(label):
            raise sheet.body.error(row, 0, "the time", "the row looks like a summary; remove it, or give it a time")


def _is_key(column: Column) -> bool:
    return bool(re.fullmatch(KEY, joined(column.text)))


def _find_place(sheet: Sheet) -> Column | None:
    """Return the column that names each row's bus or area in a long table, whose times repeat; or None."""
    times = _times(sheet)
    time_columns = sheet.having("time")
    free = sheet.having("")
    rows = len(times)
    periods = len(set(times))
    for column in filter(_is_key, free if len(sheet.having("", "load")) > 1 else ()):
        column.meaning = "place" if len(set(column.cells)) > 1 and periods < rows and not sheet.get("place") else IGNORE
    if sheet.get("place") or not time_columns or periods == rows:
        return sheet.get("place")
    # Rows that share a date may be its hours. Those that share an hour are more likely places.
    share_hours = times[0] == times[1] and not all(has_word(DATE_WORDS, one.text) for one in time_columns)
    for column in (one for one in free if all(one.cells) and not {"load", "other"} & kinds_of(one.text)):
        count = len(set(column.cells))
        pairs = set(zip(times, column.cells, strict=True))
        signs = [share_hours, not column.is_numeric, rows > 0.75 * count * periods]  # the last: nearly a full grid
        if count < rows == len(pairs) and sum(signs) > 1 and len(sheet.having("", "load")) > 1:
            problem = f"the times under {listed(time_columns)} repeat for each {column.title}"
            raise sheet.refusal(problem, [column], "place", "time")
    return None


def _times(sheet: Sheet) -> list[tuple[str, ...]]:
    return list(zip(*(one.cells for one in sheet.having("time")), strict=True)) or [()] * len(sheet.body.rows)


def _by_place(sheet: Sheet, place: Column, case: Case) -> list[Column]:
    """Return the loads of a long table as one column for each bus or area."""
    times = _times(sheet)
    clock = listed(sheet.having("time"))
    rows = dict[str, dict[tuple[str, ...], int]]()
    load, *others = _find_loads(sheet, sheet.columns, case)
    periods = dict.fromkeys(times)
    if others:
        raise sheet.refusal(f"each {place.title} has several loads, {listed([load, *others])}", others)
    for row, (name, time) in enumerate(zip(place.cells, times, strict=True)):
        if rows.setdefault(name, {}).setdefault(time, row) != row:
            raise place.body.error(row, 0, place.title, f"it comes twice at one time, going by {clock or 'no column'}")
    columns = []
    kind = "bus" if has_word("bus|node", place.text) else "area"
    for name, own in rows.items():
        if missing := [time for time in periods if time not in own]:
            raise InputError(f"{quoted(name)} has no row for {clock} {' '.join(missing[0])}")
        columns.append(load.part([own[time] for time in periods], f"{kind} {name}", load.measure))
    return _find_loads(sheet, columns, case)


def _find_loads(sheet: Sheet, among: list[Column], case: Case) -> list[Column]:
    """Return the columns of loads, with the meanings "load", "area 2" or "bus 5", or those that the user gave."""
    if named := [column for column in among if column.meaning.startswith(("load", "area", "bus"))]:
        return named
    free = [column for column in among if not column.meaning]
    columns = [one for one in free if "load" in kinds_of(one.text) or any(map(is_figure, one.cells))]
    if not any(any(column.cells) for column in columns):
        raise InputError(f"there are the columns {listed(sheet.columns)}, but no loads")
    places = {one: match for one in columns if (match := re.fullmatch(PLACE, joined(one.label)))}
    numbers = [int(match["number"]) for match in places.values()]
    buses = case.network.buses if case.network else None
    kind = "area" if any(match["area"] for match in places.values()) else place_kind(numbers, case) or "bus"
    if len(places) > 1 and buses and (kind == "bus" or len(set(buses.area)) > 1):
        meanings = {column: f"{kind} {number}" for column, number in zip(places, numbers, strict=True)}
    elif buses and len(buses) == len(columns) > 1 and not {"version", "other"} & _kinds(columns):
        meanings = {column: f"bus {bus}" for column, bus in zip(columns, buses.number, strict=True)}
        if columns[-1].text:
            notify(f"{sheet.source}: the headings are not bus numbers, so the columns are taken in the network's order")
    else:
        meanings = dict.fromkeys(_total_or_parts(sheet, columns, case), "load")
    for column, meaning in meanings.items():
        column.meaning = meaning
    return list(meanings)


def _has_only_dates(sheet: Sheet) -> bool:
    times = sheet.having("time")
    return bool(times) and all(has_word(DATE_WORDS, one.text) and ":" not in one.cells[0] for one in times)


def _kinds(columns: list[Column]) -> set[str]:
    return {kind for column in columns for kind in kinds_of(column.text)}


def _total_or_parts(sheet: Sheet, columns: list[Column], case: Case) -> list[Column]:
    """Return the one column of the total demand, or the columns that add up to it."""
    kinds = {column: kinds_of(column.text) for column in columns}
    rest = [one for one in columns if "other" not in kinds[one] and one.measure.kind in ("", "power", "share")]
    loads = [one for one in rest if "load" in kinds[one] or kinds[one] == {"total"}]
    rest += [one for one in columns if "load" in kinds[one] and not loads]  # such as "Load with losses"
    rest = rest or [one for one in columns if "other" not in kinds[one]]
    loads = [one for one in loads if one.measure.kind != "share"] or loads
    versions = [one for one in rest if one in loads or "version" in kinds[one] & _kinds(loads)]
    rivals = rest if "area" in _kinds(loads) else versions  # beside one area's load, any column may be another's
    whole = sum(column.numbers for column in rest)
    totals = [one for one in rest if len(rest) > 2 and np.allclose(2 * one.numbers, whole, rtol=5e-3)]
    if chosen := next((some for some in (rest, rivals, totals) if len(some) == 1), None):
        return chosen
    if len({one.measure for one in rest}) == 1 and rest[-1].text and not _NEVER_ADDED & _kinds(rest):
        if all("area" in kinds[one] for one in rest):
            return rest
        # Other names are those of areas if the units can meet the sum, and it is nearer to the demand than any part is.
        parts = np.nan_to_num([one.numbers for one in rest]) * rest[0].megawatts(1)
        peak = parts.sum(axis=0).max()
        largest = parts.max()
        are_versions = len(rest) == 2 and np.allclose(
            parts[0], parts[1], rtol=0.1
        )  # such as a forecast and its outcome
        numbered = [one.label.isdigit() for one in rest]
        if all(numbered) and len(rest) in (24, 48, 96) and _has_only_dates(sheet):
            raise InputError("each row looks like a day, with a column for each of its periods; give one row a period")
        are_parts = all(numbered) if any(numbered) else peak * largest < case.demand**2 and not are_versions
        if are_parts and peak <= max(case.fleet.p_max.sum(), case.demand):
            notify(f"{sheet.source}: took {listed(rest)} for areas, and added them up")
            return rest
    buses = f", or one for each of the {len(case.network.buses)} buses" if case.network else ""
    problem = f"there are {len(columns)} columns of figures, {listed(columns)}; allowed: one of total demand{buses}"
    text = sheet.columns_text({max(rest or columns, key=lambda one: "load" in kinds[one]): "load"})
    raise InputError(f'{problem}. Name the load, as in columns="{text}", or each of its parts; the rest are ignored')
