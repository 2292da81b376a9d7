"""What `compare` returns."""

from __future__ import annotations

import os
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from relmodels import door
from relmodels.base.versions import FORMAT
from relmodels.evaluation.answer import Answer, Rows
from relmodels.problem.design import Design
from relmodels.problem.problem import Problem

History = tuple[tuple[int, float], ...]


@dataclass(frozen=True, slots=True)
class Run:
    """One method on one problem with one seed. `status` is a result's, or `failed` with the cause in `message`."""

    problem: str
    method: str
    seed: int
    status: str
    objective: float | None = None
    loss: float | None = None  # the unreliability when maximising, else the objective
    seconds: float = 0.0
    evaluations: int | None = None
    message: str = ""
    reading: str | None = None  # as in a result


@dataclass(frozen=True, kw_only=True)
class Reference:
    """What the runs on a problem are measured against: the optimum if `status` is `optimal`, else the bound."""

    problem: str
    maximizing: bool
    status: str
    objective: float | None = None
    loss: float | None = None
    bound: float | None = None
    loss_bound: float | None = None
    measure: str = "reliability"  # of the problem

    @property
    def yardstick(self) -> float | None:
        """The loss from which gaps are measured."""
        return self.loss if self.status == "optimal" else self.loss_bound


@dataclass(frozen=True, kw_only=True)
class Summary:
    """One method on one problem. The objective's statistics are over the feasible runs, and shares over all."""

    problem: str
    method: str
    runs: int
    failed: int
    feasible: float  # share
    within_gap: float | None  # share
    best: float | None = None
    worst: float | None = None
    mean: float | None = None
    std: float | None = None
    best_gap: float | None = None
    mean_gap: float | None = None
    mpi: float | None = None  # per cent, of the best design known over this method's best
    seconds: float | None = None  # mean
    evaluations: float | None = None  # mean
    losses: tuple[float, float, float] | None = field(default=None, repr=False)  # best, worst and mean
    history: History = field(default=(), repr=False)  # (evaluations, median over runs of the best objective)
    design: Design | None = field(default=None, repr=False)  # of the best run
    reading: str | None = None


@dataclass(frozen=True, kw_only=True)
class RankTest:
    """A two-sided Mann-Whitney test between two methods on one problem."""

    problem: str
    first: str
    second: str
    wins: float  # the chance that a run of the first beats one of the second, with a tie as half
    p_value: float
    p_adjusted: float  # by Holm's rule, over the problem's pairs
    better: str | None  # at the 5% level, after adjustment
    mpi: float | None  # per cent, of the first's best over the second's
    first_reading: str | None = None
    second_reading: str | None = None


_NESTED = ("losses", "history", "design")


@dataclass(frozen=True, kw_only=True)
class Comparison(Answer):
    """A study. `print(study)` gives its tables; `complete` is false if it was interrupted."""

    summaries: tuple[Summary, ...]
    tests: tuple[RankTest, ...] = field(repr=False)
    references: dict[str, Reference] = field(repr=False)
    runs: tuple[Run, ...] = field(repr=False)
    gap: float = field(repr=False)
    budget: int | None = field(repr=False)  # of evaluations, for each run
    complete: bool
    notes: tuple[str, ...] = field(repr=False)
    problems: dict[str, Problem] = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "complete": self.complete,
            "gap": self.gap,
            "budget": self.budget,
            "summaries": [
                vars(one) | (one.design.to_dict() if one.design else {"design": None}) for one in self.summaries
            ],
            "tests": [asdict(test) for test in self.tests],
            "references": {name: asdict(reference) for name, reference in self.references.items()},
            "runs": [asdict(run) for run in self.runs],
            "notes": list(self.notes),
        }

    def rows(self) -> list[list[Any]]:
        """A header, and a row of plain values for each summary."""
        return _rows(Summary, self.summaries)

    def _tables(self) -> dict[str, Rows]:
        return {
            "summaries": self.rows(),
            "tests": _rows(RankTest, self.tests),
            "references": _rows(Reference, self.references.values()),
            "runs": _rows(Run, self.runs),
        }

    def to_markdown(self) -> str:
        return door.text.comparison_text(self, "markdown")

    def to_latex(self) -> str:
        """`tabular` environments that need no package."""
        return door.text.comparison_text(self, "latex")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `.json`, `.csv`, `.xlsx`, `.md` or `.tex`."""
        if render := {".md": self.to_markdown, ".tex": self.to_latex}.get(Path(path).suffix.lower()):
            door.answer_files.write_text(path, render() + "\n")
        else:
            super().save(path)

    def __str__(self) -> str:
        return door.text.comparison_text(self, "plain")


def _rows(kind: Any, records: Any) -> list[list[Any]]:
    names = [column.name for column in fields(kind) if column.name not in _NESTED]
    return [names, *([getattr(record, name) for name in names] for record in records)]
