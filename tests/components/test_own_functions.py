"""A user's Constraint and Objective, beside SciPy and beside the package's own statement of the same limit."""

import numpy as np
import pytest
from judges.peers import pypower_loading
from judges.taps import assert_operable
from makers.components import LOAD, triangle
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint, minimize

import eedsim as eed

pytestmark = pytest.mark.filterwarnings("ignore::eedsim.errors.EedsimWarning")
CASE = eed.load_case("ieee30")
TAPS = eed.load_case("ieee30_taps_shunts")


def least(problem):
    result = eed.solve(problem, points=1, seed=1)
    assert result.optimizer != "NSGA2"
    return result.front.objectives[0, 0]


def stack(dispatch):
    return dispatch[..., 2] * dispatch[..., 3] / 100 + np.exp(dispatch[..., 4] / 40)


@pytest.mark.parametrize(("lower", "upper"), [(-np.inf, 40), (65, np.inf), (45, 45)])
def test_a_smooth_constraint_has_the_optimum_that_scipy_finds(lower, upper):
    problem = eed.Problem(
        CASE, losses="none", objectives="cost", constraints=[eed.Constraint("stack", stack, lower, upper)]
    )
    const, linear, square = CASE.fleet.curves["cost"].polynomial.T
    rows = [NonlinearConstraint(stack, lower, upper), NonlinearConstraint(np.sum, CASE.demand, CASE.demand)]
    bounds = np.column_stack([problem.lower, problem.upper])
    start = np.full(6, 47.0)
    found = minimize(
        lambda p: (const + p * (linear + square * p)).sum(), start, bounds=bounds, constraints=rows, tol=1e-11
    )
    assert least(problem) == pytest.approx(found.fun, rel=1e-8)
    searched = eed.NSGA2(generations=80).run(problem, seed=1).front
    assert found.fun - 1e-3 < searched.objectives[0, 0] < found.fun * 1.002


def test_its_price_is_the_slope_of_the_least_cost():
    def limited(upper):
        return eed.Problem(CASE, losses="none", constraints=[eed.Constraint("stack", stack, upper=upper)])

    slope = (least(limited(39.99)) - least(limited(40.01))) / 0.02
    assert eed.shadow_prices(limited(40))["constraint"]["stack"] == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize("model", [{"losses": "ac", "setpoints": "free"}, {"losses": "none", "security": "ggdf"}])
def test_a_constraint_on_a_flow_equals_a_limit_on_it(model):
    line = CASE.network.branches.names.index("2-6")
    own = eed.Constraint("flow", lambda dispatch, flow: flow.flow_from[:, line].real, lower=20)
    built_in = eed.Problem(CASE, **model, limits=[eed.Limit("flow", lines=["2-6"], lower=20)])
    assert least(eed.Problem(CASE, **model, constraints=[own])) == pytest.approx(least(built_in), rel=1e-7)
    assert least(built_in) > least(eed.Problem(CASE, **model)) * 1.0001


def test_constraints_see_the_controls_and_the_load_flow():
    constraints = [
        eed.Constraint("MVAr", lambda dispatch, controls: controls["shunt"].sum(axis=1), upper=12),
        eed.Constraint("taps", lambda dispatch, controls: controls["tap"][:, 0] - controls["tap"][:, 1], 0, 0),
        eed.Constraint("angle", lambda dispatch, flow: np.angle(flow.voltage[:, 29], deg=True), lower=-12),
        eed.Constraint("loading", lambda dispatch, flow: flow.loading[:, :2], upper=[0.7, 0.5]),
        eed.Constraint("Q", lambda dispatch, flow, controls: flow.gen_q[:, 1] + controls["reactive"][:, 2], upper=35),
    ]
    problem = eed.Problem(TAPS, objectives="cost", constraints=constraints)
    result = eed.solve(problem)
    front = result.front
    assert result.optimizer == "EpsilonConstraint"
    solved = assert_operable(problem, front, 0)
    assert front.controls["shunt"].sum() == pytest.approx(12)
    assert front.controls["tap"][0, 0] == pytest.approx(front.controls["tap"][0, 1])
    assert solved["bus"][29, 8] == pytest.approx(-12, abs=1e-4)
    assert pypower_loading(solved)[0] <= 0.7 + 1e-6
    assert solved["gen"][1:3, 2].sum() == pytest.approx(35, abs=1e-4)


def test_a_smooth_objective_of_the_load_flow_equals_the_built_in_one():
    own = eed.Objective("own loss", lambda dispatch, flow: flow.loss, smooth=True)
    fronts = [eed.solve(eed.Problem(TAPS, objectives=["cost", loss]), points=5).front for loss in (own, "loss")]
    assert_allclose(fronts[0].objectives, fronts[1].objectives, rtol=1e-4)


def test_a_constraint_over_all_periods_equals_a_limit_on_energy():
    def day(**options):
        return eed.ScheduleProblem(CASE, np.linspace(200, 300, 8), losses="kron", hours=2, **options)

    own = eed.Constraint("energy", lambda dispatch: 2 * dispatch[..., 3].sum(axis=1), upper=1100, all_periods=True)
    built_in = least(day(limits=[eed.Limit("energy", units=["G4"], upper=1100)]))
    assert least(day(constraints=[own])) == pytest.approx(built_in, rel=1e-8)
    breaches = day(constraints=[own]).check(eed.solve(day(), points=1)).breaches
    assert [(breach.kind, breach.element, breach.period) for breach in breaches] == [("constraint", "energy", 7)]


def test_limits_may_change_by_period_and_a_function_sees_a_store():
    def given(dispatch, controls):
        return dispatch[:, 0] + controls["storage"][:, 0]

    upper = [100, 60, 120, 90]
    store = eed.Storage(bus=3, power=20, energy=30, initial=10)
    day = eed.ScheduleProblem(
        triangle(), LOAD, losses="none", storage=[store], constraints=[eed.Constraint("c", given, upper=upper)]
    )
    front = eed.solve(day, points=1).front
    assert_allclose(front.dispatch[0, :, 0] + front.controls["storage"][0, :, 0], upper, atol=1e-4)


@pytest.mark.parametrize("smooth", [True, False])
def test_an_objective_over_all_periods_is_their_total(smooth):
    def swings(dispatch):
        return (np.diff(dispatch, axis=1) ** 2).sum(axis=(1, 2))

    own = eed.Objective("swings", swings, all_periods=True, smooth=smooth)
    day = eed.ScheduleProblem(CASE, [200, 260], losses="none", hours=0.5, objectives=["cost", own])
    front = eed.solve(day, points=5, seed=1).front
    assert_allclose(front.objectives[:, 1], swings(front.dispatch))
    assert front.objectives[:, 1].min() == pytest.approx(60**2 / 6, rel=1e-6 if smooth else 0.02)


def test_a_parameter_with_a_default_keeps_it():
    own = eed.Objective("water", lambda dispatch, flow=3: flow * dispatch[:, 0])
    assert eed.Problem(CASE, objectives=own).evaluate([10, 40, 50, 60, 50, 40]).objectives[0, 0] == 30


@pytest.mark.parametrize("smooth", [True, False])
def test_one_that_is_not_smooth_is_searched(smooth):
    few = eed.Constraint("few", lambda dispatch: (dispatch > 45).sum(axis=1), upper=1, smooth=smooth)
    result = eed.solve(eed.Problem(CASE, losses="none", constraints=[few]), points=5, seed=1)
    assert result.optimizer == "NSGA2"
    assert ((result.front.dispatch > 45).sum(axis=1) <= 1).all()


def test_a_limit_beyond_reach_or_a_value_that_is_no_number_is_named():
    problem = eed.Problem(
        CASE, losses="none", constraints=[eed.Constraint("G1", lambda p: p[:, 0], lower=70, unit="MW")]
    )
    with pytest.raises(eed.InfeasibleError, match="constraint G1 is 50 MW, beyond its limit of 70"):
        eed.solve(problem, points=2)
    unknown = eed.Problem(CASE, losses="none", constraints=[eed.Constraint("c", lambda p: p[:, 0] * np.nan, lower=0)])
    assert not unknown.evaluate(unknown.repair([30, 40, 50, 60, 50, 40])).feasible[0]


@pytest.mark.parametrize(
    ("function", "limits", "message"),
    [
        (stack, {}, "limits nothing"),
        (stack, {"lower": 2, "upper": 1}, "lower is above upper"),
        (stack, {"upper": np.nan}, "upper is nan"),
        (stack, {"upper": [1, 2]}, r"has limits of shape \(2,\)"),
        (3, {"upper": 1}, "allowed: a callable"),
        (np.sum, {"upper": 1}, r"returned shape \(\) for 1 dispatches"),
        (lambda dispatch, flow: flow.voltage.real, {"upper": 1}, 'voltages or reactive power, which need losses="ac"'),
        (lambda dispatch, controls: controls["tap"], {"upper": 1}, "the problem has no controls"),
    ],
)
def test_a_bad_constraint_is_refused(function, limits, message):
    with pytest.raises(eed.InputError, match=message):
        eed.Problem(CASE, losses="none", constraints=[eed.Constraint("c", function, **limits)]).check([40] * 6)


@pytest.mark.parametrize(
    ("function", "limits"),
    [
        (lambda dispatch: dispatch[:, 0], {"lower": 30, "upper": 1e9}),
        (lambda dispatch: dispatch[:, 0] - 30, {"lower": 0, "upper": 1e9}),
        (lambda dispatch: dispatch[:, :2], {"lower": [30, -1e9]}),
    ],
)
def test_a_huge_limit_loosens_no_other(function, limits):
    constraint = eed.Constraint("least", function, **limits)
    problem = eed.Problem(eed.load_case("ieee30"), losses="none", constraints=[constraint])
    assert [breach.kind for breach in problem.check([29.999, 30.001, 50, 90, 50, 33.4]).breaches] == ["constraint"]
    assert eed.solve(problem, points=1).front.dispatch[0, 0] == pytest.approx(30, abs=1e-6)


@pytest.mark.parametrize("name", ["loss", "security"])
def test_a_smooth_objective_is_not_taken_for_the_one_of_the_network(name):
    with pytest.raises(eed.InputError, match="another name"):
        eed.Objective(name, stack, smooth=True)


@pytest.mark.parametrize("name", ["stack", "cost", "emission"])
def test_weights_refuse_a_function_even_under_the_name_of_a_curve(name):
    with pytest.raises(eed.InputError, match=f"weights cover only .* not {name}"):
        eed.ScheduleProblem(CASE, [200, 250], losses="none", weights=[2, 3], objectives=eed.Objective(name, stack))
