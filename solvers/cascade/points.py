"""Points, which are designs in the elements' own terms, and the range of every quantity."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relmodels.base.numbers import Array
from relmodels.evaluation.evaluator import evaluator_of
from relmodels.evaluation.picks import batch_of_picks, nearest_option
from relmodels.models.layout import LEAST_LOG_Q, LEAST_Q
from relmodels.models.units import log_q_range
from relmodels.problem.decisions import decisions_of
from relmodels.problem.design import Design
from relmodels.problem.system import System
from relmodels.solvers.cascade.element import Element
from relmodels.solvers.cascade.model import log_unreliability
from relmodels.solvers.cascade.structure import Key, run_steps
from relmodels.units.options import Options

# Keeps a range open where the element below has no freedom.
_PADDING = 1e-4
_NUDGE = 0.01


@dataclass
class Point:
    """Values of quantities, and the option of each unit that has several."""

    values: dict[Key, float] = field(default_factory=dict)
    picks: dict[str, int] = field(default_factory=dict)

    def __or__(self, other: Point) -> Point:
        return Point(self.values | other.values, self.picks | other.picks)


def _item_unreliability(options: Options, q: float) -> Array:
    """By option. `q` is that of one copy, if the options leave it open."""
    is_open = options.unit.is_continuous or options.unit.r_formula
    return options.probabilities(np.full(len(options), q) if is_open else None)[1]


def set_ranges(system: System, options: list[Options], elements: dict[str, Element]) -> dict[Key, Array]:
    """Bound what each element decides or is told. Returns each block's least and most log unreliability."""
    ends: dict[Key, Array] = {Key("variable", name): np.array(span, float) for name, span in system.variables.items()}
    evaluator = evaluator_of(system)
    q = np.hstack([evaluator.q_min, evaluator.q_max])
    anywhere = {name: np.full(2, float(low)) for name, (low, _) in system.variables.items()}
    firsts = batch_of_picks(options, np.zeros(q.shape, dtype=int), q, anywhere)
    of_first_options = dict(zip(system.items, evaluator.event_probabilities(firsts)[1].tolist(), strict=True))
    for unit, choices in zip(system.units, options, strict=True):
        if unit.r_formula:
            span = [0.0, 1.0]
        elif len(choices) == 1:
            span = of_first_options[unit.items[0]]
        else:
            best, worst = unit.constants["1-r_max"], unit.constants["1-r_min"]
            span = [_item_unreliability(choices, best).min(), _item_unreliability(choices, worst).max()]
        ends |= {Key("block", item): np.log(np.maximum(span, LEAST_Q)) for item in unit.items}
        if unit.is_continuous:
            ends[Key("unit", unit.name)] = np.array(log_q_range(unit))
    ends |= dict.fromkeys(_supplied_blocks(elements).values(), np.log([LEAST_Q, 1.0]))
    # A block that always works has one value for both ends.
    ends = {
        key: np.broadcast_to(np.where(span == -np.inf, LEAST_LOG_Q, span), 2)
        for key, span in sweep_elements(elements, ends).items()
    }
    allowed = {key: target for element in elements.values() for key, target in element.targets.values()}
    for element in elements.values():
        keys = [*element.interface, *(key for keys in element.children.values() for key in keys)]
        for holding in element.holdings:
            keys += [Key("unit", holding.options.unit.name), *holding.variables]
        for key in filter(ends.__contains__, keys):
            low, high = ends[key].tolist()
            if key in allowed:
                stated = [log_unreliability(allowed[key].most), log_unreliability(allowed[key].least)]
                low, high = np.clip(stated, low, high).tolist()
            if key.kind == "block":
                is_open = system.diagram.incoherent or low <= LEAST_LOG_Q
                low = -math.inf if is_open else low - _PADDING
                high = 0.0 if system.diagram.incoherent else min(high + _PADDING, 0.0)
            element.ranges[key] = low, high
    return ends


def _supplied_blocks(elements: dict[str, Element]) -> dict[str, Key]:
    return {name: element.block for name, element in elements.items() if element.supplied and element.block}


def sweep_elements(elements: dict[str, Element], known: dict[Key, Any]) -> dict[Key, Any]:
    """Every block that some element computes, from the items."""
    steps = {step.result: step for element in elements.values() for step in element.steps}
    ordered, seen = [], set()
    stack = [(key, False) for key in steps]
    while stack:
        key, is_ready = stack.pop()
        if is_ready:
            ordered.append(steps[key])
        elif key in steps and key not in seen:
            seen.add(key)
            stack += [(key, True), *((operand, False) for operand in steps[key][1:])]
    return run_steps(ordered, known)


def point_of(system: System, options: list[Options], elements: dict[str, Element], design: Design) -> Point:
    evaluator = evaluator_of(system)
    batch = evaluator.batch_of([design])
    fails = dict(zip(system.items, evaluator.event_probabilities(batch)[1][:, 0], strict=True))
    known = {Key("block", item): q for item, q in fails.items()}
    for name, block in _supplied_blocks(elements).items():
        known[block] = fails[name] if name in fails else evaluator.evaluate(batch).unreliability[name][0]
    log_q = {key: math.log(0.5 if math.isnan(q) else max(q, LEAST_Q)) for key, q in known.items()}
    point = Point(
        {
            key: max(float(value), 10 * LEAST_LOG_Q)
            for key, value in sweep_elements(elements, log_q).items()
            if key.kind == "block"
        }
    )
    point.values |= {Key("variable", name): float(column[0]) for name, column in batch.variables.items()}
    for unit, choices, decision, (q,) in zip(system.units, options, decisions_of(system, design), batch.q, strict=True):
        if unit.is_continuous:
            low, high = log_q_range(unit)
            # A cost may be infinite at the very end of the range.
            point.values[Key("unit", unit.name)] = min(max(math.log(max(q, LEAST_Q)), low + (high - low) / 100), high)
        if len(choices) > 1:
            point.picks[unit.name] = nearest_option(choices, decision)
    return point


def nudged(system: System, point: Point, seed: int) -> Point:
    """Equal units started alike stay alike under a local solver, even where it would be better for them to differ."""
    draw, values = np.random.default_rng(seed), dict(point.values)
    for unit in system.units:
        if unit.is_continuous:
            key, (_, high) = Key("unit", unit.name), log_q_range(unit)
            values[key] += draw.uniform(0, _NUDGE) * (high - values[key])
    return Point(values, point.picks)


def design_at(system: System, options: list[Options], point: Point) -> Design:
    picks = np.array([[point.picks.get(unit.name, 0)] for unit in system.units])
    log_q = [[point.values[Key("unit", unit.name)] if unit.is_continuous else -1.0] for unit in system.units]
    variables = {
        name: np.clip([point.values[Key("variable", name)]], float(low), float(high))
        for name, (low, high) in system.variables.items()
    }
    return evaluator_of(system).design_at(batch_of_picks(options, picks, np.exp(log_q), variables), 0)
