"""The errors that a user is meant to read, each with the exit status that it stands for."""

from collections.abc import Iterable
from difflib import get_close_matches


class P4castError(Exception):
    """An error whose text is the whole message: the command prints it without a traceback."""

    exit_status = 1


class RunError(P4castError):
    """The run started but could not finish: a switch died, a table filled, the network never settled."""


class InputError(P4castError):
    """A file, an option or an argument is wrong. Nothing has been started."""

    exit_status = 2


class LocatedError(InputError):
    """A fault at a known place in the input. The message is the place and then the cause."""

    def __init__(self, place: str, cause: str) -> None:
        super().__init__(place, cause)
        self.place = place
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.place}: {self.cause}"


class MachineError(P4castError):
    """This machine lacks something that the command needs."""

    exit_status = 3


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the closest known one, or else a short list of them."""
    names = list(known)
    if close := get_close_matches(word, names[:5000], n=1, cutoff=0.5):
        return f' (did you mean "{close[0]}"?)'
    if not names:
        return ""
    return f" (choose from {', '.join(names[:12])}{', …' if len(names) > 12 else ''})"
