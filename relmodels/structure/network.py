"""Networks, as a user states them: nodes and edges, either of which may fail."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Integral
from typing import Any

from relmodels.base import checks
from relmodels.base.errors import InputError, brief, located, unknown, warn
from relmodels.structure.blocks import Gate
from relmodels.structure.frontier import Graph, Link, reachability

Network = Mapping[str, Any]


def checked_networks(value: object, place: str) -> dict[str, dict[str, Any]]:
    return checks.each(value, place, _network)


def _node(value: object, place: str) -> str:
    return (
        brief(int(value)) if isinstance(value, Integral) and not isinstance(value, bool) else checks.name(value, place)
    )


def _edge(value: object, place: str) -> tuple[str, ...]:
    entries = checks.listing(value, place)
    if len(entries) not in (2, 3):
        raise InputError('an edge is ["FROM", "TO", "UNIT"], or ["FROM", "TO"] if it never fails', place)
    edge = _node(entries[0], place), _node(entries[1], place), *(checks.name(unit, place) for unit in entries[2:])
    if edge[0] == edge[1]:
        raise InputError(f"this edge joins {edge[0]!r} to itself; correct one end", place)
    return edge


def _edges(value: object, place: str) -> tuple[tuple[str, ...], ...]:
    return tuple(_edge(entry, f"{place}[{i}]") for i, entry in enumerate(checks.listing(value, place), 1))


def _failing_nodes(value: object, place: str) -> dict[str, str]:
    if isinstance(value, Mapping):
        return {_node(node, place): checks.name(unit, f"{place}.{node}") for node, unit in value.items()}
    return {node: node for node in (_node(entry, place) for entry in checks.listing(value, place))}


def _sinks(value: object, place: str) -> str | tuple[str, ...]:
    if not isinstance(value, list | tuple):
        return _node(value, place)
    if not value:
        raise InputError("the list is empty; name a node, or remove sink to require every node", place)
    return tuple(_node(node, place) for node in value)


_KEYS: dict[str, Any] = {
    "source": _node,
    "sink": _sinks,
    "directed": checks.flag,
    "edges": _edges,
    "nodes": _failing_nodes,
}


def _network(value: object, place: str) -> dict[str, Any]:
    network = {key: _KEYS[key](entry, f"{place}.{key}") for key, entry in checks.table(value, place, _KEYS).items()}
    if not network.get("edges"):
        raise InputError('there is no edge; add edges = [["FROM", "TO", "UNIT"], ...]', place)
    if "source" not in network and ("sink" in network or network.get("directed")):
        raise InputError('a directed network, or one with a sink, needs source = "NODE"', place)
    nodes = _nodes(network)
    for key in ("source", "sink", "nodes"):
        for node in _listed(network.get(key, ())):
            if node not in nodes:
                raise unknown("node (no edge touches it)", node, nodes, f"{place}.{key}")
    return network


def _listed(nodes: Any) -> list[str]:
    return [nodes] if isinstance(nodes, str) else list(nodes)


def _nodes(network: Network) -> dict[str, int]:
    return {node: i for i, node in enumerate(dict.fromkeys(node for edge in network["edges"] for node in edge[:2]))}


def units_in(networks: Mapping[str, Network]) -> dict[str, str]:
    """The names that the networks refer to, each with a place where they do."""
    places: dict[str, str] = {}
    for name, network in networks.items():
        places |= {edge[2]: f"networks.{name}.edges[{i}]" for i, edge in enumerate(network["edges"], 1) if edge[2:]}
        places |= dict.fromkeys(network.get("nodes", {}).values(), f"networks.{name}.nodes")
    return places


def network_gate(name: str, network: Network, file: str | None) -> Gate:
    """Works when the source and every sink work, and working edges and nodes lead from the source to each sink."""
    number = _nodes(network)
    source = number[network["source"]] if "source" in network else 0
    terminals = dict.fromkeys([source, *(number[node] for node in _listed(network.get("sink", number)))])
    failing = {number[node]: unit for node, unit in network.get("nodes", {}).items()}
    graph = Graph(
        size=len(number),
        links=_links(network, number),
        source=source,
        sinks=frozenset(terminals) - {source},
        failing={node: unit for node, unit in failing.items() if node not in terminals},
    )
    with located(f"networks.{name}"):
        connected, order = reachability(graph)
    if connected.kind == "parallel":
        warn("no path leads from the source to every sink, so the network never works", f"networks.{name}", file)
    essential = tuple(failing[node] for node in terminals if node in failing)
    return Gate("series", (*essential, connected), label=f"network {name}", order=(*essential, *order))


def _links(network: Network, number: Mapping[str, int]) -> list[Link]:
    """Two opposite edges of one unit are one link that works both ways."""
    both_ways: dict[tuple[int, int, str | None], bool] = {}
    for edge in network["edges"]:
        tail, head, unit = number[edge[0]], number[edge[1]], edge[2] if edge[2:] else None
        if (head, tail, unit) in both_ways:
            both_ways[head, tail, unit] = True
        else:
            both_ways.setdefault((tail, head, unit), not network.get("directed"))
    return [Link(*key, is_two_way) for key, is_two_way in both_ways.items()]
