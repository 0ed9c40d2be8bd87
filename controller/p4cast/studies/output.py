"""A study's findings for the terminal, and as study.json, CSV files and a page."""

import json
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from p4cast.render.csv_files import csv_text
from p4cast.render.folder import File, write_files
from p4cast.render.page import render
from p4cast.render.plots import draw_plot
from p4cast.render.tables import new_table, number_column, text_column
from p4cast.render.text import plain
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
    figures = (number_column(title, no_wrap=True) for title in ("paper", "ours", "95% interval"))
    table = new_table(text_column("claim"), *figures, text_column("verdict"))
    for claim in findings.claims:
        *cells, verdict = claim.cells()
        mark = f" [{numbers[claim.reason]}]" if claim.reason else ""
        table.add_row(
            *(Text(plain(cell)) for cell in cells), Text(verdict + mark, _STYLES.get(verdict, "dim"))
        )
    yield from (Text(), table, Text())
    yield from (f"[{number}] {reason}" for reason, number in numbers.items())
    for plot in findings.plots:
        for panel in plot.panels:
            if isinstance(panel, Choices):
                yield Text(plain(f"\n{plot.title}: {panel.title}"), "italic")
                yield _chart(panel)
    yield Text()
    yield from (Text(f"• {plain(note)}", "dim") for note in findings.notes)


def _chart(panel: Choices) -> Table:
    across, up = (sorted(set(values)) for values in zip(*panel.cells, strict=True))
    table = new_table(text_column(f"{panel.y} ↓  {panel.x} →"), *(text_column(str(x)) for x in across))
    for y in reversed(up):
        table.add_row(str(y), *(panel.cells[x, y][0] for x in across))
    return table


def write(study: Study[Any], rows: Rows, findings: Findings, folder: Path) -> Path:
    """Write the study's files, and return the page's path."""
    write_files(folder, study_files(study, rows, findings))
    return folder / "report.html"


def study_files(study: Study[Any], rows: Rows, findings: Findings) -> Iterator[File]:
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
    yield "study.json", json.dumps(saved, indent=1, allow_nan=False) + "\n"
    for name, table in (("claims", claims), ("trials", rows.rows)):
        header = list(dict.fromkeys(key for row in table for key in row))
        yield f"{name}.csv", csv_text(header, ([row.get(key) for key in header] for row in table))
    order: list[str] = []
    plots = []
    for plot in findings.plots:
        drawn = draw_plot(draw(plot, order), plot.name)
        yield from drawn.files
        plots.append((plot, drawn.inline))
    page = render("study.html", study=study, findings=findings, reasons=reasons(findings), plots=plots)
    yield "report.html", page
