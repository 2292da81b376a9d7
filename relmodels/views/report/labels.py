"""Short texts for units and blocks, for figures. The tables of a report have more digits."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from decimal import ROUND_FLOOR, Decimal
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

from relmodels.base.errors import first_few
from relmodels.base.numbers import WIDE, complement, exact, plain, show
from relmodels.evaluation.capacity import installed, shares_of
from relmodels.problem.design import Design, UnitDesign, stated_reliability
from relmodels.units.further_keys import votes_in
from relmodels.units.laws.law import law_names

if TYPE_CHECKING:
    from relmodels.evaluation.check import BlockValue
    from relmodels.problem.system import System
    from relmodels.studies.front.answer import FrontPoint
    from relmodels.units.criteria import Criterion
    from relmodels.units.resolved import ResolvedUnit
    from relmodels.views.text.decisions import ShownDesign

TIMES = "\u00d7"
_MOST_CAUSES = 12
_LONGEST_NUMBER = 12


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


class Redundancy(NamedTuple):
    spares: int = 0  # the copies that may fail before the unit does
    waits: bool = False
    vote: str = ""


class Labels:
    """What was allocated, or with no design what may be."""

    def __init__(
        self, system: System, design: Design | None, blocks: Mapping[str, BlockValue], shown: ShownDesign | None = None
    ) -> None:
        """With `shown`, a decision reads as it does in the table of the design."""
        self._shown = shown.units if shown else {}
        self._system, self._design, self._blocks = system, design, blocks

    def block(self, name: str) -> str:
        value = self._blocks.get(name)
        return block_value(self._system.criterion, value) if value else ""

    def failure(self, name: str) -> str:
        """A block's, as a fault tree gives it."""
        return f"{self._blocks[name].unreliability:.4g}" if name in self._blocks else ""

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

    def _resolved(self, name: str) -> ResolvedUnit:
        return self._system.units[self._system.unit_of[name]]

    def redundancy(self, name: str) -> Redundancy:
        if not self._design:
            return Redundancy()
        unit, chosen, copies = self._resolved(name), self._design[name], self.copies(name)
        needed = votes_in(chosen.voting, name)[0] if chosen.voting else unit.required
        spares = copies - needed
        if sizes := _capacities(unit, chosen, copies):
            # At the highest demand, with the largest copies failing first.
            peak = max(shares_of(self._system))
            enough = next((count for count, total in enumerate(accumulate(sizes), 1) if total >= peak), copies)
            spares = min(spares, copies - enough)
        if spares <= 0:
            return Redundancy()
        if chosen.strategy == "standby":
            return Redundancy(spares, waits=True)
        is_voted = chosen.voting or self._system.criterion.adds
        return Redundancy(spares, vote=f"{needed}oo{copies}" if is_voted else f"{needed}/{copies}" * (needed > 1))

    def unit(self, name: str, failing: bool = False) -> str:
        """A fault tree's events are `failing`: they give the chance of failure."""
        unit = self._resolved(name)
        if not self._design:
            return self._allowed(unit, failing)
        chosen, copies = self._design[name], self.copies(name)
        if not copies:
            return "left out" + ", counts as failed" * failing
        if chosen.choices is not None:
            text = " + ".join(f"{count} {TIMES} {part}" for part, count in chosen.choices.items() if count)
            if failing and copies == 1 and not self._system.criterion.adds:
                part = next(part for part in unit.parts if chosen.choices.get(part.name))
                text = f"{part.name}: {_chance(part.reliability, failing)}"
        elif chosen.reliability is None or not math.isfinite(chosen.reliability):
            text = ""
        else:
            r = _chance(stated_reliability(chosen.reliability, chosen.unreliability), failing)
            if (
                unit.is_continuous
                and not failing
                and len(own := self._shown.get(name, {}).get("reliability", r)) <= _LONGEST_NUMBER
            ):
                r = own
            text = f"{chosen.component}: {r}" if chosen.component else f"{copies} {TIMES} {r}" if copies != 1 else r
        return ", ".join(filter(None, [text, *_settings(unit, chosen, copies, self._shown.get(name, {}))]))

    def _allowed(self, unit: ResolvedUnit, failing: bool) -> str:
        ends = list(dict.fromkeys(_chance(end, failing, 2) for end in (unit.r_min, unit.r_max)))
        is_unknown = unit.r_formula or self._system.criterion.adds
        text = "" if is_unknown else " to ".join(ends[::-1] if failing else ends)
        copies = " or ".join(dict.fromkeys(one.voting for one in unit.settings if one.voting))
        least, most = unit.min_copies, unit.stated_max_copies
        if not copies and (least, most) != (1, 1):
            copies = f"{least}{'' if least == most else ' or more' if most == math.inf else f' to {most}'} copies"
            copies += f", {unit.required} needed" * (unit.required > 1)
        return ", ".join(filter(None, [f"{len(unit.parts)} parts" if len(unit.parts) > 1 else text, copies]))


def _chance(r: Decimal, failing: bool, digits: int = 3) -> str:
    return f"{float(complement(r)):.4g}" if failing else short_reliability(r, digits)


def _counts(unit: ResolvedUnit, chosen: UnitDesign, copies: int) -> dict[int, int]:
    return dict(enumerate([(chosen.choices or {}).get(part.name, 0) for part in unit.parts] or [copies]))


def _capacities(unit: ResolvedUnit, chosen: UnitDesign, copies: int) -> list[Decimal]:
    """Of each copy, the smallest first."""
    if "capacity" not in unit.behaviour.life(0).numbers:
        return []
    counts = _counts(unit, chosen, copies).items()
    return sorted(unit.behaviour.life(part).numbers["capacity"] for part, count in counts for _ in range(count))


def _settings(unit: ResolvedUnit, chosen: UnitDesign, copies: int, shown: Mapping[str, str]) -> Iterator[str]:
    if chosen.voting or unit.behaviour.measure == "pfd":
        yield chosen.voting or f"{unit.required}oo{copies}"
    elif unit.required > 1:
        yield f"all {copies} needed" if copies == unit.required else f"{unit.required} needed"
    if chosen.strategy == "standby" and copies > unit.required:
        yield f"{'warm' if 'dormant' in unit.behaviour.life(0).numbers else 'cold'} standby"
    elif chosen.strategy in law_names()[1:] and chosen.strategy != "standby":
        yield chosen.strategy or ""
    for label, hours in (("test every", chosen.test_interval), ("MTBF", chosen.mtbf), ("MTTR", chosen.mttr)):
        if hours is not None:
            yield f"{label} {shown.get(label.lower(), f'{hours:.6g}')} h"
    if "capacity" in unit.behaviour.life(0).numbers:
        yield f"capacity {installed(unit, _counts(unit, chosen, copies)):.6g}"
