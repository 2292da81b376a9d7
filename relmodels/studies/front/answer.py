"""What `front` returns."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from relmodels import door
from relmodels.base.versions import FORMAT
from relmodels.evaluation.answer import Rows, WarnedAnswer
from relmodels.evaluation.result import Status
from relmodels.problem.design import Design, UnitDesign
from relmodels.problem.problem import Problem
from relmodels.units.criteria import CRITERIA, Criterion


@dataclass(frozen=True)
class FrontPoint:
    """`optimal` means that no design using at most `use` is more reliable, to within `gap`."""

    use: float
    reliability: float
    unreliability: float
    status: Status
    gap: float | None
    design: Design = field(repr=False)


@dataclass(frozen=True)
class Step:
    """The least `rise` in a limit that buys anything, and the objective and the gain with the limit at `limit`.

    Along a range the least rise buys next to nothing, so `limit` is then 1% further. The status is `infeasible` if no
    rise buys anything.
    """

    status: Status
    rise: float | None = None
    limit: float | None = None
    objective: float | None = None
    gain: float | None = None


@dataclass(frozen=True)
class Marginal:
    """The objective with one limit raised by 1 to `limit`, and the reliability gained or the resource saved."""

    resource: str
    limit: float
    objective: float | None
    gain: float | None
    status: Status
    least: Step = Step("unknown")


@dataclass(frozen=True, kw_only=True)
class Front(WarnedAnswer):
    """A block's reliability against a resource. It is `complete` if no efficient design is missing."""

    resource: str
    block: str
    complete: bool
    points: tuple[FrontPoint, ...] = field(repr=False)
    marginals: tuple[Marginal, ...] = field(repr=False)
    message: str = field(default="", repr=False)
    problem: Problem = field(repr=False, compare=False)

    @property
    def measure(self) -> str:
        """`reliability`, `availability` or `pfd`: what the probabilities of `points` mean."""
        return self.problem.measure

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints. Each point is also a design file."""
        return {
            "format": FORMAT,
            **{key: getattr(self, key) for key in ("resource", "block", "measure", "complete", "message")},
            "points": [vars(point) | point.design.to_dict() for point in self.points],
            "marginals": [asdict(marginal) for marginal in self.marginals],
            "warnings": list(self.warnings),
        }

    def rows(self) -> list[list[Any]]:
        """A header and a row for each point, with a column for each decision."""
        words = CRITERIA[self.measure]
        decisions = [_decisions(point.design, words) for point in self.points]
        columns = list(dict.fromkeys(name for decided in decisions for name in decided))
        body = [
            [point.use, point.reliability, point.unreliability, point.status, *map(decided.get, columns)]
            for point, decided in zip(self.points, decisions, strict=True)
        ]
        return [[self.resource, words.works, words.fails, "status", *columns], *body]

    def _tables(self) -> dict[str, Rows]:
        keys = ["resource", "limit", "objective", "gain", "status"]
        marginals = ([getattr(one, key) for key in keys] for one in self.marginals)
        steps = ([one.resource, *vars(one.least).values()] for one in self.marginals)
        return {
            "front": self.rows(),
            "marginals": [keys, *marginals],
            "least_rises": [["resource", *Step.__annotations__], *steps],
        }

    def __str__(self) -> str:
        return door.text.front_text(self)


def _decisions(design: Design, words: Criterion) -> dict[str, Any]:
    own = {"reliability": words.works, "unreliability": words.fails}
    by_unit = {
        f"{name} {own.get(key, key)}": value for name, unit in design.items() for key, value in _fields(unit).items()
    }
    return by_unit | dict(design.variables)


def _fields(unit: UnitDesign) -> dict[str, Any]:
    fields = unit.to_dict()
    if "choices" in fields:
        fields["choices"] = " + ".join(f"{count} x {part}" for part, count in fields["choices"].items())
    return fields
