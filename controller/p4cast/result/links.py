"""The links that a result names: their ends, and when they were down."""

from collections.abc import Mapping
from typing import NamedTuple

from p4cast.result.model import Result, SendResult
from p4cast.topology.load import load_topology
from p4cast.topology.model import Topology
from p4cast.topology.network import hop_names

LinkEnds = Mapping[str, tuple[str, str]]
"""The source and the target of each key of `SendResult.links`."""


class LinkFailure(NamedTuple):
    a: str
    b: str
    failed_ms: float
    restored_ms: float | None  # None if it was still down at the end


def topology_of(result: Result) -> Topology:
    return load_topology(result.scenario["topology"])


def link_ends(topology: Topology) -> LinkEnds:
    """Keys are looked up and never split, because a name may hold ">"."""
    names = hop_names(topology)
    # A result from before keys were made unique has one key for two links, with the later link's figures.
    shared_keys = {f"{source}>{target}": (source, target) for source, target in names}
    return shared_keys | {name: ends for ends, name in names.items()}


def with_failed_links(result: Result) -> list[SendResult]:
    """The result's sends. Where it was saved without accounts, `failed_links` is taken from its steps."""
    if result.delivery:
        return result.sends
    sends = []
    for send in result.sends:
        steps = result.steps[send.step :]
        if steps and send.rate:
            ended_ms = steps[0].at_ms + 1000 * (send.sent - 1) / send.rate
            down = [link for step in steps if step.at_ms <= ended_ms for link in step.down]
            send = send.model_copy(update={"failed_links": list(dict.fromkeys(send.failed_links + down))})
        sends.append(send)
    return sends


def link_failures(result: Result) -> list[LinkFailure]:
    """Each time that a link was down, in the order of failing. A failed switch takes all its links down."""
    failures = []
    failed_ms: dict[tuple[str, str], float] = {}  # of the links that are down
    for step in result.steps:
        if step.kind == "fail":
            for link in step.down:
                failed_ms.setdefault(link, step.at_ms)
        elif step.kind == "restore":
            for link in [link for link in failed_ms if link not in step.down]:
                failures.append(LinkFailure(*link, failed_ms.pop(link), step.at_ms))
    failures += [LinkFailure(*link, at_ms, None) for link, at_ms in failed_ms.items()]
    return sorted(failures, key=lambda failure: failure.failed_ms)
