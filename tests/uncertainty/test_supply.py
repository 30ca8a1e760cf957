"""Wind, sun and forced outages, against integrals and exact tables."""

import functools
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import eedsim as eed

FLEET = eed.Fleet(
    p_min=0,
    p_max=[400, 100, 80, 60],
    names=["Coal", "W1", "W2", "S1"],
    curves={"cost": eed.Curve([[7, 30], [5, 0], [0, 0], [0, 0]])},
)
PROBLEM, SCHEDULE = eed.Problem(eed.Case(FLEET, 300)), [60, 100, 80, 60]


def samples_of(path, noise, count=None, problem=PROBLEM, schedule=SCHEDULE):
    eed.monte_carlo(problem, schedule, noise, samples=count, seed=1, store=eed.SampleFile(path / "samples.h5"))
    with h5py.File(path / "samples.h5") as file:
        return {name: data[0] for name, data in file["samples"].items()}


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
@pytest.mark.parametrize(
    ("wind", "curve"),
    [
        (eed.Wind(shape=2, scale=9), lambda v: min((v**3 - 27) / (12**3 - 27), 1) * (3 <= v <= 25)),
        (
            eed.Wind(1.6, 15, cut_in=5, rated=15, cut_out=20, exponent=1),
            lambda v: min(v / 10 - 0.5, 1) * (5 <= v <= 20),
        ),
        (eed.Wind(2, 9, curve=[[5, 0], [15, 0.9], [20, 0.9]]), lambda v: min(0.09 * (v - 5), 0.9) * (5 <= v <= 20)),
    ],
)
def test_winds_mean_is_its_integral(wind, curve, sampling):
    density = stats.weibull_min(wind.shape, scale=wind.scale).pdf
    share = integrate.quad(lambda v: curve(v) * density(v), 0, 30, points=[3, 5, 12, 15, 20, 25])[0]
    noise = eed.Uncertainty(availability={"W1": wind}, sampling=sampling)
    found = eed.monte_carlo(PROBLEM, SCHEDULE, noise, samples=200_000, seed=1)
    assert found.mean["slack"] == pytest.approx(160 - 100 * share, abs=4 * found.mean_error["slack"])
    assert found.mean_error["slack"] < (0.1 if sampling == "plain" else 0.005)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.beta(0.4, 2),
        stats.Uniform(a=0.2, b=0.9),
        stats.rv_histogram(([1, 0, 3], [0, 0.2, 0.7, 1]), density=False),
        stats.rv_discrete(values=([0, 0.25, 0.5, 1], [0.1, 0.2, 0.3, 0.4])),
    ],
)
def test_any_scipy_distribution_is_followed(tmp_path, distribution):
    noise = eed.Uncertainty(availability={"S1": distribution})
    levels = np.random.default_rng(0).random(5000)
    inverse = getattr(distribution, "ppf", None) or distribution.icdf
    np.testing.assert_allclose(noise.availability["S1"]._at(levels), inverse(levels), atol=3e-6)
    given = samples_of(tmp_path, noise, 20_000)["gen_p"][:, 3]
    assert given.mean() == pytest.approx(60 * distribution.mean(), abs=4 * given.std() / 20_000**0.5)


@pytest.mark.parametrize(
    "correlation", [0.6, pd.DataFrame([[1, 0, -0.5], [0, 1, 0], [-0.5, 0, 1]], *[["W1", "S1", "W2"]] * 2)]
)
def test_sites_are_correlated_by_their_normal_scores(tmp_path, correlation):
    sites = {"S1": np.full(30_000, 10.0), "W2": stats.beta(2, 5), "W1": stats.beta(3, 1)}
    noise = eed.Uncertainty(availability=sites, availability_correlation=correlation)
    given = samples_of(tmp_path, noise)["available"]
    scores = stats.norm.ppf([sites["W1"].cdf(given[:, 1] / 100), sites["W2"].cdf(given[:, 2] / 80)])
    assert np.corrcoef(scores)[0, 1] == pytest.approx(0.6 if np.isscalar(correlation) else -0.5, abs=4 / 30_000**0.5)


def test_own_samples_stay_together_and_errors_act_on_them(tmp_path):
    loads, wind = np.tile([200.0, 300.0], 5000), np.tile([20.0, 120.0], 5000)
    table = np.full((10_000, 4), np.nan)
    table[:, 2] = wind
    for availability in (table, {"w2": wind}, pd.DataFrame({"W2": wind})):
        found = samples_of(tmp_path, eed.Uncertainty(load_p=loads, load=0.05, availability=availability))
        np.testing.assert_array_equal(
            found["gen_p"][:, 1:], np.column_stack(np.broadcast_arrays(100, wind.clip(0, 80), 60))
        )
        assert stats.kstest(found["demand"] / loads, stats.norm(1, 0.05).cdf).pvalue > 1e-3


def test_errors_act_on_own_outputs_and_curves(tmp_path):
    factors, doubled = np.tile([1, 0.5, 1, 1], (10_000, 1)), np.full((10_000, 1, 4), 2.0)
    noise = eed.Uncertainty(generation_factors=factors, generation=[0, 0.1, 0, 0], truncation=None)
    assert stats.kstest(samples_of(tmp_path, noise)["gen_p"][:, 1], stats.norm(50, 5).cdf).pvalue > 1e-3
    costs = samples_of(tmp_path, eed.Uncertainty(curve_factors=doubled, coefficients=0.1))["values"][:, 0]
    assert stats.kstest(costs, stats.norm(2 * 1812, 0.2 * np.linalg.norm([7, 1800, 5])).cdf).pvalue > 1e-3


@pytest.mark.parametrize("sampling", ["plain", "sobol"])
def test_loss_of_load_meets_the_capacity_outage_table(sampling):
    capacity, rates = [12, 20, 50, 50, 76, 100, 155], [0.02, 0.1, 0.01, 0.05, 0.02, 0.04, 0.08]
    table = functools.reduce(
        np.convolve, (np.r_[q, np.zeros(c - 1), 1 - q] for c, q in zip(capacity, rates, strict=True))
    )
    short = np.maximum(350.5 - np.arange(len(table)), 0)
    fleet = eed.Fleet(p_min=0, p_max=capacity, outage_rate=rates, curves={"cost": eed.Curve([[1, 0]] * 7)})
    problem = eed.Problem(eed.Case(fleet, 350.5))
    noise = eed.Uncertainty(outages=True, participation="headroom", sampling=sampling)
    found = eed.monte_carlo(problem, problem.repair(problem.upper)[0], noise, samples=200_000, seed=1)
    assert found.loss_of_load == pytest.approx(table @ (short > 0), abs=np.ptp(found.loss_of_load_interval))
    assert found.quantile(0.8)["unserved"] == 0
    assert found.reliability == pytest.approx(1 - found.loss_of_load)
    assert found.mean["unserved"] == pytest.approx(table @ short, abs=4 * found.mean_error["unserved"])
    assert found.mean["cost"] == pytest.approx(7 - sum(rates), abs=4 * found.mean_error["cost"])  # no constant when out


def test_it_is_stored_and_sent_whole(tmp_path):
    sites = {"W1": eed.Wind(2, 9, curve=[[3, 0], [12, 1]]), "S1": stats.beta(2, 2), "W2": np.arange(50.0)}
    noise = eed.Uncertainty(availability=sites, availability_correlation=0.3, outages=[0, 0.1, 0, 0], load=0.02)
    assert pickle.loads(pickle.dumps(noise)) == noise != noise.replace(availability=sites | {"S1": stats.beta(2, 3)})
    for given in (noise, eed.Uncertainty(availability=np.full((5, 4), 400.0))):
        result = eed.solve(eed.StochasticProblem(PROBLEM, given, validation_samples=100))
        result.save(tmp_path / "run.h5")
        assert eed.load_result(tmp_path / "run.h5").problem.uncertainty == given


def test_a_seed_gives_the_same_bits_on_any_threads():
    noise = eed.Uncertainty(availability={"W1": eed.Wind(2, 9)}, outages=0.05, participation="headroom")
    one, three = (eed.monte_carlo(PROBLEM, SCHEDULE, noise, samples=50_000, seed=2, threads=n) for n in (1, 3))
    assert (one.mean, one.sd, one.loss_of_load) == (three.mean, three.sd, three.loss_of_load)


def test_a_distribution_that_leaves_0_to_1_is_cut_with_a_notice():
    with pytest.warns(eed.EedsimWarning, match="the 16 % of it outside 0 to 1"):
        eed.Uncertainty(availability={"S1": stats.norm(0.9, 0.1)})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"availability": {"W3": eed.Wind(2, 9)}}, "'W3'; allowed: one unit's name"),
        ({"availability": {"W1": eed.Wind(2, 9), "w1": eed.Wind(2, 9)}}, "twice for unit W1"),
        ({"availability": {"W1": stats.norm(50, 5)}}, "median 50; allowed: a share"),
        ({"availability": {"W1": stats.beta}}, "with its parameters"),
        ({"availability": {"W1": stats.beta(-1, 2)}}, "parameters are not valid"),
        ({"availability": {"W1": 0.3}}, "allowed: a Wind"),
        ({"availability": {"W1": {"shape": 2, "scale": 9, "hub": 80}}}, "hub"),
        ({"availability": {"W1": [3, -1]}}, "-1 MW"),
        ({"availability": {"W1": [3, 1], "W2": [3]}}, "equally many"),
        ({"availability": eed.Wind(2, 9)}, "allowed: by unit name"),
        ({"availability": np.ones((5, 3))}, r"allowed: \(5, 4\)"),
        ({"availability": {"W1": [3]}, "availability_correlation": 0.5}, "no effect"),
        ({"availability": {"W1": eed.Wind(2, 9)}, "availability_correlation": np.eye(2)}, "2 rows; allowed: 1"),
        ({"outages": True}, "needs outage rates"),
        ({"line_outages": True}, "allowed: rates"),
        ({"availability": {"W1": [[1, 2], [3]]}}, "W1"),
        ({"availability": [[1, 2], [3]]}, "availability"),
        ({"availability": {"W1": {"table": [[5, 0.1], [95, 0.9]]}}}, "holds 5; allowed: levels and shares from 0 to 1"),
        ({"availability": {"W1": {"table": [[0, 0], [1, 80]]}}}, "holds 80"),
        ({"outages": 5}, "a fraction"),
        ({"outages": [0.1, 0.1]}, "2 values"),
        ({"line_outages": 0.1}, "needs a network"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(eed.InputError, match=message):
        eed.monte_carlo(PROBLEM, SCHEDULE, eed.Uncertainty(**options), samples=10)


def test_true_is_a_deviation_of_all_the_load_and_gets_a_notice():
    with pytest.warns(eed.EedsimWarning, match="load is True, which counts as 100 %"):
        assert eed.Uncertainty(load=True) == eed.Uncertainty(load=1)


@pytest.mark.parametrize("options", [{"rated": 2}, {"cut_out": 10}, {"curve": [[3, 0], [12, 2000]]}, {"curve": [3, 4]}])
def test_a_bad_turbine_is_named(options):
    with pytest.raises(eed.InputError, match=next(iter(options))):
        eed.Wind(2, 9, **options)
