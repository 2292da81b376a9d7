"""Bytes to text, in whichever encoding an editor or a spreadsheet program chose."""

from __future__ import annotations

import codecs
import re

from relmodels.base.errors import InputError, brief, warn

ZIP_SIGNATURE = b"PK\x03\x04"
OLD_OFFICE_SIGNATURE = b"\xd0\xcf\x11\xe0"

# The mark of little-endian UTF-32 starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_OUTSIDE_ASCII = re.compile(r"^(?![ \t]*# ).*?[^\x00-\x7f]", re.MULTILINE)


def decode(data: bytes, source: str) -> str:
    """The text without its byte-order mark, and with every line ended by a line feed."""
    if data.startswith((ZIP_SIGNATURE, OLD_OFFICE_SIGNATURE)):
        raise InputError("is a workbook or an archive, not text; check the file and its ending", source=source)
    encoding = _stated_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise InputError(f"is damaged {encoding.upper()} text; save it again as UTF-8", source=source) from None
        text = _declared_text(data) or _windows_text(data, source)
    if "\x00" in text:
        raise InputError("is not text; save it as UTF-8", source=source)
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _stated_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of each ASCII character.
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > 4 * min(even, odd) and max(even, odd) > min(len(data), 4096) // 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _declared_text(data: bytes) -> str | None:
    if declaration := _XML_DECLARATION.match(data[:200]):
        try:
            encoding = codecs.lookup(declaration[1].decode()).name
            # As in browsers: files labelled Latin-1 are written in its Windows superset.
            return data.decode("cp1252" if encoding == "iso8859-1" else encoding)
        except (LookupError, UnicodeError):
            return None
    return None


def _mostly_utf8(data: bytes) -> str | None:
    """UTF-8 into which a few characters were pasted from an older program."""
    text = data.decode("utf-8", "surrogateescape")
    stray = len(data) - len(text.encode("utf-8", "ignore"))
    accented = len(text) - len(text.encode("ascii", "ignore")) - stray
    return text.translate(_STRAY_BYTES) if accented > stray else None


def _windows_text(data: bytes, source: str) -> str:
    try:
        text = _mostly_utf8(data) or data.decode("cp1252")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError("is not UTF-8, UTF-16 or Windows-1252; save it as UTF-8", f"line {line}", source) from None
    # Nothing in a file tells one code page from another. In a comment it does not matter.
    if "\x00" not in text and (found := _OUTSIDE_ASCII.search(text)):
        sample = text[max(found.start(), found.end() - 12) : found.end() + 12].partition("\n")[0].strip()
        line = text.count("\n", 0, found.start()) + 1
        cause = f"what is not UTF-8 was read as Windows-1252; if {brief(sample)} looks wrong, save the file as UTF-8"
        warn(cause, f"line {line}", source)
    return text
