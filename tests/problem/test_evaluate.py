import pickle

import numpy as np
import pandas as pd
import pytest
from judges.peers import matpower_case, pypower_loading, run_pypower, to_ppc
from makers.networks import awkward_case
from numpy.testing import assert_allclose, assert_array_equal

import eedsim as eed

IEEE30 = eed.load_case("ieee30")
ABIDO_CASE_3 = [14.75, 33.40, 78.64, 100.96, 10.72, 48.06]
SECURE = [27.52, 37.52, 57.96, 50, 52.83, 52]
MODELS = [(losses, security) for losses in ("none", "kron", "ac") for security in ("none", "ggdf", "ac")]


def random_rows(problem, rows):
    return np.random.default_rng(0).uniform(problem.lower, problem.upper, (rows, len(problem.lower)))


def test_curves_agree_with_numpy():
    points = np.array([[10, 5], [20, 6], [40, 30]])
    curve = eed.Curve(
        [[1, 2, 0.3, 0.01], [4, 0, 0, 0], [7, 7, 7, 7]],
        valve_amplitude=[-30, 0, 1],
        valve_frequency=0.2,
        exp_scale=[0.5, 0, 1],
        exp_rate=0.03,
        breakpoints=[None, points, None],
    )
    fleet = eed.Fleet(p_min=5, p_max=[50, 50, 50], curves={"so2": curve}, in_service=[1, 1, 0])
    a, b = np.linspace(5, 50, 301), np.linspace(50, 5, 301)
    extended = np.interp(b, [0, 20, 60], [4, 6, 54])
    expected = (
        np.polyval([0.01, 0.3, 2, 1], a) + abs(30 * np.sin(0.2 * (5 - a))) + 0.5 * np.exp(0.03 * a) + 4 + extended
    )
    evaluation = eed.Problem(eed.Case(fleet, 55)).evaluate(np.column_stack([a, b, 0 * a]))
    assert_allclose(evaluation.objectives[:, 0], expected, rtol=1e-14)
    assert evaluation.feasible.all()


def test_published_kron_dispatch():
    dispatch = [12.096813, 28.631172, 58.355751, 99.28558, 52.396915, 35.189959]
    evaluation = eed.Problem(IEEE30, losses="kron").evaluate(dispatch)
    assert "{:.4f} {:.6f}".format(*evaluation.objectives[0]) == "605.9984 0.220729"
    assert evaluation.loss[0] == pytest.approx(2.5562, abs=5e-5)
    assert evaluation.feasible[0]


def test_ac_loss_and_security_index_agree_with_pypower():
    case = awkward_case()
    problem = eed.Problem(case, objectives=["security", "cost", "loss"])
    rows = random_rows(problem, 4)
    evaluation = problem.evaluate(rows)
    for row, p in enumerate(rows):
        solved = run_pypower(to_ppc(case.network), p)
        supplied = solved["gen"][case.fleet.in_service, 1].sum()
        assert evaluation.mismatch[row] == pytest.approx(p.sum() - supplied, abs=1e-7)
        assert_allclose(evaluation.objectives[row, [0, 2]], [pypower_loading(solved).sum(), supplied - case.demand])


def test_the_ggdf_security_index_sums_the_monitored_lines():
    problem = eed.Problem(IEEE30, losses="none", security="none", objectives="security", monitored=["6-8", "1-2"])
    p = problem.repair(ABIDO_CASE_3)
    flows = run_pypower(to_ppc(IEEE30.network), p[0], dc=True)["branch"][[9, 0], 13]
    evaluation = problem.evaluate(p)
    assert evaluation.objectives[0, 0] == pytest.approx((abs(flows) / [32, 130]).sum())
    assert evaluation.feasible[0]


def test_defaults_are_the_most_exact_models():
    def models(case, **options):
        problem = eed.Problem(case, **options)
        return problem.losses, problem.security

    assert models(IEEE30) == models(IEEE30, losses="ac") == ("ac", "ac")
    assert models(IEEE30, losses="none") == models(eed.load_case("sinha13")) == ("none", "none")
    assert models(IEEE30, losses="kron", monitored="6-8") == ("kron", "ggdf")
    assert models(eed.load_case("mishra14")) == ("kron", "none")
    assert models(matpower_case("case14")) == ("ac", "none")
    assert eed.Problem(IEEE30).objective_names == ("cost", "emission")


def test_security_without_ratings_gives_a_warning():
    for security in ("ac", "ggdf"):
        with pytest.warns(eed.EedsimWarning, match="no line .* has a rating"):
            problem = eed.Problem(matpower_case("case14"), security=security)
        assert problem.evaluate(problem.repair(problem.upper / 3)).feasible[0]


@pytest.mark.parametrize(("losses", "security"), MODELS)
def test_a_row_is_the_same_alone_in_a_batch_and_after_pickling(losses, security):
    problem = eed.Problem(IEEE30, losses=losses, security=security)
    rows = random_rows(problem, 21)
    rows[3, 2], rows[5, 0], rows[8, 4] = np.nan, np.inf, 1e6
    evaluation, repaired = problem.evaluate(rows), problem.repair(rows)
    assert (evaluation.objectives[[3, 5, 8]] == np.inf).all()
    assert (evaluation.violation[[3, 5, 8]] == np.inf).all()
    assert not evaluation.feasible[[3, 5, 8]].any()
    assert np.isnan(repaired[[3, 5]]).all()
    copy = pickle.loads(pickle.dumps(problem))
    for row, p in enumerate(rows):
        assert_array_equal(copy.repair(p)[0], repaired[row])
        for field in ("objectives", "loss", "mismatch", "violation"):
            assert_array_equal(getattr(copy.evaluate(p), field)[0], getattr(evaluation, field)[row])
    assert problem.evaluate(problem.repair(np.empty((0, 6)))).objectives.shape == (0, 2)


@pytest.mark.parametrize("losses", ["none", "ac"])
def test_a_diverged_row_ranks_worst(losses):
    evaluation = eed.Problem(IEEE30, losses=losses, security="ac").evaluate([[10, 10, 10, 10, 3000, 10], SECURE])
    assert evaluation.violation[0] == np.inf > evaluation.violation[1]
    assert (evaluation.objectives[0] == np.inf).all()


def test_tolerances_are_those_promised():
    problem = eed.Problem(IEEE30, losses="none")
    p = np.array([50, 50, 50, 50, 50, 33.4])
    for change, feasible in (([0, 9e-6], True), ([0, 2e-5], False), ([4e-5, -4e-5], True), ([6e-5, -6e-5], False)):
        moved = p + np.pad(change, (0, 4))
        evaluation = problem.evaluate(moved)
        assert evaluation.feasible[0] == (evaluation.violation[0] == 0) == problem.check(moved).feasible == feasible


def test_check_finds_the_overload_in_abidos_case_3():
    audit = eed.Problem(IEEE30).check(ABIDO_CASE_3, tolerance=0.05)
    assert audit.objectives["cost"] == pytest.approx(618.50, abs=0.02)
    worst = audit.breaches[0]
    assert (worst.kind, worst.element, round(100 * worst.value)) == ("line", "6-8", 203)
    assert "line 6-8 is at 203 %" in str(worst)
    assert audit.loading["6-8"] == worst.value


def test_check_names_every_limit_of_the_units():
    audit = eed.Problem(eed.load_case("gaing6")).check([360, 40, 270, 155, 165, 100])
    found = [(breach.kind, breach.element, breach.limit) for breach in audit.breaches]
    expected = [("zone", "G1", 350), ("p_min", "G2", 50), ("ramp", "G2", 80), ("ramp", "G3", 265), ("p_max", "G4", 150)]
    assert found == [("balance", "", 0), *expected]


def test_voltage_and_reactive_limits_agree_with_pypower():
    case = awkward_case()
    case = case.replace(network=case.network.replace(buses=case.network.buses.replace(v_max=1.025)))
    free = eed.Problem(case, security="none")
    p = free.repair(case.network.generators.p)[0]
    solved = run_pypower(to_ppc(case.network), p)
    limited = eed.Problem(case, security="none", voltage_limits=True, reactive_limits=True)
    found = {(breach.kind, breach.element): breach.value for breach in limited.check(p).breaches}
    expected = {("voltage", str(int(bus[0]))): bus[7] for bus in solved["bus"] if bus[7] > 1.025}
    for bus in (41, 3, 8):
        q, q_max, q_min = solved["gen"][(solved["gen"][:, 0] == bus) & case.fleet.in_service, 2:5].sum(axis=0)
        if not q_min <= q <= q_max:
            expected["reactive", str(bus)] = q
    assert {kind for kind, _ in expected} == {"voltage", "reactive"}
    assert found == pytest.approx(expected)
    assert free.evaluate(p).feasible[0]
    assert not limited.evaluate(p).feasible[0]


def test_a_users_objective():
    water = eed.Objective("water", lambda p: np.where(p[:, 0] > 40, np.nan, p[:, 0] * 2), "m³/h")
    problem = eed.Problem(IEEE30, losses="none", objectives=["cost", water])
    evaluation = problem.evaluate([[33.4, 50, 50, 50, 50, 50], [50, 50, 50, 50, 50, 33.4]])
    assert problem.objective_units == ("$/h", "m³/h")
    assert evaluation.objectives[:, 1].tolist() == [66.8, np.inf]
    assert [breach.kind for breach in problem.check([50, 50, 50, 50, 50, 33.4]).breaches] == ["objective"]
    with pytest.raises(eed.InputError, match=r"'total' returned shape \(\)"):
        eed.Problem(IEEE30, objectives=eed.Objective("total", np.sum)).evaluate(SECURE)


def test_options_rebuild_the_problem_with_parallel_lines():
    problem = eed.Problem(awkward_case(), monitored=["41-70#1", "3-9"], voltage_limits=True)
    assert problem.options["monitored"] == ["41-70#1", "3-9"]
    assert problem.with_case(problem.case.with_demand(150)).options == problem.options


def test_the_infeasible_error_names_the_line_and_carries_the_dispatch():
    problem = eed.Problem(IEEE30)
    p = problem.repair(ABIDO_CASE_3)
    with pytest.raises(eed.InfeasibleError, match="line 6-8 is at 203 %") as caught:
        problem.certify(p)
    assert_array_equal(pickle.loads(pickle.dumps(caught.value)).dispatch, p[0])


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("ieee30", {"losses": "korn"}, "did you mean 'kron'"),
        ("ieee30", {"security": "AC"}, "did you mean 'ac'"),
        ("ieee30", {"objectives": ["cost", "emision"]}, "did you mean 'emission'"),
        ("ieee30", {"objectives": ["cost", "cost"]}, "each name once"),
        ("ieee30", {"objectives": []}, "one or more"),
        ("ieee30", {"objectives": 3}, "an objective is 3"),
        ("ieee30", {"losses": "none", "objectives": "loss"}, "needs a loss model"),
        ("ieee30", {"security": "none", "monitored": "6-8"}, "no effect"),
        ("mishra14", {"losses": "ac"}, "needs a network"),
        ("mishra14", {"objectives": "security"}, "needs a network"),
        ("sinha13", {"losses": "kron"}, "needs Kron coefficients"),
    ],
)
def test_bad_options_are_named(name, options, message):
    with pytest.raises(eed.InputError, match=message):
        eed.Problem(eed.load_case(name), **options)


def test_bad_dispatches_are_named():
    problem = eed.Problem(IEEE30)
    for method in (problem.evaluate, problem.repair, problem.check):
        with pytest.raises(eed.InputError, match=r"shape \(6, 2\); allowed: \(6,\) or \(rows, 6\)"):
            method(np.ones((6, 2)))
    with pytest.raises(eed.InputError, match=r"dispatch\[2\] is nan"):
        problem.check([1, 2, np.nan, 4, 5, 6])


def test_weights_beside_the_objectives_get_a_notice():
    with pytest.warns(eed.EedsimWarning, match=r"takes only the names.*GA\(weights="):
        assert eed.Problem(IEEE30, objectives={"cost": 0.7, "emission": 0.3}).objective_names == ("cost", "emission")


@pytest.mark.parametrize("form", [iter, dict.fromkeys, np.array, pd.Index, pd.Series])
def test_objectives_are_any_iterable_of_names(form):
    assert eed.Problem(IEEE30, objectives=form(["emission", "cost"])).objective_names == ("emission", "cost")
