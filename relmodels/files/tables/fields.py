"""What a column of a table of units gives its unit, and what the rest of the problem says about it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from relmodels.base.errors import InputError
from relmodels.files.tables import numerals
from relmodels.files.tables.columns import Column
from relmodels.files.tables.headers import Header, header_of, spelling
from relmodels.files.tables.quantities import Demand
from relmodels.files.tables.table import Table
from relmodels.formulas.parse import RESERVED, parse_formula
from relmodels.units.unit import UNIT_KEYS, Unit


@dataclass
class Context:
    """What the rest of the problem says about the names in a table's header."""

    limited: list[str]  # resources that are limited or minimised
    defaults: Unit
    has_variables: bool = False
    has_structure: bool = False
    measure: str = "reliability"
    demand: Demand | None = None
    has_long_times: bool = False  # whether some table gives lives in days or more
    symbols: set[str] = field(default_factory=set)  # names that formulas read

    def __post_init__(self) -> None:
        self.note_formulas([self.defaults.reliability, *self.defaults.uses.values()])

    def needs(self, resource: str) -> bool:
        return resource in self.limited and resource not in self.defaults.uses

    def resource(self, header: Header) -> str | None:
        known = dict.fromkeys([*self.limited, *self.defaults.uses])
        bare = {header_of(name).label: name for name in known}  # a limit may be named `cost (k€)`
        return (
            spelling(header.text, known)
            or spelling(header.label, known)
            or bare.get(spelling(header.label, bare) or "")
        )

    def note_formulas(self, cells: Iterable[Any]) -> None:
        for text in {cell for cell in cells if isinstance(cell, str) and not numerals.readings(cell)}:
            with suppress(InputError):
                self.symbols |= parse_formula(text).names.difference(RESERVED, UNIT_KEYS)


@dataclass(frozen=True)
class Field:
    """One value of a unit, from one column or from the two that hold the ends of a range."""

    kind: str  # "key", "use" or "parameter"
    key: str
    columns: tuple[Column, ...]
    inner: str | None = None  # `shape`, in the column `weibull.shape`

    @property
    def path(self) -> str:
        """The key as a problem file writes it."""
        return f"uses.{self.key}" if self.kind == "use" else self.key

    @property
    def is_further(self) -> bool:
        return self.kind == "key" and self.key not in UNIT_KEYS

    def is_in(self, table: Table, row: int) -> bool:
        return table.has(row, self.columns[0]) or table.has(row, self.columns[-1])

    def holder_in(self, unit: dict[str, Any]) -> dict[str, Any]:
        """The table of the unit's keys in which this value belongs."""
        outer = "uses" if self.kind == "use" else self.key if self.inner else None
        if outer is None:
            return unit
        if not isinstance(unit.get(outer, {}), Mapping):
            raise InputError(f"the unit also has a plain value named {outer}; rename that")
        own = unit[outer] = dict(unit.get(outer, {}))  # a copy, since it may be the caller's
        return own
