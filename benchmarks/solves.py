"""One timed solve, and how its row is printed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from measure import Measured, measure

import relmodels

CLASSICS = ("series", "series-parallel", "bridge", "overspeed")
COLUMNS = ("status", "unreliability or cost", "gap", "seconds", "peak MB")
ENGINES = ("pso", "mpso", "pso-sqp", "aco", "aco-basic")
_MODULES = {"exact": "exact.method", "scip": "general.scip", "highs": "general.highs"}
_MODULES |= {engine: f"heuristic.{engine.replace('-', '_')}" for engine in ENGINES}

# A name, a file, the plain data of one, or a function that makes a problem.
Source = str | Path | dict[str, Any] | Callable[[], Any]


@dataclass(frozen=True)
class Answer:
    """Plain numbers. A child's peak memory is never below its parent's, so the parent must not import the solvers."""

    status: str
    loss: float | None = None  # the unreliability, or the resource that is minimised
    gap: float | None = None


def solved(problem: Source, method: str, settings: dict[str, Any]) -> Answer:
    stated = problem() if callable(problem) else problem
    result = relmodels.solve(relmodels.Problem(**stated) if isinstance(stated, dict) else stated, method, **settings)
    block = result.problem.maximize
    loss = result.blocks[block].unreliability if block and result.design else result.objective
    return Answer(result.status, loss, result.gap)


def imports_of(method: str) -> tuple[str, ...]:
    return ("relmodels.api.functions", "relmodels.solvers.dispatch", f"relmodels.solvers.{_MODULES[method]}")


def timed_solve(problem: Source, method: str = "exact", **settings: Any) -> Measured:
    """The clock runs from reading or generating the problem to the checked result."""
    return measure(solved, problem, method, settings, imports=imports_of(method))


def cells(run: Measured) -> list[str]:
    answer = run.value
    loss = "" if answer.loss is None else f"{answer.loss:.8g}"
    gap = "" if answer.gap is None else f"{answer.gap:.0e}" if answer.gap else "0"
    return [answer.status, loss, gap, f"{run.seconds:.3f}", f"{run.megabytes:.0f}"]


def present(paths: list[Path]) -> list[Path]:
    """The files that exist, with a line for each of the others."""
    for path in paths:
        if not path.exists():
            print(f"Skipped {path.name}: it is not in {path.parent}; name the data's folder with --shared.\n")
    return [path for path in paths if path.exists()]
