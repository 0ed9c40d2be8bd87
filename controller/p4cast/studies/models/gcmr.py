"""GCMR's tree, join by join. The scheme's own code finds each branch; arrays only speed it up."""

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
    joins that ended in a local search and in a global one. The counts assume equal costs."""

    def __init__(self, graph: Graph, source: int, radius: int = 2, counting: bool = False) -> None:
        self._graph, self._radius, self._counting = graph, radius, counting
        self.routers: set[int] = set()
        self.arcs: list[Arc] = []
        self.local = self.flooded = self.floods = 0
        self._hops_to_tree = None  # by router; a search then skips neighbours that are no nearer
        if graph.uniform and graph.size >= WORTH_ARRAYS:
            self._hops_to_tree = np.rint(np.asarray(graph.distances(source)) / graph.costs[0]).astype(
                np.int32
            )
        self._relaying = graph.matrix.copy() if counting else None  # the links that pass R on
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
        if self._hops_to_tree is not None:
            hops_to_tree = self._hops_to_tree.data
            return [(other, 1) for other in neighbours if hops_to_tree[other] < hops_to_tree[router]]
        if graph.uniform:
            return [(other, 1) for other in neighbours]
        start = graph.matrix.indptr[router]
        costs = graph.matrix.data[start : start + len(neighbours)].tolist()
        return zip(neighbours, map(_weight, costs), strict=True)

    def _add(self, routers: tuple[int, ...]) -> None:
        graph = self._graph
        self.routers.update(routers)
        starts = graph.matrix.indptr
        if self._relaying is not None:
            for router in routers:
                self._relaying.indices[starts[router] : starts[router + 1]] = router
        if self._hops_to_tree is None or not routers:
            return
        hops_to_tree, nearer, hops = self._hops_to_tree.data, routers, 0
        for router in routers:
            hops_to_tree[router] = 0
        while nearer:
            hops += 1
            ring = []
            for router in nearer:
                for other in graph.neighbours[router]:
                    if hops_to_tree[other] > hops:
                        hops_to_tree[other] = hops
                        ring.append(other)
            nearer = tuple(ring)

    def _count(self, leaf: int, hops: int) -> None:
        graph, radius = self._graph, self._radius
        neighbours = graph.neighbours.__getitem__
        if hops <= radius:
            self.local += count_requests(leaf, neighbours, self.routers, radius, budget=0)
            return
        # Beyond the local radius, each router off the tree that the search reaches passes R on once.
        nearby = {leaf}
        for _ in range(radius):
            nearby.update(*map(neighbours, list(nearby)))
        passing = np.zeros(graph.size, dtype=bool)
        passing[breadth_first_order(self._relaying, leaf, return_predecessors=False)] = True
        passing[[*nearby, *self.routers]] = False
        self.floods += 1
        self.flooded += count_requests(leaf, neighbours, self.routers, radius, budget=1)
        self.flooded += int((graph.degrees[passing] - 1).sum())


@lru_cache(maxsize=65536)
def _weight(cost: float) -> int:
    return GcmrOptions().weight(Link("", "", cost))
