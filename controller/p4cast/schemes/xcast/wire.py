"""The Xcast4 header (RFC 5058 §9.2.2), and the packets that a source builds with it."""

import math
import struct
from collections.abc import Sequence
from ipaddress import IPv4Address

from scapy.fields import (
    BitField,
    BitFieldLenField,
    ByteEnumField,
    ByteField,
    FieldListField,
    IPField,
    ShortField,
    XIntField,
    XShortField,
    XStrLenField,
)
from scapy.layers.inet import IP, UDP
from scapy.packet import Packet, bind_layers

from p4cast.runtime import frames
from p4cast.runtime.checksum import ones_sum
from p4cast.runtime.ipv4 import ipv4_header
from p4cast.topology.network import Address

PROTOCOL = 254
ALL_XCAST_ROUTERS = IPv4Address("224.0.0.254")
MAX_DESTINATIONS = 32  # what p4src/xcast.p4 reads; the format allows 127

_VERSION = 1
_FIXED = struct.Struct("!HHIBB2x")  # the header up to its bitmap


class Xcast4(Packet):
    """The header, without the lists of DSCPs and ports. By default every destination is marked as valid."""

    name = "Xcast4"
    fields_desc = [
        BitField("version", _VERSION, 4),
        BitField("anonymous", 0, 1),
        BitField("no_x2u", 0, 1),
        BitField("has_dscps", 0, 1),
        BitField("has_ports", 0, 1),
        BitField("reserved", 0, 1),
        BitFieldLenField("count", None, 7, count_of="destinations"),
        XShortField("checksum", None),
        XIntField("channel", 0),
        ByteEnumField("protocol", frames.UDP, {frames.UDP: "udp"}),
        ByteField("length", None),
        ShortField("padding", 0),
        XStrLenField("bitmap", b"", length_from=lambda header: _bitmap_size(header.count)),
        FieldListField(
            "destinations", [], IPField("address", "0.0.0.0"), count_from=lambda header: header.count
        ),
    ]

    def post_build(self, pkt: bytes, pay: bytes) -> bytes:
        header = bytearray(pkt)
        if not self.bitmap:
            header[12:12] = _all_valid(len(self.destinations))
        if self.length is None:
            header[9] = len(header) // 4
        if self.checksum is None:
            header[2:4] = (0xFFFF - ones_sum(bytes(header))).to_bytes(2)
        return bytes(header) + pay

    def valid(self) -> list[str]:
        """The destinations that the bitmap marks. Its first bit is the first address's."""
        return [address for n, address in enumerate(self.destinations) if self.bitmap[n // 8] & 0x80 >> n % 8]


bind_layers(IP, Xcast4, proto=PROTOCOL)
bind_layers(Xcast4, UDP, protocol=frames.UDP)


def _bitmap_size(count: int) -> int:
    """In bytes: a bit for each destination, padded to whole 32-bit words."""
    return 4 * math.ceil(count / 32)


def _all_valid(count: int) -> bytes:
    """The bitmap that marks all of `count` destinations."""
    size = _bitmap_size(count)
    return ((1 << count) - 1 << 8 * size - count).to_bytes(size)


def pack_header(channel: int, destinations: Sequence[Address]) -> bytes:
    """The bytes of `Xcast4(channel=..., destinations=...)`, made much faster than scapy makes them."""
    lists = _all_valid(len(destinations)) + b"".join(address.packed for address in destinations)
    words = (_FIXED.size + len(lists)) // 4
    header = _FIXED.pack(_VERSION << 12 | len(destinations), 0, channel, frames.UDP, words) + lists
    return header[:2] + (0xFFFF - ones_sum(header)).to_bytes(2) + header[4:]


def data_frame(
    source: Address, all_routers: Address, protocol: int, header: bytes, port: int, payload: bytes
) -> bytes:
    """The UDP checksum takes All_Xcast_Routers as the destination, and X2U adjusts it (§10.1)."""
    addresses, length = source.packed + all_routers.packed, 8 + len(payload)
    checksum = 0xFFFF - ones_sum(addresses + payload, frames.UDP + 2 * length + 2 * port)
    udp = struct.pack("!HHHH", port, port, length, checksum or 0xFFFF)
    ip = ipv4_header(addresses, protocol, len(header) + length)
    return frames.multicast_mac(all_routers) + bytes(6) + frames.IPV4 + ip + header + udp + payload
