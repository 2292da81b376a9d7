"""A sheet with its header found, and its cells read as names, flags, numbers and ranges."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

from relmodels.base import checks, size_limits
from relmodels.base.errors import InputError, brief, warn
from relmodels.base.measures import HOURS_IN_A_YEAR, RATE, TIME, measure_of, scaled, size_of
from relmodels.base.numbers import exact, number
from relmodels.files.tables import numerals
from relmodels.files.tables.columns import Column, columns_of
from relmodels.files.tables.headers import NOTE_HEADERS, PART_HEADERS, PERCENT, TIMED, UNIT_HEADERS, header_of
from relmodels.files.tables.sheet import DASHES, Faults, Measured, Percentage, Sheet, Unusable, folded, text_of
from relmodels.files.tables.sources import ROWS_ABOVE_HEADER
from relmodels.units.lifetimes import factor_for

_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "x", "on", "wahr", "ja", "vrai", "oui", "verdadero", "sí"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", "off", "falsch", "nein", "faux", "non", "falso"), False)
_LONG_TIMES = (24, 168, HOURS_IN_A_YEAR // 12, HOURS_IN_A_YEAR)
_IDLE = ("-", "each", "per unit")  # in brackets, where a measure would be
_STRAY_SETTING = re.compile(r"(?i)\b(?:mission|budget|target|limit)\b.*[0-9]")


class Table:
    """The header is the row with the most of `keys`, one of them among `anchors`. What stands above it is a title."""

    def __init__(self, sheet: Sheet, anchors: Sequence[str], keys: Collection[str], faults: Faults) -> None:
        self.sheet, self.faults = sheet, faults
        self.top = _header_row(sheet, anchors, keys)
        headers = sheet.rows[self.top]
        if len(headers) > size_limits.TABLE_COLUMNS:
            raise self.error(f"has more than the limit of {size_limits.TABLE_COLUMNS} columns; remove some", self.top)
        below = ((row, cells) for row, cells in sorted(sheet.rows.items()) if row > self.top)
        self.rows = [row for row, cells in below if cells != headers and not _is_comment(cells)]
        self.columns = columns_of(sheet, self.top, self.rows)
        self._marks: dict[int | None, set[str]] = {}
        self._told: set[tuple[Column | None, str]] = set()
        self.has_long_times = False  # in years, say
        for index, cell in headers.items():
            if isinstance(cell, Unusable):
                faults.add(InputError(cell.cause, sheet.place(self.top, index), sheet.source))
        self._check_for_strays()

    def check_title(self) -> None:
        for row, cells in sorted(self.sheet.rows.items()):
            if row < self.top and _STRAY_SETTING.search(text := " ".join(map(text_of, cells.values()))[:200]):
                self.warn(
                    f"{brief(text)} is above the header, so it is not read; state it with the problem's keys", row
                )

    def _check_for_strays(self) -> None:
        """Cells under no header. A column to the left of the table is a row number, as pandas writes one."""
        sheet, headers = self.sheet, {index for column in self.columns for index in (column.index, column.beside)}
        headers |= sheet.rows[self.top].keys()
        warned: set[int] = set()
        ragged = set()
        for row in self.rows:
            if stray := [index for index in sheet.rows[row] if index > self.columns[0].index and index not in headers]:
                if sheet.delimiter and sheet.widths[row] > sheet.widths[self.top]:
                    cause = f"has more cells than the header; put quotes around a value with a {sheet.delimiter!r}"
                    self.faults.add(InputError(cause, sheet.place(row, stray[0]), sheet.source))
                    ragged.add(row)
                elif stray[0] not in warned and len(warned) < 5:
                    warned.add(stray[0])
                    warn("this column has no header, so it is not read", sheet.place(row, stray[0]), sheet.source)
        self.rows = [row for row in self.rows if row not in ragged]

    def find(self, keys: Sequence[str]) -> Column | None:
        """The column for the first of these keys that has one."""
        for key in keys:
            if found := [column for column in self.columns if column.header.key == key and not column.header.end]:
                if len(found) > 1:
                    raise self.repeated(found[1], found[0])
                return found[0]
        return None

    def repeated(self, column: Column, earlier: Column) -> InputError:
        return self.error(f"says the same as the column {earlier.header.text!r}; keep one", self.top, column)

    def place(self, row: int | None = None, column: Column | None = None) -> tuple[str, str]:
        where = self.sheet.place(row, column.index, column.header.text) if column else self.sheet.place(row)
        return self.sheet.source, where

    def error(self, cause: str, row: int | None = None, column: Column | None = None) -> InputError:
        source, where = self.place(row, column)
        return InputError(cause, where, source)

    def warn(self, cause: str, row: int, column: Column | None = None) -> None:
        source, where = self.place(row, column)
        warn(cause, where, source)

    def warn_once(self, cause: str, row: int, column: Column | None = None) -> None:
        if (column, cause) not in self._told:
            self._told.add((column, cause))
            self.warn(cause, row, column)

    @contextmanager
    def at(self, row: int, column: Column | None = None) -> Iterator[None]:
        """Note an error as this cell's, and go on."""
        try:
            yield
        except InputError as error:
            self.faults.add(self.error(error.cause.removesuffix("; write it without quotes"), row, column))

    def has(self, row: int, column: Column | None) -> bool:
        return column is not None and self.sheet.rows[row].get(column.index, "-") not in DASHES

    def cell(self, row: int, column: Column) -> Any:
        if not self.has(row, column):
            raise InputError("this cell is empty; fill it in")
        if isinstance(cell := self.sheet.rows[row][column.index], Unusable):
            raise InputError(cell.cause)
        return cell

    def cells(self, column: Column) -> list[Any]:
        return [self.sheet.rows[row][column.index] for row in self.rows if self.has(row, column)]

    def name(self, row: int, column: Column) -> str:
        return checks.name(text_of(self.cell(row, column)), None)

    def flag(self, row: int, column: Column) -> bool:
        if (text := text_of(self.cell(row, column))).casefold() not in _FLAGS:
            raise InputError(f"expected yes or no, found {brief(text)}")
        return _FLAGS[text.casefold()]

    def number(self, row: int, column: Column, is_small: bool = False) -> float:
        return number(self._number(self.cell(row, column), column, is_small))

    def measure(self, row: int, column: Column, cell: object = None) -> str:
        """From the cell's text, the cell beside it, the header, or else the cell's format.

        Here and below, `cell` is a piece of the cell to read in its place.
        """
        cells = self.sheet.rows[row]
        cell = cells.get(column.index) if cell is None else cell
        beside = "-" if column.beside is None else cells.get(column.beside, "-")
        stated = column.header.measure if beside in DASHES else text_of(beside)
        typed = numerals.without_measure(cell)[1] if isinstance(cell, str) else ""
        if not (own := typed or (cell.measure if isinstance(cell, Measured) else "")):
            return stated
        shown, said = measure_of(own), measure_of(stated)
        is_duration = isinstance(cell, Measured) and cell.is_duration
        if not (shown and said) or is_duration or (shown.size == said.size and shown.kinds & said.kinds):
            return own
        # A format is often put on without thought, and so is a bare sign under `k€`.
        used = own if typed and not (shown.is_currency and shown.size == 1 and shown.kinds & said.kinds) else stated
        self.warn_once(f"a cell shows {own} where {stated} is stated, and is read in {used}", self.top, column)
        return used

    def amount(self, row: int, column: Column) -> tuple[Any, str]:
        """As `value`, with its measure apart. A text such as `2/a` is a formula."""
        cell = self.cell(row, column)
        if isinstance(cell, str) and size_of(numerals.without_measure(cell)[1], RATE):
            return self.value(row, column), column.header.measure
        return self._value(_bare(cell), column), self.measure(row, column)

    def timed(self, row: int, column: Column, term: str, cell: object = None) -> Any:
        """A time in hours, or a rate in the measure of its key."""
        cell, measure = self.cell(row, column) if cell is None else cell, self.measure(row, column, cell)
        value = self._value(_bare(cell), column)
        if not size_of(measure, TIMED.get(term, TIME)) and (
            measure.casefold() in _IDLE or header_of(measure).key == term
        ):
            measure = ""
        if header_of(column.header.label).measure == "per year" and not size_of(measure, RATE):
            measure = "per year"  # an annual failure rate
            if column.header.measure in PERCENT and not is_percentage(cell):
                measure = "% per year"
        elif measure.startswith("%") and is_percentage(cell):
            measure = measure[1:]
        if not measure and is_percentage(cell):
            self.warn_once("a percentage with no time is read per hour; add (% per year), say", self.top, column)
        if not measure or isinstance(value, str):
            return number(value) if isinstance(value, str) else value
        factor = factor_for(term, measure)
        self.has_long_times |= (size_of(measure, TIME) or 1 / (size_of(measure, RATE) or 1)) in _LONG_TIMES
        return (
            tuple(scaled(number(end), factor) for end in value)
            if isinstance(value, tuple)
            else scaled(number(value), factor)
        )

    def value(self, row: int, column: Column, is_small: bool = False, cell: object = None) -> Any:
        """A number, a range as a pair, or else the cell's text. A value that `is_small` is a probability."""
        if is_small and self.measure(row, column).casefold() in PERCENT:
            column = (
                replace(column, header=replace(column.header, measure="%")) if column.header.measure != "%" else column
            )
        return self._value(self.cell(row, column) if cell is None else cell, column, is_small)

    def _value(self, cell: Any, column: Column, is_small: bool = False) -> Any:
        if not isinstance(cell, str) or numerals.is_number(cell):
            return self._number(cell, column, is_small)
        if (ends := numerals.range_ends(cell)) and all(map(numerals.is_number, ends)):
            if ends[1].endswith("%") and not ends[0].endswith("%"):
                ends[0] += "%"
            return tuple(self._number(end, column, is_small) for end in ends)
        if cell.startswith("="):
            raise InputError(f"the formula {brief(cell)} has no saved value; paste its value in its place")
        return cell

    def _number(self, cell: Any, column: Column, is_small: bool) -> Any:
        is_fraction = is_percentage(cell)
        if isinstance(cell, str):
            if cell.casefold() in numerals.UNBOUNDED:
                return math.inf
            mark = self._mark(column, cell) if numerals.is_ambiguous(cell) else None
            cell = numerals.number_of(numerals.numeral_of(cell, mark, is_small))
        if is_small and not is_fraction and column.header.measure.casefold() in PERCENT:
            if 0 < number(cell) <= 1:
                raise InputError(
                    f"under a header in %, {cell} could be a fraction or a percentage; write it with its %"
                )
            return numerals.number_of(numerals.from_percent(str(exact(cell))))
        return float(cell) if isinstance(cell, Percentage | Measured) else cell

    def _mark(self, column: Column, text: str) -> str | None:
        """The decimal mark that the column shows, or failing that the table."""
        shown = self._marks_in(column) or self._marks_in(None)
        if not shown and "." in text and self.sheet.delimiter != ";":
            return "."  # Nothing hints at decimal commas.
        return next(iter(shown)) if len(shown) == 1 else None

    def _marks_in(self, column: Column | None) -> set[str]:
        if (key := column.index if column else None) not in self._marks:
            words = (*UNIT_HEADERS, *PART_HEADERS, *NOTE_HEADERS)
            indices = {c.index for c in ([column] if column else self.columns) if c.header.key not in words}
            cells = (cell for row in self.rows for index, cell in self.sheet.rows[row].items() if index in indices)
            self._marks[key] = numerals.marks_shown(cells)
        return self._marks[key]


def _header_row(sheet: Sheet, anchors: Sequence[str], keys: Collection[str]) -> int:
    best, best_score = None, (0, 0)
    for row, cells in islice(sorted(sheet.rows.items()), 1 if sheet.labels is not None else ROWS_ABOVE_HEADER):
        texts = [cell for cell in islice(cells.values(), size_limits.TABLE_COLUMNS) if isinstance(cell, str)]
        found = {(header.key, header.end) for header in map(header_of, texts) if header.key in (*keys, *anchors)}
        if any((anchor, None) in found for anchor in anchors) and (score := (len(found), len(texts))) > best_score:
            best, best_score = row, score
    if best is None:
        cause = f"no header row has a column named {anchors[0]!r}" if sheet.rows else "is empty"
        expected = ", ".join(dict.fromkeys([anchors[0], *islice(keys, 2)]))
        raise InputError(f"{cause}; start the table with a row such as: {expected}", sheet.place(), sheet.source)
    return best


def _is_comment(cells: dict[int, Any]) -> bool:
    """`# spare parts` is a comment, and `#1 pump` with its values is a unit."""
    first = cells[min(cells)]
    return isinstance(first, str) and (first.startswith("# ") or (first.startswith(("#", "```")) and len(cells) == 1))


def _bare(cell: Any) -> Any:
    return numerals.without_measure(cell)[0] if isinstance(cell, str) else cell


def is_total(name: str) -> bool:
    return folded(name) in ("total", "totals", "sum", "subtotal", "grand_total")


def is_percentage(cell: object) -> bool:
    return isinstance(cell, Percentage) or (isinstance(cell, str) and cell.endswith("%"))
