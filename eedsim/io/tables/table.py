"""A table as text cells that remember where they stood."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from eedsim._checks import abridged, printable
from eedsim.errors import InputError, notify
from eedsim.io import limits
from eedsim.io.files import quoted
from eedsim.io.tables.numbers import decimal_mark, is_figure, parse_number
from eedsim.io.tables.vocabulary import PER_UNIT, SUBJECTS, SUMMARY

UNCALCULATED = "#FORMULA!"
_SCALE_FACTOR = re.compile(
    r"(?i)(?<![0-9./-])(?<!table )10 ?(?:\^|\*\*|[⁻²³⁴-⁹]|[-−–] ?[1-9](?![-0-9]))|\b1(?:\.0)?e[-−+]?[0-9]|"
    r"(?:\bx|[×*]|(?<![0-9])/|\btimes|\b(?:multiplied|divided|scaled) by) ?(?:10++|0[.,]0*+1)\b(?! ?[kmg]w)|"
    r"\bin (?:hundred|thousand|million|(?:units of )?10+ ?[kmg]w)|\b[km][$€£]"
)
SAYS_PER_UNIT = re.compile(r"(?i)\bp\.? ?u\b|\bper-unit\b|(?<!row )(?<!line )(?<!column )\bper unit\b(?! of)")
_SAYS_UNIT = re.compile(
    r"(?i)([kg]w)h?(?![a-z]|[ -]scale)|\bin (?:w|(?:kilo|giga)?watts?|%|per ?cent)(?!\w)|(?:%|cent\w*) of\b"
)
# An amount, as in "under 50 kW" or "10 % of the load", says nothing of the table's own figures.
_AMOUNT = re.compile(r"(?i)\b(?:[0-9]++|few|from|not)[ -]?(?:\S{1,5}/)?(?:[kg]w|%|per ?cent)|\.[0-9]+ ?p\.?u\b")
_RAGGED_CELLS = 500_000  # beyond this, filling short rows up to one stray long one would take seconds


@dataclass(frozen=True)
class Table:
    """Rows of equal length, with no empty row or column."""

    source: str  # the file's name, for notices
    rows: list[list[str]]
    lines: list[int]  # each row's line in the file
    places: list[int]  # each column's place in its line, from 1
    widths: dict[int, int]  # how many cells each line of a text file had
    mark: str | None  # the decimal mark, or None if the table does not show which
    delimiter: str = ""
    remarks: str = ""  # the comments, titles and footnotes that have been left out
    transposed: bool = False
    headed: bool = False  # whether the first row is known to be a header, as a DataFrame's is
    indexed: bool = False  # whether the first column is a DataFrame's index

    @classmethod
    def from_rows(cls, source: str, lines: Mapping[int, list[str]], delimiter: str = "", remarks: str = "") -> Self:
        widths = {line: len(row) for line, row in lines.items() if any(row)}
        width = max(widths.values(), default=0)
        source = printable(source)
        limits.TABLE_CELLS.check(width * len(widths))
        if (cells := width * len(widths)) > _RAGGED_CELLS and sum(widths.values()) < cells / 10:
            longest = max(widths, key=widths.__getitem__)
            raise InputError(f"line {longest} has {width:,} cells, far more than most; allowed: rows of one length")
        rows = [lines[line] + [""] * (width - widths[line]) for line in widths]
        places = list(range(1, width + 1))
        mark = decimal_mark([cell for row in rows for cell in row], delimiter, source)
        table = cls(source, rows, list(widths), places, widths if delimiter else {}, mark, delimiter, remarks)
        return table.take(range(len(rows)))

    @property
    def width(self) -> int:
        return len(self.places)

    def take(self, rows: Sequence[int], columns: Sequence[int] | None = None) -> Self:
        """Return a table of some rows, with the given columns or else with those that are not empty in them."""
        kept = [self.rows[row] for row in rows]
        if columns is None:
            columns = [column for column in range(self.width) if any(row[column] for row in kept)]
        if list(columns) != list(range(self.width)):
            kept = [[row[column] for column in columns] for row in kept]
        lines = [self.lines[row] for row in rows]
        places = [self.places[column] for column in columns]
        return replace(self, rows=kept, lines=lines, places=places)

    def between_remarks(self, start: int) -> Self:
        """Return the table from this row on, without the totals and footnotes after the last row of figures."""
        end = len(self.rows)
        while end > start + 1 and self._is_footer(end - 1, start):
            end -= 1
        remarks = [" ".join(self.filled(row)) for row in (*range(start), *range(end, len(self.rows)))]
        return replace(self, remarks="\n".join([self.remarks, *remarks])).take(range(start, end))

    def transpose(self) -> Self:
        rows = [list(column) for column in zip(*self.rows, strict=True)]
        return replace(self, rows=rows, lines=self.places, places=self.lines, transposed=not self.transposed)

    def filled(self, row: int) -> list[str]:
        return [cell for cell in self.rows[row] if cell]

    def error(self, row: int, column: int, name: str, reason: object) -> InputError:
        cell = self.rows[row][column]
        line = self.lines[row]
        place = self.places[column]
        where = f"line {place}, column {line}" if self.transposed else f"line {line}, column {place}"
        if cell == UNCALCULATED:
            advice = "recalculate the workbook in a spreadsheet program and save it, or write the value itself"
            return InputError(f"{where}: {name} is a formula that was never calculated; {advice}")
        return InputError(f"{where}: {name} is {quoted(cell) if cell else 'empty'}; {reason}")

    def number(self, row: int, column: int, name: str) -> float:
        try:
            return parse_number(self.rows[row][column], self.mark)
        except InputError as reason:
            raise self.error(row, column, name, reason) from None

    def notice_skipped(self, rows: Sequence[int]) -> None:
        if rows:
            listed = abridged([f"line {self.lines[row]} ({quoted(self.filled(row)[0])})" for row in rows], most=4)
            notify(f"{self.source}: skipped {listed}")

    def _is_footer(self, row: int, start: int) -> bool:
        first, *others = cells = self.filled(row)
        if SUMMARY.fullmatch(first):
            return True
        if re.match(r"(?i)(?:source|notes?)\b", first) and first != self.rows[start][0]:
            return len(cells) < self.width or ":" in first
        if any(map(is_figure, cells)):
            return False
        if self.width == 1:  # "not yet known" may well stand for a value
            return first.count(" ") > 2 or ": " in first or first.startswith("* ")
        # Prose fills one cell, or is split by its own commas or spaces into some other number than the table has.
        return self.widths.get(self.lines[row]) != self.widths.get(self.lines[start]) if others else " " in first


def check_remarks(remarks: str, assumed: Collection[str], base: str) -> None:
    """Refuse a title, comment or footnote with a scale factor, or with a unit other than those `assumed`.

    Such remarks are not read, so the figures would be misread.
    """
    for line in remarks.splitlines():
        if _SCALE_FACTOR.search(line):
            raise InputError(f"{quoted(line)} holds a scale factor; write the values out in full, and remove it")
        if SAYS_PER_UNIT.search(text := _AMOUNT.sub("", line[:1000])) and set(assumed) - {PER_UNIT}:
            raise InputError(f"{quoted(line)} says per unit, so state the base: {base}; or else remove those words")
        for unit in _SAYS_UNIT.finditer(text):
            before, after = re.split(r"[.;] ", text[: unit.start()])[-1], text[unit.end() :].strip(" .)]")
            is_aside = before.count(" ") > 2 and after and not re.search(SUBJECTS, before.lower())
            if not is_aside and set(assumed) - {(unit[1] or "").lower()}:
                advice = "put it in each column's heading, as in 'Pmax (kW)', or give the values in MW and remove it"
                raise InputError(f"{quoted(line)} names a unit of power or a percentage; {advice}")
