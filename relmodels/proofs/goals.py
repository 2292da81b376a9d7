"""What rules out a partial arrangement: a bound on all its completions, or the value of each.

A probability is a whole number of 2**-bits, and every product is rounded down. No term is negative,
so each value is a lower bound on the true one.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from operator import mul
from typing import Any

from flint import fmpq, fmpz

from relmodels.base.errors import InputError
from relmodels.proofs.arrangements import Arrangements, Left, layers
from relmodels.proofs.structure import FAILED, WORKING

# A proof that needs more than these is refused.
_TABLE_CELLS, _TAILS = 20_000_000, 10_000


@dataclass
class Rule:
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


class Goal:
    """One rule, applied to partial arrangements."""

    def __init__(self, space: Arrangements, rule: Rule, bits: int, counted: int) -> None:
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
