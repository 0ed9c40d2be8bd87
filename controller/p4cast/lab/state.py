"""What one switch holds for each group, kept up to date from the entries that are read back from it."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from p4cast.runtime.entities import Entry
from p4cast.schemes.agent import Group
from p4cast.schemes.base import Scheme


class SwitchState:
    """It sorts the entries by `Scheme.entry_key`, and counts again only the groups whose entries changed."""

    def __init__(self, scheme: Scheme[Any], groups_by_key: Mapping[Hashable, Sequence[Group]]) -> None:
        self._scheme, self._groups_by_key = scheme, groups_by_key
        self._last_read: list[Entry] = []
        self._held: set[Entry] = set()
        self._by_key: dict[Hashable, set[Entry]] = {}
        self._keyless: list[Entry] = []  # they may be any group's
        self._changed_keys: set[Hashable] = set()  # since `total` was last asked for
        self._counted: dict[str, dict[str, int]] = {}  # what each group has added to the total
        self._total: Counter[str] = Counter()

    def update(self, entries: list[Entry]) -> None:
        """These are all the entries that the switch holds now."""
        if entries == self._last_read:
            return
        held = set(entries)
        changed_keys = set()
        for entry in held ^ self._held:
            key = self._scheme.entry_key(entry)
            changed_keys.add(key)
            if entry in held:
                self._by_key.setdefault(key, set()).add(entry)
            else:
                self._by_key[key].remove(entry)
        if None in changed_keys:
            self._keyless = [entry for entry in entries if entry in self._by_key[None]]
            changed_keys = set(self._groups_by_key)
        self._changed_keys |= changed_keys
        self._last_read, self._held = entries, held

    def of(self, group: Group) -> dict[str, int]:
        """The group's entries by kind, without the kinds of which it has none."""
        key = self._scheme.group_key(group)
        entries = self._keyless
        if key is not None and (own := self._by_key.get(key)):
            entries = [*own, *self._keyless]
        if not entries:
            return {}
        return {kind: count for kind, count in sorted(self._scheme.state(group, entries).items()) if count}

    def total(self) -> Counter[str]:
        """The sum over all groups."""
        for key in self._changed_keys:
            for group in self._groups_by_key.get(key, ()):
                self._total.subtract(self._counted.get(group.name, {}))
                self._counted[group.name] = self.of(group)
                self._total.update(self._counted[group.name])
        self._changed_keys.clear()
        return +self._total
