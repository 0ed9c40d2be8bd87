"""A router's state as entries of p4src/ahhm.p4."""

from collections.abc import Iterable, Iterator

from p4cast.runtime.entities import Entity, Entry, Replica, entry, replication
from p4cast.schemes.ahhm.messenger import Messenger
from p4cast.schemes.ahhm.state import GroupState
from p4cast.schemes.ahhm.wire import size_code
from p4cast.schemes.common import bift
from p4cast.schemes.common.ids import Ids

# As in p4src/ahhm/headers.p4.
COPY_AS_IT_CAME, COPY_TO_HOST, COPY_FOR_SET_0 = 0, 1, 2
_WIDTH = 256
_DROP_PORT = 511


class Tables:
    def __init__(self, messenger: Messenger) -> None:
        self._messenger, self._router, self._options = messenger, messenger.router, messenger.options
        self.rids = bift.bfr_ids(messenger.network)
        self._ids = Ids(messenger.router.name)
        self._masks: bift.Masks = {}

    def links(self) -> Iterator[Entity]:
        for port in self._router.link_ports():
            yield entry(
                "ahhm_link", {"port": port.number, "ether_type": self._options.ether_type}, "ahhm_admit"
            )

    def bift(self) -> list[Entity]:
        """The BIFT for the present routes. Later calls of `group` use the same routes."""
        messenger, length = self._messenger, self._options.bitstring_length
        self._masks = bift.forwarding_masks(
            messenger.network, messenger.routes, self._router.name, self.rids, length
        )
        return list(bift.bift_entities(self._router, self._masks, self.rids, length, _WIDTH))

    def group(self, group: GroupState) -> list[Entity]:
        """A group's entries. The `main` copies are made of a packet from the parent or the source, and the
        `leaf` copies of a stateless packet that has this router's bit."""
        mgeid, length = int.from_bytes(group.mgeid), self._options.bitstring_length
        entities: list[Entity] = []
        hosts = [Replica(port, COPY_TO_HOST) for port in group.hosts]

        main = [Replica(port, COPY_AS_IT_CAME) for port in group.out_ports()]
        if group.is_mjn and not group.root:
            main += hosts
        strings = bift.bit_strings((self.rids[rer] for rer in group.rers()), length)
        for number, bits in strings.items():
            key = {"mgeid": mgeid, "set": number}
            entities.append(entry("gmt", key, "gmt_entry", rers=bits, size=size_code(length)))
        if strings:
            for (number, port), fbm in self._masks.items():
                if strings.get(number, 0) & fbm:
                    main.append(Replica(port, COPY_FOR_SET_0 + number))
        leaf = [*hosts, *bift.neighbour_replicas(self._router, COPY_AS_IT_CAME)] if group.root else []

        # A single copy skips the replication engine. Its multicast group is kept even so, because a packet
        # that has looked up the previous entry may not have been replicated yet.
        main_id = self._replicate(group, "main", main, entities)
        leaf_id = self._replicate(group, "leaf", leaf, entities)
        single = main[0] if len(main) == 1 else None
        if not group.is_empty:
            entities.append(
                entry(
                    "nft",
                    {"mgeid": mgeid},
                    "nft_entry",
                    own=int(self._router.ipv4),
                    parent=self._messenger.na(group.parent.router) if group.parent else 0,
                    group=0 if single else main_id,
                    port=single.port if single else _DROP_PORT,
                    copy=single.instance if single else 0,
                    root=self._messenger.na(group.root.router) if group.root else 0,
                    leaf_group=leaf_id,
                    leaf_port=hosts[0].port if group.root and len(hosts) == 1 else 0,
                )
            )
        if group.channel and group.source_port:
            source, address = map(int, group.channel)
            key = {"port": group.source_port, "source": source, "group": address}
            entities.append(
                entry("ahhm_source", key, "ahhm_name", mgeid=mgeid, ether_type=self._options.ether_type)
            )
        return entities

    def _replicate(self, group: GroupState, role: str, replicas: list[Replica], into: list[Entity]) -> int:
        """Append a multicast group for these replicas, and return its id; 0 if there are no replicas."""
        if not replicas:
            self._ids.release((group.mgeid, role))
            return 0
        number = self._ids.of((group.mgeid, role))
        into.append(replication(number, replicas))
        return number


def count(mgeid: bytes, entries: Iterable[Entry]) -> dict[str, int]:
    """A group's NFT entries, and the RERs that its GMT entries track."""
    key = "mgeid", int.from_bytes(mgeid)
    own = [found for found in entries if key in found.match]
    return {
        "nft": sum(found.table == "nft" for found in own),
        "gmt": sum(found.param("rers").bit_count() for found in own if found.table == "gmt"),
    }
