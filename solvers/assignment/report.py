"""What a result says about an arrangement beyond its design."""

from __future__ import annotations

from relmodels.evaluation.evaluator import evaluator_of
from relmodels.problem.assign import stock_of
from relmodels.problem.design import Design
from relmodels.problem.system import System


def position_importance(system: System, design: Design) -> dict[str, dict[str, float]]:
    """Each position's Birnbaum importance, in the shape that `evaluate` gives it."""
    r, q = evaluator_of(system).event_probabilities(evaluator_of(system).batch_of([design]))
    birnbaum = system.diagram.birnbaum(system.main_block, r, q, system.diagram.sweep(r, q))
    by_item = dict(zip(system.items, birnbaum[:, 0].tolist(), strict=True))
    return {position: {"birnbaum": by_item[position]} for position in stock_of(system.assign).positions}
