"""Control messages of the schemes whose papers count them. Each crossing of a link counts as one."""

import math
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

ADDRESSES_PER_PACKET = 85  # IPv6 addresses in a source-multicast operation


def hops(group: GraphGroup) -> list[int]:
    """Links between each member and the source, those of the two hosts included."""
    return [len(group.graph.path(group.root, leaf)) + 1 for leaf in group.leaves]


def sdum_set_up(group: GraphGroup) -> Counter[str]:
    """The source's announcement, and each receiver's join with its authentication."""
    plans, path_links = len(group.members) + 1, sum(hops(group))
    forks = [(path[0], parent) for parent, path in sdum_tree(group).branches.values() if parent is not None]
    return Counter(
        join=2 * path_links,
        challenge=path_links + 1,
        accept=path_links,
        update=plans + 1,
        plan=plans,
        packet_ins=plans + 1,
        packet_outs=plans + 1,
        writes=2 * len(forks) + len(set(forks)),  # a rule and a replica each, and a match for each stream
    )


def sem_refresh(group: GraphGroup) -> Counter[str]:
    """The messages of one refresh period. A new tree also sends a PREVIOUS_BRANCH for each ALIVE."""
    links = len(group.arcs(group.leaves))
    return Counter(branch=links, alive=links)


def pim_refresh(group: GraphGroup) -> Counter[str]:
    """The messages of one refresh period, without Hello. Building the tree takes the same number."""
    return Counter(join=len(reverse_paths(group)))


def source_multicast_set_up(group: GraphGroup) -> list[Arc]:
    """Links crossed, with repeats. Each packet of the notification goes to all ACRs, which answer once."""
    graph, root, acrs = group.graph, group.root, dict.fromkeys(group.leaves)
    notification = bier_arcs(graph, root, acrs, SOURCE_MULTICAST_BITS) * notification_packets(group)
    return notification + [arc for acr in acrs for arc in pairwise(graph.path(acr, root))]


def notification_packets(group: GraphGroup) -> int:
    return math.ceil(len(group.members) / ADDRESSES_PER_PACKET)
