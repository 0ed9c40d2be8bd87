"""Each scheme's outage when a link or a switch of its tree fails in mid-stream, as a table.

python -m benchmarks.recovery [ENGINE [TRIALS]]
"""

import sys
from collections.abc import Iterator, Sequence
from functools import partial
from random import Random
from statistics import median

import networkx as nx

from p4cast.errors import RunError
from p4cast.lab.lab import Lab
from p4cast.lab.runner import with_lab
from p4cast.report.tree import ObservedTree
from p4cast.scenario.model import Fail, GroupSpec, Join, Scenario, SendStep, Wait
from p4cast.schemes.registry import scheme_names
from p4cast.topology.load import load_topology

RATE = 200
SECONDS = 6
RECEIVERS = ("h4", "h5", "h6", "h9")


def longest_outage(kind: str, seed: int, lab: Lab) -> float:
    """Fail something that carries the stream and whose loss cuts nobody off, at a random moment."""
    random, topology = Random(seed), lab.scenario.topology
    lab.do(Join("g", RECEIVERS))
    lab.do(SendStep("g", packets=1))
    tree = ObservedTree(lab.result().sends[0], topology)
    graph = nx.Graph((link.a, link.b) for link in topology.links)
    needed = {topology.hosts[host] for host in ("h1", *RECEIVERS)} | set(nx.articulation_points(graph))
    bridges = set(map(frozenset, nx.bridges(graph)))
    if kind == "link":
        choices = [
            Fail(link=ends)
            for ends in tree.copies
            if graph.has_edge(*ends) and frozenset(ends) not in bridges
        ]
    else:
        choices = [Fail(switch=switch) for switch in tree.roles if switch not in needed]
    lab.do(SendStep("g", packets=RATE * SECONDS, rate=RATE, background=True))
    lab.do(Wait(0.1 + random.random()))
    lab.do(random.choice(choices))
    result = lab.finish()
    if not result.ok:
        raise RunError(f"{lab.scenario.scheme}: {result.problems()[0]}")
    return max(result.sends[-1].outage_ms.values())


def measure(engine: str, trials: int, schemes: Sequence[str]) -> Iterator[tuple[str, list[str]]]:
    """Each case, with its outages in milliseconds for a link and for a switch."""
    cases = [(scheme, scheme, {}) for scheme in schemes]
    if "bier" in schemes:
        cases.insert(schemes.index("bier") + 1, ("bier, `fast_reroute`", "bier", {"fast_reroute": True}))
    for title, scheme, options in cases:
        cells = []
        for kind in ("link", "switch"):
            outages = []
            for seed in range(trials):
                groups = {"g": GroupSpec("h1")}
                scenario = Scenario(load_topology("abilene"), groups, (), scheme, seed, {scheme: options})
                outages.append(with_lab(scenario, partial(longest_outage, kind, seed), engine))
            spread = f" ({min(outages):,.0f} to {max(outages):,.0f})" if len(set(outages)) > 1 else ""
            cells.append(f"{median(outages):,.0f}{spread}")
        yield title, cells


def main(engine: str = "virtual", trials: str = "10") -> None:
    print("| scheme | link, ms | switch, ms |\n|---|---|---|")
    for title, cells in measure(engine, int(trials), scheme_names()):
        print(f"| {title} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
