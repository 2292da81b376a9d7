"""The threshold and the weights of an `at_least`, as the decimals that were typed."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from functools import reduce

from relmodels.base.errors import InputError, brief
from relmodels.base.numbers import WIDE, exact, number, plain


def total(weights: Iterable[Decimal]) -> Decimal:
    return reduce(WIDE.add, weights, Decimal(0))


def checked_weights(threshold: object, weights: object, members: int) -> tuple[Decimal, tuple[Decimal, ...]]:
    if not members:
        raise InputError("at_least() is empty; give it at least one unit or block before its weights")
    if isinstance(weights, str | bytes | Mapping | Set) or not isinstance(weights, Iterable):
        raise InputError(f"weights is {brief(weights)} in at_least; write a list with a number for each member")
    needed = _decimal(threshold, "the threshold")
    sizes = tuple(_decimal(weight, "a weight") for weight in weights)
    if len(sizes) != members:
        raise InputError(
            f"at_least has {members} member{'s' * (members != 1)} and {len(sizes)} weight{'s' * (len(sizes) != 1)}; "
            "give one weight for each member, in their order"
        )
    if min(sizes) < 0:
        raise InputError(f"at_least has the negative weight {plain(min(sizes))}; use weights of 0 or more")
    if needed <= 0:
        raise InputError(f"the threshold is {plain(needed)} in at_least, so it could never fail; use one above 0")
    if needed > total(sizes):
        raise InputError(
            f"the threshold is {plain(needed)} in at_least, but all its weights add up to {plain(total(sizes))}; "
            "lower the threshold, or add members"
        )
    return needed, sizes


def _decimal(value: object, what: str) -> Decimal:
    try:
        return exact(number(value))
    except InputError as error:
        raise InputError(f"{what} of at_least: {error.cause}") from None
