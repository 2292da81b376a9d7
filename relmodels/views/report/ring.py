"""A circular consecutive system, as beads on a ring."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from relmodels.base.numbers import exact
from relmodels.views.report.labels import Labels, short_reliability
from relmodels.views.report.placing import Placer, around
from relmodels.views.report.shapes import PAGE_WIDTH, Listed, Shape

_MOST_BEADS = 600
_MOST_LABELS = 24


def ring_shape(units: Sequence[str], labels: Labels) -> Listed | None:
    """Clockwise from the top. The darker a bead and the longer its ray, the more reliable its unit."""
    if (count := len(units)) > _MOST_BEADS:
        return None
    radius = min(max(count * 8.0, 115), 205)
    centre = np.array([PAGE_WIDTH / 2, radius + 56])
    shape = Shape(PAGE_WIDTH, 2 * centre[1])
    shape.marks.append({"kind": "dot", "x": centre[0], "y": centre[1], "radius": radius, "style": "ring"})
    values = [labels.reliability(unit) if labels.copies(unit) else None for unit in units]
    known = [value for value in values if value is not None]
    low, high = min(known, default=0), max(known, default=0)
    bead = min(math.pi * radius / count * 0.9, 15)
    angles = 2 * math.pi * np.arange(count) / count
    directions = np.column_stack([np.sin(angles), -np.cos(angles)])
    points, placer = centre + radius * directions, Placer(shape)
    for unit, value, point, outward in zip(units, values, points, directions, strict=True):
        share = 0 if value is None else (value - low) / (high - low) if high > low else 0.5
        if count > _MOST_LABELS:
            shape.wire(tuple(point), tuple(point - (bead + 8 + share * radius / 3) * outward))
        mark = {"kind": "dot", "x": round(point[0], 1), "y": round(point[1], 1), "radius": round(bead, 1)}
        mark |= {"style": "bead" + " absent" * (not labels.copies(unit)), "title": f"{unit}: {labels.unit(unit)}"}
        shape.marks.append(mark | {"fill": f"hsl(210,58%,{92 - 62 * share:.0f}%)"})
        placer.reserve(point, bead)
    is_whole = True
    for index in range(0, count, math.ceil(count / _MOST_LABELS)):
        whole = list(filter(None, [units[index], labels.unit(units[index])]))
        for lines in (whole, [f"#{index + 1}"]):
            middles = (around(points[index], bead + more, lines, [directions[index]])[0] for more in (2, 8, 14))
            if placer.place(lines, middles):
                break
            is_whole = False
    if high > low:
        shape.text(centre[0], centre[1] - 3, "darker is more reliable", "small")
        span = f"{short_reliability(exact(low))} to {short_reliability(exact(high))}"
        shape.text(centre[0], centre[1] + 11, span, "small")
    rows = [[f"#{index}", unit, labels.unit(unit)] for index, unit in enumerate(units, 1)]
    return Listed(shape, [] if is_whole else [[["place", "unit", "with"], *rows]])
