"""A problem's inputs as tables, in the keys and the digits that they were typed in."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from relmodels.base.numbers import Typed
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.units.further_keys import SHARES_OF_TIME
from relmodels.units.lifetimes import TERMS
from relmodels.units.part import part_keys
from relmodels.units.unit import Unit, inherited_keys, stated_keys
from relmodels.views.report.grids import MOST_ROWS, Cell, Grid, grid
from relmodels.views.report.labels import TIMES
from relmodels.views.report.wording import aim, with_measure

_FEW_UNITS = 30
_MOST_DIGITS = 24
_RANGES = (*TERMS, *SHARES_OF_TIME, "copies", "mttr", "scale")
_IN_HOURS = {"mtbf": "h", "mttr": "h", "test_interval": "h", "failure_rate": "per h"}
_SYMBOLS = {"n": "its copies", "running": "those that run", "r": "the chance that one copy works", "q": "1 - r"}

Keys = dict[str, str]


def typed_text(value: object, key: str = "") -> str:
    if isinstance(value, Mapping):
        if value.keys() == {"choices"} and isinstance(value["choices"], tuple):
            return " or ".join(map(typed_text, value["choices"]))
        return ", ".join(f"{name} = {_inner(own, name)}" for name, own in value.items())
    if isinstance(value, tuple | list):
        if key in _RANGES:
            return " to ".join(map(typed_text, value))
        return (" or " if key == "voting" else ", ").join(map(_inner, value))
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Typed):
        return value.text
    return "any number" if value == math.inf else str(value)


def _inner(value: object, key: str = "") -> str:
    text = typed_text(value, key)
    is_group = isinstance(value, Mapping | tuple | list) and key not in _RANGES
    return f"({text})" if is_group else text


def _table(header: Sequence[str], entries: Mapping[str, object], most: int = MOST_ROWS) -> list[Grid]:
    return grid([header, *([str(name), typed_text(value)] for name, value in entries.items())], most)


def asked_grids(system: System, most: int = MOST_ROWS) -> list[Grid]:
    problem = system.problem
    rows = [["objective", aim(problem)], ["measure", "average PFD" if system.criterion.adds else problem.measure]]
    if problem.mission_time is not None:
        rows.append(["mission time", f"{typed_text(problem.mission_time)} h"])
    if isinstance(problem.demand, tuple):
        levels = (f"{typed_text(one['level'])} with a share of {typed_text(one['share'])}" for one in problem.demand)
        rows.append(["demand", "; ".join(levels)])
    elif problem.demand is not None:
        rows.append(["demand", typed_text(problem.demand)])
    for name, limit in problem.limits.items():
        rows.append([f"limit on {name}", f"at most {typed_text(limit)} {problem.measures.get(name, '')}".strip()])
    rows += [[f"target of {name}", target.text] for name, target in system.targets.items()]
    rows += [[f"rule {name}", _rule(rule)] for name, rule in problem.rules.items()]
    rows += [[f"variable {name}", " to ".join(map(typed_text, ends))] for name, ends in problem.variables.items()]
    rows += [[f"common cause {name}", typed_text(group)] for name, group in problem.common_cause.items()]
    rows += [[f"comparisons: {key}", typed_text(value)] for key, value in problem.ahp.items()]
    return [Grid((), rows[:most], len(rows[most:]))]


def _rule(rule: Mapping[str, object]) -> str:
    words = {"use": "total", "unit_use": "use by", "option": "option of", "parts": "parts of"}
    terms: list[str] = []
    for kind, weights in rule.items():
        for name, weight in weights.items() if isinstance(weights, Mapping) else ():
            what = f"{words.get(kind, f'{kind} of')} {name}"
            if isinstance(weight, Mapping):
                terms += (f"{typed_text(own)} {TIMES} {what} ({one})" for one, own in weight.items())
            elif isinstance(weight, tuple):
                for option in weight:
                    keys = {key: value for key, value in option.items() if key != "weight"}
                    terms.append(f"{typed_text(option['weight'])} if {name} has ({typed_text(keys)})")
            else:
                terms.append(f"{typed_text(weight)} {TIMES} {what}")
    sides = (f"{side.replace('_', ' ')} {typed_text(rule[side])}" for side in ("at_least", "at_most") if side in rule)
    return f"{' + '.join(terms)} is {' and '.join(sides)}"


def structure_grids(system: System) -> list[Grid]:
    problem = system.problem
    tables = _table(["block", "as stated"], problem.blocks)
    for name, network in problem.networks.items():
        link = " → " if network.get("directed") else " \u2013 "
        edges = "; ".join(link.join(edge[:2]) + "".join(f": {unit}" for unit in edge[2:]) for edge in network["edges"])
        tables += _table([f"network {name}", "as stated"], {**network, "edges": edges})
    tables += _table(["GO operator", "as stated"], problem.go)
    if tree := problem.fault_tree:
        tables += _table(["fault tree", "as stated"], tree | {"file": [Path(file).name for file in tree["file"]]})
    return tables + _table(["level", "members"], problem.hierarchy) + _table(["apportion", "data"], problem.apportion)


def _columns(keys: Mapping[str, object], system: System) -> Keys:
    """Those of a unit or a part. Its formulas and its parts have tables of their own."""
    found = {}
    for key, value in keys.items():
        if key == "uses" and isinstance(value, Mapping):
            for resource, use in value.items():
                found[f"uses {with_measure(resource, system.problem)}"] = (
                    "formula" if isinstance(use, str) else typed_text(use)
                )
        elif key == "choices" and isinstance(value, tuple):
            found["parts"] = str(len(value))
        elif key != "name":
            text = "formula" if key == "reliability" and isinstance(value, str) else typed_text(value, key)
            if system.problem.fault_tree and isinstance(value, Typed) and len(text) > _MOST_DIGITS:
                text = f"{value:.10g}"  # computed from the tree's expressions
            found[key.replace("_", " ") + f" ({_IN_HOURS[key]})" if key in _IN_HOURS else key] = text
    return found


def _keys_of(unit: Unit, system: System) -> dict[str, object]:
    """With the defaults that it inherits."""
    if unit.same_as:
        return stated_keys(unit)
    defaults = system.problem.defaults
    return inherited_keys(unit, defaults, system.problem.measure) | {"uses": defaults.uses | unit.uses}


def unit_grids(system: System, most: int = MOST_ROWS) -> list[Grid]:
    """What all units have in common is said once, and among many units those that are alike share a row."""
    units = {name: _columns(_keys_of(unit, system), system) for name, unit in system.problem.units.items()}
    own = [keys for keys in units.values() if "same_as" not in keys]
    common = {key: text for key, text in own[0].items() if all(one.get(key) == text for one in own)} if own[1:] else {}
    groups: dict[object, tuple[list[str], Keys]] = {}
    for name, keys in units.items():
        keys = {key: text for key, text in keys.items() if key not in common}
        groups.setdefault(frozenset(keys.items()) if len(units) > _FEW_UNITS else name, ([], keys))[0].append(name)
    columns = list(dict.fromkeys(key for _, keys in groups.values() for key in keys))
    rows = ([", ".join(names), *(keys.get(key, "") for key in columns)] for names, keys in groups.values())
    shared = {key: text for key, text in common.items() if text != "formula"}
    return [
        *_table(["every unit", "as stated"], shared, most),
        *(grid([["unit", *columns], *rows], most) if columns else []),
        *grid([["formula for", "as stated", "in"], *_formula_rows(system, len(own))], most),
        *_assignment_grids(system, most),
    ]


def _formula_rows(system: System, count: int) -> Iterator[list[str]]:
    users = defaultdict[tuple[str, str], list[str]](list)
    for name, unit in system.problem.units.items():
        keys, resolved = _keys_of(unit, system), system.units[system.unit_of[name]]
        if isinstance(formula := keys.get("reliability"), str):
            users["reliability", formula].append(name)
        for resource, use in ({} if unit.same_as else system.problem.defaults.uses | unit.uses).items():
            if isinstance(use, str) and resource in resolved.uses:  # unless its parts state that resource
                users[with_measure(resource, system.problem), use].append(name)
    for (what, formula), names in users.items():
        yield [what, formula, "every unit" if len(names) == count > 1 else ", ".join(names)]


def units_note(system: System) -> str:
    if not (
        uses := [
            use for unit in (system.problem.defaults, *system.problem.units.values()) for use in unit.uses.values()
        ]
    ):
        return ""
    note = "A use that is a number is for each copy."
    if not any(isinstance(use, str) for use in uses):
        return note
    symbols = "; ".join(f"{name} is {meaning}" for name, meaning in _SYMBOLS.items())
    return f"{note} A formula is for the whole unit: {symbols}."


def _assignment_grids(system: System, most: int) -> list[Grid]:
    if not (assign := system.assign):
        return []
    stock = assign.reliabilities
    stated = {"positions": assign.positions, "fixed": assign.fixed, "closed": assign.closed}
    stated["reliabilities"] = None if isinstance(stock, Mapping) else typed_text(stock)
    tables = _table(["assignment", "as stated"], {key: value for key, value in stated.items() if value}, most)
    return tables + (_table(["component", "reliability"], stock, most) if isinstance(stock, Mapping) else [])


def part_grids(system: System, design: Design | None, most: int = MOST_ROWS) -> list[Grid]:
    """Every catalogue part, and whether the design took it."""
    records: list[tuple[list[str | Cell], Keys]] = []
    for name, unit in system.problem.units.items():
        fitted = (design[name].choices or {}) if design else {}
        parts = _keys_of(unit, system).get("choices", ())
        for part in parts if isinstance(parts, tuple) else ():
            copies = fitted.get(part.name)
            mark = Cell(f"chosen, {TIMES} {copies}", "good") if copies else Cell("passed over", "passed")
            records.append(([name, part.name, mark if design else ""], _columns(part_keys(part), system)))
    columns = sorted(dict.fromkeys(key for _, keys in records for key in keys), key=lambda key: key.startswith("uses "))
    rows = ([*start, *(keys.get(key, "") for key in columns)] for start, keys in records)
    return grid([["unit", "part", "in this design", *columns], *rows], most, keys=2)


def unplaced_note(system: System, design: Design | None) -> str:
    if not (design and system.assign and isinstance(stock := system.assign.reliabilities, Mapping)):
        return ""
    placed = {design[position].component for position in system.assign.positions}
    left = [name for name in stock if name not in placed]
    return f"Passed over: {', '.join(left)}." * bool(left)
