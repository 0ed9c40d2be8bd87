"""The timer that every engine hands out."""

from collections.abc import Callable


class Timer:
    """An action that waits for its time. A cancelled timer stays in the engine's heap, with no action."""

    __slots__ = ("action",)

    def __init__(self, action: Callable[[], None]) -> None:
        self.action: Callable[[], None] | None = action

    def cancel(self) -> None:
        self.action = None
