"""The virtual hosts' UDP: it sends what Linux would send, and refuses what Linux would refuse."""

import struct
from collections.abc import Mapping

from p4cast.engines.base import Membership
from p4cast.runtime.checksum import ones_sum
from p4cast.runtime.frames import IPV4, IPV6, UDP, multicast_mac
from p4cast.runtime.ipv4 import ipv4_header
from p4cast.topology.network import TTL, Address, Host


def build(host: Host, gateway: int, source_port: int, address: Address, port: int, payload: bytes) -> bytes:
    length = 8 + len(payload)
    addresses = (host.ipv4 if address.version == 4 else host.ipv6).packed + address.packed
    checksum = 0xFFFF - ones_sum(addresses + payload, UDP + 2 * length + source_port + port)
    datagram = struct.pack("!HHHH", source_port, port, length, checksum or 0xFFFF) + payload
    macs = (multicast_mac(address) if address.is_multicast else gateway.to_bytes(6)) + host.mac.to_bytes(6)
    if address.version == 6:
        return macs + IPV6 + struct.pack("!IHBB", 6 << 28, length, UDP, TTL) + addresses + datagram
    return macs + IPV4 + ipv4_header(addresses, UDP, length) + datagram


def accept(host: Host, sockets: Mapping[int, Membership | None], frame: bytes) -> tuple[int, bytes] | None:
    """The port and the payload, if this frame would reach one of the host's sockets."""
    if len(frame) < 42 or not (frame[0] & 1 or int.from_bytes(frame[:6]) == host.mac):
        return None
    if frame[12:14] == IPV4 and frame[14] >> 4 == 4 and frame[23] == UDP:
        start, end = 14 + 4 * (frame[14] & 15), 14 + int.from_bytes(frame[16:18])
        if start < 34 or int.from_bytes(frame[20:22]) & 0x3FFF or ones_sum(frame[14:start]) != 0xFFFF:
            return None
        addresses, own = frame[26:34], host.ipv4.packed
    elif frame[12:14] == IPV6 and frame[14] >> 4 == 6 and frame[20] == UDP:
        start, end = 54, 54 + int.from_bytes(frame[18:20])
        addresses, own = frame[22:54], host.ipv6.packed
    else:
        return None
    if not start + 8 <= end <= len(frame):
        return None
    port, length, checksum = struct.unpack_from("!HHH", frame, start + 2)
    if port not in sockets or not 8 <= length <= end - start:
        return None
    channel = sockets[port]
    if not (
        addresses == channel.source.packed + channel.group.packed if channel else addresses.endswith(own)
    ):
        return None
    datagram = frame[start : start + length]
    intact = ones_sum(addresses + datagram, UDP + length) == 0xFFFF if checksum else len(own) == 4
    return (port, datagram[8:]) if intact else None
