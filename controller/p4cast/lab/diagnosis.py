"""Words for a loss or a stray that nothing excuses: where the packet was seen, and what may be the cause."""

from collections.abc import Iterator, Mapping

import numpy as np

from p4cast.files.words import plural
from p4cast.lab.account import HostAccount, count
from p4cast.lab.expiries import WRITE_TIME, ExpiredState
from p4cast.lab.stream import Stream
from p4cast.topology.network import Hop, Network

_MOST_EXPIRIES = 2
_CHANGES = {"joining": "its join", "leaving": "its leave", "repairing": "the failure or repair"}


class Diagnosis:
    """`counters` are the P4 programs', by switch."""

    def __init__(
        self,
        network: Network,
        counters: Mapping[str, Mapping[str, int]] | None = None,
        transit_time: float = 0,
    ) -> None:
        self._transit_time = transit_time + WRITE_TIME
        self._network, self._counters = network, counters or {}

    def of_loss(self, account: HostAccount) -> str:
        stream, host = account.reception.stream, account.reception.host
        first = int(np.argmax(account.unexplained))
        missed = f"{count(account.unexplained):,} of {plural(count(account.owed), 'packet')}"
        besides = ""
        if explained := sum(account.lost.values()) - account.lost["unexplained"]:
            besides = f", besides {explained:,} with a known cause"
        fate = self._fate(stream, host, first)
        sentences = [
            f"{host} missed {missed}{besides}; the first, number {first + 1}, {fate}",
            *self._closed_window(account, first),
            *self._expired_state(account, first),
        ]
        return ". ".join(sentences)

    def of_strays(self, account: HostAccount, copies: int, first: int) -> str:
        host = account.reception.host
        text = f"{host} is no member, and got {plural(copies, 'packet')}; the first was number {first + 1}"
        leaves = [
            each.change for each in account.windows if each.change.kind == "leave" and each.end <= first
        ]
        if not leaves:
            return text
        leave = leaves[-1]
        closed = "deadline passed" if leave.latest_end == leave.deadline else "window closed"
        text += f". It left at {leave.began:.3f} s, and the {closed} at {leave.latest_end:.3f} s"
        if leave.dropped_messages:
            text += f". Links dropped these of its messages: {', '.join(leave.dropped_messages)}"
        return text

    def _fate(self, stream: Stream, host: str, number: int) -> str:
        hop = self._nearest_sighting(stream, host, number)
        if hop is None:
            return f"never left {stream.group.source.name}"
        if hop.target == host:
            return f"reached {host} but not its socket: a wrong address, port or checksum"
        fate = f"was last seen entering {hop.target} from {hop.source}"
        if counted := [f"{n:,} {name}" for name, n in self._counters.get(hop.target, {}).items() if n]:
            fate += f" ({hop.target} has counted {', '.join(counted)})"
        return fate

    def _nearest_sighting(self, stream: Stream, host: str, number: int) -> Hop | None:
        """The hop on which a packet came nearest to a host."""
        hops = self._network.hops
        entered = {hops[hop].target: hops[hop] for hop, tally in stream.links.items() if tally.has(number)}
        if host in entered:
            return entered[host]
        nearest_first = [self._network.hosts[host].switch]
        known = set(nearest_first)
        for switch in nearest_first:
            if switch in entered:
                return entered[switch]
            for port in self._network.routers[switch].link_ports():
                if port.peer.name not in known:
                    known.add(port.peer.name)
                    nearest_first.append(port.peer.name)
        return None

    def _closed_window(self, account: HostAccount, first: int) -> Iterator[str]:
        """If the loss began inside a window and outlasted it."""
        if first == 0 or account.reception.got[first - 1]:
            return
        for window in account.windows:
            if window.end == first:
                change = window.change
                what = f"{_CHANGES[window.cause]} at {change.began:.3f} s"
                if change.latest_end == change.deadline:
                    allowed = change.deadline - change.began
                    yield f"The deadline for {what} passed after {allowed:g} s, with no delivery"
                else:
                    yield f"After {what}, the network settled at {change.latest_end:.3f} s with no delivery"
                if change.dropped_messages:
                    yield f"Links dropped these of its messages: {', '.join(change.dropped_messages)}"
                return

    def _expired_state(self, account: HostAccount, first: int) -> Iterator[str]:
        """The expiries that fit the loss in time, with those nearest to the member's path first."""
        reception, stream = account.reception, account.reception.stream
        last_got = reception.last_got(0, first)
        path = {reception.host, self._network.hosts[reception.host].switch}
        if last_got is not None:
            path |= reception.paths.nodes_of(reception.route(last_got))
        missed_at = stream.time_of(first)

        def fits(expiry: ExpiredState) -> bool:
            if expiry.channel not in (None, stream.group.channel):
                return False
            # Word of an expiry takes time to spread, and a packet takes time to travel.
            if last_got is not None and expiry.at < stream.time_of(last_got) - self._transit_time:
                return False
            return expiry.at < missed_at + self._transit_time

        def distance(expiry: ExpiredState) -> tuple[int, float]:
            return len(expiry.nodes - path), abs(expiry.at - missed_at)

        nearest = sorted(filter(fits, stream.expiries), key=distance)[:_MOST_EXPIRIES]
        for expiry in sorted(nearest, key=lambda expiry: expiry.at):
            yield expiry.in_words()
