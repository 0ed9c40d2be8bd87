"""Frames through real hosts, links and switch processes."""

from ipaddress import ip_address
from resource import RLIMIT_NOFILE, getrlimit

import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrSegmentRouting
from scapy.layers.l2 import Dot1Q, Ether

from p4cast.engines.base import Membership
from p4cast.engines.virtual import udp
from p4cast.runtime.entities import PIPELINE
from p4cast.topology.model import Link, Topology
from p4cast.topology.network import LINK_MTU
from tests.engines.rig import PORT, chain, numbered

CHANNELS = {4: "232.1.0.0", 6: "ff3e::8000:0"}


def test_datagrams_of_both_families_cross_each_link_once_and_nothing_else_does(rig):
    """behavioral-model#1228: checksum offload broke UDP. miminet#450: the kernel's chatter spoiled counts."""
    lab = rig(chain(2))
    lab.engine.open_socket("b", PORT, None)
    lab.send([b"four"], family="ipv4")
    lab.send([b"six"], family="ipv6")
    lab.engine.run_until(bool, 1.2)  # past the time of any duplicate check or router solicitation
    lab.drain()
    assert lab.datagrams == {"b": [b"four", b"six"]}
    assert {hop: len(frames) for hop, frames in lab.links.items()} == {"a>s1": 2, "s1>s2": 2, "s2>b": 2}
    assert lab.packet_ins == []
    a, b = lab.network.hosts.values()
    four, six = lab.links["a>s1"]
    assert six == udp.build(a, lab.network.routers["s1"].mac, PORT + 1, b.ipv6, PORT, b"six")
    assert Ether(four)[IP].ttl == 255


def test_a_burst_of_full_size_datagrams_loses_none(rig):
    """behavioral-model#1012: full-size frames vanished. scapy#2608: the sniffer's drops looked like loss."""
    lab = rig(chain(3))
    lab.engine.open_socket("b", PORT, None)
    lab.send(payloads := numbered(3000, size=1452))
    lab.drain()
    assert lab.datagrams["b"] == payloads
    assert [len(frames) for frames in lab.links.values()] == [3000] * 4
    assert lab.engine.overload() == {}


def test_a_burst_of_packet_outs_reaches_the_neighbours_controller_in_order(rig):
    lab = rig(chain(2))
    to_s2 = Ether(dst="02:00:00:00:00:01") / IPv6(dst=str(lab.network.routers["s2"].ipv6), nh=253)
    start = bytes(to_s2 / bytes(32))[:-32]
    for payload in (payloads := numbered(1000)):
        lab.engine.packet_out("s1", PIPELINE, start + payload)
    lab.drain()
    assert [(switch, port, frame[-32:]) for switch, port, frame in lab.packet_ins] == [
        ("s2", 2, payload) for payload in payloads
    ]


def test_frames_as_large_as_a_link_takes_are_observed_whole(rig):
    lab = rig(chain(2))
    start = bytes(Ether(dst="02:00:00:00:00:01", type=0x88B5))
    tagged = bytes(Ether(dst="02:00:00:00:00:01") / Dot1Q(vlan=7, type=0x88B5) / bytes(50))
    frames = [start + b"x" * size for size in (2200, LINK_MTU, LINK_MTU + 8)] + [tagged]
    for frame in frames:
        lab.engine.packet_out("s1", 2, frame)
    lab.drain()
    assert [frame[12:] for frame in lab.links["s1>s2"]] == [frames[i][12:] for i in (0, 1, 3)]


def test_one_advance_moves_every_frame_at_least_one_stop(rig):
    lab = rig(chain(3))
    lab.engine.open_socket("b", PORT, None)
    for round_ in range(1, 31):
        lab.send([b"x"])
        for hop in ("a>s1", "s1>s2", "s2>s3", "s3>b"):
            lab.engine.advance()
            assert len(lab.links[hop]) == round_
        assert len(lab.datagrams["b"]) == round_


def test_a_switch_with_dozens_of_ports_reaches_every_host(rig):
    """tutorials#328: ten ports or more."""
    hosts = [f"h{number}" for number in range(40)]
    lab = rig(Topology(("s1",), (), dict.fromkeys(["a", *hosts], "s1")))
    for host in hosts:
        lab.engine.open_socket(host, PORT, None)
        lab.send([host.encode()], target=host)
    lab.drain()
    assert lab.datagrams == {host: [host.encode()] for host in hosts}


def test_a_failed_link_drops_both_ways_and_its_switches_go_on_forwarding(rig):
    """behavioral-model#1215: with an interface down, BMv2 forwards nothing at all."""
    lab = rig(Topology(("s1", "s2"), (Link("s1", "s2"),), {"a": "s1", "b": "s2", "c": "s1"}))
    for host in "abc":
        lab.engine.open_socket(host, PORT, None)

    def exchange():
        lab.links.clear()
        lab.datagrams.clear()
        for source, target in ("ab", "ba", "ac", "ca"):
            lab.send([source.encode()], source, target)
        lab.drain()
        return {payload.decode() + host for host, payloads in lab.datagrams.items() for payload in payloads}

    for link, back, left in ("s1>s2", "s2>s1", {"ac", "ca"}), ("c>s1", "s1>c", {"ab", "ba"}):
        lab.engine.set_link(lab.hop(link), False)
        assert exchange() == left
        assert not {link, back} & set(lab.links)
        lab.engine.set_link(lab.hop(back), True)
        assert exchange() == {"ab", "ba", "ac", "ca"}
    assert lab.engine.overload() == {}


def test_a_link_delays_and_limits_its_frames(rig):
    lab = rig(chain(2, delay=0.1, bandwidth=400_000))
    lab.engine.open_socket("b", PORT, None)
    began = lab.engine.now()
    lab.send(payloads := numbered(20, size=436))  # 498 bytes on the wire: 10 ms each
    lab.engine.run_until(lambda: bool(lab.datagrams), began + 60)
    assert lab.engine.now() - began >= 0.1
    lab.drain()
    assert lab.engine.now() - began >= 0.1 + 20 * 498 * 8 / 400_000
    assert lab.datagrams["b"] == payloads
    assert lab.engine.transit_time() > 0.1
    lab.engine.set_link(lab.hop("s1>s2"), False)
    lab.send([b"lost"])
    lab.drain()
    assert len(lab.links["s1>s2"]) == 20


def test_a_lossy_link_loses_its_share_and_reports_only_what_got_through(rig):
    lab = rig(chain(2, loss=0.25))
    lab.engine.open_socket("b", PORT, None)
    lab.send(numbered(1000))
    lab.drain()
    assert 690 < len(lab.datagrams["b"]) == len(lab.links["s1>s2"]) < 810  # 750, within 4.4 deviations
    assert (lab.engine.warnings, lab.engine.overload()) == ([], {})


def test_a_socket_joins_its_channel_for_real_and_takes_only_that_source(rig):
    lab = rig(chain(1))
    a, b = lab.network.hosts.values()
    gateway = lab.network.routers["s1"].mac
    for family, reports in ("ipv4", 1), ("ipv6", 2):
        source = a.address(family)
        group = ip_address(CHANNELS[source.version]) + 1
        lab.links.clear()
        lab.datagrams.clear()
        lab.engine.open_socket("b", PORT, Membership(source, group))
        assert lab.engine.run_until(lambda reports=reports: len(lab.links["b>s1"]) == reports, 60)
        assert all(group.packed + source.packed in frame for frame in lab.links["b>s1"])
        for sender, payload in (a, b"wanted"), (b, b"another source"):
            lab.engine.packet_out("s1", b.port, udp.build(sender, gateway, 1, group, PORT, payload))
        lab.engine.send_datagram("a", 1, group, PORT, b"out")
        lab.drain()
        assert lab.datagrams == {"b": [b"wanted"]}
        sent = Ether(lab.links["a>s1"][0])
        assert sent.dst == udp.build(a, gateway, 1, group, PORT, b"")[:6].hex(":")
        assert (sent.ttl if family == "ipv4" else sent.hlim) == 255
        lab.engine.close_socket("b", PORT)
        assert lab.engine.run_until(lambda reports=reports: len(lab.links["b>s1"]) == 2 * reports, 60)


@pytest.mark.skipif(getrlimit(RLIMIT_NOFILE)[1] < 4096, reason="needs `ulimit -Hn` of at least 4096")
def test_a_host_sends_to_and_joins_a_thousand_groups_of_each_family(rig):
    lab = rig(chain(1))
    a, b = lab.network.hosts.values()
    channels = [
        Membership(own, ip_address(CHANNELS[own.version]) + n)
        for own in (a.ipv4, a.ipv6)
        for n in range(1000)
    ]
    for number, channel in enumerate(channels):
        lab.engine.open_socket("b", 10000 + number, channel)
        lab.engine.send_datagram("a", PORT, channel.group, 10000 + number, number.to_bytes(2))
    lab.drain()
    for frame in lab.links["a>s1"]:
        lab.engine.packet_out("s1", b.port, frame)
    lab.drain()
    assert sorted(lab.datagrams["b"]) == [number.to_bytes(2) for number in range(2000)]


def test_a_host_answers_what_it_has_no_listener_for_with_silence(rig):
    lab = rig(chain(1))
    a, b = lab.network.hosts.values()
    four, six = IP(src=str(a.ipv4), dst=str(b.ipv4)), IPv6(src=str(a.ipv6), dst=str(b.ipv6))
    signalling = [four.copy(), six.copy(), six / IPv6ExtHdrSegmentRouting(addresses=[str(b.ipv6)], nh=253)]
    signalling[0].proto = signalling[1].nh = 253
    for packet in *signalling, four / UDP(dport=9), six / UDP(dport=9):
        lab.engine.send_frame("a", bytes(Ether(dst="02:01:00:00:00:01") / packet / bytes(8)))
    lab.drain()
    assert {hop: len(frames) for hop, frames in lab.links.items()} == {"a>s1": 5, "s1>b": 5}


def test_a_host_can_listen_on_the_port_that_it_sends_from(rig):
    lab = rig(chain(1))
    b = lab.network.hosts["b"]
    lab.engine.send_datagram("a", PORT, b.ipv4, PORT, b"unheard")
    lab.engine.open_socket("a", PORT, None)
    lab.engine.send_datagram("b", PORT, lab.network.hosts["a"].ipv4, PORT, b"back")
    lab.drain()
    assert lab.datagrams == {"a": [b"back"]}
