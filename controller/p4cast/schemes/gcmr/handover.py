"""How a router changes its upstream neighbour in mid-stream, and neither loses nor repeats a packet.

The old and the new branch have different delays, so there is no right moment at which the router could change
its incoming port. The source's router lies on both branches, and it makes the change:

1. The new branch is built, and both branches bring every packet. The router that moves takes the packets that
   carry its mark from the new branch, and all others from the old one. No packet has that mark yet.
2. It sends R (stage MARK) up the new branch. The source's router starts to mark the packets, and says so in
   its S, which comes down both branches.
3. When the last unmarked packets have arrived, the router leaves the old branch and sends R (stage UNMARK).

The source's router sets one mark at a time, and a router that is in a handover passes on no other router's
request for a mark. So two routers cannot move into each other's subtrees.
"""

import math
from collections.abc import Callable, Iterable

from p4cast.schemes.agent import Channel
from p4cast.schemes.common.repeat import repeat
from p4cast.schemes.effects import Cancel, Effects, Install, Send, Timer
from p4cast.schemes.gcmr.algorithm import Distance
from p4cast.schemes.gcmr.neighbours import Neighbours
from p4cast.schemes.gcmr.tables import HandoverEntry
from p4cast.schemes.gcmr.wire import NO_MARK, Kind, Mark, Message, Stage

_Handler = Callable[[float], Effects]


class Handover:
    """One move, at the router that moves.

    `keepalive` is the latest S from the new branch. `on_end(now)` is called when the old branch has drained,
    or when the router has waited a hold time for the next step.
    """

    def __init__(
        self, neighbours: Neighbours, ports: tuple[int, int], keepalive: Message, on_end: _Handler
    ) -> None:
        self._neighbours, self._channel, self._on_end = neighbours, keepalive.channel, on_end
        self.old_port, self.new_port = ports
        self.keepalive = keepalive
        self._mark = Mark(neighbours.own, next(neighbours.serials))
        self._marked_ports: set[int] = set()  # those whose S has announced the mark
        self._entry = HandoverEntry(neighbours.ids, self._channel)
        self._request_key, self._end_key = (self._channel, "ask for mark"), (self._channel, "end handover")

    @property
    def uses_new_branch(self) -> bool:
        return self.new_port in self._marked_ports

    def write(self, downstream: Iterable[int]) -> Install:
        return self._entry.choose_branch(self._mark, self.old_port, self.new_port, downstream)

    def begin(self, downstream: Iterable[int]) -> Effects:
        """The request is repeated until the end, as the source's router keeps a mark only for a hold time."""
        neighbours = self._neighbours
        yield self.write(downstream)
        yield from repeat(
            self._request_key,
            neighbours.options,
            lambda periodic: [self._request(Stage.MARK)],
            tries=math.inf,
            interval=neighbours.retry,
        )
        yield Timer(self._end_key, neighbours.options.hold, self._on_end)

    def on_keepalive(self, port: int, keepalive: Message) -> Effects:
        """S has come down the old or the new branch."""
        if port == self.new_port:
            self.keepalive = keepalive
        if keepalive.mark != self._mark or port in self._marked_ports:
            return
        self._marked_ports.add(port)
        if self._marked_ports == {self.old_port, self.new_port}:
            # S may have overtaken data that waits in a queue.
            yield Timer(self._end_key, self._neighbours.retry, self._on_end)
        else:
            yield Timer(self._end_key, self._neighbours.options.hold, self._on_end)

    def end(self) -> Effects:
        """The TIB must already name the branch that the router keeps."""
        yield Cancel(self._request_key)
        yield Cancel(self._end_key)
        yield self._entry.remove()
        yield self._request(Stage.UNMARK)

    def _request(self, stage: Stage) -> Send:
        depth = Distance(0, len(self.keepalive.routers) + 1)
        origin, serial = self._mark
        request = Message(Kind.REQUEST, self._channel, 0, stage, origin, serial, distance=depth)
        return self._neighbours.send(self.new_port, request)


class Marker:
    """The source's router's part in handovers. `on_change(now)` is called when `mark` has changed."""

    def __init__(self, neighbours: Neighbours, channel: Channel, on_change: _Handler) -> None:
        self._hold, self._on_change = neighbours.options.hold, on_change
        self._entry = HandoverEntry(neighbours.ids, channel)
        self._key = channel, "mark"
        self.mark = NO_MARK

    def on_request(self, now: float, request: Message) -> Effects:
        if request.mark == NO_MARK or self.mark not in (NO_MARK, request.mark):
            return  # if another router has its turn, this one will ask again
        if request.stage == Stage.UNMARK:
            yield from self._unmark(now)
            return
        yield Timer(self._key, self._hold, self._unmark)
        if self.mark == NO_MARK:
            self.mark = request.mark
            yield self._entry.set_mark(self.mark)
            yield from self._on_change(now)

    def stop(self) -> Effects:
        if self.mark != NO_MARK:
            self.mark = NO_MARK
            yield Cancel(self._key)
            yield self._entry.remove()

    def _unmark(self, now: float) -> Effects:
        yield from self.stop()
        yield from self._on_change(now)
