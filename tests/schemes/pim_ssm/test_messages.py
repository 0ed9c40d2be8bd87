"""Our messages as tshark reads them, and scapy's as our routers do."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.contrib.pim import (
    PIMv2GroupAddrs,
    PIMv2Hdr,
    PIMv2Hello,
    PIMv2HelloHoldtime,
    PIMv2JoinAddrs,
    PIMv2JoinPrune,
    PIMv2PruneAddrs,
)
from scapy.layers.inet import IP

from p4cast.scenario.model import Join, Leave, SendStep, Wait
from p4cast.schemes.agent import Channel
from p4cast.schemes.common.on_link import link_address, with_checksum
from p4cast.schemes.common.packets import control_frame, datagram_in, marked_frame
from p4cast.schemes.pim_ssm import wire
from tests.support.labs import record, virtual_lab
from tests.support.tshark import decode, needs_tshark

FIELDS = ("pim.version", "pim.type", "pim.cksum.status", "pim.holdtime", "pim.numjoins", "pim.numprunes")


@needs_tshark
@pytest.mark.parametrize(
    ("family", "fields", "expected"),
    [
        (
            "ipv4",
            ("ip.dst", "ip.ttl", "pim.upstream_neighbor", "pim.group", "pim.source"),
            ["224.0.0.13", "1", "198.18.0.1", "232.1.0.1", "198.18.0.2"],
        ),
        (
            "ipv6",
            ("ipv6.dst", "ipv6.hlim", "pim.upstream_neighbor_ip6", "pim.group_ip6", "pim.source_ip6"),
            ["ff02::d", "1", "fe80::1:ff:fe00:1", "ff3e::8000:1", "2001:db8:1::2"],
        ),
    ],
)
def test_tshark_reads_hello_join_and_prune_with_good_checksums(family, fields, expected):
    with virtual_lab("pim-ssm", "linear:2", groups={"g": {"source": "h1", "family": family}}) as lab:
        frames = record(lab)
        for step in (Wait(1.1), Join("g", ("h2",)), Leave("g", ("h2",))):
            lab.do(step)
    sent = [frame for link, frame in frames if link == "s2>s1"]
    decoded = decode(sent, *FIELDS, *fields, "pim.source_addr.flags", "_ws.malformed", "pim.optiontype")
    hello, join, prune = (message for message in decoded if message[fields[0]])
    assert [[message[field] for field in FIELDS] for message in (hello, join, prune)] == [
        ["2", "0", "1", "4", "", ""],
        ["2", "3", "1", "4", "1", "0"],
        ["2", "3", "1", "4", "0", "1"],
    ]
    assert hello["pim.optiontype"] == ("1,19,20" if family == "ipv4" else "1,19,20,24")
    for message in (join, prune):
        assert [message[field].split(",")[0] for field in fields] == expected
        assert message["pim.source_addr.flags"] == "0x04"
    assert not any(message["_ws.malformed"] for message in decoded)


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_a_thousand_channels_are_refreshed_in_messages_that_fit_an_ethernet(family):
    with virtual_lab("pim-ssm", groups={"g": {"source": "h1", "family": family}}) as lab:
        (source, group), router = lab.groups["g"].channel, lab.network.routers["s1"]
    channels = [Channel(source, group + n) for n in range(1000)]
    frames = list(wire.join_prune_frames(router, source, 4, channels, join=True, periodic=True))
    assert 1400 < max(map(len, frames)) <= 1514
    assert [channel for frame in frames for channel in wire.read(frame).joins] == channels


@pytest.fixture
def lab():
    with virtual_lab("pim-ssm", "linear:2") as lab:
        yield lab


def join_prune(upstream="198.18.0.1", prune=False, holdtime=210, **flags):
    source = {"src_ip": "198.18.0.2", "sparse": 1, "rpt": 0, **flags}
    lists = {"prune_ips": [PIMv2PruneAddrs(**source)]} if prune else {"join_ips": [PIMv2JoinAddrs(**source)]}
    groups = [PIMv2GroupAddrs(gaddr="232.1.0.1", **lists)]
    return PIMv2JoinPrune(up_neighbor_ip=upstream, holdtime=holdtime, jp_ips=groups)


def tell_s1(lab, message, source="198.18.1.1", **header):
    frame = marked_frame(IP(src=source, dst="224.0.0.13", ttl=1) / PIMv2Hdr(**header) / message)
    lab.engine.packet_out("s2", 2, frame)
    lab.do(Wait(0.02))
    return frame


def test_a_router_obeys_the_join_and_the_prune_of_another_implementation(lab):
    tell_s1(lab, join_prune())
    assert lab.state() == {"g": {"s1": {"tib": 1}}}
    tell_s1(lab, join_prune(prune=True))
    assert lab.state() == {}


def test_a_shorter_holdtime_in_a_join_is_kept_to(lab):
    tell_s1(lab, join_prune(holdtime=1))
    lab.do(Wait(1))
    assert lab.state() == {}


@pytest.mark.parametrize(
    ("message", "keywords", "counted"),
    [
        (join_prune(), {"chksum": 1}, {"pim_malformed": 1}),
        (bytes(join_prune())[:-2], {"type": 3}, {"pim_malformed": 1}),
        (join_prune(), {"source": "198.18.9.1"}, {"pim_no_hello": 1}),
        (join_prune(wildcard=1, rpt=1), {}, {"pim_not_source_specific": 1}),
        (join_prune(upstream="198.18.9.1"), {}, None),
    ],
    ids=["checksum", "cut short", "stranger", "shared tree", "for another router"],
)
def test_a_join_that_rfc_7761_discards_makes_no_state(lab, message, keywords, counted):
    tell_s1(lab, message, **keywords)
    assert (lab.state(), lab.counters().get("s1")) == ({}, counted)


def test_a_hello_with_no_holdtime_ends_the_adjacency(lab):
    tell_s1(lab, PIMv2Hello(option=[PIMv2HelloHoldtime(holdtime=0)]))
    tell_s1(lab, join_prune())
    assert (lab.state(), lab.counters()) == ({}, {"s1": {"pim_no_hello": 1}})


def test_a_neighbour_with_a_new_generation_id_is_sent_a_hello_and_the_joins(lab):
    lab.do(Join("g", ("h2",)))
    frames = record(lab)
    lab.engine.packet_out("s1", 2, wire.hello_frame(lab.network.routers["s1"], "ipv4", 4, 7, periodic=False))
    lab.settle()
    assert [wire.message_type(frame) for link, frame in frames if link == "s2>s1"] == ["hello", "join"]


def test_a_host_cannot_speak_pim(lab):
    s1, h1 = lab.network.routers["s1"], lab.network.hosts["h1"]
    joins = wire.join_prune_frames(h1, s1.ipv4, 4, [lab.groups["g"].channel], join=True, periodic=False)
    for frame in (wire.hello_frame(h1, "ipv4", 4, 1, periodic=False), *joins):
        lab.engine.send_frame("h1", frame)
    lab.do(Wait(0.02))
    assert (lab.state(), lab.counters()) == ({}, {"s1": {"pim_from_host": 2}})


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_no_bytes_stop_a_router(lab, family):
    (s1, s2), agent = lab.network.routers.values(), lab.plane.routers["s1"]
    ends = link_address(s2, family), wire.ALL_PIM_ROUTERS[family]
    channel = Channel(lab.network.hosts["h1"].address(family), ends[1] + (8 << ends[1].max_prefixlen - 20))
    (join,) = wire.join_prune_frames(s2, link_address(s1, family), 4, [channel], join=True, periodic=False)
    hello = wire.hello_frame(s2, family, 4, 1, periodic=False)

    @given(st.sampled_from([join, hello]), st.integers(0, 70), st.binary(max_size=8), st.integers(0, 130))
    def feed(frame, place, noise, length):
        message = datagram_in(frame).payload
        message = message[:place] + noise + message[place + len(noise) :]
        mended = control_frame(
            *ends, wire.PROTOCOL, with_checksum(*ends, 103, message[:2] + b"\0\0" + message[4:])
        )
        for port in (1, 2, 510):
            for odd in (hello, mended, mended[:length], noise):
                lab.plane.do("s1", agent.on_packet(0, port, odd))

    feed()
    lab.settle(after_loss=True)
    lab.do(Join("g", ("h2",)))
    lab.do(SendStep("g", 5))
    assert lab.finish().sends[0].received == {"h2": 5}
