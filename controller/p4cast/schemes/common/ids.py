"""Multicast group ids on one switch."""

from collections import deque
from collections.abc import Hashable

from p4cast.errors import RunError
from p4cast.runtime.entities import MAX_GROUP_ID

FIRST_FREE = 64  # include/bift.p4 uses the lower ids


class Ids:
    """Gives each key a number. A released number is used again only when no new one is left, so that a packet
    that is still in the switch is not replicated by another group with the old number."""

    def __init__(self, owner: str, first: int = FIRST_FREE, last: int = MAX_GROUP_ID) -> None:
        self._owner, self._next, self._last = owner, first, last
        self._given: dict[Hashable, int] = {}
        self._returned: deque[int] = deque()

    def of(self, key: Hashable) -> int:
        if key not in self._given:
            if self._next <= self._last:
                self._given[key], self._next = self._next, self._next + 1
            elif self._returned:
                self._given[key] = self._returned.popleft()
            else:
                raise RunError(f'switch "{self._owner}" has used all of its {len(self._given):,} ids')
        return self._given[key]

    def release(self, key: Hashable) -> None:
        if key in self._given:
            self._returned.append(self._given.pop(key))
