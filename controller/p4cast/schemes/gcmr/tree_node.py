"""One router's place on the tree of one (S,G), which J, D and S messages maintain (§4.2).

A router asks to join with J, and the S that comes back confirms the join. That S lists the routers above its
sender. A router never takes an upstream neighbour whose list contains the router itself. So no loop can form,
even if two joins cross or a cut-off router joins its own subtree.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from p4cast.schemes.agent import Channel
from p4cast.schemes.effects import Count, Effects, Send
from p4cast.schemes.gcmr.algorithm import HERE
from p4cast.schemes.gcmr.handover import Handover, Marker
from p4cast.schemes.gcmr.neighbours import Neighbours
from p4cast.schemes.gcmr.recovery import KeepaliveTimers, PendingJoins
from p4cast.schemes.gcmr.states import Event, State, after
from p4cast.schemes.gcmr.tables import TibEntry
from p4cast.schemes.gcmr.wire import CONNECTED, DOWN, MOVE, NO_MARK, Kind, Message


@dataclass
class Child:
    """A downstream neighbour, which is a router or a host."""

    waiting: bool = False  # it waits for the S that confirms its J
    silent: bool = False  # its S is overdue, and it keeps its place while the repair runs


class TreeNode:
    """`on_change(now)` is called after every change. `on_silent_child(now, port)` is called when a
    downstream router's S is overdue."""

    def __init__(
        self,
        neighbours: Neighbours,
        channel: Channel,
        on_change: Callable[[float], Effects],
        on_silent_child: Callable[[float, int], Effects],
    ) -> None:
        self.neighbours, self.channel = neighbours, channel
        self._on_change, self._on_silent_child = on_change, on_silent_child
        self.state = State.IDLE
        self.upstream: int | None = None  # the port towards the source: the paper's MRIB entry
        self.downstream: dict[int, Child] = {}  # by port
        # The routers from the source's router down to this one. After a failure the path starts at the
        # highest router that is cut off.
        self.path: tuple[int, ...] = ()
        # The spur is the last part of the path, which serves only this router and its subtree. It is
        # measured only under the option `reoptimise`.
        self.spur = HERE
        self.spur_grew = False
        self.handover: Handover | None = None  # this router's move to a cheaper branch
        self.marker = Marker(neighbours, channel, self._apply_change)  # used at the source's router
        self._upstream_mark = NO_MARK  # the mark on the data, as the upstream neighbour's S gives it
        self.pending_joins = PendingJoins(neighbours, channel, self._on_join_unconfirmed)
        self._timers = KeepaliveTimers(neighbours, channel)
        self._entry = TibEntry(neighbours.ids, channel)
        self._last_keepalive: Message | None = None  # what the children have been told

    @property
    def is_joined(self) -> bool:
        return self.state is State.JOIN

    @property
    def is_root(self) -> bool:
        """Whether this is the source's router."""
        return self.is_joined and self.upstream in self.neighbours.hosts

    @property
    def is_empty(self) -> bool:
        return not (self.path or self.downstream or self.pending_joins)

    @property
    def has_members(self) -> bool:
        return any(port in self.neighbours.hosts for port in self.downstream)

    @property
    def has_members_but_no_branch(self) -> bool:
        return self.has_members and not self.path

    @property
    def has_lost_upstream(self) -> bool:
        """Whether this is the highest router of a subtree that a failure has cut off."""
        return self.state is State.FAIL and len(self.path) == 1

    @property
    def only_relays(self) -> bool:
        return len(self.downstream) == 1 and not self.has_members and not self.is_root

    def spur_relays(self) -> tuple[int, ...]:
        """The routers above this one that are on the tree only for its sake."""
        return self.path[-self.spur.hops : -1]

    def step(self, event: Event) -> None:
        self.state = after(self.state, event)

    # The source

    def on_source(self, now: float, port: int) -> Effects:
        """The source host has sent J or S."""
        if not self.is_root:
            yield from self._set_upstream(port)
            self.path, self.spur = (self.neighbours.own,), HERE
            yield from self._apply_change(now)
        yield self._timers.watch_upstream(port, self._on_upstream_timeout)

    def on_source_gone(self, now: float) -> Effects:
        yield self._timers.unwatch_upstream()
        yield from self._enter_fail(now)

    # J and D

    def send_join(self, now: float, port: int, join: Message) -> Effects:
        yield from self._end_handover(now)
        if join.flags & MOVE:
            yield from self._withdraw_joins(except_on=port)
        yield from self.pending_joins.add(now, port, join)

    def add_child(self, now: float, port: int) -> Effects:
        """A J has come. A router's J is confirmed once this router is on the tree and has its entry."""
        self.downstream[port] = Child(waiting=port in self.neighbours.routers)
        yield self._timers.watch_child(port, partial(self._on_child_timeout, port))
        yield from self._apply_change(now)

    def remove_child(self, now: float, port: int) -> Effects:
        if self.downstream.pop(port, None):
            yield self._timers.unwatch_child(port)
            yield from self._apply_change(now)

    def refuse_join(self, port: int) -> Send:
        return self.neighbours.send(port, Message(Kind.DETACH, self.channel, DOWN))

    def on_join_refused(self, now: float, port: int) -> Effects:
        """The branch no longer leads to the tree. The refusal goes back to the routers that searched."""
        if port not in self.pending_joins:
            return
        yield from self._withdraw_join(port)
        if not self.is_joined and not self.pending_joins:
            for child_port, child in self.downstream.items():
                if child.waiting:
                    yield self.refuse_join(child_port)
        yield from self._apply_change(now)

    def _withdraw_joins(self, except_on: int | None = None) -> Effects:
        for port in list(self.pending_joins):
            if port != except_on:
                yield from self._withdraw_join(port)

    def _withdraw_join(self, port: int) -> Effects:
        yield self.pending_joins.remove(port)
        if port != self.upstream:
            yield self._detach(port)

    def _detach(self, port: int) -> Send:
        return self.neighbours.send(port, Message(Kind.DETACH, self.channel))

    # S

    def on_keepalive_up(self, now: float, port: int, connected: bool) -> Effects:
        """S has come from a downstream neighbour. `connected` says that it still hears from the source."""
        if child := self.downstream.get(port):
            child.silent = False
            yield self._timers.watch_child(port, partial(self._on_child_timeout, port))
        elif port in self.neighbours.hosts or (connected and self.is_joined and port != self.upstream):
            # This child has expired, or an old D of its own has overtaken its J.
            yield from self.add_child(now, port)

    def on_keepalive_down(self, now: float, port: int, message: Message) -> Effects:
        """S has come from a neighbour that takes this router for its child."""
        connected = bool(message.flags & CONNECTED)
        would_loop = self.neighbours.own in message.routers
        if self.handover and port == self.handover.new_port:
            if connected and not would_loop:
                yield from self.handover.on_keepalive(port, message)
            else:
                yield from self._cancel_handover()
        elif port in self.pending_joins and connected and not would_loop:
            yield from self._on_join_confirmed(now, port, message)
        elif port != self.upstream:
            if port not in self.pending_joins:  # the neighbour has missed a D
                yield self._detach(port)
        elif would_loop:
            yield Count("loop_broken")
            yield from self._cancel_handover()
            yield self._detach(port)
            self.upstream = None
            yield from self.on_source_gone(now)
        else:
            if self.handover:
                yield from self.handover.on_keepalive(port, message)
            yield from self._follow_upstream(now, port, message, confirms_join=False)

    def _on_join_confirmed(self, now: float, port: int, message: Message) -> Effects:
        """A router that is getting the data from another port changes over by a handover."""
        gets_data = self.is_joined and not self.pending_joins.is_repair(port)
        if gets_data and self.upstream is not None and self.upstream != port:
            yield self.pending_joins.remove(port)
            yield from self._withdraw_joins()
            self.handover = Handover(self.neighbours, (self.upstream, port), message, self._end_handover)
            yield from self.handover.begin(self.downstream)
            yield from self._apply_change(now)
        else:
            yield from self._set_upstream(port)
            yield from self._follow_upstream(now, port, message, confirms_join=True)

    def _follow_upstream(self, now: float, port: int, message: Message, confirms_join: bool) -> Effects:
        """Take the path, the spur, the mark and the state from the upstream neighbour's S."""
        before = self.state, self.path, self.spur, self._upstream_mark
        self._upstream_mark = message.mark
        self.path = (*message.routers, self.neighbours.own)
        if self.neighbours.options.reoptimise:
            spur = message.distance.plus(self.neighbours.weights[port])
            if self.is_joined and not confirms_join and spur.cost > self.spur.cost:
                self.spur_grew = True
            self.spur = spur
        self.step(Event.S_BACK if message.flags & CONNECTED else Event.S_LOST)
        yield self._timers.watch_upstream(port, self._on_upstream_timeout)
        if confirms_join or before != (self.state, self.path, self.spur, self._upstream_mark):
            yield from self._apply_change(now)

    def keepalive_for_host(self) -> Message:
        return Message(Kind.KEEPALIVE, self.channel, DOWN | self._connected_flag())

    def _keepalive_for_children(self) -> Message:
        spur = self.spur if self.only_relays else HERE
        origin, serial = self.marker.mark if self.is_root else self._upstream_mark
        keepalive = self.keepalive_for_host()
        return keepalive._replace(origin=origin, serial=serial, distance=spur, routers=self.path)

    def _connected_flag(self) -> int:
        return CONNECTED if self.is_joined else 0

    def _send_keepalives(self) -> Effects:
        if self.upstream in self.neighbours.routers:
            keepalive = Message(Kind.KEEPALIVE, self.channel, self._connected_flag())
            yield self.neighbours.send(self.upstream, keepalive, periodic=True)
            if self.handover:
                yield self.neighbours.send(self.handover.new_port, keepalive, periodic=True)
        for port, child in self.downstream.items():
            if port in self.neighbours.routers and not child.waiting:
                yield self.neighbours.send(port, self._keepalive_for_children(), periodic=True)

    # Changing the router's place

    def _set_upstream(self, port: int) -> Effects:
        old_port, self.upstream = self.upstream, port
        self.step(Event.JOINED)
        yield from self._withdraw_joins()
        if old_port != port and port in self.downstream:  # the link changes direction (§3.3)
            del self.downstream[port]
            yield self._timers.unwatch_child(port)
        # The new entry is written before the old branch is given up.
        yield from self._entry.write(self.upstream, self.downstream)
        if handover := self.handover:
            self.handover = None
            yield from handover.end()
        if old_port != port and old_port in self.neighbours.routers:
            yield self._detach(old_port)
        yield self._timers.start_sending(self._send_keepalives)

    def _end_handover(self, now: float) -> Effects:
        """Keep the branch by which the data is coming."""
        handover = self.handover
        if handover and handover.uses_new_branch:
            yield from self._set_upstream(handover.new_port)
            yield from self._follow_upstream(now, handover.new_port, handover.keepalive, confirms_join=True)
        else:
            yield from self._cancel_handover()

    def _cancel_handover(self) -> Effects:
        if handover := self.handover:
            self.handover = None
            yield from handover.end()
            yield self._detach(handover.new_port)

    def _enter_fail(self, now: float) -> Effects:
        self.step(Event.S_LOST)
        self.path = (self.neighbours.own,)
        yield from self._apply_change(now)

    def _leave_tree(self) -> Effects:
        yield from self._cancel_handover()
        yield from self.marker.stop()
        yield from self._withdraw_joins()
        if self.upstream in self.neighbours.routers:
            yield self._detach(self.upstream)
        self.upstream, self.path, self.spur = None, (), HERE
        self._last_keepalive = None
        self.step(Event.DETACHED)
        yield self._timers.unwatch_upstream()
        yield self._timers.stop_sending()

    def _apply_change(self, now: float) -> Effects:
        """Leave the tree if no child is left, write the entry, and only then tell the children."""
        if not self.downstream and not self.is_root:
            yield from self._leave_tree()
        yield from self._entry.write(self.upstream, self.downstream)
        if self.handover:
            yield self.handover.write(self.downstream)
        if self.path:
            yield from self._tell_children()
        yield from self._on_change(now)

    def _tell_children(self) -> Effects:
        """Confirm the joins that are waiting. The other routers get an S only if it says something new."""
        keepalive = self._keepalive_for_children()
        has_changed = keepalive != self._last_keepalive
        self._last_keepalive = keepalive
        can_confirm = self.is_joined and not self.pending_joins.includes_move
        for port, child in self.downstream.items():
            must_tell = can_confirm if child.waiting else has_changed
            if must_tell and port in self.neighbours.routers:
                child.waiting = False
                yield self.neighbours.send(port, keepalive)

    # When a timer of `recovery.py` runs out

    def _on_join_unconfirmed(self, now: float, port: int) -> Effects:
        yield from self._withdraw_join(port)
        yield from self._apply_change(now)

    def _on_upstream_timeout(self, now: float) -> Effects:
        yield Count("upstream_silent")
        yield from self._enter_fail(now)

    def _on_child_timeout(self, port: int, now: float) -> Effects:
        child = self.downstream[port]
        if child.silent or child.waiting or port in self.neighbours.hosts or not self.is_joined:
            yield from self.remove_child(now, port)
            return
        # §3.3: this router stays on the tree for the repair, and unused links are released afterwards.
        child.silent = True
        yield Count("downstream_silent")
        yield self._timers.keep_child_during_repair(port, partial(self._on_child_timeout, port))
        yield from self._on_silent_child(now, port)
