"""AHHM's groups on one network. They share the routers' tables, so each join depends on all before it."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from p4cast.schemes.ahhm import algorithm
from p4cast.schemes.ahhm.options import AhhmOptions
from p4cast.schemes.common.bift import position
from p4cast.studies.graph import Arc, Graph


@dataclass
class AhhmGroup:
    """One group's tree, in the paper's terms: see docs/schemes/ahhm.md."""

    mjns: set[int]  # the routers on the stateful main tree
    nft: set[int]  # the routers with an NFT entry: the MJNs, and the receivers' edge routers (RERs)
    gmt: Counter[int] = field(default_factory=Counter)  # how many RERs each root tracks
    stateful: list[Arc] = field(default_factory=list)
    stateless: set[tuple[int, int, Arc]] = field(default_factory=set)  # sub-tree root, BIER set, link


class Ahhm:
    def __init__(self, graph: Graph, options: AhhmOptions) -> None:
        self._graph, self._options = graph, options
        self.load = [0] * graph.size  # NFT entries
        self.tracked = [0] * graph.size  # GMT entries
        self.flows: Counter[Arc] = Counter()

    def announce(self, ser: int) -> AhhmGroup:
        self.load[ser] += 1
        return AhhmGroup({ser}, {ser})

    def join(self, group: AhhmGroup, rer: int) -> None:
        if rer in group.nft:
            return
        graph, options = self._graph, self._options
        path = graph.path(self._select(group, rer), rer)
        # The first MJN that the request meets answers it.
        path = path[max(place for place, router in enumerate(path) if router in group.mjns) :]
        main = algorithm.stateful_part(
            path,
            lambda router: algorithm.is_full(self._load_of_others(group, router), options.threshold),
        )
        for router in {*main, rer} - group.nft:
            self.load[router] += 1
            group.nft.add(router)
        group.mjns.update(main)
        for arc in pairwise(main):
            group.stateful.append(arc)
            self.flows[arc] += 1
        if (root := main[-1]) != rer:
            group.gmt[root] += 1
            self.tracked[root] += 1
            number, _ = position(graph.bfr_ids[rer], options.bitstring_length)
            for arc in pairwise(graph.path(root, rer)):
                if (root, number, arc) not in group.stateless:
                    group.stateless.add((root, number, arc))
                    self.flows[arc] += 1

    def _load_of_others(self, group: AhhmGroup, router: int) -> int:
        """The router's NFT entries for other groups."""
        return self.load[router] - (1 if router in group.nft else 0)

    def _select(self, group: AhhmGroup, rer: int) -> int:
        graph, options, load, flows = self._graph, self._options, self.load, self.flows
        mjns, distance = dict.fromkeys(sorted(group.mjns)), graph.distances(rer).__getitem__
        if options.strategy == "nearest":
            chosen = algorithm.nearest(mjns, distance)
        else:
            threshold = options.threshold
            offers = algorithm.offers(
                mjns,
                lambda mjn: graph.path(mjn, rer),
                load.__getitem__,
                lambda router: algorithm.is_full(load[router], threshold),
                lambda start, end: flows.get((start, end), 0),
            )
            scale = algorithm.Scale(options.weights, graph.diameter, options.max_states, options.max_flows)
            chosen = algorithm.min_cost(offers, distance, scale)
        assert chosen is not None  # no other MJN lies on the path from the nearest
        return chosen
