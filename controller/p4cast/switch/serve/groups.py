"""Multicast groups and clone sessions over P4Runtime."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from finsy.proto import p4r

from p4cast.runtime.entities import Replication, WriteError, replication
from p4cast.switch.replication import Groups
from p4cast.switch.state import State

Kind = Literal["insert", "modify", "delete"]


class Capacity(NamedTuple):
    groups: int
    nodes: int  # one for each instance of each group


class ReplicationEngine:
    def __init__(self, state: State, capacity: Capacity) -> None:
        self._groups, self._sessions = state.groups, state.clone_sessions
        self._capacity = capacity
        self._nodes = 0
        self._port_sizes: dict[
            tuple[Groups, int], int
        ] = {}  # bytes per port, to answer reads in the same form

    def write(self, kind: Kind, entry: p4r.PacketReplicationEngineEntry) -> None:
        groups, number, replicas = self._parts(entry)
        session = entry.clone_session_entry
        if session.class_of_service or session.packet_length_bytes:
            raise WriteError("UNIMPLEMENTED", "a clone session takes no class of service or length")
        copies = [] if kind == "delete" else [(_port(each), each.instance) for each in replicas]
        group = replication(number, copies)
        if len(group.replicas) < len(copies):
            raise WriteError("INVALID_ARGUMENT", f"group {number} names a replica twice")
        old = groups.written.get(number)
        nodes = self._nodes + _nodes(group) - (_nodes(old) if old else 0)
        if kind == "insert" and not old:
            held = len(self._groups.written) + len(self._sessions.written)
            if held >= self._capacity.groups:
                raise WriteError("RESOURCE_EXHAUSTED", f"there are {held} groups; raise --max-mc-groups")
        # An insert of an existing group, or a change to a missing one, is refused for that reason below.
        is_valid = old is None if kind == "insert" else old is not None
        if is_valid and nodes > self._capacity.nodes:
            cause = f"{nodes} nodes are too many; raise --max-l1-entries and --max-l2-entries"
            raise WriteError("RESOURCE_EXHAUSTED", cause)
        groups.apply(kind, group)
        self._nodes = nodes
        self._port_sizes[groups, number] = max((len(each.port) for each in replicas), default=0)

    def read(self, pattern: p4r.PacketReplicationEngineEntry) -> Iterator[p4r.PacketReplicationEngineEntry]:
        groups, number, _ = self._parts(pattern)
        if number and number not in groups.written:
            raise WriteError("NOT_FOUND", f"no group or session {number}")
        for group in [groups.written[number]] if number else groups.written.values():
            size = self._port_sizes[groups, group.id]
            replicas = [
                p4r.Replica(port=port.to_bytes(size), instance=instance)
                if size and port < 256**size
                else p4r.Replica(egress_port=port, instance=instance)
                for port, instance in sorted(group.replicas)
            ]
            if groups is self._groups:
                entry = p4r.MulticastGroupEntry(multicast_group_id=group.id, replicas=replicas)
                yield p4r.PacketReplicationEngineEntry(multicast_group_entry=entry)
            else:
                session = p4r.CloneSessionEntry(session_id=group.id, replicas=replicas)
                yield p4r.PacketReplicationEngineEntry(clone_session_entry=session)

    def _parts(self, entry: p4r.PacketReplicationEngineEntry) -> tuple[Groups, int, Iterable[p4r.Replica]]:
        if entry.HasField("multicast_group_entry"):
            group = entry.multicast_group_entry
            return self._groups, group.multicast_group_id, group.replicas
        if entry.HasField("clone_session_entry"):
            return self._sessions, entry.clone_session_entry.session_id, entry.clone_session_entry.replicas
        raise WriteError("INVALID_ARGUMENT", "the entry is neither a multicast group nor a clone session")


def _port(replica: p4r.Replica) -> int:
    if replica.HasField("egress_port"):
        return replica.egress_port
    if port := int.from_bytes(replica.port):
        return port
    raise WriteError("INVALID_ARGUMENT", "a replica has no port")


def _nodes(group: Replication) -> int:
    return len({instance for _, instance in group.replicas})
