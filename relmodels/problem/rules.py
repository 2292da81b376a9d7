"""Rules become what every method already knows: a narrower range, or one more limited resource for each side."""

from __future__ import annotations

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

from relmodels.base.errors import InputError, located, unknown
from relmodels.base.numbers import WIDE, exact
from relmodels.formulas.parse import parse_formula
from relmodels.formulas.tree import Formula
from relmodels.problem.design import submission_from_data
from relmodels.problem.problem import Problem
from relmodels.problem.ranges import check_domains
from relmodels.problem.rule_keys import SIDES, TERMS
from relmodels.problem.unit_decisions import decision_of, range_faults
from relmodels.units.resolved import OptionKey, ResolvedUnit


class RuleRow(NamedTuple):
    """One side of a rule. The row's use and its limit are `factor` times the rule's sum and its bound."""

    rule: str
    factor: int
    bound: float

    @property
    def limit(self) -> Decimal:
        return WIDE.multiply(self.factor, exact(self.bound))


@dataclass
class _Share:
    """What one item of a unit adds to a row."""

    formulas: list[tuple[Decimal, Formula]] = field(default_factory=list)
    parts: dict[str, Decimal] = field(default_factory=lambda: defaultdict(Decimal))
    options: dict[OptionKey, Decimal] = field(default_factory=lambda: defaultdict(Decimal))


def apply_rules(units: list[ResolvedUnit], resources: list[str], problem: Problem) -> dict[str, RuleRow]:
    """Changes the units, and returns the new resources."""
    if problem.assign:
        raise InputError("an assignment takes no rules; use assign.fixed and assign.closed", "rules")
    by_name = {unit.name: unit for unit in units if unit.items}
    bounded = {name for rule in problem.rules.values() for name in rule.get("reliability", ())}
    touched = {unit.name: unit for unit in units if unit.name in bounded}
    for unit in touched.values():
        # Its formulas mean the ends of the range that was stated, whatever a rule makes of it.
        ends = {"r_min": unit.r_min, "r_max": unit.r_max}
        unit.uses = {resource: formula.with_numbers(ends) for resource, formula in unit.uses.items()}
    with localcontext(WIDE):
        # Every rule is read against the ranges as they were stated, before any is narrowed.
        read = {name: _Sum(rule, f"rules.{name}", by_name, resources) for name, rule in problem.rules.items()}
        rows: dict[str, RuleRow] = {}
        for name, rule in problem.rules.items():
            if _narrows(rule, by_name):
                continue
            sides = [side for side in SIDES if side in rule]
            for side in sides:
                row = f"rule {name}" + f" ({side})" * (len(sides) > 1)
                if row in resources or row in rows:
                    raise InputError(f"{row!r} is also the name of a resource; rename one", f"rules.{name}")
                rows[row] = RuleRow(name, SIDES[side] * read[name].scale, rule[side])
                for owner, share in read[name].shares.items():
                    _add_row(touched.setdefault(owner, by_name[owner]), row, share, SIDES[side])
    check_domains(list(touched.values()), problem)
    return rows


class _Sum:
    """A unit's use counts once for each of its items, so the sum is scaled to let other weights divide by those."""

    def __init__(
        self, rule: Mapping[str, Any], place: str, units: dict[str, ResolvedUnit], resources: list[str]
    ) -> None:
        self._units, self._resources = units, resources
        self.shares: dict[str, _Share] = defaultdict(_Share)
        counted = [name for term in TERMS if "use" not in term for name in rule.get(term, ())]
        self.scale = math.lcm(*(len(units[name].items) for name in counted if name in units))
        for term in TERMS:
            for name, entry in rule.get(term, {}).items():
                with located(f"{place}.{term}.{name}"):
                    getattr(self, f"_{term}")(name, entry)

    def _unit(self, name: str) -> ResolvedUnit:
        if name in self._units:
            return self._units[name]
        if original := next((unit.name for unit in self._units.values() if name in unit.items), None):
            raise InputError(f"this is the same as {original}, which makes its decisions; name that unit")
        raise unknown("unit", name, self._units)

    def _for_each_item(self, unit: ResolvedUnit, weight: float) -> Decimal:
        return exact(weight) * (self.scale // len(unit.items))

    def _copies(self, name: str, weight: float) -> None:
        unit = self._unit(name)
        if unit.parts:
            self._parts(name, {part.name: weight for part in unit.parts})
        else:
            self.shares[name].formulas.append((self._for_each_item(unit, weight), parse_formula("n")))

    def _reliability(self, name: str, weight: float) -> None:
        if (unit := self._unit(name)).behaviour.measure == "pfd":
            raise InputError('under measure = "pfd" a channel has no reliability; state the rule on its parts')
        if unit.mixing:
            raise InputError("a mix of parts has no single reliability; state the rule on its parts")
        self.shares[name].formulas.append((self._for_each_item(unit, weight), parse_formula("r")))

    def _parts(self, name: str, weights: Mapping[str, float]) -> None:
        unit = self._unit(name)
        for part, weight in weights.items():
            if part not in (known := [each.name for each in unit.parts]):
                raise unknown("part", part, known)
            self.shares[name].parts[part] += self._for_each_item(unit, weight)

    def _option(self, name: str, entries: tuple[dict[str, Any], ...]) -> None:
        unit = self._unit(name)
        for entry in entries:
            stated = {key: value for key, value in entry.items() if key != "weight"}
            try:
                given = submission_from_data({"design": {name: stated}}).design[name]
                if unit.is_continuous:
                    if given.reliability is not None or given.unreliability is not None:
                        raise InputError("an option leaves a range of reliability open; remove the reliability")
                    given = dataclasses.replace(given, reliability=0.5)
                decision = decision_of(unit, given, name)
            except InputError as error:
                raise InputError(error.cause) from None
            if faults := range_faults(unit, dataclasses.replace(decision, r=None) if unit.is_continuous else decision):
                raise InputError(f"this is not one of its options ({faults[0][0]}); correct it")
            self.shares[name].options[unit.option_key(decision)] += self._for_each_item(unit, entry["weight"])

    def _use(self, resource: str, weight: float) -> None:
        for name in self._units:
            self._unit_use(name, {resource: weight})

    def _unit_use(self, name: str, weights: Mapping[str, float]) -> None:
        unit = self._unit(name)
        for resource, weight in weights.items():
            if resource not in self._resources:
                raise unknown("resource", resource, self._resources)
            if resource in unit.uses:
                self.shares[name].formulas.append((self.scale * exact(weight), unit.uses[resource]))
            for part in unit.parts if unit.parts and resource in unit.parts[0].uses else ():
                self.shares[name].parts[part.name] += self.scale * exact(weight) * part.uses[resource]


def _add_row(unit: ResolvedUnit, row: str, share: _Share, sign: int) -> None:
    weights: dict[Formula, Decimal] = defaultdict(Decimal)
    for weight, formula in share.formulas:
        weights[formula] += sign * weight
    if terms := [(weight, formula) for formula, weight in weights.items() if weight]:
        trees = (("*", ("number", weight), formula.tree) for weight, formula in terms)
        text = " + ".join(f"{weight} * ({formula.text})" for weight, formula in terms)
        unit.uses[row] = Formula(text, reduce(lambda left, right: ("+", left, right), trees))
    for part in unit.parts if share.parts else ():
        part.uses[row] = sign * share.parts[part.name]
    if share.options:
        unit.option_uses[row] = {option: sign * weight for option, weight in share.options.items()}


def _narrows(rule: Mapping[str, Any], units: dict[str, ResolvedUnit]) -> bool:
    """Does so, if the rule only bounds one unit's copies or its range of reliability, and leaves it some."""
    terms = [(term, name, weight) for term in TERMS for name, weight in rule.get(term, {}).items()]
    if len(terms) > 1 or terms[0][0] not in ("copies", "reliability") or not terms[0][2]:
        return False
    term, name, weight = terms[0]
    unit, (lows, highs) = units[name], _ends(rule, Fraction(exact(weight)))
    if term == "copies":
        if len({setting.copies for setting in unit.settings}) > 1:
            return False
        fewest, most = max([unit.min_copies, *map(math.ceil, lows)]), min([math.inf, *map(math.floor, highs)])
        if fewest > min(most, unit.max_copies):
            return False
        unit.min_copies, unit.max_copies = fewest, int(min(most, unit.max_copies))
        unit.stated_max_copies = min(most, unit.stated_max_copies)
        return True
    low, high = max([Fraction(unit.r_min), *lows]), min([Fraction(unit.r_max), *highs])
    ends = [Decimal(end.numerator) / end.denominator for end in (low, high)]
    if not unit.is_continuous or low > high or list(map(Fraction, ends)) != [low, high]:
        return False
    unit.lifetime = None
    unit.set_range(*ends)
    return True


def _ends(rule: Mapping[str, Any], weight: Fraction) -> Iterator[list[Fraction]]:
    """The lower bounds on the rule's one term, then the upper ones."""
    for side in ("at_least", "at_most") if weight > 0 else ("at_most", "at_least"):
        yield [Fraction(exact(rule[side])) / weight] if side in rule else []
