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

TOLERANCE = 0.1  # of the paper's effect
FAR = 5  # times the paper's effect, or a fifth of it
VAGUE = 0.2  # an interval this wide that holds both the paper's figure and no effect settles nothing


class Claim(NamedTuple):
    claim: str
    paper: float | None
    ours: float
    low: float
    high: float
    kind: Kind
    why: str  # what stands between our figure and the paper's, if they differ

    @property
    def verdict(self) -> str:
        if self.paper is None:
            return "no figure"
        neutral = self.kind == "ratio"
        if self.low <= self.paper <= self.high:
            vague = self.low <= neutral <= self.high and self.high - self.low > VAGUE
            return "inconclusive" if vague else "agrees"
        if abs(self.ours - self.paper) <= TOLERANCE * abs(self.paper - neutral):
            return "agrees"
        same_side = self.low > neutral if self.paper > neutral else self.high < neutral
        effects = abs(self.ours - neutral), abs(self.paper - neutral)
        return "same direction" if same_side and max(effects) <= FAR * min(effects) else "does not reproduce"

    @property
    def reason(self) -> str:
        return self.why if self.verdict in ("same direction", "does not reproduce") else ""

    def show(self, value: float | None) -> str:
        if value is None:
            return "–"
        if self.kind == "change":
            return f"{value:+,.1%}"
        return f"{value:,.{0 if abs(value) >= 100 else 1 if abs(value) >= 10 else 3}f}"

    def cells(self) -> tuple[str, str, str, str, str]:
        interval = f"{self.show(self.low)} to {self.show(self.high)}"
        return self.claim, self.show(self.paper), self.show(self.ours), interval, self.verdict


class Lines(NamedTuple):
    title: str
    x: str
    y: str
    series: dict[str, dict[float, Estimate]]
    log: bool = False
    steps: bool = False  # a distribution


class Choices(NamedTuple):
    """A grid of named choices, each with a line of detail."""

    title: str
    x: str
    y: str
    cells: dict[tuple[int, int], tuple[str, str]]


class Plot(NamedTuple):
    name: str  # of its files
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
    """One line a scheme. `x` and `y` are each a column and its label."""
    schemes = rows.by("scheme")
    series = {name: curve(schemes[name], x[0], lambda at: at.samples(y[0])) for name in only or schemes}
    return Lines(title, x[1], y[1], series, log)


def curve(rows: Rows, x: str, samples: Callable[[Rows], Floats]) -> dict[float, Estimate]:
    return {value: Estimate.of(samples(at)) for value, at in sorted(rows.by(x).items())}
