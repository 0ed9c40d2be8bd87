"""A workload's failures: at regular times a random link goes down, and later it comes back."""

from collections import deque

import networkx as nx

from p4cast.scenario.model import Event, Fail, Restore
from p4cast.scenario.workloads.dice import Dice
from p4cast.scenario.workloads.membership import Context, rounded
from p4cast.scenario.workloads.spec import FailuresSpec

Ends = tuple[str, str]


def draw(spec: FailuresSpec, duration: float, context: Context) -> list[Event]:
    """Failures and repairs in time order. Every link is back when the duration ends."""
    links = _Links(context)
    at = rounded(spec.every / 2)
    if at >= duration:
        message = f"the first failure would come at {at:g} s, and the workload ends at {duration:g} s"
        raise context.error(message, "failures", "every")
    events: list[Event] = []
    repairs: deque[tuple[float, Ends]] = deque()  # those still to come, in time order
    failures = 0
    while at < duration:
        while repairs and repairs[0][0] <= at:
            repaired_at, repaired = repairs.popleft()
            links.restore(repaired)
            events.append(Event(repaired_at, Restore(link=repaired)))
        link = links.fail_one()
        if link is None:
            advice = "; lower lasting, or raise every" if repairs else ""
            raise context.error(f"at {at:g} s no link between switches is up to fail{advice}", "failures")
        events.append(Event(at, Fail(link=link)))
        repairs.append((min(rounded(at + spec.lasting), duration), link))
        failures += 1
        at = rounded((failures + 0.5) * spec.every)
    return events + [Event(repaired_at, Restore(link=repaired)) for repaired_at, repaired in repairs]


class _Links:
    """The links that the scenario's own steps have left up, and which of them are up now."""

    def __init__(self, context: Context) -> None:
        self._dice = Dice(context.seed, "failures")
        every_link = ((link.a, link.b) for link in context.topology.links)
        self._all = [ends for ends in every_link if context.reader.link_is_up(*ends)]
        self._up = nx.Graph(self._all)
        bridges = {frozenset(ends) for ends in nx.bridges(self._up)}
        self._on_a_cycle = [ends for ends in self._all if frozenset(ends) not in bridges]

    def fail_one(self) -> Ends | None:
        """Take a random link down. It partitions the network only if every link that is up would."""
        for ends in self._dice.shuffled(self._on_a_cycle):
            if self._up.has_edge(*ends):
                self._up.remove_edge(*ends)
                if nx.has_path(self._up, *ends):
                    return ends
                self._up.add_edge(*ends)
        for ends in self._dice.shuffled(self._all):
            if self._up.has_edge(*ends):
                self._up.remove_edge(*ends)
                return ends
        return None

    def restore(self, ends: Ends) -> None:
        self._up.add_edge(*ends)
