"""Opening a session and sending to it (§5.2), on networks small and large."""

from itertools import pairwise

import pytest

from p4cast.errors import InputError
from p4cast.runtime.entities import Replica, Update
from p4cast.scenario.model import Close, Join, Leave, SendStep, Wait
from p4cast.schemes.source_multicast.sids import AddressType, Op
from tests.schemes.source_multicast.rig import FORK, SCHEME, everything, fork, got, messages
from tests.support.labs import copies, is_data, problems, record, scenario, virtual_lab

TUPLE = {"status_tuple": 1}


def star(leaves, hosts_each=1):
    return {
        "switches": ["s1", "hub", *(f"e{n}" for n in range(leaves))],
        "hosts": {"h1": "s1"} | {f"r{n}-{k}": f"e{n}" for n in range(leaves) for k in range(hosts_each)},
        "links": [["s1", "hub"], *(["hub", f"e{n}"] for n in range(leaves))],
    }


@pytest.mark.parametrize("family", ["ipv6", "ipv4"])
def test_each_link_carries_one_copy_and_only_the_scr_and_the_acrs_hold_state(family):
    with fork(family) as lab:
        lab.do(Join("g", ("a", "b", "side")))
        lab.do(SendStep("g", 5))
        [send] = lab.finish().sends
    assert send.ok
    tree = "h1>s1 s1>s2 s2>s3 s3>s4 s2>s5 s4>a s4>b s5>side"
    assert copies(send) == dict.fromkeys(tree.split(), 5)
    assert send.state == {"s1": TUPLE, "s4": TUPLE | {"d_fib": 2}, "s5": TUPLE | {"d_fib": 1}}
    last_hop = 14 + (40 if family == "ipv6" else 20) + 8 + 200
    sizes = [send.links[link].bytes // 5 for link in ("h1>s1", "s1>s2", "s4>a")]
    assert sizes == [14 + 40 + 8 + 2 * 16 + 8 + 200, 14 + 40 + 8 + 3 * 16 + 8 + 200, last_hop]


@pytest.mark.parametrize("members", [("near",), ("near", "a"), ("mid", "a"), ("near", "mid", "a", "b")])
def test_an_acr_may_also_be_the_scr_or_a_transit_router(members):
    with fork() as lab:
        lab.do(Join("g", members))
        assert got(lab) == set(members)


@pytest.mark.parametrize(
    ("family", "style", "kind"),
    [
        ("ipv4", "plain", AddressType.IPV4),
        ("ipv6", "plain", AddressType.IPV6),
        ("ipv4", "prefix", AddressType.IPV4_PREFIX),
        ("ipv6", "prefix", AddressType.IPV6_PREFIX),
        ("ipv4", "hybrid", AddressType.HYBRID),
        ("ipv6", "hybrid", AddressType.HYBRID),
    ],
)
def test_each_of_the_five_address_types_names_exactly_the_members(family, style, kind):
    with fork(family, addresses=style) as lab:
        frames = record(lab)
        lab.do(Join("g", ("a", "b", "side")))
        notification = frames[0][1]
        assert notification[-4 * 16 :][:2] == bytes((0x41, kind))
        assert got(lab) == {"a", "b", "side"}
        lab.do(Leave("g", ("a",)))
        assert got(lab) == {"b", "side"}


def test_a_long_list_spans_packets_of_one_sequence_number_and_survives_the_loss_of_one():
    topology = star(2, hosts_each=100)
    receivers = tuple(topology["hosts"])[1:]
    with virtual_lab(SCHEME, topology) as lab:
        frames, lost = record(lab), []

        def lose_the_second_part_once(hop, frame):
            if not lost and [m.part.end for m in messages([(str(hop), frame)], "hub>e1")] == [170]:
                lost.append(frame)
                return ()
            return (0,)

        lab.engine.meddler = lose_the_second_part_once
        lab.do(Join("g", receivers))
        parts = [(m.seq, m.part.total, m.part.end) for m in messages(frames, "h1>s1", Op.NOTIFICATION)]
        assert parts == 2 * [(0xFF, 200, 85), (0xFF, 200, 170), (0xFF, 200, 200)]
        lab.engine.meddler = None
        assert got(lab) == set(receivers)
        lab.do(Leave("g", receivers[5:]))
        assert got(lab) == set(receivers[:5])


def test_more_than_127_acrs_take_one_copy_a_set_and_growing_into_a_second_set_leaves_no_gap():
    topology = star(130)
    topology["hosts"]["near"] = "s1"
    receivers = tuple(topology["hosts"])[1:]
    with virtual_lab(SCHEME, topology) as lab:
        lab.do(Join("g", (*receivers[:3], "near")))
        lab.do(SendStep("g", 60, rate=5000, background=True))
        lab.do(Wait(0.002))
        lab.do(Join("g", receivers[129:130]))
        lab.do(Wait(0.1))
        lab.do(Join("g", receivers[3:129]))
        frames = record(lab)
        assert got(lab, packets=1) == set(receivers)
        on_trunk = [frame for link, frame in frames if link == "s1>hub" and is_data(frame)]
        # The Tag, and the BitString without its first bit. s1 is BFR-id 1 and the last leaf is 131.
        sets = {int.from_bytes(frame[60:62]): int.from_bytes(frame[78:94]) - 2**127 for frame in on_trunk}
        assert (len(on_trunk), sets) == (2, {0: 2**127 - 2, 1: 0b1111})
        lab.do(Leave("g", receivers[:126]))
        assert got(lab) == set(receivers[126:])
        lab.do(Close("g"))
        result = lab.finish()
    assert (problems(result), result.state) == ([], {})


def test_a_thousand_sessions_from_two_senders_add_no_entry_to_a_transit_router():
    groups = {f"g{n}": {"source": ("h1", "side")[n % 2]} for n in range(1000)}
    with virtual_lab(SCHEME, FORK, groups=groups, options={"refresh": 60, "hold": 210}) as lab:
        before = everything(lab)
        for name in groups:
            lab.do(Join(name, ("a",)))
        assert got(lab, "g0") == got(lab, "g999") == {"a"}
        after, state = everything(lab), lab.state()
    assert (after["s2"], after["s3"]) == (before["s2"], before["s3"])
    assert len(state) == 1000
    assert state["g998"] == {"s1": TUPLE, "s4": TUPLE | {"d_fib": 1}}
    assert state["g999"] == {"s5": TUPLE, "s4": TUPLE | {"d_fib": 1}}


@pytest.mark.parametrize("family", ["ipv6", "ipv4"])
def test_a_payload_that_fills_the_senders_mtu_arrives_and_a_larger_one_is_refused(family):
    with fork(family) as lab:
        lab.do(Join("g", ("a",)))
        assert got(lab, size=1412) == {"a"}
        assert lab.result().sends[0].links["h1>s1"].bytes == 3 * (14 + 1500)
        with pytest.raises(InputError, match=r"does not fit the sender's MTU.*at most 1412 bytes"):
            lab.do(SendStep("g", size=1413))


def test_the_hop_limit_falls_by_one_at_each_router():
    with fork() as lab:
        lab.do(Join("g", ("a",)))
        frames = record(lab)
        got(lab, packets=1)
    assert [a - b for a, b in pairwise(frame[21] for _, frame in frames if is_data(frame))] == [1] * 4


def test_the_administrator_may_choose_sm_start_outside_the_routed_space():
    with fork(start="fd00::77") as lab:
        frames = record(lab)
        lab.do(Join("g", ("a",)))
        assert got(lab) == {"a"}
        assert frames[0][1].endswith(bytes.fromhex("fd00" + "00" * 13 + "77"))
    with pytest.raises(InputError, match=r"must lie outside 2001:db8::/32"):
        scenario(SCHEME, options={"start": "2001:db8:1::1"})


def test_a_d_fib_is_one_entry_and_one_replica():
    with fork() as lab:
        lab.do(Join("g", ("a", "b", "c")))
        switch, hosts = lab.engine.switch("s4"), lab.network.hosts
        [entry] = [entry for entry in switch.entries("d_fib") if entry.key("port") == hosts["a"].port]
        switch.apply(Update("delete", entry))
        [group] = [g for g in switch.replications() if g.id == switch.entries("acr_status")[0].param("group")]
        switch.apply(
            Update("modify", group._replace(replicas=group.replicas | {Replica(hosts["b"].port, 2)}))
        )
        lab.do(SendStep("g", 4))
        result = lab.finish()
    assert (result.sends[0].received, result.sends[0].duplicates) == ({"a": 0, "b": 4, "c": 4}, 4)
    assert result.counters == {"s4": {"no_d_fib": 4}}
