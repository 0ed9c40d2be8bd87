"""Builds and reads operating packets and content for the agents.

wire.py has the same formats as scapy layers, which are too slow for the refreshes of a thousand sessions.
"""

import struct
from ipaddress import IPv6Address
from typing import NamedTuple

from p4cast.runtime.checksum import ones_sum
from p4cast.runtime.frames import IPV6, UDP
from p4cast.schemes.common.bift import position
from p4cast.schemes.common.packets import control_frame, datagram_in
from p4cast.schemes.source_multicast import addresses
from p4cast.schemes.source_multicast.addresses import Malformed, Part
from p4cast.schemes.source_multicast.sids import BITS, MS_TAG, SID, Op, Party, order
from p4cast.topology.network import HOST_MTU, TTL, Address

MAX_PAYLOAD = HOST_MTU - 40 - 8 - 2 * SID - 8

_ROUTING = 43
_NO_NEXT_HEADER = 59
_SEGMENT_ROUTING = 4
_SRH = struct.Struct("!BBBBBxH")
_MS = struct.Struct("!BBBH3sQ")
_OPS = {op.value: op for op in Op}


class Message(NamedTuple):
    """The SM SIDs of one operating packet."""

    op: Op
    session: int  # SM.Identifier
    seq: int = 0
    lap: int = 0
    hold_ms: int = 0
    mark: int = 0
    part: Part | None = None
    bits: int | None = None  # BR.BitString: the ACRs that it goes to, or the ACR that sends an ack
    set_number: int = 0

    @property
    def order(self) -> int:
        return order(self.lap, self.seq)

    def has_bit(self, bfr_id: int) -> bool:
        """Whether the message's BitString has this router's bit."""
        set_number, bit = position(bfr_id, BITS)
        return set_number == self.set_number and bool(bit & (self.bits or 0))

    def answer(self, op: Op, part: Part | None = None) -> "Message":
        return Message(op, self.session, self.seq, self.lap, mark=self.mark, part=part)


class Received(NamedTuple):
    source: Address
    destination: Address
    message: Message
    periodic: bool

    def with_part(self, part: Part) -> "Received":
        return self._replace(message=self.message._replace(part=part))


class Codec:
    """Builds and reads the packets of a network that uses this SM.Start."""

    def __init__(self, start: IPv6Address) -> None:
        self._start = start.packed

    def frame(
        self,
        source: Address,
        destination: Address,
        message: Message,
        periodic: bool = False,
        udp: bytes = b"",
    ) -> bytes:
        """An operating packet. `udp` is the content that the operation rides on, if any."""
        hold = message.hold_ms.to_bytes(3)
        sids = [_MS.pack(MS_TAG, message.op, message.seq, message.lap, hold, message.mark)]
        sids.append(message.session.to_bytes(SID))
        if message.bits is not None:
            place = 0 if message.op.party == Party.SENDER else 2
            sids.insert(place, (1 << BITS | message.bits).to_bytes(SID))
        if message.part is not None:
            sids += addresses.encode(message.part)
        srh = self._srh(sids, UDP if udp else _NO_NEXT_HEADER, message.set_number)
        return control_frame(source, destination, _ROUTING, srh + udp, periodic)

    def content(self, source: Address, scr: Address, session: int, udp: bytes) -> bytes:
        """A content packet (§5.2.5). It is data, so it has no control message's DSCP."""
        srh = self._srh([session.to_bytes(SID)], UDP)
        ipv6 = struct.pack("!IHBB", 6 << 28, len(srh) + len(udp), _ROUTING, TTL)
        return b"".join((bytes(12), IPV6, ipv6, source.packed, scr.packed, srh, udp))

    def op_in(self, frame: bytes) -> Op | None:
        """The Operation Type in a frame. It reads only a few bytes, so that counting messages is fast."""
        at = self._ms_header_at(frame)
        return None if at is None else _OPS.get(frame[at + 1])

    def id_of(self, frame: bytes) -> bytes | None:
        """What no switch changes: the source address, SM.Identifier, and the type, SEQ and lap."""
        at = self._ms_header_at(frame)
        return None if at is None else frame[22:38] + frame[at - SID : at + 5]

    def _ms_header_at(self, frame: bytes) -> int | None:
        if len(frame) < 62 or frame[12:14] != IPV6 or frame[20] != _ROUTING:
            return None
        at = 62 + SID * frame[57]
        if frame[57] < 2 or frame[at : at + SID] != self._start:
            return None
        at -= 2 * SID if frame[at - SID] & 0x80 else SID
        return at if frame[at] == MS_TAG else None

    def read(self, frame: bytes) -> Received | None:
        """None for a frame without SM.Start or without an operation. Raises Malformed for bad SIDs."""
        if len(frame) <= 20 or frame[12:14] != IPV6 or frame[20] != _ROUTING:
            return None
        datagram = datagram_in(frame)
        if datagram is None or len(datagram.payload) < _SRH.size:
            raise Malformed("the packet is cut short")
        data = datagram.payload
        _, length, kind, left, last, set_number = _SRH.unpack_from(data)
        if kind != _SEGMENT_ROUTING or data[8 + SID * left :][:SID] != self._start:
            return None
        if left != last or length != 2 * (last + 1):
            raise Malformed("SM.Start does not end the SRH")
        sids = [data[at : at + SID] for at in range(8 + SID * (left - 1), 0, -SID)]
        on_tree = len(sids) > 1 and sids[0][0] & 0x80
        bits = _bits(sids.pop(0)) if on_tree else None
        if len(sids) == 1:
            return None
        if not sids or sids[0][0] != MS_TAG or sids[0][1] not in _OPS:
            raise Malformed("no MS.Header after SM.Start")
        _, code, seq, lap, hold, mark = _MS.unpack(sids[0])
        op, rest = _OPS[code], sids[2:]
        party = op.party
        if on_tree and party != Party.SENDER:
            raise Malformed("only a sender's operations go down the tree")
        if party == Party.ROUTER and len(rest) == 1 and rest[0][0] & 0x80:
            bits = _bits(rest.pop())
        part = addresses.decode(b"".join(rest)) if rest else None
        session, hold_ms = int.from_bytes(sids[1]), int.from_bytes(hold)
        message = Message(op, session, seq, lap, hold_ms, mark, part, bits, set_number)
        return Received(datagram.source, datagram.destination, message, datagram.periodic)

    def _srh(self, sids: list[bytes], next_header: int, set_number: int = 0) -> bytes:
        last = len(sids)
        fixed = _SRH.pack(next_header, 2 * (last + 1), _SEGMENT_ROUTING, last, last, set_number)
        return b"".join((fixed, *reversed(sids), self._start))


def udp_datagram(source: Address, session: int, payload: bytes) -> bytes:
    """A UDP header with the session's ports, and the payload. The checksum always takes SM.Identifier as the
    destination, even when an operation rides on the packet."""
    identifier, length = session.to_bytes(SID), 8 + len(payload)
    start = identifier[6:10] + length.to_bytes(2)
    checksum = 0xFFFF - ones_sum(source.packed + identifier + start + payload, UDP + length)
    return start + (checksum or 0xFFFF).to_bytes(2) + payload


def _bits(sid: bytes) -> int:
    return int.from_bytes(sid) & ~(1 << BITS)
