"""Collects one packet's copies as a run goes, and works out which was made from which."""

from collections import Counter
from collections.abc import Callable
from functools import partial

from p4cast.engines.virtual import VirtualEngine
from p4cast.lab.lab import Lab
from p4cast.runtime.entities import CPU_PORT
from p4cast.runtime.frames import is_icmp
from p4cast.switch import Switch
from p4cast.switch.device import Output, Process
from p4cast.topology.network import Hop
from p4cast.trace.model import Copy, Handling

MAX_COPIES = 20_000  # a loop that replicates would fill the memory


class Recorder:
    """Watches the links, which is all that the Mininet engines show."""

    def __init__(self, lab: Lab, trailer: bytes) -> None:
        self.copies: list[Copy] = []
        self.down: set[frozenset[str]] = set()
        self._lab, self._trailer = lab, trailer
        lab.watch_links(self._on_link)

    def finish(self, describe: Callable[[bytes], list[str]]) -> list[Copy]:
        for copy in self.copies:
            copy.headers = describe(copy.frame)
        self._find_parents()
        return self.copies

    def _wants(self, frame: bytes) -> bool:
        return frame.endswith(self._trailer) and not is_icmp(frame) and len(self.copies) < MAX_COPIES

    def _on_link(self, hop: int, frame: bytes) -> None:
        if self._wants(frame):
            if not self.copies:
                self.down = {frozenset(ends) for ends in self._lab.failed_links()}
            self._arrive(self._lab.network.hops[hop], frame)

    def _arrive(self, hop: Hop, frame: bytes) -> None:
        self.copies.append(Copy(hop, frame, arrived=self._lab.now()))

    def _find_parents(self) -> None:
        """Of the copies that entered a switch, the one whose headers are most alike. The order of sightings
        is no guide, as links are read in turn."""
        words = [set(" ".join(copy.headers).replace(",", " ").split()) for copy in self.copies]
        entering: dict[str, list[int]] = {}
        for place, copy in enumerate(self.copies):
            entering.setdefault(copy.hop.target, []).append(place)
        for place, copy in enumerate(self.copies):
            if copy.hop.source in self._lab.network.routers:
                ranked = sorted((len(words[place] ^ words[n]), n) for n in entering.get(copy.hop.source, ()))
                copy.parent = next((n for _, n in ranked if not self._descends(n, place)), None)

    def _descends(self, place: int | None, ancestor: int) -> bool:
        while place is not None and place != ancestor:
            place = self.copies[place].parent
        return place is not None


class SwitchRecorder(Recorder):
    """On `virtual` the packet's one pass through each switch is a traced one, so parents are known."""

    def __init__(self, lab: Lab, trailer: bytes, engine: VirtualEngine) -> None:
        super().__init__(lab, trailer)
        self._counters = engine.program.counters()
        self._under_way: dict[tuple[Hop, bytes], list[int]] = {}
        self._handed_up: dict[str, int] = {}
        self._latest = 0  # the engine tells of an arrival just before the switch gets it
        for name in lab.network.routers:
            switch = engine.switch(name)
            switch.process = partial(self._process, name, switch, switch.process)

    def _arrive(self, hop: Hop, frame: bytes) -> None:
        waiting = self._under_way.get((hop, frame))
        self._latest = waiting.pop(0) if waiting else self._add(Copy(hop, frame))
        self.copies[self._latest].arrived = self._lab.now()

    def _process(
        self, name: str, switch: Switch, plain: Process, port: int, frame: bytes, now_us: int = 0
    ) -> Output:
        if not self._wants(frame):
            return plain(port, frame, now_us)
        place, network = self._latest, self._lab.network
        if port == CPU_PORT:
            hop = Hop(name, CPU_PORT, name, CPU_PORT, None)
            place = self._add(Copy(hop, frame[2:], self._handed_up.get(name), self._lab.now()))
        before = self._counts(switch)
        output, hits = switch.trace(port, frame, now_us)
        counted = dict(self._counts(switch) - before)
        self.copies[place].handling = Handling(hits, counted, [out for out, _ in output])
        for out, copy in output:
            if out == CPU_PORT:
                self._handed_up[name] = place
            elif out in network.routers[name].ports:
                hop = network.hops[network.routers[name].ports[out].hop]
                # A copy cut short of its trailer cannot be followed.
                if copy.endswith(self._trailer):
                    self._under_way.setdefault((hop, copy), []).append(self._add(Copy(hop, copy, place)))
        return output

    def _add(self, copy: Copy) -> int:
        self.copies.append(copy)
        return len(self.copies) - 1

    def _counts(self, switch: Switch) -> Counter[str]:
        alias = switch.pipeline.program.counters.alias
        return Counter(
            {alias(name): sum(n for n, _ in switch.counter(name).values()) for name in self._counters}
        )

    def _find_parents(self) -> None:
        pass
