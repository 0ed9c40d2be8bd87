"""From the runs' rows to means, intervals and paired differences. Different points are never pooled."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version
from itertools import groupby

import numpy as np

from p4cast.engines.choice import needs_isolation
from p4cast.report.metrics import CSV_COLUMNS, DELIVERY_RATIO
from p4cast.report.ranking import NEARLY_AS_MUCH
from p4cast.sweeps.distributions import TIMINGS, merged
from p4cast.sweeps.model import Cell, Difference, Label, Mean, Sweep
from p4cast.sweeps.plan import SweepPlan
from p4cast.trials.intervals import Estimate
from p4cast.trials.journal import Row

FIGURES = tuple(dict.fromkeys((DELIVERY_RATIO, "delay_p99_ms", *CSV_COLUMNS)))
"""The order in runs.csv."""

_MAX_WARNINGS = 10


def conclude(plan: SweepPlan, measured: Mapping[str, Row], warnings: Sequence[str]) -> Sweep:
    """`measured` has what the workers gave, by each run's digest."""
    rows: list[Row] = []
    cells: list[Cell] = []
    differences: list[Difference] = []
    for point, runs in groupby(plan.runs, key=lambda run: run.point):
        labels = plan.labels(point)
        outcomes: dict[str, list[Row]] = {scheme: [] for scheme in plan.schemes}
        own_rows: dict[str, list[Row]] = {scheme: [] for scheme in plan.schemes}
        for run in runs:
            outcomes[run.scheme].append(measured[run.digest])
            own_rows[run.scheme].append(_row(run.scheme, run.seed, labels, measured[run.digest]))
        own_cells = _with_delivery_compared([_cell(labels, name, outcomes[name]) for name in plan.schemes])
        baseline = own_cells[plan.schemes.index(plan.baseline)]
        differences += [
            difference(cell, own_rows[cell.scheme], baseline, own_rows[plan.baseline])
            for cell in own_cells
            if cell is not baseline
        ]
        cells += own_cells
        rows += [row for scheme_rows in own_rows.values() for row in scheme_rows]
    return Sweep(
        ok=all(row["ok"] for row in rows),
        name=plan.name,
        description=plan.description,
        engine=plan.engine,
        version=version("p4cast"),
        schemes=plan.schemes,
        baseline=plan.baseline,
        seeds=plan.seeds,
        vary={varied.key: list(varied.labels) for varied in plan.variants.keys},
        warnings=[*warnings, *_warnings_on_seeds(plan, cells), *_warnings_of_runs(plan, measured)],
        cells=cells,
        differences=differences,
        runs=rows,
    )


def difference(cell: Cell, rows: Sequence[Row], baseline: Cell, baseline_rows: Sequence[Row]) -> Difference:
    """The rows are in the order of the seeds. A seed gives both schemes the same workload."""
    pairs = list(zip(rows, baseline_rows, strict=True))
    by_seed = (
        {key: ours[key] - theirs[key] for key in cell.means if None not in (ours[key], theirs[key])}
        for ours, theirs in pairs
    )
    return Difference(
        point=cell.point,
        scheme=cell.scheme,
        baseline=baseline.scheme,
        failed=sum(not (ours["ok"] and theirs["ok"]) for ours, theirs in pairs),
        delivered_less=cell.delivered_less or baseline.delivered_less,
        means=_means(by_seed),
    )


def _row(scheme: str, seed: int, labels: Mapping[str, Label], outcome: Row) -> Row:
    figures = outcome.get("figures", {})
    return {
        "scheme": scheme,
        "seed": seed,
        **labels,
        "ok": outcome["status"] == "passed",
        **{key: figures.get(key) for key in FIGURES},
        "status": outcome["status"],
        "problem": outcome["problem"],
    }


def _cell(labels: dict[str, Label], scheme: str, outcomes: Sequence[Row]) -> Cell:
    """A run that failed its verdict is in the means: without it, the scheme would look better than it is."""
    finished = [outcome for outcome in outcomes if "figures" in outcome]
    distributions = {
        timing.key: found
        for timing in TIMINGS
        if (found := merged([outcome["distributions"][timing.key] for outcome in finished]))
    }
    failed = sum(outcome["status"] != "passed" for outcome in outcomes)
    return Cell(labels, scheme, failed, False, _means(o["figures"] for o in finished), distributions)


def _with_delivery_compared(cells: Sequence[Cell]) -> list[Cell]:
    """Loss lowers every cost, so the cells of one point are marked as the schemes of a comparison are."""
    ratios = {cell.scheme: cell.means[DELIVERY_RATIO].mean for cell in cells if DELIVERY_RATIO in cell.means}
    enough = max(ratios.values(), default=0) * NEARLY_AS_MUCH
    return [replace(cell, delivered_less=ratios.get(cell.scheme, enough) < enough) for cell in cells]


def _means(figures_by_seed: Iterable[Mapping[str, float | None]]) -> dict[str, Mean]:
    samples: dict[str, list[float]] = {key: [] for key in FIGURES}
    for figures in figures_by_seed:
        for key, value in figures.items():
            if value is not None:
                samples[key].append(value)
    return {key: _mean(values) for key, values in samples.items() if values}


def _mean(values: Sequence[float]) -> Mean:
    if len(values) == 1:
        return Mean(float(values[0]), None, None, 1)
    if min(values) == max(values):  # exactly, since a sum's rounding would give the interval a width
        return Mean(float(values[0]), float(values[0]), float(values[0]), len(values))
    return Mean(*Estimate.of(np.array(values, dtype=float)), len(values))


def _warnings_on_seeds(plan: SweepPlan, cells: Sequence[Cell]) -> list[str]:
    if len(plan.seeds) == 1:
        return ["One seed gives no confidence interval."]
    if plan.seeds_draw_nothing and not needs_isolation(plan.engine):  # in real time, seeds are repetitions
        return [
            "Every seed has the same groups and steps, so the intervals say nothing of other workloads. "
            "A `workload` would make the seeds differ, unless it is a trace or already drawn, as in a result."
        ]
    repeated = [mean for cell in cells for mean in cell.means.values() if mean.n > 1]
    if repeated and all(mean.low == mean.high for mean in repeated):
        return ["Every seed gave the same figures, so the intervals have no width."]
    return []


def _warnings_of_runs(plan: SweepPlan, measured: Mapping[str, Row]) -> list[str]:
    schemes_by_text: dict[str, dict[str, None]] = {}
    for run in plan.runs:
        for text in measured[run.digest].get("warnings", ()):
            schemes_by_text.setdefault(text, {})[run.scheme] = None
    found = plan.warnings + [f"{', '.join(schemes)}: {text}" for text, schemes in schemes_by_text.items()]
    if len(found) > _MAX_WARNINGS:
        found[_MAX_WARNINGS:] = [f"The runs gave {len(found) - _MAX_WARNINGS:,} more warnings."]
    return found
