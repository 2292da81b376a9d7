"""`new`: a first problem to edit, which solves as it is."""

from __future__ import annotations

import os
import re
from importlib.resources import files
from itertools import takewhile
from pathlib import Path

from relmodels import instances
from relmodels.base.errors import InputError, located, unknown
from relmodels.evaluation.answer import Rows
from relmodels.files.problem import read_problem
from relmodels.files.tables.output import write_workbook
from relmodels.files.tables.problem_sheets import problem_sheets
from relmodels.files.text import PathLike, checked_suffix, write_text

_SHEETS: dict[str, Rows] = {
    "problem": [["setting", "value"], ["title", "Cooling loop"], ["maximize", "system"], ["minimize", None]],
    "units": [
        ["unit", "reliability", "min copies", "max copies", "cost", "mass", "notes"],
        ["controller", 0.98, 1, 3, 450, 1.5, "A fixed part: only its number of copies is decided"],
        ["heat exchanger", 0.995, 1, 2, 1200, 24, None],
        ["pump", None, 1, 4, None, None, "Its parts are on the catalogue sheet"],
        ["valve", None, 1, 4, None, None, None],
    ],
    "catalogue": [
        ["unit", "part", "reliability", "cost", "mass"],
        ["pump", "standard", 0.9, 600, 12],
        ["pump", "heavy duty", 0.97, 1100, 18],
        ["valve", "brass", 0.95, 80, 1.2],
        ["valve", "steel", 0.99, 210, 1.8],
    ],
    "limits": [["resource", "limit"], ["cost", 6000], ["mass", 95]],
    "targets": [["block", "target"], ["system", 0.99]],
    "blocks": [["block", "expression"], ["system", "series(controller, pump, valve, 'heat exchanger')"]],
}
_NOTES = {
    "problem": [
        "Edit this workbook, save it, and run: relmodels solve FILE.xlsx --report report.html",
        "Fill in maximize with a block, or minimize with a resource such as cost.",
    ],
    "units": [
        "One row for each place in the system. Its copies work in parallel.",
        "Reliability, cost and mass are those of one copy. Add a column for any other resource.",
    ],
    "catalogue": ["The parts that a unit may be built from. Delete this sheet if there is no choice to make."],
    "limits": ["The most of each resource that all units together may use."],
    "targets": ["The least reliability of a block. Minimising a resource needs at least one."],
    "blocks": [
        "Combine units and blocks with series(...), parallel(...) and at_least(k, ...). Quote a name that has spaces.",
        "Without this sheet, all units are in series in a block named system.",
    ],
}
_EXAMPLE_NOTES = _NOTES | {
    "units": [
        "One row for each place in the system. An empty cell takes its default, and a unit may have parts to choose.",
        "A range such as 1 to 4, or a list, is to be decided. A number is for one copy, a formula for all.",
    ],
    "catalogue": ["The parts that a unit may be built from. Add a row for another."],
    "defaults": ["What an empty cell of the units sheet takes. In a formula, n is the number of copies."],
    "targets": ["What a block must reach. Minimising a resource needs at least one."],
    "variables": ["What is decided besides the units, for their formulas to read."],
    "common cause": ["Units of one design that share a cause: the share beta of their failures strikes them all."],
}
_COMMENTED_UNIT = re.compile(r"^((?:#.*\n)+)\[units\.(\w+)\]", re.MULTILINE)


def new(path: PathLike, *, example: str | None = None) -> Path:
    """Write a commented starter problem as `.toml` or `.xlsx`. An existing file is never replaced.

    `example` names a bundled problem to start from, such as `data-centre`.
    """
    suffix = checked_suffix(path, (".toml", ".xlsx"))
    if os.path.lexists(path):
        raise InputError("already exists; choose another name, or delete it first", source=str(path))
    bundled = instances._files()
    if example is not None and (not isinstance(example, str) or example not in bundled):
        raise unknown("example", example, bundled)
    if suffix == ".toml":
        source = bundled[example] if example else files("relmodels.files") / "starter.toml"
        write_text(path, source.read_text(encoding="utf-8"))
    elif example:
        with located(source=example):
            _write_example(path, bundled[example])
    else:
        write_workbook(path, _SHEETS, _NOTES)
    return Path(path)


def _write_example(path: PathLike, source: Path) -> None:
    """The file's opening comment heads the first sheet, and the comment above a unit is its note."""
    text = source.read_text(encoding="utf-8")
    opening = [line.lstrip("# ") for line in takewhile(lambda line: line.startswith("#"), text.splitlines())]
    remarks = {name: " ".join(re.findall(r"(?m)^# ?(.*)", lines)) for lines, name in _COMMENTED_UNIT.findall(text)}
    sheets = problem_sheets(read_problem(source), remarks)
    write_workbook(path, sheets, _EXAMPLE_NOTES | {"problem": [*opening, *_NOTES["problem"]]})
