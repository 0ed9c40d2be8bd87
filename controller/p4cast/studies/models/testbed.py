"""§6 of GCMR's paper at packet level: the P4 programs and their agents, on the virtual engine."""

import re
from collections.abc import Iterable, Iterator

import networkx as nx
from numpy.random import Generator

from p4cast.engines.virtual import VirtualEngine
from p4cast.errors import RunError
from p4cast.lab.lab import Lab
from p4cast.scenario.model import Fail, GroupSpec, Join, Scenario, SendStep, Wait
from p4cast.studies.graph import Arc, Graph
from p4cast.studies.models.footprint import GraphGroup
from p4cast.studies.models.internet import tib_and_mrib, urib
from p4cast.studies.steiner import steiner_tree
from p4cast.trials.journal import Row

_RATE, _SECONDS = 50, 6  # the stream during the failure; it lasts longer than the hold time


def experiment(session: GraphGroup, random: Generator) -> Iterator[Row]:
    """Receivers join one by one. Then a link of GCMR's tree fails, one that cuts nobody off."""
    graph = session.graph
    least = steiner_tree(graph, [session.root, *session.leaves])
    yield {"scheme": "Steiner", "stretch": 1, "routers": len(least.links) + 1, "exact": int(least.exact)}
    for title, scheme in (("GCMR", "gcmr"), ("PIM-SSM", "pim-ssm")):
        groups = {"g": GroupSpec(f"h{session.source}")}
        scenario = Scenario(graph.topology(), groups, scheme=scheme, seed=int(random.integers(1 << 30)))
        with Lab(scenario, VirtualEngine) as lab:
            before = lab.control_messages()
            lab.do(Join("g", tuple(f"h{member}" for member in session.members)))
            messages = lab.control_messages()
            lab.do(SendStep("g", packets=1))
            arcs = arcs_of(lab.result().sends[-1].links)
            row: Row = {
                "scheme": title,
                "stretch": graph.cost(arcs) / least.cost,
                "routers": len(lab.state()["g"]),
                "memory": tib_and_mrib(arcs) + (urib(graph, arcs) if scheme == "pim-ssm" else 0),
                "messages": messages - before,
                "with_start": messages,
            }
            if scheme == "gcmr":
                row |= _recover(lab, graph, arcs, random)
            if problems := lab.result().problems():
                raise RunError(f"{scheme} failed on the {graph.size}-router network: {problems[0]}")
        yield row


def arcs_of(links: Iterable[str]) -> list[Arc]:
    """Those of a result's links that join two routers. On `Graph.topology`, their keys are as in "s3>s12"."""
    matches = (re.fullmatch(r"s(\d+)>s(\d+)", link) for link in links)
    return [(int(match[1]), int(match[2])) for match in matches if match]


def _recover(lab: Lab, graph: Graph, arcs: list[Arc], random: Generator) -> Row:
    bridges = set(map(frozenset, nx.bridges(nx.Graph(graph.ends.tolist()))))
    if not (spare := sorted(arc for arc in arcs if frozenset(arc) not in bridges)):
        return {}
    a, b = spare[random.integers(len(spare))]
    lab.do(SendStep("g", packets=_RATE * _SECONDS, rate=_RATE, background=True))
    lab.do(Wait(0.1 + 0.9 * random.random()))  # anywhere between two keep-alives
    failed, quiet = lab.now(), lab.control_messages()
    repairing: list[float] = []

    def watch(hop: int, frame: bytes) -> None:
        if not repairing and lab.control_messages() > quiet:
            repairing.append(lab.now())

    lab.watch_links(watch)
    lab.do(Fail(link=(f"s{a}", f"s{b}")))
    outage = max(lab.finish().sends[-1].outage_ms.values()) / 1000
    return {"outage": outage, "detection": repairing[0] - failed}
