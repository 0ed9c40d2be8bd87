"""Soft state that expired: what it was, where, when, and which of its refreshes the links had dropped."""

from collections import Counter, deque
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from itertools import takewhile
from typing import Any, NamedTuple

from p4cast.files.words import plural
from p4cast.lab.messages import fingerprint
from p4cast.result.model import Expiry
from p4cast.schemes.agent import Channel, Group
from p4cast.schemes.base import Message, Scheme
from p4cast.schemes.effects import Timer
from p4cast.topology.network import Network

WRITE_TIME = 0.05  # seconds that the table writes after an expiry may take
_MOST_EXPIRIES = 20_000
_MOST_DROPS = 20_000


class _DroppedMessage(NamedTuple):
    at: float
    hop: int
    message: Message
    fingerprint: bytes


@dataclass(frozen=True)
class ExpiredState:
    at: float
    node: str
    state: str
    channel: Channel | None  # None if the timer does not say
    nodes: set[str]  # the node, and those that the state names
    refreshed: float
    due: int  # the refreshes that should have come since
    lost: dict[str, int]  # the refreshes that links dropped, by link
    others_lost: int  # the periodic messages dropped meanwhile, if none of them was this refresh

    def in_words(self) -> str:
        if self.lost:
            links = ", ".join(f"{n} on {link}" for link, n in self.lost.items())
            why = f"after {plural(sum(self.lost.values()), 'lost refresh', 'lost refreshes')} ({links})"
        else:
            why = f"after {plural(self.due, 'missed refresh', 'missed refreshes')}"
            if self.others_lost:
                why += f" (links dropped {plural(self.others_lost, 'periodic message')} in that time)"
        return f"State expired on {self.node} at {self.at:.3f} s, {why}: its {self.state}"

    def as_result(self) -> Expiry:
        return Expiry(
            at_ms=round(self.at * 1000, 3),
            node=self.node,
            state=self.state,
            refreshed_ms=round(self.refreshed * 1000, 3),
            lost_refreshes=self.lost,
        )


class ExpiryLog:
    def __init__(self, network: Network, scheme: Scheme[Any], groups: Iterable[Group]) -> None:
        self.expiries: list[ExpiredState] = []
        self._network, self._scheme = network, scheme
        self._drops: deque[_DroppedMessage] = deque(maxlen=_MOST_DROPS)
        self._group_names = {group.channel: f'"{group.name}"' for group in groups}
        nodes = (*network.routers.values(), *network.hosts.values())
        self._node_names: dict[object, str] = {
            known_as: node.name for node in nodes for known_as in (node.name, node.ipv4, node.ipv6)
        }

    def note_drop(self, now: float, hop: int, frame: bytes) -> None:
        if message := self._scheme.describe(frame):
            self._drops.append(_DroppedMessage(now, hop, message, fingerprint(frame)))

    def note_expiry(self, now: float, node: str, timer: Timer, refresh: bytes | None) -> None:
        """`refresh` is the frame that last set the timer."""
        if len(self.expiries) >= _MOST_EXPIRIES:
            return
        refreshed = now - timer.delay
        dropped = list(takewhile(lambda drop: drop.at > refreshed, reversed(self._drops)))
        mark = fingerprint(refresh) if refresh else None
        lost = Counter(
            self._network.hop_name(drop.hop) for drop in reversed(dropped) if drop.fingerprint == mark
        )
        parts = list(_flatten(timer.state or ("timer", timer.key)))
        expired = ExpiredState(
            at=now,
            node=node,
            state=" ".join(map(self._name, parts)),
            channel=next((part for part in parts if isinstance(part, Channel)), None),
            nodes={node, *(self._node_names[part] for part in parts if part in self._node_names)},
            refreshed=refreshed,
            due=int(timer.delay / self._scheme.options.refresh),
            lost=dict(lost),
            others_lost=0 if lost else sum(drop.message.periodic for drop in dropped),
        )
        self.expiries.append(expired)

    def _name(self, part: Hashable) -> str:
        if isinstance(part, Channel):
            return self._group_names.get(part, str(part))
        return self._node_names.get(part, str(part))


def _flatten(parts: Iterable[object]) -> Iterator[Hashable]:
    for part in parts:
        if isinstance(part, tuple) and not isinstance(part, Channel):
            yield from _flatten(part)
        else:
            yield part if isinstance(part, Hashable) else str(part)
