"""A branching router's record of one next branching router: its ALIVEs, and what follows when they stop."""

from typing import TYPE_CHECKING

from p4cast.schemes.common.repeat import repeat
from p4cast.schemes.effects import Cancel, Count, Effects, Timer
from p4cast.schemes.sem.messenger import Messenger
from p4cast.schemes.sem.wire import Kind, Message
from p4cast.topology.network import Address

if TYPE_CHECKING:
    from p4cast.schemes.sem.mft import MftEntry


class NextRouter:
    """It stands for one entry of the next router. All of this router's entries that lead there share it, so
    a change in another branch does not start its hold time again. It is the key of its own timer."""

    def __init__(self, entry: "MftEntry", port: int, address: Address, messenger: Messenger) -> None:
        self.address = address
        self.generation = entry.generation  # of the next router's entry
        self.entries = [entry]  # the oldest first
        self.is_silent = False  # its ALIVE is overdue
        self._channel, self._port, self._messenger = entry.channel, port, messenger

    def on_alive(self) -> Effects:
        state = "branch to", self.address, "for", self._channel
        yield Timer(self, self._messenger.options.hold, self._on_silence, "expiry", state)
        if self.is_silent:
            self.is_silent = False
            yield from self._install_entries()

    def stop(self) -> Cancel:
        return Cancel(self)

    def _on_silence(self, now: float) -> Effects:
        """Stop forwarding to the silent router, and send LEAVE in its name. That LEAVE is repeated until
        the entries are removed or an ALIVE comes again."""
        self.is_silent = True
        yield Count("alive_missed")
        yield from self._install_entries()
        yield from repeat(self, self._messenger.options, self._send_leave, tries=1)

    def _send_leave(self, periodic: bool) -> Effects:
        if source_router := self._messenger.source_router_of(self._channel):
            generation = self.entries[-1].latest_generation
            leave = Message(Kind.LEAVE, self._channel, generation, self.address, self._port)
            yield from self._messenger.send(source_router, leave, periodic)

    def _install_entries(self) -> Effects:
        for entry in self.entries:
            yield from entry.install()
