"""The figures by which schemes are compared, each worked out from one Result."""

from collections import Counter
from collections.abc import Sequence
from statistics import fmean, median
from typing import NamedTuple

from p4cast.render.text import number
from p4cast.report.tree import ObservedTree, topology_of
from p4cast.result.model import Result


class Metric(NamedTuple):
    key: str
    title: str
    meaning: str
    digits: int = 0

    def show(self, value: float | None) -> str:
        return number(value, self.digits)


METRICS = (
    Metric("copies", "Copies on links", "Data packets on all links, hosts' included, over all sends"),
    Metric("kilobytes", "Data kB", "The same in thousands of bytes, as whole frames"),
    Metric("header_bytes", "Header B a copy", "The mean bytes of a copy that are not payload", 1),
    Metric("busiest_link", "Busiest link", "The most data packets in one direction of one link"),
    Metric(
        "stretch", "Path stretch", "A receiver's path along the tree over its least-cost path; the mean", 2
    ),
    Metric("state", "Group state", "Entries on all switches, with each group at its largest"),
    Metric("fullest_switch", "Fullest switch", "The most of those entries on one switch"),
    Metric(
        "control_messages", "Control messages", "Links crossed by triggered messages; refreshes are left out"
    ),
    Metric("control_kilobytes", "Control kB", "The same in thousands of bytes", 1),
    Metric("writes", "Table writes", "P4Runtime updates once the network was up"),
    Metric(
        "first_packet_ms",
        "Join to first packet, ms",
        "The median, over joins to a group that was streaming",
        1,
    ),
)

Figures = dict[str, float | None]


def figures(result: Result) -> Figures:
    """A run that ended early has none: they would look better than those of the runs that finished."""
    if result.error:
        return dict.fromkeys(metric.key for metric in METRICS)
    topology = topology_of(result)
    by_link: Counter[str] = Counter()
    largest: dict[str, Counter[str]] = {}
    frames = payloads = 0
    for send in result.sends:
        for link, traffic in send.links.items():
            by_link[link] += traffic.packets
            frames += traffic.bytes
            payloads += traffic.packets * send.size
        held = Counter({switch: sum(kinds.values()) for switch, kinds in send.state.items()})
        largest[send.group] = max(held, largest.get(send.group, held), key=Counter.total)
    by_switch: Counter[str] = sum(largest.values(), Counter())
    stretches = [stretch for send in result.sends for stretch in ObservedTree(send, topology).stretches()]
    waits: Sequence[float] = [
        join.first_packet_ms for join in result.joins if join.first_packet_ms is not None
    ]
    return {
        "copies": by_link.total(),
        "kilobytes": frames / 1000,
        "header_bytes": (frames - payloads) / by_link.total() if by_link else None,
        "busiest_link": max(by_link.values(), default=0),
        "stretch": fmean(stretches) if stretches else None,
        "state": by_switch.total(),
        "fullest_switch": max(by_switch.values(), default=0),
        "control_messages": result.control.messages,
        "control_kilobytes": result.control.bytes / 1000,
        "writes": result.control.writes,
        "first_packet_ms": median(waits) if waits else None,
    }
