"""Finds a table's header, and takes it apart into columns. Each gets a meaning, is harmless, or stays unknown."""

import contextlib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from eedsim._checks import abridged, check_finite, printable
from eedsim._typing import Floats
from eedsim.errors import InputError, notify
from eedsim.io import limits
from eedsim.io.files import quoted
from eedsim.io.tables.headings import Measure, has_word, joined, kinds_of, read_letter, read_measure, split_measure
from eedsim.io.tables.numbers import ERROR, is_blank, is_figure, is_number, parse_number
from eedsim.io.tables.table import Table, check_remarks
from eedsim.io.tables.vocabulary import HARMLESS, IGNORE, MEGAWATTS, PER_UNIT, REMARK_WORDS

ColumnNames = Mapping[str, str] | Sequence[str] | str
Score = Callable[[Sequence[str]], int]  # how well some cells do as a reader's headings
HEADER_ROWS = 50  # rows searched for a header


class Column:
    def __init__(self, table: Table, index: int, text: str) -> None:
        self.cells = [row[index] for row in table.rows]
        self.place = table.places[index]
        self.text = text
        self.number = f"column {self.place}"
        self.title = quoted(text or self.number)
        self.label, self.measure = split_measure(text)
        self.meaning = ""
        self.named = ""  # the meaning that the user gave in `columns`
        self._table = table
        self._bare = self.cells
        self.in_percent = {cell[-1] for cell in self.cells if cell.strip("0")} == {"%"}
        unit = "%" if self.in_percent else "MW" if self.measure.text in ("", "MW") else ""
        if unit and unit in "".join(self.cells) and any(one.endswith(unit) and is_figure(one) for one in self.cells):
            self._table = replace(table, mark=None)
            self._bare = [cell.removesuffix(unit) for cell in self.cells]
            self.measure = self.measure if unit in self.measure.text else read_measure(unit)
        self.is_numeric = any(is_number(cell) or ERROR.fullmatch(cell) for cell in self._bare)

    @cached_property
    def body(self) -> Table:
        """Return the column as a table of its own, without the unit of measure in cells such as "40%" or "150 MW"."""
        return replace(self._table, rows=[[cell] for cell in self._bare], places=[self.place])

    @cached_property
    def numbers(self) -> Floats:
        """Return the cells as numbers, with NaN for any that is not one."""
        values = np.full(len(self.cells), np.nan)
        if self._table.mark == "." and (text := "".join(self._bare)).isascii() and "_" not in text:
            with contextlib.suppress(ValueError):
                return np.array(list(map(float, self._bare)))
        for row, cell in enumerate(self._bare):
            with contextlib.suppress(InputError):
                values[row] = parse_number(cell, self._table.mark)
        return values

    def figures(self, name: str, needed: Any = False) -> Floats:
        """Return the cells as numbers, scaled by the unit of measure, with NaN for an empty cell.

        An empty cell in a `needed` row is refused, as is any other cell that is not a number.
        """
        for row in np.flatnonzero(np.isnan(self.numbers)).tolist():
            if np.broadcast_to(needed, len(self.cells))[row] or not is_blank(self.cells[row]):
                self.body.number(row, 0, name)
        return self.numbers * self.measure.size

    def check_unscaled(self) -> None:
        """Refuse a scale factor in the heading, which papers use both for one applied and for one yet to apply."""
        if re.search(r"10|\de\d", joined(self.measure.text)):
            raise InputError(f"the heading {self.title} holds a scale factor; write the values out in full")

    def megawatts(self, base_mva: float | None, flag: str = "") -> float:
        """Return the size in MW of the column's unit of power. If it states none, that is the base, or else 1."""
        self.check_unscaled()
        if self.measure.power == PER_UNIT and base_mva is None:
            raise InputError(f"{self.title} is per unit, so state the base: base_mva=100{flag and f' ({flag} 100)'}")
        return MEGAWATTS.get(self.measure.power, base_mva or 1.0)

    def part(self, rows: Sequence[int], text: str, measure: Measure) -> "Column":
        """Return some of the rows as a column of their own, with this heading and unit of measure."""
        column = Column(self.body.take(rows, [0]), 0, text)
        column.measure = column.measure if column.in_percent else measure
        return column

    @property
    def is_time(self) -> bool:
        """Return whether the column holds times.

        Under a heading with an unknown word, such as "Day 1" or "Time code", numbers must also rise in even steps.
        """
        kinds = kinds_of(self.text)
        steps = np.diff(self.numbers[:50])
        counts = not self.is_numeric or (steps == 1).sum() > len(steps) / 2 or len(set(steps)) == 1 < len(steps)
        return kinds - {""} == {"time"} and self.measure.kind != "power" and ("" not in kinds or counts)

    def take_as_percent_if_large(self) -> None:
        """Give a share that states no unit of measure that of %, if its figures pass 1 but not 100."""
        if not self.measure.text and 1 < np.nan_to_num(self.numbers).max() <= 100:
            self.measure = read_measure("%")

    def assign(self, name: str) -> None:
        """Give the column a meaning, perhaps with a unit of measure, as in "p_min (%)"."""
        self.meaning, _, unit = (part.strip(" )") for part in name.partition("("))
        self.measure = read_measure(unit) if unit and not self.in_percent else self.measure


class Sheet:
    def __init__(self, table: Table, *, headed: bool) -> None:
        self.table = table
        self.source = table.source
        self.headed = headed
        self.body = table.take(range(headed, len(table.rows)), range(table.width))
        if not self.body.rows:
            raise InputError("there is a header, but no numbers below it")
        self.columns = [Column(self.body, place, text * headed) for place, text in enumerate(table.rows[0])]
        for place in (place for place, column in enumerate(self.columns) if ERROR.fullmatch(column.text)):
            raise table.error(0, place, "a heading", "allowed: text")

    def having(self, *meanings: str) -> list[Column]:
        return [column for meaning in meanings for column in self.columns if column.meaning == meaning]

    def get(self, *meanings: str) -> Column | None:
        return next(iter(self.having(*meanings)), None)

    def empty_line(self) -> int | None:
        """Return the first empty line within a table of one column, where it may stand for a missing value."""
        gaps = np.diff(self.body.lines) > 1
        return self.body.lines[gaps.argmax()] + 1 if len(self.columns) == 1 and gaps.any() and not gaps.all() else None

    def check_widths(self) -> None:
        """Refuse a line with too many or too few cells, since they may be in the wrong columns.

        A line may lack unused text at its end.
        """
        table = self.table
        unused = self.having("", HARMLESS, IGNORE)
        widths = {line: table.widths.get(line, 0) for line in (table.places if table.transposed else table.lines)}
        top, *rest = widths.values()
        short = min(widths, key=widths.__getitem__)
        long = max(widths, key=widths.__getitem__)
        spare = {one for one in unused if table.delimiter.strip(" ") or has_word(REMARK_WORDS, one.text)}
        needed = [one.place for one in self.columns if one not in spare or any(map(is_number, one.cells))]
        reach = min(max(table.lines if table.transposed else [0, *needed]), widths[long])
        if widths[short] < reach or (rest and top < max(rest) != min(rest)):
            found = f"line {short} has {widths[short]} cells, but line {long} has {widths[long]}"
            raise InputError(f"{found}; give each line the same number, with - for an empty one")

    def apply(self, names: Mapping[str, str] | list[str]) -> None:
        """Record the user's names: by heading, by "column 3", or one for each column."""
        if isinstance(names, list) and len(names) != len(self.columns):
            raise InputError(f"columns has {len(names)} names, but the table has {len(self.columns)} columns")
        numbers = [column.number for column in self.columns]
        for key, name in zip(numbers, names, strict=True) if isinstance(names, list) else names.items():
            exact = [one for one in self.columns if key in (one.text, one.label, one.number)]
            if not (matches := exact or [one for one in self.columns if _spelling(key) == _spelling(one.label)]):
                raise InputError(f"columns names {quoted(key)}, but the table's headings are {listed(self.columns)}")
            for column in matches:
                column.named = name
                column.assign(name)

    def columns_text(self, changes: Mapping[Column, str]) -> str:
        """Return the text to pass as `columns` for these meanings, with those that the user has given."""
        labels = [one.label for one in self.columns]
        names = {one: one.named for one in self.columns if one.named}
        usable = {one for one in labels[:100] if re.fullmatch(r'[^=",][^="]{0,60}', one) and labels.count(one) == 1}
        usable = set(filter(str.isprintable, usable))
        names |= changes
        pairs = (f"{one.label if one.label in usable else one.number}={name}" for one, name in names.items())
        return printable(",".join(pairs))

    def refusal(self, problem: str, columns: Sequence[Column], *meanings: str) -> InputError:
        """Return an error that says what to pass to give the first column each meaning, or to ignore them all."""
        options = [*({columns[0]: meaning} for meaning in meanings), dict.fromkeys(columns, IGNORE)]
        return self.choice(problem, options)

    def choice(self, problem: str, options: Sequence[Mapping[Column, str]]) -> InputError:
        """Return an error that says what to pass for each of these ways to read some columns."""
        texts = " or ".join(f'columns="{self.columns_text(option)}"' for option in options)
        return InputError(f"{problem}; pass {texts} (--columns)")

    def without_numbering(self, buses: Sequence[int] = ()) -> "Sheet":
        """Return the sheet without a first row that only numbers the columns, and without pandas's index.

        That row holds these buses, or 0, 1, 2 as pandas heads an array.
        """
        table = self.table
        first = table.rows[0] if table.rows[0][0] else table.rows[0][1:]
        if self.headed or len(table.rows) < 2 or first not in ([*map(str, one)] for one in (range(len(first)), buses)):
            return self
        notify(f"{self.source}: took line {table.lines[0]} ({quoted(', '.join(first))}) for a header")
        return Sheet(table.take(range(1, len(table.rows)), range(table.width - len(first), table.width)), headed=False)

    def in_megawatts(self, columns: Sequence[Column], base_mva: float | None, name: str, flag: str = "") -> Floats:
        """Return the columns in MW, of shape (rows, columns), by the units in their headings. Shares stay shares."""
        factors = [1.0 if one.measure.kind == "share" else one.megawatts(base_mva, flag) for one in columns]
        for column in columns:
            if column.measure.text and column.measure.kind not in ("share", "power"):
                allowed = "MW, kW, GW or p.u. (energy in an hour is the same figure without the h)"
                raise InputError(f"{column.title} gives {name} in {quoted(column.measure.text)}; allowed: {allowed}")
            if (infinite := np.isinf(column.figures(name, needed=True))).any():
                raise column.body.error(int(infinite.argmax()), 0, name, "allowed: a finite number")
        assumed = [PER_UNIT if base_mva else "mw" for column in columns if not column.measure.text]
        remarks = [self.body.remarks, *(column.label for column in columns if not is_figure(column.label))]
        check_remarks("\n".join(remarks), assumed, f"base_mva=100{flag and f' ({flag} 100)'}")
        return check_finite(name, np.column_stack([column.figures(name) for column in columns]) * factors)

    def notice_unused(self, *meanings: str) -> None:
        if unused := [column for column in self.columns if column.meaning in meanings and any(column.cells)]:
            kind = ("row" if self.table.transposed else "column") + "s" * (len(unused) > 1)
            notify(f"{self.source}: ignored the {kind} {listed(unused)}")


def listed(columns: Sequence[Column]) -> str:
    return abridged([column.title for column in columns], most=20)


def _spelling(label: str) -> object:
    return (read_letter(label) or ())[1:] or joined(label)


def parse_names(columns: object) -> dict[str, str] | list[str]:
    """Return the argument `columns` as a dict by heading or as a list, with IGNORE for each skipped column."""
    if isinstance(columns, str) and re.fullmatch(r"[^=]*|(?:[^=]++=[^,=]*+(?:,|$))++\s*", columns):
        columns = dict(re.findall(r"([^=]+)=([^,=]*),?", columns)) if "=" in columns else columns.split(",")
    if not isinstance(columns, Mapping | list | tuple | None):
        raise InputError(f"columns is {quoted(columns)}; allowed: heading=name pairs, or a name for each column")
    pairs = columns.items() if isinstance(columns, Mapping) else enumerate(columns or ())
    names = {str(key).strip(): str(name or "").strip(" -_") or IGNORE for key, name in pairs}
    return list(names.values()) if isinstance(columns, list | tuple) else names


def best_score(table: Table, score: Score) -> int:
    return max(map(score, [*table.rows[:HEADER_ROWS], _labels(table, 0)]))


def lay_out(table: Table, score: Score) -> Sheet:
    """Return the table under its header: the row or column that scores best, or else the row above the figures."""
    down = [score(_labels(table, column)) for column in range(min(table.width - 1, 3))]
    original = table
    start = _first_figures(table := _with_measures_merged(table), 0)
    # A word or two make a header only at the top of the figures, and only of a row that is no mere title.
    scores = list(map(score, table.rows[:-1][: 1 if table.headed else HEADER_ROWS]))
    rows = [
        row for row, one in enumerate(scores) if one > 2 or (one and row <= start + 1 and _spans_figures(table, row))
    ]
    header = max(rows, key=scores.__getitem__, default=0 if table.headed else None)
    if max(down, default=0) > max(max((scores[row] for row in rows), default=0), len(table.rows) > 2):
        return Sheet(_with_measures_merged(_transposed(original, down.index(max(down)))), headed=True)
    if header is None and start and _spans_figures(table, start - 1):
        header = start - 1
    kept = table.between_remarks(start := start if header is None else header)
    numbers = [row for row in range(start) if all(map(is_number, table.filled(row)))]
    table.notice_skipped([*numbers, *range(start + len(kept.rows), len(table.rows))])
    # A header repeated further down comes from a page break, or from two files joined.
    repeated = None if header is None or all(map(is_figure, kept.filled(0))) else kept.rows[0]
    rows = [row for row, cells in enumerate(kept.rows) if not row or cells != repeated]
    return Sheet(kept.take(rows), headed=header is not None)


def _labels(table: Table, column: int) -> list[str]:
    return [
        row[column] for row in table.rows[: limits.UNITS.most] if any(map(is_figure, filter(None, row[column + 1 :])))
    ]


def _spans_figures(table: Table, row: int) -> bool:
    """Return whether a row has a cell above each figure of the next row, except perhaps the first."""
    cells = [above for above, cell in zip(*table.rows[row : row + 2], strict=True) if above or is_figure(cell)]
    return all(cells[1:])


def _first_figures(table: Table, column: int) -> int:
    """Return the first row that has at least half as many figures as any row, counting from this column on."""
    counts = [sum(map(is_figure, row[column:200])) for row in table.rows[:HEADER_ROWS]]
    return next(row for row, count in enumerate(counts) if 2 * count >= max(counts))


def _with_measures_merged(table: Table) -> Table:
    """Return the table with any row of units of measure merged into the headings above it."""
    for row in range(1, min(len(table.rows), HEADER_ROWS)):
        cells = table.filled(row)
        pairs = zip(table.rows[row - 1], table.rows[row], strict=True)
        is_words = len(cells) <= len(table.filled(row - 1)) and not any(map(is_figure, cells))
        if is_words and any(one.power or one.kind in ("share", "money", "other") for one in map(read_measure, cells)):
            table = table.take([other for other in range(len(table.rows)) if other != row], range(table.width))
            table.rows[row - 1] = [text if is_blank(unit) else f"{text} ({unit.strip('()[]')})" for text, unit in pairs]
            break
    return table


def _transposed(table: Table, labels: int) -> Table:
    """Return the table transposed, with the labels in this column as its header."""
    start = _first_figures(table, labels + 1)
    while start and any(table.rows[start - 1][labels + 1 :]) and all(table.rows[start - 1][labels + 2 :]):
        start -= 1  # the units' names, and perhaps their fuels
    rows = [row for row, cells in enumerate(table.rows) if row < start or any(cells[labels:])]
    return table.take(rows, range(labels, table.width)).between_remarks(start).transpose()
