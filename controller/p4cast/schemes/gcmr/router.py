"""A GCMR router's agent. It hands each message to the `ChannelProtocol` of the message's (S,G).

It ignores a port's carrier. As in the paper, it learns of a failure only from missing S messages.
"""

from functools import partial

from p4cast.schemes.agent import Channel, RouterAgent, RouterContext
from p4cast.schemes.effects import Effects
from p4cast.schemes.gcmr.neighbours import Neighbours
from p4cast.schemes.gcmr.options import GcmrOptions
from p4cast.schemes.gcmr.protocol import ChannelProtocol
from p4cast.schemes.gcmr.states import State
from p4cast.schemes.gcmr.tables import install_host_ports
from p4cast.schemes.gcmr.wire import read


class GcmrRouter(RouterAgent[GcmrOptions]):
    def __init__(self, context: RouterContext[GcmrOptions]) -> None:
        super().__init__(context)
        self.channels: dict[Channel, ChannelProtocol] = {}
        self.sessions = self.channels  # its earlier name
        self._neighbours = Neighbours(self.router, self.options)

    def start(self, now: float) -> Effects:
        if self.options.reoptimise:
            yield install_host_ports(self._neighbours.hosts)

    def state(self, channel: Channel) -> State:
        return self.channels[channel].tree.state if channel in self.channels else State.IDLE

    def on_packet(self, now: float, port: int, frame: bytes) -> Effects:
        found = read(frame, self.options.protocol)
        if not found:
            return ()
        message, periodic = found
        if port in self._neighbours.hosts:
            return self._protocol_of(message.channel).on_host_message(now, port, message, periodic)
        if port in self._neighbours.routers:
            return self._protocol_of(message.channel).on_router_message(now, port, message, periodic)
        return ()

    def _protocol_of(self, channel: Channel) -> ChannelProtocol:
        protocol = self.channels.get(channel)
        if protocol is None:
            protocol = ChannelProtocol(self._neighbours, channel, partial(self._forget, channel))
            self.channels[channel] = protocol
        return protocol

    def _forget(self, channel: Channel) -> None:
        self.channels.pop(channel, None)
