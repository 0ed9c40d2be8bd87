"""A switch's state is counted from the entries that changed, and equals a count of all entries."""

from collections import Counter

import pytest

from p4cast.lab.state import SwitchState
from p4cast.runtime.entities import entry
from p4cast.scenario.model import Join, Leave
from p4cast.schemes.pim_ssm import PimSsm
from p4cast.schemes.sdum import Sdum
from tests.schemes.source_multicast.rig import FORK
from tests.support.labs import virtual_lab

GROUPS = {"g": {"source": "h1"}, "f": {"source": "h1"}, "e": {"source": "a"}}
STEPS = [
    Join("g", ("a", "b", "near")),
    Join("f", ("a", "b", "side")),
    Join("e", ("b", "h1", "near")),
    Leave("g", ("a", "b")),
    Leave("e", ("b", "h1", "near")),
]


def counted_from_all_entries(lab):
    state = {}
    for switch in lab.network.routers:
        entries = [
            each for table in lab.scheme.state_tables for each in lab.engine.switch(switch).entries(table)
        ]
        for group in lab.groups.values():
            if kinds := +Counter(lab.scheme.state(group, entries)):
                state.setdefault(group.name, {})[switch] = kinds
    return state


@pytest.mark.parametrize("scheme", ["source-multicast", "ahhm", "sdum", "sem", "gcmr", "bier", "pim-ssm"])
def test_the_keys_of_a_scheme_lose_no_entry(scheme):
    with virtual_lab(scheme, FORK, groups=GROUPS) as lab:
        for step in STEPS:
            lab.do(step)
            assert lab.state() == counted_from_all_entries(lab) != {}
        result = lab.finish()
    total = sum((Counter(kinds) for held in result.state.values() for kinds in held.values()), Counter())
    assert +Counter({kind: counts[-1] for kind, counts in result.series.state.items()}) == total


class CountsEveryEntry(PimSsm):
    def state(self, group, entries):
        return Counter(each.table for each in entries)


def test_an_entry_without_a_key_is_shown_to_every_group():
    with virtual_lab("pim-ssm", FORK, groups=GROUPS) as lab:
        scheme, g, f = CountsEveryEntry(lab.scheme.options), lab.groups["g"], lab.groups["f"]
    own = entry("tib", {"source": int(g.channel.source), "group": int(g.channel.group)}, "tib_discard")
    shared = entry("other", {"port": 1}, "drop")
    held = SwitchState(scheme, {scheme.group_key(group): [group] for group in (g, f)})

    held.update([own, shared])
    assert (held.of(g), held.of(f)) == ({"other": 1, "tib": 1}, {"other": 1})
    assert held.total() == {"other": 2, "tib": 1}
    held.update([own])
    assert (held.of(g), held.of(f), held.total()) == ({"tib": 1}, {}, {"tib": 1})


class SdumWithATable(Sdum):
    def state(self, group, entries):
        return Counter(each.table for each in entries)


def test_sdum_hides_no_entry_of_a_subclass_that_also_has_a_port():
    with virtual_lab("sdum", FORK, groups=GROUPS) as lab:
        scheme, g = SdumWithATable(lab.scheme.options), lab.groups["g"]
    held = SwitchState(scheme, {scheme.group_key(g): [g]})

    held.update([entry("mirror", {"copy": 1}, "forward", port=3)])
    assert held.of(g) == {"mirror": 1}
