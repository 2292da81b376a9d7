"""What each unit uses of each resource."""

from __future__ import annotations

import math
from collections import defaultdict

from flint import ctx

from relmodels.evaluation.built import Built
from relmodels.evaluation.precise import PreciseDesign
from relmodels.formulas.precise import to_float
from relmodels.views.report.grids import Cell, Grid, figure, grid
from relmodels.views.report.wording import with_measure

_BITS = 256
_MOST_WITH_BARS = 2


def share_grid(built: Built) -> list[Grid]:
    """The largest share of any resource first. A unit that uses nothing has no row."""
    system, uses = built.system, _uses(built)
    totals = {resource: sum(own.values()) for resource, own in uses.items()}
    # Of a total that a negative use reduces, a share says nothing.
    shares = {
        resource: {name: use / totals[resource] for name, use in own.items()}
        for resource, own in uses.items()
        if 0 < totals[resource] < math.inf and min(own.values()) >= 0
    }

    def cell(resource: str, name: str) -> str | Cell:
        use = figure(uses[resource].get(name, 0.0), 7)
        if resource not in shares:
            return use
        share = shares[resource].get(name, 0.0)
        text = f"{use} ({share:.{1 if share >= 0.01 or not share else 3}%})"
        return Cell(text, share=share) if len(uses) <= _MOST_WITH_BARS else text

    names = [name for name in system.items if any(own.get(name) for own in uses.values())]
    names.sort(key=lambda name: -max((own.get(name, 0) for own in shares.values()), default=0))
    header = ["unit", *(with_measure(resource, system.problem) for resource in uses)]
    return grid([header, *([name, *(cell(resource, name) for resource in uses)] for name in names)])


def _uses(built: Built) -> dict[str, dict[str, float]]:
    system = built.system
    uses = {resource: defaultdict[str, float](float) for resource in system.resources if resource not in system.rules}
    with ctx.workprec(_BITS):
        for unit, resource, use in PreciseDesign(system, built.decisions, built.design.variables).item_uses():
            for item in unit.items if resource in uses else ():
                uses[resource][item] += to_float(use)
    return {resource: dict(own) for resource, own in uses.items()}
