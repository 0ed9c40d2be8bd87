"""The terminal's side of a run: the console, the opening lines and the progress bar."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar
from rich.table import Column
from rich.text import Text

from p4cast.engines.choice import choose_engine
from p4cast.errors import InputError
from p4cast.lab.lab import Progress
from p4cast.lab.runner import runs_commands
from p4cast.scenario.model import Scenario, SendStep


def console() -> Console:
    """Users' names are text, never markup."""
    return Console(highlight=False, markup=False, emoji=False)


def announce(scenario: Scenario, engine: str, schemes: str | None = None) -> str:
    """Say what is about to run and where, and return the engine's name."""
    topology = scenario.topology
    choice = choose_engine(engine, switches=len(topology.switches), runs_commands=runs_commands(scenario))
    sizes = (
        f"{len(topology.switches):,} switches, {len(topology.links):,} links, {len(topology.hosts):,} hosts"
    )
    out = console()
    out.print(
        Text.assemble(
            (scenario.name, "bold"),
            ": ",
            (schemes or scenario.scheme, "bold"),
            f" on {topology.name} ({sizes})",
        )
    )
    out.print(Text.assemble("engine ", (choice.name, "bold"), f": {choice.reason}" if choice.reason else ""))
    return choice.name


def prepare_folder(folder: Path) -> None:
    """Find out now, and not after the run, that its results cannot be kept."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"--out {folder}: cannot make the folder: {cause}") from None
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"--out {folder}: no permission to write there")


@contextmanager
def bar(total: int, first: str = "") -> Iterator[Callable[[str, int], None]]:
    """Tell it a text and how much is done. It shows only on a terminal, and leaves nothing behind."""
    errors = Console(stderr=True)
    text = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, max_width=44))
    columns = text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Bar(
        *columns, console=errors, transient=True, refresh_per_second=4, disable=not errors.is_terminal
    ) as shown:
        task = shown.add_task(first, total=total)
        yield lambda description, done: shown.update(task, description=description, completed=done)


@contextmanager
def progress_bar(scenario: Scenario, prefix: str = "") -> Iterator[Callable[[Progress], None]]:
    step_weight = 50  # packets
    steps = list(scenario.all_steps())
    packets = sum(step.packets for step in steps if isinstance(step, SendStep))
    with bar(packets + step_weight * (len(steps) + 1), f"{prefix}start") as show:
        yield lambda now: show(prefix + now.text, now.packets + step_weight * now.steps)
