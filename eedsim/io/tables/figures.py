"""What dispatches and load series share: a block of figures in MW, perhaps below a header."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from eedsim._checks import check_finite
from eedsim._typing import Floats
from eedsim.errors import InputError, notify
from eedsim.io.files import quoted
from eedsim.io.tables.headings import PER_UNIT, check_unscaled, read_heading, read_measure
from eedsim.io.tables.numbers import is_blank, is_number
from eedsim.io.tables.remarks import check_remarks
from eedsim.io.tables.sources import read_table
from eedsim.io.tables.table import Table

_FAILED_FORMULA = re.compile(r"#[A-Z/0]+[!?]")
_BARE_UNIT = re.compile(r"[(\[]?(?:[kmgt]?wh?|p\.?u\.?)[)\]]?", re.IGNORECASE)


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
    body = table.below_title(start).without_footer()
    header = table.cells_above(start, body) if start else []
    # A title fills the first cell only; a header fills all but perhaps that one.
    if all(header[1:]) and any(header):
        return header, replace(body, remarks=body.remarks.replace(" ".join(table.filled(start - 1)), "", 1))
    return None, body


def without_numbering(body: Table, buses: Sequence[int] = ()) -> Table:
    """Without a first row of these buses, or of 0, 1, 2 as pandas heads an array, and without pandas's index."""
    first = body.filled(0)
    indexed = len(first) == body.width - 1 and not body.rows[0][0]
    if len(body.rows) < 2 or len(first) + indexed < body.width:
        return body
    if first not in (list(map(str, range(len(first)))), list(map(str, buses))):
        return body
    notify(f"{body.source}: took line {body.lines[0]} ({quoted(', '.join(first))}) for a header")
    return body.take(range(1, len(body.rows)), range(indexed, body.width))


def in_megawatts(body: Table, headings: list[str], base_mva: float | None, name: str, flag: str = "") -> Floats:
    """The figures, each column converted from the unit of power in its heading."""
    factors, assumed = [], set()
    for text in headings:
        heading = read_heading(text)
        check_unscaled(heading)
        measure = read_measure(text) if _BARE_UNIT.fullmatch(text) else heading.measure
        if measure.text and not measure.is_power:
            raise InputError(
                f"{quoted(text)} gives {name} in {quoted(measure.text)}; allowed: MW, kW, GW or p.u. "
                "(energy in an hour is the same figure without the h)"
            )
        if not measure.power:
            assumed.add(PER_UNIT if base_mva else "mw")
        factors.append(measure.megawatts(base_mva, flag))
    check_remarks(body.remarks, assumed, f"base_mva=100{flag and f' ({flag} 100)'}")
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
