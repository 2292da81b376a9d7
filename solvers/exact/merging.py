"""Discrete modules become single units, so that a series of them is a knapsack and their trees do not multiply."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.clock import Clock
from relmodels.solvers.exact.modules import Modules
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.rows import BAD, GOOD, Row
from relmodels.solvers.exact.states import LOSS_PER_STAGE, Stage, TooManyStates, traced, undominated

# The tree copes with a few modules, and its work grows steeply with their number. So does the effort worth spending.
_COMPARISONS_FOR_ONE, _MOST_COMPARISONS = 3e6, 2e9
_MOST_STATES = 500_000
_MOST_WRONG = 1 - 2.0**-8  # nearer to 1, the hazard magnifies rounding until it breaks ties
_MOST_HAZARD = -math.log1p(-_MOST_WRONG)
_SURELY_WRONG, LOST = 1 - 1e-9, 20.0  # one hazard for all that are past it keeps their ties
MOST_NODES = 500


@dataclass(frozen=True)
class Merge:
    """From `first` on come a piece for each state, in the first unit's slot, then an empty one for each other unit."""

    units: list[int]
    stages: list[Stage]
    first: int
    options: Array  # [unit of the merge, state]


def merge_modules(
    pieces: Pieces, rows: list[Row], slots: list[Array], modules: Modules, clock: Clock
) -> tuple[list[Merge], list[Row]]:
    """The merges that were cheap enough, and the rows without their modules. `slots` is brought up to date."""
    groups = [(units, nodes) for units, nodes in modules.groups if not pieces.is_continuous[units].any()]
    effort = min(_COMPARISONS_FOR_ONE * len(groups) ** 2.5, _MOST_COMPARISONS)
    if any(row.is_level for row in rows):  # a table over the levels needs every module merged
        effort = _MOST_COMPARISONS
    merges, merged = [], set()
    for units, nodes in groups:
        if len(units) == len(pieces.options) or len(nodes) > MOST_NODES or clock.expired:
            continue
        with suppress(TooManyStates):
            stages, terms = _states(pieces, slots, modules, units, nodes, effort)
            merges.append(Merge(units, stages, pieces.count, traced(stages, np.arange(terms.shape[1]))))
            owners = np.append(np.full(terms.shape[1], units[0]), units[1:]).astype(int)
            for unit in units:
                slots[unit] = pieces.count + np.flatnonzero(owners == unit)
            pieces.add_points(owners, np.hstack([terms, np.zeros((len(terms), len(units) - 1))]))
            merged.update(modules.module[nodes].tolist())
    number = iter(range(len(modules)))
    rows = [
        dataclasses.replace(row, modules=tuple(module for module in row.modules if next(number) not in merged))
        for row in rows
    ]
    return merges, rows


def _states(
    pieces: Pieces, slots: list[Array], modules: Modules, units: list[int], nodes: list[int], effort: float
) -> tuple[list[Stage], Array]:
    """A state holds each row's terms so far, and the probabilities that the nodes still to come will read."""
    rows = len(pieces.rows)
    trust = 1 - LOSS_PER_STAGE * (len(units) + len(nodes)) - pieces.slack * pieces.events[units].sum()
    row_of_top = dict(zip(modules.tops.tolist(), modules.row_of.tolist(), strict=True))
    terms, offset = np.zeros((rows, 1)), np.zeros(rows)
    known: dict[Hashable, Array] = {GOOD: np.zeros(1), BAD: np.ones(1)}
    stages = []
    for unit in units:
        options = slots[unit]
        if terms.shape[1] * len(options) > min(_MOST_STATES, effort / 300) or np.isinf(pieces.floor[:, options]).any():
            raise TooManyStates
        parent, choice = np.divmod(np.arange(terms.shape[1] * len(options)), len(options))
        raised_by = np.minimum(pieces.floor[:, options].min(axis=1), 0.0)
        own = pieces.floor[:, options] - raised_by[:, None]
        terms, offset, piece = terms[:, parent] + own[:, choice], offset + raised_by, options[choice]
        known = {key: values[parent] for key, values in known.items()}
        chances = pieces.chances_of(piece)
        for kind in range(pieces.kinds):
            event = kind * len(pieces.options) + unit
            known["fails", event], known["works", event] = chances[kind :: pieces.kinds]
        waiting = []
        needed: set[Hashable] = {GOOD, BAD}
        for node in nodes:
            reads = (
                ("fails", modules.event[node]),
                modules.children[0, node],
                ("works", modules.event[node]),
                modules.children[1, node],
            )
            if not all(key in known for key in reads):
                waiting.append(node)
                needed.update(reads)
                continue
            known[node] = known[reads[0]] * known[reads[1]] + known[reads[2]] * known[reads[3]]
            if node in row_of_top:
                # Such a row could not tell the states that break it, as under an upper target near 1.
                if _MOST_HAZARD < pieces.rows[row_of_top[node]].cap < np.inf and known[node].max() > _MOST_WRONG:
                    raise TooManyStates
                is_lost = pieces.rows[row_of_top[node]].is_level & (known[node] * trust > _SURELY_WRONG)
                hazard = -np.log1p(-np.minimum(known[node] * trust, _MOST_WRONG))
                terms[row_of_top[node]] += np.where(is_lost, LOST, hazard)
        nodes, known = waiting, {key: values for key, values in known.items() if key in needed}
        kept = undominated(np.vstack([terms, *known.values()]), effort)
        terms, known = terms[:, kept], {key: values[kept] for key, values in known.items()}
        stages.append((parent[kept], piece[kept]))
    return stages, terms * trust + offset[:, None] / trust
