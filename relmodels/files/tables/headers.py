"""What the headers of columns and the names of sheets mean."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

from relmodels.base.measures import RATE, TIME, measure_of, size_of
from relmodels.files.tables.sheet import folded
from relmodels.units.unit import UNIT_KEYS

# Headers of the column that names each row, the clearest first.
UNIT_HEADERS: tuple[str, ...] = ("unit", "subsystem", "position", "component", "name", "item", "tag")
UNIT_HEADERS += ("equipment", "device", "assembly", "module", "lru", "element", "asset", "designator", "bauteil")
PART_HEADERS = ("part", "choice", "option")
NOTE_HEADERS = (
    *("note", "notes", "comment", "comments", "remark", "remarks", "description", "source", "reference"),
    *("supplier", "vendor", "manufacturer", "datasheet", "part_number", "part_no", "id", "no", "#", "index", "row"),
)
PERCENT = ("%", "percent", "per cent", "in %")
NO_MEASURE = ("", "-", "each", "ea", "per unit", "per copy", "total")
FURTHER_TARGETS = ("availability", "unavailability", "downtime", "pfd", "sil")
TIMED = {"mtbf": TIME, "failure_rate": RATE, "fit": RATE, "weibull_scale": TIME, "mission_time": TIME}
_QUANTITIES = ("quantity", "qty", "count", "no_off", "number_off", "no_of_units", "number_of_units", "qty_per_unit")
# Whole headers, which stand for a key as other trades write it.
_OTHER_WORDS = {
    "copies": "installed fitted number_installed no_installed qty_installed quantity_installed installed_qty",
    "required": "needed min_required minimum_required min_needed number_required number_needed no_required no_needed "
    "qty_required qty_needed required_qty quantity_required quantity_needed min_working",
    "mtbf": "mttf mean_time_between_failures mean_time_to_failure mean_life",
    "failure_rate": "lambda λ λp failures failure_rates fail_rate hazard_rate fpmh afr failure_rate_λ ausfallrate "
    "fr annual_failure_rate",
    "fit": "fits fit_rate",
    "unreliability": "failure_probability probability_of_failure pof",
    "mission_time": "mission mission_length mission_duration",
    "tag": "tag_no tag_number",
    "item": "item_name",
    "equipment": "equipment_name",
    "designator": "reference_designator ref_des refdes",
}
_KEY_OF = {word: key for key, words in _OTHER_WORDS.items() for word in words.split()}
_IMPLIED = {"fpmh": "per million hours", "afr": "per year", "annual_failure_rate": "per year"}
_DERIVED = re.compile(
    r"(?:^|_)(?:total|subtotal|sum|ext|extended|cumulative|contribution|share|gesamt)(?:_|$)"
    r"|^(?:%|percent)_of|^(?:qty|quantity|n)_?[x\N{MULTIPLICATION SIGN}]_?."
)
_EACH = re.compile(r"(?i)(?:unit|piece|item)[ _]+(.+)|(.+?)[ _/,]+(?:each|(?:per[ _])?(?:unit|copy|piece|item))")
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
    **dict.fromkeys(("pfdavg", "pfd_avg", "average_pfd"), "pfd"),
    **dict.fromkeys(("down_time", "annual_downtime", "downtime_per_year"), "downtime"),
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
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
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
    is_quantity: bool = False  # copies that are all needed, as on a parts list
    is_derived: bool = False  # from other columns, as `Total FIT` is
    is_other_word: bool = False  # for its key


@lru_cache(maxsize=4096)
def header_of(text: str) -> Header:
    if use := _USES.fullmatch(text):
        label, measure = _without_measure(use[1])
        return Header(use[1], label, f"uses.{folded(label)}", None, measure, True)
    header = _header(text, *_without_measure(text))
    if is_known(header):
        return header
    for label, measure in readings_of(header):
        other = _header(text, label, measure)
        if other.key in TIMED and (not measure or size_of(measure, TIMED[other.key])):
            return replace(other, is_other_word=True)
    return header


def _header(text: str, label: str, measure: str) -> Header:
    whole, side = folded(label), folded(measure)
    if (
        _SYNONYMS.get(side, side) in ("min", "max")
        and (ranged := _header(text, f"{side} {label}", "")).key in UNIT_KEYS
    ):
        return ranged
    if whole in _KEY_OF or whole in _QUANTITIES:
        measure = measure or _IMPLIED.get(whole, "")
        return Header(
            text,
            label,
            _KEY_OF.get(whole, "copies"),
            None,
            measure,
            is_quantity=whole in _QUANTITIES,
            is_other_word=whole in _KEY_OF,
        )
    is_derived = bool(_DERIVED.search(whole) or folded(measure) == "total")
    words = [_SYNONYMS.get(word, word) for word in whole.split("_")]
    # `Target MTBF` and `Required reliability` say no more than the key does.
    for aim in {"target", "required", "goal"} & {words[0], words[-1]} if len(words) > 1 else ():
        if (rest := _header(text, " ".join(word for word in words if word != aim), measure)).key in (
            *TIMED,
            *FURTHER_TARGETS,
            "reliability",
            "unreliability",
        ):
            return replace(rest, label=label, key=f"target_{rest.key}")
    for end, others in ((words[0], words[1:]), (words[-1], words[:-1])):
        if end in ("min", "max") and others:
            return Header(text, label, _KEY_OF.get(key := "_".join(others), key), end, measure, is_derived=is_derived)
    return Header(text, label, _SYNONYMS.get(whole, whole), None, measure, is_derived=is_derived)


def readings_of(header: Header) -> Iterator[tuple[str, str]]:
    """Shorter labels that it may stand for, with their measures: `Unit cost`, `mass_kg`, `MTBF in years`."""
    each = _EACH.fullmatch(header.label)
    label = (each[1] or each[2]) if each else header.label
    if each:
        yield label, header.measure
    for gap in re.finditer(r"[ ,_/]", label[:80]) if not header.measure else ():
        if measure_of(measure := label[gap.start() :].lstrip(" ,_").replace("_", " ")) or measure_of(
            measure := measure.lstrip("/ ")
        ):
            yield label[: gap.start()].rstrip(" ,/"), measure


def is_known(header: Header) -> bool:
    return header.key in (*UNIT_KEYS, *TIMED, "weibull_shape") or header.key in UNIT_HEADERS


def _without_measure(text: str) -> tuple[str, str]:
    match = _MEASURE.fullmatch(text.translate(_WIDE_BRACKETS)) if len(text) < 200 else None
    return (match[1], (match[2] or match[3] or match[4] or "").strip()) if match else (text, "")


def role_of(sheet: str) -> str | None:
    return next((role for role, names in _SHEETS.items() if folded(sheet) in names), None)


def spelling(name: str, known: Collection[str]) -> str | None:
    """The known name that this is, case and spacing aside."""
    if name in known:
        return name
    matches = [candidate for candidate in known if folded(candidate) == folded(name)]
    return matches[0] if len(matches) == 1 else None
