"""Thresholds, sets, and the routers that play two parts."""

import pytest
from scapy.layers.l2 import Ether

from p4cast.scenario.model import Close, Join, Leave, SendStep, Wait
from p4cast.schemes.ahhm.wire import AhhmHeader
from tests.schemes.ahhm.networks import figure_3, gmt, groups_from, nft
from tests.support.labs import copies, is_data, problems, record, virtual_lab

CHAIN = {
    "switches": ["s1", "s2", "s3", "s4"],
    "hosts": {"h1": "s1", "h4": "s4"},
    "links": [["s1", "s2"], ["s2", "s3"], ["s3", "s4"]],
}


def groups_on(lab, switch):
    return [name for name, state in lab.state().items() if switch in state]


def test_a_busy_router_turns_stateless_by_itself_and_stateful_again_when_it_has_room():
    options = {"threshold": 3, "thresholds": {"s4": 100}}
    with virtual_lab("ahhm", CHAIN, groups=groups_from("h1", 7), options=options) as lab:
        for n in range(6):
            lab.do(Join(f"g{n}", ("h4",)))
        assert groups_on(lab, "s2") == groups_on(lab, "s3") == ["g0", "g1", "g2"]
        assert [gmt(lab, f"g{n}") for n in range(6)] == [{}] * 3 + [{"s1": ["s4"]}] * 3
        lab.do(Leave("g1", ("h4",)))
        lab.do(Join("g6", ("h4",)))
        assert groups_on(lab, "s2") == ["g0", "g2", "g6"]
        for name in lab.groups:
            lab.do(SendStep(name, 2))
        assert problems(lab.finish()) == []


def test_joins_at_the_same_moment_do_not_take_a_router_past_its_threshold():
    with virtual_lab("ahhm", CHAIN, groups=groups_from("h1", 8), options={"thresholds": {"s2": 3}}) as lab:
        for group in lab.groups.values():
            lab.plane.do("h4", lab.plane.hosts["h4"].on_join(0, group))
        assert lab.settle() < lab.scheme.options.retry
        assert len(groups_on(lab, "s2")) == 3
        assert sorted(nft(lab, name)["s4"][0] for name in lab.groups) == ["s1"] * 5 + ["s3"] * 3


def test_with_a_threshold_of_0_only_edge_routers_hold_entries():
    with virtual_lab("ahhm", CHAIN, options={"threshold": 0}) as lab:
        lab.do(Join("g", ("h4",)))
        assert lab.state() == {"g": {"s1": {"gmt": 1, "nft": 1}, "s4": {"nft": 1}}}


def test_a_rer_s_entry_for_the_group_itself_does_not_make_it_full():
    with virtual_lab("ahhm", CHAIN, options={"threshold": 1}) as lab:
        lab.do(Join("g", ("h4",)))
        assert (nft(lab)["s4"], gmt(lab)) == (("s3", ["h4"]), {})


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_a_rer_on_the_way_to_another_delivers_and_forwards_the_other_bits(family):
    groups = {"g": {"source": "h1", "family": family}}
    with virtual_lab("ahhm", "linear:4", groups=groups, options={"threshold": 0}) as lab:
        lab.do(Join("g", ("h2", "h3", "h4")))
        lab.do(SendStep("g", 5, size=lab.scheme.max_payload(lab.groups["g"])))
        (send,) = lab.finish().sends
    assert send.received == {"h2": 5, "h3": 5, "h4": 5}
    assert list(copies(send).values()) == [5] * 7


@pytest.mark.parametrize(("length", "sets", "size"), [(2, 3, 8), (4, 2, 8), (128, 1, 16), (256, 1, 32)])
def test_the_root_sends_one_copy_a_set(length, sets, size):
    with virtual_lab("ahhm", "linear:6", options={"threshold": 0, "bitstring_length": length}) as lab:
        lab.do(Join("g", ("h2", "h3", "h4", "h5", "h6")))
        frames = record(lab)
        lab.do(SendStep("g", 1))
        result = lab.finish()
    headers = [Ether(frame)[AhhmHeader] for link, frame in frames if link == "s1>s2" and is_data(frame)]
    assert sorted((header.set, len(header.bits)) for header in headers) == [(n, size) for n in range(sets)]
    assert (problems(result), result.state["g"]["s1"]) == ([], {"gmt": 5, "nft": 1})


def test_more_than_64_rers_take_two_sets_of_64():
    with virtual_lab("ahhm", "linear:70", options={"threshold": 0, "bitstring_length": 64}) as lab:
        lab.do(Join("g", ("h64", "h65", "h70")))
        lab.do(SendStep("g", 1))
        (send,) = lab.finish().sends
    assert send.received == {"h64": 1, "h65": 1, "h70": 1}
    assert (copies(send)["s63>s64"], copies(send)["s64>s65"]) == (2, 1)


def test_a_rer_fed_stateless_delivers_once_when_a_stateful_branch_comes_and_goes_in_mid_stream():
    groups = {"g": {"source": "h1"}, "filler": {"source": "h1"}}
    with virtual_lab("ahhm", "linear:4", groups=groups, options={"thresholds": {"s2": 1}}) as lab:
        for step in (Join("filler", ("h2",)), Join("g", ("h3",)), Leave("filler", ("h2",))):
            lab.do(step)
        assert gmt(lab) == {"s1": ["s3"]}
        lab.do(SendStep("g", 1000, rate=10_000, background=True))
        lab.do(Wait(0.01))
        lab.do(Join("g", ("h4",)))
        assert (nft(lab)["s3"], nft(lab)["s4"]) == (("s2", ["h3", "s4"]), ("s3", ["h4"]))
        lab.do(Wait(0.01))
        lab.do(Leave("g", ("h4",)))
        assert (nft(lab), gmt(lab)) == ({"s1": (None, []), "s3": ("s1", ["h3"])}, {"s1": ["s3"]})
        assert lab.observer.streams[0].ended is None
        (send,) = lab.finish().sends
    assert (send.received["h3"], send.duplicates, send.problems) == (1000, 0, [])
    assert send.received["h4"] > 0


@pytest.mark.parametrize("threshold", [0, 20])
def test_members_lose_nothing_while_others_join_and_leave(threshold):
    with virtual_lab("ahhm", "ring:6", options={"threshold": threshold, "thresholds": {"s2": 20}}) as lab:
        lab.do(Join("g", ("h3",)))
        lab.do(SendStep("g", 1000, rate=5000, background=True))
        for step in (Join, Leave):
            lab.do(step("g", ("h4", "h2", "h6", "h5")))
        assert lab.observer.streams[0].ended is None
        (send,) = lab.finish().sends
    assert (send.received["h3"], send.problems) == (1000, [])


def test_a_receiver_on_the_source_s_switch_needs_no_message_between_routers():
    topology = {"switches": ["s1", "s2"], "hosts": {"h1": "s1", "h2": "s1"}, "links": [["s1", "s2"]]}
    with virtual_lab("ahhm", topology, options={"threshold": 0}) as lab:
        frames = record(lab)
        lab.do(Join("g", ("h2",)))
        lab.do(SendStep("g", 3))
        assert lab.finish().sends[0].received == {"h2": 3}
    assert {link for link, _ in frames} == {"h2>s1", "h1>s1", "s1>h2"}


def test_a_steady_tree_writes_nothing_and_closing_it_leaves_no_state():
    with figure_3(strategy="min-cost") as lab:
        lab.do(Join("g", ("R1", "R2")))
        before = lab.plane.writes, lab.observer.control.messages
        lab.do(Wait(10))
        assert (lab.plane.writes, lab.observer.control.messages) == before
        lab.do(Close("g"))
        assert lab.state() == {}
        assert all(lab.engine.switch(name).entries("ahhm_source") == [] for name in lab.network.routers)


def test_the_experimental_numbers_can_be_changed():
    with figure_3(ether_type=0x9000, protocol=200) as lab:
        frames = record(lab)
        lab.do(Join("g", ("R1",)))
        lab.do(SendStep("g", 1))
        assert lab.finish().sends[0].received == {"R1": 1}
    on_link = [Ether(frame) for link, frame in frames if link == "N1>N2"]
    assert {(frame.type, getattr(frame, "proto", None)) for frame in on_link} == {
        (0x9000, None),
        (0x0800, 200),
    }
