"""A file that is being read, and the reader's current place in it."""

from collections.abc import Iterator

from p4cast.errors import InputError
from p4cast.files.document import Place
from p4cast.files.text import Text


class Source:
    """A reader sets `at` to the place that it is reading. If it raises ValueError, the message gets that
    place's line.
    """

    def __init__(self, text: Text) -> None:
        self.text = text
        self.at: int | Place | None = None

    def lines(self) -> Iterator[str]:
        for number, line in self.text.lines():
            self.at = number
            yield line
        self.at = None

    def error(self, message: str) -> InputError:
        return self.at.error(message) if isinstance(self.at, Place) else self.text.error(self.at, message)


def columns(line: str, count: int, example: str) -> list[str]:
    """The first `count` words of a line."""
    words = line.split(maxsplit=count)
    if len(words) < count:
        raise ValueError(f'expected "{example}"')
    return words[:count]


def check_count(kind: str, promised: int | None, found: int) -> None:
    """Refuse a file that holds another number of nodes or edges than its header says."""
    if promised is not None and promised != found:
        raise ValueError(
            f"the header promises {promised:,} {kind}, but there are {found:,}; is the file cut short?"
        )
