"""The charts at the top of a run's page, as data for the page's script."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from p4cast.files.words import plural
from p4cast.render.text import duration
from p4cast.report import distributions
from p4cast.report.distributions import Distribution
from p4cast.result.model import Result, Series

Chart = dict[str, Any]


def distribution_charts(result: Result) -> list[Chart]:
    """A chart's lines hold the percentiles from 0 to 100. What was never timed has no chart."""
    lines_by_title = {
        "One-way delay": {"delay": distributions.delays(result)},
        "Join time": {
            "ready": distributions.joins_ready(result),
            "first packet": distributions.joins_first_packet(result),
        },
        "Leave time": {
            "ready": distributions.leaves_ready(result),
            "last packet": distributions.leaves_last_packet(result),
        },
    }
    charts = []
    for title, lines in lines_by_title.items():
        timed = [_distribution_line(name, times) for name, times in lines.items() if times.percentiles_ms]
        if timed:
            charts.append({"title": title, "lines": timed})
    return charts


def _distribution_line(name: str, times: Distribution) -> dict[str, Any]:
    return {
        "name": f"{name}: median {duration(times.median_ms)}, 99% {duration(times.percentile_ms(99))}",
        "about": f"{times.title}, over {plural(times.samples, times.unit)}",
        "values": times.percentiles_ms,
    }


def time_charts(series: Series) -> list[Chart]:
    """A chart's lines hold a value for each of `series.at_ms`."""
    if not series.at_ms:
        return []
    seconds = [(to_ms - from_ms) / 1000 for from_ms, to_ms in pairwise([0, *series.at_ms])]

    def rates(counts: Sequence[float]) -> list[float]:
        return [round(count / took, 2) if took else 0 for count, took in zip(counts, seconds, strict=True)]

    loads = list(zip(*series.link_packets.values(), strict=True)) or [(0,)] * len(seconds)
    lines_by_title: dict[str, dict[str, Sequence[float]]] = {
        "State, entries": {**series.state} or {"no group state": [0] * len(seconds)},
        "Link load, packets/s": {
            "busiest link": rates([max(load) for load in loads]),
            "mean of used links": rates([sum(load) / len(load) for load in loads]),
        },
        "Control, messages/s": {
            "triggered": rates(series.control_messages),
            "periodic": rates(series.periodic_messages),
        },
        "Received, packets/s": {"all members": rates(series.received)},
    }
    return [
        {"title": title, "lines": [{"name": name, "values": values} for name, values in lines.items()]}
        for title, lines in lines_by_title.items()
    ]
