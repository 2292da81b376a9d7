"""The geometry of fault trees, in the usual symbols. Here a shape's `entry` is the x at which its wire comes down."""

from __future__ import annotations

import math
from collections.abc import Sequence

from relmodels.views.report.lettering import text_width
from relmodels.views.report.shapes import PAGE_WIDTH, Shape

_APART, _STUB, _DROP = 10, 9, 11
_SYMBOL = 16
_GATE_HEIGHT = 30
_USUAL_ROWS = 5
_UNDER_A_BOX = {
    "event": "M0 0v3a6 6 0 1 0 .01 0",
    "transfer": "M0 0v3l-8 12h16l-8 -12",
    "house": "M0 0v3l-7 5v7h14v-7l-7 -5",
}


def leaf(box: Shape, symbol: str) -> Shape:
    """Its wire comes in from the side, at the height `exit`."""
    whole = Shape(box.width, box.height + _SYMBOL, box.width / 2, box.height / 2, parts=[(0, 0, box)])
    whole.marks.append({"kind": "symbol", "x": box.width / 2, "y": box.height, "path": _UNDER_A_BOX[symbol]})
    return whole


def _gate(word: str) -> Shape:
    half, tall = max(19, round(text_width(word, 9) / 2 + 7)), _GATE_HEIGHT
    if word in ("AND", "NAND", "NOT"):
        path = f"M{-half} {tall}V16A{half} 16 0 0 1 {half} 16V{tall}Z"
    else:
        path = f"M{-half} {tall}C{-half} 12 {-half + 4} 6 0 0C{half - 4} 6 {half} 12 {half} {tall}Q0 20 {-half} {tall}Z"
    shape = Shape(2 * half, tall, half)
    shape.marks.append({"kind": "symbol", "x": half, "y": 0, "path": path})
    shape.text(half, 21, word, "word")
    return shape


def _column(leaves: Sequence[Shape]) -> Shape:
    """Several inputs hang from one wire."""
    if len(leaves) == 1:
        return leaves[0]
    column = Shape(_STUB + max(one.width for one in leaves), -_APART)
    for one in leaves:
        top = column.height + _APART
        column.parts.append((_STUB, top, one))
        column.wire((0, top + one.exit), (_STUB, top + one.exit))
        column.height = top + one.height
    column.wire((0, 0), (0, column.parts[-1][1] + leaves[-1].exit))
    return column


def _columns(leaves: Sequence[Shape]) -> list[Shape]:
    if not leaves:
        return []
    most = max(int((PAGE_WIDTH - 12) // (max(one.width for one in leaves) + _STUB + _APART)), 1)
    rows = math.ceil(len(leaves) / min(math.ceil(len(leaves) / _USUAL_ROWS), most))
    return [_column(leaves[start : start + rows]) for start in range(0, len(leaves), rows)]


def branch(box: Shape, word: str, leaves: Sequence[Shape], branches: Sequence[Shape]) -> Shape:
    """An event, the gate that causes it, and that gate's inputs."""
    inputs = [*_columns(leaves), *branches]
    lefts = [sum(one.width + _APART for one in inputs[:index]) for index in range(len(inputs))]
    first, last = inputs[0].entry, lefts[-1] + inputs[-1].entry
    span = lefts[-1] + inputs[-1].width
    # Over the middle of its inputs if it can be, but never so far out that the whole grows wider.
    middle = span / 2 if box.width > span else min(max((first + last) / 2, box.width / 2), span - box.width / 2)
    shift = max(box.width / 2 - middle, 0)
    middle, bus = middle + shift, box.height + _DROP + (_GATE_HEIGHT + 5) * bool(word)
    whole = Shape(max(span, box.width), bus + _DROP + max(one.height for one in inputs), middle)
    stem = Shape(0, 0)
    stem.wire((middle, box.height), (middle, bus))
    stem.wire((min(first + shift, middle), bus), (max(last + shift, middle), bus))
    whole.parts += [(0, 0, stem), (middle - box.width / 2, 0, box)]
    if word:
        gate = _gate(word)
        whole.parts.append((middle - gate.entry, box.height + 6, gate))
    for left, one in zip(lefts, inputs, strict=True):
        whole.parts.append((left + shift, bus + _DROP, one))
        whole.wire((left + shift + one.entry, bus), (left + shift + one.entry, bus + _DROP))
    return whole
