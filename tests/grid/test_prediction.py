"""The start that is predicted in single precision. A fault in it costs only steps, so these tests count them."""

import numpy as np
import pytest
from judges.peers import matpower_case
from makers.networks import awkward_network, scenarios
from numpy.testing import assert_allclose, assert_array_equal

import eedsim as eed
from eedsim.grid import Topology
from eedsim.grid.flow_solver import FlowSolver


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8, 1e-9, 1e-10])
@pytest.mark.parametrize("name", ["case118", "case89pegase", "case1354pegase"])
def test_the_true_mismatch_meets_the_tolerance(name, tolerance, instruction_set):
    """The last two networks have branches so short that rounding a voltage to single precision would show."""
    network = matpower_case(name).network
    inputs = scenarios(network, 40, 0.03)
    flow = eed.PowerFlow(network).solve(**inputs, tolerance=tolerance)
    assert not flow.used_newton.any()
    mismatch = flow.injection + inputs["load_p"] + 1j * inputs["load_q"]
    np.subtract.at(mismatch.T, network.bus_index(network.generators.bus), (flow.gen_p + 1j * flow.gen_q).T)
    assert abs(mismatch.view(float)).max() < tolerance * network.base_mva


@pytest.mark.parametrize("sharing", [False, True])
@pytest.mark.parametrize("moved", [False, True])
def test_set_points_and_a_shared_slack_are_predicted_too(moved, sharing, instruction_set):
    """Five steps in all leave none to spare for a prediction that has missed them."""
    network, rng = awkward_network(), np.random.default_rng(0)
    solver = FlowSolver(Topology(network))
    inputs = scenarios(network, 41, 0.1)
    if moved:
        inputs["setpoints"] = solver.file_setpoints * rng.normal(1, 0.005, (41, len(solver.file_setpoints)))
    if sharing:
        inputs["shares"] = rng.random((41, 9)) * network.generators.in_service
    flows = solver.solve(**inputs, tolerance=1e-8, voltage=True)
    assert not flows.newton.any()
    assert flows.steps.max() <= 5
    assert_allclose(
        flows.voltage, solver.solve(**inputs, tolerance=1e-11, voltage=True, newton=True).voltage, atol=1e-8
    )
    for row in range(41):
        alone = solver.solve(**{name: rows[[row]] for name, rows in inputs.items()}, tolerance=1e-8, voltage=True)
        assert_array_equal(alone.voltage[0], flows.voltage[row])
        assert alone.steps[0] == flows.steps[row]


def test_the_base_point_takes_no_step(instruction_set):
    assert eed.PowerFlow(matpower_case("case118").network).solve().iterations.tolist() == [0]


def test_loads_beyond_single_precision_spoil_no_other_row(instruction_set):
    network = awkward_network()
    power_flow, load_p = eed.PowerFlow(network), scenarios(network, 20, 0.1)["load_p"]
    expected = power_flow.solve(load_p=load_p).voltage
    load_p[1::2] *= np.logspace(5, 300, 10)[:, np.newaxis]
    flow = power_flow.solve(load_p=load_p)
    assert (flow.status[1::2] == eed.FlowStatus.DIVERGED).all()
    assert_array_equal(flow.voltage[::2], expected[::2])


def test_at_a_fine_tolerance_the_loss_is_smooth_enough_for_finite_differences(instruction_set):
    network = eed.load_case("ieee30").network
    gen_p = np.tile([30.0, 40, 55, 55, 55, 45], (20, 1))
    gen_p[:, 2] += 1e-6 * np.arange(20)
    slopes = np.diff(eed.PowerFlow(network).solve(gen_p=gen_p, tolerance=1e-10).loss) / 1e-6
    assert np.ptp(slopes) < 1e-5
