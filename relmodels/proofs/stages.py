"""Partial designs built a unit at a time: the merging of modules, and the tables that close a box.

States are too many for balls. They are non-negative doubles, taken from balls and rounded down at every operation.
One that is near underflow becomes zero, so that every rounding error is a small share of its result.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
from flint import arb, ctx

from relmodels.base.errors import InputError
from relmodels.base.numbers import Array
from relmodels.formulas.balls import ZERO, above, below
from relmodels.proofs.failure import ProofFailure, entries, expect, indices, real
from relmodels.proofs.options import count_at_most
from relmodels.proofs.pieces import MergedPiece
from relmodels.proofs.rows import Row, hazard
from relmodels.proofs.sums import RIGHT, WRONG

# A kept state may stand for one that is lower by this share. What that can add up to is taken off afterwards.
TIE = 4e-14
_MOST_WRONG = 1 - 2.0**-8  # nearer to 1, the hazard magnifies rounding until it breaks ties
_SURELY_WRONG, _LOST = 1 - 1e-9, 20.0  # a hazard below that of any such chance, so that all of them tie
_NEAR_UNDERFLOW = 1e-305
MOST_CANDIDATES = 25_000_000
Slots = Sequence[Mapping[int, Any]]  # for each unit, its pieces by number


def down(values: Any) -> Any:
    lower = np.nextafter(np.array(values, dtype=float), 0.0)
    return np.where(lower > _NEAR_UNDERFLOW, lower, 0.0)


class _States:
    def __init__(self, slots: Slots, row_count: int) -> None:
        self._slots = slots
        self.terms = np.zeros((row_count, 1))
        self.known: dict[Hashable, Any] = {}
        self.units: list[int] = []

    def extend(self, stage: Any) -> tuple[list[Any], Any]:
        """Try each piece of the stage's unit on each state. Returns each candidate's piece, and the ones to keep."""
        unit, parents, chosen = entries(stage, 3, "stage")
        if expect(unit, int, "stage") in self.units or not 0 <= unit < len(self._slots):
            raise ProofFailure(f"a stage takes unit {unit}, which is used up or does not exist")
        self.units.append(unit)
        slot, count = self._slots[unit], self.terms.shape[1]
        if count * len(slot) > MOST_CANDIDATES:
            raise InputError(f"a stage has more than the limit of {MOST_CANDIDATES} states", "stage")
        place = {number: index for index, number in enumerate(slot)}
        parents = indices(parents, "stage")
        pairs = list(zip(parents, indices(entries(chosen, len(parents), "stage"), "stage"), strict=True))
        if any(not 0 <= parent < count or number not in place for parent, number in pairs):
            raise ProofFailure(f"the stage of unit {unit} keeps a state that it cannot reach")
        parent, self.choice = np.divmod(np.arange(count * len(slot)), len(slot))
        self.terms = down(self.terms[:, parent] + raised_terms(slot)[0][:, self.choice])
        self.known = {key: values[parent] for key, values in self.known.items()}
        return list(slot.values()), np.array(
            [parent * len(slot) + place[number] for parent, number in pairs], dtype=int
        )

    def keep(self, kept: Any, is_ruled_out: Callable[[Any], Any]) -> None:
        columns = np.vstack([self.terms, *self.known.values()]).T
        is_dropped = np.ones(len(columns), dtype=bool)
        is_dropped[kept] = False
        dropped = columns[is_dropped][~is_ruled_out(self.terms[:, is_dropped])]
        check_dropped(columns[kept], dropped, self.units[-1])
        self.terms, self.known = self.terms[:, kept], {key: values[kept] for key, values in self.known.items()}


def check_dropped(kept: Array, dropped: Array, unit: int) -> None:
    kept = kept * (1 - 0.99 * TIE)
    if len(kept) and len(kept) * len(dropped) > 100_000:
        # Most are beaten by one that is equal but for the first column, and that one is quick to find.
        with np.errstate(over="ignore"):
            keys = [
                states[:, 1:].astype(np.float32) @ np.pi ** np.arange(kept.shape[1] - 1) for states in (kept, dropped)
            ]
        order = np.lexsort((kept[:, 0], keys[0]))
        likely = order[np.minimum(np.searchsorted(keys[0][order], keys[1]), len(kept) - 1)]
        dropped = dropped[~(kept[likely] <= dropped).all(axis=1)]
    if not count_at_most(kept, dropped).all():
        raise ProofFailure(f"the stage of unit {unit} drops a state that no kept one is as good as")


def raised_terms(slot: Mapping[int, Any]) -> tuple[Any, list[arb]]:
    """The floors of a slot's terms as [row, piece], raised so that none is negative, and each row's offset."""
    floors = list(zip(*([line[2] for line in piece.terms] for piece in slot.values()), strict=True))
    # Twice as far as need be, so that terms which tie to a share of their size still do once raised.
    offsets = [below(2 * min(*row, ZERO)) for row in floors]
    if not all(offset.is_finite() for offset in offsets):
        raise ProofFailure("a stage needs terms that are bounded below")
    # Terms that cancel to zero come out a hair below it, each by its own amount, and must still tie.
    noise = arb(2) ** -(ctx.prec // 2)
    hairs = [noise if -noise < offset < 0 else ZERO for offset in offsets]
    raised = [
        [ZERO if abs(floor) < hair else min(below(floor - offset), arb(1e300)) for floor in row]
        for row, offset, hair in zip(floors, offsets, hairs, strict=True)
    ]
    return down(raised), offsets


def merged(rows: list[Row], slots: Slots, stages: list[Any], most_items: int) -> tuple[list[int], list[MergedPiece]]:
    """The units merged and their joint pieces. Their modules are removed from the rows."""
    units = [expect(entries(stage, 3, "stage")[0], int, "stage") for stage in stages]
    nodes: list[tuple[Any, ...]] = []
    kinds: dict[int, set[int]] = {}  # the events of each unit that are read
    for index, row in enumerate(rows):
        for module in [module for module in row.modules if any(event % len(slots) in units for event, _, _ in module)]:
            row.modules.remove(module)
            name = {RIGHT: RIGHT, WRONG: WRONG} | {node: (len(nodes), node) for node in range(2, len(module) + 2)}
            for node, (event, low, high) in enumerate(module, 2):
                kinds.setdefault(event % len(slots), set()).add(event)
                reads = ("fails", event), name[low], ("works", event), name[high]
                nodes.append((name[node], reads, index if node == len(module) + 1 else None))
    trust = _trust(nodes, [kinds.get(unit, set()) for unit in units], most_items)
    states = _States(slots, len(rows))
    states.known = {RIGHT: np.zeros(1), WRONG: np.ones(1)}
    for stage in stages:
        pieces, kept = states.extend(stage)
        if any(len(piece.ends) > 1 for piece in pieces):
            raise ProofFailure("only discrete units can be merged")
        known, waiting = states.known, []
        for event, (side, word) in product(kinds.get(stage[0], ()), enumerate(("fails", "works"))):
            chances = (piece.ends_of(event // len(slots))[0][side] for piece in pieces)
            known[word, event] = down([max(below(chance), ZERO) for chance in chances])[states.choice]
        for key, reads, top_of in nodes:
            if not all(read in known for read in reads):
                waiting.append((key, reads, top_of))
                continue
            known[key] = down(down(known[reads[0]] * known[reads[1]]) + down(known[reads[2]] * known[reads[3]]))
            if top_of is not None:
                hazards = down(
                    [hazard(arb(min(wrong * trust * (1 - 1e-15), _MOST_WRONG))) for wrong in known[key].tolist()]
                )
                hazards = np.where(rows[top_of].is_level & (known[key] * trust > _SURELY_WRONG), _LOST, hazards)
                states.terms[top_of] = down(states.terms[top_of] + hazards)
        nodes, needed = waiting, {RIGHT, WRONG, *(read for _, reads, _ in waiting for read in reads)}
        states.known = {key: values for key, values in known.items() if key in needed}
        states.keep(kept, lambda terms: np.zeros(terms.shape[1], dtype=bool))
    if nodes or not units:
        raise ProofFailure("a merge must take all the units of each module that it touches")
    offsets = [sum(column) for column in zip(*(raised_terms(slots[unit])[1] for unit in units), strict=True)]
    terms = (
        [below(arb(term) * trust + offset) for term, offset in zip(state, offsets, strict=True)]
        for state in states.terms.T.tolist()
    )
    return units, [MergedPiece([(term,) * 3 for term in state], rank) for rank, state in enumerate(terms)]


def _trust(nodes: list[tuple[Any, ...]], events: list[set[int]], most_items: int) -> float:
    """What the ties of all the stages leave. One share for every module keeps true ties between them."""
    known: set[Hashable] = {RIGHT, WRONG}
    ties = 0
    for count, own in enumerate(events, 1):
        known.update(product(("fails", "works"), own))
        for key, reads, _ in nodes:
            known |= {key} if known.issuperset(reads) else set()
        needed = {read for key, reads, _ in nodes if key not in known for read in reads}
        # A path multiplies one known node by the items of the units that wait, and each may lose a tie.
        ties += 1 + most_items * sum(any(("fails", event) in needed for event in unit) for unit in events[:count])
    return 1 - TIE * ties


def check_table(rows: list[Row], slots: Slots, stages: list[Any], multipliers: list[Any]) -> None:
    """No state survives."""
    states, is_ruled_out = _table(rows, slots, multipliers)
    for stage in stages:
        states.keep(states.extend(stage)[1], is_ruled_out)
    if not is_ruled_out(states.terms).all():
        raise ProofFailure("the table ends with a state that may beat the bound")


def final_states(rows: list[Row], slots: Slots, stages: list[Any], multipliers: list[Any]) -> list[dict[int, int]]:
    """Of a table in which no state stands for another: each unit's piece, by its place in the slot."""
    states, is_ruled_out = _table(rows, slots, multipliers)
    chosen = np.zeros((0, 1), dtype=int)
    for stage in stages:
        pieces, kept = states.extend(stage)
        if not is_ruled_out(np.delete(states.terms, kept, axis=1)).all():
            raise ProofFailure(f"the stage of group {stage[0]} drops a state that may beat the bound")
        states.terms, chosen = states.terms[:, kept], np.vstack([chosen[:, kept // len(pieces)], kept % len(pieces)])
    if chosen.shape[1] and len(stages) < len(slots):
        raise ProofFailure("the table leaves out a group")
    return [dict(zip(states.units, state, strict=True)) for state in chosen.T.tolist()]


def _table(rows: list[Row], slots: Slots, multipliers: list[Any]) -> tuple[_States, Callable[[Array], Array]]:
    """A state is ruled out if, under some multipliers, the rest at their cheapest pass the caps."""
    if not all(slots):
        raise ProofFailure("a table needs a piece for each unit")
    vectors = [[real(x, "multipliers") for x in entries(vector, len(rows), "multipliers")] for vector in multipliers]
    if any(x < 0 for vector in vectors for x in vector):
        raise ProofFailure("a multiplier is negative")
    prices = down([[arb(x) for x in vector] for vector in vectors]).reshape(-1, len(rows))
    raised = [raised_terms(slot) for slot in slots]
    trust = 1 - TIE * (len(slots) + 1) - 1e-15 * (len(slots) + len(rows))  # the second part is for the sums below
    caps = [row.cap - sum(offsets[index] for _, offsets in raised) for index, row in enumerate(rows)]
    room = [above(sum(arb(x) * cap for x, cap in zip(vector, caps, strict=True) if x)) for vector in prices.tolist()]
    most = np.nextafter(np.array(room, dtype=float), math.inf)[:, None]
    with np.errstate(over="ignore"):
        cheapest = np.array([(prices @ terms).min(axis=1) for terms, _ in raised])
    underflow = math.ulp(0.0) * (len(slots) + 2) * len(rows)  # what the products that underflow can gain
    states = _States(slots, len(rows))

    def is_ruled_out(terms: Any) -> Any:
        parts = np.array_split(terms, 1 + terms.shape[1] // 50_000, axis=1)
        with np.errstate(over="ignore"):
            rest = np.delete(cheapest, states.units, axis=0).sum(axis=0)[:, None]
            sums = (np.minimum(prices @ part + rest, 1e308) * trust - underflow for part in parts)
            return np.concatenate([(total > most).any(axis=0) for total in sums])

    return states, is_ruled_out
