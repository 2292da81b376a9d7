"""The geometry of reliability block diagrams: boxes, and shapes wired in series, in parallel, or framed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from relmodels.views.report.lettering import LINE, NAME_SIZE, text_width, widest, wrapped

PAGE_WIDTH = 700
GAP = 16
_WIDEST_BOX, _WIDEST_LABEL = 190, 260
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


class Listed(NamedTuple):
    """A figure, and tables of the labels that it has no room for."""

    shape: Shape
    tables: list[list[list[str]]]


def box(
    name: str, detail: str, style: str = "", spares: int = 0, link: str | None = None, room: float = _WIDEST_BOX
) -> Shape:
    """It grows to hold its text. Spare copies show as cards stacked behind it."""
    names, details = wrapped(name, room - 12, NAME_SIZE, bold=True), wrapped(detail, room - 10)
    width = round(max(widest(names, NAME_SIZE, bold=True) + 12, widest(details) + 10, 64))
    height = 12 + LINE * (len(names) + len(details))
    mark = {"kind": "box", "width": width, "height": height, "style": style, "link": link, "name": name}
    mark |= {"names": names, "details": details, "line": LINE, "behind": min(spares, 2)}
    return Shape(width, height, height / 2, height / 2, [mark])


def _vote_width(vote: str) -> float:
    return max(text_width(vote, 10) + 8, 24)


def _add_vote(shape: Shape, x: float, y: float, vote: str) -> None:
    shape.marks.append({"kind": "vote", "x": round(x, 1), "y": round(y, 1), "width": round(_vote_width(vote))})
    shape.text(x, y + 3.5, vote, "small")


def with_vote(shape: Shape, vote: str) -> Shape:
    """For copies of which several must work, or that vote."""
    width = shape.width + _PAD + 2 + _vote_width(vote)
    whole = Shape(width, shape.height, shape.entry, shape.exit, parts=[(0, 0, shape)])
    whole.wire((shape.width, shape.exit), (width, shape.exit))
    _add_vote(whole, width - _vote_width(vote) / 2, shape.exit, vote)
    return whole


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
    rail = inner + 2 * _PAD + (10 + _vote_width(vote) / 2 if vote else 13)
    whole = Shape(rail + (3 + _vote_width(vote) / 2 if vote else 6), -12)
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
        _add_vote(whole, rail, middle, vote)
    return whole


def with_weight(shape: Shape, weight: str) -> Shape:
    """The weight is written over the wire that leaves the shape."""
    whole = Shape(shape.width + weight_width(weight), shape.height, shape.entry, shape.exit, parts=[(0, 0, shape)])
    whole.wire((shape.width, shape.exit), (whole.width, shape.exit))
    whole.text((shape.width + whole.width) / 2, shape.exit - 4, weight, "small")
    return whole


def weight_width(weight: str) -> float:
    return text_width(weight) + _PAD


def as_bridge(upper: Sequence[Shape], lower: Sequence[Shape], across: Shape) -> Shape:
    """Two branches of two boxes, whose middles a fifth box joins."""
    side = max(shape.width for shape in (*upper, *lower))
    row = max(shape.height for shape in (*upper, *lower))
    whole = Shape(max(2 * side + 8 * GAP, across.width + 8 * GAP), 2 * row + across.height + 28)
    middle, left, right = whole.width / 2, _PAD, whole.width - _PAD
    top, bottom = row / 2, whole.height - row / 2
    whole.entry = whole.exit = centre = whole.height / 2
    for branch, y in ((upper, top), (lower, bottom)):
        x = float(left)
        for shape, at in zip(branch, ((left + middle) / 2, (middle + right) / 2), strict=True):
            whole.parts.append((at - shape.width / 2, y - shape.entry, shape))
            whole.wire((x, y), (at - shape.width / 2, y))
            x = at + shape.width / 2
        whole.wire((x, y), (right, y), (right, centre), (whole.width, centre))
        whole.wire((left, y), (left, centre), (0, centre))
        whole.wire((middle, y), (middle, centre + across.height / 2 * (1 if y > centre else -1)))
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
    lines = wrapped(label, max(inner.width, _WIDEST_LABEL))
    width = max(inner.width, widest(lines)) + 2 * _PAD
    x, top = (width - inner.width) / 2, LINE * len(lines) + (13 if is_wired else 6)
    whole = Shape(width, top + inner.height + _PAD, top + inner.entry, top + inner.exit, parts=[(x, top, inner)])
    whole.marks.append({"kind": "frame", "width": width, "height": whole.height, "style": "" if is_wired else "rule"})
    for index, line in enumerate(lines):
        whole.text(_PAD, 14 + LINE * index, line, "label")
    if is_wired:
        whole.wire((0, whole.entry), (x, whole.entry))
        whole.wire((x + inner.width, whole.exit), (width, whole.exit))
    else:
        whole.entry = whole.exit = whole.height / 2
    return whole


def framed_size(width: float, height: float, label: str) -> tuple[float, float]:
    whole = framed(Shape(width, height), label)
    return whole.width, whole.height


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
