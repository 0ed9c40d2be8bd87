"""What `Scheme.timer_problem` is given and returns, and the arithmetic that several schemes share.

A run is refused for such a problem, so a scheme reports only what is certain to happen.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

from p4cast.schemes.common.repeat import QUICK_TRIES
from p4cast.schemes.options import Options
from p4cast.topology.network import Network

_MAX_TIME_PER_SWITCH = 0.006  # seconds that a switch's table writes may add to a round trip


@dataclass(frozen=True)
class MemberPath:
    """The way from a group's source to one member."""

    network: Network
    source: str
    member: str
    switches: tuple[str, ...]
    ends_at_hosts: bool = True

    def between_routers(self) -> "MemberPath":
        """The path without the two hosts' links, for messages that only routers exchange."""
        return replace(self, ends_at_hosts=False)

    @property
    def nodes(self) -> tuple[str, ...]:
        return (self.source, *self.switches, self.member) if self.ends_at_hosts else self.switches

    @cached_property
    def host_link_delays(self) -> list[float]:
        uplinks = (self.network.uplink(host) for host in (self.source, self.member))
        return [self.network.shaping(hop).delay or 0 for hop in uplinks]

    @cached_property
    def link_delays(self) -> list[float]:
        """One way, in seconds, and from the source's end on. A link that gives no delay counts as 0."""
        hops = (self.network.routers[a].port_to(b).hop for a, b in pairwise(self.switches))
        delays = [self.network.shaping(hop).delay or 0 for hop in hops]
        at_source, at_member = self.host_link_delays
        return [at_source, *delays, at_member] if self.ends_at_hosts else delays

    @property
    def round_trip(self) -> float:
        return 2 * sum(self.link_delays)

    @property
    def longest_round_trip(self) -> float:
        """The round trip with the time that the switches may need for their writes."""
        return self.round_trip + _MAX_TIME_PER_SWITCH * len(self.switches)


class TimerProblem(NamedTuple):
    """Soft state that expires on a path, although nothing fails and no message is lost."""

    path: MemberPath
    effect: str  # for the user, such as "the subscription expires before its first refresh"
    # "join": the join never completes. "once": packets are lost once, soon after the join. "recurring":
    # packets are lost again and again.
    when: Literal["join", "once", "recurring"]
    outage: float = math.inf  # seconds without delivery each time. A slow stream may miss a short outage
    starts_after: float = 0  # for "once": seconds from the end of the join to the outage
    option: str = "hold"  # the option that is too short


def last_transmission(options: Options, round_trip: float) -> float:
    """When `repeat` sends its last copy before the answer to the first copy arrives."""
    first_periodic = QUICK_TRIES * options.retry
    if round_trip < first_periodic:
        return round_trip // options.retry * options.retry
    return first_periodic + (round_trip - first_periodic) // options.refresh * options.refresh


def gap_before_first_refresh(options: Options, path: MemberPath) -> float:
    """The time between the last copy that `repeat` sends and the first refresh of `refresh_after_ack`.

    Where one more copy may be sent while the switches write, the gap may be only `refresh`.
    """
    last_copy = last_transmission(options, path.round_trip)
    if last_transmission(options, path.longest_round_trip) > last_copy:
        return options.refresh
    return path.round_trip + options.refresh - last_copy


def subscription_problem(
    options: Options, path: MemberPath, hold: float, each_answer_restarts_refresh: bool = False
) -> TimerProblem | None:
    """For a member that repeats a request to the source's end of the path, and refreshes it once answered."""
    last_copy = last_transmission(options, path.round_trip)
    last_triggered_copy = min(last_copy, (QUICK_TRIES - 1) * options.retry)
    gap = gap_before_first_refresh(options, path)
    if each_answer_restarts_refresh and options.retry < options.refresh:
        gap += last_triggered_copy
    # Both times count from the first copy. After the last answer, the join may wait for two more links.
    expires = last_copy + path.round_trip / 2 + hold
    slowest_link = max(path.link_delays + path.host_link_delays)
    join_ends = last_triggered_copy + path.longest_round_trip + 2 * slowest_link
    if gap <= hold or expires <= join_ends:  # state that expires during the join is restored as part of it
        return None
    effect = "the subscription expires before its first refresh arrives"
    return TimerProblem(path, effect, "once", outage=gap - hold, starts_after=expires - join_ends)
