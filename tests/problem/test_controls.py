"""What check and evaluate say of a dispatch under given controls, against PYPOWER."""

import numpy as np
import pytest
from judges.operable import GRIDS, awkward_free_case, controls_of, free_run, pypower_at, two_islands
from judges.peers import run_pypower, to_ppc
from makers.reading import noticed

import eedsim as eed
from eedsim.io.matpower.matlab import read_script
from eedsim.problem import search_rows


def grid(kind, **options):
    return noticed(eed.Problem, eed.load_case(GRIDS / f"grid_{kind}.m"), **options)[0]


def only_breach(problem, dispatch, **controls):
    (breach,) = problem.check(dispatch, controls=controls or None).breaches
    assert not problem.evaluate(dispatch, controls=controls or None).feasible[0]
    return breach


def test_a_batch_has_set_points_by_row():
    problem = eed.Problem(awkward_free_case(), setpoints="free")
    network, rng = problem.case.network, np.random.default_rng(1)
    by_bus = rng.uniform(1, 1.04, (11, len(network.buses)))
    controls = {
        "voltage": by_bus[:, network.bus_index(network.generators.bus)],
        "reactive": rng.uniform(-9, 9, (11, 9)),
    }
    dispatch = problem.repair(rng.uniform(problem.lower, problem.upper, (11, 9)), controls=controls)
    loss = problem.evaluate(dispatch, controls=controls).loss
    for row, outputs in enumerate(dispatch):
        solved = pypower_at(network, outputs, {name: values[row] for name, values in controls.items()})
        generated = solved["gen"][network.generators.in_service, 1].sum()
        assert (loss[row] + problem.case.demand, outputs.sum()) == pytest.approx((generated, generated), abs=1e-5)


@pytest.mark.parametrize("options", [{}, {"setpoints": "free"}, {"losses": "none", "security": "ggdf"}])
def test_an_angle_limit(options):
    problem = grid("angle", **options)
    dispatch = problem.repair([215, 20, 10])[0]
    angle = run_pypower(to_ppc(problem.case.network), dispatch, dc=problem.security == "ggdf")["bus"][:, 8]
    breach = only_breach(problem, dispatch)
    assert (breach.kind, breach.element, breach.limit) == ("angle", "1-4", 6)
    assert breach.value == pytest.approx(angle[0] - angle[3], abs=1e-7)
    assert grid("angle", security="none").check(problem.repair(dispatch), tolerance=10).feasible


def test_a_capability_curve():
    problem = grid("capability", reactive_limits=True)
    dispatch = problem.repair([215, 20, 10])[0]
    reactive = run_pypower(to_ppc(problem.case.network), dispatch)["gen"][0, 2]
    breach = only_breach(problem, dispatch)
    assert (breach.kind, breach.element) == ("reactive", "1")
    assert breach.value == pytest.approx(reactive - np.interp(dispatch[0], [20, 260], [100, 15]), abs=1e-6)
    assert grid("capability").check(dispatch).feasible


def test_a_dispatchable_load_keeps_its_power_factor():
    problem = grid("displq")
    dispatch = problem.repair([170, 90, 50, -60], slack_only=True)[0]
    controls = {"voltage": problem.case.network.generators.voltage, "reactive": [0, 0, 0, -30]}
    assert dispatch == pytest.approx(pypower_at(problem.case.network, dispatch, controls)["gen"][:, 1], abs=1e-6)


def test_a_limit_on_a_sum_of_outputs():
    problem = grid("sparse", losses="none").with_case(grid("sparse").case.with_demand(300))
    breach = only_breach(problem, [40, 150, 110])
    assert (breach.kind, breach.value, breach.limit) == ("output_limit", 260, 250)


def test_each_island_balances_by_itself():
    problem = eed.Problem(two_islands())
    dispatch = problem.repair([100, 80, 45] * 2)[0]
    assert dispatch == pytest.approx(run_pypower(to_ppc(problem.case.network), dispatch)["gen"][:, 1], abs=1e-5)
    breaches = problem.check(dispatch + np.array([5, 0, 0, -5, 0, 0])).breaches
    assert [(found.kind, found.element, round(found.value, 4)) for found in breaches] == [
        ("balance", "1", 5),
        ("balance", "11", -5),
    ]
    with pytest.raises(eed.InputError, match="sample needs one connected network"):
        eed.monte_carlo(problem, dispatch, eed.Uncertainty(load=0.1))


def test_stated_reactive_power_must_be_what_holds_the_voltage():
    run = free_run()
    dispatch, controls = run.front.dispatch[0], controls_of(run.front, 0)
    q_min, q_max = run.problem.case.network.generators.q_min, run.problem.case.network.generators.q_max
    unit = np.argmax(np.minimum(q_max - controls["reactive"], controls["reactive"] - q_min))
    breach = only_breach(run.problem, dispatch, **controls | {"reactive": controls["reactive"] + np.eye(6)[unit]})
    assert (breach.kind, breach.value) == ("reactive", pytest.approx(1))


def test_a_set_point_beyond_its_buss_limit():
    problem, voltage = grid("save", setpoints="free"), [1.11, 1.09, 1.09]
    breach = only_breach(problem, problem.repair([120, 80, 45], controls={"voltage": voltage}), voltage=voltage)
    assert (breach.kind, breach.element, breach.value, breach.limit) == ("voltage", "1", pytest.approx(1.11), 1.1)


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ({"voltages": [1] * 6}, "did you mean 'voltage'"),
        ({"voltage": [1] * 5}, r"controls\['voltage'\] has shape \(5,\)"),
        ({"voltage": np.ones((3, 6))}, "has 3 rows"),
        ({"voltage": [0] * 6}, "set-point of 0 or less"),
        ({"voltage": [np.nan] * 6}, "controls.* is nan"),
        (np.ones(6), "arrays by name"),
    ],
)
def test_bad_controls(controls, message):
    run = free_run()
    with pytest.raises(eed.InputError, match=message):
        run.problem.check(run.front.dispatch[0], controls=controls)
    with pytest.raises(eed.InputError, match=message):
        eed.monte_carlo(run.problem, run.front.dispatch[0], eed.Uncertainty(load=0.1), controls=controls)


def test_fixed_set_points_take_no_wider_rows():
    with pytest.raises(eed.InputError, match=r"shape \(12,\)"):
        eed.Problem(eed.load_case("ieee30")).evaluate([50] * 6 + [1] * 6)


@pytest.mark.parametrize(
    "case",
    [
        lambda: eed.load_case("ieee30"),
        awkward_free_case,
        two_islands,
        lambda: eed.load_case(GRIDS / "grid_noslack.m"),
        lambda: eed.load_case(GRIDS / "grid_displq.m"),
    ],
)
def test_pypower_solves_a_saved_operating_point_to_the_same_voltages(case, tmp_path):
    problem = noticed(eed.Problem, case(), setpoints="free")[0]
    choice = eed.FuzzyCompromise().choose(eed.NSGA2(population=20, generations=30).run(problem, seed=1).front)
    point = problem.operating_point(choice)
    noticed(point.save, tmp_path / "solved.m")
    mpc = {
        name: read_script((tmp_path / "solved.m").read_text())[0][f"mpc.{name}"] for name in ("bus", "gen", "branch")
    }
    saved, buses = mpc["bus"].copy(), point.network.buses
    mpc["bus"][:, 7], mpc["bus"][buses.kind != 3, 8] = 1, saved[buses.kind == 3, 8][0]
    solved, live, on = run_pypower(mpc | {"version": "2", "baseMVA": 100.0}), buses.kind != 4, point.fleet.in_service
    np.testing.assert_allclose(solved["bus"][live, 7:9], saved[live, 7:9], atol=1e-7)
    np.testing.assert_allclose(solved["gen"][on, 1], choice.dispatch[on], atol=1e-5)
    np.testing.assert_allclose(
        mpc["gen"][on][:, [2, 5]].T, [choice.controls[name][on] for name in ("reactive", "voltage")]
    )
    point.save(tmp_path / "solved.toml")
    assert eed.load_case(tmp_path / "solved.toml") == point


def test_the_operating_point_of_a_row_of_a_search_has_its_set_points():
    case = eed.load_case("ieee30")
    voltages = np.linspace([1.05, 1.04, 1.02, 1.03, 1.01, 1.0], [1.02, 1.01, 1.0, 1.0, 1.04, 1.05], 2)
    outputs = np.full((2, 6), 45.0)
    day = eed.ScheduleProblem(case, [250, 280], setpoints="free")
    shedding = eed.Problem(case, setpoints="free", shed_cost=1000)
    for point in (
        day.operating_point(search_rows(day, outputs, {"voltage": voltages}), period=1),
        shedding.operating_point(search_rows(shedding, outputs[1], {"voltage": voltages[1]})),
    ):
        np.testing.assert_allclose(point.network.generators.voltage, voltages[1])
    with pytest.raises(eed.InfeasibleError, match="does not converge"):
        day.operating_point(search_rows(day, 1000 * outputs, {"voltage": voltages}), period=1)


def test_the_slack_supplies_the_losses_that_a_model_leaves_out():
    problem = grid("save", losses="none")
    solved = run_pypower(to_ppc(problem.case.network), [115, 80, 45])
    np.testing.assert_allclose(problem.operating_point([115, 80, 45]).network.generators.p, solved["gen"][:, 1])
    with pytest.raises(eed.InputError, match="needs a network"):
        eed.Problem(eed.load_case("gaing6")).operating_point([200] * 6)


def test_one_notice_counts_the_limits_that_fixed_set_points_break():
    problem = eed.Problem(eed.load_case("ieee30"), objectives="cost")
    result, notices = noticed(eed.NSGA2(population=20, generations=30).run, problem, seed=1)
    units = problem.case.network.generators
    reactive = run_pypower(to_ppc(problem.case.network), result.front.dispatch[0])["gen"][:, 2]
    excess = np.maximum(reactive - units.q_max, units.q_min - reactive)
    (notice,) = notices.splitlines()
    assert f"the dispatch breaks {(excess > 0).sum()} reactive limits" in notice
    assert f"bus {units.bus[excess.argmax()]} give {reactive[excess.argmax()]:.6g} MVAr" in notice
    assert 'setpoints="free"' in notice


@pytest.mark.parametrize("options", [{}, {"losses": "none"}, {"setpoints": "free"}])
def test_no_notice_where_no_limit_is_broken(options):
    assert noticed(eed.NSGA2(population=8, generations=5).run, grid("save", **options), seed=1)[1] == ""


def test_free_set_points_with_no_voltage_limits_get_a_notice():
    case = grid("save").case
    case = case.replace(network=case.network.replace(buses=case.network.buses.replace(v_max=np.inf)))
    with pytest.warns(eed.EedsimWarning, match="no bus has an upper voltage limit"):
        eed.Problem(case, setpoints="free")


def test_the_error_under_fixed_set_points_names_the_option():
    with pytest.raises(eed.InfeasibleError, match='setpoints="free"'):
        eed.NSGA2(population=8, generations=5).run(eed.Problem(eed.load_case("ieee30"), reactive_limits=True), seed=1)


@pytest.mark.parametrize("objectives", [["cost"], ["emission", "cost"], ["loss", "cost"]])
def test_a_price_is_added_to_the_cost(objectives):
    case = eed.load_case("ieee30")
    plain = eed.Problem(case, losses="kron", objectives=["cost", "emission", "loss"])
    priced = eed.Problem(case, losses="kron", objectives=objectives, prices={"emission": 3000})
    dispatch = plain.repair([[30, 40, 50, 60, 50, 40], [50] * 6])
    values = dict(zip(plain.objective_names, plain.evaluate(dispatch).objectives.T, strict=True))
    values["cost"] = values["cost"] + 3000 * values["emission"]
    np.testing.assert_allclose(
        priced.evaluate(dispatch).objectives.T, [values[name] for name in objectives], rtol=1e-14
    )
    noise = eed.Uncertainty(load=0.05, coefficients=0.1)
    one, other = (eed.monte_carlo(each, dispatch, noise, samples=500, seed=1).mean for each in (plain, priced))
    np.testing.assert_allclose(other["cost"], one["cost"] + 3000 * one["emission"], rtol=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prices": {"emision": 1}}, "did you mean 'emission'"),
        ({"prices": {"emission": -1}}, "the price of emission is -1"),
        ({"prices": 30}, "a price by curve"),
        ({"prices": {"emission": 1}, "objectives": "emission"}, "not among the objectives"),
        ({"setpoints": "free", "losses": "kron"}, 'needs losses="ac"'),
        ({"setpoints": True}, "allowed: 'fixed', 'free'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(eed.InputError, match=message):
        eed.Problem(eed.load_case("ieee30"), **options)
