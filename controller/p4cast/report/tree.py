"""A send's tree, read from the links that carried it."""

from collections.abc import Mapping
from functools import cached_property

import networkx as nx

from p4cast.result.model import Result, SendResult
from p4cast.topology.load import load_topology
from p4cast.topology.model import Topology


def topology_of(result: Result) -> Topology:
    return load_topology(result.scenario["topology"])


class ObservedTree:
    def __init__(self, send: SendResult, topology: Topology) -> None:
        self.send, self.topology = send, topology
        self.root = topology.hosts[send.source]
        self._costs = {link.ends: link.cost for link in topology.links}
        known = {*topology.switches, *topology.hosts}
        self.copies: dict[tuple[str, str], int] = {}
        for name, traffic in send.links.items():
            # A name may hold ">" too, so try each one.
            cuts = ((name[:at], name[at + 1 :]) for at, sign in enumerate(name) if sign == ">")
            self.copies[[ends for ends in cuts if known.issuperset(ends)].pop()] = traffic.packets

    @cached_property
    def roles(self) -> Mapping[str, list[str]]:
        """Each switch on the tree is some of ingress, branch and egress, or else transit."""
        onward: dict[str, list[str]] = {}
        for source, target in self.copies:
            onward.setdefault(source, []).append(target)
            onward.setdefault(target, [])
        roles = {}
        for switch in self.topology.switches:
            if switch in onward:
                holds = {
                    "ingress": switch == self.root,
                    "branch": len(onward[switch]) > 1,
                    "egress": any(target in self.topology.hosts for target in onward[switch]),
                }
                roles[switch] = [role for role, held in holds.items() if held] or ["transit"]
        return roles

    def stretches(self) -> list[float]:
        """For each receiver at another switch, the cost of its path along the tree over the least cost."""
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
