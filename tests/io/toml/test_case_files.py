import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from judges.peers import matpower_case
from makers.reading import SAMPLES, noticed

import eedsim as eed
from eedsim.io import as_in_format_1
from eedsim.model import OVERFLOW_BOUND

UNIT = "demand = 50\n[[units]]\np_min = 10\np_max = 100\ncost_linear = 7\n"


def test_a_file_written_by_hand(four_bus):
    case = eed.load_case(SAMPLES / "by_hand.toml")
    assert (case.name, case.fleet.names) == ("by hand", ("A", "B", "C"))
    assert case.network == four_bus.with_demand(165.5).network
    assert {name: curve.unit for name, curve in case.fleet.curves.items()} == {
        "cost": "$/h",
        "nox": "kg/h",
        "emission": "t/h",
    }
    assert case.fleet.curves["nox"].breakpoints[1].tolist() == [[20, 1], [100, 9.5]]
    assert case.fleet.ramp_up.tolist() == [30, np.inf, np.inf]
    assert (case.kron.quadratic[0, 0], case.kron.linear[0], case.kron.const) == pytest.approx((2e-4, 1e-3, 0.05))


def test_a_saved_file_of_format_1_still_loads():
    assert eed.load_case(SAMPLES / "format_1.toml") == as_in_format_1(eed.load_case(SAMPLES / "by_hand.toml"))


def test_tables_beside_the_file(write):
    write("Pmin,Pmax,a,b,c\n0.05,0.5,10,200,100\n", "units.csv")
    write("0.02\n", "kron.txt")
    text = (
        'units = "units.csv"\nbase_mva = 100\ncolumns = {a = "cost_const"}\nkron = {file = "kron.txt", base_mva = 100}'
    )
    case = eed.load_case(write(text, "case.toml"), demand=40)
    assert case.fleet.curves["cost"].polynomial[0] == pytest.approx([10, 2, 0.01])
    assert case.kron == eed.Kron([[2e-4]])


@pytest.mark.parametrize("name", [*eed.bundled_cases(), "case_RTS_GMLC", "case33bw", "case4gs"])
def test_saved_cases_load_back_equal(tmp_path, name):
    case = matpower_case(name).with_demand(123.456) if name.startswith("case") else eed.load_case(name)
    case.save(tmp_path / "saved.toml")
    assert eed.load_case(tmp_path / "saved.toml") == case


NUMBERS = st.floats(-OVERFLOW_BOUND, OVERFLOW_BOUND)
TEXTS = st.text(max_size=8) | st.sampled_from(["cost", "x_exp", "valve", 'a"b\\', "a.b", "p", "\ufeff"])
CURVES = st.builds(
    eed.Curve,
    st.lists(NUMBERS, min_size=1, max_size=6).map(lambda row: [row, [0] * len(row)]),
    valve_amplitude=st.tuples(NUMBERS, NUMBERS),
    exp_rate=NUMBERS,
    breakpoints=st.sampled_from([None, [[[0, 1], [2, 3]], [[1, 1], [4, -1]]]]),
    unit=TEXTS,
)
FLEETS = st.builds(
    eed.Fleet,
    p_min=st.sampled_from([-np.inf, 0, 1 / 3]),
    p_max=st.just([np.inf, 50]),
    curves=st.dictionaries(TEXTS.filter(lambda name: name and name.isprintable()), CURVES, max_size=3),
    names=st.tuples(TEXTS, TEXTS),
    fuels=st.tuples(TEXTS, TEXTS),
    in_service=st.tuples(st.booleans(), st.booleans()),
    p_previous=st.tuples(st.just(np.nan), st.floats(-1e12, 1e12)),
    prohibited_zones=st.sampled_from([None, [[[1, 2]], None]]),
)


@given(st.builds(eed.Case, FLEETS, NUMBERS, name=TEXTS, description=TEXTS))
def test_any_case_loads_back_equal(tmp_path, case):
    case.save(tmp_path / "saved.toml")
    assert noticed(eed.load_case, tmp_path / "saved.toml")[0] == case


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch, four_bus):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = tmp_path / "case.toml"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(eed.InputError, match="No space left"):
        four_bus.save(path)
    with pytest.raises(eed.InputError, match=r"must end in \.toml"):
        four_bus.save(tmp_path / "case.mat")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("case.toml", "old")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format = 4\nnew_key = 1", "format is 4.*upgrade eedsim"),
        ("demand = = 1", "not valid TOML.*line 1"),
        ("demnd = 1", "did you mean 'demand'"),
        ("demand = 1", "there are no units"),
        (UNIT.replace("demand = 50", ""), "need a demand"),
        (UNIT + "cost_quadratc = 1", "unit 1: .*did you mean 'cost_quadratic'"),
        (UNIT + "ramp_up = '5'", "unit 1: ramp_up is '5'; allowed: a number"),
        (UNIT + "prohibited_zones = [20, 30]", "a list of pairs"),
        (UNIT + "[[units]]\np_max = 5\ncost_linear = 1", "unit 2 has no p_min"),
        (UNIT + "[[units]]\np_min = 0\np_max = 5", "curve 'cost': unit G2 has no coefficient"),
        (UNIT + "[curves]\nnox = 't/h'", "lists 'nox', but"),
        (UNIT + "[kron]\nquadratic = [[1, 0], [0, 1]]", "are for 2 units"),
        (UNIT + "[kron]\nconst = 1", "needs either quadratic"),
        (UNIT + "[network.buses]\nnumber = [1]", r"\[network.buses\]: kind is missing"),
        (f"emission_factors.coal = {10**400}\n" + UNIT, "'coal' is '1000.*allowed: a number"),
        (UNIT + "[reserves]\nrequirement = 5", r"a \[\[reserves]] table for each, with double brackets"),
        (UNIT + "[[reserves]]\ncost = 1", r"\[\[reserves]] number 1: requirement is missing"),
        (UNIT + "[[reserves]]\nrequirement = '5'", "requirement is '5'; allowed: real numbers"),
        (UNIT + "[[reserves]]\nrequirement = 5\nminute = 10", "did you mean 'minutes'"),
        (UNIT + "[[links]]\nfrom_bus = 1\nto_bus = 2\ncapacity = -1", "number 1: capacity is -1"),
        (UNIT + "[[limits]]\nquantity = 'energy'\nupper = 1\n[[limits]]\nquantity = 'energy'", "2: .* no bound"),
        ("limits = [1]\n" + UNIT, "number 1: it is '1'; allowed: a table"),
        ("network = 'absent.m'", "there is no file"),
        ("network = 'case.toml'", "suffix is '.toml'"),
        ("x = " + "[" * 5000, "levels of nesting"),
        ("x" + ".x" * 50_000 + " = 1", "levels of nesting"),
    ],
    ids=lambda text: text[-24:],
)
def test_refusals(write, text, message):
    with pytest.raises(eed.InputError, match=f"case.toml: .*{message}"):
        eed.load_case(write(text, "case.toml"))
