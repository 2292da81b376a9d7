"""The arrangements that a proof must cover, and the rules that narrow them. Each rule is proved before it is used."""

from __future__ import annotations

from collections import Counter
from itertools import accumulate
from typing import Any

from flint import arb, ctx, fmpq

from relmodels.base.errors import InputError, brief
from relmodels.evaluation.precise import PreciseDesign
from relmodels.formulas.precise import rational
from relmodels.problem.assign import stock_of
from relmodels.problem.system import System
from relmodels.problem.unit_decisions import decision_of
from relmodels.proofs.failure import ProofFailure, expect
from relmodels.proofs.structure import FAILED, WORKING, Structure
from relmodels.units.probabilities import unit_probabilities
from relmodels.units.resolved import Decision, ResolvedUnit

Left = tuple[int, ...]  # how many of each kind are still to be had
_PRECISION = 8192


def check_crowded(system: System, positions: list[Any]) -> None:
    """These positions may take fewer components between them than they number."""
    stock = stock_of(system.assign)
    crowd = {expect(position, str, "crowded") for position in positions}
    if not crowd <= set(stock.positions):
        raise ProofFailure("crowded: it names a position that the problem does not have")
    if len({component for position in crowd for component in stock.candidates(position)}) >= len(crowd):
        raise ProofFailure("crowded: there are components enough for these positions")


def check_limit(system: System, resource: str) -> None:
    """Positions use nothing, so a limit that the fixed units break is always broken."""
    positions = set(stock_of(system.assign).positions)
    decisions = [Decision(unit.r_min, 1) if unit.name in positions else _fixed(unit) for unit in system.units]
    with ctx.workprec(_PRECISION):
        uses = PreciseDesign(system, decisions, {}).uses()
        if resource not in system.limits or not uses[resource] > rational(system.limits[resource]):
            raise ProofFailure(f"limit: the fixed units are not over a limit on {brief(resource)}")


def _fixed(unit: ResolvedUnit) -> Decision:
    try:
        return decision_of(unit, None, unit.name)
    except InputError:
        raise ProofFailure(f"unit {unit.name!r} has a decision to make, which the proof does not cover") from None


def _rounded_down(ball: arb) -> fmpq:
    mantissa, exponent = ball.lower().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent) if mantissa > 0 and exponent > -4 * _PRECISION else fmpq(0)


def layers(structure: Structure, block: str) -> list[list[tuple[int, int]]]:
    """[level][state] -> the states of the next level if that item works and if it has failed.

    States 0 and 1 are the terminals, and the root is the last state of level 0. The others are numbered as they are
    met, so two diagrams give equal layers exactly when they are the same function of their levels.
    """
    states, found = [FAILED, WORKING, structure.roots[block]], []
    for level in range(len(structure.order)):
        numbers = {FAILED: 0, WORKING: 1}
        children = [structure.nodes[n][1:] if structure.nodes[n][0] == level else (n, n) for n in states]
        found.append([(numbers.setdefault(a, len(numbers)), numbers.setdefault(b, len(numbers))) for a, b in children])
        states = list(numbers)
    return found


class Arrangements:
    """A kind is the components of one reliability that the same positions may take. Kinds go from the most reliable."""

    def __init__(self, system: System, structure: Structure) -> None:
        self.system, self.structure, self.depth = system, structure, len(structure.order)
        stock = stock_of(system.assign)
        level_of = {item: level for level, item in enumerate(structure.order)}
        if missing := [position for position in stock.positions if position not in level_of]:
            raise ProofFailure(f"order: it leaves out the position {missing[0]!r}")
        takes = {level_of[position]: set(stock.candidates(position)) for position in stock.positions}
        kinds = Counter(
            (stock.reliabilities[component], frozenset(level for level in takes if component in takes[level]))
            for component in sorted(range(len(stock)), key=stock.reliabilities.__getitem__, reverse=True)
        )
        self.reliabilities, self.counts = [r for r, _ in kinds], tuple(kinds.values())
        self.open_to = {level: [kind for kind, (_, at) in enumerate(kinds) if level in at] for level in sorted(takes)}
        self.positions_from = [*accumulate((level in takes for level in reversed(range(self.depth))), initial=0)][::-1]
        self.leaders: dict[int, set[int]] = {level: set() for level in takes}
        self.followers: dict[int, set[int]] = {level: set() for level in takes}
        self._units = [system.units[system.unit_of[item]] for item in structure.order]
        # [level][kind] -> lower bounds on (reliability, unreliability). A fixed unit has the one kind 0.
        by_kind = [(rational(r), 1 - rational(r)) for r in self.reliabilities]
        with ctx.workprec(_PRECISION):
            self.options = [
                by_kind
                if level in takes
                else [tuple(map(_rounded_down, unit_probabilities(unit, _fixed(unit), rational(unit.r_min))))]
                for level, unit in enumerate(self._units)
            ]

    def choices(self, level: int, left: Left) -> list[tuple[int, Left]]:
        """Each kind that the level can take, with what is then left. Kinds past the end of `left` never run out."""
        if level not in self.open_to:
            return [(0, left)]
        return [
            (kind, (*left[:kind], left[kind] - 1, *left[kind + 1 :]) if kind < len(left) else left)
            for kind in self.open_to[level]
            if kind >= len(left) or left[kind]
        ]

    def drop_needless_components(self) -> None:
        """If no failure ever helps, a position need take a kind only once the earlier ones open to it are gone."""
        if any(target.most < 1 for target in self.system.targets.values()):
            raise ProofFailure("monotone: a target has an upper end, so a better component may not be allowed")
        for block in self.structure.roots:
            pairs: set[tuple[int, int]] = set()  # the states after some item works and after it fails, all else equal
            for layer in layers(self.structure, block):
                pairs = {(layer[a][side], layer[b][side]) for a, b in pairs for side in (0, 1)} | set(layer)
            if (FAILED, WORKING) in pairs:
                raise ProofFailure(f"monotone: a failure can make {block!r} work")
        needed = [0] * len(self.counts)
        for level, kinds in self.open_to.items():
            room, self.open_to[level] = len(self.open_to), []
            for kind in kinds:
                if room > 0:
                    self.open_to[level].append(kind)
                    needed[kind] = max(needed[kind], room)
                room -= self.counts[kind]
        self.counts = tuple(map(min, self.counts, needed))

    def order_by_symmetries(self, symmetries: list[Any]) -> None:
        """The best arrangement that comes first, read by level, has no earlier kind at an image than at its source."""
        order = self.structure.order
        own = {block: layers(self.structure, block) for block in self.structure.roots}
        for number, pairs in enumerate(symmetries):
            place = f"symmetries[{number}]"
            moves = [
                [expect(level, int, place) for level in expect(pair, list, place)]
                for pair in expect(pairs, list, place)
            ]
            if any(len(pair) != 2 for pair in moves):
                raise InputError("malformed proof: expected pairs of levels; write it again", place)
            image = {level: level for level in range(len(order))} | {source: to for source, to in moves}
            if len(image) != len(order) or set(image.values()) != set(image):
                raise ProofFailure(f"{place}: it is not a permutation of the levels")
            if any(self._type(level) != self._type(to) for level, to in moves):
                raise ProofFailure(f"{place}: it exchanges items that differ in their restrictions or their design")
            permuted = Structure(self.system, [order[image[level]] for level in range(len(order))])
            for block in own:
                if layers(permuted, block) != own[block]:
                    raise ProofFailure(f"{place}: it changes the block {block!r}")
            if moved := [level for level in self.open_to if image[level] != level]:
                self.followers[moved[0]].add(image[moved[0]])
        for level in reversed(self.open_to):
            self.followers[level] = self.followers[level].union(*(self.followers[one] for one in self.followers[level]))
            for follower in self.followers[level]:
                self.leaders[follower].add(level)

    def _type(self, level: int) -> object:
        unit = self._units[level]
        return (
            self.open_to[level]
            if level in self.open_to
            else (_fixed(unit), unit.required, unit.switch, repr(unit.behaviour))
        )

    def is_in_order(self, level: int, kind: int, placed: dict[int, int], left: Left) -> bool:
        """Whether the kind is no earlier than those of the level's leaders, and leaves enough for its followers."""
        is_late_enough = all(placed[leader] <= kind for leader in self.leaders[level])
        return is_late_enough and sum(left[kind:]) > len(self.followers[level])

    def describe(self, placed: dict[int, int]) -> str:
        order = self.structure.order
        return ", ".join(f"{order[level]} = {self.reliabilities[kind]}" for level, kind in placed.items()) or "the root"
