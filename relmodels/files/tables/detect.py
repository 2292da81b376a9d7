"""Tells tables from the other things that a user may name, without loading their readers."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relmodels.base.errors import InputError
from relmodels.files.text import read_start

TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xltx", ".xls", ".xlsb", ".ods")


def is_table(given: Any) -> bool:
    """Whether this is a DataFrame, or the path of a CSV file, a workbook or a sheet (`parts.xlsx#pumps`)."""
    if isinstance(given, str) or hasattr(given, "__fspath__"):
        suffix = Path(split_sheet(given)[0]).suffix.lower()
        return suffix in TEXT_SUFFIXES + WORKBOOK_SUFFIXES and not (suffix == ".txt" and _holds_data(given))
    return hasattr(given, "columns") and hasattr(given, "itertuples")


def _holds_data(path: Any) -> bool:
    """Editors add .txt to TOML and JSON, and Excel gives that ending to its tab-separated files."""
    try:
        start = read_start(path).translate(None, b"\x00\xef\xbb\xbf\xfe\xff")
    except InputError:
        return False
    return start.lstrip().startswith(b"{") or bool(re.search(rb"^\[[\w.]+\]\s*$", start, re.MULTILINE))


def split_sheet(path: Any) -> tuple[str, str | None]:
    text = str(path)
    for suffix in WORKBOOK_SUFFIXES:
        if (start := text.lower().rfind(suffix + "#")) >= 0 and not text.lower().endswith(suffix):
            return text[: start + len(suffix)], text[start + len(suffix) + 1 :]
    return text, None


def names_tables(units: Any, catalogue: Any) -> bool:
    """Whether some of a problem's units or parts are still to be read from tables."""
    if catalogue is not None or not isinstance(units, Mapping):
        return catalogue is not None or isinstance(units, str) or is_table(units)
    choices = (
        unit.get("choices") if isinstance(unit, Mapping) else getattr(unit, "choices", None) for unit in units.values()
    )
    return any(entry is not None and is_table(entry) for entry in choices)


def names_graph(network: Any) -> bool:
    """Whether a network is, or has, a NetworkX graph or the path of one."""
    if isinstance(network, Mapping):
        return "file" in network or "graph" in network
    return isinstance(network, str) or hasattr(network, "__fspath__") or hasattr(network, "is_multigraph")
