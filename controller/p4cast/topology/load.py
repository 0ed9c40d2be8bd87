"""Loads a topology from a shipped name, a generator, a topohub key, a file or a mapping."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from p4cast import resources
from p4cast.errors import InputError
from p4cast.files.document import Place
from p4cast.files.shipped import find, title_of
from p4cast.files.text import is_file, locate, read_text
from p4cast.topology.formats import read_topology
from p4cast.topology.generators import EXAMPLES, generate
from p4cast.topology.hub import from_topohub
from p4cast.topology.model import Topology
from p4cast.topology.native import topology_from_data
from p4cast.topology.write import topology_to_data, topology_to_yaml

__all__ = ["load_topology", "topology_to_data", "topology_to_yaml"]


def load_topology(
    source: str | Path | Mapping[str, Any], base: Path | None = None, place: Place | None = None
) -> Topology:
    """A relative path starts at `base`. `place` is where a scenario gives `source`, for errors."""
    if isinstance(source, Mapping):
        return topology_from_data(source, place or Place("topology"))
    try:
        if not is_file(locate(source, base)):
            if str(source).startswith("topohub:"):
                return from_topohub(str(source).removeprefix("topohub:").strip())
            if generated := generate(str(source)):
                return generated
        path = find("topology", source, resources.TOPOLOGIES, base, EXAMPLES)
    except (LookupError, ValueError) as error:
        raise place.error(str(error)) if place else InputError(str(error)) from None
    return read_topology(read_text(path), title_of(path))
