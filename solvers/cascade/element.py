"""One element of the hierarchy, as plain data that can be sent to a worker."""

from __future__ import annotations

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from relmodels.problem.targets import Target
from relmodels.solvers.cascade.structure import Key, Step
from relmodels.units.options import Options

Rule = tuple[str, str]  # "least" or "most" and a block, or "limit" and a resource


@dataclass(frozen=True)
class Holding:
    """A unit that an element builds, with those of its `same_as` items that are the element's."""

    options: Options
    items: tuple[str, ...]
    variables: tuple[Key, ...]  # that its formulas read


@dataclass
class Supplied:
    """A user's model that stands for an element, and its responses."""

    model: Any  # a copy, which becomes part of the element's model
    original: Any
    unreliability: Any
    uses: dict[str, Any]


@dataclass
class Element:
    name: str
    parent: str | None
    depth: int
    block: Key | None = None  # whose reliability is the element's
    holdings: list[Holding] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    interface: list[Key] = field(default_factory=list)  # what it must agree on with its parent
    linking: list[Key] = field(default_factory=list)  # the part of that which it does not decide alone
    children: dict[str, list[Key]] = field(default_factory=dict)  # the interface of each
    resources: list[str] = field(default_factory=list)
    targets: dict[str, tuple[Key, Target]] = field(default_factory=dict)
    limits: dict[str, Decimal] = field(default_factory=dict)
    objective: Key | None = None
    ranges: dict[Key, tuple[float, float]] = field(default_factory=dict)
    supplied: Supplied | None = None

    @property
    def has_options(self) -> bool:
        return any(len(holding.options) > 1 for holding in self.holdings)

    @property
    def rules(self) -> list[Rule]:
        targets = [(side, block) for block in self.targets for side in ("least", "most")]
        return [*targets, *(("limit", resource) for resource in self.limits)]
