"""The run over time: state, link load and control traffic, sampled at a few hundred moments at most."""

from collections import ChainMap, Counter
from collections.abc import Iterable, MutableMapping
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from p4cast.lab.observer import Observer
from p4cast.lab.plane import ControlPlane
from p4cast.lab.readback import Readback
from p4cast.result.model import Series, milliseconds
from p4cast.scenario.model import Scenario, SendStep, Step, Timeline, Wait

_MOST_SAMPLES = 200  # then every other sample goes, and the interval doubles
_INTERVALS = [digit * 10.0**power for power in range(-2, 7) for digit in (1, 2, 5)]  # seconds


class _Sample(NamedTuple):
    """The totals since the start, and the state at this moment."""

    at: float
    link_packets: NDArray[np.int64]
    link_bytes: NDArray[np.int64]
    totals: dict[str, int]  # by the field of Series
    state: MutableMapping[str, Counter[str]]  # by kind, for the switches written since the sample before


class Sampler:
    def __init__(
        self, scenario: Scenario, plane: ControlPlane, observer: Observer, readback: Readback
    ) -> None:
        self._observer, self._readback = observer, readback
        self._engine, self._written = plane.engine, plane.books.written
        planned = sum(map(_duration, scenario.steps))
        self._interval = next(
            (each for each in _INTERVALS if planned / each <= _MOST_SAMPLES / 2), _INTERVALS[-1]
        )
        # An interval with no packet in it would make a steady stream look like a series of bursts.
        rates = [step.rate for step in scenario.all_steps() if isinstance(step, SendStep)]
        self._interval = max(self._interval, 1 / max(rates, default=inf))
        self._samples: list[_Sample] = []

    def start(self) -> None:
        self._engine.call_at(self._interval, self._on_timer)

    def finish(self) -> None:
        """Take a last sample, which may end a shorter interval."""
        if not self._samples or self._samples[-1].at < self._engine.now():
            self._sample()
        self._readback.wait()

    def series(self) -> Series:
        if not self._samples:
            return Series()
        counts = {
            name: _increases(sample.totals[name] for sample in self._samples)
            for name in self._samples[0].totals
        }
        totals, fullest = self._state()
        kinds = sorted({kind for total in totals for kind in total})
        return Series(
            at_ms=[milliseconds(sample.at) for sample in self._samples],
            state={kind: [total[kind] for total in totals] for kind in kinds},
            fullest_switch=fullest,
            link_packets=self._by_link([sample.link_packets for sample in self._samples]),
            link_bytes=self._by_link([sample.link_bytes for sample in self._samples]),
            **counts,
        )

    def _on_timer(self) -> None:
        self._sample()
        if len(self._samples) >= _MOST_SAMPLES:
            self._halve()
        self._engine.call_at((len(self._samples) + 1) * self._interval, self._on_timer)

    def _sample(self) -> None:
        observer, control = self._observer, self._observer.control
        totals = {
            "control_messages": control.messages,
            "control_bytes": control.bytes,
            "periodic_messages": control.periodic.messages,
            "periodic_bytes": control.periodic.bytes,
            "received": observer.datagrams,
        }
        sample = _Sample(
            self._engine.now(), np.array(observer.data_packets), np.array(observer.data_bytes), totals, {}
        )
        self._samples.append(sample)
        self._readback.ask_for_totals(sorted(self._written), sample.state)
        self._written.clear()

    def _halve(self) -> None:
        # A ChainMap also takes in the answers that are still to come.
        pairs = zip(self._samples[::2], self._samples[1::2], strict=True)
        self._samples = [
            later._replace(state=ChainMap(later.state, earlier.state)) for earlier, later in pairs
        ]
        self._interval *= 2

    def _state(self) -> tuple[list[Counter[str]], list[int]]:
        """For each sample, the entries on all switches by kind, and the most on one switch."""
        latest: dict[str, Counter[str]] = {}
        total: Counter[str] = Counter()
        totals, fullest = [], []
        for sample in self._samples:
            for switch, kinds in sample.state.items():
                total = total - latest.get(switch, Counter()) + kinds
                latest[switch] = kinds
            totals.append(total)
            fullest.append(max(map(Counter.total, latest.values()), default=0))
        return totals, fullest

    def _by_link(self, totals: list[NDArray[np.int64]]) -> dict[str, list[int]]:
        increases = np.diff(totals, axis=0, prepend=0)
        used = np.flatnonzero(totals[-1]).tolist()
        return {self._engine.network.hop_name(hop): increases[:, hop].tolist() for hop in used}


def _increases(totals: Iterable[int]) -> list[int]:
    return [after - before for before, after in pairwise([0, *totals])]


def _duration(step: Step) -> float:
    """The seconds that a step takes by its own word. Settling comes on top."""
    match step:
        case SendStep():
            return step.packets / step.rate
        case Wait():
            return step.seconds
        case Timeline():
            return max((event.at + _duration(event.step) for event in step.events), default=0)
        case _:
            return 0
