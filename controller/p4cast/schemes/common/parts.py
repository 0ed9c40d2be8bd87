"""Lists of addresses in control messages: packing them, splitting a long list, and reassembling it."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from typing import Generic, TypeVar

from p4cast.schemes.common.packets import AddressField
from p4cast.topology.network import Address

ItemT = TypeVar("ItemT")
PartT = TypeVar("PartT")

_FIELD = AddressField("address")
_IPV4_MAPPED = bytes(10) + b"\xff\xff"


def pack_address(address: Address) -> bytes:
    """The 16 bytes of an AddressField."""
    packed = address.packed
    return packed if len(packed) == 16 else _IPV4_MAPPED + packed


@lru_cache(maxsize=16384)
def unpack_address(data: bytes) -> Address:
    return _FIELD.m2i(None, data)


def in_parts(items: Sequence[ItemT], size: int) -> list[tuple[ItemT, ...]]:
    """Split a list into parts of at most `size` items. An empty list makes one empty part."""
    return [tuple(items[start : start + size]) for start in range(0, len(items) or 1, size)]


class Reassembly(Generic[PartT]):
    """Collects the parts of one list. Parts may arrive in any order and more than once, so those of a
    retransmission make up for lost ones."""

    def __init__(self) -> None:
        self._edition_and_total = (0, 0)
        self._parts: dict[int, tuple[int, PartT]] = {}  # end -> (start, part)

    def add(self, part: PartT, start: int, end: int, total: int, edition: int = 0) -> bool:
        """Keep a part that covers the places from `start` up to `end`, and say whether all `total` places are
        now covered. A part with another edition or total is from another list, which replaces this one."""
        if self._edition_and_total != (edition, total):
            self._edition_and_total = edition, total
            self.clear()
        self._parts[end] = start, part
        covered = 0
        for part_end in sorted(self._parts):
            part_start, _ = self._parts[part_end]
            if part_start <= covered:
                covered = part_end
        return covered == total

    def in_arrival_order(self) -> list[PartT]:
        return [part for _, part in self._parts.values()]

    def in_list_order(self) -> list[PartT]:
        return [self._parts[end][1] for end in sorted(self._parts)]

    def clear(self) -> None:
        self._parts.clear()


class Parts(Generic[ItemT]):
    """Reassembles a list whose messages say "part 2 of 5", as `in_parts` splits it."""

    def __init__(self) -> None:
        self._reassembly: Reassembly[Sequence[ItemT]] = Reassembly()

    def add(self, edition: int, part: int, parts: int, items: Sequence[ItemT]) -> tuple[ItemT, ...] | None:
        """The whole list if this part completes it, and otherwise None. `part` counts from 0."""
        if not 0 <= part < parts:
            return None
        if not self._reassembly.add(items, part, part + 1, parts, edition):
            return None
        whole = tuple(chain.from_iterable(self._reassembly.in_list_order()))
        self._reassembly.clear()
        return whole
