"""Plots for one column of a paper. Each series has its own marker and dashes, so that it reads in grey."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from p4cast.render.plots import COLOURS, label, new_figure

WIDTH = 3.4  # inches, as in IEEE's and ACM's two-column styles
FONT_SIZE = 8
SMALL_FONT_SIZE = 7

_PANEL_HEIGHT = 1.8  # inches, like the three below
_RIGHT_MARGIN = 0.12
_LINE_HEIGHT = 0.125
_LEGEND_ROW = 0.135
_CHARACTERS_PER_LINE = 62  # in the small font
_MARKERS = "os^DvpP<X>*hd"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.2, 1, 1.2)))


def series_style(place: int) -> dict[str, Any]:
    """The keywords of `Axes.plot` for the series at this place. Every other marker is hollow."""
    colour = COLOURS[place % len(COLOURS)]
    marker = _MARKERS[place % len(_MARKERS)]
    return {
        "color": colour,
        "linestyle": _DASHES[place % len(_DASHES)],
        "linewidth": 0.9,
        "marker": marker,
        "markersize": {"*": 5.5, "s": 3.6, "D": 3.3}.get(marker, 4.2),
        "markerfacecolor": "white" if place % 2 else colour,
        "markeredgewidth": 0.8,
    }


def column_figure(
    legend: Mapping[str, Mapping[str, Any]],
    notes: Sequence[str],
    left: float,
    below: float = 0.4,
    height: float = _PANEL_HEIGHT,
) -> tuple[Figure, Axes]:
    """One panel, with the legend and then the notes under it. `legend` has the style of each name.

    `left` and `below` are the inches that the axes' labels need. The margins are worked out here,
    because matplotlib's own layout would take longer than the drawing.
    """
    names = [shortened(name, 50) for name in legend]
    columns = max(1, min(4, _CHARACTERS_PER_LINE // (max(map(len, names), default=0) + 4)))
    lines = [line for note in notes for line in textwrap.wrap(note, _CHARACTERS_PER_LINE)]
    legend_top = 0.04 + len(lines) * _LINE_HEIGHT + math.ceil(len(names) / columns) * _LEGEND_ROW
    total = legend_top + below + height + 0.08
    figure = new_figure(WIDTH, total, arrange_panels=False)
    width = WIDTH - left - _RIGHT_MARGIN
    axes = figure.add_axes((left / WIDTH, (legend_top + below) / total, width / WIDTH, height / total))
    axes.spines[["top", "right"]].set_visible(False)
    axes.tick_params(labelsize=SMALL_FONT_SIZE, length=2.5, pad=2)
    axes.set_axisbelow(True)
    if names:
        figure.legend(
            [Line2D([], [], **style) for style in legend.values()],
            [label(name) for name in names],
            loc="upper center",
            bbox_to_anchor=(0.5, legend_top / total),
            ncols=columns,
            fontsize=SMALL_FONT_SIZE,
            frameon=False,
            borderpad=0,
            borderaxespad=0,
            labelspacing=0.3,
            columnspacing=1,
            handlelength=2.6,
            handletextpad=0.4,
        )
    if lines:
        figure.text(0.02, 0.03 / total, label("\n".join(lines)), fontsize=SMALL_FONT_SIZE, va="bottom")
    return figure, axes


def number_ticks(axis: Axis, is_log: bool = False) -> None:
    """Few ticks with short labels, such as 20k. Call it once the axis has its scale and its limits."""
    low, high = sorted(axis.get_view_interval())
    if is_log:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 300 else (1,), numticks=9))
    elif axis.get_scale() == "linear":
        axis.set_major_locator(MaxNLocator(7, steps=(1, 2, 5, 10)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: _short_number(value)))


def shortened(text: str, most: int) -> str:
    """The middle is cut, since files' names often differ only at the end."""
    if len(text) <= most:
        return text
    return f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def _short_number(value: float) -> str:
    size, prefix = next(
        (item for item in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if abs(value) >= item[0]), (1, "")
    )
    return f"{round(value / size, 9) + 0.0:g}{prefix}".replace("-", "−")
