"""What a controller writes to a switch, as plain values that mean the same on every engine.

Tables, actions, keys and parameters go by their names in the P4 program. A table's or an action's name may
leave out the controls around it wherever the rest is unique, as in P4Info's aliases.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

CPU_PORT = 510
PIPELINE = 0
"""As a packet-out's port: run the frame through ingress, as a packet that the router itself originates."""
MAX_GROUP_ID = 32767
"""BMv2's P4Runtime server refuses multicast group ids above this."""


@dataclass(frozen=True, slots=True)
class Lpm:
    value: int
    length: int

    def __str__(self) -> str:
        return f"{self.value:#x}/{self.length}"


@dataclass(frozen=True, slots=True)
class Ternary:
    value: int
    mask: int

    def __str__(self) -> str:
        return f"{self.value:#x}&&&{self.mask:#x}"


@dataclass(frozen=True, slots=True)
class Range:
    low: int
    high: int

    def __str__(self) -> str:
        return f"{self.low}..{self.high}"


Match = int | Lpm | Ternary | Range


class Entry(NamedTuple):
    """A table entry; build one with `entry`. A key that is left out matches anything.

    As in P4Runtime, a table with a ternary, range or optional key needs a priority, and the highest wins.
    """

    table: str
    match: tuple[tuple[str, Match], ...]
    action: str
    params: tuple[tuple[str, int], ...]
    priority: int = 0

    @property
    def identity(self) -> object:
        """Two entities with the same identity replace each other on a switch."""
        return self.table, self.match, self.priority

    def key(self, name: str) -> Match | None:
        return dict(self.match).get(name)

    def param(self, name: str) -> int:
        return dict(self.params)[name]

    def __str__(self) -> str:
        match = " ".join(f"{name}={_show(value)}" for name, value in self.match)
        params = ", ".join(f"{name}={_show(value)}" for name, value in self.params)
        priority = f" priority={self.priority}" if self.priority else ""
        return f"{self.table} {match}{priority} -> {self.action}({params})"


class Replica(NamedTuple):
    port: int
    instance: int = 0  # egress sees it as egress_rid


class Replication(NamedTuple):
    """A multicast group of the packet replication engine."""

    id: int
    replicas: frozenset[Replica]

    @property
    def identity(self) -> object:
        return self.id

    def __str__(self) -> str:
        copies = " ".join(f"{port}#{instance}" for port, instance in sorted(self.replicas))
        return f"replication {self.id} -> {copies}"


Entity = Entry | Replication


class Update(NamedTuple):
    kind: Literal["insert", "modify", "delete"]
    entity: Entity


class WriteError(Exception):
    """A switch refused an update. `code` is the name of the gRPC status that P4Runtime gives the fault."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


def entry(table: str, match: Mapping[str, Match], action: str, /, priority: int = 0, **params: int) -> Entry:
    """An entry in the form that a switch reads back: names sorted, and wildcards left out."""
    keys = tuple(sorted((name, value) for name, value in match.items() if not _is_wildcard(value)))
    return Entry(table, keys, action, tuple(sorted(params.items())), priority)


def replication(group_id: int, replicas: Iterable[tuple[int, int]]) -> Replication:
    """A multicast group, from (port, instance) pairs."""
    return Replication(group_id, frozenset(Replica(*replica) for replica in replicas))


def _is_wildcard(value: Match) -> bool:
    return (isinstance(value, Ternary) and not value.mask) or (isinstance(value, Lpm) and not value.length)


def _show(value: Match) -> str:
    return hex(value) if isinstance(value, int) and value > 0xFFFF else str(value)
