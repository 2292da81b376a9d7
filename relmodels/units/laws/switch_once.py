"""One factor for all of a standby unit's switching, as in Coit's papers: either it holds, or there are no spares."""

from __future__ import annotations

from typing import Any

from relmodels.formulas.tree import Arithmetic
from relmodels.units.laws.bases import Wrapper, unreliability_in
from relmodels.units.laws.law import Copies, Law


class SwitchOnce(Wrapper):
    def __init__(self, inner: Law) -> None:
        super().__init__(inner, "switch_once")

    def probabilities(self, copies: Copies, math: Arithmetic) -> tuple[Any, Any]:
        own, bare = copies.parameters, self.of_inner(copies._replace(n=copies.required), math)
        works, fails = self.of_inner(copies, math)
        holds, lapses = own["switch_once"], own["1-switch_once"]
        return lapses * bare[0] + holds * works, lapses * bare[1] + holds * fails

    def in_logarithms(self, copies: Copies, math: Arithmetic, least_r: float) -> tuple[int, Any]:
        own = copies.parameters
        bare, whole = (
            unreliability_in(self.inner, one, math, least_r) for one in (copies._replace(n=copies.required), copies)
        )
        return 1, math.function("log", (own["1-switch_once"] * bare + own["switch_once"] * whole) / copies.q)
