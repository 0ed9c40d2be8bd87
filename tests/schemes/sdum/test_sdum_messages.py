"""The wire format, authentication, and what agents make of bytes that are not what they expect."""

import hashlib
import hmac
from ipaddress import ip_address

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from p4cast.scenario.model import Join, Leave, SendStep, Wait
from p4cast.schemes import effects
from p4cast.schemes.agent import Channel
from p4cast.schemes.common.packets import control_frame, datagram_in
from p4cast.schemes.sdum import wire
from p4cast.schemes.sdum.wire import Endpoint, Kind, Message, SdumEndpoint, SdumMessage
from tests.support.labs import copies, problems, record, virtual_lab

SOURCE, GROUP, RECEIVER = map(ip_address, ("2001:db8::2", "ff3e::8000:1", "2001:db8:1::2"))


def test_the_scapy_layer_and_the_agents_agree_on_every_byte():
    message = Message(
        Kind.UPDATE, Channel(SOURCE, GROUP), 1, 2, b"12345678", 3, 4, 5, 6, (Endpoint(RECEIVER, 7),)
    )
    data = message.signed("key", SOURCE)
    proof = hmac.new(b"key", SOURCE.packed + data[:16] + data[32:], hashlib.sha256).digest()[:16]
    numbers = {"port": 1, "sequence": 2, "edition": 3, "plan": 4, "part": 5, "parts": 6}
    endpoints = [SdumEndpoint(address=RECEIVER, port=7)]
    layer = SdumMessage(
        kind="update",
        nonce=b"12345678",
        proof=proof,
        source=SOURCE,
        group=GROUP,
        endpoints=endpoints,
        **numbers,
    )
    assert (bytes(layer), len(data)) == (data, 76 + 18)
    assert SdumMessage(data).endpoints[0].address == RECEIVER
    assert wire.decode(data) == message


def test_a_receiver_with_a_wrong_key_gets_nothing_and_the_user_is_told():
    with virtual_lab("sdum", options={"receiver_key": "sesame", "keys": {"h3": "barley"}}) as lab:
        lab.do(Join("g", ("h2", "h3")))
        lab.do(Wait(2))
        lab.do(SendStep("g", packets=5))
        result = lab.finish()
    assert (result.sends[0].received, result.state) == ({"h2": 5, "h3": 0}, {})
    assert result.counters == {"h1": {"refused": 1}}
    assert [note.partition(" for ")[0] for note in result.notes] == ["h3: the source refused this host"]


def test_a_source_with_a_wrong_key_gets_no_rules_and_has_to_send_every_stream_itself():
    with virtual_lab("sdum", options={"keys": {"h1": "barley"}}) as lab:
        lab.do(Join("g", ("h2", "h3")))
        lab.do(SendStep("g", packets=5))
        result = lab.finish()
    assert problems(result) == []
    assert (copies(result.sends[0])["h1>s1"], result.control.writes) == (10, 0)
    assert [note.partition(" for ")[0] for note in result.notes] == ["h1: the controller refused this host"]


def test_messages_that_are_repeated_long_after_change_nothing():
    with virtual_lab("sdum", "linear:4") as lab:
        frames = record(lab)
        lab.do(Join("g", ("h2", "h3", "h4")))
        lab.do(Leave("g", ("h2", "h3")))
        lab.do(Join("g", ("h3",)))
        writes = lab.plane.writes
        for hop, frame in list(frames):
            sender, target = hop.split(">")
            if sender in lab.network.hosts:
                lab.plane.do(sender, [effects.Send(frame)])
            elif target in lab.network.hosts:
                lab.plane.on_host_packet(target, frame)
        lab.do(SendStep("g", packets=20, rate=100))
        assert (problems(lab.result()), lab.plane.writes) == ([], writes)


def test_a_key_alone_does_not_let_a_host_speak_for_another():
    with virtual_lab("sdum") as lab:
        frames = record(lab)
        lab.do(Join("g", ("h2", "h3")))
        h1, h2 = lab.network.hosts["h1"].ipv4, lab.network.hosts["h2"].ipv4
        own = [wire.decode(datagram_in(frame).payload) for hop, frame in frames if hop == "h3>s3"][-1]
        forged = own._replace(kind=Kind.LEAVE, sequence=1000).signed("receiver", h2)
        lab.plane.do("h3", [effects.Send(control_frame(h2, h1, 253, forged))])
        lab.do(SendStep("g", packets=20, rate=100))
        assert problems(lab.result()) == []


def test_a_source_ignores_a_plan_that_the_controller_did_not_sign():
    with virtual_lab("sdum") as lab:
        frames = record(lab)
        lab.do(Join("g", ("h2", "h3")))
        real = [wire.read(frame, 253) for hop, frame in frames if hop == "s1>h1"][-1]
        assert real.message.kind == Kind.PLAN
        forged = real.message._replace(plan=1000, endpoints=()).signed("barley", real.addressee)
        lab.plane.on_host_packet("h1", control_frame(real.sender, real.addressee, 253, forged))
        lab.do(SendStep("g", packets=5))
        assert problems(lab.result()) == []


@given(st.binary(max_size=130))
def test_the_decoder_takes_any_bytes(data):
    if message := wire.decode(data):
        assert wire.decode(message.signed("key", SOURCE)) == message


@pytest.fixture(scope="module")
def running():
    with virtual_lab("sdum", "linear:4", options={"legacy": ["s1"]}) as lab:
        frames = record(lab)
        lab.do(Join("g", ("h2", "h3", "h4")))
        lab.do(Leave("g", ("h2",)))
        yield lab, list(dict.fromkeys(frame for _, frame in frames))


@settings(max_examples=150)
@given(st.data())
def test_damaged_messages_disturb_no_agent(running, data):
    lab, frames = running
    frame = bytearray(data.draw(st.sampled_from(frames)))
    for _ in range(data.draw(st.integers(1, 3))):
        frame[data.draw(st.integers(0, len(frame) - 1))] = data.draw(st.integers(0, 255))
    damaged = bytes(frame[: data.draw(st.sampled_from([None, None, None, 20, 60, 100]))])
    lab.plane.on_packet_in("s2", 2, damaged)
    for host in lab.network.hosts:
        lab.plane.on_host_packet(host, damaged)
    lab.settle()
    assert lab.state() == {"g": {"s3": {"fork": 1}}}
