"""Reading a trace: a table with the columns time, host, group and event."""

import re
from collections.abc import Callable
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from p4cast.files import units
from p4cast.files.spec import name, unknown
from p4cast.files.table import Row, Table
from p4cast.files.text import Text, quoted
from p4cast.scenario.timeline import TOO_MANY_EVENTS
from p4cast.scenario.workloads.trace_times import (
    Time,
    first_after_midnight,
    look_like_date_serials,
    read_time,
)

# The headings of each column. Where a table has several of them, the earliest in this list counts.
_HEADINGS = {
    "time": ("time", "timestamp", "at", "t", "seconds"),
    "host": ("host", "receiver", "member"),
    "group": ("group", "channel"),
    "event": ("event", "action"),
}
_EVENTS = ("join", "leave")
_EXAMPLE = '"time,host,group,event"'
# What a spreadsheet writes for a broken formula, such as #REF! or #N/A, or for a column that is too narrow.
_ERROR_VALUE = re.compile(r"^(#(?:#{2,}|N/?[AVD]|¡?[A-Z/0]{3,8}[!?]))[,;|\t]", re.MULTILINE)


class Change(NamedTuple):
    """One row of a trace."""

    at: float  # seconds from the start
    line: int
    event: str  # "join" or "leave"
    host: str
    group: str | None  # None if the table has no such column


class _Layout(NamedTuple):
    heading: Row | None
    columns: dict[str, int]
    time_unit: str = ""


def read_trace(text: Text, room: int) -> list[Change]:
    """The rows in time order, and ties in the file's order. There may be at most `room` of them."""
    if broken := _ERROR_VALUE.search(text.content):  # it would be skipped as a comment
        message = f"{quoted(broken[1])} is a spreadsheet's mark of an error, and not a value"
        raise text.error(text.line_at(broken.start()), message)
    table = Table(text)
    layout = _find_layout(table)
    rows = list(islice(table.rows(below=layout.heading), room + 1))
    if len(rows) > room:
        raise text.error(rows[-1].line, TOO_MANY_EVENTS)
    if not rows:
        raise text.error(None, "the trace has a heading but no rows")
    with_point = table.number_reader([layout.columns["time"]], below=layout.heading)
    times = [_time(row, layout, table, with_point) for row in rows]
    _refuse_ambiguous_times(times, rows, layout, text)
    start = _start(times, rows, text)
    changes = [
        _change(float(time.seconds - start), row, layout, text) for time, row in zip(times, rows, strict=True)
    ]
    return sorted(changes, key=lambda change: change.at)


def _words(heading: str) -> list[str]:
    """`Time (ms)`, `time_ms` and `# time in ms` all give ["time", "ms"]."""
    return [word for word in re.findall(r"[^\W_]+", heading.lower()) if word != "in"]


def _columns(cells: list[str]) -> dict[str, list[int]]:
    """For each of our columns that a heading has, the cells that name it."""
    found = {}
    cell_words = [_words(cell) for cell in cells]
    for column, headings in _HEADINGS.items():
        for heading in headings:
            exact = [index for index, words in enumerate(cell_words) if words == [heading]]
            longer = [index for index, words in enumerate(cell_words) if words[:1] == [heading]]
            if longer:
                found[column] = exact or longer
                break
    return found


def _find_layout(table: Table) -> _Layout:
    def is_heading(cells: list[str]) -> bool:
        return {"time", "host", "event"} <= _columns(cells).keys()

    # numpy.savetxt writes the heading as a comment.
    heading = table.find_heading(is_heading) or Table(table.text, comments="").find_heading(is_heading)
    if heading is None:
        return _layout_without_heading(table)
    columns = {}
    for column, indexes in _columns(heading.cells).items():
        if len(indexes) > 1:
            both = " and ".join(quoted(heading.cells[index]) for index in indexes[:2])
            raise table.text.error(heading.line, f"both {both} may be the column of the {column}; rename one")
        columns[column] = indexes[0]
    return _Layout(heading, columns, _time_unit(heading, columns["time"], table.text))


def _layout_without_heading(table: Table) -> _Layout:
    """A table that starts with its first change has the usual order. Any other has a fault in its heading."""
    first = next(table.rows(), None)
    if first is None:
        raise table.text.error(None, f"the trace is empty; it should start with the heading {_EXAMPLE}")
    if len(first.cells) == len(_HEADINGS) and first.cells[-1].lower() in _EVENTS:
        return _Layout(None, {column: index for index, column in enumerate(_HEADINGS)})
    nearly = table.find_heading(lambda cells: len(_columns(cells)) >= 2)
    if nearly is None:
        raise table.text.error(first.line, f"expected a heading such as {_EXAMPLE}, not {quoted(first.text)}")
    missing = next(column for column in ("time", "host", "event") if column not in _columns(nearly.cells))
    found = ", ".join(quoted(cell) for cell in nearly.cells[:12])
    raise table.text.error(nearly.line, f'the heading has no column "{missing}" (it has {found})')


def _time_unit(heading: Row, column: int, text: Text) -> str:
    cell = heading.cells[column]
    after_name = _words(cell)[1:]
    if _words(cell) == ["seconds"]:
        return "s"
    if not after_name or after_name == ["stamp"] or ":" in cell or after_name == ["utc"]:
        return ""
    unit = " ".join(after_name)
    try:
        units.seconds(f"1 {unit}")
    except ValueError:
        message = f'{quoted(unit)} in {quoted(cell)} is not a unit of time; write "time" or "time (ms)"'
        raise text.error(heading.line, message) from None
    return unit


def _cell(row: Row, column: str, layout: _Layout, text: Text) -> str:
    cell = row.cell(layout.columns[column])
    if not cell:
        raise text.error(row.line, f"the row {quoted(row.text)} has no {column}")
    return cell


def _time(row: Row, layout: _Layout, table: Table, with_point: Callable[[str], str]) -> Time:
    cell = _cell(row, "time", layout, table.text)
    try:
        time = read_time(cell, layout.time_unit, with_point)
    except ValueError as error:
        raise table.text.error(row.line, f"time: {error}") from None
    if table.notes:  # the table has had to guess, and a workload has no place to say so
        advice = f"write {cell.replace('.', ',')}0 or {cell.replace('.', '')}" if cell[-1].isdigit() else ""
        message = f"time: the point in {quoted(cell)} may mark decimals or thousands"
        raise table.text.error(row.line, f"{message}; {advice or 'write a comma for decimals'}")
    return time


def _refuse_ambiguous_times(times: list[Time], rows: list[Row], layout: _Layout, text: Text) -> None:
    """Some columns can be read in two ways, although each of their cells is a valid time."""
    cells = [row.cell(layout.columns["time"]) for row in rows]
    if (early := first_after_midnight(times)) is not None:
        late = times.index(max(times))
        raise text.error(
            rows[early].line,
            f"time: {quoted(cells[early])} may be on the day after {quoted(cells[late])} of line "
            f"{rows[late].line}; give every row its date, as in 2026-03-01 23:59:59, "
            "or write the seconds from the start",
        )
    has_unit = layout.time_unit or not all(cell[-1].isdigit() for cell in cells)
    if not has_unit and look_like_date_serials(times):
        raise text.error(
            rows[0].line,
            f"time: {quoted(cells[0])} may be a spreadsheet's number for a date, which counts days; "
            'format the column as yyyy-mm-dd hh:mm:ss.000, or head it "time (s)" if it holds seconds',
        )


def _start(times: list[Time], rows: list[Row], text: Text) -> Decimal:
    """The time at which the trace starts: 0, or its earliest row's if it holds the readings of a clock."""
    for time, row in zip(times, rows, strict=True):
        if (time.form == "a date") != (times[0].form == "a date"):
            message = f"time: this is {time.form}, but line {rows[0].line} has {times[0].form}; use one form"
            raise text.error(row.line, message)
    earliest = min(times)
    return earliest.seconds if earliest.is_wall_clock() else Decimal(0)


def _change(at: float, row: Row, layout: _Layout, text: Text) -> Change:
    event = _cell(row, "event", layout, text).lower()
    try:
        if event not in _EVENTS:
            hint = ""
            if layout.heading and len(row.cells) > len(layout.heading.cells):
                hint = "; the row has more cells than the heading, so quote any that holds the separator"
            raise ValueError(unknown("event", event, _EVENTS) + hint)
        host = name(_cell(row, "host", layout, text))
        group = name(_cell(row, "group", layout, text)) if "group" in layout.columns else None
    except ValueError as error:
        raise text.error(row.line, str(error)) from None
    return Change(at, row.line, event, host, group)
