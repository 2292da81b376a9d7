"""`evaluate`: what a given design achieves."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from relmodels import door
from relmodels.base.errors import InputError, located, unknown
from relmodels.base.numbers import Array
from relmodels.base.versions import FORMAT
from relmodels.evaluation.answer import Rows, WarnedAnswer
from relmodels.evaluation.built import Built, KeptSystem
from relmodels.evaluation.check import BlockValue, Violation, check
from relmodels.evaluation.evaluator import evaluator_of
from relmodels.evaluation.importance import importance_by_label
from relmodels.evaluation.safety import importance_of
from relmodels.evaluation.terms import StatedTerms
from relmodels.problem.design import Design, Submission, submission_of
from relmodels.problem.problem import Problem
from relmodels.problem.system import System


class CutSet(NamedTuple):
    """Units whose failure together fails the block, and the probability that they all have failed."""

    units: tuple[str, ...]
    probability: float


@dataclass(frozen=True, kw_only=True)
class Evaluation(StatedTerms, WarnedAnswer):
    """A design's blocks and uses, and each unit's importance to `block`. `cut_sets` is None unless asked for."""

    blocks: dict[str, BlockValue]
    uses: dict[str, float]
    importance: dict[str, dict[str, float]] = field(repr=False)
    block: str = field(repr=False)
    cut_sets: tuple[CutSet, ...] | None = field(default=None, repr=False)
    violations: tuple[Violation, ...]
    design: Design = field(repr=False)
    problem: Problem = field(repr=False, compare=False)
    _kept: KeptSystem = field(default_factory=KeptSystem, repr=False, compare=False)

    @property
    def feasible(self) -> bool:
        return not self.violations

    @property
    def _block(self) -> str:
        return self.block

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            **self.design.to_dict(),
            "blocks": {name: asdict(value) for name, value in self.blocks.items()},
            "uses": self.uses,
            **self._terms(),
            "block": self.block,
            "importance": self.importance,
            **({} if self.cut_sets is None else {"cut_sets": [one._asdict() for one in self.cut_sets]}),
            "feasible": self.feasible,
            "violations": [asdict(violation) for violation in self.violations],
            "warnings": list(self.warnings),
        }

    def _tables(self) -> dict[str, Rows]:
        tables = door.answer_files.design_tables(self)
        if self.cut_sets is not None:
            rows = ([", ".join(one.units), len(one.units), one.probability] for one in self.cut_sets)
            tables["cut_sets"] = [["units", "order", "probability"], *rows]
        return tables

    def __str__(self) -> str:
        return door.text.evaluation_text(self)


def evaluate(system: System, design: object, block: str | None = None, order: int | None = None) -> Evaluation:
    """With the minimal cut sets up to `order`, if that is given."""
    block = system.main_block if block is None else block
    if block not in system.blocks:
        raise unknown("block", block, system.blocks, "block")
    given = Submission(Design({}), source=system.problem.source) if design is None else submission_of(design)
    with located(source=given.source):
        try:
            checked = check(system, given.design)
        except InputError as error:
            if design is None and (error.place or "").startswith(("design", "variables")):
                error.cause += " in a design file, such as the output of solve --json"
            raise
    r, q = (
        side[:, 0] for side in evaluator_of(system).event_probabilities(evaluator_of(system).batch_of([checked.design]))
    )
    if system.criterion.adds:
        importance = importance_of(Built(system, checked.design), block)
    else:
        importance = importance_by_label(system, block, r, q)
    return Evaluation(
        blocks=checked.blocks,
        uses=checked.uses,
        importance=importance,
        block=block,
        cut_sets=None if order is None else _cut_sets(system, block, order, q),
        violations=checked.violations,
        design=checked.design,
        problem=system.problem,
        _kept=KeptSystem(system),
    )


def _cut_sets(system: System, block: str, order: int, q: Array) -> tuple[CutSet, ...]:
    """The most probable first."""
    from relmodels.evaluation.cut_sets import minimal_cut_sets

    with located(source=system.problem.source):
        if block in system.at_level:
            raise InputError("cut sets differ from level to level; state one level to list them", "demand")
        sets = minimal_cut_sets(system.diagram, block, order)
    chances = list(map(system.criterion.shown, q.tolist()))
    ranked = sorted((-math.prod(sorted(chances[i] for i in one), start=1.0), len(one), one) for one in sets)
    return tuple(
        CutSet(tuple(system.events[system.event_names[i]].label for i in one), -chance) for chance, _, one in ranked
    )
