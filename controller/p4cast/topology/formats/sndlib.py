"""SNDlib's networks, in its native format and as XML. A link's routing cost, if any, is its cost."""

import re

from p4cast.files import units
from p4cast.files.text import Text, quoted
from p4cast.files.words import plural
from p4cast.topology.builder import Builder
from p4cast.topology.formats.source import Source
from p4cast.topology.formats.xml import elements

_INNER = ("x", "y", "source", "target", "routingCost", "preInstalledModule")
_CAPACITY = "ignored the installed capacity of {}, as it has no unit"


def recognises_native(head: list[str], text: Text) -> bool:
    return head[0].startswith("?SNDlib") or bool(re.fullmatch(r"NODES\s*\(", head[0]))


def recognises_xml(head: list[str], text: Text) -> bool:
    return head[0].startswith("<") and "networkStructure" in text.content


def read_native(source: Source, builder: Builder) -> None:
    sections: list[str] = []
    demands = 0
    for line in source.lines():
        words = line.partition("#")[0].replace("(", " ( ").replace(")", " ) ").split(maxsplit=10)
        match sections, words:
            case [_, *_], [")"]:
                sections.pop()
            case [] | [_], [section, "("]:
                sections.append(section)
            case ["NODES"], [node, "(", x, y, ")"]:
                builder.switch(node, position=(units.number(x), units.number(y)))
            case (["NODES"], [node]) | (["NODES"], [node, "(", ")"]):
                builder.switch(node)
            case ["LINKS"], [_, "(", a, b, ")", capacity, _, cost, *_]:
                builder.link(a, b, units.number(cost) or 1)
                if units.number(capacity):
                    builder.count(_CAPACITY)
            case ["NODES"], _:
                raise ValueError(f'expected "name ( longitude latitude )", not {quoted(line)}')
            case ["LINKS"], _:
                raise ValueError(
                    f'expected "name ( from to ) capacity cost routing_cost …", not {quoted(line)}'
                )
            case ["DEMANDS"], _:
                demands += 1
    if sections:
        raise ValueError(f'the section {quoted(sections[0])} has no closing ")"; is the file cut short?')
    builder.guess_position_kind()
    _note_demands(builder, demands)


def read_xml(source: Source, builder: Builder) -> None:
    demands = 0
    for element in elements(source, ("node", "link", "demand"), _INNER):
        if element.tag == "node":
            x, y = element.text_of("x"), element.text_of("y")
            builder.switch(
                element.require("id"), position=(units.number(x), units.number(y)) if x and y else None
            )
        elif element.tag == "link":
            a, b = element.text_of("source"), element.text_of("target")
            if not (a and b):
                raise ValueError("a <link> needs a <source> and a <target>")
            builder.link(a, b, units.number(element.text_of("routingCost") or 0) or 1)
            if element.text_of("preInstalledModule") is not None:
                builder.count(_CAPACITY)
        else:
            demands += 1
    builder.guess_position_kind()
    _note_demands(builder, demands)


def _note_demands(builder: Builder, demands: int) -> None:
    if demands:
        builder.notes.append(f"ignored {plural(demands, 'traffic demand')}")
