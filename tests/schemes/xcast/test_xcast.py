from ipaddress import IPv4Address

import pytest
from scapy.layers.inet import IP
from scapy.layers.l2 import Ether

from p4cast.errors import InputError
from p4cast.lab.lab import plan
from p4cast.lab.runner import run
from p4cast.runtime.checksum import ones_sum
from p4cast.scenario.load import load_scenario
from p4cast.scenario.model import Fail, Join, Leave, SendStep, Wait
from p4cast.schemes.xcast.wire import Xcast4, pack_header
from tests.support.labs import copies, is_data, problems, record, scenario, virtual_lab
from tests.support.tshark import decode, needs_tshark

FIGURE_1 = {
    "switches": [f"R{n}" for n in range(1, 10)],
    "hosts": {"A": "R1", "B": "R4", "C": "R8", "D": "R9"},
    "links": [[f"R{a}", f"R{b}"] for a, b in ("12", "23", "34", "35", "56", "67", "78", "79")],
}


def send_figure_1(**options):
    with virtual_lab("xcast", FIGURE_1, groups={"g": {"source": "A"}}, options=options) as lab:
        lab.do(Join("g", ("B", "C", "D")))
        frames = record(lab)
        lab.do(SendStep("g", 1))
        return lab.finish(), lab.network, [(link, frame) for link, frame in frames if is_data(frame)]


def behind_one_switch(receivers):
    hosts = {"h1": "s1"} | {f"r{n}": "s2" for n in range(receivers)}
    return {"switches": ["s1", "s2"], "hosts": hosts, "links": [["s1", "s2"]]}


def test_figure_1_of_rfc_5058_takes_six_xcast_copies_and_six_unicast_ones():
    result, network, frames = send_figure_1()
    name = {str(host.ipv4): host.name for host in network.hosts.values()}
    carried = [
        (link, "".join(map(name.get, ip[Xcast4].valid())) if Xcast4 in ip else f"unicast to {name[ip.dst]}")
        for link, ip in ((link, Ether(frame)[IP]) for link, frame in frames)
    ]
    assert sorted(carried) == sorted(
        [(link, "BCD") for link in ("A>R1", "R1>R2", "R2>R3")]
        + [(link, "CD") for link in ("R3>R5", "R5>R6", "R6>R7")]
        + [(link, "unicast to B") for link in ("R3>R4", "R4>B")]
        + [(link, "unicast to C") for link in ("R7>R8", "R8>C")]
        + [(link, "unicast to D") for link in ("R7>R9", "R9>D")]
    )
    assert (result.sends[0].received, result.counters) == ({"B": 1, "C": 1, "D": 1}, {})


def test_figure_1_takes_12_copies_where_unicast_takes_21():
    sends = [
        run(load_scenario("xcast-rfc5058", scheme=name), "virtual").sends[0] for name in ("xcast", "unicast")
    ]
    assert [sum(copies(send).values()) / send.sent for send in sends] == [12, 21]


def test_switches_are_never_written_to_and_the_source_learns_its_list_by_messages():
    result, _, _ = send_figure_1()
    assert (result.control.writes, result.control.packet_ins, result.sends[0].state) == (0, 0, {})
    assert result.control.by_type == {"join": 21, "ack": 21}


def test_the_list_keeps_its_length_and_every_hop_mends_the_header_s_checksum_and_the_ttl():
    _, _, frames = send_figure_1()
    packets = [Ether(frame)[IP] for _, frame in frames if Xcast4 in Ether(frame)]
    assert [(ip.ttl, ip[Xcast4].count, ip[Xcast4].bitmap.hex()) for ip in packets] == [
        *((ttl, 3, "e0000000") for ttl in (255, 254, 253)),
        *((ttl, 3, "60000000") for ttl in (252, 251, 250)),
    ]
    assert {ones_sum(bytes(ip.payload)[:28]) for ip in packets} == {0xFFFF}


@needs_tshark
def test_tshark_finds_every_ip_checksum_right_and_every_udp_checksum_after_x2u():
    _, _, frames = send_figure_1()
    rows = decode([frame for _, frame in frames], "ip.proto", "ip.checksum.status", "udp.checksum.status")
    assert sorted(tuple(row.values()) for row in rows) == [("17", "1", "1")] * 6 + [("254", "1", "")] * 6


@pytest.mark.parametrize(
    ("receivers", "size", "options", "packets"),
    [
        (1, 200, {}, 1),
        (32, 200, {}, 1),
        (33, 200, {}, 2),
        (70, 201, {}, 3),
        (10, 200, {"max_destinations": 4}, 3),
        (32, 1328, {}, 1),  # 1,500 less IPv4's 20, Xcast's 16 + 4 × 32, and UDP's 8
        (32, 1329, {}, 2),
        (5, 1448, {}, 3),
        (5, 1472, {}, 5),
    ],
)
def test_a_packet_holds_32_destinations_or_as_many_as_the_mtu_allows(receivers, size, options, packets):
    with virtual_lab("xcast", behind_one_switch(receivers), options=options) as lab:
        lab.do(Join("g", tuple(lab.network.hosts)[1:]))
        lab.do(SendStep("g", 2, size=size))
        (send,) = lab.finish().sends
    assert (send.problems, list(send.received.values())) == ([], [2] * receivers)
    assert copies(send)["h1>s1"] == copies(send)["s1>s2"] == 2 * packets


def test_members_lose_nothing_while_the_lists_are_split_anew():
    with virtual_lab("xcast", behind_one_switch(6), options={"max_destinations": 3}) as lab:
        lab.do(Join("g", ("r3",)))
        lab.do(SendStep("g", 100, rate=5000, background=True))
        for step in (Join, Leave):
            lab.do(step("g", ("r0", "r5", "r1", "r4", "r2")))
        assert lab.observer.streams[0].ended is None
        (send,) = lab.finish().sends
    assert (send.received["r3"], send.problems) == (100, [])


def test_a_destination_without_a_route_takes_nothing_from_the_others():
    with virtual_lab("xcast", "linear:4", reconvergence=0.01) as lab:
        lab.do(Join("g", ("h2", "h3", "h4")))
        lab.do(SendStep("g", 20, rate=20, background=True))
        lab.do(Wait(0.1))
        lab.do(Fail(switch="s4"))
        result = lab.finish()
    assert (problems(result), result.sends[0].received["h2"], result.sends[0].received["h3"]) == ([], 20, 20)
    assert result.counters["s1"]["no_route"] > 0


def test_the_experimental_numbers_can_be_changed():
    result, _, frames = send_figure_1(data_protocol=200, all_routers="224.0.1.20")
    first = Ether(frames[0][1])
    assert (first.dst, first[IP].dst, first[IP].proto) == ("01:00:5e:00:01:14", "224.0.1.20", 200)
    assert problems(result) == []


@pytest.mark.parametrize(
    ("option", "value"),
    [("max_destinations", 33), ("all_routers", "198.18.0.1"), ("data_protocol", 253), ("data_protocol", 17)],
)
def test_a_bad_option_is_refused_by_name(option, value):
    with pytest.raises(InputError, match=option):
        scenario("xcast", options={option: value})


def test_an_ipv6_group_is_refused():
    with pytest.raises(InputError, match="xcast carries only ipv4"):
        plan(scenario("xcast", groups={"g": {"source": "h1", "family": "ipv6"}}))


@pytest.mark.parametrize("count", [2, 31, 32, 33])
def test_the_source_s_header_is_the_one_that_scapy_builds(count):
    addresses = [IPv4Address("10.0.1.1") + 259 * n for n in range(count)]
    expected = Xcast4(channel=0xE8010001, destinations=[str(address) for address in addresses])
    assert pack_header(0xE8010001, addresses) == bytes(expected)
