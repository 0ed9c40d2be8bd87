"""Tables for the terminal."""

from rich import box
from rich.table import Column, Table
from rich.text import Text

from p4cast.render.text import plain


def text_column(heading: str, no_wrap: bool = False) -> Column:
    """A column of names or words. A long cell goes on in the next line, and is never cut."""
    return Column(Text(plain(heading)), overflow="fold", no_wrap=no_wrap)


def number_column(heading: str, no_wrap: bool = False) -> Column:
    return Column(Text(plain(heading)), justify="right", overflow="fold", no_wrap=no_wrap)


def new_table(*columns: Column, padding: tuple[int, int] = (1, 1), ruled: bool = True) -> Table:
    """`padding` is the spaces to the left and right of each cell. `ruled` underlines the headings."""
    left, right = padding
    return Table(
        *columns,
        box=box.SIMPLE_HEAD if ruled else None,
        show_edge=False,
        pad_edge=False,
        padding=(0, right, 0, left),
    )
