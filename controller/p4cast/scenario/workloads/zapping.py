"""Zapping: each viewer watches one channel at a time, and changes it after an exponential time."""

from p4cast.scenario.model import Event, GroupSpec, Join, Leave
from p4cast.scenario.workloads.dice import Dice, Weighted, zipf_weights
from p4cast.scenario.workloads.membership import Context, Membership, rounded
from p4cast.scenario.workloads.spec import ZappingSpec


def draw(spec: ZappingSpec, context: Context) -> Membership:
    source, viewers = context.source_and_others(spec.source)
    context.check_events(len(viewers) * (1 + 2 * spec.duration / spec.stay), "lower duration, or raise stay")
    names = [f"ch{number}" for number in range(1, spec.channels + 1)]
    popularity = Weighted(zipf_weights(spec.channels, spec.zipf))
    membership = Membership({name: GroupSpec(source) for name in names}, {name: [] for name in names})
    for viewer in viewers:
        dice = Dice(context.seed, f"zapping {viewer}")
        channel = popularity.choose(dice)
        membership.first_members[names[channel]].append(viewer)
        now = dice.exponential(spec.stay)
        while now < spec.duration and spec.channels > 1:
            membership.changes.append(Event(rounded(now), Leave(names[channel], (viewer,))))
            if dice.uniform() < spec.adjacent:
                channel = (channel + 1) % spec.channels
            else:
                channel = popularity.choose_other(dice, channel)
            membership.changes.append(Event(rounded(now), Join(names[channel], (viewer,))))
            now += dice.exponential(spec.stay)
    return membership
