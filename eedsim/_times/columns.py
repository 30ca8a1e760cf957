"""Puts together the time of each row from a table's columns of stamps, dates, hours and numbered periods."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from eedsim._times.texts import MONTHS, Parts, Reading, date_readings, split_stamp, zone_offset
from eedsim._times.timeline import AS_LISTED, DAY, HOUR, USUAL_ZONES, Conventions, Timeline, instants
from eedsim._typing import Floats, Integers
from eedsim.errors import InputError, notify

# What a column of numbers counts, by a word of its heading. The first that fits decides.
_ROLES = {
    "second": "s|secs?|seconds?",
    "minute": "minutes?|mins?",
    "period": "period|interval|slot|quarter|half|halfhour|step|timestep|snapshot",
    "hour": "hours?|hr|h|hh|he|stunde|hora|heure",
    "day": "day|dd",
    "month": "month|mm",
    "year": "year|yyyy",
    "time": "time|t|timestamp|stamp|datetime|date|datum|zeit",
}
_SECONDS = {"hour": HOUR, "minute": 60, "second": 1}
_ENDING = "end|ending|he|to|until|bis"
_SAY_ORDER = "pass date_order='dmy' or 'mdy' (--date-order), or write dates as 2025-03-01"
_PERIODS_A_DAY = 24, 48, 96, 288
_OTHER_PERIODS_A_DAY = 4, 6, 8, 12, 144
_LARGEST_COUNT = 1e7
_LATEST = 9e9  # seconds either side of 1970, as far as pandas counts nanoseconds
_EXCEL_1970 = 25569  # the serial number of that year's first day
_EXCEL_DATES = 20_000, 80_000  # from 1954 to 2119
_UNIX_SECONDS = 1e8, 5e9  # from 1973 to 2128
_UNIX_TICKS = 1, 1e3, 1e6, 1e9  # to a second


class TimeColumn(NamedTuple):
    """A column's heading, its cells, and those as numbers with NaN for any that is not one."""

    heading: str
    cells: Sequence[str]
    numbers: Floats

    def says(self, pattern: str) -> bool:
        words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", self.heading[:200]).lower())
        return any(re.fullmatch(pattern, word) for word in words)

    @property
    def role(self) -> str:
        return next((role for role, pattern in _ROLES.items() if self.says(pattern)), "")


@dataclass
class _Found:
    """What the columns say of each row: the ways to read its date, and its seconds after midnight."""

    name: str
    advice: str
    conventions: Conventions
    readings: Sequence[Reading] = ()
    clock: Integers | None = None
    offsets: Integers | None = None
    ending: bool = False  # whether the stamps mark the ends of their periods
    step: int = 0  # if it is known apart from the stamps
    guessed_step: bool = False


def read_times(
    name: str,
    columns: Sequence[tuple[str, Sequence[str], Floats]],
    conventions: Conventions,
    remedy: str = Timeline.remedy,
) -> Timeline | None:
    """Return the start of each row in the order listed, or None if the columns only label the rows.

    Args:
        name: What messages call the series.
        columns: For each its heading, its cells, and those as numbers with NaN for any that is not one.
        remedy: As in Timeline.
    """
    timeline = _read(_Found(name, AS_LISTED.format(remedy), conventions), list(map(TimeColumn._make, columns)))
    if timeline is None:
        for cell in [cells[0] for _, cells, _ in columns if len(set(cells)) > 1 and _looks_like_time(cells[0])][:1]:
            notify(f"the times of {name}, such as {cell[:60]!r}, give neither the order nor the length of its periods")
        return None
    if timeline.kind != "count" and abs(timeline.starts).max() > _LATEST:
        raise InputError(f"{name} has a time that is centuries away; {AS_LISTED.format(remedy)}")
    return replace(timeline, remedy=remedy)


def _looks_like_time(cell: str) -> bool:
    """Return whether a label holds a year and a further number, or is a duration such as PT15M."""
    return bool(re.search(r"(19|20)[0-9]{2}\D*[0-9]|[0-9]\D+(19|20)[0-9]{2}|^PT?[0-9]+[DHM]", cell[:100]))


def _read(found: _Found, columns: list[TimeColumn]) -> Timeline | None:
    name = found.name
    counts: dict[str, TimeColumn] = {}
    labels = []
    # Of several columns of stamps, one in UTC is the surest, and one of ends is the last resort.
    for column in sorted(columns, key=lambda one: (one.says(_ENDING), not one.says("utc|gmt"))):
        column = _with_numbers(column)
        if (parts := _stamps_in(column)) is not None and _take_stamps(found, column, parts):
            continue
        if column.role and (abs(column.numbers) < _LARGEST_COUNT).all():
            counts.setdefault(column.role, column)
        elif column.role and 0 < (unread := np.isnan(column.numbers)).mean() <= 0.5:
            cell = f"{column.cells[int(unread.argmax())][:60]!r} under {column.heading[:60]!r}"
            raise InputError(f"{name} has {cell}; allowed: a number like the others; {found.advice}")
        elif len(set(column.cells)) > 1:
            labels.append(column)
    if not found.readings and (counts.keys() >= {"month", "day"} or counts.keys() == {"year", "month"}):
        _take_calendar(found, [counts.pop(role) for role in ("year", "month", "day") if role in counts])
    within = next((counts[role] for role in ("hour", "period", "time", "minute", "second") if role in counts), None)
    is_within_day = found.clock is not None or _comes_again(within) or (within and within.numbers.max() <= 24)
    if not found.readings and "day" in counts and np.ptp(counts["day"].numbers) and is_within_day:
        days = counts.pop("day").numbers.astype(np.int64)
        found.readings = [Reading("clock", (days - days.min()) * DAY, np.ones(len(days), bool))]
    if found.clock is None and within and (found.readings or (within.role == "hour" and "minute" in counts)):
        _take_time_of_day(found, within, counts)
    others = [*labels, *(one for one in counts.values() if one is not within and np.ptp(one.numbers))]
    if found.readings:
        timeline = _dated(found)
    elif found.clock is not None:
        timeline = _timeline(found, Reading("clock", _days_passed(found.clock), found.clock >= 0))
    elif within is None:
        return _counted(name, counts["day"]) if "day" in counts and len(others) == 1 else None
    else:
        return None if others and _comes_again(within) else _counted(name, within)
    # Days may come again under a column that is not read, such as one of weeks or seasons.
    repeats = timeline is not None and timeline.kind != "date" and len(np.unique(timeline.starts)) < len(timeline)
    return None if repeats and any(map(_comes_again, others)) else timeline


def _with_numbers(column: TimeColumn) -> TimeColumn:
    """Return the column with numbers for cells such as "H01", "Feb" or "0-1", and with colons in times such as 0.30."""
    if column.role == "month" and set(names := [cell[:3].lower() for cell in column.cells]) <= set(MONTHS):
        return column._replace(numbers=np.array([MONTHS.index(name) + 1.0 for name in names]))
    dotted = all(re.fullmatch(r"[0-2]?[0-9]\.(00|15|30|45)", cell) for cell in column.cells)
    if dotted and (column.numbers % 1).any():
        return TimeColumn(column.heading, [cell.replace(".", ":") for cell in column.cells], column.numbers * np.nan)
    if all(spans := [re.fullmatch("([0-9]{1,2}) ?[-–] ?([0-9]{1,2})", cell) for cell in column.cells]):
        starts, ends = np.array([span.groups() for span in spans if span], float).T
        if column.role == "hour" or ((ends - starts) % 24 == 1).all():
            return TimeColumn("hour beginning", column.cells, starts)
    starts_and_ends = [re.fullmatch(r"(.* [0-9]{1,2}:[0-9]{2})-([0-9]{1,2}:[0-9]{2})", cell) for cell in column.cells]
    if (
        all(starts_and_ends) and len({span[2] for span in starts_and_ends if span}) > 2
    ):  # a zone has at most two offsets
        return column._replace(cells=[span[1] for span in starts_and_ends if span])
    if all(counts := [re.fullmatch("(?i)(he|h|hour|t|p|period) ?([0-9]{1,6})", cell) for cell in column.cells]):
        words, numbers = zip(*(count.groups() for count in counts if count), strict=True)
        return TimeColumn(f"{column.heading} {words[0]}", column.cells, np.array(numbers, float))
    return column


def _stamps_in(column: TimeColumn) -> list[Parts] | None:
    """Return the parts of each cell, if the column is text, or numbers that stand for dates."""
    numbers = column.numbers
    if not np.isfinite(numbers).all():
        return list(map(split_stamp, column.cells)) if np.isnan(numbers).mean() > 0.5 else None
    compact = r"((?:19|20)[0-9]{2}[01][0-9][0-3][0-9])(?:([0-2][0-9])([0-5][0-9])?(?:00)?)?"
    if all(matches := [re.fullmatch(compact, cell) for cell in column.cells]):
        return [split_stamp(f"{one[1]} {one[2]}:{one[3] or '00'}" if one[2] else one[1]) for one in matches if one]

    def within(low: float, high: float, per_unit: float = 1) -> bool:
        return bool(low * per_unit < numbers.min() and numbers.max() < high * per_unit)

    ticks = next((ticks for ticks in _UNIX_TICKS if within(*_UNIX_SECONDS, ticks)), 0)
    if ticks:
        seconds = np.rint(numbers / ticks)
    elif within(*_EXCEL_DATES) and (column.says("date|datum|datetime") or (numbers % 1).any()):
        seconds = np.rint((numbers - _EXCEL_1970) * DAY / 60) * 60
    elif column.role == "time" and _are_shares_of_a_day(numbers):
        return [Parts("", round(number * DAY / 60) * 60) for number in numbers.tolist()]
    else:
        return None
    return [split_stamp(text + "z" * bool(ticks)) for text in np.datetime_as_string(seconds.astype("datetime64[s]"))]


def _are_shares_of_a_day(numbers: Floats) -> bool:
    """Return whether these are times of day as a spreadsheet holds them, an hour or less apart."""
    steps = abs(np.diff(numbers))
    return bool(len(steps) and numbers.min() >= 0 and numbers.max() <= 1 and 0 < np.median(steps) < 1.01 / 24)


def _take_stamps(found: _Found, column: TimeColumn, parts: list[Parts]) -> bool:
    """Note the dates and the times of day that are not yet known, and return whether the column holds any."""
    date_order = found.conventions.date_order
    readings = date_readings([part.date for part in parts], date_order)
    timed = np.array([part.clock is not None for part in parts])
    zoned = np.array([part.offset is not None for part in parts])
    if not timed.any() and not (readings and readings[0].fits.mean() >= 0.5):
        return False
    fits = (readings[0].fits if readings else timed) & (zoned | ~zoned.any())
    for row in np.flatnonzero(~fits)[:1]:
        like = f"a date or a time like the others{f', in the order {date_order}' * bool(date_order)}"
        raise InputError(f"{found.name} has the time {column.cells[row][:60]!r}; allowed: {like}; {found.advice}")
    if not readings and re.search("[0-9]", parts[0].date):
        notify(
            f"the date in {column.cells[0][:60]!r} is not understood, so only the times of day of {found.name} count"
        )
    clock = np.array([part.clock or 0 for part in parts])
    if found.clock is None and (not readings or zoned.any() or clock.any()):
        found.readings = readings or found.readings
        found.clock = clock
        found.ending = column.says(_ENDING) or (clock.max() == DAY and clock.min() > 0)
        found.offsets = np.array([part.offset for part in parts]) if zoned.any() else _offsets_in_heading(column)
    found.readings = found.readings or readings
    return True


def _offsets_in_heading(column: TimeColumn) -> Integers | None:
    zone = re.search("(?<![a-z])(?:utc|gmt)(?: ?[-+][0-9:]+)?(?![a-z])", column.heading.lower().replace("−", "-"))
    offset = zone and zone_offset(zone[0])
    return None if offset is None else np.full(len(column.cells), offset)


def _take_calendar(found: _Found, columns: list[TimeColumn]) -> None:
    dates = [" ".join(f"{number:g}" for number in row) for row in zip(*(one.numbers for one in columns), strict=True)]
    found.readings = date_readings(dates, "ymd")
    for row in np.flatnonzero(~found.readings[0].fits)[:1] if found.readings else ():
        headings = ", ".join(repr(column.heading[:60]) for column in columns)
        raise InputError(f"{found.name} has {dates[row]} under {headings}; allowed: a date; {found.advice}")


def _comes_again(column: TimeColumn | None) -> bool:
    return column is not None and len(set(column.cells)) < len(column.cells)


def _take_time_of_day(found: _Found, column: TimeColumn, counts: dict[str, TimeColumn]) -> None:
    """Note each row's time of day from its hour, with any minute or part of the hour, or from its period."""
    numbers = column.numbers
    days = found.readings[0].days if found.readings else np.zeros(len(numbers), np.int64)
    several_days = days.min() < days.max()
    rises_with_days = numbers[days.argmax()] > numbers[days.argmin()]
    if rises_with_days and numbers.max() > 24 and not _comes_again(column) and (np.diff(np.sort(numbers)) == 1).all():
        return  # it counts on through the days
    found.offsets = _offsets_in_heading(column)
    if (clock := _as_hours_and_minutes(numbers)) is not None and column.role in ("hour", "time"):
        found.ending = column.says(_ENDING) or (clock.max() == DAY and clock.min() > 0)
    elif column.role in ("minute", "second"):
        clock = numbers * _SECONDS[column.role]
    elif column.role != "period" and numbers.max() <= 25:
        clock = numbers * HOUR + (counts["minute"].numbers * 60 if "minute" in counts else 0)
        found.ending = _hours_end(found.name, column, clock)
        if "period" in counts and len(np.unique(days + clock)) < len(days) and counts["period"].numbers.max() <= 12:
            part = counts["period"].numbers - counts["period"].numbers.min()
            clock = clock + part * HOUR / (part.max() + 1) - HOUR * found.ending
            found.ending = False
        elif "minute" in counts and numbers.min() > 0 and numbers.max() == 24 and clock.max() > DAY:
            clock = clock - HOUR  # the hours count from 1, and the minutes within each
            found.ending = counts["minute"].numbers.max() == 60
        elif found.ending and not (clock % HOUR).any() and (np.diff(np.unique(clock)) == HOUR).any():
            found.step = HOUR
    else:
        highest = int(numbers.max() + (numbers.min() == 0))
        usual = next((count for count in _PERIODS_A_DAY if highest <= count + count // 24), highest)
        if is_own := several_days and highest in _OTHER_PERIODS_A_DAY:
            notify(f"{found.name} has at most {highest} periods a day, so each is taken to last {24 / highest:.3g} h")
        found.step = max(DAY // (highest if is_own else usual), 1)
        found.guessed_step = not several_days and highest != usual
        clock = (numbers - (numbers.min() != 0)) * found.step
    found.clock = np.rint(clock).astype(np.int64)
    if found.step and several_days and found.offsets is None:
        found.clock = _from_midnight(
            days, found.clock - found.step * found.ending, found.step, found.conventions.time_zone
        )
        found.ending = False


def _as_hours_and_minutes(numbers: Floats) -> Floats | None:
    """Return the seconds of times such as 0, 30, 100, 130 or 100, 200, 300; or None if these are not such."""
    hours, minutes = np.divmod(numbers, 100)
    seconds = hours * HOUR + minutes * 60
    steps = np.diff(np.unique(seconds))
    are_such = 100 <= numbers.max() <= 2400 and minutes.max() < 60 and not (numbers % 5).any()
    return seconds if are_such and len(steps) and steps.min() <= HOUR else None


def _hours_end(name: str, column: TimeColumn, clock: Floats) -> bool:
    """Return whether hours are numbered by their ends, from 1 to 24, and not by their starts, from 0 to 23."""
    if column.says(_ENDING) or column.says("beginning|start|starting"):
        return column.says(_ENDING)
    if clock.min() <= 0 or clock.max() >= DAY or clock.min() == HOUR:
        return bool(clock.min() > 0)
    advice = "if it ends then, head the column 'hour ending'"
    notify(f"took hour {column.numbers[0]:g} of {name} for the hour that begins at that time; {advice}")
    return False


def _from_midnight(days: Integers, elapsed: Integers, step: int, time_zone: Any) -> Integers:
    """Return the times of day of periods that are counted from midnight, also on days of 23 or 25 hours."""
    if (np.diff(np.sort(days + elapsed)) != step).any():
        usual = sorted(
            USUAL_ZONES, key=lambda zone: step == HOUR // 2 and zone != "Europe/London"
        )  # it settles half-hourly
        for zone in [time_zone] if time_zone else usual:
            starts = instants(days, zone, np.ones(len(days), bool))[0] + elapsed
            if (np.diff(np.sort(starts)) == step).all():
                return Timeline("date", starts, zone).wall - days
    return elapsed


def _dated(found: _Found) -> Timeline | None:
    """Return the times by the one reading of the dates that leaves no gaps."""
    if found.clock is None:
        days = found.readings[0].days
        _, firsts, rows, sizes = np.unique(days, return_index=True, return_inverse=True, return_counts=True)
        if (sizes > 2).mean() >= 0.5:  # the rows of each date are its periods
            if set(sizes.tolist()) not in [{count} for count in _PERIODS_A_DAY] or (np.diff(days) < 0).any():
                if (np.diff(days) < 0).any() and len(found.readings) == 1:
                    raise InputError(f"the dates of {found.name} repeat and are out of order; give each row its time")
                return None
            found.clock = (np.arange(len(days)) - firsts[rows]) * (DAY // sizes[0])
    timelines = [_timeline(found, reading) for reading in found.readings]
    even = [one for one in timelines if _is_even(one.starts)]
    if len(even) > 1 and found.clock is not None and len({tuple(one.starts - one.starts[0]) for one in even}) == 1:
        firsts_possible = frozenset(int(one.starts.min()) // DAY for one in even)
        notify(f"the day and the month of {found.name} cannot be told apart, so only its times count; {_SAY_ORDER}")
        midnight = int(even[0].starts.min()) // DAY * DAY
        return replace(even[0], kind="clock", starts=even[0].starts - midnight, zone=None, first_days=firsts_possible)
    if len(timelines) > 1 and len(even) != 1:
        both = " or ".join(one.show(one.starts[-1]) for one in timelines[:2])
        raise InputError(f"the last time of {found.name} may be {both}, as day and month are ambiguous; {_SAY_ORDER}")
    return (even or timelines)[0]


def _is_even(starts: Integers) -> bool:
    """Return whether times are evenly spaced, but for clock changes and the lengths of months."""
    steps = np.diff(np.unique(starts))
    return not len(steps) or bool(np.ptp(steps) <= max(HOUR, steps.min() // 9))


def _timeline(found: _Found, reading: Reading) -> Timeline:
    starts = reading.days + (0 if found.clock is None else found.clock)
    zone = None
    if found.offsets is not None and reading.kind == "date":
        starts = starts - found.offsets
        east = 0 if np.ptp(found.offsets) else int(found.offsets[0])
        zone = datetime.timezone(datetime.timedelta(seconds=east))
    if found.ending:
        starts = starts - (found.step or min(np.diff(np.unique(starts)), default=HOUR))
    return Timeline(reading.kind, starts, zone, step=found.step, guessed_step=found.guessed_step)


def _days_passed(clock: Integers) -> Integers:
    """Return the seconds to add to times of day that pass midnight, forwards or backwards."""
    steps = np.diff(clock)
    forward = steps % DAY
    if len(set(forward.tolist())) > 1 and len(set(clock.tolist())) == len(clock) and (steps < -DAY / 2).sum() != 1:
        return np.zeros(len(clock), np.int64)
    passed = np.append(0, np.cumsum((steps + DAY // 2 - 1) % DAY - DAY // 2 + 1 - steps))
    return passed - passed.min()


def _counted(name: str, column: TimeColumn) -> Timeline | None:
    """Return the times of rows that are only numbered. Hours that rise by other steps than 1 give the period."""
    numbers = column.numbers
    steps = np.diff(np.unique(numbers))
    is_cyclic = (np.diff(numbers) == -np.ptp(numbers)) & (np.diff(numbers) < 0)
    if _comes_again(column) and is_cyclic.any() and len(set(np.diff(numbers)[~is_cyclic].tolist())) == 1:
        numbers = numbers + np.append(0, is_cyclic.cumsum()) * (np.ptp(numbers) + steps.min())
    if column.role in ("hour", "time") and (clock := _as_hours_and_minutes(column.numbers)) is not None:
        seconds = clock.astype(np.int64)
        return Timeline("clock", seconds + _days_passed(seconds))
    if not len(steps) or steps.min() == 1:
        return Timeline("count", np.rint(numbers * HOUR).astype(np.int64))
    if column.role in _SECONDS:
        rounding = 60 if column.role == "hour" else 1  # as 0.0833 h is 5 minutes
        return Timeline("clock", np.rint(numbers * _SECONDS[column.role] / rounding).astype(np.int64) * rounding)
    notify(f"{column.heading[:60]!r} of {name} has no unit of time, so it does not give the length of a period")
    return Timeline(
        "count", np.rint(np.rint((numbers - numbers.min()) / max(steps.min(), 1e-6)) * HOUR).astype(np.int64)
    )
