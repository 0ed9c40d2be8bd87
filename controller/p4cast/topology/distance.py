"""The lengths of links, and the delays that follow from them."""

import math
import re
import unicodedata
from collections.abc import Collection
from dataclasses import replace

from p4cast.files import units
from p4cast.files.text import quoted
from p4cast.topology.model import Link, Topology

SECONDS_PER_KM = 5e-6  # light in a fibre covers about 200,000 km per second
_EARTH_RADIUS_KM = 6371.0
_KM_PER_UNIT = {"km": 1, "m": 0.001, "mi": 1.609344}

Position = tuple[float, float]


def with_distance_delays(topology: Topology) -> Topology:
    """Give every link that has no delay the delay of its length. ValueError if a length is unknown."""
    links = []
    for link in topology.links:
        if link.delay is None:
            link = replace(link, delay=round(_length(link, topology) * SECONDS_PER_KM, 9))
        links.append(link)
    return replace(topology, links=tuple(links))


def _length(link: Link, topology: Topology) -> float:
    if link.length is not None:
        return link.length
    unplaced = [end for end in (link.a, link.b) if end not in topology.positions]
    if topology.geographic and not unplaced:
        return great_circle_km(topology.positions[link.a], topology.positions[link.b])
    if topology.geographic:
        cause = f"the switch {quoted(unplaced[0])} has no coordinates; give the link a length or a delay"
    elif topology.positions:
        cause = (
            "the positions of its switches are only for drawing; give the links lengths or delays, "
            'or add "geographic: true" to the topology if the positions are [longitude, latitude]'
        )
    else:
        cause = "its switches have no coordinates; give the links lengths or delays"
    raise ValueError(f"in {quoted(topology.name)} the link [{link.a}, {link.b}] has no length, and {cause}")


def great_circle_km(a: Position, b: Position) -> float:
    """The shortest distance on the Earth between two (longitude, latitude), by the haversine formula."""
    east_a, north_a, east_b, north_b = map(math.radians, (*a, *b))
    haversine = (
        math.sin((north_b - north_a) / 2) ** 2
        + math.cos(north_a) * math.cos(north_b) * math.sin((east_b - east_a) / 2) ** 2
    )
    return 2 * _EARTH_RADIUS_KM * math.asin(math.sqrt(min(haversine, 1)))


def is_on_earth(position: Position) -> bool:
    """Longitudes run from -180 to 180, or in some maps from 0 to 360."""
    return -180 <= position[0] <= 360 and -90 <= position[1] <= 90


def look_geographic(positions: Collection[Position]) -> bool:
    """SNDlib writes degrees and pixels in the same way. Its pixels are whole numbers."""
    has_fractions = any(value % 1 for position in positions for value in position)
    return has_fractions and all(map(is_on_earth, positions))


def kilometres(value: object) -> float:
    """A length, from `120km`, `500 m` or `75 mi`. Tools disagree on what a bare number means."""
    text = unicodedata.normalize("NFKC", str(value).strip()[:200])
    match = re.fullmatch(r"(.*[\d.]) ?(km|mi|m)", text, re.IGNORECASE)
    if not match:
        raise ValueError(f"{quoted(value)} is not a length with its unit, such as 120km")
    length = units.number(match[1]) * _KM_PER_UNIT[match[2].lower()]
    if length < 0:
        raise ValueError(f"the length {quoted(value)} is negative")
    return length
