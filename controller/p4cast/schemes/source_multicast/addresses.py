"""Address lists (§5.1): AL.Header, then address blocks, each an AL.Header.AB and its addresses."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, collapse_addresses, ip_network
from itertools import groupby
from typing import Literal, NamedTuple

from p4cast.schemes.common.parts import Reassembly
from p4cast.schemes.source_multicast.sids import AL_TAG, BLOCK_TAG, SID, AddressType
from p4cast.topology.network import HOST_MTU, Address

Prefix = IPv4Network | IPv6Network
Item = Address | Prefix

# The SIDs that fit in the sender's MTU after IPv6, the SRH's first 8 bytes, and four SIDs up to AL.Header.
ROOM = (HOST_MTU - 48) // SID - 4

_HEADER = struct.Struct("!BBHII4x")
_BLOCK = struct.Struct("!BBH12x")
_TYPES = {
    IPv4Address: AddressType.IPV4,
    IPv6Address: AddressType.IPV6,
    IPv4Network: AddressType.IPV4_PREFIX,
    IPv6Network: AddressType.IPV6_PREFIX,
}
WIDTHS = {AddressType.IPV4: 4, AddressType.IPV6: 16, AddressType.IPV4_PREFIX: 5, AddressType.IPV6_PREFIX: 17}


class Malformed(ValueError):
    """SM SIDs that are cut short or contradict one another."""


class Part(NamedTuple):
    """The part of an operation's address list that one packet holds."""

    items: tuple[Item, ...]
    total: int  # Address Number: the length of the whole list
    end: int  # End Address Number: the place of this packet's last item in the list, counting from 1


NO_ADDRESSES = Part((), 0, 0)


class Assembly:
    """Reassembles one operation's list from its packets."""

    def __init__(self) -> None:
        self._reassembly: Reassembly[Part] = Reassembly()

    @property
    def parts(self) -> dict[int, Part]:
        """The parts that have arrived, by End Address Number."""
        return {part.end: part for part in self._reassembly.in_arrival_order()}

    def add(self, part: Part) -> bool:
        """Keep a part, and say whether the list is now complete."""
        return self._reassembly.add(part, part.end - len(part.items), part.end, part.total)


def listed(addresses: Iterable[Address], style: Literal["plain", "prefix", "hybrid"]) -> list[Item]:
    """The address list for receivers of one family. Its prefixes cover them and no other address."""
    if style == "plain":
        return list(addresses)
    prefixes: list[Prefix] = list(collapse_addresses(map(ip_network, addresses)))  # type: ignore[type-var]
    if style == "prefix":
        return list(prefixes)
    singles = [prefix.network_address for prefix in prefixes if prefix.num_addresses == 1]
    return [*(prefix for prefix in prefixes if prefix.num_addresses > 1), *singles]


def split(items: Sequence[Item], room: int = ROOM) -> list[Part]:
    """Split a list into as few parts as possible, with at most `room` SIDs after each AL.Header."""
    parts, first = [], 0
    used = 0  # bytes
    for index, item in enumerate(items):
        width = WIDTHS[_type_of(item)]
        if index > first and _type_of(item) == _type_of(items[index - 1]):
            used += width
        else:
            used += _padding(used) + SID + width  # a new block, with its AL.Header.AB
        if used > room * SID:
            parts.append(Part(tuple(items[first:index]), len(items), index))
            first, used = index, SID + width
    return [*parts, Part(tuple(items[first:]), len(items), len(items))]


@lru_cache(maxsize=4096)
def encode(part: Part) -> tuple[bytes, ...]:
    """A part as SIDs, in the order of parsing."""
    blocks = [(kind, list(items)) for kind, items in groupby(part.items, _type_of)]
    kinds = {kind for kind, _ in blocks} or {AddressType.IPV6}
    overall = kinds.pop() if len(kinds) == 1 else AddressType.HYBRID
    data = _HEADER.pack(AL_TAG, overall, len(blocks), part.total, part.end)
    for kind, items in blocks:
        data += _BLOCK.pack(BLOCK_TAG, kind, len(items)) + b"".join(map(_packed, items))
        data += bytes(_padding(len(data)))
    return tuple(data[at : at + SID] for at in range(0, len(data), SID))


@lru_cache(maxsize=4096)
def decode(data: bytes) -> Part:
    """Read a part from one or more whole SIDs, in the order of parsing."""
    tag, overall, blocks, total, end = _HEADER.unpack_from(data)
    if tag != AL_TAG or not AddressType.IPV4 <= overall <= AddressType.HYBRID:
        raise Malformed("no AL.Header after SM.Identifier")
    items: list[Item] = []
    at = SID
    for _ in range(blocks):
        tag, kind, count = _BLOCK.unpack_from(data, at) if at < len(data) else (0, 0, 0)
        if tag != BLOCK_TAG or kind not in WIDTHS or overall not in (kind, AddressType.HYBRID):
            raise Malformed("an address block is missing, or of the wrong type")
        size = count * WIDTHS[kind]
        if at + SID + size > len(data):
            raise Malformed("an address block is cut short")
        items += _unpacked(data[at + SID : at + SID + size], WIDTHS[kind])
        at += SID + size + _padding(size)
    if at != len(data) or not len(items) <= end <= total:
        raise Malformed("AL.Header's numbers do not fit its blocks")
    return Part(tuple(items), total, end)


def _padding(size: int) -> int:
    """The bytes that are needed to fill the last SID."""
    return -size % SID


def _type_of(item: Item) -> AddressType:
    return _TYPES[type(item)]


def _packed(item: Item) -> bytes:
    if isinstance(item, IPv4Address | IPv6Address):
        return item.packed
    return item.network_address.packed + bytes((item.prefixlen,))


def _unpacked(data: bytes, width: int) -> Iterator[Item]:
    for at in range(0, len(data), width):
        record = data[at : at + width]
        if width in (4, 16):
            yield IPv4Address(record) if width == 4 else IPv6Address(record)
            continue
        try:
            yield (IPv4Network if width == 5 else IPv6Network)((record[:-1], record[-1]))
        except ValueError as error:
            raise Malformed(str(error)) from None
