"""Collects one packet's copies during a run, and works out the copy from which each was made."""

from collections.abc import Callable

from p4cast.engines.switch_trace import SwitchPass
from p4cast.lab.lab import Lab
from p4cast.runtime.entities import CPU_PORT
from p4cast.runtime.frames import is_icmp
from p4cast.topology.network import Hop
from p4cast.trace.model import Copy, Handling

MAX_COPIES = 20_000  # a loop that replicates would fill the memory


class Recorder:
    """Watches the links, which is all that the Mininet engines show."""

    def __init__(self, lab: Lab, trailer: bytes) -> None:
        self.copies: list[Copy] = []
        self.down: set[frozenset[str]] = set()
        self._lab, self._trailer = lab, trailer

    def finish(self, describe: Callable[[bytes], list[str]]) -> list[Copy]:
        for copy in self.copies:
            copy.headers = describe(copy.frame)
        self._find_parents()
        return self.copies

    def wants(self, frame: bytes) -> bool:
        return frame.endswith(self._trailer) and not is_icmp(frame) and len(self.copies) < MAX_COPIES

    def on_link(self, hop: int, frame: bytes) -> None:
        if self.wants(frame):
            if not self.copies:
                self.down = {frozenset(ends) for ends in self._lab.failed_links()}
            self._arrive(self._lab.network.hops[hop], frame)

    def _arrive(self, hop: Hop, frame: bytes) -> None:
        self.copies.append(Copy(hop, frame, arrived=self._lab.now()))

    def _find_parents(self) -> None:
        """Take for a copy's parent the copy that entered its switch with the most similar headers.

        The order in which copies were seen does not help, because the links are read in turn.
        """
        words = [set(" ".join(copy.headers).replace(",", " ").split()) for copy in self.copies]
        entering: dict[str, list[int]] = {}
        for index, copy in enumerate(self.copies):
            entering.setdefault(copy.hop.target, []).append(index)
        for index, copy in enumerate(self.copies):
            if copy.hop.source in self._lab.network.routers:
                ranked = sorted((len(words[index] ^ words[n]), n) for n in entering.get(copy.hop.source, ()))
                copy.parent = next((n for _, n in ranked if not self._descends_from(n, index)), None)

    def _descends_from(self, index: int | None, ancestor: int) -> bool:
        while index is not None and index != ancestor:
            index = self.copies[index].parent
        return index is not None


class SwitchRecorder(Recorder):
    """Is also told what each switch did with the packet, so it knows the parent of every copy."""

    def __init__(self, lab: Lab, trailer: bytes) -> None:
        super().__init__(lab, trailer)
        self._under_way: dict[tuple[Hop, bytes], list[int]] = {}  # copies that have not yet arrived
        self._sent_to_controller: dict[str, int] = {}  # by switch, the last copy that became a packet-in
        self._last_arrived = 0  # the engine reports an arrival just before the switch handles the frame

    def on_pass(self, traced: SwitchPass) -> None:
        name, network = traced.switch, self._lab.network
        index = self._last_arrived
        if traced.port == CPU_PORT:  # a packet-out, whose first two bytes are its port
            hop = Hop(name, CPU_PORT, name, CPU_PORT, None)
            parent = self._sent_to_controller.get(name)
            index = self._add(Copy(hop, traced.frame[2:], parent, self._lab.now()))
        self.copies[index].handling = Handling(
            traced.hits, traced.counted, [port for port, _ in traced.output]
        )
        for port, frame in traced.output:
            if port == CPU_PORT:
                self._sent_to_controller[name] = index
            # A copy that has lost its trailer cannot be followed.
            elif port in network.routers[name].ports and frame.endswith(self._trailer):
                hop = network.hops[network.routers[name].ports[port].hop]
                self._under_way.setdefault((hop, frame), []).append(self._add(Copy(hop, frame, index)))

    def _arrive(self, hop: Hop, frame: bytes) -> None:
        waiting = self._under_way.get((hop, frame))
        self._last_arrived = waiting.pop(0) if waiting else self._add(Copy(hop, frame))
        self.copies[self._last_arrived].arrived = self._lab.now()

    def _add(self, copy: Copy) -> int:
        self.copies.append(copy)
        return len(self.copies) - 1

    def _find_parents(self) -> None:
        """`on_pass` has set them already."""


def start_recording(lab: Lab, trailer: bytes) -> Recorder:
    """Record the packet that ends with this trailer: inside the switches too, if the engine can see there."""
    detailed = SwitchRecorder(lab, trailer)
    recorder = detailed if lab.engine.trace_switches(detailed) else Recorder(lab, trailer)
    lab.watch_links(recorder.on_link)
    return recorder
