"""Turns the nodes and edges of another tool's file into a Topology, with notes on what was changed."""

import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import replace

from p4cast.files.limits import MAX_HOSTS, MAX_NAME, MAX_SWITCHES
from p4cast.files.spec import name, unknown
from p4cast.files.text import quoted
from p4cast.files.words import plural
from p4cast.topology.distance import is_on_earth, look_geographic
from p4cast.topology.model import DEFAULT_QUEUE, UNSHAPED, Link, Shaping, Topology


def one_host_per_switch(switches: Collection[str]) -> dict[str, str]:
    """h1, h2, … in the switches' order; host1, host2, … where a switch has one of those names."""
    taken, prefix = set(switches), "h"
    while any(f"{prefix}{number}" in taken for number in range(1, len(switches) + 1)):
        prefix = "host" if prefix == "h" else prefix + "_"
    return {f"{prefix}{number}": switch for number, switch in enumerate(switches, 1)}


def counted(count: int, noun: str) -> str:
    """`plural`, for the nouns of a topology."""
    return plural(count, noun, "switches" if noun == "switch" else None)


def some(names: Iterable[str]) -> str:
    """The first five names, for a message."""
    listed = list(names)
    return ", ".join(listed[:5]) + (", …" if len(listed) > 5 else "")


class Builder:
    """Nodes keep the file's own ids until `build` names them. A fault in the file is a ValueError."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self._switches: dict[str, str] = {}  # id -> the same id, so that links share one string
        self._labels: dict[str, str] = {}
        self._positions: dict[str, tuple[float, float]] = {}
        self._position_kinds: set[bool] = set()  # True for degrees, and False for places in a drawing
        self._hosts: dict[str, str | None] = {}
        self._host_links: dict[str, Shaping] = {}
        self._links: dict[tuple[str, str], Link] = {}
        self._mirrored: set[tuple[str, str]] = set()
        self._changes: Counter[str] = Counter()
        self._hosts_with_several_links: dict[str, None] = {}

    def switch(self, key: object, label: object = None, position: tuple[float, float] | None = None) -> None:
        key = self._new(key, self._switches, MAX_SWITCHES, "switches")
        self._switches[key] = key
        if isinstance(label, str) and (text := " ".join(label.split(maxsplit=MAX_NAME))):
            self._labels[key] = name(text)
        if position is not None:
            self._positions[key] = position

    def mention(self, key: str) -> str:
        """For formats in which a switch exists because a link names it."""
        if known := self._switches.get(key):
            return known
        if (key := name(key)) not in self._switches:
            self.switch(key)
        return key

    def place(self, key: str, position: tuple[float, float]) -> None:
        self._positions[self.known(key)] = position

    def note_position_kind(self, *, geographic: bool) -> None:
        """Say whether positions are degrees or places in a drawing. A file with both counts as a drawing."""
        self._position_kinds.add(geographic)

    def guess_position_kind(self) -> None:
        """For formats that do not say whether their positions are degrees or pixels."""
        self.note_position_kind(geographic=look_geographic(self._positions.values()))

    def count(self, change: str) -> None:
        """Count one more link for this note. In its text, {} stands for the number of links."""
        self._changes[change] += 1

    def note_lookalikes(self) -> None:
        """Where only links name the switches, a typing mistake makes a new switch. Note the likely ones."""
        first: dict[str, str] = {}
        plain = ((unicodedata.normalize("NFKC", key).casefold().rstrip("."), key) for key in self._switches)
        if pairs := [f"{first[form]} and {key}" for form, key in plain if first.setdefault(form, key) != key]:
            self.notes.append(f"kept apart switches whose names are nearly the same: {some(pairs)}")

    def host(self, key: object) -> None:
        self._hosts[self._new(key, self._hosts, MAX_HOSTS, "hosts")] = None

    def has(self, key: str) -> bool:
        return key in self._switches or key in self._hosts

    def _new(self, key: object, among: Collection[str], limit: int, kind: str) -> str:
        if self.has(key := name(key)):
            raise ValueError(f"the node {quoted(key)} is declared twice")
        if len(among) >= limit:
            raise ValueError(f"more than the limit of {limit:,} {kind}")
        return key

    def known(self, key: object) -> str:
        if not self.has(key := name(key)):
            raise ValueError(unknown("node", key, [*self._switches, *self._hosts]))
        return self._switches.get(key, key)

    def link(
        self,
        a: str,
        b: str,
        cost: float = 1,
        delay: float | None = None,
        loss: float = 0,
        bandwidth: float | None = None,
        queue: int | None = DEFAULT_QUEUE,
        length: float | None = None,
    ) -> None:
        a = self._switches.get(a) or self.known(a)
        b = self._switches.get(b) or self.known(b)
        if cost < 0 or (delay or 0) < 0 or (bandwidth or 0) < 0:
            raise ValueError(f"link [{a}, {b}]: its cost, delay or bandwidth is negative")
        if bandwidth is not None and bandwidth < 1:  # other tools write 0 for no limit
            bandwidth = None
        if a == b:
            self.count("dropped {} from a node to itself")
        elif a in self._hosts:
            self._attach(a, b, Shaping(delay, loss, bandwidth, queue))
        elif b in self._hosts:
            self._attach(b, a, Shaping(delay, loss, bandwidth, queue))
        else:
            if cost == 0:  # routes need every hop to cost something
                self.count("gave {} of cost 0 the cost 0.000001")
            self._merge(Link(a, b, cost or 1e-6, delay, loss, bandwidth, queue, length))

    def _attach(self, host: str, other: str, shaping: Shaping) -> None:
        if other in self._hosts:
            self.count("dropped {} between two hosts")
        elif self._hosts[host] is None:
            self._hosts[host] = other
            if shaping != UNSHAPED:
                self._host_links[host] = shaping
        else:
            self._hosts_with_several_links[host] = None

    def _merge(self, link: Link) -> None:
        key = (link.a, link.b) if link.a < link.b else (link.b, link.a)
        first = self._links.setdefault(key, link)
        if first is link:
            return
        if first.a == link.b and key not in self._mirrored:
            self._mirrored.add(key)
            self.count("merged the two directions of {}")
            if first.cost != link.cost:
                self.count("took the lower cost for {} whose directions differ")
        else:
            self.count("dropped {} parallel to another, keeping the cheapest and then the fastest")
        if (link.cost, -(link.bandwidth or 0)) < (first.cost, -(first.bandwidth or 0)):
            self._links[key] = replace(link, a=first.a, b=first.b)

    def build(self, title: str) -> Topology:
        if not self._switches:
            raise ValueError("there is no switch in it")
        notes = [*self.notes, *(text.format(counted(n, "link")) for text, n in self._changes.items())]
        names = self._names(notes)
        links = tuple(self._links.values())
        if self._labels:
            links = tuple(replace(link, a=names[link.a], b=names[link.b]) for link in links)
        if several := self._hosts_with_several_links:
            notes.append(f"kept only the first link of {counted(len(several), 'host')}: {some(several)}")
        if loose := [host for host, switch in self._hosts.items() if switch is None]:
            notes.append(f"dropped {counted(len(loose), 'host')} with no link to a switch: {some(loose)}")
        hosts = {host: names[switch] for host, switch in self._hosts.items() if switch is not None}
        switches = tuple(names.values())
        positions = {names[key]: position for key, position in self._positions.items()}
        hosts = hosts or one_host_per_switch(switches)
        geographic = self._position_kinds == {True} and all(map(is_on_earth, positions.values()))
        return Topology(switches, links, hosts, title, positions, tuple(notes), self._host_links, geographic)

    def _names(self, notes: list[str]) -> dict[str, str]:
        """A switch is named by its label. Switches that share a label get their ids as well: `Lebanon-12`."""
        names = {key: self._labels.get(key, key) for key in self._switches}
        uses = Counter([*names.values(), *self._hosts])
        shared = [key for key, label in names.items() if uses[label] > 1]
        for key in shared:
            stem = unique = f"{names[key]}-{key}"[: MAX_NAME - 10]
            while unique in uses:
                uses[stem] += 1
                unique = f"{stem}-{uses[stem]}"
            names[key] = unique
            uses[unique] = 1
        if shared:
            renamed = some(names[key] for key in shared)
            notes.append(
                f"added the id to the name of {counted(len(shared), 'switch')} with a shared label: {renamed}"
            )
        return names
