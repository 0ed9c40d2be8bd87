"""Facts about frames that engines, schemes and the runner share."""

from p4cast.topology.network import Address

IPV4 = b"\x08\x00"
IPV6 = b"\x86\xdd"
UDP = 17

# Agents put one of these DSCPs, from RFC 4727's experimental pool, on their control messages. A link's
# observer can then tell a triggered message from a refresh, and both from the packets of a host's kernel.
TRIGGERED = 0b110011
PERIODIC = 0b110111


def dscp(frame: bytes) -> int | None:
    """The DSCP of an IPv4 or IPv6 frame, or None for any other frame."""
    kind = frame[12:14]
    if len(frame) < 34 or kind not in (IPV4, IPV6):
        return None
    if kind == IPV4:
        return frame[15] >> 2
    return (int.from_bytes(frame[14:16]) >> 6) & 0x3F


def destination_of(frame: bytes) -> bytes:
    """The packed destination address of an IP packet; empty for any other frame."""
    kind = frame[12:14]
    if kind == IPV4:
        return frame[30:34]
    return frame[38:54] if kind == IPV6 else b""


def is_icmp(frame: bytes) -> bool:
    kind = frame[12:14]
    return (kind == IPV4 and frame[23:24] == b"\x01") or (kind == IPV6 and frame[20:21] == b"\x3a")


def multicast_mac(group: Address) -> bytes:
    """The Ethernet address of a multicast group (RFC 1112 §6.4 and RFC 2464 §7)."""
    if group.version == 4:
        return (0x01005E000000 | int(group) & 0x7FFFFF).to_bytes(6)
    return b"\x33\x33" + group.packed[-4:]
