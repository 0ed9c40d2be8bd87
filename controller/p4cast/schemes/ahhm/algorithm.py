"""The paper's decisions as pure functions: which MJN to join (§4.2), where a branch turns stateless (§4.1).

A router is any hashable value. A path runs from an MJN to the RER and includes both.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from itertools import pairwise, takewhile
from typing import Generic, NamedTuple, TypeVar

R = TypeVar("R", bound=Hashable)


class Offer(NamedTuple, Generic[R]):
    """An MJN, and the load on the path from it."""

    mjn: R
    states: int  # PS: the highest NFT load before the first full router
    traffic: int  # PT: the most flows on any link


class Scale(NamedTuple):
    """The constants of Equation 1."""

    weights: tuple[float, float, float]  # α, β, γ
    diameter: float  # D_max
    max_states: float  # S_max
    max_flows: float  # T_max


def is_full(load: int, threshold: int) -> bool:
    return load >= threshold


def stateful_part(path: Sequence[R], full: Callable[[R], bool]) -> Sequence[R]:
    """The routers of a new branch that are on the main tree: the MJN, and those before the first full one.
    Unless the last of them is the RER, it is the root of the RER's stateless sub-tree."""
    return [path[0], *takewhile(lambda router: not full(router), path[1:])]


def nearest(mjns: Iterable[R], distance: Callable[[R], float]) -> R | None:
    """The MJN with the least distance to the RER. A tie goes to the one that comes first."""
    return min(mjns, key=distance, default=None)


def offers(
    mjns: Collection[R],
    path_from: Callable[[R], Sequence[R]],
    load: Callable[[R], int],
    full: Callable[[R], bool],
    flows: Callable[[R, R], int],
) -> Iterable[Offer[R]]:
    """Algorithm 1, lines 2 to 23. An MJN is left out if its path leads through another MJN."""
    for mjn in mjns:
        path = path_from(mjn)
        if path and not any(router in mjns for router in path[1:-1]):
            states = max(map(load, takewhile(lambda router: not full(router), path)), default=0)
            yield Offer(mjn, states, max((flows(*link) for link in pairwise(path)), default=0))


def cost(offer: Offer[R], distance: float, scale: Scale) -> float:
    """Equation 1."""
    alpha, beta, gamma = scale.weights
    return (
        alpha * distance / scale.diameter
        + beta * offer.states / scale.max_states
        + gamma * offer.traffic / scale.max_flows
    )


def min_cost(offered: Iterable[Offer[R]], distance: Callable[[R], float], scale: Scale) -> R | None:
    """Algorithm 1, lines 24 to 30. Costs are rounded, so that a tie always goes to the first offer."""
    best = min(offered, key=lambda offer: round(cost(offer, distance(offer.mjn), scale), 12), default=None)
    return best.mjn if best else None
