"""Building a tree of 4,000 leaves on an AS map, beside networkx doing the same job.

Run it as `python benchmarks/trees.py [TOPOLOGY]`; the default is a generated map of 46,000 routers. It fails
if networkx is the faster at any job.
"""

import sys
from collections.abc import Callable, Iterator, Sized
from itertools import pairwise
from time import process_time

import networkx as nx
import numpy as np

from p4cast.studies.generate import as_like
from p4cast.studies.graph import Arc, Graph, tree_arcs
from p4cast.studies.models.gcmr import GreedyTree
from p4cast.studies.steiner import steiner_tree
from p4cast.studies.study import draw_routers
from p4cast.topology.load import load_topology

ROUTERS, LEAVES = 46_000, 4000
Timing = tuple[float, int]  # CPU seconds, and links in the tree


def greedy(graph: Graph, root: int, leaves: list[int]) -> list[Arc]:
    tree = GreedyTree(graph, root)
    for leaf in leaves:
        tree.join(leaf)
    return tree.arcs


def their_greedy(graph: nx.Graph, root: int, leaves: list[int]) -> list[Arc]:
    """Each leaf searches outwards until it meets the tree."""
    on_tree, arcs = {root}, []
    for router in (leaf for leaf in leaves if leaf not in on_tree):
        way = {}
        for near, far in nx.bfs_edges(graph, router):
            way[far] = near
            if far in on_tree:
                break
        while far in way:
            arcs.append((far, far := way[far]))
            on_tree.add(far)
    return arcs


def their_paths(graph: nx.Graph, root: int, leaves: list[int]) -> set[Arc]:
    paths = nx.single_source_shortest_path(graph, root)
    return {arc for leaf in leaves for arc in pairwise(paths[leaf])}


def timed(job: Callable[[], Sized]) -> Timing:
    start = process_time()
    links = len(job())
    return process_time() - start, links


def measure(graph: Graph, random: np.random.Generator) -> Iterator[tuple[str, Timing, Timing]]:
    """Each job, with p4cast's timing and then networkx's."""
    root, leaves = draw_routers(graph, random, LEAVES)
    theirs = nx.Graph(dict(enumerate(graph.neighbours)))
    jobs = {
        "shortest paths": (
            lambda: tree_arcs(graph.outwards(root), leaves),
            lambda: their_paths(theirs, root, leaves),
        ),
        "greedy (GCMR)": (lambda: greedy(graph, root, leaves), lambda: their_greedy(theirs, root, leaves)),
        "Steiner": (
            lambda: steiner_tree(graph, [root, *leaves]).links,
            lambda: nx.approximation.steiner_tree(theirs, [root, *leaves], method="mehlhorn").edges,
        ),
    }
    for name, (ours, other) in jobs.items():
        yield name, timed(ours), timed(other)


def main() -> int:
    random = np.random.default_rng(1)
    graph = Graph.of(load_topology(sys.argv[1])) if sys.argv[1:] else as_like(random, ROUTERS)
    print(f"{graph}, {LEAVES:,} leaves; CPU seconds, and links in the tree")
    ratios = []
    for name, (ours, links), (other, other_links) in measure(graph, random):
        ratios.append(other / ours)
        beside = f"networkx {other:6.3f} {other_links:6,}   {ratios[-1]:.1f}x"
        print(f"{name:15} p4cast {ours:6.3f} {links:6,}   {beside}")
    return min(ratios) < 1


if __name__ == "__main__":
    sys.exit(main())
