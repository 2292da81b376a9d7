"""XLSX files in.

The XML is streamed through expat. openpyxl's reader cannot tell a formula with no saved value from an empty cell,
and builds whatever a file asks for, so a few kilobytes can take all the memory there is.
"""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import Any
from xml.parsers import expat

from relmodels.base import size_limits
from relmodels.base.errors import InputError, warn
from relmodels.files.encoding import OLD_OFFICE_SIGNATURE
from relmodels.files.tables.sheet import Percentage, Sheet, Unusable, check_size, tidy

Attributes = dict[str, str]

_CHUNK = 2**20
_MOST_TAGS = 6 * size_limits.TABLE_CELLS
_REFERENCE = re.compile(r"([A-Z]{1,3})([0-9]{1,7})")
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")
_FORMAT_LITERALS = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general')
_BUILT_IN_FORMATS = {"9": "%", "10": "%"} | {
    str(code): "d" for code in (*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59))
}
_NO_VALUE = Unusable("this formula has no saved value; open the workbook in a spreadsheet program and save it")
_DATE = Unusable("this cell holds a date, as 1-4 becomes when it is typed; format it as text and write 1 to 4")
_DAMAGE = (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, LookupError, RuntimeError, OSError, ValueError)


class Workbook:
    """`sheets` lists the names. A sheet is read only when it is asked for."""

    def __init__(self, data: bytes, source: str) -> None:
        self.source = source
        self._tags = self._cells = 0
        if data.startswith(OLD_OFFICE_SIGNATURE):
            raise InputError("is an old .xls workbook or has a password; save it as a plain .xlsx", source=source)
        self._guarded(self._open, data)

    def read(self, name: str) -> Sheet:
        sheet = Sheet(self.source, name)
        self._guarded(self._read, sheet)
        return sheet

    def _guarded(self, step: Callable[[Any], None], argument: Any) -> None:
        try:
            step(argument)
        except InputError:
            raise
        except _DAMAGE:
            raise InputError("is not a whole XLSX workbook; save it again as .xlsx", source=self.source) from None

    def _open(self, data: bytes) -> None:
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in self._archive.infolist()) > size_limits.WORKBOOK_BYTES:
            raise self._too_large(f"unpacks to more than the limit of {size_limits.WORKBOOK_BYTES // 2**20} MiB")
        book = dict(self._links("").values())["officeDocument"]
        links = self._links(book)
        self._parts: dict[str, str] = {}
        found = self._elements(book, "sheet", "calcPr")
        self._is_uncalculated = any(entry.get("fullCalcOnLoad") in ("1", "true") for entry in found["calcPr"])
        for entry in found["sheet"]:
            kind, part = links[next((value for key, value in entry.items() if key.endswith(":id")), "")]
            if kind == "worksheet":
                self._parts[entry["name"]] = part
        self.sheets = list(self._parts)
        by_kind = dict(links.values())
        self._formats = self._read_formats(by_kind["styles"]) if "styles" in by_kind else {}
        self._strings = _Strings()
        if "sharedStrings" in by_kind:
            self._parse(by_kind["sharedStrings"], self._strings)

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

    def _read_formats(self, part: str) -> dict[str, str]:
        """`%` or `d` for each cell style that shows a number as a percentage or a date."""
        found = self._elements(part, "numFmt", "cellXfs/xf")
        kinds = dict(_BUILT_IN_FORMATS)
        for entry in found["numFmt"]:
            code = _FORMAT_LITERALS.sub("", entry.get("formatCode", "")[:300].lower())
            kinds.setdefault(entry["numFmtId"], "%" if "%" in code else "d" if re.search("[dmyhs]", code) else "")
        return {str(index): kinds.get(xf.get("numFmtId", ""), "") for index, xf in enumerate(found["cellXfs/xf"])}

    def _elements(self, part: str, *wanted: str) -> dict[str, list[Attributes]]:
        collector = _Collector(wanted, self.source)
        self._parse(part, collector)
        return collector.found

    def _read(self, sheet: Sheet) -> None:
        cells = _Cells(sheet, self._strings.texts, self._formats, self._count, self._is_uncalculated)
        self._parse(self._parts[sheet.name or ""], cells)
        if hidden := [row for row in cells.hidden if row in sheet.rows]:
            warn(
                "hidden rows are read like the others; delete any that is not meant",
                sheet.place(hidden[0]),
                self.source,
            )

    def _count(self, cells: int) -> None:
        self._cells += cells
        check_size(self._cells, self.source)

    def _parse(self, part: str, handler: _Handler) -> None:
        if self._archive.getinfo(part).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise zipfile.BadZipFile
        # Counting first is a hundred times quicker than parsing up to the limit.
        with self._archive.open(part) as stream:
            while chunk := stream.read(_CHUNK):
                self._tags += (tags := chunk.count(b"<"))
                if self._tags > _MOST_TAGS or (not tags and len(chunk) == _CHUNK):
                    raise self._too_large(f"holds more than the limit of {size_limits.TABLE_CELLS:,} cells would need")
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = self._refuse_entities
        parser.StartElementHandler, parser.EndElementHandler = handler.enter, handler.leave
        parser.CharacterDataHandler = handler.characters
        with self._archive.open(part) as stream:
            while chunk := stream.read(_CHUNK):
                parser.Parse(chunk)
        parser.Parse(b"", True)

    def _refuse_entities(self, *_: object) -> None:
        raise InputError("declares XML entities, which no workbook needs; save it again as .xlsx", source=self.source)

    def _too_large(self, cause: str) -> InputError:
        return InputError(f"{cause}; copy the tables into a new workbook", source=self.source)


class _Handler:
    """Follows the open elements, and gathers the text of values. Phonetic guides (`rPh`) are not part of it."""

    def __init__(self) -> None:
        self.open = [""]
        self.pieces: list[str] = []

    def enter(self, name: str, attributes: Attributes) -> None:
        tag = name.rpartition(":")[2]
        self.start(tag, attributes)
        self.open.append(tag)
        if len(self.open) > size_limits.NESTING:
            raise RecursionError

    def leave(self, _: str) -> None:
        self.end(self.open.pop())

    def characters(self, text: str) -> None:
        if self.open[-1] in ("v", "t") and self.open[-2] != "rPh":
            self.pieces.append(text)

    def take_text(self) -> str:
        text = "".join(self.pieces)
        self.pieces.clear()
        return tidy(_ESCAPE.sub(lambda code: chr(int(code[1], 16)), text) if "_x" in text else text)

    def start(self, tag: str, attributes: Attributes) -> None: ...

    def end(self, tag: str) -> None: ...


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
    def __init__(
        self,
        sheet: Sheet,
        strings: list[str],
        formats: dict[str, str],
        count: Callable[[int], None],
        is_uncalculated: bool,
    ) -> None:
        super().__init__()
        self._is_uncalculated = is_uncalculated
        self._rows, self._strings, self._formats, self._count = sheet.rows, strings, formats, count
        self._row, self._column = 0, -1
        self._cell: Attributes = {}
        self._inside: set[str] = set()
        self.hidden: list[int] = []

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "c":
            self._cell = attributes
            self._inside.clear()
            self._column = _position(attributes["r"])[1] if "r" in attributes else self._column + 1
        elif tag in ("f", "v"):
            self._inside.add(tag)
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), -1
            if attributes.get("hidden") in ("1", "true"):
                self.hidden.append(self._row)
        elif tag == "mergeCell":
            self._fill_down(attributes["ref"])

    def end(self, tag: str) -> None:
        if tag == "c" and (value := self._value(self.take_text())) != "":
            self._rows.setdefault(self._row, {})[self._column] = value
            self._count(1)

    def _value(self, text: str) -> Any:
        kind = self._cell.get("t", "n")
        if not text:
            is_saved_blank = kind == "str" and "v" in self._inside
            return _NO_VALUE if "f" in self._inside and not is_saved_blank else ""
        if text == "0" and "f" in self._inside and self._is_uncalculated:
            return _NO_VALUE  # XlsxWriter, and so pandas, saves 0 for every formula and asks for a recalculation.
        if kind == "s":
            return self._strings[int(text)]
        if kind == "b":
            return text in ("1", "true")
        if kind == "e":
            return Unusable(f"this cell holds the error {text[:20]}; mend its formula")
        if kind not in ("n", "d"):
            return text
        shown_as = self._formats.get(self._cell.get("s", "0"))
        if kind == "d" or shown_as == "d":
            return _DATE
        value = float(text)
        if shown_as == "%" or "f" in self._inside:
            # Past the 15 digits that a spreadsheet shows, a computed number is binary noise: 99.9% is 0.999.
            value = float(f"{value:.15g}")
        return Percentage(value) if shown_as == "%" else int(value) if text.isdigit() and value < 2**53 else value

    def _fill_down(self, merged: str) -> None:
        """A cell merged over several rows speaks for each of them."""
        first, _, last = merged.partition(":")
        (top, column), (bottom, _) = _position(first), _position(last or first)
        if column in self._rows.get(top, ()):
            self._count(max(bottom - top, 0))
            for row in range(top + 1, bottom + 1):
                if row in self._rows:
                    self._rows[row][column] = self._rows[top][column]


def _position(reference: str) -> tuple[int, int]:
    if not (match := _REFERENCE.fullmatch(reference)):
        raise ValueError(reference)
    column = 0
    for letter in match[1]:
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(match[2]), column - 1
