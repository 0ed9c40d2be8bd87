"""§3.2's search in two stages.

The local R covers the vicinity ball, which holds the routers within `radius` hops. If it finds no tree, the
global R goes to the edge of the ball, and is flooded outwards from there.
"""

from collections.abc import Callable

from p4cast.schemes.agent import Channel
from p4cast.schemes.effects import Effects, Note
from p4cast.schemes.gcmr import algorithm
from p4cast.schemes.gcmr.algorithm import HERE, Distance
from p4cast.schemes.gcmr.flood import EchoFlood, FoundBranch, Visit
from p4cast.schemes.gcmr.options import GcmrOptions
from p4cast.schemes.gcmr.states import Event
from p4cast.schemes.gcmr.wire import MOVE, PROBE, Kind, Message, Stage


class Search(EchoFlood):
    """Two flags of the R change the search.

    With PROBE it has no hop limit, and a router on the tree that it reaches asks for a repair.

    With MOVE it looks for a branch that costs less than `bound`, the cost of the origin's spur. The `routers`
    of the spur count as off the tree, and the search does not enter the origin's own subtree.
    """

    answer_kind = Kind.ANSWER
    on_probe: Callable[[float], Effects] | None = None  # it is called at most once
    on_end: Callable[[float, "Search", Visit], Effects] | None = None  # set only at the origin

    def distance_on_arrival(self, port: int, message: Message) -> Distance:
        return message.distance.plus(self.neighbours.weights[port])

    def beats(self, stage: Stage, one: Distance, other: Distance) -> bool:
        return algorithm.beats(one, other, limited=self._hop_limit(stage) is not None)

    def is_useless(self, stage: Stage, distance: Distance) -> bool:
        request = self.request
        if request.flags & MOVE and (distance.cost >= request.bound.cost or request.origin in self.tree.path):
            return True
        return super().is_useless(stage, distance)

    def on_visit(self, now: float, visit: Visit) -> Effects:
        self.tree.step(Event.LOCAL_R if visit.stage == Stage.LOCAL else Event.GLOBAL_R)
        own, ports = self.neighbours.own, self.neighbours.routers
        hop_limit = self._hop_limit(visit.stage)
        local_visit = self.visits.get((Stage.LOCAL, visit.distance)) if visit.stage == Stage.GLOBAL else None
        if visit.askers and self.tree.is_joined and own not in self.request.routers:
            # R has found the tree.
            visit.best = FoundBranch(visit.distance, own, None)
            if self.request.flags & PROBE and (ask_for_repair := self.on_probe):
                self.on_probe = None
                yield from ask_for_repair(now)
        elif hop_limit is not None and visit.distance.hops >= hop_limit:
            # R may go no further. A global search can continue from here, if there is another link.
            visit.needs_next_stage = visit.stage == Stage.LOCAL and len(ports) > 1
        elif not local_visit:
            yield from self.forward(visit, ports)
        elif local_visit.needs_next_stage:
            # The global R is at the edge of the ball, and goes outwards.
            yield from self.forward(visit, (port for port in ports if port not in local_visit.askers))
        else:
            # The global R is inside the ball, which has been searched already. It goes towards the edge.
            yield from self.forward(visit, sorted(local_visit.onward))

    def question(self, visit: Visit, port: int) -> Message:
        return self.request._replace(stage=visit.stage, distance=visit.distance)

    def on_stage_end(self, now: float, visit: Visit) -> Effects:
        if visit.stage == Stage.LOCAL and not visit.best and self.neighbours.options.budget != 0:
            yield from self.begin(now, Stage.GLOBAL)
        elif self.on_end:
            yield from self.on_end(now, self, visit)

    def next_hop(self, port: int, join: Message) -> tuple[int, Message] | None:
        visit = self.visits.get((join.stage, self.distance_on_arrival(port, join)))
        return self.best_hop(visit) if visit else None

    def best_hop(self, visit: Visit) -> tuple[int, Message] | None:
        """The port that gave the best answer, and the J to send there."""
        if not visit.best or visit.best.port is None:
            return None
        port = visit.best.port
        return port, self.question(visit, port)._replace(kind=Kind.JOIN, bound=HERE, routers=())

    def _hop_limit(self, stage: Stage) -> int | None:
        options = self.neighbours.options
        if self.request.flags & PROBE:
            return None
        return options.radius if stage == Stage.LOCAL else algorithm.reach(options.radius, options.budget)


def source_not_found(channel: Channel, options: GcmrOptions, is_first_join: bool) -> Note:
    """The note names the options that limited the search. The budget limits only a router's first join."""
    limits = ""
    if options.budget is not None and is_first_join:
        limits += f" within radius {options.radius} and budget {options.budget}"
    if options.min_bandwidth is not None:
        limits += " over the links that min_bandwidth allows"
    return Note(f"cannot find the source of {channel}{limits}; it keeps trying")
