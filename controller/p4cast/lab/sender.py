"""Sends streams at their rates, and reads the switches' state back when one ends."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from p4cast.errors import RunError
from p4cast.lab.plane import ControlPlane
from p4cast.lab.stream import Stream
from p4cast.runtime.entities import Entry
from p4cast.schemes.agent import Group
from p4cast.schemes.base import Scheme

State = dict[str, dict[str, int]]  # switch, kind
_READ_TIME = 120
_MAX_HOPS = 2048  # beyond any TTL, even of a packet that is wrapped again on its way


class Sender:
    def __init__(self, plane: ControlPlane, scheme: Scheme[Any], on_progress: Callable[[], None]) -> None:
        self._plane, self._engine, self._scheme = plane, plane.engine, scheme
        self._on_progress = on_progress
        self._reads = 0
        self.live: list[Stream] = []  # those that may still have packets in the network
        self.sent = 0

    def begin(self, stream: Stream) -> None:
        engine, group, rate = self._engine, stream.group, stream.send.rate
        source = self._plane.hosts[group.source.name]
        began = engine.now()

        def send_next() -> None:
            if stream.ended is not None:
                return
            payload = stream.payload(stream.sent)
            stream.sent += 1
            self.sent += 1
            self._plane.do(group.source.name, source.on_data(engine.now(), group, payload))
            if stream.sent < stream.length:
                engine.call_at(began + stream.sent / rate, send_next)
            else:
                self.end(stream)
            if not self.sent & 63:
                self._on_progress()

        self.live.append(stream)
        engine.call_at(began, send_next)

    def end(self, stream: Stream) -> None:
        """Send no more of it."""
        stream.ended = self._engine.now()
        self.read_state([(stream.group, stream.state)])

    def finish(self, stream: Stream) -> None:
        """Wait until it is all sent, and the network holds none of it."""
        self._engine.run_until(lambda: stream.ended is not None, float("inf"))
        for _ in range(_MAX_HOPS):
            seen = _sightings(stream)
            self._engine.advance()
            if _sightings(stream) == seen:
                self.await_reads()
                self.live.remove(stream)
                return
        raise RunError(f'packets of group "{stream.group.name}" keep going round the network')

    def read_state(self, into: Iterable[tuple[Group, State]]) -> None:
        """Ask every switch for its entries, and fill in each group's state as they answer."""
        wanted = list(into)

        def take(switch: str, entries: list[Entry]) -> None:
            self._reads -= 1
            for group, state in wanted if entries else ():
                if kinds := {kind: n for kind, n in self._scheme.state(group, entries).items() if n}:
                    state[switch] = dict(sorted(kinds.items()))

        for switch in self._engine.network.routers if self._scheme.state_tables else ():
            self._reads += 1
            self._engine.read(switch, self._scheme.state_tables, partial(take, switch))

    def read_counters(self) -> State:
        found: State = {}

        def take(switch: str, counters: dict[str, int]) -> None:
            self._reads -= 1
            found[switch] = counters

        for switch in self._engine.network.routers:
            self._reads += 1
            self._engine.read_counters(switch, partial(take, switch))
        self.await_reads()
        return found

    def await_reads(self) -> None:
        if not self._engine.run_until(lambda: not self._reads, self._engine.now() + _READ_TIME):
            raise RunError(f"{self._reads} switches have not answered a read in {_READ_TIME} s")


def _sightings(stream: Stream) -> int:
    return sum(tally.packets for tallies in (stream.links, stream.sockets) for tally in tallies.values())
