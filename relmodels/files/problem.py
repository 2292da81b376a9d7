"""Problem files."""

from __future__ import annotations

import dataclasses
import json
import math
import os
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from relmodels import instances
from relmodels.base import checks
from relmodels.base.errors import InputError, located, nearest, recording
from relmodels.base.numbers import Typed, exact
from relmodels.base.versions import FORMAT
from relmodels.files.data import read_data
from relmodels.files.inputs import note_input
from relmodels.files.tables.detect import is_table, names_graph, names_tables
from relmodels.files.text import PathLike, read_start, write_text
from relmodels.problem.problem import PROBLEM_KEYS, Problem
from relmodels.problem.system import System
from relmodels.units.part import Part, part_keys
from relmodels.units.unit import Unit, stated_keys

ProblemLike = Problem | PathLike


def as_system(problem: ProblemLike | System) -> System:
    if isinstance(problem, System):
        return problem
    return System(read_problem(problem))


def load(source: ProblemLike) -> Problem:
    """Read and check a problem from a file, or a bundled instance by name."""
    problem = read_problem(source)
    System(problem)
    return problem


def read_named_tables(problem: Problem, catalogue: object) -> None:
    if isinstance(problem.networks, Mapping) and any(map(names_graph, problem.networks.values())):
        from relmodels.files.graphs import fill_from_graphs

        fill_from_graphs(problem)
    if names_tables(problem.units, catalogue):
        from relmodels.files.tables.problem import fill_from_tables

        fill_from_tables(problem, catalogue)


def read_problem(source: ProblemLike, has_mission_time: bool = False) -> Problem:
    """The problem in a file or a bundled instance, checked for shape only. The caller may have its own mission time."""
    if isinstance(source, Problem):
        return source
    with recording() as raised:
        problem = _read(source, has_mission_time)
    problem._warnings = tuple(raised)
    return problem


def _read(source: PathLike, has_mission_time: bool) -> Problem:
    if is_table(source) and not hasattr(source, "columns"):
        from relmodels.files.tables.problem import read_table_problem

        return read_table_problem(source, has_mission_time)
    path = _locate(source)
    note_input(path)
    with located(source=str(source)):
        if _is_tree(path):
            return Problem(fault_tree=path, source=str(source))
        if "design" in (data := read_data(path)):
            raise InputError("holds a design and not a problem; name the problem first, then the design")
        data = checks.table(data, None, ("format", "catalogue", *PROBLEM_KEYS))
        data.pop("format", None)
        if "fault_tree" in data:
            data["fault_tree"] = _tree_beside(data["fault_tree"], path.parent)
        return Problem(**data, source=str(source))


def _is_tree(path: Path) -> bool:
    """Tools give Open-PSA files various endings. A pipe can be read only once, so it is not looked into."""
    if path.suffix.lower() in (".xml", ".toml", ".json") or not path.is_file():
        return path.suffix.lower() == ".xml"
    return read_start(path).lstrip(b"\x00\xef\xbb\xbf\xfe\xff \t\r\n").startswith(b"<")


def _tree_beside(tree: Any, folder: Path) -> Any:
    """A problem file names a tree's files from its own folder."""
    if isinstance(tree, dict):
        return {key: _tree_beside(value, folder) if key == "file" else value for key, value in tree.items()}
    if isinstance(tree, list):
        return [_tree_beside(file, folder) for file in tree]
    return os.path.join(folder, tree.replace("\\", "/")) if isinstance(tree, str) and tree else tree


def _tree_from(tree: Mapping[str, Any], folder: Path) -> Any:
    def relative(file: str) -> str:
        try:
            return Path(os.path.relpath(file, folder)).as_posix()
        except ValueError:  # on another drive
            return file

    files = [relative(file) for file in tree["file"]]
    file = files[0] if len(files) == 1 else files
    return {"file": file, "top": tree["top"]} if "top" in tree else file


def _locate(source: PathLike) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a Problem, a path or the name of an instance, found a {type(source).__name__}")
    if os.path.exists(source) and not os.path.isdir(source):
        return Path(source)
    bundled = instances._files()
    if str(source) in bundled:
        return bundled[str(source)]
    near = nearest(Path(source).stem, bundled)
    remedy = f"did you mean the instance {near!r}?" if near else "check the path, or see `relmodels instances`"
    raise InputError(f"no such file or bundled instance; {remedy}", source=str(source))


def save_problem(problem: Problem, path: PathLike) -> None:
    stated = {key: _plain(getattr(problem, key)) for key in PROBLEM_KEYS}
    data = {"format": FORMAT} | {key: value for key, value in stated.items() if value not in (None, "", {})}
    if problem.measure == Problem.measure:
        del data["measure"]
    if problem.fault_tree:
        data["fault_tree"] = _tree_from(problem.fault_tree, Path(path).parent)
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        write_text(path, _json(data) + "\n")
    elif suffix == ".toml":
        import tomli_w

        write_text(path, tomli_w.dumps(data))
    else:
        raise InputError("a problem is saved as .toml or .json; use one of those endings", source=str(path))


def _plain(value: Any) -> Any:
    if isinstance(value, Unit):
        return _plain(stated_keys(value))
    if isinstance(value, Part):
        return _plain(part_keys(value))
    if dataclasses.is_dataclass(value):
        keys = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return _plain({key: entry for key, entry in keys.items() if entry is not None})
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if isinstance(value, Typed):
        return float(value) if exact(float(value)) == exact(value) else exact(value)
    return value


def _json(value: Any, indent: str = "") -> str:
    """The standard encoder cannot write more digits than a double holds."""
    if isinstance(value, dict) and value:
        inner = indent + "  "
        entries = (f"{inner}{_json(key)}: {_json(entry, inner)}" for key, entry in value.items())
        return "{\n" + ",\n".join(entries) + f"\n{indent}}}"
    if isinstance(value, list):
        return "[" + ", ".join(_json(entry, indent) for entry in value) + "]"
    if isinstance(value, Decimal):
        return str(value)
    return '"inf"' if value == math.inf else json.dumps(value, ensure_ascii=False)


def published_designs() -> list[dict[str, Any]]:
    """The bundled entries of the papers' tables."""
    papers = map(read_data, sorted((Path(instances.__file__).parent / "published").glob("*.json")))
    return [{"paper": one["paper"], "citation": one["citation"], **entry} for one in papers for entry in one["entries"]]
