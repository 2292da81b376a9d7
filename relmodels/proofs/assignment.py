"""Checks the proof of an assignment. docs/assignment-proofs.md gives the format and the argument.

A probability is a whole number of 2**-bits, and every product is rounded down. No term is negative,
so each value is a lower bound on the true one.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from operator import mul
from typing import Any

from flint import fmpq, fmpz

from relmodels.base.errors import InputError
from relmodels.formulas.precise import rational
from relmodels.problem.system import System
from relmodels.proofs.arrangements import Arrangements, Left, check_crowded, check_limit, layers
from relmodels.proofs.failure import ProofFailure, expect
from relmodels.proofs.structure import FAILED, WORKING, Structure

# A proof that needs more than these is refused.
_TABLE_CELLS, _TAILS, _TAIL_POSITIONS = 20_000_000, 10_000, 12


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
        rules = [_Rule(system.maximize, FAILED, fmpq(1) if bound is None else bound, is_strict=bound is None)]
        for block, target in system.targets.items():
            if target.least > 0:
                rules.append(_Rule(block, FAILED, 1 - rational(target.least), is_strict=True))
            if target.most < 1:
                rules.append(_Rule(block, WORKING, rational(target.most), is_strict=True))
        bits = max(_bits_to_resolve(rule.ceiling) for rule in rules)
        goals = [_Goal(space, rule, bits, counted) for rule in rules]
        _check_tree(space, goals, iter(expect(proof.get("tree"), list, "tree")))


def _bits_to_resolve(ceiling: fmpq) -> int:
    """Any number of bits is sound. Too few would fail a good proof."""
    size = min(ceiling, 1 - ceiling) if ceiling < 1 else fmpq(1)
    return 72 + int((1 / size).floor()).bit_length() if size else 1100


def _check_tree(space: Arrangements, goals: list[_Goal], rows: Iterator[Any]) -> None:
    """Every arrangement that the rules admit lies under a leaf, and every leaf is ruled out."""
    stack: list[Any] = [("b", 0, {}, space.counts, [goal.first_reach for goal in goals])]
    while stack:
        mark, level, placed, left, reach = stack.pop()
        if mark == "x" and not any(goal.bounds(level, left, own) for goal, own in zip(goals, reach, strict=True)):
            raise ProofFailure(f"tree: the bound does not rule out {space.describe(placed)}")
        if mark == "l":
            if sum(position >= level for position in space.open_to) > _TAIL_POSITIONS:
                raise InputError(f"a leaf lists more than the limit of {_TAIL_POSITIONS} positions", "tree")
            survivors = goals[0].tails(level, left).ones
            for goal, own in zip(goals, reach, strict=True):
                survivors &= goal.survivors(level, left, own)
            if survivors:
                raise ProofFailure(f"tree: an arrangement with {space.describe(placed)} is not ruled out")
        if mark != "b":
            continue
        while level < space.depth and level not in space.open_to:
            reach, level = [goal.forward(level, 0, own) for goal, own in zip(goals, reach, strict=True)], level + 1
        row = expect(next(rows, ""), str, "tree")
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


@dataclass
class _Rule:
    """An arrangement is ruled out if the block reaches the terminal with a probability above the ceiling."""

    block: str
    terminal: int
    ceiling: fmpq
    is_strict: bool  # if not, a probability equal to the ceiling will do


@dataclass
class _Tails:
    """Ways to fill the last positions, side by side in long integers: each way has a field of its own."""

    count: int
    ones: fmpz  # 1 in each field
    values: list[fmpz]  # by state


class _Goal:
    """One rule, applied to partial arrangements."""

    def __init__(self, space: Arrangements, rule: _Rule, bits: int, counted: int) -> None:
        self.space, self.bits, self.counted = space, bits, counted
        self.layers = layers(space.structure, rule.block)
        # A sum of products of two probabilities has twice the bits. This is the least one that rules out.
        scaled = rule.ceiling * 4**bits
        self.enough = int(scaled.floor()) + 1 if rule.is_strict else int(scaled.ceil())
        self.field = 2 * bits + 2
        self.first_reach = [0, 0, 2**bits]
        self.last_values = [2**bits * (end == rule.terminal) for end in (FAILED, WORKING)]
        self.weights = [[[int((p * 2**bits).floor()) for p in option] for option in at] for at in space.options]
        self.least = self._table()
        self.tails = lru_cache(maxsize=10_000)(self._tails)

    def forward(self, level: int, kind: int, reach: list[int]) -> list[int]:
        """The probability of each state of the next level."""
        r, q = self.weights[level][kind]
        below = [0] * (len(self.layers[level + 1]) if level + 1 < self.space.depth else 2)
        for (high, low), probability in zip(self.layers[level], reach, strict=True):
            below[high] += r * probability
            below[low] += q * probability
        return [probability >> self.bits for probability in below]

    def _back(self, level: int, kind: int, below: list[Any]) -> list[Any]:
        """The probability of the terminal from each state of the level, given that from each of the next."""
        r, q = self.weights[level][kind]
        return [(r * below[high] + q * below[low]) >> self.bits for high, low in self.layers[level]]

    def _table(self) -> list[dict[Left, list[int]]]:
        """[level][what is left of the counted kinds][state]: the least value if each choice could see the state."""
        stocks, cells = [{self.space.counts[: self.counted]}], 0
        for level, layer in enumerate(self.layers):
            if (cells := cells + len(stocks[-1]) * len(layer)) > _TABLE_CELLS:
                raise InputError(f"its table would hold more than the limit of {_TABLE_CELLS} numbers", "counted")
            stocks.append({rest for left in stocks[-1] for _, rest in self.space.choices(level, left)})
        table = [dict.fromkeys(stocks.pop(), self.last_values)]
        for level, layer in reversed(list(enumerate(self.layers))):
            # Where nothing can be placed there is no arrangement, so any value is a bound: take twice certainty.
            dead_end, below, here = [2 << self.bits] * len(layer), table[-1], {}
            for left in stocks.pop():
                values = [self._back(level, kind, below[rest]) for kind, rest in self.space.choices(level, left)]
                here[left] = list(map(min, zip(dead_end, *values, strict=True)))
            table.append(here)
        return table[::-1]

    def bounds(self, level: int, left: Left, reach: list[int]) -> bool:
        return sum(map(mul, reach, self.least[level][left[: self.counted]])) >= self.enough

    def _tails(self, level: int, left: Left) -> _Tails:
        position = min((one for one in self.space.open_to if one >= level), default=self.space.depth)
        if position == self.space.depth:
            found = _Tails(1, fmpz(1), list(map(fmpz, self.last_values)))
        else:
            found = _Tails(0, fmpz(0), [fmpz(0)] * len(self.layers[position]))
            for kind, rest in self.space.choices(position, left):
                more, shift = self._all_back(position, kind, self.tails(position + 1, rest)), found.count * self.field
                values = [old + (new << shift) for old, new in zip(found.values, more.values, strict=True)]
                found = _Tails(found.count + more.count, found.ones + (more.ones << shift), values)
                if found.count > _TAILS:
                    raise InputError(f"a leaf lists more than the limit of {_TAILS} arrangements", "tree")
        for fixed in reversed(range(level, position)):
            found = self._all_back(fixed, 0, found)
        return found

    def _all_back(self, level: int, kind: int, tails: _Tails) -> _Tails:
        # The shift in `_back` moves each field's remainder into the top of its neighbour, where the mask drops it.
        mask = tails.ones * (2 ** (self.bits + 1) - 1)
        return _Tails(tails.count, tails.ones, [value & mask for value in self._back(level, kind, tails.values)])

    def survivors(self, level: int, left: Left, reach: list[int]) -> fmpz:
        """1 in the field of each way to fill the last positions that this goal does not rule out."""
        tails, top = self.tails(level, left), self.field - 1
        # No value reaches 2**top, so no field borrows, and its top bit is set just where the value is below `enough`.
        room = tails.ones * (2**top + min(self.enough, 2**top) - 1) - sum(map(mul, tails.values, reach))
        return (room >> top) & tails.ones
