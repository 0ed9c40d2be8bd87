"""The SM SIDs as scapy layers, for crafting and reading packets.

>>> session = Identifier(mac="02:02:00:00:00:01", sport=5001, dport=5001)
>>> header = srh(MSHeader(op="notification"), session, *address_list("2001:db8:3::2"))
>>> [sid.name for sid in sids(header)]
['MS.Header', 'SM.Identifier', 'AL.Header', 'AL.Header.AB', 'Addresses']
"""

import secrets
import time
from ipaddress import IPv6Address, ip_address, ip_network
from typing import Any

from scapy.fields import (
    BitField,
    ByteEnumField,
    IntField,
    MACField,
    ShortField,
    ThreeBytesField,
    XBitField,
    XByteField,
    XLongField,
    XShortField,
    XStrFixedLenField,
)
from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6ExtHdrSegmentRouting
from scapy.packet import Packet

from p4cast.errors import InputError
from p4cast.schemes.source_multicast import addresses
from p4cast.schemes.source_multicast.message import MAX_PAYLOAD, udp_datagram
from p4cast.schemes.source_multicast.sids import (
    AL_TAG,
    BITS,
    BLOCK_TAG,
    DEFAULT_HOLD_MS,
    MS_TAG,
    NOTIFICATION_SEQ,
    SID,
    SM_START,
    AddressType,
    Op,
)

__all__ = [
    "ALBlock",
    "ALHeader",
    "Addresses",
    "BitString",
    "Identifier",
    "MSHeader",
    "address_list",
    "address_lists",
    "datagram",
    "sids",
    "srh",
]

_TYPE_NAMES = {kind.value: kind.name.lower() for kind in AddressType}


class Identifier(Packet):
    """A new identifier takes the present time and a random number, unless they are given."""

    name = "SM.Identifier"
    fields_desc = [
        MACField("mac", "00:00:00:00:00:00"),
        ShortField("sport", 5001),
        ShortField("dport", 5001),
        IntField("timestamp", 0),
        XShortField("nonce", 0),
    ]

    def __init__(self, _pkt: bytes = b"", **fields: Any) -> None:
        if not _pkt:
            fields.setdefault("timestamp", int(time.time()) & 0xFFFFFFFF)
            fields.setdefault("nonce", secrets.randbits(16))
        super().__init__(_pkt, **fields)


class MSHeader(Packet):
    name = "MS.Header"
    fields_desc = [
        XByteField("tag", MS_TAG),
        ByteEnumField("op", Op.NOTIFICATION.value, {op.value: op.name.lower() for op in Op}),
        XByteField("seq", NOTIFICATION_SEQ),
        ShortField("lap", 0),
        ThreeBytesField("hold_ms", DEFAULT_HOLD_MS),
        XLongField("mark", 0),
    ]


class BitString(Packet):
    name = "BR.BitString"
    fields_desc = [BitField("tag", 1, 1), XBitField("bits", 0, BITS)]


class ALHeader(Packet):
    name = "AL.Header"
    fields_desc = [
        XByteField("tag", AL_TAG),
        ByteEnumField("type", AddressType.IPV6.value, _TYPE_NAMES),
        ShortField("blocks", 0),
        IntField("total", 0),
        IntField("end", 0),
        IntField("unused", 0),
    ]


class ALBlock(Packet):
    name = "AL.Header.AB"
    fields_desc = [
        XByteField("tag", BLOCK_TAG),
        ByteEnumField("type", AddressType.IPV6.value, _TYPE_NAMES),
        ShortField("number", 0),
        BitField("unused", 0, 96),
    ]


class Addresses(Packet):
    """One SID's worth of a block's addresses."""

    name = "Addresses"
    fields_desc = [XStrFixedLenField("data", bytes(SID), SID)]


def srh(*layers: Packet, start: str | IPv6Address = SM_START, **fields: Any) -> IPv6ExtHdrSegmentRouting:
    """An SRH of SM.Start and then these SIDs, given in the order of parsing."""
    segments = [str(IPv6Address(bytes(layer))) for layer in reversed(layers)]
    return IPv6ExtHdrSegmentRouting(addresses=[*segments, str(start)], **fields)


def address_lists(*items: object) -> list[list[Packet]]:
    """The AL SIDs of each packet that it takes to list these addresses and prefixes, of either family."""
    try:
        parsed = [ip_network(text) if "/" in text else ip_address(text) for text in map(str, items)]
    except ValueError as error:
        raise InputError(f"address list: {error}") from None
    return [_list_layers(list(addresses.encode(part))) for part in addresses.split(parsed)]


def address_list(*items: object) -> list[Packet]:
    """The AL SIDs of a list that fits in one packet."""
    first, *more = address_lists(*items)
    if more:
        raise InputError(f"these {len(items)} addresses take {len(more) + 1} packets: use address_lists")
    return first


def datagram(source: str | IPv6Address, session: Identifier, payload: bytes) -> Packet:
    """Content for an operation to ride on. scapy's own UDP would take the wrong SID for its checksum."""
    if len(payload) > MAX_PAYLOAD:
        raise InputError(
            f"a payload of {len(payload)} bytes does not fit the sender's MTU: the most is {MAX_PAYLOAD}"
        )
    return UDP(udp_datagram(IPv6Address(source), int.from_bytes(bytes(session)), payload))


def sids(packet: Packet) -> list[Packet]:
    """The SIDs that follow SM.Start in a packet, in the order of parsing."""
    left = [IPv6Address(text).packed for text in packet[IPv6ExtHdrSegmentRouting].addresses[-2::-1]]
    found: list[Packet] = []
    if len(left) > 1 and left[0][0] & 0x80:
        found.append(BitString(left.pop(0)))
    if left and left[0][0] == MS_TAG:
        found.append(MSHeader(left.pop(0)))
    if left:
        found.append(Identifier(left.pop(0)))
    if left and left[0][0] & 0x80:
        found.append(BitString(left.pop(0)))
    return found + _list_layers(left)


def _list_layers(left: list[bytes]) -> list[Packet]:
    found: list[Packet] = [ALHeader(left.pop(0))] if left else []
    while left:
        found.append(block := ALBlock(left.pop(0)))
        count = -(-block.number * addresses.WIDTHS.get(block.type, SID) // SID)
        found += map(Addresses, left[:count])
        del left[:count]
    return found
