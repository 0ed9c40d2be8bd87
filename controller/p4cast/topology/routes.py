"""Least-cost routes between all switches. A tie goes to the neighbour listed first among the switches.

Costs are added as floats, which is quick. Where rounding could change a route, as when one link costs 1e-9
and another 1e9, they are added again as whole numbers of any length.
"""

import math
from collections.abc import Collection, Iterable
from decimal import Decimal
from fractions import Fraction
from heapq import heappop, heappush
from typing import NamedTuple, cast

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from p4cast.topology.model import Link
from p4cast.topology.network import Network

_TIE = 1e-12  # two sums of floats that differ by less than this share are equal
_FLOAT_DIGITS = 15  # a cost with this many digits has been rounded already, as 0.3333333333333333 has


class _Arc(NamedTuple):
    """One direction of a link, between the indexes of two switches."""

    switch: int
    neighbour: int
    cost: float
    port: int


class Routes:
    """The routes of a network without the links in `down`.

    Every switch breaks ties in the same way, so the paths from one switch to all the others form a tree.
    """

    def __init__(self, network: Network, down: Collection[frozenset[str]] = ()) -> None:
        self.down = frozenset(down)
        self._routers = network.routers
        arcs = sorted(
            _Arc(router.index, port.peer.index, port.link.cost, port.number)
            for router in network.routers.values()
            for port in router.ports.values()
            if port.link is not None and port.link.ends not in down
        )
        size = len(network.routers)
        ends = np.array([(arc.switch, arc.neighbour) for arc in arcs], dtype=np.int32).reshape(-1, 2)
        costs = np.array([arc.cost for arc in arcs], dtype=float)
        self._distance = dijkstra(csr_array((costs, (ends[:, 0], ends[:, 1])), shape=(size, size)))
        self._port = np.zeros((size, size), dtype=np.int16)
        self._whole_distance: list[dict[int, int]] | None = None  # in units of 1 / self._scale
        self._scale = 1
        if _floats_are_enough({arc.cost for arc in arcs}, self.diameter()):
            self._route_with_floats(arcs)
        else:
            self._route_with_whole_numbers(arcs, size)

    def distance(self, a: str, b: str) -> float:
        """The cost of the path, or infinity if there is none. A Fraction where a float is too coarse."""
        here, there = self._routers[a].index, self._routers[b].index
        if self._whole_distance is None or there not in self._whole_distance[here]:
            return float(self._distance[here, there])
        return cast(float, Fraction(self._whole_distance[here][there], self._scale))

    def cost(self, link: Link) -> float:
        """A link's cost, as the kind of number that `distance` gives. Use it to add up paths of your own."""
        return link.cost if self._whole_distance is None else cast(float, _as_written(link.cost))

    def reaches(self, a: str, b: str) -> bool:
        return self.distance(a, b) < math.inf

    def port(self, a: str, b: str) -> int | None:
        """The port by which `a` sends towards `b`; None when `b` is `a` or out of reach."""
        return int(self._port[self._routers[a].index, self._routers[b].index]) or None

    def ports(self, a: str) -> list[int]:
        """`port` towards every switch in order, with 0 for None."""
        return list(self._port[self._routers[a].index].tolist())

    def path(self, a: str, b: str) -> list[str]:
        """The switches from `a` to `b`, both included; empty when there is no path."""
        path = [a]
        while port := self.port(path[-1], b):
            path.append(self._routers[path[-1]].ports[port].peer.name)
        return path if path[-1] == b else []

    def diameter(self) -> float:
        """The highest cost of any route."""
        return float(self._distance[np.isfinite(self._distance)].max())

    def _route_with_floats(self, arcs: list[_Arc]) -> None:
        for arc in reversed(arcs):  # the neighbour listed first is written last, and so wins a tie
            mine, theirs = self._distance[arc.switch], self._distance[arc.neighbour]
            on_least_path = np.isclose(theirs + arc.cost, mine, rtol=_TIE, atol=0) & (theirs < mine)
            self._port[arc.switch, on_least_path] = arc.port

    def _route_with_whole_numbers(self, arcs: list[_Arc], size: int) -> None:
        exact = {arc.cost: _as_written(arc.cost) for arc in arcs}
        self._scale = math.lcm(*(cost.denominator for cost in exact.values()))
        neighbours: list[list[tuple[int, int, int]]] = [[] for _ in range(size)]
        for arc in arcs:
            neighbours[arc.switch].append((arc.neighbour, int(exact[arc.cost] * self._scale), arc.port))
        self._whole_distance = []
        for switch in range(size):
            distances, ports = _dijkstra(neighbours, switch)
            self._whole_distance.append(distances)
            self._port[switch] = ports


def _dijkstra(neighbours: list[list[tuple[int, int, int]]], start: int) -> tuple[dict[int, int], list[int]]:
    """The distance from `start` to each switch in reach, and the port by which each path leaves `start`."""
    distances = {start: 0}
    ports = [0] * len(neighbours)
    # Of two paths with the same cost, the one whose first hop is listed first leaves the queue first.
    queue = sorted((cost, first_hop, port, first_hop) for first_hop, cost, port in neighbours[start])
    while queue:
        distance, first_hop, port, switch = heappop(queue)
        if switch in distances:
            continue
        distances[switch] = distance
        ports[switch] = port
        for neighbour, cost, _ in neighbours[switch]:
            if neighbour not in distances:
                heappush(queue, (distance + cost, first_hop, port, neighbour))
    return distances, ports


def _as_written(cost: float) -> Fraction:
    """The decimal number that a float stands for: 0.1 is one tenth."""
    return Fraction(str(cost))


def _floats_are_enough(costs: Iterable[float], diameter: float) -> bool:
    """Whether paths of different cost always differ by much more than what counts as a tie."""
    return all(_precision(cost) > 10 * _TIE * diameter for cost in costs)


def _precision(cost: float) -> float:
    """The value of a cost's last digit: 0.01 for 2.75, and 100 for 300."""
    _, digits, exponent = Decimal(str(cost)).normalize().as_tuple()
    if len(digits) >= _FLOAT_DIGITS and cost != int(cost):
        return cost / 100  # its last digits are noise: three links of cost 1/3 must tie with one of cost 1
    return 10.0 ** int(exponent)
