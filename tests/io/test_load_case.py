import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from fuzz_readers import SUFFIXES, fuzz, workbook
from judges.peers import MATPOWER_DATA
from makers.reading import SAMPLES, noticed

import eedsim as eed
from eedsim.io import limits

# Dispatches from the literature, with their cost in $/h and their Kron loss in MW.
PUBLISHED = {
    "ieee30": ([12.096813, 28.631172, 58.355751, 99.28558, 52.396915, 35.189959], 605.9984, 2.5562),
    "gaing6": ([447.497, 173.3221, 263.4745, 139.0594, 165.4761, 87.128], 15449.8822, 12.9584),
    "gaing15": ([455, 380, 130, 130, 170, 460, 430, 71.7456, 58.9159, 160, 80, 80, 25, 15, 15], 32704.4508, 30.6614),
    "basu10": ([55, 80, 106.939556, 100.575251, 81.50169, 83.022323, 300, 340, 470, 470], 111497.6308, 87.0388),
    "sinha13": ([628.3185, 149.5997, 222.7488, *[109.8666] * 5, 60, 40, 40, 55, 55], 17963.8346, 0),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_bundled_cases_give_known_costs_and_losses(name):
    dispatch, cost, loss = PUBLISHED[name]
    case = eed.load_case(name)
    found = eed.Problem(case, losses="kron" if case.kron else "none", security="none").evaluate(dispatch)
    assert (found.objectives[0, 0], found.loss[0]) == pytest.approx((cost, loss), abs=2e-4)


def test_bundled_cases_name_their_source_and_units_of_measure():
    assert len(eed.bundled_cases()) >= 15
    for name in eed.bundled_cases():
        case = eed.load_case(name)
        assert case.name == name
        assert re.search(r"\((19|20)\d\d\)|from GitHub.s \S+/", case.description)
        cost, *emissions = (curve.unit for curve in case.fleet.curves.values())
        assert cost == "$/h"
        assert emissions in ([], ["t/h"], ["lb/h"], ["kg/h"])


def test_demand_scales_the_loads(four_bus):
    buses = eed.load_case(SAMPLES / "four_bus.m", demand=340).network.buses
    np.testing.assert_allclose(buses.load_q, 2 * four_bus.network.buses.load_q)


def test_units_add_and_override(four_bus):
    table = {"bus": [10, 4, 4], "p_max": [None, 90, None], "cost_linear": [16, 18, None], "co2_linear": [1, 0.4, 0.5]}
    case = eed.load_case(four_bus, units=table | {"in_service": ["yes", "no", "yes"]})
    assert case.fleet.p_max.tolist() == [200, 90, 40]
    assert case.fleet.curves["cost"] == eed.Curve([[100, 16, 0.02], [0, 18, 0], [5, 30, 0]], unit="$/h")
    assert case.fleet.curves["co2"].polynomial[:, 1].tolist() == [1, 0.4, 0.5]
    assert case.network.generators.in_service.tolist() == [True, False, True]
    valves = eed.load_case(four_bus, units={"valve_amplitude": [9, 0, 0], "valve_frequency": [0.1, 0, 0]})
    assert valves.fleet.curves["cost"].replace(valve_amplitude=0, valve_frequency=0) == four_bus.fleet.curves["cost"]


def test_units_that_are_switched_on_keep_their_buses_voltages():
    case, _ = noticed(eed.load_case, MATPOWER_DATA / "case_RTS_GMLC.m")
    generators = case.network.generators
    shares_a_bus = np.isin(generators.bus, generators.bus[generators.in_service])
    assert (generators.voltage[shares_a_bus & ~generators.in_service] == 1).any()
    switched = eed.load_case(case, units={"in_service": shares_a_bus, "p_min": 0})
    before, after = (eed.PowerFlow(one.network).solve().voltage for one in (case, switched))
    np.testing.assert_allclose(after, before, atol=1e-9)


def test_emission_factors():
    path = MATPOWER_DATA / "case_ACTIVSg200.m"
    case, notices = noticed(eed.load_case, path, emission_factors={"Coal": 1.0, "ng": 0.45, "wnd": 0})
    expected = [[0, {"coal": 1.0, "ng": 0.45}.get(fuel, 0), 0] for fuel in case.fleet.fuels]
    assert case.fleet.curves["emission"] == eed.Curve(expected, unit="t/h")
    assert "no emission factor for 'nuclear', 'wind'" in notices
    assert re.search("factor for 'wnd'.*did you mean 'wind'", notices)


def test_fuels_may_come_from_a_table():
    fuels = {"fuel": ["coal", "gas", "coal"]}
    case = eed.load_case(MATPOWER_DATA / "case9.m", units=fuels, emission_factors={"coal": 1, "gas": 0.4})
    assert case.fleet.curves["emission"].polynomial[:, 1].tolist() == [1, 0.4, 1]


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("ieee3", {}, "did you mean 'ieee30'"),
        (SAMPLES, {}, "cannot be read"),
        (Path(__file__), {}, r"\.py files are not read"),
        ("", {}, "the path of a file"),
        (None, {}, "None is no table"),
        ({"p_min": [1], "p_max": [2, 3]}, {}, r"lengths \[1, 2\]"),
        (SAMPLES / "units.csv", {}, "need a demand"),
        ("ieee30", {"demand": np.nan}, "demand is nan"),
        ("ieee30", {"columns": "a=p_min"}, "describes a unit table"),
        ("ieee30", {"kron_base_mva": 100}, "not given"),
        ("ieee30", {"units": "absent.csv"}, "absent.csv: cannot be read"),
        ("ieee30", {"emission_factors": {"coal": 1}}, "needs each unit's fuel"),
        (SAMPLES / "four_bus.m", {"emission_factors": {"gas": 1}}, "fuels are 'coal', 'ng'"),
        (SAMPLES / "four_bus.m", {"emission_factors": {"coal": "1"}}, "factor for 'coal' is '1'"),
        (SAMPLES / "four_bus.m", {"units": {"co2_linear": [1, 2]}}, "2 units are listed, but the case has 3"),
        (SAMPLES / "four_bus.m", {"units": {"co2_linear": [1, None, 2], "bus": [10, 4, 4]}}, "co2_linear is empty"),
        (SAMPLES / "four_bus.m", {"units": {"bus": [4, 10, 4], "p_min": 0}}, "that unit at bus 10"),
        (SAMPLES / "four_bus.m", {"units": {"name": ["Spare", "O'Hara", "North % 1"], "p_min": 0}}, "keep its order"),
    ],
)
def test_bad_arguments(source, options, message):
    with pytest.raises(eed.InputError, match=message):
        eed.load_case(source, **options)


@pytest.mark.parametrize(
    ("limit", "most", "name"),
    [
        ("BUSES", 3, "four_bus.m"),
        ("BUSES", 3, "format_1.toml"),
        ("TABLE_CELLS", 30, "units.csv"),
        ("CURVES", 1, "units.csv"),
    ],
)
def test_limits(monkeypatch, limit, most, name):
    monkeypatch.setattr(limits, limit, getattr(limits, limit)._replace(most=most))
    with pytest.raises(eed.InputError, match=f"more than {most} "):
        eed.load_case(SAMPLES / name, demand=100)


def test_files_too_large_as_they_are_or_once_unpacked(write, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", limits.FILE_BYTES._replace(most=10_000))
    packed = workbook([[1, 2]])
    assert len(packed) < 10_000
    for path in (write(" " * 10_001, "case.m"), write(packed, "units.xlsx")):
        with pytest.raises(eed.InputError, match="more than 10,000 bytes"):
            eed.load_case(path)


@pytest.mark.parametrize("target", SUFFIXES)
def test_damaged_files_give_a_result_or_an_input_error(tmp_path, target):
    if target == "pypsa":
        pytest.importorskip("pypsa")
    for data, fault in itertools.islice(fuzz(target, tmp_path, seed=1), 100):
        assert fault is None, data


def test_the_examples_in_the_manual(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "input-formats.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert (tmp_path / "buses.csv").exists()
    for limit in (
        limits.BUSES,
        limits.TABLE_CELLS,
        limits.CURVES,
        limits.POWER,
        limits.NESTING,
        limits.COMPUTED_NUMBERS,
    ):
        assert f"| {limit.most:,} |" in page
