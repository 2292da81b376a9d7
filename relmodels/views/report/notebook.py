"""Problems and answers in Jupyter: the top of a report, with short tables and no plots."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from relmodels.base.errors import InputError, quietly
from relmodels.problem.problem import Problem
from relmodels.problem.system import System
from relmodels.views.report import grids
from relmodels.views.report.diagram import BlockDiagram
from relmodels.views.report.grids import Grid, grid
from relmodels.views.report.inputs import asked_grids, part_grids, unit_grids
from relmodels.views.report.labels import Labels
from relmodels.views.report.rendering import render
from relmodels.views.report.subject import Subject, kind_of
from relmodels.views.report.verdicts import Verdict, count, verdict_of
from relmodels.views.report.wording import aim
from relmodels.views.text.marginals import marginal_rows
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
        tables = grids.front_grid(answer, subject.system, _ROWS) + grid(marginal_rows(answer))
    elif subject.design:
        diagram = _diagram(subject.system, subject.labels)
        tables = grids.design_grids(subject.design, subject.system.criterion, _ROWS, subject.shown)
        tables += grids.resource_grid(answer) + grids.block_grid(answer, _ROWS)
        topics = topics_of(answer)
        tables += [table for topic in topics for table in grids.topic_grids(topic, _ROWS)]
        notes = [note for topic in topics for note in topic.notes]
        notes += [subject.shown.note] if subject.shown and subject.shown.note else []
    else:
        tables = []
    notes += (f"Warning: {text}" for text in getattr(answer, "warnings", ()))
    return _html(answer.problem.title, verdict_of(subject), diagram, tables, notes)


def _labelled(tables: list[Grid], problem: str) -> list[Grid]:
    return [Grid([problem, *table.header[1:]], table.rows) for table in tables if table.header[0] == "method"]


def problem_html(problem: Problem) -> str:
    """A problem that is not yet whole shows what it lacks."""
    try:
        with quietly():
            system = System(problem)
    except InputError as error:
        return _html(problem.title, Verdict("bad", "not valid", str(error), []), None, [])
    size = f"{count(len(system.items), 'unit')} in {count(len(system.blocks), 'block')}."
    tables = unit_grids(system, _ROWS) + part_grids(system, None, _ROWS) + asked_grids(system, _ROWS)
    return _html(
        problem.title,
        Verdict("", "problem", aim(problem), [size, sil_note(problem)]),
        _diagram(system, Labels(system, None, {})),
        tables,
    )


def _diagram(system: System, labels: Labels) -> BlockDiagram | None:
    return BlockDiagram(system, labels) if len(system.items) <= _MOST_UNITS_DRAWN else None


def _html(
    title: str, verdict: Verdict | None, diagram: BlockDiagram | None, tables: list[Grid], notes: Sequence[str] = ()
) -> str:
    return render("notebook", title=title, verdict=verdict, diagram=diagram, grids=tables, notes=notes)
