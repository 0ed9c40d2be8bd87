"""The control plane at work: it hands events to a scheme's agents, and carries out their effects."""

from collections import Counter, deque
from collections.abc import Hashable, Iterator
from functools import partial
from random import Random
from typing import Any

from p4cast.engines.base import Engine, Handle
from p4cast.runtime.entities import Entity, Update
from p4cast.runtime.reconcile import Reconciler
from p4cast.runtime.underlay import RouteTables, next_hops
from p4cast.schemes.agent import (
    CentralAgent,
    CentralContext,
    HostAgent,
    HostContext,
    RouterAgent,
    RouterContext,
    Underlay,
)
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
from p4cast.topology.routes import Routes

CENTRAL = "(controller)"
_NO_MAC = bytes(6)


class _Driver:
    """One agent's effects, in order, and its timers."""

    def __init__(self, plane: "ControlPlane", name: str) -> None:
        self._plane, self._engine, self.name = plane, plane.engine, name
        self._host = plane.engine.network.hosts.get(name)
        self._queue: deque[Effect | tuple[str, list[Update]]] = deque()
        self._writing = False
        self._wanted: dict[Hashable, Timer] = {}
        self._armed: dict[Hashable, Handle] = {}

    def do(self, effects: Effects) -> None:
        # A timer is called off at once, but set only when the writes before it have landed.
        for effect in effects:
            if isinstance(effect, Timer | Cancel):
                self._forget(effect.key)
            if isinstance(effect, Timer):
                self._wanted[effect.key] = effect
                if effect.kind == "pending":
                    self._plane.pending.add((self.name, effect.key))
            if isinstance(effect, Install):
                switch = effect.switch or self.name
                batches = self._plane.reconcilers[switch].want(effect.key, effect.entities)
                self._queue.extend((switch, batch) for batch in batches)
            else:
                self._queue.append(effect)
        self._drain()

    def write(self, switch: str, updates: list[Update]) -> None:
        self._queue.append((switch, updates))
        self._drain()

    def _drain(self) -> None:
        while self._queue and not self._writing:
            item = self._queue.popleft()
            if isinstance(item, SendDatagram):
                self._engine.send_datagram(self.name, item.source_port, item.address, item.port, item.payload)
            elif isinstance(item, Send):
                self._send(item)
            elif isinstance(item, tuple):
                self._writing = True
                self._plane.writing.add(self.name)
                self._plane.writes += len(item[1])
                self._engine.write(*item, self._landed)
            elif isinstance(item, Timer):
                if self._wanted.get(item.key) is item:
                    when = self._engine.now() + item.delay
                    self._armed[item.key] = self._engine.call_at(when, partial(self._fire, item))
            elif isinstance(item, Changed):
                self._plane.stir()
            elif isinstance(item, Count):
                self._plane.counters.setdefault(self.name, Counter())[item.name] += 1
            elif isinstance(item, Note):
                self._plane.notes[f"{self.name}: {item.text}"] = None

    def _send(self, send: Send) -> None:
        frame = send.frame
        if self._host:
            gateway = self._engine.network.routers[self._host.switch].mac.to_bytes(6)
            macs = (gateway if frame[:6] == _NO_MAC else frame[:6]) + self._host.mac.to_bytes(6)
            self._engine.send_frame(self.name, macs + frame[12:])
        else:
            self._plane.packet_outs += 1
            self._plane.stir_unless_periodic(frame)
            self._engine.packet_out(send.switch or self.name, send.port, frame)

    def _landed(self) -> None:
        self._writing = False
        self._plane.writing.discard(self.name)
        self._plane.stir()
        self._drain()

    def _fire(self, timer: Timer) -> None:
        self._forget(timer.key)
        if timer.kind != "periodic":
            self._plane.stir()
        self.do(timer.then(self._engine.now()))

    def _forget(self, key: Hashable) -> None:
        if self._wanted.pop(key, None):
            self._plane.pending.discard((self.name, key))
            if handle := self._armed.pop(key, None):
                handle.cancel()


class ControlPlane:
    def __init__(self, engine: Engine, scheme: Scheme[Any], seed: int) -> None:
        self.engine = engine
        self._scheme = scheme
        network = engine.network
        self.reconcilers = {switch: Reconciler() for switch in network.routers}
        self.pending: set[tuple[str, Hashable]] = set()  # timers, by agent and key
        self.writing: set[str] = set()  # agents that wait for a write
        self.activity = 0  # grows with everything that shows the network not to have settled
        self.last_activity = 0.0
        self.writes = self.packet_outs = 0
        self.counters: dict[str, Counter[str]] = {}
        self.notes: dict[str, None] = {}

        self.underlay = Underlay(network, Routes(network)) if scheme.routed else None
        self._route_tables = RouteTables(network)
        options = scheme.options
        self.routers: dict[str, RouterAgent[Any]] = {}
        if scheme.Router:
            for name, router in network.routers.items():
                context = RouterContext(router, options, Random(f"{seed} {name}"), self.underlay)
                self.routers[name] = scheme.Router(context)
        self.hosts: dict[str, HostAgent[Any]] = {
            name: scheme.Host(
                HostContext(host, network.routers[host.switch], options, Random(f"{seed} {name}"))
            )
            for name, host in network.hosts.items()
        }
        self.central: CentralAgent[Any] | None = None
        if scheme.Central:
            view = self.underlay or Underlay(network, Routes(network))
            self.central = scheme.Central(CentralContext(view, options, Random(seed)))
        self._drivers = {name: _Driver(self, name) for name in (*network.routers, *network.hosts, CENTRAL)}

    def base_entities(self, switch: str) -> Iterator[Entity]:
        router = self.engine.network.routers[switch]
        yield from next_hops(router)
        if self.underlay:
            yield from self._route_tables.entries(router, self.underlay.routes)

    def start(self) -> None:
        for name, agent in {
            **self.routers,
            **({CENTRAL: self.central} if self.central else {}),
            **self.hosts,
        }.items():
            self.do(name, agent.start(self.engine.now()))

    def do(self, agent: str, effects: Effects) -> None:
        """Carry out effects in the name of a switch's agent, a host's, or CENTRAL."""
        self._drivers[agent].do(effects)

    def is_idle(self) -> bool:
        return not self.pending and not self.writing

    def stir(self) -> None:
        self.activity += 1
        self.last_activity = self.engine.now()

    def stir_unless_periodic(self, frame: bytes) -> None:
        message = self._scheme.describe(frame)
        if message and not message.periodic:
            self.stir()

    def on_packet_in(self, switch: str, port: int, frame: bytes) -> None:
        self.stir_unless_periodic(frame)
        if router := self.routers.get(switch):
            self.do(switch, router.on_packet(self.engine.now(), port, frame))
        elif self.central:
            self.do(CENTRAL, self.central.on_packet(self.engine.now(), switch, port, frame))

    def on_host_packet(self, host: str, frame: bytes) -> None:
        self.do(host, self.hosts[host].on_packet(self.engine.now(), frame))

    def on_link(self, node: str, port: int, up: bool) -> None:
        now = self.engine.now()
        if node in self.hosts:
            self.do(node, self.hosts[node].on_link(now, up))
            return
        if node in self.routers:
            self.do(node, self.routers[node].on_link(now, port, up))
        if self.central:
            self.do(CENTRAL, self.central.on_link(now, node, port, up))

    def reconverge(self, down: set[frozenset[str]]) -> Effects:
        """Give every switch the routes that avoid these links, and then tell the agents."""
        if self.underlay:
            network, now = self.engine.network, self.engine.now()
            old, self.underlay.routes = self.underlay.routes, Routes(network, down)
            for name, router in network.routers.items():
                if updates := list(self._route_tables.changes(router, old, self.underlay.routes)):
                    self._drivers[name].write(name, updates)
                if name in self.routers:
                    self.do(name, self.routers[name].on_routes(now))
            if self.central:
                self.do(CENTRAL, self.central.on_routes(now))
        return ()
