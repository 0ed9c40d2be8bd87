"""§3.2's choice of a branch, with no messages or timers.

A joining router looks at the branches to the tree that have at most `radius` hops. If there is none, it looks
at those with at most `radius + budget` hops. It takes the branch of least cost. A tie goes to the branch with
the fewest hops, and then, at each router from the joining one on, to the neighbour that the topology lists
first.

The agents decide with `Distance`, `reach` and `beats`. `find_branch` and `count_requests` work out on a plain
graph what the agents build and send. There a router is its index in the topology's list of switches.
"""

from collections.abc import Callable, Container, Iterable, Sequence
from heapq import heappop, heappush
from typing import NamedTuple


class Distance(NamedTuple):
    """How far a message has travelled. Distances compare by cost first, and then by hops."""

    cost: int
    hops: int

    def plus(self, weight: int) -> "Distance":
        """The distance after one more link."""
        return Distance(self.cost + weight, self.hops + 1)


HERE = Distance(0, 0)

Links = Callable[[int], Iterable[tuple[int, int]]]
"""Gives a router's neighbours over the links that it may use, each with the link's weight."""


def reach(radius: int, budget: int | None) -> int | None:
    """The most hops that a global search covers, counted from the joining router. None is no limit."""
    return None if budget is None else radius + budget


def beats(one: Distance, other: Distance, limited: bool) -> bool:
    """Whether a router that has received R at distance `one` can ignore a copy at distance `other`.

    If the search has a hop limit, a more expensive copy that has used fewer hops may reach further. The
    router must then forward that copy too.
    """
    return one < other and (not limited or one.hops <= other.hops)


def find_branch(
    start: int, links: Links, tree: Container[int], radius: int = 2, budget: int | None = None
) -> tuple[int, ...] | None:
    """The routers from `start` to the router on the tree that it joins, or None if it finds no tree."""
    local_branch = _search(start, links, tree, radius)
    return local_branch or _search(start, links, tree, reach(radius, budget))


def _search(start: int, links: Links, tree: Container[int], hop_limit: int | None) -> tuple[int, ...] | None:
    heard: dict[int, list[Distance]] = {}
    queue: list[tuple[Distance, tuple[int, ...]]] = [(HERE, (start,))]
    while queue:
        distance, branch = heappop(queue)
        router = branch[-1]
        if router in tree:
            return branch
        earlier = heard.setdefault(router, [])
        if any(one == distance or beats(one, distance, hop_limit is not None) for one in earlier):
            continue
        earlier.append(distance)
        if distance.hops != hop_limit:
            for neighbour, weight in links(router):
                heappush(queue, (distance.plus(weight), (*branch, neighbour)))
    return None


def count_requests(
    start: int,
    neighbours: Callable[[int], Sequence[int]],
    tree: Container[int],
    radius: int = 2,
    budget: int | None = None,
) -> int:
    """The number of R messages in one join, if all links have the same weight and the same delay.

    Each R gets one A. A branch of n links adds n J and n S, and the host adds one more of each.
    """
    if start in tree:
        return 0
    rings = [{start}]  # rings[n] holds the routers that are n hops from `start`
    seen = {start}

    def add_ring() -> int:
        """Each router of the outermost ring forwards R to all neighbours but the one that it came from."""
        senders = [router for router in rings[-1] if router not in tree]
        rings.append({other for router in senders for other in neighbours(router)} - seen)
        seen.update(rings[-1])
        return sum(len(neighbours(router)) - (0 if router == start else 1) for router in senders)

    # The local search
    sent = sum(add_ring() for _ in range(radius))
    if budget == 0 or any(router in tree for router in seen):
        return sent

    # Inside the ball, the global R takes only the links that led to a router on the ball's edge.
    leads_outside = {router for router in rings[radius] if len(neighbours(router)) > 1}
    for edge in leads_outside:
        # An edge router sends R back over none of those links. `add_ring` leaves out only one of them.
        sent -= sum(other in rings[radius - 1] for other in neighbours(edge)) - 1
    for ring in reversed(rings[:radius]):
        senders = [router for router in ring for other in neighbours(router) if other in leads_outside]
        sent += len(senders)
        leads_outside = set(senders)

    # Outside the ball
    while rings[-1] and len(rings) - 1 != reach(radius, budget):
        sent += add_ring()
    return sent
