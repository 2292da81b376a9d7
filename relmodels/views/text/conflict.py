"""An infeasible result's conflict as rows and sentences."""

from __future__ import annotations

from relmodels.base.numbers import exact, plain
from relmodels.evaluation.conflict import Conflict, Move
from relmodels.problem.problem import Problem

_TERMS = {"pfd": "PFD", "mtbf": "MTBF", "fit": "FIT", "weibull": "Weibull scale", "downtime": "downtime, min a year"}
MOVES_NOTE = "Each is what it would have to be if nothing else changed."


def move_rows(conflict: Conflict, problem: Problem) -> list[list[str]]:
    return [["in conflict", "stated", "would have to be", "change"], *(_row(move, problem) for move in conflict.moves)]


def _row(move: Move, problem: Problem) -> list[str]:
    term = (
        problem.measures.get(move.name) if move.kind == "limit" else _TERMS.get(move.term, move.term.replace("_", " "))
    )
    name = f"the rule {move.name}" if move.kind == "rule" else f"{move.kind} on {move.name}"
    start = [name + f" ({term})" * bool(term), plain(exact(move.stated))]
    if move.needed is None or move.by is None:
        return [*start, "no value is enough" if move.is_proved else "not found", ""]
    return [*start, plain(exact(move.needed)), f"{move.by:+.7g}" + " at most" * (not move.is_proved)]


def nearest_note(conflict: Conflict) -> str:
    assert conflict.nearest
    return f"The nearest design is not feasible: {'; '.join(one.message for one in conflict.nearest.violations[:5])}."
