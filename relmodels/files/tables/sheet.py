"""The cells of a CSV file, a worksheet or a DataFrame, in one form, and the faults found in them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from relmodels.base import size_limits
from relmodels.base.errors import InputError, brief

_MOST_FAULTS = 20
DASHES = ("-", "\u2013", "\u2014")


@dataclass(frozen=True)
class Unusable:
    """A cell that holds no value to trust. It is an error only in a column that is read."""

    cause: str


class Percentage(float):
    """A fraction that its workbook shows as a percentage."""


class Listed(str):
    """A list from a DataFrame or a graph. As text, a pair is a range."""

    items: tuple[object, ...]


class Measured(float):
    """A number whose cell's format shows a measure."""

    measure: str
    is_duration: bool = False  # so that it was converted to hours, whatever its header says


@dataclass
class Sheet:
    """Rows by number, each with its filled cells by column index. A cell is text, a number, a flag or `Unusable`."""

    source: str
    name: str | None = None
    rows: dict[int, dict[int, Any]] = field(default_factory=dict)
    delimiter: str | None = None  # of a CSV file
    widths: dict[int, int] = field(default_factory=dict)  # of each row of a CSV file, empty cells included
    labels: list[Any] | None = None  # a DataFrame's index; its header is row 0
    spans: dict[tuple[int, int], int] = field(default_factory=dict)  # the last column of a merge, by its first cell
    sums: set[int] = field(default_factory=set)  # the rows in which a formula adds up its own column
    has_only_units: bool = False  # and no sums or headings

    def place(self, row: int | None = None, column: int | None = None, header: str | None = None) -> str:
        parts = [f"sheet {self.name!r}"] if self.name else []
        if row is not None:
            parts.append(f"row {row}" if self.labels is None else f"row {self.labels[row - 1]}" if row else "header")
        if column is not None and self.labels is None:
            parts.append(f"column {column_letters(column)}" + (f" ({header})" if header else ""))
        elif header:
            parts.append(f"column {header!r}")
        return ", ".join(parts)


class Faults:
    """Gathers errors, so that a user can mend several before trying again."""

    def __init__(self) -> None:
        self._found: list[InputError] = []

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, error: InputError) -> None:
        self._found.append(error)
        if len(self._found) > _MOST_FAULTS:
            raise self._together()

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Note an error and go on."""
        try:
            yield
        except _Several:
            raise
        except InputError as error:
            self.add(error)

    def raise_any(self) -> None:
        if self._found:
            raise self._found[0] if len(self._found) == 1 else self._together()

    def _together(self) -> InputError:
        count = f"more than {_MOST_FAULTS}" if len(self._found) > _MOST_FAULTS else len(self._found)
        return _Several("\n  ".join([f"{count} errors", *map(str, self._found[:_MOST_FAULTS])]))


class _Several(InputError):
    """Each line names its own file and place."""

    def __str__(self) -> str:
        return self.cause


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def tidy(text: str) -> str:
    """A cell's text on one line with plain spaces, without the invisible characters that pasting leaves at its ends."""
    if text.isprintable():
        return text.strip()
    lines = re.split(r"[\n\r\t]", text.replace("\xa0", " ").replace("\u202f", " "))
    return " ".join(filter(None, map(str.strip, lines))).strip(" \u200b\u200e\u200f\ufeff")


def text_of(cell: Any) -> str:
    """A part that is named 101 reaches us as a number."""
    if isinstance(cell, str):
        return cell
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else brief(cell)


def folded(text: str) -> str:
    """A header or a sheet's name as it is compared: `Min. Copies` and `min_copies` are the same."""
    return "_".join(re.findall(r"[^\s_.:*\-]+", unicodedata.normalize("NFKC", text).casefold()))


def check_size(cells: int, source: str) -> None:
    if cells > size_limits.TABLE_CELLS:
        raise InputError(f"has more than the limit of {size_limits.TABLE_CELLS:,} cells; split it", source=source)
