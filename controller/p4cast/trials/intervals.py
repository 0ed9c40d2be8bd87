"""A mean over independent trials, with its confidence interval."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

CONFIDENCE = 0.95


def t_quantile(samples: int) -> float:
    """How many standard errors the interval reaches to each side, by Student's t distribution."""
    return float(stdtrit(samples - 1, (1 + CONFIDENCE) / 2))


class Estimate(NamedTuple):
    """A mean, and Student's 95% confidence interval for it."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, samples: NDArray[np.float64]) -> "Estimate":
        """Samples that are not finite are left out. With fewer than two samples, every field is NaN."""
        known = samples[np.isfinite(samples)]
        if len(known) < 2:
            return cls(np.nan, np.nan, np.nan)
        mean = float(known.mean())
        margin = float(t_quantile(len(known)) * known.std(ddof=1) / np.sqrt(len(known)))
        return cls(mean, mean - margin, mean + margin)
