"""Commitment with curved costs and with losses, against enumeration."""

import itertools

import numpy as np
import pytest
from judges.lossy_commitment import by_pypower, by_slsqp, kron_day, least_over_statuses
from judges.peers import pglib_case

import eedsim as eed
from eedsim.formulation import SupplyCurves
from eedsim.optimizers.commitment.refining import RefiningSolver
from eedsim.solvers import Goal, Lead

pytestmark = pytest.mark.filterwarnings("ignore:.*that this model does not hold")


def least_cost(problem, **settings):
    return eed.solve(problem, points=1, **settings).front.objectives[0, 0]


def assert_proven(value, gap, least, asked):
    assert gap <= asked
    assert value * (1 - gap) <= least * (1 + 1e-8)
    assert least * (1 - 1e-7) <= value <= least * (1 + asked)


@pytest.mark.parametrize("losses", ["none", "kron"])
@pytest.mark.parametrize("seed", range(4))
def test_both_ends_of_a_front_agree_with_enumeration(seed, losses):
    day = kron_day(seed, losses=losses)
    front = eed.solve(day, points=2, gap=1e-6).front
    cost, emission = (
        least_over_statuses(day, lambda t, on, curve=curve: by_slsqp(day, on[np.newaxis], day.load[t], curve), starts)
        for curve, starts in (("cost", 1), ("emission", 0))
    )
    assert_proven(front.objectives[0, 0], front.details["gap"][0], cost, 1e-6)
    assert front.objectives[-1, 1] == pytest.approx(emission, rel=1e-6)
    loose = eed.solve(day, points=1, gap=0.05).front
    assert_proven(loose.objectives[0, 0], loose.details["gap"][0], cost, 0.05)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("held_by", ["cap", "emission", "energy"])
def test_caps_and_limits_agree_with_enumeration(seed, held_by):
    day = kron_day(seed, periods=1)
    ends = eed.solve(day, points=2).front
    unit = ends.dispatch[0, 0].argmax()
    cap = np.inf if held_by == "energy" else ends.objectives[:, 1] @ [0.4, 0.6]
    energy = 0.8 * ends.dispatch[0, 0, unit] if held_by == "energy" else np.inf
    least = min(
        by_slsqp(day, np.array([on]), day.load, cap=cap, energy=(unit, energy))
        for on in itertools.product((False, True), repeat=4)
    )
    if held_by == "cap":
        front = eed.EpsilonConstraint(caps=[cap], gap=1e-5).run(day).front
    else:
        units = [day.case.fleet.names[unit]] if held_by == "energy" else None
        limit = eed.Limit(held_by, units=units, upper=min(cap, energy))
        front = eed.solve(kron_day(seed, periods=1, limits=[limit]), points=1, gap=1e-5).front
    assert_proven(front.objectives[0, 0], front.details["gap"][0], least, 1e-5)


def test_kazarlis10_is_proven():
    front = eed.solve(eed.load_schedule("kazarlis10"), points=1, gap=1e-6).front
    assert_proven(front.objectives[0, 0], front.details["gap"][0], 563_937.687, 1e-6)


@pytest.mark.parametrize("setpoints", ["fixed", "free"])
def test_ac_commitment_agrees_with_enumeration_over_pypower(setpoints):
    case = eed.load_case("ieee30")
    cost = eed.Curve(case.fleet.curves["cost"].polynomial * [4, 1, 1])
    case = case.replace(fleet=case.fleet.replace(curves={"cost": cost}, must_run=np.isin(np.arange(6), [2, 3])))
    front = eed.solve(eed.ScheduleProblem(case, [190], commitment=True, setpoints=setpoints), points=1, gap=0).front
    costs = [
        by_pypower(case, np.array([*on[:2], True, True, *on[2:]]), 190, free=setpoints == "free")
        for on in itertools.product((False, True), repeat=4)
    ]
    assert front.objectives[0, 0] == pytest.approx(min(costs), rel=1e-5)
    assert min(costs) < 0.99 * costs[-1]
    assert np.isnan(front.details["gap"]).all()


@pytest.mark.parametrize("name", ["case89_pegase", "case60_c", "case24_ieee_rts"])
def test_commitment_under_ac_is_cheaper_than_keeping_every_unit_on(name):
    case = pglib_case(name)
    free, held = (eed.ScheduleProblem(case, [case.demand], setpoints="free", commitment=c) for c in (True, False))
    assert least_cost(free) < least_cost(held)


def test_the_choice_of_units_under_ac_does_not_turn_on_rounding():
    case = pglib_case("case89_pegase")  # it starts flat, where some lines' loadings have slopes of 0
    demands = case.demand * (1 + 1e-13 * np.arange(4))
    costs = [least_cost(eed.ScheduleProblem(case, [demand], setpoints="free", commitment=True)) for demand in demands]
    assert max(costs) < 0.95 * least_cost(eed.ScheduleProblem(case, [case.demand], setpoints="free"))


@pytest.mark.parametrize(("name", "losses"), [("mishra30", "kron"), ("ieee30", "ac")])
def test_the_demand_of_the_case_plays_no_part(name, losses):
    cases = (eed.load_case(name, demand=demand) for demand in (20, None))
    days = (eed.ScheduleProblem(case, [120, 200], commitment=True, losses=losses) for case in cases)
    first, second = (least_cost(day, gap=1e-6 if losses == "kron" else 1e-3) for day in days)
    assert first == pytest.approx(second, rel=1e-6)


@pytest.mark.parametrize("losses", ["kron", "ac"])
def test_stores_links_reserves_and_limits_go_with_commitment(losses):
    parts = {
        "storage": [eed.Storage(bus=5, power=15, energy=30, efficiency=0.9)],
        "links": [eed.Link(from_bus=1, to_bus=7, capacity=10)],
        "reserves": [eed.Reserve(30)],
        "limits": [eed.Limit("energy", units=["G4"], upper=90)],
    }
    case = eed.load_case("ieee30")
    day, all_on = (eed.ScheduleProblem(case, [100, 250], commitment=c, losses=losses, **parts) for c in (True, False))
    front = eed.solve(day, points=3).front
    assert len(front) == 3
    assert (front.objectives.min(axis=0) < eed.solve(all_on, points=2).front.objectives.min(axis=0)).all()
    assert front.dispatch[..., 3].sum(axis=1).max() == pytest.approx(90)
    assert day.evaluate(front.dispatch, controls=front.controls).feasible.all()


def test_the_gap_with_losses_is_a_true_one():
    day = eed.ScheduleProblem(eed.load_case("ieee30"), [120, 200, 283], commitment=True, losses="kron")
    front = eed.solve(day, points=1).front
    assert front.objectives[0, 0] * (1 - front.details["gap"][0]) <= 1214.32  # the least, by enumeration


def four_units(cost, emission, p_min, p_max, losses, load):
    fleet = eed.Fleet(p_min=p_min, p_max=p_max, curves={"cost": eed.Curve(cost), "emission": eed.Curve(emission)})
    return eed.ScheduleProblem(eed.Case(fleet, load, kron=eed.Kron(np.diag(losses) * 1e-6)), [load], commitment=True)


def test_a_cap_that_can_be_met_is_met_and_one_that_cannot_is_refused():
    cost = [[195.4605, 10, 0.0671], [122.2981, 10.3144, 0.0238], [192.2615, 21.6667, 0.0027], [0, 0, 0.0437]]
    emission = [[0, 0.40206, 0.00216], [4.28266, 0, 0.00187], [4.25106, 0.7054, 0.0007], [2.11897, 0.85665, 0.00028]]
    day = four_units(cost, emission, [50, 20, 39, 11], [146, 126, 134, 73], [270, 79, 256, 92], 240)
    assert eed.EpsilonConstraint(caps=[112]).run(day).front.objectives[0, 1] <= 112.001
    with pytest.raises(eed.InfeasibleError, match="no dispatch meets a cap of 90") as caught:
        eed.EpsilonConstraint(caps=[90]).run(day)
    assert not isinstance(caught.value, eed.ConvergenceError)


def test_a_front_has_both_ends():
    cost = [[0, 0, 0.0942], [0, 11.5618, 0.0534], [188.9381, 10, 0.0467], [0, 20, 0.0588]]
    emission = [
        [0, 0.77499, 0.00026],
        [1.72809, 0.42865, 0.00071],
        [0.27835, 0.56057, 0.00315],
        [0.62212, 0.23181, 0.00271],
    ]
    day = four_units(cost, emission, [36, 25, 30, 15], [122, 133, 91, 64], [223, 489, 392, 437], 187)
    least = eed.solve(day, points=3).front.objectives.min(axis=0)
    assert least == pytest.approx([2281.89, 98.20], rel=1e-3)  # by enumeration


@pytest.mark.parametrize(("load", "cost"), [(49, 525), (57, None), (97.95, None), (98.1, 1052), (48.9, None)])
def test_infeasible_is_said_just_where_the_losses_leave_no_choice(load, cost):
    """One unit delivers 49 to 53.79 MW, and both 98 or more."""
    fleet = eed.Fleet(p_min=50, p_max=[55, 55], curves={"cost": eed.Curve([[0, 10, 0.01]] * 2)})
    day = eed.ScheduleProblem(eed.Case(fleet, 50, kron=eed.Kron(np.eye(2) * 4e-4)), [50, load], commitment=True)
    if cost is not None:
        assert least_cost(day) - 536.5 == pytest.approx(cost, abs=1)
        return
    with pytest.raises(eed.InfeasibleError, match="period 1") as caught:
        least_cost(day)
    assert not isinstance(caught.value, eed.ConvergenceError)


def test_an_ac_network_that_no_choice_suits_is_not_called_infeasible():
    case = eed.load_case("ieee30")
    case = case.replace(network=case.network.replace(branches=case.network.branches.replace(rating=12)))
    with pytest.raises(eed.ConvergenceError, match=r"not shown that there is none: .*line"):
        least_cost(eed.ScheduleProblem(case, [250], commitment=True))


def test_a_time_limit_keeps_the_best_so_far():
    case = eed.load_case("ieee30")
    day, all_on = (eed.ScheduleProblem(case, [120, 200], commitment=c) for c in (True, False))
    assert least_cost(day, time_limit=1e-9) <= least_cost(all_on) * (1 + 1e-7)
    with pytest.raises(eed.ConvergenceError, match="time limit"):
        least_cost(kron_day(0), time_limit=1e-9)


def test_a_commitment_that_switches_nothing_is_proven():
    curves = {"cost": eed.Curve([[0, 10], [0, 20]]), "emission": eed.Curve([[0, 1], [0, 0.5]])}
    case = eed.Case(eed.Fleet(p_min=0, p_max=[100, 100], curves=curves), 150)
    result = eed.solve(eed.ScheduleProblem(case, [100, 150], commitment=True), points=3)
    assert eed.prove(result, seconds=2).gap.max() < 1e-4


def test_a_longer_ac_schedule_is_its_periods_side_by_side():
    """Over this many periods only cuts stand for the network, while a single period has its tangent."""
    case, loads = eed.load_case("ieee30"), [160, 190, 268, 190, 160]
    alone = {
        load: least_cost(eed.ScheduleProblem(case, [load], commitment=True, objectives="cost")) for load in set(loads)
    }
    together = least_cost(eed.ScheduleProblem(case, loads, commitment=True, objectives="cost"))
    assert together == pytest.approx(sum(alone[load] for load in loads), rel=5e-4)


def test_a_lead_is_improved_on():
    day = kron_day(1, periods=1)
    curves = SupplyCurves(day)
    found = RefiningSolver(curves).solve_single(Goal(np.array([1.0, 0.0])), Lead(np.ones(4), np.zeros((2, 4))))
    least = least_over_statuses(day, lambda t, on: by_slsqp(day, on[np.newaxis], day.load))
    assert_proven(found.objectives[0] * curves.total_scale[0], found.gap, least, 5e-4)
