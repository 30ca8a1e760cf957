"""Areas and their ties, without a network file."""

import numpy as np
import pytest
from judges import heat as judge
from makers.heat import AREA_DEMAND, AREAS, four_area_ties, four_areas
from numpy.testing import assert_allclose

import eedsim as eed
from eedsim.optimizers.names import OPTIMIZERS
from eedsim.problem import parts_of

CHAIN = [(1, 2, 150), (2, 3, 150), (3, 4, 150)]


def audited(front, ties):
    power = front.dispatch[0]
    assert judge.worst_area_breach(power, AREAS, AREA_DEMAND, ties, front.controls["link"][0]) < 1.1e-5
    return judge.total(judge.units_of(eed.load_case("sinha40")), power, 0 * power)


@pytest.mark.parametrize(
    ("ties", "least"), [(four_area_ties(), 121592.094), (four_area_ties(100, 100), 122165.343), (CHAIN, 122444.552)]
)
def test_the_least_cost_is_found_and_proven(ties, least):
    result = eed.solve(four_areas(ties, objectives="cost"), seed=0)
    assert audited(result.front, ties) == pytest.approx(least, abs=1e-3)
    assert 0 <= eed.prove(result, seconds=60).gap[0] < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_small_systems_have_the_judges_least(seed):
    rng = np.random.default_rng(seed)
    areas = rng.permutation(np.arange(6) % 3 + 1)
    fleet = eed.load_case("gaing6").fleet
    cost = fleet.curves["cost"].replace(valve_amplitude=150, valve_frequency=0.04)
    fleet = eed.Fleet(p_min=fleet.p_min, p_max=fleet.p_max, curves={"cost": cost})
    demand = {area: rng.uniform(0.55, 0.8) * fleet.p_max[areas == area].sum() for area in (1, 2, 3)} | {7: 30}
    ties = [(1, 2, 40), (3, 2, 25), (1, 7, 20), (7, 3, 35)]
    case = eed.Case(fleet, 0).with_areas(areas, demand)
    result = eed.solve(eed.Problem(case, links=[eed.Link(*tie) for tie in ties]), seed=0)
    bound, best = judge.least_cost(judge.units_of(case), demand, areas=areas, ties=ties, gap=1e-3)
    assert bound * (1 - 1e-8) <= result.front.objectives[0, 0] <= best * (1 + 1e-8)
    assert 0 <= eed.prove(result, seconds=60).gap[0] < 1e-6


@pytest.mark.parametrize("link", [{}, {"efficiency": 0.9, "cost": 2}])
def test_the_compiled_rows_agree_with_the_components_and_are_repaired(link):
    problem = eed.Problem(four_areas().case, links=[eed.Link(*tie, **link) for tie in CHAIN])
    layout = parts_of(problem).layout
    drawn = np.random.default_rng(0).uniform(1.1 * layout.lower, 1.1 * layout.upper, (50, len(layout.lower)))
    repaired = problem.repair(drawn)
    rows = np.vstack([drawn, repaired, problem.repair(drawn, slack_only=True)])
    fast, general = problem.evaluate(rows), problem.evaluate(rows[:, :40], controls={"link": rows[:, 40:]})
    assert general.feasible[50:100].all()
    for field in ("objectives", "mismatch", "violation"):
        assert_allclose(getattr(fast, field), getattr(general, field), rtol=1e-9, atol=1e-8)
    if not link:  # outputs that the ties can serve stay as they are
        assert_allclose(
            problem.repair(np.hstack([repaired[:, :40], drawn[:, 40:]]))[:, :40], repaired[:, :40], atol=1e-7
        )


@pytest.mark.parametrize("name", [name for name, kind in OPTIMIZERS.items() if "evolutionary" in kind.__module__])
def test_every_evolutionary_method_runs(name):
    front = OPTIMIZERS[name](population=20, generations=10).run(four_areas(), seed=1).front
    assert audited(front, four_area_ties()) == pytest.approx(front.objectives[0, 0])


def test_a_case_of_areas_is_stored(tmp_path):
    case = four_areas().case.replace(links=[eed.Link(*tie) for tie in CHAIN])
    case.save(tmp_path / "areas.toml")
    assert eed.load_case(tmp_path / "areas.toml") == case
    assert eed.Problem(eed.load_case(tmp_path / "areas.toml")).losses == "none"


def test_an_area_that_cannot_be_served_is_named():
    with pytest.raises(eed.InfeasibleError, match="in area 2"):
        eed.solve(eed.Problem(four_areas().case.with_areas(AREAS, {1: 1000, 2: 5500, 3: 2500, 4: 1500})), seed=0)


def test_kron_losses_and_other_networks_are_refused():
    with pytest.raises(eed.InputError, match="Kron losses do not cover areas"):
        eed.Problem(eed.load_case("gaing6").with_areas([1, 1, 1, 2, 2, 2], {1: 800, 2: 400}))
    with pytest.raises(eed.InputError, match="has a network"):
        eed.load_case("ieee30").with_areas([1, 1, 1, 2, 2, 2], {1: 100, 2: 100})


def test_a_candidate_is_kept_where_its_refinement_slides_into_a_dearer_valley():
    polynomial = [[50, 9.076, 0.0037], *[[50, 8.746, 0.0045]] * 3]
    cost = eed.Curve(polynomial, valve_amplitude=[0, 150, 150, 150], valve_frequency=0.04)
    fleet = eed.Fleet(p_min=[21, 10, 10, 10], p_max=[31, 160, 160, 160], curves={"cost": cost})
    areas = np.array([3, 2, 1, 3])
    demand = {1: 0, 2: 160.72, 3: 158.77, 4: 7.04}
    ties = [(2, 1, 20), (3, 1, 20), (4, 2, 20), (1, 4, 30)]
    case = eed.Case(fleet, 0).with_areas(areas, demand)
    front = eed.solve(eed.Problem(case, links=[eed.Link(*tie) for tie in ties]), seed=0).front
    bound, best = judge.least_cost(judge.units_of(case), demand, areas=areas, ties=ties, gap=1e-4)
    assert bound * (1 - 1e-8) <= front.objectives[0, 0] <= best * (1 + 1e-8)
    assert judge.worst_area_breach(front.dispatch[0], areas, demand, ties, front.controls["link"][0]) < 1e-5
