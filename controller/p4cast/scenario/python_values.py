"""The values that Python programs give in place of a file's: numpy's numbers and NetworkX's graphs."""

import math
from collections.abc import Hashable, Mapping
from os import PathLike, fspath
from typing import Any

import networkx as nx
import numpy as np

from p4cast.errors import InputError
from p4cast.files.limits import MAX_DEPTH, TOO_DEEP
from p4cast.topology.builder import Builder
from p4cast.topology.formats.attributes import KNOWN, add_edge, add_node
from p4cast.topology.model import Topology


def plain(value: Any, depth: int = 0) -> Any:
    """A copy of `value` with Python's own numbers, strings and lists in place of numpy's."""
    if depth > MAX_DEPTH:
        raise InputError(f"scenario: {TOO_DEEP}")
    if isinstance(value, np.generic):
        return _plain_scalar(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return plain(value[()], depth + 1)
    if isinstance(value, Mapping):
        return {plain(key, depth + 1): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, tuple):
        return tuple(plain(item, depth + 1) for item in value)
    if isinstance(value, list | np.ndarray):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, PathLike):
        return fspath(value)
    return value


def _plain_scalar(value: np.generic) -> Any:
    if isinstance(value, np.timedelta64):
        return f"{value / np.timedelta64(1, 's')}s"
    if isinstance(value, np.floating):
        return float(str(value))  # as it prints: item() would make a float32's 0.1 into 0.10000000149
    if isinstance(value, np.bytes_):
        return value.decode(errors="replace")
    return value.item()


def plain_topology(value: Any) -> Any:
    """As `plain`, but a NetworkX graph becomes a Topology."""
    if isinstance(value, nx.Graph):
        return topology_from_graph(value)
    return plain(value)


def topology_from_graph(graph: "nx.Graph[Any]") -> Topology:
    """Each node is a switch with one host. Attributes mean what they do in GraphML and node-link JSON."""
    builder = Builder()
    keys = _unique_keys(graph)
    subject = ""
    try:
        for node, attributes in graph.nodes(data=True):
            subject = f"node {keys[node][:60]}: "
            add_node(builder, keys[node], _known(attributes))
        for a, b, attributes in graph.edges(data=True):
            subject = f"edge [{keys[a]}, {keys[b]}]: "
            add_edge(builder, keys[a], keys[b], _known(attributes))
        subject = ""
        return builder.build(" ".join(str(graph.name).split())[:100] or "graph")
    except ValueError as error:
        raise InputError(f"the graph: {subject}{error}") from None


def _unique_keys(graph: "nx.Graph[Any]") -> dict[Hashable, str]:
    """Each node as text. Of two nodes that print alike, such as 1 and "1", the later one becomes `1-2`."""
    texts = {node: _text(node) for node in graph}
    taken = set(texts.values())
    given: set[str] = set()
    keys = {}
    for node, text in texts.items():
        key, number = text, 1
        while key in given or (number > 1 and key in taken):
            number += 1
            key = f"{text}-{number}"
        given.add(key)
        keys[node] = key
    return keys


def _text(node: Hashable) -> str:
    if isinstance(node, frozenset):  # the order in which a set prints differs from run to run
        return "{" + ", ".join(sorted(map(_text, node))) + "}"
    return " ".join(str(plain(node)).split())


def _known(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """The attributes that mean something to us. NaN, which pandas writes for an empty cell, is no value."""
    known = {}
    for key, value in attributes.items():
        if isinstance(key, str) and (key.lower() in KNOWN or key.lower() == "pos"):
            value = plain(value)
            if not (isinstance(value, float) and math.isnan(value)):
                known[key] = list(value) if isinstance(value, tuple) else value
    return known
