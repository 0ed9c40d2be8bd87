"""Reading the switches' entries and counters back."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from p4cast.engines.base import Engine
from p4cast.errors import RunError
from p4cast.runtime.entities import Entry
from p4cast.schemes.agent import Group
from p4cast.schemes.base import Scheme

State = dict[str, dict[str, int]]  # by switch, then by kind
_PATIENCE = 120  # seconds


class Readback:
    def __init__(self, engine: Engine, scheme: Scheme[Any]) -> None:
        self._engine, self._scheme = engine, scheme
        self._unanswered = 0

    def ask_for_state(self, into: Iterable[tuple[Group, State]]) -> None:
        """Ask every switch for its entries, and fill in each group's state as they answer."""
        wanted = list(into)

        def take(switch: str, entries: list[Entry]) -> None:
            self._unanswered -= 1
            if not entries:
                return
            for group, state in wanted:
                if kinds := {kind: n for kind, n in self._scheme.state(group, entries).items() if n}:
                    state[switch] = dict(sorted(kinds.items()))

        if self._scheme.state_tables:
            for switch in self._engine.network.routers:
                self._unanswered += 1
                self._engine.read(switch, self._scheme.state_tables, partial(take, switch))

    def state(self, groups: Iterable[Group]) -> dict[str, State]:
        """The entries of each group that has any."""
        wanted: list[tuple[Group, State]] = [(group, {}) for group in groups]
        self.ask_for_state(wanted)
        self.wait()
        return {
            group.name: {switch: state[switch] for switch in self._engine.network.routers if switch in state}
            for group, state in wanted
            if state
        }

    def counters(self) -> State:
        found: State = {}

        def take(switch: str, counters: dict[str, int]) -> None:
            self._unanswered -= 1
            found[switch] = counters

        for switch in self._engine.network.routers:
            self._unanswered += 1
            self._engine.read_counters(switch, partial(take, switch))
        self.wait()
        return found

    def wait(self) -> None:
        if not self._engine.run_until(lambda: not self._unanswered, self._engine.now() + _PATIENCE):
            raise RunError(f"{self._unanswered} switches have not answered a read in {_PATIENCE} s")
