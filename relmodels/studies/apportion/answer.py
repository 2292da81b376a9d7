"""What `apportion` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from relmodels import door
from relmodels.base.versions import FORMAT
from relmodels.evaluation.answer import Answer, Rows
from relmodels.evaluation.result import Result
from relmodels.problem.design import Design
from relmodels.problem.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Allocation:
    """One method's goal for each subsystem, what the goals give the block, and the design that they lead to.

    A goal has `reliability` and `unreliability`, and with a time also `failure_rate`, `mtbf` and `fit`. `cost`,
    `design` and `feasible` need costs. `excess` is the cost's share above the least cost, for a feasible design.
    """

    goals: dict[str, dict[str, float]]
    reliability: float
    unreliability: float
    cost: float | None = None
    excess: float | None = None
    feasible: bool | None = None
    message: str = ""
    design: Design | None = field(default=None, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """With a design, this is also a design file."""
        return {**vars(self), **(self.design.to_dict() if self.design else {})}


@dataclass(frozen=True, kw_only=True)
class Apportionment(Answer):
    """The `allocations` by method, why any method was `skipped`, and the `optimum` of least cost if there are costs."""

    block: str
    target: float
    allocations: dict[str, Allocation]
    skipped: dict[str, str]
    optimum: Result | None
    problem: Problem = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "block": self.block,
            "target": self.target,
            "allocations": {method: allocation.to_dict() for method, allocation in self.allocations.items()},
            "skipped": self.skipped,
            "optimum": self.optimum.to_dict() if self.optimum else None,
        }

    def rows(self) -> list[list[Any]]:
        """A header, then a row for each method and subsystem."""
        goals = [(method, *goal) for method, one in self.allocations.items() for goal in one.goals.items()]
        keys = list(dict.fromkeys(key for *_, goal in goals for key in goal))
        return [["method", "subsystem", *keys], *([method, name, *map(goal.get, keys)] for method, name, goal in goals)]

    def _tables(self) -> dict[str, Rows]:
        keys = ("reliability", "unreliability", "cost", "excess", "feasible", "message")
        methods = [[method, *(getattr(one, key) for key in keys)] for method, one in self.allocations.items()]
        if (best := self.optimum) and best.design:
            value = best.blocks[self.block]
            methods.append(["least cost", value.reliability, value.unreliability, best.objective, 0, True, best.status])
        return {"goals": self.rows(), "methods": [["method", *keys], *methods]}

    def __str__(self) -> str:
        return door.text.apportionment_text(self)
