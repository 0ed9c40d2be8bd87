from ipaddress import ip_address
from random import Random

import networkx as nx
import pytest

from p4cast.errors import InputError
from p4cast.topology.load import load_topology
from p4cast.topology.model import Topology
from p4cast.topology.network import IPV4_SPACE, IPV6_SPACE, Network
from p4cast.topology.routes import Routes
from tests.support.properties import random_topology


@pytest.mark.parametrize("seed", range(20))
def test_a_route_is_networkx_s_shortest_path_that_takes_the_first_listed_neighbours(seed):
    topology = load_topology(random_topology(Random(seed)))
    routes = Routes(Network(topology))
    graph = nx.Graph((link.a, link.b, {"cost": link.cost}) for link in topology.links)
    for a in topology.switches:
        for b in topology.switches:
            paths = nx.all_shortest_paths(graph, a, b, weight="cost")
            assert routes.path(a, b) == min(paths, key=lambda path: list(map(topology.switches.index, path)))


def test_routes_avoid_links_that_are_down():
    routes = Routes(Network(load_topology("linear:3")), {frozenset(("s2", "s3"))})
    assert (routes.path("s1", "s2"), routes.path("s1", "s3"), routes.port("s3", "s1")) == (
        ["s1", "s2"],
        [],
        None,
    )


@pytest.mark.parametrize("name", ["linear:2000", "tree:1,300", "fat-tree:4"])
def test_every_address_is_unique_reserved_and_leads_back_to_its_switch(name):
    network = Network(load_topology(name))
    nodes = [*network.routers.values(), *network.hosts.values()]
    for kind in ("mac", "ipv4", "ipv6"):
        assert len({getattr(node, kind) for node in nodes}) == len(nodes)
    for node in nodes:
        assert node.ipv4 in IPV4_SPACE
        assert node.ipv6 in IPV6_SPACE
        home = getattr(node, "switch", node.name)
        assert network.router_of(node.ipv4).name == network.router_of(node.ipv6).name == home
    assert network.router_of(ip_address("192.0.2.1")) is network.router_of(ip_address("ff02::1")) is None


def test_more_ports_than_a_switch_has_are_refused():
    with pytest.raises(InputError, match='switch "s" has 501 ports, and the limit is 500'):
        Network(Topology(("s",), (), {f"h{n}": "s" for n in range(501)}))
