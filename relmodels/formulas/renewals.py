"""Weibull lives that follow one another, in balls, by the power series of Smith and Leadbetter, and of Lomnicki."""

from __future__ import annotations

import math
from functools import lru_cache

from flint import arb, arb_poly, ctx, fmpq

from relmodels.base.errors import InputError

_MOST_BITS = 4400  # of accuracy: enough to tell a tie, as `precise.TIE` defines it
_GUARD_BITS = 32
_MOST_WORK = 3 * 10**9  # about a minute


def weibull_lives(hazard: arb, shape: fmpq, lives: int, switch: fmpq) -> tuple[arb, arb]:
    """The reliability and unreliability of `lives` copies in cold standby, each with a small relative radius.

    One copy runs, and survives the mission with probability exp(-hazard). Each switch works with probability `switch`.

    The unreliability is a weighted mean, over n <= lives, of the chance that n lives end within the mission. A life is
    a power of an exponential variable. Splitting n of those into their sum and their shares makes that chance the mean
    of P(n, W * hazard), where P is the gamma distribution function and 0 < W <= c = max(1, lives ** (1 - shape)).
    The series of exp(-x) errs by at most its next term, so m terms of P(n, x) err by at most x**n / n! * x**m / m!,
    while P(n, x) >= (x / (1 + x))**n / n!. With x = c * hazard and m >= x terms or more for each n, the relative
    error is therefore at most (1 + x)**lives * x**m / m!.
    """
    if lives == 1 or switch == 0:
        return (-hazard).exp(), -(-hazard).expm1()
    terms, bits = _plan(hazard, shape, lives, switch)
    with ctx.workprec(bits):
        series = _series(shape, lives, switch, terms, bits)
        ends = hazard.lower().max(arb(0)), hazard.upper()
        x, m = _stretch(shape, lives) * ends[1], terms - lives + 1
        error = arb(0, 1) * (1 + x) ** lives * x**m / arb.fac_ui(m)
        # The unreliability rises with the hazard. Taking the ends keeps the ball's radius out of the cancellation.
        least, most = (series(end) / (1 + error) for end in ends)
        reliability, unreliability = (1 - most).union(1 - least), least.union(most)
    return +reliability, +unreliability


def _stretch(shape: fmpq, lives: int) -> arb:
    return arb(lives) ** arb(1 - shape) if shape < 1 else arb(1)


def _plan(hazard: arb, shape: fmpq, lives: int, switch: fmpq) -> tuple[int, int]:
    """The degree of the series and the working precision. An estimate will do, since the ball carries the error."""
    reach = (_stretch(shape, lives) * hazard).upper()
    if reach < 10**6:
        x = max(float(reach), 1e-300)
        # The reliability is at least exp(-hazard), and is found as one minus the series.
        wanted = min(ctx.prec, _MOST_BITS) * math.log(2) + float(hazard.upper()) + lives * math.log1p(x)
        m = math.ceil(math.e * x)
        while math.lgamma(m + 1) - m * math.log(x) < wanted:
            m += 1 + m // 32
        terms = _rounded_up(m + lives)
        # Terms as large as exp(x) cancel.
        bits = _rounded_up(math.ceil((wanted + x) / math.log(2)) + _GUARD_BITS + int(shape.ceil()).bit_length())
        if _work(shape, lives, switch, terms, bits) <= _MOST_WORK:
            return terms, bits
    raise InputError(
        f"the life of {lives} Weibull copies of shape {float(arb(shape)):g} in standby cannot be computed and enclosed "
        f"where one copy's hazard is {float(hazard):.4g}; allow fewer copies, or shorten the mission"
    )


def _rounded_up(size: int) -> int:
    """To one of a few sizes, so that calls share their series."""
    step = max(16, 1 << max(size.bit_length() - 4, 0))
    return -(-size // step) * step


def _work(shape: fmpq, lives: int, switch: fmpq, terms: int, bits: int) -> int:
    """Roughly the bits of all the factors. Coefficients that differ widely in size are multiplied in many pieces."""
    products = (lives - 1).bit_length() * (1 if switch == 1 else 2) + (lives - 1).bit_count() - 1
    pieces = 1 + min(int((abs(shape - 1) * terms / bits).floor()), terms // 16)
    return products * pieces * terms * bits


@lru_cache(maxsize=128)
def _series(shape: fmpq, lives: int, switch: fmpq, terms: int, bits: int) -> arb_poly:
    """The unreliability in powers of the hazard, up to the power `terms`.

    Laplace's transform takes hazard**k to gamma(k * shape + 1) z**k, and a sum of lives to a product.
    """

    def times(first: arb_poly, second: arb_poly) -> arb_poly:
        return arb_poly((first * second).coeffs()[: terms + 1])

    gammas = _gammas(shape, terms, bits)
    life = arb_poly([0, *((-1) ** (k - 1) * gammas[k] / arb.fac_ui(k) for k in range(1, terms + 1))])
    renewal = life * arb(switch)
    # Doubling j up to the count of spares: `power` is renewal**j, and `earlier` is a failed switch before that.
    power, earlier = renewal, arb_poly([1 - switch])
    for digit in f"{lives - 1:b}"[1:]:
        power, earlier = times(power, power), earlier + times(earlier, power)
        if digit == "1":
            power, earlier = times(power, renewal), earlier + power * arb(1 - switch)
    transform = times(life, earlier + power)
    return arb_poly([one / gamma for one, gamma in zip(transform.coeffs(), gammas, strict=False)])


@lru_cache(maxsize=32)
def _gammas(shape: fmpq, terms: int, bits: int) -> list[arb]:
    """gamma(k * shape + 1), for k up to `terms`."""
    rise, period = int(shape.p), int(shape.q)
    found: list[arb] = []
    for k in range(terms + 1):
        if k < period or rise > bits:
            found.append(arb.gamma_fmpq(k * shape + 1))
        else:
            found.append(found[k - period] * arb((k - period) * shape + 1).rising(rise))
    return found
