"""Excel 97 to 2003 workbooks in, through xlrd, which also gives formats and what is hidden."""

from __future__ import annotations

import io
from typing import Any

import xlrd

from relmodels.base.errors import InputError
from relmodels.files.tables.formats import BUILT_IN, format_of, formatted
from relmodels.files.tables.sheet import Sheet, Unusable, tidy
from relmodels.files.tables.workbook import Layout, Workbook


class Xls(Workbook):
    suffix = ".xls"

    def _open(self, data: bytes) -> None:
        try:
            self._book = xlrd.open_workbook(
                file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
            )
        except (xlrd.XLRDError, xlrd.compdoc.CompDocError):
            raise InputError("has a password or is no workbook; save it as a plain .xlsx", source=self.source) from None
        self.sheets = self._book.sheet_names()
        self._hidden = {sheet.name for sheet in self._book.sheets() if sheet.visibility}

    def _read(self, sheet: Sheet) -> Layout:
        theirs = self._book.sheet_by_name(sheet.name)
        for row in range(theirs.nrows):
            cells = {column: value for column, cell in enumerate(theirs.row(row)) if (value := self._value(cell)) != ""}
            self.count(len(cells))
            sheet.rows |= {row + 1: cells} if cells else {}
        return Layout(
            [(row + 1, row + 1) for row, info in sorted(theirs.rowinfo_map.items()) if info.hidden],
            [(column, column) for column, info in sorted(theirs.colinfo_map.items()) if info.hidden],
            [(top + 1, bottom, left, right - 1) for top, bottom, left, right in theirs.merged_cells],
        )

    def _value(self, cell: Any) -> Any:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            key = self._book.xf_list[cell.xf_index].format_key
            code = BUILT_IN.get(key) or getattr(self._book.format_map.get(key), "format_str", None) or ""
            return formatted(float(cell.value), format_of(code), is_computed=True)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return Unusable(f"this cell holds the error {xlrd.error_text_from_code.get(cell.value)}; mend its formula")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else tidy(cell.value)
