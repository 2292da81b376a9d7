"""Good multipliers for many boxes at once, by a primal-dual interior-point method.

Each unit takes a weighted mean of its pieces' ends. In a box with no solution the multipliers grow until they show it.
Nothing here has to be right for a bound to hold:
`bounding.py` makes a valid bound from any point and multipliers.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from relmodels.base.numbers import Array
from relmodels.solvers.clock import Clock
from relmodels.solvers.exact.boxes import Boxes
from relmodels.solvers.exact.relaxation import Relaxation, Tangent

_MOST_STEPS = 60
_DIVERGED = 1e8
_ACCURACY = 0.03
_LONGEST_LOG_STEP = 3.0
_BOLD_STEPS = 20
_FEW_FEATURES, _MOST_FEATURES = 12, 200
# Where there are no modules and this many points, a slot holds only a few at a time.
_HELD, _MANY_IN_A_SLOT, _MANY_IN_ALL = 6, 40, 8000
_NEWCOMERS_WEIGHT = 0.1
_NEGLECTED = 0.3  # the most curvature that is left out, in all, as a share of the barrier's


@dataclass(frozen=True)
class Hulls:
    """The points of some boxes, each row in units of its own scale."""

    points: Boxes  # `pieces` numbers the points
    columns: Array  # [column, point], all finite
    is_dropped: Array  # [side, box, unit]: some piece has minus infinity there
    is_off: Array  # [box, row]: not usable in this box
    caps: Array  # [box, row], in the row's own terms
    scale: Array  # [box, row]
    kept: Array  # [box, upper target]

    def take(self, chosen: Array) -> tuple[Hulls, Array]:
        places = self.points.places_of(chosen)
        by_box = (
            self.is_dropped[:, chosen],
            self.is_off[chosen],
            self.caps[chosen],
            self.scale[chosen],
            self.kept[chosen],
        )
        return Hulls(self.points.take(chosen), self.columns[:, places], *by_box), places


@dataclass(frozen=True)
class Solution:
    weights: Array  # [point]
    logs: Array  # [side, unit, box]
    multipliers: Array  # [box, row]
    scale: Array  # [box, row]: a typical size of each row
    kept: Array  # [box, upper target]


def minimise(relaxation: Relaxation, hulls: Hulls, is_final_cap: Array, clock: Clock) -> Solution:
    """`is_final_cap` marks the boxes whose objective is capped at the real cutoff, which may stop once shown empty."""
    boxes, units = hulls.points.sizes.shape
    best = Solution(
        np.zeros(len(hulls.points.pieces)),
        np.zeros((relaxation.sides, units, boxes)),
        np.zeros(hulls.caps.shape),
        hulls.scale.copy(),
        hulls.kept,
    )
    state = _State(relaxation, hulls)
    is_running = np.ones(boxes, dtype=bool)
    for step in range(_MOST_STEPS):
        state.measure()
        ids = state.hulls.points.ids
        is_done = state.is_solved | (state.is_empty & is_final_cap[ids]) | (step == _MOST_STEPS - 1 or clock.expired)
        if (finished := is_done & is_running).any():
            places = state.hulls.points.from_boxes(finished)
            best.weights[state.hulls.points.pieces[places]] = state.weights[places]
            best.logs[:, :, ids[finished]] = state.tangent.logs[:, :, finished]
            best.multipliers[ids[finished]] = np.nan_to_num(state.multipliers[finished], posinf=0.0)
            best.scale[ids[finished], 0] *= state.objective_size[finished]
            is_running &= ~is_done
            if not is_running.any():
                break
        state.step(is_running)
        if is_running.mean() < 0.8 and len(state.weights) > 500:
            state.keep(np.flatnonzero(is_running))
            is_running = is_running[is_running]
    return best


def _thinned(hulls: Hulls) -> Hulls:
    """A few points from each slot, evenly spread."""
    points = hulls.points
    held = Boxes(np.empty(0), np.minimum(points.sizes, _HELD), points.ids, points.bound)
    rank = np.arange(held.sizes.sum()) - held.from_slots(held.starts.reshape(held.sizes.shape))
    stride = held.from_slots((points.sizes - 1) / np.maximum(held.sizes - 1, 1))
    places = held.from_slots(points.starts.reshape(held.sizes.shape)) + np.rint(rank * stride).astype(int)
    return replace(hulls, points=replace(held, pieces=points.pieces[places]), columns=hulls.columns[:, places])


class _State:
    tangent: Tangent

    def __init__(self, relaxation: Relaxation, hulls: Hulls) -> None:
        is_crowded = len(hulls.points.pieces) > _MANY_IN_ALL + _MANY_IN_A_SLOT * hulls.points.sizes.size
        self.whole = hulls if is_crowded and not relaxation.modules.features else None
        self.relaxation, self.hulls = relaxation, _thinned(hulls) if self.whole else hulls
        hulls, rows = self.hulls, hulls.caps.shape[1]
        # With many units the duality gap is a small share of the objective.
        self.fineness = min(1.0, 10 / hulls.points.sizes.shape[1]) ** 2
        self.weights = hulls.points.from_slots(1 / hulls.points.sizes)
        self.duals: Array = np.full(hulls.caps.shape, 0.5)
        self.duals[:, 0] = 1.0
        self.reduced: Array = np.empty(0)  # set once there is a start to measure
        self.steps = 0
        self.slacks: Array = np.empty(hulls.caps.shape)
        if rows > 1 and not relaxation.rows[0].modules and not relaxation.modules.features:
            self._start_near_the_balance()

    def _start_near_the_balance(self) -> None:
        """Hazards span many powers of ten, which Newton steps cross slowly. So bisect on one multiplier first."""
        points, columns, is_on = self.hulls.points, self.hulls.columns, ~self.hulls.is_off
        columns = columns[self.relaxation.sides :]
        objective, load = columns[0], (columns[1:] * points.from_boxes(is_on.T[1:])).sum(axis=0)
        capacity = (self.hulls.caps * is_on)[:, 1:].sum(axis=1)
        power = np.full(len(points), -8.0)
        for stride in 8.0 / 2 ** np.arange(7):
            costs = objective + points.from_boxes(np.exp(power)) * load
            costs -= points.from_slots(points.per_slot(np.minimum, costs))
            used = points.per_slot(np.maximum, np.where(costs == 0, load, -np.inf)).sum(axis=1)
            power += np.where(used > capacity, stride, -stride)
        size = np.abs(points.per_slot(np.maximum, np.where(costs == 0, objective, -np.inf))).sum(axis=1)
        self.duals[:, 1:] = np.maximum(np.exp(power), 0.3 * size)[:, None]
        size += self.duals[:, 1]
        product = size / points.totals
        self.reduced = costs + points.from_boxes(product) * points.from_slots(np.sqrt(points.sizes))
        self.weights = 1 / self.reduced / points.from_slots(points.per_slot(np.add, 1 / self.reduced))
        self.slacks = np.maximum(product[:, None] / self.duals, 0.05)
        self.slacks[:, 0] = 1e-300

    def keep(self, chosen: Array) -> None:
        self.hulls, places = self.hulls.take(chosen)
        self.whole = self.whole and self.whole.take(chosen)[0]
        self.weights, self.reduced = self.weights[places], self.reduced[places]
        self.duals, self.slacks = self.duals[chosen], self.slacks[chosen]

    def measure(self) -> None:
        relaxation, hulls, points = self.relaxation, self.hulls, self.hulls.points
        means = points.per_slot(np.add, hulls.columns * self.weights)
        self.tangent = tangent = relaxation.tangent(
            np.where(hulls.is_dropped, -np.inf, means[: relaxation.sides]).swapaxes(1, 2), hulls.kept
        )
        is_on = ~(hulls.is_off | tangent.is_silent)
        level = means[relaxation.sides :].sum(axis=2).T + tangent.level / hulls.scale
        # A row of several modules is close to an exponential, so Newton's method works on its logarithm.
        divisor = np.where(relaxation.is_mixed, np.maximum(level, 1e-9), 1.0)
        linear_excess = (level - hulls.caps) / divisor
        self.excess = np.where(is_on, np.where(relaxation.is_mixed, np.log(divisor / hulls.caps), linear_excess), -1.0)
        self.on_terms = is_on / divisor
        self.gradients = tangent.slopes * (self.on_terms / hulls.scale)[:, :, None]
        self.multipliers = self.duals * self.on_terms / hulls.scale
        on_features = (self.duals[:, None] @ self.gradients)[:, 0]
        prices = relaxation.prices(on_features, self.duals * self.on_terms, points.sizes.shape[1])
        costs = np.einsum("cp,cp->p", points.from_slots(prices), hulls.columns)
        least = points.per_slot(np.minimum, costs)
        self.costs = costs - points.from_slots(least)
        waste = points.per_slot(np.add, self.costs * self.weights).sum(axis=1)
        if self.whole:
            every = self.whole.points
            costs = np.einsum("cp,cp->p", every.from_slots(prices), self.whole.columns)
            lowest = every.per_slot(np.minimum, costs)
            self.cheapest, self.saving = every.first_where(costs == every.from_slots(lowest)), least - lowest
            waste += self.saving.sum(axis=1)
        lower = (self.duals * self.excess).sum(axis=1) - waste
        self.is_empty = (self.duals * linear_excess).sum(axis=1, where=is_on) - waste > 1e-11
        self.objective_size = np.where(relaxation.is_log[0], 1.0, np.abs(level[:, 0]) + 1e-9)
        size = self.objective_size * self.on_terms[:, 0] + ~is_on[:, 0]
        # Each constraint's shortfall is valued at a few times its multiplier.
        fines = (2 * self.duals[:, 1:] + size[:, None]) * np.maximum(self.excess[:, 1:], 0.0)
        gap = self.excess[:, 0] + fines.sum(axis=1) - lower
        is_near = (
            np.abs(gap)
            <= _ACCURACY
            * np.minimum(np.abs(lower), size * self.fineness * (1.0 if relaxation.modules.features else 0.02))
            + 1e-12
        )
        self.is_solved = is_near | ~np.isfinite(gap) | (self.duals.max(axis=1) > _DIVERGED)
        if not len(self.reduced):
            spread = waste + np.maximum(self.excess[:, 1:], 0.0).sum(axis=1) + np.abs(lower) * 0.1 + 1e-9
            units = points.sizes.shape[1]
            self.reduced = self.costs + points.from_boxes(spread / units)
            self.slacks = np.maximum(-self.excess, 0.0) + (spread / units / 2)[:, None] / self.duals
            self.slacks[:, 0] = 1e-300

    def step(self, is_running: Array) -> None:
        """Mehrotra's predictor and corrector."""
        points = self.hulls.points
        self.steps += 1
        newton = _Newton(self)
        gap = self._gap(self.weights, self.reduced, self.slacks, self.duals)
        move = newton.direction(np.zeros(len(self.weights)), np.zeros(self.duals.shape))
        primal, dual = self._step_lengths(move, 1.0)
        hoped = self._gap(*self._moved(move, primal, dual))
        centre = gap * np.clip((hoped / gap) ** 2, 0.01, 0.5) / (points.totals + self.duals.shape[1])
        trust = np.minimum(primal, dual) ** 0.5
        on_points = points.from_boxes(centre) - points.from_slots(trust[:, :-1]) * move[0] * move[1]
        move = newton.direction(on_points, centre[:, None] - trust[:, -1:] * move[2] * move[3])
        primal, dual = self._step_lengths(move, 0.98)
        moved = self._moved(move, primal * is_running[:, None], dual * is_running[:, None])
        is_sound = np.isfinite(self._gap(*moved))
        if not is_sound.all():
            old = self.weights, self.reduced, self.slacks, self.duals
            masks = [points.from_boxes(is_sound)] * 2 + [is_sound[:, None]] * 2
            moved = tuple(map(np.where, masks, moved, old))
        self.weights, self.reduced, self.slacks, self.duals = moved
        if self.whole:
            self._bring_in(self.whole)

    def _bring_in(self, whole: Hulls) -> None:
        """In each slot, a point that is cheaper than all those held takes the place of the lightest."""
        points = self.hulls.points
        product = points.per_slot(np.add, self.weights * self.reduced)
        enters = self.saving > 0.1 * product
        lightest = points.first_at(np.minimum, self.weights)
        place, new = lightest[enters], self.cheapest[enters]
        points.pieces[place], self.hulls.columns[:, place] = whole.points.pieces[new], whole.columns[:, new]
        self.weights[place] = _NEWCOMERS_WEIGHT
        self.reduced[place] = (product / points.sizes)[enters] / _NEWCOMERS_WEIGHT
        self.weights /= points.from_slots(points.per_slot(np.add, self.weights))

    def _gap(self, weights: Array, reduced: Array, slacks: Array, duals: Array) -> Array:
        return _per_box(self.hulls.points, np.add, weights * reduced) + (slacks * duals).sum(axis=1)

    def _step_lengths(self, move: tuple[Array, ...], share: float) -> tuple[Array, Array]:
        """As [box, unit], and last the box's own. Among hundreds of slots one always blocks, so each takes its own."""
        points = self.hulls.points
        too_far = -np.abs(move[4]).max(axis=1, initial=0.0) / _LONGEST_LOG_STEP
        lengths = []
        for by_point, by_row in (
            (move[0] / self.weights, move[2] / self.slacks),
            (move[1] / self.reduced, move[3] / self.duals),
        ):
            own = share / np.maximum(-points.per_slot(np.minimum, by_point), share)
            common = share / np.maximum(-np.minimum(by_row.min(axis=1), too_far), share)
            shortest = own.min(axis=1)
            common = np.minimum(common, np.sqrt(shortest) if self.steps < _BOLD_STEPS else shortest)
            lengths.append(np.column_stack([np.minimum(own, common[:, None]), common]))
            too_far = 0.0
        return lengths[0], lengths[1]

    def _moved(self, move: tuple[Array, ...], primal: Array, dual: Array) -> tuple[Array, ...]:
        points = self.hulls.points
        return (
            self.weights + points.from_slots(primal[:, :-1]) * move[0],
            self.reduced + points.from_slots(dual[:, :-1]) * move[1],
            self.slacks + primal[:, -1:] * move[2],
            self.duals + dual[:, -1:] * move[3],
        )


def _per_box(points: Boxes, reduce: np.ufunc, values: Array) -> Array:
    return reduce.reduceat(values, points.starts[:: points.sizes.shape[1]], axis=-1)


class _Newton:
    """The Newton system with the weights eliminated. Its unknowns are the moves of the duals and of some features.

    A feature that the barrier holds far more stiffly than the modules' curvature does is taken as linear.
    """

    def __init__(self, state: _State) -> None:
        self.state = state
        points, columns, modules = state.hulls.points, state.hulls.columns, state.relaxation.modules
        (boxes, rows), sides = state.duals.shape, state.relaxation.sides
        self.ratio = state.weights / state.reduced
        self.share = self.ratio / points.from_slots(points.per_slot(np.add, self.ratio))
        centred = columns - points.from_slots(points.per_slot(np.add, columns * self.share))
        self.logs, self.terms = centred[:sides], centred[sides:] * points.from_boxes(state.on_terms.T)
        self.z = z = 0
        if modules.features:
            slopes = np.zeros((sides, rows, *points.sizes.shape))
            slopes[modules.feature_side, :, :, modules.feature_unit] = state.gradients.transpose(2, 1, 0)
            self.terms += np.einsum("srp,sp->rp", points.from_slots(slopes), self.logs)
            first, second, pair = _pairs(sides)
            of_logs = points.per_slot(np.add, self.logs[first] * self.logs[second] * self.ratio)
            chosen = self._bent(of_logs[pair.diagonal()[modules.feature_side], :, modules.feature_unit].T)
            side, box, unit = self.at = (
                modules.feature_side[chosen],
                np.arange(boxes)[:, None],
                modules.feature_unit[chosen],
            )
            self.z = z = chosen.shape[1]
        # Covariances: among the rows' terms, of each feature with those, and among the features.
        self.spread = self.terms * self.ratio
        matrix = np.zeros((boxes, z + rows, z + rows))
        matrix[:, z:, z:] = -_products(points, self.spread, self.terms)
        matrix[:, z:, z:] -= (state.slacks / state.duals)[:, :, None] * np.eye(rows)
        if z:
            with_terms = points.per_slot(np.add, self.logs[:, None] * self.spread)[side, :, box, unit]
            among = of_logs[pair[side[:, :, None], side[:, None]], box[:, :, None], unit[:, :, None]]
            among *= unit[:, :, None] == unit[:, None]
            self.hessian = state.relaxation.curvature(state.tangent, state.multipliers, chosen)
            matrix[:, :z, :z] = among @ self.hessian + np.eye(z)
            matrix[:, :z, z:] = with_terms
            matrix[:, z:, :z] = -with_terms.swapaxes(1, 2) @ self.hessian
        # The objective's multiplier stays at 1.
        matrix[:, z], matrix[:, :, z] = 0, 0
        matrix[:, z, z] = 1
        self.matrix = matrix

    def _bent(self, give: Array) -> Array:
        """The features [box, chosen] whose curvature counts, from how far the barrier lets each give."""
        state, (boxes, features) = self.state, give.shape
        if features <= _FEW_FEATURES:
            return np.broadcast_to(np.arange(features), give.shape)
        weight = np.nan_to_num(give * state.relaxation.bends(state.tangent, state.multipliers))
        order = np.argsort(weight, axis=1)
        needed = (np.cumsum(np.take_along_axis(weight, order, 1), axis=1) > _NEGLECTED).sum(axis=1)
        return order[:, -int(np.clip(np.sort(needed)[int(0.9 * boxes)], 1, _MOST_FEATURES)) :]

    def direction(self, on_points: Array, on_rows: Array) -> tuple[Array, ...]:
        """Moves of the weights, reduced costs, slacks, duals and features, toward the given products of each pair."""
        state, z = self.state, self.z
        points = state.hulls.points
        aim = on_points / state.weights
        push = aim - state.costs
        right = np.zeros(self.matrix.shape[:2])
        right[:, z:] = -state.excess - on_rows / state.duals - _per_box(points, np.add, self.spread * push).T
        right[:, z] = 0
        if z:
            right[:, :z] = points.per_slot(np.add, self.logs * (self.ratio * push))[self.at]
        solved = _solve(self.matrix, right)
        features, duals = solved[:, :z], solved[:, z:]
        push -= np.einsum("cp,cp->p", points.from_boxes(duals.T), self.terms)
        if z:
            prices = np.zeros((len(self.logs), *points.sizes.shape))
            prices[self.at] = (self.hessian @ features[:, :, None])[:, :, 0]
            push -= np.einsum("cp,cp->p", points.from_slots(prices), self.logs)
        push -= points.from_slots(points.per_slot(np.add, push * self.share))
        slacks = (on_rows - state.slacks * duals) / state.duals - state.slacks
        slacks[:, 0] = 0
        return self.ratio * push, aim - state.reduced - push, slacks, duals, features


@cache
def _pairs(sides: int) -> tuple[Array, Array, Array]:
    """The two sides of each pair, and the number of the pair by [side, side]."""
    (first, second), pair = np.triu_indices(sides), np.zeros((sides, sides), dtype=int)
    pair[first, second] = pair[second, first] = np.arange(len(first))
    return first, second, pair


def _products(points: Boxes, left: Array, right: Array) -> Array:
    """`left @ right.T` over each box's points."""
    if len(left) <= 5:
        return _per_box(points, np.add, left[:, None] * right).transpose(2, 0, 1)
    edges = np.append(0, np.cumsum(points.totals)).tolist()
    return np.array([left[:, a:b] @ right[:, a:b].T for a, b in pairwise(edges)])


def _solve(matrix: Array, right: Array) -> Array:
    try:
        return np.linalg.solve(matrix, right[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:
        if len(matrix) == 1:
            return np.full(right.shape, np.nan)
        return np.concatenate([_solve(matrix[[box]], right[[box]]) for box in range(len(matrix))])
