"""The running counts of control traffic, in plain objects that are quicker to change than a result."""

from dataclasses import dataclass, field
from typing import NamedTuple

from p4cast.result.model import Control, Messages


class Sighting(NamedTuple):
    """A triggered message on a link."""

    at: float
    hop: int
    type: str


@dataclass(slots=True)
class MessageCounts:
    messages: int = 0
    bytes: int = 0
    by_type: dict[str, int] = field(default_factory=dict)

    def add(self, kind: str, size: int) -> None:
        self.messages += 1
        self.bytes += size
        self.by_type[kind] = self.by_type.get(kind, 0) + 1


@dataclass(slots=True)
class ControlCounts(MessageCounts):
    """Its own counts are those of triggered messages."""

    periodic: MessageCounts = field(default_factory=MessageCounts)
    packet_ins: int = 0

    def as_result(self, writes: int, packet_outs: int) -> Control:
        periodic = self.periodic
        return Control(
            messages=self.messages,
            bytes=self.bytes,
            by_type=dict(self.by_type),
            periodic=Messages(
                messages=periodic.messages, bytes=periodic.bytes, by_type=dict(periodic.by_type)
            ),
            writes=writes,
            packet_ins=self.packet_ins,
            packet_outs=packet_outs,
        )
