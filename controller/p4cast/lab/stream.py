"""One `send` step: its packets, who should get which, and where each was seen."""

import math
from collections import Counter
from enum import IntEnum
from random import Random

import numpy as np
from numpy.typing import NDArray

from p4cast.scenario.model import MIN_PAYLOAD, SendStep
from p4cast.schemes.agent import Group

MAGIC = b"p4\xca\x57"
"""A payload ends with the stream's number, the packet's number and this. At the end of the frame they are
found under any headers, so that observing a link needs no knowledge of the scheme."""


class Standing(IntEnum):
    """What a host may expect of a packet."""

    OUTSIDE = 0  # nothing
    MEMBER = 1  # exactly one copy
    CHANGING = 2  # anything: it is joining or leaving
    REPAIRING = 3  # anything: it is a member, and something has failed or come back
    CUT_OFF = 4  # a member that the source cannot reach


class Tally:
    """Which packets were seen at one place: a bit each."""

    __slots__ = ("bytes", "packets", "repeats", "seen")

    def __init__(self, length: int, keep_repeats: bool) -> None:
        self.seen = bytearray(length + 7 >> 3)
        self.repeats: Counter[int] | None = Counter() if keep_repeats else None
        self.packets = 0
        self.bytes = 0

    def add(self, number: int, size: int) -> None:
        self.packets += 1
        self.bytes += size
        byte, bit = number >> 3, 1 << (number & 7)
        if not self.seen[byte] & bit:
            self.seen[byte] |= bit
        elif self.repeats is not None:
            self.repeats[number] += 1

    def has(self, number: int) -> bool:
        return bool(self.seen[number >> 3] >> (number & 7) & 1)

    def mask(self, length: int) -> NDArray[np.bool_]:
        return np.unpackbits(np.frombuffer(self.seen, np.uint8), count=length, bitorder="little").view(
            np.bool_
        )


class Stream:
    def __init__(self, number: int, send: SendStep, group: Group, step: int) -> None:
        self.send = send
        self.group = group
        self.step = step
        self.length = send.packets
        self.sent = 0
        self.ended: float | None = None  # when the last packet left
        self.prefix = Random(number).randbytes(send.size - MIN_PAYLOAD) + number.to_bytes(4)
        self.links: dict[int, Tally] = {}  # by hop
        self.sockets: dict[str, Tally] = {}  # by host
        self.corrupt = 0
        self.state: dict[str, dict[str, int]] = {}
        self.standings: dict[str, list[tuple[int, Standing]]] = {}  # each holds from that packet on

    def payload(self, number: int) -> bytes:
        return self.prefix + number.to_bytes(4) + MAGIC

    def sent_before(self, now: float, under_way: float) -> int:
        """How many packets had been sent `under_way` seconds ago."""
        if self.ended is not None:
            under_way = max(0, under_way - (now - self.ended))
        return max(0, self.sent - math.ceil(under_way * self.send.rate))

    def mark(self, host: str, standing: Standing, now: float, under_way: float = 0) -> None:
        """From the next packet on, or from those sent in the last `under_way` seconds, a host stands so."""
        first = self.sent_before(now, under_way)
        if first < self.length:
            changes = self.standings.setdefault(host, [])
            while changes and changes[-1][0] >= first:
                changes.pop()
            changes.append((first, standing))

    def standing_of(self, host: str) -> NDArray[np.uint8]:
        """The host's standing for each packet that was sent."""
        standings = np.zeros(self.sent, np.uint8)
        changes = self.standings.get(host, [])
        for (first, standing), (end, _) in zip(changes, [*changes[1:], (self.sent, None)], strict=False):
            standings[first:end] = standing
        return standings
