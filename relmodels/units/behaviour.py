"""How a unit's copies behave beyond their reliability, and so which law gives each of its events under each option."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from relmodels.units.laws.chance import CHANCE
from relmodels.units.laws.common_cause import Cause, CommonCause, Thinned
from relmodels.units.laws.law import EXPONENTIAL, LAWS, Case, Law, law_for, law_names
from relmodels.units.laws.switch_once import SwitchOnce

# An option's *mode* is one number: the place of its strategy, plus this times the place of its setting.
SETTING = 64
DEFAULT_MODE = 0
_NEVER_ENOUGH = 10**9
_CERTAIN = {"for": Decimal(1), "against": Decimal(0)}


def strategy_of(mode: int) -> str:
    return law_names()[mode % SETTING]


class Setting(NamedTuple):
    """What an option decides beside its part, its copies and its strategy."""

    required: int  # 0 where capacity alone says how many copies must work
    copies: int | None = None  # that a voting fixes
    test_interval: Decimal | None = None

    @property
    def voting(self) -> str | None:
        return None if self.copies is None else f"{self.required}oo{self.copies}"


class EventKind(NamedTuple):
    """One of the ways in which a unit enters the diagram."""

    share: Decimal = Decimal(1)  # of a copy's rate of failure; the rest is other events'
    is_cause: bool = False  # it strikes a group of items
    level: Decimal | None = None  # of the demand


class Life(NamedTuple):
    """Of one copy of a part, or of a unit that has no parts."""

    law: str = EXPONENTIAL
    numbers: Mapping[str, Decimal] = {}  # that laws read
    parameters: Mapping[str, Decimal] = {}  # that the unit's formulas read of a part


class Regime(NamedTuple):
    """All that is needed for one event's probabilities but the number of copies and their reliability."""

    law: Law
    required: int
    numbers: Mapping[str, Decimal]
    takes_spares: bool = True  # if not, the law holds only for a unit with none


@dataclass(frozen=True)
class Behaviour:
    measure: str = "reliability"
    settings: tuple[Setting, ...] = ()  # if none, the unit's `required` is all that there is
    kinds: tuple[EventKind, ...] = (EventKind(),)
    lives: tuple[Life, ...] = (Life(),)  # by part, or one for them all

    def life(self, part: int) -> Life:
        return self.lives[part if len(self.lives) > 1 else 0]

    def regime(self, setting: Setting, strategy: str, part: int, kind: int, others: Mapping[str, Decimal]) -> Regime:
        """`others` are the unit's own numbers, which a law may read too."""
        life, event, required = self.life(part), self.kinds[kind], setting.required
        numbers, is_repaired = dict(life.numbers), self.measure == "availability"
        if "for" in numbers:
            return Regime(CHANCE, 0, numbers)
        if event.is_cause:
            return Regime(_wrapped(Cause, LAWS[0], is_repaired), 0, {"left": event.share})
        if event.level is not None:
            size = Fraction(numbers["capacity"])
            required = max(
                required, math.ceil(Fraction(event.level) / size) if size else _NEVER_ENOUGH * bool(event.level)
            )
        if not (required and event.share):
            return Regime(CHANCE, required, _CERTAIN)
        numbers |= {"left": event.share} if event.share < 1 else {}
        numbers |= {"test_interval": setting.test_interval} if setting.test_interval else {}
        found = law_for(strategy, case := Case(self.measure, life.law, required, numbers))
        law = found or law_for(law_names()[0], case)
        assert law is not None
        if strategy == "standby" and numbers.get("switch_once", 1) < 1:
            law = _wrapped(SwitchOnce, law)
        if "beta" in numbers:
            law = _wrapped(CommonCause, law, is_repaired)
        if "left" in numbers:
            law = _wrapped(Thinned, law, is_repaired)
        own = {name: numbers.get(name, others.get(name, default)) for name, default in law.parameters.items()}
        return Regime(law, required, {name: value for name, value in own.items() if value is not None}, bool(found))


@cache
def _wrapped(wrapper: Callable[..., Law], *arguments: Law | bool) -> Law:
    """One object for each, so that all its units go through it together."""
    return wrapper(*arguments)
