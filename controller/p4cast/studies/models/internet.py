"""The four costs of §3.1 of GCMR's paper, for the schemes of its §5.1."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from p4cast.studies.graph import Arc, Graph, tree_arcs
from p4cast.studies.models.footprint import bier_sets
from p4cast.studies.models.gcmr import GreedyTree
from p4cast.studies.steiner import steiner_tree
from p4cast.trials.journal import Row

BEST, WORST, BY_LOT = "BIER (best)", "BIER (worst)", "PIM-SSM, ties by lot"
_SET_SIZE = 256  # bits in a BIER set
_MOST_VARIABLES = 5000  # a study needs many Steiner trees, so it accepts bounds for large ones
_PACKET, _BIER_HEADER = 1500, 362 / 8  # bytes, as the paper takes them
# Bits. The paper gives the BIRT's fields; the others are assumed.
_ADDRESS, _INTERFACE, _BFR_ID = 32, 16, 16
_ROUTE = 2 * _ADDRESS  # a destination and a next hop, in the MRIB or the URIB
_BIRT_ENTRY = _SET_SIZE + 8 + _ROUTE


class Costs(NamedTuple):
    arcs: Sequence[Arc]  # with repeats, for BIER's sets
    memory: int
    messages: float
    header: float = 0


def tib_and_mrib(arcs: Sequence[Arc]) -> int:
    """Bits at all routers on the tree, for the (S,G), its interfaces, and the route to the source."""
    return (len(arcs) + 1) * (2 * _ADDRESS + _ROUTE) + 2 * len(arcs) * _INTERFACE


def urib(graph: Graph, arcs: Sequence[Arc]) -> int:
    """Bits of unicast routes: an entry for each neighbour of each router on the tree."""
    return int(graph.degrees[np.unique(np.array(arcs, dtype=int))].sum()) * _ROUTE


def grow(
    graph: Graph, root: int, leaves: list[int], sizes: Sequence[int], random: Generator
) -> Iterator[Row]:
    """Every scheme's costs, when each of `sizes` leaves have joined."""
    greedy = GreedyTree(graph, root, counting=True)
    next_hops, by_lot = graph.next_hops(root), graph.next_hops(root, random)
    for joined, size in zip((0, *sizes), sizes, strict=False):
        for leaf in leaves[joined:size]:
            greedy.join(leaf)
        members = leaves[:size]
        best = steiner_tree(graph, [root, *members], _MOST_VARIABLES)
        paths = tree_arcs(next_hops, members)
        search = 2 * (greedy.local + greedy.flooded)  # an A for each R
        everywhere = (graph.size - len(best.links) - 1) * _ROUTE
        costs = {
            "GCMR": Costs(greedy.arcs, tib_and_mrib(greedy.arcs), search + 2 * len(greedy.arcs)),
            "PIM-SSM": Costs(paths, tib_and_mrib(paths) + urib(graph, paths), len(paths)),
            BEST: _bier(graph, root, members, math.ceil(size / _SET_SIZE), in_turn=False),
            WORST: _bier(
                graph, root, members, min(math.ceil(graph.size / _SET_SIZE), _SET_SIZE), in_turn=True
            ),
            "Steiner": Costs(
                best.links, tib_and_mrib(best.links) + everywhere, size * (len(graph.heads) - graph.size + 1)
            ),
        }
        more: dict[str, Row] = {
            "GCMR": {"floods": greedy.floods, "flooded": 2 * greedy.flooded},
            "Steiner": {"exact": int(best.exact), "gap": best.cost / best.bound - 1 if best.bound else 0},
        }
        least = best.cost or np.nan  # every receiver may share the source's router
        for scheme, (arcs, memory, messages, header) in costs.items():
            yield {
                "leaves": size,
                "scheme": scheme,
                "stretch": graph.cost(arcs) / least,
                "memory": memory,
                "messages": messages,
                "megabytes": len(arcs) * (_PACKET + header) / 1e6,
            } | more.get(scheme, {})
        yield {"leaves": size, "scheme": BY_LOT, "stretch": graph.cost(tree_arcs(by_lot, members)) / least}


def _bier(graph: Graph, root: int, leaves: list[int], count: int, in_turn: bool) -> Costs:
    """The leaves fill `count` sets one after another, or with `in_turn` go to each set in turn."""
    count = max(count, math.ceil(len(leaves) / _SET_SIZE))
    places = (place % count * _SET_SIZE if in_turn else place for place in range(len(leaves)))
    sets = bier_sets(zip(leaves, (place + 1 for place in places), strict=True), _SET_SIZE)
    parents = graph.outwards(root)
    tree = tree_arcs(parents, leaves)
    birt = sum(len(graph.path(root, leaf)) - 1 for leaf in leaves) * _BIRT_ENTRY
    memory = urib(graph, tree) + (len(tree) + 1) * _BFR_ID + birt
    return Costs(
        [arc for some in sets for arc in tree_arcs(parents, some)], memory, len(leaves), _BIER_HEADER
    )
