"""What a GCMR router writes to its switch: one entry of include/tib.p4 for each (S,G) whose tree it is on,
and the entries of gcmr.p4 that a handover needs."""

from collections.abc import Iterable

from p4cast.runtime.entities import entry, replication
from p4cast.schemes.agent import Channel
from p4cast.schemes.common.channels import channel_key
from p4cast.schemes.common.ids import Ids
from p4cast.schemes.common.tib import install_tib
from p4cast.schemes.effects import Effects, Install
from p4cast.schemes.gcmr.wire import Mark


class TibEntry:
    """The entry of one (S,G). Most messages change nothing, so it remembers what the switch holds."""

    def __init__(self, group_ids: Ids, channel: Channel) -> None:
        self._group_ids, self._channel = group_ids, channel
        self._upstream: int | None = None
        self._downstream: set[int] = set()

    def write(self, upstream: int | None, downstream: Iterable[int]) -> Effects:
        """Both are ports. A router with no upstream port has no entry."""
        ports = set() if upstream is None else set(downstream)
        if (upstream, ports) != (self._upstream, self._downstream):
            self._upstream, self._downstream = upstream, ports
            yield install_tib(self._group_ids, self._channel, upstream, ports)


def install_host_ports(ports: Iterable[int]) -> Install:
    """The ports on which a packet loses its mark."""
    return Install("host ports", [entry("host_port", {"port": port}, "remove_mark") for port in ports])


class HandoverEntry:
    """The entry of one (S,G) in the table `handover`."""

    def __init__(self, group_ids: Ids, channel: Channel) -> None:
        self._group_ids, self._channel = group_ids, channel
        self._key = "handover", channel

    def set_mark(self, mark: Mark) -> Install:
        match = channel_key(self._channel)
        return Install(self._key, [entry("handover", match, "set_mark", mark=_bits(mark))])

    def choose_branch(self, mark: Mark, old_port: int, new_port: int, downstream: Iterable[int]) -> Install:
        """Take marked packets from the new port and the others from the old. This overrides the TIB."""
        group_id = self._group_ids.of(self._key)
        # The new port may be downstream too, if that neighbour is itself moving to this router.
        replicas = [(port, 0) for port in downstream if port != old_port]
        choice = entry(
            "handover",
            channel_key(self._channel),
            "choose_branch",
            mark=_bits(mark),
            old_port=old_port,
            new_port=new_port,
            group_id=group_id,
        )
        return Install(self._key, [replication(group_id, replicas), choice])

    def remove(self) -> Install:
        self._group_ids.release(self._key)
        return Install(self._key)


def _bits(mark: Mark) -> int:
    """A packet has room for the router's 16 bits and the serial's lowest 24."""
    return (mark.router << 24) | (mark.serial & 0xFFFFFF)
