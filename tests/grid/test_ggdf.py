import pytest
from judges.peers import matpower_case, run_pypower, to_ppc
from makers.networks import awkward_network, scenarios
from numpy.testing import assert_allclose, assert_array_equal

import eedsim as eed


def balanced(network, rows):
    dispatch = scenarios(network, rows, 0.2)["gen_p"] * network.generators.in_service
    return dispatch * network.demand / dispatch.sum(axis=1, keepdims=True)


@pytest.mark.parametrize("name", ["awkward", "case30", "case300", "case1354pegase"])
def test_flows_agree_with_a_dc_load_flow(name):
    link = eed.DcLines(from_bus=[3], to_bus=[12], p_from=20, p_to=19)
    network = awkward_network(dc_lines=link) if name == "awkward" else matpower_case(name).network
    dispatch = balanced(network, 2)
    expected = [run_pypower(to_ppc(network), p, dc=True)["branch"][:, 13] for p in dispatch]
    assert_allclose(eed.Ggdf(network).flows(dispatch), expected, atol=1e-7)


def test_factors_do_not_depend_on_the_slack():
    network = matpower_case("case30").network
    kind = network.buses.kind.copy()
    kind[[0, 1]] = 2, 3
    assert_allclose(
        eed.Ggdf(network.replace(buses=network.buses.replace(kind=kind))).factors, eed.Ggdf(network).factors, atol=1e-12
    )


def test_monitored_lines_are_found_by_their_buses():
    network = awkward_network()
    ggdf, dispatch = eed.Ggdf(network, monitored=["9-3", (41, 70)]), balanced(network, 3)
    assert ggdf.lines == ("3-9", "41-70", "41-70#2")
    assert_allclose(ggdf.flows(dispatch), eed.Ggdf(network).flows(dispatch)[:, [3, 0, 1]], atol=1e-10)
    assert_allclose(ggdf.flows(dispatch), dispatch @ ggdf.factors.T + ggdf.offset)
    assert_array_equal(ggdf.flows(dispatch[1]), ggdf.flows(dispatch)[[1]])
    assert eed.Ggdf(network, monitored="41-70#2, 8-9").lines == ("41-70#2", "8-9")


@pytest.mark.parametrize(
    ("line", "message"),
    [("3-12", "3-12 is not in"), ("41-70#3", "not in"), ("41-3", "out of service"), (7, "its two buses")],
)
def test_a_wrong_line_is_named(line, message):
    with pytest.raises(eed.InputError, match=message):
        eed.Ggdf(awkward_network(), monitored=[line])


def meshed(reactance, from_bus=(1, 2, 3, 4, 5, 6, 2, 3), to_bus=(2, 3, 4, 5, 6, 1, 5, 6)):
    """Six buses, by default in a ring with two chords, with a load at each and units at the first three."""
    return eed.Network(
        buses=eed.Buses(number=range(1, 7), kind=[3, 2, 2, 1, 1, 1], load_p=[10, 20, 30, 40, 50, 60]),
        generators=eed.Generators(bus=[1, 2, 3]),
        branches=eed.Branches(from_bus=from_bus, to_bus=to_bus, resistance=0, reactance=reactance),
    )


@pytest.mark.parametrize(
    "reactance",
    [
        [0.1, 0.2, 0.25, -0.25, 0.3, 0.1, 0.2, 0.4],  # bus 4 has no diagonal entry
        [0.5, 0.5, 0.25, -0.25, 0.5, 0.1, 0.5, -0.125],  # nor has bus 5
        [0.1, -0.2, 0.25, -0.2500001, 0.3, -0.11, 0.2, 0.4],
    ],
)
def test_series_capacitors_that_leave_no_pivot(reactance):
    network, dispatch = meshed(reactance), [100.0, 70, 40]
    expected = run_pypower(to_ppc(network), dispatch, dc=True)["branch"][:, 13]
    assert_allclose(eed.Ggdf(network).flows(dispatch)[0], expected, atol=1e-9)


def test_reactances_that_cancel():
    network = meshed([1, 1, 1, 1, 1, -1], [1, 2, 3, 4, 5, 5], [2, 3, 4, 5, 6, 6])
    with pytest.raises(eed.InputError, match="reactances cancel"):
        eed.Ggdf(network)
