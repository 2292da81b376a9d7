"""A common-cause group as independent events, by the standard's formulas, which split a member's probability."""

from __future__ import annotations

import math
from decimal import Decimal, localcontext
from itertools import combinations

from relmodels.base.errors import brief
from relmodels.files.open_psa.definitions import Group
from relmodels.files.open_psa.probabilities import Values
from relmodels.files.open_psa.xml_elements import Element
from relmodels.units.lifetimes import DECIMALS

_MOST_EVENTS = 5000
_MODELS = ("beta-factor", "MGL", "alpha-factor", "phi-factor")


def causes_of(group: Group, values: Values) -> dict[tuple[str, ...], Decimal]:
    """The probability of each cause, by the members that it fails."""
    element, size = group.element, len(group.members)
    if (model := element.attribute("model")) not in _MODELS:
        raise element.error(f"the model {brief(model)} is unknown; use one of {', '.join(_MODELS)}")
    distributions = [inner for child in element.children if child.tag == "distribution" for inner in child.children]
    if len(distributions) != 1:
        raise element.error("a common-cause group needs one <distribution>, with each member's probability in it")
    whole = values.probability(distributions[0], group.scope, "the probability of a member")
    first = size if model == "beta-factor" else 2 if model == "MGL" else 1
    with localcontext(DECIMALS):
        shares = _shares(model, size, _factors(group, values, first), element)
        if sum(math.comb(size, level) for level in shares) > _MOST_EVENTS:
            raise element.error(f"this group has more than {_MOST_EVENTS} causes; split it, or give fewer factors")
        return {
            struck: whole * share for level, share in shares.items() for struck in combinations(group.members, level)
        }


def _factors(group: Group, values: Values, first: int) -> dict[int, Decimal]:
    """By level. One that states none follows the one before."""
    listed = [child.children if child.tag == "factors" else [child] for child in group.element.children]
    factors, level = {}, first - 1
    for factor in (factor for own in listed for factor in own if factor.tag not in ("members", "distribution")):
        if factor.tag != "factor" or len(factor.children) != 1:
            raise factor.error("expected a <factor> with one expression; correct it")
        text = factor.attributes.get("level", str(level + 1)).strip()
        level = int(text) if text.isdecimal() and len(text) < 9 else 0
        # A beta factor is often written at level 2, whatever the group's size.
        level = first if first == len(group.members) > 2 == level else level
        if level in factors or not first <= level <= len(group.members):
            raise factor.error(f"give each level once, from {first} to {len(group.members)}, and not {brief(text)}")
        factors[level] = values.probability(factor.children[0], group.scope, "this factor")
    if missing := [level for level in range(first, max(factors, default=first) + 1) if level not in factors]:
        raise group.element.error(f"the group has no factor for level {missing[0]}; add one")
    return factors


def _shares(model: str, size: int, factors: dict[int, Decimal], element: Element) -> dict[int, Decimal]:
    """Of a member's probability, for one cause of each level."""
    if model == "beta-factor":
        return {1: 1 - factors[size], size: factors[size]}
    if model == "phi-factor":
        if abs(sum(factors.values(), Decimal(-1))) > Decimal("1e-4"):
            raise element.error(f"phi factors must add up to 1, not {sum(factors.values()):.6g}; correct them")
        return dict(sorted(factors.items()))
    if model == "MGL":
        at_least = {1: Decimal(1)}
        for level in sorted(factors):
            at_least[level] = at_least[level - 1] * factors[level]
        parts = {level: share - at_least.get(level + 1, 0) for level, share in at_least.items()}
    else:
        if not (total := sum(level * alpha for level, alpha in factors.items())):
            raise element.error("every alpha factor is 0; correct them")
        parts = {level: level * alpha / total for level, alpha in sorted(factors.items())}
    return {level: part / math.comb(size - 1, level - 1) for level, part in parts.items()}
