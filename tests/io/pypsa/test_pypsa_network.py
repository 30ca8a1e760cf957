"""PyPSA's own load flow and optimum are the judges."""

import dataclasses
import functools
import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import eedsim as eed
from eedsim.cli import main

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

SHAPE = np.array([0.45, 0.4, 0.7, 1, 0.95, 0.5, 0.4, 0.8])


def triangle():
    n = pypsa.Network(name="triangle")
    n.set_snapshots(range(len(SHAPE)))
    n.add("Carrier", ["AC", "coal", "gas", "wind"], co2_emissions=[0, 0.34, 0.2, 0])
    n.add("Bus", ["north", "south", "east"], v_nom=220)
    ends = {"bus0": ["north", "south", "north"], "bus1": ["south", "east", "east"]}
    n.add("Line", ["a", "b", "c"], **ends, x=[20, 30, 25], r=2, s_nom=[200, 200, 150], s_max_pu=0.8)
    n.add("Load", "town", bus="east", p_set=300 * SHAPE)
    n.add("Generator", "coal", bus="north", carrier="coal", p_nom=260, marginal_cost=20, efficiency=0.4)
    n.add("Generator", "gas", bus="east", carrier="gas", p_nom=200, marginal_cost=55, efficiency=0.5)
    return n


def busy_day():
    return _busy_day().copy()


@functools.cache
def _busy_day():
    n = triangle()
    n.snapshot_weightings.loc[:] = 2
    n.generators.loc["coal", ["p_min_pu", "ramp_limit_up", "ramp_limit_down", "p_init"]] = 0.2, 0.25, 0.3, 70
    n.add("Load", "mill", bus="south", p_set=80 * SHAPE[::-1])
    n.add("Generator", "wind", bus="south", carrier="wind", p_nom=150, p_max_pu=[0.9, 1, 0.2, 0, 0.1, 0.8, 1, 0.3])
    n.add("Generator", "retired", bus="east", p_nom=500, active=False)
    switched = {"bus": "east", "carrier": "gas", "committable": True, "p_nom": 60, "p_min_pu": 0.5}
    n.add("Generator", "new", **switched, marginal_cost=15, up_time_before=0, down_time_before=1, min_down_time=3)
    n.add("Generator", "old", **switched, marginal_cost=35, start_up_cost=400, stand_by_cost=90, min_up_time=4)
    n.generators.loc["old", "up_time_before"] = 4
    unequal = {"efficiency_store": 0.95, "efficiency_dispatch": 0.8}
    n.add("StorageUnit", "pump", bus="east", p_nom=30, max_hours=2, cyclic_state_of_charge=True, **unequal)
    return n


def optimum(n):
    assert n.optimize(log_to_console=False, mip_rel_gap=0, include_objective_constant=False)[0] == "ok"
    return n.objective


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    (n := busy_day()).generators["owner"] = "the town"
    n.export_to_csv_folder(path := tmp_path_factory.mktemp("pypsa") / "day")
    return path


def test_the_load_flow_is_pypsas():
    n = pypsa.Network()
    n.add(
        "Bus", ["10", "4", "7", "8", "9", "2"], v_nom=[110, 110, 110, 20, 20, 20], v_mag_pu_set=[1.02, 1.01] + [1] * 4
    )
    n.add("Line", "typed", bus0="10", bus1="4", type="149-AL1/24-ST1A 110.0", length=20, num_parallel=2, s_nom=90)
    n.add("Line", ["a", "b"], bus0=["4", "10"], bus1="7", r=3, x=9, g=2e-5, b=1e-4, s_nom=90, active=[True, False])
    n.add("Transformer", "typed", bus0="4", bus1="8", type="25 MVA 110/20 kV", tap_position=2)
    own = {"r": 0.01, "x": 0.1, "g": 0.002, "b": -0.01, "s_nom": 40, "tap_ratio": 1.04}
    n.add("Transformer", ["x", "y"], bus0=["7", "10"], bus1="9", tap_side=[1, 0], phase_shift=[3, 0], **own)
    n.add("ShuntImpedance", "bank", bus="8", b=0.005, g=1e-4)
    n.add(
        "Load", ["p", "q", "off"], bus=["8", "9", "9"], p_set=[12, 30, 99], q_set=[4, 9, 0], active=[True, True, False]
    )
    units = {"bus": ["4", "10", "9"], "control": ["PV", "Slack", "PQ"], "p_set": [15, np.nan, 5], "q_set": [0, 0, 2]}
    n.add("Generator", ["pv", "slack", "pq"], p_nom=60, **units)
    before = n.lines.copy()
    with pytest.warns(eed.EedsimWarning, match="p_set fixes the output of pv, pq"):
        case = eed.load_case(n)
    assert n.lines.equals(before)
    assert case.fleet.p_min.tolist() == [15, 0, 5]
    assert case.network.buses.number.tolist() == [10, 4, 7, 8, 9, 2]
    n.remove("Bus", "2")
    n.lpf()
    n.pf(use_seed=True, x_tol=1e-9)
    expected = n.buses_t.v_mag_pu.iloc[0] * np.exp(1j * n.buses_t.v_ang.iloc[0])
    assert_allclose(eed.PowerFlow(case.network).solve().voltage[0, :5], expected[n.buses.index], atol=1e-7)


def test_both_ends_of_a_schedules_front_are_pypsas_optima():
    n = busy_day()
    least_cost = optimum(n)
    front = eed.solve(eed.load_schedule(n), points=3).front  # of the solved network
    assert front.objectives[0, 0] == pytest.approx(least_cost, rel=1e-6)
    n.add("GlobalConstraint", "cap", sense="<=", constant=front.objectives[1, 1] + 1e-6)
    assert front.objectives[1, 0] == pytest.approx(optimum(n), rel=1e-4)  # the gap of a point with commitment
    assert {"total emission (t)", "wind (MW)", "pump given out (MW)", "old on"} <= set(front.to_frame())


@pytest.mark.filterwarnings("ignore:.*p_set fixes")
def test_what_holds_from_before_the_first_snapshot():
    """A store part full, a dear unit that must stay on, one that starts beyond its ramp, and one held by p_set."""
    n = busy_day()
    n.storage_units.loc["pump", ["cyclic_state_of_charge", "state_of_charge_initial"]] = False, 45
    n.generators.loc["old", ["up_time_before", "marginal_cost"]] = 1, 90
    n.generators.loc["new", ["p_min_pu", "ramp_limit_up", "ramp_limit_down"]] = 0.9, 0.2, 0.2
    n.add("Generator", "held", bus="east", committable=True, p_nom=20, p_min_pu=0.2, p_set=[10] * 8, marginal_cost=200)
    assert eed.solve(eed.load_schedule(n), points=2, gap=0).front.objectives[0, 0] == pytest.approx(optimum(n))


def test_a_notice_says_what_this_release_of_optimize_neglects():
    n = triangle()
    n.add("ShuntImpedance", "heater", bus="south", g=1e-4)
    n.add("Transformer", "shifter", bus0="north", bus1="east", x=0.1, s_nom=100, phase_shift=2)
    with pytest.warns(eed.EedsimWarning, match="shunt impedances draw no power") as notices:
        eed.load_schedule(n)
    assert ("phase shifts move the flows" in str(notices[0].message)) == pypsa.__version__.startswith(("1.1.", "1.2."))


def test_a_case_has_a_series_only_if_that_is_the_whole_schedule():
    n = triangle()
    case = eed.load_case(n)
    assert_allclose(case.series, 300 * SHAPE)
    assert case.fleet.curves["emission"].polynomial[:, 1] == pytest.approx([0.85, 0.4])
    n.loads["q_set"] = 20.0  # so the power factor changes
    with pytest.warns(eed.EedsimWarning, match="first snapshot"):
        assert eed.load_case(n).series is None
    n.loads["q_set"] = 0.0
    n.add("Load", "mill", bus="south", p_set=10)
    with pytest.warns(eed.EedsimWarning, match="first snapshot, without the other 7 snapshots; load_schedule"):
        assert eed.load_case(n).series is None


def test_what_is_not_modelled_is_refused_by_name():
    n = busy_day()
    plain = eed.load_schedule(n)
    n.generators.loc["old", "p_nom_mod"] = 20
    with pytest.raises(eed.InputError, match=r"committable with a p_nom_mod in generators \(old\)"):
        eed.load_schedule(n)
    n.generators.loc["old", "p_nom_mod"] = 0
    n.add("Link", "hvdc", bus0="north", bus1="east", p_nom=50)
    n.add("Store", "tank", bus="east", e_nom=50)
    n.add("GlobalConstraint", "cap", sense="<=", constant=10)
    n.generators.loc["old", ["shut_down_cost", "e_sum_max", "sign"]] = 5, 100, 1e-3
    n.generators_t.marginal_cost["gas"] = 55 + np.arange(8.0)
    n.lines.loc["a", "s_nom_extendable"] = True
    n.storage_units.loc["pump", "standing_loss"] = 0.01
    names = "energy_limits,expansion,global_constraints,links,other_fields,series,start_and_stop,storage_details,stores"
    with pytest.raises(eed.InputError, match=r"s_nom_extendable in lines \(a\).*--ignore expansion\)"):
        eed.load_schedule(n)
    without = eed.load_schedule(n, ignore=names)
    assert (without.case, without.storage, without.settings.keys()) == (
        plain.case,
        plain.storage,
        plain.settings.keys(),
    )


def test_whatever_is_not_read_is_refused_unless_it_is_at_its_default():
    """An attribute that a later release adds is stood in for by one more row in PyPSA's table of them."""
    n = triangle()
    n.add("Link", "hvdc", bus0="north", bus1="east", p_nom=50, ramp_limit_up=0.1, committable=True)
    n.add("Store", "tank", bus="east", e_nom=50, marginal_cost_quadratic=1)
    n.generators_t.ramp_limit_up["gas"] = SHAPE
    n.generators["owner"] = "the town"
    loads = n.components["Load"]
    defaults = loads.defaults.copy()
    defaults.loc["elasticity"] = defaults.loc["q_set"]
    loads.ctype = dataclasses.replace(loads.ctype, defaults=defaults)
    n.loads["elasticity"] = 0.1
    loads.tariffs = {"price": n.loads_t.p_set}
    with pytest.raises(eed.InputError) as refusal:
        eed.load_schedule(n)
    for part in (
        "committable in links (hvdc)",
        "ramp_limit_up in links (hvdc)",
        "marginal_cost_quadratic in stores (tank)",
        "a series of ramp_limit_up in generators (gas)",
        "elasticity in loads (town)",
        "a tariffs price in loads (town)",
        "--ignore other_attributes,other_series)",
    ):
        assert part in str(refusal.value)
    assert eed.load_schedule(n, ignore="other_attributes,other_series").case.links[0].name == "hvdc"


def test_a_file_from_a_later_release_may_hold_only_what_this_one_knows(folder, tmp_path):
    path = shutil.copytree(folder, tmp_path / "later") / "network.csv"
    path.write_text(path.read_text().replace(pypsa.__version__, "9.0.0"))
    with pytest.raises(eed.InputError, match=r"PyPSA 9.0.0 has stored .* \(generators_owner\)"):
        eed.load_schedule(path.parent)
    assert eed.load_schedule(path.parent, ignore="other_attributes").case == eed.load_schedule(folder).case


def test_files_from_python_the_command_line_and_a_study(folder, tmp_path, capsys):
    (n := busy_day()).export_to_netcdf(tmp_path / "day.nc")
    expected, read = eed.load_schedule(n), eed.load_schedule(tmp_path / "day.nc")
    assert (read.case, read.storage, read.hours) == (expected.case, expected.storage, 2)
    least_cost = eed.solve(expected, points=2).front.objectives[0, 0]
    assert main(["schedule", str(folder), "--points", "2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["front"]["objectives"][0][0] == pytest.approx(least_cost)
    (study := folder.with_name("study.toml")).write_text('format = 1\n[problems.a]\ncase = "day"\nschedule = {}\n')
    assert eed.Study.from_file(study).problems["a"].case == expected.case


def test_a_folder_with_a_port_or_dates_that_pypsa_would_misread(folder, tmp_path):
    edited = shutil.copytree(folder, tmp_path / "edited")
    (edited / "links.csv").write_text("name,bus0,bus1,bus2,efficiency2,p_nom\nchp,north,south,east,n/a,5\n")
    with pytest.raises(eed.InputError, match="efficiency2 is 'n/a', for which PyPSA would take its default"):
        eed.load_schedule(edited)
    (edited / "links.csv").unlink()
    (edited / "snapshots.csv").write_text(",snapshot\n" + "".join(f"{t},02/01/2030 0{t}:00\n" for t in range(8)))
    with pytest.raises(eed.InputError, match="month first"):
        eed.load_schedule(edited)


def test_a_capacity_that_is_yet_to_be_built_is_named_before_what_follows_from_it():
    n = triangle()
    n.add("StorageUnit", "new", bus="east", p_nom_extendable=True, state_of_charge_set=5)
    with pytest.raises(eed.InputError, match=r"p_nom_extendable in storage_units \(new\)"):
        eed.load_schedule(n)


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("generators.csv", ",", ";", "commas between"),
        ("generators.csv", "marginal_cost", "Marginal cost", "did you mean 'marginal_cost'"),
        ("generators.csv", "False", "no", "would read as True"),
        ("generators.csv", "260.0", "n/a", "would take its default"),
        ("carriers.csv", "coal", "Coal ", "carrier 'coal' is not defined.*did you mean 'Coal '"),
        ("carriers.csv", "name,", "sep=,\nname,", "heading first"),
        ("generators-p_max_pu.csv", "0.2", "", "p_max_pu of wind has a missing value"),
        ("generators-p_max_pu.csv", "wind", "Wind", "pass over the column 'Wind'; the names are coal"),
        ("generators-p_max_pu.csv", "0.2", "#DIV/0!", "row 4: wind is '#DIV/0!'"),
        ("generators.csv", "north", "North", "only in part.*buses which are not defined"),
        ("generators.csv", "retired", "coal", "more than once|only in part"),
        ("snapshots.csv", "1,1,", "1,0,", "is there more than once"),
        ("generators-p_max_pu.csv", "0,0.9\n1,1.0", "1,1.0\n0,0.9", "order of snapshots"),
    ],
)
def test_a_folder_that_pypsa_would_misread(folder, tmp_path, file, old, new, message):
    path = shutil.copytree(folder, tmp_path / "edited") / file
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(eed.InputError, match=message):
        eed.load_schedule(path.parent)


def test_a_cap_on_carriers_that_no_generator_has_is_not_dropped_in_silence():
    n = triangle()
    n.generators["carrier"] = ["hard coal", "CCGT"]
    n.add("GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=10)
    with pytest.warns(eed.EedsimWarning, match=r"CCGT, hard coal is not defined.*global constraint cap"):
        eed.load_schedule(n)
