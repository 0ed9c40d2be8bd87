"""The distribution of each case's samples, and the sweeps' chart."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from p4cast.latency.bench import CLOCKS
from p4cast.latency.plan import BASELINE, CONTROL, FAN_OUT, FAN_OUTS, PORT_COUNTS, PORTS
from p4cast.latency.result import CaseResult, Latency, Measurement
from p4cast.latency.tables import clock_titles
from p4cast.render.plots import COLOURS, label, new_figure, style_panel

_QUANTILES = np.linspace(0, 1, 401)
_X_LIMIT = 2  # a CDF's axis ends at this many times the largest median, or the tail would hide the rest
_BASELINE_STYLES = {BASELINE: "-", CONTROL: ":"}
_FAN_OUT_LINES = {"neighbours": "to neighbours", "receivers": "to receivers"}
_PORT_LINES = {"transit": "to one neighbour", "egress": "to one receiver", "branch": "to two neighbours"}


def cdf(measurement: Measurement) -> Figure:
    """A row of the three clocks for each trial."""
    latency = measurement.latency
    trials = [trial for trial in latency.trials if trial.cases]
    figure = new_figure(12, 0.4 + 3.2 * len(trials))
    figure.suptitle(_caption(latency), fontsize=10, x=0.01, ha="left")
    for trial, row in zip(trials, figure.subplots(len(trials), 3, sharey=True, squeeze=False), strict=True):
        for axes, (clock, title) in zip(row, clock_titles(latency.engine).items(), strict=True):
            columns = [measurement.samples[key][:, 1 + CLOCKS.index(clock)] for key in trial.cases]
            colours = cycle(colour for colour in COLOURS if colour != "#000000")
            for case, values in zip(latency.cases_of(trial), columns, strict=True):
                axes.plot(
                    np.quantile(values, _QUANTILES),
                    _QUANTILES,
                    _BASELINE_STYLES.get(case.name, "-"),
                    color="black" if case.name in _BASELINE_STYLES else next(colours),
                    linewidth=1.3,
                    label=label(case.name),
                )
            axes.set(xlim=(0, 1 + _X_LIMIT * max(np.median(values) for values in columns)), ylim=(0, 1))
            _label_axes(axes, f"{trial.title}: {title.lower()}", "µs")
        row[0].set_ylabel("share of packets")
        row[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)
    return figure


def sweep(latency: Latency) -> Figure | None:
    """For each scheme that was swept, its overhead against fan-out and against the number of ports."""
    cases = {(t.scheme, t.variant, case.name): case for t in latency.trials for case in latency.cases_of(t)}
    swept = dict.fromkeys(
        scheme for scheme, variant, _ in cases if variant.startswith((FAN_OUT, f"{PORTS}-"))
    )
    if not swept:
        return None
    figure = new_figure(10, 0.4 + 3.4 * len(swept))
    figure.suptitle(_caption(latency), fontsize=10, x=0.01, ha="left")
    for scheme, (left, right) in zip(swept, figure.subplots(len(swept), 2, squeeze=False), strict=True):
        for colour, (kind, title) in zip(COLOURS, _FAN_OUT_LINES.items(), strict=False):
            _line(
                left, FAN_OUTS, [cases.get((scheme, FAN_OUT, f"{kind}-{n}")) for n in FAN_OUTS], title, colour
            )
        for colour, (name, title) in zip(COLOURS, _PORT_LINES.items(), strict=False):
            points = [cases.get((scheme, f"{PORTS}-{n}", name)) for n in PORT_COUNTS]
            _line(right, PORT_COUNTS, points, title, colour)
        for axes, what, ticks in (left, "fan-out", FAN_OUTS), (right, "the switch's ports", PORT_COUNTS):
            axes.set_xscale("log", base=2)
            axes.set_xticks(ticks, map(str, ticks))
            axes.axhline(0, color="black", linewidth=0.8)
            _label_axes(axes, f"{scheme}: cost against {what}", what)
            if axes.containers:
                axes.legend(frameon=False, fontsize=9, loc="upper left")
        left.set_ylabel(f"{clock_titles(latency.engine)['wire'].lower()}: median over IPv6\n(95% interval)")
    return figure


def _line(axes: Axes, xs: Sequence[int], cases: Sequence[CaseResult | None], title: str, colour: str) -> None:
    points = [
        (x, cost.value, cost.value - (cost.low or cost.value), (cost.high or cost.value) - cost.value)
        for x, case in zip(xs, cases, strict=True)
        if case and (cost := case.wire_us.median_overhead)
    ]
    if points:
        x, y, below, above = zip(*points, strict=True)
        axes.errorbar(x, y, (below, above), marker="o", markersize=4, capsize=3, color=colour, label=title)


def _caption(latency: Latency) -> str:
    return f"{latency.measures[0].upper()}{latency.measures[1:]}. Packets {latency.interval_ms:g} ms apart."


def _label_axes(axes: Axes, title: str, x_label: str) -> None:
    style_panel(axes, title)
    axes.set_xlabel(x_label)
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
