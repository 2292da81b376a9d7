"""Units and catalogues from tables: a row for each unit, or for each part that a unit may be built from."""

from __future__ import annotations

import copy
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from relmodels.base import checks
from relmodels.base.errors import InputError, brief
from relmodels.base.numbers import number
from relmodels.files.tables.detect import is_table
from relmodels.files.tables.headers import PART_HEADERS, UNIT_HEADERS
from relmodels.files.tables.sheet import Faults
from relmodels.files.tables.sources import open_sheet
from relmodels.files.tables.table import Column, Table, is_total
from relmodels.files.tables.unit_columns import Context, Field, fields_of
from relmodels.formulas.parse import parse_formula
from relmodels.units.lifetimes import TERMS
from relmodels.units.unit import UNIT_KEYS, Unit, stated_keys

HEADER_KEYS = ("reliability", "copies", *UNIT_KEYS, *UNIT_HEADERS, *PART_HEADERS)
_PART_KEYS = tuple(TERMS)  # the ways to state a reliability


class UnitReader:
    """Gathers the units of one problem from its tables, in the shape that a problem file gives them."""

    def __init__(self, context: Context, faults: Faults, folder: Path = Path()) -> None:
        self.context, self.faults, self.folder = context, faults, folder
        self.units: dict[str, Any] = {}
        self.places: dict[str, tuple[str, str]] = {}
        self._blanks: list[tuple[str, Table, int, Field]] = []
        self._spellings: dict[str, str] = {}
        self._parts: set[tuple[str, str]] = set()

    def read_all(self, units: Any, catalogue: Any) -> dict[str, Any]:
        """`units` is a table, or a mapping whose `choices` may be tables."""
        if isinstance(units, Mapping):
            self._take(units)
        else:
            self._read(units, "units")
        if catalogue is not None:
            self._read(catalogue, "catalogue")
        for name, table, row, field in self._blanks:
            unit = self.units[name]
            if not ("same_as" in unit or "choices" in unit or field.key in unit.get("uses", ())):
                self.faults.add(_blank(table, row, field))
        return self.units

    def _take(self, units: Mapping[str, Any]) -> None:
        for name, unit in checks.table(units, "units").items():
            keys = _keys_of(unit) if isinstance(unit, Unit) else checks.table(unit, f"units.{name}")
            self.units[name] = keys
            self._spellings.setdefault(_loosely(name), name)
            if "uses" in keys:
                keys["uses"] = checks.table(keys["uses"], f"units.{name}.uses")
            self.context.note_formulas([keys.get("reliability"), *keys.get("uses", {}).values()])
        for name, keys in list(self.units.items()):
            if is_table(keys.get("choices")):
                self._read(keys.pop("choices"), "catalogue", owner=name)

    def _read(self, given: Any, role: str, owner: str | None = None) -> None:
        with self.faults.gathering():
            sheet = open_sheet(given, role, HEADER_KEYS, self.folder)
            table = Table(sheet, (*UNIT_HEADERS, *PART_HEADERS), HEADER_KEYS, self.faults)
            names, parts = _name_columns(table, role, owner)
            fields = fields_of(table, [names, parts], self.context)
            if not table.rows and not self.faults:
                raise table.error(f"has no rows under its header; list the {'parts' if parts else 'units'}", table.top)
            self._read_rows(table, names, parts, fields, owner)

    def _read_rows(
        self, table: Table, names: Column | None, parts: Column | None, fields: list[Field], name: str | None
    ) -> None:
        seen: dict[str, int] = {}
        for row in table.rows:
            is_part = table.has(row, parts)
            # A unit's name is often written once, beside the first of its parts.
            if names and (table.has(row, names) or not is_part or name is None):
                name = None
                with table.at(row, names):
                    name = self._unit_meant(table, row, names) if is_part else table.name(row, names)
            if name is None or (not is_part and _is_sum(table, row, name, fields)):
                continue
            if not is_part and seen.setdefault(name, row) != row:
                cause = f"the unit {brief(name)} is also in {table.sheet.place(seen[name])}"
                self.faults.add(table.error(f"{cause}; rename one, or name its parts in a column 'part'", row, names))
                continue
            unit = self.units.setdefault(name, {})
            self._spellings.setdefault(_loosely(name), name)
            self.places.setdefault(f"units.{name}", table.place(row))
            part = self._new_part(table, row, parts, name) if parts and is_part else None
            for field in fields:
                self._read_field(table, row, field, name, unit, part)
            if part is not None and not _is_rated(table, row, fields):
                column = next((field.columns[0] for field in fields if field.key == "reliability"), None)
                self.faults.add(table.error("this part has no reliability; give it one", row, column))

    def _unit_meant(self, table: Table, row: int, column: Column) -> str:
        """A unit's name is typed again for each of its parts, and a slip must not make two units of it."""
        name = table.name(row, column)
        meant = name if name in self.units else self._spellings.get(_loosely(name), name)
        if unicodedata.normalize("NFKC", meant) != unicodedata.normalize("NFKC", name):
            table.warn(f"{name!r} is taken for the unit {meant!r}; if it is another, rename one", row, column)
        return meant

    def _new_part(self, table: Table, row: int, column: Column, unit: str) -> dict[str, Any]:
        part: dict[str, Any] = {}
        with table.at(row, column):
            part["name"] = table.name(row, column)
            if (unit, part["name"]) in self._parts:
                raise InputError(f"duplicate part name {brief(part['name'])}; give each part of a unit its own name")
            self._parts.add((unit, part["name"]))
            if f"units.{unit}.choices" not in self.places:
                if "choices" in self.units[unit]:
                    raise InputError(f"the unit {brief(unit)} already lists its choices; keep one list")
                self.places[f"units.{unit}.choices"] = table.place(row)
            self.units[unit].setdefault("choices", []).append(part)
        return part

    def _read_field(
        self, table: Table, row: int, field: Field, name: str, unit: dict[str, Any], part: dict[str, Any] | None
    ) -> None:
        if not field.is_in(table, row):
            if field.kind == "use" and self.context.needs(field.key):
                if part is None:
                    self._blanks.append((name, table, row, field))
                elif field.key not in unit.get("uses", ()):
                    self.faults.add(_blank(table, row, field))
            return
        if (value := read_field(table, row, field, self.context)) is None:
            return
        is_parts = (
            field.key in _PART_KEYS if field.kind == "key" else field.kind == "use" and not isinstance(value, str)
        )
        holder = part if part is not None and is_parts else unit
        with table.at(row, field.columns[0]):
            if holder is part and field.kind == "key" and isinstance(value, str | tuple):
                raise InputError(f"a part has one {field.key}, not {brief(value)}; write a number")
            if (earlier := field.holder_in(holder).setdefault(field.inner or field.key, value)) != value:
                raise InputError(f"the unit {brief(name)} already has {brief(earlier)} here; state it once")
        if isinstance(value, str):
            self.places[f"units.{name}.{field.path}"] = table.place(row, field.columns[0])


def read_field(table: Table, row: int, field: Field, context: Context) -> Any:
    """The checked value, or None after noting what is wrong with it."""
    values = []
    for column in field.columns:
        with table.at(row, column):
            if len(field.columns) == 1 or table.has(row, column):
                values.append(_cell_value(table, row, column, field, context))
            elif field.key == "copies" and column.header.end == "min":
                values.append(1)
            else:
                raise InputError("the other end of this range is given; fill in both, or neither")
    if len(values) == len(field.columns):
        value = values[0] if len(values) == 1 else tuple(values)
        if field.kind == "key" and field.key == "copies" and field.columns[0].header.end == "max":
            value = (1, value)
        with table.at(row, field.columns[-1]):
            return UNIT_KEYS[field.key](value, "") if field.kind == "key" and not field.inner else value
    return None


def _cell_value(table: Table, row: int, column: Column, field: Field, context: Context) -> Any:
    if field.kind == "parameter":
        return table.number(row, column)
    if field.kind == "use":
        value = table.value(row, column)
        return _formula(value) if isinstance(value, str) else number(value)
    if field.key == "mixing":
        return table.flag(row, column)
    if field.key in ("same_as", "strategy"):
        return table.name(row, column) if field.key == "same_as" else table.name(row, column).lower()
    value = table.value(row, column, is_small=field.key in ("reliability", "unreliability", "switch"))
    if isinstance(value, str):
        return _formula(value) if field.key == "reliability" and context.has_variables else number(value)
    return value


def _formula(text: str) -> str:
    # Text such as (5) or 10-2-3 is more likely a mistyped number than arithmetic.
    with suppress(InputError):
        if parse_formula(text).names:
            return text
    if any(symbol in text for symbol in "*+(^") and any(map(str.isalpha, text)):
        return parse_formula(text).text
    raise InputError(f"expected a number or a formula of r and n, found {brief(text)}")


def _keys_of(unit: Unit) -> dict[str, Any]:
    """Its choices are set aside first, since a DataFrame cannot be compared with an empty value."""
    rest = copy.copy(unit)
    rest.choices = None
    return stated_keys(rest) | ({} if unit.choices is None else {"choices": unit.choices})


def _loosely(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())


def _is_rated(table: Table, row: int, fields: list[Field]) -> bool:
    return any(field.kind == "key" and field.key in _PART_KEYS and field.is_in(table, row) for field in fields)


def _blank(table: Table, row: int, field: Field) -> InputError:
    return table.error(f"the {field.key} is missing; state it, as 0 if there is none", row, field.columns[0])


def _name_columns(table: Table, role: str, owner: str | None) -> tuple[Column | None, Column | None]:
    """The columns that name the unit and the part."""
    names, parts = table.find(UNIT_HEADERS), table.find(PART_HEADERS)
    if owner is not None:
        return None, parts or table.find(("name", *UNIT_HEADERS[::-1]))
    if role == "units":
        return (names, parts) if names else (parts, None)
    parts = parts or table.find([key for key in ("name", "component", "item") if names and key != names.header.key])
    if not names or not parts:
        raise table.error(f"a catalogue needs a column named {'part' if names else 'unit'!r}; add one", table.top)
    return names, parts


def _is_sum(table: Table, row: int, name: str, fields: list[Field]) -> bool:
    if not is_total(name):
        return False
    if row != table.rows[-1] and any(field.key == "reliability" and field.is_in(table, row) for field in fields):
        return False
    table.warn(f"the row {name!r} is taken for a sum and not read; if it is a unit, rename it", row)
    return True
