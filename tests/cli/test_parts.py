"""Reserves, links, limits, shedding and series on the command line, against figures worked out by hand."""

import csv
from pathlib import Path

import numpy as np
import pytest
from makers.small_day import write_files

import eedsim as eed

# Coal costs 20 and gas 40, for up to 200 MW each. Less the wind, the load is 0, 100, 200 and 100 MW.
DAY = "units.csv --load load.csv --available wind.csv --objectives cost"
GRID = "ieee30 --losses none --security ggdf --objectives cost"
RESERVE = "--reserve requirement=10%,name==spin"
PARTS = (
    f"--shed-cost 50 {RESERVE} --limit quantity=energy,units=G4,G5,upper=600"
    " --link from_bus=1,to_bus=30,capacity=10,minimum=4,efficiency=0.9,name=D$C"
)
PEAK = f"{GRID} {PARTS} --load peak.csv --storage bus=5,power=10,energy=20,inflow=30,name=dam"
ONE = f"{GRID} {PARTS} --demand 500"


@pytest.fixture(autouse=True)
def files(cli):
    write_files()
    Path("peak.csv").write_text("load\n200\n520\n")
    Path("s.csv").write_text(
        "hour,co2,coal (%),river (kW),fuel (kt)\n1,0,100,1e3,1\n2,10,150,2e3,1\n3,50,300,3e3,1\n4,0,100,4e3,1\n"
    )
    Path("least.csv").write_text("hour,=Gas\n1,0\n2,10\n3,20\n4,30\n")


def parts(ran):
    return {row["name"]: row for row in ran.json["parts"]}


@pytest.mark.parametrize(
    ("flags", "cost"),
    [
        ("--limit quantity=energy,units=coal,upper=300", 300 * 20 + 100 * 40),
        ("--limit quantity=energy,units=coal,every=2,upper=50,250 --first 2", 250 * 20 + 50 * 40),
        ("--limit quantity=energy,units==Gas,lower=10% --hours 2", 2 * (340 * 20 + 60 * 40)),
        ("--reserve requirement=50%,units=Coal", 300 * 20 + 100 * 40),
        ("--reserve requirement=10,cost=coal:1,gas:3,wind:9 --first 2", 300 * 20 + 10 * 3 + 10 * 1),
        ("--price emission=s.csv:co2 --first 1", 100 * 30 + 200 * 65 + 100 * 20),
        ("--cost-factors coal=s.csv:coal,gas=1.1 --first 1 --periods 2", 100 * 30 + 200 * 44),
        ("--minimum least.csv --first 2", 250 * 20 + 50 * 40),
        ("--storage power=9,energy=0,inflow=s.csv:river --first 1", (400 - 9) * 20),
        ("--shed-cost 15", 400 * 15),
    ],
)
def test_the_least_cost(cli, flags, cost):
    assert cli(f"schedule {DAY} {flags} --json").json["choice"]["objectives"] == pytest.approx([cost])


def test_the_summary(cli):
    flags = f"{DAY} --shed-cost 30 --limit quantity=energy,units=coal,every=2,upper=200,250,name=pile"
    found = parts(cli(f"schedule {flags} --json"))
    assert found["shed load"]["total"] == pytest.approx(50)
    assert found["pile"]["values"] == pytest.approx([100, 250])
    out = cli(f"schedule {flags}").out
    assert "250 of at most 250 (100.0 %), period 2" in out
    assert out.splitlines()[-1].split() == ["MWh", "600.0", "350.0", "0.0", "200.0", "50.0", "40.0"]


def test_shadow_prices(cli):
    line = f"schedule {DAY} --first 1 --limit quantity=energy,units=coal,upper=150,name=pile --shadow-prices"
    prices = cli(f"{line} --json").json["shadow_prices"]
    assert prices["limit"]["pile"] == pytest.approx([20])
    assert [float(row["price"]) for row in cli(f"{line} --csv").csv] == pytest.approx([40, 40, 40, 20])
    assert ["limit:", "pile", "20", "20", "20"] in [row.split()[:5] for row in cli(line).out.splitlines()]


def test_means_count_each_period_by_its_weight(cli):
    fleet = eed.Fleet(p_min=0, p_max=[100, 200], names=["A", "B"], curves={"cost": eed.Curve([[0, 20], [0, 40]])})
    load, weights = np.tile([50, 150], 30), np.tile([3, 1], 30)
    # The first block has two thirds of the weight, and B would give only 1000 MWh in it.
    pile = eed.Limit("energy", units="B", every=40, lower=[1500, 0], name="pile")
    for name, limits in (("plain", []), ("pile", [pile])):
        problem = eed.ScheduleProblem(eed.Case(fleet, 50), load, weights=weights, limits=limits)
        eed.solve(problem, points=1).save(f"{name}.h5")

    def rows(line):
        return [row.split()[:5] for row in cli(line).out.splitlines()]

    plain = rows("schedule plain.h5 --shadow-prices")
    assert ["load:", "system", "20", "25", "40"] in plain
    assert ["0-23", "75.00", "62.50", "12.50"] in plain
    assert ["limit:", "pile", "-20", "-13.33333", "0"] in rows("schedule pile.h5 --shadow-prices")
    assert "mean demand 75 MW" in cli("compare plain.h5 --optimizers solve --points 1 --runs 1 --workers 1").out


def test_an_area_has_its_own_units_and_load(cli):
    case = eed.load_case("ieee30")
    buses = case.network.buses
    case.replace(network=case.network.replace(buses=buses.replace(area=1 + (buses.number > 5)))).save("areas.toml")
    flags = "--reserve requirement=10%,area=2,name=a --reserve 'requirement=5% of area 1,units=G1,name=b'"
    ran = cli(f"solve areas.toml --losses none --objectives cost {flags} --json")
    first_area = 21.7 + 2.4 + 7.6 + 94.2
    assert parts(ran)["a held"]["most"] == pytest.approx(0.1 * (283.4 - first_area))
    assert parts(ran)["b held"]["most"] == pytest.approx(0.05 * first_area)
    assert ran.json["choice"]["controls"]["reserve"][0][:3] == [0, 0, 0]


def test_the_loss_allows_for_shed_load_and_links(cli):
    line = f"ieee30 --objectives cost --demand 500 {PARTS}"
    Path("t.csv").write_text(cli(f"solve {line} --csv").out)
    (audit,) = cli(f"check {line} --dispatch t.csv --json").json["audits"]
    assert f"loss {audit['loss']:.4f} MW" in cli(f"solve {line}").out


def write_rows(rows):
    with Path("t.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


@pytest.mark.parametrize(("command", "flags"), [("schedule", PEAK), ("solve", ONE)])
def test_check_reads_the_controls_back_and_finds_damage(cli, command, flags):
    rows = cli(f"{command} {flags} --csv").csv
    assert "shed at bus 1 (MW)" not in rows[0]
    write_rows(rows)
    ran = cli(f"check {flags} --dispatch t.csv --json")
    assert ran.err == ""
    cost = cli(f"{command} {flags} --json").json["choice"]["objectives"][0]
    assert ran.json["audits"][0]["objectives"]["cost"] == pytest.approx(cost, rel=1e-9)
    for word in ("shed at", " sent", "held by", *["spilled"] * (command == "schedule")):
        title = max((one for one in rows[-1] if word in one), key=lambda one: float(rows[-1][one]))
        write_rows([*rows[:-1], rows[-1] | {title: float(rows[-1][title]) - 3}])
        cli(f"check {flags} --dispatch t.csv", 1)
        write_rows([*rows[:-1], rows[-1] | {title: ""}])
        assert "is empty" in cli(f"check {flags} --dispatch t.csv", 2).err
    write_rows([{title.upper(): cell for title, cell in row.items()} for row in rows])
    assert "Feasible." in cli(f"check {flags} --dispatch t.csv").out
    assert "--reserve adds it" in cli(f"check {flags.replace(RESERVE, '')} --dispatch t.csv", 2).err


def test_frames_leave_out_columns_of_zeros():
    link = {"from_bus": 1, "to_bus": 30, "capacity": 0, "name": "idle"}
    problem = eed.load_schedule("ieee30", losses="none", load=[200, 520], shed_cost=50, links=link)
    frame = eed.solve(problem, points=1).front.to_frame()
    assert frame.filter(like="shed at").sum(axis=1).tolist() == pytest.approx([0, 30], abs=1e-6)
    assert frame.filter(like="surplus").empty
    assert "idle sent (MW)" in frame


def test_a_study_file_takes_the_same_keys(tmp_path, monkeypatch):
    Path("study.toml").write_text("""
        [problems.day]
        case = "units.csv"
        reserves = [{ requirement = "10%", units = ["coal"] }]
        prices = { emission = "s.csv:co2" }
        schedule = { load = "load.csv", first = 2, minimum = "least.csv", cost_factors = { coal = "s.csv:coal" } }
    """)
    monkeypatch.chdir(tmp_path.parent)
    settings = eed.Study.from_file(tmp_path / "study.toml").problems["day"].settings
    assert settings["reserves"] == (eed.Reserve([20, 15], units="coal"),)
    assert settings["prices"]["emission"].tolist() == [50, 0]
    np.testing.assert_array_equal(settings["cost_factors"], [[3, 1, 1], [1, 1, 1]])
    assert settings["minimum"][:, 1].tolist() == [20, 30]


def test_a_share_is_refused_where_it_would_not_follow_the_demand():
    Path("study.toml").write_text('demands = [200]\n[problems.a]\ncase = "ieee30"\nreserves = { requirement = "3%" }')
    with pytest.raises(eed.InputError, match="would not follow"):
        eed.Study.from_file("study.toml")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--reserve requirement=5,units=G9", "'G9', which is no unit"),
        ("--reserve units=G1", "needs its requirement"),
        ("--reserve 5", "not of the form key=value"),
        ("--reserve requirement=5,requirement=6", "each key once"),
        ("--reserve requirement=5,minuts=6", "'minuts'"),
        ("--reserve requirement=5,minutes=ten", "minutes is 'ten'"),
        ("--reserve requirement=5,area=7", "area is '7'"),
        ("--reserve requirement=5,cost=G1:2,G2", "NAME:NUMBER"),
        ("--reserve requirement=1,2,3", "has 3 values; allowed: one number, or 4"),
        ("--reserve requirement=peak.csv --periods 2", "has 2 values"),
        ("--reserve requirement=none.csv:a", "a file that exists"),
        ("--reserve requirement=s.csv", "name a column"),
        ("--reserve requirement=s.csv:spin", "0 columns are headed 'spin'"),
        ("--reserve requirement=s.csv:coal", "is in '%'"),
        ("--link from_bus=1,to_bus=99,capacity=5", "bus is 99"),
        ("--link from_bus=1,to_bus=2,capacity=-5", "capacity is -5"),
        ("--limit quantity=emission,every=1,upper=s.csv:fuel", "is in 'kt'; allowed: t"),
        ("--limit quantity=emission,upper=3%", "only MW and MWh"),
        ("--limit quantity=energy,every=2,upper=500,600 --first 1", "multiple of 2"),
        ("--limit quantity=flow,lines=1-30,upper=5", "1-30"),
        ("--shed-cost -1", "shed_cost is -1"),
        ("--cost-factors G9=2", "'G9'"),
        ("--minimum-shares", "describes a file"),
    ],
)
def test_bad_input(cli, flags, message):
    assert message in cli(f"schedule {GRID} --load load.csv {flags}", 2).err


def test_one_period_takes_no_series(cli):
    assert "for a problem of one period" in cli("solve ieee30 --price emission=s.csv:co2", 2).err


def test_a_stored_run_keeps_its_parts_and_cuts_their_series(cli):
    whole = parts(cli(f"schedule {PEAK.replace('inflow=30', 'inflow=30,2')} --json --out run.h5"))
    assert parts(cli("show run.h5 --json")) == whole
    Path("t.csv").write_text(cli("show run.h5 --csv").out)
    assert "Feasible." in cli("check run.h5 --dispatch t.csv").out
    assert parts(cli("schedule run.h5 --first 1 --json"))["=spin held"]["values"] == pytest.approx([52])
    assert list(parts(cli("schedule run.h5 --reserve requirement=7,name=new --json")).keys() - whole) == ["new held"]
    cli("plot run.h5 --out run.svg")
    assert "dam spilled" in Path("run.svg").read_text()


def test_the_load_flow_of_a_run_with_links_and_shedding(cli):
    line = f"ieee30 --objectives cost --demand 500 {PARTS}"
    dispatch = cli(f"solve {line} --json --out run.h5").json["choice"]["dispatch"]
    assert cli("powerflow run.h5 --json").json["units"]["gen_p"] == pytest.approx(dispatch, abs=1e-4)
