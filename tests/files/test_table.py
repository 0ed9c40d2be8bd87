import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from p4cast.files.table import Table
from p4cast.files.text import Text
from p4cast.topology.load import load_topology
from p4cast.topology.model import Link
from tests.files.helpers import SAMPLES, refusal


def table(content):
    return Table(Text("t.csv", content))


def cells(content):
    return [row.cells for row in table(content).rows()]


def numbers(*column, separator=";"):
    saved = io.StringIO()
    csv.writer(saved, delimiter=separator, lineterminator="\n").writerows(["x", cell] for cell in column)
    with_point = table(saved.getvalue()).number_reader([1])
    return [with_point(cell) for cell in column]


def test_a_quoted_line_break_is_part_of_one_name():
    topology = load_topology(SAMPLES / "line-break.csv")
    assert topology.links == (Link("Bern", "Basel main site", 2), Link("Bern", "Chur", 1))
    assert topology.notes == ("read a line break inside quotes as a space, in 1 link",)


def test_between_semicolons_a_comma_marks_decimals():
    links = load_topology(SAMPLES / "decimal-comma.csv").links
    assert links == (Link("Bern", "Basel", 2.5), Link("Basel", "Chur", 1))


def test_a_name_keeps_its_comma_and_does_not_settle_a_number(write):
    assert load_topology(write("1,5;b;2,5\n")).links == (Link("1,5", "b", 2.5),)
    assert 'net:1: the comma in "1,250"' in refusal(load_topology, write("1,5;b;1,250\n"))


@given(
    st.lists(
        st.lists(st.text('a,;|" \n', max_size=5).map("x{}y".format), min_size=2, max_size=2), min_size=1
    ),
    st.sampled_from(",;|\t"),
)
def test_what_the_csv_module_writes_is_read_back(rows, separator):
    saved = io.StringIO()
    csv.writer(saved, delimiter=separator, lineterminator="\n", quoting=csv.QUOTE_ALL).writerows(rows)
    read = cells(saved.getvalue())
    assert [[cell.split() for cell in row] for row in read] == [
        [cell.split() for cell in row] for row in rows
    ]


def test_rows_keep_their_line_numbers_below_a_title_and_a_heading():
    trace = table('sep=;\nOur trace;\n;\nTime;Host\n1;"a\n\n# b"\n\n# a comment\n2;c,d\n')
    heading = trace.find_heading(lambda cells: "time" in cells)
    assert heading.line == 4
    assert [(row.line, row.cells) for row in trace.rows(heading)] == [(5, ["1", "a # b"]), (10, ["2", "c,d"])]
    assert trace.find_heading(lambda cells: "group" in cells) is None


def test_a_declared_separator_wins_over_the_most_common_mark():
    assert cells("sep=,\na;b,c;d\n") == [["a;b", "c;d"]]


def test_an_empty_first_cell_keeps_its_column():
    assert cells("\ta\tb\n1\tc\td\n") == [["", "a", "b"], ["1", "c", "d"]]


def test_a_number_sign_before_a_digit_is_no_comment():
    assert cells("a,Room #2\nb,c # slow\n") == [["a", "Room #2"], ["b", "c"]]


@pytest.mark.parametrize(
    "content",
    ['a,b\nc,"d\ne,f\n', 'a,b\nc,"d\ne,"f"\ng,h\n', 'a b\nc "d\ne" f\n', 'a,b\nc,"d\n' + "e,f\n" * 5000],
    ids=["to the end", "to the next quote", "between spaces", "past the limit"],
)
def test_a_quote_that_is_not_closed_is_refused_where_it_opens(content):
    message = refusal(cells, content)
    assert message.startswith("t.csv:2: ")
    assert message.endswith("is not closed")


@pytest.mark.parametrize("separator", ";,\t")
@pytest.mark.parametrize(
    ("cell", "plain"),
    [
        ("2,5", "2.5"),
        ("-0,125 ms", "-0.125 ms"),
        ("1234,567", "1234.567"),
        ("1.234,5", "1234.5"),
        ("1 234,5", "1234.5"),
        ("1,234.5", "1234.5"),
        ("1,234,567", "1234567"),
        ("1,5E-03", "1.5E-03"),
        ("2.5", "2.5"),
        ("1,2,3", "1,2,3"),
    ],
)
def test_a_number_with_one_reading_is_read(cell, plain, separator):
    assert numbers(cell, separator=separator) == [plain]


def test_other_numbers_settle_a_number_with_two_readings():
    assert numbers("1,250", "1.250", "2,5") == ["1.250", "1250", "2.5"]
    assert numbers("1,250", "1.250", "2.5") == ["1250", "1.250", "2.5"]


@pytest.mark.parametrize("column", [("1,250", "3"), ("1,250", "2,5", "2.5"), ("1.250", "2,5", "2.5")])
def test_a_number_that_nothing_settles_is_refused(column):
    with pytest.raises(ValueError, match=r"decimals or thousands; write 1\.25 or 1250"):
        numbers(*column)


def test_a_doubtful_point_between_semicolons_is_a_decimal_point_with_a_note(write):
    topology = load_topology(write("a;b;1.250\n"))
    assert topology.links[0].cost == 1.25
    assert "decimal point" in topology.notes[0]


def test_a_heading_that_lacks_one_end_is_not_read_as_a_link(write):
    assert "names no columns for the ends" in refusal(load_topology, write("target;cost\nBasel;2,5\n"))


def test_a_unit_may_stand_in_wide_brackets(write):
    assert load_topology(write("from,to,delay（ms）\na,b,2\n")).links[0].delay == 0.002
