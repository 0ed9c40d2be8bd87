"""Schemes that make loops, as a first attempt at a scheme does."""

from pathlib import Path

from p4cast.runtime.entities import replication
from p4cast.schemes.agent import HostAgent, RouterAgent
from p4cast.schemes.base import Scheme
from p4cast.schemes.common.packets import control_frame
from p4cast.schemes.effects import Install, Send


class Router(RouterAgent):
    def start(self, now):
        yield Install("every port", [replication(1, [(port, 0) for port in self.router.ports])])


class Flood(Scheme):
    """Its program copies every packet to every port."""

    name = "flood"
    summary = "Floods data"
    program = Path(__file__).with_name("flood.p4")
    Host = HostAgent
    Router = Router

    def message_type(self, frame):
        return "hello"


class ChattyHost(HostAgent):
    def on_join(self, now, group):
        yield Send(control_frame(self.host.ipv4, group.channel.group, 253, b"I want to be a member"))


class FloodControl(Flood):
    """Its members say hello, and that is flooded too."""

    name = "flood-control"
    Host = ChattyHost
