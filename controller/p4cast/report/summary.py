"""A result at a glance, for the terminal."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from p4cast.render.text import duration
from p4cast.report.commands import outputs
from p4cast.result.model import Result, SendResult
from p4cast.scenario.describe import listing

_MOST_COLUMNS = 6
_MOST_ROWS = 14
_NONE = ("·", "dim")

Cell = tuple[str, str]  # text, style


def summary(result: Result) -> Iterator[RenderableType]:
    yield _steps(result)
    shown = _worth_showing(result.sends)
    yield from delivery(shown)
    for kind in dict.fromkeys(kind for send in shown for kinds in send.state.values() for kind in kinds):
        total = "all switches", partial(_entries, kind)
        yield _matrix(f"State: {kind}", shown, partial(_holders, kind), partial(_state, kind), [total])
    if len(shown) < len(result.sends):
        yield Text(f"Showing {len(shown)} of {len(result.sends):,} sends; result.json has them all.", "dim")
    yield from outputs(result.commands)
    yield Text()
    yield _facts(result)
    yield Text()
    yield from _verdict(result)


def delivery(sends: Sequence[SendResult]) -> Iterator[Table]:
    if shown := _worth_showing(sends):
        yield _matrix("Who got what", shown, lambda send: send.received, _received, _delivery_totals(shown))
        yield _matrix("Copies on links", shown, lambda send: send.links, _copies, _LINK_TOTALS, _paths)


def _table(title: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, title=" ", header_style="bold")
    table.add_column(title, overflow="fold")
    return table


def _steps(result: Result) -> Table:
    table = _table("Step")
    table.add_column("virtual time" if result.engine == "virtual" else "took", justify="right", no_wrap=True)
    table.add_column("messages", justify="right", no_wrap=True)
    steps = list(enumerate(result.steps))
    for number, step in steps[: 2 * _MOST_ROWS]:
        table.add_row(Text(f"{number:>2} {step.text}"), duration(step.took_ms), f"{step.messages or '':}")
    if len(steps) > 2 * _MOST_ROWS:
        table.add_row(Text(f"   and {len(steps) - 2 * _MOST_ROWS:,} more", "dim"))
    return table


def _worth_showing(sends: Sequence[SendResult]) -> list[SendResult]:
    """As many as fit side by side, failed ones first."""
    return sorted(sorted(sends, key=lambda send: send.ok)[:_MOST_COLUMNS], key=lambda send: send.step)


Total = tuple[str, Callable[[SendResult], Cell]]


def _matrix(
    title: str,
    sends: Sequence[SendResult],
    names: Callable[[SendResult], Iterable[str]],
    cell: Callable[[SendResult, str], Cell],
    totals: Sequence[Total],
    label: Callable[[list[str]], str] = lambda names: listing(names, 16),
) -> Table:
    """A column a send. Hosts, links or switches with the same figures share a row."""
    table = _table(title)
    one_group = len({send.group for send in sends}) == 1
    for send in sends:
        table.add_column(
            Text(f"step {send.step}" + ("" if one_group else f"\n{send.group}")),
            justify="right",
            overflow="fold",
        )
    rows: dict[tuple[Cell, ...], list[str]] = {}
    for name in dict.fromkeys(name for send in sends for name in names(send)):
        rows.setdefault(tuple(cell(send, name) for send in sends), []).append(name)
    alarming_first = sorted(rows.items(), key=lambda row: all(style != "bold red" for _, style in row[0]))
    for cells, members in alarming_first[:_MOST_ROWS]:
        table.add_row(Text(label(members)), *(Text(*item) for item in cells))
    if hidden := sum(len(members) for _, members in alarming_first[_MOST_ROWS:]):
        table.add_row(Text(f"and {hidden:,} more", "dim"))
    for name, total in totals:
        table.add_row(Text(name, "italic"), *(Text(*total(send)) for send in sends))
    return table


def _received(send: SendResult, host: str) -> Cell:
    if host not in send.received:
        return _NONE
    text = f"{send.received[host]:,}/{send.sent:,}"
    if host in send.missing:
        return text, "yellow" if send.ok else "bold red"
    if host in send.cut_off:
        return f"{text} cut off", "yellow"
    return (text, "green") if send.received[host] == send.sent else (f"{text}*", "")


def _delivery_totals(sends: Sequence[SendResult]) -> list[Total]:
    def fault(count: int) -> Cell:
        return f"{count:,}", "bold red" if count else "green"

    totals: list[Total] = [
        ("duplicates", lambda s: fault(s.duplicates)),
        ("strays", lambda s: fault(s.strays)),
    ]
    if any(any(send.outage_ms.values()) for send in sends):
        totals.append(("longest outage", lambda s: (duration(max(s.outage_ms.values(), default=0)), "")))
    if any(_received(send, host)[0].endswith("*") for send in sends for host in send.received):
        totals.append(("* a change overlapped the stream", lambda _: ("", "")))
    return totals


def _copies(send: SendResult, link: str) -> Cell:
    return (f"{send.links[link].packets:,}", "") if link in send.links else _NONE


def _paths(links: list[str]) -> str:
    """Links strung together, a path a line."""
    onward: dict[str, list[str]] = {}
    for link in links:
        source, _, target = link.partition(">")
        onward.setdefault(source, []).append(target)
    fed = {target for targets in onward.values() for target in targets}
    starts = sorted(onward, key=lambda node: node not in fed)
    lines = []
    while starts:
        path = [starts.pop()]
        while onward.get(path[-1]):
            starts.append(path[-1])
            path.append(onward[path[-1]].pop())
        if len(path) > 1:
            lines.append(" > ".join(path))
    return "\n".join(_first(lines))


_LINK_TOTALS: list[Total] = [
    ("all links", lambda send: (f"{sum(link.packets for link in send.links.values()):,}", "bold")),
    ("bytes", lambda send: (f"{sum(link.bytes for link in send.links.values()):,}", "")),
]


def _state(kind: str, send: SendResult, switch: str) -> Cell:
    return (f"{send.state[switch][kind]:,}", "") if kind in send.state.get(switch, ()) else _NONE


def _holders(kind: str, send: SendResult) -> list[str]:
    return [switch for switch, kinds in send.state.items() if kind in kinds]


def _entries(kind: str, send: SendResult) -> Cell:
    return f"{sum(kinds.get(kind, 0) for kinds in send.state.values()):,}", "bold"


def _facts(result: Result) -> Table:
    control = result.control
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    table.add_row(
        "Control",
        Text(f"{control.messages:,} messages on links, {control.bytes:,} B{_kinds(control.by_type)}"),
    )
    if control.periodic.messages:
        table.add_row(
            "Periodic", Text(f"{control.periodic.messages:,} more{_kinds(control.periodic.by_type)}")
        )
    table.add_row(
        "P4Runtime",
        f"{control.writes:,} writes, {control.packet_ins:,} packet-ins, {control.packet_outs:,} packet-outs",
    )
    counted: dict[str, int] = {}
    for counters in result.counters.values():
        for name, count in counters.items():
            counted[name] = counted.get(name, 0) + count
    if counted:
        table.add_row("Counters", Text(_kinds(counted)[2:]))
    for label, lines, style in (("Note", result.notes, ""), ("Warning", result.warnings, "yellow")):
        for line in _first(lines):
            table.add_row(label, Text(line, style))
    return table


def _verdict(result: Result) -> Iterator[Text]:
    problems = result.problems()[bool(result.error) :]
    if result.ok:
        excused = any(send.missing or send.cut_off or send.transient for send in result.sends)
        promise = "every settled member within reach" if excused else "every member"
        share = ", less what lossy links took" if any(send.missing for send in result.sends) else ""
        said = f"{promise} got every packet exactly once{share}, and nobody else got any"
        unsent = "every command succeeded" if result.commands else "every step ran; nothing was sent"
        yield Text.assemble(("PASS", "bold green"), "  ", said if result.sends else unsent)
        return
    cause = "a command failed" if all(send.ok for send in result.sends) else "delivery was not as promised"
    yield Text.assemble(("FAIL", "bold red"), "  ", result.error or cause)
    for problem in _first(problems):
        yield Text(f"      {problem}")
    if problems and result.overload:
        yield Text(
            f"      This machine could not keep up, and dropped frames itself{_kinds(result.overload)}. "
            "That may be the cause, rather than the scheme: lower the rate.",
            "yellow",
        )


def _first(lines: Sequence[str]) -> list[str]:
    return [
        *lines[:_MOST_ROWS],
        *([f"and {len(lines) - _MOST_ROWS:,} more"] if len(lines) > _MOST_ROWS else []),
    ]


def _kinds(counts: Mapping[str, int]) -> str:
    return ": " + ", ".join(f"{count:,} {name}" for name, count in counts.items()) if counts else ""
