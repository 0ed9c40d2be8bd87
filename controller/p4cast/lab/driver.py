"""Carries out one agent's effects, and keeps its timers. `ordering.py` says which effect waits for which."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from p4cast.engines.base import Engine, Handle
from p4cast.errors import RunError
from p4cast.lab.activity import Activity
from p4cast.lab.changes import Change
from p4cast.lab.expiries import ExpiryLog
from p4cast.lab.loops import LoopWatch
from p4cast.lab.messages import MessageCauses, ending
from p4cast.lab.ordering import Ordering, Scope
from p4cast.runtime.entities import Update
from p4cast.runtime.reconcile import Reconciler
from p4cast.schemes.base import Scheme
from p4cast.schemes.effects import (
    Cancel,
    Changed,
    Count,
    Effect,
    Effects,
    Independent,
    Install,
    Note,
    Send,
    SendDatagram,
    Timer,
    flattened,
)

_NO_MAC = bytes(6)
_ROUTES = object()  # in place of an `Install` key, for the writes of the underlay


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


def _kind_of(value: object) -> str:
    return "None" if value is None else f"a value of type {type(value).__name__}"


class Driver:
    def __init__(self, name: str, engine: Engine, scheme: Scheme[Any], books: Books) -> None:
        self._name, self._engine, self._scheme, self._books = name, engine, scheme, books
        self._activity = books.activity
        self._host = engine.network.hosts.get(name)
        self._ordering = Ordering(on_idle=partial(self._activity.writing.discard, name))
        self._wanted: dict[Hashable, Timer] = {}
        self._armed: dict[Hashable, Handle] = {}
        self._timer_causes: dict[Hashable, Change | None] = {}  # of the armed timers

    def do(self, effects: Effects, cause: Change | None = None, received: bytes | None = None) -> None:
        """`cause` is the change that led to these effects, and `received` the frame that they answer."""
        self._take(self.iterate(effects), (), cause, received)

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
        for effect in flattened(effects):
            if isinstance(effect, Cancel) and (cause := self._timer_causes.get(effect.key)):
                return cause
        return None

    def write(self, switch: str, updates: list[Update], cause: Change | None) -> None:
        self._write((), switch, _ROUTES, updates, cause)

    def _take(self, effects: Effects, scope: Scope, cause: Change | None, received: bytes | None) -> None:
        ordering = self._ordering
        for effect in effects:
            # A timer is called off at once, but set only when the writes before it have landed.
            if isinstance(effect, Timer):
                self._forget(effect.key)
                self._wanted[effect.key] = effect
                if effect.kind == "pending":
                    self._activity.pending.add((self._name, effect.key))
            if isinstance(effect, Cancel):
                self._forget(effect.key)
            elif isinstance(effect, Install):
                self._install(effect, scope, cause)
            elif isinstance(effect, Independent):
                self._take(effect.effects, (*scope, effect.key), cause, received)
            elif ordering.unfinished and ordering.must_wait(scope):
                ordering.add(scope, partial(self._carry_out, effect, cause, received))
            else:
                self._carry_out(effect, cause, received)

    def _carry_out(self, effect: Effect, cause: Change | None, received: bytes | None) -> None:
        if isinstance(effect, SendDatagram):
            self._engine.send_datagram(
                self._name, effect.source_port, effect.address, effect.port, effect.payload
            )
        elif isinstance(effect, Send):
            self._send(effect, cause, received)
        elif isinstance(effect, Timer):
            self._arm(effect, cause, received)
        elif isinstance(effect, Changed):
            self._activity.note_write(cause, installs=True)
        elif isinstance(effect, Count):
            self._books.counters.setdefault(self._name, Counter())[effect.name] += 1
        elif isinstance(effect, Note):
            self._books.notes[f"{self._name}: {effect.text}"] = None
        else:
            self._note_ignored(effect)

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

    def _install(self, install: Install, scope: Scope, cause: Change | None) -> None:
        switch = install.switch or self._name
        batches = self._books.reconcilers[switch].want(install.key, install.entities)
        for batch in batches:
            self._write(scope, switch, install.key, batch, cause)
        if not batches and self._ordering.unfinished:
            self._ordering.await_install(scope, switch, install.key)

    def _write(
        self, scope: Scope, switch: str, key: Hashable, updates: list[Update], cause: Change | None
    ) -> None:
        def begin(on_landed: Callable[[], None]) -> None:
            self._books.writes += len(updates)
            self._engine.write(switch, updates, partial(landed, on_landed))

        def landed(on_landed: Callable[[], None]) -> None:
            self._activity.note_write(cause, installs=any(update.kind != "delete" for update in updates))
            self._books.written.add(switch)
            on_landed()

        self._activity.writing.add(self._name)
        self._ordering.add_write(scope, switch, key, updates, begin)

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
