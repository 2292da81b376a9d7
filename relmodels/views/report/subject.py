"""What a report needs to know about an answer."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

from relmodels.base.errors import InputError, quietly
from relmodels.evaluation.appraisal import Evaluation, evaluate
from relmodels.evaluation.result import Result
from relmodels.problem.system import System
from relmodels.studies.compare.answer import Comparison
from relmodels.studies.front.answer import Front
from relmodels.studies.validate.answer import Validation
from relmodels.views.report.labels import Labels
from relmodels.views.text.decisions import ShownDesign, shown_design

Reported = Result | Evaluation | Validation | Front | Comparison
_KINDS = {
    Comparison: "comparison",
    Front: "front",
    Validation: "validation",
    Result: "result",
    Evaluation: "evaluation",
}


def kind_of(answer: object) -> str | None:
    return next((name for kind, name in _KINDS.items() if isinstance(answer, kind)), None)


class Subject:
    """`reference` is a result whose bound a heuristic's result is measured against."""

    def __init__(self, answer: object, reference: Result | None = None) -> None:
        if (kind := kind_of(answer)) is None:
            found = type(answer).__name__
            raise InputError(f"expected what solve, evaluate, validate, front or compare returns, found a {found}")
        if reference is not None and (
            kind != "result" or getattr(reference, "problem", None) != getattr(answer, "problem", 0)
        ):
            raise InputError("expected a result of solve for the same problem as the result reported", "reference")
        self.answer: Any = answer  # `kind` says which of the reported answers it is
        self.kind = kind
        self.reference: Any = reference or self.answer
        self.design = getattr(answer, "design", None)
        self.details: dict[str, Any] = getattr(answer, "details", {})

    @cached_property
    def system(self) -> System:
        with quietly():
            return System(self.answer.problem, [self.answer.block] if self.kind == "evaluation" else [])

    @property
    def block(self) -> str:
        """The one that importance is measured on."""
        return self.answer.block if self.kind == "evaluation" else self.system.main_block

    @cached_property
    def importance(self) -> dict[str, dict[str, float]]:
        """The most important unit first. A design with a value out of range has none worth showing."""
        if not self.design or any(one.kind == "range" for one in getattr(self.answer, "violations", ())):
            return {}
        with quietly():
            evaluation = self.answer if self.kind == "evaluation" else evaluate(self.system, self.design)
        # What was left out has failed for certain, which the formulas would take for great importance.
        absent = set(self.left_out)
        fitted = (entry for entry in evaluation.importance.items() if entry[0] not in absent)
        return dict(sorted(fitted, key=lambda entry: _rank(entry[1])))

    @cached_property
    def shown(self) -> ShownDesign | None:
        if not self.design:
            return None
        shown = shown_design(self.answer)
        return shown._replace(note=shown.note.replace("figure below", "figure above"))  # here the verdict is first

    @cached_property
    def labels(self) -> Labels:
        return Labels(self.system, self.design, self.answer.blocks, self.shown)

    @cached_property
    def left_out(self) -> list[str]:
        labels = Labels(self.system, self.design, {})
        return [name for name in self.design or () if not labels.copies(name)]

    @cached_property
    def mean_lives(self) -> dict[str, float]:
        """Of the blocks that can be followed over time, with the main one first."""
        lives = self.answer._mean_lives if self.answer._has_quick_lives else {}
        return dict(sorted(lives.items(), key=lambda entry: entry[0] != self.block))


def _rank(measures: dict[str, float]) -> tuple[float, ...]:
    return tuple(0 if math.isnan(measures[key]) else -abs(measures[key]) for key in ("criticality", "birnbaum"))
