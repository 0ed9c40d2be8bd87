"""What ten times the groups, receivers, events or idle time costs under each scheme, on `virtual`.

    python -m benchmarks.growth [SCHEME ...] [groups] [receivers] [events] [idle]

The clock runs from the first step to the verdict, so that bringing the network up hides no growth. Where a
protocol's own messages grow more than tenfold, the target applies to ten times the messages.
"""

import gc
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from random import Random
from statistics import median
from typing import Any, NamedTuple

import p4cast
from benchmarks.rows import HEADING, Row
from benchmarks.scale import ternary_tree
from p4cast.errors import RunError, suggestion
from p4cast.lab.lab import Lab
from p4cast.lab.runner import play, with_lab
from p4cast.scenario.model import GroupSpec, Join, Scenario, SendStep, Step, Wait
from p4cast.schemes.registry import scheme_names
from p4cast.topology.load import load_topology

TARGET = 15
SHORT_RUNS = 3


class Cost(NamedTuple):
    seconds: float  # of CPU
    messages: int  # the link crossings of control messages, triggered and periodic


def many_groups(scheme: str, groups: int) -> Scenario:
    """Each group has about two members, which come and go, and sends four packets."""
    return _churn(scheme, groups=groups, members=2, zipf=0, stay="2s", duration="1s", rate=4)


def many_receivers(scheme: str, receivers: int) -> Scenario:
    """One group on a tree of 40 switches with six hosts each. Its members join, and get five packets."""
    topology = ternary_tree(40, hosts_per_switch=6)
    source, *others = topology.hosts
    steps = Join("g", tuple(Random(1).sample(others, receivers))), SendStep("g", packets=5)
    return Scenario(topology, {"g": GroupSpec(source)}, steps, scheme)


def many_events(scheme: str, events: int) -> Scenario:
    """Two groups with about ten joins and leaves per second in all, for as long as the events take."""
    return _churn(scheme, groups=2, members=2.5, zipf=0, stay="1s", duration=events / 10, rate=2)


def long_idle(scheme: str, seconds: int) -> Scenario:
    """One group with four members, in which nothing happens before its one packet."""
    topology = load_topology("abilene")
    source, *others = topology.hosts
    steps: tuple[Step, ...] = Join("g", tuple(others[-4:])), Wait(seconds), SendStep("g", packets=1)
    return Scenario(topology, {"g": GroupSpec(source)}, steps, scheme)


def _churn(scheme: str, **workload: Any) -> Scenario:
    keys = {"topology": "geant", "delays": "distance", "workload": {"kind": "churn", **workload}}
    return p4cast.load(keys, scheme=scheme)


class Dimension(NamedTuple):
    scenario: Callable[[str, int], Scenario]
    small: int
    unit: str


DIMENSIONS = {
    "groups": Dimension(many_groups, 15, "groups"),
    "receivers": Dimension(many_receivers, 20, "receivers"),
    "events": Dimension(many_events, 50, "events"),
    "idle": Dimension(long_idle, 100, "idle seconds"),
}


def cost(scenario: Scenario) -> Cost:
    return with_lab(scenario, _timed_play, "virtual")


def _timed_play(lab: Lab) -> Cost:
    gc.collect()  # so that this run does not pay for the garbage of the one before
    began = time.process_time()
    result = play(lab)
    seconds = time.process_time() - began
    if problems := result.problems():
        raise RunError(problems[0])
    return Cost(seconds, result.control.messages + result.control.periodic.messages)


def measure(scheme: str, dimension: Dimension) -> Row:
    what = f"{10 * dimension.small:,} / {dimension.small:,} {dimension.unit}, CPU: {scheme}"
    target = f"≤ {TARGET}"
    try:
        short_runs = [cost(dimension.scenario(scheme, dimension.small)) for _ in range(SHORT_RUNS)]
        large = cost(dimension.scenario(scheme, 10 * dimension.small))
    except RunError as error:
        return Row(what, f"the run failed: {error}", target, holds=False)
    small = Cost(median(run.seconds for run in short_runs), short_runs[0].messages)
    ratio = large.seconds / small.seconds
    measured = f"{1000 * large.seconds:,.0f} ms / {1000 * small.seconds:,.0f} ms = {ratio:.1f}"
    message_ratio = large.messages / small.messages if small.messages else 0
    if ratio > TARGET and message_ratio > 10:
        ratio *= 10 / message_ratio
        measured += f"; {message_ratio:.1f} times the messages, so {ratio:.1f} for ten times"
    elif message_ratio:
        measured += f"; {message_ratio:.1f} times the messages"
    return Row(what, measured, target, ratio <= TARGET)


def rows(schemes: Iterable[str], dimensions: Iterable[str] = tuple(DIMENSIONS)) -> Iterator[Row]:
    for name in dimensions:
        for scheme in schemes:
            yield measure(scheme, DIMENSIONS[name])


def main(words: list[str]) -> int:
    known = [*scheme_names(), *DIMENSIONS]
    for word in words:
        if word not in known:
            print(f'no scheme or dimension "{word}"{suggestion(word, known)}', file=sys.stderr)
            return 2
    schemes = [word for word in words if word not in DIMENSIONS] or scheme_names()
    dimensions = [word for word in words if word in DIMENSIONS] or list(DIMENSIONS)
    print(HEADING)
    missed = False
    for row in rows(schemes, dimensions):
        print(row, flush=True)
        missed |= not row.holds
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
