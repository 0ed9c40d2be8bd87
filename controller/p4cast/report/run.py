"""One run's report: a page to step through, with its trees as SVG and its tables as CSV."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

from p4cast.files.write import write_whole
from p4cast.render.csv_files import write_csv
from p4cast.render.page import render
from p4cast.report.map import Layer, Map
from p4cast.report.sequence import sequence_chart
from p4cast.report.tree import ObservedTree, topology_of
from p4cast.result.model import Crossing, Result, SendResult, StepResult

MOST_STEPS = 60


class StepView(NamedTuple):
    number: int
    step: StepResult
    send: SendResult | None
    layer: Layer
    roles: dict[str, str]  # of the switches on the tree or with state
    chart: Markup | None


def write_report(result: Result, folder: Path) -> Path:
    drawing = Map(topology_of(result), result.roles)
    views = list(_views(result, drawing))
    first = next((view for view in views if view.send and not view.send.ok), None)
    first = first or next((view for view in views if view.send), views[0] if views else None)
    layers = sorted(
        (view.layer for view in views), key=lambda layer: first is None or layer is not first.layer
    )
    page = render("run.html", result=result, map=drawing, svg=drawing.svg(layers), views=views, first=first)
    write_whole(folder / "report.html", page)
    for view in views:
        if view.send:
            write_whole(folder / "figures" / f"tree-step-{view.number}.svg", drawing.svg([view.layer]))
        if view.chart:
            write_whole(folder / "figures" / f"messages-step-{view.number}.svg", view.chart)
    _write_tables(result, folder / "tables")
    return folder / "report.html"


def _views(result: Result, drawing: Map) -> Iterator[StepView]:
    sends = {send.step: send for send in result.sends}
    crossings: dict[int, list[Crossing]] = {}
    for crossing in result.crossings:
        crossings.setdefault(crossing.step, []).append(crossing)
    failed_first = sorted(
        range(len(result.steps)), key=lambda number: number not in sends or sends[number].ok
    )
    for number in sorted(failed_first[:MOST_STEPS]):
        step, send, seen = result.steps[number], sends.get(number), crossings.get(number, [])
        chart = sequence_chart(seen, step.messages, step.at_ms) if seen else None
        if send is None:
            yield StepView(number, step, None, drawing.control_layer(number, seen, step.down), {}, chart)
            continue
        on_tree = ObservedTree(send, drawing.topology).roles
        roles = {
            switch: drawing.role_text(on_tree.get(switch, ["idle"])) for switch in (*on_tree, *send.state)
        }
        yield StepView(number, step, send, drawing.tree_layer(number, send, step.down), roles, chart)


def _write_tables(result: Result, folder: Path) -> None:
    sends = result.sends
    write_csv(
        folder / "delivery.csv",
        ("step", "group", "host", "sent", "received", "missing", "cut_off", "outage_ms"),
        (
            (
                s.step,
                s.group,
                host,
                s.sent,
                got,
                s.missing.get(host, 0),
                s.cut_off.get(host, 0),
                s.outage_ms[host],
            )
            for s in sends
            for host, got in s.received.items()
        ),
    )
    write_csv(
        folder / "links.csv",
        ("step", "group", "link", "packets", "bytes"),
        (
            (s.step, s.group, link, traffic.packets, traffic.bytes)
            for s in sends
            for link, traffic in s.links.items()
        ),
    )
    write_csv(
        folder / "state.csv",
        ("step", "group", "switch", "kind", "entries"),
        (
            (s.step, s.group, switch, *held)
            for s in sends
            for switch, kinds in s.state.items()
            for held in kinds.items()
        ),
    )
    write_csv(
        folder / "messages.csv",
        list(Crossing.model_fields),
        (list(crossing.model_dump().values()) for crossing in result.crossings),
    )
