"""What a sweep found, as `sweep.json` holds it. Fields may be added to format 1; none changes meaning."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from p4cast.errors import InputError

MAX_RUNS = 50_000
TOO_MANY_RUNS = f"a sweep takes at most {MAX_RUNS:,} runs"

Label = int | float | str
"""A varied key's value: a number if all of the key's values are plain numbers, or else its text."""


@dataclass(frozen=True, slots=True)
class Mean:
    """A mean over `n` seeds, and Student's 95% interval for it. One seed gives no interval."""

    mean: float
    low: float | None
    high: float | None
    n: int


@dataclass(frozen=True, slots=True)
class Percentiles:
    samples: int
    untimed: int  # the lost packets, or the joins that have no such time
    percentiles_ms: list[float]  # 0 to 100


@dataclass(frozen=True, slots=True)
class Cell:
    """One scheme at one point, over all seeds. The means are over the runs that have the figure."""

    point: dict[str, Label]  # the value of each varied key
    scheme: str
    failed: int  # how many of its runs did not pass, for whatever reason
    delivered_less: bool  # so much less than another scheme that their costs cannot be compared
    means: dict[str, Mean]  # by column of runs.csv
    distributions: dict[str, Percentiles]


@dataclass(frozen=True, slots=True)
class Difference:
    """A scheme's figures less the baseline's, taken seed by seed at one point."""

    point: dict[str, Label]
    scheme: str
    baseline: str
    failed: int  # the seeds with which either did not pass
    delivered_less: bool  # either of them did
    means: dict[str, Mean]


class Sweep(BaseModel):
    model_config = ConfigDict(defer_build=True)

    format: Literal[1] = 1
    ok: bool  # every run passed
    name: str
    description: str = ""
    engine: str
    version: str
    schemes: list[str]
    baseline: str
    seeds: list[int]
    vary: dict[str, list[Label]]
    warnings: list[str] = []
    cells: list[Cell]  # by point, then by scheme
    differences: list[Difference]
    runs: list[dict[str, Any]]  # the rows of runs.csv; `pandas.DataFrame` takes them as they are

    def __repr__(self) -> str:
        return (
            f"<Sweep of {self.name}: {len(self.runs) - len(self.failures())} of {len(self.runs)} runs passed>"
        )

    def failures(self) -> list[dict[str, Any]]:
        """The rows of the runs that did not pass."""
        return [run for run in self.runs if not run["ok"]]

    @classmethod
    def load(cls, path: str | Path) -> "Sweep":
        try:
            return cls.model_validate_json(Path(path).read_bytes().removeprefix(b"\xef\xbb\xbf"))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        except ValidationError as error:
            first = error.errors()[0]
            where = "".join(f"{part}: " for part in first["loc"])
            raise InputError(f"{path}: not a p4cast sweep: {where}{first['msg']}") from None
