"""The voltages to start from, against a dense least-squares solve of the sums that define them."""

import numpy as np
import pytest

import eedsim as eed
from eedsim.formulation import FullSpace, SupplyCurves
from eedsim.grid import Topology, smooth_voltages


@pytest.mark.parametrize("loaded", [False, True])
def test_smooth_voltages_minimise_their_sums(loaded):
    rng = np.random.default_rng(0)
    network = eed.load_case("ieee30").network
    size = len(network.buses)
    count = len(network.branches)
    ratio = rng.uniform(0.9, 1.1, count)
    shift = loaded * rng.uniform(-5, 5, count)
    buses = network.buses.replace(angle=np.full(size, 30.0))
    topology = Topology(network.replace(buses=buses, branches=network.branches.replace(ratio=ratio, shift=shift)))
    wanted = rng.uniform(0.95, 1.05, size)
    pull = rng.uniform(0, 2, size)
    injection = loaded * rng.normal(0, 0.1, size)

    magnitude, angle = smooth_voltages(topology, wanted, pull, injection)

    across = np.eye(size)[topology.from_bus] - np.eye(size)[topology.to_bus]
    weighted = across.T / np.hypot(network.branches.resistance, network.branches.reactance)
    expected = np.linalg.solve(weighted @ across + np.diag(pull), weighted @ np.log(ratio) + pull * np.log(wanted))
    np.testing.assert_allclose(np.log(magnitude), expected, atol=1e-12)
    mismatch = weighted @ (across @ angle - np.radians(shift)) - injection
    np.testing.assert_allclose(np.delete(mismatch, topology.slack_bus), 0, atol=1e-7)
    assert angle[topology.slack_bus] == np.radians(30)


@pytest.mark.parametrize(("reactance", "is_flat"), [(0.1, True), (0.001, False)])
def test_an_optimal_power_flow_starts_flat_only_while_that_drives_little_current(reactance, is_flat):
    case = eed.load_case("ieee30")
    count = len(case.network.branches)
    changes = {"resistance": 0.0, "reactance": reactance, "ratio": 0.95, "shift": 3.0}
    branches = case.network.branches.replace(**{name: np.full(count, value) for name, value in changes.items()})
    problem = eed.Problem(case.replace(network=case.network.replace(branches=branches)), setpoints="free")
    space = FullSpace(SupplyCurves(problem))
    assert (np.ptp(space.start[space.formulation.named["angle"]]) == 0) == is_flat
