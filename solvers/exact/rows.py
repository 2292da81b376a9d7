"""The objective, the limits and the targets, each as a row: a sum over units and modules that must stay under a cap."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Context, Decimal

import numpy as np

from relmodels.base.numbers import Array, complement
from relmodels.problem.system import System
from relmodels.structure.diagram.factors import factors
from relmodels.structure.diagram.sweep import FAILED, WORKING

# Below this a probability has lost digits to underflow, and counts as zero in a lower bound.
FAINT = 1e-305
# Stands in for the hazard of something whose chance is that faint, or none. It is above any cap of 300 digits.
HOPELESS = 700.0
GOOD, BAD = 0, 1
# A module's nodes from number 2 on, children first: (level, unit, child if its event has failed, child if it works).
# A unit's further kinds of event are numbered on from the units, as `System.event_rows` has them.
Network = tuple[tuple[int, int, int, int], ...]


@dataclass(frozen=True)
class Cut:
    """The `-log Q` of these units, each rounded up to whole steps, must add up to `needed` steps."""

    row: int  # of the target
    levels: tuple[int, ...]
    units: tuple[int, ...]
    step: float
    needed: int

    def terms(self, unit: Array, log_fails: Array) -> Array:
        """The steps that each piece falls short by, so that none is negative."""
        steps = np.ceil(np.minimum(-log_fails / self.step * (1 + 1e-9), self.needed))
        return np.isin(unit, self.units) * (self.needed - steps)


@dataclass(frozen=True, eq=False)
class Row:
    """A resource, a rounded cut set, or the hazard `-log P(good)` of a block, summed over its independent factors."""

    resource: str | None
    cap: float
    modules: tuple[Network, ...] = ()  # the factors that have more than one item
    alone: Array | None = None  # [(must fail, must work), kind and unit]: how many factors are one such event
    is_hopeless: bool = False
    factor_count: int = 0
    good: int = WORKING
    block: str = ""
    cut: Cut | None = None
    is_level: bool = False  # of a block at one level of the demand, which a design may give up

    @property
    def is_one_module(self) -> bool:
        """Then the logarithm of that module's probability of going wrong is convex, and stands in for the hazard."""
        return len(self.modules) == self.factor_count == 1


def rows_of(system: System) -> list[Row]:
    """The objective first, with no cap yet; then the limits; then each side of a target that can bind."""
    rows = [
        Row(system.minimize, math.inf) if system.minimize else hazard_row(system, system.main_block, WORKING, math.inf)
    ]
    rows += [Row(resource, float(limit)) for resource, limit in system.limits.items()]
    for block, target in system.targets.items():
        for good, least in ((WORKING, target.least), (FAILED, complement(target.most))):
            if least > 0:
                rows.append(hazard_row(system, block, good, minus_log(least)))
    return rows


def minus_log(probability: Decimal) -> float:
    if probability < 0.5:
        return -float(probability.ln(Context(prec=20)))
    return max(-math.log1p(-float(complement(probability))), FAINT * (probability < 1))


def hazard_row(system: System, block: str, good: int, cap: float) -> Row:
    diagram, alone = system.diagram, np.zeros((2, system.kinds * len(system.units)))
    modules = []
    for factor in factors(diagram, diagram.roots[block], good):
        number = {factor.exit: GOOD, 1 - good: BAD} | {node: place for place, node in enumerate(factor.nodes, 2)}
        network = tuple(
            (
                int(diagram.level[node]),
                system.event_rows[diagram.item[node]],
                number[diagram.low[node]],
                number[diagram.high[node]],
            )
            for node in factor.nodes
        )
        if len(network) > 1:
            modules.append(network)
        else:
            alone[int(network[0][3] == GOOD), network[0][1]] += 1
    is_hopeless, factor_count = diagram.roots[block] == 1 - good, len(modules) + int(alone.sum())
    return Row(None, cap, tuple(modules), alone, is_hopeless, factor_count, good, block)
