"""An entry of the Multicast Forwarding Table (§III), at a branching router or a leaf router."""

from collections.abc import Callable, Sequence
from functools import partial

from p4cast.schemes.common.repeat import periodically, repeat
from p4cast.schemes.effects import Cancel, Count, Effects, Timer
from p4cast.schemes.sem.algorithm import Split
from p4cast.schemes.sem.messenger import Messenger
from p4cast.schemes.sem.tables import MftTable
from p4cast.schemes.sem.wire import SOURCE, Kind, Message
from p4cast.topology.network import Address


class MftEntry:
    """The entry for one generation of one channel.

    It keeps the branches of the BRANCH that made it, since other leaves or routes make another generation.
    `members` gives the ports of the hosts that want the channel.
    """

    def __init__(
        self,
        branch: Message,
        split: Split[Address, int],
        messenger: Messenger,
        table: MftTable,
        members: Callable[[], Sequence[int]],
    ) -> None:
        self.channel, self.generation = branch.channel, branch.number
        self.key = self.channel, self.generation
        self.previous, self.previous_port = branch.router, branch.port  # the previous branching router
        self.is_leaf, self.onward = split
        self.next: dict[int, Address] = {}  # the next branching routers, by port
        self._silent_ports: set[int] = set()  # the ports whose ALIVE is overdue
        self._messenger, self._options = messenger, messenger.options
        self._table, self._members = table, members
        self._own_address = messenger.own_address(self.channel)
        self._is_installed = False

    # BRANCH and PREVIOUS_BRANCH

    def on_branch(self, build: bool, periodic: bool, ttl: int) -> Effects:
        """Send each next hop its share of the leaves, with this router as the previous branching router."""
        for port, leaves in self.onward.items():
            wants_answer = build and port not in self.next
            branch = Message(Kind.BRANCH, *self.key, self._own_address, port, wants_answer)
            yield from self._messenger.send_branch(port, branch, leaves, periodic, ttl)
        if build:
            yield from self._answer_if_complete(periodic)

    def on_previous_branch(self, port: int, router: Address) -> Effects:
        """The next branching router on a port has made itself known."""
        if port in self.onward and port not in self.next and self._messenger.port_towards(router):
            self.next[port] = router
            yield from self.on_alive(port, router)
            yield from self._answer_if_complete(periodic=False)

    def _answer_if_complete(self, periodic: bool) -> Effects:
        """PREVIOUS_BRANCH says that this entry, and all entries below it, are in their switches."""
        if len(self.next) < len(self.onward):
            return
        if not self._is_installed:
            self._is_installed = True
            yield from self.install()
            if self.previous_port != SOURCE:
                yield periodically(("alive", self.key), self._options.refresh, self._send_alive)
        yield from self._send_to_previous(Kind.PREVIOUS_BRANCH, periodic)

    def _send_to_previous(self, kind: Kind, periodic: bool) -> Effects:
        message = Message(kind, *self.key, self._own_address, self.previous_port)
        return self._messenger.send(self.previous, message, periodic)

    # The switch

    def install(self) -> Effects:
        """Bring the switch up to date. Nothing is written until all the next routers have answered."""
        if self._is_installed:
            routers = {port: router for port, router in self.next.items() if port not in self._silent_ports}
            yield from self._table.write(self.key, routers, self._members() if self.is_leaf else ())

    def remove(self) -> Effects:
        yield Cancel(("alive", self.key))
        for port in self.next:
            yield Cancel(("next", self.key, port))
        yield from self._table.delete(self.key)

    # ALIVE, and what happens when it is missing

    def _send_alive(self, now: float) -> Effects:
        if self.onward or self._members():
            yield from self._send_to_previous(Kind.ALIVE, periodic=True)

    def on_alive(self, port: int, router: Address) -> Effects:
        if self.next.get(port) != router:
            return
        state = "branch to", router, "for", self.channel
        on_silence = partial(self._on_silence, port)
        yield Timer(("next", self.key, port), self._options.hold, on_silence, "expiry", state)
        if port in self._silent_ports:
            self._silent_ports.remove(port)
            yield from self.install()

    def _on_silence(self, port: int, now: float) -> Effects:
        """Stop forwarding to the silent router, and send LEAVE in its name. That LEAVE is repeated until
        this entry is removed or an ALIVE comes again."""
        self._silent_ports.add(port)
        yield Count("alive_missed")
        yield from self.install()
        if source_router := self._messenger.source_router_of(self.channel):
            leave = Message(Kind.LEAVE, *self.key, self.next[port], port)
            send_leave = partial(self._messenger.send, source_router, leave)
            yield from repeat(("next", self.key, port), self._options, send_leave, tries=1)
