"""What one host got of one stream."""

from collections import Counter
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from p4cast.lab.paths import Route, StreamPaths
from p4cast.lab.stream import Mask, Stream, Tally
from p4cast.topology.network import Network


class Reception:
    def __init__(self, stream: Stream, network: Network, paths: StreamPaths, host: str) -> None:
        self.stream, self.paths, self.host = stream, paths, host
        nothing = Tally(stream.sent)
        socket = stream.sockets.get(host, nothing)
        link = stream.links.get(network.downlink(host), nothing)
        self.got: Mask = socket.mask(stream.sent)  # intact, at its socket
        self.arrived: Mask = link.mask(stream.sent)  # on its link
        self.repeats_at_socket = socket.repeats or Counter()
        self.repeats_on_link = link.repeats or Counter()

    @cached_property
    def _numbers_got(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.got)

    def first_got(self, first: int, end: int) -> int | None:
        """The first packet that it got, from `first` up to `end`."""
        place = self._numbers_got.searchsorted(first)
        if place < len(self._numbers_got) and self._numbers_got[place] < end:
            return int(self._numbers_got[place])
        return None

    def last_got(self, first: int, end: int) -> int | None:
        """The last packet that it got, from `first` up to `end`."""
        place = self._numbers_got.searchsorted(end) - 1
        if place >= 0 and self._numbers_got[place] >= first:
            return int(self._numbers_got[place])
        return None

    def gaps(self, membership: range, packets: range) -> list[tuple[int, int]]:
        """For each run of missed packets that touches `packets`, the packets got just before and after it."""
        got = self._numbers_got
        first = max(got.searchsorted(packets.start) - 1, got.searchsorted(membership.start))
        end = min(got.searchsorted(packets.stop) + 1, got.searchsorted(membership.stop))
        near = got[first:end]
        return [(int(near[place]), int(near[place + 1])) for place in np.flatnonzero(np.diff(near) > 1)]

    def route(self, number: int) -> Route:
        return self.paths.route(self.host, number)

    def route_before(self, number: int, since: int) -> Route | None:
        """The host's route just before a packet, or None if it was getting nothing.

        A packet that a link of the route dropped was still following that route.
        """
        last = self.last_got(since, number)
        if last is None:
            return None
        route = self.route(last)
        followed = np.zeros(number - (last + 1), np.bool_)
        for drop, tally in self.stream.drops.items():
            if drop.hop in route:
                followed |= tally.mask(number, last + 1)
        return route if followed.all() else None

    def was_lost_on(self, hop: int, number: int) -> bool:
        """Whether the copy that this hop dropped was the host's.

        A host that got nothing has no known route. Then a copy that simply vanished may be its own.
        """
        if not len(self._numbers_got) and self.paths.vanished_on_the_way(self.host, number):
            return False
        return self.is_served_by(hop, number)

    def is_served_by(self, hop: int, number: int) -> bool:
        """Whether a copy of a packet on this hop was on its way to the host."""
        if self.arrived[number]:
            return hop in self.route(number)
        nearest = self.last_got(0, number), self.first_got(number, self.stream.sent)
        return self.paths.leads_to(hop, self.host, number, [each for each in nearest if each is not None])
