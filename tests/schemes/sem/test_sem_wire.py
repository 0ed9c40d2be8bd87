"""SEM's message format, and bad input."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from p4cast.scenario.model import Join, Leave, Wait
from p4cast.schemes.common.packets import control_frame
from p4cast.schemes.sem import wire
from p4cast.schemes.sem.wire import Kind, Message, SemMessage
from tests.schemes.sem.helpers import FAMILIES, probe, sem_lab
from tests.support.labs import virtual_lab


@FAMILIES
def test_the_scapy_layer_and_the_agents_agree_on_every_byte(family):
    lab = sem_lab(family)
    channel = lab.groups["g"].channel
    router, *leaves = (lab.network.routers[name].address(family) for name in ("R3", "R8", "R9"))
    message = Message(Kind.BRANCH, channel, 7, router, 3, True, 1, 2, tuple(leaves))
    fields = {"build": 1, "port": 3, "number": 7, "router": router, "part": 1, "parts": 2, "leaves": leaves}
    assert bytes(message) == bytes(SemMessage(kind="branch", **channel._asdict(), **fields))
    assert (len(bytes(message)), SemMessage(bytes(message)).leaves) == (60 + 2 * 16, leaves)
    assert wire.decode(bytes(message)) == message


def test_a_base_is_flagged_in_the_byte_build_and_comes_before_the_leaves():
    lab = sem_lab()
    channel, router = lab.groups["g"].channel, lab.network.routers["R3"].ipv4
    message = Message(Kind.BRANCH, channel, 7, router, 3, True, leaves=(router,), base=5)
    fields = {"build": 3, "port": 3, "number": 7, "router": router, "base": 5, "leaves": [router]}
    assert bytes(message) == bytes(SemMessage(kind="branch", **channel._asdict(), **fields))
    assert bytes(message)[60:64] == b"\0\0\0\5"
    assert wire.decode(bytes(message)) == message
    assert wire.decode(bytes(message)[:62]) is None


@given(st.binary(max_size=110))
def test_the_decoder_takes_any_bytes(data):
    if message := wire.decode(data):
        assert wire.decode(bytes(message)) == message


@settings(max_examples=25)
@given(st.data())
def test_routers_survive_any_messages_and_forget_what_is_not_refreshed(data):
    with virtual_lab("sem", "linear:3") as lab:
        lab.do(Join("g", ("h3",)))
        channel = lab.groups["g"].channel
        addresses = st.sampled_from(
            [node.ipv4 for node in (*lab.network.routers.values(), lab.network.hosts["h2"])]
        )
        small = st.integers(0, 3)
        anything = st.builds(
            Message,
            *(st.sampled_from(Kind), st.just(channel), small, addresses, small, st.booleans()),
            *(st.integers(0, 1), st.integers(1, 2), st.lists(addresses, max_size=3).map(tuple), small),
        )
        for payload in data.draw(st.lists(anything.map(bytes) | st.binary(max_size=80), max_size=20)):
            router = lab.network.routers[data.draw(st.sampled_from(["s1", "s2", "s3"]))]
            frame = control_frame(channel.source, router.ipv4, 253, payload)
            lab.plane.on_packet_in(router.name, data.draw(st.sampled_from(list(router.ports))), frame)
        lab.do(Wait(10))
        probe(lab)
        lab.do(Leave("g", ("h3",)))
        lab.do(Wait(10))
        assert lab.state() == {}


@pytest.mark.parametrize("option", ["leaves_per_branch: 0", "drain: 1000", "protocol: 17", "leafs: 3"])
def test_a_bad_option_gets_exit_2_and_its_name(cli, tmp_path, option):
    path = tmp_path / "bad.yaml"
    path.write_text(
        f"topology: linear:3\nscheme: sem\noptions: {{sem: {{{option}}}}}\ngroups: {{g: {{source: h1}}}}"
    )
    outcome = cli("run", path, "--engine", "virtual", "--out", tmp_path)
    assert outcome.status == 2
    assert option.partition(":")[0] in outcome.err
