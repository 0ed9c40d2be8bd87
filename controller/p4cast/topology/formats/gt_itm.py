"""GT-ITM's graphs, as its sgb2alt prints them. An edge's length is its cost."""

from collections import Counter

from p4cast.files import units
from p4cast.files.text import Text
from p4cast.topology.builder import Builder
from p4cast.topology.formats.source import Source, check_count, columns


def recognises(head: list[str], text: Text) -> bool:
    return head[0].startswith("GRAPH (#nodes")


def read(source: Source, builder: Builder) -> None:
    section, vertices, arcs = "", None, None
    found: Counter[str] = Counter()
    for line in source.lines():
        if line.startswith(("GRAPH", "VERTICES", "EDGES")):
            section = line.split(maxsplit=1)[0]
            continue
        found[section] += 1
        if section == "GRAPH":
            vertices, arcs = map(units.integer, columns(line, 2, "nodes edges …"))
        elif section == "VERTICES":
            index, label, x, y = columns(line, 4, "index name x y")
            builder.switch(index, label, (units.number(x), units.number(y)))
        else:
            a, b, length = columns(line, 3, "from to length")
            builder.link(a, b, units.number(length))
    check_count("nodes", vertices, found["VERTICES"])
    if arcs is not None and arcs != found["EDGES"]:  # most headers count each edge in both directions
        check_count("edges", arcs // 2, found["EDGES"])
