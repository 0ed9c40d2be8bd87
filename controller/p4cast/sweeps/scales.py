"""The scales and limits of the axes in a sweep's plots."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import SymmetricalLogLocator

from p4cast.render.column import number_ticks
from p4cast.report.metrics import DELIVERY_RATIO
from p4cast.sweeps.views import Comparison

_WIDE_RANGE = 30  # values that differ by more than this factor get a logarithmic axis


def scale_metric(
    axes: Axes, axis: Axis, comparison: Comparison, means: Sequence[float], ends: Sequence[float]
) -> None:
    """Choose the scale and the limits of the axis that shows the metric. `ends` are the intervals'."""
    shown = [*means, *ends]
    low, high = min(shown), max(shown)
    sizes = [abs(mean) for mean in means if mean]
    is_wide = bool(sizes) and max(sizes) > _WIDE_RANGE * float(np.percentile(sizes, 25))
    name = "x" if axis is axes.xaxis else "y"
    is_log = False
    if comparison.baseline:
        (axes.axvline if name == "x" else axes.axhline)(0, color="black", linewidth=0.6, zorder=1)
        low, high = min(low, 0), max(high, 0)
        if is_wide:
            _use_symmetric_log(axes, axis, sizes)
    elif comparison.metric.key == DELIVERY_RATIO:
        low, high = max(0, min(low, 99)), 100
    elif comparison.metric.key == "stretch":
        low, high = min(1, *means), max(high, 1.05)
    elif min(means) > 0 and max(means) > _WIDE_RANGE * min(means):
        is_log = True
        axes.set(**{f"{name}scale": "log"})
        low = max(low, min(means) / 3)  # an interval may reach zero
    else:
        low = 0
        if is_wide:
            _use_symmetric_log(axes, axis, sizes)
    if low == high:
        low, high = -1 if comparison.baseline else 0, 1
    transform = axis.get_transform()
    start, end = transform.transform(np.array([low, high], dtype=float))
    limits = transform.inverted().transform(np.array([start, end]) + (end - start) * np.array([-0.05, 0.05]))
    axes.set(**{f"{name}lim": tuple(limits)})
    number_ticks(axis, is_log)


def scale_times(axes: Axes, every_time: Sequence[float]) -> None:
    """The same for the x axis of a distribution."""
    positive = [time for time in every_time if time > 0]
    # A long tail would squeeze most of the samples against the left edge.
    has_long_tail = bool(positive) and max(positive) > 10 * float(np.median(positive))
    is_log = has_long_tail and len(positive) == len(every_time)
    if is_log:
        axes.set_xscale("log")
    elif has_long_tail:
        _use_symmetric_log(axes, axes.xaxis, positive)
        axes.set_xlim(left=-0.3 * min(positive))
    else:
        axes.set_xlim(-0.02 * max(every_time), 1.04 * max(every_time) or 1)
    number_ticks(axes.xaxis, is_log)


def _use_symmetric_log(axes: Axes, axis: Axis, sizes: Sequence[float]) -> None:
    """A logarithmic scale that is linear near zero, with at most four decades to each side."""
    linear_to = 10.0 ** math.ceil(math.log10(max(min(sizes), max(sizes) / 10**4)))
    set_scale = axes.set_xscale if axis is axes.xaxis else axes.set_yscale
    set_scale("symlog", linthresh=linear_to)
    axis.set_major_locator(SymmetricalLogLocator(base=10, linthresh=linear_to))


def is_geometric(numbers: Sequence[float]) -> bool:
    """Whether a logarithmic axis spreads the sorted values more evenly."""
    if numbers[0] <= 0 or len(numbers) < 3:
        return False
    logarithms = np.log(numbers)
    return bool(np.diff(logarithms).min() / np.ptp(logarithms) > np.diff(numbers).min() / np.ptp(numbers))
