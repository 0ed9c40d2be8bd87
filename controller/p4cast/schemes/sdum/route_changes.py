"""Which unicast routes are about to change.

A fork copies a stream that is addressed to another receiver. If that receiver's route goes away or moves,
the stream stops passing the fork, although nothing is wrong on the way to the copy's receiver. The
controller hears of a link before the routes react to it, and uses that time to move such copies.
"""

from itertools import pairwise

from p4cast.schemes.agent import Underlay
from p4cast.topology.routes import Routes


class RouteChanges:
    def __init__(self, underlay: Underlay) -> None:
        self._underlay = underlay
        self._down: set[frozenset[str]] = set()  # the links that are down now, each by its two ends
        self._with_restored_links: Routes | None = None  # a cache

    def on_link(self, ends: frozenset[str], up: bool) -> None:
        if up:
            self._down.discard(ends)
        else:
            self._down.add(ends)

    def is_steady(self, a: str, b: str) -> bool:
        """Whether the route from `a` to `b` works, and will stay when the routes catch up with the links."""
        routes = self._underlay.routes
        if routes.down == self._down:
            return True
        path = routes.path(a, b)
        if any(frozenset(ends) in self._down for ends in pairwise(path)):
            return False
        # The failure of another link cannot move this route, but a restored link can.
        return path == self._routes_without(routes.down & self._down).path(a, b)

    def _routes_without(self, down: frozenset[frozenset[str]]) -> Routes:
        if down == self._underlay.routes.down:
            return self._underlay.routes
        if self._with_restored_links is None or self._with_restored_links.down != down:
            self._with_restored_links = Routes(self._underlay.network, down)
        return self._with_restored_links
