"""What whole runs cost. A trial has a process of its own, and is charged for all that it starts."""

import multiprocessing
import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from random import Random
from typing import NamedTuple

import psutil

from p4cast.errors import RunError
from p4cast.lab.lab import Lab
from p4cast.lab.runner import play, with_lab
from p4cast.scenario.model import GroupSpec, Join, Scenario, SendStep
from p4cast.topology.load import load_topology
from p4cast.topology.model import Link, Topology


class Cost(NamedTuple):
    seconds: float  # of CPU, from reading the topology to the verdict
    peak_bytes: int


def cost(
    topology: str | Topology,
    receivers: int,
    packets: int,
    scheme: str = "source-multicast",
    engine: str = "virtual",
) -> Cost:
    """One source, and receivers drawn at random from the other hosts."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_trial, topology, receivers, packets, scheme, engine).result()


def _trial(topology: str | Topology, receivers: int, packets: int, scheme: str, engine: str) -> Cost:
    began = time.process_time()
    network = load_topology(topology) if isinstance(topology, str) else topology
    source, *others = network.hosts
    steps = Join("g", tuple(Random(1).sample(others, receivers))), SendStep("g", packets)
    elsewhere = with_lab(Scenario(network, {"g": GroupSpec(source)}, steps, scheme), _play, engine)
    return Cost(time.process_time() - began + elsewhere, _peak_bytes())


def _peak_bytes() -> int:
    """Linux's `ru_maxrss` starts at the parent's size, which would hide a smaller peak of this process."""
    try:
        status = Path("/proc/self/status").read_text()
    except FileNotFoundError:  # macOS, which counts in bytes
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 1024 * int(status.partition("VmHWM:")[2].split()[0])


def _play(lab: Lab) -> float:
    """The CPU time of the run's own PID namespace, if it has one."""
    if problems := play(lab).problems():
        raise RunError(problems[0])
    if not lab.engine.isolated:
        return 0
    return float(sum(sum(process.cpu_times()[:4]) for process in psutil.process_iter()))


def ternary_tree(switches: int, hosts_per_switch: int = 1) -> Topology:
    names = tuple(f"s{number}" for number in range(switches))
    links = tuple(Link(names[(number - 1) // 3], names[number]) for number in range(1, switches))
    hosts = {f"h{number}": names[number % switches] for number in range(switches * hosts_per_switch)}
    return Topology(names, links, hosts)


def kdl() -> str | None:
    """The path of the Topology Zoo's largest network, if P4CAST_DATA has it."""
    path = os.path.join(os.environ.get("P4CAST_DATA", ""), "topology-zoo", "Kdl.graphml")
    return path if os.path.isfile(path) else None
