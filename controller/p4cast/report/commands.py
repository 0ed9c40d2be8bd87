"""What the commands of `exec` steps printed, for the terminal."""

from collections.abc import Iterator, Sequence

from rich.text import Text

from p4cast.result.model import CommandResult

_MOST_COMMANDS = 10
_MOST_LINES = 6
_MOST_CHARACTERS = 400


def outputs(commands: Sequence[CommandResult]) -> Iterator[Text]:
    """The last lines of each command's output. If not all commands fit, the failed ones are chosen."""
    shown = sorted(sorted(commands, key=lambda c: c.ok)[:_MOST_COMMANDS], key=lambda c: c.step)
    for command in shown:
        yield Text.assemble(
            (f"\nOutput of step {command.step} on {command.host}: ", "bold"),
            (command.outcome(), "green" if command.ok else "bold red"),
        )
        lines = command.output.rstrip().splitlines()
        if len(lines) > _MOST_LINES:
            yield Text(f"  ({len(lines) - _MOST_LINES:,} earlier lines are in result.json)", "dim")
        for line in lines[-_MOST_LINES:]:
            plain = Text.from_ansi(line[:_MOST_CHARACTERS]).plain.expandtabs()
            yield Text("  " + "".join(letter if letter.isprintable() else "?" for letter in plain))
    if len(shown) < len(commands):
        yield Text(f"Showing {len(shown)} of {len(commands):,} commands; result.json has them all.", "dim")
