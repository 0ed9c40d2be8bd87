"""A receiver and a source, each alone: events in, effects out."""

from p4cast.schemes.effects import Changed, SendDatagram
from p4cast.schemes.testing import AgentHarness


def agent(node):
    return AgentHarness("unicast", node, "linear:2")


def test_a_receiver_retransmits_its_join_until_the_ack_and_then_refreshes_it():
    receiver = agent("h2")
    (join,) = receiver.join(receiver.group("h1")).sent
    assert [(sent.type, sent.periodic) for sent in receiver.advance(0.25).sent] == [("join", False)]
    (ack,) = agent("h1").receive(join.frame).sent
    receiver.receive(ack.frame)
    assert receiver.is_settled()
    assert [(sent.type, sent.periodic) for sent in receiver.advance(2).sent] == [("join", True)] * 2


def test_a_source_sends_to_a_subscriber_from_its_join_until_that_expires():
    source = agent("h1")
    group, h2 = source.group("h1"), source.network.hosts["h2"].ipv4
    assert source.data(group, b"early").effects == []
    (join,) = agent("h2").join(group).sent
    assert source.receive(join.frame).of(Changed) == [Changed()]
    assert source.data(group, b"hello").effects == [SendDatagram(group.port, h2, group.port, b"hello")]
    assert source.advance(3.5).effects == [Changed()]
    assert source.data(group, b"late").effects == []


def test_a_join_that_arrives_after_a_later_leave_changes_nothing():
    source, receiver = agent("h1"), agent("h2")
    group = source.group("h1")
    (join,), (leave,) = receiver.join(group).sent, receiver.leave(group).sent
    source.receive(leave.frame)
    assert source.receive(join.frame).effects == []
    assert source.expiring() == []
