"""Tables as spreadsheets and scripts save them: CSV by the rules of RFC 4180, and its common variants.

    table = Table(read_text(path))
    heading = table.find_heading(lambda cells: "time" in cells)
    with_point = table.number_reader([0], below=heading)
    for row in table.rows(below=heading):
        time = units.seconds(with_point(row.cell(0)))

A table that cannot be split into cells raises InputError with its line. A number that can be read
in two ways raises ValueError, as the readers in `units` do, and the caller adds `row.line`.
"""

import csv
import re
from collections.abc import Callable, Collection, Iterator
from itertools import islice
from typing import NamedTuple

from p4cast.files.decimals import NumberReader
from p4cast.files.limits import MAX_ROW
from p4cast.files.text import Text, quoted

_SAMPLE_LINES = 100  # the separator is chosen from this many lines at the top
_MAX_TITLE_ROWS = 10
_SEPARATOR_LINE = re.compile(r'\s*"?sep=([^\w\n"])', re.IGNORECASE)  # Excel's first line, such as sep=;
_QUOTED_CELL = r'(?<![^\s,;|])"[^"]*(?:""[^"]*)*"'
_COMMENT = re.compile(r" #(?!\d)")  # "Room #2" is a name
_COMMENT_BETWEEN_SPACES = re.compile(" #")


class Row(NamedTuple):
    line: int  # the line on which the row starts
    text: str  # the row as it is written
    cells: list[str]  # trimmed, and without the empty cells at the end

    def cell(self, column: int) -> str:
        """The cell in a column, which is empty if the row ends before it."""
        return self.cells[column] if column < len(self.cells) else ""


class Table:
    """The rows of a text file. Blank rows and comments are skipped. A line break in a cell becomes a space.

    `comments` holds the characters that start a comment line. `no_separator` is a regular expression
    for text whose commas and other marks must not count when the separator is chosen.
    """

    def __init__(self, text: Text, comments: str = "#", no_separator: str = "") -> None:
        self.text = text
        self.notes: list[str] = []  # what was assumed while reading, for the user to see
        self._comments = comments
        self._start = 0  # the rows are below this line
        self.separator: str | None  # None stands for white space
        if declared := _SEPARATOR_LINE.match(text.content):
            self._start = text.line_at(declared.end())
            self.separator = declared[1] if declared[1] != " " else None
        else:
            self.separator = _choose_separator(self._sample(no_separator))

    def rows(self, below: Row | None = None) -> Iterator[Row]:
        """Every row, or those below a heading."""
        start = below.line if below else self._start
        lines = islice(self.text.all_lines(), self._start, None)
        for number, line in lines:
            if self._is_blank_or_comment(line):
                continue
            self._check_length(number, len(line))
            row = self._read_row(number, line, lines)
            if row.cells and number > start:
                yield row

    def find_heading(self, is_heading: Callable[[list[str]], object]) -> Row | None:
        """The first row whose cells, in lower case, pass the test. Rows above it are a title."""
        for row in islice(self.rows(), _MAX_TITLE_ROWS + 1):
            if is_heading([cell.lower() for cell in row.cells]):
                return row
        return None

    def number_reader(self, columns: Collection[int], below: Row | None = None) -> Callable[[str], str]:
        """A function that rewrites a cell of these columns for `units`: `1.234,5 ms` becomes `1234.5 ms`."""
        if self.separator is None:
            return str  # no spreadsheet separates by spaces, so there "2,5" may as well be two values
        cells = (row.cell(column) for row in self.rows(below) for column in columns)
        return NumberReader(cells, self.notes, expect_comma=self.separator == ";").with_point

    def split(self, row: Row, text: str) -> list[str]:
        """The cells of `text`, which is a part of `row`."""
        return self._read_row(row.line, text, iter(())).cells

    def _is_blank_or_comment(self, line: str) -> bool:
        line = line.lstrip()
        return not line or line[0] in self._comments

    def _check_length(self, number: int, length: int, hint: str = "") -> None:
        if length > MAX_ROW:
            raise self.text.error(
                number, f"the line is longer than the limit of {MAX_ROW:,} characters{hint}"
            )

    def _sample(self, no_separator: str) -> list[str]:
        """The first lines, less all that may hold a comma or another mark without being split by it."""
        lines = (line for _, line in self.text.all_lines() if not self._is_blank_or_comment(line))
        sample = "\n".join(line[:MAX_ROW] for line in islice(lines, _SAMPLE_LINES))
        sample = re.sub(f"{_QUOTED_CELL}|{_COMMENT.pattern}.*", "_", sample)
        if no_separator:
            sample = re.sub(no_separator, "_", sample, flags=re.MULTILINE)
        return [line.strip() for line in sample.split("\n")]

    def _read_row(self, number: int, line: str, later_lines: Iterator[tuple[int, str]]) -> Row:
        if '"' in line:
            line, cells = self._read_quoted_row(number, line, later_lines)
        elif self.separator is None:
            cells = _COMMENT_BETWEEN_SPACES.split(line, 1)[0].split()
        else:
            cells = [cell.strip() for cell in _COMMENT.split(line, 1)[0].split(self.separator)]
        while cells and not cells[-1]:
            cells.pop()
        return Row(number, line.strip(), cells)

    def _read_quoted_row(
        self, number: int, line: str, later_lines: Iterator[tuple[int, str]]
    ) -> tuple[str, list[str]]:
        """The text and the cells of a row with quotes, which goes on for as long as a quote is open."""
        if self.separator is None:
            line = line.replace("\t", " ").strip()
            later_lines = iter(())
        taken = [line]
        not_closed = f"a quote in {quoted(line)} is not closed"

        def feed() -> Iterator[str]:
            yield line + "\n"
            length = len(line)
            for _, later in later_lines:
                length += len(later) + 1
                self._check_length(number, length, f", or {not_closed}")
                taken.append(later)
                yield later + "\n"
            raise self.text.error(number, not_closed)

        delimiter = self.separator or " "
        cells = next(csv.reader(feed(), delimiter=delimiter, skipinitialspace=True))
        text = "\n".join(taken)
        if len(taken) > 1:
            # A stray quote would swallow every row up to the next quote, so here the rules are strict.
            try:
                next(csv.reader([text.rstrip()], delimiter=delimiter, skipinitialspace=True, strict=True))
            except csv.Error:
                raise self.text.error(number, not_closed) from None
        return text, [" ".join(cell.split()) if "\n" in cell else cell.strip() for cell in cells]


def _choose_separator(lines: list[str]) -> str | None:
    """The mark that most lines hold, or None for white space."""
    common = [mark for mark in ";|,\t" if 2 * sum(mark in line for line in lines) > len(lines)]
    # Between tabs, the other marks belong to the cells. A tab that follows one of them is only padding.
    tab_is_padding = any(f"{mark}\t" in line for mark in ";|," for line in lines)
    if "\t" in common and not tab_is_padding:
        return "\t"
    return common[0] if common else None
