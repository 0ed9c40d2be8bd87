"""A RER's search for a feed (§4.1, arrows 3 to 5), and the path that its JOIN REQUEST carries."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import count
from typing import NamedTuple

from p4cast.schemes.ahhm import algorithm
from p4cast.schemes.ahhm.algorithm import Offer, Scale
from p4cast.schemes.ahhm.messenger import Messenger, Received
from p4cast.schemes.ahhm.state import GroupState
from p4cast.schemes.ahhm.wire import Kind, Message
from p4cast.schemes.common.bift import bfr_ids
from p4cast.schemes.common.repeat import QUICK_TRIES, repeat
from p4cast.schemes.effects import Cancel, Effects
from p4cast.topology.routes import Routes

_diameter = lru_cache(maxsize=1)(Routes.diameter)


class Hop(NamedTuple):
    """A router on the path from the MJN to the RER. It fills in its own load as the request passes."""

    na: int
    load: int = 0
    threshold: int = 0

    def is_full(self) -> bool:
        return algorithm.is_full(self.load, self.threshold)


def path_in(received: Received, messenger: Messenger) -> Sequence[Hop]:
    """The path in a JOIN REQUEST or a JOIN RESPONSE, or an empty one if the message is not valid.

    A valid message comes from a neighbour. Its path has only known routers, none twice, and ends at an edge
    router.
    """
    path = [Hop(*item) for item in received.message.items]
    known = {hop.na for hop in path if hop.na in messenger.names}
    if messenger.neighbours.get(received.sender) != received.port or not path or len(known) != len(path):
        return ()
    return path if messenger.names[path[-1].na] in bfr_ids(messenger.network) else ()


class Joiner:
    """Joins the groups for which this router has receivers but no feed.

    It asks the NRS for the MJNs, selects one, and sends it a JOIN REQUEST. Without a usable answer it sends
    the request towards the SER, which is the source's router, and the first MJN on the way answers.

    A repair goes towards the SER at once. Just after a failure the NRS's list is out of date, and the paths
    from the SER form one tree, in whatever order the RERs come back.
    """

    def __init__(self, messenger: Messenger, own_hop: Callable[[bytes], Hop]) -> None:
        self._messenger, self._options, self._own_hop = messenger, messenger.options, own_hop
        self._sers: dict[bytes, str] = {}  # the SER of each group that is being joined
        self._asked: set[bytes] = set()  # the groups that wait for the NRS's answer

    def update(self, group: GroupState, repair: bool) -> Effects:
        """Start or stop joining a group. With `repair`, a join that is under way starts again."""
        mgeid, messenger = group.mgeid, self._messenger
        ser = None
        if group.channel and group.is_waiting:
            ser = messenger.network.router_of(group.channel.source)
        if ser is None or ser is messenger.router:
            self._asked.discard(mgeid)
            if self._sers.pop(mgeid, None) is not None:
                yield Cancel(("join", mgeid))
        elif repair or mgeid not in self._sers:
            self._sers[mgeid] = ser.name
            self._asked.discard(mgeid)
            tries = count(1)

            def attempt(periodic: bool) -> Effects:
                # The last quick try goes towards the SER, in case the NRS or the selected MJN has failed.
                if next(tries) < QUICK_TRIES and not repair and messenger.reaches(messenger.nrs):
                    self._asked.add(mgeid)
                    return messenger.send(messenger.nrs, Message(Kind.NRS_QUERY, mgeid))
                return self._request(mgeid, ser.name, periodic)

            yield from repeat(("join", mgeid), self._options, attempt)

    def on_answer(self, received: Received) -> Effects:
        mgeid, messenger = received.message.mgeid, self._messenger
        if mgeid not in self._asked:
            return ()
        self._asked.remove(mgeid)
        # Addresses rise with the switches' order in the topology, so sorting by address breaks ties.
        named = (
            Offer(messenger.names[na], *loads)
            for na, *loads in sorted(received.message.items)
            if na in messenger.names
        )
        mjn = self._select(
            [offer for offer in named if offer.mjn != messenger.router.name and messenger.reaches(offer.mjn)]
        )
        return self._request(mgeid, self._sers[mgeid] if mjn is None else mjn, periodic=False)

    def _select(self, offers: list[Offer[str]]) -> str | None:
        options, routes = self._options, self._messenger.routes

        def distance(mjn: str) -> float:
            return routes.distance(mjn, self._messenger.router.name)

        if options.strategy == "nearest":
            return algorithm.nearest((offer.mjn for offer in offers), distance)
        scale = Scale(options.weights, _diameter(routes), options.max_states, options.max_flows)
        return algorithm.min_cost(offers, distance, scale)

    def _request(self, mgeid: bytes, mjn: str, periodic: bool) -> Effects:
        """Send a JOIN REQUEST hop by hop up the path that the data will come down. The unicast route towards
        the MJN may be another path."""
        messenger = self._messenger
        if not (upstream := messenger.routes.path(mjn, messenger.router.name)[:-1]):
            return ()
        hops = (*(Hop(messenger.na(router)) for router in upstream), self._own_hop(mgeid))
        request = Message(Kind.JOIN_REQUEST, mgeid, items=hops)
        return messenger.send(upstream[-1], request, messenger.neighbours[upstream[-1]], periodic)
