"""Blocks' reliabilities as Pyomo expressions of their units', in logarithms.

In parallel, log-unreliabilities add. Otherwise `Q = q Q(failed) + (1 - q) Q(working)` is divided through by Q, so that
a solver's absolute tolerance on it is a relative one on Q, however many nines there are.
"""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from relmodels.models.events import Events, log_of_complement, pivot_log_q
from relmodels.models.formulas import EXPRESSIONS, is_number
from relmodels.models.layout import (
    LEAST_LOG_Q,
    LEAST_SUMMED_Q,
    MOST_HAZARD,
    RESOLUTION,
    Definition,
    Layout,
    Measure,
    value_of,
    with_room,
)
from relmodels.models.modules import is_plain_parallel
from relmodels.models.units import UnitTerms, weighted
from relmodels.structure.diagram.sweep import FAILED, WORKING

# A hazard is infinite for a module that cannot work, but a longer series than this needs the sum all the same.
_LONG_SERIES = 50
_LEAST_LOGGED_R = 1e-4


class LogQ(NamedTuple):
    expression: Any
    least: float
    most: float
    log_r: Any = None  # of a discrete unit, where it is linear in the options too


_NEVER_FAILS, _ALWAYS_FAILS = LogQ(-math.inf, -math.inf, -math.inf), LogQ(0.0, 0.0, 0.0)


class BlockTerms:
    """Adds variables and constraints as blocks are asked for, with the values that the units' variables give."""

    def __init__(self, model: Any, layout: Layout, events: Events, units: list[UnitTerms], is_linear: bool) -> None:
        self._model, self._layout, self._events, self._units, self._is_linear = model, layout, events, units, is_linear
        self._of_event = {FAILED: _ALWAYS_FAILS, WORKING: _NEVER_FAILS}
        self._of_unit: dict[tuple[int, int], LogQ] = {}
        model.log_failure = pyo.VarList()
        model.failure = pyo.ConstraintList()

    def measure(self, block: str, unreliability: float | None) -> Measure:
        """The better form for a block whose unreliability is about this, if that is known."""
        events, top = self._events, self._events.of_block[block]
        members = events.in_series(top)
        is_tabulated = all(self._has_linear_hazard(member) for member in members)
        if top in (FAILED, WORKING) or (self._is_linear and is_plain_parallel(events, top) and not is_tabulated):
            return Measure(self.log_unreliability(block))
        if not is_tabulated and len(members) == 1:
            return Measure(self.log_unreliability(block))
        hazards = [self._hazard(member) for member in members]
        if unreliability is None:
            size = sum(self._present_hazard(member) for member in members)
        else:
            size = -math.log1p(-min(unreliability, 0.9))
        may_die = any(not self._has_linear_hazard(member) and self._log_q(member).most > -1e-8 for member in members)
        if not is_tabulated and (not size >= LEAST_SUMMED_Q or (may_die and len(members) <= _LONG_SERIES)):
            return Measure(self.log_unreliability(block))
        if may_die:
            self._layout.doubts.append(f"a module of the long series {block} can have no reliability at all")
        scale = 10.0 ** -math.floor(math.log10(min(max(size, RESOLUTION), 1.0)))
        return Measure(scale * pyo.quicksum(hazards), scale)

    def log_unreliability(self, block: str) -> Any:
        log_q = self._log_q(self._events.of_block[block]).expression
        return max(log_q, LEAST_LOG_Q) if is_number(log_q) else log_q

    def log_reliability(self, block: str) -> Any:
        return -pyo.quicksum(map(self._hazard, self._events.in_series(self._events.of_block[block])))

    def _has_linear_hazard(self, event: int) -> bool:
        if self._events.all[event].kind == "item":
            return self._units[self._events.unit(event)].has_linear_hazard
        return event in self._layout.combinations

    def _hazard(self, event: int) -> Any:
        if event in self._layout.combinations:
            hazards = np.minimum(-log_of_complement(self._layout.combinations[event].log_q), MOST_HAZARD)
            return weighted(hazards, (self._model.combination[event, each] for each in range(len(hazards))))
        if self._has_linear_hazard(event):
            return self._units[self._events.unit(event)].hazard(self._events.kind(event))
        log_q, _, most, _ = self._single(event)
        if is_number(log_q):
            return min(-float(log_of_complement(log_q)), MOST_HAZARD)
        return -pyo.log(1 - pyo.exp(log_q - 1e-12 * (most > -1e-12)))

    def _present_hazard(self, event: int) -> float:
        if self._has_linear_hazard(event):
            return value_of(self._hazard(event))
        return -float(log_of_complement(value_of(self._log_q(event).expression)))

    def _log_q(self, top: int) -> LogQ:
        for event in self._events.below(top, self._of_event):
            kind, members, _ = self._events.all[event]
            if kind == "item":
                self._of_event[event] = self._unit_log_q(self._events.unit(event), self._events.kind(event))
            elif kind == "parallel":
                self._of_event[event] = _added([self._of_event[member] for member in members])
            elif kind == "pivot":
                self._of_event[event] = self._pivot(*map(self._single, members))
            else:
                self._of_event[event] = self._series([self._single(member) for member in members])
        return self._of_event[top]

    def _series(self, members: list[LogQ]) -> LogQ:
        """Joined in pairs, so that a solver's tolerance adds up over few steps."""
        while len(members) > 1:
            pairs = zip(members[::2], members[1::2], strict=False)
            members = [self._pivot(first, second, _ALWAYS_FAILS) for first, second in pairs] + members[
                len(members) // 2 * 2 :
            ]
        return members[0]

    def _unit_log_q(self, unit: int, kind: int) -> LogQ:
        if (unit, kind) not in self._of_unit:
            terms = self._units[unit]
            log_q = self._as_variable(LogQ(*terms.log_unreliability(kind)))
            if terms.has_linear_hazard:
                log_q = log_q._replace(log_r=self._as_variable(LogQ(*terms.log_reliability(kind))).expression)
            self._of_unit[unit, kind] = log_q
        return self._of_unit[unit, kind]

    def _single(self, event: int) -> LogQ:
        """As a number or one variable, which keeps the Hessian sparse."""
        self._of_event[event] = self._as_variable(self._log_q(event))
        return self._of_event[event]

    def _as_variable(self, log_q: LogQ) -> LogQ:
        if is_number(log_q.expression) or log_q.expression.is_variable_type():
            return log_q
        variable = self._variable(log_q.least, log_q.most)
        self._define(variable, log_q.expression - variable == 0, (log_q.expression,))
        return log_q._replace(expression=variable)

    def _pivot(self, item: LogQ, if_working: LogQ, if_failed: LogQ) -> LogQ:
        if if_working.most == -math.inf:
            return _added([item, if_failed])
        if if_failed.most == -math.inf:
            # A failure repairs this event, so its unreliability can be zero.
            if_failed = LogQ(LEAST_LOG_Q, LEAST_LOG_Q, LEAST_LOG_Q)
        ends = pivot_log_q(np.array([[item.least], [item.most]]), np.array(if_working[1:3]), np.array(if_failed[1:3]))
        least, most = float(ends[:, 0].min()), float(ends[:, 1].max())
        operands = y, working, failed = item.expression, if_working.expression, if_failed.expression
        if all(map(is_number, operands)):
            return LogQ(least, least, least)
        z = self._variable(least, most)
        r = 1 - EXPRESSIONS.function("exp", y)
        # Inside the exponential the constraint is convex but for log r, which needs r to stay clear of zero.
        if item.log_r is not None:
            after_working = pyo.exp(item.log_r + working - z)
        elif item.most < -_LEAST_LOGGED_R:
            after_working = pyo.exp(EXPRESSIONS.function("log", r) + working - z)
        else:
            after_working = r * pyo.exp(working - z)
        self._define(z, pyo.exp(y + failed - z) + after_working == 1, operands)
        return LogQ(z, least, most)

    def _variable(self, least: float, most: float) -> Any:
        variable = self._model.log_failure.add()
        variable.bounds = with_room(least, most)
        return variable

    def _define(self, variable: Any, relation: Any, operands: tuple[Any, ...]) -> None:
        definition = Definition(variable, self._model.failure.add(relation), operands)
        definition.update()
        self._layout.definitions.append(definition)


def _added(members: list[LogQ]) -> LogQ:
    expressions, least, most, _ = zip(*members, strict=True)
    return LogQ(pyo.quicksum(expressions), sum(least), sum(most))


def add_combinations(model: Any, layout: Layout, units: list[UnitTerms]) -> None:
    """A binary for each joint option of a module, tied to its units' options."""
    listed = layout.combinations.items()
    indices = [(module, each) for module, combinations in listed for each in range(len(combinations.log_q))]
    model.combination = pyo.Var(pyo.Set(initialize=indices, dimen=2), domain=pyo.Binary, initialize=0)
    model.combined = pyo.ConstraintList()
    for module, combinations in listed:
        for unit, picks in zip(combinations.units, combinations.picks, strict=True):
            order = np.argsort(picks, kind="stable")
            edges = np.searchsorted(picks[order], np.arange(len(units[unit].chosen) + 1))
            for chosen, (start, stop) in zip(units[unit].chosen, itertools.pairwise(edges), strict=True):
                having = pyo.quicksum(model.combination[module, each] for each in order[start:stop].tolist())
                model.combined.add(having - chosen == 0)
