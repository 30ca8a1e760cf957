"""What a schedule takes, and what its audit says."""

import pickle

import numpy as np
import pandas as pd
import pytest

import eedsim as eed


def problem(**fleet):
    curves = {"cost": eed.Curve([[100, 10], [0, 30], [0, 0]], unit="$/h")}
    columns = {"p_min": [40, 0, 0], "p_max": [100, 200, 50], "names": ["coal", "gas", "wind"]} | fleet
    return eed.Problem(eed.Case(eed.Fleet(**columns, curves=curves), 100))


def filled(coal, load):
    return np.column_stack([coal, np.subtract(load, coal), np.zeros(len(coal))])


def test_totals_count_hours_starts_and_constants_only_while_on():
    day = eed.ScheduleProblem(
        problem(startup_cost=500, p_previous=[0, np.nan, np.nan]), [80] * 4, commitment=True, hours=0.5
    )
    audit = day.check(filled([50, 0, 0, 60], 80))
    assert audit.feasible
    assert audit.objectives == {"cost": 0.5 * (2 * 100 + 10 * 110 + 30 * 210) + 2 * 500}


@pytest.mark.parametrize(
    ("fleet", "coal", "kind", "period"),
    [
        ({"min_up": 3}, [0, 50, 50, 0], "min_up", 3),
        ({"min_up": 2}, [0, 50, 50, 0], None, None),
        ({"min_up": 9}, [50, 0, 50, 50], None, None),
        ({"min_down": 2}, [50, 0, 50, 50], "min_down", 2),
        ({"min_down": 2}, [0, 0, 50, 50], None, None),
        ({"ramp_up": [10, np.inf, 0]}, [0, 70, 80, 0], None, None),
        ({"ramp_up": [10, np.inf, 0]}, [40, 50, 61, 0], "ramp", 2),
        ({"ramp_down": [10, np.inf, 0], "p_previous": [70, np.nan, np.nan]}, [55, 50, 50, 50], "ramp", 0),
        ({}, [50, 30, 50, 50], "p_min", 1),
        ({"prohibited_zones": [[(45, 55)], None, None]}, [0, 45, 55, 54], "zone", 3),
    ],
)
def test_a_breach_names_its_period(fleet, coal, kind, period):
    day = eed.ScheduleProblem(problem(**fleet), [80] * 4, commitment=True)
    breaches = day.check(filled(coal, 80)).breaches
    assert [(found.kind, found.period, found.element) for found in breaches] == [(kind, period, "coal")] * bool(kind)
    assert all(str(found).startswith(f"period {period}: unit coal") for found in breaches)
    assert day.evaluate(filled(coal, 80)).feasible[0] == (kind is None)


@pytest.mark.parametrize(
    ("given_out", "message"),
    [
        ([-10, -10, 5], None),
        ([-21, 0, 5.25], "period 0: store 1 moves 21 MW"),
        ([-20, -8, 7], "period 1: store 1 would need 14 MWh"),
        ([-10, 0, 5], "period 2: store 1 ends 5 MWh from"),
    ],
)
def test_a_store_keeps_to_its_power_and_energy(given_out, message):
    day = eed.ScheduleProblem(problem(), [80] * 3, storage=eed.Storage(power=20, energy=12, efficiency=0.5))
    audit = day.check(filled([50] * 3, 80 - np.array(given_out)), controls={"storage": np.c_[given_out]})
    assert [str(found)[: len(message)] for found in audit.breaches] == [message] * bool(message)
    assert message or audit.state_of_charge.ravel().tolist() == [5, 10, 0]


def test_a_rounded_schedule_passes_with_a_tolerance_and_a_stated_off_unit_must_be_at_0():
    day = eed.ScheduleProblem(problem(), [80.004, 80], commitment=True)
    assert not day.check(filled([50, 50], 80)).feasible
    assert day.check(filled([50, 50], 80), tolerance=0.01).feasible
    (breach,) = day.check(filled([50, 50], 80), tolerance=0.01, controls={"on": [[1, 1, 1], [0, 1, 1]]}).breaches
    assert (breach.kind, breach.period) == ("off", 1)


def test_series_by_name_and_a_pickled_copy():
    day = eed.ScheduleProblem(problem(), [80, 90], available=pd.DataFrame({"wind": [70, 5]}), hours=2)
    np.testing.assert_array_equal(day.upper, [[100, 200, 50], [100, 200, 5]])
    copy = pickle.loads(pickle.dumps(day))
    np.testing.assert_allclose(eed.solve(copy).front.dispatch[0], [[40, 0, 40], [85, 0, 5]])


@pytest.mark.parametrize(
    "build", [eed.ScheduleProblem, lambda problem, **more: eed.load_schedule(problem.case, **more)]
)
def test_series_go_by_their_times(build):
    load = pd.Series([80, 90], pd.date_range("2030-01-01", periods=2, freq="h"))
    wind = pd.Series([40, 5], load.index, name="wind")
    assert build(problem(), load=load, available=wind).upper[:, 2].tolist() == [40, 5]
    assert build(problem(), load=load, available=wind[::-1].to_frame()).upper[:, 2].tolist() == [40, 5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"load": None}, "no series of its own"),
        ({"load": []}, "one or more periods"),
        ({"load": [80, np.nan]}, "load"),
        ({"available": {"sun": [1, 2]}}, "'sun', which is no one unit"),
        ({"available": {"wind": [1, 2, 3]}}, "the load has 2 periods"),
        ({"available": np.ones((3, 3))}, r"allowed: \(2, 3\)"),
        ({"available": {"wind": [1, -2]}}, "unit wind in period 1"),
        ({"available": pd.Series([20, 30], ["wind", "wind"])}, "available names wind twice"),
        ({"minimum": pd.DataFrame([[1, 2], [3, 4]], columns=["gas", "gas"])}, "minimum names gas twice"),
        ({"cost_factors": pd.Series([2, 3], ["gas", "gas"])}, "cost_factors names gas twice"),
        ({"prices": pd.Series([20, 30], ["emission", "emission"])}, "prices names emission twice"),
        ({"storage": [5]}, "a list of Storage"),
        ({"hours": 0}, "hours"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(eed.InputError, match=message):
        eed.ScheduleProblem(problem(), **{"load": [80, 90]} | options)


@pytest.mark.parametrize("kind", [dict, pd.Series, lambda given: pd.DataFrame(given, range(2))])
def test_weights_go_by_the_labels_that_name_their_kinds(kind):
    day = eed.ScheduleProblem(problem(), [80, 90], weights=kind({"cost": 2, "output": 3}))
    assert day.check(filled([80, 90], [80, 90])).objectives == {"cost": 2 * (2 * 100 + 10 * 170)}


def test_what_takes_one_period_refuses_a_schedule():
    day, noise = eed.ScheduleProblem(problem(), [80, 90]), eed.Uncertainty(load=0.1)
    for call in (
        lambda: eed.marginals(day),
        lambda: eed.StochasticProblem(day, noise),
        lambda: eed.monte_carlo(day, [0] * 3, noise),
    ):
        with pytest.raises(eed.InputError, match="one period at a time"):
            call()


def coal_or_gas(**settings):
    """At 30 $/t, A's coal comes to 40 $/MWh and its gas to 35. At three times the cost they come to 60 and 75."""
    by_fuel = {"cost": eed.Curve([[0, 10], [0, 20]]), "emission": eed.Curve([[0, 1], [0, 0.5]])}
    options = eed.FuelOptions(unit=[0, 0], p_min=[0, 0], p_max=[100, 100], curves=by_fuel)
    own = {"cost": eed.Curve([[0, 0], [0, 7]]), "emission": eed.Curve([[0, 0], [0, 0]])}
    fleet = eed.Fleet(p_min=0, p_max=[100, 100], names=["A", "B"], curves=own, fuel_options=options)
    return eed.ScheduleProblem(eed.Case(fleet, 2), [2], **{"prices": {"emission": 30}} | settings)


@pytest.mark.parametrize(
    "settings",
    [{"cost_factors": {"A": 3}}, {"weights": {"cost": 3}}, {"weights": {"output": 3}}, {"prices": {"emission": [30]}}],
)
def test_what_could_change_a_units_fuel_is_refused(settings):
    with pytest.raises(eed.InputError, match=r"several fuels.*change fuel"):
        coal_or_gas(**settings)


@pytest.mark.parametrize(
    ("settings", "cost"),
    [
        ({"cost_factors": {"B": 3}}, 35 + 21),
        ({"weights": [3]}, 3 * (35 + 7)),
        ({"cost_factors": {"A": 3}, "prices": {"emission": 0}}, 30 + 7),
    ],
)
def test_factors_that_keep_the_choice_of_fuel_are_used(settings, cost):
    assert coal_or_gas(**settings).check([[1, 1]]).objectives["cost"] == pytest.approx(cost)
