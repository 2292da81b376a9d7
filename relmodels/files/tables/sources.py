"""A sheet from whatever a user names: a CSV file, a workbook or a DataFrame."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Iterator
from decimal import Decimal
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from relmodels.base import size_limits
from relmodels.base.errors import InputError, brief, located, unknown
from relmodels.files.encoding import OLD_OFFICE_SIGNATURE, ZIP_SIGNATURE, decode
from relmodels.files.inputs import note_input
from relmodels.files.tables.detect import TEXT_SUFFIXES, is_table, split_sheet
from relmodels.files.tables.headers import header_of, role_of, spelling
from relmodels.files.tables.ods import Ods
from relmodels.files.tables.output import unguarded
from relmodels.files.tables.sheet import Listed, Sheet, Unusable, check_size, tidy
from relmodels.files.tables.workbook import Workbook
from relmodels.files.tables.xlsx import Xlsx
from relmodels.files.text import read_bytes

ROWS_ABOVE_HEADER = 200
_DELIMITERS = ",;\t|"
_STATED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)


def open_sheet(given: Any, role: str, keys: Collection[str], folder: Path = Path()) -> Sheet:
    """`role` picks the sheet of a workbook, and the `keys` expected in the header show a CSV file's delimiter."""
    if isinstance(given, Sheet):
        return given
    if not is_table(given):
        raise InputError(f"expected a .csv or .xlsx file or a DataFrame, found {brief(given)}", role)
    if hasattr(given, "columns"):
        return _frame_sheet(given, f"the {role} DataFrame")
    path, name = split_sheet(given)
    opened = open_file(str(folder / path), keys, is_input=role != "design")
    return opened if isinstance(opened, Sheet) else opened.read(_sheet_name(opened, name, role))


def open_file(path: str, keys: Collection[str], is_input: bool = True) -> Sheet | Workbook:
    """By its content, whatever its name says. An answer may take the place of one that is no input of a problem."""
    if is_input:
        note_input(path)
    data, suffix = read_bytes(path), Path(path).suffix.lower()
    if suffix == ".xlsb":
        raise InputError(f"{suffix} workbooks cannot be read; save it as .xlsx", source=path)
    if data.startswith(OLD_OFFICE_SIGNATURE):
        from relmodels.files.tables.xls import Xls

        return Xls(data, path)
    if data.startswith(ZIP_SIGNATURE) and (suffix == ".ods" or b"opendocument.spreadsheet" in data[:200]):
        return Ods(data, path)
    if data.startswith(ZIP_SIGNATURE) or suffix not in TEXT_SUFFIXES:
        return Xlsx(data, path)
    return _text_sheet(decode(data, path), path, keys)


def _sheet_name(book: Workbook, name: str | None, role: str) -> str:
    with located(source=book.source):
        if name is not None:
            if (found := spelling(name, book.sheets)) is None:
                raise unknown("sheet", name, book.sheets)
            return found
        fitting = [sheet for sheet in book.sheets if role_of(sheet) == role] or book.sheets
        if len(fitting) > 1:
            fitting = [sheet for sheet in fitting if book.read(sheet).rows]
        if len(fitting) != 1:
            raise InputError(
                f"cannot tell which of the sheets {brief(book.sheets)} holds the {role}; "
                f"name one sheet {role}, or write {Path(book.source).name}#SHEET"
            )
        return fitting[0]


def _text_sheet(text: str, source: str, keys: Collection[str]) -> Sheet:
    if stated := _STATED_DELIMITER.match(text):
        delimiter, text = stated[1], "\n" + text[stated.end() :]
    else:
        delimiter = max(_DELIMITERS, key=lambda candidate: _known_headers(text[: 2**18], candidate, keys))
    if delimiter in '" \n':
        raise InputError("columns are separated by commas, semicolons or tabs; remove the sep= line", "row 1", source)
    if text.count(delimiter) + text.count("\n") > 4 * size_limits.TABLE_CELLS:
        check_size(size_limits.TABLE_CELLS + 1, source)
    sheet = Sheet(source, delimiter=delimiter)
    row = filled = 0
    try:
        for row, texts in enumerate(_records(text, delimiter, strict=True), 1):
            if cells := {index: cell for index, raw in enumerate(texts) if raw and (cell := unguarded(tidy(raw)))}:
                sheet.rows[row], sheet.widths[row] = cells, len(texts)
                check_size(filled := filled + len(cells), source)
    except csv.Error:
        cause = 'a quoted cell is not closed, or is too long; close it with ", and double any " inside it'
        raise InputError(cause, f"row {row + 1}", source) from None
    return sheet


def _records(text: str, delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    # Padding after a closing quote is harmless, but a strict reader would take it for a broken cell.
    text = re.sub(rf'(?<=[^"\s{re.escape(delimiter)}]") ++(?=[\n{re.escape(delimiter)}]|$)', "", text)
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _known_headers(text: str, delimiter: str, keys: Collection[str]) -> tuple[int, int]:
    """How many expected headers the best row shows with this delimiter, and how many cells."""
    best = (0, 0)
    try:
        for texts in islice(filter(any, _records(text, delimiter)), ROWS_ABOVE_HEADER):
            cells = texts[: size_limits.TABLE_COLUMNS]
            if known := sum(header_of(tidy(cell)).key in keys for cell in cells):
                best = max(best, (known, len(cells)))
    except csv.Error:
        pass  # Reported with its row, if this delimiter is still the best.
    return best


def _frame_sheet(frame: Any, source: str) -> Sheet:
    check_size(frame.size, source)
    labels = list(frame.index)
    if any(frame.index.names) or all(isinstance(label, str) for label in labels):
        frame = frame.reset_index(names=[name or "tag" for name in frame.index.names], allow_duplicates=True)
    sheet = Sheet(source, labels=labels)
    sheet.rows[0] = {index: tidy(str(header)) for index, header in enumerate(frame.columns) if str(header).strip()}
    for index in range(frame.shape[1]):
        column = frame.iloc[:, index]
        for row, (value, is_missing) in enumerate(zip(column.array, column.isna(), strict=True), 1):
            if not is_missing and (cell := cell_of(value)) != "":
                sheet.rows.setdefault(row, {})[index] = cell
    sheet.rows = dict(sorted(sheet.rows.items()))
    return sheet


def cell_of(value: Any) -> Any:
    if isinstance(value, np.floating):
        return float(str(value))  # a float32 0.9 means 0.9
    if isinstance(value, np.integer | np.bool_):
        return value.item()
    if isinstance(value, list | tuple):
        cell = Listed(f"{value[0]} to {value[1]}" if len(value) == 2 else brief(list(value)))
        cell.items = tuple(map(cell_of, value))
        return cell
    if isinstance(value, str | Decimal):
        return tidy(str(value))
    return value if isinstance(value, Real) else Unusable(f"expected a number or text, found {brief(value)}")
