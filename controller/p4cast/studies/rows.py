"""The rows that a study's trials measured. Each trial gives one sample for a confidence interval."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from p4cast.studies.graph import Floats
from p4cast.trials.journal import Row


class Rows:
    def __init__(self, rows: Iterable[Row]) -> None:
        self.rows = list(rows)

    def __bool__(self) -> bool:
        return bool(self.rows)

    def where(self, **wanted: object) -> "Rows":
        return Rows(row for row in self.rows if wanted.items() <= row.items())

    def by(self, column: str) -> dict[Any, "Rows"]:
        """The rows grouped by the column's values, in the order in which those first appear."""
        parts: dict[Any, Rows] = {}
        for row in self.rows:
            parts.setdefault(row[column], Rows(())).rows.append(row)
        return parts

    def mean(self, column: str) -> float:
        return float(np.mean([row.get(column, np.nan) for row in self.rows]))

    def samples(self, column: str, **wanted: object) -> Floats:
        """The column's mean in each trial, over the rows that match `wanted`."""
        return np.array([trial.mean(column) for trial in self.where(**wanted).by("trial").values()])

    def ratio(self, column: str, scheme: str, to: str) -> Floats:
        """In each trial, one scheme's mean divided by another's."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.samples(column, scheme=scheme) / self.samples(column, scheme=to)
