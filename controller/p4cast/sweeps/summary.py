"""A sweep in the terminal: a few figures at each point, what failed, and the verdict."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from p4cast.files.words import plural
from p4cast.render.tables import new_table, number_column, text_column
from p4cast.render.text import percent, plain
from p4cast.report.metrics import DELIVERY_RATIO, METRICS
from p4cast.sweeps.model import Cell, Sweep
from p4cast.sweeps.tables import explanation, heading, mean_text
from p4cast.sweeps.views import Views, point_text

_HEADLINES = (DELIVERY_RATIO, "copies_per_delivered", "state", "control_messages")
_MAX_ROWS = 40
_MIN_WIDTH = 10  # of a column, for its heading
_STATUS_WORDS = {
    "failed": "failed the verdict",
    "unfinished": "ended early",
    "refused": "refused by the scheme",
    "crashed": "crashed",
}


def details(sweep: Sweep) -> Iterator[RenderableType]:
    points = list(Views(sweep).cells_by_point.values())
    shown = points[: max(1, _MAX_ROWS // len(sweep.schemes))]
    yield from (Text(), *_means_by_point(shown, len(sweep.seeds)), Text())
    note = explanation([cell for cells in shown for cell in cells], len(sweep.seeds))
    if len(shown) < len(points):
        note += f" The report has {plural(len(points) - len(shown), 'more point')}."
    yield Text(note, "dim")
    for line in sweep.warnings:
        yield Text.assemble(("Warning: ", "bold yellow"), plain(line))
    for line in failure_lines(sweep):
        yield Text(plain(line), "red")


def _means_by_point(points: Sequence[Sequence[Cell]], seeds: int) -> Iterator[RenderableType]:
    """Tables whose columns line up. A point's name is between them, where it widens no column."""
    metrics = [metric for metric in METRICS if metric.key in _HEADLINES]

    def row(cell: Cell) -> list[str]:
        return [plain(cell.scheme), *(mean_text(cell, metric, seeds) for metric in metrics)]

    rows = [row(cell) for cells in points for cell in cells]
    widths = [max(_MIN_WIDTH, *map(len, texts)) for texts in zip(*rows, strict=True)]

    def empty_table() -> Table:
        columns = [text_column(""), *(number_column(heading(metric)) for metric in metrics)]
        for column, width in zip(columns, widths, strict=True):
            column.width = width
        return new_table(*columns, padding=(1, 0))

    yield empty_table()
    for cells in points:
        if cells[0].point:
            yield Text(plain(point_text(cells[0].point)), "bold")
        table = empty_table()
        table.show_header = False
        for cell in cells:
            table.add_row(*map(Text, row(cell)), style=_style(cell))
        yield table


def failure_lines(sweep: Sweep) -> list[str]:
    """A line for each scheme and way of failing, with the first such run."""
    runs: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for run in sweep.failures():
        runs.setdefault((run["scheme"], run["status"]), []).append(run)
    lines = []
    for (scheme, status), (first, *others) in runs.items():
        where = point_text({key: first[key] for key in (*sweep.vary, "seed")})
        lines.append(
            f"{scheme}: {plural(1 + len(others), 'run')} {_STATUS_WORDS[status]}"
            f"{', the first' if others else ''} with {where}: {first['problem']}"
        )
    return lines


def verdict_sentence(sweep: Sweep) -> str:
    statuses = Counter(run["status"] for run in sweep.failures())
    text = f"{len(sweep.runs) - statuses.total():,} of {plural(len(sweep.runs), 'run')} passed"
    text += "".join(f", {count:,} {_STATUS_WORDS[status]}" for status, count in statuses.items())
    ratios = _delivery_ratios(sweep)
    if not ratios:
        return f"{text}; no packet was judged"
    least, most = percent(min(ratios)), percent(max(ratios))
    share = most if least == most else f"from {least} to {most}"
    return f"{text}; {share} of the owed packets delivered"


def verdict_line(sweep: Sweep) -> Text:
    if sweep.ok:
        word = "PASS", "bold green" if is_flawless(sweep) else "bold yellow"
    else:
        word = "FAIL", "bold red"
    return Text.assemble(word, "  ", verdict_sentence(sweep))


def is_flawless(sweep: Sweep) -> bool:
    """Every run passed and lost nothing. As for one run, only then is the verdict green."""
    return sweep.ok and set(_delivery_ratios(sweep)) == {1}


def _delivery_ratios(sweep: Sweep) -> list[float]:
    return [run[DELIVERY_RATIO] for run in sweep.runs if run[DELIVERY_RATIO] is not None]


def _style(cell: Cell) -> str:
    if cell.failed:
        return "red"
    return "yellow" if cell.delivered_less else ""
