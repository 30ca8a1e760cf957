"""Runs for the tests of stored files, and what it means for two to be the same."""

import dataclasses
import functools
from collections.abc import Mapping

import h5py
import numpy as np
import pandas as pd
from makers.components import LOAD, PROBLEMS, triangle

import eedsim as eed
from eedsim import components
from eedsim.components import Check, Component
from eedsim.model import Unread

AWKWARD = "../NOₓ/=1+1"


class Ceiling(Component):
    """Holds the fourth unit to 40 MW."""

    name = "ceiling"

    def formulate(self, f):
        rows = f.programme.add_rows(-np.inf, np.full(len(f.horizon), 40 / f.base))
        f.programme.add_linear(rows, f.output[:, 3])

    def checks(self, schedules):
        return [Check("ceiling", ["G4"], schedules.outputs[..., 3:4], "{name} gives {value:g} MW", upper=40)]


def small_run(problem=None, seed=1):
    problem = problem or eed.Problem(eed.load_case("ieee30"))
    return eed.NSGA2(population=8, generations=3).run(problem, seed=seed)


def full_case():
    """A case in which no field has its default."""
    case = eed.load_case("ieee30")
    cost, emission = case.fleet.curves.values()
    curves = {
        "cost": cost.replace(valve_amplitude=[1, 2, 3, 4, 5, 6], valve_frequency=0.04),
        AWKWARD: emission,
        ".": eed.Curve(breakpoints=[None, [(0, 1), (70, 9), (200, 40)], None, None, [(0, 0), (9, 2)], None], unit="m³"),
    }
    fleet = case.fleet.replace(
        curves=curves,
        names=["/a", "Süd", "", "=A1", "东", "G6"],
        fuels=["coal", "", "gas", "gas", "oil", "coal"],
        p_previous=[np.nan, 40, 50, np.nan, 50, 40],
        ramp_up=[np.inf, 30, 60, 70, 80, 90],
        ramp_down=45,
        prohibited_zones=[None, [(20, 22), (30, 31)], None, [(60, 65)], None, None],
    )
    link = eed.DcLines(from_bus=[2], to_bus=[30], p_from=2, p_to=1.9, q_from=0.1, q_to=0.2)
    return case.replace(fleet=fleet, network=case.network.replace(dc_lines=link), name="a/b", description="one\ntwo")


def fuller_case():
    """The same with all that format 2 added."""
    case = full_case()
    cost, network = case.fleet.curves["cost"], case.network
    own = np.arange(6) != 1
    cost = cost.replace(polynomial=cost.polynomial * own[:, np.newaxis], valve_amplitude=cost.valve_amplitude * own)
    by_fuel = eed.Curve(
        [[10, 1.5, 0.01], [5, 1.8, 0.008]], valve_amplitude=[0, 2], valve_frequency=[0, 0.1], unit="$/h"
    )
    options = eed.FuelOptions(unit=[1, 1], p_min=[5, 30], p_max=[40, 60], curves={"cost": by_fuel}, fuels=["oil", ""])
    fleet = case.fleet.replace(
        curves=case.fleet.curves | {"cost": cost},
        startup_cost=[0, 1, 2, 3, 4, 5],
        min_up=2,
        min_down=1.5,
        outage_rate=0.02,
        repair_hours=50,
        fuel_options=options,
    )
    network = network.replace(
        buses=network.buses.replace(area=np.arange(30) // 10, zone=7, base_kv=132),
        generators=network.generators.replace(
            capability=[[0, 150, -200, 200, -150, 150]] + [[0] * 6] * 5, q_ratio=[np.nan] * 5 + [0.2]
        ),
        branches=network.branches.replace(
            angle_min=-40, angle_max=45, short_term_rating=150, emergency_rating=160, outage_rate=0.001, repair_hours=10
        ),
    )
    limits = eed.OutputLimits([[0, 1, 1, 0, 0, 0]], upper=170)
    return case.replace(fleet=fleet, network=network, series=[250, 283.4], output_limits=limits)


def fullest_case():
    """Return the same with all that format 3 added to a case."""
    zone = eed.Reserve(
        8, units=["Süd", "gas"], cost={"Süd": 0.5, "gas": 0.25}, capacity={"Süd": np.inf}, product="spin"
    )
    case = fuller_case()
    buses = case.network.buses.replace(fixed_p=0.01, fixed_q=0.02, shunt_p=0.002, shunt_loss=0.001)
    return case.replace(
        network=case.network.replace(buses=buses, branches=case.network.branches.replace(current_rated=True)),
        reserves=[zone, eed.Reserve(3, direction="down", minutes=10, shortfall_cost=900, capacity=20, name=AWKWARD)],
        links=[eed.Link(1, 30, 5, minimum=-2, efficiency=0.97, cost=0.1, name="cable")],
        limits=[
            eed.Limit("flow", lines={"1-2": 1, "3-1": -0.5}, lower=-150),
            eed.Limit("energy", units="gas", upper=90),
        ],
        unread=[Unread("outages", AWKWARD)],
    )


def planned_schedule(periods=3):
    """Return a schedule that has every part of format 3, with a series wherever one is allowed."""
    case = eed.load_case("ieee30")
    rising = np.linspace(1, 1.2, periods)
    case = case.replace(reserves=[eed.Reserve(5 * rising, cost={"record": 0.1}, name="of the case")])
    case = case.replace(fleet=case.fleet.replace(fuels=["coal", "coal", "gas", "gas", "record", "dataset"]))
    store = eed.Storage(
        bus=5,
        power=10,
        energy=40,
        efficiency=0.95,
        initial=10,
        final=12,
        charge_power=6,
        charge_efficiency=0.9,
        discharge_efficiency=0.85,
        inflow=rising,
        standing_loss=0.01,
        cost=0.2,
        name=AWKWARD,
    )
    return eed.ScheduleProblem(
        case,
        230 * rising,
        losses="none",
        security="ggdf",
        available={"G6": 40 * rising},
        storage=[store],
        minimum={"G1": 12 * rising},
        cost_factors={"gas": rising},
        prices={"emission": 20 * rising},
        reserves=[eed.Reserve(4 * rising, direction="down", units="coal", shortfall_cost=500, cost={"dataset": 1})],
        links=[
            eed.Link(2, 30, 4),
            eed.Link(1, 24, 5 * rising, minimum=-rising, efficiency=0.98, cost=0.05, name="cable"),
        ],
        limits=[
            eed.Limit("energy", units="gas", every=1, upper=np.where(np.arange(periods) == 1, 70, np.inf)),
            eed.Limit("flow", lines="1-2", lower=-20 * rising, upper=30, name="tie"),
        ],
        shed_cost=1000 * rising,
    )


def planned_period(**changes):
    """Return a problem of one period that has every part of format 3."""
    parts = {
        "reserves": [eed.Reserve(30, units=["G1", "G2"], cost=0.1)],
        "links": [eed.Link(2, 30, 4, efficiency=0.98)],
        "limits": [eed.Limit("emission", units="G4", upper=0.05)],
        "shed_cost": 1000,
    }
    return eed.Problem(eed.load_case("ieee30"), losses="none", **parts | changes)


def planned_study(seeds):
    problems = {"day": planned_schedule(), "hour": planned_period()}
    return eed.Study(problems, functools.partial(eed.solve, points=2), seeds=seeds)


def stamped_days():
    """Return two committed days with time stamps, across a change of the clocks."""
    times = pd.date_range("2025-03-29 12:00", periods=8, freq="6h", tz="Europe/Berlin")
    case = triangle(startup_steps=[[(12, 20)], None, None, None], shutdown_cost=5, must_run=[1, 0, 0, 0], on_before=1)
    return eed.ScheduleProblem(case, pd.Series(LOAD * 2, times), losses="none", commitment=True, shed_cost=900)


def component_runs():
    """Return, by name, a run for each component and each method that the planned problems leave out."""
    kinds = "YieldingRamps StartStopLimits StartStopMinima Stores Links CostAdders Cogeneration Cascade ExpectedCosts"
    problems = {kind: PROBLEMS[getattr(components, kind)]()[-1] for kind in [*kinds.split(), "TapsAndShunts"]}
    problems["sun"] = eed.Problem(eed.load_case("ieee30_wind_solar"), losses="none")
    problems["own taps"] = eed.Problem(eed.load_case("ieee30_taps_shunts"), objectives=["cost", "l_index"])
    areas = eed.Case(triangle().fleet, 180).with_areas([1, 1, 2, 2], {1: 60, 2: 120})
    problems["areas"] = eed.Problem(areas.replace(links=[eed.Link(1, 2, 30)]))
    runs = {name.lower().replace(" ", "_"): eed.solve(problem, points=2, seed=1) for name, problem in problems.items()}
    return runs | {"rolled": eed.RollingHorizon(window=4, lookahead=2).run(stamped_days(), seed=1)}


def write_years(folder):
    """Write the files of `adequacy` and of `simulate`, and return their results by the files' names."""
    noise = eed.Uncertainty(outages=0.2, repair_hours=20, load=0.02, persistence=6)
    return {
        (name := f"{run.__name__}.h5"): run(
            stamped_days(), noise, samples=6, seed=1, store=eed.SampleFile(folder / name)
        )
        for run in (eed.adequacy, eed.simulate)
    }


def full_run():
    problem = eed.Problem(
        full_case(), losses="kron", objectives=["cost", AWKWARD, "loss"], monitored=["1-2", "2-4"], security="ggdf"
    )
    result = small_run(problem, seed=2**63 - 1)
    points = len(result.front)
    details = {"a/b": np.arange(points), "": np.arange(points) % 2 == 0, "best": np.full((points, 2), np.nan)}
    front = eed.Front(**vars(result.front) | {"details": details})
    return dataclasses.replace(result, front=front, note="naïve", history=result.history | {"/x": np.arange(4.0)})


def write_samples(path):
    """A file of samples that has every dataset, for two dispatches."""
    problem = eed.Problem(eed.load_case("ieee30"))
    noise = eed.Uncertainty(generation=0.1, load=np.linspace(0, 0.1, 30), participation="range")
    dispatch = problem.repair([[30, 40, 55, 55, 55, 45], [40, 45, 55, 40, 55, 50]])
    eed.monte_carlo(problem, dispatch, noise, samples=5, seed=3, store=eed.SampleFile(path))


def free_run():
    """With all that format 2 added."""
    problem = eed.Problem(
        fuller_case(), security="none", objectives=["cost", AWKWARD], setpoints="free", prices={AWKWARD: 30}
    )
    return eed.NSGA2(population=8, generations=8).run(problem, seed=1)


def schedule_run():
    """With loads by bus, a series, stores and commitment."""
    case = eed.load_case("ieee30")
    stores = [
        eed.Storage(bus=5, power=10, energy=20, efficiency=0.9, name=AWKWARD),
        eed.Storage(bus=7, power=1, energy=1),
    ]
    problem = eed.ScheduleProblem(
        eed.Problem(case, losses="none", security="ggdf"),
        np.outer([0.5, 1, 0.75], case.network.buses.load_p),
        available={"G6": [40, 10, 25]},
        storage=stores,
        commitment=True,
        hours=0.5,
    )
    return eed.solve(problem, points=2, seed=1)


def write_free_samples(path):
    problem = eed.Problem(eed.load_case("ieee30"), setpoints="free")
    controls = {"voltage": [[1.02] * 6, [1.04] * 6], "reactive": np.zeros(6)}
    dispatch = problem.repair([[30, 40, 55, 55, 55, 45], [40, 45, 55, 40, 55, 50]], controls=controls)
    noise = eed.Uncertainty(load=0.1)
    eed.monte_carlo(problem, dispatch, noise, samples=5, seed=3, store=eed.SampleFile(path), controls=controls)


def write_redispatch_samples(path):
    """With free set-points, wind, and failures of units and lines."""
    problem = eed.Problem(eed.load_case("ieee30"), setpoints="free", prices={"emission": 30})
    noise = eed.Uncertainty(load=0.05, outages=0.1, line_outages=0.01, availability={"G3": eed.Wind(2, 9)})
    eed.redispatch(problem, noise, samples=6, shed_cost=5000, seed=3, store=eed.SampleFile(path))


def budgeted_study(seeds):
    """Of a schedule, with a setting that the first release did not have."""
    day = eed.ScheduleProblem(eed.Problem(eed.load_case("mishra14")), [200, 250])
    optimizer = eed.MODE(population=8, archived="survivors")
    return eed.Study(day, optimizer, seeds=seeds, budget=eed.Budget(evaluations=20, seconds=600))


def started_schedule():
    """Return a schedule that starts from a given state: a store's charge, and units that have been on or off."""
    case = eed.load_case("mishra14")
    others = len(case.fleet) - 2
    fleet = case.fleet.replace(
        p_previous=[60, 0] + [np.nan] * others,
        hours_before=[1, 0.5] + [np.inf] * others,
        min_up=2,
        min_down=1.5,
        startup_cost=3,
    )
    store = eed.Storage(bus=5, power=10, energy=20, efficiency=0.9, initial=7.5, name="pond")
    problem = eed.Problem(case.replace(fleet=fleet), losses="none", security="none")
    return eed.ScheduleProblem(problem, [150, 200, 180], storage=[store], commitment=True)


def write_failing_samples(path):
    """Write the samples of a fixed dispatch under wind, and failures of units and lines."""
    problem = eed.Problem(eed.load_case("ieee30"))
    noise = eed.Uncertainty(
        load=0.05, outages=0.1, line_outages=0.01, availability={"G3": eed.Wind(2, 9)}, participation="headroom"
    )
    dispatch = problem.repair([30, 40, 55, 55, 55, 45])
    eed.monte_carlo(problem, dispatch, noise, samples=6, seed=3, store=eed.SampleFile(path))


def assert_same_samples(path, stored, tolerance=1e-5, but=()):
    """The layout that users' own programs read, and the numbers that the seed gave then, to the audit's MW."""
    assert_holds(layout(path), layout(stored))
    with h5py.File(path) as new, h5py.File(stored) as old:
        for name in old["samples"].keys() - set(but):
            found, expected = new["samples"][name][()], old["samples"][name][()]
            np.testing.assert_allclose(found, expected, rtol=tolerance / 100, atol=tolerance, err_msg=name)


def assert_same_run(one, other, *, timed=True):
    assert one.front == other.front
    assert one.problem.case == other.problem.case
    assert type(one.problem) is type(other.problem)
    assert one.problem.options == other.problem.options
    for field in ("optimizer", "settings", "seed", "evaluations", "version", "note", *["seconds"] * timed):
        assert getattr(one, field) == getattr(other, field), field
    for mine, theirs in ((one.history, other.history), (one.front.details, other.front.details)):
        assert list(mine) == list(theirs)
        for name in mine:
            np.testing.assert_array_equal(mine[name], theirs[name], strict=True)


def plain(value):
    """Everything in a result, as JSON-able data."""
    if isinstance(value, eed.Problem):
        stochastic = {name: getattr(value, name) for name in ("uncertainty", "settings") if hasattr(value, name)}
        objectives = {"objectives": [value.objective_names, value.objective_units]}
        value = {"type": type(value).__name__, "case": value.case} | value.options | objectives | stochastic
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, pd.DatetimeIndex):
        value = [str(value.tz), *map(str, value)]
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return str(value) if isinstance(value, float) and not np.isfinite(value) else value


def plain_whole(result):
    """Return `plain` of a result, with what a schedule has besides its case and options."""
    names = ("load", "available", "storage", "commitment", "hours")
    is_schedule = isinstance(result.problem, eed.ScheduleProblem)
    return plain(result) | plain({name: getattr(result.problem, name) for name in names if is_schedule})


def plain_years(result):
    """Return the statistics of a run over many years."""
    names = ("samples", "seed", "mean", "mean_error", "sd", "minimum", "maximum")
    own = (
        ("loss_probability", "event_hours", "event_frequency")
        if isinstance(result, eed.AdequacyResult)
        else ("broken",)
    )
    return plain({name: getattr(result, name) for name in (*names, *own)} | {"median": result.quantile(0.5)})


def plain_study(study):
    runs = [[key, vars(result) | {"problem": result.problem.case.demand}] for key, result in study.items()]
    definition = {name: getattr(study, name) for name in ("problems", "optimizers", "seeds", "demands", "pending")}
    return plain(definition | {"runs": runs, "failures": list(study.failures.items())})


def assert_holds(found, expected, where=""):
    """A later release may add fields, but not lose or change one."""
    if isinstance(expected, dict):
        for name, item in expected.items():
            assert_holds(found[name], item, f"{where}/{name}")
    elif isinstance(expected, list):
        for place, pair in enumerate(zip(found, expected, strict=True)):
            assert_holds(*pair, f"{where}/{place}")
    else:
        assert found == expected, where


def layout(path):
    """What a program that reads the file with h5py relies on, by each member's path."""

    def form(array):
        return "text" if array.dtype.kind == "S" else array.dtype.name, array.shape

    with h5py.File(path) as file:
        found, names = {}, ["/"]
        file.visit(names.append)
        for name in names:
            node = file[name]
            found[name] = form(node) if isinstance(node, h5py.Dataset) else "group"
            for key in node.attrs:
                value = np.asarray(node.attrs[key])
                is_label = key in ("format", "unit", "units", "names", "seed", "band", "shed_cost")
                found[f"{name}@{key}"] = form(value), value.tolist() if is_label else None
    return found
