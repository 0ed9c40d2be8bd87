"""The source's part in §III, which its router plays: keep the list of leaves, and build a tree for it.

Whenever the list changes:

1. A BRANCH builds a new generation of the tree, beside the generation in use.
2. When PREVIOUS_BRANCH has come back, the source's packets are switched to the new generation.
3. Where data may wait in queues, a MARKER follows the last packet to each leaf, which acknowledges it.
4. A RETIRE follows the last packet down the old generation, and removes its entries.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from p4cast.schemes.agent import Channel
from p4cast.schemes.common.markers import Markers
from p4cast.schemes.common.repeat import QUICK_TRIES, refresh_after_ack, repeat
from p4cast.schemes.effects import Cancel, Effects, Install, Timer
from p4cast.schemes.sem.messenger import Messenger
from p4cast.schemes.sem.tables import source_entry
from p4cast.schemes.sem.wire import SOURCE, Kind, Message
from p4cast.topology.network import Address


@dataclass
class _Generation:
    """The tree for one list of leaves."""

    generation: int
    leaves: list[Address]
    overdue: bool = False  # building it has taken so long that a newer list need not wait for it


class SourceRouter:
    """The state of the source's router for one (S,G). `generations` numbers all of the router's trees."""

    def __init__(
        self, channel: Channel, source_port: int, messenger: Messenger, generations: Iterator[int]
    ) -> None:
        self._channel, self._source_port, self._generations = channel, source_port, generations
        self._messenger, self._options = messenger, messenger.options
        self._own_address = messenger.own_address(channel)
        self.leaves: set[Address] = set()
        self._sequences: dict[Address, int] = {}  # the number of each leaf's latest JOIN or LEAVE
        self._reported_silent: set[tuple[int, Address]] = set()  # each is a generation and a router
        self._needs_new_tree = False
        self._in_use: _Generation | None = None
        self._building: _Generation | None = None
        self._markers: dict[int, Markers[Address]] = {}  # by the replaced generation that they follow
        self._has_abandoned_tree = False  # routers may hold entries of a tree that was never finished

    # The list of leaves

    def on_join(self, join: Message) -> Effects:
        """A leaf that is on the list already sends a new JOIN when it has lost its entry."""
        latest = self._sequences.get(join.router, -1)
        if join.number > latest or (join.number == latest and join.router not in self.leaves):
            self._sequences[join.router] = join.number
            self.leaves.add(join.router)
            yield from self._rebuild()

    def on_leave(self, leave: Message) -> Effects:
        if leave.number > self._sequences.get(leave.router, -1):
            self._sequences[leave.router] = leave.number
            if leave.router in self.leaves:
                self.leaves.remove(leave.router)
                yield from self._rebuild()

    def on_silence(self, leave: Message) -> Effects:
        """A branching router reports that it has had no ALIVE from `leave.router`."""
        live_generations = [tree.generation for tree in (self._in_use, self._building) if tree]
        report = leave.number, leave.router
        if leave.number in live_generations and report not in self._reported_silent:
            self._reported_silent.add(report)
            self.leaves.discard(leave.router)
            yield from self._rebuild()

    def on_routes(self) -> Effects:
        if self._building:
            self._building.overdue = True
        return self._rebuild()

    # Step 1: BRANCH

    def _rebuild(self) -> Effects:
        self._needs_new_tree = True
        return self._build()

    def _build(self) -> Effects:
        """Start a new generation if one is needed. One generation is built at a time."""
        if not self._needs_new_tree or (self._building and not self._building.overdue):
            return
        self._needs_new_tree = False
        yield from self._abandon_building()
        # A leaf that is cut off stays on the list, so that it is served again as soon as there is a route.
        reachable = [leaf for leaf in self.leaves if self._can_reach(leaf)]
        tree = _Generation(next(self._generations), sorted(reachable, key=int))
        if tree.leaves:
            self._building = tree
            yield from self._send_branch_until_built(tree)
        else:
            yield from self._switch_to(tree)

    def _send_branch(self, tree: _Generation, build: bool, periodic: bool) -> Effects:
        branch = Message(Kind.BRANCH, self._channel, tree.generation, self._own_address, SOURCE, build)
        return self._messenger.send_branch(SOURCE, branch, tree.leaves, periodic)

    # Step 2: the switch to the new generation

    def on_built(self, generation: int) -> Effects:
        """PREVIOUS_BRANCH has come back, so every router of this generation has its entry."""
        tree = self._building
        if tree and tree.generation == generation:
            if self._needs_new_tree and self._would_cut_off_a_leaf(tree):
                yield from self._abandon_building()
            else:
                self._building = None
                yield Cancel(("overdue", self._channel))
                yield from self._switch_to(tree)
            yield from self._build()

    def _would_cut_off_a_leaf(self, tree: _Generation) -> bool:
        """A leaf that left and joined again while this tree was built is still served by the tree in use."""
        served = self.leaves.intersection(self._in_use.leaves if self._in_use else ())
        return any(map(self._can_reach, served.difference(tree.leaves)))

    def _can_reach(self, leaf: Address) -> bool:
        return leaf == self._own_address or bool(self._messenger.port_towards(leaf))

    def _switch_to(self, tree: _Generation) -> Effects:
        old_tree = self._in_use
        self._reported_silent = {
            (generation, router)
            for generation, router in self._reported_silent
            if generation >= tree.generation
        }
        if tree.leaves:
            self._in_use = tree
            entry = source_entry(self._channel, self._source_port, self._options.protocol, tree.generation)
            yield Install(("source", self._channel), [entry])
            yield self._keep_refreshing(tree)
        else:
            self._in_use = None
            yield Install(("source", self._channel))
        if old_tree or self._has_abandoned_tree:
            self._has_abandoned_tree = False
            if old_tree:
                yield from self._send_markers(old_tree, tree.generation)
            else:
                yield from self._drain(None, tree.generation)

    # Step 3: MARKER

    def _send_markers(self, old_tree: _Generation, new_generation: int) -> Effects:
        """A tree's way to a leaf is the unicast route, so a marker needs no entries. The old tree is still
        refreshed meanwhile, as the queues may hold its data for longer than `hold`."""
        marker = Message(Kind.MARKER, self._channel, old_tree.generation, self._own_address)
        markers = self._markers[old_tree.generation] = Markers(
            ("markers", self._channel, old_tree.generation),
            self._options,
            rounds=[old_tree.leaves],
            send=lambda round_number, leaf, periodic: self._messenger.send(leaf, marker, periodic),
            is_needed=lambda leaf: leaf in self.leaves and self._messenger.has_queue_towards(leaf),
            then=partial(self._drain, old_tree, new_generation),
        )
        return markers.start()

    def on_marker_ack(self, ack: Message) -> Effects:
        if markers := self._markers.get(ack.number):
            yield from markers.on_arrival(0, ack.router)

    # Step 4: RETIRE

    def _drain(self, old_tree: _Generation | None, before: int) -> Effects:
        if old_tree:
            del self._markers[old_tree.generation]
        retire = partial(self._retire, old_tree, before)
        yield Timer(("drain", self._channel, before), self._options.drain, retire)

    def _retire(self, old_tree: _Generation | None, before: int, now: float) -> Effects:
        if old_tree:
            yield Cancel(self._branch_timer(old_tree))
        retire = Message(Kind.RETIRE, self._channel, before, self._own_address)
        yield from self._messenger.send(self._own_address, retire, periodic=False)

    # Retransmission and refreshes

    def _send_branch_until_built(self, tree: _Generation) -> Effects:
        yield from repeat(self._branch_timer(tree), self._options, partial(self._send_branch, tree, True))
        overdue_after = QUICK_TRIES * self._options.retry
        yield Timer(("overdue", self._channel), overdue_after, partial(self._on_overdue, tree))

    def _on_overdue(self, tree: _Generation, now: float) -> Effects:
        tree.overdue = True
        return self._build()

    def _abandon_building(self) -> Effects:
        if self._building:
            yield Cancel(self._branch_timer(self._building))
            yield Cancel(("overdue", self._channel))
            self._building = None
            self._has_abandoned_tree = True

    def _keep_refreshing(self, tree: _Generation) -> Timer:
        send_refresh = partial(self._send_branch, tree, False)
        return refresh_after_ack(self._branch_timer(tree), self._options, send_refresh)

    def _branch_timer(self, tree: _Generation) -> tuple[object, ...]:
        return "branch", self._channel, tree.generation
