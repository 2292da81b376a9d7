"""`exact` for assignments: a good arrangement first, then bounds, then the tree."""

from __future__ import annotations

import dataclasses
import math
from contextlib import suppress
from typing import Any

import numpy as np

from relmodels.base.defaults import DEFAULT_GAP
from relmodels.base.numbers import Array
from relmodels.problem.system import System
from relmodels.solvers.assignment.bounds import placed_window_bound, tangent_bound, window_bound
from relmodels.solvers.assignment.chain import Chain
from relmodels.solvers.assignment.heuristic import refusal
from relmodels.solvers.assignment.scoring import Scorer, Spent
from relmodels.solvers.assignment.searches import bita, descend
from relmodels.solvers.assignment.symmetry import find_symmetries, followers_of
from relmodels.solvers.assignment.task import Task, obstacle, proof_head
from relmodels.solvers.assignment.tree import Tree, log_arrangements
from relmodels.solvers.clock import Clock
from relmodels.solvers.method import BuiltIn, Outcome, Settings, status_line
from relmodels.structure.diagram.sweep import FAILED

# Logarithms of numbers of arrangements.
_TRIVIAL = math.log(1e3)  # up to here the tree is quicker than a heuristic
_MANAGEABLE = math.log(2e9)  # the tree is soon done, and the default gap saves no time worth having
_SLOW = math.log(3e10)
_HOPELESS = math.log(1e15)  # past this it ends only where the bound is unusually tight
# With these log odds of failure, the reliability has the digits that the unreliability lacks.
_POOR = 5.0
_SMALLEST_TRUSTED = 1e-280
_NO_ARRANGEMENT = "No arrangement meets the targets."
_NO_PROOF = "The tree is too large to keep for a proof."


def patience(system: System) -> float:
    """The seconds that `auto` allows when the user sets no limit."""
    return 10.0 if obstacle(system) or log_arrangements(Task(system)) > _HOPELESS else 30.0


def run(system: System, settings: Settings) -> Outcome:
    if found := obstacle(system):
        return found
    outcome = _searched(system, settings)
    if not (outcome.infeasible and system.targets):
        return outcome
    from relmodels.solvers.exact.conflict import explain

    message, conflict = settings.clock.attempt(lambda: explain(system, settings, _searched)) or ("", None)
    return dataclasses.replace(outcome, message=f"{outcome.message} {message}".strip(), conflict=conflict)


def _searched(system: System, settings: Settings) -> Outcome:
    if found := obstacle(system):
        return found
    search = _Search(Task(system), settings)
    return settings.clock.best_effort(search.run, search.outcome)


class _Search:
    def __init__(self, task: Task, settings: Settings) -> None:
        self._task, self._settings, self._scorer = task, settings, Scorer(task, settings)
        self._floor = 0.0  # the best bound so far
        self._tree: Tree | None = None
        self._finished: Outcome | None = None

    def run(self) -> None:
        task, settings, scorer = self._task, self._settings, self._scorer
        first = task.arrangement(settings.start)
        # For a search cut short: without a start, `first` keeps like with like, and a shuffle does the opposite.
        shuffled = np.random.default_rng(settings.seed).permutation(first)
        task.mend(shuffled)
        scorer.score(np.array([first, shuffled]))
        self._floor = window_bound(task)
        if (chains := task.chains) is None:
            _improve(scorer, math.inf)
            return
        symmetries = find_symmetries(task, list(chains.values()), _share(settings.clock, 0.2))
        follows = followers_of(task, symmetries)
        size = log_arrangements(task, follows)
        if size > _MANAGEABLE:
            self._floor = max(self._floor, tangent_bound(task, chains[task.objective], _share(settings.clock, 0.2)))
        # Out of the tree's reach, the local search is what improves the answer, so it may take most of the time.
        scorer.clock, scorer.bound = _share(settings.clock, 0.9 if size > _HOPELESS else 0.5), self._floor
        if size > _TRIVIAL:
            _improve(scorer, math.exp(min(size - 10, 15)))
        if size > _SLOW:
            self._floor = max(self._floor, placed_window_bound(task, _share(settings.clock, 0.3)))

        gap = 0.0 if size <= _MANAGEABLE and settings.gap <= DEFAULT_GAP else min(settings.gap, 1.0)
        best = None if scorer.best is None else task.kind_of[scorer.best[: task.size]]
        is_poor = best is not None and scorer.best_score > _POOR
        while True:
            tree = Tree(task, chains, follows, is_poor, gap, settings)
            if best is not None:
                tree.offer(best)
            self._tree = tree
            if self._is_finished(tree) and not tree.is_outgrown:
                self._floor = max(self._floor, tree.bound)
                self._finished = _finished(tree, symmetries)
            if not tree.is_outgrown:
                return
            best, is_poor = tree.best, False

    def _is_finished(self, tree: Tree) -> bool:
        """The tree is left early if a bound that was known before it reaches the cutoff."""
        settings = self._settings
        # A proof is of the tree alone.
        known = 0.0 if settings.wants_proof else self._floor
        tree.start()
        while tree.advance():
            self._floor = max(self._floor, tree.bound)
            if settings.clock.expired or tree.is_outgrown or known >= tree.cutoff:
                return False
            loss = None if tree.best is None else tree.unreliability
            settings.progress(f"{status_line(self._task.system, loss, self._floor)}, {tree.nodes} nodes")
        return True

    def outcome(self) -> Outcome:
        task, tree, first = self._task, self._tree, self._scorer.best
        if tree is None:
            message = "" if self._settings.clock.expired else "The diagram is too large to branch on."
            return Outcome(None if first is None else task.design(first), self._floor, message=message)
        design = None if tree.best is None else task.design_of_kinds(tree.best)
        details = {"nodes": tree.nodes}
        if tree.best is not None and tree.unreliability < _SMALLEST_TRUSTED:
            if _can_fail(task, tree.goals[0].chain, tree.best):
                return Outcome(design, message="The unreliability is too small to bound in doubles.", details=details)
            return Outcome(design, 0.0, details=details, proof=proof_head(task.system))
        return dataclasses.replace(self._finished or Outcome(bound=self._floor), design=design, details=details)


def _share(clock: Clock, share: float) -> Clock:
    return clock.within(share * clock.remaining)


def _improve(scorer: Scorer, evaluations: float) -> None:
    """BITA, then descents from its answer and from shaken copies of the best, for about so many evaluations."""
    task, random = scorer.task, np.random.default_rng(scorer.settings.seed)
    evaluations = min(evaluations, 50 * len(task.r) ** 2.5)
    with suppress(Spent):
        arrangement = bita(scorer)
        arrangement = arrangement if scorer.best is None else scorer.best
        last = scorer.evaluations + evaluations
        while scorer.evaluations < last:
            descend(scorer, arrangement, random, last - scorer.evaluations)
            arrangement = (arrangement if scorer.best is None else scorer.best).copy()
            shaken = random.choice(len(arrangement), min(4, len(arrangement)), replace=False)
            arrangement[shaken] = np.roll(arrangement[shaken], 1)
            task.mend(arrangement)


def _finished(tree: Tree, symmetries: list[Array]) -> Outcome:
    rows = tree.log.rows() if tree.log else None
    proof = None if rows is None else _proof(tree, symmetries, rows)
    if tree.best is None:
        return Outcome(infeasible=True, message=_NO_ARRANGEMENT, proof=proof)
    return Outcome(bound=tree.bound, message=_NO_PROOF if tree.settings.wants_proof and not proof else "", proof=proof)


def _can_fail(task: Task, chain: Chain, kinds: Array) -> bool:
    """Tells an unreliability of exactly 0 from one that underflows."""
    order = task.system.diagram.order
    may_work, may_fail = task.item_r[order] > 0, task.item_q[order] > 0
    may_work[task.levels], may_fail[task.levels] = task.kind_r[kinds] > 0, task.kind_q[kinds] > 0
    fails = np.arange(2) == FAILED
    for level in reversed(range(len(order))):
        fails = may_work[level] & fails[chain.high[level]] | may_fail[level] & fails[chain.low[level]]
    return bool(fails[chain.start])


def _proof(tree: Tree, symmetries: list[Array], rows: list[str]) -> dict[str, Any]:
    moves = [[[level, image] for level, image in enumerate(one.tolist()) if level != image] for one in symmetries]
    return proof_head(tree.task.system) | {
        "monotone": tree.task.is_monotone,
        "symmetries": moves,
        "counted": tree.table.counted,
        "tree": rows,
    }


METHOD = BuiltIn(run, refusal, patience=patience)
