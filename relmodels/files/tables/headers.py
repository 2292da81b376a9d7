"""What the headers of columns and the names of sheets mean."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

from relmodels.files.tables.sheet import folded

# Headers of the column that names each row, the clearest first.
UNIT_HEADERS = ("unit", "subsystem", "position", "component", "name", "item", "tag")
PART_HEADERS = ("part", "choice", "option")
NOTE_HEADERS = (
    *("note", "notes", "comment", "comments", "remark", "remarks", "description", "source", "reference"),
    *("supplier", "vendor", "manufacturer", "datasheet", "part_number", "part_no", "id", "no", "#", "index", "row"),
)
_SYNONYMS = {
    "r": "reliability",
    "n": "copies",
    "quantity": "copies",
    "qty": "copies",
    "count": "copies",
    "units": "unit",
    "unit_name": "unit",
    "sub_system": "subsystem",
    "component_name": "component",
    "parts": "part",
    "part_name": "part",
    "choices": "part",
    "maximise": "maximize",
    "minimise": "minimize",
    "minimum": "min",
    "maximum": "max",
    "lower": "min",
    "upper": "max",
}
_SHEETS = {
    "problem": ("problem", "settings", "objective"),
    "units": ("units", "unit", "subsystems", "components"),
    "catalogue": ("catalogue", "catalog", "parts", "choices"),
    "limits": ("limits", "limit", "budgets", "budget"),
    "targets": ("targets", "target"),
    "blocks": ("blocks", "block", "structure"),
    "defaults": ("defaults", "default"),
    "variables": ("variables", "variable"),
    "design": ("design",),
}
_MEASURE = re.compile(r"(.+?) ?(?:\(([^()]*)\)|\[([^\[\]]*)\]|(%))")
_USES = re.compile(r"uses[ ._:]+(.+)", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """`Max. Reliability (%)` has the label `Max. Reliability`, the key `reliability`, an end and a measure."""

    text: str
    label: str
    key: str
    end: str | None = None  # "min" or "max"
    measure: str = ""
    is_use: bool = False  # written `uses.NAME`, so certainly a resource


@lru_cache(maxsize=4096)
def header_of(text: str) -> Header:
    if use := _USES.fullmatch(text):
        label, measure = _without_measure(use[1])
        return Header(use[1], label, f"uses.{folded(label)}", None, measure, True)
    label, measure = _without_measure(text)
    words = [_SYNONYMS.get(word, word) for word in folded(label).split("_")]
    for end, rest in ((words[0], words[1:]), (words[-1], words[:-1])):
        if end in ("min", "max") and rest:
            return Header(text, label, "_".join(rest), end, measure)
    return Header(text, label, _SYNONYMS.get(folded(label), folded(label)), None, measure)


def _without_measure(text: str) -> tuple[str, str]:
    match = _MEASURE.fullmatch(text) if len(text) < 200 else None
    return (match[1], (match[2] or match[3] or match[4] or "").strip()) if match else (text, "")


def role_of(sheet: str) -> str | None:
    return next((role for role, names in _SHEETS.items() if folded(sheet) in names), None)


def spelling(name: str, known: Collection[str]) -> str | None:
    """The known name that this is, case and spacing aside."""
    if name in known:
        return name
    matches = [candidate for candidate in known if folded(candidate) == folded(name)]
    return matches[0] if len(matches) == 1 else None
