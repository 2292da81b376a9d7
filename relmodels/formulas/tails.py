"""Both tails of the binomial, Poisson and negative binomial laws, on arrays or in balls, each to its own digits."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from flint import arb, arb_poly, ctx

from relmodels.formulas.arrays import accurate_log
from relmodels.formulas.precise import Precise


def binomial_tails(p: Any, one_minus_p: Any, trials: Any, count: Any) -> tuple[Any, Any]:
    """The chances of at least `count` successes, and of fewer."""
    if not isinstance(p, np.ndarray):
        return at_least(count, [(p, trials)])
    if np.all(count == 1):
        return -np.expm1(trials * accurate_log(one_minus_p, p)), one_minus_p**trials
    from scipy.special import betainc

    return betainc(count, trials - count + 1, p), betainc(trials - count + 1, count, one_minus_p)


def poisson_tails(mean: Any, count: Any) -> tuple[Any, Any]:
    """The chances of fewer events than `count`, and of the rest."""
    if not isinstance(mean, np.ndarray):
        return _poisson_tails(mean, count)
    from scipy.special import gammainc, gammaincc

    return gammaincc(count, mean), gammainc(count, mean)


def _poisson_tails(mean: arb, count: int) -> tuple[arb, arb]:
    """The smaller is summed from its largest term on."""
    is_upper = not mean > count
    events = count if is_upper else count - 1
    total = term = mean**events * (-mean).exp() / arb.fac_ui(events)
    while not term.is_zero():
        ratio = mean / (events + 1) if is_upper else events / mean
        term, events = term * ratio, events + (1 if is_upper else -1)
        total += term
        if not abs(term) > abs(total.mid()) * arb(2) ** -ctx.prec:
            total += arb(0, 1) * term * ratio / (1 - ratio)  # the ratios only fall
            break
    return (1 - total, total) if is_upper else (total, 1 - total)


def negative_binomial_tails(size: Any, growth: Any, count: Any) -> tuple[Any, Any]:
    """The chances of fewer than `count` failures before `size` successes of chance `exp(-growth)`, and of the rest."""
    if not isinstance(growth, np.ndarray):
        return _negative_binomial_tails(arb(size), growth, count)
    from scipy.special import betainc, betaincc

    p, x = np.exp(-growth), -np.expm1(-growth)
    fewer = np.where(x < 0.5, betaincc(count, size, x), betainc(size, count, p))
    more = np.where(x < 0.5, betainc(count, size, x), betaincc(size, count, p))
    return np.where(size > 0, fewer, 1.0), np.where(size > 0, more, 0.0)


def _negative_binomial_tails(size: arb, growth: arb, count: int) -> tuple[arb, arb]:
    x, term, fewer = -(-growth).expm1(), (-size * growth).exp(), arb(0)
    for failures in range(count):
        fewer, term = fewer + term, term * x * (size + failures) / (failures + 1)
    if not 1 - fewer < arb(2) ** -16 or not x < 0.999:
        return fewer, 1 - fewer
    more, failures = term, count
    while not term.is_zero():
        ratio = x * (size + failures) / (failures + 1)
        term, failures = term * ratio, failures + 1
        more += term
        # The ratios run one way, toward x.
        if not abs(term) > abs(more.mid()) * arb(2) ** -ctx.prec and (most := ratio.max(x)) < 1:
            return fewer, more + arb(0, 1) * term * most / (1 - most)
    return fewer, more


def at_least(k: int, kinds: list[tuple[Precise, int]]) -> tuple[arb, arb]:
    """Whether k copies work, from the reliability and the count of each kind."""
    # The unit fails if fewer than k work, and works if fewer than the rest and one fail. The shorter sum goes first.
    tails = [(sum(count for _, count in kinds) - k + 1, [(1 - r, count) for r, count in kinds]), (k, kinds)]
    shorter = int(k <= tails[0][0])
    first = _fewer_than(*tails[shorter])
    other = 1 - first if 1 - first > arb(2) ** -(ctx.prec // 8) else _fewer_than(*tails[1 - shorter])
    return (other, first) if shorter else (first, other)


def _fewer_than(k: int, kinds: list[tuple[Precise, int]]) -> arb:
    """The probability that fewer than k of some independent events happen."""
    if k == 1:
        return math.prod((arb(1 - p) ** count for p, count in kinds), start=arb(1))
    exactly = arb_poly([1])
    for p, count in kinds:
        happens, does_not, ways, terms = arb(p), arb(1 - p), arb(1), []
        for j in range(min(k, count + 1)):
            terms.append(ways * happens**j * does_not ** (count - j))
            ways = ways * (count - j) / (j + 1)
        exactly = arb_poly((exactly * arb_poly(terms)).coeffs()[:k])
    return sum(exactly.coeffs(), arb(0))
