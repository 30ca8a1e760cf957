"""A report as one HTML page, with no script and nothing to fetch. Its figures are embedded SVG images."""

from __future__ import annotations

import base64
import html
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eedsim._checks import import_extra, printable
from eedsim._views import heading
from eedsim.reports.accounts import mean_over_time
from eedsim.reports.overview import KeyFigure, Overview
from eedsim.reports.pictures import PARTS, Picture, pictures_of

if TYPE_CHECKING:
    from eedsim.reports.tables import Report

_SECTIONS = "Trade-off", "Generation", "Commitment", "Costs", "Load and prices", "Emission", "Network", PARTS, "Notes"
_OPEN_ROWS = 30  # a longer table is folded
_MOST_LINES = 10
_ROUNDING = 5e-7  # less is shown as 0
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2733; background: #fff; margin: 0; }
header, main { max-width: 1040px; margin: auto; padding: 0 24px 24px; overflow-wrap: anywhere; }
h1 { font-size: 30px; margin: 36px 0 6px; }
h2 { font-size: 20px; margin: 40px 0 12px; padding-bottom: 6px; border-bottom: 2px solid #0072b2; break-after: avoid; }
header p { margin: 2px 0; color: #526070; }
nav { margin: 14px 0 0; }
nav a { color: #0072b2; text-decoration: none; margin-right: 18px; display: inline-block; }
dl { display: grid; grid-template-columns: repeat(auto-fill, minmax(180px, 1fr)); gap: 12px; margin: 0; }
dl div { background: #f1f5f9; border-radius: 6px; padding: 10px 14px; }
dt, dd small { color: #526070; font-size: 13px; font-weight: normal; }
dd { margin: 0; line-height: 1.3; font-size: 22px; font-weight: 600; }
figure { margin: 0 0 22px; break-inside: avoid; }
figure.narrow { display: inline-block; width: 50%; min-width: 320px; vertical-align: top; }
figcaption, summary { font-weight: 600; margin-bottom: 6px; }
summary { cursor: pointer; }
summary small { color: #526070; font-weight: normal; }
details { margin-bottom: 22px; overflow-x: auto; }
img { width: 100%; }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
th, td { padding: 4px 10px; text-align: right; border-bottom: 1px solid #e2e8f0; }
thead th { background: #f1f5f9; vertical-align: bottom; }
tr > :first-child { text-align: left; min-width: 90px; }
tbody th { font-weight: normal; }
tfoot > tr > * { font-weight: 600; border-top: 1px solid #526070; }
@media print { nav, details:not([open]) { display: none; } }
"""
_NOTES = {
    "price": "A price is what 1 MWh more load at a bus would cost, with the commitment held and no other objective any "
    "higher. It does not recover the cost of starts or of running at no load.",
    "marginal": "Marginal emission is what that MWh would emit, at the carbon price that this point implies.",
    "average": "Average emission is traced from the units along the flows, and through links and stores. Loads bear "
    "the emission of the losses, so over all loads it adds up to what the units emit.",
}


def write_page(report: Report, path: Path) -> None:
    import_extra("matplotlib", "a report's page")
    overview = Overview(report)
    sections: dict[str, list[str]] = {name: [] for name in _SECTIONS}
    for picture in pictures_of(overview):
        sections[picture.section].append(_figure(picture))
    for section, table in _tables(overview):
        sections[section].append(table)
    notes = [*(_NOTES[name] for name in overview.by_bus()), *overview.missing.values(), report.result.note]
    sections["Notes"] = [f"<p>{_text(note)}</p>" for note in notes if note]
    filled = list(enumerate((name, parts) for name, parts in sections.items() if parts))
    lines = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{_text(overview.title)}</title><style>{_STYLE}</style></head>",
        f"<body><header><h1>{_text(overview.title)}</h1>",
        *(f"<p>{_text(line)}</p>" for line in overview.in_words()),
        "<nav>",
        *(f'<a href="#part{number}">{name}</a>' for number, (name, _) in filled),
        "</nav></header><main><dl>",
        *map(_card, overview.key_figures()),
        "</dl>",
        *(f'<h2 id="part{number}">{name}</h2>{"".join(parts)}' for number, (name, parts) in filled),
        "</main></body></html>\n",
    ]
    path.write_text("\n".join(lines), encoding="utf-8")


def _tables(overview: Overview) -> Iterator[tuple[str, str]]:
    """Yield each table's section, and its HTML."""
    import pandas

    report = overview.report
    case = overview.problem.case
    has_areas = case.network is not None and len(set(case.network.buses.area.tolist())) > 1
    for by in overview.groupings(has_areas):
        summary = overview.summary(by)
        summary = summary[summary.any(axis=1) | (by == "unit")]
        total = summary.sum().mask(summary.columns.isin(["capacity factor (%)", "hours on"]))
        yield "Generation", _table(f"Totals by {by}", summary, total)
    if "cost" in overview.measures:
        costs = report.costs.sum()
        table = pandas.DataFrame(
            {heading("cost", overview.money): costs, "share (%)": 100 * costs / (costs.sum() or np.nan)}
        )
        yield "Costs", _table("By kind", table, table.sum())
    if by_bus := overview.by_bus():
        names = {"price": "price"} | {kind: f"{kind} {report.pollutant}" for kind in ("average", "marginal")}
        columns = {"load served (MWh)": overview.energy(report.served)}
        for kind, (measure, table) in by_bus.items():
            columns[heading(names[kind], measure)] = mean_over_time(table, overview.horizon)
        yield "Load and prices", _table("Means by bus", pandas.DataFrame(columns))
    if overview.has_loading:
        lines = report.congestion.head(_MOST_LINES) * [1, 100, 100]
        title = "Their loading" if len(overview.horizon) > 1 else "The most loaded lines"
        yield "Network", _table(title, lines.set_axis(["hours at its limit", "mean (%)", "peak (%)"], axis=1))
    if report.traces:
        yield PARTS, _table("Over all periods", _ranges(overview, list(report.traces.values())))
    if tables := [table.add_prefix(f"{kind}: ") for kind, table in overview.shadow_prices.items() if kind != "cap"]:
        title = heading("What one more MW for an hour, MWh or unit of a limit is worth", overview.money)
        yield PARTS, _table(title, _ranges(overview, tables))


def _ranges(overview: Overview, tables: list[Any]) -> Any:
    """Return a row for each column of these tables by period, with its least, mean and greatest value."""
    import pandas

    joined = pandas.concat(tables, axis=1)
    figures = {"least": joined.min(), "mean": mean_over_time(joined, overview.horizon), "greatest": joined.max()}
    return pandas.DataFrame(figures).rename_axis(None)


def _table(title: str, table: Any, total: Any = None) -> str:
    values = table.to_numpy(float)
    decimals = [_decimals(column) for column in values.T]

    def row(label: object, cells: Any) -> str:
        figures = "".join(f"<td>{_number(*pair)}</td>" for pair in zip(cells, decimals, strict=True))
        return f"<tr><th>{_text(label)}</th>{figures}</tr>"

    head = "".join(f"<th>{_text(name)}</th>" for name in (table.index.name or "", *table.columns))
    body = "\n".join(map(row, table.index, values))
    foot = "" if total is None else f"<tfoot>{row('total', total)}</tfoot>"
    is_open = len(table) <= _OPEN_ROWS
    size = "" if is_open else f" <small>({len(table):,} rows)</small>"
    return (
        f"<details{' open' * is_open}><summary>{_text(title)}{size}</summary>"
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody>{foot}</table></details>"
    )


def _figure(picture: Picture) -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(picture.rendered('svg')).decode()}"
    title = _text(picture.title)
    kind = "narrow" if picture.is_narrow else "wide"
    return f'<figure class="{kind}"><figcaption>{title}</figcaption><img alt="{title}" src="{source}"></figure>'


def _card(figure: KeyFigure) -> str:
    name, value, measure = figure
    if abs(value) >= 1e6:
        value /= 1e6
        measure = "TWh" if measure == "MWh" else f"million {measure}"
    shown = _number(value, _decimals(np.array([value])))
    return f"<div><dt>{_text(name)}</dt><dd>{shown} <small>{_text(measure)}</small></dd></div>"


def _decimals(values: Any) -> int:
    """Return how many decimals show the largest of these values to four digits, or 0 if all are whole numbers."""
    values = values[np.isfinite(values)]
    if (abs(values - values.round()) < _ROUNDING).all():
        return 0
    return max(3 - math.floor(math.log10(abs(values).max())), 0)


def _number(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else f"{value:z,.{decimals}f}".replace("-", "−")


def _text(text: object) -> str:
    return html.escape(printable(text))
