"""Control messages as frames: building them from scapy layers, and reading them back safely."""

from functools import lru_cache
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import NamedTuple, TypeVar

from scapy.fields import Field
from scapy.layers.inet import IP
from scapy.layers.inet6 import IPv6
from scapy.packet import Packet

from p4cast.runtime.frames import IPV4, IPV6, PERIODIC, TRIGGERED, multicast_mac
from p4cast.runtime.ipv4 import ipv4_header
from p4cast.topology.network import TTL, Address

LayerT = TypeVar("LayerT", bound=Packet)

EXPERIMENTAL_PROTOCOL = 253  # RFC 3692
_PLAIN_IPV4 = IPV4 + b"\x45"  # the EtherType, and the first byte of a header without options


class Datagram(NamedTuple):
    """An IPv4 or IPv6 packet, taken apart."""

    source: Address
    destination: Address
    protocol: int
    ttl: int
    payload: bytes
    periodic: bool  # an answer to a periodic message is periodic too


@lru_cache(maxsize=16384)
def address_from(packed: bytes) -> Address:
    """The address in 4 or 16 bytes. It is cached, because making an address object is slow."""
    return IPv4Address(packed) if len(packed) == 4 else IPv6Address(packed)


def control_frame(
    source: Address,
    destination: Address,
    protocol: int,
    message: Packet | bytes,
    periodic: bool = False,
    ttl: int = TTL,
) -> bytes:
    """A message straight after an IP header, marked as an agent's. It spares scapy's slow IP layers."""
    payload = bytes(message)
    return _headers(source.packed, destination.packed, protocol, len(payload), periodic, ttl) + payload


@lru_cache(maxsize=16384)
def _headers(source: bytes, destination: bytes, protocol: int, size: int, periodic: bool, ttl: int) -> bytes:
    mark = (PERIODIC if periodic else TRIGGERED) << 2
    macs, addresses = _macs(address_from(destination)), source + destination
    if len(destination) == 16:
        start = (6 << 28 | mark << 20).to_bytes(4) + size.to_bytes(2) + bytes((protocol, ttl))
        return macs + IPV6 + start + addresses
    return macs + IPV4 + ipv4_header(addresses, protocol, size, ttl, tos=mark, may_fragment=True)


def marked_frame(packet: IP | IPv6, periodic: bool = False) -> bytes:
    """The same for a packet that needs more of scapy: options, extension headers, pseudo-header checksums."""
    mark = (PERIODIC if periodic else TRIGGERED) << 2
    setattr(packet, "tos" if isinstance(packet, IP) else "tc", mark)
    return _macs(ip_address(packet.dst)) + (IPV4 if isinstance(packet, IP) else IPV6) + bytes(packet)


def datagram_in(frame: bytes) -> Datagram | None:
    """The IP packet in a frame, or None if there is none or it is cut short. IPv4 options and an IPv6
    hop-by-hop header are skipped."""
    if frame[12:14] == IPV4 and len(frame) >= 34:
        source, destination = address_from(frame[26:30]), address_from(frame[30:34])
        mark, ttl, protocol = frame[15] >> 2, frame[22], frame[23]
        start, end = 14 + 4 * max(5, frame[14] & 15), 14 + int.from_bytes(frame[16:18])
    elif frame[12:14] == IPV6 and len(frame) >= 54:
        source, destination = address_from(frame[22:38]), address_from(frame[38:54])
        mark, ttl, protocol = int.from_bytes(frame[14:16]) >> 6 & 0x3F, frame[21], frame[20]
        start, end = 54, 54 + int.from_bytes(frame[18:20])
        if protocol == 0 and len(frame) >= 62:
            protocol, start = frame[54], 62 + 8 * frame[55]
    else:
        return None
    if not start <= end <= len(frame):
        return None
    return Datagram(source, destination, protocol, ttl, frame[start:end], mark == PERIODIC)


def first_byte(frame: bytes, protocol: int) -> int | None:
    """The byte after a plain IP header with this protocol. It is a fast way to find a message's type."""
    if frame[12:15] == _PLAIN_IPV4 and len(frame) > 34 and frame[23] == protocol:
        return frame[34]
    return frame[54] if frame[12:14] == IPV6 and len(frame) > 54 and frame[20] == protocol else None


def dissect(layer: type[LayerT], data: bytes) -> LayerT | None:
    """The layer, or None when the bytes are cut short or malformed. Do not change the result: it is cached,
    because scapy is slow and refreshes repeat the same bytes."""
    found: LayerT | None = _dissect(layer, data)
    return found


@lru_cache(maxsize=4096)
def _dissect(layer: type[LayerT], data: bytes) -> LayerT | None:
    try:
        packet = layer(data)
    except Exception:  # scapy's fields may raise any kind of exception
        return None
    # If the bytes end between two fields, scapy fills in defaults. The rebuilt packet is then longer.
    rebuilt = packet.copy()
    rebuilt.clear_cache()
    try:
        return packet if len(bytes(rebuilt)) <= len(data) else None
    except Exception:
        return None


class AddressField(Field[Address, bytes]):
    """An address of either family in 16 bytes: IPv4 goes as ::ffff:a.b.c.d (RFC 4291 §2.5.5.2)."""

    def __init__(self, name: str) -> None:
        super().__init__(name, IPv6Address(0), "16s")

    def any2i(self, pkt: Packet | None, x: Address | str) -> Address:
        return ip_address(x)

    def i2m(self, pkt: Packet | None, x: Address | None) -> bytes:
        if x is None:
            return bytes(16)
        return x.packed if x.version == 6 else bytes(10) + b"\xff\xff" + x.packed

    def m2i(self, pkt: Packet | None, x: bytes) -> Address:
        address = IPv6Address(x)
        return address.ipv4_mapped or address

    def i2repr(self, pkt: Packet | None, x: Address) -> str:
        return str(x)


def _macs(destination: Address) -> bytes:
    return (multicast_mac(destination) if destination.is_multicast else bytes(6)) + bytes(6)
