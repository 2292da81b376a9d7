"""Labels among nodes and lines. One that finds no free place is not drawn, and is listed under the figure."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from relmodels.base.numbers import Array
from relmodels.views.report.lettering import widest
from relmodels.views.report.shapes import Shape

_SIZE, _LINE = 10, 12.5


def half_size(lines: Sequence[str]) -> Array:
    """The first line is a name, in bold."""
    return (
        np.array([max(widest(lines[:1], _SIZE, bold=True), widest(lines[1:], _SIZE)) + 4, _LINE * len(lines) + 2]) / 2
    )


class Placer:
    def __init__(self, shape: Shape) -> None:
        self._shape = shape
        self._middles, self._halves = np.empty((0, 2)), np.empty((0, 2))

    def reserve(self, middle: Array, half: Array | float) -> None:
        self._middles = np.vstack([self._middles, middle])
        self._halves = np.vstack([self._halves, np.broadcast_to(half, 2)])

    def place(
        self, lines: Sequence[str], middles: Iterable[Array], avoid: Array | None = None, style: str = ""
    ) -> bool:
        """At the first of `middles` where it covers nothing reserved and none of the points to `avoid`."""
        half, size = half_size(lines), np.array([self._shape.width, self._shape.height])
        for middle in middles:
            if (middle < half).any() or (middle + half > size).any():
                continue
            if (abs(self._middles - middle) < self._halves + half).all(axis=1).any():
                continue
            if avoid is None or not (abs(avoid - middle) < half).all(axis=1).any():
                self.reserve(middle, half)
                (x, y), (width, height) = (middle - half).round(1).tolist(), (2 * half).round(1).tolist()
                self._shape.marks.append({"kind": "backing", "x": x, "y": y, "width": width, "height": height})
                for index, line in enumerate(lines):
                    y = middle[1] - half[1] + 11 + _LINE * index
                    self._shape.text(middle[0], y, line, f"small {style}" + " strong" * (not index))
                return True
        return False


def around(point: Array, radius: float, lines: Sequence[str], directions: Iterable[Sequence[float]]) -> list[Array]:
    """Middles for a label that just clears the square around a circle."""
    reach = half_size(lines) + radius + 1
    return [point + np.array(one) * np.min(reach / np.maximum(np.abs(one), 1e-9)) for one in directions]
