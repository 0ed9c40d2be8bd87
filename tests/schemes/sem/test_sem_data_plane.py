"""What SEM's switches do with data and with stray packets."""

import pytest
from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.l2 import Ether

from p4cast.scenario.model import Join, SendStep, Wait
from p4cast.schemes import effects
from p4cast.schemes.common.packets import datagram_in
from p4cast.schemes.sem.wire import SemData, SemData6
from tests.schemes.sem.helpers import ALL, FAMILIES, figure_2, holders, name_of, probe, sem_lab
from tests.support.labs import copies, is_data, record, virtual_lab
from tests.support.tshark import decode, needs_tshark


def test_only_branching_and_leaf_routers_hold_an_entry_and_each_link_carries_one_copy():
    with sem_lab() as lab:
        lab.do(Join("g", ALL))
        assert holders(lab) == {"R1", "R3", "R7", "R4", "R8", "R9"}
        assert list(copies(probe(lab)).values()) == [5] * 15
        for transit in ("R2", "R5", "R6"):
            assert lab.plane.routers[transit].mft == {}


@FAMILIES
def test_data_goes_as_unicast_to_the_next_branching_router_and_reaches_hosts_as_it_was_sent(family):
    with sem_lab(family, protocol=200) as lab:
        lab.do(Join("g", ALL))
        frames = record(lab)
        lab.do(SendStep("g", packets=1, size=lab.scheme.max_payload(lab.groups["g"])))
        seen = {hop: datagram_in(frame) for hop, frame in frames if is_data(frame)}
        channel, sent = lab.groups["g"].channel, seen.pop("S>R1")
        for hop in ("R4>B", "R4>C", "R8>D", "R8>E", "R9>F", "R9>G"):
            assert seen.pop(hop) == sent._replace(ttl=sent.ttl - (4 if hop < "R5" else 7))
        assert {hop: name_of(lab, datagram.destination) for hop, datagram in seen.items()} == {
            **dict.fromkeys(("R1>R2", "R2>R3"), "R3"),
            **dict.fromkeys(("R3>R5", "R5>R6", "R6>R7"), "R7"),
            **{"R3>R4": "R4", "R7>R8": "R8", "R7>R9": "R9"},
        }
        for datagram in seen.values():
            header = (SemData if family == "ipv4" else SemData6)(datagram.payload)
            assert (datagram.source, datagram.protocol, header.group) == (
                channel.source,
                200,
                str(channel.group),
            )
            assert bytes(header[UDP]) == sent.payload


@needs_tshark
def test_the_ipv4_checksum_is_right_on_every_link():
    with sem_lab() as lab:
        frames = record(lab)
        lab.do(Join("g", ALL))
        probe(lab)
        ipv4 = [frame for _, frame in frames if frame[12:14] == b"\x08\x00"]
        assert {row["ip.checksum.status"] for row in decode(ipv4, "ip.checksum.status")} == {"1"}


def inject(lab, host, *packets):
    """What B gets when a host sends these."""
    frames = record(lab)
    lab.plane.do(host, [effects.Send(bytes(Ether(dst=0, src=0) / packet)) for packet in packets])
    lab.do(Wait(0.05))
    return [Ether(frame) for hop, frame in frames if hop == "R4>B" and b"mark" in frame]


def test_fragments_get_through_and_a_packet_whose_ttl_runs_out_is_counted():
    with sem_lab() as lab:
        lab.do(Join("g", ("B", "D")))
        source, group = map(str, lab.groups["g"].channel)
        pieces = fragment(IP(src=source, dst=group) / UDP() / (b"mark" * 700))
        arrived = inject(lab, "S", *pieces)
        assert [(got.frag, bytes(got[IP].payload)) for got in arrived] == [
            (piece.frag, bytes(piece.payload)) for piece in pieces
        ]
        assert inject(lab, "S", IP(src=source, dst=group, ttl=3) / UDP() / b"mark") == []
        assert lab.counters() == {"R3": {"sem_ttl_expired": 1}}


@pytest.mark.parametrize(("protocol", "length"), [(6, 40), (132, 4), (132, 9), (254, 40)])
def test_unicast_of_other_protocols_is_routed_unchanged(protocol, length):
    with sem_lab() as lab:
        payload = b"mark".rjust(length, b"\0")
        addresses = {"src": str(lab.network.hosts["D"].ipv4), "dst": str(lab.network.hosts["B"].ipv4)}
        (got,) = inject(lab, "D", IP(proto=protocol, **addresses) / payload)
        assert (got.proto, bytes(got)[34:]) == (protocol, payload)


def test_a_host_that_is_not_the_source_cannot_put_packets_on_the_tree():
    with sem_lab() as lab:
        lab.do(Join("g", ("B",)))
        source, group = map(str, lab.groups["g"].channel)
        (generation,) = lab.plane.routers["R4"].mft[lab.groups["g"].channel]
        wrapped = IP(src=source, dst=str(lab.network.routers["R4"].ipv4), proto=253)
        wrapped /= SemData(generation=generation, group=group)
        assert inject(lab, "D", wrapped / UDP() / b"mark", IP(src=source, dst=group) / UDP() / b"mark") == []
        assert lab.counters() == {"R8": {"sem_from_host": 1, "sem_no_tree": 1}}


def test_two_sources_may_use_one_group_address():
    groups = {"g": {"source": "S", "address": "232.9.9.9"}, "other": {"source": "B", "address": "232.9.9.9"}}
    with virtual_lab("sem", figure_2(), groups=groups) as lab:
        lab.do(Join("g", ("D",)))
        lab.do(Join("other", ("E",)))
        lab.do(SendStep("other", packets=5))
        assert probe(lab).state == {"R1": {"mft": 1}, "R8": {"mft": 1}}
