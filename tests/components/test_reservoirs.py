"""Cascaded reservoirs, under an audit of their own."""

import numpy as np
import pandas as pd
import pytest
from judges.hydro import hydro_audit, hydro_least_cost, water
from makers.components import point, triangle
from makers.hydro import changed, rivers, with_three_units
from numpy.testing import assert_allclose
from pymoo.algorithms.moo.nsga2 import NSGA2 as PymooNsga2

import eedsim as eed
from eedsim.problem import parts_of

HYDRO4 = eed.load_case("hydro4")
LEAST_COST = 925_866.41339  # by Ipopt
SPILLING = {name: {"spillage_max": np.inf} for name in ("H1", "H3", "H4")}


def assert_true(problem, front):
    for number, objectives in enumerate(front.objectives):
        releases = (front.controls.get(name, [None] * len(front))[number] for name in ("discharge", "spillage"))
        totals, breach = hydro_audit(problem.case, problem.load, front.dispatch[number], *releases, problem.hours)
        assert breach < 3e-4  # the tolerance on the greatest volume
        assert_allclose(objectives, totals, rtol=1e-9)


def test_hydro4_is_solved_and_proven():
    problem = eed.load_schedule("hydro4")
    result = eed.solve(problem)
    discharge = result.front.controls["discharge"]
    assert discharge.shape == (1, 24, 4)
    assert result.front.objectives[0, 0] == pytest.approx(LEAST_COST, rel=1e-9)
    assert hydro_audit(HYDRO4, HYDRO4.series, result.front.dispatch[0], discharge[0])[1] < 1e-7
    audit = problem.check(**point(result.front, 0))
    assert_allclose([audit.volume, audit.hydro], water(HYDRO4.reservoirs, discharge[0]), atol=1e-9)
    assert 0 <= eed.prove(result).gap[0] < 2e-6


@pytest.mark.parametrize("hours", [0.5, 1, 2])
def test_delays_spillage_and_water_on_its_way_meet_another_solver(hours):
    upper = HYDRO4.reservoirs[0].replace(inflow=[9, 30, 25, 4, 6], final=102, delay=1.5, released_before=(4, 12))
    lower = HYDRO4.reservoirs[2].replace(inflow=1, final=None, volume_min=155, flows_into=None, delay=0)
    case = HYDRO4.replace(reservoirs=[lower.replace(spillage_max=3), upper.replace(spillage_max=np.inf)])
    problem = eed.ScheduleProblem(case, [900, 1400, 2100, 1700, 1000], hours=hours)
    front = eed.solve(problem).front
    assert_true(problem, front)
    assert front.objectives[0, 0] == pytest.approx(hydro_least_cost(case, problem.load, hours), rel=1e-7)


@pytest.mark.parametrize("valve_points", [False, True])
def test_a_front_with_ramps_is_true_and_bounded(valve_points):
    problem = eed.ScheduleProblem(with_three_units(valve_points=valve_points, ramp_up=80, ramp_down=80))
    result = (eed.ValvePointSearch(points=3, rounds=1) if valve_points else eed.EpsilonConstraint(points=3)).run(
        problem, seed=1
    )
    assert len(result.front) == 3
    assert_true(problem, result.front)
    if not valve_points:
        assert eed.prove(result, seconds=30).gap[:2].max() < 1e-4


def test_the_plants_let_a_unit_sit_on_its_valve_points():
    cost = HYDRO4.fleet.curves["cost"].replace(valve_amplitude=700, valve_frequency=0.085)
    problem = eed.ScheduleProblem(HYDRO4.replace(fleet=HYDRO4.fleet.replace(curves={"cost": cost})))
    front = eed.solve(problem, seed=1).front
    assert_true(problem, front)
    assert LEAST_COST < front.objectives[0, 0] < 1.001 * LEAST_COST


def test_the_answer_does_not_depend_on_the_unit_of_volume():
    def in_cubic_metres(one):
        fields = "volume_min", "volume_max", "discharge_min", "discharge_max", "initial", "final", "inflow"
        power = np.divide(one.power, [1e8, 1e8, 1e8, 1e4, 1e4, 1])
        return one.replace(power=power, **{field: 1e4 * getattr(one, field) for field in fields})

    problem = eed.ScheduleProblem(HYDRO4.replace(reservoirs=map(in_cubic_metres, HYDRO4.reservoirs)))
    assert eed.solve(problem).front.objectives[0, 0] == pytest.approx(LEAST_COST, rel=1e-9)


def test_a_larger_system_is_solved():
    problem = eed.ScheduleProblem(rivers(changed(HYDRO4, **SPILLING), 3, days=2))
    assert_true(problem, eed.solve(problem).front)


@pytest.mark.parametrize("changes", [{}, SPILLING, {"H2": {"delay": 2.5, "p_max": 70, "p_min": 45}}])
def test_the_compiled_rows_agree_with_the_audit_and_repair_random_rows(changes):
    case = changed(with_three_units(ramp_up=150, ramp_down=170, p_previous=[100, np.nan, 100]), **changes)
    problem = eed.ScheduleProblem(case.replace(kron=eed.Kron(np.eye(3) * 1e-5)))
    assert problem._fast is not None
    layout = parts_of(problem).layout
    rows = layout.lower + np.random.default_rng(0).uniform(-0.1, 1.1, (200, len(layout.lower))) * (
        layout.upper - layout.lower
    )
    rows[0, 3] = np.nan
    repaired = problem.repair(rows)
    for own in (rows, repaired, problem.repair(rows, slack_only=True)):
        schedules = layout.split(own)
        fast = problem.evaluate(own)
        plain = problem.evaluate(schedules.outputs, controls=schedules.stated)
        assert_allclose(fast.objectives, plain.objectives, rtol=1e-12)
        assert_allclose(fast.violation, plain.violation, rtol=1e-9, atol=1e-12)
    feasible = problem.evaluate(repaired).feasible
    assert not feasible[0]
    assert feasible.mean() > 0.5
    assert_allclose(problem.repair(repaired[feasible]), repaired[feasible], atol=1e-6)


def test_the_repair_of_a_search_leaves_discharges_at_their_limits():
    problem = eed.load_schedule("hydro4")
    layout = parts_of(problem).layout
    best = point(eed.solve(problem).front, 0)
    discharge = best["controls"]["discharge"]
    at_limit = discharge[:, 1] < 6 + 1e-6
    discharge[12, 1] -= 0.5
    population = next(
        eed.NSGA2(population=4, initial={"dispatch": best["dispatch"], "discharge": discharge}).start(problem)
    ).population
    repaired = layout.split(population.dispatch[population.objectives[:, 0].argmin()][np.newaxis])["discharge"][0, :, 1]
    assert at_limit.any()
    assert_allclose(repaired[at_limit], 6, atol=1e-6)
    assert_allclose(repaired.sum(), discharge[:, 1].sum() + 0.5)


class RandomSearch(eed.Optimizer):
    def search(self, run):
        yield run.evaluate(run.rng.uniform(run.problem.lower, run.problem.upper, (50, len(run.problem.lower))))


@pytest.mark.parametrize(
    "optimizer",
    [
        *(
            kind(generations=10)
            for kind in (eed.NSGA2, eed.NSGA, eed.NPGA, eed.SPEA, eed.EpsilonGA, eed.MODE, eed.MOPSO)
        ),
        *(kind(generations=10, objective="cost") for kind in (eed.GA, eed.BSA)),
        eed.Pymoo(PymooNsga2(pop_size=20), generations=5),
        RandomSearch(),
    ],
    ids=lambda optimizer: type(optimizer).__name__,
)
def test_every_search_runs_on_it(optimizer):
    problem = eed.ScheduleProblem(with_three_units(valve_points=True))
    assert_true(problem, optimizer.run(problem, seed=1).front)


def test_check_names_what_a_schedule_breaks():
    problem = eed.load_schedule("hydro4")
    best = point(eed.solve(problem).front, 0)
    best["controls"]["discharge"][0, 2] = 31
    found = {(one.kind, one.element, one.period) for one in problem.check(**best).breaches}
    assert found >= {("discharge", "H3", 0), ("hydro", "H3", 0), ("balance", "", 0), ("volume", "H3", 23)}
    assert ("volume", "H4", 23) in found


def test_the_water_has_its_price():
    problem = eed.load_schedule("hydro4")
    wetter = changed(HYDRO4, H1={"inflow": HYDRO4.reservoirs[0].inflow + 0.01 * (np.arange(24) == 5)})
    saved = LEAST_COST - eed.solve(eed.ScheduleProblem(wetter)).front.objectives[0, 0]
    assert abs(eed.shadow_prices(problem)["water"]["H1"][5]) == pytest.approx(saved / 0.01, rel=1e-3)


def test_plants_feed_an_ac_network_at_their_buses():
    small = [one.replace(bus=bus, power=np.divide(one.power, 10)) for bus, one in enumerate(HYDRO4.reservoirs, 1)]
    problem = eed.ScheduleProblem(triangle(rating=70).replace(reservoirs=small), HYDRO4.series / 10, losses="ac")
    best = point(eed.solve(problem, points=1).front, 0)
    hydro = water(small, best["controls"]["discharge"])[1]
    loads = np.outer(problem.load / 180, [10, 50, 100, 20]) - hydro
    assert_allclose(problem.operating_point(**best, period=9).network.buses.load_p, loads[9])
    assert problem.check(**best).feasible


def test_windows_end_on_a_plan_and_reach_the_final_volumes():
    problem = eed.ScheduleProblem(rivers(HYDRO4, 1, days=3))
    rolled = eed.RollingHorizon(window=12, lookahead=12).run(problem).front
    assert_true(problem, rolled)
    assert 1 <= rolled.objectives[0, 0] / eed.solve(problem).front.objectives[0, 0] < 1.005


def test_inflows_are_cut_to_a_window_and_matched_by_their_times():
    times = pd.date_range("2025-01-01", periods=24, freq="h")
    backward = changed(HYDRO4, H1={"inflow": pd.Series(HYDRO4.reservoirs[0].inflow, times)[::-1]})
    stamped = eed.ScheduleProblem(backward, pd.Series(HYDRO4.series, times))
    assert eed.solve(stamped).front.objectives[0, 0] == pytest.approx(LEAST_COST)
    window = eed.load_schedule("hydro4", first=1, periods=22)
    assert_allclose(window.case.reservoirs[0].inflow, HYDRO4.reservoirs[0].inflow[1:23])


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        (
            {"H4": {"flows_into": "H1"}},
            eed.InputError,
            "runs in a circle: H1 flows into H3 flows into H4 flows into H1",
        ),
        ({"H4": {"flows_into": "H4"}}, eed.InputError, "runs in a circle: H4 flows into H4"),
        ({"H4": {"flows_into": "sea"}}, eed.InputError, "H4: flows_into is 'sea'"),
        ({"H1": {"name": "H2"}}, eed.InputError, "2 reservoirs are called 'H2'"),
        ({"H1": {"final": 151}}, eed.InputError, "H1: final is 151"),
        ({"H1": {"inflow": [1, 2]}}, eed.InputError, "H1: inflow has 2 values"),
        ({"H1": {"discharge_min": 16}}, eed.InputError, "H1: discharge_min is 16"),
        ({"H1": {"discharge_min": 8.5}}, eed.InfeasibleError, "of reservoir H1, 120, cannot be reached.* 111 or less"),
        ({"H1": {"discharge_max": 7.5}}, eed.InfeasibleError, "of reservoir H1, 120, cannot be reached.* 135 or more"),
        ({"H3": {"discharge_min": 19, "final": 200}}, eed.InfeasibleError, "final volume of reservoir H3, 200, cannot"),
        ({"H1": {"inflow": 30}}, eed.InfeasibleError, "period 3: .*H1 holds 160, above its volume_max.*spillage_max"),
        ({"H1": {"p_min": 95}}, eed.InfeasibleError, "reservoir H1"),
    ],
)
def test_what_cannot_be_is_named(changes, error, message):
    with pytest.raises(error, match=message) as raised:
        eed.solve(eed.ScheduleProblem(changed(HYDRO4, **changes)))
    assert type(raised.value) is error


@pytest.mark.parametrize(("load", "message"), [(1.4 * HYDRO4.series, "falls short of"), ([600] * 24, "exceeds")])
def test_a_load_that_cannot_be_met_is_not_blamed_on_the_water(load, message):
    with pytest.raises(eed.InfeasibleError, match=message) as raised:
        eed.solve(eed.ScheduleProblem(HYDRO4, load))
    assert {breach.kind for breach in raised.value.breaches} == {"balance"}


def test_what_is_not_covered_is_refused_by_name():
    with pytest.raises(eed.InputError, match="reservoirs, which need a schedule"):
        eed.Problem(HYDRO4)
    with pytest.raises(eed.InputError, match="commitment does not cover reservoirs"):
        eed.ScheduleProblem(HYDRO4, commitment=True)
    with pytest.raises(eed.InputError, match="reservoirs"):
        eed.adequacy(eed.ScheduleProblem(with_three_units(outage_rate=0.1, repair_hours=9)), samples=10)
    bent = changed(HYDRO4, H1={"power": (0, 0, 0.08, 0, 0, 0)})
    assert "not cover reservoirs whose power is not concave" in eed.prove(eed.solve(eed.ScheduleProblem(bent))).method


def test_plants_with_a_fixed_head_go_with_commitment():
    straight = {one.name: {"power": (0, 0, 0, 0, 7, 0)} for one in HYDRO4.reservoirs}
    case = changed(with_three_units(), **straight)
    always_on = eed.solve(eed.ScheduleProblem(case, objectives="cost")).front.objectives[0, 0]
    problem = eed.ScheduleProblem(case, objectives="cost", commitment=True)
    front = eed.solve(problem, gap=1e-3).front
    assert problem.check(**point(front, 0)).feasible
    assert front.objectives[0, 0] < always_on
