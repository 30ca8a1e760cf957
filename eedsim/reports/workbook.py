"""A report as an Excel workbook: the overview, the figures with the numbers behind them, and a sheet a table."""

from __future__ import annotations

import importlib.util
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eedsim._checks import import_extra, printable
from eedsim._views import heading
from eedsim.errors import InputError
from eedsim.plots import by_hour_and_month
from eedsim.reports.overview import Overview
from eedsim.reports.pictures import pictures_of

if TYPE_CHECKING:
    from eedsim.reports.tables import Report

_MOST_ROWS = 1_048_576  # of an Excel sheet
_MOST_COLUMNS = 16_384
_LONGEST_NAME = 29  # Excel allows 31, and a repeated name gains a number
_NOT_IN_A_NAME = re.compile(r"[][\\/?*:']")
_ROW_PIXELS = 20
_ROUNDING = 1e-9  # less is what a solver leaves of 0


def write_workbook(report: Report, path: Path) -> None:
    openpyxl = import_extra("openpyxl", "a report's workbook")
    overview = Overview(report)
    for name, _, table in _tables(overview):  # they are made again below, so that a year's are not all held at once
        if len(table) >= _MOST_ROWS or table.index.nlevels + table.shape[1] > _MOST_COLUMNS:
            raise InputError(
                f"the table {name!r} has shape {table.shape}, which is too large for Excel: use its to_csv"
            )
    book = openpyxl.Workbook(write_only=True)
    first = book.create_sheet("Overview")
    first.column_dimensions["A"].width = 30
    first.column_dimensions["B"].width = 18
    first.append([_text(first, overview.title, bold=True)])
    for line in (*overview.in_words(), *overview.missing.values(), ""):
        first.append([_text(first, line)])
    for name, value, measure in overview.key_figures():
        figure = openpyxl.cell.WriteOnlyCell(first, float(value))
        figure.number_format = "#,##0" if abs(value) >= 1000 else "General"
        first.append([_text(first, name), figure, _text(first, measure)])
    first.append([])
    first.append([_text(first, title, bold=True) for title in ("Sheet", "Content")])
    if importlib.util.find_spec("matplotlib"):
        _add_figures(book.create_sheet("Figures"), overview)
    for name, title, table in _tables(overview):
        if table.empty:
            continue
        sheet = book.create_sheet(_NOT_IN_A_NAME.sub(" ", printable(name))[:_LONGEST_NAME])
        _add_table(sheet, table)
        first.append([_text(first, sheet.title), _text(first, title)])
    book.save(path)


def _tables(overview: Overview) -> Iterator[tuple[str, str, Any]]:
    """Yield each sheet's name, what it holds, and its table."""
    import pandas

    report = overview.report
    front = report.result.front
    titles = list(map(heading, front.objective_names, front.objective_units))
    points = pandas.DataFrame(front.objectives, columns=titles).rename_axis("point")
    yield "Front", f"The objectives of each point; this report is of point {report.choice.index}", points
    for by in overview.groupings(overview.problem.case.network is not None):
        yield f"By {by}", f"Totals by {by}", overview.summary(by)
    if overview.every is not None:
        title = f"Totals by {overview.every} and {overview.by}"
        yield f"By {overview.every}", title, overview.summary(overview.by, overview.every)
    if overview.has_loading:
        yield "Congestion", "Hours at the limit, and loading as a fraction of the rating", report.congestion
    if (hourly := overview.hourly_emission()) is not None:
        yield "Emission by hour", "The mean emission an hour, by the hour of the day", by_hour_and_month(hourly)
    curves = {
        f"{label}: {name}": -np.sort(-column)
        for *_, label, table in overview.durations()
        for name, column in table.items()
    }
    durations = pandas.DataFrame(curves)
    durations.index = pandas.Index(np.linspace(0, 100, len(durations) + 1)[1:], name="share of the time (%)")
    yield "Duration curves", "Each column from its highest value to its lowest", durations
    if overview.by == "fuel":
        fuels = np.array([fuel or "other" for fuel in overview.problem.case.fleet.fuels])
        yield "Output by fuel", "MW", report.output.T.groupby(fuels, sort=False).sum().T
    if "cost" in overview.measures:
        yield "Costs", heading("Each period's cost by kind", overview.money), report.costs
    yield "Output", "MW of each unit", report.output
    if (commitment := report._system.commitment) is not None:
        yield "Status", "1 while a switched unit is on", report.status.iloc[:, commitment.units]
    yield "Curtailment", "MW, of the units that have any", _in_use(report.curtailment)
    yield "Load served", "MW, at the buses that have any", _in_use(report.served)
    if "flows" not in overview.missing:
        yield "Flows", "MW that enter each branch at its from bus", report.flows
    names = {"price": "Prices", "average": "Average emission", "marginal": "Marginal emission"}
    for kind, (measure, table) in overview.by_bus().items():
        yield names[kind], f"{measure} at each bus", table
    for kind, table in report.traces.items():
        yield kind.capitalize(), f"The {kind} in each period", table
    for name in report._system.layout.shown:
        if name not in ("on", "reserve"):  # the statuses and the reserves' totals have their sheets
            yield f"Control {name}", f"The control {name!r}, where it is used", _in_use(report._control(name))
    for kind, table in overview.shadow_prices.items():
        yield f"{kind.capitalize()} prices", heading(f"What one more of each {kind} is worth", overview.money), table


def _in_use(table: Any) -> Any:
    return table.loc[:, (table.abs() > _ROUNDING).any().to_numpy()]


def _add_table(sheet: Any, table: Any) -> None:
    """Write a table, with times as the local clock shows them, since Excel knows no zones."""
    from openpyxl.utils import get_column_letter

    titles = []
    labels = []
    for level in map(table.index.get_level_values, range(table.index.nlevels)):
        zone = getattr(level, "tz", None)
        titles.append(heading(level.name or "time", str(zone or "")))
        if level.dtype.kind == "M":
            labels.append(level.tz_localize(None).floor("us").to_pydatetime())
        else:
            labels.append(
                [label if isinstance(label, int | float) else _text(sheet, label) for label in level.tolist()]
            )
    for column, title in enumerate([*titles, *table.columns], 1):
        width = 20 if column <= len(titles) else min(max(len(str(title)) + 2, 13), 40)
        sheet.column_dimensions[get_column_letter(column)].width = width
    sheet.freeze_panes = f"{get_column_letter(len(titles) + 1)}2"
    sheet.append([_text(sheet, title, bold=True) for title in (*titles, *table.columns)])
    for *label, values in zip(*labels, table.to_numpy(float), strict=True):
        cells = np.where(abs(values) <= _ROUNDING, 0, values).astype(object)
        cells[~np.isfinite(values)] = None
        sheet.append([*label, *cells])


def _add_figures(sheet: Any, overview: Overview) -> None:
    from openpyxl.drawing.image import Image

    row = 1
    for picture in pictures_of(overview):
        image = Image(io.BytesIO(picture.rendered("png")))
        sheet.add_image(image, f"A{row + 1}")
        sheet.append([_text(sheet, f"{picture.section}: {picture.title}", bold=True)])
        rows = image.height // _ROW_PIXELS + 2
        for _ in range(rows):
            sheet.append([])
        row += rows + 1


def _text(sheet: Any, text: object, *, bold: bool = False) -> Any:
    """Return a cell that holds text, and stays text when it is edited, whatever it begins with."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    cell = WriteOnlyCell(sheet, printable(text))
    cell.data_type = "s"
    cell.quotePrefix = True
    if bold:
        cell.font = Font(name="Calibri", size=11, bold=True)
    return cell
