"""Numbers whose measure may be any text, such as `m³/h`, and capacities in the measure of their demand."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction

from relmodels.base.errors import InputError
from relmodels.base.measures import measure_of, scaled
from relmodels.base.numbers import number
from relmodels.files.tables import numerals
from relmodels.files.tables.columns import Column
from relmodels.files.tables.headers import NO_MEASURE, PERCENT
from relmodels.files.tables.table import Table, is_percentage
from relmodels.units.further_keys import not_negative

_MEASURED = re.compile(r"(.*?[0-9]) ?(?![eE][-+0-9]|to )([^\W\d_].{0,40})")
_PER = re.compile(r" ?/ ?| (?:per|an?|each) | (?=p\.? ?a\.?$)")
_MOST_AS_A_FRACTION = 2


def quantity(table: Table, row: int, column: Column) -> tuple[float | tuple[float, float], str]:
    """A number or a range, and its measure. 50% is 50, in the measure `%`."""
    cell = table.cell(row, column)
    if isinstance(cell, str) and not numerals.is_amount(cell) and (found := _MEASURED.fullmatch(cell)):
        value, measure = table.value(row, column, cell=found[1]), found[2]
    elif is_percentage(cell):
        return scaled(table.number(row, column), Fraction(100)), "%"
    else:
        value, measure = table.amount(row, column)
    measure = "%" if measure.casefold() in PERCENT else "" if measure.casefold() in NO_MEASURE else measure
    return value if isinstance(value, tuple) else number(value), measure


def factor_between(measure: str, other: str) -> Fraction | None:
    """From one to the other, if they convert. Either may be a ratio, such as `l/s` or `hours a year`."""
    sides = [_PER.split(unicodedata.normalize("NFKC", text).strip()) for text in (measure, other)]
    if len(sides[0]) != len(sides[1]):
        return None
    factor = Fraction(1)
    for place, words in enumerate(zip(*sides, strict=True)):
        own, wanted = (measure_of(re.sub(r"^p\.? ?a\.?$", "year", word)) for word in words)
        if own and wanted and own.kinds & wanted.kinds:
            factor *= wanted.size / own.size if place else own.size / wanted.size
        elif own or wanted or words[0].casefold() != words[1].casefold():
            return None
    return factor


@dataclass
class Demand:
    """What capacities are compared with."""

    highest: float
    measure: str = ""
    _first: str = ""  # of the capacities, where the demand states none

    def capacity(self, table: Table, row: int, column: Column) -> float:
        stated, measure = quantity(table, row, column)
        value = not_negative(stated, "")
        if not measure:
            if self.measure:
                table.warn_once(f"it has no measure, so it is taken in the demand's, {self.measure}", table.top, column)
            return value
        if self.measure:
            if (factor := factor_between(measure, self.measure)) is None:
                raise InputError(f"{measure} does not convert to the demand's {self.measure}; state both in one")
            return scaled(value, factor)
        if measure == "%" and self.highest <= _MOST_AS_A_FRACTION:
            raise InputError("this is in per cent and the demand is not; state both in per cent, or neither")
        self._first = self._first or measure
        if factor_between(measure, self._first) != 1:
            cause = f"capacities are stated in {self._first} and in {measure}, and the demand in no measure"
            raise InputError(f"{cause}; state them all in the demand's")
        return value
