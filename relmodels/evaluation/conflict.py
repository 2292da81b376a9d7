"""What an infeasible result says of the limits and targets that cannot all be met."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from relmodels.evaluation.check import BlockValue, Violation
from relmodels.problem.design import Design


@dataclass(frozen=True)
class Move:
    """What one limit, target or rule would have to be, with all others as they are, in the `term` it was stated in.

    Some design meets `needed` as it stands here. It is None if no move of this one alone was found to be enough, and
    `is_proved` says whether it is shown that no smaller move would do, or that none would.
    """

    kind: str
    name: str
    term: str
    stated: float
    needed: float | None
    by: float | None
    is_proved: bool


@dataclass(frozen=True)
class Nearest:
    """The design that needs the least move, as a share of what is moved."""

    design: Design = field(repr=False)
    blocks: dict[str, BlockValue]
    uses: dict[str, float]
    violations: tuple[Violation, ...]


@dataclass(frozen=True)
class Conflict:
    moves: tuple[Move, ...]
    nearest: Nearest | None = None

    def to_dict(self) -> dict[str, Any]:
        """`nearest` is also a design file."""
        nearest = self.nearest and {
            **self.nearest.design.to_dict(),
            "blocks": {name: asdict(value) for name, value in self.nearest.blocks.items()},
            "uses": self.nearest.uses,
            "violations": list(map(asdict, self.nearest.violations)),
        }
        return {"moves": list(map(asdict, self.moves)), "nearest": nearest}

    def rows(self) -> list[list[object]]:
        return [list(Move.__annotations__), *(list(vars(move).values()) for move in self.moves)]
