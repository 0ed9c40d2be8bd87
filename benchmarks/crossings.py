"""Link crossings per CPU-second on `virtual`: beside an earlier commit, and with the flow cache on and off.

Each version has a process of its own. They take turns at whole runs, after one that warms them up.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from heapq import heappop, heappush
from pathlib import Path
from random import Random
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.rows import Row
from p4cast.errors import MachineError, RunError
from p4cast.switch.flows import SIZE_VARIABLE
from p4cast.topology.load import load_topology

BASELINE = "c3a2309"
TARGET = 3
TURNS = 3
_CHECKOUT = Path(__file__).resolve().parents[1]

Keys = dict[str, Any]  # a scenario
Worker = subprocess.Popen[str]


def stream(scheme: str, packets: int) -> Keys:
    """One source on GÉANT, and twelve receivers."""
    source, *others = load_topology("geant").hosts
    join = {"group": "g", "hosts": Random(1).sample(others, 12)}
    steps = [{"join": join}, {"send": {"group": "g", "packets": packets}}]
    return {"topology": "geant", "scheme": scheme, "groups": {"g": {"source": source}}, "steps": steps}


def churn(scheme: str) -> Keys:
    workload = {"kind": "churn", "groups": 10, "members": 5, "stay": "5s", "duration": "20s", "rate": 10}
    return {"topology": "geant", "delays": "distance", "scheme": scheme, "workload": workload}


def beside_baseline(schemes: Sequence[str]) -> Iterator[Row]:
    with _baseline_files() as folder, _workers((_CHECKOUT, ""), (folder, "")) as workers:
        for scheme in schemes:
            now, then = _rates(workers, stream(scheme, 10_000))
            what = f"link crossings per CPU-second, one stream, now / commit {BASELINE}: {scheme}"
            yield Row(what, _ratio(now, then), f"≥ {TARGET}", now >= TARGET * then)
    bare = median(_bare_loop() for _ in range(TURNS))
    yield Row("the same for a bare loop with a heap, a look-up and a tally", f"{round(bare, -3):,.0f}")


def with_and_without_cache(schemes: Sequence[str]) -> Iterator[Row]:
    with _workers((_CHECKOUT, ""), (_CHECKOUT, "0")) as workers:
        for scheme in schemes:
            for load, keys in ("one stream", stream(scheme, 5000)), ("churn", churn(scheme)):
                what = f"link crossings per CPU-second, {load}, flow cache on / off: {scheme}"
                yield Row(what, _ratio(*_rates(workers, keys)))


def _ratio(one: float, other: float) -> str:
    return f"{round(one, -3):,.0f} / {round(other, -3):,.0f} = {one / other:.2f}"


@contextmanager
def _baseline_files() -> Iterator[Path]:
    with TemporaryDirectory(prefix="p4cast-") as folder:
        archive = Path(folder, "baseline.tar")
        try:
            for command in (
                ["git", "-C", str(_CHECKOUT), "archive", "--output", str(archive), BASELINE],
                ["tar", "-C", folder, "-xf", str(archive)],
            ):
                subprocess.run(command, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            raise MachineError(f"it needs git, tar and a clone whose history has commit {BASELINE}") from None
        yield Path(folder)


@contextmanager
def _workers(*versions: tuple[Path, str]) -> Iterator[list[Worker]]:
    """A process for each checkout and size of the flow cache. It ends when its input is closed."""
    with ExitStack() as stack:
        workers = []
        for checkout, cache_size in versions:
            package_folder = str(checkout / "controller")
            worker = subprocess.Popen(
                [sys.executable, "-P", str(Path(__file__).with_name("crossings_worker.py")), package_folder],
                env=os.environ | {"PYTHONPATH": package_folder, SIZE_VARIABLE: cache_size},
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
            workers.append(stack.enter_context(worker))
        yield workers


def _rates(workers: list[Worker], keys: Keys) -> list[float]:
    """Each worker's median."""
    for worker in workers:
        _rate(worker, stream(keys["scheme"], 10))  # imports the scheme and compiles its program
    turns = [[_rate(worker, keys) for worker in workers] for _ in range(TURNS)]
    return [median(column) for column in zip(*turns, strict=True)]


def _rate(worker: Worker, keys: Keys) -> float:
    assert worker.stdin
    assert worker.stdout
    print(json.dumps(keys), file=worker.stdin, flush=True)
    answer = worker.stdout.readline()
    if not answer:
        raise RunError(f"a run of {keys['scheme']} gave no result")
    crossings, seconds = map(float, answer.split())
    return crossings / seconds


def _bare_loop(packets: int = 20_000, links: int = 29) -> float:
    """The least that a simulation does: packets go down a binary tree, and each link counts them."""
    children = {
        link: [each for each in (2 * link + 1, 2 * link + 2) if each < links] for link in range(links)
    }
    tallies = [0] * links
    events: list[tuple[float, int, int, bytes]] = []
    serial = 0
    began = time.process_time()
    for packet in range(packets):
        heappush(events, (packet / 1000, serial, 0, bytes(200)))
        while events:
            now, _, link, frame = heappop(events)
            tallies[link] += 1
            for child in children[link]:
                serial += 1
                heappush(events, (now + 0.0001, serial, child, frame))
    return sum(tallies) / (time.process_time() - began)
