"""Whether a column of repair, common cause, voting, proof tests, spares or capacity has an effect in its problem."""

from __future__ import annotations

from dataclasses import replace

from relmodels.base.errors import InputError
from relmodels.files.tables import numerals
from relmodels.files.tables.columns import Column
from relmodels.files.tables.fields import Context, Field
from relmodels.files.tables.further_headers import DANGEROUS_RATES, FurtherKey, path_of
from relmodels.files.tables.further_values import VOTING
from relmodels.files.tables.headers import PERCENT
from relmodels.files.tables.sheet import folded
from relmodels.files.tables.table import Table, is_percentage
from relmodels.units.further_keys import SHARES_OF_TIME
from relmodels.units.lifetimes import RATE_FORMULAS
from relmodels.units.unit import NOT_MODELLED

_OF_MEASURE = {
    "availability": ("mttr", *SHARES_OF_TIME, "crews"),
    "pfd": ("mttr", "test_interval", "coverage", "common_cause.beta_detected", *DANGEROUS_RATES),
}
_RANGED = ("mttr", *SHARES_OF_TIME)
_CONVERTED = ("mttr", "test_interval", "capacity", "erlang.rate", *DANGEROUS_RATES)
_COUNTED = ("crews", "voting", "erlang.shape", "lognormal.mu", "lognormal.sigma")
_HARMLESS = ("", "-", "0-1", "0..1", "fraction", "a", "u", "n", "k", "no.")
NO_VOTING = "write a voting as 2oo3, say"
_ONLY_FOR_PFD = "dangerous rates are read under measure = \"pfd\"; else head the whole rate 'failure rate'"


def further_field(column: Column, further: FurtherKey) -> Field:
    header, path = column.header, further.path
    if path not in _CONVERTED and further.measure.casefold() not in (*_HARMLESS, *PERCENT * (path not in _COUNTED)):
        raise InputError(f"values are not converted from {further.measure!r}; convert them and remove the brackets")
    end = None if (path, header.end) == ("capacity", "max") else header.end
    if end and path not in _RANGED:
        remedy = "list the choices in one cell" if path in ("voting", "test_interval") else "give it one column"
        raise InputError(f"{path} takes no range; {remedy}")
    header = replace(header, measure=further.measure, end=end, is_other_word=False)
    return Field("key", further.key, (replace(column, header=header),), further.inner)


def why_idle(table: Table, column: Column, further: FurtherKey, context: Context) -> str | None:
    """What to write, if the column has no effect as things are."""
    path, cells = further.path, table.cells(column)
    if path == "capacity":
        return None if context.demand else NOT_MODELLED[path]
    if any(path in paths for paths in _OF_MEASURE.values()):
        is_meant = path in _OF_MEASURE.get(context.measure, ())
        return None if is_meant else NOT_MODELLED.get(further.inner or path, _ONLY_FOR_PFD)
    if further.word == folded(path) and further.inner:
        return None
    if path == "voting":
        return _why_no_voting(table, column, context)
    remedy = NOT_MODELLED.get(further.inner or path, f"write {path}")
    if 2 * sum(numerals.is_amount(str(cell)) for cell in cells) < len(cells):
        return f"its values are no numbers; {remedy}"
    if further.word == "beta" and context.measure == "reliability":
        # In a mission it may as well be the shape of a Weibull law, which is never in per cent.
        is_share = further.measure.casefold() in PERCENT or all(map(is_percentage, cells))
        return None if is_share else f"{remedy}, and for a law of life weibull.shape"
    has_strategy = context.defaults.strategy or any(other.header.key == "strategy" for other in table.columns)
    return f"{remedy}, beside a strategy" if further.key == "spares" and not has_strategy else None


def _why_no_voting(table: Table, column: Column, context: Context) -> str | None:
    rows = [cells for row in table.rows if table.has(row, column) and (cells := table.sheet.rows[row])]
    if not any(VOTING.search(str(cells[column.index])[:400]) for cells in rows):
        return NO_VOTING
    # Beside the copies it may be a mere remark, such as N+1 or the voting of today.
    for other in table.columns if context.measure == "reliability" else ():
        for cells in (cells for cells in rows if other.header.key == "copies" and other.index in cells):
            is_open = other.header.end or numerals.range_ends(str(cells[other.index]))
            if is_open or not VOTING.fullmatch(str(cells[column.index])[:400]):
                return f"the column {other.header.text!r} states the copies; clear it where a voting is meant"
    return None


def measure_shown(table: Table) -> str | None:
    """The measure that a list was made for, if it gives no reliabilities and so has no answer without a time."""
    keys = {path_of(column.header) or column.header.key for column in table.columns if table.cells(column)}
    has_rates = bool(keys & RATE_FORMULAS.keys())
    if keys & {"reliability", "unreliability"}:
        return None
    if "test_interval" in keys and (keys & {*DANGEROUS_RATES} or (has_rates and keys & {"voting", "coverage"})):
        return "pfd"
    return "availability" if (has_rates and "mttr" in keys) or keys & {*SHARES_OF_TIME} else None
