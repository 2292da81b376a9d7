"""A cascade's account of itself: the tree of targets and achieved values, and the distance from the optimum."""

from __future__ import annotations

import math
from collections import Counter
from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np

from relmodels.base.numbers import complement
from relmodels.evaluation.evaluator import evaluator_of
from relmodels.problem.system import System
from relmodels.solvers.cascade.element import Element
from relmodels.solvers.cascade.plan import Plan
from relmodels.solvers.cascade.points import sweep_elements
from relmodels.solvers.cascade.search import Found
from relmodels.solvers.cascade.structure import Key, run_steps
from relmodels.solvers.exact import method as exact
from relmodels.solvers.method import Outcome, Settings

# A search that was cut short says little if its bound is further off than this.
_USEFUL_BOUND = 0.1


def tree_rows(plan: Plan, found: Found, solvers: dict[str, str]) -> list[dict[str, Any]]:
    """Achieved values are those of the returned design, evaluated whole."""
    blocks, totals = _achieved(plan, found)
    uses = {
        name: {use: float(totals[name][use]) for use in element.resources} for name, element in plan.elements.items()
    }
    return [
        {
            "name": name,
            "parent": element.parent,
            "depth": element.depth,
            "units": [item for holding in element.holdings for item in holding.items],
            "linking": [key.name for key in element.linking],
            "solver": solvers[name],
            "target": _target(plan, element, found, blocks, uses[name]),
            "achieved": _figures(element.block and blocks.get(element.block), uses[name]),
        }
        for name, element in plan.elements.items()
    ]


def _figures(log_q: Any, uses: dict[str, float]) -> dict[str, Any]:
    known = log_q is not None and not math.isnan(log_q)
    return {
        "reliability": 0.0 - math.expm1(log_q) if known else None,
        "unreliability": math.exp(log_q) if known else None,
        "uses": {resource: float(use) if math.isfinite(use) else None for resource, use in uses.items()},
    }


def _achieved(plan: Plan, found: Found) -> tuple[dict[Key, Any], dict[str, Counter[str]]]:
    system = found.system
    batch = evaluator_of(system).batch_of([found.checked.design])
    with np.errstate(divide="ignore"):
        log_q = dict(zip(system.items, np.log(evaluator_of(system).event_probabilities(batch)[1][:, 0]), strict=True))
    known = {Key("block", item): value for item, value in log_q.items()}
    by_unit = evaluator_of(system).unit_uses(batch)
    uses: dict[str, Counter[str]] = {name: Counter() for name in plan.elements}
    for name, element in reversed(plan.elements.items()):
        items = [item for holding in element.holdings for item in holding.items]
        if element.supplied and element.block:
            known[element.block], items = log_q[name], [name]
        for index in map(system.unit_of.__getitem__, items):
            twins = len(system.units[index].items)
            uses[name].update({resource: use[index, 0] / twins for resource, use in by_unit.items()})
        if element.parent is not None:
            uses[element.parent].update(uses[name])
    return sweep_elements(plan.elements, known), uses


def _target(
    plan: Plan, element: Element, found: Found, achieved: dict[Key, Any], uses: dict[str, float]
) -> dict[str, Any]:
    if element.parent is None:
        stated = [target for key, target in element.targets.values() if key == element.block]
        figures = _figures(None, {resource: float(limit) for resource, limit in element.limits.items()})
        if least := max((target.least for target in stated), default=None):
            figures |= {"reliability": float(least), "unreliability": float(complement(least))}
        return figures
    if found.replies is None:
        return _figures(element.block and achieved.get(element.block), uses)
    if element.parent not in found.replies:
        return _figures(None, {})
    asked = dict(zip(element.interface, found.replies[element.parent].held[element.name].tolist(), strict=True))
    # A block with shared units is asked for its independent parts, which imply a reliability for the whole.
    results = {step.result for step in element.steps}
    inputs = {step.pivot: achieved[step.pivot] for step in element.steps if step.pivot not in results}
    blocks = run_steps(element.steps, inputs | asked)
    return _figures(
        element.block and blocks.get(element.block), {key.name: use for key, use in asked.items() if key.kind == "use"}
    )


def certify(system: System, found: Found | None, settings: Settings, seconds: float) -> tuple[Outcome, bool]:
    """What `exact` finds in the time allowed, and whether it came to its end."""
    if not seconds or settings.clock.expired or exact.refusal(system, settings):
        return Outcome(), False
    allowed, start = settings.clock.within(seconds), found.checked.design if found else None
    outcome = allowed.attempt(lambda: exact.search(system, Settings(allowed, settings.gap, start)))
    return outcome or Outcome(), not allowed.expired


def distance_from(bound: float | None, found: Found, is_optimum: bool) -> tuple[dict[str, Any] | None, str]:
    loss = found.checked.loss
    if bound is None or loss is None:
        return None, ""
    distance = 0.0 if loss <= bound else (loss - bound) / abs(bound) if bound else math.inf
    if not distance < (math.inf if is_optimum else _USEFUL_BOUND):
        return None, ""
    measure = found.system.minimize or "unreliability"
    what = "the certified optimum" if is_optimum else "a certified bound"
    sentence = f"Its {measure} is at most {_rounded_up(100 * distance)}% above {what}, {bound:.7g}."
    value = 1 - bound if found.system.maximize else bound
    return {"bound": value, "distance": distance, "is_optimum": is_optimum}, sentence


def _rounded_up(percent: float) -> str:
    return format(Context(prec=2, rounding=ROUND_CEILING).create_decimal(max(percent, 1e-4)).normalize(), "f")
