"""CAIDA's AS relationships: `a b code` until 2009, and `a|b|code` or `a|b|code|source` since."""

import re

from p4cast.files.text import Text, quoted
from p4cast.topology.builder import Builder
from p4cast.topology.formats.source import Source

_OLD = re.compile(r"([0-9]+)\s+([0-9]+)\s+(?:-1|[012])")
_NEW = re.compile(r"([0-9]+) ?\| ?([0-9]+) ?\| ?(?:-1|[012])(?:\|[^|]*)?")


def recognises(head: list[str], text: Text) -> bool:
    """An edge list may have the same three columns, but never -1 in the third."""
    form = _NEW if "|" in head[0] else _OLD
    return bool(form.fullmatch(head[0]) and re.search(r"[| \t]-1\b", text.content))


def read(source: Source, builder: Builder) -> None:
    form = None
    for line in source.lines():
        form = form or (_NEW if "|" in line else _OLD)
        if not (match := form.fullmatch(line)):
            raise ValueError(
                f"expected two AS numbers and a relationship (-1, 0, 1 or 2), not {quoted(line)}"
            )
        builder.link(builder.mention(match[1]), builder.mention(match[2]))
    builder.notes.append("ignored the business relationships: every link carries transit, at cost 1")
