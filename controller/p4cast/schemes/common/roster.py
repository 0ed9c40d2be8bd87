"""How a member list gets to whoever replicates: each member subscribes by unicast, and keeps saying so.

`unicast`, `xcast` and `bier` need such a list, and their standards leave open how it is learnt.
"""

from collections.abc import Callable
from enum import IntEnum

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
    dissect,
)
from p4cast.schemes.common.repeat import refresh_after_ack, repeat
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


def message_type(frame: bytes, options: RosterOptions) -> str | None:
    datagram = datagram_in(frame)
    if datagram and datagram.protocol == options.protocol and datagram.payload[:1] in (b"\1", b"\2", b"\3"):
        return Kind(datagram.payload[0]).name.lower()
    return None


def _read(frame: bytes, options: RosterOptions) -> tuple[Datagram, Subscription, Channel] | None:
    datagram = datagram_in(frame)
    if (
        datagram
        and datagram.protocol == options.protocol
        and (message := dissect(Subscription, datagram.payload))
    ):
        return datagram, message, Channel(message.source, message.group)
    return None


class Subscriber:
    """The member's side, on a host or a router. `wrap` is given each frame and its keeper before it goes."""

    def __init__(
        self,
        node: Node,
        options: RosterOptions,
        wrap: Callable[[bytes, Address], bytes] = lambda frame, _: frame,
    ) -> None:
        self._node, self._options, self._wrap = node, options, wrap
        self._sequence = 0
        self._asked: dict[Channel, tuple[int, Kind, Callable[[bool], Effects]]] = {}

    def join(self, channel: Channel, keeper: Address) -> Effects:
        return self._ask(Kind.JOIN, channel, keeper)

    def leave(self, channel: Channel, keeper: Address) -> Effects:
        return self._ask(Kind.LEAVE, channel, keeper)

    def on_packet(self, frame: bytes) -> Effects:
        if not (found := _read(frame, self._options)):
            return
        _, message, channel = found
        if (
            message.kind != Kind.ACK
            or channel not in self._asked
            or self._asked[channel][0] != message.sequence
        ):
            return
        _, kind, say = self._asked.pop(channel)
        key = ("subscribe", channel)
        if kind == Kind.LEAVE:
            yield Cancel(key)
        else:
            yield refresh_after_ack(key, self._options, say)

    def _ask(self, kind: Kind, channel: Channel, keeper: Address) -> Effects:
        self._sequence = self._sequence + 1 & 0xFFFF
        message = bytes(
            Subscription(kind=kind, sequence=self._sequence, source=channel.source, group=channel.group)
        )
        own = self._node.address(channel.family)

        def say(periodic: bool) -> Effects:
            yield Send(
                self._wrap(control_frame(own, keeper, self._options.protocol, message, periodic), keeper)
            )

        self._asked[channel] = self._sequence, kind, say
        # An unanswered leave can be given up: the roster forgets a member that has gone quiet.
        return repeat(("subscribe", channel), self._options, say, forever=kind == Kind.JOIN)


class Roster:
    """The side that keeps the list. It calls `on_change` before it acknowledges."""

    def __init__(
        self, options: RosterOptions, on_change: Callable[[Channel], Effects] = lambda _: ()
    ) -> None:
        self._options, self._on_change = options, on_change
        self._members: dict[Channel, dict[Address, None]] = {}
        self._latest: dict[tuple[Channel, Address], int] = {}  # kept for a hold time after a leave too

    def members(self, channel: Channel) -> list[Address]:
        """In the order in which they joined."""
        return list(self._members.get(channel, ()))

    def on_packet(self, frame: bytes) -> Effects:
        if not (found := _read(frame, self._options)):
            return
        datagram, message, channel = found
        key = channel, datagram.source
        is_late = (message.sequence - self._latest.get(key, message.sequence)) & 0x8000
        if (
            message.kind not in (Kind.JOIN, Kind.LEAVE)
            or is_late
            or datagram.source.version != channel.group.version
        ):
            return
        self._latest[key] = message.sequence
        yield from self._set(*key, message.kind == Kind.JOIN)
        # Forgetting one that has left changes nothing, and so must not look like something moving.
        kind = "expiry" if message.kind == Kind.JOIN else "periodic"
        yield Timer(("roster", key), self._options.hold, lambda _: self._expire(*key), kind)  # type: ignore[arg-type]
        if not datagram.periodic:
            answer = bytes((Kind.ACK,)) + datagram.payload[1:]
            yield Send(control_frame(datagram.destination, datagram.source, datagram.protocol, answer))

    def _expire(self, channel: Channel, member: Address) -> Effects:
        del self._latest[channel, member]
        return self._set(channel, member, False)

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
