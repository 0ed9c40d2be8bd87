"""A sweep's files. They are made from the `Sweep` alone, so they can be drawn again from sweep.json."""

from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from markupsafe import Markup

from p4cast.errors import InputError
from p4cast.files.words import plural
from p4cast.render.console import progress_bar
from p4cast.render.folder import File
from p4cast.render.page import render
from p4cast.render.plots import draw_plot
from p4cast.report.metrics import METRICS, Metric
from p4cast.sweeps import tables
from p4cast.sweeps.distributions import TIMINGS
from p4cast.sweeps.folder import SweepFolder, file_stem
from p4cast.sweeps.model import Cell, Sweep
from p4cast.sweeps.summary import failure_lines, is_flawless, verdict_sentence
from p4cast.sweeps.views import View, Views, point_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAIN_FILES = ("sweep.json", "runs.csv", "report.html")

# A view has up to 36 plots and a point has 3, and each plot takes about a quarter of a second.
_MAX_VIEWS = 4
_MAX_POINTS = 9


class _Item(NamedTuple):
    """A plot on the page."""

    stem: str
    svg: Markup
    table: tables.Table | None = None


class _Section(NamedTuple):
    title: str
    metrics: list[tuple[Metric, list[_Item]]]


def data_files(sweep: Sweep) -> Iterator[File]:
    yield "runs.csv", tables.runs_csv(sweep)
    yield "sweep.json", sweep.model_dump_json() + "\n"


def write_report(sweep: Sweep, folder: SweepFolder, all_plots: bool = False, progress: bool = False) -> None:
    """The page, the plots and the tables. A large sweep gets only some of its plots, unless `all_plots`."""
    folder.remove_earlier("report.html", "plots", "tables")
    folder.write([("tables/means.csv", tables.means_csv(sweep))])
    folder.write([("tables/differences.csv", tables.differences_csv(sweep))])
    folder.write([("tables/distributions.csv", tables.distributions_csv(sweep))])
    drawing = _Drawing(sweep, folder)
    all_views, all_points = list(drawing.views), list(drawing.views.cells_by_point.values())
    views, points = all_views, all_points
    if not all_plots:
        views = list(islice(all_views, max(_MAX_VIEWS, len(drawing.views.keys()))))
        points = all_points[:_MAX_POINTS]
    with progress_bar(len(views) * len(METRICS) + len(points), "drawing", progress) as show:
        drawing.on_progress = lambda done: show("drawing", done)
        sections = [drawing.section(view) for view in views]
        distributions = [(point_text(cells[0].point), drawing.distributions(cells)) for cells in points]
    left_out = []
    if (len(views), len(points)) != (len(all_views), len(all_points)):
        left_out.append(
            f"The plots show {len(views):,} of {plural(len(all_views), 'way')} to vary one key and fix the "
            f"others, and the distributions at {len(points):,} of {plural(len(all_points), 'point')}. "
            "The CSV files hold them all, and `p4cast report DIR --all-plots` draws them all."
        )
    page = render(
        "sweep.html",
        sweep=sweep,
        verdict=verdict_sentence(sweep),
        badge="fail" if not sweep.ok else "pass" if is_flawless(sweep) else "lossy",
        failures=failure_lines(sweep),
        left_out=left_out,
        explanation=tables.explanation(sweep.cells, len(sweep.seeds)),
        sections=sections,
        timings=TIMINGS,
        distributions=distributions,
    )
    folder.write([("report.html", page)])


def redraw_sweep(file: Path, out: Path | None, all_plots: bool) -> Path:
    """Return the page."""
    sweep = Sweep.load(file)
    is_elsewhere = out is not None and out.resolve() != file.parent.resolve()
    folder = SweepFolder(out or file.parent, MAIN_FILES if is_elsewhere else ["report.html"])
    try:
        if is_elsewhere:
            folder.write(data_files(sweep))
        write_report(sweep, folder, all_plots, progress=True)
    except (LookupError, ValueError, TypeError):
        raise InputError(f"{file}: its runs, cells, schemes and keys do not agree with each other") from None
    folder.raise_errors()
    return folder.path / "report.html"


class _Drawing:
    """Writes each plot and its table as soon as it is drawn, and keeps only what the page needs."""

    def __init__(self, sweep: Sweep, folder: SweepFolder) -> None:
        self.views = Views(sweep)
        self.on_progress: Callable[[int], None] = lambda done: None
        self._sweep = sweep
        self._folder = folder
        self._stems: set[str] = set()
        self._done = 0

    def section(self, view: View) -> _Section:
        from p4cast.sweeps.plots import comparison_plot  # it imports matplotlib

        seeds = len(self._sweep.seeds)
        where = [
            *(("vs", view.key) if view.key else ()),
            *(("at", *view.fixed.values()) if view.fixed else ()),
        ]
        metrics = []
        for metric in METRICS:
            items = []
            for comparison in self.views.comparisons(view, metric):
                stem = self._new_stem(metric.key, *(["difference"] if comparison.baseline else []), *where)
                table = tables.table_of(comparison, seeds)
                self._folder.write([(f"tables/{stem}.tex", tables.latex_of(comparison, table, seeds, stem))])
                svg = self._save(comparison_plot(comparison, self._sweep.schemes, seeds), stem)
                items.append(_Item(stem, svg, table))
            if items:
                metrics.append((metric, items))
            self._advance()
        return _Section(view.title(), metrics)

    def distributions(self, cells: list[Cell]) -> list[_Item]:
        from p4cast.sweeps.plots import distribution_plot

        point = cells[0].point
        items = []
        for timing in TIMINGS:
            if any(timing.key in cell.distributions for cell in cells):
                stem = self._new_stem(timing.key, "cdf", *(("at", *point.values()) if point else ()))
                items.append(
                    _Item(stem, self._save(distribution_plot(timing, cells, self._sweep.schemes), stem))
                )
        self._advance()
        return items

    def _save(self, figure: "Figure", stem: str) -> Markup:
        from p4cast.render.font import use_small_font

        use_small_font(figure)
        files, svg = draw_plot(figure, stem)
        self._folder.write(files, "plots")
        return svg

    def _new_stem(self, *parts: object) -> str:
        """Values that differ only in case or in punctuation would have the same file name."""
        stem = first = file_stem(*parts)
        number = 1
        while stem.lower() in self._stems:
            number += 1
            stem = f"{first}-{number}"
        self._stems.add(stem.lower())
        return stem

    def _advance(self) -> None:
        self._done += 1
        self.on_progress(self._done)
