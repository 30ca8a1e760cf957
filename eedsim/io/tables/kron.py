"""Reads Kron's loss coefficients from a table."""

import re
from dataclasses import replace

import numpy as np

from eedsim.errors import InputError
from eedsim.io.files import quoted
from eedsim.io.tables.headings import words
from eedsim.io.tables.numbers import is_number
from eedsim.io.tables.sources import read_table
from eedsim.io.tables.table import Table
from eedsim.model import Kron

_SCALE_FACTOR = re.compile(r"(?<![0-9])10 ?(?:\^|[-−–⁻] ?[0-9²³⁴-⁹])|[0-9][eE][-−][0-9]|[x×*/] ?10")
_PARTS = {"b0": "B0", "b0i": "B0", "bi0": "B0", "bo": "B0", "linear": "B0", "b00": "B00", "boo": "B00", "const": "B00"}


def read_kron(source: object, units: int) -> Kron:
    """B, then perhaps B0 and B00, each on lines of its own; or all three in one matrix bordered by B0/2 and B00."""
    parts: dict[str, list[list[float]]] = {"B": [], "B0": [], "B00": []}
    table, part = read_table(source), "B"
    table = replace(table, rows=[[cell.strip("[];=") for cell in row] for row in table.rows])
    for row in range(len(table.rows)):
        cells = table.filled(row)
        text = " ".join(cell for cell in cells if not is_number(cell))
        if _SCALE_FACTOR.search(text) or (len(cells) > 1 and {"*", "x", "×"} & set(cells)):
            raise InputError(f"line {table.lines[row]}: {quoted(text)} is a scale factor; write the values in full")
        part = _PARTS.get("".join(words(text)[:1]), part)
        if _holds_figures(table, row):
            parts[part].append(_figures(table, row))
    rows = _without_numbering(parts["B"], units)
    linear, const = ([number for row in parts[name] for number in row] for name in ("B0", "B00"))
    widths = [len(row) for row in rows]
    if widths == [units + 1] * (units + 1) and not linear + const:
        bordered = np.array(rows)
        linear, const = (
            [one + other for one, other in zip(rows[-1], bordered[:, -1].tolist(), strict=True)],
            rows[-1][-1:],
        )
        rows, linear = bordered[:-1, :-1].tolist(), linear[:-1]
    elif widths[:units] == [units] * units:
        rest, rows = rows[units:], rows[:units]
        if rest and not linear and len(rest[0]) == units:
            linear = rest.pop(0)
        if rest and not const and len(rest[0]) == 1:
            const = rest.pop(0)
        rows += rest
    if [len(row) for row in rows] != [units] * units or len(linear) not in (0, units) or len(const) > 1:
        found = [*widths, *(len(row) for name in ("B0", "B00") for row in parts[name])]
        raise InputError(
            f"there are {len(found)} rows, of {' or '.join(map(str, sorted(set(found)))) or 0} numbers; allowed for "
            f"{units} units: {units} rows of {units} for B, then perhaps a row of {units} for B0 and one number for B00"
        )
    return Kron(rows, linear or 0.0, sum(const))


def _holds_figures(table: Table, row: int) -> bool:
    """Unlike a title with a number in it, a row of figures is mostly numbers, or a label and one number."""
    cells = table.filled(row)
    return bool(cells) and sum(map(is_number, cells)) * 2 >= len(cells) and (len(cells) > 2 or is_number(cells[-1]))


def _figures(table: Table, row: int) -> list[float]:
    cells = table.rows[row]
    filled = [column for column, cell in enumerate(cells) if cell]
    first = filled[0] if is_number(cells[filled[0]]) or re.match(r"[-+.]?[0-9]", cells[filled[0]]) else filled[1]
    return table.take([row], range(first, filled[-1] + 1)).matrix("a Kron coefficient")[0].tolist()


def _without_numbering(rows: list[list[float]], units: int) -> list[list[float]]:
    """Without a first row or column that merely counts the units, from 0 or from 1."""
    counts = [list(range(start, start + units)) for start in (0, 1)] if units > 1 else []
    if rows and rows[0] in counts:
        rows = rows[1:]
    if [row[0] for row in rows[:units]] in counts and len(rows[0]) == units + 1:
        rows = [row[1:] for row in rows[:units]] + rows[units:]
    return rows
