"""YAML and JSON as plain lists, dicts and text, and the way back from a value to its line.

Every scalar stays text, so `no` and `1e3` are names where a name is due and the reader of a field
converts the rest. No value carries its line: the file is scanned again when a message needs one.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import yaml

from p4cast.errors import InputError, LocatedError
from p4cast.files.limits import MAX_BYTES, MAX_BYTES_TEXT, MAX_DEPTH, MAX_ITEMS, TOO_DEEP
from p4cast.files.text import Text, quoted

Key = str | int

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)  # libyaml is some twenty times faster
_STARTS = (yaml.MappingStartEvent, yaml.SequenceStartEvent)
_ENDS = (yaml.MappingEndEvent, yaml.SequenceEndEvent)
_TAGS = {
    None,
    "!",
    *(f"tag:yaml.org,2002:{t}" for t in ("str", "int", "float", "bool", "null", "map", "seq")),
}


class Null(str):
    """An unquoted `null` or `~`: a name where a name is due, and otherwise no value."""


@dataclass(frozen=True)
class Place:
    """Where a value stands: a file, or a name for data that came from none, and the keys that lead to it."""

    origin: Text | str
    path: tuple[Key, ...] = ()

    def at(self, *keys: Key) -> "Place":
        return Place(self.origin, self.path + keys)

    def __str__(self) -> str:
        if isinstance(self.origin, str):
            return self.origin
        line = _line_of(self.origin, self.path)
        return f"{self.origin.name}:{line}" if line else self.origin.name

    def __repr__(self) -> str:
        return f"Place({self})"

    def error(self, message: str) -> InputError:
        return LocatedError(str(self), message)


def parse_document(text: Text) -> Any:
    if text.content.lstrip()[:1] in ("{", "["):
        try:
            return _json(text.content)
        except (ValueError, RecursionError):
            pass  # it may be YAML's flow style; if not, the YAML reader says what is wrong and where
    try:
        return _Composer(text).compose()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(text, error) from None
    except yaml.reader.ReaderError as error:
        code = error.character if isinstance(error.character, int) else ord(error.character)
        line = text.line_at(max(text.content.find(chr(max(code, 0))), 0))
        raise text.error(line, f"the character U+{code:04X} is not allowed in YAML") from None


def _json(content: str) -> Any:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(result := dict(pairs)) < len(pairs):
            raise ValueError("repeated key")
        return result

    data = json.loads(content, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=mapping)
    level = [data]
    for _ in range(MAX_DEPTH):
        inner = (value for item in level for value in (item.values() if type(item) is dict else item))
        level = [value for value in inner if type(value) in (dict, list)]
    if level:
        raise ValueError("too deep")
    return data


def _events(text: Text) -> Iterator[Any]:
    return iter(yaml.parse(text.content, _LOADER))


def _syntax_error(text: Text, error: yaml.MarkedYAMLError) -> InputError:
    line = error.problem_mark.line + 1 if error.problem_mark else 1
    if "nesting depth" in str(error.problem):  # libyaml looks ahead, and may meet its own limit first
        return text.error(line, TOO_DEEP)
    message = f"this is not valid YAML or JSON: {error.problem}"
    if error.context and error.context_mark and error.context_mark.line + 1 != line:
        message += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    source = "".join(text.content.split("\n", line)[line - 1 : line])
    if "\t" in source[: len(source) - len(source.lstrip())]:
        message += "; indent with spaces, not tabs"
    elif text.content.lstrip().startswith(("```", "//", "/*")):
        message += "; remove the Markdown fence or the comment at the top (comments start with #)"
    elif "mapping values" in message:
        message += '; check the indentation, and put quotes round text that holds ": "'
    return text.error(line, message)


@dataclass(slots=True)
class _Value:
    data: Any
    size: int  # characters, with its aliases expanded
    height: int  # levels of nesting in it


@dataclass
class _Composer:
    text: Text
    anchors: dict[str, _Value] = field(default_factory=dict)
    expanded: int = 0  # what aliases have added to the file's size
    deepest: int = 0

    def compose(self) -> Any:
        self.events = _events(self.text)
        documents: list[Any] = []
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (data := self.value(event, 0)) is not None:
                if documents:
                    raise self.error(event, 'a second document starts here; remove the "---" above it')
                documents.append(data)
        return documents[0] if documents else None

    def error(self, event: Any, message: str) -> InputError:
        return self.text.error(event.start_mark.line + 1, message)

    def reach(self, event: Any, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise self.error(event, TOO_DEEP)
        self.deepest = max(self.deepest, depth)

    def value(self, event: Any, depth: int, key: str = "") -> Any:
        if type(event) is yaml.AliasEvent:
            return self.alias(event, depth)
        if event.tag not in _TAGS:
            raise self.error(
                event, f"the tag {quoted(event.tag)} is not supported; quote text that starts with !"
            )
        if event.anchor is None:
            return self.content(event, depth, key)
        expanded, deepest, self.deepest = self.expanded, self.deepest, depth
        self.anchors.pop(event.anchor, None)
        data = self.content(event, depth, key)
        end = self.end if isinstance(event, _STARTS) else event
        size = end.end_mark.index - event.start_mark.index + self.expanded - expanded
        self.anchors[event.anchor] = _Value(data, size, self.deepest - depth)
        self.deepest = max(self.deepest, deepest)
        return data

    def alias(self, event: Any, depth: int) -> Any:
        if (target := self.anchors.get(event.anchor)) is None:
            raise self.error(
                event, f"the alias {quoted('*' + event.anchor)} has no finished anchor before it"
            )
        self.expanded += target.size
        if len(self.text.content) + self.expanded > MAX_BYTES:
            raise self.error(event, f"aliases expand the file past the limit of {MAX_BYTES_TEXT}")
        self.reach(event, depth + target.height)
        return target.data

    def content(self, event: Any, depth: int, key: str) -> Any:
        if type(event) is yaml.ScalarEvent:
            if event.value in ("", "~", "null", "Null", "NULL") and event.implicit[0]:
                return Null(event.value) if event.value else None
            return event.value
        self.reach(event, depth + 1)
        if type(event) is yaml.MappingStartEvent:
            return self.mapping(self.children(key), depth + 1)
        return [self.value(item, depth + 1) for item in self.children(key)]

    def children(self, key: str) -> Iterator[Any]:
        count, limit = 0, MAX_ITEMS.get(key)
        while not isinstance(event := next(self.events), _ENDS):
            if limit and (count := count + 1) > limit:  # now, rather than after the rest of the file
                raise self.error(event, f"more than the limit of {limit:,} {key}")
            yield event
        self.end: Any = event

    def mapping(self, keys: Iterator[Any], depth: int) -> dict[str, Any]:
        data: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        lines: dict[str, int] = {}
        for event in keys:
            key = self.value(event, depth)
            if not isinstance(key, str):
                raise self.error(event, "a key must be text, not empty, a list or a mapping")
            if key in lines:
                message = f"the key {quoted(key)} is repeated (first on line {lines[key]})"
                hint = 'merge the two, rename one, or start each item of a list with "- "'
                raise self.error(event, f"{message}; {hint}")
            lines[key] = event.start_mark.line + 1
            value = self.value(next(self.events), depth, key)
            if key != "<<" or getattr(event, "style", None):
                data[str(key)] = value
                continue
            for other in reversed(value) if isinstance(value, list) else [value]:
                if not isinstance(other, Mapping):
                    raise self.error(event, '"<<" merges a mapping or a list of mappings')
                merged.update(other)
        return merged | data if merged else data


def _line_of(text: Text, path: tuple[Key, ...]) -> int | None:
    """The line of the value at `path`, or of the nearest value that holds it."""
    line = None
    try:
        events = _events(text)
        node: Any = next(event for event in events if isinstance(event, yaml.NodeEvent))
        line = node.start_mark.line + 1
        for key in path:
            if not isinstance(node, _STARTS) or (found := _child(events, node, key)) is None:
                break
            line, node = found
    except (yaml.YAMLError, StopIteration):
        pass  # JSON allows a few escapes that YAML does not
    return line


def _child(events: Iterator[Any], parent: Any, key: Key) -> tuple[int, Any] | None:
    keyed = isinstance(parent, yaml.MappingStartEvent)
    index = 0
    while not isinstance(first := next(events), _ENDS):
        node = next(events) if keyed else first
        if (getattr(first, "value", None) == str(key)) if keyed else (index == key):
            return first.start_mark.line + 1, node
        depth = int(isinstance(node, _STARTS))
        while depth:
            event = next(events)
            depth += isinstance(event, _STARTS) - isinstance(event, _ENDS)
        index += 1
    return None
