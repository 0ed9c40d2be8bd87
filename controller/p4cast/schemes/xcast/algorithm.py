"""How an Xcast source spreads its receivers over packets. The routers' own split (§2) is all in P4."""

from collections.abc import Sequence
from typing import TypeVar

from p4cast.schemes.xcast.wire import MAX_DESTINATIONS
from p4cast.topology.network import HOST_MTU

T = TypeVar("T")

_OTHER_HEADERS = 20 + 12 + 4 + 8  # bytes of IPv4, Xcast's fixed part, the bitmap and UDP


def split(destinations: Sequence[T], payload_size: int, most: int = MAX_DESTINATIONS) -> list[Sequence[T]]:
    """The destinations of each packet. A packet must not be fragmented, so a large payload leaves room for
    fewer of them. A packet with one destination is sent as plain unicast."""
    room = max(1, min(most, (HOST_MTU - _OTHER_HEADERS - payload_size) // 4))
    return [destinations[start : start + room] for start in range(0, len(destinations), room)]
