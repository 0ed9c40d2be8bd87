"""Writes a topology in our own form: as data for JSON, or as YAML."""

from typing import Any

from p4cast.files import units
from p4cast.files.flow import block_lines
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
        lines += block_lines(key, value)
    return "\n".join(lines) + "\n"
