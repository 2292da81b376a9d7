"""Problems from tables: the units that a problem names, or a whole problem in one workbook."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from relmodels.base import checks
from relmodels.base.errors import InputError, brief, in_cells, nearest, quietly, warn
from relmodels.files.tables.book import PAIRS, SETTINGS, Book, check_mission_time
from relmodels.files.tables.detect import split_sheet
from relmodels.files.tables.event_sheets import NEEDED_COLUMNS, event_role, has_its_columns
from relmodels.files.tables.fields import Context
from relmodels.files.tables.further_headers import path_of
from relmodels.files.tables.headers import header_of, role_of
from relmodels.files.tables.quantities import Demand
from relmodels.files.tables.sheet import Faults, Sheet, folded
from relmodels.files.tables.sources import ROWS_ABOVE_HEADER, open_file, open_sheet
from relmodels.files.tables.units import HEADER_KEYS, UnitReader
from relmodels.files.tables.workbook import Workbook
from relmodels.files.text import PathLike
from relmodels.problem.problem import PROBLEM_KEYS, Problem
from relmodels.problem.rule_keys import resources_in
from relmodels.structure.blocks import series

_NOT_STRUCTURE = (
    *SETTINGS,
    "common_cause",
    "targets",
    "limits",
    "rules",
    "measures",
    "variables",
    "defaults",
    "units",
)
_NOTE_SHEETS = ("notes", "readme", "read_me", "help", "about", "info", "instructions", "cover", "comments")


def fill_from_tables(problem: Problem, catalogue: Any) -> None:
    """Replace the tables that a problem names by the units in them. With no structure stated, they are in series."""
    reader = reader_for(problem)
    problem.units = reader.read_all(problem.units, catalogue)
    problem._places = {**problem._places, **reader.places}
    check_mission_time(problem.mission_time, reader.context, problem.source)
    if not reader.context.has_structure:
        problem.blocks = {"system": series(*problem.units)}


def reader_for(problem: Problem) -> UnitReader:
    limited = list(checks.table(problem.limits, "limits"))
    limited += [problem.minimize] if isinstance(problem.minimize, str) else []
    limited += resources_in(PROBLEM_KEYS["rules"](problem.rules, "rules"))
    has_structure = any(getattr(problem, key) for key in PROBLEM_KEYS if key not in _NOT_STRUCTURE)
    defaults = PROBLEM_KEYS["defaults"](problem.defaults, "defaults")
    measure, demand = PROBLEM_KEYS["measure"](problem.measure, "measure"), None
    if problem.demand is not None:
        stated = PROBLEM_KEYS["demand"](problem.demand, "demand")
        demand = Demand(max(one["level"] for one in stated) if isinstance(stated, tuple) else stated)
    context = Context(limited, defaults, bool(problem.variables), has_structure, measure, demand)
    return UnitReader(context, Faults(), Path(problem.source or "").parent)


def read_table_problem(path: PathLike, has_mission_time: bool = False) -> Problem:
    """A workbook with a sheet for each part of the problem, or one table of units in series."""
    if split_sheet(path)[1] is not None:
        sheets = {"units": open_sheet(path, "units", HEADER_KEYS)}
    else:
        opened = open_file(str(path), HEADER_KEYS)
        sheets = {"units": opened} if isinstance(opened, Sheet) else _sheets_by_role(opened)
    book = Book(sheets, has_mission_time)
    with in_cells(book.places):
        return Problem(**book.read(), source=str(path), _places=book.places)


def _sheets_by_role(book: Workbook) -> dict[str, Sheet]:
    sheets: dict[str, Sheet] = {}
    others = []
    for name in book.sheets:
        if (role := role_of(name) or _event_role(book, name)) in (None, "design"):
            if role is None and folded(name) not in _NOTE_SHEETS:
                others.append(name)
        elif role in sheets:
            raise InputError(
                f"sheets {sheets[role].name!r} and {name!r} both hold the {role}; keep one", None, book.source
            )
        elif (sheet := book.read(name)).rows:
            sheets[role] = sheet
    roles = ("units", "catalogue", *PAIRS)
    for name in others:
        if (near := nearest(name, roles, 0.75)) and near not in sheets:
            raise InputError(f"unknown sheet {name!r}; did you mean {near!r}? Rename it", source=book.source)
    if "units" not in sheets and "catalogue" not in sheets:
        filled = [sheet for sheet in map(book.read, others) if sheet.rows]
        if len(filled) != 1:
            raise InputError(
                "no sheet is named 'units' or 'catalogue'; give the list of parts that name", None, book.source
            )
        sheets["units"], others = filled[0], []
    if "demand" in sheets and not _has_capacities(sheets):
        cause = "this sheet is not read, since nothing has a capacity; give the units or parts that column"
        warn(cause, sheets.pop("demand").place(), book.source)
    for name in others:
        if role := event_role(name):
            warn(f"this sheet is not read; it needs the columns {NEEDED_COLUMNS[role]}", f"sheet {name!r}", book.source)
    if others := [name for name in others if not event_role(name)]:
        cause = f"only sheets named {', '.join(roles)}, demand, common cause are read, so not {brief(others)[1:-1]}"
        warn(cause, source=book.source)
    return sheets


def _event_role(book: Workbook, name: str) -> str | None:
    with suppress(InputError), quietly():
        return role if (role := event_role(name)) and has_its_columns(book.read(name), role) else None
    return None


def _has_capacities(sheets: dict[str, Sheet]) -> bool:
    tables = (sorted(sheets[role].rows.items()) for role in sheets.keys() & {"units", "catalogue", "defaults"})
    cells = (cell for rows in tables for _, own in rows[:ROWS_ABOVE_HEADER] for cell in own.values())
    return any(isinstance(cell, str) and path_of(header_of(cell)) == "capacity" for cell in cells)
