"""A fixed schedule with links, limits, reserves, islands and a user's own components."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import h5py
import numpy as np
import pytest

import eedsim as eed
from eedsim.components import Component, Control, Injection, Power

DC = {"losses": "none", "security": "ggdf"}
LINK = eed.Link(2, 12, 25, efficiency=0.9, cost=0.05)


def sampled(problem, schedule, noise, store, samples=40, **options):
    return eed.monte_carlo(problem, schedule, noise, samples=samples, seed=1, store=store, **options), store.columns


def case_of(case, columns, row):
    """One sample as a case of its own."""
    buses, branches = case.network.buses, case.network.branches
    load = columns["load_p"][row]
    factors = np.divide(load, buses.load_p, out=np.ones(len(buses)), where=buses.load_p != 0)
    if "branch_failed" in columns:
        branches = branches.replace(in_service=branches.in_service & ~columns["branch_failed"][row])
    network = case.network.replace(buses=buses.replace(load_p=load, load_q=buses.load_q * factors), branches=branches)
    return eed.Case(case.fleet, network=network, kron=case.kron)


@pytest.mark.parametrize("options", [DC, {"losses": "kron"}, {"losses": "ac"}], ids=["dc", "kron", "ac"])
def test_each_sample_is_judged_as_the_audit_judges_it(options, cable, store):
    case = eed.load_case("ieee30")
    case = case.replace(network=case.network.replace(branches=case.network.branches.replace(rating=500)))
    limits = [eed.Limit("emission", upper=0.204), eed.Limit("flow", lines=["2-5", "7-5"], upper=42)]
    options = options | {"links": [LINK], "limits": limits, "components": [cable]}
    problem = eed.Problem(case, **options)
    controls = {"link": [10.0]}
    schedule = problem.repair([32, 42, 58, 76, 42, 36], controls=controls)[0]
    noise = eed.Uncertainty(load=0.06, generation=0.05, participation="range")
    stats, columns = sampled(problem, schedule, noise, store, controls=controls)
    broken = set()
    for row, output in enumerate(columns["gen_p"]):
        audit = eed.Problem(case_of(case, columns, row), **options).check(output, controls=controls, tolerance=1e-3)
        assert columns["within_all"][row] == audit.feasible
        assert columns["values"][row, :2] == pytest.approx(list(audit.objectives.values()))
        broken |= {(breach.kind, breach.element) for breach in audit.breaches}
    assert 0 < stats.overall_reliability < 1
    assert sorted(kind for kind, _ in broken) == ["cable", "limit", "limit"]
    assert stats.controls["link"].tolist() == [10]


@pytest.mark.parametrize("options", [DC, {"security": "none"}], ids=["dc", "ac"])
def test_a_limit_on_flows_follows_failed_branches(options, store):
    case = eed.load_case("ieee30")
    case = case.replace(network=case.network.replace(branches=case.network.branches.replace(rating=500)))
    problem = eed.Problem(case, **options, limits=[eed.Limit("flow", lines=["2-5", "2-6"], upper=27)])
    rates = 0.4 * np.isin(case.network.branches.names, ["2-5", "2-4"])
    noise = eed.Uncertainty(load=0.05, line_outages=rates, participation="range")
    stats, columns = sampled(problem, problem.repair([27, 37, 58, 68, 53, 42])[0], noise, store)
    for row, output in enumerate(columns["gen_p"]):
        lines = ["2-6"] if columns["branch_failed"][row, case.network.branches.names.index("2-5")] else ["2-5", "2-6"]
        alone = eed.Problem(case_of(case, columns, row), **options, limits=[eed.Limit("flow", lines=lines, upper=27)])
        assert columns["within_all"][row] == alone.check(output, tolerance=1e-3).feasible
    assert 0 < stats.overall_reliability < 1


def test_a_unit_that_has_failed_adds_nothing_to_a_limited_curve(store):
    problem = eed.Problem(eed.load_case("ieee30"), losses="none", limits=[eed.Limit("emission", upper=0.19)])
    noise = eed.Uncertainty(outages=0.15, participation="headroom")
    stats, columns = sampled(problem, problem.repair([40, 46, 54, 39, 54, 51])[0], noise, store, 100)
    assert (columns["within_all"] == columns["within_limits"] & (columns["values"][:, 1] <= 0.19)).all()
    assert 0 < stats.overall_reliability < stats.reliability


def test_reserves_and_shedding_cost_what_they_do_in_the_schedule():
    case = eed.load_case("ieee30").with_demand(500)
    problem = eed.Problem(case, losses="none", reserves=[eed.Reserve(30, cost=2)], shed_cost=100, objectives="cost")
    result = eed.solve(problem)
    assert result.front.controls["shed"].sum() == pytest.approx(40)
    stats = eed.monte_carlo(problem, result, eed.Uncertainty(load_p=[500, 505], participation="headroom"))
    assert stats.minimum["cost"] == pytest.approx(result.front.objectives[:, 0])
    assert stats.overall_reliability.tolist() == [1]  # the second sample uses some of the reserve
    with pytest.raises(eed.InputError, match="does not cover shedding"):
        eed.StochasticProblem(problem, eed.Uncertainty(load=0.1))


@pytest.mark.parametrize("participation", [None, "range", "headroom"])
def test_each_island_takes_up_its_own_imbalance(two_islands, participation, store):
    problem = eed.Problem(two_islands, **DC, links=[LINK])
    controls = {"link": [10.0]}
    schedule = problem.repair([30, 40, 50, 60, 50, 40], controls=controls)[0]
    noise = eed.Uncertainty(load=0.1, outages=0.15, participation=participation)
    with pytest.warns(eed.EedsimWarning) if participation != "headroom" else np.errstate():
        stats, columns = sampled(problem, schedule, noise, store, 200, controls=controls)
    west = np.isin(two_islands.network.buses.number, [*range(1, 9), 28])
    lack = np.column_stack(
        [
            columns["load_p"][:, west].sum(axis=1) + 10 - columns["gen_p"][:, :4].sum(axis=1),
            columns["load_p"][:, ~west].sum(axis=1) - 9 - columns["gen_p"][:, 4:].sum(axis=1),
        ]
    )
    if participation == "headroom":
        unserved = columns["values"][:, list(stats.quantity_units).index("unserved")]
        assert unserved == pytest.approx(lack.clip(0).sum(axis=1), abs=1e-6)
        assert stats.loss_of_load == (unserved > 0).mean() > 0
    else:
        balancing = ([0], [5]) if participation is None else ([0, 1, 2, 3], [4, 5])
        stuck = np.any([columns["failed"][:, units].all(axis=1) for units in balancing], axis=0)
        assert (columns["converged"] == ~stuck).all()
        assert lack[~stuck] == pytest.approx(0, abs=1e-9)


def test_workers_and_sample_files_keep_the_links_flows(tmp_path):
    problem = eed.Problem(eed.load_case("ieee30"), **DC, links=[eed.Link(1, 12, 10, minimum=5, cost=1)])
    front = eed.solve(problem, points=2).front
    noise = eed.Uncertainty(load=0.1)
    here = eed.monte_carlo(problem, front, noise, samples=100, seed=1, store=eed.SampleFile(tmp_path / "fixed.h5"))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        there = eed.monte_carlo(problem, front, noise, samples=100, seed=1, executor=pool)
    assert there.mean["cost"].tolist() == here.mean["cost"].tolist()
    eed.redispatch(problem, noise, samples=20, seed=1, store=eed.SampleFile(tmp_path / "anew.h5"))
    with h5py.File(tmp_path / "fixed.h5") as fixed, h5py.File(tmp_path / "anew.h5") as anew:
        (stored,) = fixed["controls"].values()
        assert stored[...] == pytest.approx(front.controls["link"])
        assert anew["samples/link"][...].min() == pytest.approx(5)


def test_a_dispatch_without_its_links_flows_gets_a_notice():
    problem = eed.Problem(eed.load_case("ieee30"), **DC, links=[LINK])
    with pytest.warns(eed.EedsimWarning, match="without the controls.*link"):
        eed.monte_carlo(problem, problem.repair([30, 40, 50, 60, 50, 40])[0], eed.Uncertainty(load=0.1), samples=10)


def test_a_component_that_reads_the_load_is_refused_only_while_that_varies(share_of_load):
    problem = eed.Problem(eed.load_case("ieee30"), losses="none", components=[share_of_load])
    schedule = problem.repair([30, 40, 45, 84, 45, 39.4])[0]
    with pytest.raises(eed.InputError, match="a share of the load"):
        eed.monte_carlo(problem, schedule, eed.Uncertainty(load=0.1))
    stats = eed.monte_carlo(problem, schedule, eed.Uncertainty(generation=0.02), samples=500, seed=1)
    assert 0.5 < stats.overall_reliability < 0.9


def test_a_stochastic_problem_with_links_and_limits_is_searched(two_islands):
    added = {"links": [LINK], "limits": [eed.Limit("energy", units=["G4"], upper=70)], "reserves": [eed.Reserve(20)]}
    plain = eed.Problem(two_islands, losses="none", **added)
    noise = eed.Uncertainty(load=0.05, participation="range")
    problem = eed.StochasticProblem(plain, noise, reliability=0.9, reading="all", samples=50, validation_samples=2000)
    with pytest.raises(eed.InputError, match="margins do not cover links"):
        eed.QuantileTightening().run(problem)
    result = eed.solve(problem, points=6, seed=1)
    assert "NSGA2" in result.note
    stats = eed.monte_carlo(problem, result, noise, samples=5000, seed=2)
    assert stats.overall_reliability.min() > 0.88
    assert stats.mean["cost"] == pytest.approx(result.front.details["mean"][:, 0], rel=2e-3)


class Import(Component):
    """Up to 20 MW can be bought at bus 12, for 2.1 $/MWh."""

    name = "an import"
    controls = (Control("import", (("tie",),), "{} (MW)", (np.zeros((1, 1)), np.full((1, 1), 20.0))),)

    def formulate(self, f):
        bought = f.programme.add_variables(0, f.each_period([20 / f.base]))
        f.injections.append(Injection(np.array([11]), bought, 1.0))
        f.add_to_total("cost", bought, 2.1 * f.base)
        f.readers["import"] = lambda x: x[bought] * f.base

    def checks(self, schedules):
        return ()

    def injections(self, schedules):
        return [Power(np.array([11]), schedules["import"])]

    def totals(self, schedules):
        return {"cost": 2.1 * schedules["import"].sum(axis=(1, 2))}


@pytest.mark.parametrize("options", [DC, {"losses": "ac"}], ids=["dc", "ac"])
def test_a_users_own_source_counts_in_both_simulations(options):
    problem = eed.Problem(eed.load_case("ieee30"), **options, objectives="cost", components=[Import()])
    front = eed.solve(problem).front
    own_load = eed.Uncertainty(load_p=[283.4])
    assert front.controls["import"].item() > 1
    assert eed.monte_carlo(problem, front, own_load).mean["cost"] == pytest.approx(front.objectives[0])
    assert eed.redispatch(problem, own_load).mean["cost"] == pytest.approx(front.objectives[0, 0])
