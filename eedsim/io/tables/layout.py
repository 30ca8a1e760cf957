"""Finds a unit table's header, whichever way round the table lies, and applies the user's `columns`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from eedsim._checks import abridged, check_choice
from eedsim.errors import InputError
from eedsim.io.files import quoted
from eedsim.io.tables.headings import Heading, read_heading, read_measure, words
from eedsim.io.tables.numbers import is_number
from eedsim.io.tables.table import Table
from eedsim.io.unit_columns import USUAL_COLUMNS, curve_column, is_column, split_column

IGNORE = "ignore"
_HEADER_WITHIN, _HEADINGS_TRIED = 50, 100  # rows searched, and cells of each

ColumnNames = Mapping[str, str] | Sequence[str] | str


@dataclass(frozen=True)
class Layout:
    """A unit table taken apart.

    Attributes:
        body: One row a unit.
        headings: One a column of the body.
        named: For each column, what the user called it: a canonical column, IGNORE or nothing.
    """

    body: Table
    headings: list[Heading]
    named: list[str]


def find_layout(table: Table, columns: ColumnNames | None) -> Layout:
    names = _parse_columns(columns)
    if isinstance(names, list):
        return _by_position(table, names)
    wanted = {"".join(words(heading)) for heading in names}
    across = max(range(min(len(table.rows), _HEADER_WITHIN)), key=lambda row: _score(table.rows[row], wanted))
    down = max(range(min(table.width, 3)), key=lambda column: _score(_column(table, column), wanted))
    scores = _score(table.rows[across], wanted), _score(_column(table, down), wanted)
    if scores[1] > max(scores[0], 1):
        table = _turned(table, down)
    elif scores[0] or ((across := _first_figures(table) - 1) >= 0 and len(table.filled(across)) > 1):
        table = _below_title(table, across)
    else:
        raise _no_header(table)
    table = table.without_footer()
    header = table.rows[0]
    if len(table.rows) > 1 and _holds_measures(table, 1):
        table = table.with_measures_merged(1)
    # A header repeated further down comes from a page break, or from two files joined.
    rows = [row for row in range(1, len(table.rows)) if table.rows[row] != header]
    if not rows:
        raise InputError("there is a header, but no unit below it")
    table.take([0, *rows]).check_widths()
    headings = list(map(read_heading, table.rows[0]))
    return Layout(table.take(rows, range(table.width)), headings, _named(headings, names))


def _parse_columns(columns: object) -> dict[str, str] | list[str]:
    if isinstance(columns, str):
        parts = [part.strip() for part in columns.split(",")]
        if "=" not in columns:
            columns = parts
        elif all("=" in part for part in parts if part):
            columns = {part.rpartition("=")[0].strip(): part.rpartition("=")[2] for part in parts if part}
    if columns is None:
        return {}
    if isinstance(columns, Mapping):
        return {str(heading): _canonical(name) for heading, name in columns.items()}
    if isinstance(columns, list | tuple):
        return [_canonical(name) for name in columns]
    raise InputError(
        f"columns is {quoted(columns)}; allowed: heading=name pairs, such as a=cost_quadratic,b=cost_linear, "
        "or a name for each column in order"
    )


def _canonical(name: object) -> str:
    if name is None or (isinstance(name, str) and name.strip() in ("", "-", "_", IGNORE)):
        return IGNORE
    if isinstance(name, str) and is_column(name := name.strip()):
        return curve_column(*split_column(name)) if split_column(name)[0] else name
    return check_choice("a name in columns", name, (*USUAL_COLUMNS, IGNORE))


def _named(headings: Sequence[Heading], names: Mapping[str, str]) -> list[str]:
    named = [""] * len(headings)
    spellings = ["".join(words(heading.label)) for heading in headings]
    for key, name in names.items():
        exact = [place for place, heading in enumerate(headings) if key in (heading.text, heading.label)]
        spelling = "".join(words(key))
        loose = [
            place for place, heading in enumerate(headings) if spelling in (spellings[place], heading.letter or None)
        ]
        if not exact + loose:
            listed = abridged([quoted(heading.text) for heading in headings], most=20)
            raise InputError(f"columns names {quoted(key)}, but the table's headings are {listed}")
        for place in exact or loose:
            named[place] = name
    return named


def _column(table: Table, column: int) -> list[str]:
    return [row[column] for row in table.rows[:_HEADINGS_TRIED]]


def _score(cells: Sequence[str], wanted: set[str]) -> int:
    """How many different headings of a unit table are among the cells. Letters alone may be the units' names."""
    headings = [read_heading(cell) for cell in cells[:_HEADINGS_TRIED] if cell and not is_number(cell)]
    found = {one.column or one.label for one in headings if one.is_known or "".join(words(one.label)) in wanted}
    return len(found) + 10 * len(found & {"p_min", "p_max"})


def _first_figures(table: Table) -> int:
    """The first row that is mostly numbers and as wide as the table's figures."""
    counts = [sum(map(is_number, row)) for row in table.rows[:_HEADER_WITHIN]]
    if not max(counts):
        raise InputError("the table holds no numbers" + (" near its top" if len(table.rows) > _HEADER_WITHIN else ""))
    return next(row for row, count in enumerate(counts) if count > max(counts) / 2)


def _below_title(table: Table, start: int) -> Table:
    table.notice_skipped([row for row in range(start) if all(map(is_number, table.filled(row)))])
    return table.below_title(start)


def _turned(table: Table, labels: int) -> Table:
    """A table with one column a unit, as one with one row a unit."""
    known = [row for row, cell in enumerate(_column(table, labels)) if read_heading(cell).is_known]
    figures = (row for row in known if any(map(is_number, table.rows[row][labels + 1 :])))
    start = next(figures, 0)
    while start and all(table.rows[start - 1][labels + 2 :]) and len(table.filled(start - 1)) > 1:
        start -= 1  # the units' names, and perhaps their fuels
    table = _below_title(table, start)
    table = table.without_footer()
    rows = [row for row, cells in enumerate(table.rows) if any(cells[labels:])]
    if not rows:
        raise InputError("there are headings, but no unit beside them")
    turned = table.take(rows, range(labels, table.width))
    turned = turned.take(range(len(rows))).transpose()
    if not read_heading(turned.rows[0][0]).is_known and not any(is_number(row[0]) for row in turned.rows[1:]):
        turned.rows[0][0] = "name"
    return turned


def _holds_measures(table: Table, row: int) -> bool:
    measures = [read_measure(cell) for cell in table.rows[row]]
    return not table.has_numbers(row) and any(measure.power or measure.quantity for measure in measures)


def _by_position(table: Table, names: list[str]) -> Layout:
    start = _first_figures(table)
    body = _below_title(table, start)
    body = body.without_footer()
    body.check_widths()
    if body.width != len(names):
        raise InputError(
            f"columns has {len(names)} names, but the table has {body.width} columns; write ignore for one to skip"
        )
    texts = table.cells_above(start, body) if start else []
    if sum(bool(text) and not is_number(text) for text in texts) < body.width:
        texts = [f"column {place}" for place in body.places]
    return Layout(body, list(map(read_heading, texts)), names)


def _no_header(table: Table) -> InputError:
    row = _first_figures(table)
    width = len(table.filled(row))
    usual = ["cost_quadratic", "cost_linear", "cost_const", "p_min", "p_max"]
    example = ",".join([*usual, *[IGNORE] * min(width - len(usual), 20)][-width:])
    return InputError(
        f"line {table.lines[row]}: the table has no header. Add one, or name its {width} columns from left to right. "
        f'For example, if that is their order: columns="{example}" (--columns {example})'
    )
