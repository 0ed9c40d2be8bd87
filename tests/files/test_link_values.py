"""Queues, shaped host links, lengths, and the delays that follow from distance."""

import json

import networkx as nx
import pytest

import p4cast
from p4cast.scenario.load import load_scenario, scenario_from_data, scenario_to_data
from p4cast.topology.load import load_topology, topology_to_data, topology_to_yaml
from p4cast.topology.model import UNSHAPED, Shaping
from p4cast.topology.network import Network
from tests.files.helpers import SAMPLES, refusal

SHAPED = """
switches: [a, b, c]
hosts:
  h1: a
  h2: {switch: b, bandwidth: 10Mbps, delay: 5ms, loss: 1%, queue: 8}
  h3: {switch: c}
links:
  - {ends: [a, b], bandwidth: 1Mbps, queue: Unlimited, length: 1500 m}
  - {ends: [b, c], queue: 64 packets, length: 200km, delay: 7ms}
geographic: true
positions: {a: [0, 0], c: [90, 0]}
"""


def delays(topology):
    scenario = scenario_from_data({"topology": topology, "delays": "distance"})
    return {(link.a, link.b): link.delay for link in scenario.topology.links}


def test_every_hop_knows_its_shaping_and_a_host_still_maps_to_its_switch(write):
    network = Network(load_topology(write(SHAPED)))
    assert network.topology.hosts == {"h1": "a", "h2": "b", "h3": "c"}
    shapings = {str(hop): network.shaping(number) for number, hop in enumerate(network.hops)}
    assert shapings["h2>b"] == shapings["b>h2"] == Shaping(0.005, 0.01, 1e7, 8)
    assert shapings["h1>a"] == shapings["c>h3"] == UNSHAPED == Shaping(queue=1000)
    assert shapings["b>a"] == Shaping(bandwidth=1e6, queue=None)
    assert shapings["b>c"] == Shaping(delay=0.007, queue=64)
    assert network.hops[network.uplink("h2")].link is None


def test_they_come_back_equal_from_json_and_from_yaml(write):
    topology = load_topology(write(SHAPED))
    assert load_topology(write(json.dumps(topology_to_data(topology)))) == topology
    assert load_topology(write(topology_to_yaml(topology))) == topology


def test_p4_utils_files_shape_host_links_and_size_queues(write):
    links = [["h1", "s1"], ["s1", "h2", {"bw": 0.5, "loss": 50}], ["s1", "s2", {"max_queue_size": 20}]]
    nodes = {"switches": {"s1": {}, "s2": {}}, "hosts": {"h1": {}, "h2": {}}}
    topology = load_topology(write(json.dumps({"topology": {**nodes, "links": links}})))
    assert topology.host_links == {"h2": Shaping(loss=0.5, bandwidth=5e5)}
    assert topology.links[0].queue == 20


def test_the_tutorials_files_shape_host_links(write):
    links = [["h1", "s1-p1", "5ms", 0.5], ["s1-p2", "h2"]]
    topology = load_topology(
        write(json.dumps({"switches": {"s1": {}}, "hosts": {"h1": {}, "h2": {}}, "links": links}))
    )
    assert topology.host_links == {"h1": Shaping(delay=0.005, bandwidth=5e5)}


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("links:\n- {ends: [a, b], queue: 0}", "3: link: queue: must be at least 1 packet, or unlimited"),
        ("links:\n- {ends: [a, b], queue: big}", "3: link: queue: expected a number of packets or unlimited"),
        ("links:\n- {ends: [a, b], queue: 1.5}", '3: link: queue: "1.5" is not a whole number'),
        ("links:\n- {ends: [a, b], length: 5}", '3: link: length: "5" is not a length with its unit'),
        ("links:\n- {ends: [a, b], length: -5km}", '3: link: length: the length "-5km" is negative'),
        ("hosts:\n  h1: {delay: 1ms}", '3: host h1: "switch" is missing'),
        ("hosts:\n  h1:\n    switch: a\n    los: 1%", '5: host h1: unknown key "los" (did you mean "loss"?)'),
        ("hosts:\n  h1: {switch: c}", '3: host h1: no switch "c"'),
        ("hosts:\n  h1: [a]", "3: hosts: h1: expected a name"),
        ("geographic: true\npositions:\n  a: [5, 400]", "4: positions: a: [5.0, 400.0] is not [longitude"),
    ],
)
def test_a_bad_value_is_reported_with_its_line(rest, message, write):
    assert refusal(load_topology, write(f"switches: [a, b]\n{rest}", "t.yaml")).startswith(
        f"t.yaml:{message}"
    )


def test_a_delay_comes_first_then_a_length_then_the_coordinates(write):
    """A quarter of the equator is 10,008 km on a sphere of the Earth's mean radius."""
    found = delays(str(write(SHAPED.replace("links:", "links:\n  - [a, c]"))))
    assert found == {
        ("a", "b"): 7.5e-6,
        ("b", "c"): 0.007,
        ("a", "c"): pytest.approx(10_008 * 5e-6, rel=1e-4),
    }


@pytest.mark.parametrize(
    ("source", "link", "km"),
    [
        ("abilene", ("New York", "Chicago"), 1146.16),
        ("topohub:sndlib/polska", ("Gdansk", "Warsaw"), 273.93),
        ("topohub:gabriel/25/0", ("R0", "R16"), 127.58),
    ],
)
def test_a_maps_delays_agree_with_the_lengths_that_topohub_states(source, link, km):
    assert delays(source)[link] == pytest.approx(km * 5e-6, rel=0.002)


def test_the_delays_are_saved_with_the_scenario():
    scenario = scenario_from_data({"topology": "geant", "delays": "distance"})
    assert all(0 < link.delay < 0.02 for link in scenario.topology.links)
    assert scenario_from_data(scenario_to_data(scenario)).topology == scenario.topology


def test_imported_files_give_lengths_and_coordinates(write):
    assert delays(str(write("source,target,length (km)\na,b,200\n"))) == {("a", "b"): 0.001}
    for name in "kite.gml", "kite.graphml", "kite.sndlib.txt", "kite.sndlib.xml":
        assert load_topology(SAMPLES / name).geographic


@pytest.mark.parametrize(
    ("topology", "cause"),
    [
        ("ring:4", "the positions of its switches are only for drawing"),
        ("topohub:sndlib/france", "only for drawing"),
        ("topohub:sndlib/india35", "only for drawing"),
        ("{switches: [a, b], links: [[a, b]]}", "[a, b] has no length, and its switches have no coordinates"),
        (SAMPLES / "kite.gml", 'the switch "St Gallen" has no coordinates'),
    ],
)
def test_a_map_without_lengths_or_coordinates_is_refused(topology, cause, write):
    message = refusal(load_scenario, write(f"topology: {topology}\ndelays: distance", "run.yaml"))
    assert message.startswith("run.yaml:2: delays: distance: ")
    assert cause in message


@pytest.mark.parametrize(
    ("value", "queue"), [(5, 5), (5.0, 5), ("64 packets", 64), ("unlimited", None), ("RED", 1000), (0, 1000)]
)
def test_a_graph_s_queue_is_read_or_noted_in_every_format(value, queue, write):
    graph = nx.Graph([("a", "b", {"queue": value})])
    writers = nx.generate_graphml, nx.generate_gml, nx.generate_edgelist
    texts = ["\n".join(writer(graph)) for writer in writers]
    texts += [json.dumps(nx.node_link_data(graph, edges="edges")), f"source,target,queue\na,b,{value}\n"]
    topologies = [load_topology(write(text)) for text in texts]
    for topology in (*topologies, p4cast.load({"topology": graph}).topology):
        assert topology.links[0].queue == queue
        assert any("ignored the queue" in note for note in topology.notes) == (queue == 1000)
