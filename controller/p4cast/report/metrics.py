"""The figures by which schemes are compared, each worked out from one Result."""

from collections import Counter
from statistics import fmean
from typing import NamedTuple

from p4cast.render.text import number, percent
from p4cast.report.distributions import delays, joins_first_packet, joins_ready
from p4cast.report.losses import total_losses
from p4cast.report.tree import ObservedTree
from p4cast.result.links import topology_of
from p4cast.result.model import Result

DELIVERY_RATIO = "delivery_ratio"


class Metric(NamedTuple):
    key: str
    title: str
    meaning: str
    digits: int = 0

    def show(self, value: float | None) -> str:
        if self.key == DELIVERY_RATIO:
            return percent(value)
        return number(value, self.digits)


METRICS = (
    Metric(DELIVERY_RATIO, "Delivery ratio", "The share of the owed packets that were delivered"),
    Metric(
        "outage_ms", "Longest outage, ms", "The longest run of packets that one member missed, as time", 1
    ),
    Metric("delivered", "Packets delivered", "Over all members and sends"),
    Metric(
        "copies_per_delivered",
        "Copies per delivered packet",
        "Data packets on all links, divided by the packets delivered",
        2,
    ),
    Metric("bytes_per_delivered", "Bytes per delivered packet", "The same in bytes, as whole frames"),
    Metric("copies", "Copies on links", "Data packets on all links, hosts' links included, over all sends"),
    Metric("kilobytes", "Data kB", "The same in thousands of bytes, as whole frames"),
    Metric("header_bytes", "Header bytes per copy", "The mean bytes of a copy that are not payload", 1),
    Metric("busiest_link", "Busiest link", "The most data packets in one direction of one link"),
    Metric(
        "stretch",
        "Path stretch",
        "The cost of a receiver's path along the tree, divided by the least cost; the mean over receivers",
        2,
    ),
    Metric(
        "state", "Group state", "Entries on all switches: each group at its largest, or a timeline's peak"
    ),
    Metric("fullest_switch", "Fullest switch", "The most of those entries on one switch"),
    Metric(
        "control_messages", "Control messages", "Links crossed by triggered messages; refreshes are left out"
    ),
    Metric("control_kilobytes", "Control kB", "The same in thousands of bytes", 1),
    Metric("writes", "Table writes", "P4Runtime updates once the network was up"),
    Metric(
        "delay_p99_ms",
        "Delay (99%), ms",
        "The one-way delay that 99% of the delivered packets did not exceed",
        1,
    ),
    Metric(
        "ready_ms",
        "Join until ready, ms",
        "The median time until the last entry that a join needed was in place, whatever the stream's rate",
        1,
    ),
    Metric(
        "first_packet_ms",
        "Join to first packet, ms",
        "The median, over joins to a group that was streaming",
        1,
    ),
)
"""In the order in which they are shown."""

Figures = dict[str, float | None]

CSV_COLUMNS = (
    *("copies", "kilobytes", "header_bytes", "busiest_link", "stretch", "state", "fullest_switch"),
    *("control_messages", "control_kilobytes", "writes", "first_packet_ms"),
    *(DELIVERY_RATIO, "outage_ms", "delivered", "copies_per_delivered", "bytes_per_delivered"),
    *("delay_p99_ms", "ready_ms"),
)
"""The order in comparison.csv. A new figure goes at the end, so that no column moves."""


def figures(result: Result) -> Figures:
    """A run that ended early has none: they would look better than those of the runs that finished."""
    if result.error:
        return dict.fromkeys(CSV_COLUMNS)
    found = _delivery(result) | _traffic(result) | _state(result) | _control(result)
    return {key: found[key] for key in CSV_COLUMNS}


def _delivery(result: Result) -> Figures:
    losses = total_losses(result.sends)
    return {
        DELIVERY_RATIO: _ratio(losses.delivered, losses.owed),
        "outage_ms": max((ms for send in result.sends for ms in send.outage_ms.values()), default=None),
        "delivered": losses.delivered,
        "first_packet_ms": joins_first_packet(result).median_ms,
        "delay_p99_ms": delays(result).percentile_ms(99),
        "ready_ms": joins_ready(result).median_ms,
    }


def _traffic(result: Result) -> Figures:
    copies_by_link: Counter[str] = Counter()
    frame_bytes = payload_bytes = 0
    for send in result.sends:
        for link, traffic in send.links.items():
            copies_by_link[link] += traffic.packets
            frame_bytes += traffic.bytes
            payload_bytes += traffic.packets * send.size
    copies, delivered = copies_by_link.total(), total_losses(result.sends).delivered
    topology = topology_of(result)
    stretches = [stretch for send in result.sends for stretch in ObservedTree(send, topology).stretches()]
    return {
        "copies_per_delivered": _ratio(copies, delivered),
        "bytes_per_delivered": _ratio(frame_bytes, delivered),
        "copies": copies,
        "kilobytes": frame_bytes / 1000,
        "header_bytes": _ratio(frame_bytes - payload_bytes, copies),
        "busiest_link": max(copies_by_link.values(), default=0),
        "stretch": fmean(stretches) if stretches else None,
    }


def _state(result: Result) -> Figures:
    series = result.series
    if series.fullest_switch and any("timeline" in step for step in result.scenario.get("steps", ())):
        # Members come and go during a send, so the state at its end says little.
        totals = map(sum, zip(*series.state.values(), strict=True))
        return {"state": max(totals, default=0), "fullest_switch": max(series.fullest_switch)}
    largest: dict[str, Counter[str]] = {}  # for each group, the entries by switch when it had the most
    for send in result.sends:
        held = Counter({switch: sum(kinds.values()) for switch, kinds in send.state.items()})
        largest[send.group] = max(held, largest.get(send.group, held), key=Counter.total)
    by_switch: Counter[str] = sum(largest.values(), Counter())
    return {"state": by_switch.total(), "fullest_switch": max(by_switch.values(), default=0)}


def _control(result: Result) -> Figures:
    return {
        "control_messages": result.control.messages,
        "control_kilobytes": result.control.bytes / 1000,
        "writes": result.control.writes,
    }


def _ratio(part: int, whole: int | None) -> float | None:
    return part / whole if whole else None
