"""Lower bounds on a Steiner tree. Both rest on one fact: a tree must leave any set of routers that holds some
of the terminals and not all."""

import math
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from p4cast.studies.graph import Floats, Graph, Ints, tree_arcs

_MOST_STEPS = 20_000_000  # arcs that the ascent looks at; stopping early still gives a valid bound
_ROUNDS = 4


class Dual(NamedTuple):
    bound: float
    bound_with: Floats  # for each arc, the bound on the trees from the first terminal that use it
    routers: Ints  # those on the paths that the ascent has paid for


def dual_ascent(graph: Graph, terminals: Ints) -> Dual:
    """Wong's method (doi:10.1007/BF02612335): charge the arcs into the set of routers that reach a terminal
    for nothing, until the first terminal is in every such set."""
    root, *others = terminals.tolist()
    left, tails = graph.matrix.data.tolist(), graph.tails.tolist()
    into, starts = np.argsort(graph.heads, kind="stable").tolist(), graph.matrix.indptr.tolist()
    queue, bound, steps = [(0, terminal) for terminal in sorted(others)], 0.0, 0
    active = {root, *others}
    while queue and steps < _MOST_STEPS:
        _, terminal = heappop(queue)
        active.remove(terminal)
        inside, reached, cut = {terminal}, [terminal], []
        for router in reached:
            if router in active:  # that terminal's set lies within this one, and is charged later
                break
            for arc in into[starts[router] : starts[router + 1]]:
                if left[arc] > 0:
                    cut.append(arc)
                elif tails[arc] not in inside:
                    inside.add(tails[arc])
                    reached.append(tails[arc])
        else:
            steps += len(cut)
            cut = [arc for arc in cut if tails[arc] not in inside]
            if not queue or len(cut) <= queue[0][0] * 1.25:  # small cuts first gives the better bound
                bound += (least := min(left[arc] for arc in cut))
                for arc in cut:
                    left[arc] -= least
            active.add(terminal)
            heappush(queue, (len(cut), terminal))
    reduced = csr_array((np.array(left), graph.heads, graph.matrix.indptr), shape=graph.matrix.shape)
    before, after = dijkstra(reduced, indices=root), dijkstra(reduced.T, indices=others, min_only=True)
    bound_with = bound + before[graph.tails] + reduced.data + after[graph.heads]
    reduced.data = reduced.data + graph.matrix.data * 1e-3
    paid = tree_arcs(dijkstra(reduced, indices=root, return_predecessors=True)[1].data, others)
    return Dual(bound, bound_with, np.array([router for _, router in paid]))


def cover(graph: Graph, terminals: Ints) -> tuple[Ints, int]:
    """A lower bound on the relays, the routers of a tree that are not terminals. Costs must be equal.

    The terminals fall into connected components, and each component needs a relay among its neighbours. So
    the fewest routers that touch every component are a bound. Each round adds the chosen relays, and looks
    at the components that are still apart. It returns the last relays chosen, and the bound.
    """
    is_terminal = np.zeros(graph.size, dtype=bool)
    is_terminal[terminals] = True
    usable = is_terminal | (graph.degrees > 1)
    # A slight discount for well-linked relays favours connected answers. It can only lower the bound.
    price = 1 - 0.5 / len(terminals) * np.log(graph.degrees) / math.log(graph.size)
    neighbour_sets: list[Ints] = []
    relays, fewest = terminals[:0], 0
    for _ in range(_ROUNDS):
        chosen = np.union1d(terminals, relays)
        component = connected_components(graph.matrix[chosen][:, chosen], directed=False)[1]
        with_terminals = np.unique(component[is_terminal[chosen]])
        if len(with_terminals) == 1:
            break
        near, owner = graph.beside(chosen), np.repeat(component, graph.degrees[chosen])
        outside = usable[near] & ~np.isin(near, chosen) & np.isin(owner, with_terminals)
        found = np.unique(owner[outside].astype(np.int64) * graph.size + near[outside])
        neighbour_sets += np.split(found % graph.size, np.flatnonzero(np.diff(found // graph.size)) + 1)
        relays, least = _touch_all(neighbour_sets, price)
        fewest = max(fewest, math.ceil(least - 1e-6))
    return relays, fewest


def _touch_all(neighbour_sets: list[Ints], price: Floats) -> tuple[Ints, float]:
    """The linear relaxation. On AS maps it is nearly exact, and the integer program would take minutes."""
    routers, columns = np.unique(np.concatenate(neighbour_sets), return_inverse=True)
    starts = np.cumsum([0, *map(len, neighbour_sets)])
    matrix = csr_array((np.ones(len(columns)), columns, starts), shape=(len(neighbour_sets), len(routers)))
    result = linprog(price[routers], -matrix, -np.ones(len(neighbour_sets)))
    return routers[result.x > 0.5], float(result.fun)
