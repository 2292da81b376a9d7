"""A problem as the sheets of a workbook that `book.py` reads back."""

from __future__ import annotations

from collections.abc import Mapping

from relmodels.base.errors import InputError
from relmodels.evaluation.answer import Rows
from relmodels.problem.problem import PROBLEM_KEYS, Problem
from relmodels.units.part import part_keys
from relmodels.units.unit import UNIT_KEYS, stated_keys

Cells = dict[str, object]  # by header

_STATED: tuple[str, ...] = (
    "title",
    "maximize",
    "minimize",
    "mission_time",
    "measure",
    "demand",
    "common_cause",
    "blocks",
    "targets",
)
_STATED += ("limits", "variables", "defaults", "units")
# In the order of their columns. Parameters and resources follow.
_HEADERS = {
    "same_as": "same as",
    "reliability": "reliability",
    "unreliability": "unreliability",
    "mtbf": "MTBF (h)",
    "failure_rate": "failure rate (per hour)",
    "fit": "FIT",
    "weibull.shape": "Weibull shape",
    "weibull.scale": "Weibull scale (h)",
    "erlang.shape": "Erlang shape",
    "erlang.rate": "Erlang rate (per hour)",
    "lognormal.mu": "lognormal mu",
    "lognormal.sigma": "lognormal sigma",
    "mttr": "MTTR (h)",
    "coverage": "coverage",
    "copies": "copies",
    "required": "required",
    "voting": "voting",
    "test_interval": "test interval (h)",
    "test_interval.choices": "test interval (h)",
    "mixing": "mixing",
    "strategy": "strategy",
    "switch": "switch",
    "spares.switch_once": "spares.switch_once",
    "spares.dormant": "spares.dormant",
    "crews": "crews",
    "common_cause.beta": "common cause beta",
    "common_cause.beta_detected": "common cause beta detected",
}
_TERMS = {"downtime": "downtime (minutes a year)", "sil": "SIL", "pfd": "PFD", "mtbf": "MTBF (h)"}


def problem_sheets(problem: Problem, remarks: Mapping[str, str]) -> dict[str, Rows]:
    """`remarks` fill the units' column of notes. A sheet with no rows is left out."""
    if key := next((key for key in PROBLEM_KEYS if key not in _STATED and getattr(problem, key)), None):
        raise InputError(f"a workbook cannot state its [{key}]; write it as .toml")
    counted = [*problem.limits, *filter(None, [problem.minimize])]
    profile = problem.demand if isinstance(problem.demand, tuple) else ()
    settings = {"title": problem.title, "maximize": problem.maximize, "minimize": problem.minimize}
    further = {"mission time (h)": problem.mission_time, "demand": None if profile else problem.demand}
    stated = settings | {"measure": problem.measure} | {key: x for key, x in further.items() if x is not None}
    records: dict[str, list[Cells]] = {
        "problem": [{"setting": key, "value": value} for key, value in stated.items()],
        "units": _units(problem, counted, remarks),
        "catalogue": [
            {"unit": name, "part": part.name} | _cells(part_keys(part), counted)
            for name, unit in problem.units.items()
            for part in unit.choices or ()
        ],
        "defaults": [{"key": key, "value": x} for key, x in _cells(stated_keys(problem.defaults), counted).items()],
        "limits": [{"resource": name, "limit": limit} for name, limit in problem.limits.items()],
        "targets": [{"block": block} | _target(target) for block, target in problem.targets.items()],
        "blocks": [{"block": name, "expression": text} for name, text in problem.blocks.items()],
        "variables": [{"variable": name, "min": low, "max": high} for name, (low, high) in problem.variables.items()],
        "common cause": [
            {"name": name, "members": ", ".join(group["members"]), "beta": group["beta"]}
            for name, group in problem.common_cause.items()
        ],
        "demand": [dict(level) for level in profile],
    }
    return {name: _rows(own) for name, own in records.items() if own}


def _units(problem: Problem, counted: list[str], remarks: Mapping[str, str]) -> list[Cells]:
    cells = {name: _cells(stated_keys(unit), counted) for name, unit in problem.units.items()}
    # An empty cell under a counted resource is an error, unless something else gives it.
    needed = [one for one in counted if one not in problem.defaults.uses and any(one in own for own in cells.values())]
    for name, unit in problem.units.items():
        cells[name] |= {} if unit.same_as or unit.choices else {one: cells[name].get(one, 0) for one in needed}
    return [{"unit": name} | own | {"notes": remarks.get(name)} for name, own in cells.items()]


def _cells(keys: Mapping[str, object], counted: list[str]) -> Cells:
    flat: Cells = {}
    for key, value in keys.items():
        if key not in ("name", "choices"):
            flat |= {f"{key}.{inner}": x for inner, x in value.items()} if isinstance(value, Mapping) else {key: value}
    cells: Cells = {}
    for path in sorted(flat, key=lambda path: path.startswith("uses.")):
        resource = path.removeprefix("uses.")
        is_plain = resource in counted and resource not in (*flat, *UNIT_KEYS)
        is_list = path in ("voting", "test_interval.choices")
        cells[resource if is_plain else _HEADERS.get(path, path)] = _cell(flat[path], ", " if is_list else " to ")
    return cells


def _cell(value: object, between: str = " to ") -> object:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return between.join(map(str, value)) if isinstance(value, tuple) else value


def _target(target: object) -> Cells:
    ((term, value),) = target.items() if isinstance(target, Mapping) else [("target", target)]
    return {_TERMS.get(term, term): _cell(value)}


def _rows(records: list[Cells]) -> Rows:
    first = ["unit", "part", "block", *_HEADERS.values()]
    header = sorted(
        dict.fromkeys(key for record in records for key in record),
        key=lambda key: first.index(key) if key in first else len(first) + (key == "notes"),
    )
    return [header, *([record.get(key) for key in header] for record in records)]
