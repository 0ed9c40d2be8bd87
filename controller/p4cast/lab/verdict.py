"""The verdict on a stream, from what sockets received and links carried, and from nothing else."""

import math

import numpy as np
from numpy.typing import NDArray

from p4cast.lab.stream import Standing, Stream, Tally
from p4cast.result.model import SendResult, Traffic, Transient
from p4cast.topology.network import Network

Mask = NDArray[np.bool_]


def judge(stream: Stream, network: Network, due: int | None = None) -> SendResult:
    """Of a stream that is still under way, only the first `due` packets can be missed."""
    result = SendResult(
        group=stream.group.name,
        sent=stream.sent,
        received={},
        duplicates=0,
        strays=0,
        corrupt=stream.corrupt,
        links={
            str(network.hops[hop]): Traffic(packets=tally.packets, bytes=tally.bytes)
            for hop, tally in sorted(stream.links.items())
        },
        state={switch: stream.state[switch] for switch in network.routers if switch in stream.state},
        outage_ms={},
        source=stream.group.source.name,
        size=stream.send.size,
        rate=stream.send.rate,
        step=stream.step,
    )
    for host in network.hosts:
        if host in stream.standings or network.uplink(host) ^ 1 in stream.links:
            _judge_host(result, stream, network, host, stream.sent if due is None else due)
    if stream.corrupt:
        result.problems.append(f"{_packets(stream.corrupt)} arrived with a changed payload")
    result.ok = not result.problems
    return result


def _judge_host(result: SendResult, stream: Stream, network: Network, host: str, due: int) -> None:
    nothing = Tally(stream.length, keep_repeats=True)
    socket, link = stream.sockets.get(host, nothing), stream.links.get(network.uplink(host) ^ 1, nothing)
    got, arrived = socket.mask(stream.sent), link.mask(stream.sent)
    standing = stream.standing_of(host)
    standing[due:][(standing[due:] != Standing.OUTSIDE) & ~got[due:]] = Standing.CHANGING
    member, outside = standing == Standing.MEMBER, standing == Standing.OUTSIDE
    unsettled = (standing == Standing.CHANGING) | (standing == Standing.REPAIRING)

    if strays := _count(arrived & outside) + _repeats(link, outside):
        result.strays += strays
        result.problems.append(f"{host} is no member, and got {_packets(strays)}")
    if outside.all():
        return
    result.received[host] = _count(got)
    result.expected[host] = _count(member)
    if duplicates := _repeats(socket, member):
        result.duplicates += duplicates
        result.problems.append(f"{host} got {duplicates:,} duplicate{'s' * (duplicates != 1)}")
    if missing := _count(member & ~got):
        result.missing[host] = missing
        if missing > _loss_allowance(stream, network, host, result.expected[host]):
            first = int(np.argmax(member & ~got))
            result.problems.append(
                f"{host} missed {missing:,} of {_packets(result.expected[host])}; "
                f"the first, number {first + 1}, {_last_seen(stream, network, host, first)}"
            )
    if cut_off := _count(standing == Standing.CUT_OFF):
        result.cut_off[host] = cut_off
    if unsettled.any():
        result.transient[host] = Transient(
            sent=_count(unsettled),
            missing=_count(unsettled & ~got),
            duplicates=_repeats(socket, unsettled),
            strays=_count(unsettled & arrived & ~got),
        )
    gap = _longest_run(~got & ~outside & (standing != Standing.CHANGING))
    result.outage_ms[host] = round(gap * 1000 / stream.send.rate, 3)


def _loss_allowance(stream: Stream, network: Network, host: str, expected: int) -> float:
    """What the lossy links upstream of a host may take: their mean, and five standard deviations."""
    kept = math.prod(
        1 - link.loss for hop in _upstream(stream, network, host) if (link := network.hops[hop].link)
    )
    return 0 if kept == 1 else expected * (1 - kept) + 5 * math.sqrt(expected * kept * (1 - kept)) + 2


def _upstream(stream: Stream, network: Network, host: str) -> set[int]:
    """The hops that may have fed a host. A link that lost everything carried nothing, so lossy ones count."""
    into: dict[str, list[int]] = {}
    for index, hop in enumerate(network.hops):
        if index in stream.links:
            into.setdefault(hop.target, []).append(index)
    if network.hosts[host].switch not in into:
        return {index for index, hop in enumerate(network.hops) if hop.link and hop.link.loss and index % 2}
    hops: set[int] = set()
    nodes = [network.hosts[host].switch]
    for node in nodes:
        fresh = [index for index in into.pop(node, []) if index not in hops]
        hops.update(fresh)
        nodes += [network.hops[index].source for index in fresh]
    return hops


def _last_seen(stream: Stream, network: Network, host: str, number: int) -> str:
    """Where a packet came nearest to the host that missed it."""
    reached = {
        network.hops[hop].target: network.hops[hop]
        for hop, tally in stream.links.items()
        if tally.has(number)
    }
    if host in reached:
        return f"reached {host} but not its socket: a wrong address, port or checksum"
    nearest_first = [network.hosts[host].switch]
    known = set(nearest_first)
    for switch in nearest_first:
        if switch in reached:
            return f"was last seen entering {switch} from {reached[switch].source}"
        fresh = [
            port.peer.name for port in network.routers[switch].link_ports() if port.peer.name not in known
        ]
        known.update(fresh)
        nearest_first += fresh
    return f"never left {stream.group.source.name}"


def _count(mask: Mask) -> int:
    return int(np.count_nonzero(mask))


def _repeats(tally: Tally, among: Mask) -> int:
    return sum(count for number, count in (tally.repeats or {}).items() if among[number])


def _longest_run(mask: Mask) -> int:
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return int((edges[1::2] - edges[::2]).max(initial=0))


def _packets(count: int) -> str:
    return f"{count:,} packet{'s' * (count != 1)}"
