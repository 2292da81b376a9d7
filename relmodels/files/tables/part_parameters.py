"""Parameters on the rows of parts: each part's own where they differ, and else the unit's."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from typing import Any, NamedTuple

from relmodels.files.tables.fields import Field
from relmodels.files.tables.table import Table


class _Stated(NamedTuple):
    part: dict[str, Any]
    value: float
    field: Field
    table: Table
    row: int


class PartParameters:
    def __init__(self) -> None:
        self._found: dict[tuple[str, str], list[_Stated]] = defaultdict(list)

    def note(self, unit: str, part: dict[str, Any], field: Field, value: float, table: Table, row: int) -> None:
        self._found[unit, field.key].append(_Stated(part, value, field, table, row))

    def settle(self, units: dict[str, Any], defaults: Collection[str]) -> None:
        for (name, key), stated in self._found.items():
            unit, first = units[name], stated[0]
            if any(one.value != unit.get(key, first.value) for one in stated):
                for one in stated:
                    one.part[key] = one.value
                continue
            # What belongs to the unit is commonly written beside its first part alone.
            is_usual = len(stated) == 1 and first.part is unit["choices"][0] and key not in defaults
            if len(stated) < len(unit["choices"]) and not is_usual and key not in unit:
                cause = f"this is taken for every part of {name!r}; if the others differ, fill in theirs"
                first.table.warn(cause, first.row, first.field.columns[0])
            unit[key] = first.value
