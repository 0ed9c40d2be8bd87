"""Several schemes' results for one scenario, side by side: for the terminal, and as a page."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from markupsafe import Markup
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from p4cast.files.words import plural
from p4cast.render.csv_files import csv_text
from p4cast.render.folder import File, write_files
from p4cast.render.page import render
from p4cast.render.plots import draw_plot
from p4cast.render.tables import new_table, number_column, text_column
from p4cast.render.text import percent, plain
from p4cast.report.comparison_plot import bar_charts
from p4cast.report.losses import total_losses
from p4cast.report.map import Map
from p4cast.report.metrics import CSV_COLUMNS, DELIVERY_RATIO, METRICS, figures
from p4cast.report.ranking import Ranking
from p4cast.report.summary import verdict_word
from p4cast.report.verdict import is_flawless, verdict_sentence, warnings_of
from p4cast.result.links import topology_of, with_failed_links
from p4cast.result.model import Result

_COLUMN_WIDTH = 9  # characters that a scheme's column takes in the terminal
_TITLE_WIDTH = max(len(metric.title) for metric in METRICS) + 1
MARKING_RULE = (
    "A cost is marked best only for a scheme that passed and delivered the most, "
    "and only if no scheme that delivered nearly as much is cheaper."
)


class Comparison:
    def __init__(self, results: Sequence[Result]) -> None:
        self.results = results
        self.figures = {result.scheme: figures(result) for result in results}
        self.metrics = [m for m in METRICS if any(row[m.key] is not None for row in self.figures.values())]
        self.ranking = Ranking(results, self.figures)

    def is_best(self, result: Result, key: str) -> bool:
        return self.ranking.is_best(result.scheme, key)

    def is_comparable(self, result: Result) -> bool:
        return result.ok and result.scheme not in self.ranking.far_behind

    def failures(self) -> dict[str, str]:
        return {result.scheme: result.problems()[0] for result in self.results if not result.ok}

    def losses(self) -> list[str]:
        """The verdict of each scheme that lost packets, had none judged, or was saved without accounts."""
        schemes_by_text: dict[str, list[str]] = {}
        for result in self.results:
            losses = total_losses(result.sends)
            if result.error or (is_flawless(result) and losses.owed is not None):
                continue
            text = verdict_sentence(result)
            if result.scheme in self.ranking.far_behind:
                text += ". Others delivered more, so these costs cannot be compared with theirs"
            schemes_by_text.setdefault(text, []).append(result.scheme)
        return [f"{', '.join(schemes)}: {text}" for text, schemes in schemes_by_text.items()]

    def warnings(self) -> list[str]:
        """Each warning once. One that does not concern every scheme starts with the schemes' names."""
        schemes_by_text: dict[str, list[str]] = {}
        for result in self.results:
            for text in dict.fromkeys(warnings_of(result)):
                schemes_by_text.setdefault(text, []).append(result.scheme)
        return [
            text if len(schemes) == len(self.results) else f"{', '.join(schemes)}: {text}"
            for text, schemes in schemes_by_text.items()
        ]

    def summary(self, width: int) -> Iterator[RenderableType]:
        """One column for each scheme, in as many tables as the terminal's width needs."""
        most_per_table = max(2, (width - _TITLE_WIDTH) // (_COLUMN_WIDTH + 2))
        tables = math.ceil(len(self.results) / most_per_table)
        per_table = math.ceil(len(self.results) / tables)
        for start in range(0, len(self.results), per_table):
            yield Text()
            yield self._table(self.results[start : start + per_table])
        yield Text(f"\nThe best figures are bold. {MARKING_RULE}\n", "dim")
        for line in self.warnings():
            yield Text.assemble(("Warning: ", "bold yellow"), plain(line))
        for line in self.losses():
            yield Text(plain(line), "yellow")
        for scheme, why in self.failures().items():
            yield Text.assemble((f"{scheme} failed: ", "bold red"), plain(why))

    def verdict_line(self) -> Text:
        """How many schemes passed, and how much they delivered."""
        worst = min(self.results, key=lambda result: (result.ok, is_flawless(result)))
        passed = sum(result.ok for result in self.results)
        text = f"{passed} of {plural(len(self.results), 'scheme')} passed"
        ratios = {
            name: ratio for name, row in self.figures.items() if (ratio := row[DELIVERY_RATIO]) is not None
        }
        if len({verdict_sentence(result) for result in self.results}) == 1:
            text += f"; under each, {verdict_sentence(worst)}"
        elif len(set(ratios.values())) == 1:
            text += f"; {percent(min(ratios.values()))} of the owed packets delivered"
        elif ratios:
            least = min(ratios, key=ratios.__getitem__)
            text += f"; from {percent(ratios[least])} ({least}) to {percent(max(ratios.values()))}"
            text += " of the owed packets delivered"
        return Text.assemble(verdict_word(worst), "  ", plain(text))

    def write(self, folder: Path) -> Path:
        """Write the comparison's files, and return the page's path."""
        write_files(folder, self.files())
        return folder / "report.html"

    def files(self) -> Iterator[File]:
        rows = ((result.scheme, result.ok, *self.figures[result.scheme].values()) for result in self.results)
        yield "comparison.csv", csv_text(("scheme", "ok", *CSV_COLUMNS), rows)
        plot = Markup()
        if self.metrics:
            files, plot = draw_plot(
                bar_charts(self.results, self.metrics, self.figures, self.ranking), "comparison"
            )
            yield from files
        page = render(
            "comparison.html",
            comparison=self,
            plot=plot,
            trees=self._trees(),
            is_flawless=is_flawless,
            marking_rule=MARKING_RULE,
        )
        yield "report.html", page

    def _table(self, results: Sequence[Result]) -> Table:
        names = (
            r.scheme if len(r.scheme) <= _COLUMN_WIDTH else r.scheme.replace("-", "-\n", 1) for r in results
        )
        table = new_table(text_column(""), *map(number_column, names), padding=(1, 0))
        table.add_row("Verdict", *map(verdict_word, results))
        for metric in self.metrics:
            texts = (metric.show(self.figures[result.scheme][metric.key]) for result in results)
            styles = (self._style(result, metric.key) for result in results)
            table.add_row(metric.title, *map(Text, texts, styles))
        return table

    def _style(self, result: Result, key: str) -> str:
        if self.is_best(result, key):
            return "bold"
        if self.is_comparable(result):
            return ""
        return "yellow" if key == DELIVERY_RATIO else "dim"

    def _trees(self) -> dict[str, tuple[int, Markup]]:
        """For each scheme, the step and the map of one send. It is the same send under every scheme."""
        sends = {result.scheme: with_failed_links(result) for result in self.results if result.sends}
        if not sends:
            return {}
        # The clearest tree is that of the send with the most members that no change overlapped.
        longest_run = max(sends.values(), key=len)
        chosen = max(longest_run, key=lambda send: (not send.transient, len(send.received)))
        drawing = Map(topology_of(self.results[0]), {}, small=True)
        trees = {}
        for place, (scheme, own_sends) in enumerate(sends.items()):
            send = next((send for send in own_sends if send.step == chosen.step), own_sends[-1])
            trees[scheme] = send.step, drawing.svg([drawing.tree_layer(send.step, send)], f"map{place}")
        return trees
