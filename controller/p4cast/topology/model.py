"""A topology: switches, the links between them, and the hosts that hang off them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

DEFAULT_QUEUE = 1000  # packets, as in Linux


@dataclass(frozen=True, slots=True)
class Shaping:
    """What a link does to the frames that cross it, in each direction."""

    delay: float | None = None  # seconds; None leaves it to the engine
    loss: float = 0  # the chance that a frame is lost
    bandwidth: float | None = None  # bits per second; None is unlimited
    queue: int | None = DEFAULT_QUEUE  # the data packets that may wait for the link; None is unlimited

    @property
    def affects_frames(self) -> bool:
        """A queue alone has no effect: frames wait only for a link that has a bandwidth."""
        return bool(self.delay or self.loss or self.bandwidth)


UNSHAPED = Shaping()


@dataclass(frozen=True, slots=True)
class Link:
    """A two-way link between two switches. `Shaping` explains its delay, loss, bandwidth and queue."""

    a: str
    b: str
    cost: float = 1
    delay: float | None = None
    loss: float = 0
    bandwidth: float | None = None
    queue: int | None = DEFAULT_QUEUE
    length: float | None = None  # kilometres

    @property
    def ends(self) -> frozenset[str]:
        return frozenset((self.a, self.b))

    @property
    def shaping(self) -> Shaping:
        return Shaping(self.delay, self.loss, self.bandwidth, self.queue)


@dataclass(frozen=True)
class Topology:
    """Plain data. Order matters: it numbers ports and addresses, and it breaks ties between routes.

    Names are unique across switches and hosts, and two switches share at most one link.
    """

    switches: tuple[str, ...]
    links: tuple[Link, ...]
    hosts: Mapping[str, str]  # host -> its switch
    name: str = "topology"
    positions: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # (x, y) or (east, north)
    notes: tuple[str, ...] = ()  # what a reader merged or dropped
    host_links: Mapping[str, Shaping] = field(default_factory=dict)  # by host; only those that are shaped
    geographic: bool = False  # the positions are degrees of longitude and latitude, not places in a drawing
