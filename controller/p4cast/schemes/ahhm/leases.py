"""How an AHHM tree survives lost messages and failures. None of this is in the paper.

Each JOIN RESPONSE grants the child a lease. The child refreshes it, and the parent lets it expire after the
hold time. A DETACH tells a child that its lease has ended, and the RERs below it then join again.
"""

from collections.abc import Callable
from itertools import count

from p4cast.runtime.entities import PIPELINE
from p4cast.schemes.ahhm.messenger import Messenger, Received
from p4cast.schemes.ahhm.state import GroupState, GroupTable, Lease
from p4cast.schemes.ahhm.wire import Kind, Message, group_in_words
from p4cast.schemes.common.repeat import repeat
from p4cast.schemes.effects import Cancel, Effects, Timer


class Leases:
    """One router's leases, both those that it has granted and those that it holds."""

    def __init__(
        self, messenger: Messenger, groups: GroupTable, on_change: Callable[[GroupState, bool], Effects]
    ) -> None:
        """`on_change(group, repair)` is called when a lease has ended by expiry, DETACH or failure. `repair`
        is True if the group may have lost its feed."""
        self._messenger, self._options = messenger, messenger.options
        self._groups, self._on_change = groups, on_change
        self._numbers = count(1)
        self._ports_down: set[int] = set()
        # The feeds that this router has left, each with what waits for its DETACH. They are kept for `hold`.
        self._left: dict[Lease, list[Callable[[], Effects]]] = {}

    # As a parent

    def grant(self, group: GroupState, router: str, port: int) -> Lease:
        """Make a router a child. If it already is one, the request was a retransmission: keep its lease."""
        for child in group.children.values():
            if (child.router, child.port) == (router, port):
                return child
        child = Lease(router, next(self._numbers), port)
        group.children[child.number] = child
        return child

    def hold(self, group: GroupState, child: Lease) -> Timer:
        """Start the lease's hold time, or start it again."""

        def expire(now: float) -> Effects:
            yield self.revoke(group, child)
            yield from self._on_change(group, False)

        state = ("branch to", child.router, "for", group.channel or group_in_words(group.mgeid))
        return Timer(("child", child.number), self._options.hold, expire, "expiry", state)

    def revoke(self, group: GroupState, child: Lease) -> Cancel:
        del group.children[child.number]
        return Cancel(("child", child.number))

    def detach(self, mgeid: bytes, child: Lease) -> Effects:
        """Tell a router that it is not a child. If this is lost, its next refresh gets the same answer."""
        message = Message(Kind.DETACH, mgeid, child.number, child.stateless)
        return self._messenger.send(child.router, message, child.port)

    def on_refresh(self, received: Received) -> Effects:
        for mgeid, number in received.message.items:
            group, child = self._groups.get_or_new(mgeid), Lease(received.sender, number, received.way_back)
            if group.has_child(child):
                yield self.hold(group, child)
            else:
                yield from self.detach(mgeid, child)

    # As a child

    def refresh(self, periodic: bool, only_port: int | None = None) -> Effects:
        """Send each parent one list of all the leases that it has granted to this router."""
        by_parent: dict[tuple[str, int], list[tuple[bytes, int]]] = {}
        for group in self._groups.values():
            for feed in group.feeds():
                by_parent.setdefault((feed.router, feed.port), []).append((group.mgeid, feed.number))
        for (router, port), items in by_parent.items():
            if only_port in (None, port):
                message = Message(Kind.REFRESH, stateless=port == PIPELINE)
                yield from self._messenger.send_list(router, message, items, port, periodic)

    def leave(self, group: GroupState, feed: Lease) -> Effects:
        """Send a LEAVE until a DETACH answers it. A few tries are enough, as the lease also expires."""

        def forget(now: float) -> Effects:
            del self._left[feed]
            return ()

        if feed not in self._left:
            self._left[feed] = []
            yield Timer(("left", feed), self._options.hold, forget, "periodic")
        message = Message(Kind.LEAVE, group.mgeid, feed.number, feed.stateless)
        yield from repeat(
            ("leave", feed),
            self._options,
            lambda periodic: self._messenger.send(feed.router, message, feed.port),
            forever=False,
        )

    def has_left(self, feed: Lease) -> bool:
        """Until the LEAVE arrives, the parent answers requests with the very lease that is about to end."""
        return feed in self._left

    def after_detach(self, feed: Lease, action: Callable[[], Effects]) -> None:
        """Call `action` when the parent has confirmed the end of a lease that this router has left."""
        self._left[feed].append(action)

    def on_detach(self, received: Received) -> Effects:
        """The parent has ended a lease, either in answer to a LEAVE or because it has lost its own feed."""
        group, feed = self._groups.get_or_new(received.message.mgeid), received.lease()
        yield Cancel(("leave", feed))
        if feed in group.feeds():
            group.lose(feed)
            yield from self._on_change(group, True)
        while self._left.get(feed):
            yield from self._left[feed].pop(0)()

    # Failures. No message is needed, because the other end of each lease sees the same failure.

    def on_link(self, port: int, up: bool) -> Effects:
        """A lease outlives its link until the underlay has routed around that link. Until then a new join
        would usually meet the same link, and if the link is soon back, its branches need no repair."""
        if not up:
            self._ports_down.add(port)
            return ()
        self._ports_down.discard(port)
        return self.refresh(periodic=False, only_port=port)  # a DETACH may have been lost meanwhile

    def on_routes(self) -> Effects:
        """A stateless lease is broken when no route leads to its other end."""
        messenger = self._messenger

        def is_broken(lease: Lease) -> bool:
            if lease.stateless:
                return not messenger.reaches(lease.router)
            link = frozenset((messenger.router.name, lease.router))
            return lease.port in self._ports_down and link in messenger.routes.down

        for group in list(self._groups.values()):
            yield from self._end_broken(group, is_broken)

    def _end_broken(self, group: GroupState, is_broken: Callable[[Lease], bool]) -> Effects:
        for feed in filter(is_broken, group.feeds()):
            group.lose(feed)
        for child in list(filter(is_broken, group.children.values())):
            yield self.revoke(group, child)
        yield from self._on_change(group, True)
