"""The readers of topology files, one for each format. A file's format is recognised from its content."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import islice

from p4cast.files.document import Place, parse_document
from p4cast.files.text import Text, kind_of
from p4cast.topology.builder import Builder
from p4cast.topology.formats import (
    brite,
    caida,
    edge_list,
    gml,
    graphml,
    gt_itm,
    labs,
    rocketfuel,
    sndlib,
    steiner,
)
from p4cast.topology.formats.source import Source
from p4cast.topology.model import Topology
from p4cast.topology.native import topology_from_data

Reader = Callable[[Source, Builder], object]

_TEXT_FORMATS: tuple[tuple[str, Callable[[list[str], Text], bool], Reader], ...] = (
    ("GraphML", graphml.recognises, graphml.read),
    ("SNDlib XML", sndlib.recognises_xml, sndlib.read_xml),
    ("SNDlib", sndlib.recognises_native, sndlib.read_native),
    ("BRITE", brite.recognises, brite.read),
    ("GT-ITM", gt_itm.recognises, gt_itm.read),
    ("a Steiner instance", steiner.recognises, steiner.read),
    ("GML", gml.recognises, gml.read),
    ("Rocketfuel", rocketfuel.recognises, rocketfuel.read),
    ("CAIDA AS relationships", caida.recognises, caida.read),
)
_DOCUMENT_FORMATS = (
    ("a P4 tutorial topology", labs.is_tutorial, labs.read_tutorial),
    ("P4-Utils", labs.is_p4_utils, labs.read_p4_utils),
    ("containerlab", labs.is_containerlab, labs.read_containerlab),
    ("node-link JSON", labs.is_node_link, labs.read_node_link),
)
_YAML_START = re.compile(r"---|%YAML|```|//|[\[{]|- |[\w\"'-]+\s*:(\s|$)")
_OUR_KEYS = re.compile(r"(switches|links|hosts|topology)\s*:")


def read_topology(text: Text, title: str) -> Topology:
    topology = _read(text, title)
    return replace(topology, notes=(*text.notes, *topology.notes)) if text.notes else topology


def _read(text: Text, title: str) -> Topology:
    head = [line[:500] for _, line in islice(text.lines(), 50)]
    if not head:
        raise text.error(None, "the file is empty")
    if not any(map(_OUR_KEYS.match, head)):
        for label, recognises, reader in _TEXT_FORMATS:
            if recognises(head, text):
                return _import(text, title, label, reader)
        if head[0].startswith("<"):
            raise text.error(None, "this is XML or a web page, but neither GraphML nor SNDlib")
        if re.match(r"(strict )?(di)?graph\b.*\{", head[0]):
            raise text.error(None, "Graphviz's DOT is not read; convert it with gv2gml")
        if not _YAML_START.match(head[0]):
            return _import(text, title, "an edge list", edge_list.read)
    data, place = parse_document(text), Place(text)
    if not isinstance(data, Mapping):
        raise place.error(
            f'a topology is a mapping with "switches", "hosts" and "links", not {kind_of(data)}'
        )
    for label, matches, read_data in _DOCUMENT_FORMATS:
        if matches(data):
            return _import(text, title, label, partial(read_data, data=data))
    if "sends" in data and isinstance(data.get("scenario"), Mapping):  # a result
        data, place = data["scenario"], place.at("scenario")
    if "topology" in data and "switches" not in data:  # a scenario
        data, place = data["topology"], place.at("topology")
        if isinstance(data, str):
            raise place.error(f"this is a scenario, not a topology; its topology is {kind_of(data)}")
    return topology_from_data(data, place, title)


def _import(text: Text, title: str, label: str, reader: Reader) -> Topology:
    source, builder = Source(text), Builder()
    try:
        reader(source, builder)
        source.at = None
        return builder.build(title)
    except ValueError as error:
        raise source.error(f"{error} (read as {label})") from None
