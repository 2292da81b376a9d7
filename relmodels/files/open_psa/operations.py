"""What each element of an Open-PSA expression computes. A random deviate stands for its mean."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Container
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

from relmodels.files.open_psa import laws
from relmodels.files.open_psa.laws import require

ANY = range(1, 10**9)


class Operation(NamedTuple):
    compute: Callable[..., Decimal | bool]
    counts: Container[int] = (1,)  # of its arguments
    keeps_unit: bool = False  # whether its result is in the unit of its arguments


def _in_doubles(function: Callable[[float], float]) -> Operation:
    return Operation(lambda x: Decimal(repr(function(float(x)))))


def _mean_given(mean: Decimal, spread: Decimal) -> Decimal:
    require(spread >= 0)
    return mean


def _uniform(low: Decimal, high: Decimal) -> Decimal:
    require(low <= high)
    return (low + high) / 2


def _lognormal(first: Decimal, second: Decimal, level: Decimal | None = None) -> Decimal:
    """From the mean, an error factor and its confidence; or from the mean and the deviation of the logarithm."""
    require(second >= 0, level is None or (first >= 0 and second >= 1 and 0 < level < 1))
    return (first + second * second / 2).exp() if level is None else first


def _gamma(shape: Decimal, scale: Decimal) -> Decimal:
    require(shape > 0, scale > 0)
    return shape * scale


def _beta(alpha: Decimal, beta: Decimal) -> Decimal:
    require(alpha > 0, beta > 0)
    return alpha / (alpha + beta)


def _histogram(lowest: Decimal, *bins: Decimal) -> Decimal:
    """Each bin is its upper end and its weight."""
    middles, weights = [_uniform(*ends) for ends in pairwise([lowest, *bins[::2]])], bins[1::2]
    require(min(weights) >= 0)
    return sum(map(operator.mul, middles, weights), Decimal(0)) / sum(weights)


DEVIATES = {
    "uniform-deviate": Operation(_uniform, (2,), True),
    "normal-deviate": Operation(_mean_given, (2,), True),
    "lognormal-deviate": Operation(_lognormal, (2, 3), True),
    "gamma-deviate": Operation(_gamma, (2,), True),
    "beta-deviate": Operation(_beta, (2,)),
    "histogram": Operation(_histogram, range(3, 10**9, 2), True),
}
LAWS = {
    "exponential": Operation(laws.exponential, (2,)),
    "Weibull": Operation(laws.weibull, (4,)),
    "GLM": Operation(laws.repairable, (4,)),
    "periodic-test": Operation(laws.periodic_test, (4, 5, 11)),
}
# Where a law's arguments are rates or times, by their number.
TIMED = {
    ("exponential", 2): (0, 1),
    ("Weibull", 4): (0, 2, 3),
    ("GLM", 4): (1, 2, 3),
    ("periodic-test", 4): (0, 1, 2, 3),
    ("periodic-test", 5): (0, 1, 2, 3, 4),
    ("periodic-test", 11): (0, 1, 2, 3, 4, 6, 10),
}
_COMPARISONS = {"eq": operator.eq, "df": operator.ne, "lt": operator.lt, "gt": operator.gt}
_COMPARISONS |= {"leq": operator.le, "geq": operator.ge}
OPERATIONS = {
    **LAWS,
    **DEVIATES,
    "neg": Operation(operator.neg, (1,), True),
    "abs": Operation(abs, (1,), True),
    "add": Operation(lambda *terms: reduce(operator.add, terms), ANY, True),
    "sub": Operation(lambda *terms: reduce(operator.sub, terms), ANY, True),
    "min": Operation(lambda *terms: min(terms), ANY, True),
    "max": Operation(lambda *terms: max(terms), ANY, True),
    "mean": Operation(lambda *terms: sum(terms, Decimal(0)) / len(terms), ANY, True),
    "mod": Operation(lambda x, y: int(x) % Decimal(int(y)), (2,), True),
    "ceil": Operation(lambda x: x.to_integral_value(ROUND_CEILING), (1,), True),
    "floor": Operation(lambda x: x.to_integral_value(ROUND_FLOOR), (1,), True),
    "pi": Operation(lambda: Decimal(repr(math.pi)), (0,)),
    "pow": Operation(lambda x, y: x**y if y else Decimal(1), (2,)),
    "exp": Operation(Decimal.exp),
    "log": Operation(Decimal.ln),
    "log10": Operation(Decimal.log10),
    "sqrt": Operation(Decimal.sqrt),
    **{name: _in_doubles(getattr(math, name)) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{name: _in_doubles(getattr(math, name)) for name in ("sinh", "cosh", "tanh")},
    "not": Operation(operator.not_),
    "and": Operation(lambda *terms: all(terms), ANY),
    "or": Operation(lambda *terms: any(terms), ANY),
    **{name: Operation(compare, (2,)) for name, compare in _COMPARISONS.items()},
}
