"""IGMPv3 (RFC 3376 §4) and MLDv2 (RFC 3810 §5) on the wire. They differ mainly in the size of an address.

To craft or read them by hand, use scapy's own layers. Those are too slow for the agents, since every
router and host handles these messages once a second.
"""

import struct
from collections.abc import Iterable, Iterator
from enum import IntEnum
from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

from p4cast.runtime.checksum import ones_sum
from p4cast.runtime.frames import IPV4, IPV6
from p4cast.schemes.common.on_link import is_intact, link_address, with_checksum
from p4cast.schemes.common.packets import address_from, control_frame, datagram_in
from p4cast.topology.network import HOST_MTU, Address, Family, Node, family_of

IGMP, ICMPV6 = 2, 58
ROBUSTNESS = 2  # RFC 3376 §8.1


class Kind(IntEnum):
    """A group record's type (RFC 3376 §4.2.12)."""

    IS_INCLUDE = 1
    IS_EXCLUDE = 2
    TO_INCLUDE = 3
    TO_EXCLUDE = 4
    ALLOW = 5
    BLOCK = 6


class Record(NamedTuple):
    kind: int
    group: Address
    sources: tuple[Address, ...] = ()


class Query(NamedTuple):
    family: Family
    group: Address | None  # None in a general query


class Report(NamedTuple):
    records: tuple[Record, ...]


class _Dialect(NamedTuple):
    """What differs between IGMPv3 and MLDv2."""

    size: int  # of an address
    query: int
    report: int
    older_reports: tuple[int, ...]
    group_at: int  # in a query, and in an older report
    all_hosts: Address
    all_routers: Address


_DIALECTS: dict[Family, _Dialect] = {
    "ipv4": _Dialect(4, 0x11, 0x22, (0x12, 0x16), 4, IPv4Address("224.0.0.1"), IPv4Address("224.0.0.22")),
    "ipv6": _Dialect(16, 130, 143, (131,), 8, IPv6Address("ff02::1"), IPv6Address("ff02::16")),
}
_ROUTER_ALERT_OPTION = bytes((148, 4, 0, 0))  # RFC 2113
_ROUTER_ALERT_HEADER = bytes((ICMPV6, 0, 5, 2, 0, 0, 1, 0))  # RFC 2711, padded to eight bytes
_ROOM = HOST_MTU - 56  # for records, after the IPv6, hop-by-hop and report headers


def query_frame(router: Node, family: Family, interval: float, max_response: float) -> bytes:
    """A general query, marked periodic. Both times are in seconds."""
    end = struct.pack("!BBH", ROBUSTNESS, _time_code(interval, 4), 0)
    if family == "ipv4":
        message = struct.pack("!BB6x", 0x11, _time_code(max_response * 10, 4)) + end
    else:
        message = struct.pack("!B3xH18x", 130, _time_code(max_response * 1000, 12)) + end
    return _frame(link_address(router, family), _DIALECTS[family].all_hosts, message, periodic=True)


def report_frames(host: Node, family: Family, records: Iterable[Record], periodic: bool) -> Iterator[bytes]:
    """The records in as few reports as possible (RFC 3376 §4.2.16)."""
    dialect = _DIALECTS[family]
    batches: list[list[bytes]] = []
    room = 0
    for kind, group, sources in records:
        record = struct.pack("!BxH", kind, len(sources)) + b"".join(a.packed for a in (group, *sources))
        if len(record) > room:
            batches.append([])
            room = _ROOM
        batches[-1].append(record)
        room -= len(record)
    for batch in batches:
        message = struct.pack("!B5xH", dialect.report, len(batch)) + b"".join(batch)
        yield _frame(link_address(host, family), dialect.all_routers, message, periodic)


def message_type(frame: bytes) -> str | None:
    """`query` or `report`, in either family."""
    family: Family
    if frame[12:14] == IPV4 and frame[23:24] == b"\2":
        family, start = "ipv4", 14 + 4 * (frame[14] & 15)
    elif frame[12:14] == IPV6 and frame[20:21] == b"\0" and frame[54:55] == b"\x3a" and len(frame) > 55:
        family, start = "ipv6", 62 + 8 * frame[55]
    else:
        return None
    if start >= len(frame):
        return None
    dialect, kind = _DIALECTS[family], frame[start]
    if kind == dialect.query:
        return "query"
    return "report" if kind == dialect.report or kind in dialect.older_reports else None


def read(frame: bytes) -> Query | Report | None:
    """The query or report in a frame. None for any other frame, and for a message
    that is cut short or has a bad checksum."""
    return _read(frame) if message_type(frame) else None


@lru_cache(maxsize=8192)
def _read(frame: bytes) -> Query | Report | None:
    if not (datagram := datagram_in(frame)):
        return None
    family = family_of(datagram.source)
    dialect, message = _DIALECTS[family], datagram.payload
    if len(message) < 8 or not is_intact(datagram):
        return None
    if message[0] == dialect.report:
        return _report(message, dialect.size)
    if len(packed := message[dialect.group_at :][: dialect.size]) < dialect.size:
        return None
    group = address_from(packed)
    if message[0] == dialect.query:
        return Query(family, group if int(group) else None)
    return Report((Record(Kind.IS_EXCLUDE, group),))  # RFC 3376 §7.3.2: what an older report means


def _report(message: bytes, size: int) -> Report | None:
    records, start = [], 8
    for _ in range(int.from_bytes(message[6:8])):
        if start + 4 > len(message):
            return None
        kind, auxiliary, sources = struct.unpack_from("!BBH", message, start)
        end = start + 4 + size * (1 + sources)
        if end + 4 * auxiliary > len(message):
            return None
        group, *addresses = (address_from(message[at : at + size]) for at in range(start + 4, end, size))
        records.append(Record(kind, group, tuple(addresses)))
        start = end + 4 * auxiliary
    return Report(tuple(records))


def _time_code(value: float, mantissa: int) -> int:
    """RFC 3376 §4.1.1 and RFC 3810 §5.1.3: a small time as it is, and a large one in floating point."""
    whole = min(max(1, int(value)), (2 << mantissa) - 1 << 10)
    if whole < 8 << mantissa:
        return whole
    exponent = whole.bit_length() - mantissa - 4
    return (8 | exponent) << mantissa | whole >> exponent + 3 & (1 << mantissa) - 1


@lru_cache(maxsize=8192)
def _frame(source: Address, destination: Address, message: bytes, periodic: bool) -> bytes:
    message = with_checksum(source, destination, ICMPV6, message)  # IGMP's has no pseudo-header
    if destination.version == 6:
        return control_frame(source, destination, 0, _ROUTER_ALERT_HEADER + message, periodic, ttl=1)
    frame = bytearray(control_frame(source, destination, IGMP, _ROUTER_ALERT_OPTION + message, periodic, 1))
    frame[14], frame[24:26] = 0x46, bytes(2)  # the option belongs to the header
    frame[24:26] = (0xFFFF - ones_sum(bytes(frame[14:38]))).to_bytes(2)
    return bytes(frame)
