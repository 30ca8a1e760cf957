"""What redispatch reports, how it runs, and what it refuses."""

import json
import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import h5py
import matplotlib
import numpy as np
import pytest
from judges.peers import pglib_case
from scipy import stats as distributions

import eedsim as eed
from eedsim import _simd
from eedsim.cli import main

SIZES, RATES = (
    np.array([20, 50, 50, 100, 155, 197, 350, 400]),
    np.array([0.1, 0.01, 0.02, 0.04, 0.04, 0.05, 0.08, 0.12]),
)


def plant(demand, p_min, p_max, cost, **curves):
    curves = {"cost": eed.Curve(cost, unit="$/h")} | {name: eed.Curve(terms) for name, terms in curves.items()}
    return eed.Problem(eed.Case(eed.Fleet(p_min=p_min, p_max=p_max, curves=curves), demand=demand))


def figures(stats):
    return [stats.mean, stats.sd, stats.quantile(0.9), stats.loss_of_load, stats.binding.tolist(), stats.diverged]


@pytest.mark.parametrize("bend", [0, 1e-6], ids=["active set", "interior point"])
@pytest.mark.parametrize("demand", [922, 1000])  # the first is just what is left without the largest unit
def test_loss_of_load_agrees_with_the_capacity_outage_table(demand, bend):
    table = np.ones(1)
    for size, rate in zip(SIZES, RATES, strict=True):
        table = np.convolve(table, np.concatenate([[rate], np.zeros(size - 1), [1 - rate]]))
    short = (demand - np.arange(len(table))).clip(0)
    problem = plant(demand, 0, SIZES, [[0, 10 + unit, 0, bend] for unit in range(len(SIZES))])
    stats = eed.redispatch(problem, eed.Uncertainty(outages=RATES), samples=40_000, seed=1)
    exact = table @ (short > 0)
    assert stats.loss_of_load_error == pytest.approx(np.sqrt(exact * (1 - exact) / 40_000), rel=0.05)
    assert abs(stats.loss_of_load - exact) < 3 * stats.loss_of_load_error
    assert np.ptp(stats.loss_of_load_interval) == pytest.approx(2 * 1.96 * stats.loss_of_load_error, rel=0.01)
    assert abs(stats.mean["unserved"] - table @ short) < 3 * stats.mean_error["unserved"]
    assert stats.diverged == 0


def test_curtailment_agrees_with_its_integral():
    problem = plant(100, [40, 0], [200, 120], [[0, 20], [0, 0]])
    stats = eed.redispatch(problem, eed.Uncertainty(availability={"G2": distributions.beta(2, 2)}), seed=1)
    exact = distributions.beta(2, 2).expect(lambda share: max(120 * share - 60, 0), points=[0.5])
    assert abs(stats.mean["curtailed"] - exact) < 3 * stats.mean_error["curtailed"]
    assert stats.mean["price"] == pytest.approx(10, abs=0.15)


@pytest.mark.parametrize("bend", [0, 1e-30], ids=["active set", "interior point"])
@pytest.mark.parametrize(
    ("noise", "expected"),
    [
        ({"load_p": [30.0]}, {"cost": 1200 + 400 + 600, "surplus": 40, "price": -10_000}),
        ({"load_p": [250.0]}, {"cost": 1200 + 1000 + 2000, "unserved": 50, "price": 10_000}),
        ({"load_p": [35.0], "outages": [1, 0]}, {"cost": 700 + 700, "price": 20}),
        ({"availability": {"G1": [15.0]}}, {"cost": 1200 + 150 + 1700, "price": 20}),
        ({"outages": 1}, {"cost": 0, "unserved": 100, "price": 10_000}),
    ],
)
def test_surplus_failures_and_availability_below_the_minimum(noise, expected, bend):
    problem = plant(100, [40, 30], [100, 100], [[500, 10, 0, bend], [700, 20, 0, 0]])
    stats = eed.redispatch(problem, eed.Uncertainty(**noise), samples=1)
    assert stats.mean == pytest.approx({"unserved": 0, "surplus": 0, "curtailed": 0} | expected, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("bend", [0, 1e-9], ids=["active set", "interior point"])
@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1]])
def test_among_equal_costs_the_cleanest_dispatch_is_taken(order, bend):
    """The last unit is dear. Of the others, two share 120 MW at an equal slope of emission."""
    cost, nox = (
        np.array([[0, 20, 0, 0]] * 3 + [[0, 90, 0, bend]]),
        np.array([[0, 9, 0], [0, 1, 0.01], [0, 1, 0.02], [0, 0, 0]]),
    )
    stats = eed.redispatch(plant(120, 0, [100] * 4, cost[order], nox=nox[order]), eed.Uncertainty(), samples=1)
    assert stats.mean["nox"] == pytest.approx(120 + 0.01 * 80**2 + 0.02 * 40**2, rel=1e-6)


@pytest.mark.parametrize("wind", ["G1", "G2"])
def test_wind_goes_before_a_unit_that_costs_as_little(wind):
    noise = eed.Uncertainty(availability={wind: [70.0]})
    assert eed.redispatch(plant(90, 0, [100, 100], [[0, 0], [0, 0]]), noise).mean["curtailed"] == 0


def test_a_unit_with_no_limit_serves_any_load():
    stats = eed.redispatch(plant(100, 0, [np.inf, 60], [[0, 20], [0, 3]]), eed.Uncertainty(load_p=[5000.0]))
    assert (stats.mean["unserved"], stats.mean["cost"]) == (0, pytest.approx(60 * 3 + 4940 * 20))


def test_every_curve_and_own_objective_is_reported_whatever_is_minimised():
    water = eed.Objective("water", lambda dispatch: 2 * dispatch.sum(axis=1), "m³/h")
    case, noise = eed.load_case("ieee30"), eed.Uncertainty()
    stats = eed.redispatch(eed.Problem(case, losses="none", objectives=["emission", water]), noise, samples=1)
    ends = eed.solve(eed.Problem(case, losses="none"), points=2).front.objectives
    assert [stats.mean[name] for name in ("cost", "emission", "water")] == pytest.approx(
        [*ends[1], 2 * 283.4], rel=1e-5
    )
    assert stats.quantity_units["price"] == case.fleet.curves["emission"].unit.replace("/h", "/MWh")


@pytest.mark.parametrize(
    ("options", "samples"), [({"losses": "none", "security": "ggdf"}, 17_000), ({"setpoints": "free"}, 300)]
)
def test_a_seed_gives_the_same_bits_on_threads_and_processes(options, samples, monkeypatch):
    monkeypatch.setattr("eedsim.uncertainty.gathering._BLOCKS_FOR_A_THREAD", 1)
    problem = eed.Problem(pglib_case("case14_ieee__api"), **options)
    noise = eed.Uncertainty(load=0.1, outages=0.02, line_outages=0.002)
    first = figures(eed.redispatch(problem, noise, samples=samples, seed=3, threads=1))
    assert figures(eed.redispatch(problem, noise, samples=samples, seed=3, threads=3)) == first
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert figures(eed.redispatch(problem, noise, samples=samples, seed=3, executor=executor)) == first
    assert figures(eed.redispatch(problem, noise, samples=samples, seed=4, threads=1)) != first


def test_own_samples_give_the_same_bits_on_threads_and_agree_when_each_has_its_own_limits(monkeypatch):
    monkeypatch.setattr("eedsim.uncertainty.gathering._BLOCKS_FOR_A_THREAD", 1)
    case = pglib_case("case118_ieee")
    problem = eed.Problem(case, losses="none", security="ggdf")
    loads = case.network.buses.load_p * np.random.default_rng(0).normal(1, 0.1, (9000, 118))
    noise = eed.Uncertainty(load_p=loads)
    first = eed.redispatch(problem, noise, seed=3, threads=1)
    assert 0 < np.count_nonzero(first.binding) < len(first.lines)
    assert figures(eed.redispatch(problem, noise, seed=3, threads=3)) == figures(first)
    unit = case.fleet.p_max.argmax()
    by_sample = noise.replace(availability={case.fleet.names[unit]: np.full(len(loads), case.fleet.p_max[unit])})
    other = eed.redispatch(problem, by_sample, seed=3)
    assert other.mean["cost"] == pytest.approx(first.mean["cost"], rel=1e-12)
    np.testing.assert_array_equal(other.binding, first.binding)


@pytest.mark.parametrize("build", _simd.available())
def test_every_build_agrees(build, monkeypatch):
    problem, noise = eed.Problem(eed.load_case("ieee30"), security="ggdf"), eed.Uncertainty(load=0.1, outages=0.1)
    expected = eed.redispatch(problem, noise, samples=37, seed=1).mean
    monkeypatch.setattr(_simd, "instruction_set", lambda: build)
    assert eed.redispatch(problem, noise, samples=37, seed=1).mean == pytest.approx(expected, rel=1e-6)


def test_memory_does_not_grow_with_the_samples():
    problem, peaks = eed.Problem(pglib_case("case5_pjm"), losses="none", security="ggdf"), []
    for samples in (40_000, 400_000):
        tracemalloc.start()
        eed.redispatch(problem, eed.Uncertainty(load=0.1), samples=samples, seed=1, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_a_sample_with_no_dispatch_is_counted_and_told(tmp_path):
    sums = eed.OutputLimits(weights=[[1, 0]], lower=[50], upper=[np.inf])
    case = plant(100, 0, [100, 100], [[0, 10], [0, 20]]).case.replace(output_limits=sums)
    noise, store = eed.Uncertainty(availability={"G1": [80.0, 20.0, 60.0]}), eed.SampleFile(tmp_path / "samples.h5")
    with pytest.warns(eed.EedsimWarning, match="for 1 of 3 samples no dispatch was found"):
        stats = eed.redispatch(eed.Problem(case), noise, store=store)
    assert (stats.diverged, stats.mean["cost"]) == (1, pytest.approx(1300))
    with h5py.File(store.path) as file:
        assert np.isnan(file["samples/gen_p"][0]).all(axis=1).tolist() == [False, True, False]
        assert (file.attrs["shed_cost"], "dispatch" in file) == (10_000, False)


@pytest.mark.parametrize(
    ("name", "options", "noise", "given", "message"),
    [
        ("sinha13", {}, {}, {}, "needs convex curves, but the cost curve has valve points"),
        ("gaing6", {}, {}, {}, "needs convex curves, but there are prohibited zones"),
        ("ieee30", {"objectives": "loss"}, {}, {}, "the first objective is 'loss'"),
        ("ieee30", {"contingencies": "6-8"}, {}, {}, 'contingencies only under security="ggdf"'),
        ("ieee30", {"contingencies": "6-8", "security": "ggdf"}, {"line_outages": 0.1}, {}, "line_outages=0"),
        ("ieee30", {"security": "ggdf"}, {"line_outages": 0.1}, {}, 'losses="ac" with security="ggdf" cannot balance'),
        ("ieee30", {"losses": "kron", "security": "ggdf"}, {"line_outages": 0.1}, {}, "may split the network"),
        ("ieee30", {"losses": "none", "security": "ac"}, {"line_outages": 0.1}, {}, "with an AC load flow cannot"),
        ("ieee30", {}, {"generation": 0.1}, {}, "uncertainty's generation: it chooses the outputs itself"),
        ("ieee30", {}, {"coefficients": 0.1}, {}, "uncertainty's coefficients"),
        ("ieee30", {}, {}, {"shed_cost": 0}, "shed_cost is 0"),
        ("ieee30", {}, {}, {"shed_cost": np.inf}, "shed_cost is inf"),
        ("ieee30", {}, {}, {"shed_cost": 1e12}, "typical marginal cost"),
        ("ieee30", {}, {}, {"store": "samples.h5"}, "allowed: a SampleFile"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(name, options, noise, given, message):
    with pytest.raises(eed.InputError, match=message):
        eed.redispatch(eed.Problem(eed.load_case(name), **options), eed.Uncertainty(**noise), samples=1, **given)


def test_failing_branches_without_a_network_model_get_a_notice():
    with pytest.warns(eed.EedsimWarning, match="the problem has no flows"):
        eed.redispatch(
            eed.Problem(eed.load_case("ieee30"), losses="none"), eed.Uncertainty(line_outages=0.1), samples=1
        )


def test_a_shed_cost_below_a_unit_s_gets_a_notice():
    problem = plant(100, 0, [60, 100], [[0, 10, 0], [0, 20, 0.1]])
    with pytest.warns(eed.EedsimWarning, match="shed_cost is 25, but the last MW of unit G2 costs 39.99"):
        assert eed.redispatch(problem, eed.Uncertainty(), samples=1, shed_cost=25).mean["unserved"] == pytest.approx(15)
    assert eed.redispatch(problem, eed.Uncertainty(), samples=1, shed_cost=41).loss_of_load == 0


@pytest.mark.parametrize("available", [0.0, 0.05])
def test_units_that_cannot_cover_the_constant_kron_loss_lose_the_load(available):
    problem = eed.Problem(eed.load_case("ieee30"), losses="kron")
    stats = eed.redispatch(problem, eed.Uncertainty(outages=[0, 1, 1, 1, 1, 1], availability={"G1": [available]}))
    assert (stats.diverged, stats.loss_of_load) == (0, 1)
    assert stats.mean["unserved"] == pytest.approx(283.4, abs=available + 1e-4)


def test_shedding_under_own_reactive_loads_gets_a_notice():
    problem = eed.Problem(eed.load_case("ieee30"))
    loads = problem.case.network.buses.load_p[np.newaxis]
    assert eed.redispatch(problem, eed.Uncertainty(load_p=loads, load_q=0 * loads)).loss_of_load == 0
    with pytest.warns(eed.EedsimWarning, match="power factor in the case"):
        eed.redispatch(problem, eed.Uncertainty(load_p=2 * loads, load_q=0 * loads))


def test_the_command_and_the_plot_show_the_library_s_figures(capsys):
    problem = eed.Problem(eed.load_case("ieee30"), losses="none", security="ggdf")
    stats = eed.redispatch(problem, eed.Uncertainty(load=0.1, outages=0.1), samples=500, seed=1, shed_cost=900)
    line = "redispatch ieee30 --losses none --security ggdf --load 0.1 --outages 0.1 --samples 500"

    def printed(flags, status=0):
        assert main(f"{line} --seed 1 --shed-cost 900 {flags}".split()) == status
        return "".join(capsys.readouterr())

    data, table = json.loads(printed("--json")), printed("--csv").splitlines()
    assert (data["mean"], data["binding"]) == (stats.mean, stats.binding.tolist())
    assert float(dict(zip(*(row.split(",") for row in table), strict=True))["loss_of_load"]) == stats.loss_of_load
    assert f"line {stats.lines[stats.binding.argmax()]} at its limit" in printed("")
    assert "--participation goes with montecarlo" in printed("--participation range", 2)
    matplotlib.use("Agg")
    ax = eed.plot_distribution(stats, "price")
    assert (ax.get_xlabel(), ax.lines[0].get_xdata()[0]) == (r"price (\$/MWh)", stats.mean["price"])
