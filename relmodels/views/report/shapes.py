"""The geometry of reliability block diagrams: boxes, and shapes wired in series, in parallel, or framed."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

PAGE_WIDTH = 700
BOX_HEIGHT = 40
GAP = 16
_WIDEST_BOX = 190
_PAD = 9


@dataclass
class Shape:
    """Marks for the template `drawing` to draw, and smaller shapes at offsets. The signal flows left to right."""

    width: float
    height: float
    entry: float = 0  # the heights at which wires meet its sides
    exit: float = 0
    marks: list[dict[str, Any]] = field(default_factory=list)
    parts: list[tuple[float, float, Shape]] = field(default_factory=list)

    def wire(self, *points: tuple[float, float]) -> None:
        self.marks.append({"kind": "wire", "path": "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in points)})

    def text(self, x: float, y: float, text: str, style: str = "") -> None:
        self.marks.append({"kind": "text", "x": round(x, 1), "y": round(y, 1), "text": text, "style": style})


def text_width(text: str, size: float = 11.5) -> float:
    """An estimate that errs on the wide side, since the browser chooses the font."""
    ems = (
        1.0 if c in "MWmw@%<>…" or unicodedata.east_asian_width(c) in "WF" else 0.74 if c.isupper() else 0.62
        for c in text
    )
    return size * sum(ems)


def clipped(text: str, room: float, size: float = 11.5) -> str:
    """Names often differ only at their end, so the cut is in the middle."""
    keep = min(len(text), int(room / size / 0.6) + 1)
    short = text if keep == len(text) else None
    while short is None or (keep > 2 and text_width(short, size) > room):
        keep -= 1
        short = text[: keep - keep // 3] + "…" + text[len(text) - keep // 3 :]
    return short


def box(name: str, detail: str, style: str = "", copies: int = 1, link: str | None = None) -> Shape:
    """Redundant copies show as cards stacked behind the box."""
    lines = _in_lines(detail)
    widest = max(text_width(line[:60], 10.5) for line in lines)
    width = round(min(max(text_width(name[:60]) + 16, widest + 10, 72), _WIDEST_BOX))
    mark = {"kind": "box", "width": width, "height": BOX_HEIGHT, "style": style, "link": link}
    mark |= {
        "name": clipped(name, width - 13),
        "details": [clipped(line, width - 6, 10.5) for line in lines if line],
        "title": f"{name}: {detail}",
    }
    return Shape(width, BOX_HEIGHT, BOX_HEIGHT / 2, BOX_HEIGHT / 2, [mark | {"behind": max(min(copies, 3) - 1, 0)}])


def _in_lines(detail: str) -> list[str]:
    """One that is too long for a box is broken once, at the comma or plus that leaves the most even lines."""
    if text_width(detail[:60], 10.5) + 10 <= _WIDEST_BOX:
        return [detail]
    breaks = [found.end() for found in re.finditer(r", | \+ ", detail)]
    if (at := min(breaks, key=lambda at: abs(2 * at - len(detail)), default=None)) is None:
        return [detail]
    return [detail[:at].rstrip(), detail[at:]]


def in_line(shapes: Sequence[Shape]) -> Shape:
    tops, level = [], 0.0
    for shape in shapes:
        tops.append(level - shape.entry)
        level += shape.exit - shape.entry
    lift = -min(tops)
    line = Shape(
        -GAP, max(top + lift + shape.height for top, shape in zip(tops, shapes, strict=True)), lift, level + lift
    )
    for top, shape in zip(tops, shapes, strict=True):
        if line.parts:
            line.wire((line.width, top + lift + shape.entry), (line.width + GAP, top + lift + shape.entry))
        line.parts.append((line.width + GAP, top + lift, shape))
        line.width += GAP + shape.width
    return line


def _lines(shapes: Sequence[Shape], room: float) -> Iterator[list[Shape]]:
    line: list[Shape] = []
    used = -GAP * 1.0
    for shape in shapes:
        if line and used + GAP + shape.width > room:
            yield line
            line, used = [], -GAP
        line.append(shape)
        used += GAP + shape.width
    yield line


def in_series(shapes: Sequence[Shape], room: float) -> list[Shape]:
    """Strips of one width, to be stacked. A wire leads back from the end of each to the start of the next."""
    if sum(shape.width + GAP for shape in shapes) - GAP <= room:
        return [in_line(shapes)]
    lines = [in_line(line) for line in _lines(shapes, room - 4 * _PAD)]
    width = max(line.width for line in lines) + 4 * _PAD
    strips = []
    for line in lines:
        is_first, is_last = line is lines[0], line is lines[-1]
        top = 0 if is_first else 13
        strip = Shape(width, top + line.height + 10 * (not is_last), top + line.entry, top + line.exit)
        strip.parts.append((2 * _PAD, top, line))
        strip.wire(*([(0, strip.entry)] if is_first else [(_PAD, 0.7), (_PAD, strip.entry)]), (2 * _PAD, strip.entry))
        end, back = 2 * _PAD + line.width, strip.height - 0.6
        onward = [(width, strip.exit)] if is_last else [(end + _PAD, strip.exit), (end + _PAD, back), (_PAD, back)]
        strip.wire((end, strip.exit), *onward)
        strips.append(strip)
    return strips


def stacked(strips: Sequence[Shape]) -> Shape:
    whole = Shape(max(strip.width for strip in strips), 0, strips[0].entry)
    for strip in strips:
        whole.parts.append((0, whole.height, strip))
        whole.exit = whole.height + strip.exit
        whole.height += strip.height
    return whole


def in_parallel(shapes: Sequence[Shape], vote: str = "") -> Shape:
    """`vote`, such as 2/3, is written where the branches join."""
    inner = max(shape.width for shape in shapes)
    rail = inner + 2 * _PAD + (22 if vote else 13)
    whole = Shape(rail + (15 if vote else 6), -12)
    for shape in shapes:
        x, y = 2 * _PAD + (inner - shape.width) / 2, whole.height + 12
        whole.parts.append((x, y, shape))
        whole.wire((_PAD - 3, y + shape.entry), (x, y + shape.entry))
        whole.wire((x + shape.width, y + shape.exit), (rail, y + shape.exit))
        whole.height = y + shape.height
    last = whole.parts[-1][1]
    whole.entry = whole.exit = middle = (shapes[0].entry + last + shapes[-1].exit) / 2
    whole.wire((_PAD - 3, shapes[0].entry), (_PAD - 3, last + shapes[-1].entry))
    whole.wire((rail, shapes[0].exit), (rail, last + shapes[-1].exit))
    whole.wire((0, middle), (_PAD - 3, middle))
    whole.wire((rail, middle), (whole.width, middle))
    if vote:
        whole.marks.append({"kind": "dot", "x": rail, "y": middle, "radius": 12, "style": "vote", "title": vote})
        whole.text(rail, middle + 3.5, vote, "small")
    return whole


def with_weight(shape: Shape, weight: str) -> Shape:
    """The weight is written over the wire that leaves the shape."""
    whole = Shape(shape.width + weight_width(weight), shape.height, shape.entry, shape.exit, parts=[(0, 0, shape)])
    whole.wire((shape.width, shape.exit), (whole.width, shape.exit))
    whole.text((shape.width + whole.width) / 2, shape.exit - 4, clipped(weight, _WIDEST_BOX, 10.5), "small")
    return whole


def weight_width(weight: str) -> float:
    return min(text_width(weight, 10.5), _WIDEST_BOX) + _PAD


def as_bridge(upper: Sequence[Shape], lower: Sequence[Shape], across: Shape) -> Shape:
    """Two branches of two boxes, whose middles a fifth box joins."""
    side = max(shape.width for shape in (*upper, *lower))
    whole = Shape(2 * side + 8 * GAP, 3 * BOX_HEIGHT + 20)
    middle, left, right = whole.width / 2, _PAD, whole.width - _PAD
    top, bottom = BOX_HEIGHT / 2, whole.height - BOX_HEIGHT / 2
    whole.entry = whole.exit = centre = whole.height / 2
    for branch, y in ((upper, top), (lower, bottom)):
        x = float(left)
        for shape, at in zip(branch, ((left + middle) / 2, (middle + right) / 2), strict=True):
            whole.parts.append((at - shape.width / 2, y - shape.entry, shape))
            whole.wire((x, y), (at - shape.width / 2, y))
            x = at + shape.width / 2
        whole.wire((x, y), (right, y), (right, centre), (whole.width, centre))
        whole.wire((left, y), (left, centre), (0, centre))
        whole.wire((middle, y), (middle, centre + (top if y > centre else -top)))
    whole.parts.append((middle - across.width / 2, centre - across.entry, across))
    return whole


def in_grid(shapes: Sequence[Shape], room: float) -> list[Shape]:
    """Strips of shapes in reading order, with no wires."""
    strips = []
    for line in _lines(shapes, room):
        strip = Shape(-GAP, max(shape.height for shape in line) + 12)
        for shape in line:
            strip.parts.append((strip.width + GAP, 7, shape))
            strip.width += GAP + shape.width
        strips.append(strip)
    return strips


def framed(inner: Shape, label: str, is_wired: bool = True) -> Shape:
    """A named block around its members, or else a rule such as `any 5 of these` around unwired ones."""
    label = clipped(label, max(inner.width, 260), 10.5)
    width = max(inner.width, text_width(label, 10.5)) + 2 * _PAD
    x, top = (width - inner.width) / 2, 26 if is_wired else 19
    whole = Shape(width, top + inner.height + _PAD, top + inner.entry, top + inner.exit, parts=[(x, top, inner)])
    whole.marks.append({"kind": "frame", "width": width, "height": whole.height, "style": "" if is_wired else "rule"})
    whole.text(_PAD, 14, label, "label")
    if is_wired:
        whole.wire((0, whole.entry), (x, whole.entry))
        whole.wire((x + inner.width, whole.exit), (width, whole.exit))
    else:
        whole.entry = whole.exit = whole.height / 2
    return whole


def with_terminals(strips: Sequence[Shape], is_wired: bool = True) -> list[Shape]:
    """Strips of one width, with a dot where the signal enters and one where it leaves."""
    width = max(strip.width for strip in strips) + 2 * GAP
    finished = []
    for strip in strips:
        top = 8 * (strip is strips[0])
        whole = Shape(width, top + strip.height + 2 * (strip is strips[-1]), parts=[(GAP, top, strip)])
        ends = [(4.0, GAP * 1.0, strip.entry)] * (strip is strips[0])
        ends += [(width - 4, width - GAP, strip.exit)] * (strip is strips[-1])
        for x, inner, y in ends if is_wired else ():
            whole.wire((x, top + y), (inner, top + y))
            whole.marks.append({"kind": "dot", "x": x, "y": top + y, "radius": 3.5, "style": "terminal"})
        finished.append(whole)
    return finished
