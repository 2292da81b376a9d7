"""The chance that one unit works, by chains, quadrature and enumeration. It shares no code with the product.

A copy is the plain data of a unit, with that of its part laid over it. Small probabilities are never differences.
"""

import itertools
import math
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special


class Chance(NamedTuple):
    up: float
    down: float
    frequency: float = math.nan  # passages from up to down in an hour, where there is repair


def decimal(number):
    return Fraction(str(number))


def whole_numbers(numbers):
    """Decimals as typed, on one scale, so that sums of them compare exactly."""
    exact = [decimal(number) for number in numbers]
    scale = math.lcm(*(number.denominator for number in exact))
    return [int(number * scale) for number in exact]


def in_series(a, b):
    return Chance(a.up * b.up, a.down + a.up * b.down, a.frequency * b.up + a.up * b.frequency)


def failure_rate(copy):
    if "mtbf" in copy:
        return 1 / copy["mtbf"]
    return copy["fit"] / 1e9 if "fit" in copy else copy["failure_rate"]


def hazard(copy, time):
    """Minus the logarithm of one copy's reliability over the mission."""
    if "reliability" in copy:
        return -math.log(copy["reliability"])
    if "unreliability" in copy:
        return -math.log1p(-copy["unreliability"])
    if law := copy.get("weibull"):
        return (time / law["scale"]) ** law["shape"]
    if law := copy.get("erlang"):
        return -math.log1p(-special.gammainc(law["shape"], law["rate"] * time))
    if law := copy.get("lognormal"):
        return -special.log_ndtr((law["mu"] - math.log(time)) / law["sigma"])
    return failure_rate(copy) * time


def stationary(rates):
    """The steady state of a chain, from its rates off the diagonal, by Grassmann, Taksar and Heyman's elimination."""
    rates = np.array(rates, dtype=float)
    for last in range(len(rates) - 1, 0, -1):
        rates[:last, last] /= rates[last, :last].sum()
        rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
    weights = np.ones(len(rates))
    for state in range(1, len(rates)):
        weights[state] = weights[:state] @ rates[:state, state]
    return weights / weights.sum()


def repaired(copy, share=1.0, n=1, k=1, dormant=1.0, crews=math.inf):
    """Equal copies that keep `share` of their failure rate. Active spares are those with `dormant` at 1."""
    if "availability" in copy:  # only the ratio of the rates is known
        fails, mends, pace = float(1 - decimal(copy["availability"])), copy["availability"], math.nan
    else:
        fails, mends, pace = failure_rate(copy), 1 / copy["mttr"], 1.0
    rates = np.zeros((n + 1, n + 1))
    for failed in range(n):
        running = min(k, n - failed)
        rates[failed, failed + 1] = share * fails * (running + dormant * (n - failed - running))
        rates[failed + 1, failed] = mends * min(failed + 1, crews)
    steady, is_up = stationary(rates), n - np.arange(n + 1) >= k
    flow = steady[is_up] @ rates[is_up][:, ~is_up].sum(axis=1)
    return Chance(steady[is_up].sum(), steady[~is_up].sum(), pace * flow)


def unrepaired(copy, time, share=1.0):
    exposure = share * hazard(copy, time)
    return Chance(math.exp(-exposure), -math.expm1(-exposure))


def enumerated(chances, k, capacities=None, level=0):
    """Independent copies, of which `k` must work with capacities that add up to `level`."""
    works = np.array(list(itertools.product((True, False), repeat=len(chances))))
    *sizes, needed = whole_numbers([*(capacities or [0] * len(chances)), level])

    def is_up(states):
        return (states.sum(axis=1) >= k) & (states @ sizes >= needed)

    ups, downs, frequencies = np.array(chances).T
    probability, up = np.where(works, ups, downs).prod(axis=1), is_up(works)
    flow = 0.0
    for index, rate in enumerate(frequencies / ups):
        flow += rate * probability[up & ~is_up(works & (np.arange(len(chances)) != index))].sum()
    return Chance(probability[up].sum(), probability[~up].sum(), flow)


def exponential_of(generator):
    """The matrix exponential. A shift makes every term of its series positive, so small entries keep their digits."""
    shift = -generator.diagonal().min()
    shifted = generator + shift * np.eye(len(generator))
    term = total = np.eye(len(generator))
    for order in range(1, 40 + len(generator) + math.ceil(3 * shift)):
        term = term @ shifted / order
        total = total + term
    return total * math.exp(-shift)


@cache
def exponential_standby(exposure, n, k, dormant, switch):
    """The states count the spares that are gone, and the last is the unit's failure."""
    spares = n - k
    rates = np.zeros((spares + 2, spares + 2))
    for gone in range(spares):
        rates[gone, gone + 1] = k * switch + dormant * (spares - gone)
        rates[gone, -1] = k * (1 - switch)
    rates[spares, -1] = k
    end = exponential_of(exposure * (rates - np.diag(rates.sum(axis=1))))[0]
    return Chance(end[:-1].sum(), end[-1])


# The tanh-sinh rule on (0, 1), which takes a density that is infinite at 0. Its nodes reversed are 1 minus its nodes.
_STEP = 0.1
_ABSCISSAE = _STEP * np.arange(-36, 37)
_NODES = special.expit(math.pi * np.sinh(_ABSCISSAE))
_WEIGHTS = _STEP * math.pi * np.cosh(_ABSCISSAE) * _NODES * _NODES[::-1]


def _of_sum(function, density, lives, time):
    """`function`, the density or the distribution of one life, for a sum of lives."""
    if lives == 1:
        return function(time)
    span, half = np.asarray(time)[..., None], lives // 2
    first = _of_sum(density, density, half, span * _NODES)
    return time * ((first * _of_sum(function, density, lives - half, span * _NODES[::-1])) @ _WEIGHTS)


@cache
def all_spent(law, shape, span, lives):
    """The chance that so many lives of scale 1, one after another, end within `span`."""
    if law == "weibull":
        return _of_sum(
            lambda t: -np.expm1(-(t**shape)), lambda t: shape * t ** (shape - 1) * np.exp(-(t**shape)), lives, span
        )
    return _of_sum(
        lambda t: special.gammainc(shape, t), lambda t: t ** (shape - 1) * np.exp(-t) / math.gamma(shape), lives, span
    )


def _switched(copy, time, share, n, k, dormant, switch):
    if not copy.keys() & {"weibull", "erlang", "lognormal"}:
        return exponential_standby(share * hazard(copy, time), n, k, dormant, switch)
    assert k == 1 and dormant == 0, "only cold spares of one running copy add their lives"
    if law := copy.get("weibull"):
        life = "weibull", law["shape"], time / law["scale"] * share ** (1 / law["shape"])
    else:
        assert share == 1, "a share of an Erlang hazard is no Erlang life"
        life = "erlang", copy["erlang"]["shape"], time * copy["erlang"]["rate"]
    # The unit ends with the first life after which no switch succeeds.
    last = [switch ** (lives - 1) * (1 - switch if lives < n else 1) for lives in range(1, n + 1)]
    down = sum(chance * all_spent(*life, lives) for lives, chance in enumerate(last, 1))
    return Chance(1 - down, down)


def standby(copy, time, share, n, k):
    spares = copy.get("spares", {})
    dormant, once = spares.get("dormant", 0), spares.get("switch_once", 1)
    alone, backed = (_switched(copy, time, share, count, k, dormant, copy.get("switch", 1)) for count in (k, n))
    return Chance(once * backed.up + (1 - once) * alone.up, once * backed.down + (1 - once) * alone.down)


def failure_on_demand(copy, n, k, interval):
    """The simplified equations of IEC 61508-6, annex B, in fractions."""
    rate, covered, repair = map(decimal, (failure_rate(copy), copy.get("coverage", 0), copy.get("mttr", 0)))
    detected, hidden = rate * covered, rate * (1 - covered)
    cause = copy.get("common_cause", {"beta": 0})
    beta = decimal(cause["beta"])
    beta_detected = decimal(cause.get("beta_detected", beta / 2))

    def time_down(order):
        return (hidden * (decimal(interval) / (order + 1) + repair) + detected * repair) / rate

    if k == n:
        return float(n * rate * time_down(1))
    independent = (1 - beta) * hidden + (1 - beta_detected) * detected
    # Channels fail one after another until fewer than k are left.
    one_by_one = math.prod(left * independent * time_down(n - left + 1) for left in range(k, n + 1))
    return float(one_by_one + beta_detected * detected * repair + beta * hidden * (decimal(interval) / 2 + repair))
