"""Problems at the edge of what the solvers can do: each is solved, or refused for its true cause."""

import numpy as np
import pytest
from judges.optima import with_factors
from judges.peers import assert_feasible, matpower_case, pglib_case

import eedsim as eed
from eedsim.optimizers.exact import choice, sparse
from eedsim.solvers import Settings

pytestmark = pytest.mark.filterwarnings("ignore::eedsim.errors.EedsimWarning")


def least_cost(problem):
    return eed.solve(problem, points=1, seed=1).front.objectives[0, 0]


def linear(*prices):
    return {"cost": eed.Curve([[0, price] for price in prices])}


def test_two_stores_take_a_surplus_under_a_quadratic_cost():
    fleet = eed.Fleet(p_min=[100], p_max=[200], curves={"cost": eed.Curve([[0, 10, 0.001]])})
    stores = [eed.Storage(power=40, energy=30, efficiency=0.9), eed.Storage(power=50, energy=40, efficiency=0.7)]
    assert least_cost(eed.ScheduleProblem(eed.Case(fleet, 150), [110, 70], storage=stores)) < 2200


def test_a_store_moves_to_let_a_unit_cross_its_zone():
    zones = [[(34, 48.5)], None, None]
    fleet = eed.Fleet(p_min=[10, 34, 29], p_max=[60, 120, 80], prohibited_zones=zones, curves=linear(1, 13, 20))
    store = eed.Storage(power=5, energy=75, initial=75, efficiency=0.9)
    day = eed.ScheduleProblem(eed.Case(fleet, 150), [113], storage=[store])
    assert least_cost(day) == pytest.approx(48.5 + 34 * 13 + 29 * 20)


def test_the_last_state_of_charge_can_start_the_next_schedule():
    case = eed.Case(eed.Fleet(p_min=0, p_max=[100, 200], curves=linear(10, 50)), 100)
    store = eed.Storage(power=50, energy=150, efficiency=0.92, initial=75)
    for seed in range(10):
        day = eed.ScheduleProblem(case, np.random.default_rng(seed).uniform(40, 160, 24), storage=[store])
        levels = day.check(eed.FuzzyCompromise().choose(eed.solve(day, points=1).front)).state_of_charge
        assert [store.replace(initial=level) for level in levels[:, 0]][-1].initial == pytest.approx(0, abs=1e-6)


def test_a_huge_previous_output_is_refused():
    with pytest.raises(eed.InputError, match="unit G1: p_previous is 1e"):
        eed.Fleet(p_min=[10, 20], p_max=[100, 120], p_previous=1e300, ramp_down=100)


@pytest.mark.parametrize("penalty", [1e6, 1e9, 1e12])
@pytest.mark.parametrize("quadratic", [0, 0.01])
def test_units_that_stand_for_shedding_do_not_blur_the_others(penalty, quadratic):
    cost = eed.Curve([[0, penalty, 0], [0, penalty, 0], [0, 20, quadratic], [0, 21, quadratic]])
    case = eed.Case(eed.Fleet(p_min=[0, 0, 20, 5], p_max=[500, 500, 120, 200], curves={"cost": cost}), 150)
    problems = eed.Problem(case), eed.ScheduleProblem(case, [150]), eed.ScheduleProblem(case, [150], commitment=True)
    assert list(map(least_cost, problems)) == pytest.approx([3175 if quadratic else 3030] * 3, rel=1e-5)


@pytest.mark.parametrize("setpoints", ["fixed", "free"])
def test_case300_is_solved_at_a_light_load(setpoints):
    case = matpower_case("case300")
    problem = eed.Problem(case.with_demand(0.6 * case.demand), setpoints=setpoints)
    front = eed.solve(problem).front
    assert front.details["optimality"][0] < 1e-7
    point = problem.operating_point(eed.FuzzyCompromise().choose(front))
    assert_feasible(eed.Problem(point), front.dispatch)


def test_case145_cannot_hold_its_voltage_limits():
    """Ipopt finds it infeasible too. Its own load flow has voltages up to 1.21 p.u., for limits of 1.06."""
    with pytest.raises(eed.InfeasibleError, match=r"bus 68 is at 1\.07") as caught:
        eed.solve(eed.Problem(matpower_case("case145"), setpoints="free"))
    assert not isinstance(caught.value, eed.ConvergenceError)


@pytest.mark.parametrize("share", [0.4, 0.5])
def test_case145_at_a_light_load_names_its_voltage_limits(share):
    case = matpower_case("case145")
    with pytest.raises(eed.InfeasibleError) as caught:
        eed.solve(eed.Problem(case.with_demand(share * case.demand), setpoints="free"))
    assert not isinstance(caught.value, eed.ConvergenceError)
    assert "voltage" in {breach.kind for breach in caught.value.breaches}


@pytest.mark.parametrize("seed", [1, 8])
def test_the_interior_point_method_breaks_the_ties_of_a_linear_schedule_as_highs_does(seed, monkeypatch):
    case = with_factors(pglib_case("case118_ieee"))
    case = case.replace(fleet=case.fleet.replace(ramp_up=0.15 * case.fleet.p_max, ramp_down=0.15 * case.fleet.p_max))
    load = np.outer([0.7, 0.8, 0.95, 1, 0.85], case.network.buses.load_p)
    load *= np.random.default_rng(seed).uniform(0.95, 1.05, load.shape)
    store = eed.Storage(bus=59, power=80, energy=100, efficiency=0.95)
    day = eed.ScheduleProblem(eed.Problem(case, losses="none", security="ggdf"), load, storage=[store])
    by_highs = eed.solve(day, points=2).front.objectives
    monkeypatch.setattr(choice, "solver_for", lambda curves: choice.SparseSolver)
    np.testing.assert_allclose(eed.solve(day, points=2).front.objectives, by_highs, rtol=1e-6)


def test_a_point_that_fails_the_audit_of_its_group_is_solved_again(monkeypatch):
    problem = eed.Problem(eed.load_case("ieee30"), setpoints="free")
    expected = eed.solve(problem, points=12).front
    loose = Settings(primal=1e-2, dual=1e-1, complementarity=1e-3)
    monkeypatch.setattr(sparse, "_ALONG_FRONT", loose)
    front = eed.solve(problem, points=12).front
    assert problem.evaluate(front.dispatch, controls=front.controls).feasible.all()
    np.testing.assert_allclose(front.objectives, expected.objectives, rtol=1e-3)


def test_minimum_outputs_far_above_the_load_are_not_a_failure_of_the_solver():
    case = matpower_case("case_ACTIVSg200")
    with pytest.raises(eed.InfeasibleError) as caught:
        eed.solve(eed.Problem(case.with_demand(0.8 * case.demand), setpoints="free"))
    assert not isinstance(caught.value, eed.ConvergenceError)
