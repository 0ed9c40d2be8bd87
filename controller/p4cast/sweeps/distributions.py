"""Distributions of times: each run's as percentiles, and those of one scheme's seeds merged into one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from p4cast.report.distributions import delays, joins_first_packet, joins_ready
from p4cast.result.model import Result
from p4cast.sweeps.model import Percentiles
from p4cast.trials.journal import Row


class Timing(NamedTuple):
    key: str
    title: str
    samples: str  # what was timed
    meaning: str


TIMINGS = (
    Timing(
        "delay",
        "One-way delay",
        "delivered packets",
        "One sample for each packet at each member that received it: the time from the source's socket to "
        "the member's. A lost packet has no delay.",
    ),
    Timing(
        "join_ready",
        "Join until ready",
        "joins",
        "One sample for each host's join, except those of a workload's first members: the time until the "
        "last entry that it needed was in place. A join that never became ready has no sample.",
    ),
    Timing(
        "join_first_packet",
        "Join to first packet",
        "joins",
        "One sample for each host's join to a group that was streaming: the time until its first packet, "
        "which includes the wait for the source's next one. A join that got no packet has no sample.",
    ),
)


def distributions_of(result: Result) -> dict[str, Row]:
    """The percentiles are kept as one text, which takes a fifth of a list's memory."""
    lost = result.delivery.owed - result.delivery.delivered if result.delivery else 0
    joins = sum(not join.initial for join in result.joins)
    found = {}
    for timing, read in zip(TIMINGS, (delays, joins_ready, joins_first_packet), strict=True):
        times = read(result)
        found[timing.key] = {
            "samples": times.samples,
            "untimed": lost if read is delays else joins - times.samples,
            "percentiles_ms": " ".join(map(str, times.percentiles_ms)),
        }
    return found


def merged(runs: Sequence[Row]) -> Percentiles | None:
    """The distribution of all the runs' samples together.

    Each of a run's percentiles stands for a hundredth of its samples. So the share of the samples at or
    below a merged percentile is right to within one percentage point.
    """
    timed = [run for run in runs if run["samples"] and run["percentiles_ms"]]
    if not timed:
        return None
    percentiles = np.array([run["percentiles_ms"].split() for run in timed], dtype=float)
    times = percentiles[:, 1:].ravel()
    order = np.argsort(times, kind="stable")
    samples = sum(run["samples"] for run in timed)
    hundredths_up_to = np.repeat([run["samples"] for run in timed], 100)[order].cumsum()
    places = np.searchsorted(hundredths_up_to, samples * np.arange(1, 101))
    return Percentiles(
        samples=samples,
        untimed=sum(run["untimed"] for run in runs),
        percentiles_ms=[float(percentiles[:, 0].min()), *times[order][places].tolist()],
    )
