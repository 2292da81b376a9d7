"""What `validate` returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from relmodels import door
from relmodels.base.versions import FORMAT
from relmodels.evaluation.answer import Rows, WarnedAnswer
from relmodels.evaluation.built import KeptSystem
from relmodels.evaluation.check import BlockValue, Violation
from relmodels.evaluation.result import Result
from relmodels.evaluation.terms import StatedTerms
from relmodels.problem.design import Design
from relmodels.problem.problem import Problem

Verdict = Literal["matches", "mismatch", "impossible"]


@dataclass(frozen=True)
class Slack:
    """The room that a limit or one side of a target leaves. It is negative where the rule is broken."""

    kind: str  # `limit` or `target`
    name: str
    value: float
    allowed: float
    slack: float


@dataclass(frozen=True)
class Nearby:
    """A feasible design close to an infeasible one."""

    design: Design
    objective: float | None
    gap: float | None
    blocks: dict[str, BlockValue] = field(repr=False)
    uses: dict[str, float] = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Validation(StatedTerms, WarnedAnswer):
    """The judgement on a design. `gap` is a feasible design's relative distance from `bound`."""

    feasible: bool
    objective: float | None
    bound: float | None
    gap: float | None
    claimed: float | None
    claim: Verdict | None
    rounding: bool  # infeasible, but some feasible design prints with the same digits
    claim_rounding: bool = field(repr=False)  # a mismatch that the printing of digits can account for
    violations: tuple[Violation, ...] = field(repr=False)
    slacks: tuple[Slack, ...] = field(repr=False)
    nearby: Nearby | None = field(repr=False)
    message: str = field(repr=False)
    design: Design = field(repr=False)
    blocks: dict[str, BlockValue] = field(repr=False)
    uses: dict[str, float] = field(repr=False)
    reference: Result | None = field(repr=False, compare=False)  # the solve that gave the bound
    problem: Problem = field(repr=False, compare=False)
    _kept: KeptSystem = field(default_factory=KeptSystem, repr=False, compare=False)

    @property
    def holds(self) -> bool:
        """Whether the design is feasible and any claim matches."""
        return self.feasible and self.claim in (None, "matches")

    @property
    def optimum(self) -> float | None:
        """The certified optimum, if the reference reached one."""
        return self.reference.objective if self.reference and self.reference.status == "optimal" else None

    def to_dict(self) -> dict[str, Any]:
        nearby = self.nearby
        return {
            "format": FORMAT,
            "feasible": self.feasible,
            "violations": [asdict(violation) for violation in self.violations],
            **{key: getattr(self, key) for key in ("objective", "bound", "gap", "optimum")},
            **(
                {"claimed": self.claimed, "claim": self.claim, "claim_rounding": self.claim_rounding}
                if self.claim
                else {}
            ),
            "slacks": [asdict(slack) for slack in self.slacks],
            "rounding": self.rounding,
            "nearby": nearby and {"objective": nearby.objective, "gap": nearby.gap, **nearby.design.to_dict()},
            "message": self.message,
            **self.design.to_dict(),
            "blocks": {name: asdict(value) for name, value in self.blocks.items()},
            "uses": self.uses,
            **self._terms(),
            "warnings": list(self.warnings),
        }

    def rows(self) -> list[list[Any]]:
        """A header, and a row for each limit and each side of a target."""
        return [["kind", "name", "value", "allowed", "slack"], *(list(vars(one).values()) for one in self.slacks)]

    def _tables(self) -> dict[str, Rows]:
        return {"results": self.rows()}

    def __str__(self) -> str:
        return door.text.validation_text(self)
