"""Neighbour discovery (RFC 7761 §4.3.1), once for each address family of each link."""

import math
from collections.abc import Callable
from random import Random

from p4cast.schemes.effects import Cancel, Effects, Send, Timer
from p4cast.schemes.options import Options
from p4cast.schemes.pim_ssm.algorithm import Interface
from p4cast.schemes.pim_ssm.wire import ALL_PIM_ROUTERS, Hello, hello_frame
from p4cast.topology.network import Address, Router, family_of


class Neighbours:
    """A router's PIM neighbours, one on each link. `on_change` is called when one comes, restarts or goes."""

    def __init__(
        self, router: Router, options: Options, random: Random, on_change: Callable[[Interface], Effects]
    ) -> None:
        self._router, self._options, self._random, self._on_change = router, options, random, on_change
        self.holdtime = math.ceil(options.hold)  # messages carry whole seconds
        self._heard: dict[Interface, Hello] = {}
        self._generations: dict[int, int] = {}  # the Generation ID, by port
        self._periodic: dict[Interface, Send] = {}

    def address(self, interface: Interface) -> Address | None:
        hello = self._heard.get(interface)
        return hello.sender if hello else None

    def start(self) -> Effects:
        for port in self._router.link_ports():
            yield from self.on_link(port.number, True)

    def hello(self, interface: Interface, periodic: bool = False) -> Send:
        port, family = interface
        return Send(hello_frame(self._router, family, self.holdtime, self._generations[port], periodic), port)

    def periodic_hellos(self) -> Effects:
        return list(self._periodic.values())

    def on_link(self, port: int, up: bool) -> Effects:
        self._generations[port] = self._random.getrandbits(32)
        for family in ALL_PIM_ROUTERS:
            interface = Interface(port, family)
            if up:
                self._periodic[interface] = self.hello(interface, periodic=True)
                yield self.hello(interface)
            else:
                self._periodic.pop(interface, None)
                yield from self._forget(interface)

    def on_hello(self, port: int, hello: Hello) -> Effects:
        interface = Interface(port, family_of(hello.sender))
        if not hello.holdtime:
            yield from self._forget(interface)
            return
        hold = min(hello.holdtime, self._options.hold)
        state = ("PIM adjacency with", self._router.ports[port].peer.name)
        yield Timer(("neighbour", interface), hold, lambda _: self._forget(interface), "expiry", state)
        before, self._heard[interface] = self._heard.get(interface), hello
        if not before or (before.sender, before.generation) != (hello.sender, hello.generation):
            yield from self._on_change(interface)

    def _forget(self, interface: Interface) -> Effects:
        if self._heard.pop(interface, None):
            yield Cancel(("neighbour", interface))
            yield from self._on_change(interface)
