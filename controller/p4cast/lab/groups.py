"""A scenario's groups with their addresses and ports, and the checks that need the scheme."""

from ipaddress import IPv4Address, IPv6Address, ip_address
from itertools import count
from typing import Any

from p4cast.errors import InputError
from p4cast.files.document import Place
from p4cast.scenario.model import Scenario, SendStep
from p4cast.schemes.agent import Channel, Group
from p4cast.schemes.base import Scheme
from p4cast.topology.network import Address, Family, Network, family_of

_FIRST_PORT = 5001
_FIRST_ADDRESS: dict[Family, Address] = {
    "ipv4": IPv4Address("232.1.0.1"),
    "ipv6": IPv6Address("ff3e::8000:1"),
}  # RFC 4607


def resolve_groups(scenario: Scenario, network: Network, scheme: Scheme[Any]) -> dict[str, Group]:
    ports_taken = {spec.port for spec in scenario.groups.values()}
    addresses_taken = {ip_address(spec.address) for spec in scenario.groups.values() if spec.address}
    ports = (port for port in count(_FIRST_PORT) if port not in ports_taken)
    offsets = (
        n for n in count() if not any(first + n in addresses_taken for first in _FIRST_ADDRESS.values())
    )
    groups = {}
    for index, (name, spec) in enumerate(scenario.groups.items()):
        given = ip_address(spec.address) if spec.address else None
        family = family_of(given) if given else spec.family or scheme.families[0]
        if family not in scheme.families:
            where = scenario.where("groups", name)
            raise InputError(
                f'{where}: group "{name}" is {family}, and {scheme.name} carries only {scheme.families[0]}: '
                "leave its family and address out"
            )
        port = spec.port or next(ports)
        if port > 0xFFFF:
            where = scenario.where("groups", name)
            raise InputError(f"{where}: more groups than there are UDP ports from {_FIRST_PORT} up")
        source = network.hosts[spec.source]
        channel = Channel(source.address(family), given or _FIRST_ADDRESS[family] + next(offsets))
        groups[name] = Group(name, index, source, channel, port)
    return groups


def check_payload(send: SendStep, group: Group, scheme: Scheme[Any], where: Place | str) -> None:
    if send.size > (largest := scheme.max_payload(group)):
        raise InputError(
            f"{where}: size {send.size} does not fit the sender's MTU: "
            f"under {scheme.name} over {group.channel.family} a payload has at most {largest} bytes"
        )
