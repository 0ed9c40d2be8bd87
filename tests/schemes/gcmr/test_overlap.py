"""Joins and leaves that come closer together than their messages take."""

import pytest

from p4cast.engines.virtual import VirtualEngine
from p4cast.lab.lab import Lab
from p4cast.schemes.gcmr.wire import DOWN, Kind
from tests.schemes.gcmr.helpers import hosts, messages, timeline, tree
from tests.support.labs import problems, record


@pytest.mark.parametrize(
    ("links", "refusals", "branch"),
    [
        ("1-2:1:1 2-4:1:20", ["s2>s4"], {"1>2", "2>4"}),
        ("1-2:1:1 2-3:1:10 3-4:1:10", ["s2>s3", "s3>s4"], {"1>2", "2>3", "3>4"}),
    ],
)
def test_a_j_to_a_router_that_has_just_left_is_refused_and_the_search_starts_again(links, refusals, branch):
    """s4's R reaches s2 after 20 ms, and its J after 60 ms. In between, s2's only member leaves."""
    events = [(0, "join", hosts(4)), (0.04, "leave", hosts(2))]
    with Lab(timeline(links, (2,), events, rate=20, packets=40), VirtualEngine) as lab:
        frames = record(lab)
        for step in lab.scenario.steps:
            lab.do(step)
        assert problems(lab.result()) == []
        sent = messages(lab, frames)
        assert [link for link, one in sent if one.kind == Kind.DETACH and one.flags & DOWN] == refusals
        assert tree(lab) == branch
