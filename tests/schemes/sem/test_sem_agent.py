"""One SEM router alone: s2, which has the source's router s1 above it, and s3 and s4 below it."""

import pytest

from p4cast.schemes.common.packets import control_frame, datagram_in
from p4cast.schemes.sem import wire
from p4cast.schemes.sem.wire import Kind, Message
from p4cast.schemes.testing import AgentHarness

STAR = {"switches": ["s1", "s2", "s3", "s4"], "links": [["s1", "s2"], ["s2", "s3"], ["s2", "s4"]]}
GENERATION = 7


@pytest.fixture
def router():
    return AgentHarness("sem", "s2", STAR)


def address(router, name):
    return router.network.routers[name].ipv4


def receive(router, neighbour, kind, port, generation=GENERATION, **fields):
    sender = address(router, neighbour)
    message = Message(kind, router.group("h1").channel, generation, sender, port, **fields)
    return router.receive(control_frame(sender, address(router, "s2"), 253, bytes(message)), neighbour)


def branch(router, *leaves, build=True):
    leaves = tuple(address(router, leaf) for leaf in leaves)
    return receive(router, "s1", Kind.BRANCH, port=2, build=build, leaves=leaves)


def from_below(router, neighbour, kind):
    return receive(router, neighbour, kind, router.port_to(neighbour))


def build(router):
    branch(router, "s3", "s4")
    from_below(router, "s3", Kind.PREVIOUS_BRANCH)
    from_below(router, "s4", Kind.PREVIOUS_BRANCH)


def sem_messages(output):
    return [wire.decode(datagram_in(sent.frame).payload) for sent in output.sent if sent.type != "query"]


def test_a_router_that_does_not_branch_forwards_a_branch_and_keeps_nothing(router):
    output = branch(router, "s3")
    assert [sent.to for sent in output.sent] == ["s3"]
    assert sem_messages(output)[0].router == address(router, "s1")
    assert router.agent.mft == {}


def test_a_branching_router_divides_the_list_and_answers_when_all_below_it_have(router):
    output = branch(router, "s3", "s4")
    assert [(message.router, message.leaves) for message in sem_messages(output)] == [
        (address(router, "s2"), (address(router, "s3"),)),
        (address(router, "s2"), (address(router, "s4"),)),
    ]
    assert from_below(router, "s3", Kind.PREVIOUS_BRANCH).types == []
    assert router.entries("mft") == []
    assert from_below(router, "s4", Kind.PREVIOUS_BRANCH).types == ["previous_branch"]
    assert len(router.entries("mft")) == 1


def test_a_router_sends_leave_for_a_next_router_whose_alive_is_missing(router):
    build(router)
    router.advance(3)
    branch(router, "s3", "s4", build=False)
    from_below(router, "s3", Kind.ALIVE)
    output = router.advance(0.6)
    assert output.counts == ["alive_missed"]
    assert [(message.kind, message.router) for message in sem_messages(output)] == [
        (Kind.LEAVE, address(router, "s4"))
    ]


@pytest.mark.parametrize("generation", [0, 2**31])
def test_a_generation_that_cannot_be_a_priority_makes_no_entry(router, generation):
    own = (address(router, "s2"),)
    assert receive(router, "s1", Kind.BRANCH, 2, generation, build=True, leaves=own).effects == []


def test_an_entry_that_no_branch_refreshes_expires(router):
    build(router)
    channel = router.group("h1").channel
    assert {timer.state for timer in router.timers.values() if timer.kind == "expiry"} == {
        ("MFT entry for", channel),
        ("branch to", address(router, "s3"), "for", channel),
        ("branch to", address(router, "s4"), "for", channel),
    }
    router.advance(3.4)
    assert len(router.entries("mft")) == 1
    router.advance(0.2)
    assert router.entries("mft") == []


def test_retire_removes_the_entry_goes_on_down_and_shuts_out_a_late_branch(router):
    build(router)
    assert receive(router, "s1", Kind.RETIRE, port=0, generation=GENERATION + 1).types == ["retire"] * 2
    assert router.entries("mft") == []
    assert branch(router, "s3", "s4").effects == []
