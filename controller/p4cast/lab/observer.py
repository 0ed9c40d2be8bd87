"""Listens to an engine, keeps count of what it saw, and passes on to agents what is theirs."""

from collections import deque
from collections.abc import Callable
from typing import Any

from p4cast.lab.plane import ControlPlane
from p4cast.lab.stream import MAGIC, Stream, Tally
from p4cast.result.model import Control, Crossing, Messages
from p4cast.runtime.frames import is_icmp
from p4cast.schemes.base import Scheme
from p4cast.topology.network import Network

MAX_CROSSINGS = 5000


class Observer:
    plane: ControlPlane  # set once the engine, which needs this listener, exists

    def __init__(self, network: Network, scheme: Scheme[Any]) -> None:
        self.streams: list[Stream] = []
        self.control = Control()
        self.crossings: list[Crossing] = []
        self.latest: deque[Crossing] = deque(maxlen=3)
        self.step = 0
        self.watchers: list[Callable[[int, bytes], None]] = []  # each is shown every frame on every hop
        self.on_first_packet: dict[tuple[str, int], Callable[[], None]] = {}  # by host and port
        self._hops = network.hops
        self._to_host = [hop.target in network.hosts for hop in network.hops]
        self._scheme = scheme
        self._riders = scheme.control_rides_on_data

    def on_link(self, hop: int, frame: bytes) -> None:
        for watcher in self.watchers:
            watcher(hop, frame)
        # An ICMP error quotes the packet that caused it, and so may end like one.
        if frame.endswith(MAGIC) and not is_icmp(frame) and (found := self._identify(frame)):
            stream, number = found
            tally = stream.links.get(hop)
            if tally is None:
                tally = stream.links[hop] = Tally(stream.length, keep_repeats=self._to_host[hop])
            tally.add(number, len(frame))
            if self._riders:
                self._count_message(hop, frame, len(frame) - stream.send.size)
            return
        self._count_message(hop, frame, len(frame))
        if self._to_host[hop]:
            self.plane.on_host_packet(self._hops[hop].target, frame)

    def on_packet_in(self, switch: str, port: int, frame: bytes) -> None:
        self.control.packet_ins += 1
        self.plane.on_packet_in(switch, port, frame)

    def on_datagram(self, host: str, port: int, payload: bytes) -> None:
        if not payload.endswith(MAGIC) or not (found := self._identify(payload)):
            return
        stream, number = found
        if port != stream.group.port or payload[:-8] != stream.prefix:
            stream.corrupt += 1
            return
        tally = stream.sockets.get(host)
        if tally is None:
            tally = stream.sockets[host] = Tally(stream.length, keep_repeats=True)
        tally.add(number, len(payload))
        if self.on_first_packet and (tell := self.on_first_packet.pop((host, port), None)):
            tell()

    def _identify(self, data: bytes) -> tuple[Stream, int] | None:
        index, number = divmod(int.from_bytes(data[-12:-4]), 1 << 32)
        if index < len(self.streams) and number < self.streams[index].sent:
            return self.streams[index], number
        return None

    def _count_message(self, hop: int, frame: bytes, size: int) -> None:
        message = self._scheme.describe(frame)
        if message is None:
            return
        counts: Messages = self.control.periodic if message.periodic else self.control
        counts.messages += 1
        counts.bytes += size
        counts.by_type[message.type] = counts.by_type.get(message.type, 0) + 1
        if not message.periodic:
            self.plane.stir()
            crossing = Crossing(
                at_ms=round(self.plane.engine.now() * 1000, 3),
                step=self.step,
                source=self._hops[hop].source,
                target=self._hops[hop].target,
                type=message.type,
                bytes=size,
            )
            self.latest.append(crossing)
            if len(self.crossings) < MAX_CROSSINGS:
                self.crossings.append(crossing)
