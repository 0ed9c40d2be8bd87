"""What has failed, and what follows from it. A failed switch or host is one whose links are all down."""

from collections.abc import Callable

from p4cast.scenario.model import Fail, Restore
from p4cast.topology.model import Link
from p4cast.topology.network import Network, link_of


class Failures:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._failed: set[frozenset[str]] = set()  # a node's name alone, or a link's two ends
        self.down: set[int] = set()  # links, each by `link_of`

    def apply(self, step: Fail | Restore) -> list[int]:
        """The links that this step takes down or brings up."""
        what = frozenset(step.link or (step.switch or step.host or "",))
        if isinstance(step, Fail):
            self._failed.add(what)
        else:
            self._failed.discard(what)
        before = self.down
        self.down = {link for link in range(0, len(self._network.hops), 2) if self._is_down(link)}
        return sorted(before ^ self.down)

    def ends(self, link: int) -> tuple[str, str]:
        return self._network.hops[link].source, self._network.hops[link].target

    def links(self) -> list[tuple[str, str]]:
        """The ends of each link that is down."""
        return [self.ends(link) for link in sorted(self.down)]

    def reach(self, source: str, may_use: Callable[[Link], bool]) -> set[str]:
        """The hosts and switches that a host can reach."""
        if link_of(self._network.uplink(source)) in self.down:
            return set()
        switches = [self._network.hosts[source].switch]
        reached = set(switches)
        for switch in switches:
            for port in self._network.routers[switch].ports.values():
                if link_of(port.hop) in self.down or port.peer.name in reached:
                    continue
                if port.link is None:
                    reached.add(port.peer.name)
                elif may_use(port.link):
                    reached.add(port.peer.name)
                    switches.append(port.peer.name)
        return reached

    def _is_down(self, link: int) -> bool:
        a, b = self.ends(link)
        return any(frozenset(what) in self._failed for what in ([a], [b], [a, b]))
