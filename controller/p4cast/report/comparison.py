"""Several schemes' results for one scenario, side by side: for the terminal, and as a page."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from p4cast.files.write import write_whole
from p4cast.render.csv_files import write_csv
from p4cast.render.page import render
from p4cast.render.plots import COLOURS, label, save_plot
from p4cast.render.text import plain
from p4cast.report.map import Map
from p4cast.report.metrics import METRICS, figures
from p4cast.report.tree import topology_of
from p4cast.result.model import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMN = 9  # characters that a scheme's column takes in the terminal


class Comparison:
    def __init__(self, results: Sequence[Result]) -> None:
        self.results = results
        self.figures = {result.scheme: figures(result) for result in results}
        self.metrics = [m for m in METRICS if any(row[m.key] is not None for row in self.figures.values())]
        passed = [self.figures[result.scheme] for result in results if result.ok]
        self._best = {
            m.key: m.show(min((value for row in passed if (value := row[m.key]) is not None), default=None))
            for m in self.metrics
        }

    def is_best(self, result: Result, key: str) -> bool:
        """The lowest figure among the schemes that passed, as far as it is shown."""
        metric = next(metric for metric in self.metrics if metric.key == key)
        value = self.figures[result.scheme][key]
        return result.ok and value is not None and metric.show(value) == self._best[key]

    def failures(self) -> dict[str, str]:
        return {result.scheme: result.problems()[0] for result in self.results if not result.ok}

    def summary(self, width: int) -> Iterator[RenderableType]:
        """A column a scheme, in as many tables as the terminal's width asks for."""
        fit = max(2, (width - 26) // (_COLUMN + 1))
        each = -(-len(self.results) // -(-len(self.results) // fit))
        for start in range(0, len(self.results), each):
            results = self.results[start : start + each]
            table = Table(
                "", box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, 1), pad_edge=False, title=" "
            )
            for result in results:
                name = (
                    result.scheme if len(result.scheme) <= _COLUMN else result.scheme.replace("-", "-\n", 1)
                )
                table.add_column(Text(name), justify="right", overflow="fold")
            table.add_row(
                "Verdict", *(Text("pass", "green") if r.ok else Text("FAIL", "bold red") for r in results)
            )
            for metric in self.metrics:
                cells = (
                    Text(
                        metric.show(self.figures[r.scheme][metric.key]), "bold" * self.is_best(r, metric.key)
                    )
                    for r in results
                )
                table.add_row(metric.title, *cells)
            yield table
        yield Text()
        for scheme, why in self.failures().items():
            yield Text.assemble((f"{scheme} failed: ", "bold red"), plain(why))

    def write(self, folder: Path) -> Path:
        write_csv(
            folder / "comparison.csv",
            ("scheme", "ok", *(metric.key for metric in METRICS)),
            ((result.scheme, result.ok, *self.figures[result.scheme].values()) for result in self.results),
        )
        plot = save_plot(self._plot(), folder / "comparison") if self.metrics else ""
        drawing = Map(topology_of(self.results[0]), {}, small=True)
        trees = {}
        for place, result in enumerate(self.results):
            if result.sends:
                send = max(result.sends, key=lambda send: (not send.transient, len(send.received)))
                layer = drawing.tree_layer(send.step, send, result.steps[send.step].down)
                trees[result.scheme] = send.step, drawing.svg([layer], f"map{place}")
        write_whole(
            folder / "report.html", render("comparison.html", comparison=self, plot=plot, trees=trees)
        )
        return folder / "report.html"

    def _plot(self) -> "Figure":
        from matplotlib.figure import Figure

        results = [result for result in self.results if not result.error]
        rows = -(-len(self.metrics) // 4)
        figure = Figure(figsize=(12, rows * (0.6 + 0.24 * len(results))), layout="constrained")
        panels = figure.subplots(rows, 4, sharey=True, squeeze=False).ravel()
        for axes in panels[len(self.metrics) :]:
            axes.set_visible(False)
        for axes, metric in zip(panels, self.metrics, strict=False):
            values = [self.figures[result.scheme][metric.key] for result in results]
            bars = axes.barh(
                [label(result.scheme) + ("" if result.ok else " (failed)") for result in results],
                [value or 0 for value in values],
                color=[COLOURS[0] if result.ok else "#bbbbbb" for result in results],
            )
            axes.bar_label(bars, [metric.show(value) for value in values], padding=3, fontsize=8)
            axes.set_title(metric.title, fontsize=10, loc="left", fontweight="bold")
            axes.set_xlim(0, 1.25 * max(value or 0 for value in values) or 1)
            axes.set_xticks([])
            axes.tick_params(length=0, labelsize=9)
            axes.spines[["top", "right", "bottom"]].set_visible(False)
        panels[0].invert_yaxis()
        return figure
