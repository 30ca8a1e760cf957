"""RollingHorizon: what it carries over the joins, and how near it comes to the schedule that is solved at once."""

import numpy as np
import pandas as pd
import pytest
from judges.commitment import dispatch_cost, switching_cost
from judges.plan_audit import Audit
from makers.days import random_day, schedule_of
from makers.plans import random_plan

import eedsim as eed
from eedsim.cli import main
from eedsim.optimizers.rolling import windows

UNITS = {
    "name": ["coal", "gas", "peaker", "hydro"],
    "p_min": [60, 30, 5, 0],
    "p_max": [200, 160, 120, 60],
    "cost_const": [300, 200, 30, 0],
    "cost_linear": [15, 28, 70, 1],
    "emission_linear": [1, 0.4, 0.6, 0],
    "startup_cost": [2000, 500, 20, 0],
    "min_up": [8, 3, 1, 0],
    "min_down": [8, 2, 1, 0],
}


def load_of(days):
    hour = np.arange(24 * days)
    return 240 + 90 * np.sin(2 * np.pi * (hour - 9) / 24) + 50 * np.sin(2 * np.pi * hour / len(hour))


def days_of(days, **more):
    return eed.load_schedule(pd.DataFrame(UNITS), load=load_of(days), **{"commitment": True} | more)


def cost_of(result):
    assert result.problem.check(result.front).feasible
    return result.front.objectives[0, 0]


@pytest.mark.parametrize("gap", [None, 0.001])
@pytest.mark.parametrize("seed", range(16))
def test_every_rule_of_commitment_holds_across_the_joins(seed, gap):
    day = random_day(seed, units=6, periods=20 if gap is None else 8)
    try:
        front = eed.RollingHorizon(window=1 + seed % 2, lookahead=4, gap=gap).run(schedule_of(day)).front
    except eed.InfeasibleError as error:
        assert "period" in str(error)  # noqa: PT017
        return
    statuses = front.controls["on"][0].T
    assert (
        dispatch_cost(day, statuses) + sum(map(switching_cost, day["units"], statuses)) <= front.objectives[0, 0] + 1e-4
    )


@pytest.mark.filterwarnings("ignore:the outages leave out")
@pytest.mark.parametrize("commitment", [False, True])
@pytest.mark.parametrize("seed", range(300, 310))
def test_lines_stores_links_and_reserves_pass_an_independent_audit(seed, commitment):
    plan = random_plan(seed, "piecewise", commitment=commitment).changed(shed_cost=400, limits=())
    plan = plan.changed(links=tuple(link.replace(minimum=None) for link in plan.links))
    reserves = tuple(reserve.replace(shortfall_cost=100) for reserve in plan.reserves)
    plan = plan.changed(
        reserves=reserves, storage=tuple(store.replace(initial=0, final=None) for store in plan.storage)
    )
    front = eed.RollingHorizon(window=1, lookahead=1).run(plan.problem()).front
    assert Audit(plan, front, 0).cost == pytest.approx(front.objectives[0, 0], rel=1e-7)


def test_it_comes_near_the_schedule_that_is_solved_at_once():
    week = days_of(9, storage=[eed.Storage(power=30, energy=90, efficiency=0.9, initial=45)])
    whole = eed.solve(week, points=1, gap=0.002).front
    result = eed.RollingHorizon().run(week)
    assert whole.objectives[0, 0] * (1 - whole.details["gap"][0]) <= cost_of(result) <= whole.objectives[0, 0] * 1.005
    assert np.isnan(result.front.details["gap"][0])


def test_a_gap_is_stated_for_what_it_is_proven_of():
    rolled = eed.RollingHorizon(gap=0.002).run(days_of(3)).front.details
    assert rolled["window_gap"][0] <= 0.002
    assert np.isnan(rolled["gap"][0])
    assert eed.RollingHorizon(gap=0.002).run(days_of(1)).front.details["gap"][0] <= 0.002


def test_a_store_is_not_emptied_at_the_end_of_each_window():
    """Windows end in the night, and look no further: only the value of its energy fills the store for the day."""
    days = days_of(4, commitment=False, storage=[eed.Storage(power=40, energy=160, efficiency=0.95, initial=0)])
    result = eed.RollingHorizon(window=6, lookahead=0).run(days)
    best, without = (
        eed.solve(problem, points=1).front.objectives[0, 0] for problem in (days, days_of(4, commitment=False))
    )
    assert without - cost_of(result) > 0.7 * (without - best)


@pytest.mark.parametrize("levels", [{}, {"initial": 100, "final": 2500}])
def test_a_large_store_ends_where_it_must(levels):
    days = days_of(8, commitment=False, storage=[eed.Storage(power=30, energy=3000, efficiency=0.9, **levels)])
    assert cost_of(eed.RollingHorizon().run(days)) < 1.02 * eed.solve(days, points=1).front.objectives[0, 0]


@pytest.mark.parametrize("days", [2, 7])
def test_a_cyclic_store_closes_its_cycle_where_one_stretch_holds_all_the_windows(days):
    problem = days_of(days, storage=[eed.Storage(power=40, energy=30, efficiency=0.9)])
    assert (
        cost_of(eed.RollingHorizon().run(problem))
        < 1.01 * eed.solve(problem, points=1, gap=0.01).front.objectives[0, 0]
    )


@pytest.mark.parametrize(
    ("figures", "level"),
    [
        ({}, 50),
        ({"charge_power": 1, "standing_loss": 0.05}, 10),  # 1 MW makes up the loss of at most 20 MWh
        ({"charge_power": 0, "standing_loss": 0.01}, 0),
        ({"power": 2, "level_min": np.where(np.arange(48) == 1, 90, 0)}, 93),  # from 86 MWh or more
        ({"power": 2, "level_max": np.where(np.arange(48) == 46, 10, 100)}, 6),  # back to 12 MWh or less
    ],
)
def test_a_cyclic_store_begins_and_ends_midway_among_the_levels_that_it_can_return_to(figures, level):
    days = days_of(2, commitment=False, shed_cost=500, storage=[eed.Storage(**{"power": 20, "energy": 100} | figures)])
    rolling = eed.RollingHorizon(window=6, lookahead=2)
    best = eed.solve(days, points=1).front.objectives[0, 0]
    assert best * (1 - 1e-9) <= cost_of(rolling.run(days)) < 1.01 * best
    years = eed.simulate(days, eed.Uncertainty(load=0.01), samples=1, seed=1, optimizer=rolling)
    assert years.sample(0).problem.storage[0].final == pytest.approx(level)


def test_a_cyclic_store_that_the_units_cannot_refill_is_named_with_a_level_to_change():
    def ending_at(final):
        store = eed.Storage(power=20, energy=100, standing_loss=0.05, final=final, name="cell")
        return eed.load_schedule(pd.DataFrame(UNITS), load=np.full(48, 539.5), storage=[store])

    rolling = eed.RollingHorizon(window=6, lookahead=2)
    with pytest.raises(eed.InfeasibleError, match=r"cell holds .* but needs .* cell at 50 MWh: final=") as raised:
        rolling.run(ending_at(None))
    assert "level_min" not in str(raised.value)
    assert cost_of(rolling.run(ending_at(0))) == pytest.approx(cost_of(eed.solve(ending_at(None), points=1)))


@pytest.mark.parametrize("commitment", [False, True])
def test_a_final_level_is_kept_within_reach_though_shedding_makes_the_energy_worth_more(commitment):
    store = eed.Storage(power=50, charge_power=2, energy=100, initial=100, final=100)
    load = np.where(np.arange(24) == 14, 600.0, 250.0)
    problem = eed.load_schedule(pd.DataFrame(UNITS), load=load, storage=[store], shed_cost=5000, commitment=commitment)
    result = eed.RollingHorizon(window=4, lookahead=2).run(problem)
    assert problem.check(result.front).feasible
    assert result.front.controls["storage"][0, 14, 0] == pytest.approx(2 * 9)


def test_a_window_that_cannot_follow_a_given_commitment_names_the_period_and_keeps_what_was_done():
    given = np.full((24, 4), np.nan)
    given[9, 0] = 1
    load = np.where(np.arange(24) == 5, 40.0, 200.0)
    problem = eed.load_schedule(pd.DataFrame(UNITS), load=load, commitment=given)
    with pytest.raises(eed.InfeasibleError, match=r"window from period 6 .* period 9: the commitment") as raised:
        eed.RollingHorizon(window=6, lookahead=0).run(problem)
    assert raised.value.done.dispatch.shape == (1, 6, 4)


def test_the_points_of_a_front_do_not_depend_on_the_threads():
    one, two = (eed.RollingHorizon(points=4, threads=threads).run(days_of(4)).front for threads in (1, 2))
    assert np.array_equal(one.dispatch, two.dispatch)
    assert len(one) >= 3
    assert (np.diff(one.details["marginal_abatement_cost"]) > 0).all()
    assert one.objectives[-1, 1] < 0.75 * one.objectives[0, 1]


@pytest.mark.parametrize("share", [0.95, 0.8])
def test_a_cap_is_met_closely_and_never_passed(share):
    days = days_of(14)
    cap = share * eed.RollingHorizon().run(days).front.objectives[0, 1]
    front = eed.RollingHorizon(caps=[cap]).run(days).front
    assert 0.995 * cap <= front.objectives[0, 1] <= cap
    with pytest.raises(eed.InfeasibleError, match="no price meets the emission cap of 1:"):
        eed.RollingHorizon(caps=[1]).run(days_of(2))


@pytest.mark.parametrize(
    "limit",
    [
        eed.Limit("energy", units="hydro", every=96, upper=2000),
        eed.Limit("energy", units="gas", lower=22_000),
        eed.Limit("energy", units="hydro", lower=5000, upper=5000),
        eed.Limit("emission", units="coal", upper=20_000),
        eed.Limit("energy", units="hydro", every=24, upper=500),
    ],
    ids=repr,
)
def test_a_budget_is_spread_over_its_periods(limit):
    days = days_of(8, limits=[limit])
    assert cost_of(eed.RollingHorizon().run(days)) < 1.015 * eed.solve(days, points=1, gap=0.005).front.objectives[0, 0]


def test_shedding_does_not_serve_to_lower_the_emission():
    days = days_of(2, shed_cost=100)  # less than coal costs at the last point's carbon price
    front = eed.RollingHorizon(points=3).run(days).front
    assert front.controls["shed"].sum(axis=(1, 2)).max() < 0.01 * days.load.sum()  # a little may save a start


@pytest.mark.filterwarnings("ignore::eedsim.errors.EedsimWarning")
@pytest.mark.parametrize(
    ("case", "options"),
    [("ieee30", {}), ("ieee30", {"losses": "none", "contingencies": "lines", "emergency": 2}), ("deed5", {})],
)
def test_a_schedule_that_the_engine_does_not_cover_is_rolled_too(case, options):
    day = eed.load_schedule(
        case, **{"periods": 6} if case == "deed5" else {"load": [170, 200, 240, 260, 220, 180]}, **options
    )
    whole = eed.solve(day, points=1, seed=0).front.objectives[0, 0]
    assert cost_of(eed.RollingHorizon(window=2, lookahead=2).run(day)) == pytest.approx(whole, rel=0.02)


def test_a_killed_run_resumes_to_the_same_result(tmp_path, monkeypatch):
    days = days_of(20, storage=[eed.Storage(power=30, energy=90, efficiency=0.9, initial=45)])
    whole = eed.RollingHorizon().run(days).front
    build, built = windows.Roller._window, []

    def killed_once(roller, first, count):
        built.append(first)
        if len(built) == 3:
            raise KeyboardInterrupt
        return build(roller, first, count)

    monkeypatch.setattr(windows.Roller, "_window", killed_once)
    method = eed.RollingHorizon(checkpoint=tmp_path / "partial")
    with pytest.raises(KeyboardInterrupt):
        method.run(days)
    with pytest.raises(eed.InputError, match="another problem"):
        method.run(days_of(20))
    assert np.array_equal(method.run(days).front.dispatch, whole.dispatch)
    assert built == [0, 168, 336, 336]
    assert not list(tmp_path.iterdir())


def test_a_file_that_is_no_checkpoint_is_left_alone(tmp_path):
    (path := tmp_path / "notes.txt").write_text("my notes")
    with pytest.raises(eed.InputError, match="cannot serve"):
        eed.RollingHorizon(checkpoint=path).run(days_of(1))
    assert path.read_text() == "my notes"


def test_the_command_rolls_and_keeps_what_was_done_before_a_window_without_a_schedule(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(UNITS | {"ramp": [40, 40, 40, 10]}).to_csv("units.csv", index=False)
    load = load_of(4)
    flags = "--load load.csv --commitment --window 24 --lookahead 6 --out"
    command = ["schedule", "units.csv", *flags.split()]
    pd.DataFrame({"load": load}).to_csv("load.csv", index=False)
    assert not main([*command, "whole.h5"])
    assert eed.load_result("whole.h5").front.dispatch.shape == (1, 96, 4)
    load[60:62] = 1, 535
    load[62] = 2
    pd.DataFrame({"load": load}).to_csv("load.csv", index=False)
    assert main([*command, "part.h5"])
    assert "the window from period 48 has no schedule" in (message := capsys.readouterr().err)
    assert "period 6" in message
    done = eed.load_result("part.h5")
    assert done.problem.periods == 48
    assert done.problem.check(done.front).feasible
    assert not list(tmp_path.glob("*.partial"))
