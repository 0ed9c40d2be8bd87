"""What the attributes of nodes and edges mean, in GraphML, GML and node-link JSON alike."""

from collections.abc import Callable, Mapping
from typing import Any

from p4cast.files import units
from p4cast.topology.builder import Builder
from p4cast.topology.distance import kilometres
from p4cast.topology.model import DEFAULT_QUEUE
from p4cast.topology.native import queue_size

COSTS = ("cost", "weight", "metric")
DELAYS = ("delay", "latency")
BANDWIDTHS = ("bandwidth", "bw", "capacity")
LENGTHS = ("length", "distance", "dist")
_GEOGRAPHIC_AXES = (("longitude", "latitude"), ("lon", "lat"))
_AXES = (*_GEOGRAPHIC_AXES, ("x", "y"))
KNOWN = frozenset(("label", "name", "loss", "queue", "linkspeedraw")).union(
    COSTS, DELAYS, BANDWIDTHS, LENGTHS, *_AXES
)


def _lowered(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {key.lower(): value for key, value in attributes.items() if value not in (None, "")}


def add_node(builder: Builder, key: object, attributes: Mapping[str, Any]) -> None:
    values = _lowered(attributes)
    if isinstance(pos := values.get("pos"), list) and len(pos) == 2:
        values["x"], values["y"] = pos
    position = None
    if axes := next(((x, y) for x, y in _AXES if x in values and y in values), None):
        position = units.number(values[axes[0]]), units.number(values[axes[1]])
        builder.note_position_kind(geographic=axes in _GEOGRAPHIC_AXES)
    builder.switch(key, values.get("label", values.get("name")), position)


def add_edge(builder: Builder, a: str, b: str, attributes: Mapping[str, Any]) -> None:
    values = _lowered(attributes)

    def with_unit(keys: tuple[str, ...], reader: Callable[[object], float]) -> float | None:
        key = next((key for key in keys if key in values), None)
        if key is None:
            return None
        try:
            units.number(values[key])
        except ValueError:
            return reader(values[key])
        builder.count(f"ignored the {key} of {{}}, as it has no unit")
        return None

    zoo_speed = values.get("linkspeedraw")  # the Topology Zoo's, in bits a second
    builder.link(
        a,
        b,
        next((units.number(values[key]) for key in COSTS if key in values), 1),
        with_unit(DELAYS, units.delay),
        units.chance(values["loss"]) if "loss" in values else 0,
        units.number(zoo_speed) if zoo_speed else with_unit(BANDWIDTHS, units.bandwidth),
        queue=_queue(builder, values),
        length=_length(builder, values),
    )


def _queue(builder: Builder, values: Mapping[str, Any]) -> int | None:
    """Other tools name a queueing discipline here, so a value that is no size is not an error."""
    if "queue" in values:
        try:
            return queue_size(values["queue"])
        except ValueError:
            builder.count("ignored the queue of {}, as it is not 1 or more packets, or unlimited")
    return DEFAULT_QUEUE


def _length(builder: Builder, values: Mapping[str, Any]) -> float | None:
    """Files use these names for other things too, so a value that is no length is not an error."""
    for key in LENGTHS:
        if key in values:
            try:
                return kilometres(values[key])
            except ValueError:
                builder.count(f"ignored the {key} of {{}}, as it is not a length with a unit")
    return None
