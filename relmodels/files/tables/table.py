"""A sheet with its header found, and its cells read as names, flags, numbers and ranges."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from relmodels.base import checks, size_limits
from relmodels.base.errors import InputError, brief, warn
from relmodels.base.numbers import exact, number
from relmodels.files.tables import numerals
from relmodels.files.tables.headers import NOTE_HEADERS, PART_HEADERS, UNIT_HEADERS, Header, header_of
from relmodels.files.tables.sheet import Faults, Percentage, Sheet, Unusable, folded
from relmodels.files.tables.sources import ROWS_ABOVE_HEADER

_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "x", "on", "wahr", "ja", "vrai", "oui", "verdadero", "sí"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", "off", "falsch", "nein", "faux", "non", "falso"), False)
_DASHES = ("-", "\u2013", "\u2014")
_UNBOUNDED = ("inf", "infinity", "∞", "unlimited")
_PERCENT = ("%", "percent", "in %")


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    header: Header


class Table:
    """The header is the row with the most of `keys`, one of them among `anchors`. What stands above it is a title."""

    def __init__(self, sheet: Sheet, anchors: Sequence[str], keys: Collection[str], faults: Faults) -> None:
        self.sheet, self.faults = sheet, faults
        self.top = _header_row(sheet, anchors, keys)
        headers = sheet.rows[self.top]
        if len(headers) > size_limits.TABLE_COLUMNS:
            raise self.error(f"has more than the limit of {size_limits.TABLE_COLUMNS} columns; remove some", self.top)
        self.columns = [Column(index, header_of(_text(cell))) for index, cell in sorted(headers.items())]
        below = ((row, cells) for row, cells in sorted(sheet.rows.items()) if row > self.top)
        self.rows = [row for row, cells in below if cells != headers and not _is_comment(cells)]
        self._marks: dict[Column | None, set[str]] = {}
        for column in self.columns:
            if isinstance(cell := headers[column.index], Unusable):
                faults.add(InputError(cell.cause, sheet.place(self.top, column.index), sheet.source))
        self._take_row_of_measures()
        self._check_for_strays()

    def _take_row_of_measures(self) -> None:
        """A second header row, such as `%` and `kg` under reliability and mass, has no name and no number."""
        cells = self.sheet.rows[self.rows[0]] if len(self.rows) > 1 and self.sheet.labels is None else {}
        is_words = all(isinstance(cell, str) and len(cell) < 24 and not _is_number(cell) for cell in cells.values())
        if cells and is_words and cells.get(self.columns[0].index, "-") in _DASHES:
            measures = {index: cell.strip("()[]") for index, cell in cells.items() if cell not in _DASHES}
            self.columns = [
                Column(one.index, replace(one.header, measure=measures.get(one.index, one.header.measure)))
                for one in self.columns
            ]
            del self.rows[0]

    def _check_for_strays(self) -> None:
        """Cells under no header. A column to the left of the table is a row number, as pandas writes one."""
        sheet, headers = self.sheet, self.sheet.rows[self.top]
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

    @contextmanager
    def at(self, row: int, column: Column | None = None) -> Iterator[None]:
        """Note an error as this cell's, and go on."""
        try:
            yield
        except InputError as error:
            self.faults.add(self.error(error.cause.removesuffix("; write it without quotes"), row, column))

    def has(self, row: int, column: Column | None) -> bool:
        return column is not None and self.sheet.rows[row].get(column.index, "-") not in _DASHES

    def cell(self, row: int, column: Column) -> Any:
        if not self.has(row, column):
            raise InputError("this cell is empty; fill it in")
        if isinstance(cell := self.sheet.rows[row][column.index], Unusable):
            raise InputError(cell.cause)
        return cell

    def name(self, row: int, column: Column) -> str:
        return checks.name(_text(self.cell(row, column)), None)

    def flag(self, row: int, column: Column) -> bool:
        if (text := _text(self.cell(row, column))).casefold() not in _FLAGS:
            raise InputError(f"expected yes or no, found {brief(text)}")
        return _FLAGS[text.casefold()]

    def number(self, row: int, column: Column, is_small: bool = False) -> float:
        return number(self._number(self.cell(row, column), column, is_small))

    def value(self, row: int, column: Column, is_small: bool = False) -> Any:
        """A number, a range as a pair, or else the cell's text. A value that `is_small` is a probability."""
        cell = self.cell(row, column)
        if not isinstance(cell, str) or _is_number(cell):
            return self._number(cell, column, is_small)
        if (ends := numerals.range_ends(cell)) and all(map(_is_number, ends)):
            if ends[1].endswith("%") and not ends[0].endswith("%"):
                ends[0] += "%"
            return tuple(self._number(end, column, is_small) for end in ends)
        if cell.startswith("="):
            raise InputError(f"the formula {brief(cell)} has no saved value; paste its value in its place")
        return cell

    def _number(self, cell: Any, column: Column, is_small: bool) -> Any:
        is_fraction = isinstance(cell, Percentage) or (isinstance(cell, str) and cell.endswith("%"))
        if isinstance(cell, str):
            if cell.casefold() in _UNBOUNDED:
                return math.inf
            mark = self._mark(column, cell) if numerals.is_ambiguous(cell) else None
            cell = numerals.number_of(numerals.numeral_of(cell, mark, is_small))
        if is_small and not is_fraction and column.header.measure.casefold() in _PERCENT:
            if 0 < number(cell) <= 1:
                raise InputError(
                    f"under a header in %, {cell} could be a fraction or a percentage; write it with its %"
                )
            return numerals.number_of(numerals.from_percent(str(exact(cell))))
        return float(cell) if isinstance(cell, Percentage) else cell

    def _mark(self, column: Column, text: str) -> str | None:
        """The decimal mark that the column shows, or failing that the table."""
        shown = self._marks_in(column) or self._marks_in(None)
        if not shown and "." in text and self.sheet.delimiter != ";":
            return "."  # Nothing hints at decimal commas.
        return next(iter(shown)) if len(shown) == 1 else None

    def _marks_in(self, column: Column | None) -> set[str]:
        if column not in self._marks:
            words = (*UNIT_HEADERS, *PART_HEADERS, *NOTE_HEADERS)
            indices = {c.index for c in ([column] if column else self.columns) if c.header.key not in words}
            cells = (cell for row in self.rows for index, cell in self.sheet.rows[row].items() if index in indices)
            self._marks[column] = numerals.marks_shown(cells)
        return self._marks[column]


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


def _is_number(text: str) -> bool:
    return bool(numerals.readings(text)) or text.casefold() in _UNBOUNDED


def _text(cell: Any) -> str:
    """A part that is named 101 reaches us as a number."""
    if isinstance(cell, str):
        return cell
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else brief(cell)


def is_total(name: str) -> bool:
    return folded(name) in ("total", "totals", "sum", "subtotal", "grand_total")
