"""Short texts for units and blocks, for figures. The tables of a report keep every digit."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Mapping
from decimal import ROUND_FLOOR, Decimal
from typing import TYPE_CHECKING

from relmodels.base.errors import first_few
from relmodels.base.numbers import WIDE, complement, exact, plain, show
from relmodels.evaluation.capacity import installed, shares_of
from relmodels.problem.design import Design, UnitDesign, stated_reliability
from relmodels.units.laws.law import law_names

if TYPE_CHECKING:
    from relmodels.evaluation.check import BlockValue
    from relmodels.problem.system import System
    from relmodels.studies.front.answer import FrontPoint
    from relmodels.units.criteria import Criterion
    from relmodels.units.resolved import ResolvedUnit

TIMES = "\u00d7"
_MOST_CAUSES = 12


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


def block_value(words: Criterion, value: BlockValue | FrontPoint, digits: int = 3) -> str:
    """The figure that people quote: a PFD, or else the chance of working."""
    if words.adds:
        return f"{value.unreliability:.{min(digits, 4)}g}"
    return block_reliability(value.reliability, value.unreliability, digits)


def _percent(share: float | Decimal) -> str:
    return f"{100 * float(share):.3g}%"


class Labels:
    """What was allocated, or with no design what may be."""

    def __init__(self, system: System, design: Design | None, blocks: Mapping[str, BlockValue]) -> None:
        self._system, self._design, self._blocks = system, design, blocks

    def block(self, name: str) -> str:
        value = self._blocks.get(name)
        return block_value(self._system.criterion, value) if value else ""

    def notes(self) -> list[str]:
        """What bears on the structure, and no wire shows."""
        system = self._system
        causes = [
            f"Common cause {name}: {_percent(group['beta'])} of the failures of each of "
            f"{first_few(group['members'], 8)} strike all of them."
            for name, group in system.problem.common_cause.items()
            if group["beta"]
        ]
        within = [
            f"{unit.name} ({_percent(beta)})"
            for unit in system.units
            for numbers in [unit.behaviour.life(0).numbers]
            if (beta := numbers.get("beta", numbers.get("beta_undetected")))
            and (self.copies(unit.name) if self._design else unit.max_copies) > 1
        ]
        notes = causes[:_MOST_CAUSES]
        notes += [f"There are {len(causes) - _MOST_CAUSES} more common causes."] * (len(causes) > _MOST_CAUSES)
        notes += [f"A share of failures strikes all the copies of {first_few(within, _MOST_CAUSES)}."] * bool(within)
        if levels := [f"{plain(level)} ({_percent(share)} of the time)" for level, share in shares_of(system).items()]:
            rule = "A unit that has a capacity works when its own working copies meet the demand"
            notes.append(f"{rule}: {first_few(levels, _MOST_CAUSES)}.")
        return notes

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
            is_unknown = unit.r_formula or self._system.criterion.adds
            text = f"{len(unit.parts)} parts" if len(unit.parts) > 1 else "" if is_unknown else " to ".join(ends)
            votings = dict.fromkeys(one.voting for one in unit.settings if one.voting)
            return ", ".join(filter(None, [text, " or ".join(votings)]))
        chosen, copies = self._design[name], self.copies(name)
        if chosen.choices is not None:
            text = " + ".join(f"{count} {TIMES} {part}" for part, count in chosen.choices.items() if count)
        elif chosen.reliability is None or not math.isfinite(chosen.reliability):
            text = ""
        else:
            r = short_reliability(stated_reliability(chosen.reliability, chosen.unreliability))
            text = f"{chosen.component}: {r}" if chosen.component else f"{copies} {TIMES} {r}" if copies != 1 else r
        if not copies:
            text = "left out"
        elif self._system.criterion.adds and not chosen.voting:
            chosen = dataclasses.replace(chosen, voting=f"{unit.required}oo{copies}")
        return ", ".join(filter(None, [text, *_settings(unit, chosen, copies)]))


def _settings(unit: ResolvedUnit, chosen: UnitDesign, copies: int) -> Iterator[str]:
    yield chosen.voting or f"{unit.required} needed" * (unit.required > 1)
    if chosen.strategy in law_names()[1:]:
        yield chosen.strategy or ""
    for label, hours in (("test every", chosen.test_interval), ("MTBF", chosen.mtbf), ("MTTR", chosen.mttr)):
        if hours is not None:
            yield f"{label} {hours:.6g} h"
    if "capacity" in unit.behaviour.life(0).numbers:
        counts = [(chosen.choices or {}).get(part.name, 0) for part in unit.parts] or [copies]
        yield f"capacity {installed(unit, dict(enumerate(counts))):.6g}"
