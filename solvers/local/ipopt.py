"""`ipopt`: local solves of the Pyomo model, inside a search for whole numbers that proves nothing."""

from __future__ import annotations

import dataclasses
import heapq
import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from relmodels.base.numbers import Array, whole
from relmodels.models.compiled.program import Box
from relmodels.problem.system import System
from relmodels.solvers.local.ipopt_bridge import missing_ipopt
from relmodels.solvers.local.modelled import Modelled, size_refusal
from relmodels.solvers.method import BuiltIn, Outcome, Settings

OPTIONS = {"nodes": 60, "starts": None}

_WHOLE, _NEARLY_WHOLE = 1e-5, 1e-2
# Random starts are worth their time up to this many variables.
_FEW_VARIABLES = 300
_STARTS = 5


def refusal(system: System, settings: Settings) -> str | None:
    return "does not take an assignment" if system.assign else missing_ipopt() or size_refusal(system)


def run(system: System, settings: Settings) -> Outcome:
    options = {**OPTIONS, **settings.options}
    nodes = whole(options["nodes"], "options.nodes")
    starts = None if options["starts"] is None else whole(options["starts"], "options.starts", 1)
    modelled = Modelled(system, settings)
    return settings.clock.best_effort(lambda: search_locally(modelled, nodes, starts), modelled.outcome)


def search_locally(modelled: Modelled, nodes: int, starts: int | None = None) -> None:
    """From the user's start or else the model's own values; then other whole numbers; then random starts."""
    settings = modelled.settings
    first = modelled.origin if settings.start is None else modelled.point_of(settings.start)
    is_polished = not settings.clock.expired and modelled.polish(first)
    if not is_polished or settings.start is not None or settings.clock.expired:
        modelled.offer(first)
    if modelled.best is None and settings.start is not None:
        modelled.polish(first := modelled.origin)
    _branch(modelled, modelled.best.x if modelled.best else first, nodes)
    if starts is None:
        is_wanted = settings.start is None or modelled.best is None
        starts = _STARTS if is_wanted and len(first) <= _FEW_VARIABLES else 1
    model, box, random = modelled.layout.own, modelled.box, np.random.default_rng(settings.seed)
    columns = modelled.program.columns([*model.variable.values(), *model.log_q.values()])
    for _ in range(starts - 1 if len(columns) else 0):
        if settings.clock.expired:
            break
        x = (modelled.best.x if modelled.best else first).copy()
        low = np.r_[box.lower[columns[: len(model.variable)]], _least_sampled(box, columns[len(model.variable) :])]
        x[columns] = low + random.uniform(0.02, 0.98, len(columns)) * (box.upper[columns] - low)
        modelled.polish(modelled.completed(x))


def _least_sampled(box: Box, log_q: Array) -> Array:
    """Far down a range that reaches r = 1 everything is flat, and a local method cannot find its way."""
    return np.maximum(box.lower[log_q], box.upper[log_q] - 14)


class _Node(NamedTuple):
    promise: float  # the objective with its whole numbers relaxed
    order: int
    box: Box
    x: Array


def _branch(modelled: Modelled, x: Array, nodes: int) -> None:
    """Dive into the better of each two branches, and come back for the most promising one that was passed over."""
    settings, is_integer = modelled.settings, modelled.program.is_integer
    if not (is_integer & (modelled.box.lower < modelled.box.upper)).any():
        return
    order = itertools.count()

    def solved(boxes: Iterable[Box], x: Array) -> list[_Node]:
        cutoff = _cutoff(modelled) if modelled.best else _far_above(modelled, x)
        tight = [box for each in boxes if (box := modelled.linear.tightened(each, cutoff))]
        pairs = ((box, modelled.solve_locally(x, box)) for box in tight)
        return sorted(_Node(s.objective, next(order), box, s.x) for box, s in pairs if s.violation <= 1e-5)

    waiting = solved([modelled.box], x) if nodes else []
    while waiting and nodes > 0:
        node = heapq.heappop(waiting)
        # A dive may outlast the nodes, so that it ends in a design.
        while node.promise < _cutoff(modelled) and not settings.clock.expired:
            nodes -= 1
            settings.progress(f"ipopt: loss {modelled.best.loss:.9g}" if modelled.best else "ipopt: no design yet")
            box, x = node.box, node.x
            fraction = np.where(is_integer, np.abs(x - np.rint(x)), 0.0)
            if fraction.max() < _NEARLY_WHOLE and (modelled.polish(x) or fraction.max() < _WHOLE):
                break
            if nodes <= 0:
                box = _with_whole_numbers_fixed(box, x, is_integer & (fraction < _WHOLE) & (x > 0.5))
            children = solved(_split(box, x, fraction, clearest_first=not modelled.layout.own.parts), x)
            if not children:
                break
            node = children[0]
            for other in children[1:]:
                heapq.heappush(waiting, other)


def _cutoff(modelled: Modelled) -> float:
    if modelled.best is None:
        return math.inf
    level = modelled.level(modelled.best.loss)
    return level - 1e-7 * modelled.size(level)


def _far_above(modelled: Modelled, x: Array) -> float:
    """Rules out options at the foot of a pole, whose costs would swamp all the others."""
    return 1e12 * max(abs(modelled.program.excesses(x, modelled.box)[0]), 1.0)


def _split(box: Box, x: Array, fraction: Array, clearest_first: bool) -> tuple[Box, Box]:
    """A count splits the options more evenly than one option's binary does.

    Close calls on copies, made early, all fall the same way and starve the units that are left. Counts of parts are
    so many that taking the clearest first makes a dive too long.
    """
    is_count = (fraction >= _WHOLE) & (box.upper - box.lower > 1)
    urgency = 1 - fraction if clearest_first else fraction
    column = int(np.argmax(urgency * is_count if is_count.any() else np.where(fraction >= _WHOLE, x - np.floor(x), 0)))
    below, above = dataclasses.replace(box, upper=box.upper.copy()), dataclasses.replace(box, lower=box.lower.copy())
    below.upper[column], above.lower[column] = math.floor(x[column]), math.ceil(x[column])
    return below, above


def _with_whole_numbers_fixed(box: Box, x: Array, settled: Array) -> Box:
    return dataclasses.replace(
        box, lower=np.where(settled, np.rint(x), box.lower), upper=np.where(settled, np.rint(x), box.upper)
    )


METHOD = BuiltIn(run, refusal, OPTIONS, reads_models=True)
