"""GML, as the Topology Zoo, NetworkX and igraph write it."""

import html
import re
from collections.abc import Iterator

from p4cast.files import units
from p4cast.files.document import Place
from p4cast.files.limits import MAX_DEPTH, TOO_DEEP
from p4cast.files.text import Text, quoted
from p4cast.topology.builder import Builder
from p4cast.topology.formats.attributes import add_edge, add_node
from p4cast.topology.formats.source import Source

_REQUIRED = {"node": ("id",), "edge": ("source", "target")}
_TOKEN = re.compile(r'#[^\n]*|("[^"]*"|[\[\]"]|[^\s\[\]"]+)')


def recognises(head: list[str], text: Text) -> bool:
    starts_with_yaml_key = ":" in head[0].split()[0]
    return not starts_with_yaml_key and bool(re.search(r"^graph\s*\[", "\n".join(head[:10]), re.MULTILINE))


def read(source: Source, builder: Builder) -> None:
    # An edge that comes before its nodes waits until the end. So do all later edges, to keep their order.
    waiting: list[tuple[int | Place | None, dict[str, str]]] = []
    for kind, values in _records(source):
        for key in _REQUIRED[kind]:
            if key not in values:
                raise ValueError(f'this {kind} has no "{key}"')
        if kind == "node":
            add_node(builder, values["id"], values)
        elif builder.has(values["source"]) and builder.has(values["target"]) and not waiting:
            add_edge(builder, values["source"], values["target"], values)
        else:
            waiting.append((source.at, values))
    for line, values in waiting:
        source.at = line
        add_edge(builder, values["source"], values["target"], values)


def _records(source: Source) -> Iterator[tuple[str, dict[str, str]]]:
    """The graph's nodes and edges with their plain attributes."""
    content = source.text.content
    path: list[str] = []  # the keys of the brackets that are open, such as ["graph", "node"]
    values: dict[str, str] = {}
    key: str | None = None  # a key whose value comes next
    line, counted_to, record_line = 1, 0, 1
    for match in _TOKEN.finditer(content):
        if not (token := match[1]):
            continue
        line += content.count("\n", counted_to, match.start())
        counted_to, source.at = match.start(), line
        if token == '"':
            raise ValueError("a quotation mark opens here and is never closed")
        if key is None and token == "]" and path:
            kind = path.pop()
            if path == ["graph"] and kind in ("node", "edge"):
                source.at = record_line
                yield kind, values
        elif key is None:
            if not (token[0].isalpha() or token[0] == "_"):
                raise ValueError(f"expected the name of an attribute, not {quoted(token)}")
            key = token.lower()
        elif token == "]":
            raise ValueError(f"{quoted(key)} has no value")
        else:
            if token == "[":
                if len(path) >= MAX_DEPTH:
                    raise ValueError(TOO_DEEP)
                path.append(key)
                if len(path) == 2:
                    values, record_line = {}, line
            elif len(path) == 2:
                values[key] = html.unescape(token.strip('"'))
            elif path[1:] == ["node", "graphics"] and key in ("x", "y"):  # on a screen, y grows downwards
                values[key] = token if key == "x" else str(-units.number(token))
            key = None
    if path or key:
        raise ValueError('the file ends before its last "]"; is it cut short?')
    source.at = None
