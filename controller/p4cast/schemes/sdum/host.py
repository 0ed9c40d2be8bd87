"""A host's agent. It is the source of its own groups (`source.py`), and a receiver of other hosts' groups."""

from p4cast.schemes.agent import Group, HostAgent, HostContext
from p4cast.schemes.effects import Effects
from p4cast.schemes.sdum import wire
from p4cast.schemes.sdum.auth import Claimant
from p4cast.schemes.sdum.options import SdumOptions
from p4cast.schemes.sdum.source import Source
from p4cast.schemes.sdum.wire import Kind, Message


class SdumHost(HostAgent[SdumOptions]):
    def __init__(self, context: HostContext[SdumOptions]) -> None:
        super().__init__(context)
        self._source = Source(context)
        self._receiver = Claimant(self.host, self.options.receiver_key, self.options, "the source")

    def on_announce(self, now: float, group: Group) -> Effects:
        return self._source.announce(group.channel)

    def on_data(self, now: float, group: Group, payload: bytes) -> Effects:
        return self._source.send(group.channel, payload)

    def on_close(self, now: float, group: Group) -> Effects:
        return self._source.close(group.channel)

    def on_join(self, now: float, group: Group) -> Effects:
        return self._ask(Kind.JOIN, group)

    def on_leave(self, now: float, group: Group) -> Effects:
        return self._ask(Kind.LEAVE, group)

    def on_link(self, now: float, up: bool) -> Effects:
        if up:
            yield from self._source.on_link_up()
            yield from self._receiver.ask_again()

    def on_packet(self, now: float, frame: bytes) -> Effects:
        received = wire.read(frame, self.options.protocol)
        if not received or received.addressee != self.host.address(received.message.channel.family):
            return ()
        if received.message.channel.source == received.addressee:
            return self._source.on_message(received)
        return self._receiver.on_answer(received)

    def _ask(self, kind: Kind, group: Group) -> Effects:
        request = Message(kind, group.channel, group.port)
        return self._receiver.ask(group.channel, group.channel.source, lambda: request)
