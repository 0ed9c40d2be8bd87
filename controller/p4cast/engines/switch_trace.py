"""What an engine can tell of a frame's way through a switch. `Engine.trace_switches` asks for it."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

if TYPE_CHECKING:
    from p4cast.switch.device import Hit


class SwitchPass(NamedTuple):
    """One frame's pass through one switch."""

    switch: str
    port: int  # where the frame came in
    frame: bytes
    hits: list["Hit"]  # the tables that were applied
    counted: dict[str, int]  # the program's counters that rose, and by how much
    output: list[tuple[int, bytes]]  # each copy that left, after its port


class SwitchTracer(Protocol):
    def wants(self, frame: bytes) -> bool:
        """Whether to trace this frame. A traced pass is much slower than a plain one."""

    def on_pass(self, traced: SwitchPass) -> None:
        """A switch has handled a wanted frame. The copies have not yet entered their links."""
