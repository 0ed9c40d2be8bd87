"""Writes a topology in our own form: as data for JSON, or as YAML."""

import json
import re
from typing import Any

from p4cast.files import units
from p4cast.topology.model import DEFAULT_QUEUE, UNSHAPED, Link, Shaping, Topology


def topology_to_data(topology: Topology) -> dict[str, Any]:
    """Data that fits JSON. `load_topology` reads it back to an equal topology."""
    data: dict[str, Any] = {
        "name": topology.name,
        "switches": list(topology.switches),
        "hosts": {host: _host_to_data(host, topology) for host in topology.hosts},
        "links": [_link_to_data(link) for link in topology.links],
    }
    if topology.positions:
        data["positions"] = {switch: list(position) for switch, position in topology.positions.items()}
    if topology.geographic:
        data["geographic"] = True
    if topology.notes:
        data["notes"] = list(topology.notes)
    return data


def _host_to_data(host: str, topology: Topology) -> str | dict[str, Any]:
    data = _shaping_to_data(topology.host_links.get(host, UNSHAPED))
    return {"switch": topology.hosts[host], **data} if data else topology.hosts[host]


def _link_to_data(link: Link) -> list[str] | dict[str, Any]:
    data: dict[str, Any] = {}
    if link.cost != 1:
        data["cost"] = link.cost
    data |= _shaping_to_data(link)
    if link.length is not None:
        data["length"] = f"{units.number(link.length)}km"
    return {"ends": [link.a, link.b], **data} if data else [link.a, link.b]


def _shaping_to_data(link: Link | Shaping) -> dict[str, Any]:
    data: dict[str, Any] = {}
    if link.delay is not None:
        data["delay"] = units.show_delay(link.delay)
    if link.loss:
        data["loss"] = link.loss
    if link.bandwidth is not None:
        data["bandwidth"] = units.show_bandwidth(link.bandwidth)
    if link.queue != DEFAULT_QUEUE:
        data["queue"] = "unlimited" if link.queue is None else link.queue
    return data


def topology_to_yaml(topology: Topology) -> str:
    """One switch, host or link per line, as a person would write it."""
    lines = []
    for key, value in topology_to_data(topology).items():
        if isinstance(value, str | bool) or not value:
            lines.append(f"{key}: {_flow(value)}")
        elif isinstance(value, dict):
            lines += [f"{key}:", *(f"  {_entry(*item)}" for item in value.items())]
        else:
            lines += [f"{key}:", *(f"  - {_flow(item)}" for item in value)]
    return "\n".join(lines) + "\n"


# Text that needs no quotes, because every YAML reader takes it for text.
_PLAIN = re.compile(
    r"(?!(?i:y|n|yes|no|on|off|true|false|null)$)([^\W\d]|[\d.]+(ms|km|[kMGT]?bps)$)([\w ./-]*\w)?"
)


def _entry(key: str, value: object) -> str:
    text = _flow(key)
    return f"{text}: {_flow(value)}" if len(text) < 1000 else f"? {text}\n  : {_flow(value)}"


def _flow(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(_entry(*item) for item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_flow, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return str(value)
    if _PLAIN.fullmatch(value):
        return value
    return "".join(
        c if c.isprintable() else f"\\U{ord(c):08x}" for c in json.dumps(value, ensure_ascii=False)
    )
