"""A study as plain text, Markdown or LaTeX. Users' names stay text in each."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN
from typing import TYPE_CHECKING

from relmodels.base.numbers import is_only_rounding, show_amount, show_reliability
from relmodels.units.criteria import CRITERIA
from relmodels.views.text.designs import with_reading
from relmodels.views.text.layout import paragraphs, table

if TYPE_CHECKING:
    from relmodels.studies.compare.answer import Comparison, Reference

Rows = list[list[str]]

_MARKDOWN_SPECIAL = re.compile(r"[\\`*_\[\]|~$]|^[#+-]")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_LATEX_SPECIAL = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {character: "{" + character + "}" for character in "[]*"}  # which a line break would take as its own
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
)


@dataclass(frozen=True)
class Style:
    text: Callable[[str], str]
    table: Callable[[Rows], str]


def _markdown_text(text: str) -> str:
    escaped = _MARKDOWN_SPECIAL.sub(r"\\\g<0>", text.translate(_ENTITIES))
    return escaped.removeprefix("\\") if re.fullmatch(r"-[\d.e+-]+", text) else escaped


def _markdown_table(rows: Rows) -> str:
    header, *body = ("| " + " | ".join(map(_markdown_text, row)) + " |" for row in rows)
    return "\n".join([header, "|" + "---|" * len(rows[0]), *body])


def _latex_text(text: str) -> str:
    return text.translate(_LATEX_SPECIAL)


def _latex_table(rows: Rows) -> str:
    header, *body = (" & ".join(map(_latex_text, row)) + r" \\" for row in rows)
    opening = r"\begin{tabular}{" + "l" * len(rows[0]) + "}"
    return "\n".join([opening, r"\hline", header, r"\hline", *body, r"\hline", r"\end{tabular}"])


PLAIN = Style(str, table)
MARKDOWN = Style(_markdown_text, _markdown_table)
LATEX = Style(_latex_text, _latex_table)


def study_text(study: Comparison, style: Style) -> str:
    tables = (summary_rows(study), _reference_rows(study), _test_rows(study))
    notes = [*filter(None, map(objective_note, study.references.values())), *study.notes]
    return paragraphs(*(style.table(rows) for rows in tables if len(rows) > 1), *map(style.text, notes))


def objective_note(reference: Reference) -> str:
    is_other = reference.maximizing and reference.measure != "reliability"
    return f"The objective of {reference.problem} is {CRITERIA[reference.measure].works}." * is_other


def summary_rows(study: Comparison) -> Rows:
    header = "problem,method,runs,best,worst,mean,SD,feasible,within gap,mean gap,MPI %,seconds,evaluations"
    rows = [header.split(",")]
    for one in study.summaries:
        best_worst_mean = [_objective(study.references[one.problem], loss) for loss in one.losses or [None] * 3]
        rows.append(
            [
                *(
                    one.problem,
                    with_reading(one.method, one.reading),
                    str(one.runs),
                    *best_worst_mean,
                    _number(one.std, ".2e"),
                ),
                *(_share(one.feasible), _share(one.within_gap), _number(one.mean_gap, ".1e")),
                *(_number(one.mpi, ".4f"), _number(one.seconds, ".3f"), _number(one.evaluations, ".0f")),
            ]
        )
    return rows


def _reference_rows(study: Comparison) -> Rows:
    rows = [["problem", "reference", "objective", "bound"]]
    for name, one in study.references.items():
        rows.append([name, one.status, _objective(one, one.loss), _bound(one)])
    return rows


def _bound(reference: Reference) -> str:
    loss, bound = reference.loss, reference.loss_bound
    if bound is None:
        return "n/a"
    if reference.status == "optimal" and loss is not None and is_only_rounding((loss - bound) / (abs(loss) or 1), loss):
        return "proved"
    if reference.maximizing:
        return show_reliability(1 - bound, bound, ROUND_CEILING)
    return show_amount(bound, 10, ROUND_FLOOR)


def _test_rows(study: Comparison) -> Rows:
    rows = [["problem", "first", "second", "first wins", "MPI %", "p (Holm)", "better"]]
    for test in study.tests:
        numbers = _share(test.wins), _number(test.mpi, ".4f"), _number(test.p_adjusted, ".2g")
        pair = with_reading(test.first, test.first_reading), with_reading(test.second, test.second_reading)
        rows.append([test.problem, *pair, *numbers, test.better or "neither"])
    return rows


def _objective(reference: Reference, loss: float | None) -> str:
    if reference.maximizing and loss is not None:
        return show_reliability(1 - loss, loss, ROUND_HALF_EVEN)
    return "n/a" if loss is None else show_amount(loss, 10)


def _number(value: float | None, style: str) -> str:
    return "n/a" if value is None else format(value, style)


def _share(value: float | None) -> str:
    """Never rounded to 0% or 100% unless it is that."""
    if value is None:
        return "n/a"
    return f"{value:.0%}" if value in (0, 1) or 0.01 <= value <= 0.99 else f"{value:.3%}"


def tables_text(tables: Mapping[str, Sequence[Sequence[object]]], is_latex: bool) -> str:
    """An answer's saved tables, each under its name, with every digit."""
    style = LATEX if is_latex else MARKDOWN
    filled = {
        name: [["" if cell is None else str(cell) for cell in row] for row in rows] for name, rows in tables.items()
    }
    return "\n\n".join(f"{style.text(name)}\n\n{style.table(rows)}" for name, rows in filled.items() if len(rows) > 1)
