"""Where fast reroute sends each bit when a neighbour can no longer be reached.

A router cannot tell a failed link from a failed neighbour, so it assumes that the neighbour has failed. A bit
goes round the neighbour, to the router that would have had it next. Only the neighbour's own bit, and bits
that have no other way, go round the link to the neighbour itself.

No packet loops, because each detour ends nearer to the bit's router than it starts. No packet is duplicated,
because each bit takes only one detour. The BIFT itself is computed in `common/bift.py`.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

from p4cast.schemes.agent import Underlay
from p4cast.schemes.bier.wire import DETOUR_PORTS
from p4cast.schemes.common.bift import bfr_ids, bit_strings
from p4cast.topology.network import Network, Router
from p4cast.topology.routes import Routes

Path = tuple[str, ...]


class Detour(NamedTuple):
    protects: int  # the port whose failure turns the detour on
    ports: tuple[int, ...]  # this router's, and then those of the routers on the way
    masks: Mapping[int, int]  # the bits that take the detour, by set


def plan_detours(underlay: Underlay, router: Router, length: int) -> list[Detour]:
    """The detours round each of a router's neighbours, for BitStrings of `length` bits."""
    network, routes = underlay.network, underlay.routes
    ids = bfr_ids(network)

    def next_hop(here: str, target: str) -> str:
        return network.routers[here].ports[routes.port(here, target) or 0].peer.name

    planned = []
    for port in router.link_ports():
        behind = [name for name in ids if routes.port(router.name, name) == port.number]
        if not behind:
            continue
        found = detours(_graph(network, routes), next_hop, router.name, port.peer.name, behind)
        for path, targets in found.items():
            ports = tuple(network.routers[a].port_to(b).number for a, b in pairwise(path))
            if len(ports) - 1 <= DETOUR_PORTS:
                planned.append(
                    Detour(port.number, ports, bit_strings([ids[name] for name in targets], length))
                )
    return planned


@lru_cache(maxsize=1)
def _graph(network: Network, routes: Routes) -> nx.Graph:
    """The links that the routing protocol believes to be up."""
    links = (link for link in network.topology.links if link.ends not in routes.down)
    return nx.Graph((link.a, link.b, {"cost": routes.cost(link)}) for link in links)


def detours(
    graph: nx.Graph, next_hop: Callable[[str, str], str], here: str, neighbour: str, targets: Iterable[str]
) -> dict[Path, list[str]]:
    """The least-cost detours from `here`, each with the targets that it serves. `targets` are routers whose
    route leads through `neighbour`. The graph's edges have a `cost`. Targets without one are left out."""
    without_link = nx.restricted_view(graph, (), [(here, neighbour)])
    without_neighbour = nx.restricted_view(graph, [neighbour], ())

    @cache
    def path_to(end: str) -> Path:
        view = without_link if end == neighbour else without_neighbour
        try:
            return tuple(nx.bidirectional_dijkstra(view, here, end, weight="cost")[1])
        except nx.NetworkXNoPath:
            return ()

    if not path_to(neighbour):  # the link is a bridge, so nothing behind it has a detour
        return {}
    found: dict[Path, list[str]] = {}
    for target in targets:
        end = neighbour if target == neighbour else next_hop(neighbour, target)
        found.setdefault(path_to(end) or path_to(neighbour), []).append(target)
    return found
