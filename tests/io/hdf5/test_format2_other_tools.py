"""Studies that release 0.2 made from the networks below, which are read differently now. Never write them again."""

import functools
import shutil
from pathlib import Path

import pytest

import eedsim as eed

FIXTURES = Path(__file__).parent / "format2" / "other_tools"
pytestmark = pytest.mark.filterwarnings("ignore::eedsim.errors.EedsimWarning")


def feeder(solar=0.7):
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network()
    near, far = pp.create_buses(net, 2, 20.0, min_vm_pu=0.85, max_vm_pu=1.1)
    pp.create_poly_cost(net, pp.create_ext_grid(net, near, min_p_mw=0, max_p_mw=10), "ext_grid", 50)
    pp.create_poly_cost(net, pp.create_gen(net, far, 1, min_p_mw=0, max_p_mw=10), "gen", 40, cp2_eur_per_mw2=10)
    pp.create_line_from_parameters(net, near, far, 5, 0.1, 0.1, 0, 0.2, max_loading_percent=100)
    pp.create_loads(net, [far, far], [3.1, 0.33], [0.7, 0.1])
    pp.create_sgen(net, far, solar, 0.2, scaling=0.9)
    pp.create_storage(net, far, 0.1, 1)
    return eed.Problem(eed.load_case(net))


def commitment():
    network = pytest.importorskip("pypsa").Network()
    network.set_snapshots(range(3))
    network.add("Bus", ["a", "b", "c"], v_nom=110.0)
    network.add("Load", "l", bus="c", p_set=[80, 150, 120])
    network.add("Line", ["ab", "bc", "ac"], bus0=["a", "b", "a"], bus1=["b", "c", "c"], x=10, r=1, s_nom=70)
    network.add("Generator", ["A", "B"], bus=["a", "c"], p_nom=200, marginal_cost=[20, 50])
    switched = {"bus": "c", "p_nom": 50, "p_min_pu": 0.4, "committable": True, "start_up_cost": 100}
    network.add("Generator", "U", **switched, marginal_cost=30, min_up_time=2)
    network.add("Generator", "M", bus="c", p_nom=50, p_min_pu=0.2, marginal_cost=70)
    resting = {"min_down_time": 2, "up_time_before": 0, "down_time_before": 1}
    network.add("Generator", "V", **switched, **resting, marginal_cost=30, ramp_limit_up=0.7, ramp_limit_down=0.7)
    return eed.load_schedule(network)


def grown(problem, folder, demands=None):
    study = eed.Study({"p": problem}, functools.partial(eed.solve, points=2), seeds=[1, 2], demands=demands)
    return [result.front.objectives[0, 0] for _, result in study.run(folder, workers=1).items()]


@pytest.mark.parametrize("make", [feeder, commitment])
def test_a_study_of_the_same_problem_grows_from_its_network(tmp_path, make):
    stored, new = grown(make(), shutil.copytree(FIXTURES / make.__name__, tmp_path / "study"))
    assert new == pytest.approx(stored)


def test_other_fixed_generation_is_another_study(tmp_path):
    with pytest.raises(eed.InputError, match="holds a different study"):
        grown(feeder(solar=0.8), shutil.copytree(FIXTURES / "feeder", tmp_path / "study"))


def test_a_sweep_that_scaled_fixed_generation_goes_on_with_its_stored_problem(tmp_path):
    folder = shutil.copytree(FIXTURES / "feeder_sweep", tmp_path / "study")
    with pytest.raises(eed.InputError, match=r"fixed generation.*load_study\(folder\).problems"):
        grown(feeder(), folder, [2, 3])
    costs = grown(eed.load_study(folder).problems["p"], folder, [2, 3])
    assert costs[1::2] == pytest.approx(costs[::2])
