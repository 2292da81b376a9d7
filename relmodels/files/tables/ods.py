"""OpenDocument spreadsheets in. Each cell carries its value, and the text that its format makes of it."""

from __future__ import annotations

import re
from decimal import Decimal
from typing import Any

from relmodels.base.measures import measure_of
from relmodels.files.tables.archive import Archive, Attributes, Handler
from relmodels.files.tables.formats import DATE, Format, formatted, measured
from relmodels.files.tables.sheet import Sheet, Unusable, tidy
from relmodels.files.tables.workbook import NO_VALUE, Layout, Workbook, adds_its_column

_DURATION = re.compile(r"P(?:([0-9]+)D)?T(?:([0-9]+)H)?(?:([0-9]+)M)?(?:([0-9.]+)S)?")
_NUMERAL = re.compile(r"[-+]?[0-9](?:[0-9.,' ]*[0-9])?(?:E[-+]?[0-9]+)?")
_CELLS = ("table-cell", "covered-table-cell")


class Ods(Workbook):
    suffix = ".ods"

    def _open(self, data: bytes) -> None:
        Archive(data, self.source).parse("content.xml", content := _Content(self))
        self._found, self._hidden, self.sheets = content.sheets, content.hidden, list(content.sheets)

    def _read(self, sheet: Sheet) -> Layout:
        found, layout = self._found[sheet.name or ""]
        sheet.rows, sheet.sums = found.rows, found.sums
        return layout


class _Content(Handler):
    def __init__(self, book: Ods) -> None:
        super().__init__()
        self._book = book
        self.sheets: dict[str, tuple[Sheet, Layout]] = {}
        self.hidden: set[str] = set()
        self._sheet, self._layout = Sheet(""), Layout()
        self._hiding_styles: set[str] = set()
        self._style, self._text = "", ""
        self._row, self._repeats, self._column = 1, 1, 0
        self._cell: Attributes = {}

    def start(self, tag: str, prefixed: Attributes) -> None:
        keys = {key.rpartition(":")[2]: value for key, value in reversed(prefixed.items())}
        is_hidden = keys.get("visibility", "visible") != "visible"
        if tag in _CELLS:
            self._cell, self._text = keys | {"is-error": "y" * (prefixed.get("calcext:value-type") == "error")}, ""
        elif tag in ("p", "s", "tab", "line-break"):
            self.characters(" ", tag)
        elif tag == "table-row":
            self._repeats, self._column = int(keys.get("number-rows-repeated", 1)), 0
            self._layout.hidden_rows += [(self._row, self._row + self._repeats - 1)] * is_hidden
        elif tag == "table-column":
            first, self._column = self._column, self._column + int(keys.get("number-columns-repeated", 1))
            self._layout.hidden_columns += [(first, self._column - 1)] * is_hidden
        elif tag == "table" and self.open[-1] == "spreadsheet":
            self._sheet, self._layout = self.sheets[keys["name"]] = Sheet(""), Layout()
            self._row, self._column = 1, 0
            self.hidden |= {keys["name"]} if keys.get("style-name") in self._hiding_styles else set()
        elif tag == "style":
            self._style = keys.get("name", "")
        elif tag == "table-properties" and keys.get("display") == "false":
            self._hiding_styles.add(self._style)

    def characters(self, text: str, tag: str = "") -> None:
        if "p" in (tag, *self.open) and "annotation" not in self.open and "frame" not in self.open:
            self._text += text

    def end(self, tag: str) -> None:
        if tag == "table-row":
            self._row += self._repeats
        elif tag in _CELLS:
            keys, row, column = self._cell, self._row, self._column
            self._column += int(keys.get("number-columns-repeated", 1))
            if (value := _value(keys, tidy(self._text))) == "":
                return
            self._book.count(self._repeats * (self._column - column))
            for each in range(row, row + self._repeats):
                self._sheet.rows.setdefault(each, {}).update(dict.fromkeys(range(column, self._column), value))
            rows, columns = (int(keys.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns"))
            self._layout.merges += [(row, row + rows - 1, column, column + columns - 1)] * (rows * columns > 1)
            if adds_its_column(keys.get("formula", ""), column):
                self._sheet.sums.add(row)


def _value(keys: Attributes, text: str) -> Any:
    kind = keys.get("value-type", "")
    if keys["is-error"]:
        return Unusable(f"this cell holds the error {text[:20]}; mend its formula")
    if kind == "time" and (parts := _DURATION.fullmatch(keys["time-value"])):
        hours = sum(
            float(part or 0) * size for part, size in zip(parts.groups(), (24, 1, 1 / 60, 1 / 3600), strict=True)
        )
        # Under a day it may be a time of day, as 1:3 becomes.
        return measured(hours, "h", is_duration=True) if hours >= 24 or ":" not in text else DATE
    if kind in ("date", "time"):
        return DATE
    if kind == "boolean":
        return keys["boolean-value"] == "true"
    if kind not in ("float", "percentage", "currency"):
        return text or (NO_VALUE if "formula" in keys and not kind else "")
    value, measure = float(keys["value"]), _NUMERAL.sub("", text, 1).strip()
    if kind == "percentage" or not (measure == "%" or measure_of(measure)):
        return formatted(value, Format("percentage" * (kind == "percentage")), "formula" in keys)
    return formatted(value, Format("", measure, _thousands_left_out(value, text)))


def _thousands_left_out(value: float, text: str) -> int:
    """From how many digits the text shows before its decimal mark."""
    shown = re.sub(r"[.,](?:[0-9]{1,2}|[0-9]{4,})$", "", found[0]) if (found := _NUMERAL.search(text)) else ""
    digits = len(re.sub("[^0-9]", "", shown).lstrip("0"))
    return 0 if "E" in shown else max(Decimal(value).adjusted() + 2 - digits, 0) // 3
