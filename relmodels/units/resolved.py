"""A unit with its defaults applied, its formulas parsed and its numbers exact; and what is decided for it."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relmodels.base import size_limits
from relmodels.base.errors import InputError
from relmodels.base.numbers import WIDE, Array, complement
from relmodels.formulas.tree import Formula
from relmodels.units.behaviour import DEFAULT_MODE, SETTING, Behaviour, Regime, Setting, strategy_of
from relmodels.units.laws.capacity import Sizes
from relmodels.units.laws.law import LAWS, Law, law_names, strategies
from relmodels.units.lifetimes import reliability_range

# Copies, mode, counts of parts, and the reliability of a copy where those leave a choice of it.
OptionKey = tuple[int, int, tuple[int, ...], Decimal | None]
# In a formula, `running` is the first times n plus the second. So each takes only a few values, whatever n is.
ALL_RUN, SOME_RUN = "all copies run", "copies that run in standby"
_PLAIN = Behaviour()


class OpenTime(NamedTuple):
    """Under availability: the one of `mtbf` and `mttr` that a range decides, and the other's value."""

    term: str
    other: Fraction

    def at(self, r: Fraction) -> Fraction | None:
        """None if it is infinite."""
        up, down = (r, 1 - r) if self.term == "mtbf" else (1 - r, r)
        return self.other * up / down if down else None

    def availability(self, time: Fraction) -> Fraction:
        return (time if self.term == "mtbf" else self.other) / (time + self.other)


@dataclass(frozen=True)
class ResolvedPart:
    name: str
    reliability: Decimal
    uses: dict[str, Decimal]


@dataclass
class ResolvedUnit:
    """One set of decisions, shared by the unit and those that are `same_as` it."""

    name: str
    items: list[str]  # the physical things built to this design
    r_min: Decimal = Decimal(0)
    r_max: Decimal = Decimal(1)
    levels: tuple[Decimal, ...] = ()  # if any, the only reliabilities allowed
    r_formula: Formula | None = None  # the reliability as a formula of design variables
    parts: tuple[ResolvedPart, ...] = ()
    mixing: bool = False
    min_copies: int = 1
    max_copies: int = 1  # the limits bound it where the problem does not, unless it `is_open_ended`
    stated_max_copies: float = 1
    required: int = 1
    strategies: tuple[str, ...] = ("active",)
    switch: Decimal = Decimal(1)
    uses: dict[str, Formula] = field(default_factory=dict)  # of one item with all its copies, on top of its parts'
    parameters: dict[str, Decimal] = field(default_factory=dict)
    behaviour: Behaviour = field(default=_PLAIN, repr=False)
    varying: frozenset[str] = field(default=frozenset(), repr=False)  # what its formulas read of an option, beside n
    open_time: OpenTime | None = field(default=None, repr=False)
    variables: dict[str, tuple[float, float]] = field(default_factory=dict, repr=False)  # that it brings by itself
    lifetime: tuple[str, Any, float] | None = field(default=None, repr=False)  # a range's term, value and mission
    # By resource: what one item uses on top of its formula and its parts, if it takes that option.
    option_uses: dict[str, dict[OptionKey, Decimal]] = field(default_factory=dict, repr=False)

    def draw_ends_in(self) -> bool:
        """Round the ends of a range of lifetimes inward. Returns whether it is such a range."""
        if self.lifetime:
            self.set_range(*reliability_range(*self.lifetime, "", rounding="inward"))
        return bool(self.lifetime)

    def set_range(self, r_min: Decimal, r_max: Decimal) -> None:
        self.r_min, self.r_max = r_min, r_max
        self.levels = self.levels and (r_min, *self.levels[1:-1], r_max)
        for derived in ("exact_constants", "constants"):
            vars(self).pop(derived, None)

    def behave(self, behaviour: Behaviour) -> None:
        self.behaviour = behaviour
        for derived in ("modes", "_regimes", "laws", "sizes"):
            vars(self).pop(derived, None)

    @property
    def resources(self) -> list[str]:
        return list(dict.fromkeys([*self.uses, *(self.parts[0].uses if self.parts else ()), *self.option_uses]))

    def option_key(self, decision: Decision) -> OptionKey:
        has_choice = self.levels or (self.parts and not self.mixing and not decision.copies)
        return decision.copies, decision.mode, decision.counts, decision.r if has_choice else None

    def listed_use(self, resource: str, decision: Decision) -> Decimal:
        """What one item's parts and its option use. Its formula comes on top."""
        table = self.option_uses.get(resource)
        use = table.get(self.option_key(decision), Decimal(0)) if table else Decimal(0)
        for part, count in zip(self.parts, decision.counts, strict=True):
            use = WIDE.fma(count, part.uses.get(resource, 0), use) if count else use
        return use

    def only_parts_use(self, resource: str) -> bool:
        return resource not in self.uses and resource not in self.option_uses

    @property
    def is_plain(self) -> bool:
        return self.behaviour is _PLAIN or self.behaviour == _PLAIN

    @property
    def is_one_event(self) -> bool:
        return len(self.items) == len(self.behaviour.kinds) == 1

    @property
    def settings(self) -> tuple[Setting, ...]:
        return self.behaviour.settings or (Setting(self.required),)

    def setting(self, mode: int) -> Setting:
        return self.settings[mode // SETTING]

    @cached_property
    def modes(self) -> list[int]:
        """Those that it may choose from."""
        own = [law_names().index(name) for name in self.strategies]
        return [SETTING * setting + strategy for setting in range(len(self.settings)) for strategy in own]

    def copy_counts_in(self, mode: int) -> range:
        fixed = self.setting(mode).copies
        return (
            self.copy_counts if fixed is None else range(max(fixed, self.min_copies), min(fixed, self.max_copies) + 1)
        )

    @cached_property
    def law_parameters(self) -> dict[str, Decimal]:
        """The switch, and the parameters that a strategy of someone else's reads."""
        added = (law for law in LAWS if law.name in self.strategies and law.name not in strategies()["either"])
        read = {name: self.parameters[name] for law in added for name in law.parameters if name in self.parameters}
        return read | {"switch": self.switch}

    @cached_property
    def _regimes(self) -> dict[tuple[int, int, int], Regime]:
        return {}

    def regime(self, mode: int, part: int = 0, kind: int = 0) -> Regime:
        key = mode, part * (len(self.behaviour.lives) > 1), min(kind, len(self.behaviour.kinds) - 1)
        if key not in self._regimes:
            self._regimes[key] = self.behaviour.regime(
                self.setting(mode), strategy_of(mode), *key[1:], self.law_parameters
            )
        return self._regimes[key]

    @cached_property
    def laws(self) -> list[Law]:
        """Of all its options and events."""
        parts, kinds = (range(len(own)) for own in (self.behaviour.lives, self.behaviour.kinds))
        return list(
            dict.fromkeys(self.regime(m, part, kind).law for m in self.modes for part in parts for kind in kinds)
        )

    def check_lives(self, mode: int, copies: int, counts: tuple[int, ...] = ()) -> None:
        """Without `counts`, of every part."""
        for part, life in enumerate(self.behaviour.lives):
            is_fitted = not counts or len(self.behaviour.lives) == 1 or counts[part]
            regimes = (self.regime(mode, part, kind) for kind in range(len(self.behaviour.kinds)))
            if is_fitted and any(not one.takes_spares and copies > one.required for one in regimes):
                raise InputError(
                    f"standby cannot be computed for this {life.law.capitalize()} life. It takes exponential lives; "
                    "or, with cold spares and one copy running, a unit's Weibull law, or an Erlang law with no common "
                    'cause. Write strategy = "active", or a failure_rate if its life is near enough exponential',
                    f"units.{self.name}.strategy",
                )

    def part_of(self, decision: Decision) -> int:
        """Of equal copies. With none, the first part that is as reliable as the decision says."""
        if any(decision.counts):
            return decision.counts.index(max(decision.counts))
        return next((place for place, part in enumerate(self.parts) if part.reliability == decision.r), 0)

    def option_values(self, mode: int, part: int, copies: int) -> dict[str, Decimal]:
        """Of the names that are `varying`."""
        if not self.varying:
            return {}
        setting, is_standby = self.setting(mode), strategy_of(mode) == "standby"
        values = {ALL_RUN: Decimal(not is_standby), SOME_RUN: Decimal(min(setting.required, copies) * is_standby)}
        values |= {"test_interval": setting.test_interval} if setting.test_interval else {}
        values |= self.behaviour.life(part).parameters
        return {name: values[name] for name in self.varying}

    def values_of(self, decision: Decision) -> dict[str, Decimal]:
        """All that a formula reads but `r`, `q`, `n` and design variables."""
        if not self.varying:
            return self.exact_constants
        return self.exact_constants | self.option_values(decision.mode, self.part_of(decision), decision.copies)

    def every_option_value(self, fewest: int, most: float) -> list[dict[str, Decimal]]:
        """Each that some option with that many copies has."""
        if not self.varying:
            return [{}]
        counts = range(fewest, int(min(most, max(fewest, *(one.required for one in self.settings)))) + 1)
        parts = range(len(self.behaviour.lives))
        found = (self.option_values(mode, part, n) for mode in self.modes for part in parts for n in counts)
        return list({tuple(values.items()): values for values in found}.values())

    @cached_property
    def part_probabilities(self) -> tuple[Array, Array]:
        r, q = np.array([(float(part.reliability), float(complement(part.reliability))) for part in self.parts]).T
        return r, q

    @cached_property
    def sizes(self) -> Sizes | None:
        """Of parts that have capacities."""
        kinds = self.behaviour.kinds
        if not self.parts or kinds[0].level is None:
            return None
        capacities = [self.behaviour.life(part).numbers["capacity"] for part in range(len(self.parts))]
        return Sizes.of(capacities, [kind.level or Decimal(0) for kind in kinds], self.settings[0].required)

    @property
    def is_continuous(self) -> bool:
        """Whether its reliability is decided freely within a range."""
        return self.r_min < self.r_max and not (self.levels or self.parts or self.r_formula)

    @property
    def is_open_ended(self) -> bool:
        """Whether only the resource that is minimised bounds its copies, so that it takes a design to say where."""
        return self.max_copies > size_limits.COPIES

    @property
    def copy_counts(self) -> range:
        return range(self.min_copies, self.max_copies + 1)

    @cached_property
    def exact_constants(self) -> dict[str, Decimal]:
        return {**self.parameters, "r_min": self.r_min, "r_max": self.r_max}

    @cached_property
    def constants(self) -> dict[str, float]:
        """The constants that `Formula.in_q` reads."""
        values = self.exact_constants.items()
        return {name: float(x) for name, x in values} | {"1-" + name: float(complement(x)) for name, x in values}


@dataclass(frozen=True)
class Decision:
    """One unit's decisions in exact numbers."""

    r: Decimal | None  # of one copy; None for a mix of parts or a formula of design variables
    copies: int
    counts: tuple[int, ...] = ()  # by catalogue part
    mode: int = DEFAULT_MODE
    component: str | None = None
    time: Decimal | None = None  # the unit's `open_time`, where a design states it; `r` is then rounded
