"""The SCR, an ACR and a sender, each alone: events in, effects out."""

from ipaddress import IPv6Address

import pytest

from p4cast.schemes.source_multicast.addresses import Part
from p4cast.schemes.source_multicast.message import Codec, Message
from p4cast.schemes.source_multicast.sids import NOTIFICATION_SEQ, REMOVAL_SEQ, SM_START, Op, identifier
from p4cast.schemes.testing import AgentHarness

CODEC = Codec(SM_START)
S2, S3 = 0b010, 0b100  # their bits on linear:3
MARK = 7


def agent(node):
    return AgentHarness("source-multicast", node, "linear:3")


def session(harness):
    return identifier(harness.network.hosts["h1"].mac, 5001, 5001)


def operation(harness, op, seq, *receivers, **fields):
    """An operation of h1's, with a hold time of 3.5 s."""
    hosts = harness.network.hosts
    part = Part(tuple(hosts[name].ipv6 for name in receivers), len(receivers), len(receivers))
    message = Message(op, session(harness), seq, hold_ms=3500, part=part, **fields)
    return CODEC.frame(hosts["h1"].ipv6, IPv6Address(session(harness)), message)


def from_router(harness, router, op, seq, **fields):
    routers = harness.network.routers
    message = Message(op, session(harness), seq, **fields)
    return CODEC.frame(routers[router].ipv6, routers[harness.node].ipv6, message)


def bit_string(scr):
    (status,) = scr.entries("scr_status")
    return status.param("bits")


@pytest.fixture
def scr():
    scr = agent("s1")
    output = scr.receive(operation(scr, Op.NOTIFICATION, NOTIFICATION_SEQ, "h2", "h3"), "h1")
    assert output.types == ["notification"]
    return scr


def mark_of(scr):
    return scr.entries("sm_mark")[0].param("mark")


def test_the_scr_acknowledges_a_notification_when_every_acr_has_with_the_right_mark(scr):
    def ack(router, bits, mark):
        return scr.receive(from_router(scr, router, Op.ACK, NOTIFICATION_SEQ, bits=bits, mark=mark), "s2")

    assert bit_string(scr) == S2 | S3
    assert ack("s2", S2, mark_of(scr)).sent == []
    forged = ack("s3", S3, mark_of(scr) ^ 1)
    assert (forged.sent, forged.counts) == ([], ["wrong_mark"])
    (answer,) = ack("s3", S3, mark_of(scr)).sent
    assert (answer.type, CODEC.read(answer.frame).destination) == ("ack", scr.network.hosts["h1"].ipv6)


def test_the_scr_clears_a_bit_only_when_its_acr_has_no_receiver_and_asks(scr):
    removal = from_router(scr, "s3", Op.ACR_REMOVAL, REMOVAL_SEQ, mark=mark_of(scr))
    assert scr.receive(removal, "s2").types == ["ack"]
    assert bit_string(scr) == S2 | S3
    scr.receive(operation(scr, Op.DELETION, 0, "h3", bits=S2 | S3), "h1")
    assert bit_string(scr) == S2 | S3
    scr.receive(removal, "s2")
    assert bit_string(scr) == S2


def test_the_scr_names_the_receiver_and_then_the_session_that_will_expire(scr):
    h1, _, h3 = (host.ipv6 for host in scr.network.hosts.values())
    scr.advance(2)
    scr.receive(operation(scr, Op.REFRESH, NOTIFICATION_SEQ, "h2", bits=S2 | S3), "h1")
    assert scr.expiring() == [("receiver", h3, "in the", "session of", h1, "to port 5001")]
    scr.advance(2)
    assert bit_string(scr) == S2
    assert scr.expiring() == [("session of", h1, "to port 5001")]
    assert scr.advance(2).counts == ["expired"]
    assert (scr.entries("scr_status"), scr.timers) == ([], {})


def test_an_acr_whose_last_receiver_is_deleted_asks_to_be_removed_until_it_is_answered():
    acr = agent("s3")
    notification = operation(acr, Op.NOTIFICATION, NOTIFICATION_SEQ, "h2", "h3", bits=S3, mark=MARK)
    (ack,) = acr.receive(notification, "s2").sent
    assert CODEC.read(ack.frame).message.bits == S3
    assert [entry.key("port") for entry in acr.entries("d_fib")] == [acr.port_to("h3")]

    deletion = operation(acr, Op.DELETION, 0, "h3", bits=S3, mark=MARK)
    assert acr.receive(deletion, "s2").types == ["acr_removal", "ack"]
    assert (acr.entries("d_fib"), len(acr.entries("acr_status"))) == ([], 1)
    assert acr.advance(0.25).types == ["acr_removal"]
    acr.receive(from_router(acr, "s1", Op.ACK, REMOVAL_SEQ, mark=MARK), "s2")
    assert (acr.entries("acr_status"), acr.advance(10).sent) == ([], [])


def test_a_sender_deletes_a_receiver_that_answers_no_inquiry():
    sender = agent("h1")
    assert sender.add(sender.group("h1"), "h2").types == ["notification"]
    assert "deletion" not in sender.advance(3.4).types
    output = sender.advance(0.2)
    assert (output.counts, "deletion" in output.types) == (["receiver_lost"], True)
