"""CSV files and workbooks out, in which users' text stays text and numbers keep every digit."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from relmodels.evaluation.answer import Rows
from relmodels.files.text import PathLike, replacing, write_text

# A spreadsheet program would run such a cell. Apostrophes count too, so that `unguarded` is an exact inverse.
_RUNNABLE = re.compile(r"['\s]*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_WIDEST_COLUMN = 70


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """Pass numbers as numbers: text that starts like a formula, `-1` included, gains an apostrophe. None is empty."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([_csv_cell(value) for value in row] for row in rows)
    return buffer.getvalue()


def write_csv(path: PathLike, rows: Iterable[Iterable[Any]]) -> None:
    text = csv_text(rows)
    # Without the mark, Excel reads UTF-8 as a legacy code page.
    write_text(path, text if text.isascii() else "\ufeff" + text)


def unguarded(text: str) -> str:
    """A CSV cell without the apostrophe that kept it from being run."""
    return text[1:] if text.startswith("'") and _RUNNABLE.match(text) else text


def _csv_cell(value: Any) -> str:
    if isinstance(value, str):
        text = value.replace("\r\n", "\n").replace("\r", "\n")
        return "'" + text if _RUNNABLE.match(text) else text
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Real) and not isinstance(value, Integral):
        return "" if math.isnan(value) else repr(float(value))
    return "" if value is None else str(value)


def write_workbook(path: PathLike, sheets: Mapping[str, Rows], notes: Mapping[str, Sequence[str]] = {}) -> None:
    """One sheet for each table, whose first row is its header. A sheet's `notes` stand above the header."""
    from openpyxl import Workbook
    from openpyxl.styles import Font, PatternFill
    from openpyxl.utils import get_column_letter

    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        above = notes.get(title, ())
        for line, note in enumerate(above, 1):
            _fill(sheet.cell(line, 1), note)
            sheet.cell(line, 1).font = Font(italic=True, color="666666")
        top = len(above) + 1 + bool(above)
        for line, row in enumerate(rows, top):
            for column, value in enumerate(row, 1):
                _fill(sheet.cell(line, column), value)
        for column, values in enumerate(zip(*rows[:200], strict=False), 1):
            sheet.cell(top, column).font = Font(bold=True)
            sheet.cell(top, column).fill = PatternFill("solid", fgColor="DDE6F0")
            width = min(max(len(_csv_cell(value)) for value in values) + 3, _WIDEST_COLUMN)
            sheet.column_dimensions[get_column_letter(column)].width = width
        sheet.freeze_panes = f"A{top + 1}"
    with replacing(path) as temporary:
        book.save(temporary)


def _fill(cell: Any, value: Any) -> None:
    if isinstance(value, bool):
        cell.value = value
    elif isinstance(value, Real) and math.isfinite(value):
        # openpyxl would write 16 digits, and a design on the edge of a limit needs all 17.
        cell.value, cell.data_type = _csv_cell(value), "n"
    elif text := value if isinstance(value, str) else _csv_cell(value):
        cell.value, cell.data_type = _NOT_IN_XML.sub("\ufffd", text), "s"
        if _RUNNABLE.match(text):
            cell.quotePrefix = True  # so that it stays text when someone edits the cell
