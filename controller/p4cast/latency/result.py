"""What a latency measurement found: latency.json, and the samples behind it."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from pydantic import BaseModel

from p4cast.latency.bench import CLOCKS, INTERRUPTED, Samples
from p4cast.latency.plan import BASELINE
from p4cast.latency.record import Recording
from p4cast.schemes.registry import scheme_class
from p4cast.trials.statistics import Summary, Values, summarise

_RESOLUTION = {"queue": 1, "switch": 1, "wire": 0}  # microseconds


class Paper(BaseModel):
    mean_queue_us: float
    overhead: float | None


class CaseResult(BaseModel):
    name: str
    summary: str
    packets: int
    frame_bytes: int
    copies: int
    queue_us: Summary
    switch_us: Summary
    wire_us: Summary
    packet_ins: int  # per packet
    controller_us: Summary | None
    paper: Paper | None

    def clock(self, name: str) -> Summary:
        return {"queue": self.queue_us, "switch": self.switch_us, "wire": self.wire_us}[name]


class Histograms(BaseModel):
    """The copies counted in the switch's registers and in the packets, and whether every bucket agrees."""

    in_registers: int
    in_packets: int
    agree: bool


class TrialResult(BaseModel):
    scheme: str
    variant: str
    cases: list[str] = []  # keys of Latency.cases
    ports: int = 0
    histograms: Histograms | None = None
    error: str | None = None

    @property
    def title(self) -> str:
        return f"{self.scheme}, {self.variant}" if self.variant else self.scheme

    def problem(self) -> str | None:
        if self.histograms and not self.histograms.agree:
            return (
                f"the histograms in the registers ({self.histograms.in_registers:,} copies) differ from "
                f"those of the packets ({self.histograms.in_packets:,})"
            )
        return self.error


class Latency(BaseModel):
    format: Literal[1] = 1
    ok: bool = True
    engine: str
    measures: str  # in words, what was timed
    cases: dict[str, CaseResult] = {}
    trials: list[TrialResult] = []
    interval_ms: float
    warm_up: int
    seed: int
    notes: list[str] = []
    versions: dict[str, str] = {}
    machine: dict[str, str | float] = {}

    @property
    def interrupted(self) -> bool:
        return any(trial.error == INTERRUPTED for trial in self.trials)

    def cases_of(self, trial: TrialResult) -> list[CaseResult]:
        return [self.cases[key] for key in trial.cases]


class Measurement(NamedTuple):
    latency: Latency
    samples: dict[str, Values]  # by case; each packet's row has its sending time and the three clocks


def case_results(recording: Recording, samples: Samples) -> Iterator[CaseResult]:
    """One for each of the recording's packets. The first is the baseline."""
    published = scheme_class(recording.trial.scheme).published_latency
    figures = published.mean_queue_us if published and not recording.trial.variant else {}
    for index, packet in enumerate(recording.packets):
        queue, switch, wire = (
            summarise(
                samples.times[:, index, at], samples.times[:, 0, at] if index else None, _RESOLUTION[clock]
            )
            for at, clock in enumerate(CLOCKS)
        )
        paper = None
        if figure := figures.get(packet.case):
            paper = Paper(
                mean_queue_us=figure, overhead=round(figure / figures[BASELINE] - 1, 6) if index else None
            )
        yield CaseResult(
            name=packet.case,
            summary=packet.summary,
            packets=len(samples.times),
            frame_bytes=len(packet.frame),
            copies=len(packet.exits),
            queue_us=queue,
            switch_us=switch,
            wire_us=wire,
            packet_ins=packet.packet_ins,
            controller_us=summarise(np.array(packet.controller_us)) if packet.controller_us else None,
            paper=paper,
        )


def compare_histograms(samples: Samples) -> Histograms | None:
    if samples.from_registers is None:
        return None
    return Histograms(
        in_registers=samples.from_registers[0].sum(),
        in_packets=samples.from_packets[0].sum(),
        agree=np.array_equal(samples.from_registers, samples.from_packets),
    )
