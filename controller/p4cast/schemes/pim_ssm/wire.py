"""Hello and Join/Prune (RFC 7761 §4.9), in IPv4 and IPv6.

To craft or read them by hand, use `scapy.contrib.pim`. Those layers are too slow for routers, which refresh
every channel once a second.
"""

import struct
from collections.abc import Iterable, Iterator
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address
from itertools import islice
from typing import NamedTuple

from p4cast.runtime.frames import IPV4, IPV6
from p4cast.schemes.agent import Channel
from p4cast.schemes.common.on_link import is_intact, is_routable, link_address, with_checksum
from p4cast.schemes.common.packets import address_from, control_frame, datagram_in
from p4cast.topology.network import HOST_MTU, Address, Family, Node, family_of

PROTOCOL = 103
ALL_PIM_ROUTERS: dict[Family, Address] = {"ipv4": IPv4Address("224.0.0.13"), "ipv6": IPv6Address("ff02::d")}

_HELLO, _JOIN_PRUNE = 0x20, 0x23  # the version, then the type
_HOLDTIME, _DR_PRIORITY, _GENERATION_ID, _ADDRESS_LIST = 1, 19, 20, 24
_DEFAULT_HOLDTIME = 105  # §4.11
_SPARSE, _WILDCARD_OR_RPT = 0b100, 0b011
_FAMILY_NUMBERS = {4: 1, 6: 2}  # IANA's, by IP version


class Hello(NamedTuple):
    sender: Address
    holdtime: int
    generation: int | None


class JoinPrune(NamedTuple):
    sender: Address
    upstream: Address
    holdtime: int
    joins: tuple[Channel, ...]
    prunes: tuple[Channel, ...]
    others: int  # entries that name no routable (S,G), such as those of a shared tree


def hello_frame(router: Node, family: Family, holdtime: int, generation: int, periodic: bool) -> bytes:
    options = struct.pack(
        "!HHH HHI HHI", _HOLDTIME, 2, holdtime, _DR_PRIORITY, 4, 1, _GENERATION_ID, 4, generation
    )
    if family == "ipv6":  # §4.3.4: routes name the router by another address than the link-local one
        options += struct.pack("!HH", _ADDRESS_LIST, 18) + _encode(router.ipv6)
    return _frame(router, family, _HELLO, options, periodic)


def join_prune_frames(
    router: Node, upstream: Address, holdtime: int, channels: Iterable[Channel], *, join: bool, periodic: bool
) -> Iterator[bytes]:
    """Joins or Prunes for all the channels, in as few messages as an Ethernet's MTU allows."""
    size = len(upstream.packed)
    room = (HOST_MTU - 40 - 10 - size) // (12 + 2 * size)
    groups = (_group_record(channel, join) for channel in channels)
    while batch := list(islice(groups, room)):
        body = _encode(upstream) + struct.pack("!xBH", len(batch), holdtime) + b"".join(batch)
        yield _frame(router, family_of(upstream), _JOIN_PRUNE, body, periodic)


@lru_cache(maxsize=16384)
def _group_record(channel: Channel, join: bool) -> bytes:
    return _encode(channel.group, 0) + struct.pack("!HH", join, not join) + _encode(channel.source, _SPARSE)


def message_type(frame: bytes) -> str | None:
    """`hello`, `join` or `prune`. Our routers never mix the last two, so only the first group is read."""
    if frame[12:14] == IPV4 and frame[23:24] == b"\x67":
        message, size = frame[14 + 4 * (frame[14] & 15) :], 4
    elif frame[12:14] == IPV6 and frame[20:21] == b"\x67":
        message, size = frame[54:], 16
    else:
        return None
    if message[:1] == b"\x23":
        return "join" if any(message[14 + 2 * size : 16 + 2 * size]) else "prune"
    return "hello" if message[:1] == b"\x20" else None


@lru_cache(maxsize=16384)
def read(frame: bytes) -> Hello | JoinPrune | None:
    """None for anything else, and for a message that is malformed or has a bad checksum."""
    datagram = datagram_in(frame)
    if (
        not datagram
        or datagram.protocol != PROTOCOL
        or datagram.destination not in ALL_PIM_ROUTERS.values()
        or not is_intact(datagram)
    ):
        return None
    reader = _Reader(datagram.payload, datagram.source)
    try:
        [kind] = reader.take("!B3x")
        if kind == _HELLO:
            return _hello(reader)
        return _join_prune(reader) if kind == _JOIN_PRUNE else None
    except (struct.error, ValueError):
        return None


class _Reader:
    """Reads a message from front to back, and raises ValueError if it is cut short."""

    def __init__(self, data: bytes, sender: Address) -> None:
        self.data, self.sender = data, sender

    def skip(self, size: int) -> bytes:
        if size > len(self.data):
            raise ValueError("cut short")
        skipped, self.data = self.data[:size], self.data[size:]
        return skipped

    def take(self, layout: str) -> tuple[int, ...]:
        return struct.unpack(layout, self.skip(struct.calcsize(layout)))

    def address(self, masked: bool = True) -> tuple[Address, int, bool]:
        """§4.9.1: an address of the sender's family, its flags, and whether its mask is full."""
        size = len(self.sender.packed)
        encoded = self.skip(size + (4 if masked else 2))
        if (encoded[0], encoded[1]) != (_FAMILY_NUMBERS[self.sender.version], 0):
            raise ValueError("another family or encoding")
        flags, length = encoded[2:4] if masked else (0, 8 * size)
        return address_from(encoded[-size:]), flags, length == 8 * size


def _hello(reader: _Reader) -> Hello:
    options = {}
    while reader.data:
        option, length = reader.take("!HH")
        options[option, length] = int.from_bytes(reader.skip(length))
    return Hello(
        reader.sender, options.get((_HOLDTIME, 2), _DEFAULT_HOLDTIME), options.get((_GENERATION_ID, 4))
    )


def _join_prune(reader: _Reader) -> JoinPrune:
    upstream, _, _ = reader.address(masked=False)
    groups, holdtime = reader.take("!xBH")
    joins: list[Channel] = []
    prunes: list[Channel] = []
    others = 0
    for _ in range(groups):
        group, _, one_group = reader.address()
        for channels, count in zip((joins, prunes), reader.take("!HH"), strict=True):
            for _ in range(count):
                source, flags, one_source = reader.address()
                if one_group and one_source and not flags & _WILDCARD_OR_RPT and is_routable(source, group):
                    channels.append(Channel(source, group))
                else:
                    others += 1
    return JoinPrune(reader.sender, upstream, holdtime, tuple(joins), tuple(prunes), others)


def _encode(address: Address, flags: int | None = None) -> bytes:
    """§4.9.1: a unicast address, or with flags a group or a source."""
    masked = b"" if flags is None else bytes((flags, address.max_prefixlen))
    return bytes((_FAMILY_NUMBERS[address.version], 0)) + masked + address.packed


def _frame(router: Node, family: Family, kind: int, body: bytes, periodic: bool) -> bytes:
    ends = link_address(router, family), ALL_PIM_ROUTERS[family]
    message = with_checksum(*ends, PROTOCOL, bytes((kind, 0, 0, 0)) + body)
    return control_frame(*ends, PROTOCOL, message, periodic, ttl=1)
