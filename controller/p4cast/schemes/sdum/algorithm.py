"""§4.2's greedy tree, and Table 1's lists. It knows nothing of messages or tables, and works on any graph."""

from collections.abc import Callable, Container, Hashable, Sequence, Set
from copy import copy
from math import inf
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

SwitchT = TypeVar("SwitchT", bound=Hashable)
ReceiverT = TypeVar("ReceiverT", bound=Hashable)


class Paths(Protocol[SwitchT]):
    """The unicast routes. In `distance`, `a` is always a receiver's switch or the source's."""

    def distance(self, a: SwitchT, b: SwitchT, /) -> float: ...

    def path(self, a: SwitchT, b: SwitchT, /) -> Sequence[SwitchT]: ...


class Branch(NamedTuple, Generic[SwitchT, ReceiverT]):
    """The stream that is addressed to one receiver."""

    parent: ReceiverT | None  # the receiver whose stream is copied; None if the source sends this one
    path: tuple[SwitchT, ...]  # from the fork, or the source's switch; empty when there is no route


class ForkTree(Generic[SwitchT, ReceiverT]):
    """One group's tree. A *fork* is a switch that copies one receiver's stream for another receiver.

    `legacy` routers cannot fork. `fits(switch, receivers)` says whether a switch has room for this group's
    rules for all those receivers. `is_steady(a, b)` says whether the route from `a` to `b` will stay as it
    is. No new copy takes a route that will not, and no stream on such a route is copied.
    """

    def __init__(
        self,
        source: SwitchT,
        paths: Paths[SwitchT],
        legacy: Container[SwitchT] = (),
        fits: Callable[[SwitchT, Set[ReceiverT]], bool] = lambda switch, receivers: True,
        is_steady: Callable[[SwitchT, SwitchT], bool] = lambda a, b: True,
    ) -> None:
        self._source, self._paths, self._legacy, self._fits = source, paths, legacy, fits
        self._is_steady = is_steady
        # Table 1's lists
        self.rl: dict[ReceiverT, SwitchT] = {}  # each receiver's switch, in the order of joining
        self.ofsl: dict[SwitchT, ReceiverT] = {}  # the switches that may fork, each with the stream it sees
        self.fofs: dict[ReceiverT, SwitchT] = {}  # each receiver's fork switch
        self.eofs: set[SwitchT] = set()  # switches on the tree that turned out to be full
        self.branches: dict[ReceiverT, Branch[SwitchT, ReceiverT]] = {}  # parents come before children

    def direct(self) -> list[ReceiverT]:
        """The receivers that the source sends to: the first one, and any for which no switch could fork."""
        return [receiver for receiver, branch in self.branches.items() if branch.parent is None]

    def copies_at_risk(self) -> set[ReceiverT]:
        """The receivers that get copies of a stream whose route is about to change."""
        parents = {branch.parent for branch in self.branches.values()}
        unsteady = {parent for parent in parents if parent is not None and not self._can_be_copied(parent)}
        if not unsteady:
            return set()
        return {receiver for receiver, branch in self.branches.items() if branch.parent in unsteady}

    def forks_that_differ_from(self, other: Self) -> set[SwitchT]:
        """The forks at which the two trees make different copies, or send a copied stream another way."""
        if other is self:
            return set()
        ours, theirs = self.branches, other.branches
        differing = {receiver for receiver, branch in ours.items() if theirs.get(receiver) != branch}
        differing |= set(theirs) - set(ours)
        forks = {tree.fofs[r] for tree in (self, other) for r in differing if r in tree.fofs}
        if moved := {receiver for receiver in differing if receiver in ours and receiver in theirs}:
            forks.update(branch.path[0] for branch in ours.values() if branch.parent in moved)
        return forks

    def copy(self) -> Self:
        other = copy(self)
        other.rl, other.ofsl, other.fofs = dict(self.rl), dict(self.ofsl), dict(self.fofs)
        other.eofs, other.branches = set(self.eofs), dict(self.branches)
        return other

    def join(self, receiver: ReceiverT, switch: SwitchT) -> None:
        """Algorithm 1."""
        self.rl[receiver] = switch
        fork = self._choose_fork(receiver, switch)
        if fork is None:
            self._add(receiver, Branch(None, tuple(self._paths.path(self._source, switch))))
        else:
            self._add(receiver, Branch(self.ofsl[fork], tuple(self._paths.path(fork, switch))))

    def leave(self, *receivers: ReceiverT) -> None:
        """Algorithm 2: prune these receivers' branches, and find new forks for the receivers that got copies
        of their streams. If the first receiver leaves, the next one becomes the first. The copies that are
        at risk get new forks too."""
        cut, branches = set(receivers) | self.copies_at_risk(), self.branches
        self.branches, self.ofsl, self.fofs, self.eofs = {}, {}, {}, set()
        for receiver, branch in branches.items():
            if receiver in cut or branch.parent in cut:
                cut.add(receiver)
            else:
                self._add(receiver, branch)
        for receiver in receivers:
            del self.rl[receiver]
        for receiver, switch in list(self.rl.items()):
            if receiver in cut:
                self.join(receiver, switch)

    def _choose_fork(self, receiver: ReceiverT, switch: SwitchT) -> SwitchT | None:
        """The switch nearest to the receiver (equation 1) that has room. A tie goes to the switch nearest to
        the source (equation 2), and then to the one that has been on the tree longest."""
        distance = self._paths.distance
        ranks = {ofs: (distance(switch, ofs), distance(self._source, ofs)) for ofs in self.ofsl}
        for ofs in sorted(ranks, key=lambda ofs: ranks[ofs]):
            if ranks[ofs][0] == inf:  # this switch and all later ones are out of reach
                break
            if not (self._is_steady(ofs, switch) and self._can_be_copied(self.ofsl[ofs])):
                continue
            if self._fits(ofs, {receiver, *(other for other, fork in self.fofs.items() if fork == ofs)}):
                self.eofs.discard(ofs)
                return ofs
            self.eofs.add(ofs)
        return None

    def _can_be_copied(self, receiver: ReceiverT) -> bool:
        path = self.branches[receiver].path
        return bool(path) and self._is_steady(path[0], path[-1])

    def _add(self, receiver: ReceiverT, branch: Branch[SwitchT, ReceiverT]) -> None:
        self.branches[receiver] = branch
        switches = branch.path
        if branch.parent is not None:
            self.fofs[receiver] = branch.path[0]
            # The fork makes the copy after its table look-up, so it cannot copy that copy again.
            switches = branch.path[1:]
        if not self._can_be_copied(receiver):
            return
        for switch in switches:
            if switch not in self._legacy:
                self.ofsl.setdefault(switch, receiver)
