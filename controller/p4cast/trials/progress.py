"""Showing how many trials have finished."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from p4cast.render.console import console, progress_bar

OnProgress = Callable[[int, int], None]
"""It is called with the number of finished trials and the number of all."""


@contextmanager
def shown_progress(total: int, noun: str, is_wanted: bool = True) -> Iterator[OnProgress]:
    """A terminal gets a progress bar. A log file gets a line for each tenth of the trials."""
    errors = console(stderr=True)
    tenths_logged: set[int] = set()

    with progress_bar(total, is_wanted=is_wanted) as update_bar:

        def show(done: int, total: int) -> None:
            text, tenth = f"{done:,} of {total:,} {noun}", 10 * done // total
            update_bar(text, done)
            if is_wanted and not errors.is_terminal and tenth not in tenths_logged:
                tenths_logged.add(tenth)
                errors.print(text)

        yield show
