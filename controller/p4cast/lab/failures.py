"""What has failed, and what follows from it. A failed switch or host is one whose links are all down."""

from collections.abc import Callable

from p4cast.scenario.model import Fail, Restore
from p4cast.topology.model import Link
from p4cast.topology.network import Network


class Failures:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._failed: set[frozenset[str]] = set()  # a node's name alone, or a link's two ends
        self.down: set[int] = set()  # the even hop of each link

    def apply(self, step: Fail | Restore) -> list[int]:
        """The links, each by its even hop, that this step takes down or brings up."""
        what = frozenset(step.link or (step.switch or step.host or "",))
        if isinstance(step, Fail):
            self._failed.add(what)
        else:
            self._failed.discard(what)
        before = self.down
        self.down = {
            2 * index
            for index, (a, _, b, _, _) in enumerate(self._network.hops[::2])
            if not self._failed.isdisjoint(map(frozenset, ((a,), (b,), (a, b))))
        }
        return sorted(before ^ self.down)

    def links(self) -> list[tuple[str, str]]:
        return [(self._network.hops[hop].source, self._network.hops[hop].target) for hop in sorted(self.down)]

    def reach(self, source: str, may_use: Callable[[Link], bool]) -> set[str]:
        """The hosts and switches that a host can reach."""
        if self._network.uplink(source) ^ 1 in self.down:
            return set()
        switches = [self._network.hosts[source].switch]
        reached = set(switches)
        for switch in switches:
            for port in self._network.routers[switch].ports.values():
                if (
                    port.hop & ~1 in self.down
                    or port.peer.name in reached
                    or (port.link and not may_use(port.link))
                ):
                    continue
                reached.add(port.peer.name)
                if port.link:
                    switches.append(port.peer.name)
        return reached
