"""The full AC optimal power flow, against PGLib's baseline, Ipopt and PYPOWER."""

import contextlib
import itertools
import re
from types import SimpleNamespace

import numpy as np
import pytest
from judges.operable import GRIDS, assert_operable, awkward_free_case, two_islands
from judges.optima import with_factors
from judges.peers import MATPOWER_DATA, matpower_case, pglib_case
from makers.reading import noticed
from reference import table

import eedsim as eed
from eedsim._simd import kernel
from eedsim.problem import parts_of, repaired_and_evaluated, search_rows

# From BASELINE.md of PGLib-OPF v23.07, which gives five digits.
BASELINE = {
    "case3_lmbd": 5.8126e03,
    "case5_pjm__sad": 2.6109e04,
    "case14_ieee__api": 5.9994e03,
    "case24_ieee_rts__sad": 7.6918e04,
    "case30_ieee": 8.2085e03,
    "case89_pegase": 1.0729e05,
    "case118_ieee": 9.7214e04,
    "case118_ieee__api": 2.4961e05,
    "case300_ieee__sad": 5.6570e05,
}


def solved(case, points=5, **options):
    front = eed.solve(noticed(eed.Problem, case, setpoints="free", **options)[0], points=points, seed=1).front
    assert_operable(case, front)
    return front


def with_network(case, **tables):
    changed = {name: getattr(case.network, name).replace(**columns) for name, columns in tables.items()}
    return case.replace(network=case.network.replace(**changed))


@pytest.mark.parametrize("name", BASELINE)
def test_pglibs_least_costs(name):
    case = pglib_case(name)
    result = eed.solve(eed.Problem(case, setpoints="free"))
    assert result.front.objectives[0, 0] == pytest.approx(BASELINE[name], rel=1e-4)
    assert result.front.details["optimality"][0] < 1e-6
    assert "local optimum" in result.note
    solved = result.problem.operating_point(result.front)  # PYPOWER starts from its voltages
    assert_operable(solved, result.front)


def test_a_file_whose_own_load_flow_leads_to_a_second_solution():
    problem = noticed(eed.Problem, pglib_case("case1888_rte"), setpoints="free")[0]
    front = eed.solve(problem).front
    assert front.objectives[0, 0] == pytest.approx(1.4025e06, rel=1e-4)
    assert_operable(problem.operating_point(front), front)


def test_the_front_of_activsg500_is_ipopts():
    case = noticed(eed.load_case, MATPOWER_DATA / "case_ACTIVSg500.m", emission_factors={"coal": 1.0, "ng": 0.45})[0]
    problem, ipopt = eed.Problem(case, setpoints="free"), table("front_activsg500_free")
    ends = eed.solve(problem, points=2).front.objectives
    np.testing.assert_allclose([*ends[0], ends[1, 1] * (1 + 1e-5)], [*ipopt[0], ipopt[-1, 1]], rtol=1e-6)
    front = eed.EpsilonConstraint(caps=ipopt[1:, 1]).run(problem).front
    np.testing.assert_allclose(front.objectives, ipopt[1:], rtol=1e-6)
    assert front.details["optimality"].max() < 1e-6
    # The multiplier is the front's slope, and the front is convex.
    chords, price = -np.divide(*np.diff(front.objectives, axis=0).T), front.details["marginal_abatement_cost"]
    assert ((price[:-1] <= chords * (1 + 1e-6)) & (chords <= price[1:] * (1 + 1e-6))).all()


def test_piecewise_linear_costs_and_a_dc_line():
    front = solved(with_factors(matpower_case("case_RTS_GMLC")))
    assert len(front) == 5
    assert front.objectives[0, 0] == pytest.approx(231536.1849, rel=1e-7)  # Ipopt's


@pytest.mark.parametrize(
    ("kind", "cost"), [("angle", 5900.8252), ("displq", 5107.6628), ("capability", 5844.6154), ("noslack", 5384.551)]
)
def test_freedom_costs_no_more_than_the_files_set_points(kind, cost):
    assert solved(noticed(eed.load_case, GRIDS / f"grid_{kind}.m")[0]).objectives[0, 0] <= cost


def test_each_island_has_its_own_optimum():
    both, first = two_islands(), eed.load_case(GRIDS / "grid_save.m")
    cost = both.fleet.curves["cost"].polynomial[3:]
    second = eed.Case(
        first.fleet.replace(curves={"cost": eed.Curve(cost)}),
        network=first.network.replace(buses=first.network.buses.replace(load_p=0.7 * first.network.buses.load_p)),
    )
    apart = solved(first).objectives + solved(second).objectives
    np.testing.assert_allclose(solved(both).objectives, apart, rtol=1e-8)


@pytest.mark.parametrize("objectives", [["cost", "nox"], ["loss"], ["cost", "nox", "loss"]], ids=str)
def test_units_that_share_a_bus_stand_on_a_pq_bus_or_are_out(objectives):
    front = solved(awkward_free_case(), objectives=objectives)
    assert front.details["optimality"].max() < 1e-6
    assert abs(front.controls["reactive"][0, 4] - 4) > 0.1  # the file's, for the unit on a PQ bus


def test_the_files_voltages_and_outputs_play_no_part():
    case = pglib_case("case30_ieee")
    rng, buses = np.random.default_rng(0), len(case.network.buses)
    angle = np.where(case.network.buses.kind == 3, 0, rng.uniform(-170, 170, buses))
    spoilt = with_network(
        case, buses={"magnitude": rng.uniform(0.1, 3, buses), "angle": angle}, generators={"voltage": 0.3, "p": 900}
    )
    front = eed.solve(eed.Problem(spoilt, setpoints="free")).front
    assert front.objectives[0, 0] == pytest.approx(8208.515, rel=1e-7)  # Ipopt's


def test_a_price_picks_the_point_of_the_front_with_that_slope():
    case = eed.load_case("ieee30")
    front = solved(case)
    price = front.details["marginal_abatement_cost"][2]
    priced = eed.solve(eed.Problem(case, setpoints="free", prices={"emission": price}, objectives=["cost"]))
    assert priced.optimizer == "EpsilonConstraint"
    np.testing.assert_allclose(priced.front.dispatch[0], front.dispatch[2], atol=1e-3)
    assert priced.front.objectives[0, 0] == pytest.approx(front.objectives[2] @ [1, price], rel=1e-9)


def rugged(case, **fleet):
    cost = case.fleet.curves["cost"]
    ripple = eed.Curve(cost.polynomial, valve_amplitude=[4, 5, 0, 3, 0, 0], valve_frequency=[0.2, 0.15, 0, 0.1, 0, 0])
    return case.replace(fleet=case.fleet.replace(curves={**case.fleet.curves, "cost": ripple}, **fleet))


def test_zones_give_the_best_of_every_choice_of_ranges():
    case = eed.load_case("ieee30")
    best = solved(case, points=1).dispatch[0]
    zones = {1: (best[1] - 4, best[1] + 6), 3: (best[3] - 9, best[3] + 5), 4: (best[4] - 3, best[4] + 3)}
    costs = []
    for sides in itertools.product((0, 1), repeat=len(zones)):
        limits = np.array([case.fleet.p_min, case.fleet.p_max])
        for (unit, zone), side in zip(zones.items(), sides, strict=True):
            limits[1 - side, unit] = zone[side]
        with contextlib.suppress(eed.InfeasibleError):  # a line rules some out
            narrowed = case.replace(fleet=case.fleet.replace(p_min=limits[0], p_max=limits[1]))
            costs.append(solved(narrowed, points=1).objectives[0, 0])
    zoned = case.fleet.replace(prohibited_zones=[[zones[unit]] if unit in zones else None for unit in range(6)])
    assert solved(case.replace(fleet=zoned), points=1).objectives[0, 0] == pytest.approx(min(costs), rel=1e-8)


def test_valve_points_give_a_front_that_beats_an_evolutionary_one():
    case = rugged(eed.load_case("ieee30"))
    front = solved(case, points=30)
    peer = eed.NSGA2(population=40, generations=100).run(eed.Problem(case, setpoints="free"), seed=1).front
    assert len(front) == 30
    assert (front.objectives.min(axis=0) <= peer.objectives.min(axis=0)).all()
    assert eed.metrics.coverage(peer.objectives, front.objectives) == 0


def test_the_limits_named_are_enough_to_relax():
    case = pglib_case("case14_ieee")
    rating = case.network.branches.rating.copy()
    rating[:2] = 60, 40  # the only two lines out of the main unit's bus
    with pytest.raises(eed.InfeasibleError) as caught:
        eed.solve(eed.Problem(with_network(case, branches={"rating": rating}), setpoints="free"))
    assert not isinstance(caught.value, eed.ConvergenceError)
    named = re.findall(r"line (\S+) is at [\d.]+ % of its rating: ([\d.]+) MVA", str(caught.value))
    assert 1 <= len(named) == len(caught.value.breaches) <= 2
    for factor, enough in ((0.98, False), (1.001, True)):
        for line, flow in named:
            rating[case.network.branches.names.index(line)] = float(flow) * factor
        relaxed = with_network(case, branches={"rating": rating})
        if enough:
            solved(relaxed)
        else:
            with pytest.raises(eed.InfeasibleError):
                solved(relaxed)


def test_a_voltage_limit_that_cannot_be_held_is_named():
    case = pglib_case("case14_ieee")
    high = np.where(np.arange(14) == 13, 1.2, case.network.buses.v_max)
    low = np.where(np.arange(14) == 13, 1.1, case.network.buses.v_min)
    with pytest.raises(eed.InfeasibleError, match=r"bus 14 is at 1\.0\d+ p\.u\., beyond its limit of 1\.1"):
        solved(with_network(case, buses={"v_min": low, "v_max": high}))


def test_a_load_beyond_any_load_flow_is_named():
    case = eed.load_case(GRIDS / "grid_save.m")
    weak = with_network(case, branches={"reactance": 60 * case.network.branches.reactance})
    with pytest.raises(eed.InfeasibleError, match=r"[\d.]+ MW cannot be supplied at bus .* whatever limit"):
        solved(weak)


def test_a_failure_is_not_called_infeasible(monkeypatch):
    failing = SimpleNamespace(take=lambda error, stalled: False)
    monkeypatch.setattr(kernel("barrier"), "NewtonSteps", lambda *arguments: failing)
    with pytest.raises(eed.ConvergenceError, match=r"the solver failed.*could not tell"):
        solved(pglib_case("case14_ieee"))


def test_ratings_typed_in_per_unit_are_named_and_not_the_load():
    case = matpower_case("case9")
    with pytest.raises(eed.InfeasibleError, match=r"at the closest, line \S+ is at \d{4,} %"):
        solved(with_network(case, branches={"rating": case.network.branches.rating / 100}))


def test_a_cap_a_hair_above_the_least_is_met():
    problem = eed.Problem(with_factors(pglib_case("case300_ieee")), setpoints="free")
    most, least = eed.solve(problem, points=2).front.objectives[:, 1]
    for share in (1e-9, 1e-7):
        cap = least + share * (most - least)
        assert noticed(eed.EpsilonConstraint(caps=[cap]).run, problem)[0].front.objectives[0, 1] <= cap * (1 + 1e-9)


@pytest.mark.parametrize("tables", [{"buses": {"v_min": 1.2}}, {"buses": {"v_max": 0}}, {"generators": {"q_min": 900}}])
def test_limits_in_the_wrong_order(tables):
    with pytest.raises(eed.InputError, match=r"v_min|voltage limits|q_min"):
        solved(with_network(matpower_case("case9"), **tables))


def test_the_quick_repair_of_a_generation_is_judged_as_the_audit_would():
    problem = eed.Problem(eed.load_case("ieee30_wind_solar"), setpoints="free")
    layout = parts_of(problem).layout
    front = eed.NSGA2(generations=20).run(problem, seed=1)
    near = search_rows(problem, front).repeat(4, 0)
    rows = near + 0.02 * (layout.upper - layout.lower) * np.random.default_rng(0).normal(size=near.shape)
    repaired, quick = repaired_and_evaluated(problem, rows, slack_first=True)
    audit = problem.evaluate(repaired)
    assert quick.objectives == pytest.approx(audit.objectives, rel=1e-9)
    assert quick.violation == pytest.approx(audit.violation, abs=1e-9)
    assert problem.evaluate(problem.repair(rows, slack_only=True)).feasible.mean() - 0.1 < audit.feasible.mean() > 0.7
