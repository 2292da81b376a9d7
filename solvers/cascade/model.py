"""An element's Pyomo model. Whatever changes between solves is a mutable parameter."""

from __future__ import annotations

import math
from decimal import Decimal
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from relmodels.base.numbers import complement
from relmodels.models.formulas import EXPRESSIONS, is_number, log_complement, on_pyomo
from relmodels.models.layout import LEAST_Q, Layout
from relmodels.models.units import UnitTerms, weighted
from relmodels.solvers.cascade.element import Element, Holding, Rule, Supplied
from relmodels.solvers.cascade.structure import ALWAYS_FAILS, NEVER_FAILS, Key, Step

# A chain of steps gets a variable this often, which keeps the Hessian of a wide element sparse.
_CHAIN = 12
_FOR_USER = ("reliability", "copies", "parts", "unit_use", "block_reliability", "block_unreliability")


def _log(value: Any) -> Any:
    return math.log(max(value, LEAST_Q)) if is_number(value) else pyo.log(value)


def _exp(value: Any) -> Any:
    return EXPRESSIONS.function("exp", value)


def log_unreliability(reliability: Decimal) -> float:
    return math.log1p(-float(reliability)) if reliability < 0.5 else _log(float(complement(reliability)))


class ElementModel:
    """The model, and the handles by which a subproblem drives it.

    A link joins an element to its parent and has the element's name. Each end holds a copy of the link's quantities.
    """

    def __init__(self, element: Element, has_tolerances: bool, for_user: bool = False) -> None:
        self.element, self._is_for_user = element, for_user
        self.model = model = pyo.ConcreteModel(name=element.name)
        self.links = ({element.name: element.interface} if element.parent is not None else {}) | element.children
        self.defined: list[tuple[Any, Any]] = []  # each variable that others determine, with its expression
        self.values: dict[Key, Any] = {}
        self.told: dict[Key, Any] = {}  # the variables for blocks that other elements compute
        self._penalties: list[Any] = []
        self._chain: dict[Key, int] = {}
        self._bound = {key for keys in self.links.values() for key in keys}
        self._bound |= {key for key, _ in element.targets.values()}
        self._uses: dict[str, list[Any]] = {resource: [] for resource in element.resources}
        for name in ("log_q", "variable", "log_unreliability", "step", "scaled_use", "tolerance", "shortfall"):
            model.add_component(name, pyo.Var(pyo.Any, dense=False))
        model.option = pyo.Var(pyo.Any, dense=False, domain=pyo.Binary)
        for name in ("target", "price", "weight", "scale", "margin", "worth"):
            model.add_component(name, pyo.Param(pyo.Any, mutable=True, within=pyo.Any))
        for name in ("use", *_FOR_USER) if for_user else ("use",):
            model.add_component(name, pyo.Expression(pyo.Any))
        model.definitions, model.rules = pyo.ConstraintList(), pyo.Constraint(pyo.Any)
        if element.supplied is not None:
            self._adopt(element.supplied)
        for holding in element.holdings:
            self._add_unit(holding)
        for step in element.steps:
            self._add_step(step)
        self.copies = {link: [self._copy(link, key) for key in keys] for link, keys in self.links.items()}
        self._add_responses()
        self._add_targets_and_limits()
        self._add_objective(has_tolerances)

    def value(self, key: Key) -> Any:
        """What this element computes, or else a variable for what it decides or is told."""
        if key not in self.values:
            low, high = self.element.ranges[key]
            table = {"block": "log_unreliability", "unit": "log_q", "variable": "variable"}[key.kind]
            self.values[key] = variable = self.model.component(table)[key.name]
            variable.bounds = (low, high)
            if key.kind == "block":
                self.told[key] = variable
        return self.values[key]

    def _define(self, variable: Any, expression: Any) -> Any:
        self.model.definitions.add(variable == expression)
        self.defined.append((variable, expression))
        return variable

    def _set_block(self, key: Key, log_q: Any, is_wide: bool = False) -> None:
        """A sum over many options gets a variable, or its binaries would fill the Hessian."""
        if is_wide or key in self._bound:
            log_q = self._define(self.model.log_unreliability[key.name], log_q)
        self.values[key] = log_q

    def _adopt(self, supplied: Supplied) -> None:
        assert self.element.block is not None
        self.model.supplied = supplied.model
        self._set_block(self.element.block, _log(supplied.unreliability))
        for resource, use in supplied.uses.items():
            self._uses[resource].append(use)

    def _add_unit(self, holding: Holding) -> None:
        model, options, unit = self.model, holding.options, holding.options.unit
        variables = {key.name: self.value(key) for key in holding.variables}
        if unit.r_formula:
            log_q = log_complement(unit.r_formula.tree, unit.constants | variables)
            log_q = _log(1 - on_pyomo(unit.r_formula, unit.constants | variables)) if log_q is None else log_q
            self._define(model.log_q[unit.name], log_q).setub(0.0)
        elif unit.is_continuous:
            self.value(Key("unit", unit.name))
        # The terms are those of the all-at-once model, of a problem that has this unit alone.
        alone: Any = SimpleNamespace(units=[unit], variables=variables, assign=None)
        terms = UnitTerms(model, Layout(alone, [options], set(), False), 0)
        if len(options) > 1:
            model.definitions.add(sum(terms.chosen) == 1)
        for name in holding.items:
            self._set_block(Key("block", name), terms.log_unreliability()[0], is_wide=len(options) > 1)
        for resource in self.element.resources:
            use = terms.use(resource) * (len(holding.items) / len(unit.items))
            self._uses[resource].append(use)
        if self._is_for_user:
            self._describe(terms, holding)

    def _describe(self, terms: UnitTerms, holding: Holding) -> None:
        """For the user's own constraints."""
        model, options, unit = self.model, holding.options, holding.options.unit
        for name in holding.items:
            if not unit.mixing:
                model.reliability[name] = terms.reliability()
            model.copies[name] = weighted(options.copies, terms.chosen)
            for part, counts in zip(unit.parts, options.counts.T, strict=True):
                model.parts[name, part.name] = weighted(counts, terms.chosen)
            for resource in self.element.resources:
                model.unit_use[name, resource] = terms.use(resource) / len(unit.items)

    def _add_step(self, step: Step) -> None:
        result, pivot, if_working, if_failed = step
        log_q = 0.0 if pivot == ALWAYS_FAILS else self.value(pivot)

        def after(child: Key) -> Any:
            return 0.0 if child == ALWAYS_FAILS else self.values[child]

        if if_working == NEVER_FAILS:
            total = _log(0.0) if if_failed == NEVER_FAILS else log_q + after(if_failed)
        else:
            by_failure = 0.0 if if_failed == NEVER_FAILS else _exp(log_q + after(if_failed))
            total = _log((1 - _exp(log_q)) * _exp(after(if_working)) + by_failure)
        self._chain[result] = 1 + sum(self._chain.get(key, 0) for key in step[1:])
        if self._chain[result] >= _CHAIN and not is_number(total):
            total, self._chain[result] = self._define(self.model.step[result], total), 0
        if result.kind == "block":
            self._set_block(result, total)
        else:
            self.values[result] = total

    def _copy(self, link: str, key: Key) -> Any:
        if key.kind != "use":
            return self.value(key)
        self.model.scale[link, key.name] = 1.0
        scaled = self.model.scaled_use[link, key.name]
        if link != self.element.name:
            self._uses[key.name].append(self.model.scale[link, key.name] * scaled)
        return scaled

    def _add_responses(self) -> None:
        model, element = self.model, self.element
        for resource, terms in self._uses.items():
            model.use[resource] = sum(terms)
            if element.parent is not None:
                scale = model.scale[element.name, resource]
                self._define(model.scaled_use[element.name, resource], model.use[resource] / scale)
        if self._is_for_user:
            blocks = {key.name: log_q for key, log_q in self.values.items() if key.kind == "block"}
            for name, log_q in (blocks | ({element.name: self.value(element.block)} if element.block else {})).items():
                model.block_unreliability[name], model.block_reliability[name] = _exp(log_q), 1 - _exp(log_q)

    def _add_targets_and_limits(self) -> None:
        for name, (key, target) in self.element.targets.items():
            if target.least > 0:
                self._add_rule(("least", name), self.value(key), log_unreliability(target.least))
            if target.most < 1:
                self._add_rule(("most", name), -self.value(key), -log_unreliability(target.most))
        for resource, limit in self.element.limits.items():
            size = abs(float(limit)) or 1.0
            self._add_rule(("limit", resource), self.model.use[resource] / size, float(limit) / size)

    def _add_rule(self, rule: Rule, level: Any, most: float) -> None:
        """The margin makes up for rounding. A shortfall is allowed only when asking how near the rule can be met."""
        model = self.model
        model.shortfall[rule].bounds = (0.0, 0.0)
        model.rules[rule] = level - model.shortfall[rule] <= most - _parameter(model.margin, *rule)
        self._penalties.append(_parameter(model.worth, *rule) * model.shortfall[rule])

    def _add_objective(self, has_tolerances: bool) -> None:
        """Prices and weights on the gap between this end of each link and the other."""
        model, goal = self.model, self.element.objective
        terms = self._penalties
        if goal is not None:
            model.worth["objective"] = 1.0
            self.loss = model.use[goal.name] if goal.kind == "use" else self.value(goal)
            terms.append(model.worth["objective"] * self.loss)
        self.parameters: dict[str, list[Any]] = {}
        for link, copies in self.copies.items():
            places = range(len(copies))
            pairs = list(zip(*(side.tolist() for side in np.tril_indices(len(copies))), strict=True))
            targets, prices = ([_parameter(table, link, i) for i in places] for table in (model.target, model.price))
            weights = [_parameter(model.weight, link, i, j) for i, j in pairs]
            self.parameters[link] = [*targets, *prices, *weights]
            gaps = [copy - target for copy, target in zip(copies, targets, strict=True)]
            deviation = sum(weight * (gaps[i] * gaps[j]) for weight, (i, j) in zip(weights, pairs, strict=True))
            if has_tolerances and link != self.element.name:
                model.rules["tolerance", link] = deviation <= model.tolerance[link]
                self.defined.append((model.tolerance[link], deviation))
                deviation = model.tolerance[link]
            terms.append(deviation + sum(price * gap for price, gap in zip(prices, gaps, strict=True)))
        # The terms nearly cancel, and SCIP's gap is relative.
        model.objective = pyo.Objective(expr=1 + sum(terms))


def _parameter(table: Any, *index: Any) -> Any:
    table[index] = 0.0
    return table[index]
