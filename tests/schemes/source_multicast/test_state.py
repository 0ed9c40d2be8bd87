"""Counting the state of many sessions in one pass over a switch's entries."""

from p4cast.scenario.model import Join
from p4cast.schemes.base import Scheme
from tests.schemes.source_multicast.rig import FORK, SCHEME
from tests.support.labs import virtual_lab


def test_total_state_is_the_sum_of_the_state_of_the_groups_that_are_asked_about():
    sources = {"g": {"source": "h1"}, "f": {"source": "h1", "family": "ipv4"}, "e": {"source": "a"}}
    with virtual_lab(SCHEME, FORK, groups=sources) as lab:
        for step in Join("g", ("a", "b", "near")), Join("f", ("a", "side")), Join("e", ("b", "h1")):
            lab.do(step)
        scheme, groups = lab.scheme, list(lab.groups.values())
        held = {
            name: [entry for table in scheme.state_tables for entry in lab.engine.switch(name).entries(table)]
            for name in lab.network.routers
        }
    assert scheme.total_state(groups, held["s4"]) == {"status_tuple": 4, "d_fib": 4}
    for entries in held.values():
        for asked in groups, groups[:1], groups[1:], []:
            assert scheme.total_state(asked, entries) == Scheme.total_state(scheme, asked, entries)
