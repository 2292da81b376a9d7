"""Rows of a table of units that are no units: sums, headings and footers."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from typing import Any

from relmodels.base.errors import first_few
from relmodels.files.tables import numerals
from relmodels.files.tables.columns import Column
from relmodels.files.tables.fields import Field
from relmodels.files.tables.sheet import folded
from relmodels.files.tables.table import Table, is_total
from relmodels.units.lifetimes import TERMS

_SUBTOTAL = re.compile(
    r"(?:^|_)(?:sub_?totals?|grand_total|zwischensumme|sous_total)(?:_|$)|^[\N{GREEK SMALL LETTER SIGMA}∑](?:_|$)"
)
_TOTAL = re.compile(r"^(?:totals?|sum|summe|gesamt|overall)(?:_|$)|_(?:totals?|sum|summe|gesamt)$")
_SIGNED = re.compile(
    r"(?:prepared|checked|approved|reviewed|issued|signed)(?:_by|_on)?|date|rev|revision|notes?|author"
)
_OF_THE_WHOLE = re.compile(
    r"mission(?:_time|_length|_duration)?|budget"
    r"|(?:system|overall|target)_(?:mt[bt]f|reliability|failure_rate|fit|(?:un)?availability|downtime|pfd|sil)"
)
_MOST_NAMED, _ROWS_SEARCHED_FOR_SUMS = 5, 500
_SUM = "taken for a sum and not read; if it is a unit, rename it"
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
        if table.sheet.has_only_units or not (cause := self._cause(row, label, is_named)):
            self._units.append(row)
            return False
        self.note(cause, row, label)
        return True

    def note(self, cause: str, row: int, label: str) -> None:
        self._found[cause].append((row, label))

    def tell(self) -> None:
        for cause, rows in self._found.items():
            names = first_few((repr(label) if label else str(row) for row, label in rows), _MOST_NAMED)
            subject = f"the row {names} is" if len(rows) == 1 else f"the rows {names} are"
            self._table.warn(f"{subject} {cause}", rows[0][0])
        self._found.clear()

    def _cause(self, row: int, label: str, is_named: bool) -> str:
        name, cells = folded(label.partition("(")[0]), self._table.sheet.rows[row]
        if row in self._table.sheet.sums or _SUBTOTAL.search(name):
            return _SUM
        if _OF_THE_WHOLE.fullmatch(name):
            return "about the whole system, and not read here; state it with the problem's other keys"
        is_total_like = bool(_TOTAL.search(name))
        if is_named and len(cells) > 1 and not (is_total_like or _SIGNED.fullmatch(name)):
            fields = self._fields if len(self._table.rows) <= _ROWS_SEARCHED_FOR_SUMS else ()
            amounts = (field for field in fields if field.kind != "key" or field.key in TERMS)
            summed = {field.key for field in amounts if self._adds_up(row, field)}
            if len(summed) > 1 and summed & TERMS.keys():
                self.note("read as a unit, though it adds up the rows above; if it is their sum, delete it", row, label)
            return ""
        filled = [field for field in self._fields if field.is_in(self._table, row)]
        numbers = [field for field in filled if not math.isnan(self._number(row, field))]
        ratings = [field for field in numbers if field.key in TERMS]
        if is_total(name) and (row == self._table.rows[-1] or not any(one.key == "reliability" for one in ratings)):
            return _SUM
        if (is_total_like or not is_named) and self._is_sum(row, ratings or numbers, numbers, is_total_like):
            return _SUM
        if is_total_like and is_named:
            self.note("read as a unit, though the name suggests a sum; if it is one, delete it", row, label)
        is_banner = len(cells) == 1 and not numbers and (not is_named or (row, min(cells)) in self._table.sheet.spans)
        is_signed = _SIGNED.fullmatch(name) and len(cells) > 1 and not ratings
        return (
            HEADING if is_banner or is_signed or not (is_named or filled) else _SUM * (is_total_like and not is_named)
        )

    def _number(self, row: int, field: Field) -> float:
        cell: Any = self._table.sheet.rows[row].get(field.columns[0].index)
        if isinstance(cell, str):
            cell = next(iter(numerals.readings(numerals.without_measure(cell)[0]).values()), math.nan)
        return float(cell) if isinstance(cell, str | int | float) else math.nan

    def _is_sum(self, row: int, telling: list[Field], numbers: list[Field], may_be_of_one: bool) -> bool:
        """Of the rows just above it, in any field that is `telling`. The sum of a single row repeats it throughout."""
        if may_be_of_one and self._units and numbers:
            last = self._units[-1]
            if all(self._number(row, field) == self._number(last, field) for field in numbers) and len(numbers) > 1:
                return True
        return any(self._adds_up(row, field) for field in telling if field.key != "copies")

    def _adds_up(self, row: int, field: Field) -> bool:
        """Whether it is the sum of two or more rows, each perhaps times its copies. Lives add as rates."""
        counts = next((other for other in self._fields if other.key == "copies"), None)

        def term(row: int) -> float:
            if not (value := self._number(row, field)) > 0:
                return 0.0
            return 1 / value if field.key == "mtbf" else -math.log(value) if field.key == "reliability" else value

        wanted, plain, weighted = term(row), 0.0, 0.0
        for taken, other in enumerate(reversed(self._units) if wanted > 0 else ()):
            copies = self._number(other, counts) if counts else math.nan
            plain, weighted = plain + term(other), weighted + term(other) * (1.0 if math.isnan(copies) else copies)
            if taken and any(math.isclose(total, wanted, rel_tol=1e-3) for total in (plain, weighted)):
                return True
            if plain > 1.01 * wanted:
                break
        return False
