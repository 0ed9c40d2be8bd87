"""Steiner tree instances: SteinLib's STP format, and the subset of it that PACE 2018 used."""

from dataclasses import dataclass
from pathlib import Path

from p4cast.files import units
from p4cast.files.limits import MAX_SWITCHES
from p4cast.files.shipped import title_of
from p4cast.files.text import Text, read_text
from p4cast.topology.builder import Builder
from p4cast.topology.formats.source import Source, check_count, columns
from p4cast.topology.model import Topology


@dataclass(frozen=True)
class SteinerInstance:
    topology: Topology  # switches are named by their numbers, and a link's cost is its weight
    terminals: tuple[str, ...]  # switches
    optimum: float | None  # if the file states it; PACE publishes its optima in a separate file


def read_steiner(path: Path) -> SteinerInstance:
    source, builder = Source(read_text(path)), Builder()
    try:
        if not recognises([next(source.lines(), "")], source.text):
            raise ValueError('a Steiner instance starts with "33D32945" or "SECTION"')
        terminals, optimum = read(source, builder)
        return SteinerInstance(builder.build(title_of(path)), terminals, optimum)
    except ValueError as error:
        raise source.error(str(error)) from None


def recognises(head: list[str], text: Text) -> bool:
    words = head[0].lower().split()
    return words[:1] == ["33d32945"] or words in (["section", "graph"], ["section", "comment"])


def read(source: Source, builder: Builder) -> tuple[tuple[str, ...], float | None]:
    section, edges, optimum = "", 0, None
    promised: dict[str, int] = {}
    terminals: list[str] = []
    for line in source.lines():
        word = line.split(maxsplit=1)[0].lower()
        match section, word:
            case _, "eof":
                break
            case _, "section":
                section = columns(line, 2, "SECTION name")[1].lower()
            case _, "end":
                section = ""
            case "graph", "e" | "a":
                _, a, b, weight = columns(line, 4, "E from to weight")
                builder.link(a, b, units.number(weight))
                edges += 1
            case "graph", "nodes":
                if (count := units.integer(columns(line, 2, "Nodes count")[1])) > MAX_SWITCHES:
                    raise ValueError(f"more than the limit of {MAX_SWITCHES:,} switches")
                for node in range(count):
                    builder.switch(node + 1)
            case ("graph", "edges" | "arcs") | ("terminals", "terminals"):
                promised[section] = units.integer(columns(line, 2, f"{word.title()} count")[1])
            case "graph" | "comment", "optimal":
                optimum = units.number(columns(line, 2, "Optimal weight")[1])
            case "terminals", "t" | "tp":
                terminals.append(builder.known(columns(line, 2, "T node")[1]))
            case "coordinates", "dd":
                _, node_id, x, y = columns(line, 4, "DD node x y")
                builder.place(node_id, (units.number(x), units.number(y)))
    source.at = None
    check_count("edges", promised.get("graph"), edges)
    check_count("terminals", promised.get("terminals"), len(terminals))
    return tuple(dict.fromkeys(terminals)), optimum
