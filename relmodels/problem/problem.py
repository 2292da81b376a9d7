"""The problem as a user states it. `system.py` gives it its meaning."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import InitVar, dataclass, field
from importlib import import_module
from typing import Any

from relmodels import door
from relmodels.base import checks
from relmodels.base.errors import InputError, Places, recording
from relmodels.base.numbers import number, probability
from relmodels.problem.amounts import settle_measures
from relmodels.problem.assign import Assign, checked_assign
from relmodels.problem.event_keys import checked_demand, checked_group
from relmodels.problem.rule_keys import checked_rule
from relmodels.structure.blocks import Expression, Gate
from relmodels.units.criteria import checked_measure, checked_target
from relmodels.units.lifetimes import checked_factor, duration
from relmodels.units.unit import Unit, checked_unit


@dataclass(kw_only=True)
class Problem:
    """Units, the blocks they make, targets, limits and one objective. The fields are the keys of a problem file.

    `units`, `catalogue` and a unit's `choices` may also be the path of a CSV or XLSX file, or a DataFrame.

    >>> from relmodels import series
    >>> problem = Problem(
    ...     maximize="system",
    ...     blocks={"system": series("pump", "valve")},
    ...     limits={"mass": 6},
    ...     defaults=Unit(copies=(1, 4)),
    ...     units={"pump": Unit(0.9, uses={"mass": 1}), "valve": Unit(0.8, uses={"mass": 2})},
    ... )
    >>> problem.replace(limits={"mass": 8}).limits
    {'mass': 8}
    """

    title: str = ""
    maximize: str | None = None
    minimize: str | None = None
    mission_time: float | None = None  # in hours; a text such as "15 years" is converted
    measure: str = field(default="reliability", repr=False)  # or "availability", or "pfd"
    demand: float | Sequence[Mapping[str, float]] | None = field(default=None, repr=False)
    common_cause: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, repr=False)
    blocks: Mapping[str, Expression] = field(default_factory=dict)
    go: Mapping[Any, Mapping[str, Any]] = field(default_factory=dict)
    networks: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    fault_tree: Any = None  # a path, several, or {"file": ..., "top": ...}
    targets: Mapping[str, float | tuple[float, float] | Mapping[str, Any]] = field(default_factory=dict)
    functions: Mapping[str, float] = field(default_factory=dict)
    ahp: Mapping[str, Any] = field(default_factory=dict)
    apportion: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    limits: Mapping[str, float] = field(default_factory=dict)
    rules: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, repr=False)
    measures: Mapping[str, str] = field(default_factory=dict, repr=False)  # of the resources, for answers to show
    variables: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    hierarchy: Mapping[str, Sequence[str]] = field(default_factory=dict)
    defaults: Unit = field(default_factory=Unit)
    units: Mapping[str, Unit] = field(default_factory=dict)
    assign: Assign | None = None
    source: str | None = field(default=None, compare=False, repr=False)  # the file that messages name
    catalogue: InitVar[Any] = None  # a table of parts, which become the units' choices
    _places: Places = field(default_factory=dict, compare=False, repr=False)  # the cells that keys came from
    _warnings: tuple[str, ...] = field(default=(), compare=False, repr=False)  # of reading, which happens only once

    def __post_init__(self, catalogue: Any) -> None:
        self.measures = PROBLEM_KEYS["measures"](self.measures, "measures")
        with recording(self._warnings) as raised:
            door.problem_files.read_named_tables(self, catalogue)
            settle_measures(self)
        self._warnings = tuple(raised)
        for key, check in PROBLEM_KEYS.items():
            if (value := getattr(self, key)) is not None or key not in _OPTIONAL:
                setattr(self, key, check(value, key))
        if self.maximize and self.minimize:
            raise InputError("a problem has one objective; keep maximize or minimize, not both", "maximize")

    def replace(self, **changes: Any) -> Problem:
        """A copy with some fields replaced."""
        if "units" in changes:
            changes.setdefault("_places", {})
        return dataclasses.replace(self, **changes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.toml` or `.json` file that `load` reads back as an equal problem."""
        door.problem_files.save_problem(self, path)

    def _repr_html_(self) -> str:
        return door.notebook.problem_html(self)


def _block(value: object, place: str) -> str:
    return repr(value) if isinstance(value, Gate) else checks.text(value, place)


def _target(value: object, place: str) -> Any:
    if isinstance(value, Mapping):
        return checked_target(value, place)
    return checks.value_or_span(value, place, probability)


def _members(value: object, place: str) -> tuple[str, ...]:
    return tuple(checks.name(member, place) for member in checks.listing(value, place))


def _tree_files(value: object, place: str) -> dict[str, Any]:
    """A file, several files, or a table of `file` and `top`."""
    keys = checks.table(value, place, ("file", "top")) if isinstance(value, Mapping) else {"file": value}
    files = keys.get("file", ())
    files = [files] if isinstance(files, str | os.PathLike) else checks.listing(files, place)
    if not files:
        raise InputError('no file is named; write fault_tree = "tree.xml"', place)
    names = (checks.name(os.fspath(file) if isinstance(file, os.PathLike) else file, place) for file in files)
    top = {"top": checks.name(keys["top"], f"{place}.top")} if "top" in keys else {}
    return {"file": tuple(map(os.path.abspath, names)), **top}


def _table_of(check: Callable[[Any, str], Any]) -> Callable[[Any, str], Any]:
    return lambda value, place: checks.each(value, place, check)


def _checked_in(module: str, function: str) -> Callable[[Any, str], Any]:
    """A check that is imported only for a problem that has its key."""

    def check(value: object, place: str) -> Any:
        if isinstance(value, Mapping) and not value:
            return {}
        return getattr(import_module(f"relmodels.{module}"), function)(value, place)

    return check


_OPTIONAL = ("maximize", "minimize", "mission_time", "demand", "fault_tree", "assign")
PROBLEM_KEYS: dict[str, Callable[[Any, str], Any]] = {
    "title": checks.text,
    "maximize": checks.name,
    "minimize": checks.name,
    "mission_time": duration,
    "measure": checked_measure,
    "demand": checked_demand,
    "common_cause": _table_of(checked_group),
    "blocks": _table_of(_block),
    "go": _checked_in("structure.go", "checked_chart"),
    "networks": _checked_in("structure.network", "checked_networks"),
    "fault_tree": _tree_files,
    "targets": _table_of(_target),
    "functions": _table_of(checked_factor),
    "ahp": _checked_in("problem.ahp", "checked_ahp"),
    "apportion": _checked_in("problem.apportion_data", "checked_subsystems"),
    "limits": _table_of(number),
    "rules": _table_of(checked_rule),
    "measures": _table_of(checks.name),
    "variables": _table_of(lambda value, place: checks.span(value, place, number)),
    "hierarchy": _table_of(_members),
    "defaults": checked_unit,
    "units": _table_of(checked_unit),
    "assign": checked_assign,
}
