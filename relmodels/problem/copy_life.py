"""One copy of a unit or a part, from the keys that state its life under the problem's measure."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from relmodels.base import checks
from relmodels.base.errors import InputError
from relmodels.base.measures import HOURS_PER_FIT
from relmodels.base.numbers import WIDE, exact
from relmodels.formulas.parse import parse_formula
from relmodels.formulas.tree import Formula
from relmodels.problem.problem import Problem
from relmodels.units.behaviour import Life
from relmodels.units.criteria import allowed_by, availability_of, failures_an_hour
from relmodels.units.further_keys import FURTHER_KEYS
from relmodels.units.lifetimes import DECIMALS, RATE_FORMULAS, is_range, reliability_range, stated_term, survival
from relmodels.units.resolved import OpenTime
from relmodels.units.unit import UNIT_KEYS, sources_in

_FROM_MTBF = {"failure_rate": "1 / mtbf", "fit": f"{HOURS_PER_FIT} / mtbf"}


class CopyLife(NamedTuple):
    r_min: Decimal
    r_max: Decimal
    life: Life = Life()
    rates: Mapping[str, Decimal] = {}  # the terms of its life that are fixed, for formulas
    formulas: Mapping[str, Formula] = {}  # what further names mean in formulas
    lifetime: tuple[str, Any, float] | None = None
    open_time: OpenTime | None = None
    r_formula: Formula | None = None
    variables: Mapping[str, tuple[float, float]] = {}


def copy_life(keys: Mapping[str, Any], problem: Problem, place: str, name: str) -> CopyLife:
    """The keys of a part have its name among them, and its numbers become parameters of its life."""
    is_part = "name" in keys and isinstance(keys["name"], str)
    owner = f"part {name!r}" if is_part else "this unit"
    found = _BY_MEASURE[problem.measure](keys, problem, place, owner, name)
    numbers = dict(found.life.numbers)
    if problem.demand is not None and "capacity" in keys:
        numbers["capacity"] = _key(keys, "capacity", place)
    own = {key: exact(x) for key, x in keys.items() if is_part and key not in UNIT_KEYS and isinstance(x, int | float)}
    rates = found.rates if is_part and problem.measure != "reliability" else {}
    return found._replace(life=found.life._replace(numbers=numbers, parameters={**own, **rates}))


def _key(keys: Mapping[str, Any], key: str, place: str) -> Decimal:
    """A plain number has not been checked yet, since it might have been a parameter."""
    return exact(FURTHER_KEYS[key](keys[key], f"{place}.{key}"))


def _over_a_mission(keys: Mapping[str, Any], problem: Problem, place: str, owner: str, name: str) -> CopyLife:
    if (term := stated_term(keys, place)) is None:
        raise InputError(f'{owner} has no reliability; give it one, or add measure = "availability"', place)
    value, time, life = keys[term], problem.mission_time, Life()
    r_min, r_max = reliability_range(term, value, time, place if "name" in keys else f"{place}.{term}")
    if term == "lognormal":
        life = Life(term)
    elif term in ("weibull", "erlang") and time is not None and exact(value["shape"]) != 1:
        stages = {"stages": WIDE.multiply(exact(value["rate"]), exact(time))} if term == "erlang" else {}
        life = Life(term, {"shape": exact(value["shape"]), **stages})
    is_open = is_range(term, value)
    rates = {term: exact(value)} if term in RATE_FORMULAS and not is_open else {}
    return CopyLife(r_min, r_max, life, rates, lifetime=(term, value, time) if time is not None and is_open else None)


def _rates(rate: Fraction, term: str, value: float) -> dict[str, Decimal]:
    fractions = {"failure_rate": rate, "fit": rate * HOURS_PER_FIT} | ({"mtbf": 1 / rate} if rate else {})
    return {key: DECIMALS.divide(x.numerator, x.denominator) for key, x in fractions.items()} | {term: exact(value)}


def _on_demand(keys: Mapping[str, Any], problem: Problem, place: str, owner: str, name: str) -> CopyLife:
    """Its law reads the rate itself. The reliability over an hour only ranks the parts."""
    if (term := stated_term(keys, place)) not in RATE_FORMULAS:
        cause = f'under measure = "pfd" {owner} needs its rate of dangerous failures'
        raise InputError(f"{cause}; write failure_rate{f' in place of {term}' * bool(term)}", place)
    assert term is not None
    if ranged := next((key for key in (term, "mttr") if isinstance(keys.get(key), tuple)), None):
        raise InputError('measure = "pfd" takes no range; list a part for each value, in choices', f"{place}.{ranged}")
    rates = _rates(failures_an_hour(term, exact(keys[term])), term, keys[term])
    numbers = {key: _key(keys, key, place) if key in keys else Decimal(0) for key in ("coverage", "mttr")}
    r = survival(rates["failure_rate"])
    return CopyLife(r, r, Life(numbers=numbers | {"failure_rate": rates["failure_rate"]}), rates | numbers)


def _repaired(keys: Mapping[str, Any], problem: Problem, place: str, owner: str, name: str) -> CopyLife:
    term, *others = sorted(sources_in(keys, "availability"))
    if others:
        raise InputError(f"{term} and {others[0]} state the same thing; keep one", place)
    if term not in (*RATE_FORMULAS, "availability", "unavailability"):
        cause = f'under measure = "availability" {owner} is repaired, and its {term} does not say how soon'
        raise InputError(f"{cause}; write mtbf and mttr, or availability", place)
    mttr = FURTHER_KEYS["mttr"](keys["mttr"], f"{place}.mttr") if "mttr" in keys else None
    repairs = [exact(end) for end in checks.ends(mttr)] if mttr is not None else []
    fixed = {"mttr": repairs[0]} if repairs and repairs[0] == repairs[1] else {}
    formulas = {"availability": parse_formula("r"), "unavailability": parse_formula("q")}
    by_mttr = _with_rates({"mtbf": parse_formula("mttr * r / q")}) if fixed.get("mttr") else {}
    if term not in RATE_FORMULAS:
        if repairs and not fixed:
            raise InputError(f"with {term} stated, a range of mttr decides nothing; write mtbf in its place", place)
        ends = allowed_by(term, FURTHER_KEYS[term](keys[term], f"{place}.{term}"), adds=False)
        return CopyLife(*ends, Life(numbers=fixed), fixed, formulas | by_mttr)
    if not repairs:
        raise InputError(f"{owner} has no repair time; give it mttr, or availability in place of {term}", place)
    slow, fast = sorted(failures_an_hour(term, exact(end)) for end in checks.ends(keys[term]))
    rates = fixed | (_rates(slow, term, checks.ends(keys[term])[0]) if slow == fast else {})
    if slow < fast and not fixed:
        return _both_open(name, term, keys[term], mttr, formulas)
    if not (slow < fast and repairs[0]) and not (slow and not fixed):
        r = availability_of(slow, repairs[0])
        if slow < fast or not fixed:
            raise InputError(f"{owner} is never down, so its range decides nothing; give it one value", place)
        return CopyLife(r, r, Life(numbers=fixed), rates, formulas)
    # Rounded outward, so that a design may state either end in hours.
    ends = availability_of(fast, repairs[1], ROUND_CEILING), availability_of(slow, repairs[0], ROUND_FLOOR)
    if fixed:
        return CopyLife(
            *ends, Life(numbers=fixed), rates, formulas | by_mttr, open_time=OpenTime("mtbf", Fraction(repairs[0]))
        )
    formulas["mttr"] = parse_formula("mtbf * q / r")
    return CopyLife(*ends, Life(), rates, formulas, open_time=OpenTime("mttr", 1 / slow))


def _with_rates(formulas: dict[str, Formula]) -> dict[str, Formula]:
    return {key: parse_formula(text).with_formulas(formulas) for key, text in _FROM_MTBF.items()} | formulas


def _both_open(name: str, term: str, rates: Any, mttr: Any, formulas: dict[str, Formula]) -> CopyLife:
    """Two ranges make one availability, so they are design variables."""
    own = {key: Formula(f"{name}.{key}", ("name", f"{name}.{key}")) for key in (term, "mttr")}
    if term != "mtbf":
        own["mtbf"] = parse_formula(_FROM_MTBF[term].replace("mtbf", term)).with_formulas(own)
    # As an exponential, a model keeps the digits of the unavailability.
    text = "1 - exp(log(mttr) - log(mtbf + mttr))" if mttr[0] and rates[0] else "1 / (1 + failure_rate * mttr)"
    formulas = formulas | _with_rates({"mtbf": own["mtbf"]}) | own
    if term == "fit":
        formulas["failure_rate"] = parse_formula(f"fit / {HOURS_PER_FIT}").with_formulas(own)
    variables = {f"{name}.{term}": rates, f"{name}.mttr": mttr}
    r_formula = parse_formula(text).with_formulas(formulas)
    return CopyLife(Decimal(0), Decimal(1), formulas=formulas, r_formula=r_formula, variables=variables)


_BY_MEASURE = {"reliability": _over_a_mission, "availability": _repaired, "pfd": _on_demand}
