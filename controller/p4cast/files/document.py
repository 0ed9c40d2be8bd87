"""Reads YAML and JSON into plain lists, dicts and text, and finds the line of a value for messages.

Every scalar stays text, so `no` and `1e3` can be names. The reader of each field converts its own value.
Values do not carry their lines: the file is scanned again when a message needs one.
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
    """An unquoted `null` or `~`. Where a name is expected it is that name; elsewhere it means no value."""


@dataclass(frozen=True)
class Place:
    """Where a value is: its file (or a label, for data that has no file), and the keys that lead to it."""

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
    level = [data]  # the lists and mappings at one depth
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
    # libyaml has one type of error for all of these, so they are told by the character where it stopped.
    stopped_at = ""
    if isinstance(error, yaml.scanner.ScannerError) and error.problem_mark:
        stopped_at = text.content[error.problem_mark.index :][:1]
    if stopped_at in ("[", "{") and _depth_at(text, error) > MAX_DEPTH:  # its own limit, as it reads ahead
        return text.error(line, TOO_DEEP)
    message = f"this is not valid YAML or JSON: {error.problem}"
    if error.context and error.context_mark and error.context_mark.line + 1 != line:
        message += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    source = "".join(text.content.split("\n", line)[line - 1 : line])
    if "\t" in source[: len(source) - len(source.lstrip())]:
        message += "; indent with spaces, not tabs"
    elif text.content.lstrip().startswith(("```", "//", "/*")):
        message += "; remove the Markdown fence or the comment at the top (comments start with #)"
    elif stopped_at == ":":
        message += '; check the indentation, and put quotes round text that holds ": "'
    return text.error(line, message)


def _depth_at(text: Text, error: yaml.MarkedYAMLError) -> int:
    """About how many brackets are open where the error is."""
    before = text.content[: error.problem_mark.index] if error.problem_mark else ""
    return before.count("[") + before.count("{") - before.count("]") - before.count("}")


@dataclass(slots=True)
class _Anchored:
    """A value that has an anchor (`&name`), and what each alias of it would add to the document."""

    data: Any
    size: int  # characters, with its aliases expanded
    height: int  # levels of nesting in it


@dataclass
class _Composer:
    """Builds the data from YAML's events, and checks the limits on depth and size as it goes."""

    text: Text
    anchors: dict[str, _Anchored] = field(default_factory=dict)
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

    def check_depth(self, event: Any, depth: int) -> None:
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
        self.anchors[event.anchor] = _Anchored(data, size, self.deepest - depth)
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
        self.check_depth(event, depth + target.height)
        return target.data

    def content(self, event: Any, depth: int, key: str) -> Any:
        if type(event) is yaml.ScalarEvent:
            if event.value in ("", "~", "null", "Null", "NULL") and event.implicit[0]:
                return Null(event.value) if event.value else None
            return event.value
        self.check_depth(event, depth + 1)
        if type(event) is yaml.MappingStartEvent:
            return self.mapping(self.children(key), depth + 1)
        return [self.value(item, depth + 1) for item in self.children(key)]

    def children(self, key: str) -> Iterator[Any]:
        count = 0
        limit = MAX_ITEMS.get(key)
        while not isinstance(event := next(self.events), _ENDS):
            count += 1
            if limit and count > limit:  # refuse at once, without reading the rest of the file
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
    """The line and the first event of the value at `key` in the list or mapping `parent`."""
    keyed = isinstance(parent, yaml.MappingStartEvent)
    index = 0
    while not isinstance(first := next(events), _ENDS):
        node = next(events) if keyed else first
        is_wanted = getattr(first, "value", None) == str(key) if keyed else index == key
        if is_wanted:
            return first.start_mark.line + 1, node
        if isinstance(node, _STARTS):
            _skip_to_end(events)
        index += 1
    return None


def _skip_to_end(events: Iterator[Any]) -> None:
    """Skip the rest of the list or mapping that has just started."""
    depth = 1
    while depth:
        event = next(events)
        if isinstance(event, _STARTS):
            depth += 1
        elif isinstance(event, _ENDS):
            depth -= 1
