"""What a GCMR router writes to its switch: one entry of include/tib.p4 for each (S,G) whose tree it is on."""

from collections.abc import Iterable

from p4cast.schemes.agent import Channel
from p4cast.schemes.common.ids import Ids
from p4cast.schemes.common.tib import install_tib
from p4cast.schemes.effects import Effects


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
