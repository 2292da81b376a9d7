"""What a solve returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from relmodels import door
from relmodels.base.versions import FORMAT
from relmodels.evaluation.answer import Rows, WarnedAnswer
from relmodels.evaluation.built import KeptSystem
from relmodels.evaluation.check import BlockValue
from relmodels.evaluation.conflict import Conflict
from relmodels.evaluation.terms import StatedTerms
from relmodels.problem.design import Design
from relmodels.problem.problem import Problem

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


@dataclass(frozen=True, kw_only=True)
class Result(StatedTerms, WarnedAnswer):
    """A checked design and what is proved about it. `print(result)` gives the terminal's table.

    `bound` is in the objective's terms. `gap` is relative: on the resource when minimising, and on unreliability
    when maximising, where `unreliability_bound` keeps the digits that `bound` loses near 1.
    """

    status: Status
    method: str
    reading: str | None = field(default=None, repr=False)  # of a paper's method: as printed, amended or reconstructed
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    seconds: float = 0.0
    design: Design | None = field(default=None, repr=False)
    blocks: dict[str, BlockValue] = field(default_factory=dict, repr=False)
    uses: dict[str, float] = field(default_factory=dict, repr=False)
    unreliability_bound: float | None = field(default=None, repr=False)
    message: str = field(default="", repr=False)
    start_objective: float | None = field(default=None, repr=False)  # of the design that the method improved on
    evaluations: int | None = field(default=None, repr=False)
    history: tuple[tuple[int, float], ...] = field(default=(), repr=False)  # (evaluations, best feasible objective)
    details: dict[str, Any] = field(default_factory=dict, repr=False)  # particular to the method
    # Under "limits", "targets" and "rules": the rise in `objective` as each one that binds rises by 1.
    shadow_prices: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)
    conflict: Conflict | None = field(default=None, repr=False)  # of a problem that is infeasible
    problem: Problem = field(repr=False, compare=False)
    _has_further_constraints: bool = field(default=False, repr=False, compare=False)
    _kept: KeptSystem = field(default_factory=KeptSystem, repr=False, compare=False)
    _cut_short: bool = field(default=False, repr=False, compare=False)  # by time, or by one of the next two
    _interrupted: bool = field(default=False, repr=False, compare=False)
    _out_of_memory: bool = field(default=False, repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        always = ("status", "method", "objective", "bound", "gap", "seconds")
        if_known = (
            "reading",
            "unreliability_bound",
            "message",
            "start_objective",
            "evaluations",
            "history",
            "details",
            "shadow_prices",
        )
        return {
            "format": FORMAT,
            **{key: getattr(self, key) for key in always},
            **(self.design.to_dict() if self.design else {"design": None}),
            "blocks": {name: asdict(value) for name, value in self.blocks.items()},
            "uses": self.uses,
            **self._terms(),
            **{key: value for key in if_known if (value := getattr(self, key)) not in (None, "", (), {})},
            **({"conflict": self.conflict.to_dict()} if self.conflict else {}),
            "warnings": list(self.warnings),
        }

    def _tables(self) -> dict[str, Rows]:
        tables = door.answer_files.design_tables(self)
        return tables | {"conflict": self.conflict.rows()} if self.conflict else tables

    def __str__(self) -> str:
        return door.text.result_text(self)
