"""Routes and trees follow the costs as they are written, however far apart those are."""

from fractions import Fraction
from itertools import combinations
from pathlib import Path
from random import Random

import networkx as nx
import pytest

import p4cast
from p4cast.schemes.registry import scheme_names
from p4cast.studies.graph import Graph
from p4cast.topology.load import load_topology
from p4cast.topology.model import Link, Topology
from p4cast.topology.network import Network
from p4cast.topology.routes import Routes
from tests.support.labs import scenario

FAR_APART = Path(__file__).with_name("far-apart-costs.yaml")
SEND = [{"join": {"hosts": "all"}}, {"send": {"packets": 2}}]


def topology_of(*links):
    switches = sorted({end for link in links for end in link[:2]})
    return {"switches": switches, "links": [{"ends": [a, b], "cost": cost} for a, b, cost in links]}


def links_used(send):
    return {name for name in send.links if "h" not in name}


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(
    "costs",
    [(1e-9, 2e-9, 1, 1e9), (5e-324, 1e30), (10**15, 10**15 + 1, 1), (1e9, 1000000000.0001), (0.1, 0.2, 0.3)],
)
def test_a_route_is_the_least_path_in_exact_arithmetic(costs, seed):
    random = Random(seed)
    switches = tuple("abcdefg")
    links = tuple(
        Link(a, b, random.choice(costs)) for a, b in random.sample(list(combinations(switches, 2)), 9)
    )
    routes = Routes(Network(Topology(switches, links, {"h": "a"})))
    graph = nx.Graph((link.a, link.b, {"cost": Fraction(str(link.cost))}) for link in links)
    graph.add_nodes_from(switches)
    for a in switches:
        for b in switches:
            paths = nx.all_shortest_paths(graph, a, b, weight="cost") if nx.has_path(graph, a, b) else [[]]
            assert routes.path(a, b) == min(paths)
            assert routes.reaches(a, b) == nx.has_path(graph, a, b)


@pytest.mark.parametrize(("first", "second"), ["bd", "db"])
def test_three_thirds_tie_with_one(first, second):
    links = (Link("a", "b", 1 / 3), Link("b", "c", 1 / 3), Link("c", "d", 1 / 3), Link("a", "d", 1))
    routes = Routes(Network(Topology(("a", first, second, "c"), links, {"h": "a"})))
    assert routes.path("a", "d")[1] == first


@pytest.mark.parametrize("scheme", scheme_names())
def test_every_scheme_delivers_over_far_apart_costs(scheme):
    result = p4cast.run(p4cast.load(FAR_APART, scheme=scheme), engine="virtual")
    assert result.ok, result.problems()
    assert result.sends[0].received["h3"] == 2


@pytest.mark.parametrize("scheme", [name for name in scheme_names() if name != "gcmr"])
def test_a_tiny_cost_decides_between_two_huge_paths(scheme):
    square = topology_of(("s1", "s2", 1e9), ("s1", "s3", 1e9), ("s2", "s4", 2e-9), ("s3", "s4", 1e-9))
    result = p4cast.run(scenario(scheme, square, [{"join": {"hosts": ["h4"]}}, SEND[1]]), engine="virtual")
    assert result.ok, result.problems()
    assert links_used(result.sends[0]) == {"s1>s3", "s3>s4"}


def test_sdum_forks_at_the_nearest_switch_by_a_tiny_margin():
    line = topology_of(("s1", "s2", 1e-9), ("s2", "s3", 1e-9), ("s2", "s4", 1e9))
    steps = [{"join": {"hosts": ["h3"]}}, {"join": {"hosts": ["h4"]}}, SEND[1]]
    assert p4cast.run(scenario("sdum", line, steps), engine="virtual").sends[0].links["s1>s2"].packets == 2


@pytest.mark.parametrize("cost", [1e-9, 1.4e-6, 1e10])
def test_gcmr_refuses_a_cost_that_could_decide_and_does_not_fit_its_messages(cost):
    triangle = topology_of(("s1", "s2", 1), ("s2", "s3", 1), ("s1", "s3", cost))
    with pytest.raises(p4cast.InputError, match=r"link \[s1, s3\] costs .* count in millionths"):
        scenario("gcmr", triangle, SEND)
    assert p4cast.run(scenario("gcmr", triangle, SEND, options={"metric": "hops"}), engine="virtual").ok


def test_a_study_refuses_costs_that_it_cannot_add():
    with pytest.raises(p4cast.InputError, match=r"as far apart as 1e-09 and 1e\+09"):
        Graph.of(load_topology(FAR_APART))
