"""A router's timers for one (S,G): retransmission, keepalives and expiry.

Each class here knows when something is due. What happens then is in `protocol.py` and `tree_node.py`.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

from p4cast.schemes.agent import Channel
from p4cast.schemes.common.repeat import periodically, repeat
from p4cast.schemes.effects import Cancel, Count, Effects, Timer
from p4cast.schemes.gcmr.neighbours import Neighbours
from p4cast.schemes.gcmr.wire import MOVE, Message, Stage
from p4cast.schemes.options import Options

_Handler = Callable[[float], Effects]


class PendingJoins:
    """The ports on which a J waits for the S that confirms it.

    A J is retransmitted for as long as routers remember the search that found its branch. After that,
    `on_give_up(now, port)` is called.
    """

    def __init__(
        self, neighbours: Neighbours, channel: Channel, on_give_up: Callable[[float, int], Effects]
    ) -> None:
        self._neighbours, self._channel, self._on_give_up = neighbours, channel, on_give_up
        self._moves_branch: dict[int, bool] = {}  # by port
        self._repairs: set[int] = set()  # the ports whose J follows a repair's offer

    def __iter__(self) -> Iterator[int]:
        return iter(self._moves_branch)

    def __len__(self) -> int:
        return len(self._moves_branch)

    @property
    def includes_move(self) -> bool:
        return any(self._moves_branch.values())

    def is_repair(self, port: int) -> bool:
        return port in self._repairs

    def add(self, now: float, port: int, join: Message) -> Effects:
        """Send a J, unless one is pending on this port already."""
        is_new = port not in self._moves_branch
        self._moves_branch[port] = bool(join.flags & MOVE) or self._moves_branch.get(port, False)
        if join.stage == Stage.OFFER:
            self._repairs.add(port)
        if is_new:
            yield from repeat(
                (self._channel, "join", port),
                self._neighbours.options,
                lambda periodic: [self._neighbours.send(port, join)],
                tries=math.inf,
                interval=self._neighbours.retry,
                deadline=now + join.lifetime / 1000,
                give_up=partial(self._give_up, port),
            )

    def remove(self, port: int) -> Cancel:
        del self._moves_branch[port]
        self._repairs.discard(port)
        return Cancel((self._channel, "join", port))

    def _give_up(self, port: int, now: float) -> Effects:
        yield Count("join_unconfirmed")
        yield from self._on_give_up(now, port)


class KeepaliveTimers:
    """When a router sends its own S, and how long it waits for its neighbours' S."""

    def __init__(self, neighbours: Neighbours, channel: Channel) -> None:
        self._neighbours, self._options, self._channel = neighbours, neighbours.options, channel

    def start_sending(self, send: Callable[[], Effects]) -> Timer:
        """Call `send` after every refresh period."""
        return periodically((self._channel, "keepalive"), self._options.refresh, lambda now: send())

    def stop_sending(self) -> Cancel:
        return Cancel((self._channel, "keepalive"))

    def watch_upstream(self, port: int, on_silence: _Handler) -> Timer:
        state = "branch from", self._neighbours.name_on(port), "for", self._channel
        return Timer((self._channel, "upstream"), self._options.hold, on_silence, "expiry", state)

    def unwatch_upstream(self) -> Cancel:
        return Cancel((self._channel, "upstream"))

    def watch_child(self, port: int, on_silence: _Handler) -> Timer:
        state = "branch to", self._neighbours.name_on(port), "for", self._channel
        return Timer((self._channel, "child", port), self._options.hold, on_silence, "expiry", state)

    def keep_child_during_repair(self, port: int, on_end: _Handler) -> Timer:
        """A silent child gets one more hold time. The network has not settled until that is over."""
        return Timer((self._channel, "child", port), self._options.hold, on_end)

    def unwatch_child(self, port: int) -> Cancel:
        return Cancel((self._channel, "child", port))


class SearchTimer:
    """The wait before a router that has no way to the source calls `search(now, periodic)`."""

    def __init__(self, channel: Channel, options: Options, search: Callable[[float, bool], Effects]) -> None:
        self._key = channel, "search"
        self._options, self._search = options, search
        self.is_running = False

    def wait_for_repair(self) -> Timer:
        """The router above a failure starts the repair. It may notice the failure one refresh period later
        than this router did, and the repair may take another."""
        self.is_running = True
        return Timer(self._key, 2 * self._options.refresh, partial(self._on_due, False))

    def after_refresh(self) -> Timer:
        """The source may stay out of reach, so the network can settle while this timer runs."""
        self.is_running = True
        return Timer(self._key, self._options.refresh, partial(self._on_due, True), "periodic")

    def cancel(self) -> Effects:
        if self.is_running:
            self.is_running = False
            yield Cancel(self._key)

    def _on_due(self, periodic: bool, now: float) -> Effects:
        self.is_running = False
        return self._search(now, periodic)


class RepairQueue:
    """The source's router runs one repair at a time. Failures that are reported meanwhile lead to one more
    call of `repair_again`. `on_idle` is called after each repair."""

    def __init__(
        self, channel: Channel, options: Options, repair_again: _Handler, on_idle: Callable[[], None]
    ) -> None:
        self._key = channel, "repair"
        self._options, self._repair_again, self._on_idle = options, repair_again, on_idle
        self.is_busy = False
        self._is_queued = False

    def start_or_queue(self) -> bool:
        """Whether a repair may start now."""
        if self.is_busy:
            self._is_queued = True
            return False
        self.is_busy = True
        return True

    def finish(self, duration: float) -> Timer:
        """The joins that this repair causes must be done before the next repair measures the tree."""
        return Timer(self._key, self._options.refresh + duration, self._on_joins_done)

    def _on_joins_done(self, now: float) -> Effects:
        self.is_busy = False
        if self._is_queued:
            self._is_queued = False
            yield from self._repair_again(now)
        self._on_idle()
