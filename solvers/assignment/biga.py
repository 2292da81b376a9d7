"""BIGA, by the fifteen steps in section 2.1 of Zhang et al. (2017), doi 10.1155/2017/1831537.

The numbers in the comments are those steps. Step 1, the objective, is the scorer.
"""

from __future__ import annotations

import numpy as np

from relmodels.base.numbers import Array
from relmodels.problem.system import System
from relmodels.solvers.assignment.heuristic import GENETIC_OPTIONS, Search, refusal, run_search
from relmodels.solvers.assignment.scoring import NOISE
from relmodels.solvers.assignment.searches import bita, zk
from relmodels.solvers.method import BuiltIn, Outcome, Settings

OPTIONS = GENETIC_OPTIONS | {"scaling": 2.0, "tolerance": 1e-9}


def run(system: System, settings: Settings) -> Outcome:
    return run_search(system, settings, _evolve)


def _evolve(search: Search) -> None:
    scorer, improver = search.scorer, search.improver()
    size, generations, passes = search.effort()
    crossover, mutation = search.share("crossover"), search.share("mutation")
    scaling, tolerance = search.at_least("scaling", 1), search.at_least("tolerance", 0)

    parents = search.shuffled(size)  # 3
    parents[0] = bita(scorer, improver=improver)
    if search.start is not None:
        parents[1] = search.start
    scores = zk(scorer, parents, improver, passes)  # 3 and 4
    for _ in range(generations):  # 5
        best, best_score = parents[scores.argmin()].copy(), scores.min()  # 6
        weights = _scaled(-scores, scaling)  # 7
        if np.ptp(scores) <= tolerance:  # 8
            break
        keys = _keys(search, parents[search.random.choice(size, size, p=weights / weights.sum())])  # 9
        _cross(search, keys, crossover)  # 10
        search.mutate(keys, mutation)  # 11
        offspring = search.mended(keys.argsort(axis=1).argsort(axis=1))
        scores = scorer.scores(offspring)  # 12
        if len(behind := np.flatnonzero(scores >= best_score - NOISE)):  # 13
            searched = offspring[behind]
            scores[behind] = zk(scorer, searched, improver, passes)
            offspring[behind] = searched
        offspring[scores.argmax()], scores[scores.argmax()] = best, best_score  # 14
        parents = offspring  # 15
    zk(scorer, parents[[scores.argmin()]], improver)


def _keys(search: Search, arrangements: Array) -> Array:
    """Step 2: a real number in [0, 1) for each slot. The slot with the smallest holds the best component."""
    return (arrangements + search.random.random(arrangements.shape)) / arrangements.shape[1]


def _scaled(fitness: Array, factor: float) -> Array:
    """Linear scaling: 1 for the mean, `factor` for the fittest, and never below 0."""
    lead = fitness.max() - fitness.mean()
    return np.maximum(1 + (factor - 1) * (fitness - fitness.mean()) / max(lead, NOISE), 0) + NOISE


def _cross(search: Search, keys: Array, chance: float) -> None:
    """Two-point crossover of neighbouring rows, in place."""
    pairs = len(keys) // 2
    exchanged = search.stretches(pairs) & (search.random.random((pairs, 1)) < chance)
    first, second = keys[0 : 2 * pairs : 2], keys[1::2]
    first[exchanged], second[exchanged] = second[exchanged], first[exchanged]


METHOD = BuiltIn(run, refusal, OPTIONS)
