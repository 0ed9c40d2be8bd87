"""Learns how far the switches have got, from frames that queue behind the traffic.

A lane is a queue that a probe can be sent through: from a link into a switch and up to its controller, from
the controller through the switch and back, or from the controller out of a port. When the probe comes back,
all that entered the lane before it has come out. Only lanes that have carried something are probed.
"""

import struct
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from p4cast.engines.emulated.loop import Clock
from p4cast.runtime.entities import CPU_PORT
from p4cast.topology.network import Network

ETHERTYPE = b"\x88\xb6"  # include/packet_io.p4 hands it to the controller
WINDOW = 64
"""Frames let into a lane before it must answer. BMv2 has room for 230 on a link between switches."""
_EGRESS_THREADS = 4  # BMv2 deals its ports to this many first-in, first-out queues, by their remainder
_START = b"\xff" * 6 + b"\x02\0\0\0\0\0" + ETHERTYPE + b"p4cast"
_BODY = struct.Struct("!II32x")
_FIRST_RETRY, _SLOWEST_RETRY = 0.5, 4.0


class Wait(NamedTuple):
    """For an answer from a switch."""

    began: float  # by the clock
    awake: float  # by the clock's `awake`
    switch: str


class Lane:
    def __init__(self, number: int, switch: str, send: Callable[[bytes], None], is_source: bool) -> None:
        self.number, self.switch, self.send = number, switch, send
        self.is_source = is_source  # the run's own frames enter the network by it
        self.load = 0  # frames since the last probe
        self.asked = self.answered = 0
        self.gate = 0  # nothing more may enter the network until this probe is answered
        self.retry_at = 0.0


class Probes:
    def __init__(
        self,
        network: Network,
        clock: Clock,
        inject: Callable[[int, bytes], None],
        packet_out: Callable[[str, int, bytes], None],
    ) -> None:
        """`inject(hop, frame)` must get a frame to the end of a hop even when its link has failed."""
        self._network, self._clock = network, clock
        self._lanes: list[Lane] = []
        self.entries: dict[int, Lane] = {}
        self._exits: dict[int, Lane] = {}
        for number, hop in enumerate(network.hops):
            if hop.target in network.routers:
                self.entries[number] = self._lane(hop.target, partial(inject, number), not hop.link)
            if hop.source in network.routers:
                self._exits[number] = self._lane(hop.source, partial(packet_out, hop.source, hop.source_port))
        self.streams = {
            name: self._lane(name, partial(packet_out, name, CPU_PORT), True) for name in network.routers
        }
        self.loaded: dict[Lane, None] = {}
        self.waiting: dict[Lane, Wait] = {}  # the longest waiting first
        self.gates: set[Lane] = set()
        self._unflushed: set[str] = set()  # switches whose egress may hold frames

    def count(self, lane: Lane) -> None:
        """A frame has entered the lane."""
        lane.load += 1
        if lane.load == 1:
            self.expect(lane)
        elif lane.load >= WINDOW:
            self.ask([lane], gate=True)

    def expect(self, lane: Lane) -> None:
        """A frame is on its way into the lane."""
        self.loaded[lane] = None
        self._unflushed.add(lane.switch)

    def ask(self, lanes: Iterable[Lane], gate: bool = False) -> Callable[[], bool]:
        """Probe these lanes. The result tells whether all have answered."""
        wanted = []
        for lane in list(lanes):
            lane.load = 0
            self.loaded.pop(lane, None)
            if lane not in self.waiting:
                self._begin_wait(lane)
            self._send(lane)
            wanted.append((lane, lane.asked))
            if gate:
                lane.gate = lane.asked
                self.gates.add(lane)
        return partial(_all_answered, wanted)

    def ask_entries(self) -> tuple[set[str], Callable[[], bool]]:
        """The switches that may hold frames, and whether these have all been through ingress."""
        switches, self._unflushed = self._unflushed, set()
        unanswered = [(lane, lane.asked) for lane in self.waiting]
        answered = self.ask(self.loaded)
        return switches, lambda: answered() and _all_answered(unanswered)

    def mark_unflushed(self, switches: Iterable[str]) -> None:
        self._unflushed.update(switches)

    def exits(self, switches: Iterable[str], down: set[int]) -> list[Lane]:
        """A lane out of each of their egress queues: to a host where there is one, which hands nothing up."""
        chosen: dict[tuple[str, int], Lane] = {}
        for switch in switches:
            for port in self._network.routers[switch].ports.values():
                if port.hop not in down:
                    chosen.setdefault((switch, port.number % _EGRESS_THREADS), self._exits[port.hop])
        return list(chosen.values())

    def on_link(self, hop: int, frame: bytes) -> None:
        if lane := self._exits.get(hop):
            self._hear(frame, lambda heard: heard is lane)

    def on_packet_in(self, switch: str, frame: bytes) -> None:
        self._hear(frame, lambda heard: heard.switch == switch)

    def link_failed(self, hop: int) -> None:
        if lane := self._exits.get(hop):
            self._answer(lane, lane.asked)

    def retry(self) -> None:
        """A probe is lost when a buffer overflows, or when it is handed to another controller."""
        awake = self._clock.awake
        for lane, wait in self.waiting.items():
            if awake >= lane.retry_at:
                lane.retry_at = awake + min(awake - wait.awake, _SLOWEST_RETRY)
                self._send(lane)

    def _lane(self, switch: str, send: Callable[[bytes], None], is_source: bool = False) -> Lane:
        self._lanes.append(Lane(len(self._lanes), switch, send, is_source))
        return self._lanes[-1]

    def _send(self, lane: Lane) -> None:
        lane.asked += 1
        lane.send(_START + _BODY.pack(lane.number, lane.asked))

    def _begin_wait(self, lane: Lane) -> None:
        self.waiting[lane] = Wait(self._clock.now(), self._clock.awake, lane.switch)
        lane.retry_at = self._clock.awake + _FIRST_RETRY

    def _hear(self, frame: bytes, expected: Callable[[Lane], bool]) -> None:
        if frame[14:20] == _START[14:] and len(frame) == len(_START) + _BODY.size:
            number, serial = _BODY.unpack_from(frame, len(_START))
            if number < len(self._lanes) and expected(self._lanes[number]):
                self._answer(self._lanes[number], serial)

    def _answer(self, lane: Lane, serial: int) -> None:
        if not lane.answered < serial <= lane.asked:
            return
        lane.answered = serial
        del self.waiting[lane]
        if serial < lane.asked:
            self._begin_wait(lane)
        if serial >= lane.gate:
            self.gates.discard(lane)


def _all_answered(wanted: list[tuple[Lane, int]]) -> bool:
    while wanted and wanted[-1][0].answered >= wanted[-1][1]:
        wanted.pop()
    return not wanted
