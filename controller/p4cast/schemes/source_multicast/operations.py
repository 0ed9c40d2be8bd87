"""A sender's operations on one session, each retransmitted until acknowledged (§5.2.1, §5.3.1, §5.4)."""

import math
from collections import deque
from collections.abc import Collection, Iterable

from p4cast.schemes.agent import HostContext
from p4cast.schemes.common.repeat import repeat
from p4cast.schemes.effects import Cancel, Effects, Send, Timer
from p4cast.schemes.source_multicast.addresses import NO_ADDRESSES, listed, split
from p4cast.schemes.source_multicast.message import Codec, Message, udp_datagram
from p4cast.schemes.source_multicast.options import SourceMulticastOptions
from p4cast.schemes.source_multicast.sids import Op, numbered, order
from p4cast.topology.network import HOST_MTU, Address

_LARGEST_FRAME = HOST_MTU + 14


class Operations:
    def __init__(self, context: HostContext[SourceMulticastOptions], identifier: int) -> None:
        self.identifier = identifier
        self._source, self._scr, self._options = context.host.ipv6, context.gateway.ipv6, context.options
        self._codec = Codec(self._options.start)
        self._count = 0  # operations so far
        self._receivers: dict[Address, None] = {}
        # By the operation's order: its type, and those of its addresses that are not yet acknowledged.
        self._unacknowledged: dict[int, tuple[Op, dict[Address, None]]] = {}
        self._waiting_to_ride: deque[Message] = deque()
        self._last_content = -math.inf

    @property
    def is_open(self) -> bool:
        return self._count > 0

    @property
    def is_waiting(self) -> bool:
        return bool(self._unacknowledged)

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
                yield self._end(number)
            yield from self._send_without_content(now)
            yield from self._begin(now, Op.CLOSE, ())

    def refresh(self) -> Effects:
        """Send the whole list with the latest operation's number, to keep routers' state or restore it."""
        for message in self._messages(Op.REFRESH, self._count - 1, self._receivers):
            yield self._send(message, periodic=True)

    def content(self, now: float, payload: bytes) -> Effects:
        """Send a content packet. The first waiting operation rides on it, if there is room."""
        self._last_content = now
        udp = udp_datagram(self._source, self.identifier, payload)
        if self._waiting_to_ride:
            frame = self._codec.frame(self._source, self._scr, self._waiting_to_ride[0], udp=udp)
            if len(frame) <= _LARGEST_FRAME:
                self._waiting_to_ride.popleft()
                if self._waiting_to_ride:
                    return (Send(frame),)
                return (Send(frame), Cancel(("ride", self.identifier)))
        return (Send(self._codec.content(self._source, self._scr, self.identifier, udp)),)

    def on_ack(self, message: Message) -> Effects:
        if message.order not in self._unacknowledged:
            return
        op, remaining = self._unacknowledged[message.order]
        if op in (Op.ADDITION, Op.DELETION):  # each ACR acknowledges its own hosts
            for address in (message.part or NO_ADDRESSES).items:
                remaining.pop(address, None)  # type: ignore[arg-type]
            if remaining:
                return
        yield self._end(message.order)

    def _begin(self, now: float, op: Op, addresses: Collection[Address]) -> Effects:
        yield from self._stop_undone(addresses)
        count, number = self._count, order(*numbered(self._count))
        self._count += 1
        remaining = dict.fromkeys(addresses)
        self._unacknowledged[number] = op, remaining
        may_ride = op in (Op.ADDITION, Op.DELETION) and now - self._last_content < self._options.ride

        def send(periodic: bool) -> Effects:
            nonlocal may_ride
            messages = self._messages(op, count, remaining)
            if may_ride:  # only the first try rides, so that no retransmission ends up in a later stream
                may_ride = False
                if not self._waiting_to_ride:
                    yield Timer(("ride", self.identifier), self._options.ride, self._send_without_content)
                self._waiting_to_ride += messages
            else:
                yield from (self._send(message, periodic) for message in messages)

        yield from repeat((self.identifier, number), self._options, send)

    def _stop_undone(self, addresses: Collection[Address]) -> Effects:
        """Stop retransmitting what a new operation undoes. A notification's list cannot change, because
        routers count its parts. So the whole notification is given up, and refreshes do its work."""
        for number, (op, remaining) in list(self._unacknowledged.items()):
            if undone := [address for address in addresses if address in remaining]:
                for address in undone:
                    del remaining[address]
                if op == Op.NOTIFICATION or not remaining:
                    yield self._end(number)

    def _end(self, number: int) -> Cancel:
        del self._unacknowledged[number]
        return Cancel((self.identifier, number))

    def _send_without_content(self, now: float) -> Effects:
        """Send the waiting operations by themselves, because no content with room for them has come."""
        while self._waiting_to_ride:
            yield self._send(self._waiting_to_ride.popleft())

    def _messages(self, op: Op, count: int, addresses: Iterable[Address]) -> list[Message]:
        lap, seq = numbered(count)
        message = Message(op, self.identifier, seq, lap, round(self._options.hold * 1000))
        if op == Op.CLOSE:
            return [message]
        return [message._replace(part=part) for part in split(listed(addresses, self._options.addresses))]

    def _send(self, message: Message, periodic: bool = False) -> Send:
        return Send(self._codec.frame(self._source, self._scr, message, periodic))
