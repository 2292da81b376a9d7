"""Trading the options of units between elements, by a linear model of the whole around one design."""

from __future__ import annotations

import math

import numpy as np

from relmodels.base.numbers import Array
from relmodels.base.streams import silenced
from relmodels.evaluation.evaluator import Batch, evaluator_of
from relmodels.evaluation.picks import batch_of_picks
from relmodels.models.units import log_q_range
from relmodels.solvers.cascade.plan import Plan
from relmodels.solvers.cascade.points import Point, design_at
from relmodels.solvers.cascade.structure import Key
from relmodels.solvers.cascade.subproblem import Subproblem
from relmodels.solvers.clock import Clock

# Where a continuous unit is tried: across its range, and in `log q` on either side of where it is.
_ACROSS, _NEAR = np.linspace(0, 1, 21), np.array([-0.4, -0.2, -0.07, 0.0, 0.07, 0.2, 0.4])
_STEEPEST = 1e4
_NODES = 500

Row = tuple[Array, Array, float, float]  # columns, coefficients, and the least and most of their sum


class Reselection:
    """The columns are a binary for each option of each unit, then a weight for each point tried on a curve."""

    def __init__(self, plan: Plan, handled: dict[str, Subproblem]) -> None:
        self._plan, self._system = plan, plan.system
        counts = [len(options) for options in plan.options]
        self._first = dict(
            zip((unit.name for unit in plan.system.units), np.cumsum([0, *counts]).tolist(), strict=False)
        )
        self._binaries = sum(counts)
        self._rows: list[Row] = [
            (first + np.arange(count), np.ones(count), 1.0, 1.0)
            for first, count in zip(self._first.values(), counts, strict=True)
        ]
        for subproblem in handled.values():
            self._rows += self._rules_on_picks(subproblem)

    def _rules_on_picks(self, subproblem: Subproblem) -> list[Row]:
        """A user's constraints that are linear in the options alone. The elements' own solves enforce the others."""
        program = subproblem.program
        box, tape = program.box(), program.tape
        ours = np.full(len(program.variables), -1)
        for name, columns in subproblem.picks.items():
            ours[columns] = self._first[name] + np.arange(len(columns))
        with np.errstate(all="ignore"):
            constants, slopes = tape.at(np.zeros(len(ours))), tape.jacobian()
        rows: list[Row] = [
            (ours[[column]], np.ones(1), box.lower[column], box.upper[column])
            for column in np.flatnonzero((ours >= 0) & (box.upper - box.lower < 1))
        ]
        for row in np.flatnonzero(tape.is_linear[1:]):
            entries = tape.rows == row + 1
            if entries.any() and ((columns := ours[tape.columns[entries]]) >= 0).all():
                ends = box.row_lower[row] - constants[row + 1], box.row_upper[row] - constants[row + 1]
                rows.append((columns, slopes[entries], *ends))
        return rows

    def exclude(self, point: Point) -> None:
        columns = np.array([self._first[name] + pick for name, pick in point.picks.items()])
        self._rows.append((columns, np.ones(len(columns)), -np.inf, len(columns) - 1))

    @silenced()
    def propose(self, centre: Point, clock: Clock) -> Point | None:
        """The options that the linear model likes best, among those not tried yet."""
        from scipy.optimize import Bounds, LinearConstraint, milp
        from scipy.sparse import coo_array

        units, picks, log_q = self._candidates(centre)
        objective, rules = self._effects(centre, units, picks, log_q)
        usable = np.isfinite(objective) & np.isfinite([slopes for slopes, _, _ in rules]).all(axis=0)
        weights = self._binaries + np.arange(len(units))
        rows = self._rows + [(weights[usable], slopes[usable], least, most) for slopes, least, most in rules]
        option = np.array(list(self._first.values()))[units] + picks
        owners = np.repeat(np.arange(len(rows)), [len(row[0]) for row in rows])
        # The last rows make the weights on each option's points add up to its binary.
        matrix = coo_array(
            (
                np.concatenate([*(row[1] for row in rows), np.ones(len(units)), -np.ones(self._binaries)]),
                (
                    np.concatenate([owners, len(rows) + option, len(rows) + np.arange(self._binaries)]),
                    np.concatenate([*(row[0] for row in rows), weights, np.arange(self._binaries)]),
                ),
            )
        )
        ends = ([row[side] for row in rows] + [0.0] * self._binaries for side in (2, 3))
        answer = milp(
            np.append(np.zeros(self._binaries), np.where(usable, 1e3 * objective, 0.0)),
            integrality=np.arange(matrix.shape[1]) < self._binaries,
            bounds=Bounds(0, np.append(np.ones(self._binaries), usable)),
            constraints=LinearConstraint(matrix, *ends),
            options={"node_limit": _NODES, "time_limit": clock.remaining, "mip_rel_gap": 1e-6},
        )
        if answer.x is None:
            return None
        point = Point(dict(centre.values), {})
        means = np.bincount(units, answer.x[weights] * log_q)
        for unit, options, mean in zip(self._system.units, self._plan.options, means, strict=True):
            if len(options) > 1:
                point.picks[unit.name] = int(np.argmax(answer.x[self._first[unit.name] :][: len(options)]))
            if unit.is_continuous:
                point.values[Key("unit", unit.name)] = float(mean)
        self.exclude(point)
        return point

    def _candidates(self, centre: Point) -> tuple[Array, Array, Array]:
        """The unit, option and `log q` of every point that is tried."""
        found = []
        for index, (unit, options) in enumerate(zip(self._system.units, self._plan.options, strict=True)):
            grid = np.zeros(1)
            if unit.is_continuous:
                low, high = log_q_range(unit)
                near = np.clip(centre.values[Key("unit", unit.name)] + _NEAR, low, high)
                grid = np.unique(np.append(low + _ACROSS * (high - low), near))
            picks, log_q = (side.ravel() for side in np.meshgrid(np.arange(len(options)), grid))
            found.append((np.full(len(picks), index), picks, log_q))
        units, picks, log_q = map(np.concatenate, zip(*found, strict=True))
        return units, picks, log_q

    def _batch(self, units: Array, picks: Array, log_q: Array, now: Batch) -> tuple[Batch, Array]:
        """A batch in which every candidate appears, and the column where it does."""
        column = np.arange(len(units)) - np.searchsorted(units, units)
        table = np.zeros((len(self._system.units), column.max() + 1), dtype=int)
        q = np.full(table.shape, 0.5)
        table[units, column], q[units, column] = picks, np.exp(log_q)
        variables = {name: np.repeat(value, table.shape[1]) for name, value in now.variables.items()}
        return batch_of_picks(self._plan.options, table, q, variables), column

    def _effects(
        self, centre: Point, units: Array, picks: Array, log_q: Array
    ) -> tuple[Array, list[tuple[Array, float, float]]]:
        """What each candidate alone would change in the objective, and in each limit and target, with their room.

        Blocks are taken in `-log R`, which is a sum for units in series.
        """
        system, evaluator = self._system, evaluator_of(self._system)
        now = evaluator.batch_of([design_at(system, self._plan.options, centre)])
        batch, column = self._batch(units, picks, log_q, now)
        uses, uses_now = evaluator.unit_uses(batch), evaluator.unit_uses(now)
        works, fails = evaluator.event_probabilities(now)
        nodes = system.diagram.sweep(works, fails)
        rise = evaluator.event_probabilities(batch)[1] - fails

        def use_change(resource: str, size: float) -> Array:
            return (uses[resource] - uses_now[resource])[units, column] / size

        def hazard_change(block: str) -> tuple[Array, float]:
            r, q = nodes[system.diagram.roots[block], :, 0]
            change = np.zeros(batch.q.shape)
            lost = system.diagram.birnbaum(block, works, fails, nodes) * rise / max(r, 1e-300)
            np.add.at(change, evaluator.unit_of_event, -np.log1p(-np.minimum(lost, 1 - 1e-12)))
            return change[units, column], -math.log1p(-q) if q < 0.5 else -math.log(max(r, 1e-300))

        rules = []
        with np.errstate(all="ignore"):
            for resource, limit in system.limits.items():
                size = abs(float(limit)) or 1.0
                rules.append((use_change(resource, size), -np.inf, (float(limit) - uses_now[resource].sum()) / size))
            for block, target in system.targets.items():
                change, hazard = hazard_change(block)
                least, most = (-float(end.ln()) for end in (target.most, target.least))
                size = most if 0 < most < math.inf else least or 1.0
                rules.append((change / size, (least - hazard) / size if least else -np.inf, (most - hazard) / size))
            if system.minimize:
                objective = use_change(system.minimize, abs(uses_now[system.minimize].sum()) or 1.0)
            else:
                change, hazard = hazard_change(system.main_block)
                objective = change / (hazard or 1.0)
        return np.minimum(objective, _STEEPEST), [(np.minimum(row, _STEEPEST), low, high) for row, low, high in rules]
