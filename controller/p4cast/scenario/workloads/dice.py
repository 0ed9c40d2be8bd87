"""Random choices that are the same in every version of Python.

Python promises that only for `Random.random()`, so every other choice is made from that one.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate
from random import Random
from typing import TypeVar

T = TypeVar("T")


class Dice:
    """Random numbers for one purpose. Dice for another purpose are independent of these."""

    def __init__(self, seed: int, purpose: str) -> None:
        self._random = Random()
        self._random.seed(f"{seed} {purpose}", version=2)

    def uniform(self) -> float:
        """A number from 0 up to, but not including, 1."""
        return self._random.random()

    def below(self, count: int) -> int:
        return int(self.uniform() * count)

    def exponential(self, mean: float) -> float:
        return -mean * math.log(1 - self.uniform())

    def shuffled(self, items: Sequence[T]) -> Iterator[T]:
        """The items in a random order. Taking only the first few is quick."""
        subset = RandomSubset(len(items), self)
        for _ in items:
            yield items[subset.add()]


class RandomSubset:
    """Some of the numbers below `count`. Adding or removing a random one takes constant time.

    Think of all the numbers in a row, with the subset's at the front, as in a Fisher-Yates shuffle.
    Only the places that no longer hold their own number are stored.
    """

    def __init__(self, count: int, dice: Dice) -> None:
        self.size = 0
        self._count = count
        self._dice = dice
        self._row: dict[int, int] = {}

    def add(self) -> int:
        chosen = self.size + self._dice.below(self._count - self.size)
        self.size += 1
        return self._move(chosen, to=self.size - 1)

    def remove(self) -> int:
        chosen = self._dice.below(self.size)
        self.size -= 1
        return self._move(chosen, to=self.size)

    def _move(self, place: int, to: int) -> int:
        """Swap two places, and return the number that was at the first."""
        number = self._row.get(place, place)
        self._row[place] = self._row.get(to, to)
        self._row[to] = number
        return number


class Weighted:
    """Chooses an index, with a chance in proportion to its weight."""

    def __init__(self, weights: Sequence[float]) -> None:
        self._ends = list(accumulate(weights))  # where each index's share of the total ends

    def choose(self, dice: Dice) -> int:
        return bisect_right(self._ends, dice.uniform() * self._ends[-1], hi=len(self._ends) - 1)

    def choose_other(self, dice: Dice, unwanted: int) -> int:
        """As `choose`, among all indexes but one."""
        last = len(self._ends) - 1
        start = self._ends[unwanted - 1] if unwanted > 0 else 0
        gap = self._ends[unwanted] - start
        point = dice.uniform() * (self._ends[-1] - gap)
        if point < start or unwanted == last:
            return bisect_right(self._ends, point, hi=unwanted - 1)
        return bisect_right(self._ends, point + gap, lo=unwanted + 1, hi=last)


def zipf_weights(count: int, exponent: float) -> list[float]:
    return [math.pow(rank, -exponent) for rank in range(1, count + 1)]
