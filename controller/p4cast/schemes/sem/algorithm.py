"""§III's decisions, on any graph: how a BRANCH's list is divided, and which routers hold an entry."""

from collections.abc import Callable, Hashable, Iterable
from functools import partial
from typing import Generic, NamedTuple, TypeVar

RouterT = TypeVar("RouterT", bound=Hashable)
HopT = TypeVar("HopT", bound=Hashable)


class Split(NamedTuple, Generic[RouterT, HopT]):
    """A BRANCH's list of leaves, as one router divides it."""

    is_leaf: bool  # the list names this router
    onward: dict[HopT, list[RouterT]]  # the other leaves, by next hop

    @property
    def holds_entry(self) -> bool:
        """Only leaves and branching routers do. Any other router forwards the BRANCH unchanged."""
        return self.is_leaf or len(self.onward) > 1


def split(
    here: RouterT, leaves: Iterable[RouterT], next_hop: Callable[[RouterT], HopT | None]
) -> Split[RouterT, HopT]:
    """Divide the leaves by next hop. A leaf that has no next hop is left out."""
    is_leaf = False
    onward: dict[HopT, list[RouterT]] = {}
    for leaf in leaves:
        if leaf == here:
            is_leaf = True
        elif (hop := next_hop(leaf)) is not None:
            onward.setdefault(hop, []).append(leaf)
    return Split(is_leaf, onward)


def mft_entries(
    root: RouterT, leaves: Iterable[RouterT], next_hop: Callable[[RouterT, RouterT], RouterT | None]
) -> dict[RouterT, list[RouterT]]:
    """The entries that a BRANCH from `root` makes: each router that holds one, with its next branching
    routers. `next_hop(here, leaf)` is the neighbour towards a leaf."""
    entries: dict[RouterT, list[RouterT]] = {}
    # Each BRANCH under way: where it is, its previous branching router, and its leaves
    under_way = [(root, root, list(leaves))]
    for here, previous, listed in under_way:
        found = split(here, listed, partial(next_hop, here))
        if found.holds_entry or (here == root and found.onward):
            entries[here] = []
            if here != root:
                entries[previous].append(here)
            previous = here
        under_way += ((neighbour, previous, some) for neighbour, some in found.onward.items())
    return entries
