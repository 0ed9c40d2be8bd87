"""Source-specific membership (RFC 4604) between a host and its router, by IGMPv3 and MLDv2."""

from collections.abc import Callable, Iterable
from functools import partial

from p4cast.schemes.agent import Channel, Group, HostAgent, HostContext
from p4cast.schemes.common import igmp
from p4cast.schemes.common.igmp import Kind, Query, Record, Report, message_type
from p4cast.schemes.common.on_link import is_routable, leaves_the_link
from p4cast.schemes.common.repeat import periodically
from p4cast.schemes.effects import Cancel, Count, Effects, Note, Send, Timer
from p4cast.schemes.options import Options
from p4cast.topology.network import Address, Family, Router

__all__ = ["MembershipHost", "Querier", "message_type"]

_FAMILIES: tuple[Family, ...] = ("ipv4", "ipv6")


class MembershipHost(HostAgent[Options]):
    """Sends the reports that a kernel sends for a socket that joins (S,G). A virtual host has no kernel. On a
    real host the kernel sends them too, but the runner cannot tell when."""

    def __init__(self, context: HostContext[Options]) -> None:
        super().__init__(context)
        self._joined: dict[Channel, set[str]] = {}  # groups on different ports may share a channel
        self._answers: dict[Family, list[Send]] = {}  # a cache of the answers to a general query

    def on_join(self, now: float, group: Group) -> Effects:
        self._joined.setdefault(group.channel, set()).add(group.name)
        return self._report_change(Kind.ALLOW, group.channel)

    def on_leave(self, now: float, group: Group) -> Effects:
        if others := self._joined.pop(group.channel, set()) - {group.name}:
            self._joined[group.channel] = others
            return ()
        return self._report_change(Kind.BLOCK, group.channel)

    def on_link(self, now: float, up: bool) -> Effects:
        return self._reports(Kind.ALLOW, self._joined, periodic=False) if up else ()

    def on_packet(self, now: float, frame: bytes) -> Effects:
        if not self._joined or not isinstance(query := igmp.read(frame), Query):
            return ()
        # The RFCs' random delay spreads the answers of many hosts on a link. Here a link has only one host.
        if query.group:
            asked = [channel for channel in self._joined if channel.group == query.group]
            return self._reports(Kind.IS_INCLUDE, asked, periodic=True)
        if query.family not in self._answers:
            asked = [channel for channel in self._joined if channel.family == query.family]
            self._answers[query.family] = self._reports(Kind.IS_INCLUDE, asked, periodic=True)
        return self._answers[query.family]

    def _report_change(self, kind: Kind, channel: Channel) -> Effects:
        """RFC 3376 §5.1 sends a change twice. The second report is periodic, so no step waits for it."""
        self._answers.clear()
        again = Timer(
            ("report", channel),
            self.options.retry,
            lambda _: self._reports(kind, [channel], True),
            "periodic",
        )
        return [*self._reports(kind, [channel], periodic=False), again]

    def _reports(self, kind: Kind, channels: Iterable[Channel], periodic: bool) -> list[Send]:
        records: dict[Family, list[Record]] = {}
        for channel in channels:
            records.setdefault(channel.family, []).append(Record(kind, channel.group, (channel.source,)))
        return [
            Send(frame)
            for family, of_family in records.items()
            for frame in igmp.report_frames(self.host, family, of_family, periodic)
        ]


class Querier:
    """The router's side. It calls `on_change` after a channel has gained or lost a port.

    A port has one host, so a leave takes effect at once, without RFC 3376 §6.4.2's last queries.
    """

    def __init__(self, router: Router, options: Options, on_change: Callable[[Channel], Effects]) -> None:
        self._router, self._options, self._on_change = router, options, on_change
        self._host_ports = [port.number for port in router.host_ports()]
        self._members: dict[Channel, set[int]] = {}
        self._any_source: set[tuple[int, Address]] = set()  # joins without a source that were reported
        max_response = min(options.refresh, options.hold - options.refresh) / 2
        self._queries = [
            igmp.query_frame(router, family, options.refresh, max_response)
            for family in (_FAMILIES if self._host_ports else ())
        ]

    def ports(self, channel: Channel) -> list[int]:
        """The host ports that have a member, in ascending order."""
        return sorted(self._members.get(channel, ()))

    def channels(self) -> list[Channel]:
        return list(self._members)

    def start(self) -> Effects:
        if not self._host_ports:
            return ()
        queries = [Send(query, port) for port in self._host_ports for query in self._queries]
        return (periodically("query", self._options.refresh, lambda now: queries),)

    def on_packet(self, port: int, frame: bytes) -> Effects:
        if port in self._host_ports and isinstance(report := igmp.read(frame), Report):
            for record in report.records:
                if leaves_the_link(record.group):
                    yield from self._on_record(port, record)

    def on_link(self, port: int, up: bool) -> Effects:
        if port not in self._host_ports:
            return
        if up:
            yield from (Send(query, port) for query in self._queries)
        else:
            for channel in self.channels():
                yield from self._remove(channel, port)

    def _on_record(self, port: int, record: Record) -> Effects:
        kind, group, sources = record
        named = [Channel(source, group) for source in sources if is_routable(source, group)]
        if kind in (Kind.IS_INCLUDE, Kind.TO_INCLUDE, Kind.ALLOW):
            for channel in named:
                yield from self._add(channel, port)
        if kind == Kind.BLOCK:
            for channel in named:
                yield from self._remove(channel, port)
        elif kind == Kind.TO_INCLUDE:
            self._any_source.discard((port, group))
            for channel in self.channels():
                if channel.group == group and channel not in named:
                    yield from self._remove(channel, port)
        elif kind in (Kind.IS_EXCLUDE, Kind.TO_EXCLUDE) and (port, group) not in self._any_source:
            self._any_source.add((port, group))
            yield Count("any_source_join")
            yield Note(f"a host joined {group} without naming a source; only (S,G) joins are served")

    def _add(self, channel: Channel, port: int) -> Effects:
        state = ("membership of", self._router.ports[port].peer.name, "in", channel)
        expire = partial(self._expire, channel, port)
        yield Timer(("member", channel, port), self._options.hold, expire, "expiry", state)
        ports = self._members.setdefault(channel, set())
        if port not in ports:
            ports.add(port)
            yield from self._on_change(channel)

    def _expire(self, channel: Channel, port: int, now: float) -> Effects:
        return self._remove(channel, port)

    def _remove(self, channel: Channel, port: int) -> Effects:
        if port in self._members.get(channel, ()):
            self._members[channel].remove(port)
            if not self._members[channel]:
                del self._members[channel]
            yield Cancel(("member", channel, port))
            yield from self._on_change(channel)
