"""The figures of a report's tables."""

import numpy as np
import pandas as pd
import pytest
from makers.components import LOAD, triangle
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import eedsim as eed

YEAR = pd.date_range("2021-01-01", periods=8760, freq="h")


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_a_duration_curve_falls_and_lets_a_spike_run_off(ax):
    prices = pd.Series(np.append(np.arange(300.0), [np.nan, 10_000]))
    (line,) = eed.plot_duration(prices, ax=ax).lines
    assert_allclose(line.get_ydata()[:3], [10_000, 299, 298])
    assert line.get_xdata()[-1] == 100
    assert ax.get_ylim()[1] < 400
    assert "10,000" in ax.get_title("right")


def test_the_commitment_of_a_year_is_the_share_of_each_day(ax):
    status = pd.DataFrame({"peak": YEAR.hour >= 18, "base": True}, YEAR)
    (image,) = eed.plot_commitment(status, ax=ax).images
    assert_allclose(image.get_array(), np.tile([[100], [25]], 365))
    assert [label.get_text() for label in ax.get_yticklabels()] == ["base", "peak"]


def test_a_calendar_has_a_row_a_month_or_a_day(ax):
    series = pd.Series(100.0 * YEAR.month + YEAR.hour, YEAR)
    assert_allclose(
        eed.plot_calendar(series, ax=ax).images[0].get_array(), np.add.outer(range(100, 1300, 100), range(24))
    )
    assert eed.plot_calendar(series[:72], ax=ax).images[1].get_array().shape == (3, 24)


def test_totals_stack_either_way_and_sum_the_smallest(ax):
    table = pd.DataFrame([np.arange(12.0, 0, -1) * np.where(np.arange(12) == 1, -1, 1)])
    bars = eed.plot_totals(table, ax=ax).patches
    assert [(bar.get_y(), bar.get_height()) for bar in bars[:3]] == [(0, 12), (0, -11), (12, 10)]
    assert (ax.get_legend().get_texts()[0].get_text(), bars[-1].get_height()) == ("3 others", 6)


def test_congestion_puts_the_worst_line_on_top(ax):
    loading = pd.DataFrame({"a": [1, 0.2, 0.2, 0.2], "b": [1, 1, 0.95, 0.1], "c": 0.5})
    eed.plot_congestion(loading, lines=2, ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b"]
    assert [bar.get_width() for bar in ax.patches] == [25, 50, 0, 25]


def test_some_periods_of_a_schedule(ax):
    result = eed.solve(eed.ScheduleProblem(triangle(), LOAD, losses="none"), points=1)
    assert_allclose(eed.plot_schedule(result, periods=slice(1, 3), ax=ax).patches[-1].get_data().values, LOAD[1:3])
    with pytest.raises(eed.InputError, match="periods is slice"):
        eed.plot_schedule(result, periods=slice(9, None), ax=ax)


@pytest.mark.parametrize("name", ["duration", "commitment", "calendar", "totals", "congestion"])
def test_what_is_no_table_is_refused(name, ax):
    for given, message in (([1, 2], "allowed: a pandas"), (pd.DataFrame(), "nothing to plot")):
        with pytest.raises(eed.InputError, match=message):
            getattr(eed, f"plot_{name}")(given, ax=ax)


def test_an_empty_cell_hides_no_other_total(ax):
    table = pd.DataFrame({"coal": [5, 6], "gas": [3, np.nan], "wind": [np.nan, 1], "oil": [0, 0]})
    eed.plot_totals(table, ax=ax)
    tops = {bars.get_label(): [bar.get_y() + bar.get_height() for bar in bars] for bars in ax.containers}
    assert tops == {"coal": [5, 6], "gas": [8, 6], "wind": [8, 7]}
    assert ax.get_ylim()[1] > 8


def test_an_unknown_flow_does_not_make_a_line_the_most_congested(ax):
    eed.plot_congestion(pd.DataFrame({"busy": [0.95, 0.95], "idle": [np.nan, 0.1]}), lines=1, ax=ax)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["busy"]


def test_a_calendar_of_a_table_with_one_column(ax):
    (image,) = eed.plot_calendar(pd.DataFrame({"load": np.arange(48)}, YEAR[:48]), ax=ax).images
    assert_allclose(image.get_array(), np.arange(48).reshape(2, 24))
    assert ax.get_xticklabels()[0].get_text() == "0"


def test_a_table_may_have_missing_cells_of_any_type_but_no_times(ax):
    table = pd.DataFrame({"a": pd.array([1, None, 2], "Int64"), "b": pd.Series([4, 3, None], dtype=object)})
    assert [line.get_ydata()[:2].tolist() for line in eed.plot_duration(table, ax=ax).lines] == [[2, 1], [4, 3]]
    for dated in (table.assign(time=YEAR[:3]), pd.Series(YEAR[:3])):
        with pytest.raises(eed.InputError, match="allowed: real numbers"):
            eed.plot_duration(dated, ax=ax)
