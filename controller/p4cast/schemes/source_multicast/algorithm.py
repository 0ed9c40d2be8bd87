"""The paper's decisions as pure functions: which hosts an address list names, and which ACRs serve them."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address

from p4cast.schemes.common.bift import bfr_ids
from p4cast.schemes.source_multicast.addresses import Item
from p4cast.topology.network import Address, Network, Port, Router

_ADDRESS = IPv4Address, IPv6Address


def hosts_of(router: Router) -> dict[Address, Port]:
    """The port of each of a router's hosts, under both of the host's addresses."""
    return {address: port for port in router.host_ports() for address in (port.peer.ipv6, port.peer.ipv4)}


@lru_cache(maxsize=4)
def multicast_overlay(network: Network) -> Mapping[Address, int]:
    """§5.2.2: for each host's address, the BFR-id of its gateway."""
    return {
        address: bfr_id
        for name, bfr_id in bfr_ids(network).items()
        for address in hosts_of(network.routers[name])
    }


def acrs_of(receivers: Iterable[Address], overlay: Mapping[Address, int]) -> set[int]:
    """§5.2.2: the BFR-ids that a BitString needs in order to reach these receivers."""
    return {overlay[address] for address in receivers}


def gateway_judge(items: Iterable[Item], known: Collection[Address]) -> Iterator[Address]:
    """§5.2.4: the known hosts that a list names, by their address or by a prefix."""
    for item in items:
        if isinstance(item, _ADDRESS):
            if item in known:
                yield item
        elif item.num_addresses < len(known):  # go through whichever is smaller
            yield from (address for address in item if address in known)
        else:
            yield from (address for address in known if address in item)
