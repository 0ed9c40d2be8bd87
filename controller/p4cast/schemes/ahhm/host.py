"""A receiver joins by IGMPv3 or MLDv2. A source announces a group to its router, and sends IP multicast."""

from p4cast.schemes.agent import Channel, Group, HostContext
from p4cast.schemes.ahhm.options import AhhmOptions
from p4cast.schemes.common.membership import MembershipHost
from p4cast.schemes.common.roster import Subscriber
from p4cast.schemes.effects import Effects


class AhhmHost(MembershipHost):
    def __init__(self, context: HostContext[AhhmOptions]) -> None:
        super().__init__(context)
        self._announcer = Subscriber(self.host, context.options)
        self._announced: dict[str, Channel] = {}  # groups on different ports may share a channel

    def on_announce(self, now: float, group: Group) -> Effects:
        self._announced[group.name] = group.channel
        return self._announce(group.channel)

    def on_close(self, now: float, group: Group) -> Effects:
        self._announced.pop(group.name, None)
        if group.channel in self._announced.values():
            return ()
        return self._announcer.leave(group.channel, self.context.gateway.address(group.channel.family))

    def on_link(self, now: float, up: bool) -> Effects:
        yield from super().on_link(now, up)
        if up:
            for channel in self._announced.values():
                yield from self._announce(channel)

    def on_packet(self, now: float, frame: bytes) -> Effects:
        yield from super().on_packet(now, frame)
        yield from self._announcer.on_packet(frame)

    def _announce(self, channel: Channel) -> Effects:
        return self._announcer.join(channel, self.context.gateway.address(channel.family))
