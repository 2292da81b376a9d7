"""`sqp`: SciPy's SLSQP in `log q` on the evaluator, inside a search among neighbouring options."""

from __future__ import annotations

import dataclasses
import math
import warnings
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from relmodels.base.numbers import Array, whole
from relmodels.evaluation.evaluator import Batch, evaluator_of
from relmodels.evaluation.picks import batch_of_picks, first_guess, nearest_option
from relmodels.problem.decisions import decisions_of
from relmodels.problem.design import Design
from relmodels.problem.listing import usable_options
from relmodels.problem.system import System
from relmodels.solvers.local.sqp_moves import neighbours
from relmodels.solvers.method import BuiltIn, Outcome, Settings
from relmodels.solvers.repair import ROUNDING, project, repair

OPTIONS = {"rounds": None, "evaluations": None}

_MOST_VARIABLES = 2000  # SLSQP's matrices are dense
_ROUNDS = 200
_POLISHED_EACH_ROUND = 6
_LEAST_Q = 1e-18
_FAR = 1e6  # stands for an infinite or undefined value, from which the line search backs away
_NEARLY_FEASIBLE = 1e-9


class _Spent(Exception):
    """The time or the evaluations have run out."""


@dataclass(frozen=True)
class _Point:
    picks: Array
    batch: Batch
    broken: float
    loss: float

    def beats(self, other: _Point, by: float = 0.0) -> bool:
        if self.broken or other.broken:
            return self.broken < other.broken * (1 - by)
        return self.loss < other.loss - by * abs(other.loss)


def refusal(system: System, settings: Settings) -> str | None:
    if system.assign:
        return "does not take an assignment"
    if (count := sum(unit.is_continuous for unit in system.units) + len(system.variables)) > _MOST_VARIABLES:
        return f"takes at most {_MOST_VARIABLES} continuous decisions, and this problem has {count}"
    return None


def run(system: System, settings: Settings) -> Outcome:
    """`rounds` of changes to copies and parts follow the first solve; after a start there are none unless it fails."""
    options = {**OPTIONS, **settings.options}
    rounds, budget = (None if options[key] is None else whole(options[key], f"options.{key}") for key in OPTIONS)
    search = _Search(system, settings, math.inf if budget is None else budget)

    def descend() -> None:
        with suppress(_Spent), np.errstate(all="ignore"):
            _descend(search, settings, rounds)

    return settings.clock.best_effort(descend, lambda: Outcome(search.best_design(), evaluations=search.evaluations))


def _descend(search: _Search, settings: Settings, rounds: int | None) -> None:
    system = search.system
    point = search.polished(search.point_of(settings.start or first_guess(system, search.options)))
    if settings.start is not None and point.broken:
        point = min(point, search.polished(search.point_of(first_guess(system, search.options))), key=_rank)
    elif settings.start is not None and rounds is None and not system.is_discrete:
        rounds = 0
    for _ in range(_ROUNDS if rounds is None else rounds):
        if (better := search.improved(point)) is None:
            break
        point = better
        settings.progress(f"sqp: loss {point.loss:.9g}" if not point.broken else "sqp: no feasible design yet")


def _rank(point: _Point) -> tuple[float, float]:
    return point.broken, point.loss


class _Search:
    def __init__(self, system: System, settings: Settings, budget: float) -> None:
        self.system, self.evaluator, self.clock, self.budget = system, evaluator_of(system), settings.clock, budget
        self.options = usable_options(system)
        self.free = np.flatnonzero([unit.is_continuous for unit in system.units])
        self.ranges = np.array([(float(low), float(high)) for low, high in system.variables.values()]).reshape(-1, 2)
        self.random = np.random.default_rng(settings.seed)
        self.evaluations = 0
        self.records: list[_Point] = []  # each better than the one before
        self.tried: set[bytes] = set()

    def point_of(self, design: Design) -> _Point:
        pairs = zip(self.options, decisions_of(self.system, design), strict=True)
        picks = np.array([[nearest_option(*pair)] for pair in pairs])
        given = self.evaluator.batch_of([design])
        q = np.clip(given.q, self.evaluator.q_min, self.evaluator.q_max)
        variables = {
            name: np.clip(x, *ends) for (name, x), ends in zip(given.variables.items(), self.ranges, strict=True)
        }
        return self._best_of(picks, batch_of_picks(self.options, picks, q, variables))[0]

    def spend(self, designs: int) -> None:
        if self.evaluations + designs > self.budget or (self.records and self.clock.expired):
            raise _Spent
        self.evaluations += designs

    def _best_of(self, picks: Array, batch: Batch, count: int = 1) -> list[_Point]:
        self.spend(len(batch))
        values = self.evaluator.evaluate(batch)
        return self.ranked(picks, batch, self.evaluator.loss(values), self.evaluator.excesses(values), count)

    def ranked(self, picks: Array, batch: Batch, loss: Array, excess: Array, count: int) -> list[_Point]:
        allowed = _NEARLY_FEASIBLE if len(self.free) else ROUNDING * (not len(self.ranges))
        broken = np.where(np.isfinite(loss), np.where(excess > allowed, excess, 0.0).sum(axis=0), np.inf)
        order = np.lexsort((loss, broken))[:count]
        points = [_Point(picks[:, [i]], batch.take([i]), float(broken[i]), float(loss[i])) for i in order]
        if not self.records or points[0].beats(self.records[-1]):
            self.records.append(points[0])
        return points

    def best_design(self) -> Design | None:
        """The latest record that passes the exact check."""
        for point in [*self.records[:-6:-1], *(point for point in self.records[:-5] if not point.broken)][:8]:
            if checked := repair(self.system, self.evaluator.design_at(point.batch, 0)):
                return checked.design
        return None

    def improved(self, point: _Point) -> _Point | None:
        """A better design with other options for one unit or two."""
        picks = neighbours(self.options, point.picks[:, 0], self.random)
        picks = picks[:, [column.tobytes() not in self.tried for column in picks.T]]
        if not picks.shape[1]:
            return None
        base = point.batch.take(np.zeros(picks.shape[1], dtype=int))
        batch = batch_of_picks(self.options, picks, base.q, base.variables)
        is_rigid = not len(self.free) and not len(self.ranges)
        if len(self.free):
            # Let each changed unit keep its reliability as a whole, then slide every design onto the tight constraints.
            q = np.where(batch.copies * base.copies > 0, batch.q ** (base.copies / batch.copies), batch.q)
            batch.q[self.free] = np.clip(q, self.evaluator.q_min, self.evaluator.q_max)[self.free]
            self.spend(4 * len(batch))
            tight = self.evaluator.excesses(self.evaluator.evaluate(point.batch)) > -1e-6
            batch = project(self.system, batch, tight=tight, accept=1e-3)[0]
            values = self.evaluator.evaluate(batch)
            excess = np.maximum(self.evaluator.excesses(values) - 1e-3, 0).sum(axis=0)
            keep = np.lexsort((self.evaluator.loss(values), excess))[: _POLISHED_EACH_ROUND * 2]
            picks, batch = picks[:, keep], batch.take(keep)
        candidates = self._best_of(picks, batch, 1 if is_rigid else _POLISHED_EACH_ROUND * 2)
        best = min(map(self.polished, candidates), key=_rank)
        return best if best.beats(point, by=1e-9) else None

    def polished(self, point: _Point) -> _Point:
        """SLSQP starts afresh for as long as that helps, since its estimate of the curvature goes stale."""
        self.tried.add(point.picks[:, 0].tobytes())
        for _ in range(8 if len(self.free) or len(self.ranges) else 0):
            found = _Subproblem(self, point).solve()
            point, gained = min(found, point, key=_rank), found.beats(point, by=1e-7)
            if not gained:
                break
        return point


class _Subproblem:
    """The continuous decisions with the options fixed: `log q`, then each design variable as a share of its range."""

    def __init__(self, search: _Search, start: _Point) -> None:
        self._search, self._start, self._best = search, start, start
        evaluator, free = search.evaluator, search.free
        self._low, self._high = (np.log(np.maximum(q[free, 0], _LEAST_Q)) for q in (evaluator.q_min, evaluator.q_max))
        self._width = np.diff(search.ranges)[:, 0]
        # A cost that is exponential in the reliability is far nearer a quadratic after a logarithm.
        self._size = abs(start.loss) if 0 < abs(start.loss) < math.inf else 1.0
        self._at = self._slopes_at = b""

    def solve(self) -> _Point:
        search, batch = self._search, self._start.batch
        shares = [
            (x[0] - low) / (width or 1)
            for x, (low, _), width in zip(batch.variables.values(), search.ranges, self._width, strict=True)
        ]
        lower, upper = np.r_[self._low, np.zeros(len(shares))], np.r_[self._high, np.ones(len(shares))]
        x = np.clip(np.r_[np.log(np.maximum(batch.q[search.free, 0], _LEAST_Q)), shares], lower, upper)
        if np.abs(self._values(x)).max() >= _FAR or np.abs(self._slopes(x)).max() >= _FAR:
            x = np.clip(x, lower + 0.05 * (upper - lower), upper - 0.05 * (upper - lower))
        # A limit that the options alone just meet has no margin to give.
        rows = 1 + np.flatnonzero(self._slopes(x)[1:].any(axis=1) | (np.abs(self._values(x)[1:]) > _NEARLY_FEASIBLE))
        rules = {
            "type": "ineq",
            "fun": lambda x: -self._values(x)[rows] - 1e-11,
            "jac": lambda x: -self._slopes(x)[rows],
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # it warns on stepping an ulp past a bound
            minimize(
                lambda x: self._values(x)[0],
                x,
                jac=lambda x: self._slopes(x)[0].copy(),
                method="SLSQP",
                bounds=list(zip(lower, upper, strict=True)),
                constraints=[rules] if len(rows) else [],
                options={"maxiter": 100 + 2 * len(x), "ftol": 1e-12},
            )
        return self._best

    def _batch(self, columns: Array) -> Batch:
        search, count = self._search, len(self._low)
        batch = self._start.batch.take(np.zeros(columns.shape[1], dtype=int))
        log_q, q_min, q_max = columns[:count], search.evaluator.q_min[search.free], search.evaluator.q_max[search.free]
        batch.q[search.free] = np.where(log_q <= self._low[:, None], q_min, np.minimum(np.exp(log_q), q_max))
        values = np.clip(search.ranges[:, :1] + columns[count:] * self._width[:, None], *search.ranges.T[:, :, None])
        return dataclasses.replace(batch, variables=dict(zip(batch.variables, values, strict=True)))

    def _objective(self, loss: Array) -> tuple[Array, Array]:
        """A rising function of the loss, and its slope."""
        if self._search.system.maximize:
            return np.log(np.maximum(loss, 1e-300)), 1 / np.maximum(loss, 1e-300)
        return np.arcsinh(1e3 * (loss / self._size)), 1 / np.hypot(loss, 1e-3 * self._size)

    def _values(self, x: Array) -> Array:
        if x.tobytes() != self._at:
            search, evaluator = self._search, self._search.evaluator
            search.spend(1)
            self._at, self._here = x.tobytes(), self._batch(x[:, None])
            self._evaluated = evaluator.evaluate(self._here)
            loss, excess = evaluator.loss(self._evaluated), evaluator.excesses(self._evaluated)
            point = search.ranked(self._start.picks, self._here, loss, excess, 1)[0]
            self._best = point if point.beats(self._best) else self._best
            self._outputs = _bounded(np.r_[self._objective(loss)[0], np.arcsinh(excess[:, 0])])
        return self._outputs

    def _slopes(self, x: Array) -> Array:
        if x.tobytes() != self._slopes_at:
            self._values(x)
            search, values = self._search, self._evaluated
            system, evaluator = search.system, search.evaluator
            gradients = evaluator.gradients(self._here, list(dict.fromkeys([system.main_block, *system.targets])))
            of_loss = evaluator.loss(gradients)[:, 0] * self._objective(evaluator.loss(values))[1]
            of_rules = evaluator.excess_gradients(values, gradients)[:, :, 0] / np.hypot(1, evaluator.excesses(values))
            slopes = np.hstack([np.vstack([of_loss, of_rules])[:, search.free], self._variable_slopes(x)])
            self._slopes_at, self._jacobian = x.tobytes(), _bounded(np.nan_to_num(slopes, posinf=_FAR, neginf=-_FAR))
        return self._jacobian

    def _variable_slopes(self, x: Array) -> Array:
        """By central differences, since the evaluator's gradients are in `log q` alone."""
        count, evaluator = len(self._width), self._search.evaluator
        if not count:
            return np.zeros((len(self._outputs), 0))
        self._search.spend(2 * count)
        columns = x[:, None] + 1e-6 * np.hstack([steps := np.eye(len(x))[:, -count:], -steps])
        columns[-count:] = np.clip(columns[-count:], 0, 1)
        values = evaluator.evaluate(self._batch(columns))
        outputs = np.vstack([self._objective(evaluator.loss(values))[0], np.arcsinh(evaluator.excesses(values))])
        return (outputs[:, :count] - outputs[:, count:]) / np.diag(columns[-count:, :count] - columns[-count:, count:])


def _bounded(values: Array) -> Array:
    return np.clip(np.nan_to_num(values, nan=_FAR), -_FAR, _FAR)


METHOD = BuiltIn(run, refusal, OPTIONS)
