"""Multipliers under which the modules, each searched by itself, bound the whole: Dantzig-Wolfe with a box step."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog, milp

from relmodels.base.numbers import Array
from relmodels.base.streams import silenced
from relmodels.solvers.exact.bounding import relax
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.incumbent import Incumbent
from relmodels.solvers.exact.lagrangian import LagrangianBound
from relmodels.solvers.exact.pieces import Pieces
from relmodels.solvers.exact.proof_log import Record
from relmodels.solvers.exact.relaxation import Relaxation
from relmodels.solvers.exact.subproblems import Shape, Subproblems, shapes_of, subproblem
from relmodels.solvers.method import Settings

_MOST_ROUNDS = 20
_SIGHTS_KEPT = 25  # for each group, in each round
_CLOSE_ENOUGH = 1e-7  # as a share of the objective; the search that follows closes the rest
# A unit, and the option and `q` at which to part its pieces.
Fork = tuple[int, int, float]


def decompose(
    relaxation: Relaxation, pieces: Pieces, root: Boxes, incumbent: Incumbent, record: Record, settings: Settings
) -> tuple[LagrangianBound, Fork | None] | None:
    clock, shapes = settings.clock, shapes_of(relaxation, pieces)
    solution = relax(relaxation, pieces, root, incumbent.cutoff, clock)
    caps = relaxation.caps(incumbent.cutoff)
    size = abs(caps[0]) if np.isfinite(caps[0]) else 1.0 if relaxation.is_log[0] else solution.scale[0, 0]
    scale = np.where(relaxation.is_log, caps, solution.scale[0])
    scale[0] = size
    multipliers = solution.multipliers[0] / np.where(relaxation.is_log, scale, 1.0)
    if not (multipliers[0] > 0 and np.isfinite(multipliers).all() and (scale > 0).all()):
        return None
    master = _Master(shapes, caps, scale, multipliers / multipliers[0])
    groups = sum(len(shape.units) for shape in shapes)
    multipliers, doubt = master.centre, 0.3 * size
    for _ in range(_MOST_ROUNDS):
        subproblems = [
            subproblem(shape, pieces, root, multipliers, 0.0, 0.1 * doubt / groups, Record(), clock) for shape in shapes
        ]
        master.add(multipliers, subproblems)
        if clock.expired or (step := master.step()) is None:
            return None
        multipliers, hoped = step
        master.offer_designs(incumbent, len(pieces.options))
        doubt, gap = min(doubt, max(hoped - master.bound, 0.0)), relaxation.caps(incumbent.cutoff)[0] - master.bound
        settings.progress(f"pricing {groups} modules: bound {relaxation.loss_of(np.array(master.bound)):.9g}")
        if hoped - master.bound <= max(_CLOSE_ENOUGH * abs(hoped), 0.05 * min(gap, 0.1 * abs(hoped))):
            break
    margin = min(max(gap, 0.0), 0.1 * size) + 1e-7 * size
    records = [type(record)() for _ in shapes]
    subproblems = [
        subproblem(shape, pieces, root, master.centre, margin, 0.1 * margin / groups, own, clock)
        for shape, own in zip(shapes, records, strict=True)
    ]
    master.add(centre := master.centre, subproblems)
    master.offer_designs(incumbent, len(pieces.options))
    record.lagrangian(
        int(root.ids[0]), centre, [(shape.units, own) for shape, own in zip(shapes, records, strict=True)]
    )
    return LagrangianBound(relaxation, pieces, centre, list(zip(shapes, subproblems, strict=True))), master.fork()


class _Master:
    """The knapsack over the designs of single groups seen so far. It only guides, so its tolerances do no harm."""

    def __init__(self, shapes: list[Shape], caps: Array, scale: Array, multipliers: Array) -> None:
        self._shapes, self._caps, self._scale = shapes, caps, scale
        self.centre, self.bound = multipliers, -np.inf
        self._fractional: list[tuple[float, Any]] = []
        self._seen: dict[Any, tuple[int, Array, Array, Array, Array]] = {}  # group, terms, units, options, q

    def add(self, multipliers: Array, subproblems: list[Subproblems]) -> None:
        bound = sum(one.least.sum() for one in subproblems) - multipliers[1:] @ self._caps[1:]
        if bound > self.bound:
            self.centre, self.bound = multipliers, bound
        group = 0
        for shape, one in zip(self._shapes, subproblems, strict=True):
            sights = one.sights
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
                    self._seen[group, terms.tobytes()] = (
                        group,
                        terms,
                        units,
                        sights.options[:, sight],
                        sights.q[:, sight],
                    )
                group += 1

    def _matrices(self) -> tuple[Array, Any]:
        group, terms = (np.array([one[key] for one in self._seen.values()]) for key in (0, 1))
        shape = sum(len(shape.units) for shape in self._shapes), len(group)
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
    def offer_designs(self, incumbent: Incumbent, units: int) -> None:
        """One sight for each group. Continuous units can take up a small excess afterwards, so some is allowed."""
        (terms, membership), seen = self._matrices(), list(self._seen.values())
        prices = self.centre[1:] * self._scale[1:] / self._scale[0]
        trials = []
        for give in (0.0, 0.02):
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
                trials.append(trial)
        if trials:
            options, q = np.stack(trials, axis=2)
            incumbent.polish(options.astype(int), q, np.ones(q.shape), np.tile(prices[:, None] > 1e-3, len(trials)))
