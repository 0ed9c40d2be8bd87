"""Where a key's values lie along a plot's x axis, so that their labels and markers stay apart."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from p4cast.render.column import shortened
from p4cast.sweeps.keys import positions
from p4cast.sweeps.model import Label
from p4cast.sweeps.scales import is_geometric

_MAX_LABELLED_VALUES = 8
_MARGIN = 0.11  # at each end, as a share of the values' range

# In points.
_PANEL_WIDTH = 186
_CHARACTER_WIDTH = 5
_SLANTED_LABEL_WIDTH = 12


class KeyAxis(NamedTuple):
    places: list[float]
    limits: tuple[float, float]
    ticks: dict[float, str]  # the label at each place; empty if the axis has round numbers instead
    is_log: bool = False
    is_out_of_scale: bool = False  # the values are quantities, but are evenly spaced

    def gaps(self) -> list[float]:
        """The points between each two neighbouring labels."""
        places = np.array([*self.limits, *self.ticks])
        start, end, *ticks = np.log(places) if self.is_log else places
        return list(np.diff(ticks) / (end - start) * _PANEL_WIDTH)

    def is_slanted(self) -> bool:
        """Whether the labels would run into each other if they were level."""
        widths = [len(text) * _CHARACTER_WIDTH for text in self.ticks.values()]
        return any(gap < (widths[i] + widths[i + 1]) / 2 + 2 for i, gap in enumerate(self.gaps()))


def key_axis(values: Sequence[Label]) -> KeyAxis:
    """Quantities are drawn to scale, unless that leaves no room even for slanted labels."""
    numbers = positions(values)
    if numbers is None:
        return _evenly_spaced(values, step=1)
    is_log = is_geometric(numbers)
    first, last = numbers[0], numbers[-1]
    if is_log:
        factor = (last / first) ** _MARGIN
        limits = first / factor, last * factor
    else:
        margin = _MARGIN * (last - first)
        limits = first - margin, last + margin
    has_many_values = len(values) > _MAX_LABELLED_VALUES
    if has_many_values and not isinstance(values[0], str):
        return KeyAxis(numbers, limits, {}, is_log)
    # Values with units are labelled as they were written, however many they are.
    step = math.ceil(len(values) / 5) if has_many_values else 1
    axis = KeyAxis(numbers, limits, _ticks(numbers, values, step), is_log)
    if min(axis.gaps()) < _SLANTED_LABEL_WIDTH:
        return _evenly_spaced(values, step)._replace(is_out_of_scale=True)
    return axis


def _evenly_spaced(values: Sequence[Label], step: int) -> KeyAxis:
    places = [float(place) for place in range(len(values))]
    return KeyAxis(places, (-0.5, len(values) - 0.5), _ticks(places, values, step))


def _ticks(places: Sequence[float], values: Sequence[Label], step: int) -> dict[float, str]:
    return {places[i]: shortened(str(values[i]), 18) for i in range(0, len(values), step)}
