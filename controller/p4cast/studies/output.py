"""A study's findings for the terminal, and as study.json, CSV files and a page."""

import json
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rich import box
from rich.console import RenderableType
from rich.table import Column, Table
from rich.text import Text

from p4cast.files.write import write_whole
from p4cast.render.page import plain, render, save_plot, write_csv
from p4cast.studies.findings import Choices, Findings
from p4cast.studies.rows import Rows
from p4cast.studies.study import Study

_STYLES = {"agrees": "green", "same direction": "yellow", "does not reproduce": "red"}


def reasons(findings: Findings) -> dict[str, int]:
    """Each reason once, with the number by which claims point to it."""
    distinct = dict.fromkeys(claim.reason for claim in findings.claims if claim.reason)
    return {reason: number for number, reason in enumerate(distinct, 1)}


def summary(findings: Findings) -> Iterator[RenderableType]:
    numbers = reasons(findings)
    figures = (Column(title, justify="right", no_wrap=True) for title in ("paper", "ours", "95% interval"))
    table = Table(Column("claim", overflow="fold"), *figures, "verdict", box=box.SIMPLE_HEAD, pad_edge=False)
    for claim in findings.claims:
        *cells, verdict = claim.cells()
        mark = f" [{numbers[claim.reason]}]" if claim.reason else ""
        table.add_row(
            *(Text(plain(cell)) for cell in cells), Text(verdict + mark, _STYLES.get(verdict, "dim"))
        )
    yield table
    yield from (f"[{number}] {reason}" for reason, number in numbers.items())
    for plot in findings.plots:
        yield from (_chart(panel, plot.title) for panel in plot.panels if isinstance(panel, Choices))
    yield from (Text(f"• {plain(note)}", "dim") for note in findings.notes)


def _chart(panel: Choices, title: str) -> Table:
    across, up = (sorted(set(values)) for values in zip(*panel.cells, strict=True))
    heading = Text(plain(f"{title}: {panel.title}"))
    table = Table(f"{panel.y} ↓  {panel.x} →", *map(str, across), title=heading, box=box.SIMPLE_HEAD)
    for y in reversed(up):
        table.add_row(str(y), *(panel.cells[x, y][0] for x in across))
    return table


def write(study: Study[Any], rows: Rows, findings: Findings, folder: Path) -> Path:
    """Returns the page."""
    from p4cast.studies.plots import draw

    claims = [
        {key: value for key, value in claim._asdict().items() if key != "why"}
        | {"verdict": claim.verdict, "reason": claim.reason}
        for claim in findings.claims
    ]
    charts = [
        {"chart": plot.title, "rule": panel.title, panel.x: x, panel.y: y, "scheme": scheme}
        for plot in findings.plots
        for panel in plot.panels
        if isinstance(panel, Choices)
        for (x, y), (scheme, _) in panel.cells.items()
    ]
    saved = {
        "format": 1,
        "study": study.name,
        "seed": study.seed,
        "version": version("p4cast"),
        "parameters": study.p.model_dump(mode="json"),
        "topologies": list(study.topologies),
        "claims": claims,
        "notes": findings.notes,
    } | ({"choices": charts} if charts else {})
    write_whole(folder / "study.json", json.dumps(saved, indent=1, allow_nan=False) + "\n")
    for name, table in (("claims", claims), ("trials", rows.rows)):
        header = list(dict.fromkeys(key for row in table for key in row))
        write_csv(folder / f"{name}.csv", header, ([row.get(key) for key in header] for row in table))
    order: list[str] = []
    plots = [(plot, save_plot(draw(plot, order), folder / plot.name)) for plot in findings.plots]
    page = render("study.html", study=study, findings=findings, reasons=reasons(findings), plots=plots)
    write_whole(folder / "report.html", page)
    return folder / "report.html"
