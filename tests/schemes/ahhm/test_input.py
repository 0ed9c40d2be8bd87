"""Wire formats, packets that must be refused, and options."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether

from p4cast.errors import InputError
from p4cast.scenario.model import Join, SendStep, Wait
from p4cast.schemes.ahhm.wire import (
    AhhmControl,
    AhhmHeader,
    HopItem,
    Kind,
    Message,
    decode,
    mgeid_of,
    most_items,
)
from p4cast.schemes.common.packets import control_frame
from tests.schemes.ahhm.networks import FIGURE_3, figure_3, groups_from
from tests.support.labs import problems, record, scenario, virtual_lab

MGEID = bytes(range(16))
MACS = {"src": "02:00:00:00:00:01", "dst": "02:00:00:00:00:02"}


def test_the_data_header_is_as_the_manual_draws_it():
    header = AhhmHeader(stateless=1, set=3, parent="198.18.0.1", mgeid=MGEID, bits=(5).to_bytes(8))
    assert bytes(header).hex() == "8003ff00" + "c6120001" + MGEID.hex() + "0000000000000005"
    assert Ether(bytes(Ether(**MACS) / header / IP() / UDP(dport=7)))[UDP].dport == 7


def test_a_message_is_as_the_manual_draws_it_in_both_its_forms():
    expected = "11000001" + "00000007" + MGEID.hex() + "c6120001" + "00020014"
    hop = HopItem(router="198.18.0.1", load=2, threshold=20)
    message = Message(Kind.JOIN_RESPONSE, MGEID, 7, items=((0xC6120001, 2, 20),))
    assert bytes(AhhmControl(kind=Kind.JOIN_RESPONSE, number=7, mgeid=MGEID, entries=[hop])).hex() == expected
    assert bytes(message).hex() == expected
    assert decode(bytes(message)) == message
    assert decode(bytes(message)[:-1]) is None


@given(st.sampled_from(Kind), st.integers(0, 3), st.binary(max_size=90))
def test_whatever_decodes_reads_the_same_in_scapy(kind, count, rest):
    data = bytes((kind, 0, 0, count)) + rest
    for length in range(len(data) + 1):
        if message := decode(data[:length]):
            layer = AhhmControl(data[:length])
            assert tuple(tuple(item.fields.values()) for item in layer.entries) == message.items
            assert (layer.mgeid, layer.number) == (message.mgeid, message.number)


def test_a_long_refresh_spans_several_messages_and_keeps_every_group():
    count = most_items(Kind.REFRESH) + 1
    with virtual_lab("ahhm", "linear:2", groups=groups_from("h1", count), options={"threshold": 1000}) as lab:
        for group in lab.groups.values():
            lab.plane.do("h2", lab.plane.hosts["h2"].on_join(0, group))
        lab.settle()
        writes, frames = lab.plane.writes, record(lab)
        lab.do(Wait(4))
        assert lab.plane.writes == writes
        assert sum(lab.scheme.message_type(frame) == "refresh" for _, frame in frames) == 2 * 4


def test_no_message_stops_a_router_s_agent_and_the_tree_recovers():
    with figure_3(strategy="min-cost", nrs="N2") as lab:
        lab.do(Join("g", ("R1", "R2")))
        routers = list(lab.network.routers.values())
        mgeids = st.sampled_from([mgeid_of(lab.groups["g"].channel), MGEID])
        nas, small = st.sampled_from([0, *(int(router.ipv4) for router in routers)]), st.integers(0, 3)
        items = dict.fromkeys(
            (Kind.JOIN_REQUEST, Kind.JOIN_RESPONSE, Kind.NRS_ANSWER), st.tuples(nas, small, small)
        )
        items |= {Kind.REFRESH: st.tuples(mgeids, small), Kind.NRS_RENEW: st.tuples(mgeids)}
        items |= {Kind.NRS_LOAD: st.tuples(nas, nas, small)}
        numbers = small | st.just(2**32 - 1)

        def of_kind(kind):
            listed = st.lists(items[kind], max_size=4).map(tuple) if kind in items else st.just(())
            return st.builds(Message, st.just(kind), mgeids, numbers, st.booleans(), listed).map(bytes)

        @settings(max_examples=400)
        @given(st.sampled_from(routers), st.sampled_from(Kind).flatmap(of_kind) | st.binary(max_size=60))
        def feed(router, payload):
            for port in router.ports.values():
                frame = control_frame(port.peer.ipv4, router.ipv4, 253, payload)
                for data in (frame, payload):
                    agent = lab.plane.routers[router.name]
                    lab.plane.do(router.name, agent.on_packet(lab.engine.now(), port.number, data))

        feed()
        lab.settle(after_loss=True)
        lab.do(Join("g", ("R3",)))
        lab.do(SendStep("g", 3))
        result = lab.finish()
    assert (problems(result), result.sends[0].received) == ([], {"R1": 3, "R2": 3, "R3": 3})


def inject(lab, switch, neighbour, packet):
    """The neighbours that a switch sends a packet on to, and its counters."""
    router = lab.network.routers[switch]
    out = lab.engine.switch(switch).process(router.port_to(neighbour).number, bytes(packet), 0)
    return [router.ports[port].peer.name for port, _ in out], lab.counters().get(switch, {})


@pytest.mark.parametrize(
    ("switch", "neighbour", "changes", "expected"),
    [
        ("N2", "N1", {}, (["N4"], {})),
        ("N2", "N1", {"hop_limit": 1}, ([], {"ahhm_hop_limit": 1})),
        ("N2", "N4", {"parent": "198.18.3.1"}, ([], {"ahhm_wrong_parent": 1})),
        ("N2", "N1", {"mgeid": MGEID}, ([], {"ahhm_no_entry": 1})),
        ("N1", "h1", {"parent": 0}, ([], {"ahhm_refused": 1})),
        ("N4", "N2", {"stateless": 1, "set": 9, "bits": bytes(8)}, ([], {"bier_unknown_set": 1})),
    ],
)
def test_the_data_plane_drops_and_counts_what_it_must_not_forward(switch, neighbour, changes, expected):
    with figure_3() as lab:
        lab.do(Join("g", ("R1",)))
        fields = {
            "parent": lab.network.routers["N1"].ipv4,
            "mgeid": mgeid_of(lab.groups["g"].channel),
            **changes,
        }
        packet = Ether(dst="02:00:00:00:00:01") / AhhmHeader(**fields) / IP(dst="232.1.0.1") / UDP()
        assert inject(lab, switch, neighbour, packet) == expected


@pytest.mark.parametrize(
    ("changes", "counter"), [({"dst": "232.9.9.9"}, "ahhm_unannounced"), ({"ttl": 1}, "ahhm_ttl_expired")]
)
def test_the_ser_takes_only_live_packets_of_an_announced_group(changes, counter):
    with figure_3() as lab:
        lab.do(Join("g", ("R1",)))
        fields = {"src": str(lab.groups["g"].channel.source), "dst": "232.1.0.1", **changes}
        assert inject(lab, "N1", "h1", Ether(**MACS) / IP(**fields) / UDP()) == ([], {counter: 1})


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("treshold", 3),
        ("threshold", -1),
        ("thresholds", {"N9": 1}),
        ("thresholds", {"N1": -1}),
        ("strategy", "cheapest"),
        ("weights", [0.5, 0.5]),
        ("weights", [1, 1, 1]),
        ("weights", [1.5, -0.5, 0]),
        ("bitstring_length", 100),
        ("bitstring_length", 512),
        ("nrs", "N9"),
        ("ether_type", 0x0800),
    ],
)
def test_a_bad_option_is_refused_by_name(option, value):
    with pytest.raises(InputError, match=option):
        scenario("ahhm", FIGURE_3, options={option: value})


def test_a_bad_option_in_a_file_gets_exit_2(cli, tmp_path):
    path = tmp_path / "bad.yaml"
    path.write_text("topology: linear:513\nscheme: ahhm\noptions: {ahhm: {bitstring_length: 2}}\n")
    outcome = cli("run", path, "--engine", "virtual")
    assert outcome.status == 2
    assert "bitstring_length: 256 sets of 2 bits cannot name the 513 switches" in outcome.err
