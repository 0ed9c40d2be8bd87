"""Tables whose key is an (S,G), as `source_of` and `destination_of` in include/ip_multicast.p4 give it."""

from collections.abc import Iterable

from p4cast.runtime.entities import Entry
from p4cast.schemes.agent import Channel
from p4cast.topology.network import Router


def channel_key(channel: Channel) -> dict[str, int]:
    return {"source": int(channel.source), "group": int(channel.group)}


def channel_numbers(channel: Channel) -> tuple[int, int]:
    """A `Scheme.group_key` for tables with such a key."""
    return int(channel.source), int(channel.group)


def channel_numbers_in(entry: Entry) -> tuple[int, int] | None:
    """The `Scheme.entry_key` that goes with `channel_numbers`."""
    source, group = entry.key("source"), entry.key("group")
    if isinstance(source, int) and isinstance(group, int):
        return source, group
    return None


def count_entries(channel: Channel, entries: Iterable[Entry]) -> int:
    """How many entries have this channel, and nothing more, as their key."""
    match = tuple(sorted(channel_key(channel).items()))
    return sum(entry.match == match for entry in entries)


def source_port(router: Router, channel: Channel) -> int | None:
    """The port of the channel's source, if that is one of the router's own hosts."""
    ports = (port for port in router.host_ports() if port.peer.address(channel.family) == channel.source)
    return next((port.number for port in ports), None)
