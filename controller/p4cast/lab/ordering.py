"""Decides when each of one agent's effects may be carried out.

Each effect has a *scope*: the keys of the `Independent` effects around it, outermost first. It waits for the
earlier effects of its own scope, of the scopes around it and of the scopes inside it. So an agent that never
uses `Independent` has one scope, `()`, and a strict order.

Two more rules keep a switch's tables right, whatever the scopes are:

- The `Install`s with one key on one switch stay in order, because each is a difference from the one before.
- An insert waits for the earlier deletes from its table. It may need their room, or their match or id.
"""

from collections import deque
from collections.abc import Callable, Hashable, Sequence
from functools import partial

from p4cast.runtime.entities import Entry, Update

Scope = tuple[Hashable, ...]
BeginWrite = Callable[[Callable[[], None]], None]
"""Begins a write, and calls its argument when the write has landed."""


class _Job:
    """An effect that waits, or a write that has not landed. A write has `begin`, and any other `action`."""

    __slots__ = ("action", "awaited", "begin", "followers", "places")

    def __init__(self, action: Callable[[], None] | None = None, begin: BeginWrite | None = None) -> None:
        self.action, self.begin = action, begin
        self.awaited = 0  # how many unfinished jobs it waits for
        self.followers: list[_Job] = []  # the jobs that wait for it
        self.places: list[tuple[_Index, Hashable]] = []  # where later jobs find it

    def follow(self, index: "_Index", key: Hashable) -> None:
        for earlier in index.get(key, ()):
            earlier.followers.append(self)
            self.awaited += 1

    def enter(self, index: "_Index", key: Hashable) -> None:
        index.setdefault(key, {})[self] = None
        self.places.append((index, key))

    def take_over(self, index: "_Index", key: Hashable) -> None:
        """Follow the jobs under this key, and stand for them: whoever waits for this job waits for them."""
        self.follow(index, key)
        index[key] = {self: None}
        self.places.append((index, key))

    def leave_indexes(self) -> None:
        for index, key in self.places:
            jobs = index.get(key)
            if jobs and self in jobs:
                del jobs[self]
                if not jobs:
                    del index[key]


_Index = dict[Hashable, dict[_Job, None]]  # unfinished jobs by some key, oldest first


class Ordering:
    """`on_idle` is called whenever the last unfinished job has finished."""

    def __init__(self, on_idle: Callable[[], None]) -> None:
        self.unfinished = 0
        self._on_idle = on_idle
        self._latest: _Index = {}  # by scope: its latest job
        self._inside: _Index = {}  # by scope: the jobs of the scopes inside it, since its latest job
        self._installs: _Index = {}  # by switch and `Install` key: the latest job
        self._deletes: _Index = {}  # by switch and table

    def must_wait(self, scope: Scope) -> bool:
        """Whether a new effect in this scope, other than a write, has anything to wait for."""
        if scope in self._inside:
            return True
        while scope not in self._latest:
            if not scope:
                return False
            scope = scope[:-1]
        return True

    def add(self, scope: Scope, action: Callable[[], None]) -> None:
        """Call `action` when its turn comes."""
        self._add(_Job(action), scope)

    def add_write(
        self, scope: Scope, switch: str, key: Hashable, updates: Sequence[Update], begin: BeginWrite
    ) -> None:
        """Call `begin` when the turn of this batch comes. `key` is that of its `Install`."""
        job = _Job(begin=begin)
        job.take_over(self._installs, (switch, key))
        for table in _tables(updates, "insert"):
            job.follow(self._deletes, (switch, table))
        for table in _tables(updates, "delete"):
            job.enter(self._deletes, (switch, table))
        self._add(job, scope)

    def await_install(self, scope: Scope, switch: str, key: Hashable) -> None:
        """An `Install` needs no write. But its entries may still be on their way, from another scope."""
        if (switch, key) in self._installs:
            job = _Job()
            job.follow(self._installs, (switch, key))
            self._add(job, scope)

    def _add(self, job: _Job, scope: Scope) -> None:
        for depth in range(len(scope)):
            outer = scope[:depth]
            job.follow(self._latest, outer)
            job.enter(self._inside, outer)
        job.follow(self._inside, scope)
        self._inside.pop(scope, None)
        job.take_over(self._latest, scope)
        self.unfinished += 1
        if not job.awaited:
            self._run(deque([job]))

    def _run(self, ready: deque[_Job]) -> None:
        while ready:
            job = ready.popleft()
            if job.begin:
                job.begin(partial(self._on_landed, job))
            else:
                if job.action:
                    job.action()
                self._finish(job, ready)

    def _on_landed(self, job: _Job) -> None:
        ready: deque[_Job] = deque()
        self._finish(job, ready)
        self._run(ready)

    def _finish(self, job: _Job, ready: deque[_Job]) -> None:
        job.leave_indexes()
        for follower in job.followers:
            follower.awaited -= 1
            if not follower.awaited:
                ready.append(follower)
        self.unfinished -= 1
        if not self.unfinished:
            self._on_idle()


def _tables(updates: Sequence[Update], kind: str) -> set[str | None]:
    """The tables that get an update of this kind. None stands for the multicast groups."""
    return {
        update.entity.table if isinstance(update.entity, Entry) else None
        for update in updates
        if update.kind == kind
    }
