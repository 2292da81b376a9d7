"""The searches on Birnbaum importance: LK builds an arrangement, ZK improves one, and BITA joins them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.assignment.scoring import NOISE, Scorer
from relmodels.solvers.assignment.task import Task

BUILDERS = ("lka", "lkb")
IMPROVERS = ("zkb", "zkd")
_LOW_RELIABILITY = 0.2


def lk(scorer: Scorer, builders: Sequence[str] = BUILDERS) -> Array:
    """One arrangement for each builder.

    LKA fills every position with the worst component, then puts each from the best down in the most important open
    position. LKB fills with the best, then puts each from the worst up in the least important.
    """
    task = scorer.task
    count = len(task.r)
    is_downward = np.array([builder == "lka" for builder in builders])
    filled = np.repeat(np.where(is_downward, count - 1, 0)[:, None], count, axis=1)
    arrangements = np.tile(task.arrangement(None), (len(builders), 1))
    pinned = np.zeros(filled.shape, dtype=bool)
    for step in range(count - 1):
        importance = scorer.sweep(filled).importance(task.objective, np.arange(len(builders)))
        for row, downward in enumerate(is_downward):
            component = step if downward else count - 1 - step
            ranked = np.argsort(-importance[row] if downward else importance[row], kind="stable")
            ranked = ranked[~pinned[row, ranked] & task.allowed[ranked, component]]
            slot = next(slot for slot in ranked if _pin(task, arrangements[row], pinned[row], slot, component))
            filled[row, slot] = component
    return arrangements


def _pin(task: Task, arrangement: Array, pinned: Array, slot: int, component: int) -> bool:
    """Put the component in the slot for good, unless the open slots could then not all be filled."""
    trial = arrangement.copy()
    trial[trial == component] = trial[slot]
    trial[slot], pinned[slot] = component, True
    if task.is_restricted and not task.mend(trial, pinned):
        pinned[slot] = False
        return False
    arrangement[:] = trial
    return True


def usual_improver(task: Task) -> str:
    return "zkb" if task.r.max() <= _LOW_RELIABILITY else "zkd"


def zk(scorer: Scorer, arrangements: Array, improver: str, passes: float = math.inf) -> Array:
    """Improve each arrangement in place, until a whole pass changes nothing, and return the scores.

    ZKD tries each component, from the best down, in the most important position that holds a worse one. ZKB tries
    each, from the worst up, in the least important position that holds a better one.
    """
    starts = range(0, len(arrangements), scorer.batch)
    return np.concatenate([_zk(scorer, arrangements[at : at + scorer.batch], improver, passes) for at in starts])


def _zk(scorer: Scorer, arrangements: Array, improver: str, passes: float) -> Array:
    task = scorer.task
    sign = 1 if improver == "zkd" else -1
    turns = np.arange(len(task.r))[::sign][:-1]
    rank = sign * np.unique(np.stack([task.q, -task.r], axis=1), axis=0, return_inverse=True)[1].ravel()
    scores, importance_of = scorer.score(arrangements)
    importance = importance_of(np.arange(len(arrangements)))
    last_gain = np.zeros(len(arrangements), dtype=int)
    step = 0
    while len(rows := np.flatnonzero(step - last_gain < len(turns))) and step < passes * len(turns):
        component = turns[step % len(turns)]
        step += 1
        trials = arrangements[rows]
        own = (trials == component).argmax(axis=1)
        partners = rank[trials] > rank[component]
        if task.size < len(task.r):
            partners[own >= task.size, task.size :] = False
        if task.is_restricted:
            partners &= task.allowed[:, component] & task.allowed[own[:, None], trials]
        if not (has_partner := partners.any(axis=1)).any():
            continue
        other = np.where(partners, sign * importance[rows], -np.inf).argmax(axis=1)
        rows, trials, own, other = (column[has_partner] for column in (rows, trials, own, other))
        each = np.arange(len(rows))
        trials[each, own] = trials[each, other]
        trials[each, other] = component
        tried, importance_of = scorer.score(trials)
        if len(better := np.flatnonzero(tried < scores[rows] - NOISE)):
            rows = rows[better]
            arrangements[rows], scores[rows], last_gain[rows] = trials[better], tried[better], step
            importance[rows] = importance_of(better)
    return scores


def bita(scorer: Scorer, builders: Sequence[str] = BUILDERS, improver: str | None = None) -> Array:
    built = lk(scorer, builders)
    better = built[[scorer.scores(built).argmin()]]
    zk(scorer, better, improver or usual_improver(scorer.task))
    return better[0]


def descend(scorer: Scorer, arrangement: Array, random: np.random.Generator, evaluations: float) -> None:
    """Swap pairs and reverse stretches of positions while any such move helps, for at most so many evaluations."""
    task, slots = scorer.task, np.arange(len(arrangement))
    last = scorer.evaluations + evaluations
    score = scorer.scores(arrangement[None])[0]
    moves = 2 * task.size * len(slots)
    batch = min(scorer.batch, 512)
    # A stride that shares no factor with the number of moves visits them all, in a scattered order.
    stride = next(one for one in range(int(0.618 * moves), 2 * moves) if math.gcd(one, moves) == 1)
    cursor, idle = int(random.integers(moves)), 0
    while idle < moves and scorer.evaluations < last:
        reverses, first, second = np.unravel_index(
            (cursor + np.arange(2 * batch)) * stride % moves, (2, task.size, len(slots))
        )
        cursor, idle = (cursor + 2 * batch) % moves, idle + 2 * batch
        useful = np.flatnonzero(
            (first + 2 * reverses < second)[:moves] & ((second < task.size) | (reverses == 0))[:moves]
        )
        reverses, first, second = (column[useful, None] for column in (reverses, first, second))
        moved = np.where(reverses, (first <= slots) & (slots <= second), (slots == first) | (slots == second))
        sources = np.where(moved, first + second - slots, slots)
        if task.is_restricted:
            sources = sources[task.obeys(arrangement[sources])]
        # Moves that helped before the best of them was made often still do.
        while len(sources):
            tried = scorer.scores(arrangement[sources])
            helpful = np.argsort(tried)[: np.count_nonzero(tried < score - NOISE)]
            if not len(helpful):
                break
            arrangement, score, idle = arrangement[sources[helpful[0]]], tried[helpful[0]], 0
            sources = sources[helpful[1:]]
            sources = sources[task.obeys(arrangement[sources])]
