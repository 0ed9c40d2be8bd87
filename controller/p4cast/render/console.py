"""The terminal: consoles and progress bars."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Column


def console(stderr: bool = False) -> Console:
    """A console that prints users' names as they are, and never reads them as markup."""
    return Console(stderr=stderr, highlight=False, markup=False, emoji=False)


class ShowProgress(Protocol):
    def __call__(self, description: str, done: int, /) -> None: ...


@contextmanager
def progress_bar(total: int, first: str = "", is_wanted: bool = True) -> Iterator[ShowProgress]:
    """Yield a function that updates the bar. The bar shows only on a terminal, and is erased at the end."""
    errors = console(stderr=True)
    text = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, max_width=44))
    columns = text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(
        *columns,
        console=errors,
        transient=True,
        refresh_per_second=4,
        disable=not (is_wanted and errors.is_terminal),
    ) as bar:
        task = bar.add_task(first, total=total)
        yield lambda description, done: bar.update(task, description=description, completed=done)
