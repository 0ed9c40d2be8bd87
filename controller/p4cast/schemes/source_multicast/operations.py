"""A sender's operations on one session, each retransmitted until acknowledged (§5.2.1, §5.3.1, §5.4)."""

import math
from collections.abc import Collection, Iterable
from typing import NamedTuple

from p4cast.schemes.agent import HostContext
from p4cast.schemes.common.repeat import repeat
from p4cast.schemes.effects import Cancel, Effects, Send, Timer
from p4cast.schemes.source_multicast.addresses import NO_ADDRESSES, listed, split
from p4cast.schemes.source_multicast.message import Codec, Message, udp_datagram
from p4cast.schemes.source_multicast.options import SourceMulticastOptions
from p4cast.schemes.source_multicast.sids import Op, numbered, order
from p4cast.topology.network import HOST_MTU, Address

_LARGEST_FRAME = HOST_MTU + 14


class _Operation(NamedTuple):
    op: Op
    place: int  # how many operations came before it
    remaining: dict[Address, None]  # those of its addresses that are neither acknowledged nor undone


class Operations:
    def __init__(self, context: HostContext[SourceMulticastOptions], identifier: int) -> None:
        self.identifier = identifier
        self._source, self._scr, self._options = context.host.ipv6, context.gateway.ipv6, context.options
        self._codec = Codec(self._options.start)
        self._count = 0  # operations so far
        self._receivers: dict[Address, None] = {}
        self._unacknowledged: dict[int, _Operation] = {}  # by the operation's order
        self._rider: _Operation | None = None  # the operation that waits for content to ride on
        self._last_content = -math.inf
        self._content_gap = math.inf  # seconds between the last two content packets

    @property
    def is_open(self) -> bool:
        return self._count > 0

    @property
    def is_waiting(self) -> bool:
        return bool(self._unacknowledged)

    def being_deleted(self) -> set[Address]:
        """The addresses whose deletion is not yet acknowledged."""
        deletions = (operation for operation in self._unacknowledged.values() if operation.op == Op.DELETION)
        return {address for deletion in deletions for address in deletion.remaining}

    def add(self, now: float, addresses: Iterable[Address]) -> Effects:
        """The first addition is the Address Notification, and opens the session."""
        if fresh := [address for address in addresses if address not in self._receivers]:
            self._receivers |= dict.fromkeys(fresh)
            yield from self._begin(now, Op.ADDITION if self.is_open else Op.NOTIFICATION, fresh)

    def delete(self, now: float, addresses: Iterable[Address]) -> Effects:
        if gone := [address for address in addresses if address in self._receivers]:
            for address in gone:
                del self._receivers[address]
            yield from self._begin(now, Op.DELETION, gone)

    def close(self, now: float) -> Effects:
        if self.is_open:
            for number in list(self._unacknowledged):
                yield from self._end(number)
            yield from self._begin(now, Op.CLOSE, ())

    def refresh(self, periodic: bool) -> Effects:
        """Send the whole list with the latest operation's number, to keep routers' state or restore it."""
        for message in self._messages(_Operation(Op.REFRESH, self._count - 1, self._receivers)):
            yield self._send(message, periodic)

    def content(self, now: float, payload: bytes) -> Effects:
        """Send a content packet. The waiting operation rides on it, if there is room."""
        self._content_gap, self._last_content = now - self._last_content, now
        udp = udp_datagram(self._source, self.identifier, payload)
        if self._rider:
            first, *others = self._messages(self._rider)
            frame = self._codec.frame(self._source, self._scr, first, udp=udp)
            if not others and len(frame) <= _LARGEST_FRAME:
                return (Send(frame), self._stop_waiting_to_ride())
        return (Send(self._codec.content(self._source, self._scr, self.identifier, udp)),)

    def on_ack(self, message: Message) -> Effects:
        operation = self._unacknowledged.get(message.order)
        if operation is None:
            return
        if operation.op in (Op.ADDITION, Op.DELETION):  # each ACR acknowledges its own hosts
            for address in (message.part or NO_ADDRESSES).items:
                operation.remaining.pop(address, None)  # type: ignore[arg-type]
            if operation.remaining:
                return
        yield from self._end(message.order)

    def _begin(self, now: float, op: Op, addresses: Collection[Address]) -> Effects:
        yield from self._stop_undone(addresses)
        operation, number = (
            _Operation(op, self._count, dict.fromkeys(addresses)),
            order(*numbered(self._count)),
        )
        self._count += 1
        self._unacknowledged[number] = operation
        may_ride = self._may_ride(now, operation)

        def send(periodic: bool) -> Effects:
            nonlocal may_ride
            if may_ride:  # only the first try rides, so that no retransmission ends up in a later stream
                may_ride = False
                self._rider = operation
                yield Timer(
                    ("ride", self.identifier), self._options.ride, lambda now: self._send_alone(operation)
                )
            else:
                yield from self._send_alone(operation, periodic)

        yield from repeat((self.identifier, number), self._options, send)

    def _may_ride(self, now: float, operation: _Operation) -> bool:
        """An operation waits for content only if the very next packet can carry it, and is due soon.

        A packet carries one operation. If operations queued for packets, a burst of changes would take as
        many packets to carry out, and members would lose them all.
        """
        if operation.op not in (Op.ADDITION, Op.DELETION) or self._rider:
            return False
        is_content_due = max(self._content_gap, now - self._last_content) < self._options.ride
        return is_content_due and len(self._messages(operation)) == 1

    def _stop_undone(self, addresses: Collection[Address]) -> Effects:
        """Send no more of what a new operation undoes, not even a first try that still waits for content.

        A notification's list cannot change, because routers count its parts. So the whole notification is
        given up, and refreshes do its work.
        """
        for number, (op, _, remaining) in list(self._unacknowledged.items()):
            if undone := [address for address in addresses if address in remaining]:
                for address in undone:
                    del remaining[address]
                if op == Op.NOTIFICATION or not remaining:
                    yield from self._end(number)

    def _end(self, number: int) -> Effects:
        if self._unacknowledged.pop(number) is self._rider:
            yield self._stop_waiting_to_ride()
        yield Cancel((self.identifier, number))

    def _send_alone(self, operation: _Operation, periodic: bool = False) -> Effects:
        if operation is self._rider:
            yield self._stop_waiting_to_ride()
        for message in self._messages(operation):
            yield self._send(message, periodic)

    def _stop_waiting_to_ride(self) -> Cancel:
        self._rider = None
        return Cancel(("ride", self.identifier))

    def _messages(self, operation: _Operation) -> list[Message]:
        lap, seq = numbered(operation.place)
        message = Message(operation.op, self.identifier, seq, lap, round(self._options.hold * 1000))
        if operation.op == Op.CLOSE:
            return [message]
        items = listed(operation.remaining, self._options.addresses)
        return [message._replace(part=part) for part in split(items)]

    def _send(self, message: Message, periodic: bool = False) -> Send:
        return Send(self._codec.frame(self._source, self._scr, message, periodic))
