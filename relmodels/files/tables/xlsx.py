"""XLSX files in.

The XML is streamed through expat. openpyxl's reader cannot tell a formula with no saved value from an empty cell,
and builds whatever a file asks for, so a few kilobytes can take all the memory there is.
"""

from __future__ import annotations

import posixpath
import re
from typing import Any

from relmodels.files.tables.archive import Archive, Attributes, Handler
from relmodels.files.tables.formats import BUILT_IN, DATE, Format, format_of, formatted
from relmodels.files.tables.sheet import Sheet, Unusable, check_size, tidy
from relmodels.files.tables.workbook import NO_VALUE, Layout, Workbook, adds_its_column

_REFERENCE = re.compile(r"([A-Z]{1,3})([0-9]{1,7})")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_YES = ("1", "true")


class Xlsx(Workbook):
    suffix = ".xlsx"

    def _open(self, data: bytes) -> None:
        self._archive = Archive(data, self.source)
        book = dict(self._links("").values())["officeDocument"]
        links = self._links(book)
        self._parts: dict[str, str] = {}
        found = self._elements(book, "sheet", "calcPr")
        self.is_uncalculated = any(entry.get("fullCalcOnLoad") in _YES for entry in found["calcPr"])
        for entry in found["sheet"]:
            kind, part = links[next((value for key, value in entry.items() if key.endswith(":id")), "")]
            if kind == "worksheet":
                self._parts[entry["name"]] = part
        self.sheets = list(self._parts)
        self._hidden = {entry["name"] for entry in found["sheet"] if entry.get("state", "visible") != "visible"}
        by_kind = dict(links.values())
        self.formats = self._read_formats(by_kind["styles"]) if "styles" in by_kind else {}
        self.strings = _Strings()
        if "sharedStrings" in by_kind:
            self._archive.parse(by_kind["sharedStrings"], self.strings)

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and path of each part that this one refers to."""
        folder, name = posixpath.split(part)
        entries = self._elements(posixpath.join(folder, "_rels", name + ".rels"), "Relationship")["Relationship"]
        return {
            entry["Id"]: (
                posixpath.basename(entry["Type"]),
                posixpath.normpath(posixpath.join(folder, entry["Target"])).lstrip("/"),
            )
            for entry in entries
        }

    def _read_formats(self, part: str) -> dict[str, Format]:
        """By cell style."""
        found = self._elements(part, "numFmt", "cellXfs/xf")
        codes = {entry["numFmtId"]: entry.get("formatCode", "") for entry in reversed(found["numFmt"])}
        codes |= {str(number): code for number, code in BUILT_IN.items()}
        return {
            str(index): format_of(codes.get(xf.get("numFmtId", ""), "")) for index, xf in enumerate(found["cellXfs/xf"])
        }

    def _elements(self, part: str, *wanted: str) -> dict[str, list[Attributes]]:
        collector = _Collector(wanted, self.source)
        self._archive.parse(part, collector)
        return collector.found

    def _read(self, sheet: Sheet) -> Layout:
        self._archive.parse(self._parts[sheet.name or ""], cells := _Cells(sheet, self))
        return cells.layout


class _Handler(Handler):
    """Gathers the text of values. Phonetic guides (`rPh`) are not part of it."""

    def __init__(self) -> None:
        super().__init__()
        self.pieces: list[str] = []
        self.formula = ""

    def characters(self, text: str) -> None:
        if self.open[-1] in ("v", "t") and self.open[-2] != "rPh":
            self.pieces.append(text)
        elif self.open[-1] == "f":
            self.formula = text

    def take_text(self) -> str:
        text = "".join(self.pieces)
        self.pieces.clear()
        return tidy(_ESCAPE.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text)


class _Collector(_Handler):
    def __init__(self, wanted: tuple[str, ...], source: str) -> None:
        super().__init__()
        self.found: dict[str, list[Attributes]] = {tag: [] for tag in wanted}
        self._source, self._size = source, 0

    def start(self, tag: str, attributes: Attributes) -> None:
        if (entries := self.found.get(tag, self.found.get(f"{self.open[-1]}/{tag}"))) is not None:
            entries.append(attributes)
            self._size += 1 + len(attributes)
            check_size(self._size, self._source)


class _Strings(_Handler):
    def __init__(self) -> None:
        super().__init__()
        self.texts: list[str] = []

    def end(self, tag: str) -> None:
        if tag == "si":
            self.texts.append(self.take_text())


class _Cells(_Handler):
    def __init__(self, sheet: Sheet, book: Xlsx) -> None:
        super().__init__()
        self._sheet, self._book, self.layout = sheet, book, Layout()
        self._row, self._column = 0, -1
        self._cell: Attributes = {}
        self._inside: set[str] = set()

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "c":
            self._cell = attributes
            self._inside.clear()
            self._column = _position(attributes["r"])[1] if "r" in attributes else self._column + 1
        elif tag in ("f", "v"):
            self._inside.add(tag)
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), -1
            if attributes.get("hidden") in _YES:
                self.layout.hidden_rows.append((self._row, self._row))
        elif tag == "col" and attributes.get("hidden") in _YES:
            self.layout.hidden_columns.append((int(attributes["min"]) - 1, int(attributes["max"]) - 1))
        elif tag == "mergeCell":
            first, _, last = attributes["ref"].partition(":")
            (top, left), (bottom, right) = _position(first), _position(last or first)
            self.layout.merges.append((top, bottom, left, right))

    def end(self, tag: str) -> None:
        if tag == "c" and (value := self._value(self.take_text())) != "":
            self._sheet.rows.setdefault(self._row, {})[self._column] = value
            self._book.count(1)
        elif tag == "f":
            if adds_its_column(self.formula, self._column):
                self._sheet.sums.add(self._row)
            self.formula = ""

    def _value(self, text: str) -> Any:
        kind, is_computed = self._cell.get("t", "n"), "f" in self._inside
        if not text:
            is_saved_blank = kind == "str" and "v" in self._inside
            return NO_VALUE if is_computed and not is_saved_blank else ""
        if text == "0" and is_computed and self._book.is_uncalculated:
            return NO_VALUE  # XlsxWriter, and so pandas, saves 0 for every formula and asks for a recalculation.
        if kind == "s":
            return self._book.strings.texts[int(text)]
        if kind == "b":
            return text in _YES
        if kind == "e":
            return Unusable(f"this cell holds the error {text[:20]}; mend its formula")
        if kind != "n":
            return DATE if kind == "d" else text
        return formatted(float(text), self._book.formats.get(self._cell.get("s", "0"), Format()), is_computed)


def _position(reference: str) -> tuple[int, int]:
    if not (match := _REFERENCE.fullmatch(reference)):
        raise ValueError(reference)
    column = 0
    for letter in match[1]:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(match[2]), column - 1
