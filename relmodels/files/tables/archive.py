"""XML parts of a zip archive, streamed through expat within the limits on size."""

from __future__ import annotations

import io
import zipfile
from xml.parsers import expat

from relmodels.base import size_limits
from relmodels.base.errors import InputError

Attributes = dict[str, str]

_CHUNK = 2**20
_MOST_TAGS = 6 * size_limits.TABLE_CELLS


class Handler:
    """Follows the open elements, by their names without a prefix."""

    def __init__(self) -> None:
        self.open = [""]

    def enter(self, name: str, attributes: Attributes) -> None:
        tag = name.rpartition(":")[2]
        self.start(tag, attributes)
        self.open.append(tag)
        if len(self.open) > size_limits.NESTING:
            raise RecursionError

    def leave(self, _: str) -> None:
        self.end(self.open.pop())

    def characters(self, text: str) -> None: ...

    def start(self, tag: str, attributes: Attributes) -> None: ...

    def end(self, tag: str) -> None: ...


class Archive:
    def __init__(self, data: bytes, source: str) -> None:
        self.source, self._tags = source, 0
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in self._archive.infolist()) > size_limits.WORKBOOK_BYTES:
            raise self._too_large(f"unpacks to more than the limit of {size_limits.WORKBOOK_BYTES // 2**20} MiB")

    def parse(self, part: str, handler: Handler) -> None:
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
