"""Saying which target is out of reach, and how near it can be met."""

from __future__ import annotations

import math
from decimal import Decimal

from relmodels.base.numbers import complement, exact, plain, show
from relmodels.evaluation.check import Checked
from relmodels.solvers.cascade.coordinator import Coordinator
from relmodels.solvers.cascade.model import log_unreliability
from relmodels.solvers.cascade.plan import Plan

_ROUNDING = 1e-12
_SHORT = 1e-4
_NAMED = 3


def out_of_reach(plan: Plan) -> str:
    """The targets that are missed even with every unit at the end of its range, innermost first."""
    # The ends of the ranges are then only bounds, and no block's best value.
    if plan.system.diagram.incoherent or plan.handled or any(unit.r_formula for unit in plan.system.units):
        return ""
    sentences = []
    for element in reversed(plan.elements.values()):
        for name, (key, target) in element.targets.items():
            best, worst = plan.ends[key].tolist()
            if best > log_unreliability(target.least) * (1 - _ROUNDING) + _ROUNDING:
                sentences.append(_missed("least", name, target.least, best))
            elif target.most < 1 and worst < log_unreliability(target.most) * (1 + _ROUNDING) - _ROUNDING:
                sentences.append(_missed("most", name, target.most, worst))
    return " ".join(sentences[:_NAMED])


def shortfall_message(plan: Plan, coordinator: Coordinator, evaluated: Checked | None) -> str:
    """The rules that a cascade missed although each miss cost it dearly, with values from its design if it has one."""
    system, sentences = plan.system, []
    relaxed = "" if evaluated else ", even with fractional copies and parts,"
    for element in reversed(plan.elements.values()):
        for (side, name), shortfall in coordinator.replies[element.name].shortfalls.items():
            if side == "limit" and shortfall > _SHORT:
                limit = system.limits[name]
                least = show(float(limit) + shortfall * (abs(float(limit)) or 1.0), 6)
                missed = f"{element.name} cannot keep {name} within {plain(limit)}"
                sentences.append(f"{missed}: its best value{relaxed} is {least}.")
            elif side != "limit":
                end = getattr(system.targets[name], side)
                if shortfall > _SHORT * min(1.0, abs(log_q := log_unreliability(end))):
                    reached = log_q + (shortfall if side == "least" else -shortfall)
                    if evaluated is not None and evaluated.blocks[name].unreliability > 0:
                        reached = math.log(evaluated.blocks[name].unreliability)
                    proviso = " within the limits" * bool(system.limits) + relaxed
                    sentences.append(_missed(side, name, end, reached, proviso))
    return " ".join(sentences[:_NAMED])


def _missed(side: str, name: str, target: Decimal, log_q: float, proviso: str = "") -> str:
    q = exact(float(f"{math.exp(min(log_q, 0.0)):.6g}"))
    verb = "reach its target of" if side == "least" else "stay below its upper target of"
    return f"{name} cannot {verb} {plain(target)}: its best value{proviso} is {plain(complement(q))}."


def widest_gap(coordinator: Coordinator) -> str:
    if coordinator.faults:
        name, fault = next(iter(coordinator.faults.items()))
        return f"the subproblem of {name} failed ({fault.rstrip('.')})"
    link = max(coordinator.links.values(), key=lambda link: link.gap, default=None)
    if link is None:
        return "its design misses a target or a limit"
    return f"{link.element.name} is furthest from its targets, by {link.gap:.2g}"
