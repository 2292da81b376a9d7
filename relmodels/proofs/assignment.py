"""Checks the proof of an assignment. docs/how-it-works/assignments.md gives the format and the argument."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from flint import fmpq

from relmodels.base.errors import InputError
from relmodels.formulas.precise import rational
from relmodels.problem.system import System
from relmodels.proofs.arrangements import Arrangements, check_crowded, check_limit
from relmodels.proofs.failure import ProofFailure, expect
from relmodels.proofs.goals import Goal, Rule
from relmodels.proofs.large_leaves import LargeLeaves
from relmodels.proofs.structure import FAILED, WORKING, Structure

_TAIL_POSITIONS = 12


def check_assignment(system: System, structure: Structure, proof: dict[str, Any], bound: fmpq | None) -> None:
    """That no feasible arrangement has an unreliability below `bound`, or with None that there is none at all."""
    if system.assign is None or not system.maximize or system.variables:
        raise ProofFailure("kind: the problem is not one of arranging components to maximise a reliability")
    if "crowded" in proof:
        check_crowded(system, expect(proof["crowded"], list, "crowded"))
    elif "limit" in proof:
        check_limit(system, expect(proof["limit"], str, "limit"))
    elif bound is None or bound > 0:
        space = Arrangements(system, structure)
        if expect(proof.get("monotone"), bool, "monotone"):
            space.drop_needless_components()
        space.order_by_symmetries(expect(proof.get("symmetries"), list, "symmetries"))
        counted = max(expect(proof.get("counted"), int, "counted"), 0)
        rules = [Rule(system.maximize, FAILED, fmpq(1) if bound is None else bound, is_strict=bound is None)]
        for block, target in system.targets.items():
            if target.least > 0:
                rules.append(Rule(block, FAILED, 1 - rational(target.least), is_strict=True))
            if target.most < 1:
                rules.append(Rule(block, WORKING, rational(target.most), is_strict=True))
        bits = max(_bits_to_resolve(rule.ceiling) for rule in rules)
        goals = [Goal(space, rule, bits, counted) for rule in rules]
        _check_tree(space, goals, iter(expect(proof.get("tree"), list, "tree")))


def _bits_to_resolve(ceiling: fmpq) -> int:
    """Any number of bits is sound. Too few would fail a good proof."""
    size = min(ceiling, 1 - ceiling) if ceiling < 1 else fmpq(1)
    return 72 + int((1 / size).floor()).bit_length() if size else 1100


def _check_tree(space: Arrangements, goals: list[Goal], rows: Iterator[Any]) -> None:
    """Every arrangement that the rules admit lies under a leaf, and every leaf is ruled out."""
    stack: list[Any] = [("b", 0, {}, space.counts, [goal.first_reach for goal in goals])]
    large = LargeLeaves(space, goals)
    while stack:
        mark, level, placed, left, reach = stack.pop()
        if mark == "x" and not any(goal.bounds(level, left, own) for goal, own in zip(goals, reach, strict=True)):
            raise ProofFailure(f"tree: the bound does not rule out {space.describe(placed)}")
        if mark == "l" and space.positions_from[level] > _TAIL_POSITIONS:
            raise InputError(f"a leaf lists more than the limit of {_TAIL_POSITIONS} positions", "tree")
        if mark == "l" and not large.takes(level, left):
            survivors = goals[0].tails(level, left).ones
            for goal, own in zip(goals, reach, strict=True):
                survivors &= goal.survivors(level, left, own)
            if survivors:
                raise ProofFailure(f"tree: an arrangement with {space.describe(placed)} is not ruled out")
            continue
        if mark == "x" or (mark == "l" and large.rules_out(level, left, reach)):
            continue
        while level < space.depth and level not in space.open_to:
            reach, level = [goal.forward(level, 0, own) for goal, own in zip(goals, reach, strict=True)], level + 1
        # What doubles could not settle is listed in smaller leaves, and in the end exactly.
        row = "l" * len(left) if mark == "l" else expect(next(rows, ""), str, "tree")
        if set(row) - set("-xlb"):
            raise InputError("malformed proof: a row may hold only the marks - x l b; write it again", "tree")
        if len(row) != len(left) or level == space.depth:
            raise ProofFailure(f"tree: it does not branch on every kind after {space.describe(placed)}")
        for kind, rest in reversed(space.choices(level, left)):
            if row[kind] != "-":
                below = [goal.forward(level, kind, own) for goal, own in zip(goals, reach, strict=True)]
                stack.append((row[kind], level + 1, placed | {level: kind}, rest, below))
            elif space.is_in_order(level, kind, placed, left):
                raise ProofFailure(f"tree: no leaf covers {space.describe(placed | {level: kind})}")
    if list(rows):
        raise ProofFailure("tree: it has rows that belong to no branch")
