"""GraphML, as the Topology Zoo, NetworkX, Gephi and yEd write it."""

from p4cast.files import units
from p4cast.files.text import Text
from p4cast.topology.builder import Builder
from p4cast.topology.formats.attributes import KNOWN, add_edge, add_node
from p4cast.topology.formats.source import Source
from p4cast.topology.formats.xml import elements

_INNER = ("data", "default", "NodeLabel", "Geometry")  # the last two are yEd's


def recognises(head: list[str], text: Text) -> bool:
    return head[0].startswith("<") and ("<graphml" in text.content or ":graphml" in text.content)


def read(source: Source, builder: Builder) -> None:
    names: dict[str, str] = {}  # the attribute's name for each <key> id
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    waiting: list[tuple[int, str, str, dict[str, str]]] = []  # edges that come before their nodes
    for element in elements(source, ("key", "node", "edge", "hyperedge"), _INNER):
        if element.tag == "hyperedge":
            builder.count("dropped {} with more than two ends")
            continue
        if element.tag == "key":
            name = names[element.require("id")] = element.attributes.get("attr.name", element.require("id"))
            for kind, values in defaults.items():
                wanted = element.attributes.get("for", "all") in (kind, "all") and name.lower() in KNOWN
                if wanted and (default := element.text_of("default")):
                    values[name.lower()] = default
            continue
        values = dict(defaults[element.tag])
        for inner in element.inner:
            if inner.tag == "data":
                values[names.get(inner.require("key"), inner.require("key")).lower()] = inner.text
            elif inner.tag == "NodeLabel":
                values.setdefault("label", inner.text)
            elif inner.tag == "Geometry":  # on a screen, y grows downwards
                values |= {
                    "x": inner.attributes.get("x", "0"),
                    "y": str(-units.number(inner.attributes.get("y", 0))),
                }
        if element.tag == "node":
            add_node(builder, element.require("id"), values)
            continue
        a, b = element.require("source"), element.require("target")
        if builder.has(a) and builder.has(b) and not waiting:
            add_edge(builder, a, b, values)
        else:
            waiting.append((element.line, a, b, values))
    for line, a, b, values in waiting:
        source.at = line
        add_edge(builder, a, b, values)
