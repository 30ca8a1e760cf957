"""The page, the workbook and the command."""

import base64
import io
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from makers.components import DC, LOAD, triangle
from numpy.testing import assert_allclose

import eedsim as eed
from eedsim.cli import main
from eedsim.reports.overview import Overview
from eedsim.reports.pictures import Picture

NAMES = ["=1+1", "<script>alert(1)</script>", "$x_$ \x07\uffff", "_@風"]
SHOWN = ["=1+1", "<script>alert(1)</script>", "$x_$   ", "_@風"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags = set()
        self.addresses = []
        self.texts = []
        self.feed(path.read_text("utf-8"))
        images = [address.partition("base64,")[2] for address in self.addresses if address.startswith("data:")]
        self.figures = [ElementTree.parse(io.BytesIO(base64.b64decode(image))).getroot() for image in images]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def tables():
    case = triangle(rating=62, names=NAMES, fuels=["<b>$a$", "-gas", "@oil", "+coal"], startup_cost=40)
    times = pd.date_range("2021-03-27", periods=12, freq="6h", tz="Europe/Oslo")
    days = eed.ScheduleProblem(
        case.replace(name="</title><i>=A1"),
        np.tile(LOAD, 3),
        times=times,
        hours=6,
        commitment=True,
        storage=[eed.Storage(bus=3, power=20, energy=30, name="=store")],
        reserves=[eed.Reserve(10, name="<u>spin")],
        **DC,
    )
    return eed.report(eed.solve(days, points=3))


def test_the_page_needs_nothing_else_and_keeps_names_as_text(tables, tmp_path):
    tables.save(tmp_path / "days.html")
    page = Page(tmp_path / "days.html")
    assert all(address.startswith(("#", "data:image/svg+xml;")) for address in page.addresses)
    assert not page.tags & {"script", "link", "b", "i", "u"}
    assert {*SHOWN, "</title><i>=A1", "<b>$a$", "Commitment", "Trade-off", "Network"} <= set(page.texts)
    assert f"{tables.choice.objectives[0]:,.0f}" in page.texts
    drawn = {text.strip() for figure in page.figures for text in figure.itertext()}
    assert {name.strip() for name in SHOWN[:3]} <= drawn
    assert len(page.figures) >= 12


def test_the_workbook_has_the_tables_and_no_formula(tables, tmp_path):
    tables.save(tmp_path / "days.xlsx")
    book = openpyxl.load_workbook(tmp_path / "days.xlsx")
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    assert [cell.value for cell in book["Output"][1]] == ["time (Europe/Oslo)", *SHOWN]
    assert book["Overview"]["A1"].value == "</title><i>=A1"
    assert len(book["Figures"]._images) >= 12
    sheets = pd.read_excel(tmp_path / "days.xlsx", None, index_col=0)
    assert sheets["Output"].index.equals(tables.output.index.tz_localize(None))
    for name in ("Output", "Flows", "Prices", "Marginal emission", "Average emission", "Costs", "Reserve prices"):
        assert_allclose(sheets[name], getattr(tables, name.lower().replace(" ", "_")), atol=1e-9, err_msg=name)


def test_a_weighted_period_counts_as_if_it_were_repeated(tmp_path, monkeypatch):
    monkeypatch.setattr(Picture, "rendered", lambda *_: b"<svg/>")  # drawing takes most of the time
    weights = [1, 6, 1, 2]
    case = triangle(rating=200)  # a line at its rating would leave dispatches that tie in cost
    model = {"reserves": [eed.Reserve(10, cost=2)], "objectives": "cost", **DC}
    weighted = eed.report(eed.solve(eed.ScheduleProblem(case, LOAD, weights=weights, **model)))
    repeated = eed.report(eed.solve(eed.ScheduleProblem(case, np.repeat(LOAD, weights), **model)))

    def figures_on_page(tables):
        tables.save(tmp_path / "page.html")
        texts = Page(tmp_path / "page.html").texts
        return texts[texts.index("Total cost") :]

    assert figures_on_page(weighted) == figures_on_page(repeated)
    for (*_, curves), (*_, expected) in zip(
        Overview(weighted).durations(), Overview(repeated).durations(), strict=True
    ):
        assert_allclose(curves[:: len(curves) // sum(weights)], expected, atol=1e-6)


@pytest.mark.filterwarnings("ignore::eedsim.errors.EedsimWarning")
@pytest.mark.parametrize(
    "problem",
    [
        lambda: eed.Problem(eed.load_case("ieee30")),
        lambda: eed.ScheduleProblem(triangle(), [0.0, 0], losses="none", commitment=True),
        lambda: eed.ScheduleProblem(triangle(), [150], losses="none", objectives="emission"),
        lambda: eed.ScheduleProblem(
            eed.Case(eed.Fleet(p_min=0, p_max=[9], curves={"cost": eed.Curve([[0, 1]])}), 1), [1, 2]
        ),
    ],
    ids=["one period", "no load", "no cost objective", "no network or emission"],
)
def test_any_run_has_a_page_and_a_workbook(problem, tmp_path):
    tables = eed.report(eed.solve(problem(), points=1))
    tables.save(tmp_path / "run.html")
    tables.save(tmp_path / "run.xlsx")
    assert "Totals by unit" in Page(tmp_path / "run.html").texts
    assert_allclose(pd.read_excel(tmp_path / "run.xlsx", "Output", index_col=0), tables.output, atol=1e-9)


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    result = eed.solve(eed.Problem(eed.load_case("ieee30"), losses="none"), points=4)
    result.save("run.h5")
    assert main(["report", "run.h5"]) == 0
    assert (tmp_path / "run.html").exists()
    assert main(["report", "run.h5", "--point", "3", "--xlsx", "last.xlsx"]) == 0
    assert_allclose(pd.read_excel("last.xlsx", "Output", index_col=0).loc[0], result.front.dispatch[3])
    for flags, message in (
        (["--point", "4"], "--point is 4"),
        (["--point", "0", "--cap", "1"], "does not go with --point"),
        (["--html", "page.xlsx"], "ending of --html"),
        (["--html", "run.h5"], "also an input"),
    ):
        assert main(["report", "run.h5", *flags]) == 2
        assert message in capsys.readouterr().err
