"""Waiting until the data of a replaced tree has passed all its forks.

The data may wait in queues for much longer than the option `drain`. So markers follow it, from the source
to the first forks, and from each fork to the next.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable
from functools import partial
from itertools import count
from typing import NamedTuple

from p4cast.schemes.agent import Channel, Underlay
from p4cast.schemes.common.markers import Markers, has_queue
from p4cast.schemes.common.packets import control_frame
from p4cast.schemes.effects import Cancel, Effects, Send, Timer
from p4cast.schemes.sdum.auth import Verifier
from p4cast.schemes.sdum.tables import GroupTree, Switches
from p4cast.schemes.sdum.wire import Endpoint, Kind, Message, Received
from p4cast.topology.network import Address, Host, Router


class _Leg(NamedTuple):
    """The way of one marker."""

    start: Address  # the source, or a switch
    end: Address  # a switch


class Drains:
    """The draining trees of all groups. `contact_of` gives the switch by which a source is reached."""

    def __init__(
        self,
        underlay: Underlay,
        switches: Switches,
        verifier: Verifier,
        contact_of: Callable[[Host], Router | None],
    ) -> None:
        self._underlay, self._network = underlay, underlay.network
        self._hosts, self._options = switches.hosts, switches.options
        self._verifier, self._contact_of = verifier, contact_of
        self._serials = count(1)
        self._numbers: dict[Hashable, int] = {}  # of the drains that wait for markers, by timer key
        self._markers: dict[int, Markers[_Leg]] = {}  # by that number
        self.silent_sources: set[Channel] = set()  # these would send no marker

    def start(
        self, key: Hashable, channel: Channel, tree: GroupTree, then: Callable[[float], Effects]
    ) -> Effects:
        """The source has stopped sending to this tree. Call `then` when its rules are no longer needed."""

        def on_queues_passed() -> Effects:
            self._forget(key)
            yield Timer(key, self._options.drain if tree.fofs else 0, then)

        self._forget(key)
        number = self._numbers[key] = next(self._serials)
        send, is_needed = partial(self._send, channel, number), partial(self._is_needed, channel)
        rounds = self._rounds(channel, tree)
        self._markers[number] = Markers(key, self._options, rounds, send, is_needed, on_queues_passed)
        return self._markers[number].start()

    def cancel(self, key: Hashable) -> Effects:
        self._forget(key)
        yield Cancel(key)

    def on_marker(self, received: Received, switch: str) -> Effects:
        marker = received.message
        markers = self._markers.get(marker.plan)
        if markers and len(marker.endpoints) == 2 and self._verifier.has_signed(received):
            leg = _Leg(*(endpoint.address for endpoint in marker.endpoints))
            if leg.end == self._network.routers[switch].address(marker.channel.family):
                yield from markers.on_arrival(marker.edition, leg)

    def _forget(self, key: Hashable) -> None:
        if key in self._numbers:
            del self._markers[self._numbers.pop(key)]

    def _rounds(self, channel: Channel, tree: GroupTree) -> list[list[_Leg]]:
        """Round n leads to the forks that make a copy for the n-th time. Round 0 is the source's own link."""
        rounds: defaultdict[int, list[_Leg]] = defaultdict(list)
        root, source_switch = channel.source, self._hosts[channel.source].switch
        if tree.fofs and source_switch not in self._options.legacy:
            root = self._network.routers[source_switch].address(channel.family)
            rounds[0].append(_Leg(channel.source, root))
        # For each receiver's stream: where it is made, and how often its packets have been copied by then.
        made_at: dict[Endpoint, Address] = {}
        depth: dict[Endpoint, int] = {}
        for receiver, (parent, path) in tree.branches.items():
            if parent is None:
                made_at[receiver], depth[receiver] = root, 0
            else:
                made_at[receiver] = self._network.routers[path[0]].address(channel.family)
                depth[receiver] = depth[parent] + 1
                rounds[depth[receiver]].append(_Leg(made_at[parent], made_at[receiver]))
        return [rounds[number] for number in sorted(rounds)]

    def _is_needed(self, channel: Channel, leg: _Leg) -> bool:
        start, end = self._switch_of(leg.start), self._switch_of(leg.end)
        if leg.start == channel.source:
            if channel in self.silent_sources or not self._underlay.routes.reaches(start, end):
                return False
            uplink = self._network.uplink(self._hosts[channel.source].name)
            if self._network.shaping(uplink).bandwidth:
                return True
        return has_queue(self._underlay, start, end)

    def _send(self, channel: Channel, number: int, round_number: int, leg: _Leg, periodic: bool) -> Effects:
        ends = Endpoint(leg.start, 0), Endpoint(leg.end, 0)
        marker = Message(Kind.MARKER, channel, edition=round_number, plan=number, endpoints=ends)
        if leg.start != channel.source:
            data = self._verifier.sign(marker, channel.source)
            frame = control_frame(leg.start, leg.end, self._options.protocol, data, periodic)
            yield Send(frame, switch=self._switch_of(leg.start))
        elif contact := self._contact_of(self._hosts[channel.source]):  # the source sends it on
            own_address = contact.address(channel.family)
            yield from self._verifier.tell(marker, own_address, channel.source, periodic, contact.name)

    def _switch_of(self, address: Address) -> str:
        router = self._network.router_of(address)
        assert router
        return router.name
