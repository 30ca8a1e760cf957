"""A net's static generators, which are no part of its load, and its conductances in a DC dispatch."""

import pytest

import eedsim as eed

pp = pytest.importorskip("pandapower")
pytestmark = pytest.mark.filterwarnings("ignore::eedsim.errors.EedsimWarning")


@pytest.fixture
def net():
    """A feeder with 3 MW of load and 2.5 MW of solar, supplied at 50 a MWh."""
    net = pp.create_empty_network()
    near, far = pp.create_buses(net, 2, 20.0, min_vm_pu=0.85, max_vm_pu=1.1)
    pp.create_poly_cost(net, pp.create_ext_grid(net, near), "ext_grid", 50)
    pp.create_line_from_parameters(net, near, far, 0.1, 0.01, 0.1, 0, 0.2, max_loading_percent=100)
    pp.create_load(net, far, 3.0)
    pp.create_sgen(net, far, 5.0, scaling=0.5)
    pp.create_sgen(net, far, 9.0, in_service=False)
    return net


def test_load_noise_is_a_share_of_the_load_and_not_of_load_less_solar(net):
    problem = eed.Problem(eed.load_case(net))
    dispatch = eed.solve(problem).front.dispatch[0]
    found = eed.monte_carlo(problem, dispatch, eed.Uncertainty(load=0.1), samples=20_000, seed=1)
    assert (found.mean["cost"], found.sd["cost"]) == pytest.approx((25, 15), rel=0.02)


def test_a_schedule_scales_neither_solar_nor_a_store(net):
    pp.create_storage(net, 1, 0.25, max_e_mwh=1)
    day = eed.ScheduleProblem(eed.load_case(net), [3, 6], losses="none")
    assert eed.solve(day).front.dispatch[0, :, 0] == pytest.approx([0.75, 3.75])


def test_a_dc_dispatch_supplies_shunts_but_no_iron_losses(net):
    low = pp.create_bus(net, 0.4)
    pp.create_transformer(net, 1, low, "0.63 MVA 20/0.4 kV")
    pp.create_shunt(net, low, 0, 0.2)
    problem = eed.Problem(eed.load_case(net), losses="none", security="ggdf")
    pp.rundcopp(net)
    assert eed.solve(problem).front.objectives[0, 0] == pytest.approx(net.res_cost)


def test_a_schedule_does_not_draw_on_a_controllable_store_without_end(net):
    pp.create_storage(net, 1, 0, max_e_mwh=1, controllable=True, min_p_mw=-0.5, max_p_mw=0.5)
    assert eed.solve(eed.Problem(eed.load_case(net), losses="none")).front.dispatch[0] == pytest.approx(
        [0, 0.5], abs=1e-6
    )
    with pytest.raises(eed.InputError, match=r"max_e_mwh.*energy_limits"):
        eed.ScheduleProblem(eed.load_case(net), [3, 3, 3], losses="none")
    assert eed.ScheduleProblem(eed.load_case(net, ignore="energy_limits"), [3, 3, 3], losses="none").periods == 3
