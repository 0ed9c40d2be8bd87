"""Our own form of a topology, in a YAML file or inline in a scenario. `write` writes it."""

import re
from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, SkipValidation, WithJsonSchema

from p4cast.files import units
from p4cast.files.document import Place
from p4cast.files.limits import MAX_ITEMS
from p4cast.files.spec import (
    DISTINCT_NAMES,
    FIRST_FAULT,
    QUANTITY,
    WHOLE,
    Name,
    Number,
    Pair,
    Spec,
    name,
    two,
    unknown,
    validate,
)
from p4cast.files.text import kind_of, quoted
from p4cast.topology.builder import one_host_per_switch
from p4cast.topology.distance import is_on_earth, kilometres
from p4cast.topology.model import DEFAULT_QUEUE, UNSHAPED, Link, Shaping, Topology

_WITH_UNIT = WithJsonSchema({"type": "string"})
_Position = Annotated[tuple[Number, Number], BeforeValidator(two)]


def queue_size(value: object) -> int | None:
    """A number of packets, or None for `unlimited`."""
    if isinstance(value, str) and value.strip().lower() == "unlimited":
        return None
    if not re.match(r"[-+]?\d", str(value)):
        raise ValueError(f"expected a number of packets or unlimited, not {kind_of(value)}")
    packets = units.integer(re.sub(r" ?(packets?|pkts?)$", "", str(value)))
    if packets < 1:
        raise ValueError(f"must be at least 1 packet, or unlimited, not {packets}")
    return packets


class ShapingSpec(Spec):
    """The keys that a link between switches and a host's link share."""

    delay: Annotated[float, Field(ge=0), BeforeValidator(units.delay), _WITH_UNIT] | None = None
    """One way, with its unit: 2ms."""
    loss: Annotated[float, BeforeValidator(units.chance), QUANTITY] = 0
    """The chance that a frame is lost, in each direction: 0.01 or 1%."""
    bandwidth: Annotated[float, Field(ge=1), BeforeValidator(units.bandwidth), _WITH_UNIT] | None = None
    """With its unit: 10Mbps."""
    queue: Annotated[int | None, BeforeValidator(queue_size), QUANTITY] = DEFAULT_QUEUE
    """How many data packets may wait for a link that has a bandwidth, or unlimited."""


class LinkSpec(ShapingSpec):
    """A two-way link between two switches."""

    ends: Pair
    """The two switches."""
    cost: Annotated[float, Field(gt=0), BeforeValidator(units.number)] = 1
    """Routes take the path of least cost."""
    length: Annotated[float, BeforeValidator(kilometres), _WITH_UNIT] | None = None
    """With its unit: 120km. A scenario's "delays: distance" turns it into a delay."""


class HostSpec(ShapingSpec):
    """A host whose link has a delay, loss or a bandwidth."""

    switch: Name
    """The switch that the host is linked to."""


class TopologySpec(Spec):
    """Switches, the links between them, and the hosts that hang off them."""

    format: Annotated[Literal[1], WHOLE] = 1
    """The version of this file format."""
    name: Name | None = None
    """The name in reports; the file's name by default."""
    switches: Annotated[list[Name], FIRST_FAULT]
    """Their order numbers ports and addresses, and breaks ties between routes."""
    hosts: Annotated[dict[Name, SkipValidation[Name | HostSpec]], FIRST_FAULT, DISTINCT_NAMES] | None = None
    """Each host with its switch, or with a mapping that shapes its link. By default one per switch."""
    links: list[SkipValidation[Pair | LinkSpec]] = []
    """Each is [a, b], or a mapping with ends and cost, delay, loss, bandwidth, queue or length."""
    positions: Annotated[dict[Name, _Position], FIRST_FAULT] = {}
    """Where switches are drawn: [x, y] or [longitude, latitude]."""
    geographic: bool = False
    """True if the positions are [longitude, latitude], so that they give the lengths of links."""
    notes: Annotated[list[str], FIRST_FAULT] = []
    """Remarks to show with the topology, such as what an import merged or dropped."""


def topology_from_data(data: object, place: Place, default_name: str = "topology") -> Topology:
    if isinstance(data, Mapping):
        for key, limit in MAX_ITEMS.items():
            if isinstance(items := data.get(key), list | dict) and len(items) > limit:
                raise place.at(key).error(f"{len(items):,} {key} are more than the limit of {limit:,}")
    spec = validate(TopologySpec, data, place)
    switches: dict[str, str] = {}
    for index, switch in enumerate(spec.switches):
        if switch in switches:
            raise place.at("switches", index).error(f"the switch {quoted(switch)} is listed twice")
        switches[switch] = switch
    if not switches:
        raise place.at("switches").error("a topology needs at least one switch")
    hosts, host_links = _hosts(one_host_per_switch(switches) if spec.hosts is None else spec.hosts, place)
    for host, switch in hosts.items():
        if host in switches:
            raise place.at("hosts", host).error(f"{quoted(host)} names both a host and a switch; rename one")
        if switch not in switches:
            raise place.at("hosts", host).error(f"host {host}: {unknown('switch', switch, switches)}")
    for switch in spec.positions:
        if switch not in switches:
            raise place.at("positions", switch).error(f"positions: {unknown('switch', switch, switches)}")
        if spec.geographic and not is_on_earth(spec.positions[switch]):
            raise place.at("positions", switch).error(
                f"positions: {switch}: {list(spec.positions[switch])} is not [longitude, latitude] in degrees"
            )
    links: dict[tuple[str, str], Link] = {}
    for index, item in enumerate(spec.links):
        link = _link(item, place.at("links", index))
        if problem := _problem(link, switches, hosts, links):
            raise place.at("links", index).error(f"link [{link.a}, {link.b}]: {problem}")
        links[link.a, link.b] = link
    return Topology(
        tuple(switches),
        tuple(links.values()),
        hosts,
        spec.name or default_name,
        spec.positions,
        tuple(spec.notes),
        host_links,
        spec.geographic,
    )


def _hosts(entries: Mapping[str, object], place: Place) -> tuple[dict[str, str], dict[str, Shaping]]:
    """Each host's switch, and the links of the hosts that have a shaped one."""
    hosts, host_links = {}, {}
    for host, entry in entries.items():
        if isinstance(entry, Mapping):
            spec = validate(HostSpec, entry, place.at("hosts", host), f"host {host}")
            hosts[host] = spec.switch
            shaping = Shaping(spec.delay, spec.loss, spec.bandwidth, spec.queue)
            if shaping != UNSHAPED:
                host_links[host] = shaping
        else:
            try:
                hosts[host] = name(entry)
            except ValueError as error:
                raise place.at("hosts", host).error(f"hosts: {host}: {error}") from None
    return hosts, host_links


def _link(item: object, place: Place) -> Link:
    if isinstance(item, Mapping):
        spec = validate(LinkSpec, item, place, "link")
        cost = units.number(spec.cost)
        return Link(*spec.ends, cost, spec.delay, spec.loss, spec.bandwidth, spec.queue, spec.length)
    try:
        a, b = two(item)
        return Link(name(a), name(b))
    except ValueError as error:
        raise place.error(f"link: {error}; write [s1, s2] or {{ends: [s1, s2], cost: 5}}") from None


def _problem(
    link: Link, switches: Mapping[str, str], hosts: Mapping[str, str], links: Mapping[tuple[str, str], Link]
) -> str | None:
    for end in (link.a, link.b):
        if end in hosts:
            return f'{quoted(end)} is a host; links join switches, and "hosts" gives each host its switch'
        if end not in switches:
            return unknown("switch", end, switches)
    if link.a == link.b:
        return "a link needs two different switches"
    if (link.a, link.b) in links or (link.b, link.a) in links:
        return "these switches are linked already; links are two-way, so list each once"
    return None
