"""Each sample's dispatch against HiGHS, SciPy and PYPOWER."""

import numpy as np
import pytest
from judges.outages import secured
from judges.peers import matpower_case, pglib_case, pypower_loading, run_pypower, to_ppc
from judges.recourse import SHED_COST, by_highs, by_slsqp_with_ac, by_slsqp_with_kron, sampled
from makers.networks import awkward_case

import eedsim as eed
from eedsim.uncertainty.recourse import quadratic

DC = {"losses": "none", "security": "ggdf"}
STORMY = eed.Uncertainty(load=0.3, load_correlation=0.6, outages=0.1)


def without_shunts(case):
    return case.replace(network=case.network.replace(buses=case.network.buses.replace(shunt_p=0)))


def assert_agrees(problem, samples, judge=by_highs, count=6, rel=1e-8):
    """The samples that shed the most, those with the most surplus, and the first ones."""
    worst = [
        sorted(samples, key=lambda one, name=name: -one.of[name])[: count // 3] for name in ("unserved", "surplus")
    ]
    chosen = worst[0] + worst[1] + samples[: count // 3]
    assert [one.total for one in chosen] == pytest.approx([judge(problem, one) for one in chosen], rel=rel)


@pytest.mark.parametrize("name", ["case5_pjm", "case24_ieee_rts__api", "case30_as__sad", "case118_ieee__api"])
@pytest.mark.parametrize("line_outages", [0, 0.03])
def test_dc_agrees_with_highs(name, line_outages, tmp_path, monkeypatch):
    monkeypatch.delattr(quadratic, "Recourse")  # the active-set method must need no help
    problem = eed.Problem(pglib_case(name), **DC)
    stats, samples = sampled(problem, STORMY.replace(line_outages=line_outages), tmp_path, 200)
    assert (stats.diverged, stats.loss_of_load > 0, stats.any_binding > 0) == (0, True, True)
    assert_agrees(problem, samples)


@pytest.mark.parametrize("megawatts", [150, -150])
def test_own_loads_at_a_bus_that_the_case_leaves_empty(megawatts, tmp_path):
    problem = eed.Problem(pglib_case("case5_pjm"), **DC)
    loads = np.outer(np.linspace(0.9, 1.1, 6), problem.case.network.buses.load_p)
    assert not loads[:, 0].any()
    loads[3:, 0] = megawatts
    stats, samples = sampled(problem, eed.Uncertainty(load_p=loads), tmp_path, None)
    assert stats.any_binding > 0
    assert [one.total for one in samples] == pytest.approx([by_highs(problem, one) for one in samples], rel=1e-8)


def test_piecewise_costs_wind_and_a_carbon_price(tmp_path):
    case = matpower_case("case_RTS_GMLC")
    factors = np.random.default_rng(0).choice([0, 0.45, 1], len(case.fleet))
    curves = {**case.fleet.curves, "emission": eed.Curve(np.column_stack([0 * factors, factors]))}
    problem = eed.Problem(case.replace(fleet=case.fleet.replace(curves=curves)), **DC, prices={"emission": 30})
    windy = {case.fleet.names[unit]: eed.Wind(shape=2, scale=9) for unit in (8, 17, 39)}  # each has a minimum
    stats, samples = sampled(problem, STORMY.replace(availability=windy), tmp_path, 300)
    assert min(stats.mean["unserved"], stats.mean["surplus"], stats.mean["curtailed"]) > 0
    assert any((one.upper < problem.lower)[one.running].any() for one in samples)
    assert_agrees(problem, samples)
    assert [one.of["emission"] for one in samples] == pytest.approx([factors @ one.gen_p for one in samples])


@pytest.mark.parametrize("contingencies", [None, ["lines", "units"]])
def test_an_awkward_network_with_limits_on_sums(contingencies, tmp_path):
    sums = eed.OutputLimits(weights=[[0, 1, 0, 1, 0, 0, 0, 0, -0.5]], lower=[-np.inf], upper=[45])
    options = {"emergency": 1.1} if contingencies else {}
    problem = secured(awkward_case().replace(output_limits=sums), contingencies, **DC, **options)
    _, samples = sampled(problem, STORMY, tmp_path, 300)
    assert max(sums.weights[0] @ one.gen_p for one in samples) == pytest.approx(45)
    assert_agrees(problem, samples, count=12)


@pytest.mark.parametrize("method", ["active set", "interior point"])
def test_failed_branches_with_phase_shifters_islands_and_a_jumper(method, tmp_path, monkeypatch):
    if method == "interior point":  # it takes whatever the other fails at

        class Failing(quadratic.DualFamily):
            def solve(self, columns, rows):
                x, multipliers, steps = super().solve(columns, rows)
                return x, multipliers, np.full_like(steps, -1)

        monkeypatch.setattr(quadratic, "DualFamily", Failing)
    case = without_shunts(awkward_case())
    reactance = np.where(np.arange(12) == 2, 1e-5, case.network.branches.reactance)
    network = case.network.replace(branches=case.network.branches.replace(reactance=reactance))
    problem = eed.Problem(case.replace(network=network), **DC)
    stats, samples = sampled(problem, eed.Uncertainty(load=0.1, line_outages=0.25), tmp_path, 60)
    assert stats.diverged == 0
    assert_agrees(problem, samples, count=21, rel=1e-7)


def test_an_island_with_a_shunt_sheds_its_load(tmp_path):
    problem = eed.Problem(awkward_case(), **DC)
    stats, (one,) = sampled(problem, eed.Uncertainty(line_outages=np.isin(range(12), [0, 1, 2, 7])), tmp_path, 1)
    assert one.shed[0] == pytest.approx(60) == stats.mean["unserved"]


def test_the_price_is_the_slope_of_the_least_cost(tmp_path):
    problem = eed.Problem(pglib_case("case5_pjm"), **DC)
    _, samples = sampled(problem, STORMY, tmp_path, 40)
    step = 1e-3 * problem.case.network.buses.load_p / problem.case.demand
    chosen = [one for one in samples if one.of["unserved"]][:3] + samples[:5]
    slopes = [(by_highs(problem, one, more_load=step) - one.total) / 1e-3 for one in chosen]
    assert [one.of["price"] for one in chosen] == pytest.approx(slopes, rel=1e-5)
    assert max(slopes) > SHED_COST / 2


@pytest.mark.parametrize("prices", [None, {"emission": 100}], ids=["active set", "interior point"])
def test_the_price_of_a_sample_in_which_nothing_can_move(prices, tmp_path):
    """With no load every minimum is surplus, so 1 MW of load saves the shed cost."""
    problem = eed.Problem(eed.load_case("ieee30"), **DC, prices=prices)
    _, (one, _) = sampled(problem, eed.Uncertainty(load_p=[0, 283.4]), tmp_path, None)
    assert (one.of["surplus"], one.of["price"]) == pytest.approx((problem.lower.sum(), -SHED_COST))


def test_kron_losses_and_failures_that_split_nothing(tmp_path):
    """They are those of a case in which the branch is out from the start."""
    case, options = eed.load_case("ieee30"), {"losses": "kron", "security": "ggdf"}
    lost = np.array(case.network.branches.names) == "6-8"
    _, (one,) = sampled(eed.Problem(case, **options), eed.Uncertainty(line_outages=1.0 * lost), tmp_path, 1)
    network = case.network.replace(branches=case.network.branches.replace(in_service=~lost))
    assert one.binding.any()
    assert one.total == pytest.approx(by_slsqp_with_kron(eed.Problem(case.replace(network=network), **options), one))


def test_a_dead_ac_island_feeds_no_dispatchable_load(tmp_path):
    case = awkward_case()
    pump = np.arange(9) == 4
    limits = {"p_min": np.where(pump, -9, case.fleet.p_min), "p_max": np.where(pump, -2, case.fleet.p_max)}
    problem = eed.Problem(case.replace(fleet=case.fleet.replace(**limits)))
    _, (one,) = sampled(problem, eed.Uncertainty(outages=1.0 * ~pump), tmp_path, 1)
    assert (one.gen_p[4], one.of["loss"], one.of["unserved"]) == pytest.approx((0, 0, case.demand), abs=1e-6)


@pytest.mark.parametrize("options", [{"losses": "kron"}, {"losses": "none", "prices": {"emission": 3000}}])
def test_kron_losses_and_exponential_curves_agree_with_slsqp(options, tmp_path):
    problem = eed.Problem(eed.load_case("ieee30"), **options)
    stats, samples = sampled(problem, STORMY.replace(load=0.45), tmp_path, 300)
    assert min(stats.mean["unserved"], stats.mean["surplus"]) > 0
    assert_agrees(problem, samples, by_slsqp_with_kron, count=9, rel=1e-6)


def test_kron_losses_with_line_limits_agree_with_slsqp(tmp_path):
    problem = eed.Problem(eed.load_case("ieee30"), losses="kron", security="ggdf")
    _, samples = sampled(problem, eed.Uncertainty(outages=0.15), tmp_path, 100)
    congested = [one for one in samples if one.binding.any() and not one.of["unserved"]]
    assert len(congested) > 9
    assert_agrees(problem, congested[:9:3] * 3, by_slsqp_with_kron, count=9, rel=1e-6)


@pytest.mark.parametrize("setpoints", ["fixed", "free"])
def test_ac_agrees_with_slsqp(setpoints, tmp_path):
    problem = eed.Problem(awkward_case(), setpoints=setpoints)
    stats, samples = sampled(problem, eed.Uncertainty(load=0.2, outages=0.15, line_outages=0.02), tmp_path, 40)
    assert stats.loss_of_load > 0
    assert any(one.failed[8] for one in samples)
    alone = next(one for one in samples if one.failed[8])  # the only unit that regulates its bus
    assert_agrees(problem, [alone, *samples], by_slsqp_with_ac, rel=2e-6)


@pytest.mark.parametrize(("branches", "bus", "unserved"), [([0, 1, 2, 7], 70, 60), ([10, 11], None, 0)])
def test_an_ac_island_lives_only_if_it_has_a_unit(branches, bus, unserved, tmp_path):
    problem = eed.Problem(awkward_case(), setpoints="free")
    _, (one,) = sampled(problem, eed.Uncertainty(line_outages=np.isin(range(12), branches)), tmp_path, 1)
    assert one.shed[0 if bus else 6] == pytest.approx(unserved)
    assert one.total == pytest.approx(by_slsqp_with_ac(problem, one, dead=[bus] if bus else []), rel=2e-6)


@pytest.mark.parametrize(
    ("name", "options"),
    [("case118_ieee", {"setpoints": "free"}), ("case118_ieee", {}), ("case30_as", {"voltage_limits": True})],
)
def test_ac_dispatches_hold_every_limit_in_pypower_and_cost_what_solve_finds(name, options, tmp_path):
    problem = eed.Problem(pglib_case(name), **options)
    stats, samples = sampled(problem, eed.Uncertainty(load=0.05), tmp_path, 40, shed_cost=1e5)
    network, buses = problem.case.network, problem.case.network.buses
    for one in [one for one in samples if not one.of["unserved"]][:3]:
        ppc, load_q = to_ppc(network), buses.load_q * one.load_p / buses.load_p.clip(1e-9)
        ppc["gen"][:, 5], ppc["gen"][:, 2] = one.voltage, one.gen_q
        solved = run_pypower(ppc, one.gen_p, one.load_p, load_q)
        assert solved["gen"][:, 1] == pytest.approx(one.gen_p, abs=1e-4)
        assert pypower_loading(solved).max() < 1 + 1e-6
        assert (pypower_loading(solved) > 1 - 1e-5).tolist() == one.binding.tolist()
        assert not options or (
            abs(solved["voltage"]).clip(buses.v_min, buses.v_max) == pytest.approx(abs(solved["voltage"]))
        )
        moved = network.replace(buses=buses.replace(load_p=one.load_p, load_q=load_q))
        alone = problem.with_case(eed.Case(problem.case.fleet, network=moved))
        assert one.of["cost"] == pytest.approx(eed.solve(alone, points=1).front.objectives[0, 0], rel=1e-7)
        weights = buses.load_p / buses.load_p.sum()
        assert one.of["price"] == pytest.approx(eed.marginals(alone)["cost"] @ weights, rel=1e-4)
    assert stats.loss_of_load < 0.5


def test_a_limit_that_no_pilot_came_near_is_still_held(tmp_path):
    """The last of many calm samples is far from the rest."""
    case = pglib_case("case30_ieee")
    loads = np.tile(case.network.buses.load_p * 0.5, (3000, 1))
    loads[-1] *= 2.2
    problem = eed.Problem(case, setpoints="free")
    among = sampled(problem, eed.Uncertainty(load_p=loads), tmp_path, None)[1][-1]
    alone = sampled(problem, eed.Uncertainty(load_p=loads[-1:]), tmp_path, None)[1][0]
    assert among.binding.any()
    assert among.total == pytest.approx(alone.total, rel=1e-7)


def test_lines_bind_where_pypower_has_them_at_their_rating(tmp_path):
    problem = eed.Problem(pglib_case("case118_ieee"), **DC)
    stats, samples = sampled(problem, eed.Uncertainty(load=0.1), tmp_path, 20)
    ppc = to_ppc(problem.case.network)
    loadings = np.array(
        [pypower_loading(run_pypower(ppc, one.gen_p, one.load_p - one.shed, dc=True)) for one in samples]
    )
    assert loadings.max() == pytest.approx(1)
    assert stats.binding.tolist() == (loadings > 1 - 1e-5).mean(axis=0).tolist()
    assert stats.lines == problem.case.network.branches.names
