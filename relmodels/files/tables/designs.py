"""Designs as tables, in and out: a row for each unit, for each of its parts, and for each design variable."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from relmodels.base.errors import InputError, brief, nearest
from relmodels.base.numbers import whole
from relmodels.files.tables.columns import Column
from relmodels.files.tables.further_headers import further_key
from relmodels.files.tables.further_values import voting
from relmodels.files.tables.headers import PART_HEADERS, UNIT_HEADERS
from relmodels.files.tables.sheet import Faults, text_of
from relmodels.files.tables.sources import open_sheet
from relmodels.files.tables.table import Table, is_total

if TYPE_CHECKING:
    from relmodels.problem.design import Design

_DECISIONS = ("component", "part", "copies", "reliability", "unreliability", "strategy")
_KEYS = (*_DECISIONS, "variable", "value", "claimed")
# Only a unit that has such a decision reads these. For any other they may be remarks.
_FURTHER = ("voting", "test_interval", "mtbf", "mttr")
_WRITTEN = (*_DECISIONS, *_FURTHER, "variable", "value")


def design_table(design: Design | None) -> list[list[Any]]:
    """With a header, and only the columns that this design uses."""
    records: list[dict[str, Any]] = []
    for name, unit in (design or {}).items():
        stated = {"unit": name} | unit.to_dict()
        records += [stated | {"part": part, "copies": count} for part, count in (unit.choices or {}).items()] or [
            stated
        ]
    records += [{"variable": name, "value": value} for name, value in (design.variables if design else {}).items()]
    header = ["unit", *(key for key in _WRITTEN if any(key in record for record in records))]
    return [header, *([record.get(key) for key in header] for record in records)]


def read_design_table(given: Any) -> tuple[dict[str, Any], str, dict[str, tuple[str, str]]]:
    """The data of a design file, its source, and the place of each unit in it."""
    faults = Faults()
    sheet = open_sheet(given, "design", (*UNIT_HEADERS, *_KEYS))
    reader = _Reader(Table(sheet, UNIT_HEADERS, _KEYS, faults))
    for row in reader.table.rows:
        reader.read(row)
    faults.raise_any()
    if not reader.table.rows:
        raise reader.table.error("holds no design; list a unit in each row", reader.table.top)
    return reader.data, sheet.source, reader.places


class _Reader:
    def __init__(self, table: Table) -> None:
        self.table = table
        self.names = table.find(UNIT_HEADERS) or table.columns[0]
        found = {key: table.find(PART_HEADERS if key == "part" else [key]) for key in _KEYS}
        self.columns = {key: column for key, column in found.items() if column and column is not self.names}
        for column in table.columns:
            is_read = column is self.names or column in self.columns.values()
            if (
                not is_read
                and not column.header.end
                and (near := nearest(column.header.key, _KEYS, 0.8))
                and not found[near]
            ):
                table.faults.add(table.error(f"unknown column; did you mean {near!r}?", table.top, column))
        self.further: dict[str, Column] = {}
        for column in table.columns:
            further, header = further_key(column.header), column.header
            if (key := further.path if further else header.key) in _FURTHER and not header.end:
                own = replace(column, header=replace(header, measure=further.measure)) if further else column
                is_first = key not in self.further or header.label.casefold() == key
                self.further |= {key: own} if is_first else {}
        self.data: dict[str, Any] = {"design": {}, "variables": {}}
        self.places: dict[str, tuple[str, str]] = {}
        self._name: str | None = None

    def read(self, row: int) -> None:
        table = self.table
        values = {}
        filled = [key for key, column in self.columns.items() if table.has(row, column)]
        for key in filled:
            with table.at(row, self.columns[key]):
                values[key] = self._value(row, key, self.columns[key])
        if len(values) < len(filled):
            return
        with table.at(row, self.columns.get("claimed")):
            if "claimed" in values and self.data.setdefault("claimed", values["claimed"]) != values["claimed"]:
                raise InputError("an earlier row claims another value; keep one")
        with table.at(row, self.columns.get("variable")):
            if "variable" in values:
                self._add_variable(row, values)
        decisions = {key: value for key, value in values.items() if key in _DECISIONS}
        with table.at(row, self.names):
            if table.has(row, self.names) or (decisions and ("part" not in decisions or self._name is None)):
                self._name = table.name(row, self.names)
            is_sum = is_total(self._name or "") and "part" not in decisions and decisions.get("reliability", 2) > 1
            if self._name and (decisions or table.has(row, self.names)) and not is_sum:
                self._add_unit(row, self._name, decisions)
                self._add_further(row, self._name)

    def _add_further(self, row: int, name: str) -> None:
        table, unit = self.table, self.data["design"][name]
        for key, column in self.further.items():
            if table.has(row, column) and not ("choices" in unit and key in ("mtbf", "mttr")):
                try:
                    value = voting(table, row, column) if key == "voting" else table.timed(row, column, key)
                except InputError:  # for the unit that reads it to refuse
                    value = f"{text_of(table.sheet.rows[row][column.index])} {column.header.measure}".strip()
                self.places[f"design.{name}.{key}"] = table.place(row, column)
                if unit.setdefault(key, value) != value:
                    raise InputError(f"the parts of {brief(name)} differ in their {key}; state it once")

    def _value(self, row: int, key: str, column: Column) -> Any:
        if key in ("component", "part", "variable"):
            return self.table.name(row, column)
        if key == "strategy":
            return self.table.name(row, column).lower()
        value = self.table.number(row, column, is_small=key.endswith("reliability"))
        return whole(value, None, -(10**6), 10**6) if key == "copies" else value

    def _add_variable(self, row: int, values: dict[str, Any]) -> None:
        if "value" not in values or values["variable"] in self.data["variables"]:
            raise InputError("give each variable one row, with its number in a column named 'value'")
        self.data["variables"][values["variable"]] = values["value"]
        self.places[f"variables.{values['variable']}"] = self.table.place(row)

    def _add_unit(self, row: int, name: str, decisions: dict[str, Any]) -> None:
        earlier = self.data["design"].get(name)
        if earlier is not None and (
            "part" not in decisions or decisions["part"] in earlier.get("choices", decisions.values())
        ):
            raise InputError(f"the unit {brief(name)} is listed twice; give it one row, or one for each of its parts")
        self.places.setdefault(f"design.{name}", self.table.place(row))
        if "part" not in decisions:
            self.data["design"][name] = decisions
            return
        if "copies" in self.columns and "copies" not in decisions:
            raise InputError(f"the part {brief(decisions['part'])} has no copies; fill in how many")
        unit = self.data["design"].setdefault(name, {"choices": {}})
        unit["choices"][decisions["part"]] = decisions.get("copies", 1)
        if "strategy" in decisions and unit.setdefault("strategy", decisions["strategy"]) != decisions["strategy"]:
            raise InputError(f"the unit {brief(name)} has two strategies; keep one")
