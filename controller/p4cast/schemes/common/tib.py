"""The entries of include/tib.p4, for the schemes that keep (S,G) state at every router on the tree."""

from collections.abc import Iterable, Mapping

from p4cast.runtime.entities import Entity, Entry, entry, replication
from p4cast.schemes.agent import Channel
from p4cast.schemes.common.channels import channel_key, count_entries
from p4cast.schemes.common.ids import Ids
from p4cast.schemes.effects import Install


def install_tib(ids: Ids, channel: Channel, incoming: int | None, outgoing: Iterable[int] = ()) -> Install:
    """Install a channel's entry, or remove it if `incoming` is None. No copy leaves by the incoming port."""
    key = "tib", channel
    if incoming is None:
        ids.release(key)
        return Install(key)
    match = channel_key(channel)
    ports = set(outgoing) - {incoming}
    entities: list[Entity]
    if len(ports) > 1:
        entities = [
            replication(ids.of(key), ((port, 0) for port in ports)),
            entry("tib", match, "tib_replicate", incoming=incoming, group_id=ids.of(key)),
        ]
    elif ports:
        entities = [entry("tib", match, "tib_forward", incoming=incoming, port=ports.pop())]
    else:
        entities = [entry("tib", match, "tib_discard")]
    return Install(key, entities)


def tib_state(channel: Channel, entries: Iterable[Entry]) -> Mapping[str, int]:
    """What `Scheme.state` gives for the entries of the table `tib`."""
    count = count_entries(channel, entries)
    return {"tib": count} if count else {}
