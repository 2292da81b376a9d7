"""Networks from GraphML, GML or NetworkX. The edges' attributes are read as the columns of a table of units."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from relmodels.base import checks
from relmodels.base.errors import InputError, brief, located, warn
from relmodels.files.inputs import note_input
from relmodels.files.tables.detect import names_graph
from relmodels.files.tables.further_headers import path_of
from relmodels.files.tables.headers import header_of
from relmodels.files.tables.problem import reader_for
from relmodels.files.tables.sheet import Sheet, text_of
from relmodels.files.tables.sources import cell_of
from relmodels.files.tables.units import LIFE_KEYS
from relmodels.files.text import read_text
from relmodels.problem.problem import PROBLEM_KEYS, Problem
from relmodels.units.further_keys import FURTHER_KEYS
from relmodels.units.lifetimes import FURTHER_LIVES
from relmodels.units.unit import SOURCES

_NAMES = ("unit", "name")
_OF_DRAWINGS = re.compile(r"(?i)id|key|label|pos|[xyz]|colou?r|shape_type|.*graphics|lat(itude)?|lon(gitude)?|d[0-9]+")
Attributes = dict[str, Any]


def fill_from_graphs(problem: Problem) -> None:
    """Replace each graph by its edges, and add its units to the problem's."""
    networks, records = dict(problem.networks), {}
    is_mission = PROBLEM_KEYS["measure"](problem.measure, "measure") == "reliability"
    lives = (*SOURCES, *(FURTHER_LIVES if is_mission else LIFE_KEYS))
    for name, stated in networks.items():
        if names_graph(stated):
            with located(place := f"networks.{name}"):
                keys = checks.table(stated, place) if isinstance(stated, Mapping) else {"file": stated}
                if len(keys.keys() & {"file", "graph", "edges"}) > 1:
                    raise InputError("file, graph and edges each give the edges; keep one")
                graph, source = _graph(keys.pop("file") if "file" in keys else keys.pop("graph"), problem, place)
                prefix = f"{name}." * (len(networks) > 1)
                networks[name], records[source] = _network(graph, keys, source, prefix, lives)
    problem.networks = networks
    if not isinstance(problem.units, Mapping):
        if any(own for units in records.values() for own in units.values()):
            warn("the units come from a table, so the graphs' attributes are not read", "networks", problem.source)
        return
    reader = reader_for(problem)
    reader.take(problem.units)
    for source, units in records.items():
        reader.read(
            _sheet({name: own for name, own in units.items() if name not in (*problem.blocks, *networks)}, source),
            "units",
        )
    problem.units, problem._places = reader.finish(), reader.places


def _graph(given: Any, problem: Problem, place: str) -> tuple[Any, str]:
    if isinstance(given, nx.Graph):
        return given, f"the graph of {place}"
    if not names_graph(given) or isinstance(given, Mapping):
        raise InputError(f"expected a .graphml or .gml file, or a NetworkX graph, found {brief(given)}")
    path = str(Path(problem.source or "").parent / str(given).replace("\\", "/"))
    note_input(path)
    text = read_text(path).lstrip()
    if "<!ENTITY" in text:
        raise InputError("XML entities are not accepted; remove the DOCTYPE and write the values out", source=path)
    try:
        if text.startswith("<"):
            return nx.parse_graphml(re.sub(r"^<\?xml[^>]*>", "", text)), path
        graph = nx.parse_gml(re.sub(r"(?i)(?<=\s)([-+]?[0-9]+)(e[-+]?[0-9]+)(?=[\s\]])", r"\1.0\2", text), label="id")
    except (nx.NetworkXError, ParseError, ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        hint = "; for parallel edges add 'multigraph 1'" if "duplicated" in str(error) else "; export it again"
        raise InputError(
            f"is not valid GraphML or GML ({str(error).splitlines()[0][:120]}){hint}", source=path
        ) from None
    labels = {node: str(own["label"]) for node, own in graph.nodes(data=True) if "label" in own}
    return (nx.relabel_nodes(graph, labels) if len(set(labels.values())) == len(graph) else graph), path


def _network(
    graph: Any, keys: dict[str, Any], source: str, prefix: str, lives: tuple[str, ...]
) -> tuple[dict[str, Any], dict[str, Attributes]]:
    """Every edge is a unit. A node is one if it has a reliability."""
    units: dict[str, Attributes] = {}
    edges, nodes, repeats = [], {}, Counter[str]()

    def unit_for(own: Attributes, name: str) -> str:
        name = next((text_of(own[key]) for key in _NAMES if own.get(key) not in (None, "")), name)
        stated = {
            str(key): value for key, value in own.items() if key not in _NAMES and not _OF_DRAWINGS.fullmatch(str(key))
        }
        if stated and units.get(name) not in (None, {}, stated):
            raise InputError(
                f"{name!r} names several edges or nodes that differ; give each its own name", source=source
            )
        units[name] = stated or units.get(name, {})
        return name

    for tail, head, own in graph.edges(data=True):
        repeats[name := f"{prefix}{tail}-{head}"] += 1
        name += f"-{repeats[name]}" * (repeats[name] > 1)
        edges.append([str(tail), str(head), unit_for({**graph.graph.get("edge_default", {}), **own}, name)])
    unread: dict[str, None] = {}
    for node, own in graph.nodes(data=True):
        own = {**graph.graph.get("node_default", {}), **own}
        if "unit" in own or any(_key_of(str(key)) in lives for key in own):
            nodes[str(node)] = unit_for(own, f"{prefix}{node}")
        else:
            unread |= {
                key: None
                for key, value in own.items()
                if not isinstance(value, str) and not _OF_DRAWINGS.fullmatch(str(key))
            }
    if unread:
        warn(f"a node with no reliability is no unit, so its {', '.join(map(str, unread))} is not read", source=source)
    if lone := list(nx.isolates(graph)):
        warn(f"no edge touches the node {lone[0]!r}, so it is left out", source=source)
    listed = keys.get("nodes", {})
    nodes |= listed if isinstance(listed, Mapping) else {node: node for node in checks.listing(listed, None)}
    ends = {key: graph.graph[key] for key in ("source", "sink") if key in graph.graph and graph.graph[key] in graph}
    network = {"directed": graph.is_directed(), **ends, **keys, "edges": edges} | ({"nodes": nodes} if nodes else {})
    for key in network.keys() & {"source", "sink"}:
        network[key] = str(network[key]) if isinstance(network[key], tuple) and network[key] in graph else network[key]
    return network, units


def _key_of(attribute: str) -> str:
    header = header_of(attribute)
    return (path_of(header) or header.key).partition(".")[0]


def _flat(own: Attributes) -> Attributes:
    """A table such as `spares` is a column for each of its keys."""
    flat: Attributes = {}
    for key, value in own.items():
        if isinstance(value, Mapping) and key in (*FURTHER_KEYS, "weibull"):
            flat |= {key if inner == "choices" else f"{key}.{inner}": entry for inner, entry in value.items()}
        else:
            flat[key] = value
    return flat


def _sheet(units: dict[str, Attributes], source: str) -> Sheet:
    units = {name: _flat(own) for name, own in units.items()}
    headers = ["unit", *dict.fromkeys(key for own in units.values() for key in own)]
    sheet = Sheet(source, labels=list(units), rows={0: dict(enumerate(headers))}, has_only_units=True)
    for row, (name, own) in enumerate(units.items(), 1):
        cells = {index: cell_of(own[key]) for index, key in enumerate(headers) if own.get(key) not in (None, "")}
        sheet.rows[row] = {0: name, **cells}
    return sheet
