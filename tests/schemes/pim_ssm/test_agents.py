"""One PIM router alone, on a ring of four: events in, effects out."""

import pytest

from p4cast.schemes.common.on_link import link_address
from p4cast.schemes.pim_ssm import wire
from p4cast.schemes.testing import AgentHarness


@pytest.fixture
def router():
    """s2, which has had a Hello from s1 and from s3."""
    router = AgentHarness("pim-ssm", "s2", "ring:4")
    for name in ("s1", "s3"):
        router.receive(wire.hello_frame(router.network.routers[name], "ipv4", 4, 1, False), name)
    return router


def hear(router, neighbour, join):
    """A Join or a Prune for h1's group."""
    sender, upstream = router.network.routers[neighbour], link_address(router.network.routers["s2"], "ipv4")
    channels = [router.group("h1").channel]
    (frame,) = wire.join_prune_frames(sender, upstream, 4, channels, join=join, periodic=False)
    return router.receive(frame, neighbour)


def messages(output):
    return [(sent.to, sent.type) for sent in output.sent if sent.type in ("join", "prune")]


def test_a_join_and_a_prune_each_go_on_towards_the_source(router):
    assert messages(hear(router, "s3", join=True)) == [("s1", "join")]
    (entry,) = router.entries("tib")
    assert (entry.param("incoming"), entry.param("port")) == (router.port_to("s1"), router.port_to("s3"))
    assert messages(hear(router, "s3", join=False)) == [("s1", "prune")]
    assert router.entries("tib") == []


def test_a_join_is_refreshed_upstream_until_it_expires_downstream(router):
    hear(router, "s3", join=True)
    assert router.expiring() == [
        ("PIM adjacency with", "s1"),
        ("PIM adjacency with", "s3"),
        ("Join from", "s3", "for", router.group("h1").channel),
    ]
    assert messages(router.advance(3.4)) == [("s1", "join")] * 3
    router.advance(0.2)
    assert router.entries("tib") == []


def test_a_router_joins_its_new_rpf_neighbour_before_it_prunes_the_old(router):
    host = AgentHarness("pim-ssm", "h2", "ring:4")
    router.receive(host.join(host.group("h1")).sent[0].frame, "h2")
    assert messages(router.reroute(("s1", "s2"))) == [("s3", "join"), ("s1", "prune")]
