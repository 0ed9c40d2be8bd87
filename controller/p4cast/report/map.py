"""The network as SVG: one base drawing, and a layer for each step that lies over it."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from markupsafe import Markup

from p4cast.render.page import render
from p4cast.report.tree import ObservedTree
from p4cast.result.model import Crossing, SendResult
from p4cast.topology.layout import layout
from p4cast.topology.model import Topology

Point = tuple[float, float]
_SIDE = 1000
_LABELLED = 60  # switches: in a larger network, only those on the tree are named


class Edge(NamedTuple):
    kind: str  # data, control or down
    start: Point
    end: Point
    title: str
    text: str = ""
    weight: float = 1

    @property
    def middle(self) -> Point:
        return (self.start[0] + self.end[0]) / 2, (self.start[1] + self.end[1]) / 2


class Mark(NamedTuple):
    kind: str  # a switch's role; or source, receiver, faulty or idle for a host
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
        """A `small` map is meant to stand among others: it has heavier marks and fewer words."""
        self.topology, self._role_names = topology, role_names
        self.scale = max(0.25, min(1, math.sqrt(20 / len(topology.switches)))) * (1.8 if small else 1)
        self.names_all = len(topology.switches) <= (_LABELLED / 4 if small else _LABELLED)
        self.unnamed = (
            () if self.names_all else ("transit", "branch", "idle", "receiver", *("egress",) * small)
        )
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
        """The first layer shows, and a page's script may show the others. `name` is unique in the page."""
        return render("map.svg", map=self, layers=layers, name=name)

    def tree_layer(self, key: int, send: SendResult, down: Iterable[tuple[str, str]] = ()) -> Layer:
        tree, layer = ObservedTree(send, self.topology), self._layer(key, down)
        for (a, b), copies in tree.copies.items():
            weight = 1 + math.log2(max(1, copies / max(1, send.sent))) / 2
            has_room = self.names_all and math.dist(self.places[a], self.places[b]) > 85 * self.scale
            text = f"{copies:,}" if has_room or copies != send.sent else ""
            start, end = self._beside(a, b, (b, a) in tree.copies)
            layer.edges.append(Edge("data", start, end, f"{a} > {b}: {copies:,} copies", text, weight))
        for switch in dict.fromkeys((*tree.roles, *send.state)):
            roles, state = tree.roles.get(switch, ["idle"]), send.state.get(switch, {})
            kind = next(role for role in ("ingress", "egress", "branch", "transit", "idle") if role in roles)
            title = f"{switch}: {', '.join([self.role_text(roles), *(f'{n} {k}' for k, n in state.items())])}"
            layer.switches.append(Mark(kind, self.places[switch], switch, title, sum(state.values())))
        layer.hosts.append(
            Mark("source", self.places[send.source], send.source, f"{send.source} sent {send.sent:,}")
        )
        strays = [b for _, b in tree.copies if b in self.topology.hosts and b not in send.received]
        for host in (*send.received, *strays):
            faulty = host in strays or (host in send.missing and not send.ok)
            looks = "faulty" if faulty else "receiver" if send.received[host] else "idle"
            got = "is no member" if host in strays else f"got {send.received[host]:,} of {send.sent:,}"
            layer.hosts.append(Mark(looks, self.places[host], host, f"{host} {got}"))
        return layer

    def control_layer(
        self, key: int, crossings: Sequence[Crossing], down: Iterable[tuple[str, str]]
    ) -> Layer:
        layer = self._layer(key, down)
        by_link: dict[tuple[str, ...], Counter[str]] = {}
        for crossing in crossings:
            by_link.setdefault(tuple(sorted((crossing.source, crossing.target))), Counter())[
                crossing.type
            ] += 1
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

    def _layer(self, key: int, down: Iterable[tuple[str, str]]) -> Layer:
        return Layer(
            key, [Edge("down", self.places[a], self.places[b], f"{a} – {b} is down", "✕") for a, b in down]
        )

    def _beside(self, a: str, b: str, both_ways: bool) -> tuple[Point, Point]:
        """A link's ends, moved to its right where the other direction is drawn too."""
        (ax, ay), (bx, by) = self.places[a], self.places[b]
        shift = 7 * self.scale * both_ways / (math.hypot(bx - ax, by - ay) or 1)
        dx, dy = (ay - by) * shift, (bx - ax) * shift
        return (ax + dx, ay + dy), (bx + dx, by + dy)

    def _place_hosts(self) -> None:
        """Hosts fan out in the widest gap between their switch's links and its name, which is above it."""
        taken = {switch: [-math.pi / 2] for switch in self.topology.switches}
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
