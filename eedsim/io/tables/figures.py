"""What dispatches and load series share: a block of figures in MW, perhaps below a header."""

import re

import numpy as np

from eedsim._checks import check_finite
from eedsim._typing import Floats
from eedsim.errors import InputError
from eedsim.io.tables.headings import check_unscaled, read_heading, read_measure
from eedsim.io.tables.numbers import is_blank, is_number
from eedsim.io.tables.sources import read_table
from eedsim.io.tables.table import Table

_FAILED_FORMULA = re.compile(r"#[A-Z/0]+[!?]")
_BARE_UNIT = re.compile(r"[(\[]?(?:[kmg]w|p\.?u\.?)[)\]]?", re.IGNORECASE)


def read_figures(source: object) -> Table:
    """The table, with a row of units of measure, if there is one, merged into its header."""
    table = read_table(source)
    for row in range(1, min(len(table.rows), 50)):
        cells = table.filled(row)
        if any(map(_BARE_UNIT.fullmatch, cells)) and not table.has_numbers(row):
            return table.with_measures_merged(row) if len(cells) <= len(table.filled(row - 1)) else table
    return table


def split_header(table: Table) -> tuple[list[str] | None, Table]:
    """The header, if there is one, and the rows of figures below it. Titles and footnotes are left out."""
    start = next((row for row in range(len(table.rows)) if _holds_figures(table, row)), None)
    if start is None:
        raise InputError("the table holds no row of numbers")
    body = table.take(range(start, len(table.rows))).without_footer()
    if not start:
        return None, body
    header = table.cells_above(start, body)
    # A title fills the first cell only; a header fills all but perhaps that one.
    return header if all(header[1:]) and any(header) else None, body


def in_megawatts(body: Table, headings: list[str], base_mva: float | None, name: str, flag: str = "") -> Floats:
    """The figures, each column converted from the unit of power in its heading."""
    factors = []
    for text in headings:
        heading = read_heading(text)
        check_unscaled(heading)
        measure = read_measure(text) if _BARE_UNIT.fullmatch(text) else heading.measure
        factors.append(measure.megawatts(base_mva, flag))
    with np.errstate(over="ignore"):
        return check_finite(name, body.matrix(name) * factors)


def _holds_figures(table: Table, row: int) -> bool:
    """A title may hold a number too, but it has words, and another width than the row below it."""
    cells = table.filled(row)
    if any(_FAILED_FORMULA.fullmatch(cell) or (is_blank(cell) and cell != "-") for cell in cells):
        return True  # a value is missing, which must not pass for a heading
    if len(cells) == 1:
        return is_number(cells[0]) or bool(re.fullmatch(r"[-+]?[0-9](?:\S| [0-9])*", cells[0]))
    has_words = any(cell[0].isalpha() for cell in cells)
    below = table.filled(row + 1) if row + 1 < len(table.rows) else cells
    return table.has_numbers(row) and (not has_words or len(cells) == len(below))
