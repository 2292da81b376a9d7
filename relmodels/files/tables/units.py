"""Units and catalogues from tables: a row for each unit, or for each part that a unit may be built from."""

from __future__ import annotations

import copy
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from relmodels.base import checks
from relmodels.base.errors import InputError, brief
from relmodels.files.tables.columns import Column
from relmodels.files.tables.detect import is_table
from relmodels.files.tables.fields import Context, Field
from relmodels.files.tables.further_columns import measure_shown
from relmodels.files.tables.further_headers import DANGEROUS_RATES
from relmodels.files.tables.further_values import settle_life
from relmodels.files.tables.headers import PART_HEADERS, UNIT_HEADERS
from relmodels.files.tables.names import LAST_RESORTS, name_columns
from relmodels.files.tables.part_parameters import PartParameters
from relmodels.files.tables.rows import HEADING, OtherRows
from relmodels.files.tables.sheet import Faults, folded
from relmodels.files.tables.sources import open_sheet
from relmodels.files.tables.table import Table
from relmodels.files.tables.unit_columns import fields_of
from relmodels.files.tables.values import read_field, repeats
from relmodels.problem.amounts import Amount
from relmodels.units.further_keys import PART_KEYS, SHARES_OF_TIME
from relmodels.units.lifetimes import FURTHER_LIVES, TERMS
from relmodels.units.unit import UNIT_KEYS, Unit, sources_in, stated_keys

_NAMING = (*UNIT_HEADERS, *PART_HEADERS, *LAST_RESORTS)
HEADER_KEYS = ("reliability", "copies", *UNIT_KEYS, *_NAMING)
LIFE_KEYS = (*TERMS, *FURTHER_LIVES, *SHARES_OF_TIME, *DANGEROUS_RATES)  # the ways to state a reliability
_PART_KEYS = (*LIFE_KEYS, *PART_KEYS)
_LACKING = {"reliability": "reliability", "availability": "MTBF or availability", "pfd": "failure rate"}


class UnitReader:
    """Gathers the units of one problem from its tables, in the shape that a problem file gives them."""

    def __init__(self, context: Context, faults: Faults, folder: Path = Path()) -> None:
        self.context, self.faults, self.folder = context, faults, folder
        self.units: dict[str, Any] = {}
        self.places: dict[str, tuple[str, str]] = {}
        self._blanks: list[tuple[str, Table, int, Field]] = []
        self._bare: list[tuple[str, OtherRows, int]] = []  # rows with only a name
        self._other_rows: list[OtherRows] = []
        self._quantities: dict[str, tuple[Table, int, Column]] = {}
        self._spellings: dict[str, str] = {}
        self._parts: set[tuple[str, str]] = set()
        self._parameters = PartParameters()
        self._pieced: set[tuple[str, str]] = set()  # units and keys, such as spares, that several columns fill
        self.finds_measure = False  # whether the columns may choose the problem's measure

    def read_all(self, units: Any, catalogue: Any) -> dict[str, Any]:
        """`units` is a table, or a mapping whose `choices` may be tables."""
        if isinstance(units, Mapping):
            self.take(units)
        else:
            self.read(units, "units")
        if catalogue is not None:
            self.read(catalogue, "catalogue")
        return self.finish()

    def finish(self) -> dict[str, Any]:
        """What only all the tables together can settle."""
        defaults = stated_keys(self.context.defaults)
        self._parameters.settle(self.units, defaults)
        for name, key in self._pieced:
            self._inherit(self.units[name], key, defaults.get(key))
        for name, others, row in self._bare:
            if self.units.get(name) == {} and not sources_in(defaults, self.context.measure):
                del self.units[name]
                others.note(HEADING, row, name)
            elif self.units.get(name) == {} and not self.context.has_structure:
                others.note(
                    "only a name, so read as a unit with the defaults; if it is a heading, start it with '# '",
                    row,
                    name,
                )
        for others in self._other_rows:
            others.tell()
        for name, table, row, field in self._blanks:
            unit = self.units.get(name)
            if not (unit is None or "same_as" in unit or "choices" in unit or field.key in unit.get("uses", ())):
                self.faults.add(_blank(table, row, field))
        for name, (table, row, column) in self._quantities.items():
            self._count_as_parts(name, defaults, table, row, column)
        self.faults.raise_any()
        return self.units

    @staticmethod
    def _inherit(unit: dict[str, Any], key: str, shared: object) -> None:
        """Each empty cell takes its own default, where a problem file would replace the whole table."""
        if isinstance(shared, Mapping):
            kept = {inner: x for inner, x in shared.items() if inner != "switch_once" or "switch" not in unit}
            unit[key] = kept | unit[key]

    def _count_as_parts(self, name: str, defaults: dict[str, Any], table: Table, row: int, column: Column) -> None:
        """On a parts list, 20 resistors are not 19 spares."""
        unit = self.units[name]
        keys = defaults | unit
        parts = [part for part in unit.get("choices", ()) if isinstance(part, Mapping)]
        is_sized = self.context.demand and any("capacity" in own for own in (keys, *parts))
        is_told = is_sized or "required" in keys or isinstance(unit.get("voting"), str | tuple)
        if unit["copies"] == 0 and not self.context.has_structure:
            del self.units[name]
            table.warn(f"the quantity of {name!r} is 0, so it is left out", row, column)
        elif unit["copies"] > 1 and not is_told and keys.get("strategy", "active") == "active":
            unit["required"] = unit["copies"]
            remedy = "for redundancy add a column 'required', or head this one 'copies'"
            table.warn_once(f"a quantity means that all are needed, as on a parts list; {remedy}", table.top, column)

    def take(self, units: Mapping[str, Any]) -> None:
        for name, unit in checks.table(units, "units").items():
            keys = _keys_of(unit) if isinstance(unit, Unit) else checks.table(unit, f"units.{name}")
            self.units[name] = keys
            self._spellings.setdefault(_loosely(name), name)
            if "uses" in keys:
                keys["uses"] = checks.table(keys["uses"], f"units.{name}.uses")
            self.context.note_formulas([keys.get("reliability"), *keys.get("uses", {}).values()])
        for name, keys in list(self.units.items()):
            if is_table(keys.get("choices")):
                self.read(keys.pop("choices"), "catalogue", owner=name)

    def read(self, given: Any, role: str, owner: str | None = None) -> None:
        with self.faults.gathering():
            sheet = open_sheet(given, role, HEADER_KEYS, self.folder)
            table = Table(sheet, _NAMING, HEADER_KEYS, self.faults)
            names, parts = name_columns(table, role, owner)
            if self.finds_measure and (measure := measure_shown(table)):
                self.context.measure = measure
                cause = f'with these columns and no mission time, it is read under measure = "{measure}"'
                table.warn(f"{cause}; for a reliability, give a mission time", table.top)
            fields = fields_of(table, [names, parts], self.context)
            if not table.rows and not self.faults and not sheet.has_only_units:
                raise table.error(f"has no rows under its header; list the {'parts' if parts else 'units'}", table.top)
            table.check_title()
            self._read_rows(table, names, parts, fields, owner)
            self.context.has_long_times |= table.has_long_times
            if role == "units" and parts:
                self._tell_of_alternatives(table, parts)

    def _tell_of_alternatives(self, table: Table, parts: Column) -> None:
        is_meant = folded(table.sheet.name or "").startswith(("catalog", "choice")) or parts.header.key != "part"
        several = [(name, unit["choices"]) for name, unit in self.units.items() if len(unit.get("choices", ())) > 1]
        if several and not is_meant:
            name, (first, second, *_) = several[0]
            both = f"{first.get('name')!r} and {second.get('name')!r}"
            cause = f"rows of one unit are alternatives, so only one of {both} is chosen for {name!r}"
            table.warn(f"{cause}; if all are fitted, head this column 'unit' and the other 'notes'", table.top, parts)

    def _read_rows(
        self, table: Table, names: Column | None, parts: Column | None, fields: list[Field], name: str | None
    ) -> None:
        seen: dict[str, int] = {}
        has_further = any(field.is_further for field in fields)
        may_repeat = not (parts or self.context.has_structure) and any(
            one.columns[0].header.is_quantity for one in fields
        )
        self._other_rows.append(others := OtherRows(table, parts or names, fields))
        of_units = OtherRows(table, names, fields) if parts and names else others
        self._other_rows.append(of_units)
        for row in table.rows:
            is_part = table.has(row, parts)
            if (others if is_part else of_units).holds(row):
                continue
            # A unit's name is often written once, beside the first of its parts.
            if names and (table.has(row, names) or not is_part or name is None):
                name = None
                with table.at(row, names):
                    name = self._unit_meant(table, row, names) if is_part else table.name(row, names)
            if name is None:
                continue
            if name in seen and may_repeat:
                table.warn_once(
                    "a name that is repeated gets its row's number, and is a further unit", table.top, names
                )
                name = f"{name} (row {row})"
            if not is_part and seen.setdefault(name, row) != row:
                cause = f"the unit {brief(name)} is also in {table.sheet.place(seen[name])}"
                self.faults.add(
                    table.error(f"{cause}; rename one, or name alternatives in a column 'part'", row, names)
                )
                continue
            unit = self.units.setdefault(name, {})
            self._spellings.setdefault(_loosely(name), name)
            self.places.setdefault(f"units.{name}", table.place(row))
            part = self._new_part(table, row, parts, name) if parts and is_part else None
            for field in fields:
                self._read_field(table, row, field, name, unit, part)
            if has_further:
                settle_life(table, row, fields, unit if part is None else part)
            if part is not None and not _is_rated(table, row, fields):
                column = next((field.columns[0] for field in fields if field.key == "reliability"), None)
                self.faults.add(
                    table.error(f"this part has no {_LACKING[self.context.measure]}; give it one", row, column)
                )
            if (
                not unit
                and fields
                and not table.sheet.has_only_units
                and not any(field.is_in(table, row) for field in fields)
            ):
                self._bare.append((name, of_units, row))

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
        if part is not None and field.kind == "parameter":
            self._parameters.note(name, part, field, value, table, row)
            return
        is_formula = isinstance(value.value if isinstance(value, Amount) else value, str)
        is_parts = field.key in _PART_KEYS if field.kind == "key" else field.kind == "use" and not is_formula
        holder = part if part is not None and is_parts else unit
        if field.kind == "key" and repeats(table, row, field, value, holder):
            return
        if field.columns[0].header.is_quantity and isinstance(value, int):
            self._quantities[name] = table, row, field.columns[0]
        with table.at(row, field.columns[0]):
            if holder is part and field.kind == "key" and isinstance(value, str | tuple):
                raise InputError(f"a part has one {field.key}, not {brief(value)}; write a number")
            if (earlier := field.holder_in(holder).setdefault(field.inner or field.key, value)) != value:
                raise InputError(f"the unit {brief(name)} already has {brief(earlier)} here; state it once")
            if field.key in ("common_cause", "spares") and field.inner:
                self._pieced.add((name, field.key))
        if is_formula or (field.is_further and holder is unit):
            self.places[f"units.{name}.{field.path}"] = table.place(row, field.columns[0])


def _keys_of(unit: Unit) -> dict[str, Any]:
    """Its choices are set aside first, since a DataFrame cannot be compared with an empty value."""
    rest = copy.copy(unit)
    rest.choices = None
    return stated_keys(rest) | ({} if unit.choices is None else {"choices": unit.choices})


def _loosely(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().rstrip(".").split())


def _is_rated(table: Table, row: int, fields: list[Field]) -> bool:
    return any(field.kind == "key" and field.key in LIFE_KEYS and field.is_in(table, row) for field in fields)


def _blank(table: Table, row: int, field: Field) -> InputError:
    return table.error(f"the {field.key} is missing; state it, as 0 if there is none", row, field.columns[0])
