"""A workbook's sheets of the demand's levels, and of groups that share a cause of failure."""

from __future__ import annotations

import re
from collections.abc import Collection

from relmodels.base.errors import InputError, brief
from relmodels.base.measures import TIME, scaled, size_of
from relmodels.base.numbers import probability
from relmodels.files.tables.columns import Column
from relmodels.files.tables.further_headers import path_of
from relmodels.files.tables.further_values import share
from relmodels.files.tables.headers import NOTE_HEADERS, header_of, readings_of, spelling
from relmodels.files.tables.quantities import Demand, factor_between, quantity
from relmodels.files.tables.sheet import Faults, Sheet, folded, text_of
from relmodels.files.tables.table import Table, is_total
from relmodels.units.further_keys import not_negative

_NAMES = {
    "demand": ("demand", "demands", "demand_profile", "load_profile"),
    "common_cause": ("common_cause", "common_causes", "common_cause_groups", "ccf", "ccf_groups"),
}
NEEDED_COLUMNS = {"demand": "level and share", "common_cause": "name, members and beta"}
_LEVELS = ("level", "demand", "load", "demand_level", "load_level")
_SHARES: tuple[str, ...] = (
    "share",
    "share_of_time",
    "time_share",
    "%_of_time",
    "fraction",
    "fraction_of_time",
    "probability",
)
_SHARES += ("hours", "hours_per_year", "hours_a_year", "hours/year", "h/year", "days", "duration", "time")
_SHARES += ("%", "percent", "per_cent", "percentage", "weight")
_GROUPS = ("name", "group", "cause", "common_cause_group", "ccf_group")
_MEMBERS = ("members", "member", "unit", "items", "components")
_NUMBERED = re.compile(r"(?:member|unit)_?[0-9]+")
_MEMBER = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^,;|]+))""")


def event_role(name: str) -> str | None:
    return next((role for role, names in _NAMES.items() if folded(name) in names), None)


def has_its_columns(sheet: Sheet, role: str) -> bool:
    """A sheet of such a name may be about something else."""
    try:
        if role == "demand":
            return all(_demand_columns(_demand_table(sheet, Faults())))
        return all(_group_columns(_group_table(sheet, Faults()))[1:])
    except InputError:
        return False


def _demand_table(sheet: Sheet, faults: Faults) -> Table:
    return Table(sheet, (*_LEVELS, *_SHARES), _SHARES, faults)


def _demand_columns(table: Table) -> tuple[Column | None, Column | None]:
    columns = list(table.columns)
    for column in table.columns:  # such as `Load kW`
        columns += [
            Column(column.index, header_of(f"{label} ({measure})")) for label, measure in readings_of(column.header)
        ]
    levels = [one for key in _LEVELS for one in columns if one.header.key == key]
    # `Level` may only number or name the rows, beside a `Load`.
    levels.sort(key=lambda one: (not one.header.measure, one.header.key == "level"))
    return next(iter(levels), None), next((one for key in _SHARES for one in columns if one.header.key == key), None)


def read_demand(sheet: Sheet, faults: Faults) -> tuple[list[dict[str, float]], Demand]:
    """Levels are in the first measure that one of them states."""
    table = _demand_table(sheet, faults)
    levels, shares = _demand_columns(table)
    assert levels and shares
    _name_others(table, [levels, shares])
    found: list[dict[str, float]] = []
    demand, kinds = Demand(0), set[str]()
    for row in table.rows:
        if row in sheet.sums or any(is_total(text_of(cell)) for cell in sheet.rows[row].values()):
            table.warn("this row is taken for a sum and not read", row)
            continue
        entry = {}
        with table.at(row, levels):
            level, measure = quantity(table, row, levels)
            demand.measure = demand.measure or measure
            if (factor := factor_between(measure or demand.measure, demand.measure)) is None:
                raise InputError(f"{measure} does not convert to {demand.measure}; state every level in one")
            if demand.measure and not measure:
                table.warn(f"this level has no measure, so it is taken in {demand.measure}", row, levels)
            entry["level"] = scaled(not_negative(level, ""), factor)
        with table.at(row, shares):
            entry["share"] = _share_of_time(table, row, shares, kinds)
        found += [entry] * (len(entry) == 2)
    if kinds == {"%"} and not faults and abs((total := sum(entry["share"] for entry in found)) - 100) > 1:
        table.warn(f"these add up to {total:g}%, and are scaled to 100%; idle time is a level of 0", table.top, shares)
    demand.highest = max((entry["level"] for entry in found), default=0)
    return found, demand


def _share_of_time(table: Table, row: int, column: Column, kinds: set[str]) -> float:
    """Adds its kind of measure to `kinds`, since only shares of one kind can be scaled together."""
    value, measure = quantity(table, row, column)
    measure = measure or (column.header.key if column.header.key in ("hours", "days", "%") else "")
    hours = size_of(measure, TIME) or factor_between(measure, "h/year")
    kinds.add(TIME if hours else measure)
    if len(kinds) > 1:
        kinds.discard(TIME if hours else measure)
        raise InputError("this share is in another measure than those above; state all as hours, or all in per cent")
    return scaled(not_negative(value, ""), hours) if hours else not_negative(value, "")


def _group_table(sheet: Sheet, faults: Faults) -> Table:
    return Table(sheet, (*_MEMBERS, *_GROUPS), ("beta",), faults)


def _group_columns(table: Table) -> tuple[Column | None, list[Column], Column | None]:
    members = [one for one in table.columns if one.header.key in _MEMBERS or _NUMBERED.fullmatch(one.header.key)]
    betas = (one for one in table.columns if path_of(one.header) == "common_cause.beta")
    return table.find(_GROUPS), members, next(betas, None)


def read_groups(
    sheet: Sheet, units: Collection[str], faults: Faults, places: dict[str, tuple[str, str]]
) -> dict[str, dict[str, object]]:
    """A group has one row, or one for each of its members."""
    table = _group_table(sheet, faults)
    names, members, betas = _group_columns(table)
    assert betas
    _name_others(table, [names, *members, betas])
    listed: dict[str, list[str]] = {}
    shares: dict[str, float] = {}
    name = ""
    for row in table.rows:
        with table.at(row, names):
            if names and table.has(row, names):
                name = table.name(row, names)
            elif table.has(row, betas) or not name:
                name = f"group in row {row}"
        places.setdefault(f"common_cause.{name}", table.place(row))
        own = listed.setdefault(name, [])
        for column in (column for column in members if table.has(row, column)):
            with table.at(row, column):
                own += _members(text_of(table.cell(row, column)), units)
        with table.at(row, betas):
            if table.has(row, betas) or name not in shares:
                beta = probability(share(table, row, betas, "beta"))
                if shares.setdefault(name, beta) != beta:
                    raise InputError(f"the group {brief(name)} already has {shares[name]} here; state it once")
    return {name: {"members": listed[name], "beta": beta} for name, beta in shares.items()}


def _members(text: str, units: Collection[str]) -> list[str]:
    found = []
    for name in [text] if text in units else ("".join(one).strip() for one in _MEMBER.findall(text.strip("[]"))):
        words = [spelling(word, units) for word in name.split() if word not in ("and", "+", "&")]
        is_several = not spelling(name, units) and all(words)
        found += list(filter(None, words)) if is_several else [spelling(name, units) or name]
    return found


def _name_others(table: Table, read: list[Column | None]) -> None:
    indices = {column.index for column in read if column}
    for column in table.columns:
        if column.index not in indices and column.header.key not in (*NOTE_HEADERS, "name"):
            table.warn("this column is not read; head it 'notes' if it is only that", table.top, column)
