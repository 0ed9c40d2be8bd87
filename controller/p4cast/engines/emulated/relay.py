"""Delay, loss and bandwidth. Such a link is two veth pairs, and this carries frames from one to the other.

It needs no netem, which many kernels lack. It also keeps to the run's clock and seed, and it knows when its
last frame will arrive.
"""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from math import inf
from random import Random

from p4cast.engines.base import DropWatcher
from p4cast.topology.network import Network


class Relay:
    def __init__(
        self, network: Network, seed: int, deliver: Callable[[int, bytes], None], on_drop: DropWatcher
    ) -> None:
        self._links = [hop.link for hop in network.hops]
        self._random = Random(seed)
        self._deliver = deliver
        self._on_drop = on_drop
        self._order = count()
        self._frames: list[tuple[float, int, int, bytes]] = []
        self._busy_until = [0.0] * len(network.hops)
        delays = sorted((link.delay or 0 for link in self._links if link), reverse=True)
        self._longest = delays[: 2 * len(network.routers)]  # a path may pass a switch twice, but hardly more
        self._backlog = 0.0  # the longest that a frame has queued
        self.horizon = -inf  # when the last frame now on a link arrives

    def take(self, hop: int, frame: bytes, now: float) -> None:
        link = self._links[hop]
        if not link:
            return
        if link.loss and self._random.random() < link.loss:
            self._on_drop(hop, frame, "link_loss")
            return
        sent = now
        if link.bandwidth:
            sent = self._busy_until[hop] = max(self._busy_until[hop], now) + len(frame) * 8 / link.bandwidth
            self._backlog = max(self._backlog, sent - now)
        arrival = sent + (link.delay or 0)
        self.horizon = max(self.horizon, arrival)
        heappush(self._frames, (arrival, next(self._order), hop, frame))

    def next_arrival(self) -> float:
        return self._frames[0][0] if self._frames else inf

    def deliver_next(self) -> None:
        self._deliver(*heappop(self._frames)[2:])

    def transit_time(self) -> float:
        return sum(self._longest) + self._backlog * len(self._longest)
