"""Networks from GraphML, GML and NetworkX, against the bridge's formula."""

import networkx as nx
import pytest

import relmodels
from relmodels import InputError, InputWarning, Problem, Unit

pytestmark = pytest.mark.filterwarnings("error::relmodels.InputWarning")
ENDS = {"source": "s", "sink": "t"}


def bridge(**attributes):
    graph = nx.Graph()
    graph.add_edges_from(["sa", "at", "sb", "bt", "ab"], **attributes)
    return graph


def of_bridge(p):
    return 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5


def reliability(problem):
    return relmodels.evaluate(problem).blocks["system"].reliability


@pytest.mark.parametrize("suffix", ["graphml", "gml"])
def test_a_file_beside_the_problem(suffix, tmp_path):
    graph = bridge(reliability=0.9, copies="1 to 2", cost=3)
    getattr(nx, f"write_{suffix}")(graph, tmp_path / f"net.{suffix}")
    text = f'maximize = "system"\nlimits.cost = 30\n[networks.system]\nfile = "net.{suffix}"\nsource = "s"\nsink = "t"'
    (path := tmp_path / "p.toml").write_text(text)
    result = relmodels.solve(path)
    assert (result.objective, result.uses) == (pytest.approx(of_bridge(0.99)), {"cost": 30})
    result.problem.save(tmp_path / "saved.toml")
    assert relmodels.load(tmp_path / "saved.toml") == result.problem


def test_attributes_are_keys_with_their_measures_and_the_defaults_fill_in():
    network = {"system": {"graph": bridge(mtbf="10 years"), **ENDS}}
    assert reliability(Problem(networks=network, mission_time="1 year")) == pytest.approx(of_bridge(0.904837418))
    assert reliability(Problem(networks={"system": {"graph": bridge(), **ENDS}}, defaults=Unit(0.8))) == pytest.approx(
        of_bridge(0.8)
    )
    with pytest.raises(InputError, match=r"s-a.*has no reliability"):
        reliability(Problem(networks={"system": bridge()}))


def test_directions_parallel_edges_failing_nodes_and_shared_units():
    graph = nx.MultiDiGraph()
    graph.add_edges_from([(0, 1), (0, 1), (2, 0)], reliability=0.9)
    graph.add_edges_from([(1, 2), (1, 2)], reliability=0.8, unit="duct")
    graph.add_node(1, reliability=0.5, pos=(1, 2))
    problem = Problem(networks={"system": {"graph": graph, "source": 0, "sink": 2}})
    assert reliability(problem) == pytest.approx(0.99 * 0.5 * 0.8)


def test_an_attribute_that_is_not_used_is_named():
    with pytest.warns(InputWarning, match="'weight'"):
        Problem(networks={"system": bridge(reliability=0.9, weight=2)})


@pytest.mark.parametrize(
    "text", ["graph [ node [", "<graphml><oops", '<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "graph [ ]"]
)
def test_a_bad_file_is_bad_input(text, tmp_path):
    (path := tmp_path / "net.gml").write_text(text)
    with pytest.raises(InputError, match=r"net\.gml|no edge"):
        Problem(networks={"system": path})
