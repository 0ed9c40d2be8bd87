"""A flash crowd: random hosts join one group, each at a uniformly random time."""

from itertools import islice

from p4cast.files.words import plural
from p4cast.scenario.model import Event, GroupSpec, Join
from p4cast.scenario.workloads.dice import Dice
from p4cast.scenario.workloads.membership import Context, Membership, rounded
from p4cast.scenario.workloads.spec import FlashCrowdSpec

_GROUP = "crowd"


def draw(spec: FlashCrowdSpec, context: Context) -> Membership:
    source, others = context.source_and_others(spec.source)
    members = len(others) if spec.members is None else spec.members
    if members > len(others):
        message = (
            f"{members:,} is too many: the topology has {plural(len(others), 'host')} besides the source"
        )
        raise context.error(message, "members")
    within = min(1, spec.duration / 2) if spec.within is None else spec.within
    if within > spec.duration:
        message = f"{within:g} s is longer than the duration, {spec.duration:g} s; raise the duration"
        raise context.error(message, "within")
    dice = Dice(context.seed, "flash-crowd")
    joins = [
        Event(rounded(dice.uniform() * within), Join(_GROUP, (host,)))
        for host in islice(dice.shuffled(others), members)
    ]
    return Membership({_GROUP: GroupSpec(source)}, changes=joins)
