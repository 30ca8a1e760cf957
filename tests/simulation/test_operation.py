"""Each simulated year keeps every rule, knows nothing of its future, and costs what it should."""

import numpy as np
import pytest
from judges.operation import audit
from makers.components import PROBLEMS
from makers.years import NOISE, PACE, plain_fleet, windy_days

import eedsim as eed
from eedsim.optimizers.rolling import windows
from eedsim.problem import parts_of
from eedsim.simulation.operation import operator
from eedsim.uncertainty import Years


@pytest.fixture(params=["engine", "problems"])
def periods(request, monkeypatch):
    """Runs a test by each path, and gives a length that suits it."""
    if request.param == "engine":
        return 54
    monkeypatch.setattr(operator, "engine_can_state", lambda curves: False)
    monkeypatch.setattr(windows, "engine_covers", lambda curves: False)
    return 13


def one_year(problem, load=None, available=None, **options):
    own = {"load_p": None if load is None else [load], "availability": None if available is None else [available]}
    noise = eed.Uncertainty(**{name: np.array(series, float) for name, series in own.items() if series is not None})
    return eed.simulate(problem, noise, seed=0, threads=1, **options)


@pytest.mark.parametrize(("seed", "commitment"), [(0, True), (1, True), (2, True), (3, False)])
def test_each_year_passes_its_own_audit_and_an_independent_one(periods, seed, commitment):
    problem = windy_days(seed, periods, commitment=commitment)
    samples = 2 if periods > 20 else 1
    stats = eed.simulate(problem, NOISE, samples=samples, seed=seed, optimizer=PACE, threads=1)
    totals = []
    for number in range(samples):
        result = stats.sample(number)
        assert result.problem.check(result).feasible
        totals.append(audit(problem, Years(problem, NOISE, seed).draw(number), result))
    assert [stats.mean["operating_cost"], stats.mean["emission"]] == pytest.approx(np.mean(totals, axis=0))
    penalties = 5000 * (stats.mean["unserved"] + stats.mean["surplus"]) + 200 * stats.mean["shortfall"]
    assert stats.mean["cost"] == pytest.approx(stats.mean["operating_cost"] + penalties)


@pytest.mark.parametrize("seed", [0, 1])
def test_changing_the_future_changes_nothing_before_it(periods, seed, monkeypatch):
    problem = windy_days(seed, periods)
    first, other = (Years(problem, NOISE, seed).draw(number) for number in (0, 1))
    cuts = (9, 18, 32, 47) if periods > 20 else (9,)
    years = [
        first._make(np.concatenate([one[:cut], two[cut:]]) for one, two in zip(first, other, strict=True))
        for cut in (periods, *cuts)
    ]
    monkeypatch.setattr(Years, "draw", lambda self, number: years[number])
    stats = eed.simulate(problem, NOISE, samples=len(years), seed=0, optimizer=PACE, threads=1)
    whole, *changed = (stats.sample(number).front for number in range(len(years)))
    for cut, front in zip(cuts, changed, strict=True):
        np.testing.assert_array_equal(front.dispatch[0, :cut], whole.dispatch[0, :cut])
        np.testing.assert_array_equal(front.controls["storage"][0, :cut], whole.controls["storage"][0, :cut])
        assert not np.allclose(front.dispatch[0, cut:], whole.dispatch[0, cut:])


@pytest.mark.parametrize(("seed", "commitment"), [(0, True), (1, True), (2, False)])
def test_with_no_uncertainty_it_is_the_rolling_horizon(periods, seed, commitment):
    problem = windy_days(seed, periods, commitment=commitment)
    stats = eed.simulate(problem, eed.Uncertainty(), optimizer=PACE)
    assert stats.samples == 1
    assert stats.mean["cost"] == pytest.approx(PACE.run(problem).front.objectives[0, 0], rel=0.005)


def test_free_units_cost_what_the_merit_order_of_each_drawn_hour_does():
    case = plain_fleet(outage_rate=0.15, repair_hours=5)
    problem = eed.ScheduleProblem(
        case, np.linspace(60, 170, 60), shed_cost=1000, times=np.datetime64("2030-01-31T00") + np.arange(60)
    )
    noise = eed.Uncertainty(outages=True, load=0.1)
    stats = eed.simulate(problem, noise, samples=12, seed=3)
    by_hour = []
    for year in map(Years(problem, noise, 3).draw, range(12)):
        sizes = np.column_stack([case.fleet.p_max * ~year.failed, year.load])
        by_hour.append((year.load[:, np.newaxis] - sizes.cumsum(axis=1) + sizes).clip(0, sizes))
    costs = np.array(by_hour) @ [10, 30, 100, 1000]
    assert stats.mean["cost"] == pytest.approx(costs.sum(axis=1).mean())
    assert stats.mean_error["cost"] == pytest.approx(costs.sum(axis=1).std(ddof=1) / np.sqrt(12))
    assert stats.cvar(0.75)["cost"] == pytest.approx(np.sort(costs.sum(axis=1))[-3:].mean(), rel=0.01)
    assert stats.mean["unserved"] == pytest.approx(np.sum(by_hour, axis=1)[:, 3].mean())
    assert list(stats.by_month) == [1, 2]
    assert stats.by_month[1].maximum["cost"] == pytest.approx(costs[:, :24].sum(axis=1).max())


@pytest.mark.parametrize(
    ("fast", "dispatch", "unserved"), [(None, [100, 0, 30], 15), (["G2", "G3"], [100, 45, 0], 0), ([], [100, 0, 0], 45)]
)
def test_in_a_surprise_only_fast_units_start_and_load_is_shed_after_reserves(periods, fast, dispatch, unserved):
    case = plain_fleet(p_min=[10, 10, 10], min_down=[5, 5, 1], p_previous=[80, 0, 0])
    problem = eed.ScheduleProblem(case, [80] * 4, commitment=True, reserves=[eed.Reserve(15)], shed_cost=5000)
    stats = one_year(problem, [80, 145, 80, 80], fast_start=fast)
    assert stats.sample(0).front.dispatch[0, 1] == pytest.approx(dispatch, abs=1e-4)
    assert stats.mean["unserved"] == pytest.approx(unserved, abs=1e-4)
    assert stats.mean["starts"] == (fast != [])


def test_a_unit_that_is_not_switched_trips_and_returns_past_its_ramps(periods, monkeypatch, tmp_path):
    case = plain_fleet(p_min=[40, 0, 0], ramp_up=[15, 60, 30], ramp_down=[15, 60, 30])
    problem = eed.ScheduleProblem(case, [80] * 5, shed_cost=5000)
    year = Years(problem, eed.Uncertainty(), 0).draw(0)
    year.failed[1, 0] = True
    monkeypatch.setattr(Years, "draw", lambda self, number: year)
    result = one_year(problem).sample(0)
    assert result.front.dispatch[0, :, 0] == pytest.approx([80, 0, 40, 55, 70], abs=1e-4)
    result.save(tmp_path / "year.h5")
    assert eed.load_result(tmp_path / "year.h5").problem.check(result).feasible
    assert eed.report(result).prices.iloc[1, 0] == pytest.approx(100)


def test_a_unit_that_must_run_returns_after_its_minimum_down_time(periods):
    case = plain_fleet(p_min=[10, 10, 10], must_run=[False, True, False], min_down=[1, 4, 1])
    problem = eed.ScheduleProblem(case, [80] * 8, commitment=True, shed_cost=5000)
    available = np.full((8, 3), np.nan)
    available[1, 1] = 0
    assert one_year(problem, available=available).sample(0).front.controls["on"][0, :, 1].tolist() == [
        1,
        0,
        0,
        0,
        0,
        1,
        1,
        1,
    ]


def test_a_store_answers_a_surprise_and_a_surplus_is_not_burnt_in_it(periods):
    store = eed.Storage(power=20, energy=40, efficiency=0.8, initial=40, final=40)
    problem = eed.ScheduleProblem(plain_fleet(p_min=[50, 0, 0]), [90] * 5, storage=[store], shed_cost=5000)
    stats = one_year(problem, [40, 205, 90, 90, 90])
    assert stats.mean["surplus"] == pytest.approx(10, abs=1e-4)
    assert stats.mean["unserved"] == pytest.approx(0, abs=1e-4)


def test_a_cap_keeps_the_plain_years_price_and_is_broken_by_chance():
    problem = windy_days(0, 36)
    cap = 0.9 * PACE.run(problem).front.objectives[0, 1]
    capped = eed.RollingHorizon(window=6, lookahead=4, caps={"emission": cap})
    calm = eed.simulate(problem, eed.Uncertainty(), optimizer=capped)
    price = calm.plain.front.details["marginal_abatement_cost"][0]
    at_that_price = calm.plain.front.objectives[0] @ [1, price]
    assert calm.mean["cost"] + price * calm.mean["emission"] == pytest.approx(at_that_price, rel=0.005)
    assert 0.95 * cap < calm.mean["emission"] < 1.005 * cap
    stats = eed.simulate(problem, eed.Uncertainty(load_p=np.outer([0.8, 0.9, 1.2], problem.load)), optimizer=capped)
    above = [stats.sample(number).front.objectives[0, 1] > cap for number in range(3)]
    assert stats.broken["emission cap"] == np.mean(above) == 1 / 3
    low, high = stats.broken_interval["emission cap"]
    assert low < np.mean(above) < high


def test_water_is_never_overdrawn_and_a_broken_limit_on_emission_is_named():
    limits = [eed.Limit("energy", units=["G2"], upper=500, name="water"), eed.Limit("emission", upper=2650, name="CO2")]
    problem = eed.ScheduleProblem(plain_fleet(), np.tile([90, 130, 120], 8), limits=limits, shed_cost=5000)
    stats = one_year(problem, 1.2 * problem.load, optimizer=PACE)
    assert stats.broken == {"water": 0, "CO2": 1}
    result = stats.sample(0)
    assert result.front.dispatch[0, :, 1].sum() == pytest.approx(500)
    assert "CO2" in result.note
    assert result.problem.check(result).feasible


def test_a_year_that_leaves_a_store_short_of_its_final_level_still_counts(periods):
    lake = eed.Storage(power=50, charge_power=0, energy=100, initial=100, final=90, name="lake")
    problem = eed.ScheduleProblem(plain_fleet(), [100] * 12, storage=[lake], shed_cost=5000)
    stats = one_year(problem, [230] + [100] * 11, optimizer=PACE)
    assert stats.broken == {"final level of lake": 1}
    assert stats.mean["unserved"] == pytest.approx(0, abs=1e-4)
    assert stats.sample(0).problem.storage[0].final is None


@pytest.mark.filterwarnings("ignore:the schedule has no shed_cost")
@pytest.mark.parametrize("kind", PROBLEMS, ids=lambda kind: kind.__name__)
def test_each_component_is_obeyed_or_refused_by_name(kind):
    for problem in PROBLEMS[kind]():
        if not isinstance(problem, eed.ScheduleProblem):
            continue
        noise = eed.Uncertainty(load=0.05, outages=0.2, repair_hours=2)
        try:
            stats = eed.simulate(problem, noise, samples=1, seed=1, optimizer=eed.RollingHorizon(window=2, lookahead=2))
        except eed.InputError as error:
            name = "weights" if problem.weights else parts_of(problem).system.find(kind).name
            assert f"simulate does not cover {name}" in str(error)  # noqa: PT017
            continue
        result = stats.sample(0)
        assert result.problem.check(result).feasible


def test_what_cannot_be_operated_is_refused_by_name():
    problem = windy_days(0, 6)
    with pytest.raises(eed.InputError, match=r"outages of branches.*line_outages=0"):
        eed.simulate(problem, eed.Uncertainty(line_outages=0.1, repair_hours=5))
    with pytest.raises(eed.InputError, match="a commitment that is given"):
        eed.simulate(windy_days(0, 6, commitment={"G1": [1] * 6}))
    with pytest.raises(eed.InputError, match="optimizer"):
        eed.simulate(problem, optimizer=eed.NSGA2())
    with pytest.raises(eed.InputError, match="fast_start is True"):
        eed.simulate(problem, fast_start=True)
    with pytest.raises(eed.InputError, match="fast_start gives a number for a name"):
        eed.simulate(problem, fast_start={"G1": False})
    with pytest.raises(eed.InputError, match="fast_start names 'G9'"):
        eed.simulate(problem, fast_start=["G9"])
    with pytest.raises(eed.InputError, match="the baseline has 7 periods"):
        eed.simulate(problem, baseline=windy_days(0, 7))


def test_without_a_shed_cost_one_is_taken_with_a_notice():
    problem = eed.ScheduleProblem(plain_fleet(), [100, 100], storage=[eed.Storage(power=1, energy=2)])
    with pytest.warns(eed.EedsimWarning, match="costs 10000"):
        stats = one_year(problem, [200, 100])
    assert stats.mean["cost"] - stats.mean["operating_cost"] == pytest.approx(9 * 10_000)
