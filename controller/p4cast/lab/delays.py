"""One-way delays, summarised as they come, in memory that does not grow with the packets."""

import math
from collections.abc import Iterable

import numpy as np

from p4cast.result.model import Delay, milliseconds

_BINS_PER_E = 500  # delays within 0.2% of each other share a bin
_SHORTEST = 1e-9  # seconds
_ROUNDING = 1e-11  # seconds; results have microseconds


class Delays:
    __slots__ = ("_bin", "_bins", "_count", "_latest", "_variation", "longest", "shortest")

    def __init__(self) -> None:
        self._bins: dict[int, list[float]] = {}  # the count and the sum of the delays in each
        self._bin: list[float] = []  # that of the latest delay
        self._count = 0
        self.shortest, self.longest = math.inf, 0.0
        self._latest = -1.0
        self._variation = 0.0  # the sum of the differences between one delay and the next

    def add(self, delay: float) -> None:
        """A delay that differs from the one before only by rounding counts as the same."""
        if not -_ROUNDING < delay - self._latest < _ROUNDING:
            self._move_to(max(delay, _SHORTEST))
        self._count += 1
        self._bin[0] += 1
        self._bin[1] += self._latest

    def _move_to(self, delay: float) -> None:
        if self._count:
            self._variation += abs(delay - self._latest)
        self._latest = delay
        if delay < self.shortest:
            self.shortest = delay
        if delay > self.longest:
            self.longest = delay
        self._bin = self._bins.setdefault(math.floor(math.log(delay) * _BINS_PER_E), [0, 0.0])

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
