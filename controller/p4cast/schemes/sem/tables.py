"""The entries of sem/edge.p4, sem/mft.p4 and sem/readdress.p4."""

from collections.abc import Iterator, Mapping, Sequence

from p4cast.runtime.entities import Entity, Entry, entry, replication
from p4cast.schemes.agent import Channel
from p4cast.schemes.common.ids import Ids
from p4cast.schemes.effects import Effects, Install
from p4cast.topology.network import Address, Router

_TO_HOST = 0  # the instance of a copy for a host. Copies for routers count from 1


def port_entries(router: Router, protocol: int) -> Iterator[Entry]:
    for port in router.ports.values():
        action = "refuse_host" if port.to_host else "accept_router"
        yield entry("sem_port", {"port": port.number, "protocol": protocol}, action)


def source_entry(channel: Channel, port: int, protocol: int, generation: int) -> Entry:
    match = {"source": int(channel.source), "group": int(channel.group), "port": port}
    return entry("sem_source", match, f"wrap_{channel.family}", protocol=protocol, generation=generation)


class MftTable:
    """Writes one switch's MFT. An entry's key is its channel and its generation."""

    def __init__(self, switch: str) -> None:
        self._group_ids = Ids(switch)
        self._replicating: set[tuple[Channel, int]] = set()
        self._instances: dict[Address, int] = {}  # by router; all groups share them, and they stay

    def write(
        self, key: tuple[Channel, int], routers: Mapping[int, Address], hosts: Sequence[int]
    ) -> Effects:
        """`routers` are the next branching routers by port, and `hosts` the members' ports."""
        channel, generation = key
        match = {"source": int(channel.source), "group": int(channel.group), "generation": generation}
        entities: list[Entity]
        # An entry that has a multicast group keeps it, since a packet that has just matched may need it.
        if len(routers) + len(hosts) > 1 or key in self._replicating:
            self._replicating.add(key)
            yield from self._give_instances(routers)
            copies = [(port, self._instances[router]) for port, router in routers.items()]
            group = replication(self._group_ids.of(key), copies + [(port, _TO_HOST) for port in hosts])
            entities = [group, entry("mft", match, "mft_replicate", copies=group.id)]
        elif routers or hosts:
            (port,) = *routers, *hosts
            entities = [entry("mft", match, "mft_one", port=port, router=int(routers.get(port, 0)))]
        else:
            entities = [entry("mft", match, "mft_none")]
        yield Install(key, entities)

    def delete(self, key: tuple[Channel, int]) -> Effects:
        self._replicating.discard(key)
        self._group_ids.release(key)
        yield Install(key)

    def _give_instances(self, routers: Mapping[int, Address]) -> Effects:
        """A copy carries only an instance number, so egress needs a table from instances to routers."""
        for router in routers.values():
            if router not in self._instances:
                instance = self._instances[router] = len(self._instances) + 1
                router_entry = entry("sem_router", {"instance": instance}, "to_router", router=int(router))
                yield Install(("router", instance), [router_entry])
