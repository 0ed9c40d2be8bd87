"""Subscriptions: each member subscribes by unicast at the node that replicates, and refreshes periodically.

`unicast`, `xcast` and `bier` need a list of members there, and their standards leave open how it is learnt.
The member's side is `Subscriber`. The node that keeps the list is the keeper, and its side is `Roster`.
"""

from collections.abc import Callable
from enum import IntEnum
from struct import Struct
from typing import NamedTuple

from pydantic import Field
from scapy.fields import ByteEnumField, ByteField, ShortField
from scapy.packet import Packet

from p4cast.schemes.agent import Channel
from p4cast.schemes.common.packets import (
    EXPERIMENTAL_PROTOCOL,
    AddressField,
    Datagram,
    control_frame,
    datagram_in,
    first_byte,
)
from p4cast.schemes.common.parts import pack_address, unpack_address
from p4cast.schemes.common.repeat import SendMessage, refresh_after_ack, repeat
from p4cast.schemes.common.sequence import is_later, next_after
from p4cast.schemes.effects import Cancel, Changed, Effects, Send, Timer
from p4cast.schemes.options import Options
from p4cast.topology.network import Address, Node


class RosterOptions(Options):
    protocol: int = Field(
        EXPERIMENTAL_PROTOCOL, ge=143, le=254, description="IP protocol number of subscriptions"
    )


class Kind(IntEnum):
    JOIN = 1
    LEAVE = 2
    ACK = 3


class Subscription(Packet):
    name = "p4cast subscription"
    fields_desc = [
        ByteEnumField("kind", Kind.JOIN, {kind.value: kind.name.lower() for kind in Kind}),
        ByteField("reserved", 0),
        ShortField("sequence", 0),  # a subscriber counts its changes, so that a late message changes nothing
        AddressField("source"),
        AddressField("group"),
    ]


class _Message(NamedTuple):
    """A Subscription as plain values. Agents use this form, because scapy is slow."""

    kind: int
    sequence: int
    channel: Channel


_LAYOUT = Struct("!BxH16s16s")
_NAMES = {kind.value: kind.name.lower() for kind in Kind}


def message_type(frame: bytes, options: RosterOptions) -> str | None:
    return _NAMES.get(first_byte(frame, options.protocol) or 0)


def _read(frame: bytes, options: RosterOptions) -> tuple[Datagram, _Message] | None:
    datagram = datagram_in(frame)
    if not datagram or datagram.protocol != options.protocol or len(datagram.payload) < _LAYOUT.size:
        return None
    kind, sequence, source, group = _LAYOUT.unpack_from(datagram.payload)
    return datagram, _Message(kind, sequence, Channel(unpack_address(source), unpack_address(group)))


class _Request(NamedTuple):
    sequence: int
    kind: Kind
    send: SendMessage


class Subscriber:
    """The member's side, on a host or a router. `wrap(frame, keeper)` may change each frame that is sent."""

    def __init__(
        self,
        node: Node,
        options: RosterOptions,
        wrap: Callable[[bytes, Address], bytes] = lambda frame, _: frame,
    ) -> None:
        self._node, self._options, self._wrap = node, options, wrap
        self._sequence = 0
        self._unacknowledged: dict[Channel, _Request] = {}

    def join(self, channel: Channel, keeper: Address) -> Effects:
        return self._request(Kind.JOIN, channel, keeper)

    def leave(self, channel: Channel, keeper: Address) -> Effects:
        return self._request(Kind.LEAVE, channel, keeper)

    def on_packet(self, frame: bytes) -> Effects:
        if not self._unacknowledged or not (found := _read(frame, self._options)):
            return
        _, message = found
        channel = message.channel
        request = self._unacknowledged.get(channel)
        if message.kind != Kind.ACK or request is None or request.sequence != message.sequence:
            return
        del self._unacknowledged[channel]
        key = ("subscribe", channel)
        if request.kind == Kind.LEAVE:
            yield Cancel(key)
        else:
            yield refresh_after_ack(key, self._options, request.send)

    def _request(self, kind: Kind, channel: Channel, keeper: Address) -> Effects:
        self._sequence = next_after(self._sequence)
        message = _LAYOUT.pack(kind, self._sequence, *map(pack_address, channel))
        own = self._node.address(channel.family)

        def send(periodic: bool) -> Effects:
            frame = control_frame(own, keeper, self._options.protocol, message, periodic)
            yield Send(self._wrap(frame, keeper))

        self._unacknowledged[channel] = _Request(self._sequence, kind, send)
        # An unanswered leave can be given up: the roster forgets a member that stops refreshing.
        return repeat(("subscribe", channel), self._options, send, forever=kind == Kind.JOIN)


class Roster:
    """The keeper's side: the members of each channel. It calls `on_change` before it acknowledges."""

    def __init__(
        self, options: RosterOptions, on_change: Callable[[Channel], Effects] = lambda _: ()
    ) -> None:
        self._options, self._on_change = options, on_change
        self._members: dict[Channel, dict[Address, None]] = {}
        # The latest sequence number of each member. It is also kept for a hold time after a leave.
        self._latest: dict[tuple[Channel, Address], int] = {}

    def members(self, channel: Channel) -> list[Address]:
        """A channel's members, in the order in which they joined."""
        return list(self._members.get(channel, ()))

    def on_packet(self, frame: bytes) -> Effects:
        if not (found := _read(frame, self._options)):
            return
        datagram, message = found
        channel = message.channel
        key = channel, datagram.source
        latest = self._latest.get(key, message.sequence)
        is_late = message.sequence != latest and not is_later(message.sequence, latest)
        if (
            message.kind not in (Kind.JOIN, Kind.LEAVE)
            or is_late
            or datagram.source.version != channel.group.version
        ):
            return
        self._latest[key] = message.sequence
        yield from self._set(*key, message.kind == Kind.JOIN)
        yield self._hold(*key, message.kind)
        if not datagram.periodic:
            answer = bytes((Kind.ACK,)) + datagram.payload[1:]
            yield Send(control_frame(datagram.destination, datagram.source, datagram.protocol, answer))

    def _hold(self, channel: Channel, member: Address, kind: int) -> Timer:
        def expire(now: float) -> Effects:
            del self._latest[channel, member]
            return self._set(channel, member, False)

        key = "roster", (channel, member)
        if kind == Kind.LEAVE:
            # Forgetting a member that has left changes nothing, so it must not count as network activity.
            return Timer(key, self._options.hold, expire, "periodic")
        return Timer(key, self._options.hold, expire, "expiry", ("subscription of", member, "to", channel))

    def _set(self, channel: Channel, member: Address, present: bool) -> Effects:
        if present == (member in self._members.get(channel, ())):
            return ()
        if present:
            self._members.setdefault(channel, {})[member] = None
        else:
            del self._members[channel][member]
            if not self._members[channel]:
                del self._members[channel]
        return (Changed(), *self._on_change(channel))
