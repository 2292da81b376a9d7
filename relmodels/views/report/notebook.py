"""Problems and answers in Jupyter: the top of a report, with short tables and no plots."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from relmodels.base.errors import InputError
from relmodels.problem.problem import Problem
from relmodels.problem.system import System
from relmodels.units.unit import Unit, stated_keys
from relmodels.views.report import grids
from relmodels.views.report.diagram import BlockDiagram
from relmodels.views.report.grids import Grid, grid
from relmodels.views.report.labels import Labels
from relmodels.views.report.rendering import render
from relmodels.views.report.subject import Subject, kind_of, quietly
from relmodels.views.report.verdicts import Verdict, count, verdict_of
from relmodels.views.report.wording import quoted
from relmodels.views.text.topics import sil_note, topics_of

_ROWS = 30
_MOST_UNITS_DRAWN = 60


def answer_html(answer: Any) -> str:
    if kind_of(answer) is None:
        rows = next(iter(answer._tables().values()))
        return _html("", None, None, grid([[grids.figure(cell, 10) for cell in row] for row in rows], _ROWS))
    subject, diagram, notes = Subject(answer), None, list[str]()
    if subject.kind == "comparison":
        tables = [table for name in answer.problems for table in _labelled(grids.study_grids(answer, name), name)]
        return _html("", verdict_of(subject), None, tables)
    if subject.kind == "front":
        tables = grids.front_grid(answer, subject.system, _ROWS) + grids.marginal_grid(answer)
    elif subject.design:
        diagram = _diagram(subject.system, Labels(subject.system, subject.design, answer.blocks))
        tables = grids.design_grids(subject.design, subject.system.criterion, _ROWS)
        tables += grids.resource_grid(answer) + grids.block_grid(answer, _ROWS)
        topics = topics_of(answer)
        tables += [table for topic in topics for table in grids.topic_grids(topic, _ROWS)]
        notes = [note for topic in topics for note in topic.notes]
    else:
        tables = []
    return _html(answer.problem.title, verdict_of(subject), diagram, tables, notes)


def _labelled(tables: list[Grid], problem: str) -> list[Grid]:
    return [Grid([problem, *table.header[1:]], table.rows) for table in tables[:1]]


def problem_html(problem: Problem) -> str:
    """A problem that is not yet whole shows what it lacks."""
    try:
        with quietly():
            system = System(problem)
    except InputError as error:
        return _html(problem.title, Verdict("bad", "not valid", str(error), []), None, [])
    if problem.maximize:
        words = system.criterion
        aim = f"{'Minimise' if words.adds else 'Maximise'} the {quoted(words)} of {problem.maximize}."
    else:
        aim = f"Minimise {problem.minimize}." if problem.minimize else "There is no objective."
    size = f"{count(len(system.items), 'unit')} in {count(len(system.blocks), 'block')}."
    stated = {"(defaults)": _keys(problem.defaults)} | {
        name: _keys(unit) for name, unit in system.problem.units.items()
    }
    columns = list(dict.fromkeys(key for keys in stated.values() for key in keys))
    units = [[name, *(keys.get(key, "") for key in columns)] for name, keys in stated.items() if keys]
    tables = grid([["unit", *columns], *units], _ROWS)
    tables += grid([["resource", "limit"], *([name, _text(limit)] for name, limit in problem.limits.items())], _ROWS)
    tables += grid([["block", "target"], *([name, target.text] for name, target in system.targets.items())], _ROWS)
    return _html(
        problem.title,
        Verdict("", "problem", aim, [size, sil_note(problem)]),
        _diagram(system, Labels(system, None, {})),
        tables,
    )


def _keys(unit: Unit) -> dict[str, str]:
    keys = stated_keys(unit)
    uses = {f"uses.{resource}": use for resource, use in keys.pop("uses", {}).items()}
    if "choices" in keys:
        keys["choices"] = ", ".join(part.name for part in keys["choices"])
    return {key: _text(value) for key, value in (keys | uses).items()}


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(
            " or ".join(map(_text, own)) if key == "choices" else f"{key} {_text(own)}" for key, own in value.items()
        )
    if isinstance(value, tuple):
        return (" or " if isinstance(value[0], str) else " to ").join(map(_text, value))
    return grids.figure(value, 15)


def _diagram(system: System, labels: Labels) -> BlockDiagram | None:
    return BlockDiagram(system, labels) if len(system.items) <= _MOST_UNITS_DRAWN else None


def _html(
    title: str, verdict: Verdict | None, diagram: BlockDiagram | None, tables: list[Grid], notes: Sequence[str] = ()
) -> str:
    return render("notebook", title=title, verdict=verdict, diagram=diagram, grids=tables, notes=notes)
