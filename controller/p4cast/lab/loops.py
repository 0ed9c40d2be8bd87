"""Finding a forwarding loop while it is still small.

A frame is known by its last bytes, which no switch rewrites. It is in a loop when it has crossed every link
of a ring more often than its honest copies could.
"""

from collections import Counter
from collections.abc import Hashable
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from p4cast.topology.network import TTL, Network

ROUNDS_WITHIN_TTL = TTL // 2 + 1
"""How often a packet can cross one hop of a loop before its TTL runs out, as it may while routes change."""

_MOST_COUNTS = 50_000


class LoopWatch:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._crossings: dict[bytes, dict[tuple[int, Hashable], int]] = {}  # by frame, then hop and copy
        self._sent: Counter[bytes] = Counter()
        self._counts = 0

    def note_sent(self, frame_id: bytes) -> None:
        """A host or an agent has sent this frame, perhaps not for the first time."""
        self._sent[frame_id] += 1
        if len(self._sent) > _MOST_COUNTS:
            self._forget()

    def times_sent(self, frame_id: bytes) -> int:
        return max(1, self._sent[frame_id])

    def count(self, frame_id: bytes, hop: int, copy: Hashable = None) -> int:
        """Count a crossing, and return how many there have been. `copy` tells honest copies apart."""
        if self._counts > _MOST_COUNTS:
            self._forget()
        crossings = self._crossings.setdefault(frame_id, {})
        times = crossings[hop, copy] = crossings.get((hop, copy), 0) + 1
        if times == 1:
            self._counts += 1
        return times

    def loop_of(self, frame_id: bytes, times: int) -> list[str]:
        """A ring of hops that the frame has each crossed so many times, by their names; or none."""
        hops = self._network.hops
        busy = {
            (hops[hop].source, hops[hop].target): hop
            for (hop, _), crossed in self._crossings[frame_id].items()
            if crossed >= times
        }
        graph: TopologicalSorter[str] = TopologicalSorter()
        for source, target in busy:
            graph.add(target, source)
        try:
            graph.prepare()
        except CycleError as cycle:
            switches = cycle.args[1]
            return [self._network.hop_name(busy[ends]) for ends in pairwise(switches)]
        return []

    def _forget(self) -> None:
        """Bound the memory. The frame most likely to be in a loop is kept, so a flood cannot hide it."""
        suspect = max(self._crossings, key=self._excess, default=b"")
        self._crossings = {suspect: self._crossings[suspect]} if suspect else {}
        self._sent = Counter({suspect: self._sent[suspect]})
        self._counts = 0

    def _excess(self, frame_id: bytes) -> int:
        """How many more times a frame has crossed one hop than it was sent."""
        return max(self._crossings[frame_id].values()) - self._sent[frame_id]
