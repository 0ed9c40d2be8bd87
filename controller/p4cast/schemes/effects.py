"""What an agent can ask for. An agent does no I/O: its handlers return these.

An agent's effects are carried out in order, and whatever follows an `Install` waits until the switch has
the entries. So to acknowledge a message only when its entries are in place, yield `Install` and then `Send`.
An agent that serves many groups uses `Independent`, so that one group does not wait for another's writes.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from p4cast.runtime.entities import PIPELINE, Entity
from p4cast.topology.network import Address


@dataclass(frozen=True, slots=True)
class Install:
    """All the entries and multicast groups that the agent now wants under `key`. An empty list removes them.

    Only the differences are written, in an order that loses no packet (`runtime.reconcile`). The same entry
    must not be installed under two keys.
    """

    key: Hashable
    entities: Sequence[Entity] = ()
    switch: str | None = None  # a central controller names the switch


@dataclass(frozen=True, slots=True)
class Send:
    """Send a frame from a host, out of a router's port, or through its pipeline. MACs are filled in."""

    frame: bytes
    port: int = PIPELINE
    switch: str | None = None  # a central controller names the switch


@dataclass(frozen=True, slots=True)
class SendDatagram:
    """Send a datagram from an ordinary UDP socket on a host."""

    source_port: int
    address: Address
    port: int
    payload: bytes


@dataclass(frozen=True, slots=True)
class Timer:
    """Call `then(now)` once, after `delay` seconds. It replaces any running timer with the same key.

    There are three kinds:

    - `pending`: the network has not settled while it runs. So use it for only a few retransmissions, and
      then go on with `periodic` timers, as `common.repeat` does.
    - `periodic`: routine work, such as a refresh, which no step waits for.
    - `expiry`: a hold time, which each refresh starts again. Its `state` names what expires, in words mixed
      with channels and addresses: `("subscription of", address, "to", channel)`. A run that loses packets
      after the timer has fired reports it in these words, with names in place of the addresses.
    """

    key: Hashable
    delay: float
    then: Callable[[float], "Effects"]
    kind: Literal["pending", "periodic", "expiry"] = "pending"
    state: tuple[object, ...] = ()


@dataclass(frozen=True, slots=True)
class Cancel:
    """Stop the timer with this key, if one is running."""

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


@dataclass(frozen=True, slots=True, init=False)
class Independent:
    """Effects that need not wait for those of an `Independent` with another key, such as another group's.

    They stay in order among themselves, with those under the same key from any handler, and with all effects
    outside any `Independent`. One may hold others, and the same then applies inside it. A timer that is set
    in one does not fire in it: its function must use `Independent` too.

    `effects` is read at once, so a generator runs just as it would with `yield from`.
    """

    key: Hashable
    effects: tuple["Effect", ...]

    def __init__(self, key: Hashable, effects: "Effects") -> None:
        object.__setattr__(self, "key", key)
        object.__setattr__(self, "effects", tuple(effects))


Effect = Changed | Install | Send | SendDatagram | Timer | Cancel | Count | Note | Independent
Effects = Iterable[Effect]


def flattened(effects: Effects) -> Iterator[Effect]:
    """The effects in order, with each `Independent` replaced by those that it holds."""
    for effect in effects:
        if isinstance(effect, Independent):
            yield from flattened(effect.effects)
        else:
            yield effect
