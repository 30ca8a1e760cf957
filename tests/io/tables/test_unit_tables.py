import csv
import io
import re
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from fuzz_readers import workbook
from makers.reading import SAMPLES, noticed

import eedsim as eed

CLEAN = (SAMPLES / "units.csv").read_text("utf-8")
ROWS = list(csv.reader(CLEAN.splitlines()))
COST = [[510, 7.25, 0.0014], [310, 7.85, 0.00194], [78, 7.97, 0.00482]]
EMISSION = [[22.5, -0.9, 0.0126], [25.3, -0.1, 0.02], [24.9, -0.005, 0.027]]
FLEET = eed.Fleet(
    names=["Süd", "West", "East"],
    p_min=[50, 40.5, 15],
    p_max=[1200, 400, 200],
    curves={"cost": eed.Curve(COST, unit="$/h"), "emission": eed.Curve(EMISSION)},
    prohibited_zones=[[[210, 240], [350, 380]], None, [[90, 110]]],
)


def joined(rows, delimiter=",", **options):
    csv.writer(file := io.StringIO(), delimiter=delimiter, **options).writerows(rows)
    return file.getvalue()


def fleet_of(source, **options):
    case, notices = noticed(eed.load_case, source, demand=900, **options)
    return case.fleet, notices


DECIMAL_COMMAS = [[cell.replace(".", ",") for cell in row] for row in ROWS]
SPACED = [[cell.replace(" ", "") or "-" for cell in row] for row in ROWS]
FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    **{name: CLEAN.encode(name) for name in ("utf-32", "utf-32-le", "utf-32-be")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": joined(ROWS, "\t"),
    "quoted": joined(ROWS, quoting=csv.QUOTE_ALL),
    "padded": CLEAN.replace(",", " , "),
    "spaces": "\n".join(map(" ".join, SPACED)),
    "aligned": "\n".join("".join((cell or "-").ljust(22) for cell in row) for row in ROWS),
    "markdown": "\n".join(f"| {' | '.join(row)} |" for row in [ROWS[0], ["---"] * 10, *ROWS[1:]]),
    "fenced": f"```csv\n{CLEAN}```\n",
    "semicolons": joined(DECIMAL_COMMAS, ";"),
    "declared": "sep=;\n" + joined(DECIMAL_COMMAS, ";"),
    "tabs and decimal commas": joined(DECIMAL_COMMAS, "\t"),
    "quoted decimal commas": joined(DECIMAL_COMMAS),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "thousands with a point": joined(DECIMAL_COMMAS, ";").replace("1200", "1.200"),
    "thousands with a space": joined(DECIMAL_COMMAS, ";").replace("1200", "1\xa0200"),
    "title and gaps": "Table 3, the units of 2030\n\n,,\n" + CLEAN.replace("\n", "\n\n"),
    "comments": "# made by hand, 3 units\n" + CLEAN + "% the end\n",
    "margin": joined([["", *row, ""] for row in ROWS]),
    "upper case": ",".join(ROWS[0]).upper().replace("_", " ") + "\n" + joined(ROWS[1:]),
    "units in headings": CLEAN.replace("p_min", "pmin_mw").replace("p_max", "Pmax (MW)"),
    "units row": joined([ROWS[0], ["", "MW", "[MW]", "$/h", "$/MWh", "$/MW^2h", "", "", "", "MW"], *ROWS[1:]]),
    "kilowatts": CLEAN.replace("p_min", "Pmin [kW]")
    .replace(",50,", ",5e4,")
    .replace("40.5", "40500")
    .replace(",15,", ",15000,"),
    "unicode minus": CLEAN.replace("-0", "−0").replace("0-", "0–"),
    "powers of ten": CLEAN.replace("0.0014", "1.4×10^-3").replace("0.0126", "1.26×10⁻²").replace("0.027", "2.7D-2"),
    "bracketed zones": CLEAN.replace("210-240; 350-380", '"[210, 240], [350, 380]"'),
    "repeated header": joined([*ROWS[:2], ROWS[0], *ROWS[2:]]),
    "transposed": joined(zip(*ROWS, strict=True)),
    "transposed with a title": "Units\n" + joined(zip(*DECIMAL_COMMAS, strict=True), ";").replace("name", ""),
    "workbook": workbook([["The units"], [], *ROWS]),
    "transposed workbook": workbook(zip(*ROWS, strict=True)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_fleet(write, form):
    assert fleet_of(write(FORMS[form], "units.xlsx" if "workbook" in form else "units.csv")) == (FLEET, "")


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        (CLEAN.encode("cp1252"), "read as windows-1252"),
        (joined([[*row, extra] for row, extra in zip(ROWS, ["status", 8, -5, 0], strict=True)]), "column 'status'"),
        (CLEAN + "Total,105.5,1800,898,23,0,72,0,0,\n", r"skipped line 5 \('Total'\)"),
        (CLEAN + "Source: a report, 2030\n", "skipped line 5"),
    ],
)
def test_what_is_assumed_or_left_out_is_said(write, content, notice):
    fleet, notices = fleet_of(write(content))
    assert fleet == FLEET
    assert re.search(notice, notices)


def test_a_stray_byte_spoils_only_itself(write):
    fleet, notices = fleet_of(write(CLEAN.replace("West", "Wést").encode().replace(b"East", b"E\xffst")))
    assert fleet.names == ("Süd", "Wést", "E\ufffdst")
    assert "not valid UTF-8" in notices


@pytest.mark.parametrize(
    ("name", "encoding", "is_kept"),
    [
        ("É1", "utf-8", True),
        ("Ibáñez", "cp1252", True),
        ("Peñón", "cp1252", True),
        ("É1", "cp1252", True),
        ("Μεγαλόπολη", "cp1253", True),
        ("東京　火力", "cp932", False),
    ],
)
def test_figures_are_read_in_any_code_page_and_names_in_the_known_ones(write, name, encoding, is_kept):
    fleet, notices = fleet_of(write(f"name,p_min,p_max,cost_linear\n{name},10,950,2.5\n".encode(encoding)))
    assert (fleet.p_min[0], fleet.p_max[0], fleet.curves["cost"].polynomial[0, 1]) == (10, 950, 2.5)
    assert (fleet.names[0] == name) == is_kept
    assert ("not valid UTF-8" in notices) == (encoding != "utf-8")


@pytest.mark.parametrize("heading", ["α,β,γ", "αi,βi,γi", "α ($/h),β ($/MWh),γ ($/MW²h)"])
def test_greek_letters_in_the_greek_code_page(write, heading):
    fleet, _ = fleet_of(write(f"unit,Pmin,Pmax,{heading}\nG1,20,950,500,5.3,0.004\n".encode("cp1253")))
    assert fleet.curves["cost"].polynomial[0].tolist() == [500, 5.3, 0.004]


def test_tables_in_memory():
    frame = pd.read_csv(SAMPLES / "units.csv")
    before = frame.copy()
    zones = [[(210, 240), (350, 380)], None, np.array([[90, 110]])]
    columns = {**frame.to_dict("list"), "prohibited_zones": zones}
    for table in (frame, frame.set_index("name"), frame.set_index("name").T, frame.to_dict("records"), columns):
        assert fleet_of(table) == (FLEET, "")
    assert fleet_of(frame.to_records(index=False)) == (FLEET, "")
    assert frame.equals(before)
    array = np.c_[FLEET.p_min, FLEET.p_max, COST]
    fleet, _ = fleet_of(array, columns=["p_min", "p_max", "cost_const", "cost_linear", "cost_quadratic"])
    assert fleet.curves["cost"] == FLEET.curves["cost"]


def test_a_table_with_no_header_shows_how_to_name_its_columns(write):
    path = write("900\n" + "".join(f"{c} {b} {a} 50 400\n" for a, b, c in COST), "units.txt")
    with pytest.raises(eed.InputError, match=r"line 2: the table has no header.*5 columns") as error:
        fleet_of(path)
    fleet, notices = fleet_of(path, columns=re.search(r"--columns ([\w,]+)", str(error.value))[1])
    assert fleet.curves["cost"] == FLEET.curves["cost"]
    assert "skipped line 1 ('900')" in notices


def test_the_header_of_savetxt(tmp_path):
    np.savetxt(tmp_path / "units.txt", [[10, 200, 7], [20, 900, 8]], header="p_min p_max cost_linear")
    assert fleet_of(tmp_path / "units.txt")[0].p_max.tolist() == [200, 900]


PER_UNIT = "Pmin,Pmax,cost_const,cost_linear,cost_quadratic,valve_amplitude,valve_frequency\n0.05,0.5,10,200,100,15,6\n"


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (PER_UNIT, {"base_mva": 100}),
        ("In p.u. on a 100 MVA base\n" + PER_UNIT, {}),
        (PER_UNIT.replace("Pmax", "Pmax (MW)").replace("0.5,", "50,"), {"base_mva": 100}),
    ],
)
def test_per_unit(write, text, options):
    fleet, _ = fleet_of(write(text), **options)
    cost = fleet.curves["cost"]
    found = [*fleet.p_min, *fleet.p_max, *cost.polynomial[0], *cost.valve_amplitude, *cost.valve_frequency]
    assert found == pytest.approx([5, 50, 10, 2, 0.01, 15, 0.06])


def test_columns_with_no_unit_follow_the_limits(write):
    fleet, notices = fleet_of(write("Pmin,Pmax (kW),cost_linear,ramp_up (MW)\n100,800,0.05,0.2\n"))
    found = [*fleet.p_min, *fleet.p_max, fleet.curves["cost"].polynomial[0, 1], *fleet.ramp_up]
    assert found == pytest.approx([0.1, 0.8, 50, 0.2])
    assert "p_max is in kW" in notices


def test_values_that_look_per_unit(write):
    assert "limits look per-unit" in fleet_of(write(PER_UNIT))[1]
    assert "cost coefficients look per-unit" in fleet_of(write(PER_UNIT.replace("0.05,0.5", "5,50")))[1]
    assert fleet_of(write("Pmin (MW),Pmax (MW),cost_linear\n0,2,40\n"))[1] == ""


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("7.85", ""), "line 3, column 5: cost_linear is empty"),
        (joined(zip(*ROWS, strict=True)).replace("7.85", ""), "line 5, column 3: cost_linear is empty"),
        (CLEAN.replace(",400,", ",4OO,"), "line 3, column 3: p_max is '4OO'"),
        (CLEAN.replace(",400,", ",4_00,"), "p_max is '4_00'"),
        (CLEAN.replace("40.5", "40,5"), "line 3 has 11"),
        (FORMS["spaces"].replace(" 310", ""), "line 3 has 9 cells"),
        (CLEAN.replace("40.5", "405"), "unit West: p_min is 405 MW, above p_max"),
        (CLEAN.replace("90-110", "90"), "pairs of numbers"),
        (CLEAN.replace("cost_quadratic", "cost_quadratc"), "meant to be cost_quadratic"),
        (CLEAN.replace("p_max", "rating"), "no p_max among the columns"),
        (CLEAN.replace("cost_const", "lower"), "both 'p_min' and 'lower' give p_min"),
        (CLEAN.replace("p_max", "Pmax (p.u.)"), "state the base"),
        (CLEAN.replace("p_max", "Pmax (hp)"), "gives p_max in 'hp'"),
        (CLEAN.replace("cost_linear", "cost_linear ($/h)"), r"gives cost_linear in '\$/h'"),
        (CLEAN.replace("cost_quadratic", "cost_quadratic (×10⁻³)"), "scale factor"),
        ("p_min\tp_max\tcost_linear\n10\t1,200\t7\n", "may mean 1200 or 1.2000"),
        ("p_min,p_max,cost_linear,valve_amplitude\n10,100,7,30\n", "valve_amplitude but no valve_frequency"),
        ("curve,P min,P max\n200+8P+0.002P^2,45,450\n", "'curve' holds the curve as text.*cost_quadratic"),
        ("p_min,p_max\n1,20\n", "coefficients are missing"),
        ("", "the table is empty"),
        (",".join(ROWS[0]), "no unit below it|no numbers"),
        (b"\xd0\xcf\x11\xe0 old", "save it as .xlsx"),
        (FORMS["workbook"][:900], "not a readable .xlsx"),
        (bytes(range(1, 200)) + b"\0.", "not a text file"),
    ],
)
def test_refusals_name_the_file_and_the_cause(write, content, message):
    with pytest.raises(eed.InputError, match=f"table.csv.*({message})"):
        fleet_of(write(content))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"rating": "p_max"}, "columns names 'rating', but"),
        ("name=cost_liner", "did you mean 'cost_linear'"),
        ("p_min,p_max", "2 names, but the table has 10 columns"),
        ("a=p_min,p_max", "heading=name pairs"),
    ],
)
def test_bad_columns(columns, message):
    with pytest.raises(eed.InputError, match=message):
        fleet_of(SAMPLES / "units.csv", columns=columns)


def test_the_first_sheet_with_numbers_is_read(tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(workbook(ROWS)))
    book.create_sheet("About", 0).append(["See the next sheet"])
    book.save(tmp_path / "units.xlsx")
    fleet, notices = fleet_of(tmp_path / "units.xlsx")
    assert fleet == FLEET
    assert "read the sheet 'Sheet', of 2" in notices


def test_a_workbook_without_openpyxl(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(eed.InputError, match='pip install "openpyxl"'):
        fleet_of(write(FORMS["workbook"], "units.xlsx"))


def test_names_carry_no_control_characters(write):
    assert fleet_of(write(CLEAN.replace("West", "\x1b[2JWest")))[0].names[1] == " [2JWest"
    with pytest.raises(eed.InputError) as error:
        fleet_of(write(CLEAN.replace("West", "\x1b[2J").replace("40.5", "405"), "\x1b.csv"))
    assert str(error.value).isprintable()


def test_one_stray_line_of_thousands_of_cells_is_named(write):
    with pytest.raises(eed.InputError, match="line 1502 has 3,001 cells, far more than most"):
        eed.load_case(write("name,p_max,cost_linear\n" + "G,10,5\n" * 1500 + "x," * 3000 + "x\n"), demand=5)
