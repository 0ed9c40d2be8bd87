import json

import networkx as nx
import numpy as np
import pytest

import p4cast
from p4cast.scenario.save import scenario_to_data
from p4cast.topology.load import load_topology
from p4cast.topology.model import Link
from tests.files.helpers import refusal


def topology_of(graph):
    return p4cast.load({"topology": graph}).topology


def test_numpy_values_give_the_same_scenario_as_python_s():
    plain = {
        "topology": {"switches": [1, 2, 3], "links": [[1, 2], {"ends": [2, 3], "loss": 0.1, "delay": "2ms"}]},
        "options": {"bier": {"fast_reroute": True, "bitstring_length": 64}},
        "groups": {"g": {"source": "h1", "port": 6000}},
        "steps": [{"join": {"hosts": ["h2", "h3"]}}, {"send": {"packets": 5, "rate": 2.5}}, {"wait": 0.3}],
    }
    lossy = {"ends": np.array([2, 3]), "loss": np.float32(0.1), "delay": np.timedelta64(2_000_000, "ns")}
    with_numpy = {
        "topology": {"switches": np.arange(1, 4), "links": [np.array([1, 2]), lossy]},
        "options": {"bier": {"fast_reroute": np.True_, "bitstring_length": np.int16(64)}},
        "groups": {np.str_("g"): {"source": np.bytes_(b"h1"), "port": np.uint16(6000)}},
        "steps": [
            {"join": {"hosts": np.array(["h2", "h3"])}},
            {"send": {"packets": np.array(5), "rate": np.float64(2.5)}},
            {"wait": np.float32(0.3)},
        ],
    }
    loaded = p4cast.load(with_numpy, seed=np.uint64(2**64 - 1), scheme=np.str_("bier"))
    expected = p4cast.load(plain, seed=2**64 - 1, scheme="bier")
    assert loaded == expected
    assert json.dumps(scenario_to_data(loaded)) == json.dumps(scenario_to_data(expected))


@pytest.mark.parametrize("seed", [np.float64(2.5), np.nan, True, np.int8(-1), np.array([1, 2])])
def test_a_seed_must_be_one_whole_number(seed):
    assert "seed" in refusal(p4cast.load, "abilene", seed=seed)


def test_data_that_holds_itself_is_refused():
    data = {"topology": "abilene"}
    data["steps"] = [data]
    assert "nested deeper" in refusal(p4cast.load, data)


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_a_graph_gives_the_topology_that_its_files_give(kind, write):
    graph = kind()
    graph.add_node(0, label="Oslo", Longitude=10.7, Latitude=59.9)
    graph.add_edge(0, 1, weight=3, delay="2ms", bandwidth="10Mbps", loss=0.01)
    graph.add_edge(1, 0, weight=2)
    graph.add_edge(1, 2, delay="5")
    graph.add_edge(2, 2)
    nx.write_graphml(graph, write("", "graph.graphml"))
    write(json.dumps(nx.node_link_data(graph, edges="edges")), "graph.json")
    topology = topology_of(graph)
    assert topology == load_topology("graph.graphml") == load_topology("graph.json")
    assert topology.switches == ("Oslo", "1", "2")
    assert [link.cost for link in topology.links] == [2, 1]


def test_a_graph_may_override_the_topology_and_redraws_the_workload():
    data = {"topology": "abilene", "workload": {"kind": "flash-crowd"}}
    scenario = p4cast.load(data, topology=nx.cycle_graph(4))
    assert scenario == p4cast.load({**data, "topology": nx.cycle_graph(4)})
    assert len(list(scenario.all_steps())) == 4
    assert len(p4cast.load("abilene", topology=nx.path_graph(12)).topology.links) == 11


def test_any_node_gets_a_name_of_its_own():
    graph = nx.path_graph([(np.int64(0), 1), 1, "1", "1-2", frozenset("ba"), 2.5, "h1"])
    scenario = p4cast.load({"topology": graph})
    assert scenario.topology.switches == ("(0, 1)", "1", "1-3", "1-2", "{a, b}", "2.5", "h1")
    assert p4cast.load(scenario_to_data(scenario)) == scenario


def test_attributes_may_be_numpy_s_or_missing():
    graph = nx.Graph(name="pair")
    graph.add_node("a", pos=np.array([1.5, 2]), model=object())
    graph.add_node("b", pos=(3, 4))
    graph.add_edge("a", "b", weight=np.int64(4), loss=np.nan)
    topology = topology_of(graph)
    assert (topology.name, topology.positions) == ("pair", {"a": (1.5, 2), "b": (3, 4)})
    assert topology.links == (Link("a", "b", cost=4),)


def test_a_bad_graph_is_refused_with_the_cause():
    assert refusal(p4cast.load, "abilene", topology=nx.Graph()) == "the graph: there is no switch in it"
    graph = nx.Graph([(1, 2, {"weight": "far"})])
    assert refusal(topology_of, graph).startswith('the graph: edge [1, 2]: "far" is not a value')
