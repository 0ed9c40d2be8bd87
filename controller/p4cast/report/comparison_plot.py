"""A comparison as bar charts, with one panel for each figure."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from p4cast.render.plots import COLOURS, label, new_figure, style_panel
from p4cast.report.metrics import Figures, Metric
from p4cast.report.ranking import Ranking
from p4cast.result.model import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS_PER_ROW = 4
_NOT_COMPARABLE = "#c9c9c9"


def bar_charts(
    results: Sequence[Result], metrics: Sequence[Metric], figures: Mapping[str, Figures], ranking: Ranking
) -> "Figure":
    """A scheme that failed or delivered far less has grey bars, and its label says why."""
    results = [result for result in results if not result.error]
    names, colours = [], []
    for result in results:
        remark = ""
        if not result.ok:
            remark = " (failed)"
        elif result.scheme in ranking.far_behind:
            remark = " (delivered less)"
        names.append(label(result.scheme) + remark)
        colours.append(_NOT_COMPARABLE if remark else COLOURS[0])
    rows = math.ceil(len(metrics) / _PANELS_PER_ROW)
    figure = new_figure(12, rows * (0.6 + 0.24 * len(results)))
    panels = figure.subplots(rows, _PANELS_PER_ROW, sharey=True, squeeze=False).ravel()
    for axes in panels[len(metrics) :]:
        axes.set_visible(False)
    for axes, metric in zip(panels, metrics, strict=False):
        values = [figures[result.scheme][metric.key] for result in results]
        lengths = [value or 0 for value in values]
        bars = axes.barh(names, lengths, color=colours)
        axes.bar_label(bars, [metric.show(value) for value in values], padding=3, fontsize=8)
        style_panel(axes, metric.title, grid=False)
        axes.set_xlim(0, 1.25 * max(lengths) or 1)
        axes.set_xticks([])
        axes.tick_params(length=0, labelsize=9)
        axes.spines["bottom"].set_visible(False)
    panels[0].invert_yaxis()
    return figure
