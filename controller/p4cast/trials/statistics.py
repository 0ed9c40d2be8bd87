"""Summaries of timing samples, and one case's overhead over another with its confidence interval."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, computed_field

from p4cast.trials.intervals import t_quantile

Values = NDArray[np.float64]
_SECTIONS = 20
_MIN_SECTION_LENGTH = 5  # rounds


class Overhead(BaseModel):
    """A fraction of the baseline: 0.05 is 5% slower. Few or very noisy samples give no interval."""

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
    """How much larger the statistic of `values` is than that of `baseline`. They are paired by round.

    Samples that are close in time are not independent. So the run is cut into consecutive sections, and the
    statistic is computed for each. The covariance of those figures gives Fieller's interval for a ratio.

    A clock that rounds to `resolution` can put a median off by that much, however many samples there are.
    So the interval is widened by `resolution`.
    """
    ours, base = statistic(values), statistic(baseline)
    if base <= 0:
        return None
    found = Overhead(value=round(ours / base - 1, 5))
    count = min(_SECTIONS, len(values) // _MIN_SECTION_LENGTH)
    if count < 2:
        return found
    sections = np.array([[statistic(part) for part in np.array_split(v, count)] for v in (values, baseline)])
    whole = np.array([[ours], [base]])
    covariance = (sections - whole) @ (sections - whole).T / (count * (count - 1))
    # The ratios r for which ours - r * base could be zero lie between the roots of a r² - 2 b r + c.
    (c, b), (_, a) = whole @ whole.T - t_quantile(count) ** 2 * covariance
    if a > 0:  # else the baseline itself is too uncertain to divide by
        margin = np.sqrt(max(0, b * b - a * c)) / a + resolution / base
        found.low, found.high = (
            round(max(-1, float(b / a - margin - 1)), 5),
            round(float(b / a + margin - 1), 5),
        )
    return found
