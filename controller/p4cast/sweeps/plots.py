"""A sweep's plots: a metric against a key, and the distribution of a time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation, Transform

from p4cast.render.column import FONT_SIZE, column_figure, number_ticks, series_style, shortened
from p4cast.render.plots import label
from p4cast.report.metrics import DELIVERY_RATIO
from p4cast.schemes.registry import SHIPPED
from p4cast.sweeps.distributions import Timing
from p4cast.sweeps.key_axis import key_axis
from p4cast.sweeps.keys import positions
from p4cast.sweeps.model import Cell, Label
from p4cast.sweeps.scales import scale_metric, scale_times
from p4cast.sweeps.tables import heading
from p4cast.sweeps.views import DELIVERED_LESS, FAILED, Comparison, Entry, marks, point_text

_GRID: dict[str, Any] = {"color": "#e0e0e0", "linewidth": 0.5}
_FAILED_STYLE = {"color": "#a0a0a0", "markerfacecolor": "white", "linestyle": "none"}
_FAILED_RING = {"color": "#cc2222", "marker": "o", "markersize": 9, "fillstyle": "none", "linestyle": "none"}
_SPREAD = 4  # at most this many points between two schemes' markers at one value


class _Series(NamedTuple):
    """One scheme's figures at each value. NaN stands for none."""

    mean: list[float]
    low: list[float]
    high: list[float]
    failed_mean: list[float]  # a mean that includes a failed run is here, and not in `mean`


def comparison_plot(comparison: Comparison, schemes: Sequence[str], seeds: int) -> Figure:
    """`schemes` are all of the sweep's, so that each has one style in every plot."""
    view = comparison.view
    styles = {name: scheme_style(name, schemes) for name in comparison.entries}
    series = {name: _series(entries, comparison.metric.key) for name, entries in comparison.entries.items()}
    notes = _notes(view.fixed, comparison.all_entries(), "circled")
    if seeds == 1:
        notes.append("One seed, so there are no intervals.")
    title = heading(comparison.metric, bool(comparison.baseline))
    if comparison.baseline:
        title += f"\nminus that of {shortened(comparison.baseline, 18)}"
    names = [f"{name} {marks(entries)}".strip() for name, entries in comparison.entries.items()]
    if view.key is None:
        figure, axes = _by_scheme(names, list(series.values()), list(styles.values()), notes, title)
        value_axis: Axis = axes.xaxis
    else:
        if positions(view.values) is None:  # no line joins names
            styles = {name: style | {"linestyle": "none"} for name, style in styles.items()}
        legend = dict(zip(names, styles.values(), strict=True))
        figure, axes = _against_key(view.key, view.values, legend, list(series.values()), notes, title)
        value_axis = axes.yaxis
    means = [
        mean for own in series.values() for mean in (*own.mean, *own.failed_mean) if not math.isnan(mean)
    ]
    ends = [end for own in series.values() for end in (*own.low, *own.high) if not math.isnan(end)]
    scale_metric(axes, value_axis, comparison, means, ends)
    return figure


def distribution_plot(timing: Timing, cells: Sequence[Cell], schemes: Sequence[str]) -> Figure:
    """The cumulative distribution under each scheme, at one point."""
    legend = {}
    for cell in cells:
        style = scheme_style(cell.scheme, schemes)
        if cell.failed:
            style |= _FAILED_STYLE | {"linestyle": style["linestyle"]}
        legend[f"{cell.scheme} {marks([cell])}".strip()] = style
    figure, axes = column_figure(legend, _notes(cells[0].point, cells, "grey"), left=0.52)
    every_time = []
    for place, (cell, style) in enumerate(zip(cells, legend.values(), strict=True)):
        if times := cell.distributions.get(timing.key):
            first_marker = 4 + 30 * place // len(cells)  # so that the markers of equal curves are apart
            shares = range(len(times.percentiles_ms))
            axes.plot(
                times.percentiles_ms, shares, drawstyle="steps-post", markevery=(first_marker, 32), **style
            )
            every_time += times.percentiles_ms
    scale_times(axes, every_time)
    axes.set_ylim(0, 102)
    axes.set_xlabel(f"{timing.title}, ms", fontsize=FONT_SIZE)
    axes.set_ylabel(f"Share of {timing.samples}, %", fontsize=FONT_SIZE)
    axes.grid(**_GRID)
    return figure


def scheme_style(scheme: str, schemes: Sequence[str]) -> dict[str, Any]:
    """A shipped scheme looks the same in every sweep. The others take the styles that `schemes` leave."""
    places = {name: place for place, name in enumerate(SHIPPED) if name in schemes}
    free = [place for place in range(len(schemes)) if place not in places.values()]
    others = [name for name in schemes if name not in SHIPPED]
    places.update(zip(others, free, strict=False))
    return series_style(places[scheme])


def _series(entries: Sequence[Entry], key: str) -> _Series:
    scale = 100 if key == DELIVERY_RATIO else 1
    series = _Series(*([math.nan] * len(entries) for _ in _Series._fields))
    for place, entry in enumerate(entries):
        mean = entry.means.get(key)
        if mean and entry.failed:
            series.failed_mean[place] = mean.mean * scale
        elif mean:
            series.mean[place] = mean.mean * scale
            if mean.low is not None and mean.high is not None:
                series.low[place], series.high[place] = mean.low * scale, mean.high * scale
    return series


def _notes(fixed: Mapping[str, Label], entries: Sequence[Entry], failed_look: str) -> list[str]:
    notes = [point_text(fixed)] if fixed else []
    if FAILED in marks(entries):
        notes.append(f"{FAILED} A run failed. That figure is {failed_look}, or missing.")
    if DELIVERED_LESS in marks(entries):
        notes.append(f"{DELIVERED_LESS} Over 1% less was delivered, which can lower costs.")
    return notes


def _against_key(
    key: str,
    values: Sequence[Label],
    legend: Mapping[str, Mapping[str, Any]],
    series: Sequence[_Series],
    notes: Sequence[str],
    title: str,
) -> tuple[Figure, Axes]:
    axis = key_axis(values)
    if axis.is_out_of_scale:
        notes = [*notes, "The values on the x axis are evenly spaced, not to scale."]
    below = 0.4
    slant: dict[str, Any] = {}
    if axis.is_slanted():
        below += 0.04 * max(map(len, axis.ticks.values()))
        slant = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    figure, axes = column_figure(legend, notes, left=0.7 if "\n" in title else 0.58, below=below)
    if axis.is_log:
        axes.set_xscale("log")
    axes.set_xlim(axis.limits)
    number_ticks(axes.xaxis, axis.is_log)
    # The markers of one value share this many points.
    room = 130 / len(values) if positions(values) is None else min(28, 100 / len(values))
    if axis.ticks:
        axes.set_xticks(list(axis.ticks), [label(text) for text in axis.ticks.values()], **slant)
        room = min(room, 0.7 * min(axis.gaps()))
    for own, style in zip(series, legend.values(), strict=True):
        # A sloping line that is moved sideways may seem to lie above a higher one, so few lines are moved.
        sharing = [each for each in series if positions(values) is None or _coincide(each, own)]
        place = next(place for place, each in enumerate(sharing) if each is own)
        inches = (place - (len(sharing) - 1) / 2) * min(room / len(sharing), _SPREAD) / 72
        shifted = axes.transData + ScaledTranslation(inches, 0, figure.dpi_scale_trans)
        _draw(axes, axis.places, own, style, shifted, is_upright=True)
    axes.set_xlabel(label(shortened(key, 45)), fontsize=FONT_SIZE)
    axes.set_ylabel(label(title), fontsize=FONT_SIZE)
    axes.grid(axis="y", **_GRID)
    return figure, axes


def _coincide(one: _Series, other: _Series) -> bool:
    """Whether one scheme's markers would wholly hide the other's."""
    pairs = zip((*one.mean, *one.failed_mean), (*other.mean, *other.failed_mean), strict=True)
    return all(math.isclose(a, b, rel_tol=1e-3) or (math.isnan(a) and math.isnan(b)) for a, b in pairs)


def _by_scheme(
    names: Sequence[str],
    series: Sequence[_Series],
    styles: Sequence[Mapping[str, Any]],
    notes: Sequence[str],
    title: str,
) -> tuple[Figure, Axes]:
    """With no key to vary, each scheme is a row."""
    ticks = [shortened(name, 22) for name in names]
    left, below = 0.15 + 0.06 * max(map(len, ticks)), 0.52 if "\n" in title else 0.4
    figure, axes = column_figure({}, notes, left, below, height=0.2 + 0.17 * len(names))
    for place, (own, style) in enumerate(zip(series, styles, strict=True)):
        _draw(axes, [place], own, style, axes.transData, is_upright=False)
    axes.set_yticks(range(len(names)), [label(tick) for tick in ticks])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.set_xlabel(label(title), fontsize=FONT_SIZE)
    axes.grid(axis="x", **_GRID)
    return figure, axes


def _draw(
    axes: Axes,
    places: Sequence[float],
    series: _Series,
    style: Mapping[str, Any],
    transform: Transform,
    is_upright: bool,
) -> None:
    def plot(across: Sequence[float], values: Sequence[float], **look: Any) -> None:
        if not all(map(math.isnan, values)):
            x, y = (across, values) if is_upright else (values, across)
            axes.plot(x, y, transform=transform, scalex=False, scaley=False, **look)

    ends = [end for low, high in zip(series.low, series.high, strict=True) for end in (low, high, math.nan)]
    cap = "_" if is_upright else "|"
    bars = {
        "color": style["color"],
        "linewidth": 0.6,
        "marker": cap,
        "markersize": 2.5,
        "markeredgewidth": 0.6,
    }
    plot([place for place in places for _ in range(3)], ends, **bars)
    plot(places, series.mean, zorder=3, **style)
    plot(places, series.failed_mean, **{**style, **_FAILED_STYLE})
    plot(places, series.failed_mean, **_FAILED_RING)
