"""Finding out when the data that was sent before some moment has left the queues on its way.

Control messages go ahead of data, so they cannot show that. A *marker* is a message whose type is in
`Scheme.queued_as_data`. It waits in the same queues as data, and so it arrives after every packet that took
the same route before it. A full queue may drop it, so it is sent again until it has arrived.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import pairwise
from typing import Generic, TypeVar

from p4cast.schemes.agent import Underlay
from p4cast.schemes.common.repeat import QUICK_TRIES
from p4cast.schemes.effects import Cancel, Effects, Timer
from p4cast.schemes.options import Options

RouteT = TypeVar("RouteT", bound=Hashable)


def has_queue(underlay: Underlay, a: str, b: str) -> bool:
    """Whether there is a route between two switches, with a link on it where data may have to wait."""
    network = underlay.network
    return any(
        network.shaping(network.routers[here].port_to(there).hop).bandwidth
        for here, there in pairwise(underlay.routes.path(a, b))
    )


class Markers(Generic[RouteT]):
    """The markers that follow the last data of one tree. Each takes one route.

    Args:
        key: the key of the timer for retransmissions.
        rounds: the routes. A round begins when all markers of the round before it have arrived.
        send: sends the marker for a route of the round with this number. It is told if that is periodic.
        is_needed: is asked before each transmission. It must say no for a route that has gone.
        then: is called once, after the last round. If no marker is needed, `start` calls it.
    """

    def __init__(
        self,
        key: Hashable,
        options: Options,
        rounds: Sequence[Iterable[RouteT]],
        send: Callable[[int, RouteT, bool], Effects],
        is_needed: Callable[[RouteT], bool],
        then: Callable[[], Effects],
    ) -> None:
        self._key, self._options = key, options
        self._send, self._is_needed, self._then = send, is_needed, then
        self._awaited = [list(dict.fromkeys(routes)) for routes in rounds]
        self._round = 0

    def start(self) -> Effects:
        return self._send_round(QUICK_TRIES)

    def on_arrival(self, round_number: int, route: RouteT) -> Effects:
        if round_number == self._round < len(self._awaited) and route in self._awaited[round_number]:
            self._awaited[round_number].remove(route)
            if not self._needed():
                yield from self.start()

    def _needed(self) -> list[RouteT]:
        return [route for route in self._awaited[self._round] if self._is_needed(route)]

    def _send_round(self, tries_left: int) -> Effects:
        """Send the markers of the first round that needs any. The tries are timed as in `repeat`."""
        while self._round < len(self._awaited) and not self._needed():
            self._round += 1
            tries_left = QUICK_TRIES
        if self._round == len(self._awaited):
            yield Cancel(self._key)
            yield from self._then()
            return
        periodic = tries_left <= 0
        for route in self._needed():
            yield from self._send(self._round, route, periodic)

        def on_timeout(now: float) -> Effects:
            return self._send_round(tries_left - 1)

        if periodic:
            yield Timer(self._key, self._options.refresh, on_timeout, "periodic")
        else:
            yield Timer(self._key, self._options.retry, on_timeout)
