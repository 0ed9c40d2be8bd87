"""The entries of p4src/bier.p4."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import networkx as nx

from p4cast.runtime.entities import CPU_PORT, Entity, Entry, entry, replication
from p4cast.schemes.agent import Channel, Underlay
from p4cast.schemes.bier.detours import detours
from p4cast.schemes.bier.options import BierOptions
from p4cast.schemes.bier.wire import DETOUR_PORTS, bift_id, pack_route
from p4cast.schemes.common.bift import Masks, bfr_ids, bift_entities, bit_strings, neighbour_replicas
from p4cast.schemes.common.channels import channel_key
from p4cast.topology.network import Network, Router
from p4cast.topology.routes import Routes

WIDTH = 256  # of bit_string_t
FIRST_DETOUR_GROUP = 0x4000
_COPY_TO_HOST = 1
_COPY_OF_SET = 0x100
_SET_BITS = 7  # the bank comes above them


class Detour(NamedTuple):
    protects: int  # a port
    ports: tuple[int, ...]  # this router's, and then those of the routers on the way
    masks: Mapping[int, int]  # by set


def plan_detours(underlay: Underlay, router: Router, length: int) -> list[Detour]:
    network, routes = underlay.network, underlay.routes
    ids = bfr_ids(network)

    def next_hop(here: str, target: str) -> str:
        return network.routers[here].ports[routes.port(here, target) or 0].peer.name

    planned = []
    for port in router.link_ports():
        behind = [name for name in ids if routes.port(router.name, name) == port.number]
        found = (
            detours(_graph(network, routes), next_hop, router.name, port.peer.name, behind) if behind else {}
        )
        for path, targets in found.items():
            ports = tuple(network.routers[a].port_to(b).number for a, b in pairwise(path))
            if len(ports) - 1 <= DETOUR_PORTS:
                planned.append(Detour(port.number, ports, bit_strings(map(ids.__getitem__, targets), length)))
    return planned


@lru_cache(maxsize=1)
def _graph(network: Network, routes: Routes) -> nx.Graph:
    """The links that the routing protocol believes to be up."""
    links = (link for link in network.topology.links if link.ends not in routes.down)
    return nx.Graph((link.a, link.b, {"cost": routes.cost(link)}) for link in links)


def lane_groups(router: Router) -> list[Entity]:
    """The multicast groups that both banks share."""
    return list(bift_entities(router, {}, {}, WIDTH, WIDTH))


def bank_entities(
    bank: int, router: Router, ids: Mapping[str, int], length: int, masks: Masks, planned: Sequence[Detour]
) -> Iterator[Entity]:
    """A whole BIFT, with its detours."""
    for found in bift_entities(router, masks, ids, length, WIDTH):
        if isinstance(found, Entry):
            number = found.key("set")
            assert isinstance(number, int)
            match = {**dict(found.match), "set": bank << _SET_BITS | number}
            yield found._replace(match=tuple(match.items()))
    replicas: dict[int, list[tuple[int, int]]] = {}
    for instance, detour in enumerate(planned, 1):
        replicas.setdefault(detour.protects, []).append((detour.ports[0], instance))
        for number, fbm in detour.masks.items():
            key = {"set": bank << _SET_BITS | number, "detour": instance}
            yield entry("bier_detour", key, "bier_enter_detour", fbm=fbm, route=pack_route(detour.ports[1:]))
    for port, of_port in replicas.items():
        yield replication(FIRST_DETOUR_GROUP | bank << 9 | port, of_port)


def port_entries(bank: int, router: Router, options: BierOptions) -> list[Entry]:
    """They put a bank to use."""
    outside = [port.number for port in router.host_ports()]
    return [
        entry(
            "bier_port",
            {"port": port},
            "bier_port_in",
            domain=0 if port in outside else _domain(options),
            bank=bank,
            fast_reroute=int(options.fast_reroute),
        )
        for port in (*router.ports, CPU_PORT)
    ]


def broken_entry(port: int) -> Entry:
    return entry("bier_broken", {"port": port}, "bier_reroute")


def ingress_entities(
    channel: Channel,
    router: Router,
    options: BierOptions,
    *,
    bfr_id: int,
    source_port: int,
    strings: Mapping[int, int],
    members: Sequence[int],
    group: int,
) -> Iterator[Entity]:
    """`strings` are the BitStrings by set, and `members` the ports of this router's own receivers."""
    key = channel_key(channel)
    # Even while one set needs none of these, a copy that was made before the last change may still ask.
    for number, bits in strings.items():
        yield entry("bier_sets", {**key, "set": number}, "bier_set_bits", bits=bits)
    if len(strings) == 1 and not members:
        [(number, bits)] = strings.items()
        group = 0
    else:
        onward = (copy for number in strings for copy in neighbour_replicas(router, _COPY_OF_SET | number))
        yield replication(group, [*onward, *((port, _COPY_TO_HOST) for port in members)])
        number = bits = 0
    header = {"domain": _domain(options), "bfir_id": bfr_id, "ttl": options.ttl, "set": number, "bits": bits}
    yield entry("bier_ingress", key, "bier_impose", port=source_port, replication=group, **header)


def egress_entities(channel: Channel, router: Router, members: Sequence[int], group: int) -> Iterator[Entity]:
    yield replication(group, [*neighbour_replicas(router), *((port, _COPY_TO_HOST) for port in members)])
    only = members[0] if len(members) == 1 else 0
    yield entry("bier_egress", channel_key(channel), "bier_deliver", port=only, replication=group)


def _domain(options: BierOptions) -> int:
    return bift_id(options.bitstring_length) >> _SET_BITS
