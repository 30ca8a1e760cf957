"""Dates and times of day as people and programs write them."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from eedsim._times.timeline import DAY, HOUR, Kind, seconds_of
from eedsim._typing import Flags, Integers

_CLOCK = re.compile(
    r"(?<![0-9:])(?P<hour>[0-9]{1,2})(?:[:h](?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9](?:[.,][0-9]+)?))?|"
    r"(?= ?[ap]\.? ?m\b))(?![0-9:])(?: ?(?P<half>[ap])\.? ?m\b\.?)?"
)
# A full date and then a time without the usual colons or space, as in 20250301T0030Z, 2025-03-01 00 or 01MAR2025:00:30.
_RUN_TOGETHER = re.compile(
    r"(?P<date>[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}|[0-9]{1,2}(?:[-/.][0-9]{1,2}[-/.]|[a-z]{3})[0-9]{4}|[0-9]{8})"
    r"(?:[_:-]|[t ](?![0-9]+-[0-9]{1,2}$))"  # what ends so may be a range of hours
    r"(?P<hour>[0-2]?[0-9])(?:(?P<mark>[-.:]?)(?P<minute>[0-5][0-9])(?:(?P=mark)(?P<second>[0-5][0-9]))?)?"
    r"(?P<zone>z| ?[-+][0-9]{2}:?[0-9]{2}| [a-z]{3,4})?"
)
_ZONE = re.compile(r"\(?(?P<name>[a-z]{1,4})? ?(?:(?P<sign>[-+])(?P<hour>[01]?[0-9])(?::?(?P<minute>[0-5][0-9]))?)?\)?")
_HOURS_EAST = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3}
_HOURS_EAST |= {"edt": -4, "est": -5, "cdt": -5, "cst": -6, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8}
_RANGE = re.compile(r" (?:-|–|to) |(?<=:[0-9]{2})–|(?<=^[0-9]:[0-9]{2})-|(?<=^[0-9]{2}:[0-9]{2})-")
_FILLERS = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|\bdst\b|(?<=[0-9])(?:st|nd|rd|th|t)\b")
MONTHS = "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"
_MONTH_NAME = re.compile(f"({'|'.join(MONTHS)})[a-z]*")
# Each with the date_order that it needs, if any. Of these groups the first in which a format fits is taken.
_DATE_FORMATS: tuple[dict[str, str], ...] = (
    dict.fromkeys(("%Y %m %d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y", "%Y %m", "%b %Y"), ""),
    {"%d %m %Y": "dmy", "%m %d %Y": "mdy", "%d %m %y": "dmy", "%m %d %y": "mdy", "%y %m %d": "ymd"},
    {"%d %b": "", "%b %d": "", "%d %m": "dmy", "%m %d": "mdy"},
)
_LEAP_YEAR = 2000  # stands in for a year that is not given, if 29 February is; otherwise the next one does
_YEARS = 1800, 2200


class Parts(NamedTuple):
    """A stamp taken apart: its date as text, its time of day and its offset from UTC in seconds, or None for either."""

    date: str
    clock: int | None = None
    offset: int | None = None


class Reading(NamedTuple):
    """One way to read a column of dates: each date's midnight in seconds, and whether the cell fits."""

    kind: Kind
    days: Integers
    fits: Flags


def split_stamp(cell: str) -> Parts:
    """Return the parts of a stamp, or of the start of an interval. What is not understood stays in the date."""
    text = _RANGE.split(" ".join(cell[:100].lower().split()))[0]
    if joined := _RUN_TOGETHER.fullmatch(text):
        text = "{date} {hour}:{minute}:{second} ".format(**joined.groupdict("00")) + (joined["zone"] or "")
    if not (clock := _CLOCK.search(text)):
        return Parts(text)
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    seconds = hour * HOUR + int(clock["minute"] or 0) * 60 + round(float((clock["second"] or "0").replace(",", ".")))
    before = text[: clock.start()].strip()
    after = text[clock.end() :].strip()
    if days := re.fullmatch(r"([0-9]{1,4}) days?,?", before):  # a duration, as Excel's 24:00 is read
        return Parts(after, seconds + int(days[1]) * DAY)
    offset = zone_offset(after)
    return Parts(f"{before} {after * (offset is None)}".strip(), seconds, offset)


def is_stamp(cell: str) -> bool:
    """Return whether a cell holds a time of day, or a full date in figures."""
    return bool(re.search(r"[0-9]:[0-5][0-9]|^[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{1,4}$", cell[:100]))


def zone_offset(text: str) -> int | None:
    """Return the seconds east of UTC that a text such as "+01:00", "z" or "utc-5" states, or None."""
    zone = _ZONE.fullmatch(text)
    if not zone or not (zone["name"] in _HOURS_EAST if zone["name"] else zone["sign"]):
        return None
    if not zone["sign"]:
        return _HOURS_EAST[zone["name"]] * HOUR
    return (int(zone["hour"]) * HOUR + int(zone["minute"] or 0) * 60) * (-1 if zone["sign"] == "-" else 1)


def date_readings(dates: Sequence[str], order: str | None) -> list[Reading]:
    """Return the different readings that fit the most cells, which are none if no cell is a date."""
    texts, rows = np.unique(dates, return_inverse=True)
    plain = [_plain(text) for text in texts.tolist()]
    if not any(" " in text and re.search("[0-9]", text) for text in plain):
        return []
    if order is None and all(re.match(r"[0-9]{1,2}\. ?[0-9]{1,2}\.", text) for text in texts.tolist()):
        order = "dmy"  # nobody writes the month first with dots
    found: list[Reading] = []
    for formats in _DATE_FORMATS:
        for form, needed in formats.items():
            if not needed or order in (None, needed) or (order == "ymd" and form == "%m %d"):
                reading = _read(plain, form, rows)
                if reading.fits.any() and not any(np.array_equal(reading.days, one.days) for one in found):
                    found.append(reading)
        if any(reading.fits.all() for reading in found):
            break
    most = max((reading.fits.sum() for reading in found), default=0)
    return [reading for reading in found if reading.fits.sum() == most]


def _plain(date: str) -> str:
    """Return a date's numbers and the short name of its month, with single spaces between them."""
    date = re.sub(r"^([0-9]{4})([0-9]{2})([0-9]{2})t?$", r"\1 \2 \3", date)
    return " ".join(re.findall(r"[0-9]+|[^\W0-9_]+", _MONTH_NAME.sub(r"\1", _FILLERS.sub("", date))))


def _read(texts: list[str], form: str, rows: Integers) -> Reading:
    import pandas as pd

    if "%y" in form.lower():
        dates = pd.to_datetime(texts, format=form, errors="coerce")
    else:
        for year in (_LEAP_YEAR + 1, _LEAP_YEAR):
            dates = pd.to_datetime([f"{text} {year}" for text in texts], format=f"{form} %Y", errors="coerce")
            if not dates.hasnans:
                break
    fits = np.asarray((dates.year >= _YEARS[0]) & (dates.year <= _YEARS[1])) & (np.array(texts) != "now")
    days = np.where(fits, seconds_of(dates), 0)[rows]
    if "%y" in form.lower():
        return Reading("date", days, fits[rows])
    year_length = (365 + (year == _LEAP_YEAR)) * DAY
    new_years = np.cumsum(np.diff(days, prepend=days[0]) == DAY - year_length)
    return Reading("day", days + new_years * year_length, fits[rows])
