"""The steps that a recording lists. Each stands for one place in the generated code.

A recording holds a step alone, or in a tuple with the numbers that its docstring names. Steps are compared by
identity, which makes a list of them cheap to look up.
"""

from dataclasses import dataclass

Places = tuple[tuple[str, int], ...]
"""The carried fields of a header: each one's variable, and its offset in the header."""


@dataclass(frozen=True, eq=False)
class Begin:
    """A pass begins, with fresh variables."""


@dataclass(frozen=True, eq=False)
class Peeked:
    """The parser looked ahead. With the offset in the frame, and the number of bytes."""


@dataclass(frozen=True, eq=False)
class Parsed:
    """The parser has finished. With the offset of the payload."""


@dataclass(frozen=True, eq=False)
class Extracted:
    """The parser took a header that has carried fields. With the header's offset in the frame."""

    places: Places


@dataclass(frozen=True, eq=False)
class Emitted:
    """The deparser wrote such a header. With the copy's number, and the header's offset in that copy."""

    places: Places


@dataclass(frozen=True, eq=False)
class Assigned:
    """An assignment to variables that may hold something computed from a carried field.

    The recording has the values of its `inputs`. Only an assignment to one variable has any.
    """

    targets: tuple[str, ...]
    code: str
    inputs: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Tested:
    """A condition that reads such a variable, and how it came out."""

    code: str
    inputs: tuple[str, ...]
    outcome: bool


BEGIN, PEEKED, PARSED = Begin(), Peeked(), Parsed()
