"""N-1 security by distribution factors."""

import re

import numpy as np
import pytest
from judges.outages import flows_after, held_names, highest_loading, limits_after, loadings_after, meshed_case, secured
from judges.peers import assert_feasible, fixed_load, pglib_case
from scipy.optimize import minimize

import eedsim as eed
from eedsim.problem import parts_of

# By HiGHS, with every outage and line stated. None where there is no dispatch.
LEAST_COSTS = {
    "case30_ieee": {2: 7504.440, 1.5: 7870.878, 1.3: None, 1: None},
    "case57_ieee": {2: 34861.609, 1.5: 36114.918, 1.3: 36666.014, 1: 37492.657},
    "case118_ieee": {2: 94147.571, 1.5: 96160.525, 1.3: None, 1: None},
    "case1354_pegase": {2: None},
}


def least_cost(problem):
    return eed.solve(problem, points=1).front.objectives[0, 0]


@pytest.mark.parametrize(("name", "emergency"), [(name, each) for name, row in LEAST_COSTS.items() for each in row])
def test_the_least_costs_of_pglib_cases(name, emergency):
    def at(emergency):
        return secured(pglib_case(name), losses="none", emergency=emergency)

    if (expected := LEAST_COSTS[name][emergency]) is not None:
        assert least_cost(at(emergency)) == pytest.approx(expected, rel=1e-6)
        return
    with pytest.raises(eed.InfeasibleError, match="no dispatch withstands every outage") as caught:
        least_cost(at(emergency))
    least = float(re.search(r"emergency=([\d.]+)", str(caught.value))[1])
    assert least == caught.value.emergency
    assert least_cost(at(least)) > 0
    with pytest.raises(eed.InfeasibleError, match=f"emergency={least}"):
        least_cost(at(least - 2e-4))


def test_the_error_names_the_outage_and_the_line_at_fault():
    problem = secured(pglib_case("case30_ieee"), losses="none")
    with pytest.raises(eed.InfeasibleError, match=r"140.0 % .* on line 3-4 after the loss of line 1-2\.") as caught:
        least_cost(problem)
    worst = caught.value.breaches[0]
    assert (worst.kind, worst.outage, worst.element) == ("outage", "1-2", "3-4")
    assert highest_loading(problem, caught.value.dispatch) == pytest.approx(worst.value, rel=1e-9)


def test_the_least_emergency_refers_to_rate_a_where_rate_c_was_held():
    case = pglib_case("case30_ieee")
    branches = case.network.branches
    branches = branches.replace(emergency_rating=branches.rating * np.linspace(1.1, 1.3, len(branches)))
    with pytest.raises(eed.InfeasibleError, match=r"emergency=1\.4001"):
        least_cost(secured(case.replace(network=case.network.replace(branches=branches)), losses="none"))


def test_limits_that_fail_before_any_outage_are_named_first():
    case = meshed_case()
    network = case.network.replace(branches=case.network.branches.replace(rating=10))
    with pytest.raises(eed.InfeasibleError, match=r"at the closest, line \S+ is at") as caught:
        least_cost(secured(case.replace(network=network), losses="none"))
    assert caught.value.emergency is None


@pytest.mark.parametrize("emergency", [None, 1.2])
def test_an_audit_agrees_with_a_dc_load_flow_for_each_outage(emergency):
    problem = secured(meshed_case(), ["lines", "units"], losses="none", emergency=emergency)
    dispatch = np.random.default_rng(1).uniform(problem.lower, problem.upper)
    expected, audit = loadings_after(problem, dispatch), problem.check(dispatch)
    names = problem.case.network.branches.names
    assert len(expected) == 10 + 6
    for outage in audit.outages:
        assert outage.loading == pytest.approx(expected[outage.name].max(), rel=1e-9)
        assert outage.loading == pytest.approx(expected[outage.name][names.index(outage.line)], rel=1e-9)
        assert outage.status == ("overload" if outage.loading > 1 else "secure")
    assert [one.loading for one in audit.outages] == sorted((one.loading for one in audit.outages), reverse=True)
    worst = np.max(list(expected.values()), axis=0)
    breaches = [breach for breach in audit.breaches if breach.kind == "outage"]
    assert {breach.element for breach in breaches} == {names[line] for line in np.flatnonzero(worst > 1)} != set()
    for breach in breaches:
        assert breach.value == pytest.approx(expected[breach.outage][names.index(breach.element)], rel=1e-9)
    plain = eed.Problem(problem.case, losses="none", security="ggdf").evaluate(dispatch).violation
    assert problem.evaluate(dispatch).violation - plain == pytest.approx((worst - 1).clip(0).sum(), abs=1e-5)


def test_the_rows_of_pairs_give_the_flows_under_any_loads():
    problem, rng = secured(meshed_case(), ["lines", "units"], losses="none"), np.random.default_rng(2)
    outages = parts_of(problem).grid.outages
    listed, dispatch = outages.contingencies, rng.uniform(problem.lower, problem.upper)
    load = problem.case.network.buses.load_p * rng.uniform(0.5, 1.5, 8)
    rows = outages.rows(*np.indices((len(listed), len(listed.lines))).reshape(2, -1))
    expected = [flows_after(problem, name, dispatch, load)[listed.lines] for name in listed.names]
    assert rows.by_unit @ dispatch - rows.by_bus @ load + rows.offset == pytest.approx(np.ravel(expected), abs=1e-9)


def test_screening_passes_over_no_outage_that_matters():
    problem, rng = secured(pglib_case("case118_ieee"), ["lines", "units"], losses="none"), np.random.default_rng(3)
    outages, dispatch = parts_of(problem).grid.outages, rng.uniform(problem.lower, problem.upper, (20, 54))
    shape = len(outages.contingencies), len(outages.contingencies.lines)
    rows = outages.rows(*np.indices(shape).reshape(2, -1))
    every = (abs(dispatch @ rows.by_unit.T + rows.offset) / rows.rating).reshape(-1, *shape)
    found = outages.screen(dispatch)
    assert found.loading == pytest.approx(every.max(axis=1), abs=1e-9)
    assert found.loading == pytest.approx(np.take_along_axis(every, found.cause[:, np.newaxis], 1)[:, 0], abs=1e-9)
    assert np.array_equal(outages.screen(dispatch[7:8]).loading[0], found.loading[7])


def test_a_front_agrees_with_slsqp_on_every_limit_at_once():
    problem = secured(meshed_case(), ["lines", "units"], losses="none")
    rating, points = problem.case.network.branches.rating, np.vstack([np.zeros(9), np.eye(9)])
    limits = {None: np.where(rating > 0, rating, np.inf)} | dict.fromkeys(held_names(problem), limits_after(problem))
    affine = np.hstack([[flows_after(problem, name, p) / limit for p in points] for name, limit in limits.items()])
    plain, front = eed.Problem(problem.case, losses="none", security="ggdf"), eed.solve(problem, points=5).front
    assert least_cost(plain) < front.objectives[0, 0] * 0.999
    for cost, nox in front.objectives[:-1]:
        found = minimize(
            lambda p, cost=cost: plain.evaluate(p).objectives[0, 0] / cost,
            problem.upper,
            method="SLSQP",
            bounds=list(zip(problem.lower, problem.upper, strict=True)),
            constraints=[
                {"type": "eq", "fun": lambda p: p.sum() - problem.case.demand - fixed_load(problem)},
                {"type": "ineq", "fun": lambda p: 1 - (affine[0] + p @ (affine[1:] - affine[0])) ** 2},
                {"type": "ineq", "fun": lambda p, cap=nox: cap + 1e-9 - plain.evaluate(p).objectives[0, 1]},
            ],
            options={"ftol": 1e-12, "maxiter": 300},
        )
        assert found.fun == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("losses", ["none", "ac"])
@pytest.mark.parametrize("optimizer", [eed.NSGA2(population=30, generations=40), eed.EpsilonConstraint(points=3)])
def test_every_method_gives_secure_points(optimizer, losses):
    problem = secured(meshed_case(), ["lines", "units"], losses=losses, security="ggdf")
    front = optimizer.run(problem, seed=1).front
    assert_feasible(problem, front.dispatch[[0, -1]])
    assert all(highest_loading(problem, dispatch) <= 1 + 1e-6 for dispatch in front.dispatch[[0, -1]])


def test_a_window_names_the_insecure_period_by_its_place_in_the_whole_schedule():
    problem = secured(pglib_case("case30_ieee"), losses="none", emergency=1.3)
    load = problem.case.demand * np.array([0.5, 0.5, 0.5, 1])
    with pytest.raises(eed.InfeasibleError, match=r"withstands every outage: .* in period 3\b"):
        eed.RollingHorizon(window=2, lookahead=0).run(eed.ScheduleProblem(problem, load))
