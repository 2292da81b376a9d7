"""What the marks of a diagram mean, for just those that it has."""

from __future__ import annotations

from collections.abc import Collection, Iterable

from relmodels.views.report.shapes import Shape

_SWATCHES = {
    "spares": "Stacked cards are spare copies that run too.",
    "waiting": "Dashed cards behind a unit are spares that wait in standby.",
    "absent": "Dotted and grey is left out of this design, and counts as failed.",
    "shared": "One and the same unit, event, block or gate, which appears in several places.",
    "block": "A block with a figure of its own.",
    "undrawn": "Its figure is not drawn. The inputs below define it.",
}
_MARKS = {
    "vote": "In an oval, 2/3 means that two of three must work, and 2oo3 that they vote so.",
    "end": "Black nodes are the source and the sinks.",
    "fallible": "Blue nodes can fail.",
    "sure": "A dashed edge never fails.",
}
_SYMBOLS = {
    "event": "A circle marks a basic event, and numbers are chances of failure, of one copy where there are several.",
    "transfer": "A triangle marks an input that goes on in the figure of that name.",
    "house": "A house marks a constant.",
}
_GATES = {
    "OR": "any input does",
    "AND": "all do",
    "NOT": "its input does not",
    "NAND": "not all do",
    "NOR": "none does",
    "XOR": "an odd number do",
    "XNOR": "an even number do",
}


def key_of(shapes: Iterable[Shape], symbols: Collection[str], drawn: Collection[str]) -> list[tuple[str, str]]:
    """The style of a swatch, if there is one, and a sentence. `drawn` holds the anchors of the figures."""
    styles, waiting = set[str](), list(shapes)
    while waiting:
        shape = waiting.pop()
        waiting += (part for _, _, part in shape.parts)
        for mark in shape.marks:
            own = mark.get("style", "").split()
            styles.update([mark["kind"], *own], ["spares"] * bool(mark.get("behind") and "waiting" not in own))
            styles.update(["undrawn"] * bool(mark.get("link") and mark["link"] not in drawn))
    gates = [f"{word} when {meaning}" for word, meaning in _GATES.items() if word in symbols]
    if vote := min((word for word in symbols if "/" in word), default=None):
        gates.append(f"{vote} when at least {vote.replace('/', ' of its ')} inputs do")
    return [
        *[("", f"A gate occurs: {'; '.join(gates)}.")] * bool(gates),
        *(("", text) for symbol, text in _SYMBOLS.items() if symbol in symbols),
        *(("", text) for style, text in _MARKS.items() if style in styles),
        *((style, text) for style, text in _SWATCHES.items() if style in styles),
    ]
