"""Rows of a table of units that are no units: sums, headings and footers."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from typing import Any

from relmodels.files.tables import numerals
from relmodels.files.tables.columns import Column
from relmodels.files.tables.sheet import folded
from relmodels.files.tables.table import Table, is_total
from relmodels.files.tables.unit_columns import Field
from relmodels.units.lifetimes import TERMS

_SUBTOTAL = re.compile(
    r"(?:^|_)(?:sub_?totals?|grand_total|zwischensumme|sous_total)(?:_|$)|^[\N{GREEK SMALL LETTER SIGMA}∑](?:_|$)"
)
_TOTAL = re.compile(r"^(?:totals?|sum|summe|gesamt|overall)(?:_|$)|_(?:totals?|sum|summe|gesamt)$")
_SIGNED = re.compile(
    r"(?:prepared|checked|approved|reviewed|issued|signed|date|rev|revision|notes?|page|author)(?:_.*)?"
)
_OF_THE_WHOLE = re.compile(
    r"mission(?:_time|_length|_duration)?|budget|(?:system|overall|target)_(?:mt[bt]f|reliability|failure_rate|fit)"
)
_MOST_NAMED = 5
HEADING = "taken for a heading or a footer and not read; if it is a unit, give it a name and a reliability"


class OtherRows:
    """Each kind is named once, in `tell`."""

    def __init__(self, table: Table, names: Column | None, fields: list[Field]) -> None:
        self._table, self._names, self._fields = table, names, fields
        self._units: list[int] = []
        self._found: dict[str, list[tuple[int, str]]] = defaultdict(list)

    def holds(self, row: int) -> bool:
        table, cells = self._table, self._table.sheet.rows[row]
        is_named = table.has(row, self._names)
        texts = (cell for _, cell in sorted(cells.items()) if isinstance(cell, str) and not numerals.is_amount(cell))
        label = str(cells[self._names.index]) if self._names and is_named else next(texts, "")
        if table.sheet.has_only_units or not (cause := self._cause(row, folded(label.partition("(")[0]), is_named)):
            self._units.append(row)
            return False
        self.note(cause, row, label)
        return True

    def note(self, cause: str, row: int, label: str) -> None:
        self._found[cause].append((row, label))

    def tell(self) -> None:
        for cause, rows in self._found.items():
            names = ", ".join(repr(label) if label else f"row {row}" for row, label in rows[:_MOST_NAMED])
            self._table.warn(f"{names}{', ...' * (len(rows) > _MOST_NAMED)}: {cause}", rows[0][0])
        self._found.clear()

    def _cause(self, row: int, name: str, is_named: bool) -> str:
        sheet, is_sum = self._table.sheet, "taken for a sum and not read; if it is a unit, rename it"
        if row in sheet.sums or _SUBTOTAL.search(name):
            return is_sum
        if _OF_THE_WHOLE.fullmatch(name):
            return "this is of the whole system, so it is not read here; state it with the problem's other keys"
        if is_total(name) or _TOTAL.search(name) or not is_named:
            is_last = is_total(name) and row == self._table.rows[-1]
            has_more = any(
                field.key == "reliability" if is_total(name) else field.key in TERMS for field in self._filled(row)
            )
            if (
                self._adds_up(row)
                or ((is_named or _TOTAL.search(name)) and (is_last or not has_more) and self._has_numbers(row))
                or (is_total(name) and not has_more)
            ):
                return is_sum
            if is_named and not is_total(name):
                self.note("read as a unit, though its name suggests a sum; if it is one, delete the row", row, name)
        is_banner = len(cells := sheet.rows[row]) == 1 and (not is_named or (row, min(cells)) in sheet.spans)
        is_signed = _SIGNED.fullmatch(name) and not any(self._is_rating(field, row) for field in self._filled(row))
        is_empty = not is_named and not self._filled(row)
        return (
            HEADING if (is_banner and not self._has_numbers(row)) or (is_signed and len(cells) > 1) or is_empty else ""
        )

    def _filled(self, row: int) -> list[Field]:
        return [field for field in self._fields if field.is_in(self._table, row)]

    def _is_rating(self, field: Field, row: int) -> bool:
        return field.key == "same_as" or not math.isnan(self._number(row, field))

    def _has_numbers(self, row: int) -> bool:
        return any(not math.isnan(self._number(row, field)) for field in self._fields)

    def _number(self, row: int, field: Field) -> float:
        cell: Any = self._table.sheet.rows[row].get(field.columns[0].index)
        if isinstance(cell, str):
            ends = numerals.range_ends(bare := numerals.without_measure(cell)[0]) or [bare]
            cell = next(iter(numerals.readings(ends[0]).values()), math.nan)
        return float(cell) if isinstance(cell, str | int | float) else math.nan

    def _adds_up(self, row: int) -> bool:
        """Whether some value is the sum of two or more rows just above it, each perhaps times its copies."""
        counts = next((field for field in self._fields if field.key == "copies"), None)
        for field in (field for field in self._fields if field is not counts):
            if not (value := self._number(row, field)) > 0:
                continue
            plain = weighted = 0.0
            for taken, other in enumerate(reversed(self._units)):
                term = self._number(other, field)
                term = 0.0 if math.isnan(term) else 1 / term if field.key == "mtbf" and term else term
                copies = self._number(other, counts) if counts else 1.0
                plain, weighted = plain + term, weighted + term * (1.0 if math.isnan(copies) else copies)
                wanted = 1 / value if field.key == "mtbf" else value
                if taken and any(math.isclose(total, wanted, rel_tol=1e-3) for total in (plain, weighted)):
                    return True
                if plain > 1.01 * wanted:
                    break
        return False
