"""Batches of DC flows, against the dense factors."""

import numpy as np
import pytest
from judges.peers import pglib_case
from numpy.testing import assert_allclose, assert_array_equal

from eedsim import _simd
from eedsim.grid import DcBatch, Ggdf, Topology


@pytest.mark.parametrize("build", _simd.available())
@pytest.mark.parametrize("limit", [0.0, 100.0, np.inf])
def test_flows_and_those_outside_their_limits_do_not_depend_on_the_batch(build, limit, monkeypatch):
    monkeypatch.setattr(_simd, "instruction_set", lambda: build)
    network = pglib_case("case118_ieee").network
    batch = DcBatch(Topology(network), balanced=False)
    output = np.random.default_rng(0).uniform(0, 150, (37, len(network.generators)))
    load = np.tile(network.buses.load_p, (len(output), 1))
    lines = np.arange(len(network.branches))
    flows = batch.flows(load, output, lines)
    assert_allclose(flows + batch.offset, Ggdf(network).flows(output), atol=1e-8)
    assert_array_equal(batch.flows(load[3:6], output[3:6], lines[::50]), flows[3:6, ::50])

    by_loads = batch.on_lines(lines[::50], load[0] != 0).results(load, output[:, :0])
    assert_array_equal(by_loads, batch.flows(load, 0 * output, lines[::50]))

    high = np.full(len(lines), limit)
    row, limit_of, excess = batch.on_lines(lines).outside(load, output, -high, high)
    line, is_upper = np.divmod(limit_of, 2)
    assert_array_equal([row, line], (abs(flows) > limit).nonzero())
    assert_array_equal(is_upper, flows[row, line] > 0)
    assert_array_equal(excess, abs(flows[row, line]) - limit)
