"""What one router knows of its groups."""

from dataclasses import dataclass, field
from typing import NamedTuple

from p4cast.runtime.entities import PIPELINE
from p4cast.schemes.agent import Channel


class Lease(NamedTuple):
    """An agreement that a parent sends a group's data to a child. The child calls the parent its feed.

    Leases cannot form a loop, for these reasons. A router grants them only while it is on the main tree, and
    revokes them all when it comes off. It takes a parent only while it is off the tree. It never uses a
    number twice.
    """

    router: str  # the other end
    number: int  # chosen by the parent
    port: int  # towards a neighbour on the main tree; PIPELINE across a stateless sub-tree

    @property
    def stateless(self) -> bool:
        return self.port == PIPELINE


@dataclass
class GroupState:
    """One router's state for one group: its NFT entry, and its part of the GMT."""

    mgeid: bytes
    channel: Channel | None = None  # only edge routers learn it
    source_port: int | None = None  # at the SER
    hosts: list[int] = field(default_factory=list)  # the receivers' ports
    parent: Lease | None = None  # on the main tree
    root: Lease | None = None  # of the stateless sub-tree; if there is one, it feeds the receivers
    children: dict[int, Lease] = field(default_factory=dict)  # out-interfaces and GMT, by number

    @property
    def is_mjn(self) -> bool:
        return self.source_port is not None or self.parent is not None

    @property
    def is_waiting(self) -> bool:
        """Whether this router has receivers but no feed, and so must join."""
        return bool(self.hosts) and not self.is_mjn and self.root is None

    @property
    def needs_parent(self) -> bool:
        return self.source_port is None and bool(self.children or (self.hosts and not self.root))

    @property
    def is_empty(self) -> bool:
        return not self.hosts and not self.is_mjn

    def needs(self, feed: Lease) -> bool:
        """Whether anybody gets data through this feed. A stateless one serves only the router's own hosts."""
        return bool(self.hosts) if feed.stateless else self.needs_parent

    def has_child(self, lease: Lease) -> bool:
        return self.children.get(lease.number) == lease

    def feeds(self) -> list[Lease]:
        """The leases by which this router gets the data."""
        return [lease for lease in (self.parent, self.root) if lease]

    def lose(self, feed: Lease) -> None:
        if feed.stateless:
            self.root = None
        else:
            self.parent = None

    def out_ports(self) -> list[int]:
        """The ports towards the children on the main tree."""
        return [child.port for child in self.children.values() if not child.stateless]

    def rers(self) -> list[str]:
        """The RERs that this router feeds stateless."""
        return [child.router for child in self.children.values() if child.stateless]


class GroupTable(dict[bytes, GroupState]):
    """The groups that have an NFT entry, by MGEID. Their number is the router's load."""

    def get_or_new(self, mgeid: bytes) -> GroupState:
        """A new state is not in the table until it is stored."""
        return self.get(mgeid) or GroupState(mgeid)

    def store(self, group: GroupState) -> None:
        """Keep the group if it needs an NFT entry, and otherwise forget it."""
        if group.is_empty:
            self.pop(group.mgeid, None)
        else:
            self[group.mgeid] = group
