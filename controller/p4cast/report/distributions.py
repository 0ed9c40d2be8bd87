"""How long packets, joins and leaves took, as distributions."""

import math
from collections.abc import Iterable
from statistics import median
from typing import NamedTuple

from p4cast.result.model import Result


class Distribution(NamedTuple):
    title: str
    unit: str  # what was timed
    samples: int
    percentiles_ms: list[float]  # 0 to 100, by nearest rank; empty without samples
    median_ms: float | None

    def percentile_ms(self, percent: int) -> float | None:
        return self.percentiles_ms[percent] if self.percentiles_ms else None


def delays(result: Result) -> Distribution:
    packets = sum(send.received.get(host, 0) for send in result.sends for host in send.delay_ms)
    percentiles = result.delay_percentiles_ms
    return Distribution(
        "One-way delay", "packet", packets, percentiles, percentiles[50] if percentiles else None
    )


def jitters(result: Result) -> Distribution:
    """A member that got one packet has no two delays to compare."""
    times = (
        delay.jitter
        for send in result.sends
        for host, delay in send.delay_ms.items()
        if send.received.get(host, 0) > 1
    )
    return _distribution("Jitter", "member", times)


def joins_ready(result: Result) -> Distribution:
    return _distribution(
        "Join until ready", "join", (join.ready_ms for join in result.joins if not join.initial)
    )


def joins_first_packet(result: Result) -> Distribution:
    return _distribution(
        "Join to first packet", "join", (join.first_packet_ms for join in result.joins if not join.initial)
    )


def leaves_ready(result: Result) -> Distribution:
    return _distribution("Leave until ready", "leave", (leave.ready_ms for leave in result.leaves))


def leaves_last_packet(result: Result) -> Distribution:
    return _distribution("Leave to last packet", "leave", (leave.last_packet_ms for leave in result.leaves))


def _distribution(title: str, unit: str, times_ms: Iterable[float | None]) -> Distribution:
    times = sorted(time for time in times_ms if time is not None)
    if not times:
        return Distribution(title, unit, 0, [], None)
    ranks = (max(1, math.ceil(len(times) * percent / 100)) for percent in range(101))
    return Distribution(title, unit, len(times), [times[rank - 1] for rank in ranks], median(times))
