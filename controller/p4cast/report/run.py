"""One run's report: a page to step through, with its trees as SVG and its tables as CSV."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

from p4cast.render.csv_files import csv_text
from p4cast.render.folder import File, write_files
from p4cast.render.page import render
from p4cast.report import losses, verdict
from p4cast.report.map import Layer, Map
from p4cast.report.sequence import sequence_chart
from p4cast.report.tree import ObservedTree
from p4cast.result.links import topology_of, with_failed_links
from p4cast.result.model import Crossing, Result, SendResult, StepResult

MOST_STEPS = 60


class StepView(NamedTuple):
    number: int
    step: StepResult
    send: SendResult | None
    layer: Layer
    roles: dict[str, str]  # of the switches that are on the tree or hold state
    chart: Markup | None


def write_report(result: Result, folder: Path) -> Path:
    """Write the report's files, and return the page's path."""
    write_files(folder, report_files(result))
    return folder / "report.html"


def report_files(result: Result) -> Iterator[File]:
    drawing = Map(topology_of(result), result.roles)
    sends, tables = with_failed_links(result), result.tables()
    links = [
        dict(zip(tables["links"], row, strict=True)) for row in zip(*tables["links"].values(), strict=True)
    ]
    views = list(_views(result, sends, drawing))
    first = min(views, key=lambda view: _urgency(view.send), default=None)  # the page opens on this step
    layers = [view.layer for view in sorted(views, key=lambda view: view is not first)]
    page = render(
        "run.html",
        result=result,
        map=drawing,
        svg=drawing.svg(layers),
        views=views,
        first=first,
        losses=losses,
        verdict=verdict,
        link_rows=lambda send: [row for row in links if row["step"] == send.step],
    )
    yield "report.html", page
    for name, table in tables.items():
        yield f"tables/{name}.csv", csv_text(list(table), zip(*table.values(), strict=True))
    for view in views:
        if view.send:
            yield f"figures/tree-step-{view.number}.svg", drawing.svg([view.layer])
        if view.chart:
            yield f"figures/messages-step-{view.number}.svg", view.chart


def _urgency(send: SendResult | None) -> int:
    """Failed sends come first, then sends that lost packets, other sends, and other steps."""
    if send is None:
        return 3
    if not send.ok:
        return 0
    return 1 if losses.total_losses([send]).lost else 2


def _views(result: Result, sends: Sequence[SendResult], drawing: Map) -> Iterator[StepView]:
    send_at = {send.step: send for send in sends}
    crossings: dict[int, list[Crossing]] = {}
    for crossing in result.crossings:
        crossings.setdefault(crossing.step, []).append(crossing)
    # If not all steps fit, the sends that failed or lost packets are drawn, and then the earliest steps.
    by_urgency = sorted(range(len(result.steps)), key=lambda number: min(2, _urgency(send_at.get(number))))
    for number in sorted(by_urgency[:MOST_STEPS]):
        step, send, seen = result.steps[number], send_at.get(number), crossings.get(number, [])
        chart = sequence_chart(seen, step.messages, step.at_ms) if seen else None
        if send is None:
            yield StepView(number, step, None, drawing.control_layer(number, seen, step.down), {}, chart)
            continue
        on_tree = ObservedTree(send, drawing.topology).roles
        roles = {
            switch: drawing.role_text(on_tree.get(switch, ["idle"])) for switch in (*on_tree, *send.state)
        }
        yield StepView(number, step, send, drawing.tree_layer(number, send), roles, chart)
