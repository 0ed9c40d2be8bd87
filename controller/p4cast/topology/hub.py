"""The maps that the topohub package carries, by key: `topohub:sndlib/polska`."""

from importlib.resources import files
from pathlib import Path

import topohub

from p4cast.files.spec import unknown
from p4cast.topology.builder import Builder
from p4cast.topology.model import Topology


def from_topohub(key: str) -> Topology:
    """A key's group may be left out if its name is unique. Raise ValueError if topohub lacks the key."""
    folder = Path(str(files(topohub))) / "data"
    keys = sorted(path.relative_to(folder).with_suffix("").as_posix() for path in folder.rglob("*.json"))
    matches = [known for known in keys if key.lower() in (known.lower(), known.lower().partition("/")[2])]
    if len(matches) > 1:
        raise ValueError(f"topohub has {' and '.join(matches)}; name one of them in full")
    if not matches:
        raise ValueError(unknown("topohub map", key, keys))
    graph, builder = topohub.get(matches[0]), Builder()
    group = matches[0].partition("/")[0]
    is_flat = group == "gabriel"  # random graphs on a plane, measured in kilometres
    for node in graph["nodes"]:
        builder.switch(node["id"], node.get("name"), tuple(node["pos"]) if "pos" in node else None)
    for edge in graph["edges"]:
        builder.link(str(edge["source"]), str(edge["target"]), length=edge["dist"] if is_flat else None)
    if group == "sndlib":  # topohub's own lengths are wrong for the maps whose positions are pixels
        builder.guess_position_kind()
    else:
        builder.note_position_kind(geographic=not is_flat)
    return builder.build(matches[0])
