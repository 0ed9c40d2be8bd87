"""Plain edge lists, one link a line: from a script, NetworkX, a spreadsheet or Rocketfuel's weights."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import PurePath
from typing import NamedTuple

from p4cast.files.table import Row, Table
from p4cast.files.text import quoted
from p4cast.topology.builder import Builder
from p4cast.topology.formats.attributes import BANDWIDTHS, COSTS, DELAYS, LENGTHS, add_edge
from p4cast.topology.formats.source import Source

_FROM = re.compile(r"(source|src|from)[ _]?(node|id)?(_?id)?|(node|switch|router)[ _]?[1a]")
_TO = re.compile(r"(target|dst|dest|destination|to)[ _]?(node|id)?(_?id)?|(node|switch|router)[ _]?[2b]")
_ATTRIBUTES = (*COSTS, *DELAYS, *BANDWIDTHS, *LENGTHS, "loss", "queue")
_NAME_AND_UNIT = re.compile(r"([a-z]+)(?:[ _(\[]+([^\s()\[\]]+)[)\]]?)?")  # delay, delay_ms or delay (ms)
_NETWORKX_ATTRIBUTE = re.compile(r"""['"](\w+)['"]: ['"]?([^,'"}]*)""")
_COMMENTS = "#%"  # KONECT's comments start with %
_NO_SEPARATOR = "|".join(
    (
        r" \{.*",  # NetworkX's attributes
        r",\+",  # Rocketfuel's "Perth,+Australia"
        r"^ *[^\s;|]+ +[^\s;|]+ +\d+,\d+ *$",  # the cost in "a b 2,5"
    )
)
_SAMPLE_ROWS = 100
_MAX_TITLE_ROWS = 3


class _Column(NamedTuple):
    """A column that holds one attribute of the links."""

    number: int
    attribute: str
    unit: str  # from the heading, for cells that give none


def read(source: Source, builder: Builder) -> None:
    table = Table(source.text, _COMMENTS, _NO_SEPARATOR)
    sample = list(islice(_rows(table), _SAMPLE_ROWS))
    heading = _find_heading(sample)
    ends = _end_columns(heading.cells) if heading else None
    if heading and (heading != sample[0] or not ends):
        count = sample.index(heading) + 1
        builder.notes.append(f"took the first {'line' if count == 1 else f'{count} lines'} for a heading")
    if heading and ends:
        _read_named_columns(source, builder, table, heading, ends)
    else:
        _read_from_to_cost(source, builder, table, heading)
    builder.notes.extend(table.notes)
    builder.note_lookalikes()


def _read_named_columns(
    source: Source, builder: Builder, table: Table, heading: Row, ends: tuple[int, int]
) -> None:
    columns = _attribute_columns(heading.cells, ends, builder)
    if any(column.number in ends for column in columns):
        raise ValueError(
            'the heading names no columns for the ends of a link; call them "source" and "target"'
        )
    with_point = table.number_reader([column.number for column in columns], below=heading)
    for row in _rows(table, below=heading):
        source.at = row.line
        a, b = _link_ends(row, ends, len(heading.cells), builder)
        add_edge(builder, a, b, {column.attribute: _value(row, column, with_point) for column in columns})


def _read_from_to_cost(source: Source, builder: Builder, table: Table, heading: Row | None) -> None:
    # Rocketfuel's latencies have the same form as its weights, so only the file's name tells them apart.
    costs_are_delays = "latencies.intra" in PurePath(source.text.name).name
    with_point = table.number_reader([2], below=heading)
    for row in _rows(table, below=heading):
        source.at = row.line
        a, b = _link_ends(row, (0, 1), 3, builder)
        if len(row.cells) == 2:
            builder.link(a, b)
        elif row.cells[2].startswith("{"):
            add_edge(builder, a, b, dict(_NETWORKX_ATTRIBUTE.findall(row.cells[2])))
        else:
            cost = with_point(row.cells[2])
            add_edge(builder, a, b, {"cost": cost, "delay": f"{cost}ms" if costs_are_delays else None})


def _rows(table: Table, below: Row | None = None) -> Iterator[Row]:
    """The table's rows, in which NetworkX's `{'weight': 2, 'colour': 'red'}` is one cell."""
    for row in table.rows(below):
        if " {" in row.text:
            text = row.text if '"' in row.text else row.text.partition(" #")[0].rstrip()
            ends, brace, attributes = text.partition(" {")
            if brace and attributes.endswith("}"):
                yield row._replace(cells=[*table.split(row, ends), "{" + attributes])
                continue
        yield row


def _link_ends(row: Row, ends: tuple[int, int], max_cells: int, builder: Builder) -> tuple[str, str]:
    """The two switches that a row links."""
    if not max(ends) < len(row.cells) <= max_cells:
        raise ValueError(
            f'expected "from to" or "from to cost", not {quoted(row.text)}; '
            "put quotes round a name with spaces, and name further columns in a heading"
        )
    a, b = row.cells[ends[0]], row.cells[ends[1]]
    if not (a and b):
        raise ValueError(f"{quoted(row.text)} lacks one of a link's two ends")
    if "\n" in row.text:
        builder.count("read a line break inside quotes as a space, in {}")
    return builder.mention(a), builder.mention(b)


def _value(row: Row, column: _Column, with_point: Callable[[str], str]) -> str:
    cell = with_point(row.cell(column.number))
    return cell + column.unit if cell[-1:].isdigit() else cell


def _find_heading(rows: list[Row]) -> Row | None:
    """The row that names the columns. Rows above it are a title, and the links are below it."""
    for index, row in enumerate(rows[: _MAX_TITLE_ROWS + 1]):
        ends = _end_columns(row.cells)
        if ends is None:
            continue
        # "node1 node2" and "src dst" are a link, and no heading, if other links have those ends.
        if any(row.cells[column] in later.cells for later in rows[index + 1 :] for column in ends):
            continue
        links_above = len(row.cells) == 2 and any(len(above.cells) == 2 for above in rows[:index])
        return None if links_above else row
    # Words above columns of numbers are a heading, in whatever language.
    if len(rows) > 2 and len(rows[0].cells) > 1 and not re.search(r"\d", "".join(rows[0].cells)):
        switches = (cell for row in rows[1:] for cell in row.cells[:2])
        if all(switch.isdigit() for switch in switches):
            return rows[0]
    return None


def _end_columns(cells: list[str]) -> tuple[int, int] | None:
    """The columns of a link's two ends, if these cells are a heading."""
    first = [number for number, cell in enumerate(cells) if _FROM.fullmatch(cell.lower())]
    second = [number for number, cell in enumerate(cells) if _TO.fullmatch(cell.lower())]
    if first and second:
        return first[0], second[0]
    # In "target,cost" the first column is missing. It is still a heading, and is then refused.
    if any(_attribute_and_unit(cell) for cell in (cells if first or second else cells[2:])):
        return 0, 1
    return None


def _attribute_and_unit(cell: str) -> tuple[str, str] | None:
    """What a heading's cell names: `Delay (ms)` is the attribute `delay` with the unit `ms`."""
    cell = unicodedata.normalize("NFKC", cell)  # East Asian keyboards type wide brackets
    match = _NAME_AND_UNIT.fullmatch(cell.lower())
    if match is None or match[1] not in _ATTRIBUTES:
        return None
    if match[2] is None or match[1] in COSTS:
        return match[1], ""
    return match[1], cell[match.start(2) : match.end(2)]  # in its own case, as MB/s is not Mb/s


def _attribute_columns(heading: list[str], ends: tuple[int, int], builder: Builder) -> list[_Column]:
    columns = []
    ignored = []
    for number, cell in enumerate(heading):
        if named := _attribute_and_unit(cell):
            columns.append(_Column(number, *named))
        elif cell and number not in ends:
            ignored.append(quoted(cell))
    if ignored:
        noun = "column" if len(ignored) == 1 else "columns"
        builder.notes.append(f"ignored the {noun} {', '.join(ignored[:10])}")
    return columns
