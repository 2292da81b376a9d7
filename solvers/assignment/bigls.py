"""BIGLS: a genetic algorithm on permutations, with a search guided by importance on every offspring."""

from __future__ import annotations

import numpy as np

from relmodels.base.numbers import Array
from relmodels.problem.system import System
from relmodels.solvers.assignment.heuristic import GENETIC_OPTIONS as OPTIONS
from relmodels.solvers.assignment.heuristic import Search, refusal, run_search
from relmodels.solvers.assignment.scoring import NOISE
from relmodels.solvers.assignment.searches import zk
from relmodels.solvers.method import BuiltIn, Outcome, Settings

_PATIENCE = 30  # generations without a gain


def run(system: System, settings: Settings) -> Outcome:
    return run_search(system, settings, _evolve)


def _evolve(search: Search) -> None:
    scorer, improver = search.scorer, search.improver()
    size, generations, passes = search.effort()
    crossover, mutation = search.share("crossover"), search.share("mutation")

    parents = search.shuffled(size)
    if search.start is not None:
        parents[0] = search.start
    scores = zk(scorer, parents, improver, passes)
    last_gain = 0
    for generation in range(generations):
        rivals = search.random.integers(size, size=(2, 2, size))
        mothers, fathers = parents[np.where(scores[rivals[0]] <= scores[rivals[1]], *rivals)]
        kept = search.stretches(size) | (search.random.random((size, 1)) >= crossover)
        offspring = _order_crossover(mothers, fathers, kept)
        search.mutate(offspring, mutation)
        found = zk(scorer, search.mended(offspring), improver, passes)
        if found.min() < scores.min() - NOISE:
            last_gain = generation
        parents, scores = _survivors(np.concatenate([parents, offspring]), np.concatenate([scores, found]), size)
        if generation - last_gain >= _PATIENCE:
            break
    zk(scorer, parents[[scores.argmin()]], improver)


def _order_crossover(mothers: Array, fathers: Array, kept: Array) -> Array:
    """The mother's components where `kept`, and the others in the father's order."""
    is_kept = np.empty_like(kept)
    np.put_along_axis(is_kept, mothers, kept, axis=1)
    offspring = mothers.copy()
    offspring[~kept] = fathers[~np.take_along_axis(is_kept, fathers, axis=1)]
    return offspring


def _survivors(arrangements: Array, scores: Array, size: int) -> tuple[Array, Array]:
    """The best, with repeats last, so that mirror images of one arrangement do not take over."""
    order = np.argsort(scores, kind="stable")
    is_repeat = np.diff(scores[order], prepend=-np.inf) <= NOISE
    chosen = order[np.argsort(is_repeat, kind="stable")[:size]]
    return arrangements[chosen], scores[chosen]


METHOD = BuiltIn(run, refusal, OPTIONS)
