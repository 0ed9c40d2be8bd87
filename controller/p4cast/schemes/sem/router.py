"""A SEM router (§III). For one channel it may be the source's router, a branching router, a leaf, or several.

This file handles the messages that travel along the tree. The two ends of the tree are in `source_router.py`
and `leaf.py`.
"""

from functools import partial
from itertools import count

from p4cast.runtime.entities import CPU_PORT
from p4cast.schemes.agent import Channel, RouterAgent, RouterContext
from p4cast.schemes.common.channels import source_port
from p4cast.schemes.common.membership import Querier
from p4cast.schemes.common.packets import Datagram, datagram_in
from p4cast.schemes.common.parts import Parts
from p4cast.schemes.effects import Cancel, Effects, Install, Timer
from p4cast.schemes.sem import wire
from p4cast.schemes.sem.algorithm import Split, split
from p4cast.schemes.sem.leaf import Leaf
from p4cast.schemes.sem.messenger import Messenger
from p4cast.schemes.sem.mft import MftEntry
from p4cast.schemes.sem.options import SemOptions
from p4cast.schemes.sem.source_router import SourceRouter
from p4cast.schemes.sem.tables import MftTable, port_entries
from p4cast.schemes.sem.wire import SOURCE, Kind, Message
from p4cast.topology.network import Address


class SemRouter(RouterAgent[SemOptions]):
    def __init__(self, context: RouterContext[SemOptions]) -> None:
        super().__init__(context)
        self._messenger = Messenger(context)
        self._querier = Querier(self.router, self.options, self._on_members)
        self._table = MftTable(self.router.name)
        self._leaf = Leaf(self._messenger, self._leaf_entries)
        self._generations = count(1)
        self.roots: dict[Channel, SourceRouter] = {}  # the channels whose source is on this router
        self.mft: dict[Channel, dict[int, MftEntry]] = {}  # by channel and then by generation
        # These two are kept for one hold time.
        self._retired_before: dict[Channel, int] = {}  # all generations below this number are retired
        self._parts: dict[tuple[Channel, int], Parts[Address]] = {}  # of a long list of leaves

    def start(self, now: float) -> Effects:
        yield Install("ports", list(port_entries(self.router, self.options.protocol)))
        yield from self._querier.start()

    def on_link(self, now: float, port: int, up: bool) -> Effects:
        return self._querier.on_link(port, up)

    def on_routes(self, now: float) -> Effects:
        self._messenger.on_routes()
        for root in self.roots.values():
            yield from root.on_routes()

    def on_packet(self, now: float, port: int, frame: bytes) -> Effects:
        if port in self.router.ports and self.router.ports[port].to_host:
            return self._querier.on_packet(port, frame)
        datagram = datagram_in(frame)
        if not datagram or datagram.protocol != self.options.protocol:
            return ()
        if not (message := wire.decode(datagram.payload)):
            return ()
        if message.kind in (Kind.JOIN, Kind.LEAVE):
            return self._on_join_or_leave(message)
        if message.kind == Kind.RETIRE:
            return self._on_retire(message)
        if message.kind == Kind.MARKER:
            ack = message._replace(kind=Kind.MARKER_ACK, router=self._messenger.own_address(message.channel))
            return self._messenger.send(message.router, ack, periodic=False)
        if message.kind == Kind.MARKER_ACK:
            root = self.roots.get(message.channel)
            return root.on_marker_ack(message) if root else ()
        if message.port == SOURCE and port != CPU_PORT:  # only this router itself speaks for its sources
            return ()
        if message.kind == Kind.BRANCH:
            return self._on_branch(message, datagram)
        return self._on_previous_branch_or_alive(message)

    # JOIN and LEAVE

    def _on_members(self, channel: Channel) -> Effects:
        return self._leaf.on_members(channel, has_members=bool(self._querier.ports(channel)))

    def _on_join_or_leave(self, message: Message) -> Effects:
        channel = message.channel
        if channel not in self.roots:
            port = source_port(self.router, channel)
            if port is None:
                return ()
            self.roots[channel] = SourceRouter(channel, port, self._messenger, self._generations)
        root = self.roots[channel]
        if message.kind == Kind.JOIN:
            return root.on_join(message)
        if message.port == SOURCE:  # the leaf sent this LEAVE itself
            return root.on_leave(message)
        return root.on_silence(message)

    # BRANCH

    def _on_branch(self, branch: Message, datagram: Datagram) -> Effects:
        if branch.number < self._retired_before.get(branch.channel, 0):
            return
        if branch.parts == 1:
            yield from self._on_whole_branch(branch, datagram)
        else:
            yield from self._on_branch_part(branch, datagram)

    def _on_whole_branch(self, branch: Message, datagram: Datagram) -> Effects:
        """Divide the leaves by next hop. Only a router that branches or is a leaf makes an MFT entry."""
        channel, periodic, ttl = branch.channel, datagram.periodic, datagram.ttl - 1
        entry = self.mft.get(channel, {}).get(branch.number)
        if not entry:
            divided = split(self._messenger.own_address(channel), branch.leaves, self._messenger.port_towards)
            is_source_router = branch.port == SOURCE
            if not (branch.build and (divided.holds_entry or is_source_router)):
                if not is_source_router:
                    for port, leaves in divided.onward.items():
                        yield from self._messenger.send_branch(port, branch, leaves, periodic, ttl)
                return
            entry = self._add_entry(branch, divided)
            if entry.is_leaf:
                yield from self._leaf.on_entry_added(channel)
        elif (entry.previous, entry.previous_port) != (branch.router, branch.port):
            return  # the routes have changed since this generation was built, and a new one will follow
        yield self._expiry_timer(entry)
        yield from entry.on_branch(branch.build, periodic, ttl)
        if entry.is_leaf:
            yield from self._leaf.on_branch(channel, periodic)

    # PREVIOUS_BRANCH, ALIVE and RETIRE

    def _on_previous_branch_or_alive(self, message: Message) -> Effects:
        if message.port == SOURCE:
            root = self.roots.get(message.channel)
            return root.on_built(message.number) if root and message.kind == Kind.PREVIOUS_BRANCH else ()
        entry = self.mft.get(message.channel, {}).get(message.number)
        if not entry:
            return ()
        if message.kind == Kind.ALIVE:
            return entry.on_alive(message.port, message.router)
        return entry.on_previous_branch(message.port, message.router)

    def _on_retire(self, retire: Message) -> Effects:
        """RETIRE takes the same path as the old tree's data, so it arrives after the last packet. It would
        overtake data in a link's queue, but the source's router sends it only when none is left there."""
        channel = retire.channel
        yield self._remember_retired(channel, retire.number)
        entries = self.mft.get(channel, {})
        old_entries = [entry for generation, entry in entries.items() if generation < retire.number]
        own_retire = retire._replace(router=self._messenger.own_address(channel))
        for router in dict.fromkeys(router for entry in old_entries for router in entry.next.values()):
            yield from self._messenger.send(router, own_retire, periodic=False)
        for entry in old_entries:
            yield from self._remove_entry(entry)

    # The MFT

    def _add_entry(self, branch: Message, divided: Split[Address, int]) -> MftEntry:
        member_ports = partial(self._querier.ports, branch.channel)
        entry = MftEntry(branch, divided, self._messenger, self._table, member_ports)
        self.mft.setdefault(entry.channel, {})[entry.generation] = entry
        return entry

    def _remove_entry(self, entry: MftEntry) -> Effects:
        channel = entry.channel
        del self.mft[channel][entry.generation]
        if not self.mft[channel]:
            del self.mft[channel]
        yield Cancel(("entry", entry.key))
        yield from entry.remove()
        if entry.is_leaf:
            yield from self._leaf.on_entry_removed(channel)

    def _leaf_entries(self, channel: Channel) -> list[MftEntry]:
        return [entry for entry in self.mft.get(channel, {}).values() if entry.is_leaf]

    # Expiry, late messages and long lists

    def _expiry_timer(self, entry: MftEntry) -> Timer:
        return Timer(
            ("entry", entry.key),
            self.options.hold,
            lambda now: self._remove_entry(entry),
            "expiry",
            state=("MFT entry for", entry.channel),
        )

    def _remember_retired(self, channel: Channel, before: int) -> Timer:
        """A late BRANCH must not bring a retired generation back."""

        def forget(now: float) -> Effects:
            del self._retired_before[channel]
            return ()

        self._retired_before[channel] = max(before, self._retired_before.get(channel, 0))
        return Timer(("retired", channel), self.options.hold, forget, "periodic")

    def _on_branch_part(self, branch: Message, datagram: Datagram) -> Effects:
        """One part of a list does not show whether this router branches, so it waits for all of them."""
        key = branch.channel, branch.number

        def forget(now: float) -> Effects:
            del self._parts[key]
            return ()

        leaves = self._parts.setdefault(key, Parts()).add(
            branch.number, branch.part, branch.parts, branch.leaves
        )
        yield Timer(("parts", key), self.options.hold, forget, "periodic")
        if leaves is not None:
            yield from self._on_whole_branch(branch._replace(leaves=leaves), datagram)
