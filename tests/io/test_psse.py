"""PSS/E's .raw files, against the format's own equations."""

import re

import numpy as np
import pytest
from makers.reading import SAMPLES, noticed

import eedsim as eed

pytest.importorskip("powerio")

TEXT = (SAMPLES / "five_bus.raw").read_text()


@pytest.fixture
def read(tmp_path):
    def case_of(text, **options):
        (tmp_path / "grid.raw").write_text(text)
        return noticed(eed.load_case, tmp_path / "grid.raw", **options)[0]

    return case_of


def admittance_by_hand():
    """Each impedance lies between two ideal transformers. Bus 6 is the star point of the three windings."""
    matrix = np.diag(
        [0.001 - 0.03j + 0.002 - 0.01j, 0.04j + 0.001 - 0.004j, 0.01j + 0.005 + 0.08j, 0.01j + 0.05j, 0, 0]
    )
    for start, end, impedance, first, second in [
        (1, 2, 0.01 + 0.08j, 1, 1),
        (3, 4, 0.02 + 0.10j, 1, 1),
        (1, 3, 0.004 + 0.09j, 1.03 * np.exp(1j * np.radians(2)), 1.05),
        (2, 6, 0.002 + 0.07j, 0.98, 1),
        (4, 6, 0.001 + 0.03j, 1.01, 1),
        (5, 6, 0.004 + 0.09j, 1.02 * np.exp(1j * np.radians(-30)), 1),
    ]:
        across = np.zeros(6, dtype=complex)
        across[[start - 1, end - 1]] = 1 / first, -1 / second
        matrix += np.outer(across.conj(), across) / impedance
    return matrix


def test_the_load_flow_keeps_the_equations_of_each_record(read):
    case = read(TEXT)
    flow = eed.PowerFlow(case.network).solve()
    voltage = flow.voltage[0]
    injected = 100 * voltage * (admittance_by_hand() @ voltage).conj()
    np.testing.assert_allclose(injected[2:], [-60 - 20j, -40 - 10j, -10 - 3j, 0], atol=1e-5)
    np.testing.assert_allclose([injected[1].real, *abs(voltage[:2])], [50, 1.02, 1.01], atol=1e-5)
    assert (case.fleet.names, case.fleet.p_min.tolist(), case.demand) == (("1_1", "2_A"), [10, 20], 110)
    assert case.network.branches.rating.tolist() == [150, 80, 120, 100, 90, 30]


def test_a_table_gives_the_costs_and_a_case_file_names_it(read, tmp_path):
    case = read(TEXT, units={"cost_linear": [10, 30]})
    front = eed.solve(eed.Problem(case, losses="none", security="none"), points=1).front
    assert front.objectives[0, 0] == pytest.approx(90 * 10 + 20 * 30)
    (tmp_path / "grid.toml").write_text('network = "grid.raw"')
    assert noticed(eed.load_case, tmp_path / "grid.toml")[0] == read(TEXT)


def test_sections_need_no_comments(read):
    assert read(re.sub(r"(?m)^0 /.*", "0", TEXT)) == read(TEXT)


@pytest.mark.parametrize(
    ("usual", "other"), [("BRANCH DATA", "NON-TRANSFORMER BRANCH DATA"), ("FIXED", "FIXED BUS"), (" DATA", " CARDS")]
)
def test_sections_go_by_their_order_whatever_their_comments_call_them(read, usual, other):
    assert read(TEXT.replace(usual, other)) == read(TEXT)


def _with_record(section, record):
    return TEXT.replace(f"BEGIN {section} DATA\n", f"BEGIN {section} DATA\n{record}\n")


@pytest.mark.parametrize(
    ("text", "name", "stops_dc"),
    [
        (TEXT.replace("40.0, 10.0, 0.0", "40.0, 10.0, 5.0"), "voltage_dependent_loads", False),
        (TEXT.replace("1.01, 0, 100.0", "1.01, 4, 100.0"), "controllers", False),
        (TEXT.replace("20.0, 1, 1.0\n", "20.0, 1, 1.0, 0, 1, 0, 1, 0, 1, 3, 0.9\n"), "power_factors", False),
        (_with_record("FACTS CONTROL DEVICE", "'S', 3, 0, 1, 0.0, 0.0, 1.0"), "facts", True),
        (_with_record("VOLTAGE SOURCE CONVERTER", "'V', 1, 0.7\n3, 1, 1\n4, 2, 1"), "converters", True),
        (
            _with_record("IMPEDANCE CORRECTION", "1, -10, 2.0, 10, 3.0").replace("33, 0, 0.0", "33, 1, 0.0", 1),
            "impedance_corrections",
            True,
        ),
        (TEXT.replace("'T2', 1", "'T2', 3").replace("20.0, 1, 2", "20.0, 4, 2"), "other_fields", True),
        (TEXT.replace("1, 3, 0,'1', 1", "1, 3, 0,'1', 7"), "other_fields", True),
    ],
    ids=lambda value: value if len(str(value)) < 30 else "",
)
def test_what_is_not_carried_over_is_refused_where_it_matters(read, text, name, stops_dc):
    case = read(text, units={"cost_linear": [10, 30]})
    with pytest.raises(eed.InputError, match=f"--ignore {name}"):
        eed.PowerFlow(case.network)
    if stops_dc:
        with pytest.raises(eed.InputError, match=f"--ignore {name}"):
            eed.Problem(case, losses="none", security="ggdf")
    else:
        eed.Problem(case, losses="none", security="ggdf")
    assert eed.PowerFlow(read(text, ignore=name).network).solve().converged.all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT[: TEXT.index("3, 4,'1'")], "cut short"),
        (TEXT.replace("0, 100.0, 33", "1, 100.0, 33"), "changes to another case"),
        (TEXT.replace("0, 100.0, 33", "0, 100.0, 30"), "revision"),
        (TEXT.replace("0, 100.0, 33", "0, 100.0, 34").replace("0 / END OF BUS DATA,", "0 /"), "line 9 ends a section"),
    ],
    ids=["truncated", "changes", "old", "unnamed"],
)
def test_a_file_that_is_no_whole_case_is_refused(read, text, message):
    with pytest.raises(eed.InputError, match=message):
        read(text)
