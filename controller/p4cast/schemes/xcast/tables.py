"""The entries of p4src/xcast.p4. None of them depends on a group."""

from collections.abc import Iterator

from p4cast.runtime.entities import Entity, entry, replication
from p4cast.schemes.xcast.options import XcastOptions
from p4cast.topology.network import Router

LANES = 8  # as in p4src/xcast/route.p4


def fixed_entities(router: Router, options: XcastOptions) -> Iterator[Entity]:
    """The numbers that mark a packet as Xcast, and the multicast groups that replicate it.

    The ports are dealt into LANES classes. Each combination of classes has one multicast group, whose id has
    a bit for each class in it. Egress drops the copies for the ports that no destination needs.
    """
    numbers = {"all_routers": int(options.all_routers), "protocol": options.data_protocol}
    yield entry("xcast_numbers", numbers, "xcast_admit")
    class_bit = {port: 1 << (port - 1) % LANES for port in router.ports}
    for group_id in range(1, 1 << min(len(router.ports), LANES)):
        yield replication(group_id, ((port, 0) for port, bit in class_bit.items() if group_id & bit))
