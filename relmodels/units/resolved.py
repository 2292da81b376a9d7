"""A unit with its defaults applied, its formulas parsed and its numbers exact; and what is decided for it."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import compress
from typing import Any

from relmodels.base import size_limits
from relmodels.base.errors import InputError
from relmodels.base.numbers import WIDE, complement
from relmodels.formulas.tree import Formula
from relmodels.units.laws.law import DEFAULT_LAW, LAWS, law_names
from relmodels.units.lifetimes import reliability_range

# Copies, law, counts of parts, and the reliability of a copy where those leave a choice of it.
OptionKey = tuple[int, int, tuple[int, ...], Decimal | None]


@dataclass(frozen=True)
class ResolvedPart:
    name: str
    reliability: Decimal
    uses: dict[str, Decimal]


@dataclass
class ResolvedUnit:
    """One set of decisions, shared by the unit and those that are `same_as` it."""

    name: str
    items: list[str]  # the physical things built to this design: each is a variable of the diagram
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
    ageing: tuple[bool, ...] = field(default=(), repr=False)  # by part, or of the unit: the life is not exponential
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

    @property
    def resources(self) -> list[str]:
        return list(dict.fromkeys([*self.uses, *(self.parts[0].uses if self.parts else ()), *self.option_uses]))

    def option_key(self, decision: Decision) -> OptionKey:
        has_choice = self.levels or (self.parts and not self.mixing and not decision.copies)
        return decision.copies, decision.law, decision.counts, decision.r if has_choice else None

    def listed_use(self, resource: str, decision: Decision) -> Decimal:
        """What one item's parts and its option use. Its formula comes on top."""
        table = self.option_uses.get(resource)
        use = table.get(self.option_key(decision), Decimal(0)) if table else Decimal(0)
        for part, count in zip(self.parts, decision.counts, strict=True):
            use = WIDE.fma(count, part.uses.get(resource, 0), use) if count else use
        return use

    def only_parts_use(self, resource: str) -> bool:
        return resource not in self.uses and resource not in self.option_uses

    @cached_property
    def laws(self) -> list[int]:
        """Those that it may choose from."""
        return [law_names().index(name) for name in self.strategies]

    @cached_property
    def law_parameters(self) -> dict[str, Decimal]:
        defaults = {name: value for law in LAWS for name, value in law.parameters.items() if value is not None}
        return defaults | self.parameters | {"switch": self.switch}

    def check_lives(self, law: int, copies: int, counts: tuple[int, ...] = ()) -> None:
        """Without `counts`, of every part."""
        ageing = compress(self.ageing, counts) if counts else self.ageing
        if LAWS[law].needs_exponential_lives and copies > self.required and any(ageing):
            raise InputError(
                f"{LAWS[law].name} is computed for exponential lives, and this unit has a Weibull law; write "
                f'strategy = "{LAWS[DEFAULT_LAW].name}", or give it a failure_rate if its life is near enough '
                "exponential",
                f"units.{self.name}.strategy",
            )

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
    law: int = DEFAULT_LAW
    component: str | None = None
