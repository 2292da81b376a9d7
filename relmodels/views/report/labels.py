"""Short texts for units and blocks, for figures. The tables of a report keep every digit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from decimal import ROUND_FLOOR, Decimal
from typing import TYPE_CHECKING

from relmodels.base.numbers import WIDE, complement, exact, plain, show
from relmodels.problem.design import Design, stated_reliability
from relmodels.units.laws.law import law_names

if TYPE_CHECKING:
    from relmodels.evaluation.check import BlockValue
    from relmodels.problem.system import System

TIMES = "\u00d7"


def short_reliability(r: Decimal, digits: int = 3) -> str:
    """Rounded down, with some digits past its nines."""
    q = complement(r)
    if not 0 < q < Decimal("0.5"):
        return show(float(r), digits + 1)
    if q.adjusted() < -9:
        return f"1 - {float(q):.{digits - 1}e}"
    return plain(r.quantize(Decimal(1).scaleb(q.adjusted() - digits), ROUND_FLOOR, WIDE))


def block_reliability(reliability: float, unreliability: float, digits: int = 3) -> str:
    if not math.isfinite(reliability + unreliability):
        return "undefined"
    return short_reliability(complement(exact(unreliability)) if unreliability < 0.5 else exact(reliability), digits)


class Labels:
    """What was allocated, or with no design what may be."""

    def __init__(self, system: System, design: Design | None, blocks: Mapping[str, BlockValue]) -> None:
        self._system, self._design, self._blocks = system, design, blocks

    def block(self, name: str) -> str:
        value = self._blocks.get(name)
        return block_reliability(value.reliability, value.unreliability) if value else ""

    def copies(self, name: str) -> int:
        if not self._design:
            return 1
        unit = self._design[name]
        return sum(unit.choices.values()) if unit.choices is not None else 1 if unit.copies is None else unit.copies

    def reliability(self, name: str) -> float | None:
        """Of one copy."""
        return self._design[name].reliability if self._design else None

    def unit(self, name: str) -> str:
        unit = self._system.units[self._system.unit_of[name]]
        if not self._design:
            ends = dict.fromkeys(short_reliability(end, 2) for end in (unit.r_min, unit.r_max))
            return f"{len(unit.parts)} parts" if len(unit.parts) > 1 else "" if unit.r_formula else " to ".join(ends)
        chosen, copies = self._design[name], self.copies(name)
        if chosen.choices is not None:
            text = " + ".join(f"{count} {TIMES} {part}" for part, count in chosen.choices.items() if count)
        elif chosen.reliability is None or not math.isfinite(chosen.reliability):
            text = ""
        else:
            r = short_reliability(stated_reliability(chosen.reliability, chosen.unreliability))
            text = f"{chosen.component}: {r}" if chosen.component else f"{copies} {TIMES} {r}" if copies != 1 else r
        notes = [f"{unit.required} needed"] * (unit.required > 1) + [chosen.strategy or ""] * (
            chosen.strategy in law_names()[1:]
        )
        return ", ".join([text if copies else "left out", *notes])
