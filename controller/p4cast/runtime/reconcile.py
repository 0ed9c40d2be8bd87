"""Turns the entities that an agent wants into writes, in an order that leaves no gap in delivery."""

from collections.abc import Hashable, Iterable

from p4cast.runtime.entities import Entity, Entry, Replication, Update

# In this order, no entity refers to another that does not exist. An entry may name a new multicast group,
# and a group's new replica may need a new egress entry.
_ORDER = (
    ("insert", Replication),
    ("insert", Entry),
    ("modify", Replication),
    ("modify", Entry),
    ("delete", Entry),
    ("delete", Replication),
)


class Reconciler:
    """The entities installed on one switch, grouped by the key of the agent's `Install` effect."""

    def __init__(self) -> None:
        self._installed: dict[Hashable, dict[object, Entity]] = {}

    def want(self, key: Hashable, entities: Iterable[Entity]) -> list[list[Update]]:
        """Replace the entities under `key`, and return the batches of updates that do so.

        Write each batch only after the one before has completed: P4Runtime keeps no order within a batch.
        """
        old = self._installed.pop(key, {})
        new = {entity.identity: entity for entity in entities}
        if new:
            self._installed[key] = new
        batches: dict[int, list[Update]] = {}  # by their places in the order
        for identity, entity in new.items():
            before = old.pop(identity, None)
            if before != entity:
                _add(batches, Update("insert" if before is None else "modify", entity))
        for entity in old.values():
            _add(batches, Update("delete", entity))
        return [batches[place] for place in sorted(batches)]

    def entities(self) -> list[Entity]:
        return [entity for under_key in self._installed.values() for entity in under_key.values()]


def _add(batches: dict[int, list[Update]], update: Update) -> None:
    entity_type = Entry if isinstance(update.entity, Entry) else Replication
    batches.setdefault(_ORDER.index((update.kind, entity_type)), []).append(update)
