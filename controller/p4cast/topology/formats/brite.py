"""The output of the BRITE generator. Its delays are in milliseconds, and its bandwidths in Mbit/s."""

import re
from collections import Counter

from p4cast.files import units
from p4cast.files.text import Text
from p4cast.files.words import plural
from p4cast.topology.builder import Builder
from p4cast.topology.formats.source import Source, check_count, columns

_HEADING = re.compile(r"(Nodes|Edges):\s*\(\s*(\d+)\s*\)")


def recognises(head: list[str], text: Text) -> bool:
    return bool(re.match(r"Topology:\s*\(", head[0]))


def read(source: Source, builder: Builder) -> None:
    section = None
    promised: dict[str, int] = {}
    found: Counter[str] = Counter()
    model_minimums: list[float] = []
    least_bandwidth = 0.0
    for line in source.lines():
        if heading := _HEADING.match(line):
            section = heading[1]
            promised[section] = units.integer(heading[2])
            least_bandwidth = min(model_minimums, default=0)
        elif section is None:
            if total := re.match(r"Topology:\s*\(\s*(\d+) Nodes,\s*(\d+) Edges", line):
                promised = {"Nodes": units.integer(total[1]), "Edges": units.integer(total[2])}
            elif (
                line.startswith("Model") and len(parameters := line.partition(":")[2].rsplit(maxsplit=2)) > 2
            ):
                model_minimums.append(units.number(parameters[-2]))  # a model ends with BWmin and BWmax
        elif section == "Nodes":
            node, x, y = columns(line, 3, "id x y …")
            builder.switch(node, position=(units.number(x), units.number(y)))
            found[section] += 1
        else:
            _, a, b, _, delay, speed = columns(line, 6, "id from to length delay bandwidth …")
            milliseconds, megabits = units.number(delay), units.number(speed)
            # BRITE's exponential distribution takes BWmin for its rate, which gives links of a few kbit/s.
            usable = megabits >= least_bandwidth and megabits > 0
            seconds = milliseconds / 1000 if milliseconds >= 0 else None  # -1 stands for none
            builder.link(a, b, delay=seconds, bandwidth=megabits * 1e6 if usable else None)
            found[section] += 1
            if not usable:
                found["slow"] += 1
    for section, count in promised.items():
        check_count(section.lower(), count, found[section])
    if found["slow"]:
        builder.notes.append(
            f"ignored the bandwidth of {plural(found['slow'], 'link')}, "
            f"as it is under the model's own minimum of {least_bandwidth:g} Mbit/s"
        )
