"""The least cost of a network is that of PyPSA's `optimize`, or one worked out by hand."""

import numpy as np
import pytest

import eedsim as eed

pypsa = pytest.importorskip("pypsa")
from makers import pypsa_networks  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning", "ignore:.*p_set fixes")


def least_cost(network, **options):
    return eed.solve(eed.load_schedule(network, **options), points=1, gap=0).front.objectives[0, 0]


def town(load=(80, 150, 120), since="1.1", **first):
    """One bus, where the dear unit B gives what A does not."""
    n = pytest.importorskip("pypsa", minversion=since).Network()
    n.set_snapshots(range(len(load)))
    n.add("Bus", "town", v_nom=110)
    n.add("Load", "homes", bus="town", p_set=list(load))
    n.add("Generator", "A", bus="town", **({"p_nom": 100, "marginal_cost": 20} | first))
    n.add("Generator", "B", bus="town", p_nom=200, marginal_cost=50)
    return n


def tied(**line):
    """A lies at the far end of a line."""
    n = town()
    n.add("Bus", "hill", v_nom=110)
    n.generators.loc["A", "bus"] = "hill"
    n.add("Line", "tie", bus0="town", bus1="hill", **line)
    return n


def triangle(kind, since, **direct):
    """A reaches the town directly, and by way of another bus."""
    n = town(since=since, p_nom=200)
    n.add("Bus", ["a", "b"], v_nom=110)
    n.generators.loc["A", "bus"] = "a"
    n.add("Line", ["ab", "bc"], bus0=["a", "b"], bus1=["b", "town"], x=10, r=1, s_nom=200)
    n.add(kind, "ac", bus0="a", bus1="town", s_nom=70, **direct)
    return n


@pytest.mark.filterwarnings("ignore:.*nothing that is read counts")  # a limit may be drawn on a carrier that none has
@pytest.mark.parametrize("seed", range(6))
def test_random_networks(seed):
    n = pypsa_networks.random_network(seed, committable=seed % 2 == 1)
    if (expected := pypsa_networks.least_cost(pypsa_networks.random_network(seed, committable=seed % 2 == 1))) is None:
        with pytest.raises((eed.InputError, eed.InfeasibleError)):
            least_cost(n)
    else:
        assert least_cost(n) == pytest.approx(expected, rel=1e-6)


def test_a_window_cuts_every_series_and_a_stored_run_keeps_them(tmp_path):
    n = town(marginal_cost=[10, -5, 70], p_min_pu=[0, 0, 0.3], e_sum_max=400)
    n.snapshot_weightings = n.snapshot_weightings.mul([1.0, 2.0, 3.0], axis=0)
    n.add("Bus", "cellar")
    n.add("Link", "down", bus0="town", bus1="cellar", p_nom=10, efficiency=[1, 2, 1], p_min_pu=-1)
    n.add("Store", "tank", bus="cellar", e_nom=30, marginal_cost_storage=[0, 1, 0])
    own = eed.Limit("energy", units="B", upper=1e4)
    day = eed.load_schedule(n, first=1, limits=[own])
    result = eed.solve(day, points=1)
    result.save(tmp_path / "run.h5")
    assert eed.load_result(tmp_path / "run.h5").problem.check(eed.FuzzyCompromise().choose(result.front)).feasible
    assert len(day.settings["limits"]) == 2
    n.set_snapshots(n.snapshots[1:])
    assert result.front.objectives[0, 0] == pytest.approx(pypsa_networks.least_cost(n))


def test_snapshots_that_are_times_label_the_periods():
    n = town()
    n.snapshots = np.array(["2030-01-01T00", "2030-01-01T03", "2030-07-01T00"], "datetime64[ns]")
    day = eed.load_schedule(n)
    assert (day.times == n.snapshots).all()
    assert day.hours == 1


def test_piecewise_costs_in_memory_and_in_files(tmp_path):
    n = town(since="1.3", marginal_cost={0: 0, 0.5: 20, 1: 80})
    n.export_to_netcdf(tmp_path / "town.nc")
    n.export_to_csv_folder(tmp_path / "town")
    assert [least_cost(one) for one in (n, tmp_path / "town.nc", tmp_path / "town")] == pytest.approx([13_000] * 3)


def test_a_piecewise_cost_of_a_store():
    n = town(since="1.3")
    n.add("StorageUnit", "battery", bus="town", p_nom=20, max_hours=2, marginal_cost={0: 0, 0.5: 100, 1: 200})
    assert least_cost(n) == pytest.approx(9100)


def test_a_piecewise_efficiency():
    n = town(since="1.3", carrier="coal", efficiency={0: 0.4, 0.5: 0.4, 1: 0.4})
    n.add("Carrier", "coal", co2_emissions=0.34)
    problem = eed.Problem(eed.load_case(n, ignore="snapshots"))
    assert problem.evaluate([80, 0]).objectives[0, 1] == pytest.approx(80 * 0.34 / 0.4)


def test_an_angle_limit():
    assert least_cost(triangle("Line", "1.4", x=10, r=1, v_ang_max=2.0)) == pytest.approx(11_798.009)


def test_a_phase_shift_holds_and_a_series_of_them_is_refused():
    assert least_cost(triangle("Transformer", "1.3", x=0.06, r=0.001, phase_shift=1.0)) == pytest.approx(8088.445)
    with pytest.raises(eed.InputError, match="a series of phase_shift"):
        least_cost(triangle("Transformer", "1.3", x=0.06, r=0.001, phase_shift=[0, 1.0, 1.0]))


def test_a_unit_that_must_run_ramps_from_a_p_init_of_0_beside_a_committable_one():
    n = town(p_init=0, ramp_limit_up=0.2, p_min_pu=0.1)
    n.add("Generator", "idle", bus="town", p_nom=10, p_min_pu=0.5, committable=True, marginal_cost=90)
    assert least_cost(n) == pytest.approx(120 * 20 + 230 * 50)


def test_a_unit_gives_at_least_its_start_up_limit_less_its_ramp_before_it_stops():
    n = town((60, 0), committable=True, p_min_pu=0.1, ramp_limit_up=0.3, up_time_before=0)
    assert least_cost(n) == pytest.approx(pypsa_networks.least_cost(n)) == 60 * 50


@pytest.mark.parametrize("limits", [{"p_set": 130}, {"p_set": 80, "p_max_pu": [1, 0.2]}])
def test_a_p_set_does_not_lift_the_limits_of_its_unit(limits):
    with pytest.raises(eed.InputError, match=r"the p_set of A is .* outside its limits"):
        eed.load_schedule(town((150, 160), **limits))


def test_a_committable_unit_with_nothing_available_stays_off():
    assert least_cost(town(committable=True, p_min_pu=0.3, p_max_pu=[0.0] * 3)) == pytest.approx(350 * 50)


@pytest.mark.parametrize(
    ("line", "carried"),
    [({"x": 5, "s_nom": 40, "s_max_pu": 0}, 0), ({"s_nom": 40}, 120), ({"s_nom": 40, "s_max_pu": [1, 0, 0.5]}, 60)],
)
def test_a_rating_of_0_or_one_that_varies_holds_and_a_radial_line_needs_no_reactance(line, carried):
    assert least_cost(tied(**line)) == pytest.approx(carried * 20 + (350 - carried) * 50)


def test_a_loop_of_lines_without_reactance_is_refused():
    n = tied(s_nom=40)
    n.add("Line", "second", bus0="town", bus1="hill", s_nom=40)
    with pytest.raises(eed.InputError, match=r"no reactance form a loop \(tie, second\)"):
        eed.load_schedule(n)


def test_each_island_balances_by_itself():
    n = tied(x=5, s_nom=100)
    n.add("Bus", "isle", v_nom=110)
    n.add("Load", "harbour", bus="isle", p_set=10)
    n.add("Generator", "diesel", bus="isle", p_nom=100, marginal_cost=200)
    assert least_cost(n) == pytest.approx(9100 + 30 * 200)


def test_the_weighting_of_stores_is_of_no_account_without_stores():
    n = town()
    n.snapshot_weightings[["objective", "generators"]] = 3.0
    assert (eed.load_schedule(n).hours, least_cost(n)) == (3, pytest.approx(3 * 9100))


def test_a_release_with_other_ramps_is_refused(monkeypatch):
    n = town()
    monkeypatch.setattr(pypsa, "__version__", "1.0.7")
    with pytest.raises(eed.InputError, match=r"PyPSA 1\.1 or later"):
        eed.load_schedule(n)
