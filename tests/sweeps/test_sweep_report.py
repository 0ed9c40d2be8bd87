"""Means, differences, plots and tables, from rows whose right answers are known."""

import csv
import io
import json
import math
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from rich.console import Console
from scipy import stats

from p4cast.render.column import series_style
from p4cast.render.latex import escape, latex_table
from p4cast.report.metrics import METRICS
from p4cast.sweeps import tables
from p4cast.sweeps.distributions import merged
from p4cast.sweeps.estimates import conclude
from p4cast.sweeps.folder import SweepFolder
from p4cast.sweeps.keys import varied_from_text
from p4cast.sweeps.model import Mean
from p4cast.sweeps.plan import plan_sweep
from p4cast.sweeps.plots import comparison_plot, scheme_style
from p4cast.sweeps.report import data_files, write_report
from p4cast.sweeps.summary import details
from p4cast.sweeps.views import Views

(COPIES,) = (metric for metric in METRICS if metric.key == "copies")
NO_TIMES = {"samples": 0, "untimed": 0, "percentiles_ms": ""}


def outcome(copies, status="passed", ratio=1.0):
    if copies is None:
        return {"status": status, "problem": "why"}
    distributions = dict.fromkeys(("delay", "join_ready", "join_first_packet"), NO_TIMES)
    figures = {"copies": copies, "delivery_ratio": ratio}
    return {"status": status, "problem": "", "figures": figures, "distributions": distributions}


def sweep_of(measure, *vary, schemes="bier,sem", seeds=3, scenario="churn.yaml"):
    """`measure` gives the outcome from the scheme, the seed and the varied values."""
    plan = plan_sweep(scenario, schemes, seeds, [varied_from_text(text) for text in vary])
    measured = {
        run.digest: measure(run.scheme, run.seed, *plan.labels(run.point).values()) for run in plan.runs
    }
    return conclude(plan, measured, [])


def first_comparison(sweep):
    views = Views(sweep)
    return views.comparisons(next(iter(views)), COPIES)[0]


def test_intervals_are_student_s_and_differences_are_paired_by_seed():
    copies = {"bier": [100, 200, 400], "sem": [103, 204, 406], "xcast": [1, 2, 3]}
    sweep = sweep_of(lambda scheme, seed: outcome(copies[scheme][seed - 1]), schemes="bier,sem,xcast")
    mean, paired = sweep.cells[0].means["copies"], sweep.differences[0].means["copies"]
    assert (mean.low, mean.high) == pytest.approx(stats.ttest_1samp(copies["bier"], 0).confidence_interval())
    assert (paired.low, paired.high) == pytest.approx(
        stats.ttest_rel(copies["sem"], copies["bier"]).confidence_interval()
    )
    rows = [
        row for row in csv.DictReader(io.StringIO(tables.differences_csv(sweep))) if row["metric"] == "copies"
    ]
    assert [(row["scheme"], row["baseline"], round(float(row["mean"]))) for row in rows] == [
        ("sem", "bier", 4),
        ("xcast", "bier", -231),
        ("xcast", "sem", -236),
    ]


def test_other_keys_are_held_fixed_and_an_axis_is_in_the_order_of_its_quantities():
    stays = {"1s": 1000, "200ms": 200}
    sweep = sweep_of(
        lambda scheme, seed, stay, groups: outcome(stays[stay] + groups),
        "workload.stay=1s,200ms",
        "workload.groups=1,2",
    )
    views = Views(sweep)
    means = [
        [cell.means["copies"].mean for cell in views.comparisons(v, COPIES)[0].entries["sem"]] for v in views
    ]
    assert means == [[201, 1001], [1001, 1002], [202, 1002], [201, 202]]
    assert "Every seed gave the same figures" in sweep.warnings[0]


def test_one_seed_gives_no_interval():
    sweep = sweep_of(lambda *_: outcome(5), seeds=1)
    assert json.loads(sweep.model_dump_json())["cells"][0]["means"]["copies"] == {
        "mean": 5,
        "low": None,
        "high": None,
        "n": 1,
    }
    assert tables.mean_text(sweep.cells[0], COPIES, 1) == "5"


@pytest.mark.parametrize(
    ("scenario", "vary", "is_warned"),
    [
        ("steps.yaml", (), True),
        ("steps.yaml", ("topology.links.0.loss=0%,1%",), False),
        ("churn.yaml", (), False),
    ],
)
def test_seeds_that_draw_nothing_get_a_warning_even_if_a_figure_differs(scenario, vary, is_warned):
    sweep = sweep_of(lambda scheme, seed, *_: outcome(seed), *vary, scenario=scenario)
    assert ["same groups and steps" in text for text in sweep.warnings] == [True] * is_warned


@pytest.mark.parametrize(
    ("mean", "margin", "text"),
    [
        (6.5, 6.4, "6.5 ± 6.4"),
        (-0.2, 0.14, "−0.20 ± 0.14"),
        (1204.3, 31.2, "1,204 ± 31"),
        (-1e-14, 1e-13, "0 ± 0"),
    ],
)
def test_rounding_does_not_hide_whether_an_interval_reaches_zero(mean, margin, text):
    cell = sweep_of(lambda *_: outcome(5), seeds=1).cells[0]
    cell = replace(cell, means={"copies": Mean(mean, mean - margin, mean + margin, 3)})
    assert tables.mean_text(cell, COPIES, 3) == text


def test_a_long_key_does_not_break_the_terminal_s_rows():
    def measure(scheme, seed, loss):
        row = outcome(5, ratio=1 - seed / 10)
        row["figures"] |= {"copies_per_delivered": seed, "state": 9 * seed, "control_messages": 900 * seed}
        return row

    console = Console(width=80, file=io.StringIO())
    console.print(*details(sweep_of(measure, "topology.links.0.loss=0%,30%")))
    rows = [line for line in console.file.getvalue().splitlines() if line.startswith(("bier", "sem"))]
    assert [(row.count("±"), row.endswith("1,800 ± 2,236")) for row in rows] == [(4, True)] * 4


@pytest.mark.parametrize(
    ("vary", "is_to_scale"),
    [
        ("topology.links.0.loss=0%,1%,30%", False),
        ("topology.links.0.loss=0%,0.1%,0.2%,0.5%,1%,2%,5%,10%,50%", False),
        ("workload.rate=1,10,100", True),
        ("workload.rate=1,2,3", True),
    ],
)
def test_the_labels_of_a_key_s_values_do_not_overlap(vary, is_to_scale):
    sweep = sweep_of(lambda *_: outcome(5), vary, schemes="bier", seeds=1)
    figure = comparison_plot(first_comparison(sweep), sweep.schemes, 1)
    boxes = [text.get_window_extent() for text in figure.axes[0].get_xticklabels()]
    assert len(boxes) >= 3
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
    assert ("not to scale" not in figure.texts[0].get_text()) == is_to_scale


@pytest.mark.parametrize(("sem_copies", "are_apart"), [(100, True), (110, False)])
def test_only_lines_that_would_hide_each_other_are_moved_sideways(sem_copies, are_apart):
    def measure(scheme, seed, groups):
        return outcome(groups * (sem_copies if scheme == "sem" else 100))

    sweep = sweep_of(measure, "workload.groups=1,2,3")
    figure = comparison_plot(first_comparison(sweep), sweep.schemes, 3)
    lines = [line for line in figure.axes[0].lines if line.zorder == 3]
    bier_x, sem_x = (line.get_transform().transform((2, 200))[0] for line in lines)
    assert (bier_x != sem_x) == are_apart


def test_a_shipped_scheme_looks_the_same_in_every_sweep():
    schemes = ["mine", "sem", "source-multicast", "yours", "bier"]
    assert scheme_style("sem", schemes) == scheme_style("sem", ["sem"])
    assert len({scheme_style(name, schemes)["marker"] for name in schemes}) == 5


def test_a_failed_run_is_marked_and_its_mean_is_off_the_line():
    def measure(scheme, seed, groups):
        if (scheme, seed) == ("sem", 2) and groups > 1:
            return outcome(1, "failed") if groups == 2 else outcome(None, "crashed")
        return outcome(10)

    sweep = sweep_of(measure, "workload.groups=1,2,3")
    comparison = first_comparison(sweep)
    assert tables.table_of(comparison, 3).rows[1] == ["sem", "10 ± 0", "7 ± 13 †", "10 ± 0 (n=2) †"]
    assert [difference.failed for difference in sweep.differences] == [0, 1, 1]
    figure = comparison_plot(comparison, sweep.schemes, 3)
    colour = scheme_style("sem", sweep.schemes)["color"]
    (line,) = (line for line in figure.axes[0].lines if line.get_color() == colour and line.zorder == 3)
    assert [math.isnan(y) for y in line.get_ydata()] == [False, True, True]
    assert [text.get_text() for text in figure.legends[0].texts] == ["bier", "sem †"]


@pytest.mark.parametrize(("ratio", "is_marked"), [(0.995, False), (0.98, True)])
def test_a_scheme_that_is_cheap_because_it_delivers_less_is_marked(ratio, is_marked):
    sweep = sweep_of(lambda scheme, seed: outcome(5, ratio=ratio) if scheme == "sem" else outcome(9))
    assert ["‡" in tables.mean_text(cell, COPIES, 3) for cell in sweep.cells] == [False, is_marked]


def test_merged_percentiles_are_within_a_point_of_those_of_all_the_samples():
    random = np.random.default_rng(1)
    runs = [random.exponential(scale, count) for scale, count in ((1, 5000), (30, 700), (4, 37))]

    def row(times):
        percentiles = np.percentile(times, range(101), method="inverted_cdf")
        return {"samples": len(times), "untimed": 1, "percentiles_ms": " ".join(map(str, percentiles))}

    found, every = merged([*map(row, runs), NO_TIMES]), np.concatenate(runs)
    shares = [100 * np.mean(every <= time) for time in found.percentiles_ms]
    assert shares == pytest.approx(range(101), abs=1)
    assert (found.samples, found.untimed) == (5737, 3)
    assert (found.percentiles_ms[0], found.percentiles_ms[100]) == (every.min(), every.max())


def test_twelve_schemes_differ_without_colour():
    assert len({series_style(place)["marker"] for place in range(12)}) == 12


def test_latex_s_special_characters_are_escaped():
    assert escape(r"[a_b] & 5% $#{x}~^\ <") == (
        r"{[}a\_b{]} \& 5\% \$\#\{x\}\textasciitilde{}\textasciicircum{}\textbackslash{} \textless{}"
    )


@pytest.mark.parametrize(("columns", "environment"), [(3, "{table}"), (6, "{table*}")])
def test_a_wide_table_spans_both_columns(columns, environment):
    text = latex_table("Copies", ["scheme", *"123456"[:columns]], [["bier", *["1,204 ± 31"] * columns]], "a")
    assert text.count(environment) == 2


def test_names_are_safe_in_files_and_the_report_is_drawn_again_alike(cli):
    names = "<b>$x_.yaml", "<b>%x_.yaml"
    for name in names:
        Path(name).write_text("{switches: [a, b], links: [[a, b]]}")
    sweep = sweep_of(lambda *_: outcome(5), f'topology="{names[0]}","{names[1]}"', schemes="bier")
    folder = SweepFolder(Path("out"), ())
    folder.write(data_files(sweep))
    write_report(sweep, folder)
    page = Path("out/report.html").read_text()
    assert ("<b>$x" in page, "&lt;b&gt;$x" in page) == (False, True)
    assert r"\textless{}b\textgreater{}\%x\_.yaml" in Path("out/tables/copies-vs-topology.tex").read_text()
    assert cli("report", "out", "--out", "again").status == 0
    assert Path("again/report.html").read_text() == page


def test_a_large_sweep_says_which_plots_it_leaves_out(monkeypatch):
    monkeypatch.setattr("p4cast.sweeps.report._MAX_VIEWS", 1)
    sweep = sweep_of(
        lambda *_: outcome(5), "workload.groups=1,2", "workload.rate=5,6", schemes="bier", seeds=1
    )
    write_report(sweep, SweepFolder(Path("out"), ()))
    assert sorted(path.stem for path in Path("out/plots").glob("*.svg")) == [
        "copies-vs-workload_groups-at-5",
        "copies-vs-workload_rate-at-1",
    ]
    assert "The plots show 2 of 4" in Path("out/report.html").read_text()


def test_a_file_that_no_sweep_wrote_is_neither_replaced_nor_removed():
    Path("out/plots").mkdir(parents=True)
    Path("out/plots/copies.svg").write_text("mine")
    Path("out/sweep-files.txt").write_text("plots/../../steps.yaml\n")
    folder = SweepFolder(Path("out"), ())
    write_report(sweep_of(lambda *_: outcome(5), schemes="bier"), folder)
    assert (Path("out/plots/copies.svg").read_text(), Path("steps.yaml").exists()) == ("mine", True)
    assert folder.errors == ["out/plots/copies.svg: no sweep wrote it, so it is left as it is"]


@pytest.mark.parametrize("change", [{"format": 2}, {"vary": {"topology": ["a"]}}, {"schemes": []}])
def test_a_damaged_sweep_file_gets_a_message(change, cli):
    Path("sweep.json").write_text(json.dumps(sweep_of(lambda *_: outcome(5)).model_dump() | change))
    status, _, err = cli("report", "sweep.json")
    assert (status, err.startswith("sweep.json: ")) == (2, True)
