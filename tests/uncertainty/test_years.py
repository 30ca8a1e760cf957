"""The years of a schedule, against the theory of the two-state Markov process and of the autoregression."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

import eedsim as eed
from eedsim.uncertainty import Years


def schedule(periods=48, names="ABW", hours=1.0, **columns):
    columns = {"outage_rate": 0.2, "repair_hours": 3.0} | columns
    curves = {"cost": eed.Curve([[0, 1]] * len(names))}
    fleet = eed.Fleet(p_min=0, p_max=[100] * len(names), names=list(names), curves=curves, **columns)
    available = {"W": np.full(periods, 40.0)}
    return eed.ScheduleProblem(eed.Case(fleet, 50), np.full(periods, 50.0), available=available, hours=hours)


def on_network(periods=200):
    case = eed.load_case("ieee30")
    branches = case.network.branches.replace(outage_rate=0.1, repair_hours=5)
    case = case.replace(network=case.network.replace(branches=branches), fleet=case.fleet.replace(repair_hours=7))
    return eed.ScheduleProblem(case, np.full(periods, 200.0), losses="none")


def drawn(problem, count, part, **uncertainty):
    years = Years(problem, eed.Uncertainty(**uncertainty), 1)
    return np.array([getattr(years.draw(sample), part) for sample in range(count)])


def correlation(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


@pytest.mark.parametrize("hours", [0.25, 1, 6])
def test_outages_follow_the_process_in_continuous_time_from_the_steady_state(hours):
    failed = drawn(schedule(hours=hours), 2000, "failed", outages=True)
    repair = 1 / 3
    failure = repair * 0.2 / 0.8
    for period in (0, -1):
        assert failed[:, period].mean() == pytest.approx(0.2, abs=4 * np.sqrt(0.16 / 6000))
    for lag in (1, 4):
        moves = expm(np.array([[-failure, failure], [repair, -repair]]) * hours * lag)
        for state in (False, True):
            assert failed[:, lag:][failed[:, :-lag] == state].mean() == pytest.approx(moves[int(state), 1], abs=0.015)
    assert abs(correlation(failed[..., 0], failed[..., 1])) < 0.04
    assert abs(correlation(failed[1:], failed[:-1])) < 0.04


def test_rates_of_0_and_1_hold_throughout():
    failed = drawn(schedule(outage_rate=[0, 1, 0.5], repair_hours=[0, 5, 1e-9]), 50, "failed", outages=True)
    assert failed.mean(axis=(0, 1)) == pytest.approx([0, 1, 0.5], abs=0.04)
    assert failed[..., 1].all()


def test_branches_fail_too():
    out = drawn(on_network(), 20, "branch_failed", outages=True)
    assert out.shape == (20, 200, 41)
    assert out.mean() == pytest.approx(0.1, abs=0.01)


def test_removing_a_unit_leaves_the_others_their_years():
    noise = eed.Uncertainty(outages=True, load=0.1, availability_error=0.2, persistence=4)
    whole = Years(schedule(), noise, 3).draw(7)
    less = Years(schedule(names="WB"), noise, 3).draw(7)
    np.testing.assert_array_equal(whole.load, less.load)
    np.testing.assert_array_equal(whole.failed[:, [2, 1]], less.failed)
    np.testing.assert_array_equal(whole.available[:, [2, 1]], less.available)
    assert (Years(schedule(), noise, 4).draw(7).failed != whole.failed).any()


def test_errors_of_load_persist_and_are_correlated_between_buses():
    problem = on_network()
    load = drawn(problem, 100, "load", load=0.05, load_correlation=0.6, persistence=6)
    errors = load[..., [1, 4]] / (problem.case.network.buses.load_p[[1, 4]] * 200 / problem.case.demand) - 1
    assert errors.std() == pytest.approx(0.05, rel=0.04)
    assert correlation(errors[:, 6:], errors[:, :-6]) == pytest.approx(np.exp(-1), abs=0.04)
    assert correlation(errors[..., 0], errors[..., 1]) == pytest.approx(0.6, abs=0.04)


def test_endless_persistence_gives_one_error_a_year():
    load = drawn(schedule(), 500, "load", load=0.1, persistence=np.inf)
    assert not np.ptp(load, axis=1).any()
    assert load.std() == pytest.approx(5, rel=0.12)


def test_drawn_wind_and_errors_of_a_series_share_a_correlation():
    from scipy.stats import norm, uniform

    sites = {"availability": {"B": uniform()}, "availability_error": {"W": 0.1}}
    available = drawn(
        schedule(), 300, "available", **sites, availability_correlation=[[1, -0.5], [-0.5, 1]], persistence=2
    )
    scores = norm.ppf(available[..., 1] / 100)
    assert np.isnan(available[..., 0]).all()
    assert available[..., 2].std() == pytest.approx(4, rel=0.04)
    assert correlation(scores, available[..., 2]) == pytest.approx(-0.5, abs=0.04)
    assert correlation(scores[:, 2:], scores[:, :-2]) == pytest.approx(np.exp(-1), abs=0.04)


def test_own_samples_are_the_same_as_arrays_frames_and_files(tmp_path):
    problem = schedule(4)
    load = 30 + np.arange(8.0).reshape(2, 4)
    most = 60 + load
    whole = np.stack([most, np.full((2, 4), np.nan), np.full((2, 4), 40)], axis=2)
    frames = []
    for year in range(2):
        times = pd.date_range(f"{2001 + year}-01-01", periods=4, freq="h", name="time")
        frames.append(
            {
                "load": pd.Series(load[year], times, name="load"),
                "available": pd.DataFrame({"A": most[year]}, times)[::-1],
            }
        )
        for name, table in frames[-1].items():
            table.to_csv(tmp_path / f"{name}{year}.csv")
    paths = {name: [tmp_path / f"{name}{year}.csv" for year in range(2)] for name in ("load", "available")}
    for own in (
        {"load_p": load, "availability": whole},
        {"load_p": pd.DataFrame(load), "availability": {"A": most}},
        {"years": frames},
        {"years": pickle.loads(pickle.dumps(eed.YearFiles(problem.case, **paths)))},
        {"load_p": load, "years": eed.YearFiles(problem.case, available=paths["available"])},
    ):
        np.testing.assert_array_equal(drawn(problem, 3, "load", **own), load[[0, 1, 0]])
        np.testing.assert_array_equal(drawn(problem, 3, "available", **own), whole[[0, 1, 0]])


@pytest.mark.parametrize(
    ("uncertainty", "message"),
    [
        ({"outages": True}, "need a repair time beside each outage rate, and there is none for unit B"),
        ({"generation": 0.1}, "cannot take the uncertainty's generation"),
        ({"availability": np.ones((48, 3))}, r"allowed for 48 periods: \(samples, 48, 3\)"),
        ({"availability": {"W": np.ones(48)}}, r"allowed for 48 periods: \(samples, 48\)"),
        ({"availability": [pd.DataFrame({"W": [1.0]})]}, "give those as years="),
        ({"availability_error": {"A": 0.1}}, "unit A, which has no series"),
        ({"years": [{"load": np.ones(47)}]}, "has 47 periods, but the schedule has 48"),
        ({"years": [{"wind": np.ones(48)}]}, "allowed: a dict with"),
    ],
)
def test_what_cannot_be_drawn_is_refused(uncertainty, message):
    with pytest.raises(eed.InputError, match=message):
        Years(schedule(repair_hours=[3, 0, 3]), eed.Uncertainty(**uncertainty), 1)


def test_a_named_unit_has_its_p_max_in_a_year_whose_series_is_all_nan():
    own = np.array([[np.nan, np.nan], [np.nan, 1]])
    for given in ({"availability": {"W": own}}, {"years": [{"available": {"W": year}} for year in own]}):
        np.testing.assert_array_equal(drawn(schedule(2), 2, "available", **given)[..., 2], own)


def test_an_empty_column_is_refused_only_where_its_two_meanings_differ():
    table = pd.DataFrame({"A": [np.nan, np.nan], "B": [5, 6], "W": [np.nan, np.nan]})
    for given in (table, table["W"], pd.Series({"W": np.nan})):
        with pytest.raises(eed.InputError, match=r"years\[0\] is NaN throughout for unit W"):
            drawn(schedule(2), 1, "available", years=[{"available": given}])
    (found,) = drawn(schedule(2), 1, "available", years=[{"available": table[["A", "B"]]}])
    np.testing.assert_array_equal(found, [[np.nan, 5, 40], [np.nan, 6, 40]])


def test_a_common_repair_time_fills_only_the_gaps():
    filled = drawn(schedule(repair_hours=[3, 0, 3]), 5, "failed", outages=True, repair_hours=9)
    np.testing.assert_array_equal(filled, drawn(schedule(repair_hours=[3, 9, 3]), 5, "failed", outages=True))


@pytest.mark.parametrize(
    "uncertainty", [{"persistence": 3}, {"availability": {"G1": np.ones((2, 3))}}, {"load_p": np.ones((2, 3, 30))}]
)
def test_one_period_refuses_what_needs_time(uncertainty):
    with pytest.raises(eed.InputError, match=r"has one period|has shape"):
        eed.redispatch(on_network().problem, eed.Uncertainty(**uncertainty))


@pytest.mark.parametrize("suffix", [".toml", ".h5"])
def test_repair_times_are_stored(tmp_path, suffix):
    problem = on_network(2)
    path = tmp_path / f"stored{suffix}"
    (problem.case if suffix == ".toml" else eed.solve(problem, points=1)).save(path)
    assert (eed.load_case(path) if suffix == ".toml" else eed.load_result(path).problem.case) == problem.case


def test_an_error_for_all_series_does_not_pass_over_one_that_only_a_later_year_has():
    own = [{"available": {"W": np.full(4, 30.0)}}, {"available": {"A": np.full(4, 60.0)}}]
    years = Years(schedule(4), eed.Uncertainty(years=own, availability_error=0.1), 1)
    assert years.draw(0).available[:, 2].std() > 0
    with pytest.raises(eed.InputError, match="unit A has a series of availability in year 1 but none in year 0"):
        years.draw(1)
