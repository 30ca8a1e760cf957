"""Adequacy against the exact indices of RTS-79, and against independent judges that meet the same years."""

import h5py
import numpy as np
import pandas as pd
import pytest
from judges.shortages import indices_of, shed_in_network, shed_on_one_node
from makers.shortages import STORES, fleet_of, one_node, two_islands

import eedsim as eed
from eedsim.uncertainty import Years

# By convolution, as in Allan, Billinton and Abdel-Gawad (1986).
RTS79 = {"loss_hours": 9.394175, "unserved": 1176.2985, "loss_events": 1.913131, "loss_peaks": 1.368863}


@pytest.fixture(scope="module")
def rts79():
    return eed.load_schedule("rts79")


def stored_years(tmp_path, problem, noise, samples):
    risk = eed.adequacy(problem, noise, samples=samples, seed=5, store=eed.SampleFile(tmp_path / "years.h5"))
    with h5py.File(tmp_path / "years.h5") as file:
        values = file["samples/values"][0]
    years = Years(problem, noise, 5)
    return risk, values, [years.draw(sample) for sample in range(samples)]


def test_rts79_has_its_exact_indices(rts79):
    risk = eed.adequacy(rts79, samples=50_000, seed=1)
    for name, exact in RTS79.items():
        assert risk.mean[name] == pytest.approx(exact, abs=4 * risk.mean_error[name])
        assert risk.mean_error[name] < 0.015 * exact
    assert risk.loss_map.sum() == pytest.approx(risk.mean["loss_hours"])
    assert risk.event_frequency.sum() == pytest.approx(risk.mean["loss_events"])
    assert risk.event_frequency @ risk.event_hours == pytest.approx(risk.mean["loss_hours"])
    assert np.unravel_index(risk.loss_map.argmax(), (12, 24)) in [(11, 17), (11, 18)]


def test_rts79_with_a_store_agrees_with_a_million_years_of_another_program():
    year = eed.load_schedule("rts79", storage=[eed.Storage(power=200, energy=800, efficiency=0.9)])
    risk = eed.adequacy(year, samples=50_000, seed=1)
    for name, mean, error in (("loss_hours", 3.296, 0.009), ("unserved", 603.9, 2.1), ("loss_events", 0.5176, 0.0012)):
        assert risk.mean[name] == pytest.approx(mean, abs=4 * np.hypot(error, risk.mean_error[name]))


@pytest.mark.parametrize("storage", [[], STORES[:1], STORES[:2], STORES], ids=len)
@pytest.mark.parametrize(
    ("hours", "noise"),
    [
        (1, {}),
        (0.5, {"load": 0.1, "persistence": 3}),
        (1, {"availability_error": {"G1": 0.3}}),
        (1, {"load_p": np.random.default_rng(1).uniform(100, 200, (3, 120))}),
    ],
)
def test_each_year_on_one_node_is_the_judges(tmp_path, storage, hours, noise):
    problem = one_node(hours, storage=storage)
    risk, values, years = stored_years(tmp_path, problem, eed.Uncertainty(outages=True, **noise), 20)
    shed = np.array([shed_on_one_node(problem, year) for year in years])
    expected = [indices_of(own, year.load, hours) for own, year in zip(shed, years, strict=True)]
    assert risk.mean["loss_events"] > 1
    np.testing.assert_allclose(values, expected, atol=1e-8)
    for name, column in (("loss_hours", 0), ("loss_events", 2)):
        assert risk.quantile(0.62)[name] == np.quantile(values[:, column], 0.62, method="inverted_cdf")
    np.testing.assert_allclose(risk.loss_probability, (shed > 1e-5).mean(0))


@pytest.mark.filterwarnings("ignore:branch failures have no effect")
@pytest.mark.parametrize(("seed", "security"), [(0, "ggdf"), (1, "ggdf"), (2, "ggdf"), (3, "none")])
def test_each_year_in_a_network_sheds_the_least_that_it_can(tmp_path, seed, security):
    problem, links = two_islands(seed, security)
    risk, values, years = stored_years(tmp_path, problem, eed.Uncertainty(outages=True, load=0.1 * (seed == 2)), 10)
    shed = [shed_in_network(problem, year, links, limited=security == "ggdf") for year in years]
    expected = [indices_of(own, year.load.sum(1), 1) for own, year in zip(shed, years, strict=True)]
    assert 1 < risk.mean["loss_hours"] < 20
    np.testing.assert_allclose(values[:, :5], expected, atol=1e-4)
    assert sum(area.mean["unserved"] for area in risk.by_area.values()) == pytest.approx(risk.mean["unserved"])


@pytest.mark.parametrize("security", ["none", "ggdf"])
def test_areas_that_nothing_parts_shed_equal_shares(security):
    case = eed.load_case("ieee30")
    area = 1 + (case.network.buses.number > 10)
    network = case.network.replace(
        buses=case.network.buses.replace(area=area), branches=case.network.branches.replace(rating=1e4)
    )
    most = case.fleet.p_max.sum()
    problem = eed.ScheduleProblem(
        case.replace(network=network), [most, most + 30], shed_cost=1, losses="none", security=security
    )
    risk = eed.adequacy(problem, eed.Uncertainty())
    assert (risk.samples, risk.mean["loss_hours"]) == (1, 1)
    for number, own in risk.by_area.items():
        assert own.mean["unserved"] == pytest.approx(
            30 * network.buses.load_p[area == number].sum() / case.demand, rel=1e-5
        )


def test_every_year_is_solved_however_many_branches_are_out():
    problem = eed.ScheduleProblem(eed.load_case("ieee30"), np.arange(100, 260, 3), losses="none", security="ggdf")
    noise = eed.Uncertainty(outages=0.1, line_outages=0.2, repair_hours=5)
    assert eed.adequacy(problem, noise, samples=800, seed=1).diverged == 0


def test_fixed_generation_and_dc_lines_count_as_in_a_dispatch():
    problem, _ = two_islands(2, "ggdf")
    network = problem.case.network
    lines = eed.DcLines(from_bus=[1], to_bus=[8], p_from=6, p_to=5)
    case = problem.case.replace(
        network=network.replace(buses=network.buses.replace(fixed_p=[0, 0, 9, *[0] * 5]), dc_lines=lines)
    )
    for security in ("none", "ggdf"):
        problem = eed.ScheduleProblem(case, np.linspace(200, 400, 6), shed_cost=1e5, losses="none", security=security)
        shed = eed.solve(problem, points=1).front.controls["shed"].sum()
        assert eed.adequacy(problem, eed.Uncertainty()).mean["unserved"] == pytest.approx(shed, rel=1e-6)
        assert shed > 10


def test_days_and_months_follow_the_times():
    times = pd.date_range("2024-03-31 22:00", periods=4, freq="h", tz="Europe/Berlin")
    problem = eed.ScheduleProblem(eed.Case(fleet_of([100]), 50), pd.Series([50, 110, 120, 50], times), shed_cost=1)
    risk = eed.adequacy(problem, eed.Uncertainty())
    assert list(risk.mean.values()) == [2, 2, 1, 30, 2]
    assert np.argwhere(risk.loss_map).tolist() == [[2, 23], [3, 0]]


def test_a_stores_figures_may_change_from_period_to_period():
    store = eed.Storage(
        power=[9, 9, 2, 9, 9], energy=20, level_max=[20, 12, 20, 20, 20], level_min=[0, 0, 0, 3, 0], charge_power=0
    )
    problem = eed.ScheduleProblem(eed.Case(fleet_of([100]), 50), [50, 50, 108, 108, 108], storage=[store], shed_cost=1)
    assert eed.adequacy(problem, eed.Uncertainty()).mean["unserved"] == pytest.approx(6 + 1 + 5)


@pytest.mark.parametrize("security", ["none", "ggdf"])
def test_signed_links_shed_as_the_least_cost_dispatch_does(security):
    problem, _ = two_islands(1, security)
    links = [eed.Link(2, 8, 20, minimum=-5, efficiency=0.8, signed=True, other_ends=[(4, -0.3)])]
    problem = eed.ScheduleProblem(problem.case, 1.5 * problem.load, links=links, shed_cost=1e5, **problem.options)
    shed = eed.solve(problem, points=1).front.controls["shed"].sum()
    assert eed.adequacy(problem, eed.Uncertainty()).mean["unserved"] == pytest.approx(shed, rel=1e-6)
    assert shed > 10


def test_a_link_whose_minimum_cannot_be_met_is_reported():
    problem, _ = two_islands(0, "ggdf")
    problem = eed.ScheduleProblem(
        problem.case, problem.load, links=[eed.Link(7, 4, 9, minimum=9)], shed_cost=1, **problem.options
    )
    with pytest.warns(eed.EedsimWarning, match="not even shedding held the limits"):
        risk = eed.adequacy(problem, samples=40, seed=5)
    years = Years(problem, eed.Uncertainty(outages=True), 5)
    assert 40 > risk.diverged >= sum(years.draw(sample).failed[:, 5].any() for sample in range(40)) > 0
    assert risk.mean["loss_hours"] > 0
    assert risk.loss_probability.sum() * problem.hours == pytest.approx(risk.mean["loss_hours"])
    assert risk.event_frequency.sum() == pytest.approx(risk.mean["loss_events"])


def test_what_is_not_covered_is_refused_by_name():
    with pytest.raises(eed.InputError, match="does not cover limits"):
        eed.adequacy(one_node(limits=[eed.Limit("energy", units=["G3"], upper=500)]))
    with pytest.raises(eed.InputError, match="does not cover weights"):
        eed.adequacy(one_node(weights=2))
    with pytest.raises(eed.InputError, match='choose losses="none"'):
        eed.adequacy(eed.ScheduleProblem(eed.load_case("ieee30"), [200]), eed.Uncertainty(load=0.1))
    with pytest.raises(eed.InputError, match="allowed: a ScheduleProblem"):
        eed.adequacy(one_node().problem)


def test_the_credit_of_a_unit_of_rts79_is_that_of_convolution(rts79):
    credit = eed.capacity_credit(rts79, ["U400_1"], samples=10_000, seed=1)
    assert credit.mw == pytest.approx(232.62, abs=4 * credit.error)
    assert credit.error < 3


def test_a_unit_that_never_fails_is_worth_its_capacity():
    problem = one_node()
    noise = eed.Uncertainty(outages=[0.1, 0.1, 0.1, 0.1, 0])
    credit = eed.capacity_credit(problem, "G5", noise, samples=200, seed=1)
    assert (credit.mw, credit.error) == pytest.approx((30, 0), abs=1e-3)


def test_a_credit_equates_the_unserved_energy_and_its_error_is_the_scatter_over_seeds():
    problem = one_node(storage=[STORES[0].replace(name="battery")])
    credits = [eed.capacity_credit(problem, ["G1", "battery"], samples=100, seed=seed, threads=1) for seed in range(30)]
    assert np.std([one.mw for one in credits]) == pytest.approx(np.mean([one.error for one in credits]), rel=0.4)
    available = np.where(np.arange(5) == 0, 0, problem.available)
    without = eed.ScheduleProblem(problem.case, problem.load - credits[0].mw, available=available, shed_cost=1)
    unserved = [eed.adequacy(one, samples=100, seed=0).mean["unserved"] for one in (problem, without)]
    assert unserved == pytest.approx([credits[0].unserved] * 2, rel=1e-4)


def test_a_credit_needs_a_risk_and_known_names():
    safe = eed.ScheduleProblem(eed.Case(fleet_of([100, 100]), 50), [50])
    with pytest.raises(eed.InputError, match="no load is lost"):
        eed.capacity_credit(safe, "G1", eed.Uncertainty())
    with pytest.raises(eed.InputError, match="'G9', which is no unit"):
        eed.capacity_credit(safe, "G9")
