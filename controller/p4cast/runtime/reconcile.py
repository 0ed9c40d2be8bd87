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
        updates = [Update("delete", entity) for identity, entity in old.items() if identity not in new]
        for identity, entity in new.items():
            if identity not in old:
                updates.append(Update("insert", entity))
            elif old[identity] != entity:
                updates.append(Update("modify", entity))
        if not updates:
            return []
        batches = (
            [update for update in updates if update.kind == kind and isinstance(update.entity, entity_type)]
            for kind, entity_type in _ORDER
        )
        return [batch for batch in batches if batch]

    def entities(self) -> list[Entity]:
        return [entity for under_key in self._installed.values() for entity in under_key.values()]
