"""Churn: members arrive as a Poisson process, and each stays for an exponential time.

A group is an Erlang loss system (M/M/N/N), in which the N servers are the hosts other than the source.
An arrival that finds every host a member is blocked. So that blocking does not lower the group's mean size,
the offered load is raised until the carried load is that mean.
"""

import math
from functools import lru_cache

from p4cast.files.words import plural
from p4cast.scenario.model import Event, GroupSpec, Join, Leave
from p4cast.scenario.workloads.dice import Dice, RandomSubset, Weighted, zipf_weights
from p4cast.scenario.workloads.membership import Context, Membership, rounded
from p4cast.scenario.workloads.spec import ChurnSpec

_DEFAULT_MEMBERS = 5


def draw(spec: ChurnSpec, context: Context) -> Membership:
    hosts = context.hosts()
    capacity = len(hosts) - 1
    members = min(_DEFAULT_MEMBERS, capacity / 2) if spec.members is None else spec.members
    if members > capacity:
        message = f"{members:g} is too many: the topology has {plural(capacity, 'host')} besides a source"
        raise context.error(message, "members")
    changes_per_member = 2 * spec.duration / spec.stay
    context.check_events(
        spec.groups * members * (1 + changes_per_member),
        "lower groups, members or duration, or raise stay",
    )
    membership = Membership()
    for number, mean in enumerate(mean_sizes(spec.groups, members, spec.zipf, capacity), 1):
        name = f"g{number}"
        _add_group(membership, name, mean, hosts, spec, Dice(context.seed, f"churn {name}"))
    return membership


def mean_sizes(groups: int, members: float, zipf: float, capacity: int) -> list[float]:
    """Each group's mean size by Zipf's law. What the largest groups cannot hold goes to the others."""
    # A group that is always full could have no churn, so the largest leave one host free on average.
    largest = max(capacity - 1, members)
    weights = zipf_weights(groups, zipf)
    weight_from = [0.0] * (groups + 1)  # the weight of this group and of all after it
    for index in reversed(range(groups)):
        weight_from[index] = weight_from[index + 1] + weights[index]
    sizes = []
    left = groups * members
    for index, weight in enumerate(weights):
        sizes.append(min(largest, left * weight / weight_from[index]))
        left -= sizes[-1]
    return sizes


@lru_cache(maxsize=1)  # groups of one size follow each other
def offered_load(mean: float, capacity: int) -> float:
    """The arrivals per mean stay that give a group this mean size, which is below its capacity."""
    if _largest_likely_size(mean) < capacity:
        return mean
    low, high = mean, 2 * mean
    while _carried_load(high, capacity) < mean:
        high *= 2
    for _ in range(50):
        middle = (low + high) / 2
        if _carried_load(middle, capacity) < mean:
            low = middle
        else:
            high = middle
    return high


def _carried_load(offered: float, capacity: int) -> float:
    blocked = 1.0  # Erlang's B formula, by its recurrence over the number of servers
    for servers in range(1, capacity):
        blocked = offered * blocked / (servers + offered * blocked)
    admitted = capacity / (capacity + offered * blocked)  # the last round, solved for 1 - B
    return offered * admitted


def _largest_likely_size(offered: float) -> int:
    """A Poisson variable of this mean is larger with a chance below 1e-15."""
    return int(offered + 8 * math.sqrt(offered) + 16)


def _steady_size(offered: float, capacity: int, dice: Dice) -> int:
    """A group's size in the steady state, which is Poisson, cut off at the capacity."""
    sizes = range(min(capacity, _largest_likely_size(offered)) + 1)
    logarithms = [size * math.log(offered) - math.lgamma(size + 1) for size in sizes]
    highest = max(logarithms)
    return Weighted([math.exp(logarithm - highest) for logarithm in logarithms]).choose(dice)


def _add_group(
    membership: Membership, name: str, mean: float, hosts: list[str], spec: ChurnSpec, dice: Dice
) -> None:
    capacity = len(hosts) - 1
    source = dice.below(len(hosts))
    membership.groups[name] = GroupSpec(hosts[source])

    def receiver(number: int) -> str:
        """The hosts other than the source, numbered from 0."""
        return hosts[number if number < source else number + 1]

    if math.isclose(mean, capacity):  # every host is a member all the time
        membership.first_members[name] = [receiver(number) for number in range(capacity)]
        return
    if mean <= 0:  # its share is too small for a float
        return
    offered = offered_load(mean, capacity)
    members = RandomSubset(capacity, dice)
    first = [members.add() for _ in range(_steady_size(offered, capacity, dice))]
    membership.first_members[name] = [receiver(number) for number in sorted(first)]

    # Stays are exponential, so every member is as likely as any other to be the next that leaves.
    now = 0.0
    while True:
        arrivals = offered if members.size < capacity else 0  # per mean stay, as are departures
        departures = members.size
        now += dice.exponential(spec.stay / (arrivals + departures))
        if not now < spec.duration:
            return
        step: Join | Leave
        if dice.uniform() * (arrivals + departures) < arrivals:
            step = Join(name, (receiver(members.add()),))
        else:
            step = Leave(name, (receiver(members.remove()),))
        membership.changes.append(Event(rounded(now), step))
