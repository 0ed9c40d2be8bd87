"""Control messages of the schemes whose papers count them. Each crossing of a link counts as one."""

from collections import Counter
from itertools import pairwise

from p4cast.studies.graph import Arc
from p4cast.studies.models.footprint import (
    SOURCE_MULTICAST_BITS,
    GraphGroup,
    bier_arcs,
    reverse_paths,
    sdum_tree,
)

ADDRESSES_A_PACKET = 85  # IPv6 addresses in a source-multicast operation


def hops(session: GraphGroup) -> list[int]:
    """Links between each member and the source, those of the two hosts included."""
    return [len(session.graph.path(session.root, leaf)) + 1 for leaf in session.leaves]


def sdum_set_up(session: GraphGroup) -> Counter[str]:
    """The source's announcement, and each receiver's join with its authentication."""
    plans, both_ways = len(session.members) + 1, sum(hops(session))
    forks = [(path[0], parent) for parent, path in sdum_tree(session).branches.values() if parent is not None]
    return Counter(
        join=2 * both_ways,
        challenge=both_ways + 1,
        accept=both_ways,
        update=plans + 1,
        plan=plans,
        packet_ins=plans + 1,
        packet_outs=plans + 1,
        writes=2 * len(forks) + len(set(forks)),  # a rule and a replica each, and a match for each stream
    )


def sem_refresh(session: GraphGroup) -> Counter[str]:
    """One period. A new tree adds as many PREVIOUS_BRANCH as there are ALIVE."""
    links = len(session.arcs(session.leaves))
    return Counter(branch=links, alive=links)


def pim_refresh(session: GraphGroup) -> Counter[str]:
    """One period, without Hello. Building the tree takes as many."""
    return Counter(join=len(reverse_paths(session)))


def source_multicast_set_up(session: GraphGroup) -> list[Arc]:
    """Links crossed, with repeats. Each packet of the notification goes to all ACRs, which answer once."""
    graph, root, acrs = session.graph, session.root, dict.fromkeys(session.leaves)
    notification = bier_arcs(graph, root, acrs, SOURCE_MULTICAST_BITS) * notification_packets(session)
    return notification + [arc for acr in acrs for arc in pairwise(graph.path(acr, root))]


def notification_packets(session: GraphGroup) -> int:
    return -(-len(session.members) // ADDRESSES_A_PACKET)
