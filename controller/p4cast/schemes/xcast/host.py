"""A receiver subscribes at the source, which lists the subscribers in every packet."""

from p4cast.schemes.agent import Group, HostContext
from p4cast.schemes.effects import Effects, Send, SendDatagram
from p4cast.schemes.unicast.host import UnicastHost
from p4cast.schemes.xcast.algorithm import split
from p4cast.schemes.xcast.options import XcastOptions
from p4cast.schemes.xcast.wire import data_frame, pack_header


class XcastHost(UnicastHost):
    def __init__(self, context: HostContext[XcastOptions]) -> None:
        super().__init__(context)
        self._options = context.options

    def on_data(self, now: float, group: Group, payload: bytes) -> Effects:
        options = self._options
        # Sort by address, so that a switch's receivers share a packet in whatever order they joined.
        members = tuple(sorted(self.roster.members(group.channel), key=int))
        for listed in split(members, len(payload), options.max_destinations):
            if len(listed) == 1:
                yield SendDatagram(group.port, listed[0], group.port, payload)
            else:
                header = pack_header(int(group.channel.group), listed)
                source, protocol = self.host.ipv4, options.data_protocol
                yield Send(data_frame(source, options.all_routers, protocol, header, group.port, payload))
