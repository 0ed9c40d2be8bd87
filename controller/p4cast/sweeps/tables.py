"""A sweep's tables: as CSV with every digit, and rounded for the page, the terminal and LaTeX."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import astuple
from itertools import combinations, groupby
from typing import NamedTuple

from p4cast.render.csv_files import csv_text
from p4cast.render.latex import latex_table
from p4cast.render.text import NO_VALUE, number, percent
from p4cast.report.metrics import DELIVERY_RATIO, Metric
from p4cast.sweeps.estimates import difference
from p4cast.sweeps.model import Difference, Sweep
from p4cast.sweeps.views import DELIVERED_LESS, FAILED, Comparison, Entry, marks, point_text

_MEAN_COLUMNS = ("metric", "mean", "low", "high", "n", "failed", "delivered_less")
_MAX_PAIRS = 10_000  # of schemes, summed over the points


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]


def runs_csv(sweep: Sweep) -> str:
    header = list(sweep.runs[0])
    return csv_text(header, ([run[column] for column in header] for run in sweep.runs))


def means_csv(sweep: Sweep) -> str:
    rows = ((cell.scheme, *row) for cell in sweep.cells for row in _mean_rows(cell, sweep))
    return csv_text(("scheme", *sweep.vary, *_MEAN_COLUMNS), rows)


def differences_csv(sweep: Sweep) -> str:
    rows = ((pair.scheme, pair.baseline, *row) for pair in _pairs(sweep) for row in _mean_rows(pair, sweep))
    return csv_text(("scheme", "baseline", *sweep.vary, *_MEAN_COLUMNS), rows)


def distributions_csv(sweep: Sweep) -> str:
    header = ("scheme", *sweep.vary, "of", "failed", "samples", "untimed", *(f"p{n}_ms" for n in range(101)))
    rows = (
        (
            cell.scheme,
            *cell.point.values(),
            key,
            cell.failed,
            times.samples,
            times.untimed,
            *times.percentiles_ms,
        )
        for cell in sweep.cells
        for key, times in cell.distributions.items()
    )
    return csv_text(header, rows)


def _mean_rows(entry: Entry, sweep: Sweep) -> Iterator[tuple[object, ...]]:
    """A scheme that has no figure at all still has a row, which says that it failed."""
    point = [entry.point[key] for key in sweep.vary]
    means = {key: astuple(mean) for key, mean in entry.means.items()} or {
        DELIVERY_RATIO: (None, None, None, 0)
    }
    for key, mean in means.items():
        yield *point, key, *mean, entry.failed, entry.delivered_less


def _pairs(sweep: Sweep) -> Iterator[Difference]:
    """Every pair of schemes. A sweep with too many of them has only those with the baseline."""
    if len(sweep.differences) * len(sweep.schemes) / 2 > _MAX_PAIRS:
        yield from sweep.differences
        return
    seeds = len(sweep.seeds)
    with_rows = [(cell, sweep.runs[i * seeds : (i + 1) * seeds]) for i, cell in enumerate(sweep.cells)]
    for _, of_point in groupby(with_rows, key=lambda item: item[0].point):
        baseline_first = sorted(of_point, key=lambda item: item[0].scheme != sweep.baseline)
        for earlier, later in combinations(baseline_first, 2):
            yield difference(*later, *earlier)


def mean_text(entry: Entry, metric: Metric, seeds: int) -> str:
    """Such as "1,204 ± 31": the mean, and how far its interval reaches to each side."""
    mean = entry.means.get(metric.key)
    if mean is None:
        return f"{NO_VALUE} {marks([entry])}".strip()
    is_ratio = metric.key == DELIVERY_RATIO
    scale, digits = (100, 2) if is_ratio else (1, metric.digits)
    value = round(mean.mean * scale, 9) + 0.0  # the sums' rounding errors are no difference
    margin = None if mean.high is None else round((mean.high - mean.mean) * scale, 9)
    digits = _enough_digits(value, margin, digits)
    if is_ratio and not isinstance(entry, Difference):
        text = percent(mean.mean).removesuffix("%")
    else:
        text = number(value, digits).replace("-", "−")
    if margin is not None:
        text += f" ± {number(margin, digits) if margin else 0}"
    if mean.n < seeds:
        text += f" (n={mean.n})"
    return f"{text} {marks([entry])}".strip()


def _enough_digits(value: float, margin: float | None, usual: int) -> int:
    """A margin gets two significant digits: as "6 ± 6", 6.5 ± 6.4 would seem to reach zero."""
    if margin:
        needed = 1 - math.floor(math.log10(margin))
    elif value:
        needed = -math.floor(math.log10(abs(value)))  # so that it does not read as zero
    else:
        needed = usual
    return min(max(usual, needed), usual + 2)


def heading(metric: Metric, is_difference: bool = False) -> str:
    if metric.key != DELIVERY_RATIO:
        return metric.title
    return f"{metric.title}, {'% points' if is_difference else '%'}"


def table_of(comparison: Comparison, seeds: int) -> Table:
    """A row for each scheme and a column for each value, or the other way round if that is narrower."""
    view, metric = comparison.view, comparison.metric
    values = (
        [str(value) for value in view.values] if view.key else [heading(metric, bool(comparison.baseline))]
    )
    cells = {
        scheme: [mean_text(entry, metric, seeds) for entry in entries]
        for scheme, entries in comparison.entries.items()
    }
    if view.key and len(values) > max(4, len(cells)):
        return Table([view.key, *cells], [list(row) for row in zip(values, *cells.values(), strict=True)])
    return Table([view.key or "Scheme", *values], [[scheme, *row] for scheme, row in cells.items()])


def explanation(entries: Sequence[Entry], seeds: int) -> str:
    """What the numbers and the signs in a table of these entries mean."""
    if seeds == 1:
        text = "Each figure is from one seed."
    else:
        text = f"Means over {seeds} seeds ± half of the 95% confidence interval."
    signs = marks(entries)
    if FAILED in signs:
        text += f" {FAILED} A run failed."
    if DELIVERED_LESS in signs:
        text += f" {DELIVERED_LESS} A scheme delivered over 1% less than another, which can lower its costs."
    return text


def latex_of(comparison: Comparison, table: Table, seeds: int, name: str) -> str:
    view = comparison.view
    caption = heading(comparison.metric, bool(comparison.baseline))
    if comparison.baseline:
        caption += f": each scheme minus {comparison.baseline}, paired by seed"
    if view.key:
        caption += f", against {view.key}"
    if view.fixed:
        caption += f", with {point_text(view.fixed)}"
    caption += f". {explanation(comparison.all_entries(), seeds)}"
    return latex_table(caption, table.header, table.rows, name)
