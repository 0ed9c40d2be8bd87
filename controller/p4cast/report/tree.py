"""The tree that a send's links form."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import networkx as nx

from p4cast.result.links import link_ends
from p4cast.result.model import SendResult
from p4cast.topology.model import Topology


def path_text(nodes: Iterable[str]) -> str:
    """Such as "s1 > s2 > h2". A name that holds ">" is put in quotes."""
    return " > ".join(f'"{node}"' if ">" in node else node for node in nodes)


class ObservedTree:
    """The links that carried a send's packets. After a repair, it holds the old and the new branches."""

    def __init__(self, send: SendResult, topology: Topology) -> None:
        self.send, self.topology = send, topology
        self.root = topology.hosts[send.source]
        self._costs = {link.ends: link.cost for link in topology.links}
        ends = link_ends(topology)
        self.copies = {ends[link]: traffic.packets for link, traffic in send.links.items()}

    @cached_property
    def roles(self) -> Mapping[str, list[str]]:
        """Each switch on the tree has one or more of ingress, branch and egress, or else transit."""
        next_nodes: dict[str, list[str]] = {}
        for source, target in self.copies:
            next_nodes.setdefault(source, []).append(target)
            next_nodes.setdefault(target, [])
        roles = {}
        for switch in self.topology.switches:
            if switch in next_nodes:
                has_role = {
                    "ingress": switch == self.root,
                    "branch": len(next_nodes[switch]) > 1,
                    "egress": any(target in self.topology.hosts for target in next_nodes[switch]),
                }
                roles[switch] = [role for role in has_role if has_role[role]] or ["transit"]
        return roles

    def stretches(self) -> list[float]:
        """For each receiver at another switch, the cost of its path on the tree divided by the least cost."""
        whole = nx.Graph((link.a, link.b, {"weight": link.cost}) for link in self.topology.links)
        used = nx.DiGraph(
            (*ends, {"weight": self._costs[frozenset(ends)]})
            for ends in self.copies
            if frozenset(ends) in self._costs
        )
        if self.root not in used:
            return []
        least, taken = (nx.single_source_dijkstra_path_length(graph, self.root) for graph in (whole, used))
        switches = (self.topology.hosts[host] for host, got in self.send.received.items() if got)
        return [
            taken[switch] / least[switch] for switch in switches if switch != self.root and switch in taken
        ]
