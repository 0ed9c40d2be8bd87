"""An engine with the `unicast` program and its routes, and a listener that keeps all that it hears."""

import math
import pickle
import signal
import time
import traceback
from collections import defaultdict
from contextlib import ExitStack, suppress
from functools import partial
from itertools import pairwise
from multiprocessing.connection import Client

from p4cast.engines.choice import engine_class
from p4cast.resources import P4SRC
from p4cast.runtime.program import Program
from p4cast.runtime.underlay import RouteTables, next_hops
from p4cast.topology.model import Link, Topology
from p4cast.topology.network import Network
from p4cast.topology.routes import Routes

PORT = 5000
LIMIT = 300  # seconds for one test


def chain(length, **link):
    """Host `a` on the first switch, and `b` on the last."""
    switches = tuple(f"s{number + 1}" for number in range(length))
    links = tuple(Link(*ends, **link) for ends in pairwise(switches))
    return Topology(switches, links, {"a": switches[0], "b": switches[-1]})


class Rig:
    def __init__(self, engine, topology, timed=False):
        self.network = Network(topology)
        self.engine = engine_class(engine)(self.network, Program(P4SRC / "unicast.p4"), 1, self)
        self.links, self.datagrams, self.packet_ins = defaultdict(list), defaultdict(list), []
        self.drops = []
        self.engine.listen(self, self.on_drop)
        self.heard = 0
        self._timed = timed

    def start(self):
        tables, routes = RouteTables(self.network), Routes(self.network)

        def entities(name):
            router = self.network.routers[name]
            return [*next_hops(router, self._timed), *tables.entries(router, routes)]

        self.engine.start(entities)

    def on_link(self, hop, frame):
        self.heard += 1
        self.links[str(self.network.hops[hop])].append(frame)

    def on_drop(self, hop, frame, cause):
        self.drops.append((str(self.network.hops[hop]), frame, cause))

    def on_packet_in(self, switch, port, frame):
        self.heard += 1
        self.packet_ins.append((switch, port, frame))

    def on_datagram(self, host, port, payload):
        self.datagrams[host].append(payload)

    def hop(self, name):
        return [str(hop) for hop in self.network.hops].index(name)

    def send(self, payloads, source="a", target="b", family="ipv6"):
        for payload in payloads:
            address = self.network.hosts[target].address(family)
            self.engine.send_datagram(source, PORT + 1, address, PORT, payload)

    def drain(self):
        """Advance until nothing is left in the network."""
        heard = None
        while heard != self.heard:
            heard = self.heard
            self.engine.advance()

    def pass_real_time(self, seconds):
        end = time.monotonic() + seconds
        self.engine.run_until(lambda: time.monotonic() > end, math.inf)

    def call(self, method, *arguments):
        """Make a request of a switch, and wait for what it answers."""
        answers = []
        method(*arguments, lambda *answer: answers.append(answer))
        assert self.engine.run_until(lambda: bool(answers), self.engine.now() + 60)
        return answers[0][0] if answers[0] else None

    def run(self, host, command):
        """A command's output and status, with the engine running meanwhile."""
        process = self.engine.node(host).popen(["sh", "-c", f"exec 2>&1; {command}"])
        assert self.engine.run_until(lambda: process.poll() is not None, self.engine.now() + 60)
        return process.communicate()[0].decode(), process.returncode


def numbered(count, size=32):
    return [number.to_bytes(4) * (size // 4) for number in range(count)]


def serve(address, emit):
    """Run the tests that come in, and answer each with its traceback or None."""
    signal.signal(signal.SIGALRM, _give_up)
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
    with Client(address) as connection, suppress(EOFError):
        while True:
            call = connection.recv_bytes()
            signal.alarm(LIMIT)
            try:
                test, arguments = pickle.loads(call)
                with ExitStack() as stack:
                    test(**arguments | {"rig": partial(_started, stack, arguments["rig"])})
                failure = None
            except BaseException:
                failure = traceback.format_exc()
            signal.alarm(0)
            connection.send(failure)


def _started(stack, engine, topology, start=True, **options):
    rig = Rig(engine, topology, **options)
    stack.callback(rig.engine.stop)
    if start:
        rig.start()
    return rig


def _give_up(*_):
    raise SystemExit(f"the test has taken {LIMIT} s")  # asyncio lets no other exception through
