"""A comparison as a table for a paper, in Markdown or LaTeX."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from eedsim._checks import check_choice, printable
from eedsim.errors import InputError
from eedsim.pareto import metric_title
from eedsim.study.comparison import HIGHER_IS_BETTER

Comparison: TypeAlias = Mapping[str, Any]  # one entry of the list that `compare` gives

_SIGNIFICANT = 0.05
_MOST_DIGITS = 10  # beyond which a deviation is rounding
_LATEX_WORDS = {"\\": "backslash", "~": "asciitilde", "^": "asciicircum", "<": "less", ">": "greater", "|": "bar"}
# pdfLaTeX stops at Greek letters and subscripts, as in ε-GA and CO₂, unless they are commands.
_LATEX_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_LATEX_SCRIPTS = {"<sub>": "subscript", "<super>": "superscript"}
_ALIKE = 0.01  # a figure that is at least this share of its row's largest has that one's power of ten


class _Style(NamedTuple):
    """How a format writes users' text, and templates for the rest."""

    text: Callable[[str], str]
    number: str
    power: str
    plus_minus: str
    bold: str
    worse: str
    missing: str
    layout: Callable[[list[list[str]], int], list[str]]


def comparison_table(
    comparison: Comparison | Sequence[Comparison],
    kind: str = "means",
    *,
    format: str = "markdown",
    metrics: Sequence[str] | None = None,
) -> str:
    """What `compare` found, as the text of a table.

    Args:
        comparison: The list that `compare` gives, or one of its entries.
        kind: "means": each optimizer's mean ± sd. The best is bold, and † marks one that differs from it at a
            Holm-corrected p below 0.05. "ranks": Friedman's mean ranks and p. "pairs": wins, losses and p-values.
        format: "markdown", or "latex" for a tabular that needs the package booktabs.
        metrics: Which, in order; by default all that the kind has.
    """
    entries = [comparison] if isinstance(comparison, Mapping) else comparison
    if not isinstance(entries, Sequence) or not all(isinstance(one, Mapping) and "ranks" in one for one in entries):
        raise InputError(f"comparison is a {type(comparison).__name__}; allowed: what compare gives, or an entry of it")
    style = _STYLES[check_choice("format", format, _STYLES)]
    rows_of = _KINDS[check_choice("kind", kind, _KINDS)]
    known = list(dict.fromkeys(metric for entry in entries for metric in entry["metrics"]))
    wanted = known if metrics is None else [metrics] if isinstance(metrics, str) else list(metrics)
    for metric in wanted:
        check_choice("a metric", metric, known)
    names = list(dict.fromkeys(name for entry in entries for name in entry["runs"]))
    rows = []
    for entry in entries:
        place = style.text(comparison_title(entry))
        for metric in filter(entry["metrics"].__contains__, wanted):
            title = style.text(metric_title(metric, entry["objective_names"], entry["objective_units"]))
            rows += [[place, title, *cells] for cells in rows_of(entry, metric, names, style)]
        if kind == "means" and names:  # so that failed runs do not go unseen
            rows.append([place, "runs", *(str(entry["runs"].get(name, 0)) for name in names)])
    if not names and (failure := next((one for entry in entries for one in entry["failures"]), None)):
        raise InputError(f"there is nothing to show, since every run failed; the first with {failure['reason']}")
    if not rows:
        raise InputError(f"there are no {kind} to show: ranks and pairs need two optimizers that solved the same seed")
    headings = {
        "means": names,
        "ranks": [*names, "seeds", "Friedman p"],
        "pairs": ["first", "second", "wins", "losses", "ties", "Wilcoxon p", "Holm p"],
    }[kind]
    skipped = 1 if len(entries) == 1 else 0  # a single problem needs no column
    text_columns = (4 if kind == "pairs" else 2) - skipped
    table = [row[skipped:] for row in (list(map(style.text, ["problem", "metric", *headings])), *rows)]
    return "\n".join(style.layout(table, text_columns))


def comparison_title(entry: Comparison) -> str:
    """Return the name of a comparison's problem, with its period if it is of a sweep."""
    return entry["problem"] + ("" if entry["period"] is None else f", period {entry['period']}")


def _means(entry: Comparison, metric: str, names: list[str], style: _Style) -> Iterator[list[str]]:
    found = entry["metrics"][metric]
    tests = [test for test in entry["tests"] if test["metric"] == metric]
    best = (max if metric in HIGHER_IS_BETTER else min)(found, key=lambda name: found[name]["mean"])
    differing = [{test["first"], test["second"]} for test in tests if test["holm_p"] < _SIGNIFICANT]
    largest = max(max(abs(summary["mean"]), summary["sd"]) for summary in found.values())
    cells = {}
    for name, summary in found.items():
        cell = _mean_and_deviation(summary["mean"], summary["sd"], largest, style)
        if tests and summary["mean"] == found[best]["mean"]:
            cell = style.bold.format(cell)
        elif {name, best} in differing:
            cell += style.worse
        cells[name] = cell
    yield [cells.get(name, style.missing) for name in names]


def _ranks(entry: Comparison, metric: str, names: list[str], style: _Style) -> Iterator[list[str]]:
    for ranking in entry["ranks"]:
        if ranking["metric"] == metric:
            best = min(ranking["optimizers"].values())
            cells = {
                name: (style.bold if rank == best else "{}").format(style.number.format(f"{rank:.2f}"))
                for name, rank in ranking["optimizers"].items()
            }
            yield [
                *(cells.get(name, style.missing) for name in names),
                str(ranking["seeds"]),
                _p_value(ranking["friedman_p"], style),
            ]


def _pairs(entry: Comparison, metric: str, names: list[str], style: _Style) -> Iterator[list[str]]:
    for test in entry["tests"]:
        if test["metric"] == metric:
            yield [
                *(style.text(str(test[key])) for key in ("first", "second", "wins", "losses", "ties")),
                _p_value(test["wilcoxon_p"], style),
                (style.bold if test["holm_p"] < _SIGNIFICANT else "{}").format(_p_value(test["holm_p"], style)),
            ]


def _mean_and_deviation(mean: float, deviation: float, largest: float, style: _Style) -> str:
    """Return "mean ± deviation", with the deviation to two digits and the mean to as many places.

    Very small or large figures share a power of ten.
    """
    size = max(abs(mean), deviation)
    order = math.floor(math.log10(largest if size >= _ALIKE * largest else size)) if size else 0
    power = 0 if -4 < order < 9 else order
    if deviation <= size * 10.0**-_MOST_DIGITS:
        shown = f"{mean / 10.0**power:.{max(7, order - power + 1)}g}"
    else:
        places = max(1 - math.floor(math.log10(deviation)) + power, 0)
        shown = style.plus_minus.join(f"{value / 10.0**power:.{places}f}" for value in (mean, deviation))
        shown = f"({shown})" if power else shown
    return style.number.format(style.power.format(shown, power) if power else shown)


def _p_value(value: float, style: _Style) -> str:
    digits, _, power = f"{value:.2g}".partition("e")
    return style.number.format(style.power.format(digits, int(power)) if power else digits)


def _markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|$~&]", r"\\\g<0>", printable(text))


def _latex_text(text: str) -> str:
    return "".join(map(_latex_letter, printable(text)))


def _latex_letter(letter: str) -> str:
    if letter in _LATEX_WORDS:
        return rf"\text{_LATEX_WORDS[letter]}{{}}"
    if letter in "[*":  # at the start of a row, they would be read as arguments of the line break before it
        return f"{{{letter}}}"
    if letter in _LATEX_GREEK:
        name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
        return rf"\ensuremath{{\{name.capitalize() if letter.isupper() else name.lower()}}}"
    if script := _LATEX_SCRIPTS.get(unicodedata.decomposition(letter).partition(" ")[0]):
        return rf"\text{script}{{{unicodedata.normalize('NFKC', letter).replace('−', '--')}}}"
    return f"\\{letter}" if letter in "&%$#_{}" else letter


def _markdown(table: list[list[str]], text_columns: int) -> list[str]:
    rule = ["---"] * text_columns + ["---:"] * (len(table[0]) - text_columns)
    return [f"| {' | '.join(row)} |" for row in (table[0], rule, *table[1:])]


def _latex(table: list[list[str]], text_columns: int) -> list[str]:
    heading, *rows = (" & ".join(row) + r" \\" for row in table)
    columns = "l" * text_columns + "r" * (len(table[0]) - text_columns)
    return [
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        heading,
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}",
    ]


_KINDS = {"means": _means, "ranks": _ranks, "pairs": _pairs}
TABLE_KINDS = tuple(_KINDS)
_STYLES = {
    "markdown": _Style(
        text=_markdown_text,
        number="{}",
        power="{}e{}",
        plus_minus=" ± ",
        bold="**{}**",
        worse=" †",
        missing="–",
        layout=_markdown,
    ),
    "latex": _Style(
        text=_latex_text,
        number="${}$",
        power=r"{} \times 10^{{{}}}",
        plus_minus=r" \pm ",
        bold=r"{{\boldmath{}}}",
        worse=r"\textsuperscript{\dag}",
        missing="--",
        layout=_latex,
    ),
}
