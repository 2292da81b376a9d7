"""What the readers of workbooks share: a sheet on demand, with its merges filled and its hidden parts named."""

from __future__ import annotations

import re
import struct
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any
from xml.parsers import expat

from relmodels.base.errors import InputError, warn
from relmodels.files.tables.sheet import Sheet, Unusable, check_size, column_letters

NO_VALUE = Unusable("this formula has no saved value; open the workbook in a spreadsheet program and save it")
_DAMAGE: tuple[type[Exception], ...] = (
    zipfile.BadZipFile,
    zlib.error,
    expat.ExpatError,
    EOFError,
    LookupError,
    RuntimeError,
    OSError,
    ValueError,
)
_DAMAGE += (struct.error, ArithmeticError, AssertionError)
_SUM = re.compile(r"(?i)(?:of:)?=?(?:SUM\(|SUBTOTAL\(1?0?9[,;])\[?\.?\$?([A-Z]+)\$?[0-9]+:\.?\$?\1\$?[0-9]+\]?\)")


@dataclass
class Layout:
    """Rows count from 1 and columns from 0, and each span includes its last."""

    hidden_rows: list[tuple[int, int]] = field(default_factory=list)
    hidden_columns: list[tuple[int, int]] = field(default_factory=list)
    merges: list[tuple[int, int, int, int]] = field(default_factory=list)  # top, bottom, left and right


class Workbook:
    """`sheets` lists the names."""

    suffix = ""

    def __init__(self, data: bytes, source: str) -> None:
        self.source = source
        self.sheets: list[str] = []
        self._hidden: set[str] = set()
        self._cells = 0
        self._guarded(lambda: self._open(data))

    def _open(self, data: bytes) -> None:
        raise NotImplementedError

    def _read(self, sheet: Sheet) -> Layout:
        raise NotImplementedError

    def read(self, name: str) -> Sheet:
        sheet = Sheet(self.source, name)
        layout = self._guarded(lambda: self._read(sheet))
        for top, bottom, left, right in layout.merges:
            self._merge(sheet, top, bottom, left, right)
        advice = "read like the others; delete any that is not meant"
        if name in self._hidden and sheet.rows:
            warn(f"hidden sheets are {advice}", sheet.place(), self.source)
        if (row := _first_within(set(sheet.rows), layout.hidden_rows)) is not None:
            warn(f"hidden rows are {advice}", sheet.place(row), self.source)
        filled = {column for cells in sheet.rows.values() for column in cells} if layout.hidden_columns else set()
        if (column := _first_within(filled, layout.hidden_columns)) is not None:
            warn(f"hidden columns are {advice}", sheet.place(None, column), self.source)
        return sheet

    def _guarded(self, step: Callable[[], Any]) -> Any:
        try:
            return step()
        except InputError:
            raise
        except _DAMAGE:
            cause = f"is not a whole {self.suffix[1:].upper()} workbook; save it again as {self.suffix}"
            raise InputError(cause, source=self.source) from None

    def count(self, cells: int) -> None:
        self._cells += cells
        check_size(self._cells, self.source)

    def _merge(self, sheet: Sheet, top: int, bottom: int, left: int, right: int) -> None:
        """A cell merged over several rows speaks for each of them."""
        if left in sheet.rows.get(top, ()):
            self.count(max(bottom - top, 0))
            sheet.spans |= {(top, left): right} if right > left else {}
            for row in range(top + 1, bottom + 1):
                if row in sheet.rows:
                    sheet.rows[row][left] = sheet.rows[top][left]


def adds_its_column(formula: str, column: int) -> bool:
    return (found := _SUM.fullmatch(formula)) is not None and found[1].upper() == column_letters(column)


def _first_within(filled: set[int], spans: list[tuple[int, int]]) -> int | None:
    last_filled = max(filled, default=0)
    return next(
        (one for first, last in spans for one in range(first, min(last, last_filled) + 1) if one in filled), None
    )
