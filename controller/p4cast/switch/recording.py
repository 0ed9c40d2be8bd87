"""What the recording variant of a program notes while it runs one packet, for the flow cache."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

Output = list[tuple[int, bytes]]
Replay = Callable[[bytes], Output | None]
"""Gives a frame the outcome of its flow. None means that the program itself has to run this frame."""


class Flow:
    """The packets that take one way through the program. It is in the cache as `replays[key]`."""

    __slots__ = ("is_dropped", "key", "replays")

    def __init__(self) -> None:
        self.replays: dict[object, Replay] | None = None
        self.key: object = None
        self.is_dropped = False

    def drop(self) -> None:
        if not self.is_dropped:
            self.is_dropped = True
            if self.replays is not None:
                self.replays.pop(self.key, None)


class Readers(defaultdict[object, list[Flow]]):
    """For each key of a table, or each multicast group, the flows whose outcome depends on it."""

    def __init__(self) -> None:
        super().__init__(list)

    def drop(self, key: object) -> None:
        for flow in self.pop(key, ()):
            flow.drop()

    def drop_all(self) -> None:
        for flows in self.values():
            for flow in flows:
                flow.drop()
        self.clear()


class Recording:
    """One switch's notes on the packet in hand. The generated code appends to the lists."""

    __slots__ = ("cells", "flow", "is_repeatable", "steps", "values")

    def __init__(self) -> None:
        self.flow = Flow()
        self.is_repeatable = True  # False once the packet has touched a register, a clock or the like
        self.cells: list[list[int]] = []  # the counters that it raised
        self.steps: list[Any] = []  # see `compiler.steps`
        self.values: list[tuple[object, ...]] = []  # the inputs of those steps that have any

    def begin(self) -> Flow:
        self.flow = Flow()
        self.is_repeatable = True
        self.cells.clear()
        self.steps.clear()
        self.values.clear()
        return self.flow
