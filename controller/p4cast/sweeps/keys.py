"""The keys that a sweep varies, and their values."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from p4cast.errors import InputError
from p4cast.files import units
from p4cast.files.document import parse_document
from p4cast.files.spec import unknown
from p4cast.files.text import Text, quoted
from p4cast.scenario.python_values import plain_topology
from p4cast.scenario.spec import ScenarioSpec
from p4cast.sweeps.model import MAX_RUNS, TOO_MANY_RUNS, Label
from p4cast.topology.model import Topology

_CANNOT_VARY = {
    "scheme": "name the schemes with --schemes",
    "seed": "give the number of seeds with --seeds",
    **dict.fromkeys(("name", "description", "format"), "it changes no figure"),
}
_TREE = re.compile(r"(^|,)\s*(tree:\s*\d+,\s*\d+)\s*(?=,|$)")  # the one generator that has a comma


@dataclass(frozen=True)
class Varied:
    key: str  # as the user wrote it
    values: tuple[Any, ...]  # as a scenario holds them
    labels: tuple[Label, ...]  # as the tables show them

    @property
    def path(self) -> tuple[str, ...]:
        """`steps[2].send` is the same as `steps.2.send`."""
        return tuple(re.sub(r"\[(\d+)\]", r".\1", self.key).split("."))


def varied_from_text(setting: str) -> Varied:
    """From `KEY=V1,V2`. The values are written as in a YAML list, so one may be quoted or be a list."""
    key, equals, text = setting.partition("=")
    if not equals:
        raise InputError(f"--vary {quoted(setting)}: expected KEY=V1,V2, as in workload.groups=10,50")
    return _varied(key.strip(), _read_values(key.strip(), text))


def varied_from_values(key: object, values: object) -> Varied:
    """From Python. A text holds the values as the command line does."""
    if not isinstance(key, str):
        raise InputError(f'vary: a key is a text such as "workload.groups", not {quoted(key)}')
    if isinstance(values, str):
        return _varied(key, _read_values(key, values))
    if not isinstance(values, Iterable) or isinstance(values, Mapping):
        raise InputError(f"vary: {key}: expected a list of values, not {quoted(values)}")
    return _varied(key, [plain_topology(value) for value in at_most_max_runs(values)])


def at_most_max_runs(items: Iterable[Any]) -> list[Any]:
    """The items as a list. An iterable that is too long, or has no end, is not read to its end."""
    found = []
    for item in items:
        found.append(item)
        if len(found) > MAX_RUNS:
            raise InputError(TOO_MANY_RUNS)
    return found


def check_keys(keys: Sequence[Varied]) -> None:
    """Refuse what can be told from the keys alone."""
    for place, varied in enumerate(keys):
        first = varied.path[0]
        if first in _CANNOT_VARY:
            raise InputError(f"--vary {varied.key}: {_CANNOT_VARY[first]}")
        if not all(varied.path):
            raise InputError(f"--vary {quoted(varied.key)}: expected a dotted path, such as workload.groups")
        if first not in ScenarioSpec.model_fields:
            raise InputError(f"--vary {varied.key}: {unknown('key', first, ScenarioSpec.model_fields)}")
        for earlier in keys[:place]:
            shared = min(len(earlier.path), len(varied.path))
            if earlier.path[:shared] == varied.path[:shared]:
                raise InputError(f"--vary {varied.key}: it overlaps {earlier.key}, which is varied already")


def positions(labels: Sequence[Label]) -> list[float] | None:
    """Where the values lie on an axis, if they are all numbers, times, bandwidths or the like."""
    for read in (units.number, units.seconds, units.bandwidth, units.chance, units.packet_rate, units.size):
        with suppress(ValueError):
            return [read(label) for label in labels]
    return None


def _read_values(key: str, text: str) -> list[Any]:
    if key == "topology":
        text = _TREE.sub(r'\1"\2"', text)
    try:
        values = parse_document(Text(key, f"[{text}]"))
    except InputError:
        values = None
    if not isinstance(values, list):
        raise InputError(
            f"--vary {key}: cannot read the values {quoted(text)}; "
            "put one comma between two values, and quotes round a value that holds punctuation"
        )
    return values


def _varied(key: str, values: Sequence[Any]) -> Varied:
    if not values:
        raise InputError(f"--vary {key}: it has no values")
    texts = [_text(value, number) for number, value in enumerate(values, 1)]
    labels: list[Label]
    try:
        labels = [units.number(text) for text in texts]
    except ValueError:
        labels = list(texts)
    seen = set()
    for text, same in zip(texts, positions(texts) or texts, strict=True):
        if same in seen:
            raise InputError(f"--vary {key}: the value {quoted(text)} is repeated")
        seen.add(same)
    return Varied(key, tuple(values), tuple(labels))


def _text(value: Any, number: int) -> str:
    """A topology that has no name is known by its `number` among the values."""
    if isinstance(value, Topology):
        return f"graph {number}" if value.name == "graph" else value.name
    if isinstance(value, Mapping) and "switches" in value:
        return str(value.get("name") or f"topology {number}")
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_text(item, number)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(_text(item, number) for item in value) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    return "null" if value is None else str(value)
