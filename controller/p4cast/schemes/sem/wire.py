"""SEM's data header and control messages, which all follow an IP header with the protocol PROTO_SEM.

The scapy layers are for crafting and reading packets. Agents use `Message`, which makes the same bytes much
faster.
"""

from enum import IntEnum
from struct import Struct
from typing import NamedTuple

from scapy.fields import ByteEnumField, ByteField, FieldListField, IntField, IP6Field, IPField, ShortField
from scapy.layers.inet import UDP
from scapy.packet import Packet, bind_layers

from p4cast.schemes.agent import Channel
from p4cast.schemes.common.packets import AddressField, first_byte
from p4cast.schemes.common.parts import pack_address, unpack_address
from p4cast.topology.network import Address

DATA = 0
SOURCE = 0
"""A BRANCH with this `port` comes from the source's router, which sends it to itself to start a tree."""

_HEADER = Struct("!B?HI16s16s16sHH")


class Kind(IntEnum):
    JOIN = 1
    LEAVE = 2
    BRANCH = 3
    PREVIOUS_BRANCH = 4
    ALIVE = 5
    RETIRE = 6  # not in the paper: it removes the generations before `number`
    MARKER = 7  # not in the paper: it follows the last data of generation `number` to a leaf
    MARKER_ACK = 8


_NAMES = {kind.value: kind.name.lower() for kind in Kind}


class _DataHeader(Packet):
    fields_desc = [
        ByteField("kind", DATA),
        ByteField("next_protocol", 17),
        ShortField("reserved", 0),
        IntField("generation", 0),
    ]


class SemData(Packet):
    name = "SEM data over IPv4"
    fields_desc = [*_DataHeader.fields_desc, IPField("group", "0.0.0.0")]


class SemData6(Packet):
    name = "SEM data over IPv6"
    fields_desc = [*_DataHeader.fields_desc, IP6Field("group", "::")]


bind_layers(SemData, UDP, next_protocol=17)
bind_layers(SemData6, UDP, next_protocol=17)


class SemMessage(Packet):
    name = "SEM"
    fields_desc = [
        ByteEnumField("kind", Kind.JOIN, _NAMES),
        ByteField("build", 0),
        ShortField("port", SOURCE),
        IntField("number", 0),
        AddressField("source"),
        AddressField("group"),
        AddressField("router"),
        ShortField("part", 0),
        ShortField("parts", 1),
        FieldListField("leaves", [], AddressField("leaf")),
    ]


class Message(NamedTuple):
    kind: Kind
    channel: Channel
    number: int  # the generation. In a leaf's own JOIN or LEAVE, the leaf's sequence number
    router: Address  # the sender. In BRANCH the previous branching router, and in LEAVE the one that left
    port: int = SOURCE  # the previous branching router's port towards this branch
    build: bool = False  # True if a BRANCH makes entries and wants an answer, False if it refreshes them
    part: int = 0
    parts: int = 1
    leaves: tuple[Address, ...] = ()

    def __bytes__(self) -> bytes:
        addresses = map(pack_address, (*self.channel, self.router))
        header = _HEADER.pack(
            self.kind, self.build, self.port, self.number, *addresses, self.part, self.parts
        )
        return header + b"".join(map(pack_address, self.leaves))


def decode(data: bytes) -> Message | None:
    """None if the bytes are no valid message, such as one that mixes IPv4 and IPv6 addresses."""
    if len(data) < _HEADER.size or (len(data) - _HEADER.size) % 16 or data[0] not in _NAMES:
        return None
    kind, build, port, number, *packed, part, parts = _HEADER.unpack_from(data)
    packed += (data[start : start + 16] for start in range(_HEADER.size, len(data), 16))
    source, group, router, *leaves = addresses = [*map(unpack_address, packed)]
    if not group.is_multicast or part >= parts or len(set(map(type, addresses))) > 1:
        return None
    return Message(
        Kind(kind), Channel(source, group), number, router, port, build, part, parts, tuple(leaves)
    )


def message_type(frame: bytes, protocol: int) -> str | None:
    return _NAMES.get(first_byte(frame, protocol) or 0)
