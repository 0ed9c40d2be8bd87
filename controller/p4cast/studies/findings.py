"""What a study concludes: claims, each with a verdict, and plots."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from math import isfinite
from typing import Literal, NamedTuple

from p4cast.studies.graph import Floats
from p4cast.studies.rows import Rows
from p4cast.trials.intervals import Estimate

Kind = Literal["change", "ratio", "number"]
"""A change is relative, so that -0.4 is 40% less. No effect at all is 1 for a ratio, and otherwise 0."""

TOLERANCE = 0.1  # our figure agrees if it is off by at most this share of the paper's effect
FAR = 5  # effects that differ by more than this factor are not the "same direction"
VAGUE = 0.2  # a wider interval that holds both the paper's figure and no effect is inconclusive


class Claim(NamedTuple):
    claim: str
    paper: float | None
    ours: float
    low: float
    high: float
    kind: Kind
    why: str  # why our figure may differ from the paper's

    @property
    def verdict(self) -> str:
        if self.paper is None:
            return "no figure"
        no_effect = 1 if self.kind == "ratio" else 0
        if self.low <= self.paper <= self.high:
            vague = self.low <= no_effect <= self.high and self.high - self.low > VAGUE
            return "inconclusive" if vague else "agrees"
        if abs(self.ours - self.paper) <= TOLERANCE * abs(self.paper - no_effect):
            return "agrees"
        same_side = self.low > no_effect if self.paper > no_effect else self.high < no_effect
        effects = abs(self.ours - no_effect), abs(self.paper - no_effect)
        return "same direction" if same_side and max(effects) <= FAR * min(effects) else "does not reproduce"

    @property
    def reason(self) -> str:
        return self.why if self.verdict in ("same direction", "does not reproduce") else ""

    def show(self, value: float | None) -> str:
        if value is None:
            return "–"
        if self.kind == "change":
            return f"{value:+,.1%}"
        if abs(value) >= 100:
            return f"{value:,.0f}"
        return f"{value:,.1f}" if abs(value) >= 10 else f"{value:,.3f}"

    def cells(self) -> tuple[str, str, str, str, str]:
        interval = f"{self.show(self.low)} to {self.show(self.high)}"
        return self.claim, self.show(self.paper), self.show(self.ours), interval, self.verdict


class Lines(NamedTuple):
    title: str
    x: str
    y: str
    series: dict[str, dict[float, Estimate]]
    log: bool = False
    steps: bool = False  # draw it as steps, as for a distribution


class Choices(NamedTuple):
    """A grid of named choices, each with a line of detail."""

    title: str
    x: str
    y: str
    cells: dict[tuple[int, int], tuple[str, str]]


class Plot(NamedTuple):
    name: str  # its files' name
    title: str
    panels: Sequence[Lines | Choices]


@dataclass
class Findings:
    claims: list[Claim] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def claim(self, text: str, paper: float | None, samples: Floats, kind: Kind, why: str = "") -> None:
        estimate = Estimate.of(samples)
        if isfinite(estimate.mean):
            self.claims.append(Claim(text, paper, *estimate, kind, why))
        else:
            self.notes.append(f"No figure for “{text}”: fewer than two trials gave one.")


def lines(
    rows: Rows,
    title: str,
    x: tuple[str, str],
    y: tuple[str, str],
    only: Iterable[str] | None = None,
    log: bool = False,
) -> Lines:
    """One line for each scheme. `x` and `y` are each a column and its label."""
    schemes = rows.by("scheme")
    series = {name: curve(schemes[name], x[0], lambda at: at.samples(y[0])) for name in only or schemes}
    return Lines(title, x[1], y[1], series, log)


def curve(rows: Rows, x: str, samples: Callable[[Rows], Floats]) -> dict[float, Estimate]:
    return {value: Estimate.of(samples(at)) for value, at in sorted(rows.by(x).items())}
