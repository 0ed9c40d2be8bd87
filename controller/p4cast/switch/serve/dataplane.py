"""Moves frames between the interfaces, the switch and the controller."""

import logging
import os
import select
import threading
import time
from collections.abc import Callable, Iterable

from p4cast.switch import Aborted, Pipeline, Switch
from p4cast.switch.serve.interfaces import Interface

BATCH = 64
log = logging.getLogger(__name__)


class DataPlane:
    """Hold `lock` while using the switch. Frames are also sent under it, so they keep their order."""

    def __init__(self, interfaces: dict[int, Interface], cpu_port: int) -> None:
        self.lock = threading.Lock()
        self.switch: Switch | None = None
        self.cpu_port = cpu_port
        self._interfaces = interfaces
        self._senders: dict[int, Callable[[bytes], object]] = {
            port: interface.socket.send for port, interface in interfaces.items()
        }
        self._started = time.monotonic_ns()

    def new_switch(self, pipeline: Pipeline) -> Switch:
        started, now = self._started, time.monotonic_ns
        return Switch(pipeline, seed=started, clock=lambda: (now() - started) // 1000)

    def on_packet_in(self, deliver: Callable[[bytes], None]) -> None:
        if self.cpu_port:
            self._senders[self.cpu_port] = deliver

    def forward(self, port: int, frames: Iterable[bytes]) -> None:
        senders = self._senders
        with self.lock:
            if self.switch is None:
                return
            process = self.switch.process
            for frame in frames:
                try:
                    output = process(port, frame)
                except Aborted as error:
                    # End the whole process, as BMv2 does. sys.exit would end only this thread.
                    log.critical("%s; it came in on port %d as %s", error, port, frame.hex())
                    os._exit(1)
                for out, data in output:
                    try:
                        senders[out](data)
                    except (KeyError, OSError) as error:  # no such port, a failed link, a frame over the MTU
                        log.debug("port %d did not take a frame of %d bytes: %r", out, len(data), error)

    def run(self) -> None:
        poller = select.epoll()
        ports = {}
        for port, interface in self._interfaces.items():
            ports[interface.socket.fileno()] = port, interface
            poller.register(interface.socket, select.EPOLLIN)
        while True:
            for descriptor, events in poller.poll():
                port, interface = ports[descriptor]
                if events & select.EPOLLERR:
                    interface.clear_error()
                self.forward(port, interface.receive(BATCH))
