"""Multipliers under which the modules, each searched by itself, bound the whole: Dantzig-Wolfe with a box step."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog, milp

from relmodels.base.numbers import Array
from relmodels.base.streams import silenced
from relmodels.solvers.clock import Clock
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.combinations import list_choices, steady_rows
from relmodels.solvers.exact.dynamic_program import Listing
from relmodels.solvers.exact.incumbent import Incumbent
from relmodels.solvers.exact.lagrangian import LagrangianBound
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.points import balancing_prices, options_in
from relmodels.solvers.exact.proof_log import Record
from relmodels.solvers.exact.relaxation import Relaxation
from relmodels.solvers.exact.sights import Scouts, Sights, sights_at
from relmodels.solvers.exact.subproblems import Shape, Subproblems, shapes_of, subproblem

_MOST_ROUNDS = 40
_SIGHTS_KEPT = 25  # for each group, in each round
_CLOSE_ENOUGH = 1e-4  # as a share of the objective
_ROUGH = 0.003  # the same, for the search that only measures the gap
_COLUMNS_FOR_A_DESIGN = 12  # for each group
# A unit, and the option and `q` at which to part its pieces.
Fork = tuple[int, int, float]


class Decomposition(NamedTuple):
    bound: LagrangianBound
    listing: Listing | None
    fork: Fork | None


class _Column(NamedTuple):
    group: int
    terms: Array  # each row's, as a share of its scale
    units: Array
    options: Array
    q: Array


def decompose(
    relaxation: Relaxation, pieces: Pieces, root: Boxes, incumbent: Incumbent, record: Record, clock: Clock
) -> Decomposition | None:
    shapes, caps = shapes_of(relaxation, pieces), relaxation.caps(incumbent.cutoff)
    if not (np.isfinite(caps).all() and caps.all()):
        return None
    master, size, groups = _Master(shapes, caps), abs(caps[0]), sum(len(shape.units) for shape in shapes)
    is_steady = steady_rows(pieces, root) & (options_in(pieces, root).sizes > 1).any()

    def solved(margin: float, tolerance: float, records: list[Record], parts_options: bool) -> list[Subproblems]:
        centre, first = master.centre, np.cumsum([len(shape.units) for shape in shapes])
        subproblems = [
            subproblem(shape, pieces, root, centre, best, margin, tolerance / groups, parts_options, own, clock)
            for shape, best, own in zip(shapes, np.split(master.cheapest(centre), first), records, strict=False)
        ]
        master.add(centre, [one.sights for one in subproblems])
        return subproblems

    if _is_balanced(master, relaxation, pieces, root, incumbent, clock):
        needed, reached = relaxation.caps(incumbent.cutoff)[0], relaxation.caps(incumbent.loss)[0]
        margin, tolerance = 0.0, 0.7 * (max(master.estimate, reached) - needed)
    else:
        if not _scout(master, shapes, pieces, root, incumbent, clock):
            return None
        master.offer_designs(incumbent, len(pieces.options), clock)
        solved(0.0, _ROUGH * size, [Record()] * len(shapes), parts_options=False)
        gap = np.clip(relaxation.caps(incumbent.cutoff)[0] - master.estimate, 1e-3 * size, 0.1 * size)
        margin, tolerance = 1.6 * gap, 0.5 * gap
    centre, records = master.centre, [type(record)() for _ in shapes]
    found = list(zip(shapes, solved(margin, tolerance, records, bool(is_steady.any())), strict=True))
    record.lagrangian(
        int(root.ids[0]), centre, [(shape.units, own) for shape, own in zip(shapes, records, strict=True)]
    )
    listing = (
        list_choices(pieces, found, centre, is_steady, relaxation.caps(incumbent.cutoff), clock)
        if is_steady.any()
        else None
    )
    if not (listing or clock.expired) and master.step():
        master.offer_designs(incumbent, len(pieces.options), clock)
    return Decomposition(LagrangianBound(relaxation, pieces, centre, found), listing, master.fork())


def _is_balanced(
    master: _Master, relaxation: Relaxation, pieces: Pieces, root: Boxes, incumbent: Incumbent, clock: Clock
) -> bool:
    """Where only ranges are open, the prices at a local optimum leave no gap, if any do."""
    option = options_in(pieces, root).pieces
    if not incumbent.point or len(option) > root.sizes.size:
        return False
    q = incumbent.descend(option, incumbent.point[1], clock)
    q = (
        incumbent.point[1]
        if np.array_equal(option, incumbent.point[0]) and _is_inside(pieces, root, incumbent.point[1])
        else q
    )
    if not _is_inside(pieces, root, q) or (prices := balancing_prices(relaxation, pieces, option, q)) is None:
        return False
    master.centre = prices
    own = [
        sights_at(
            pieces, one.relaxation(prices), one.row_of, np.arange(len(one.units)), option[one.units.T], q[one.units.T]
        )
        for one in master.shapes
    ]
    master.add(prices, own)
    return True


def _is_inside(pieces: Pieces, box: Boxes, q: Array) -> bool:
    (low, high), own = pieces.q[:, box.pieces], box.from_slots(q[None])
    return bool(box.per_slot(np.logical_or, (low <= own) & (own <= high)).all())


def _scout(
    master: _Master, shapes: list[Shape], pieces: Pieces, root: Boxes, incumbent: Incumbent, clock: Clock
) -> bool:
    """Moves the master's centre to good multipliers. Whether it found any."""
    log_q = np.log(incumbent.point[1][pieces.is_continuous]) if incumbent.point else np.array([-np.inf])
    scouts = [Scouts(pieces, shape.row_of, shape.boxes_in(root), 1.5 * np.quantile(log_q, 0.1)) for shape in shapes]
    multipliers = master.centre
    for _ in range(_MOST_ROUNDS):
        seen = [one.look(multipliers, shape.relaxation(multipliers)) for one, shape in zip(scouts, shapes, strict=True)]
        master.add(multipliers, seen)
        if clock.expired or (step := master.step()) is None:
            return False
        multipliers, hoped = step
        if hoped - master.estimate <= _CLOSE_ENOUGH * abs(hoped):
            break
    return True


class _Master:
    """The knapsack over the designs of single groups seen so far. It only guides, so its tolerances do no harm."""

    def __init__(self, shapes: list[Shape], caps: Array) -> None:
        self.shapes, self._caps, self._scale = shapes, caps, np.abs(caps)
        self.centre, self.estimate = self._scale[0] / self._scale, -np.inf
        self._fractional: list[tuple[float, _Column]] = []
        self._seen: dict[tuple[int, bytes], _Column] = {}

    def add(self, multipliers: Array, seen: list[Sights]) -> None:
        group = 0
        for shape, sights in zip(self.shapes, seen, strict=True):
            by_value = np.argsort(multipliers @ sights.terms)
            by_value = by_value[(np.abs(sights.terms[:, by_value]) < 1e4 * self._scale[:, None]).all(axis=0)]
            for index, units in enumerate(shape.units):
                # One sight for each set of options and rough place, so that rivals are kept beside the best.
                rivals: dict[bytes, int] = {}
                for sight in by_value[sights.group[by_value] == index]:
                    rivals.setdefault(
                        np.append(sights.options[:, sight], np.log(sights.q[:, sight]).round()).tobytes(), sight
                    )
                    if len(rivals) == _SIGHTS_KEPT:
                        break
                for sight in rivals.values():
                    terms = sights.terms[:, sight] / self._scale
                    column = _Column(group, terms, units, sights.options[:, sight], sights.q[:, sight])
                    self._seen[group, terms.tobytes()] = column
                group += 1
        values = [self.cheapest(one).sum() - one[1:] @ self._caps[1:] for one in (self.centre, multipliers)]
        self.centre, self.estimate = (multipliers, values[1]) if values[1] > values[0] else (self.centre, values[0])

    def cheapest(self, multipliers: Array) -> Array:
        """Each group's least priced sum so far."""
        least = np.full(sum(len(shape.units) for shape in self.shapes), np.inf)
        for one in self._seen.values():
            least[one.group] = min(least[one.group], one.terms @ (multipliers * self._scale))
        return least

    def _matrices(self) -> tuple[Array, sparse.csr_array]:
        group, terms = (
            np.array([one.group for one in self._seen.values()]),
            np.array([one.terms for one in self._seen.values()]),
        )
        shape = sum(len(shape.units) for shape in self.shapes), len(group)
        return terms.T, sparse.csr_array((np.ones(len(group)), (group, np.arange(len(group)))), shape=shape)

    @silenced()
    def step(self) -> tuple[Array, float] | None:
        """The most promising multipliers near the centre, and the bound that they might give."""
        if not self._seen:
            return None
        terms, membership = self._matrices()
        groups, to_scaled = membership.shape[0], self._scale[1:] / self._scale[0]
        near = [(price / 3 if price > 0.03 else 0, 3 * price + 0.1) for price in self.centre[1:] * to_scaled]
        found = linprog(
            np.append(self._caps[1:] / self._scale[1:], -np.ones(groups)),
            A_ub=sparse.hstack([sparse.csr_array(-terms[1:].T), membership.T]),
            b_ub=terms[0],
            bounds=near + [(None, None)] * groups,
        )
        if not found.success:
            return None
        self._fractional = [
            (share, one)
            for share, one in zip(-found.ineqlin.marginals, self._seen.values(), strict=True)
            if share > 1e-6
        ]
        return np.append(1.0, np.maximum(found.x[: len(near)], 0.0) / to_scaled), -found.fun * self._scale[0]

    def fork(self) -> Fork | None:
        """Between the two most unlike designs of one group that the last solution combines, where the gap is."""
        widest, fork = 0.0, None
        for (share, (group, _, units, options, q)), (other_share, other) in combinations(self._fractional, 2):
            if group == other[0]:
                apart = np.where(options != other[3], 1.0, np.nan_to_num(np.abs(np.log(q / other[4])), posinf=9.0))
                if (
                    apart[at := apart.argmax()] > 0.002
                    and (width := apart[at] * min(share, other_share) ** 0.2) > widest
                ):
                    between = np.sqrt(q[at] * other[4][at]) if options[at] == other[3][at] else np.inf
                    widest, fork = width, (int(units[at]), int(min(options[at], other[3][at])), float(between))
        return fork

    @silenced()
    def offer_designs(self, incumbent: Incumbent, units: int, clock: Clock) -> None:
        """One sight for each group. Continuous units can take up a small excess afterwards, so some is allowed."""
        (terms, membership), seen = self._matrices(), list(self._seen.values())
        prices = self.centre[1:] * self._scale[1:] / self._scale[0]
        least = self.cheapest(self.centre) / self._scale[0] @ membership
        near = np.argsort(terms[0] + prices @ terms[1:] - least)[: _COLUMNS_FOR_A_DESIGN * membership.shape[0]]
        terms, membership, seen = terms[:, near], membership[:, near], [seen[column] for column in near]
        for give in (0.0, 0.01):
            found = milp(
                terms[0] + 0.9 * prices @ terms[1:] * (give > 0),
                integrality=1,
                constraints=[
                    LinearConstraint(membership, 1, 1),
                    LinearConstraint(terms[1:], ub=self._caps[1:] / self._scale[1:] + give),
                ],
                options={"node_limit": 50, "mip_rel_gap": 1e-4},
            )
            if found.x is not None:
                trial = np.zeros((2, units))
                for _, _, members, options, q in (seen[sight] for sight in np.flatnonzero(found.x > 0.5)):
                    trial[:, members] = options, q
                incumbent.descend(trial[0].astype(int), trial[1], clock)
