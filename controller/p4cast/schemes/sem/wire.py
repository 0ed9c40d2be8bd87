"""SEM's data header and control messages, which all follow an IP header with the protocol PROTO_SEM.

The scapy layers are for crafting and reading packets. Agents use `Message`, which makes the same bytes much
faster.
"""

from enum import IntEnum
from functools import lru_cache
from struct import Struct
from typing import NamedTuple

from scapy.fields import (
    ByteEnumField,
    ByteField,
    ConditionalField,
    FieldListField,
    IntField,
    IP6Field,
    IPField,
    ShortField,
)
from scapy.layers.inet import UDP
from scapy.packet import Packet, bind_layers

from p4cast.schemes.agent import Channel
from p4cast.schemes.common.packets import AddressField, first_byte
from p4cast.schemes.common.parts import pack_address, unpack_address
from p4cast.topology.network import Address

DATA = 0
SOURCE = 0
"""A BRANCH with this `port` comes from the source's router, which sends it to itself to start a tree."""
LAST_GENERATION = 2**31 - 1  # a generation is also its row's priority, which P4Runtime limits to this

_HEADER = Struct("!BBHI16s16s16sHH")
_BUILD, _HAS_BASE = 1, 2  # the bits of the byte `build`


class Kind(IntEnum):
    JOIN = 1
    LEAVE = 2
    BRANCH = 3
    PREVIOUS_BRANCH = 4
    ALIVE = 5
    RETIRE = 6  # not in the paper: it removes the entries that generation `number` has replaced
    MARKER = 7  # not in the paper: it follows the last data of generation `number` to a leaf
    MARKER_ACK = 8


_KINDS = {kind.value: kind for kind in Kind}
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
        ConditionalField(IntField("base", 0), lambda layer: layer.getfieldval("build") & _HAS_BASE),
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
    # The generation of the receiver's entry that a BRANCH refreshes or builds on, or that a RETIRE removes.
    # It is 0 where the message is only about generation `number`.
    base: int = 0

    def __bytes__(self) -> bytes:
        kind, (source, group), number, router, port, build, part, parts, leaves, base = self
        flags = (_BUILD if build else 0) | (_HAS_BASE if base else 0)
        addresses = pack_address(source), pack_address(group), pack_address(router)
        data = _HEADER.pack(kind, flags, port, number, *addresses, part, parts)
        if base:
            data += base.to_bytes(4)
        return data + b"".join(map(pack_address, leaves))


def decode(data: bytes) -> Message | None:
    """None if the bytes are no valid message, such as one that mixes IPv4 and IPv6 addresses."""
    if len(data) < _HEADER.size or data[0] not in _KINDS:
        return None
    kind, flags, port, number, source, group, router, part, parts = _HEADER.unpack_from(data)
    leaves_at = _HEADER.size + (4 if flags & _HAS_BASE else 0)
    if len(data) < leaves_at or part >= parts:
        return None
    channel = _unpack_channel(source, group)
    addresses = _unpack_list(router + data[leaves_at:])
    if not channel or not addresses or type(addresses[0]) is not type(channel.group):
        return None
    build, base = bool(flags & _BUILD), int.from_bytes(data[_HEADER.size : leaves_at])
    return Message(_KINDS[kind], channel, number, addresses[0], port, build, part, parts, addresses[1:], base)


@lru_cache(maxsize=16384)
def _unpack_channel(source: bytes, group: bytes) -> Channel | None:
    channel = Channel(unpack_address(source), unpack_address(group))
    return channel if channel.group.is_multicast and channel.source.version == channel.group.version else None


@lru_cache(maxsize=4096)
def _unpack_list(data: bytes) -> tuple[Address, ...]:
    """The addresses, or none unless they are whole and of one family."""
    if len(data) % 16:
        return ()
    addresses = tuple(unpack_address(data[start : start + 16]) for start in range(0, len(data), 16))
    return addresses if len(set(map(type, addresses))) == 1 else ()


def message_type(frame: bytes, protocol: int) -> str | None:
    return _NAMES.get(first_byte(frame, protocol) or 0)
