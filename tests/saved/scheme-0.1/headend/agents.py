from p4cast.runtime.checksum import checksum_delta
from p4cast.runtime.entities import entry, replication
from p4cast.schemes.agent import HostAgent, RouterAgent
from p4cast.schemes.common.ids import Ids
from p4cast.schemes.common.roster import Roster, Subscriber
from p4cast.schemes.effects import Install


class Host(HostAgent):
    """It inherits `on_data`, which sends to the group's address from a plain socket."""

    def __init__(self, context):
        super().__init__(context)
        self.subscriber = Subscriber(self.host, self.options)

    def on_join(self, now, group):
        return self.subscriber.join(group.channel, group.source.gateway("ipv4"))

    def on_leave(self, now, group):
        return self.subscriber.leave(group.channel, group.source.gateway("ipv4"))

    def on_packet(self, now, frame):
        return self.subscriber.on_packet(frame)


class Router(RouterAgent):
    def __init__(self, context):
        super().__init__(context)
        self.roster = Roster(self.options, on_change=self.install)
        self.channels = set()
        self.ids = Ids(self.router.name)

    def on_packet(self, now, port, frame):
        return self.roster.on_packet(frame)

    def on_routes(self, now):
        for channel in sorted(self.channels):
            yield from self.install(channel)

    def install(self, channel):
        self.channels.add(channel)
        group, wanted, replicas = int(channel.group), [], []
        for receiver in self.roster.members(channel):
            if port := self.port_towards(receiver):
                instance = self.ids.of((channel, receiver))
                delta = checksum_delta(channel.group.packed, receiver.packed)
                match = {"group": group, "instance": instance}
                wanted.append(entry("copies", match, "readdress", receiver=int(receiver), delta=delta))
                replicas.append((port, instance))
        if replicas:
            match = {"source": int(channel.source), "group": group}
            wanted.append(replication(self.ids.of(channel), replicas))
            wanted.append(entry("groups", match, "replicate", id=self.ids.of(channel)))
        yield Install(channel, wanted)

    def port_towards(self, address):
        underlay = self.context.underlay
        local = (port.number for port in self.router.host_ports() if port.peer.ipv4 == address)
        return next(local, underlay.routes.port(self.router.name, underlay.network.router_of(address).name))
