"""Frames on their way: who is told of them, how fast they are let in, and when they have arrived."""

from collections import deque
from collections.abc import Callable, Generator
from math import inf

from p4cast.engines.base import DropWatcher, Listener, Membership
from p4cast.engines.emulated import linux
from p4cast.engines.emulated.fabric import AT_HOST, AT_RELAY, AT_SWITCH, Fabric, is_shaped
from p4cast.engines.emulated.hosts import Hosts
from p4cast.engines.emulated.loop import Loop
from p4cast.engines.emulated.probes import ETHERTYPE, WINDOW, Probes
from p4cast.engines.emulated.relay import Relay
from p4cast.engines.emulated.tap import Tap
from p4cast.topology.network import Address

_LEAST_RING = 8192
_REPORT_WAIT = 0.1
_IGMP, _MLD = b"\x01\x00\x5e\x00\x00\x16", b"\x33\x33\x00\x00\x00\x16"  # the MACs that reports go to

Waits = Generator[Callable[[], bool], None, None]
"""Conditions to wait for, one after the other."""


class Traffic:
    def __init__(
        self,
        fabric: Fabric,
        loop: Loop,
        seed: int,
        listener: Listener,
        on_drop: DropWatcher,
        packet_out: Callable[[str, int, bytes], None],
    ) -> None:
        self._fabric, self._network, self._clock = fabric, fabric.network, loop.clock
        self._listener, self._packet_out = listener, packet_out
        self._on_drop = on_drop
        self._feeders = [(fabric.feeder(hop), 0) for hop in range(len(self._network.hops))]
        self._injector = linux.frame_sender()
        self.tap = Tap(max(_LEAST_RING, WINDOW * len(self._network.hops)))
        loop.watch(self.tap.fileno(), self.drain)
        self.hosts = Hosts(fabric, loop, listener.on_datagram)
        self.relay = Relay(self._network, seed, self._relayed, on_drop)
        self.probes = Probes(self._network, loop.clock, self._inject, packet_out)
        self.down: set[int] = set()  # hops
        self.held: deque[tuple[float, Callable[[], None]]] = deque()
        self._released = 0
        self._credit = WINDOW
        self._joined: dict[tuple[str, int], Membership] = {}
        self._reports: dict[int, int] = {}  # by uplink: those that a host's kernel is about to send
        self._reports_due = -inf

    def close(self) -> None:
        self.hosts.close()
        self.tap.close()
        self._injector.close()

    def is_open(self) -> bool:
        """Whether the switches have kept up, so that a frame may enter the network now."""
        return self._credit > 0 and not self.probes.gates

    def can_release(self) -> bool:
        return not self._credit or (bool(self.held) and self.is_open())

    def admit(self, send: Callable[[], None]) -> None:
        if self.held or not self.is_open():
            self.held.append((self._clock.now(), send))
        else:
            self._credit -= 1
            send()

    def packet_out(self, switch: str, port: int, frame: bytes) -> None:
        self._packet_out(switch, port, frame)
        self.probes.count(self.probes.streams[switch])

    def send_frame(self, host: str, frame: bytes) -> None:
        if (uplink := self._network.uplink(host)) not in self.down:
            self.hosts.send_frame(host, frame)
            self.probes.expect(self.probes.entries[uplink])

    def send_datagram(self, host: str, source_port: int, address: Address, port: int, payload: bytes) -> None:
        self.hosts.send_datagram(host, source_port, address, port, payload)
        self.probes.expect(self.probes.entries[self._network.uplink(host)])

    def open_socket(self, host: str, port: int, membership: Membership | None) -> None:
        self.hosts.open_socket(host, port, membership)
        if membership:
            self._joined[host, port] = membership
            self._expect_reports(host, membership)

    def close_socket(self, host: str, port: int) -> None:
        self.hosts.close_socket(host, port)
        if membership := self._joined.pop((host, port), None):
            self._expect_reports(host, membership)

    def set_link(self, hop: int, up: bool) -> None:
        if up != (hop in self.down):
            return
        if not is_shaped(self._network.hops[hop]):
            self._fabric.cut(hop, up)
        self.down ^= {hop, hop ^ 1}
        for way in () if up else (hop, hop ^ 1):
            self.probes.link_failed(way)

    def on_packet_in(self, switch: str, port: int, frame: bytes) -> None:
        if frame[12:14] == ETHERTYPE:
            self.probes.on_packet_in(switch, frame)
        else:
            self._listener.on_packet_in(switch, port, frame)

    def drain(self) -> None:
        on_link, probes, entries = self._listener.on_link, self.probes, self.probes.entries
        for index, frame in self.tap.frames():
            hop = index % AT_SWITCH
            if frame[12:14] == ETHERTYPE:
                probes.on_link(hop, frame)
            elif index - hop == AT_RELAY:
                if hop not in self.down:
                    self.relay.take(hop, frame, self._clock.now())
            else:
                if index - hop != AT_HOST:
                    probes.count(entries[hop])
                    if hop in self._reports and frame.startswith((_IGMP, _MLD)):
                        self._note_report(hop)
                on_link(hop, frame)

    def release(self) -> None:
        """Let in what is waiting, as far as the switches have kept up."""
        if not self._credit:
            self.drain()
            self.probes.ask((lane for lane in self.probes.loaded if lane.is_source), gate=True)
            self._credit = WINDOW
        now = self._clock.now()
        while self.is_open():
            if self.relay.next_arrival() <= now:
                self._credit -= 1
                self.relay.deliver_next()
            elif self.held:
                self._credit -= 1
                self._released += 1
                self.held.popleft()[1]()
            else:
                return

    def flush(self, passes: int) -> Waits:
        """What to wait for, in turn, until every frame now under way is at its next stop."""
        yield from self.flush_switches(passes)
        horizon = self.relay.horizon
        yield lambda: self.relay.next_arrival() > horizon

    def flush_switches(self, passes: int) -> Waits:
        """What to wait for, in turn, until every frame now at a host or in a switch has left it."""
        sent = self._released + len(self.held)
        yield lambda: self._released >= sent and (not self._reports or self._clock.now() > self._reports_due)
        self._reports.clear()
        self.drain()
        switches, entered = self.probes.ask_entries()
        try:
            yield entered
            for _ in range(passes):
                lanes = self.probes.exits(switches, self.down)
                if passes > 1:
                    lanes += [self.probes.streams[switch] for switch in switches]
                yield self.probes.ask(lanes)
        except GeneratorExit:  # the caller stopped waiting, so the next flush must take these switches too
            self.probes.mark_unflushed(switches)
            raise

    def _expect_reports(self, host: str, membership: Membership) -> None:
        """A few milliseconds after a socket joins or leaves, Linux sends one IGMP report, or two of MLD."""
        if (uplink := self._network.uplink(host)) not in self.down:
            self._reports[uplink] = 1 if membership.group.version == 4 else 2
            self._reports_due = self._clock.now() + _REPORT_WAIT

    def _note_report(self, hop: int) -> None:
        self._reports[hop] -= 1
        if not self._reports[hop]:
            del self._reports[hop]

    def _relayed(self, hop: int, frame: bytes) -> None:
        if hop in self.down:
            self._on_drop(hop, frame, "link_down")
        else:
            self._inject(hop, frame)

    def _inject(self, hop: int, frame: bytes) -> None:
        way = self._network.hops[hop]
        if way.link:
            self._injector.sendto(frame, self._feeders[hop])
        else:
            self.hosts.send_frame(way.source, frame)
