"""What an agent can ask for. An agent does no I/O: its handlers return these.

An agent's effects are carried out in order, and whatever follows an `Install` waits until the switch has
taken it. So "install, then acknowledge" and "flip, then start the drain timer" need no more than their order.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from p4cast.runtime.entities import PIPELINE, Entity
from p4cast.topology.network import Address


@dataclass(frozen=True, slots=True)
class Install:
    """These are now all the entities that the agent wants under `key`; none removes them all.

    Only what differs is written, in an order that leaves no gap (`runtime.reconcile`). Two keys must not
    claim one entry.
    """

    key: Hashable
    entities: Sequence[Entity] = ()
    switch: str | None = None  # a central controller names the switch


@dataclass(frozen=True, slots=True)
class Send:
    """A frame out of a router's port or through its pipeline, or out of a host. MACs are filled in."""

    frame: bytes
    port: int = PIPELINE
    switch: str | None = None  # a central controller names the switch


@dataclass(frozen=True, slots=True)
class SendDatagram:
    """A datagram from an ordinary UDP socket on a host."""

    source_port: int
    address: Address
    port: int
    payload: bytes


@dataclass(frozen=True, slots=True)
class Timer:
    """Call `then(now)` once, after `delay` seconds, in place of any timer with this key.

    The network has not settled while a `pending` timer runs, so retries must be bounded: go on with
    `periodic` ones. An `expiry` timer is a hold time that refreshes keep putting off. Its `state` names
    what expires, as words among channels and addresses: `("subscription of", address, "to", channel)`. A run
    that loses packets after the timer has fired reports it in these words, with names for the addresses.
    """

    key: Hashable
    delay: float
    then: Callable[[float], "Effects"]
    kind: Literal["pending", "periodic", "expiry"] = "pending"
    state: tuple[object, ...] = ()


@dataclass(frozen=True, slots=True)
class Cancel:
    key: Hashable


@dataclass(frozen=True, slots=True)
class Count:
    """Add one to a counter of this agent's, which the result lists beside the switch's own."""

    name: str


@dataclass(frozen=True, slots=True)
class Note:
    """Tell the user something, such as that a source cannot be found. The same text is shown once."""

    text: str


@dataclass(frozen=True, slots=True)
class Changed:
    """What the agent does with data has changed, although no table was written: a source's list of receivers,
    for example. The network has not settled before this moment."""


Effect = Changed | Install | Send | SendDatagram | Timer | Cancel | Count | Note
Effects = Iterable[Effect]
