"""An edited model as the problem that it now states, so that any method can take it and a proof can be checked."""

from __future__ import annotations

import dataclasses
import math
from collections import defaultdict
from decimal import Context, Decimal
from typing import Any

from relmodels.base.errors import InputError, quietly
from relmodels.base.numbers import complement, exact, typed, whole_or_typed
from relmodels.models.changes import Edited, with_requirements
from relmodels.models.for_users import option_design
from relmodels.models.layout import LEAST_Q, MOST_HAZARD, RESOLUTION
from relmodels.models.linear_rules import CONSTANT, Inequality, Term, Unstated, inequalities
from relmodels.problem.assign import stock_of
from relmodels.problem.system import System
from relmodels.problem.targets import Target

_COUNTS = ("copies", "parts", "option")
_OF_BLOCKS = ("block_reliability", "block_unreliability", "log_reliability", "log_unreliability", "target")
_QUOTIENTS = Context(prec=40)
# The digits of a probability that its logarithm in a double keeps.
_FROM_LOGARITHMS = Context(prec=13)


def restate(edited: Edited) -> System:
    """Raises `Unstated` for a change that only a solver of Pyomo models can honour."""
    if edited.objective is not None:
        raise Unstated(f"the objective {edited.objective.name} is your own")
    return _Restatement(edited).system() if edited.is_changed else edited.system


class _Restatement:
    def __init__(self, edited: Edited) -> None:
        self._layout = layout = edited.model._layout
        self._limits, self._targets = dict(edited.system.limits), dict(edited.system.targets)
        self._rules = dict(layout.system.problem.rules)
        self._closed: dict[str, list[Any]] = defaultdict(list)
        self._terms = self._own_terms()
        self._held = Inequality("fixed options and parts")
        for variable in edited.variables:
            if variable.fixed and not _is_allowed(variable):
                raise Unstated(f"{variable.name} is fixed at a value that it cannot take")
        for variable, bounds in edited.narrowed:
            self._narrow(variable, *bounds)
        sides = [side for constraint in edited.constraints for side in inequalities(constraint, self._terms)]
        shapes = {side.shape() for side in sides}
        for side in sides:
            self._take(side, is_equation=side.shape(-1) in shapes)
        self._add_rule(self._held)

    def _own_terms(self) -> dict[int, Term]:
        own, terms = self._layout.own, {}
        for name in (*_COUNTS, "use", "unit_use", "reliability", "log_q", *_OF_BLOCKS[:-1]):
            for index, component in getattr(own, name).items():
                if name != "reliability" or index in own.log_q:  # the others are sums over options
                    terms[id(component)] = (name, *index) if isinstance(index, tuple) else (name, index)
        for block, measure in self._layout.target_measures.items():
            terms.setdefault(id(measure.expression), ("target", block))
        return terms

    def system(self) -> System:
        built = self._layout.system
        if any(target.least > target.most for target in self._targets.values()):
            raise Unstated("the targets on one block contradict each other")
        problem = with_requirements(built, self._limits, self._targets)
        try:
            if self._closed and problem.assign:
                closed = {
                    place: (*(problem.assign.closed or {}).get(place, ()), *more)
                    for place, more in self._closed.items()
                }
                assign = dataclasses.replace(problem.assign, closed={**(problem.assign.closed or {}), **closed})
                problem = problem.replace(assign=assign)
            with quietly():  # building gave them once
                system = System(problem.replace(rules=self._rules))
        except InputError as error:
            raise Unstated(f"as a problem they fail at {error.place}: {error.cause.partition(';')[0]}") from None
        if (list(system.blocks), system.main_block) == (list(built.blocks), built.main_block):
            system.diagram = built.diagram
        return system

    def _narrow(self, variable: Any, first: float, last: float) -> None:
        least, most = (variable.value,) * 2 if variable.fixed else variable.bounds
        ends = [(sign, end) for sign, end, was in ((-1, least, first), (1, most, last)) if end != was]
        if variable.parent_component() is getattr(self._layout.own, "placed", None):
            self._restrict(variable.index()[0], variable.index()[1], least, most)
        elif (term := self._terms.get(id(variable))) is None:
            raise Unstated(f"{variable.name} is narrowed")
        elif term[0] == "log_q":
            for sign, end in ends:
                self._bound_reliability(variable.name, term[1], _from_logarithm(end), is_least=sign > 0)
        else:
            for sign, end in ends:
                whole = math.floor(sign * end + 1e-9) * sign
                # Those that are held at an end of their range can share one row.
                is_held = term[0] != "copies" and whole == (first if sign > 0 else last)
                side = self._held if is_held else Inequality(variable.name)
                side.weights[term] += sign
                side.weights[CONSTANT] -= sign * whole
                if not is_held:
                    self._add_rule(side)

    def _restrict(self, position: str, label: str | int, least: float, most: float) -> None:
        stock, labels = stock_of(self._layout.system.assign), list(self._layout.own.components)
        if not stock.names and len(stock.by_reliability) < len(stock):
            raise Unstated(f"placed[{position},{label}] is fixed, and equal components have no names")
        for other, mention in zip(labels, stock.names or map(typed, stock.reliabilities), strict=True):
            if most < 1 if other == label else least > 0:
                self._closed[position].append(mention)

    def _take(self, side: Inequality, is_equation: bool) -> None:
        terms = side.terms
        kind, name = next(iter(terms))[:2] if terms else ("", "")
        is_whole = all(weight == weight.to_integral_value() for weight in side.weights.values())
        is_of_counts = is_whole and all(term[0] in _COUNTS for term in terms)
        if is_equation and not is_of_counts and (len(terms) > 1 or kind not in ("reliability", "log_q")):
            raise Unstated(f"the constraint {side.name} is an equation, and not one in whole numbers")
        if len(terms) != 1 or kind in (*_COUNTS, "unit_use"):
            return self._add_rule(side)
        (weight,) = terms.values()
        end = _QUOTIENTS.divide(side.weights[CONSTANT], weight).copy_negate()
        if kind == "reliability":
            self._bound_reliability(side.name, name, end, is_least=weight < 0)
        elif kind == "log_q":
            self._bound_reliability(side.name, name, _from_logarithm(float(end)), is_least=weight > 0)
        elif kind in _OF_BLOCKS:
            self._bound_block(side, kind, name, end, is_most=weight > 0)
        elif weight == 1 and name in self._layout.system.limits:
            limit = side.lenient(CONSTANT).copy_negate()
            self._limits[name] = min(limit, self._limits.get(name, limit))
        else:
            self._add_rule(side)

    def _bound_reliability(self, name: str, unit: str, r: Decimal, is_least: bool) -> None:
        own = self._layout.system.units[self._layout.system.unit_of[unit]]
        for end in (own.r_min, own.r_max):  # its logarithm may have come back with other last digits
            r = end if abs(complement(r) - complement(end)) <= complement(end) / 10**12 + 2 * exact(LEAST_Q) else r
        self._name(name, {"reliability": {unit: 1}, "at_least" if is_least else "at_most": typed(r)})

    def _bound_block(self, side: Inequality, kind: str, block: str, end: Decimal, is_most: bool) -> None:
        is_least = is_most == ("unreliability" in kind or kind == "target")
        if kind == "target":
            scale = self._layout.target_measures[block].scale
            kind, end = ("log_reliability", -end / exact(scale)) if scale else ("log_unreliability", end)
        if (
            kind.startswith("log")
            and not (1 - MOST_HAZARD if kind == "log_reliability" else math.log(RESOLUTION)) < end < 0
        ):
            raise Unstated(f"the constraint {side.name} is past what the model's logarithms resolve")
        end = complement(_from_logarithm(float(end))) if kind.startswith("log") else end
        r = complement(end) if "unreliability" in kind else end
        if kind.startswith("block") and 0 <= r <= 1 and self._layout.system.criterion.adds:
            r = self._layout.system.criterion.least_for(complement(r))
        least, most = self._targets.get(block, (Decimal(0), Decimal(1)))[:2]
        self._targets[block] = Target(max(least, r), most) if is_least else Target(least, min(most, r))

    def _add_rule(self, side: Inequality) -> None:
        if not side.terms:
            if side.lenient(CONSTANT) > 0:
                raise Unstated(f"the constraint {side.name} is broken whatever is decided")
            return
        # A rule reads better with weights that are not all negative.
        sign = -1 if max(side.terms.values()) < 0 else 1
        rule: dict[str, Any] = {"at_most" if sign > 0 else "at_least": _signed(side.lenient(CONSTANT), -sign)}
        for term in side.terms:
            (kind, name, *inner), weight = term, _signed(side.lenient(term), sign)
            if kind == "log_q" or kind in _OF_BLOCKS:
                raise Unstated(f"the constraint {side.name} is not linear in copies, parts, options and uses")
            if kind == "option":
                rule.setdefault(kind, {}).setdefault(name, []).append(self._option(name, *inner) | {"weight": weight})
            elif inner:
                rule.setdefault(kind, {}).setdefault(name, {})[inner[0]] = weight
            else:
                rule.setdefault(kind, {})[name] = weight
        self._name(side.name, rule)

    def _option(self, unit: str, index: int) -> dict[str, Any]:
        options = self._layout.options[self._layout.system.unit_of[unit]]
        # Two parts that are as reliable, with no copies of either, are one design.
        twins = (options.copies == options.copies[index]) & (options.mode == options.mode[index])
        twins &= (options.counts == options.counts[index]).all(axis=1)
        key = options.unit.option_key(options.decision(index))
        if sum(options.unit.option_key(options.decision(other)) == key for other in twins.nonzero()[0].tolist()) > 1:
            raise Unstated(f"option[{unit},{index}] is the same design as another option")
        return option_design(options, index).to_dict()

    def _name(self, name: str, rule: dict[str, Any]) -> None:
        """Two sides of one constraint become one rule."""
        sums = [
            {key: entry for key, entry in one.items() if not key.startswith("at_")}
            for one in (self._rules.get(name, {}), rule)
        ]
        if sums[0] == sums[1] and len(self._rules[name] | rule) > len(self._rules[name]):
            self._rules[name] = {**self._rules[name], **rule}
        elif name in self._rules:
            self._name(f"{name}'", rule)
        else:
            self._rules[name] = rule


def _signed(value: Decimal, sign: int) -> float:
    return whole_or_typed(value.copy_negate() if sign < 0 else value)


def _from_logarithm(log_p: float) -> Decimal:
    """One minus the probability whose logarithm this is: the one that was typed, if that can be told."""
    p = _FROM_LOGARITHMS.plus(exact(math.exp(min(log_p, 1.0))))
    return complement(p) if p < 0.5 or math.log(p) == log_p else _FROM_LOGARITHMS.plus(exact(-math.expm1(log_p)))


def _is_allowed(variable: Any) -> bool:
    least, most = variable.bounds
    is_within = (least is None or least <= variable.value) and (most is None or variable.value <= most)
    return is_within and variable.value in variable.domain
