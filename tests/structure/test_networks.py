import itertools
import random

import pytest
from support.structures import chance_of_failure, grid_network, quietly_evaluate, random_unreliabilities, units_of

import relmodels
from relmodels import InputError, InputWarning, Problem

BRIDGE = [["s", "a", "s1"], ["a", "t", "s2"], ["s", "b", "s3"], ["b", "t", "s4"], ["a", "b", "s5"]]


def connects(network, failed):
    nodes = {node for edge in network["edges"] for node in edge[:2]}
    dead = {node for node, unit in network.get("nodes", {}).items() if unit in failed}
    arcs = [edge[:2] for edge in network["edges"] if not failed.intersection(edge[2:])]
    arcs += [] if network.get("directed") else [arc[::-1] for arc in arcs]
    source = network.get("source", min(nodes))
    reached = {source} - dead
    for _ in nodes:
        reached |= {head for tail, head in arcs if tail in reached} - dead
    return {source, *network.get("sink", nodes)} <= reached


def random_network(rng):
    """With parallel, perfect and shared edges, failing nodes, and any set of sinks."""
    names = [f"u{i}" for i in range(rng.randint(3, 8))]
    pairs = [rng.sample("abcdefg"[: rng.randint(3, 7)], 2) for _ in range(rng.randint(3, 14))]
    spare = rng.sample(names, len(names))
    edges = [[*pair, spare.pop() if spare else rng.choice(names)][: 2 + (rng.random() < 0.85)] for pair in pairs]
    nodes = sorted({node for pair in pairs for node in pair})
    network = {"edges": edges, "directed": rng.random() < 0.5}
    network["nodes"] = {node: rng.choice(names) for node in nodes if rng.random() < 0.25}
    if rng.random() < 0.7:
        network["sink"] = rng.sample(nodes, rng.choice([1, 1, 2]))
    if "sink" in network or network["directed"] or rng.random() < 0.5:
        network["source"] = rng.choice(nodes)
    return network, random_unreliabilities(rng, names)


@pytest.mark.parametrize("seed", range(10))
def test_random_networks_agree_with_enumeration(seed):
    rng = random.Random(seed)
    for network, q in (random_network(rng) for _ in range(25)):
        found = quietly_evaluate(Problem(networks={"system": network}, units=units_of(q)))
        expected = chance_of_failure(lambda failed, network=network: connects(network, failed), q)
        assert found.blocks["system"].unreliability == pytest.approx(expected, abs=1e-13), network


def reliability_of(edges, p, **keys):
    units = {edge[2]: {"reliability": p} for edge in edges}
    return (
        relmodels.evaluate(Problem(networks={"net": {"edges": edges, **keys}}, units=units)).blocks["net"].reliability
    )


def test_bridge_polynomials():
    p = 0.9
    assert reliability_of(BRIDGE, p, source="s", sink="t") == pytest.approx(2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5)
    one_way = 2 * p**2 + p**3 - 3 * p**4 + p**5
    assert reliability_of(BRIDGE, p, source="s", sink="t", directed=True) == pytest.approx(one_way)


def test_all_terminal_counts_the_connected_graphs_on_seven_nodes():
    edges = [[a, b, f"e{a}{b}"] for a, b in itertools.combinations(range(7), 2)]
    assert reliability_of(edges, 0.5) * 2**21 == 1_866_256


def test_a_self_dual_grid_is_crossed_half_the_time():
    edges = [edge for edge in grid_network(5, 6) if {edge[0][-1], edge[1][-1]} not in ({"0"}, {"5"})]
    side = {"0": "west", "5": "east"}
    edges = [[side.get(tail[-1], tail), side.get(head[-1], head), unit] for tail, head, unit in edges]
    random.Random(0).shuffle(edges)
    assert reliability_of(edges, 0.5, source="west", sink="east") == 0.5


def test_a_long_ring_needs_no_recursion():
    n, p = 1500, 0.999
    edges = [[i, (i + 1) % n, f"e{i}"] for i in range(n)]
    assert reliability_of(edges, p) == pytest.approx(p**n + n * (1 - p) * p ** (n - 1))


def test_an_edge_may_be_a_block_and_a_network_part_of_one():
    problem = Problem(
        networks={"link": {"source": 1, "sink": 3, "edges": [[1, 2, "pair"], [2, 3]], "nodes": ["2"]}},
        blocks={"pair": "parallel(a, b)", "system": "series(link, a)"},
        units={"a": {"reliability": 0.9}, "b": {"reliability": 0.8}, "2": {"reliability": 0.5}},
    )
    blocks = relmodels.evaluate(problem).blocks
    assert (blocks["link"].reliability, blocks["system"].reliability) == (0.49, 0.45)


def test_the_bridge_drawn_as_a_network_has_the_same_optimum(tmp_path):
    bridge = relmodels.load("bridge")
    problem = bridge.replace(blocks={}, networks={"system": {"source": "s", "sink": "t", "edges": BRIDGE}})
    result = relmodels.solve(problem)
    assert result.status == "optimal"
    assert 1 - result.objective == pytest.approx(1 - 0.99988963755, rel=2e-6)


def test_components_are_assigned_to_edges():
    stock = [0.5, 0.6, 0.7, 0.8, 0.9]
    network = {"source": "s", "sink": ["t"], "edges": BRIDGE}
    problem = Problem(maximize="net", networks={"net": network}, assign=relmodels.Assign("s1..s5", stock))
    least = min(
        chance_of_failure(lambda failed: connects(network, failed), {f"s{i}": 1 - r for i, r in enumerate(order, 1)})
        for order in itertools.permutations(stock)
    )
    result = relmodels.solve(problem)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1 - least))


def test_a_sink_out_of_reach_is_a_warning():
    with pytest.warns(InputWarning, match="never works"):
        assert reliability_of([["t", "s", "e"]], 0.9, source="s", sink="t", directed=True) == 0


def test_a_dense_network_is_refused(monkeypatch):
    monkeypatch.setattr("relmodels.structure.frontier._MOST_STATES", 2000)
    with pytest.raises(InputError, match=r"networks.net: .*too densely meshed"):
        reliability_of([[a, b, f"e{a}_{b}"] for a, b in itertools.combinations(range(20), 2)], 0.5)


@pytest.mark.parametrize(
    ("network", "message"),
    [
        ({"edges": []}, "no edge"),
        ({"edges": [["a"]]}, r"edges\[1\]: an edge is"),
        ({"edges": [["a", "a", "u"]]}, "to itself"),
        ({"edges": [["a", "b", "u"], ["a", "b", "v"]]}, r"edges\[2\]: unknown unit or block 'v'"),
        ({"edges": [["a", "b", "u"]], "sink": "b"}, "needs source"),
        ({"edges": [["a", "b", "u"]], "directed": True}, "needs source"),
        ({"edges": [["a", "b", "u"]], "source": "c"}, "source: unknown node"),
        ({"edges": [["a", "b", "u"]], "nodes": ["c"]}, "nodes: unknown node"),
        ({"edges": [["a", "b", "u"]], "sorce": "a"}, "did you mean 'source'"),
        ({"edges": [["a", "b", "net"]]}, "cycle"),
    ],
)
def test_bad_networks(network, message):
    with pytest.raises(InputError, match=message):
        relmodels.evaluate(Problem(networks={"net": network}, units={"u": {"reliability": 0.9}}))
