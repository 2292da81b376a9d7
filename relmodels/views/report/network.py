"""A network, as nodes and edges."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from relmodels.base.numbers import Array
from relmodels.structure.network import Network
from relmodels.views.report.labels import Labels
from relmodels.views.report.lettering import text_width, wrapped
from relmodels.views.report.placing import Placer, around
from relmodels.views.report.shapes import PAGE_WIDTH, Listed, Shape

Edge = Sequence[str]

_MOST_NODES = 250
_MOST_EDGES = 1000
_MARGIN = 52
_TALLEST = 620
_LONGEST_EDGE = 190
_SHORTEST_ROOMY_EDGE = 75
_WIDEST_LABEL, _MOST_LINES = 120, 4
_DENSE = 0.6  # the share of all pairs of nodes that have an edge
_ALONG = np.linspace(0, 1, 41)
_FROM_THE_MIDDLE = np.argsort(abs(_ALONG - 0.5), kind="stable")[:27]
_SIDES = ((0, -1), (0, 1), (1, 0), (-1, 0), (1, -1), (-1, -1), (1, 1), (-1, 1))


def network_shape(network: Network, labels: Labels) -> Listed | None:
    """None for a network too large to read."""
    edges, units = network["edges"], network.get("nodes", {})
    nodes = list(dict.fromkeys(node for edge in edges for node in edge[:2]))
    if len(nodes) > _MOST_NODES or len(edges) > _MOST_EDGES:
        return None
    sink = network.get("sink", ())
    terminals = [*[network.get("source", "")] * ("source" in network), *([sink] if isinstance(sink, str) else sink)]
    is_dense = len(nodes) > 4 and len({frozenset(edge[:2]) for edge in edges}) > _DENSE * math.comb(len(nodes), 2)
    if is_dense:
        points, length = _on_a_circle(nodes, [edge for edge in edges if _is_built(edge, labels)] or edges)
    else:
        points, length = _positions(nodes, edges, terminals)
    # The page's whole width, for the labels at the sides.
    points[:, 0] += (PAGE_WIDTH - points[:, 0].max() - _MARGIN) / 2
    shape = Shape(PAGE_WIDTH, round(points[:, 1].max() + _MARGIN))
    at, placer = dict(zip(nodes, points, strict=True)), Placer(shape)
    radius = 15 if length >= _SHORTEST_ROOMY_EDGE else max(min(length / 4, 12), 3)
    curves = _draw_edges(shape, edges, at, radius, bool(network.get("directed")), labels)
    for node, point in at.items():
        unit = units.get(node)
        style = "end" if node in terminals else "fallible" if unit else "node"
        style += " absent" * bool(unit and not labels.copies(unit))
        title = f"{node}: {unit}, {labels.unit(unit)}" if unit else node
        x, y = point.round(1).tolist()
        shape.marks.append({"kind": "dot", "x": x, "y": y, "radius": radius, "style": style, "title": title})
        placer.reserve(point, radius)
    built = [curve if _is_built(edge, labels) else curve[:0] for edge, curve in zip(edges, curves, strict=True)]
    node_rows = [["mark", "node", "unit", "with"]]
    for node, point in at.items():
        unit = units.get(node, "")
        is_inside = text_width(node, 10) <= 2 * radius - 2
        texts = list(dict.fromkeys([node, unit, unit and labels.unit(unit)]))[is_inside:]
        lines, inside = _lines(texts), node * is_inside
        beside = around(point, radius, lines, _SIDES)
        if lines and not (len(lines) <= _MOST_LINES and placer.place(lines, beside, np.vstack(built))):
            mark = f"#{len(node_rows)}" * (not is_inside)
            node_rows.append([mark, node, unit, unit and labels.unit(unit)])
            if text_width(mark, 10) <= 2 * radius - 2:
                inside = inside or mark
            else:
                placer.place([mark], around(point, radius, [mark], _SIDES))
        if inside:
            is_dark = node in terminals and (not unit or labels.copies(unit))
            shape.text(point[0], point[1] + 3.5, inside, "small" + " inverse" * bool(is_dark))
    return Listed(shape, [node_rows, _label_edges(placer, edges, curves, built, labels)])


def _is_built(edge: Edge, labels: Labels) -> bool:
    return not edge[2:] or labels.copies(edge[2]) > 0


def _lines(texts: Sequence[str]) -> list[str]:
    return [line for text in texts for line in wrapped(text, _WIDEST_LABEL, 10)]


def _label_edges(
    placer: Placer, edges: Sequence[Edge], curves: list[Array], built: list[Array], labels: Labels
) -> list[list[str]]:
    """A label covers no other edge that is built. Returns the rows of those that are not labelled in full."""
    rows = [["mark", "from", "to", "unit", "with"]]
    points, owners = np.vstack(built), np.repeat(range(len(built)), list(map(len, built)))
    left_out = [index for index, edge in enumerate(edges) if not _is_built(edge, labels)]
    for index in [*(index for index, edge in enumerate(edges) if edge[2:] and index not in left_out), *left_out]:
        tail, head, unit = edges[index]
        middles, others = curves[index][_FROM_THE_MIDDLE], points[owners != index]
        whole, mark = _lines([unit, labels.unit(unit)]), f"[{len(rows)}]"
        if index in left_out:
            # Many labels of links that are not there would bury those that are.
            if len(left_out) > 3 or len(whole) > _MOST_LINES or not placer.place(whole, middles, others, "absent"):
                rows.append(["", tail, head, unit, labels.unit(unit)])
        elif len(whole) > _MOST_LINES or not placer.place(whole, middles, others):
            is_marked = not placer.place([unit], middles, others) and placer.place([mark], middles, others)
            rows.append([mark * is_marked, tail, head, unit, labels.unit(unit)])
    return rows


def _on_a_circle(nodes: list[str], built: Sequence[Edge]) -> tuple[Array, float]:
    """Where most nodes are neighbours, no other layout keeps edges clear of them. Joined ones sit together."""
    import networkx

    graph = networkx.Graph([edge[:2] for edge in built])
    graph.add_nodes_from(nodes)
    order = list(networkx.dfs_preorder_nodes(graph))
    radius = min(32.0 * len(nodes), _TALLEST / 2 - _MARGIN)
    angles = 2 * math.pi * np.array([order.index(node) for node in nodes]) / len(nodes)
    points = -radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return points - points.min(axis=0) + _MARGIN, 2 * radius * math.sin(math.pi / len(nodes))


def _positions(nodes: list[str], edges: Sequence[Edge], terminals: list[str]) -> tuple[Array, float]:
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
    shape: Shape, edges: Sequence[Edge], at: dict[str, Array], radius: float, is_directed: bool, labels: Labels
) -> list[Array]:
    """Edges between the same two nodes bow apart. Returns points along each."""
    totals = Counter(frozenset(edge[:2]) for edge in edges)
    drawn: Counter[frozenset[str]] = Counter()
    curves, t = [], _ALONG[:, None]
    for edge in edges:
        pair, tail, head = frozenset(edge[:2]), at[edge[0]], at[edge[1]]
        along = _direction(at[max(pair)] - at[min(pair)])
        bow = (drawn[pair] - (totals[pair] - 1) / 2) * 52 * np.array([-along[1], along[0]])
        drawn[pair] += 1
        control = (tail + head) / 2 + 2 * bow
        curves.append((1 - t) ** 2 * tail + 2 * t * (1 - t) * control + t**2 * head)
        arriving = _direction(head - control)
        tip = head - radius * arriving
        path = "M{:.1f} {:.1f}Q{:.1f} {:.1f} {:.1f} {:.1f}".format(*tail, *control, *tip)
        if is_directed:
            side = 4 * np.array([-arriving[1], arriving[0]])
            path += "M{:.1f} {:.1f}L{:.1f} {:.1f}L{:.1f} {:.1f}".format(
                *(tip - 8 * arriving + side), *tip, *(tip - 8 * arriving - side)
            )
        title = f"{edge[2]}: {labels.unit(edge[2])}" if edge[2:] else "never fails"
        style = "absent" if not _is_built(edge, labels) else "edge" if edge[2:] else "sure"
        mark = {"kind": "wire", "path": path, "title": title, "style": style}
        shape.marks.insert(0 if style == "absent" else len(shape.marks), mark)
    return curves


def _direction(step: Array) -> Array:
    return step / max(float(np.hypot(*step)), 1e-9)
