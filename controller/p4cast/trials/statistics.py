"""Summaries of samples, and one case's overhead over another with an interval that drift does not fool."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, computed_field
from scipy.special import stdtrit

Values = NDArray[np.float64]
CONFIDENCE = 0.95
_SECTIONS = 20
_LEAST_SECTION = 5  # rounds


class Overhead(BaseModel):
    """A fraction of the baseline: 0.05 is 5% slower. Too few or too wild samples give no interval."""

    value: float
    low: float | None = None
    high: float | None = None

    @computed_field  # type: ignore[prop-decorator]
    @property
    def within_noise(self) -> bool | None:
        return None if self.low is None or self.high is None else self.low <= 0 <= self.high


class Summary(BaseModel):
    """Microseconds. The overheads are missing for the baseline, and where its time rounds to zero."""

    median: float
    mean: float
    p99: float
    median_overhead: Overhead | None = None
    mean_overhead: Overhead | None = None


def summarise(values: Values, baseline: Values | None = None, resolution: float = 0) -> Summary:
    median, p99 = np.percentile(values, (50, 99))
    summary = Summary(median=round(median, 3), mean=round(values.mean(), 3), p99=round(p99, 3))
    if baseline is not None:
        summary.median_overhead = overhead(values, baseline, np.median, resolution)
        summary.mean_overhead = overhead(values, baseline, np.mean)
    return summary


def overhead(
    values: Values, baseline: Values, statistic: Callable[[Values], Any], resolution: float = 0
) -> Overhead | None:
    """The two are paired by round. Samples close in time are not independent, so the statistic is taken again
    in consecutive sections of the run, and their scatter about the whole run's gives Fieller's interval for
    a ratio. A median of readings that are rounded to `resolution` may be off by that much however many there
    are, so the interval is widened by it."""
    ours, base = statistic(values), statistic(baseline)
    if base <= 0:
        return None
    found = Overhead(value=round(ours / base - 1, 5))
    count = min(_SECTIONS, len(values) // _LEAST_SECTION)
    if count < 2:
        return found
    sections = np.array([[statistic(part) for part in np.array_split(v, count)] for v in (values, baseline)])
    whole = np.array([[ours], [base]])
    scatter = (sections - whole) @ (sections - whole).T / (count * (count - 1))
    # The ratios r for which ours - r * base could be zero lie between the roots of a r² - 2 b r + c.
    (c, b), (_, a) = whole @ whole.T - stdtrit(count - 1, (1 + CONFIDENCE) / 2) ** 2 * scatter
    if a > 0:  # else the baseline itself is too uncertain to divide by
        reach = np.sqrt(max(0, b * b - a * c)) / a + resolution / base
        found.low, found.high = (
            round(max(-1, float(b / a - reach - 1)), 5),
            round(float(b / a + reach - 1), 5),
        )
    return found
