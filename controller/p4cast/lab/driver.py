"""Carries out one agent's effects in order, and keeps its timers."""

from collections import Counter, deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from p4cast.engines.base import Engine, Handle
from p4cast.errors import RunError
from p4cast.lab.activity import Activity
from p4cast.lab.changes import Change
from p4cast.lab.expiries import ExpiryLog
from p4cast.lab.loops import LoopWatch
from p4cast.lab.messages import MessageCauses, ending
from p4cast.runtime.entities import Update
from p4cast.runtime.reconcile import Reconciler
from p4cast.schemes.base import Scheme
from p4cast.schemes.effects import (
    Cancel,
    Changed,
    Count,
    Effect,
    Effects,
    Install,
    Note,
    Send,
    SendDatagram,
    Timer,
)

_NO_MAC = bytes(6)


@dataclass
class Books:
    """What the drivers of a run keep together."""

    activity: Activity
    reconcilers: dict[str, Reconciler]
    expiries: ExpiryLog
    loops: LoopWatch
    causes: MessageCauses = field(default_factory=MessageCauses)
    writes: int = 0
    packet_outs: int = 0
    counters: dict[str, Counter[str]] = field(default_factory=dict)
    notes: dict[str, None] = field(default_factory=dict)
    written: set[str] = field(default_factory=set)  # the switches whose tables changed since it was cleared


class _Write(NamedTuple):
    switch: str
    updates: list[Update]


def _kind_of(value: object) -> str:
    return "None" if value is None else f"a value of type {type(value).__name__}"


class Driver:
    def __init__(self, name: str, engine: Engine, scheme: Scheme[Any], books: Books) -> None:
        self._name, self._engine, self._scheme, self._books = name, engine, scheme, books
        self._activity = books.activity
        self._host = engine.network.hosts.get(name)
        self._queue: deque[tuple[Effect | _Write, Change | None, bytes | None]] = deque()
        self._writing = False
        self._wanted: dict[Hashable, Timer] = {}
        self._armed: dict[Hashable, Handle] = {}
        self._timer_causes: dict[Hashable, Change | None] = {}  # of the armed timers

    def do(self, effects: Effects, cause: Change | None = None, received: bytes | None = None) -> None:
        """`cause` is the change that led to these effects, and `received` the frame that they answer."""
        for effect in self.iterate(effects):
            # A timer is called off at once, but set only when the writes before it have landed.
            if isinstance(effect, Timer | Cancel):
                self._forget(effect.key)
            if isinstance(effect, Timer):
                self._wanted[effect.key] = effect
                if effect.kind == "pending":
                    self._activity.pending.add((self._name, effect.key))
            if isinstance(effect, Install):
                switch = effect.switch or self._name
                for batch in self._books.reconcilers[switch].want(effect.key, effect.entities):
                    self._queue.append((_Write(switch, batch), cause, received))
            else:
                self._queue.append((effect, cause, received))
        self._drain()

    def iterate(self, effects: Effects) -> Iterator[Effect]:
        """Begin to read what a handler returned, which an outside scheme may have got wrong."""
        try:
            return iter(effects)  # this runs none of a generator's code, so it hides no error of the agent's
        except TypeError:
            raise RunError(
                f"{self._name}: a handler or a timer of its agent returned {_kind_of(effects)}, and not an "
                "iterable of effects; yield each effect, or return a list of them, or () for none"
            ) from None

    def cause_of_cancelled_timer(self, effects: list[Effect]) -> Change | None:
        """The change that set a running timer which these effects cancel, if there is one."""
        for effect in effects:
            if isinstance(effect, Cancel) and (cause := self._timer_causes.get(effect.key)):
                return cause
        return None

    def write(self, switch: str, updates: list[Update], cause: Change | None) -> None:
        self._queue.append((_Write(switch, updates), cause, None))
        self._drain()

    def _drain(self) -> None:
        while self._queue and not self._writing:
            item, cause, received = self._queue.popleft()
            if isinstance(item, SendDatagram):
                self._engine.send_datagram(
                    self._name, item.source_port, item.address, item.port, item.payload
                )
            elif isinstance(item, Send):
                self._send(item, cause, received)
            elif isinstance(item, _Write):
                self._begin_write(item, cause)
            elif isinstance(item, Timer):
                self._arm(item, cause, received)
            elif isinstance(item, Changed):
                self._activity.note_write(cause, installs=True)
            elif isinstance(item, Count):
                self._books.counters.setdefault(self._name, Counter())[item.name] += 1
            elif isinstance(item, Note):
                self._books.notes[f"{self._name}: {item.text}"] = None
            elif not isinstance(item, Cancel):  # `do` has carried out a Cancel already
                self._note_ignored(item)

    def _note_ignored(self, item: object) -> None:
        text = f"{self._name}: its agent gave {_kind_of(item)}, which is not an effect and was ignored"
        if isinstance(item, Iterator | list):
            text += '; use "yield from" for several effects'
        self._books.notes[text] = None

    def _send(self, send: Send, cause: Change | None, received: bytes | None) -> None:
        frame = send.frame
        message = self._scheme.describe(frame)
        if message and not message.periodic:
            self._books.causes.remember(frame, cause)
            if not self._host:
                self._activity.note(cause)
        if self._host:
            gateway = self._engine.network.routers[self._host.switch].mac.to_bytes(6)
            macs = (gateway if frame[:6] == _NO_MAC else frame[:6]) + self._host.mac.to_bytes(6)
            self._engine.send_frame(self._name, macs + frame[12:])
            return
        is_passed_on = received is not None and ending(received) == ending(frame)
        if not is_passed_on:
            self._books.loops.note_sent(ending(frame))
        self._books.packet_outs += 1
        self._engine.packet_out(send.switch or self._name, send.port, frame)

    def _begin_write(self, write: _Write, cause: Change | None) -> None:
        def landed() -> None:
            self._writing = False
            self._activity.writing.discard(self._name)
            self._activity.note_write(
                cause, installs=any(update.kind != "delete" for update in write.updates)
            )
            self._books.written.add(write.switch)
            self._drain()

        self._writing = True
        self._activity.writing.add(self._name)
        self._books.writes += len(write.updates)
        self._engine.write(write.switch, write.updates, landed)

    def _arm(self, timer: Timer, cause: Change | None, received: bytes | None) -> None:
        if self._wanted.get(timer.key) is timer:
            if timer.kind != "pending":
                cause = None  # refreshes and expiries belong to no change
            self._timer_causes[timer.key] = cause
            when = self._engine.now() + timer.delay
            self._armed[timer.key] = self._engine.call_at(when, partial(self._fire, timer, cause, received))

    def _fire(self, timer: Timer, cause: Change | None, received: bytes | None) -> None:
        self._forget(timer.key)
        now = self._engine.now()
        if timer.kind != "periodic":
            if self._name in self._engine.network.routers:
                self._activity.note_switch_timer(cause)
            else:
                self._activity.note(cause)
        if timer.kind == "expiry":
            self._books.expiries.note_expiry(now, self._name, timer, received)
        self.do(timer.then(now), cause)

    def _forget(self, key: Hashable) -> None:
        if self._wanted.pop(key, None):
            self._activity.pending.discard((self._name, key))
            self._timer_causes.pop(key, None)
            if handle := self._armed.pop(key, None):
                handle.cancel()
