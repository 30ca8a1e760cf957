"""The times of a table's rows, as people and programs write them."""

import datetime
import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

import eedsim as eed

UNITS = {"name": ["coal", "gas", "wind"], "p_min": 0, "p_max": 100, "cost_linear": [10, 50, 0]}
CASE = eed.load_case(UNITS, demand=100)


def table(heading, stamps, values=None, name="load (MW)"):
    values = range(50, 50 + len(stamps)) if values is None else values
    return f"{heading},{name}\n" + "".join(f"{stamp},{value}\n" for stamp, value in zip(stamps, values, strict=True))


def test_half_hourly_load_is_not_costed_as_hours(write):
    path = write(table("time", pd.date_range("2025-03-01", periods=4, freq="30min"), [50, 70, 90, 90]))
    units = {"p_min": [0, 0], "p_max": [100, 100], "cost_linear": [10, 50]}
    case = eed.load_case(units, demand=100)
    for day in (eed.load_schedule(units, load=path), eed.ScheduleProblem(case, eed.load_series(path, case))):
        assert eed.solve(day).front.objectives[0, 0] == pytest.approx(300 * 0.5 * 10)
    with pytest.raises(eed.InputError, match=r"hours is 1, but .* 30 minutes apart"):
        eed.load_schedule(units, load=path, hours=1)


def test_load_listed_newest_first_is_not_run_backwards(write):
    path = write(table("time", pd.date_range("2025-03-01", periods=3, freq="h")[::-1], [100, 60, 20]))
    units = {"p_min": [0, 0], "p_max": [100, 100], "cost_linear": [10, 50], "ramp_up": [20, 100]}
    # The cheap unit climbs 20, 40, 60 and the dear one gives 0, 20, 40.
    assert eed.solve(eed.load_schedule(units, load=path)).front.objectives[0, 0] == pytest.approx(4200)


FORMS = {
    "iso": ("time", "{:%Y-%m-%dT%H:%M:%S}".format),
    "fraction": ("ds", "{:%Y-%m-%d %H:%M:%S}.000".format),
    "slashes": ("SETTLEMENTDATE", "{:%Y/%m/%d %H:%M}".format),
    "day first": ("Date", "{:%d/%m/%Y %H:%M}".format),
    "month first": ("Date", "{:%m/%d/%Y %I:%M %p}".format),
    "dots": ("Zeit", "{:%d.%m.%y %H:%M}".format),
    "month's name": ("when", '"{:%a, %d %B %Y %H:%M}"'.format),
    "compact": ("stamp", "{:%Y%m%d%H%M}".format),
    "basic": ("time", "{:%Y%m%dT%H%M%S}".format),
    "basic with a colon": ("time", "{:%Y%m%d:%H%M}".format),
    "dotted stamp": ("time", "{:%Y-%m-%d %H.%M}".format),
    "dashes": ("time", "{:%Y-%m-%d-%H-%M}".format),
    "sas": ("time", "{:%d%b%Y:%H:%M:%S}".format),
    "p. m.": ("time", lambda time: f"{time:%Y-%m-%d %I:%M} {'ap'[time.hour // 12]}. m."),
    "tight interval": ("time", lambda time: f"{time:%Y-%m-%d %H:%M}-{time + HALF:%H:%M}"),
    "interval": ("MTU", lambda time: f"{time:%d.%m.%Y %H:%M} - {time + HALF:%d.%m.%Y %H:%M}"),
    "date and time": ("Date,Time", "{0:%Y-%m-%d},{0:%H:%M}".format),
    "end and start": ("end time,start time", lambda time: f"{time + HALF},{time}"),
    "ending": ("Interval ending", lambda time: time + HALF),
    "to 24:00": ("Date,Time", lambda t: f"{t:%Y-%m-%d},{t.hour + t.minute // 30}:{(t.minute + 30) % 60:02}"),
    "periods": ("Year,Month,Day,Period", lambda t: f"{t.year},{t.month},{t.day},{2 * t.hour + t.minute // 30 + 1}"),
    "settlement": ("Settlement Date,Settlement Period", lambda t: f"{t:%d-%b-%Y},{2 * t.hour + t.minute // 30 + 1}"),
    "minutes": ("Year,Month,Day,Hour,Minute", "{0.year},{0.month},{0.day},{0.hour},{0.minute}".format),
    "half of an hour": ("Date,Hour Ending,Interval", lambda t: f"{t:%Y-%m-%d},{t.hour + 1},{t.minute // 30 + 1}"),
    "hhmm": ("Date,Time", "{0:%Y%m%d},{0:%H%M}".format),
    "to and from": ("to,from", lambda time: f"{time + HALF},{time}"),
    "dotted time": ("Date,Time", "{0:%Y-%m-%d},{0:%H.%M}".format),
    "month by name": ("Year,Month,Day,Hour,Minute", "{0:%Y,%B,%d,%H,%M}".format),
    "serial": ("Date", lambda time: f"{(time - pd.Timestamp('1899-12-30')) / pd.Timedelta(days=1):.5f}"),
}
HALF = pd.Timedelta(minutes=30)


@pytest.mark.parametrize("order", ["rising", "falling", "shuffled"])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_in_each_order(write, form, order):
    times = pd.date_range("2025-03-04", periods=96, freq=HALF)
    rows = {"rising": range(96), "falling": range(96)[::-1], "shuffled": np.random.default_rng(1).permutation(96)}[
        order
    ]
    heading, written = FORMS[form]
    day = eed.load_schedule(UNITS, load=write(table(heading, [written(times[row]) for row in rows], rows)))
    assert day.load.tolist() == list(range(96))
    assert day.hours == 0.5
    assert day.times.equals(times)


@pytest.mark.parametrize(
    ("heading", "stamps", "hours", "load"),
    [
        ("time", ["23:00", "23:30", "00:00"], 0.5, [50, 51, 52]),
        ("time", ["00:15", "00:00", "23:45"], 0.25, [52, 51, 50]),
        ("time", ["01:00", "00:00", "02:00"], 1, [51, 50, 52]),
        ("time", ["00:00-02:00", "02:00-04:00"], 2, [50, 51]),
        ("time", ["11 PM", "12 AM", "1 AM"], 1, [50, 51, 52]),
        ("time", [0, 0.020833, 0.041667], 0.5, [50, 51, 52]),
        ("hour", [3, 2, 1], 1, [52, 51, 50]),
        ("hour", [0, 0.5, 1], 0.5, [50, 51, 52]),
        ("hour", [0, 4, 8], 4, [50, 51, 52]),
        ("hour", [100, 200, 300], 1, [50, 51, 52]),
        ("hour", [1, 2, 3, 1, 2], 1, [50, 51, 52, 53, 54]),
        ("hour", ["1-2", "0-1"], 1, [51, 50]),
        ("hour", ["H02", "H01"], 1, [51, 50]),
        ("time (s)", [0, 900, 1800], 0.25, [50, 51, 52]),
        ("minute", [0, 15, 30], 0.25, [50, 51, 52]),
        ("day,hour", ["2,1", "1,24", "1,23"], 1, [52, 51, 50]),
        ("month,day,hour", ["12,31,23", "1,1,0", "1,1,1"], 1, [50, 51, 52]),
        ("season,hour", ["winter,1", "winter,2", "summer,1", "summer,2"], 1, [50, 51, 52, 53]),
        ("week,day,hour", ["1,1,24", "1,2,1", "2,1,24", "2,2,1"], 1, [50, 51, 52, 53]),
        ("time", ["night", "day", "evening"], 1, [50, 51, 52]),
    ],
)
def test_times_without_full_dates_give_the_order_and_the_period(write, heading, stamps, hours, load):
    day = eed.load_schedule(UNITS, load=write(table(heading, stamps)))
    assert (day.hours, day.load.tolist(), day.times) == (hours, load, None)


@pytest.mark.parametrize(
    ("heading", "stamps", "first", "hours"),
    [
        ("date", ["2025-03-01", "2025-03-02"], "2025-03-01", 24),
        ("date", ["2025-03-01"] * 24 + ["2025-03-02"] * 24, "2025-03-01", 1),
        ("date,hour", ["2025-03-01,24", "2025-03-02,1"], "2025-03-01 23:00", 1),
        ("date,HE", ["2025-03-01,HE08", "2025-03-01,HE09"], "2025-03-01 07:00", 1),
        ("date,hour", ["2025-03-01,0", "2025-03-01,1"], "2025-03-01", 1),
        ("time", [1740787200, 1740788100], "2025-03-01 00:00Z", 0.25),
        ("time (UTC)", ["2025-03-01 00:00", "2025-03-01 01:00"], "2025-03-01 00:00Z", 1),
        ("time", ["2025-10-26T02:00+02:00", "2025-10-26T02:00+01:00"], "2025-10-26 00:00Z", 1),
        ("time", ["2025-11-02 01:00 EDT", "2025-11-02 01:00 EST"], "2025-11-02 05:00Z", 1),
    ],
)
def test_the_first_time_and_the_period(write, heading, stamps, first, hours):
    day = eed.load_schedule(UNITS, load=write(table(heading, stamps)))
    assert (day.times[0], day.hours, day.load[0]) == (pd.Timestamp(first), hours, 50)


def test_a_few_numbered_periods_take_the_length_that_is_given(write):
    path = write(table("Year,Month,Day,Period", [f"2020,1,1,{period}" for period in (1, 2, 3)]))
    wind = write(table("Year,Month,Day,Period", [f"2020,1,1,{period}" for period in (3, 2, 1)], name="wind"), "w.csv")
    day = eed.load_schedule(UNITS, load=path, available=wind, hours=0.5)
    assert (day.times[2], day.upper[:, 2].tolist()) == (pd.Timestamp("2020-01-01 01:00"), [52, 51, 50])


def test_the_dates_of_a_workbook(write):
    book = openpyxl.Workbook()
    book.active.append(["Date", "Time", "Load"])
    for minute, load in ((30, 60), (0, 50)):
        book.active.append([datetime.date(2025, 3, 1), datetime.time(8, minute), load])
    book.save(file := io.BytesIO())
    day = eed.load_schedule(UNITS, load=write(file.getvalue(), "load.xlsx"))
    assert (day.times[1], day.hours, day.load.tolist()) == (pd.Timestamp("2025-03-01 08:30"), 0.5, [50, 60])


@pytest.mark.parametrize(
    ("heading", "stamps", "message"),
    [
        ("time", [f"2025-03-01 0{hour}:00" for hour in (0, 1, 1, 2)], "has the time 2025-03-01 01:00 twice"),
        ("time", [f"2025-03-01 0{hour}:00" for hour in (0, 1, 3)], "is missing the time 2025-03-01 02:00"),
        ("time", [f"2025-03-0{day}" for day in (1, 2, 4)], "is missing the time 2025-03-03"),
        ("time", [f"2025-03-0{day}" for day in (1, 2, 2, 3)], "has the time 2025-03-02 twice"),
        ("time", ["00:00", "00:30", "01:30"], "is missing the time 01:00"),
        ("time", ["2025-03-01 00:00"] * 2, "has the time 2025-03-01 twice"),
        ("date,hour", ["2025-03-01,2", "2025-03-01,?", "2025-03-01,0"], "has '.' under 'hour'"),
        ("hour", [1, 2, 4], "is missing the time number 3"),
        ("Year,Month,Day,Period", ["2020,1,1,1", "2020,1,1,3"], "is missing the time 2020-01-01 01:00"),
        ("Year,Month,Day,Period", ["2021,2,28,24", "2021,2,29,1"], "has 2021 2 29 under"),
        ("time", ["2025-02-28 23:00", "2025-02-30 00:00"], "has the time '2025-02-30 00:00'"),
        ("time", ["2025-03-01 00:00Z", "2025-03-01 01:00"], "has the time '2025-03-01 01:00'"),
    ],
)
def test_what_is_refused_and_that_the_advice_works(write, heading, stamps, message):
    path = write(table(heading, stamps))
    with pytest.raises(eed.InputError, match=message) as caught:
        eed.load_schedule(UNITS, load=path)
    columns = re.search('load_columns="(.*?)"', str(caught.value))[1]
    assert eed.load_schedule(UNITS, load=path, load_columns=columns).load.tolist() == [*range(50, 50 + len(stamps))]
    assert len(eed.load_series(path, CASE, as_listed=True)) == len(stamps)


def test_day_and_month_are_not_guessed(write):
    path = write(table("date", ["01/01/2025", "01/02/2025", "01/03/2025"]))
    with pytest.raises(eed.InputError, match=r"may be 2025-03-01 or 2025-01-03.*date_order"):
        eed.load_schedule(UNITS, load=path)
    assert eed.load_schedule(UNITS, load=path, date_order="mdy").hours == 24
    with pytest.raises(eed.InputError, match="a row a month"):
        eed.load_schedule(UNITS, load=path, date_order="dmy")
    assert eed.load_schedule(UNITS, load=path, date_order="dmy", hours=730).times[2] == pd.Timestamp("2025-03-01")
    path = write(table("time", ["01/02/2025 00:30", "01/02/2025 00:00"]))
    with pytest.warns(eed.EedsimWarning, match="cannot be told apart"):
        day = eed.load_schedule(UNITS, load=path)
    assert (day.times, day.hours, day.load.tolist()) == (None, 0.5, [51, 50])


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize(
    ("zone", "date"),
    [("Europe/Paris", "2025-03-29"), ("Europe/Paris", "2025-10-25"), ("America/Chicago", "2025-11-01")],
)
def test_local_times_across_a_clock_change(write, zone, date, step, direction):
    times = pd.date_range(date, periods=140, freq=step, tz=zone)
    path = write(table("time", times.tz_localize(None)[::direction], range(140)[::direction]))
    with pytest.warns(eed.EedsimWarning, match="skip or repeat an hour"):
        day = eed.load_schedule(UNITS, load=path)
    assert day.times.equals(times.tz_localize(None))
    assert day.load.tolist() == list(range(140))
    wind = write(table("time", times.tz_convert("UTC"), np.arange(140) / 2, "wind"), "wind.csv")
    with pytest.raises(eed.InputError, match="time_zone="), pytest.warns(eed.EedsimWarning):
        eed.load_schedule(UNITS, load=path, available=wind)
    day = eed.load_schedule(UNITS, load=path, available=wind, time_zone=zone)
    assert day.times.equals(times)
    assert (day.available[:, 2] == day.load / 2).all()


@pytest.mark.parametrize("date", ["2025-03-29", "2025-10-25"])
def test_settlement_days_of_46_and_50_periods(write, date):
    times = pd.date_range(date, periods=140, freq="30min", tz="Europe/London")
    stamps = [f"{time:%Y-%m-%d},{(time - time.normalize()) // HALF + 1}" for time in times]
    day = eed.load_schedule(UNITS, load=write(table("date,period", stamps)), time_zone="Europe/London")
    assert day.times.equals(times)


def test_every_file_is_matched_to_the_window_of_the_load(write):
    times = pd.date_range("2025-03-01 22:00", periods=8, freq="h")
    load = write(table("time", times[1:6]), "load.csv")
    wind = write(table("time", times[::-1], range(18, 10, -1), "wind"), "wind.csv")
    other = write(table("date,hour", [f"{time:%d.%m.%Y},{time.hour + 1}" for time in times], range(1, 9), "x"), "x.csv")
    figure = f"{other}:x"
    day = eed.load_schedule(
        UNITS | {"emission_linear": [1, 0.5, 0]},
        load=load,
        first="2025-03-02",
        periods=3,
        available=wind,
        minimum={"gas": figure},
        cost_factors={"gas": figure},
        prices={"emission": figure},
        shed_cost=figure,
        storage={"power": 1, "energy": 9, "inflow": figure},
        reserves={"requirement": figure},
        limits={"quantity": "energy", "units": "gas", "every": 1, "lower": figure},
    )
    given = day.settings
    assert day.times.equals(times[2:5])
    assert (day.load.tolist(), day.available[:, 2].tolist()) == ([51, 52, 53], [13, 14, 15])
    series = [day.minimum[:, 1], day.cost_factors[:, 1], given["prices"]["emission"], given["shed_cost"]]
    series += [day.storage[0].inflow, given["reserves"][0].requirement, given["limits"][0].lower]
    assert np.array(series).tolist() == [[3, 4, 5]] * 7


def test_a_long_table_and_a_frame_with_a_column_of_times(write):
    stamps = [f"2025-03-01 00:{minute},{zone}" for zone in ("north", "south") for minute in ("30", "00")]
    day = eed.load_schedule(UNITS, load=write(table("time,zone", stamps)))
    assert (day.hours, day.load.tolist()) == (0.5, [104, 102])
    day = eed.load_schedule(UNITS, load=pd.DataFrame({"time": day.times[::-1], "load": [9, 8]}))
    assert (day.hours, day.load.tolist()) == (0.5, [8, 9])


def test_a_row_for_each_day_is_not_a_row_of_areas(write):
    text = table("date", ["2025-03-01", "2025-03-02"], ["4," * 23 + "4"] * 2, ",".join(map(str, range(1, 25))))
    with pytest.raises(eed.InputError, match="each row looks like a day"):
        eed.load_series(write(text), CASE)


def test_what_was_read_keeps_its_times_only_while_its_rows_do(write):
    times = pd.date_range("2025-03-01", periods=4, freq="15min")
    load = eed.load_series(write(table("time", times)), CASE)
    assert (1.1 * load[1:]).round(2).copy().times.equals(times[1:])
    assert load[:, np.newaxis].sum(axis=1).times.equals(times)
    for mixed in (load[::-1], load[[1, 0]], np.roll(load, 1), np.cumsum(load), np.tile(load, 2), load[np.newaxis]):
        assert getattr(mixed, "times", None) is None
    assert type(load.max()) is np.float64


@pytest.mark.parametrize(
    "written",
    [
        "{:%Y-%m-%dT%HZ}".format,
        lambda time: f"{time - 10 * HALF:%Y-%m-%dT%H}-05:00",
        lambda time: f"{time - 10 * HALF:%Y-%m-%d %H:%M}-05",
        lambda time: time.value // 1000,
        lambda time: time.value,
    ],
)
def test_hours_with_an_offset_and_fine_unix_times(write, written):
    times = pd.date_range("2025-03-01", periods=3, freq="2h", tz="UTC")
    day = eed.load_schedule(UNITS, load=write(table("time", list(map(written, times[::-1])))))
    assert (day.hours, day.load.tolist(), list(day.times)) == (2, [52, 51, 50], list(times))


def test_dates_that_are_not_understood_get_a_notice(write):
    with pytest.warns(eed.EedsimWarning, match="such as '2025-W01', give neither the order nor the length"):
        eed.load_schedule(UNITS, load=write(table("time", ["2025-W01", "2025-W02"])))


@pytest.mark.filterwarnings("ignore:.*ignored the column")
def test_a_schedule_does_not_take_blocks_of_unequal_durations_for_hours(write):
    path = write(table("period,duration (h)", ["1,6", "2,10", "3,8"]))
    assert eed.load_series(path, CASE).tolist() == [50, 51, 52]
    with pytest.raises(eed.InputError, match="weights=") as refusal:
        eed.load_schedule(UNITS, load=path)
    ignoring = re.search('load_columns="(.*?)"', str(refusal.value))[1]
    day = eed.load_schedule(UNITS, load=path, load_columns=ignoring, weights={"cost": [6, 10, 8]})
    assert eed.solve(day).front.dispatch[0].sum(axis=1) == pytest.approx([50, 51, 52])
