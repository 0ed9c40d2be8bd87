"""Rocketfuel's router maps (.cch). Its files of weights and latencies are edge lists."""

import re

from p4cast.files.text import Text, quoted
from p4cast.files.words import plural
from p4cast.topology.builder import Builder
from p4cast.topology.formats.source import Source

# uid @place [+] [bb] (neighbours) [&externals] -> <uid> … {-external} … =name[!] rN
_ROUTER = re.compile(r"(\d+)\s+@")


def recognises(head: list[str], text: Text) -> bool:
    return any(_ROUTER.match(line) and "->" in line for line in head)


def read(source: Source, builder: Builder) -> None:
    neighbours, externals = [], 0
    for line in source.lines():
        if line.startswith("-"):
            externals += 1
        elif (router := _ROUTER.match(line)) and "->" in line:
            builder.switch(router[1])
            neighbours.append((source.at, router[1], line.partition("->")[2]))
        else:
            raise ValueError(f'expected "id @place (count) -> <id> <id> =name", not {quoted(line)}')
    for number, name, others in neighbours:
        source.at = number
        for other in re.finditer(r"<(\d+)>", others):
            builder.link(name, other[1])
    if externals:
        builder.notes.append(f"dropped {plural(externals, 'router')} outside the AS")
