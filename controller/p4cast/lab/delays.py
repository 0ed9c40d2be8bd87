"""One-way delays, summarised as they come, in memory that does not grow with the packets."""

import math
from collections.abc import Iterable

import numpy as np

from p4cast.result.model import Delay, milliseconds

_BINS_PER_E = 500  # delays within 0.2% of each other share a bin
_SHORTEST = 1e-9  # seconds


class Delays:
    __slots__ = ("_bins", "_count", "_latest", "_variation", "longest", "shortest")

    def __init__(self) -> None:
        self._bins: dict[int, list[float]] = {}  # the count and the sum of the delays in each
        self._count = 0
        self.shortest, self.longest = math.inf, 0.0
        self._latest = 0.0
        self._variation = 0.0  # the sum of the differences between one delay and the next

    def add(self, delay: float) -> None:
        if delay < _SHORTEST:
            delay = _SHORTEST
        if self._count:
            self._variation += abs(delay - self._latest)
        self._count += 1
        self._latest = delay
        if delay < self.shortest:
            self.shortest = delay
        if delay > self.longest:
            self.longest = delay
        key = math.floor(math.log(delay) * _BINS_PER_E)
        if held := self._bins.get(key):
            held[0] += 1
            held[1] += delay
        else:
            self._bins[key] = [1, delay]

    def summary(self) -> Delay:
        shortest, median, p99, longest = Delays.percentiles_ms([self], (0, 50, 99, 100))
        jitter = self._variation / max(1, self._count - 1)
        return Delay(min=shortest, median=median, p99=p99, max=longest, jitter=milliseconds(jitter))

    @staticmethod
    def percentiles_ms(parts: Iterable["Delays"], percents: Iterable[int]) -> list[float]:
        """Of all the parts together, by nearest rank. A bin stands for the mean of its delays."""
        parts = list(parts)
        bins = sorted((total / count, count) for part in parts for count, total in part._bins.values())
        if not bins:
            return []
        ranks = np.cumsum([count for _, count in bins])
        ends = {0: min(part.shortest for part in parts), 100: max(part.longest for part in parts)}
        found = []
        for percent in percents:
            place = ranks.searchsorted(math.ceil(ranks[-1] * percent / 100))
            found.append(milliseconds(ends.get(percent, bins[place][0])))
        return found
