"""What one group takes from the network under each scheme, with the scheme's default options."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from p4cast.schemes.ahhm.options import AhhmOptions
from p4cast.schemes.bier.options import BierOptions
from p4cast.schemes.common.bift import position
from p4cast.schemes.sdum.algorithm import ForkTree
from p4cast.schemes.sem.algorithm import mft_entries
from p4cast.schemes.xcast.algorithm import split
from p4cast.studies.graph import Arc, Graph, Parents, tree_arcs
from p4cast.studies.models.ahhm import Ahhm
from p4cast.studies.models.gcmr import GreedyTree

PLAIN = 14 + 20 + 8  # Ethernet, IPv4 and UDP
# What each scheme adds to that between routers:
_BIER = 12 + 32
_SOURCE_MULTICAST = 20 + 8 + 3 * 16  # IPv6 in place of IPv4, and an SRH of three SIDs
_AHHM, _AHHM_BIT_STRING = 24, 32
_SEM = 12
_XCAST, _XCAST_EACH = 16, 4

SOURCE_MULTICAST_BITS = 127
_BIER_BITS = BierOptions().bitstring_length


class GraphGroup(NamedTuple):
    """A source and its receivers, as hosts, in the order of joining."""

    graph: Graph
    source: int
    members: Sequence[int]
    payload: int = 200

    @property
    def root(self) -> int:
        return int(self.graph.hosts[self.source])

    @property
    def leaves(self) -> list[int]:
        """Each member's router."""
        return list(self.graph.hosts[list(self.members)].tolist())

    def arcs(self, leaves: Iterable[int]) -> list[Arc]:
        """The unicast routes from the source."""
        return tree_arcs(self.graph.outwards(self.root), leaves)


class Footprint(NamedTuple):
    copies: list[tuple[Arc, int]]  # of one packet, on links between routers, each with its added header bytes
    state: Counter[int]  # entries at each router


def bier_sets(ids: Iterable[tuple[int, int]], length: int) -> list[list[int]]:
    """Routers, each given with its BFR-id, by the set that they are in."""
    sets: dict[int, list[int]] = {}
    for router, bfr_id in ids:
        sets.setdefault(position(bfr_id, length)[0], []).append(router)
    return list(sets.values())


def bier_arcs(graph: Graph, root: int, leaves: Iterable[int], length: int) -> list[Arc]:
    """A link is listed once for each set that crosses it."""
    sets = bier_sets(((leaf, graph.bfr_ids[leaf]) for leaf in leaves), length)
    return [arc for some in sets for arc in tree_arcs(graph.outwards(root), some)]


def sem_entries(session: GraphGroup) -> dict[int, list[int]]:
    graph, root = session.graph, session.root
    hops = {leaf: dict(pairwise(graph.path(root, leaf))) for leaf in session.leaves}
    return mft_entries(root, hops, lambda here, leaf: hops[leaf][here])


def sdum_tree(session: GraphGroup) -> ForkTree[int, int]:
    tree: ForkTree[int, int] = ForkTree(session.root, session.graph)
    for member, leaf in zip(session.members, session.leaves, strict=True):
        tree.join(member, leaf)
    return tree


def reverse_paths(session: GraphGroup, next_hops: Parents | None = None) -> list[Arc]:
    return tree_arcs(next_hops or session.graph.next_hops(session.root), session.leaves)


def _sized(arcs: Iterable[Arc], header: int = 0) -> list[tuple[Arc, int]]:
    return [(arc, header) for arc in arcs]


def _stateful(root: int, arcs: list[Arc]) -> Footprint:
    return Footprint(_sized(arcs), Counter([root, *(child for _, child in arcs)]))


def unicast(session: GraphGroup) -> Footprint:
    return Footprint(_sized(arc for leaf in session.leaves for arc in session.arcs([leaf])), Counter())


def xcast(session: GraphGroup) -> Footprint:
    """A copy for one destination is plain unicast. Any other keeps the whole list."""
    copies = []
    for listed in split(sorted(session.leaves), session.payload):
        crossing = Counter(arc for leaf in listed for arc in session.arcs([leaf]))
        header = _XCAST + _XCAST_EACH * len(listed)
        copies += [(arc, header if count > 1 else 0) for arc, count in crossing.items()]
    return Footprint(copies, Counter())


def pim_ssm(session: GraphGroup) -> Footprint:
    return _stateful(session.root, reverse_paths(session))


def gcmr(session: GraphGroup) -> Footprint:
    tree = GreedyTree(session.graph, session.root)
    for leaf in session.leaves:
        tree.join(leaf)
    return _stateful(session.root, tree.arcs)


def bier(session: GraphGroup) -> Footprint:
    arcs = bier_arcs(session.graph, session.root, session.leaves, _BIER_BITS)
    return Footprint(_sized(arcs, _BIER), Counter({session.root, *session.leaves}))


def source_multicast(session: GraphGroup) -> Footprint:
    arcs = bier_arcs(session.graph, session.root, session.leaves, SOURCE_MULTICAST_BITS)
    status_tuples, d_fibs = [session.root, *set(session.leaves)], session.leaves
    return Footprint(_sized(arcs, _SOURCE_MULTICAST), Counter(status_tuples + d_fibs))


def sem(session: GraphGroup) -> Footprint:
    return Footprint(_sized(session.arcs(session.leaves), _SEM), Counter(sem_entries(session).keys()))


def sdum(session: GraphGroup) -> Footprint:
    tree = sdum_tree(session)
    arcs = (arc for branch in tree.branches.values() for arc in pairwise(branch.path))
    return Footprint(_sized(arcs), Counter(tree.fofs.values()))


def ahhm(session: GraphGroup, network: Ahhm) -> Footprint:
    """The group is added to those that `network` already holds."""
    group = network.announce(session.root)
    for leaf in session.leaves:
        network.join(group, leaf)
    stateless = _sized((arc for _, _, arc in group.stateless), _AHHM + _AHHM_BIT_STRING)
    return Footprint(_sized(group.stateful, _AHHM) + stateless, Counter(group.nft) + group.gmt)


def models(graph: Graph, ahhm_options: AhhmOptions) -> dict[str, Callable[[GraphGroup], Footprint]]:
    """Every scheme by name, for one network that starts with no groups."""
    network = Ahhm(graph, ahhm_options)
    return {
        "unicast": unicast,
        "xcast": xcast,
        "pim-ssm": pim_ssm,
        "gcmr": gcmr,
        "sdum": sdum,
        "sem": sem,
        "bier": bier,
        "source-multicast": source_multicast,
        "ahhm": lambda session: ahhm(session, network),
    }
