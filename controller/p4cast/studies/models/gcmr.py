"""GCMR's tree, join by join. The scheme's own model decides; arrays only spare it hopeless neighbours."""

from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from p4cast.schemes.gcmr.algorithm import count_requests, find_branch
from p4cast.schemes.gcmr.options import GcmrOptions
from p4cast.studies.graph import WORTH_ARRAYS, Arc, Graph
from p4cast.topology.model import Link


class GreedyTree:
    """Searches have no limit on hops. With `counting`, `local` and `flooded` add up the R messages of the
    joins that ended in a local search and in a global one. That holds where all links cost the same."""

    def __init__(self, graph: Graph, source: int, radius: int = 2, counting: bool = False) -> None:
        self._graph, self._radius, self._counting = graph, radius, counting
        self.routers: set[int] = set()
        self.arcs: list[Arc] = []
        self.local = self.flooded = self.floods = 0
        self._gap = None  # each router's hops from the tree
        if graph.uniform and graph.size >= WORTH_ARRAYS:
            self._gap = np.rint(np.asarray(graph.distances(source)) / graph.costs[0]).astype(np.int32)
        self._open = graph.matrix.copy() if counting else None  # routers on the tree pass no R on
        self._add((source,))

    def join(self, leaf: int) -> None:
        branch = find_branch(leaf, self._links, self.routers, self._radius)
        assert branch is not None  # the graph is connected
        if self._counting:
            self._count(leaf, len(branch) - 1)
        self.arcs += pairwise(reversed(branch))
        self._add(branch[:-1])

    def _links(self, router: int) -> Iterable[tuple[int, int]]:
        graph = self._graph
        neighbours = graph.neighbours[router]
        if self._gap is not None:
            gap = self._gap.data
            return [(other, 1) for other in neighbours if gap[other] < gap[router]]
        if graph.uniform:
            return [(other, 1) for other in neighbours]
        start = graph.matrix.indptr[router]
        costs = graph.matrix.data[start : start + len(neighbours)].tolist()
        return zip(neighbours, map(_weight, costs), strict=True)

    def _add(self, routers: tuple[int, ...]) -> None:
        graph = self._graph
        self.routers.update(routers)
        starts = graph.matrix.indptr
        if self._open is not None:
            for router in routers:
                self._open.indices[starts[router] : starts[router + 1]] = router
        if self._gap is None or not routers:
            return
        gap, nearer, hops = self._gap.data, routers, 0
        for router in routers:
            gap[router] = 0
        while nearer:
            hops += 1
            ring = []
            for router in nearer:
                for other in graph.neighbours[router]:
                    if gap[other] > hops:
                        gap[other] = hops
                        ring.append(other)
            nearer = tuple(ring)

    def _count(self, leaf: int, hops: int) -> None:
        graph, radius = self._graph, self._radius
        neighbours = graph.neighbours.__getitem__
        if hops <= radius:
            self.local += count_requests(leaf, neighbours, self.routers, radius, budget=0)
            return
        # Outside the ball, every router off the tree that the search reaches passes R on once.
        ball = {leaf}
        for _ in range(radius):
            ball.update(*map(neighbours, list(ball)))
        passing = np.zeros(graph.size, dtype=bool)
        passing[breadth_first_order(self._open, leaf, return_predecessors=False)] = True
        passing[[*ball, *self.routers]] = False
        self.floods += 1
        self.flooded += count_requests(leaf, neighbours, self.routers, radius, budget=1)
        self.flooded += int((graph.degrees[passing] - 1).sum())


@lru_cache(maxsize=65536)
def _weight(cost: float) -> int:
    return GcmrOptions().weight(Link("", "", cost))
