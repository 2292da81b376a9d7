"""Folds modules with ranges, gate by gate, each into a staircase: its least priced use at each level of unreliability.

A stair takes the lowest unreliability and the lowest use of all the designs on it, so the top stairs bound every
design, to an accuracy that depth hardly harms. The designs on the best ones are near the global optimum too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.clock import Clock
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.division import Divider
from relmodels.solvers.exact.incumbent import Incumbent
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.points import balancing_prices
from relmodels.solvers.exact.presolve import Presolved
from relmodels.solvers.exact.proof_log import Record
from relmodels.solvers.exact.relaxation import Relaxation
from relmodels.solvers.exact.rows import BAD, FAINT, GOOD, HOPELESS, Network
from relmodels.solvers.exact.submodules import reduce_modules

_WIDENING = 3.0  # a stair is this many times wider for each factor of e that it lies from the best design's
_MOST_CANDIDATES = 30_000_000
_FURTHEST = 40.0
_WIDEST_GATE = 4
_MOST_OPTIONS_BY_WIDTH = 300_000  # about half the pieces that it takes
_MOST_SPLITS = 8
_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Stairs:
    fails: Array
    use: Array
    centre: float  # the best design's unreliability
    members: tuple[_Stairs, ...] = ()
    picks: Array | None = None  # [member, stair]; or for one unit [1, stair], its pieces

    def pieces_on(self, stair: int) -> list[int]:
        found, waiting = [], [(self, stair)]
        while waiting:
            stairs, stair = waiting.pop()
            assert stairs.picks is not None
            waiting += zip(stairs.members, stairs.picks[:, stair].tolist(), strict=False)
            found += [] if stairs.members else [int(stairs.picks[0, stair])]
        return found


def staircase_bound(problem: Presolved, incumbent: Incumbent, width: float, clock: Clock) -> float:
    """On the loss, from stairs at least this wide in `log Q`. Minus infinity unless every module folds whole."""
    relaxation, pieces = problem.relaxation, problem.pieces
    is_affordable = pieces.is_continuous[pieces.unit[problem.root.pieces]].sum() / width <= _MOST_OPTIONS_BY_WIDTH
    if (
        not (incumbent.point and is_affordable)
        or (prices := balancing_prices(relaxation, pieces, *incumbent.point)) is None
    ):
        return -np.inf
    centres, caps = pieces.at(*incumbent.point)[1][0], relaxation.caps(incumbent.loss)
    found = _Staircases(relaxation, pieces, prices, width, clock).bound(problem.root, centres, caps, problem.foldable)
    if found is None:
        return -np.inf
    incumbent.descend(pieces.option[found[1]], pieces.q[1, found[1]], clock)
    return float(relaxation.loss_of(np.array(found[0])))


class _Staircases:
    def __init__(self, relaxation: Relaxation, pieces: Pieces, prices: Array, width: float, clock: Clock) -> None:
        self._relaxation, self._pieces, self._prices, self._width = relaxation, pieces, prices, width
        self._clock = clock
        self._stairs: dict[int, _Stairs] = {}
        apart = np.expm1(np.arange(0, np.log1p(_WIDENING * _FURTHEST), _WIDENING * width)) / _WIDENING
        self._ratios = np.exp(np.append(-apart, apart))

    def bound(self, root: Boxes, centres: Array, caps: Array, foldable: set[int]) -> tuple[float, Array] | None:
        """On the objective's row, with a piece for each unit that comes near it."""
        pieces, prices, rows = self._pieces, self._prices, self._relaxation.rows
        modules = [module for row, price in zip(rows, prices, strict=True) for module in row.modules if price > 0]
        by_module = [price for row, price in zip(rows, prices, strict=True) for _ in row.modules if price > 0]
        gates: list[Network] = []

        def note(gate: Network) -> list[int]:
            is_small = _is_chain(gate) or len(_units_of(gate)) <= _WIDEST_GATE
            gates.extend([gate] * is_small)
            return _units_of(gate) * is_small

        tops = reduce_modules(modules, foldable, note, whole=True)
        if any(len(module) > 1 or module[0][2:] != (BAD, GOOD) or module[0][1] not in foldable for module in tops):
            return None
        box = self._refined(root, centres, float(prices[prices > 0] @ caps[prices > 0]))
        for unit, own in enumerate(np.split(box.pieces, box.starts[1:])):
            fails, use = pieces.fails[0, own], self._uses(own)
            kept = _falling(fails, use) if unit in foldable else np.arange(len(own))
            self._stairs[unit] = _Stairs(fails[kept], use[kept], float(centres[unit]), picks=own[None, kept])
        for gate in gates:
            if self._clock.expired:
                return None
            self._fold(gate)
        on_hazard = np.bincount([module[0][1] for module in tops], by_module, len(pieces.options))
        chosen, least = [], []
        for unit, stairs in self._stairs.items():
            values = stairs.use + on_hazard[unit] * np.minimum(-np.log1p(-stairs.fails), HOPELESS)
            chosen += stairs.pieces_on(int(values.argmin()))
            least.append(values.min())
        total = np.append(least, -(prices * caps)[1:][prices[1:] > 0])
        return float(total.sum() - _ROUNDING * np.abs(total).sum()), np.array(
            sorted(chosen, key=pieces.unit.__getitem__)
        )

    def _uses(self, own: Array) -> Array:
        uses = self._prices[self._prices > 0] @ self._pieces.floor[:, own][self._prices > 0]
        return uses - _ROUNDING * np.abs(uses)

    def _refined(self, box: Boxes, centres: Array, ceiling: float) -> Boxes:
        """The tree knows nothing of these splits."""
        pieces, divider = self._pieces, Divider(self._pieces, Record(), first_id=0)
        for _ in range(_MOST_SPLITS):
            low, high = np.log(np.maximum(pieces.fails[:, box.pieces], FAINT) / box.from_slots(centres[None] + FAINT))
            is_wide = high - low > 2 * self._width * (1 + _WIDENING * np.maximum(np.maximum(low, -high), 0.0))
            is_wide &= pieces.can_split[box.pieces] & (self._uses(box.pieces) < abs(ceiling))
            if not is_wide.any() or self._clock.expired:
                break
            box = divider.split(box, is_wide)[0]
        return box

    def _fold(self, gate: Network) -> None:
        """A chain is folded in pairs, since each fold on the way from a unit to the top loses a little."""
        units = _units_of(gate)
        members = [self._stairs.pop(unit) for unit in units]
        if _is_chain(gate):
            pair = ((1, 1, BAD, GOOD), (0, 0, *((BAD, 2) if gate[-1][2] == BAD else (2, GOOD))))
            while len(members) > 1:
                members = [*members[2:], self._joined(pair, dict(enumerate(members[:2])))]
        else:
            members = [self._joined(gate, dict(zip(units, members, strict=True)))]
        self._stairs[units[0]] = members[0]

    def _joined(self, gate: Network, members: dict[int, _Stairs]) -> _Stairs:
        from relmodels.solvers.exact.kernels import climb

        limit = int(_MOST_CANDIDATES ** (1 / len(members)))
        members = {unit: _coarser(one, limit) for unit, one in members.items()}
        *others, (last, inner) = members.items()
        axes = np.ix_(*(np.arange(len(one.use)) for _, one in others))
        fails = {unit: one.fails[axis] for (unit, one), axis in zip(others, axes, strict=True)}
        working, failed = (_chance(gate, fails | {last: np.array(q)}) for q in (0.0, 1.0))
        use = sum(one.use[axis] for (_, one), axis in zip(others, axes, strict=True))
        rise = np.maximum(failed * (1 - 1e-14) - working, 0.0)
        lines = np.stack(np.broadcast_arrays(working * (1 - 1e-14), rise * (1 - 1e-14), use), axis=-1).reshape(-1, 3)
        centre = float(_chance(gate, {unit: np.array(one.centre) for unit, one in members.items()}))
        edges = np.concatenate([[0.0], np.unique(np.clip(centre * self._ratios, 1e-290, 1.0)), [np.inf]])
        least, picks = np.full(len(edges) - 1, np.inf), np.zeros(len(edges) - 1, dtype=int)
        climb(lines, inner.fails, inner.use, edges, least, picks)
        used = np.flatnonzero(least < np.inf)
        kept = used[_falling(edges[used], least[used])]
        own = np.array(np.unravel_index(picks[kept], [len(one.use) for one in members.values()]))
        lowest = _chance(gate, {unit: one.fails[:1] for unit, one in members.items()}) * (1 - 1e-13)
        return _Stairs(
            np.maximum(edges[kept], lowest * (lowest > 1e-290)), least[kept], centre, tuple(members.values()), own
        )


def _is_chain(gate: Network) -> bool:
    return len({node[2] for node in gate}) == 1 or len({node[3] for node in gate}) == 1


def _units_of(gate: Network) -> list[int]:
    """The first stands for the gate."""
    return list(dict.fromkeys(node[1] for node in sorted(gate)))


def _chance(gate: Network, fails: dict[int, Array]) -> Array:
    below: list[Array] = [np.array(0.0), np.array(1.0)]
    for _, unit, failed, working in gate:
        below.append(fails[unit] * below[failed] + (1 - fails[unit]) * below[working])
    return below[-1]


def _falling(fails: Array, use: Array) -> Array:
    """In rising order of unreliability, those that use less than all before them."""
    order = np.lexsort((use, fails))
    return order[np.append(True, use[order[1:]] < np.minimum.accumulate(use[order])[:-1])]


def _coarser(stairs: _Stairs, most: int) -> _Stairs:
    if (count := len(stairs.use)) <= most or stairs.picks is None:
        return stairs
    first = np.arange(most) * count // most
    last = np.append(first[1:], count) - 1
    return _Stairs(stairs.fails[first], stairs.use[last], stairs.centre, stairs.members, stairs.picks[:, last])
