"""Structures that are not drawn as boxes and wires: networks and rings."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from relmodels.base.numbers import Array, exact
from relmodels.views.report.labels import Labels, short_reliability
from relmodels.views.report.shapes import PAGE_WIDTH, Shape, clipped, text_width

_MOST_NODES = 250
_MOST_EDGES = 1000
_MOST_BEADS = 600
_MARGIN = 46
_TALLEST = 620
_LONGEST_EDGE = 170
_SHORTEST_LABELLED_EDGE = 75


def network_shape(network: Mapping[str, Any], labels: Labels) -> list[Shape] | None:
    """None for a network too large to read."""
    edges = network["edges"]
    nodes = list(dict.fromkeys(node for edge in edges for node in edge[:2]))
    if len(nodes) > _MOST_NODES or len(edges) > _MOST_EDGES:
        return None
    sink = network.get("sink", ())
    terminals = [*[network.get("source")] * ("source" in network), *([sink] if isinstance(sink, str) else sink)]
    points, length = _positions(nodes, edges, terminals)
    shape = Shape(*(points.max(axis=0) + _MARGIN).round().tolist())
    at = dict(zip(nodes, points, strict=True))
    is_roomy = length >= _SHORTEST_LABELLED_EDGE
    radius = 15 if is_roomy else max(min(length / 4, 12), 3)
    middles = _draw_edges(shape, edges, at, radius, bool(network.get("directed")), labels)
    for edge, (x, y) in zip(edges, middles, strict=True):
        if edge[2:] and length >= 45:
            shape.text(
                x, y - 2 * is_roomy + 3 * (not is_roomy), clipped(edge[2], length - 2 * radius, 10), "tag strong"
            )
        if edge[2:] and is_roomy:
            shape.text(x, y + 10, clipped(labels.unit(edge[2]), length - 16, 10), "tag")
    for node, (x, y) in at.items():
        unit = network.get("nodes", {}).get(node)
        style = "end" if node in terminals else "fallible" if unit else "node"
        title = f"{node}: {unit}, {labels.unit(unit)}" if unit else node
        shape.marks.append(
            {"kind": "dot", "x": round(x, 1), "y": round(y, 1), "radius": radius, "style": style, "title": title}
        )
        if text_width(node, 10) <= 2 * radius:
            shape.text(x, y + 3.5, node, "small" + " inverse" * (style == "end"))
        elif is_roomy or node in terminals:
            shape.text(x, y - radius - 4, clipped(node, 2 * _MARGIN, 10), "tag strong")
        if unit and is_roomy:
            shape.text(x, y + radius + 12, clipped(labels.unit(unit), 2 * _MARGIN, 10), "tag")
    return [shape]


def _positions(nodes: list[str], edges: Sequence[Sequence[str]], terminals: list[Any]) -> tuple[Array, float]:
    """Points on the page with the source to the left, and the usual length of an edge."""
    import networkx

    graph = networkx.Graph([edge[:2] for edge in edges])
    hops = dict(networkx.shortest_path_length(graph))
    apart = 1 + max(max(row.values()) for row in hops.values())
    distances = {a: {b: hops[a].get(b, apart) for b in nodes} for a in nodes}
    # From the default circle, a grid comes out folded. Classical scaling of the distances starts it flat.
    squares = np.array([list(distances[node].values()) for node in nodes], dtype=float) ** 2
    centred = squares.mean(axis=0) + squares.mean(axis=1)[:, None] - squares - squares.mean()
    values, vectors = np.linalg.eigh(centred / 2)
    start = vectors[:, -2:] * np.sqrt(np.abs(values[-2:])) + np.random.default_rng(0).normal(0, 0.05, (len(nodes), 2))
    layout = networkx.kamada_kawai_layout(graph, dist=distances, pos=dict(zip(nodes, start, strict=True)))
    at = {node: complex(*layout[node]) for node in nodes}
    steps = np.array([at[edge[1]] - at[edge[0]] for edge in edges]) + 1e-12
    squareness = np.mean((steps / abs(steps)) ** 4)
    across = at[terminals[-1]] - at[terminals[0]] if len(terminals) > 1 else steps[0]
    turn = np.angle(across)
    if abs(squareness) > 0.8 and len(edges) > 6:
        # A grid reads best upright.
        upright = np.angle(squareness) / 4
        turn = upright + round((turn - upright) / (math.pi / 2)) * math.pi / 2
    turned = np.array(list(at.values())) * np.exp(-1j * turn)
    points = np.column_stack([turned.real, turned.imag])
    points -= points.min(axis=0)
    usual = max(float(np.median(abs(steps))), 1e-6)
    room = np.array([PAGE_WIDTH, _TALLEST]) - 2 * _MARGIN
    scale = min(_LONGEST_EDGE / usual, *(room / np.maximum(points.max(axis=0), 1e-9)))
    return points * scale + _MARGIN, usual * scale


def _draw_edges(
    shape: Shape, edges: Sequence[Sequence[str]], at: dict[str, Array], radius: float, is_directed: bool, labels: Labels
) -> list[Array]:
    """Edges between the same two nodes bow apart. Returns the middle of each."""
    totals = Counter(frozenset(edge[:2]) for edge in edges)
    drawn: Counter[frozenset[str]] = Counter()
    middles = []
    for edge in edges:
        pair, tail, head = frozenset(edge[:2]), at[edge[0]], at[edge[1]]
        along = _direction(at[max(pair)] - at[min(pair)])
        bow = (drawn[pair] - (totals[pair] - 1) / 2) * 52 * np.array([-along[1], along[0]])
        drawn[pair] += 1
        middles.append((tail + head) / 2 + bow)
        control = middles[-1] + bow
        arriving = _direction(head - control)
        tip = head - radius * arriving
        path = "M{:.1f} {:.1f}Q{:.1f} {:.1f} {:.1f} {:.1f}".format(*tail, *control, *tip)
        if is_directed:
            side = 4 * np.array([-arriving[1], arriving[0]])
            path += "M{:.1f} {:.1f}L{:.1f} {:.1f}L{:.1f} {:.1f}".format(
                *(tip - 8 * arriving + side), *tip, *(tip - 8 * arriving - side)
            )
        title = f"{edge[2]}: {labels.unit(edge[2])}" if edge[2:] else "never fails"
        shape.marks.append({"kind": "wire", "path": path, "title": title, "style": "edge" if edge[2:] else "sure"})
    return middles


def _direction(step: Array) -> Array:
    return step / max(float(np.hypot(*step)), 1e-9)


def ring_shape(units: Sequence[str], labels: Labels) -> list[Shape] | None:
    """Clockwise from the top. The darker a bead and the longer its ray, the more reliable its unit."""
    if len(units) > _MOST_BEADS:
        return None
    count = len(units)
    radius = min(max(count * 7.0, 105), 205)
    centre = complex(PAGE_WIDTH / 2, radius + 56)
    shape = Shape(PAGE_WIDTH, 2 * centre.imag)
    shape.marks.append({"kind": "dot", "x": centre.real, "y": centre.imag, "radius": radius, "style": "ring"})
    values = [labels.reliability(unit) for unit in units]
    known = [value for value in values if value is not None]
    low, high = min(known, default=0), max(known, default=0)
    bead = min(math.pi * radius / count * 0.9, 15)
    for index, (unit, value) in enumerate(zip(units, values, strict=True)):
        outward = np.exp(1j * math.pi * (2 * index / count - 0.5))
        share = 0 if value is None else (value - low) / (high - low) if high > low else 0.5
        point, ray = centre + radius * outward, centre + (radius - bead - 8 - share * radius / 3) * outward
        title = f"{unit}: {labels.unit(unit)}"
        if count > 24:
            shape.wire((point.real, point.imag), (ray.real, ray.imag))
        mark = {"kind": "dot", "x": round(point.real, 1), "y": round(point.imag, 1), "radius": round(bead, 1)}
        shape.marks.append(mark | {"style": "bead", "title": title, "fill": f"hsl(210,58%,{92 - 62 * share:.0f}%)"})
        if index % math.ceil(count / 24) == 0:
            label = centre + (radius + bead + 6) * outward + 15j * outward.imag
            side = "start" if outward.real > 0.2 else "end" if outward.real < -0.2 else ""
            shape.text(label.real, label.imag - 2, clipped(unit, 110, 10), f"small strong {side}")
            shape.text(label.real, label.imag + 10, clipped(labels.unit(unit), 115, 10), f"small {side}")
    if high > low:
        shape.text(centre.real, centre.imag - 3, "darker is more reliable", "small")
        shape.text(
            centre.real,
            centre.imag + 11,
            f"{short_reliability(exact(low))} to {short_reliability(exact(high))}",
            "small",
        )
    return [shape]
