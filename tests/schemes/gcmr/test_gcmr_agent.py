"""One GCMR router alone: s2, between s1 and s3. The source is h1."""

import pytest

from p4cast.schemes.effects import Install, Send
from p4cast.schemes.gcmr import wire
from p4cast.schemes.gcmr.algorithm import Distance
from p4cast.schemes.gcmr.states import State
from p4cast.schemes.gcmr.wire import CONNECTED, DOWN, FOUND, Kind, Message
from p4cast.schemes.testing import AgentHarness


@pytest.fixture
def router():
    return AgentHarness("gcmr", "s2", "linear:3")


def channel(router):
    return router.group("h1").channel


def receive(router, neighbour, message):
    sender = {**router.network.routers, **router.network.hosts}[neighbour]
    return router.receive(message.frame(sender, 253), neighbour)


def sent(output):
    return [(frame.to, frame.type) for frame in output.sent]


def start_search(router):
    """h2 joins. Returns the R that s2 sends."""
    output = receive(router, "h2", Message(Kind.JOIN, channel(router)))
    assert sent(output) == [("s1", "request"), ("s3", "request"), ("h2", "keepalive")]
    request, _ = wire.read(output.sent[0].frame, 253)
    return request


def answer(request, cost=None):
    if cost is None:
        return request._replace(kind=Kind.ANSWER)
    return request._replace(kind=Kind.ANSWER, flags=FOUND, bound=Distance(cost, 1))


def keepalive_from_s1(router):
    return receive(router, "s1", Message(Kind.KEEPALIVE, channel(router), DOWN | CONNECTED, routers=(0,)))


def join_through_s1(router):
    request = start_search(router)
    receive(router, "s1", answer(request, cost=1))
    receive(router, "s3", answer(request))
    keepalive_from_s1(router)


def test_a_router_waits_for_all_answers_and_joins_through_the_cheapest(router):
    request = start_search(router)
    assert router.agent.state(channel(router)) is State.LOCAL_SEARCH
    assert sent(receive(router, "s1", answer(request, cost=5))) == []
    assert sent(receive(router, "s3", answer(request, cost=2))) == [("s3", "join")]
    assert router.entries("tib") == []


def test_an_unanswered_r_and_an_unconfirmed_j_are_retransmitted(router):
    request = start_search(router)
    receive(router, "s3", answer(request))
    assert sent(router.advance(0.25)) == [("s1", "request")]
    receive(router, "s1", answer(request, cost=1))
    assert sent(router.advance(0.5)) == [("s1", "join")] * 2
    keepalive_from_s1(router)
    assert router.is_settled()
    assert router.agent.state(channel(router)) is State.JOIN


def test_a_router_on_the_tree_writes_its_entry_before_it_confirms_a_j(router):
    join_through_s1(router)
    output = receive(router, "s3", Message(Kind.JOIN, channel(router)))
    assert [type(effect) for effect in output.effects if isinstance(effect, Install | Send)] == [
        Install,
        Send,
    ]
    assert sent(output) == [("s3", "keepalive")]
    (group,) = router.replications()
    assert {replica.port for replica in group.replicas} == {router.port_to("h2"), router.port_to("s3")}


def test_the_last_d_removes_the_entry_and_goes_upstream(router):
    join_through_s1(router)
    assert sent(receive(router, "h2", Message(Kind.DETACH, channel(router)))) == [("s1", "detach")]
    assert router.entries("tib") == []


def test_a_router_that_misses_its_upstream_s_for_a_hold_time_enters_fail_and_keeps_its_entry(router):
    join_through_s1(router)
    assert {timer.state for timer in router.timers.values() if timer.kind == "expiry"} == {
        ("branch from", "s1", "for", channel(router)),
        ("branch to", "h2", "for", channel(router)),
    }
    assert router.advance(3.4).counts == []
    receive(router, "h2", Message(Kind.KEEPALIVE, channel(router)))
    assert router.advance(0.2).counts == ["upstream_silent"]
    assert router.agent.state(channel(router)) is State.FAIL
    assert len(router.entries("tib")) == 1
