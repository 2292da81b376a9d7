"""The beta factor: a share of a copy's rate of failure strikes several copies at once, and each keeps the rest."""

from __future__ import annotations

from typing import Any

import numpy as np

from relmodels.formulas.tree import Arithmetic
from relmodels.units.laws.bases import Wrapper, unreliability_in
from relmodels.units.laws.law import Copies, Law


def at_share_of_rate(copies: Copies, share: Any, is_repaired: bool, math: Arithmetic) -> Copies:
    if is_repaired:
        whole = copies.r + share * copies.q
        return copies._replace(r=copies.r / whole, q=share * copies.q / whole)
    log_r = share * math.log_probability(copies.r, copies.q)
    return copies._replace(r=math.function("exp", log_r), q=-math.function("expm1", log_r))


class Thinned(Wrapper):
    """Copies with only the share `left` of their rate."""

    def __init__(self, inner: Law, is_repaired: bool) -> None:
        super().__init__(inner, "left", is_repaired)

    def _thinned(self, copies: Copies, math: Arithmetic) -> Copies:
        return at_share_of_rate(copies, copies.parameters["left"], self.is_repaired, math)

    def probabilities(self, copies: Copies, math: Arithmetic) -> tuple[Any, Any]:
        return self.of_inner(self._thinned(copies, math), math)

    def in_logarithms(self, copies: Copies, math: Arithmetic, least_r: float) -> tuple[int, Any]:
        thinned = self._thinned(copies, math)
        power, rest = self.inner.in_logarithms(thinned, math, least_r)
        return power, rest + power * math.function("log", thinned.q / copies.q)


class Cause(Wrapper):
    """What strikes the items of a group: one event with the share `left` of a copy's rate, however many copies."""

    def __init__(self, single: Law, is_repaired: bool) -> None:
        super().__init__(Thinned(single, is_repaired), "left", is_repaired)

    def probabilities(self, copies: Copies, math: Arithmetic) -> tuple[Any, Any]:
        return self.of_inner(copies._replace(n=1, required=1), math)

    def in_logarithms(self, copies: Copies, math: Arithmetic, least_r: float) -> tuple[int, Any]:
        return self.inner.in_logarithms(copies._replace(n=1, required=1), math, least_r)


class CommonCause(Wrapper):
    """Among a unit's own copies. The cause is in series with them, unless there is only one."""

    def __init__(self, inner: Law, is_repaired: bool) -> None:
        super().__init__(inner, "beta", is_repaired)

    def _parted(self, copies: Copies, math: Arithmetic) -> tuple[Copies, Copies]:
        shares = copies.parameters["beta"], copies.parameters["1-beta"]
        cause, alone = (at_share_of_rate(copies, share, self.is_repaired, math) for share in shares)
        return cause, alone

    def probabilities(self, copies: Copies, math: Arithmetic) -> tuple[Any, Any]:
        cause, alone = self._parted(copies, math)
        works, fails = self.of_inner(alone, math)
        works, fails = cause.r * works, cause.q + cause.r * fails
        if isinstance(works, np.ndarray):
            return np.where(copies.n == 1, copies.r, works), np.where(copies.n == 1, copies.q, fails)
        return (copies.r, copies.q) if copies.n == 1 else (works, fails)

    def in_logarithms(self, copies: Copies, math: Arithmetic, least_r: float) -> tuple[int, Any]:
        if copies.n == 1 or not copies.parameters["1-beta"]:
            return 1, 0
        cause, alone = self._parted(copies, math)
        fails = cause.q + cause.r * unreliability_in(self.inner, alone, math, least_r)
        return 1, math.function("log", fails / copies.q)
