"""TOML and JSON, with numbers kept as they were typed."""

from __future__ import annotations

import json
import math
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relmodels.base import size_limits
from relmodels.base.errors import InputError, brief, located
from relmodels.base.numbers import Typed, number
from relmodels.base.versions import FORMAT
from relmodels.files.text import PathLike, read_text

# Strings and comments. Every repeat is possessive and an unclosed string runs to its end, so the scan is linear.
_TEXT = re.compile(
    r'"""(?:[^"\\]++|\\.?|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\.?)*+"?'
    r"|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)
_OTHER_SUFFIXES = (".yaml", ".yml", ".py", ".dot", ".fta", ".md", ".pdf")
_LONGEST_WORD = 2000
_LONG_WORD = re.compile(rf"(?<!\w)\w{{{_LONGEST_WORD}}}")
_LONG_KEY = re.compile(rf"\.(?:[\w \t-]++\.){{{size_limits.KEY_PARTS - 1}}}")
_KEY = re.compile(r"^[ \t]*+\[\[?[\w .\t-]*+\]|(?<![\w .\t-])[\w .\t-]*+=", re.MULTILINE)


def read_data(path: PathLike) -> dict[str, Any]:
    """The table in a TOML or JSON file."""
    text = read_text(path)
    is_json = Path(path).suffix.lower() == ".json" or text.lstrip().startswith("{")
    with located(source=str(path)):
        if not text.strip():
            raise InputError("is empty; check that it was saved")
        _check_size(text, is_json)
        try:
            if is_json:
                data = json.loads(text, parse_float=Typed, object_pairs_hook=_without_repeats)
            else:
                data = tomllib.loads(text, parse_float=Typed)
        except InputError:
            raise
        except RecursionError:
            raise _too_deep() from None
        except ValueError as error:
            if not is_json and (other := _other_format(text, Path(path).suffix.lower())):
                raise InputError(other) from None
            raise InputError(f"is not valid {'JSON' if is_json else 'TOML'}: {error}{_pasting_hint(text)}") from None
        if not isinstance(data, dict):
            raise InputError("expected one JSON object, in braces")
        _check_depth(data)
        if (version := number(data.get("format", FORMAT), "format")) != FORMAT:
            raise InputError(f"this release reads format {FORMAT}, not {brief(version)}; upgrade relmodels", "format")
    return data


def to_json(data: Mapping[str, Any], indent: int | None = 2) -> str:
    """Strict JSON, in which an infinity is the text "Infinity" and an undefined number is null."""
    return json.dumps(strict(data), indent=indent, allow_nan=False)


def strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: strict(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [strict(entry) for entry in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError("this key appears twice; keep one", key)
        table[key] = value
    return table


def _other_format(text: str, suffix: str) -> str:
    """What a file is, if it was never meant as TOML."""
    if re.search(r"^\s*toplevel\s", text, re.MULTILINE) or suffix == ".dft":
        return "is a fault tree in the Galileo format, which is not read; export it as Open-PSA .xml"
    if text.lstrip().startswith("<"):
        return "is XML; give a fault tree in the Open-PSA format the ending .xml"
    if suffix in (".gml", ".graphml"):
        return 'is a graph; name it in a problem file, as networks.system = { file = "...", source = "A", sink = "B" }'
    looks_like_toml = re.search(r"^\s*(?:\[[\w.\"' -]+\]\s*(?:#|$)|[\w.\"'-]+\s*=)", text[:100_000], re.MULTILINE)
    if suffix == ".toml" or (looks_like_toml and suffix not in _OTHER_SUFFIXES):
        return ""
    return "is in a format that is not read; use .toml, .json, a table (.csv, .xlsx, .ods, .xls) or Open-PSA .xml"


def _pasting_hint(text: str) -> str:
    """Word processors and web pages put in characters that look right and are not."""
    if not (found := re.search("[\xa0\u2018\u2019\u201c\u201d]", _TEXT.sub(_line_feeds, text))):
        return ""
    line = found.string.count("\n", 0, found.start()) + 1
    return f"; line {line} has a {'no-break space' if found[0].isspace() else 'curly quote'}, so type a plain one there"


def _line_feeds(match: re.Match[str]) -> str:
    return "\n" * match[0].count("\n")


def _check_size(text: str, is_json: bool) -> None:
    """The parsers take up to a kilobyte for a character, and tomllib is quadratic in the length of a dotted key."""
    if sum(map(text.count, "\"'#")) > 4 * size_limits.FILE_VALUES:
        raise _too_many(size_limits.FILE_VALUES, "values")
    outline = _TEXT.sub("s", text)
    if outline.count(",") + (0 if is_json else text.count("\n")) > size_limits.FILE_VALUES:
        raise _too_many(size_limits.FILE_VALUES, "values" if is_json else "lines and values")
    tables = outline.count("[") + outline.count("{")
    if not is_json:
        if _LONG_KEY.search(outline):
            raise InputError(f"a dotted key has more than {size_limits.KEY_PARTS} parts; shorten it")
        if _LONG_WORD.search(outline):
            raise InputError(f"a number or key has more than {_LONGEST_WORD} characters; shorten it")
        # Each dot in a key opens a table. The exact count is needed only near the limit.
        if tables + outline.count(".") > size_limits.FILE_TABLES:
            tables += sum(key.count(".") for key in _KEY.findall(outline))
    if tables > size_limits.FILE_TABLES:
        raise _too_many(size_limits.FILE_TABLES, "tables and lists")


def _too_many(limit: int, what: str) -> InputError:
    return InputError(f"has more than the limit of {limit:,} {what}; keep long lists of units in a CSV file")


def _check_depth(data: object) -> None:
    level = [data]
    for _ in range(size_limits.NESTING):
        containers = [value for value in level if isinstance(value, dict | list)]
        level = [entry for value in containers for entry in (value.values() if isinstance(value, dict) else value)]
    if level:
        raise _too_deep()


def _too_deep() -> InputError:
    return InputError(f"is nested more than {size_limits.NESTING} deep; flatten it")
