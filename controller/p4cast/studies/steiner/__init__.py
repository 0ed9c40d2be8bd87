"""The cheapest tree that joins some routers: exactly where that is affordable, and otherwise within bounds.

Work is limited by size and never by time, so every machine gives the same answer.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from p4cast.studies.graph import Arc, Graph
from p4cast.studies.steiner.bounds import cover, dual_ascent
from p4cast.studies.steiner.exact import solve
from p4cast.studies.steiner.heuristic import connect

MOST_VARIABLES = 200_000
_MOST_FOR_ASCENT = 4_000_000  # dual ascent is skipped if terminals times arcs is larger


class SteinerTree(NamedTuple):
    links: list[Arc]
    cost: float
    bound: float  # no tree costs less

    @property
    def exact(self) -> bool:
        return self.cost <= self.bound * (1 + 1e-9)


def steiner_tree(graph: Graph, routers: Iterable[int], most_variables: int = MOST_VARIABLES) -> SteinerTree:
    """`most_variables` limits the integer program, which has one for each terminal and useful arc."""
    terminals = np.array(list(dict.fromkeys(routers)))
    if len(terminals) < 2:
        return SteinerTree([], 0, 0)
    integer_costs = bool((graph.costs % 1 == 0).all())

    def with_bound(links: list[Arc], bound: float) -> SteinerTree:
        return SteinerTree(links, graph.cost(links), math.ceil(bound - 1e-6) if integer_costs else bound)

    candidates, cover_bound = [], 0.0
    if graph.uniform:
        relays, fewest = cover(graph, terminals)
        best = with_bound(
            connect(graph, terminals, relays), (len(terminals) + fewest - 1) * float(graph.costs[0])
        )
        if best.exact or len(terminals) * len(graph.heads) > _MOST_FOR_ASCENT:
            return best
        candidates, cover_bound = [best.links], best.bound
    dual = dual_ascent(graph, terminals)
    candidates += connect(graph, terminals), connect(graph, terminals, dual.routers)
    best = with_bound(min(candidates, key=graph.cost), max(cover_bound, dual.bound))
    # Only the arcs that a better tree could use are left to the integer program.
    better_cost = best.cost - 1 if integer_costs else best.cost
    useful = np.flatnonzero(dual.bound_with <= better_cost * (1 + 1e-9))
    if best.exact or len(useful) * len(terminals) > most_variables:
        return best
    links, bound = solve(graph, terminals, useful) if len(useful) else ([], math.inf)
    return with_bound(
        min(best.links, links or best.links, key=graph.cost), max(min(bound, best.cost), best.bound)
    )
