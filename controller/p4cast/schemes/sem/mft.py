"""An entry of the Multicast Forwarding Table (§III), at a branching router or a leaf router."""

from collections.abc import Callable, Sequence

from p4cast.schemes.common.repeat import periodically
from p4cast.schemes.effects import Cancel, Effects
from p4cast.schemes.sem.algorithm import Split
from p4cast.schemes.sem.messenger import Messenger
from p4cast.schemes.sem.next_router import NextRouter
from p4cast.schemes.sem.tables import MftTable, Row
from p4cast.schemes.sem.wire import SOURCE, Kind, Message
from p4cast.topology.network import Address


class MftEntry:
    """The entry that one generation of one channel made.

    It keeps the branches of the BRANCH that made it. Later generations go on using it until its leaves or its
    previous branching router change, and then they make a new entry beside it.

    Args:
        base: this router's entry in the generation that the BRANCH updates, if it has one.
        members: gives the ports of the hosts that want the channel.
    """

    def __init__(
        self,
        branch: Message,
        split: Split[Address, int],
        base: "MftEntry | None",
        messenger: Messenger,
        table: MftTable,
        members: Callable[[], Sequence[int]],
    ) -> None:
        self.channel, self.generation = branch.channel, branch.number
        self.latest_generation = branch.number  # the newest whose BRANCH has come to this entry
        self.previous, self.previous_port = branch.router, branch.port  # the previous branching router
        self.is_leaf, self.onward = split
        self.next: dict[int, NextRouter] = {}  # the next branching routers, by port
        self._messenger, self._options = messenger, messenger.options
        self._table, self._members = table, members
        self._own_address = messenger.own_address(self.channel)
        self._row: Row | None = None  # None until all the next routers have answered
        self._base = base
        self._bases = {port: base_beyond(port, branch, base) for port in self.onward}
        if base:
            self._keep_unchanged_branches(base)

    @property
    def is_installed(self) -> bool:
        return self._row is not None

    def _keep_unchanged_branches(self, base: "MftEntry") -> None:
        """§III: no PREVIOUS_BRANCH is needed from a branch in which nothing changes."""
        for port, next_router in base.next.items():
            if self.onward.get(port) == base.onward[port] and not next_router.is_silent:
                self.next[port] = next_router
                next_router.entries.append(self)

    # BRANCH and PREVIOUS_BRANCH

    def on_branch(self, generation: int, build: bool, periodic: bool, ttl: int) -> Effects:
        """Send each next hop its share of the leaves, with this router as the previous branching router."""
        self.latest_generation = max(self.latest_generation, generation)
        for port, leaves in self.onward.items():
            if next_router := self.next.get(port):
                wants_answer = False
                base = 0 if next_router.generation == generation else next_router.generation
            else:
                wants_answer = build
                base = self._bases[port] if build else 0
            branch = Message(
                Kind.BRANCH, self.channel, generation, self._own_address, port, wants_answer, base=base
            )
            yield from self._messenger.send_branch(port, branch, leaves, periodic, ttl)
        if build:
            yield from self._answer_if_complete(periodic)

    def on_previous_branch(self, port: int, router: Address) -> Effects:
        """The next branching router on a port has made itself known."""
        if port in self.onward and port not in self.next and self._messenger.port_towards(router):
            next_router = self.next[port] = NextRouter(self, port, router, self._messenger)
            yield from next_router.on_alive()
            yield from self._answer_if_complete(periodic=False)

    def _answer_if_complete(self, periodic: bool) -> Effects:
        """PREVIOUS_BRANCH says that this entry, and all entries below it, are in their switches."""
        if len(self.next) < len(self.onward):
            return
        if self._row is None:
            self._row = self._row_of_base() or Row(self.channel, self.generation)
            self._row.users.append(self)
            self._base = None
            yield from self.install()
            if self.previous_port != SOURCE:
                yield periodically(("alive", self), self._options.refresh, self._send_alive)
        yield from self._send_to_previous(Kind.PREVIOUS_BRANCH, periodic)

    def _send_to_previous(self, kind: Kind, periodic: bool) -> Effects:
        message = Message(kind, self.channel, self.generation, self._own_address, self.previous_port)
        return self._messenger.send(self.previous, message, periodic)

    def _send_alive(self, now: float) -> Effects:
        if self.onward or self._members():
            yield from self._send_to_previous(Kind.ALIVE, periodic=True)

    # The switch

    def _row_of_base(self) -> Row | None:
        """If only routers further on have changed, the row that the switch has serves this entry too."""
        base = self._base
        if base and base.is_leaf == self.is_leaf and base._heard_routers() == self._heard_routers():
            return base._row
        return None

    def _heard_routers(self) -> dict[int, Address]:
        return {port: found.address for port, found in self.next.items() if not found.is_silent}

    def install(self) -> Effects:
        """Bring the switch up to date. Of the entries that share a row, the newest says what is in it."""
        if self._row and self._row.users[-1] is self:
            return self._table.write(
                self._row, self._heard_routers(), self._members() if self.is_leaf else ()
            )
        return ()

    def release_next_routers(self) -> list[NextRouter]:
        """Stop using the next routers, and return those that no other entry uses."""
        for next_router in self.next.values():
            next_router.entries.remove(self)
        return [next_router for next_router in self.next.values() if not next_router.entries]

    def uninstall(self) -> Effects:
        row, self._row = self._row, None
        if row:
            yield Cancel(("alive", self))
            row.users.remove(self)
            yield from row.users[-1].install() if row.users else self._table.delete(row)


def base_beyond(port: int, branch: Message, base: MftEntry | None) -> int:
    """The `base` of a building BRANCH that leaves by a port: the generation of the next entry on that way."""
    if base is None:
        return branch.base
    return base.next[port].generation if port in base.next else 0
