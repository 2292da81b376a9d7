"""A whole problem in the sheets of one workbook."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

from relmodels.base.errors import InputError, brief, unknown, warn
from relmodels.base.measures import measure_of
from relmodels.base.numbers import number
from relmodels.files.tables.columns import Column, end_given_by
from relmodels.files.tables.event_sheets import read_demand, read_groups
from relmodels.files.tables.fields import Context
from relmodels.files.tables.further_headers import DANGEROUS_RATES
from relmodels.files.tables.further_values import settle_life
from relmodels.files.tables.headers import FURTHER_TARGETS, NOTE_HEADERS, header_of, spelling
from relmodels.files.tables.quantities import Demand, quantity
from relmodels.files.tables.sheet import Faults, Sheet
from relmodels.files.tables.table import Table
from relmodels.files.tables.targets import KIND_HEADERS, TARGET_TERMS, target_of
from relmodels.files.tables.unit_columns import fields_of
from relmodels.files.tables.units import HEADER_KEYS, UnitReader
from relmodels.files.tables.values import read_field
from relmodels.problem.amounts import Amount
from relmodels.problem.problem import PROBLEM_KEYS, Problem
from relmodels.structure.blocks import series
from relmodels.units.criteria import checked_measure
from relmodels.units.further_keys import not_negative
from relmodels.units.unit import Unit

Pair = tuple[str, Table, int, list[Column]]  # a name, its table and row, and the columns of its value

_FEW_HOURS = 100
_OPERATOR = re.compile("[*/(+]")
SETTINGS = ("title", "maximize", "minimize", "mission_time", "measure", "demand")
# For each sheet of names and values: the headers of its names, and of its values.
PAIRS = {
    "problem": (("setting", "key", "name", "parameter"), ("value",)),
    "limits": (("resource", "name"), ("limit", "max", "most", "budget", "value")),
    "targets": (
        ("block", "name"),
        ("target", "value", "min", "max", *TARGET_TERMS, *(f"target_{term}" for term in TARGET_TERMS)),
    ),
    "blocks": (("block", "name"), ("expression", "structure", "value")),
    "defaults": (("key", "setting", "name", "column"), ("value", "default")),
    "variables": (("variable", "name"), ("range", "value", "min", "max")),
}


class Book:
    def __init__(self, sheets: dict[str, Sheet], has_mission_time: bool = False) -> None:
        """`has_mission_time` says that the caller will give one."""
        self.sheets, self.faults = sheets, Faults()
        self._is_lone_list = len(sheets) == 1 and not has_mission_time
        self._measure = Problem.measure
        self._demand: Demand | None = None
        self._default_uses: dict[str, Any] = {}  # with their measures
        self._is_timed = False  # whether the mission time states its measure
        self.places: dict[str, tuple[str, str]] = {}

    def read(self) -> dict[str, Any]:
        """The keys of the problem."""
        data = self._settings()
        if "demand" in self.sheets:
            data["demand"] = self._profile()
        data["limits"] = self._each("limits", _limit)
        data["targets"] = self._each("targets", partial(target_of, measure=self._measure))
        data["variables"] = self._each("variables", _span)
        data["blocks"] = self._each("blocks", lambda table, row, columns: table.name(row, columns[0]))
        if "minimize" in data:
            data["minimize"] = (
                Context(list(data["limits"]), Unit()).resource(header_of(data["minimize"])) or data["minimize"]
            )
        limited = [*data["limits"], *filter(None, [data.get("minimize")])]
        context = Context(limited, Unit(), bool(data["variables"]), bool(data["blocks"]), self._measure, self._demand)
        data["defaults"] = self._defaults(context)
        reader = UnitReader(replace(context, defaults=data["defaults"], symbols=set()), self.faults)
        reader.finds_measure = self._is_lone_list
        units, catalogue = self.sheets.get("units"), self.sheets.get("catalogue")
        data["units"] = reader.read_all(*((units, catalogue) if units else (catalogue, None)))
        data["measure"] = reader.context.measure
        if "common_cause" in self.sheets:
            data["common_cause"] = read_groups(self.sheets["common_cause"], data["units"], self.faults, self.places)
            self.faults.raise_any()
        check_mission_time(
            None if self._is_timed else data.get("mission_time"),
            reader.context,
            self.places.get("mission_time", [None])[0],
        )
        self.places |= reader.places
        data["defaults"].uses = self._default_uses
        data["blocks"] = data["blocks"] or {"system": series(*data["units"])}
        # Spreadsheet programs capitalise words as they are typed.
        known = dict.fromkeys([*data["blocks"], *data["units"]])
        data["targets"] = {spelling(block, known) or block: target for block, target in data["targets"].items()}
        if "maximize" in data:
            data["maximize"] = spelling(data["maximize"], known) or data["maximize"]
        return data

    def _settings(self) -> dict[str, Any]:
        data: dict[str, Any] = {}
        for name, table, row, columns in self._pairs("problem", skip_blank=True):
            with table.at(row, columns[0]):
                if (header := header_of(name)).key not in SETTINGS:
                    raise unknown("setting", name, SETTINGS)
                if header.key in data:
                    raise InputError(f"{header.key} is stated twice; keep one")
                column = replace(
                    columns[0], header=replace(header, measure=header.measure or columns[0].header.measure)
                )
                if header.key == "measure":
                    word = header_of(table.name(row, column)).key
                    data["measure"] = self._measure = checked_measure("pfd" if word == "sil" else word, "")
                elif header.key == "demand":
                    level, measure = quantity(table, row, column)
                    data["demand"] = not_negative(level, "")
                    self._demand = Demand(data["demand"], measure)
                elif header.key == "mission_time":
                    data[header.key], self._is_timed = (
                        table.timed(row, column, header.key),
                        bool(table.measure(row, column)),
                    )
                else:
                    data[header.key] = table.name(row, columns[0])
                self.places[header.key] = table.place(row, columns[0])
        return data

    def _profile(self) -> list[dict[str, float]]:
        sheet = self.sheets["demand"]
        if "demand" in self.places:
            source, place = self.places["demand"]
            raise InputError(f"the sheet {sheet.name!r} states the demand too; keep one", place, source)
        levels, self._demand = read_demand(sheet, self.faults)
        self.places["demand"] = sheet.source, sheet.place()
        return levels

    def _each(self, role: str, read: Any) -> dict[str, Any]:
        values = {}
        for name, table, row, columns in self._pairs(role):
            self.places[f"{role}.{name}"] = table.place(row, columns[0])
            self.places.setdefault(role, table.place())
            with table.at(row, columns[0]):
                values[name] = read(table, row, columns)
        return values

    def _defaults(self, context: Context) -> Unit:
        """Each row is a column of the units sheet, with the value that its empty cells take."""
        if not (pairs := list(self._pairs("defaults", skip_blank=True))):
            return Unit()
        for role in self.sheets.keys() & {"units", "catalogue"}:
            cells = (cell for row in self.sheets[role].rows.values() for cell in row.values())
            context.note_formulas(cell for cell in cells if isinstance(cell, str) and _OPERATOR.search(cell))
        keys: dict[str, Any] = {}
        with self.faults.gathering():
            table = Table(_Turned(self.sheets["defaults"], pairs), ["unit"], HEADER_KEYS, self.faults)
            for field in (fields := fields_of(table, table.columns[:1], context)):
                if field.kind == "key" and field.key in DANGEROUS_RATES:
                    cause = "this is stated for each unit or part; as defaults, write failure rate and coverage"
                    raise table.error(cause, 1, field.columns[0])
                if (value := read_field(table, 1, field, context)) is not None:
                    field.holder_in(keys)[field.inner or field.key] = value
                    self.places[f"defaults.{field.path}"] = table.place(1, field.columns[0])
            settle_life(table, 1, fields, keys)
            self._default_uses = keys.get("uses", {})
            plain = {name: use.value if isinstance(use, Amount) else use for name, use in self._default_uses.items()}
            return PROBLEM_KEYS["defaults"](keys | {"uses": plain}, "defaults")
        return Unit()

    def _pairs(self, role: str, skip_blank: bool = False) -> Iterator[Pair]:
        """Each row's name, and the columns that hold its value."""
        if role not in self.sheets:
            return
        table, names, values = _pair_table(self.sheets[role], role, self.faults, self._measure)
        seen = set()
        for row in table.rows:
            filled = [column for column in values if table.has(row, column)]
            if not filled and skip_blank:
                continue
            name = None
            with table.at(row, names):
                name = table.name(row, names)
            if name in seen:
                self.faults.add(table.error(f"{brief(name)} is stated twice; keep one", row, names))
            elif name is not None:
                seen.add(name)
                yield name, table, row, filled or values


class _Turned(Sheet):
    """A sheet of names and values laid on its side, whose messages still name the true cells."""

    def __init__(self, sheet: Sheet, pairs: list[Pair]) -> None:
        super().__init__(sheet.source, sheet.name, {0: {0: "unit"}, 1: {0: "defaults"}})
        self._places: dict[int | None, str] = {}
        for index, (name, table, row, columns) in enumerate(pairs, 1):
            measure = "" if header_of(name).measure else table.measure(row, columns[0])
            self.rows[0][index] = f"{name} ({measure})" if measure else name
            self.rows[1][index] = sheet.rows[row][columns[0].index]
            self._places[index] = table.place(row, columns[0])[1]

    def place(self, row: int | None = None, column: int | None = None, header: str | None = None) -> str:
        return self._places.get(column) or super().place()


def _pair_table(sheet: Sheet, role: str, faults: Faults, measure: str) -> tuple[Table, Column, list[Column]]:
    name_keys, value_keys = PAIRS[role]
    rows = sorted(sheet.rows.items())
    if not any(
        header_of(cell).key in name_keys for _, cells in rows[:50] for cell in cells.values() if isinstance(cell, str)
    ):
        # Two plain columns need no header. Lone cells above them are a title.
        top, first = next(((row, cells) for row, cells in rows if len(cells) > 1), rows[-1])
        header = {min(first): name_keys[0], min(first) + 1: value_keys[0]}
        if any(measure_of(str(cells.get(min(first) + 2, ""))) for _, cells in rows):
            header[min(first) + 2] = "measure"
        sheet = Sheet(sheet.source, sheet.name, {top - 1: header} | {row: cells for row, cells in rows if row >= top})
    table = Table(sheet, name_keys, value_keys, faults)
    names = table.find(name_keys) or table.columns[0]
    values = [column for column in table.columns if column is not names and column.header.key in value_keys]
    in_a_mission = [one for one in values if one.header.key.removeprefix("target_") not in FURTHER_TARGETS]
    if measure == "reliability" and in_a_mission:
        for column in (column for column in values if column not in in_a_mission):
            table.warn("this column is not read; for it to be, state the problem's measure", table.top, column)
        values = in_a_mission
    if not values or (len(values) > 1 and "min" not in value_keys):
        raise table.error(f"expected the columns {name_keys[0]!r} and {value_keys[0]!r}; name them so", table.top)
    for column in table.columns:
        if column.header.key in ("unit", "measure") and role != "targets" and column is not names:
            values = [replace(one, beside=column.index) for one in values]
        elif column is not names and column.header.key not in (
            *value_keys,
            *NOTE_HEADERS,
            *KIND_HEADERS * (role == "targets"),
        ):
            table.warn("this column is not read; head it 'notes' if it is only that", table.top, column)
    return table, names, values


def _ends(table: Table, row: int, columns: list[Column]) -> dict[str | None, Any]:
    ends: dict[str | None, Any] = {}
    for column in columns:
        end = end_given_by(column, ends)
        ends[end] = table.value(row, column)
    return ends


def _limit(table: Table, row: int, columns: list[Column]) -> Any:
    value, measure = table.amount(row, columns[0])
    return Amount(number(value), measure) if measure else number(value)


def check_mission_time(stated: object, context: Context, source: str | None) -> None:
    if context.has_long_times and isinstance(stated, int | float) and stated <= _FEW_HOURS:
        warn(f'it has no measure, so it is {stated} hours; for years write "{stated} years"', "mission_time", source)


def _span(table: Table, row: int, columns: list[Column]) -> Any:
    ends = _ends(table, row, columns)
    if None not in ends and len(ends) < 2:
        raise InputError("a variable needs both a min and a max; fill in the other")
    return ends[None] if None in ends else (ends["min"], ends["max"])
