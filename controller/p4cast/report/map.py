"""The network as SVG: one base drawing, and a layer for each step that lies over it."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from markupsafe import Markup

from p4cast.render.page import render
from p4cast.report.losses import causes_in_words, member_losses
from p4cast.report.tree import ObservedTree, path_text
from p4cast.result.model import Crossing, SendResult
from p4cast.topology.layout import layout
from p4cast.topology.model import Topology

Point = tuple[float, float]
_SIDE = 1000
_MOST_NAMED = 60  # switches: in a larger network, most names show only after zooming in


class Edge(NamedTuple):
    kind: str  # data, control or down
    start: Point
    end: Point
    title: str
    text: str = ""
    weight: float = 1
    text_at: float = 0.5  # how far from `start` to `end` the text stands

    @property
    def middle(self) -> Point:
        (x, y), (end_x, end_y) = self.start, self.end
        return x + (end_x - x) * self.text_at, y + (end_y - y) * self.text_at


class Mark(NamedTuple):
    kind: str  # a switch's role; or source, receiver, lossy, faulty or idle for a host
    at: Point
    name: str
    title: str
    entries: int = 0


@dataclass
class Layer:
    key: int
    edges: list[Edge] = field(default_factory=list)
    switches: list[Mark] = field(default_factory=list)
    hosts: list[Mark] = field(default_factory=list)


class Map:
    def __init__(self, topology: Topology, role_names: Mapping[str, str], small: bool = False) -> None:
        """A `small` map is shown beside others, so it has larger marks and fewer names."""
        self.topology, self._role_names = topology, role_names
        self.scale = max(0.25, min(1, math.sqrt(20 / len(topology.switches)))) * (1.8 if small else 1)
        self.names_all = len(topology.switches) <= (_MOST_NAMED / 4 if small else _MOST_NAMED)
        self.unnamed: list[str] = []  # the kinds of mark whose names show only after zooming in
        if not self.names_all:
            self.unnamed = ["transit", "branch", "idle", "receiver", "lossy"]
            if small:
                self.unnamed.append("egress")
        unit = layout(topology)
        top = max(y for _, y in unit.values())
        self.places = {name: (x * _SIDE, (top - y) * _SIDE) for name, (x, y) in unit.items()}
        self._place_hosts()
        xs, ys = zip(*self.places.values(), strict=True)
        margin = 25 + 45 * self.scale
        self.box = (
            min(xs) - margin,
            min(ys) - margin / 2,
            max(xs) - min(xs) + 2 * margin,
            max(ys) - min(ys) + margin,
        )

    def svg(self, layers: Sequence[Layer], name: str = "map") -> Markup:
        """Only the first layer is visible; a page's script shows the others. `name` is the SVG's id."""
        return render("map.svg", map=self, layers=layers, name=name)

    def tree_layer(self, key: int, send: SendResult, down: Iterable[tuple[str, str]] = ()) -> Layer:
        """The send's tree. The links that failed during it are marked, and so are those in `down`."""
        tree, layer = ObservedTree(send, self.topology), Layer(key)
        for (a, b), copies in tree.copies.items():
            weight = 1 + math.log2(max(1, copies / max(1, send.sent))) / 2
            has_room = self.names_all and math.dist(self.places[a], self.places[b]) > 85 * self.scale
            text = f"{copies:,}" if has_room or copies != send.sent else ""
            start, end = self._beside(a, b, (b, a) in tree.copies)
            layer.edges.append(
                Edge("data", start, end, f"{path_text((a, b))}: {copies:,} copies", text, weight)
            )
        # A failed link's mark lies over its copies, and its cross stands clear of their number.
        for a, b in dict.fromkeys((*send.failed_links, *down)):
            title = f"{a} – {b} was down during the send"
            layer.edges.append(Edge("down", self.places[a], self.places[b], title, "✕", 1.2, text_at=0.27))
        for switch in dict.fromkeys((*tree.roles, *send.state)):
            roles, state = tree.roles.get(switch, ["idle"]), send.state.get(switch, {})
            kind = next(role for role in ("ingress", "egress", "branch", "transit", "idle") if role in roles)
            title = f"{switch}: {', '.join([self.role_text(roles), *(f'{n} {k}' for k, n in state.items())])}"
            layer.switches.append(Mark(kind, self.places[switch], switch, title, sum(state.values())))
        layer.hosts += self._host_marks(send, tree)
        return layer

    def _host_marks(self, send: SendResult, tree: ObservedTree) -> Iterator[Mark]:
        yield Mark("source", self.places[send.source], send.source, f"{send.source} sent {send.sent:,}")
        members = member_losses(send)
        for host, losses in members.items():
            kind = "receiver" if losses.complete else "idle"
            title = f"{host} got {losses.delivered:,} of {losses.delivered + losses.lost.total():,}"
            if losses.lost:
                kind = "faulty" if losses.is_fault(send) else "lossy"
                title += f"; lost {causes_in_words(losses.lost)}"
            yield Mark(kind, self.places[host], host, title)
        for _, host in tree.copies:
            if host in self.topology.hosts and host not in members:
                yield Mark(
                    "faulty" if send.strays else "idle", self.places[host], host, f"{host} is no member"
                )

    def control_layer(
        self, key: int, crossings: Sequence[Crossing], down: Iterable[tuple[str, str]]
    ) -> Layer:
        layer = Layer(key)
        for a, b in down:
            layer.edges.append(Edge("down", self.places[a], self.places[b], f"{a} – {b} is down", "✕"))
        by_link: dict[tuple[str, ...], Counter[str]] = {}
        for crossing in crossings:
            ends = tuple(sorted((crossing.source, crossing.target)))
            by_link.setdefault(ends, Counter())[crossing.type] += 1
        for (a, b), types in by_link.items():
            title = f"{a} – {b}: {', '.join(f'{n} {kind}' for kind, n in types.items())}"
            text = str(types.total()) if self.names_all and not {a, b} & self.topology.hosts.keys() else ""
            layer.edges.append(Edge("control", self.places[a], self.places[b], title, text))
        for node in dict.fromkeys(end for ends in by_link for end in ends):
            marks = layer.hosts if node in self.topology.hosts else layer.switches
            marks.append(Mark("idle", self.places[node], node, node))
        return layer

    def role_text(self, roles: Iterable[str]) -> str:
        return ", ".join(
            self._role_names.get(role, "off the tree" if role == "idle" else role) for role in roles
        )

    def _beside(self, a: str, b: str, both_ways: bool) -> tuple[Point, Point]:
        """A link's ends. If both directions are drawn, each is moved a little to its right."""
        (ax, ay), (bx, by) = self.places[a], self.places[b]
        if not both_ways:
            return (ax, ay), (bx, by)
        shift = 7 * self.scale / (math.hypot(bx - ax, by - ay) or 1)
        dx, dy = (ay - by) * shift, (bx - ax) * shift
        return (ax + dx, ay + dy), (bx + dx, by + dy)

    def _place_hosts(self) -> None:
        """Spread a switch's hosts over the widest angle that its links and its name leave free."""
        taken = {switch: [-math.pi / 2] for switch in self.topology.switches}  # the name is above
        for link in self.topology.links:
            for here, there in ((link.a, link.b), (link.b, link.a)):
                (x, y), (to_x, to_y) = self.places[here], self.places[there]
                taken[here].append(math.atan2(to_y - y, to_x - x))
        hosts: dict[str, list[str]] = {}
        for host, switch in self.topology.hosts.items():
            hosts.setdefault(switch, []).append(host)
        for switch, own in hosts.items():
            angles = sorted(taken[switch])
            gap, first = max(
                (b - a, a) for a, b in zip(angles, [*angles[1:], angles[0] + math.tau], strict=True)
            )
            reach = self.scale * min(150, max(44, 24 * len(own) / gap))
            x, y = self.places[switch]
            for place, host in enumerate(own, 1):
                angle = first + gap * place / (len(own) + 1)
                self.places[host] = x + reach * math.cos(angle), y + reach * math.sin(angle)
