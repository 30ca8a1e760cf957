import functools
import pickle

import numpy as np
import pytest
from judges.load_flow import METHODS, RESULTS, assert_agrees, pypower_with_reactive_limits
from judges.peers import matpower_case, read_ppc, run_pypower, to_ppc
from makers.networks import awkward_network, scenarios
from numpy.testing import assert_allclose, assert_array_equal

import eedsim as eed
from eedsim import _simd as simd

STANDARD = ["case9", "case14", "case30", "case57", "case118", "case300", "case24_ieee_rts"]
STANDARD += ["case1354pegase", "case2869pegase", "case_ACTIVSg2000"]


@functools.cache
def solved_by_pypower(name):
    """The file's own scenario and two noisy ones, since the first is the kernel's starting point."""
    network = matpower_case(name).network
    inputs = scenarios(network, 3, np.array([[0], [0.01], [0.02]]))
    ppc = read_ppc(name)
    return inputs, [run_pypower(ppc, *row)["voltage"] for row in zip(*inputs.values(), strict=True)]


@pytest.mark.parametrize("name", STANDARD)
def test_voltages_agree_with_pypower(name, instruction_set):
    inputs, expected = solved_by_pypower(name)
    power_flow = eed.PowerFlow(matpower_case(name).network)
    assert type(power_flow._flow_solver._solver).__module__.endswith(instruction_set)
    for method in METHODS:
        flow = power_flow.solve(**inputs, method=method)
        assert abs(flow.voltage - expected).max() < 1e-7
        assert (flow.used_newton == (method == "newton")).all()


@pytest.mark.parametrize("method", METHODS)
def test_every_result_agrees_with_pypower_on_an_awkward_network(method, instruction_set):
    network = awkward_network()
    inputs = scenarios(network, 5, 0.1)
    flow = eed.PowerFlow(network).solve(**inputs, method=method, tolerance=1e-11)
    for row, given in enumerate(zip(*inputs.values(), strict=True)):
        assert_agrees(flow, row, run_pypower(to_ppc(network), *given), network)


def test_dc_lines_are_scheduled_injections():
    link = eed.DcLines(from_bus=[3, 9], to_bus=[12, 8], p_from=20, p_to=19, q_from=2, q_to=-3, in_service=[1, 0])
    network = awkward_network(dc_lines=link)
    flow, solved = eed.PowerFlow(network).solve(), run_pypower(to_ppc(network))
    assert_allclose(flow.voltage[0, :7], solved["voltage"][:7], atol=1e-9)
    assert flow.loss[0] == pytest.approx(flow.gen_p.sum() - network.demand, abs=1e-7)


def test_newton_converges_quadratically(instruction_set):
    """Only an exact Jacobian does: five more digits then cost at most one more step."""
    network = matpower_case("case300").network
    power_flow, inputs = eed.PowerFlow(network), scenarios(network, 9, 0.01)
    rough, fine = (power_flow.solve(**inputs, method="newton", tolerance=t).iterations for t in (1e-5, 1e-10))
    assert (fine - rough).max() == 1
    assert fine.max() <= 5


@pytest.mark.parametrize("options", [{}, {"method": "newton"}, {"reactive_limits": True}])
def test_a_row_is_the_same_whatever_its_company(options, instruction_set):
    network = matpower_case("case57").network
    inputs = scenarios(network, 45, 0.1 * np.sign(np.arange(45))[:, np.newaxis])  # the first row needs no step
    stress = np.ones((45, 1))
    stress[1::4], stress[2::8] = 1.7, 30
    inputs["load_p"] *= stress
    power_flow = eed.PowerFlow(network)
    batch = power_flow.solve(**inputs, **options)
    assert not batch.converged[2::8].any()
    assert batch.converged[::4].all()
    threaded = power_flow.solve(**inputs, **options, threads=2)
    backwards = power_flow.solve(**{name: rows[::-1] for name, rows in inputs.items()}, **options)
    alone = [power_flow.solve(*given, **options) for given in zip(*inputs.values(), strict=True)]
    for name in RESULTS:
        assert_array_equal(getattr(threaded, name), getattr(batch, name))
        assert_array_equal(getattr(backwards, name)[::-1], getattr(batch, name))
        assert_array_equal(np.concatenate([getattr(flow, name) for flow in alone]), getattr(batch, name))


def test_newton_takes_over_where_the_shared_factor_stalls(instruction_set):
    network = matpower_case("case14").network
    scale = np.array([[1.1], [3.9], [5]])  # voltage collapses at about 4
    load_p, load_q = network.buses.load_p * scale, network.buses.load_q * scale
    flow = eed.PowerFlow(network).solve(load_p=load_p, load_q=load_q)
    assert flow.used_newton.tolist() == [False, True, True]
    assert flow.status.tolist() == [eed.FlowStatus.CONVERGED] * 2 + [eed.FlowStatus.DIVERGED]
    assert_allclose(flow.voltage[1], run_pypower(read_ppc("case14"), None, load_p[1], load_q[1])["voltage"], atol=1e-7)
    for name in ("voltage", "gen_p", "gen_q", "loss", "flow_from", "loading"):
        assert np.isnan(getattr(flow, name)[2]).all()


def test_a_network_whose_own_scenario_diverges_still_solves_others():
    network = matpower_case("case14").network
    buses = network.buses
    overloaded = network.replace(buses=buses.replace(load_p=buses.load_p * 20))
    flow = eed.PowerFlow(overloaded).solve(load_p=[buses.load_p * 20, buses.load_p])
    assert flow.converged.tolist() == [False, True]
    assert_allclose(flow.voltage[1], run_pypower(read_ppc("case14"))["voltage"], atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("name", "overload"), [("case118", 1.75), ("case39", 1.2), ("case9", 2.3)])
def test_a_base_point_near_collapse_does_not_lead_to_low_voltage_solutions(name, overload, method):
    case = matpower_case(name)
    scale, buses = np.array([[0.6], [0.65], [0.8], [1]]), case.network.buses
    power_flow = eed.PowerFlow(case.with_demand(overload * case.demand).network)
    flow = power_flow.solve(load_p=scale * buses.load_p, load_q=scale * buses.load_q, method=method)
    expected = [run_pypower(read_ppc(name), None, s * buses.load_p, s * buses.load_q)["voltage"] for s in scale]
    assert_allclose(flow.voltage, expected, atol=1e-7)


def test_useless_starting_voltages_are_replaced():
    network = matpower_case("case118").network
    angle = np.where(network.buses.kind == 3, network.buses.angle, np.random.default_rng(0).uniform(-180, 180, 118))
    scrambled = network.replace(buses=network.buses.replace(magnitude=0.0, angle=angle))
    assert_allclose(eed.PowerFlow(scrambled).solve().voltage[0], solved_by_pypower("case118")[1][0], atol=1e-7)


@pytest.mark.parametrize("name", ["awkward", "case118"])
def test_reactive_limits_agree_with_pypower(name, instruction_set):
    network = awkward_network() if name == "awkward" else matpower_case(name).network
    inputs, live = scenarios(network, 3, 0.1), network.buses.kind != 4
    power_flow = eed.PowerFlow(network)
    flow = power_flow.solve(**inputs, reactive_limits=True)
    assert abs(flow.voltage - power_flow.solve(**inputs).voltage).max(axis=1).min() > 1e-3
    for row, given in enumerate(zip(*inputs.values(), strict=True)):
        solved = pypower_with_reactive_limits(network, given)
        assert_allclose(flow.voltage[row, live], solved["voltage"][live], atol=1e-7)
        assert_allclose(flow.gen_q[row], solved["gen"][:, 2] * network.generators.in_service, atol=1e-5)


def test_units_with_unbounded_or_empty_reactive_ranges_share_equally():
    network = awkward_network()
    total = eed.PowerFlow(network).solve().gen_q[0, [1, 3]].sum()
    for limit in (np.inf, 0):
        changed = network.replace(generators=network.generators.replace(q_min=-limit, q_max=limit))
        assert_allclose(eed.PowerFlow(changed).solve().gen_q[0, [1, 3]], total / 2)


def two_islands(second_kind):
    return eed.Network(
        buses=eed.Buses(number=[1, 2, 3, 4], kind=[3, 1, second_kind, 1], load_p=[0, 50, 0, 20], load_q=5),
        generators=eed.Generators(bus=[1, 3]),
        branches=eed.Branches(from_bus=[1, 3], to_bus=[2, 4], resistance=0.01, reactance=0.1),
    )


def test_each_island_has_its_own_slack():
    flow, solved = eed.PowerFlow(two_islands(3)).solve(), run_pypower(to_ppc(two_islands(3)))
    assert_allclose(flow.voltage[0], solved["voltage"], atol=1e-9)
    assert_allclose(flow.gen_p[0], solved["gen"][:, 1], atol=1e-7)


@pytest.mark.parametrize("degrees", [60, 90, 170, -120])
def test_an_island_turns_with_its_slack_when_the_other_angles_on_file_are_0(degrees):
    network = two_islands(3)
    turned = network.replace(buses=network.buses.replace(angle=[0, 0, degrees, 0]))
    expected = run_pypower(to_ppc(network))["voltage"] * np.exp(1j * np.radians([0, 0, degrees, degrees]))
    assert_allclose(eed.PowerFlow(turned).solve().voltage[0], expected, atol=1e-8)


def test_an_island_without_a_slack_is_named():
    with pytest.raises(eed.InputError, match="island of bus 3, 4 has no slack"):
        eed.PowerFlow(two_islands(2))


def test_a_pv_bus_stands_in_for_a_slack_without_units():
    network = awkward_network()
    generators = network.generators
    network = network.replace(generators=generators.replace(in_service=generators.in_service & (generators.bus != 41)))
    with pytest.warns(eed.EedsimWarning, match="slack bus 41 has no unit in service; bus 3"):
        flow = eed.PowerFlow(network).solve()
    assert_allclose(flow.voltage[0, :7], run_pypower(to_ppc(network))["voltage"][:7], atol=1e-9)


def test_a_single_bus():
    network = eed.Network(
        buses=eed.Buses(number=[1], kind=3, load_p=40, load_q=7),
        generators=eed.Generators(bus=[1, 1], p=[0, 15]),
        branches=eed.Branches(from_bus=[], to_bus=[], resistance=[], reactance=[]),
    )
    flow = eed.PowerFlow(network).solve()
    assert_allclose(flow.gen_p, [[25, 15]])
    assert flow.gen_q.sum() == pytest.approx(7)


def test_a_row_with_nan_is_flagged_and_named():
    network = awkward_network()
    inputs = scenarios(network, 3, 0.1)
    inputs["load_q"][1, 3] = np.nan
    with pytest.warns(eed.EedsimWarning, match="NaN or infinity, the first being row 1 of load_q"):
        flow = eed.PowerFlow(network).solve(**inputs)
    assert flow.status.tolist() == [0, eed.FlowStatus.INVALID_INPUT, 0]


def test_arrays_of_any_layout_are_taken_and_left_alone():
    network = awkward_network()
    power_flow = eed.PowerFlow(network)
    whole = np.rint(scenarios(network, 6, 0.1)["load_p"])
    expected = power_flow.solve(load_p=whole.copy()).voltage
    frozen = whole.copy()
    frozen.flags.writeable = False
    forms = [whole.astype(int), np.asfortranarray(whole), whole.repeat(2, axis=1)[:, ::2], frozen, whole.astype(">f4")]
    for form in [*forms, whole.tolist(), whole]:
        assert_array_equal(power_flow.solve(load_p=form).voltage, expected)
        assert_array_equal(form, frozen)
    empty = power_flow.solve(load_p=np.empty((0, 8)), threads=2)
    assert (empty.voltage.shape, empty.gen_q.shape, empty.loading.shape) == ((0, 8), (0, 9), (0, 12))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gen_p": np.ones((2, 4))}, r"gen_p has shape \(2, 4\); allowed: \(9,\) or \(rows, 9\)"),
        ({"load_p": np.ones((2, 8)), "load_q": np.ones((3, 8))}, "load_p has 2, load_q has 3"),
        ({"load_p": np.ones(8) * 1j}, "load_p is .* allowed: real numbers"),
        ({"method": "newtn"}, "did you mean 'newton'"),
        ({"tolerance": 0}, "tolerance is 0"),
        ({"threads": 0}, "threads is 0"),
        ({"reactive_limits": "no"}, "True or False"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(eed.InputError, match=message):
        eed.PowerFlow(awkward_network()).solve(**arguments)


def test_an_unknown_instruction_set_is_refused(instruction_set, monkeypatch):
    monkeypatch.setenv("EEDSIM_SIMD", "sse9")
    simd.instruction_set.cache_clear()
    with pytest.raises(eed.InputError, match="EEDSIM_SIMD is 'sse9'; allowed: 'baseline'"):
        eed.PowerFlow(awkward_network())


def test_a_power_flow_survives_pickling():
    power_flow = eed.PowerFlow(awkward_network())
    assert_array_equal(pickle.loads(pickle.dumps(power_flow)).solve().voltage, power_flow.solve().voltage)
