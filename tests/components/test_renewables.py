"""The expected costs of wind and sun, beside quadrature and sampling."""

import numpy as np
import pytest
from judges.hydro import cost_with_renewables, expected_cost, worst_ac_breach
from judges.peers import to_ppc
from numpy.testing import assert_allclose
from pymoo.algorithms.moo.nsga2 import NSGA2 as PymooNsga2
from scipy import stats

import eedsim as eed

CASE = eed.load_case("ieee30_wind_solar")
MAKERS_CURVE = [(3, 0), (6, 0.2), (8, 0.2), (13, 1), (20, 1), (26, 0.4)]
SITES = {
    "straight": eed.Wind(2, 9, rated=16, exponent=1),
    "cubic": eed.Wind(1.5, 11, cut_in=0),
    "maker's": eed.Wind(2, 12, curve=MAKERS_CURVE),
    "from below 0": eed.Wind(1.7, 7, curve=[[-2, 0], [10, 1], [25, 1]]),
    "sun": eed.Solar(6, 0.6),
    "uncapped": eed.Solar(6.3, 0.9, capped=False),
    "no knee": eed.Solar(5, 0.05, knee=0),
}
OTHER_SITES = {
    "beta": stats.beta(0.7, 2),
    "discrete": stats.rv_discrete(values=([0, 1], [0.3, 0.7])),
    "few samples": [0, 12, 12, 30, 55, np.nan],
    "many samples": 50 * np.random.default_rng(0).beta(2, 3, 5000),
    "close samples": np.random.default_rng(0).normal(25, 0.1, 1000),
    "certain": [20],
}


def beside_one_unit(availability, price=2.0):
    """A plant of 50 MW with a direct cost of 1, beside a unit whose power has this price."""
    fleet = eed.Fleet(p_min=0, p_max=[50, 100], curves={"cost": eed.Curve([[0, 1], [0, price]])})
    renewable = eed.Renewable("G1", availability, shortfall_cost=3, surplus_cost=1.5)
    return eed.Problem(eed.Case(fleet, 80, renewables=[renewable]))


def costs_at(problem, outputs):
    dispatch = np.column_stack([outputs, 80 - outputs])
    plain = problem.evaluate(dispatch, controls={"reactive": np.zeros(2)}).objectives[:, 0]
    assert_allclose(problem.evaluate(dispatch).objectives[:, 0], plain, atol=1e-10, rtol=0)
    return plain


@pytest.mark.parametrize("site", SITES)
def test_the_cost_is_the_integral(site):
    problem = beside_one_unit(SITES[site])
    outputs = np.array([0, 0.3, 9.4, 31, 50])
    expected = [160 - output + expected_cost(problem.case.renewables[0], 50, output) for output in outputs]
    assert_allclose(costs_at(problem, outputs), expected, rtol=2e-7)


@pytest.mark.parametrize("site", ["straight", "sun", *OTHER_SITES])
def test_the_cost_is_the_mean_over_what_uncertainty_draws(site):
    given = (SITES | OTHER_SITES)[site]
    drawn = eed.Uncertainty(availability={"G1": given}).availability["G1"]
    is_samples = isinstance(drawn, np.ndarray)
    available = np.fmin(drawn, 50) if is_samples else 50 * drawn._at((np.arange(200_000) + 0.5) / 200_000)
    outputs = np.array([0, 12, 26.5, 50])
    gap = outputs[:, np.newaxis] - available
    expected = 160 - outputs + np.maximum(3 * gap, -1.5 * gap).mean(axis=1)
    assert_allclose(costs_at(beside_one_unit(given), outputs), expected, rtol=1e-12 if is_samples else 1e-5)


@pytest.mark.parametrize("site", SITES | OTHER_SITES)
@pytest.mark.parametrize("price", [0.2, 1.3, 3.1, 5])
def test_the_least_cost_is_found_and_proven(site, price):
    problem = beside_one_unit((SITES | OTHER_SITES)[site], price)
    least = costs_at(problem, np.linspace(0, 50, 5001)).min()
    result = eed.solve(problem)
    assert result.front.objectives[0, 0] <= least * (1 + 1e-6)
    assert least * (1 - 3e-5) <= eed.prove(result).bound[0] <= least


def test_the_bundled_case_meets_its_references():
    result = eed.solve(eed.Problem(CASE, setpoints="free"), points=4, seed=1)
    front = result.front
    assert front.objectives[0, 0] == pytest.approx(782.27750, rel=1e-7)
    assert front.objectives[-1, 1] == pytest.approx(0.095832726, rel=1e-7)
    for outputs, voltages, (cost, _) in zip(front.dispatch, front.controls["voltage"], front.objectives, strict=True):
        assert cost == pytest.approx(cost_with_renewables(CASE, outputs), rel=1e-7)
        assert worst_ac_breach(to_ppc(CASE.network), outputs, voltages) < 2e-5
    taxed = eed.solve(eed.Problem(CASE, setpoints="free", prices={"emission": 20}), points=1, seed=1)
    assert taxed.front.objectives[0, 0] == pytest.approx(811.00072, rel=1e-7)
    assert 0 <= eed.prove(taxed, seconds=60).gap[0] < 2e-5


@pytest.mark.parametrize(
    "optimizer",
    [
        *(
            kind(generations=10)
            for kind in (eed.NSGA2, eed.NSGA, eed.NPGA, eed.SPEA, eed.EpsilonGA, eed.MODE, eed.MOPSO)
        ),
        *(kind(generations=10, objective="cost") for kind in (eed.GA, eed.BSA)),
        eed.Pymoo(PymooNsga2(pop_size=20), generations=5),
    ],
    ids=lambda optimizer: type(optimizer).__name__,
)
def test_every_search_counts_it(optimizer):
    problem = eed.Problem(CASE, setpoints="free")
    front = optimizer.run(problem, seed=1).front
    audit = problem.check(front.dispatch[0], controls={name: own[0] for name, own in front.controls.items()})
    assert audit.feasible
    assert front.objectives[0, 0] == pytest.approx(audit.objectives["cost"], rel=1e-12)


def test_a_schedule_with_a_distribution_a_period_is_the_sum_of_its_periods():
    sites = [eed.Wind(2, 6), eed.Solar(6, 0.5), stats.beta(2, 2)]
    case = beside_one_unit(sites[0]).case
    case = case.replace(renewables=[case.renewables[0].replace(availability=sites)])
    result = eed.solve(eed.ScheduleProblem(case, [80] * 3, hours=2))
    each = [eed.solve(beside_one_unit(site)).front.objectives[0, 0] for site in sites]
    assert result.front.objectives[0, 0] == pytest.approx(2 * sum(each), rel=1e-8)
    assert "does not cover the expected costs of wind and sun" in eed.prove(result).method


@pytest.mark.parametrize("site", [*SITES, "beta", "few samples"])
def test_each_kind_of_distribution_is_stored(site, tmp_path):
    given = (SITES | OTHER_SITES)[site]
    problem = beside_one_unit(given)
    problem.case.save(tmp_path / "case.toml")
    assert eed.load_case(tmp_path / "case.toml") == problem.case
    eed.solve(problem).save(tmp_path / "run.h5")
    assert eed.load_result(tmp_path / "run.h5").problem.case == problem.case


def test_it_follows_a_unit_that_is_renamed_or_out_of_service():
    renamed = eed.load_case(CASE, units={"name": list("ABCDEF")})
    assert [renewable.unit for renewable in renamed.renewables] == ["C", "E", "F"]
    case = beside_one_unit(SITES["sun"]).case
    stopped = case.replace(fleet=case.fleet.replace(in_service=[False, True]))
    assert eed.solve(eed.Problem(stopped)).front.objectives[0, 0] == pytest.approx(160)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"unit": "W9"}, "a renewable's unit is 'W9'"),
        ({"unit": "W2"}, "2 renewables name unit W2"),
        ({"surplus_cost": -1}, "W1: surplus_cost is -1"),
        ({"availability": "windy"}, "allowed: a Wind, a Solar"),
        ({"availability": [eed.Wind(2, 9)] * 2}, "has 2 distributions"),
        ({"availability": [[1, 2], [3, 4]]}, "a list of lists"),
    ],
)
def test_bad_input_is_named(changes, message):
    first, *others = CASE.renewables
    with pytest.raises(eed.InputError, match=message):
        eed.Problem(CASE.replace(renewables=[first.replace(**changes), *others]))
