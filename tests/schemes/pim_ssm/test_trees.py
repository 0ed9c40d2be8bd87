import pytest

from p4cast.engines.virtual import udp
from p4cast.scenario.model import Fail, Join, Leave, Restore, SendStep, Wait
from tests.support.labs import copies, problems, record, virtual_lab

FORK = {
    "switches": ["s1", "s2", "s3", "s4"],
    "hosts": {"h1": "s1", "h3": "s3", "h4": "s4", "near": "s1"},
    "links": [["s1", "s2"], ["s2", "s3"], ["s2", "s4"]],
}


def on_tree(lab, group="g"):
    return list(lab.state().get(group, ()))


def said(lab, frames, kind):
    return [link for link, frame in frames if lab.scheme.describe(frame) == (kind, False)]


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
def test_a_join_goes_as_far_as_the_tree_and_a_prune_as_far_as_the_fork(family):
    with virtual_lab("pim-ssm", FORK, groups={"g": {"source": "h1", "family": family}}) as lab:
        frames = record(lab)
        for step in (
            Join("g", ("h3", "h4", "near")),
            SendStep("g", 5),
            Leave("g", ("h3",)),
            SendStep("g", 5),
        ):
            lab.do(step)
        both, one = lab.finish().sends
    assert said(lab, frames, "join") == ["s3>s2", "s2>s1", "s4>s2"]
    assert said(lab, frames, "prune") == ["s3>s2"]
    left = ["h1>s1", "s1>near", "s1>s2", "s2>s4", "s4>h4"]
    assert copies(both) == dict.fromkeys([*left, "s2>s3", "s3>h3"], 5)
    assert copies(one) == dict.fromkeys(left, 5)
    assert both.state == {switch: {"tib": 1} for switch in FORK["switches"]}
    assert list(one.state) == ["s1", "s2", "s4"]


def test_two_sources_may_use_one_group_address():
    groups = {name: {"source": source, "address": "232.1.1.1"} for name, source in (("a", "h1"), ("b", "h3"))}
    with virtual_lab("pim-ssm", FORK, groups=groups) as lab:
        for step in (Join("a", ("h4",)), Join("b", ("near",)), SendStep("a", 5), SendStep("b", 5)):
            lab.do(step)
        result = lab.finish()
    assert (problems(result), [send.received for send in result.sends]) == ([], [{"h4": 5}, {"near": 5}])


def test_a_packet_from_anywhere_but_the_rpf_interface_or_with_no_ttl_left_is_dropped_and_counted():
    with virtual_lab("pim-ssm", FORK) as lab:
        lab.do(Join("g", ("h3",)))
        group, frames = lab.groups["g"], record(lab)
        frame = udp.build(group.source, 0, 9, group.channel.group, 9, b"odd")
        lab.engine.send_frame("near", frame)
        lab.engine.packet_out("s4", lab.network.routers["s4"].port_to("s2").number, frame)
        lab.engine.send_frame("h4", frame)
        lab.engine.send_frame("h1", frame[:22] + b"\2" + frame[23:])
        lab.do(Wait(0.01))
        assert lab.counters() == {
            "s1": {"wrong_port": 1},
            "s2": {"wrong_port": 1, "multicast_ttl_expired": 1},
            "s4": {"not_on_tree": 1},
        }
    links = {link for link, frame in frames if frame.endswith(b"odd")}
    assert links == {"near>s1", "s4>s2", "h4>s4", "h1>s1", "s1>s2"}


def test_refreshes_keep_the_tree_and_write_nothing():
    with virtual_lab("pim-ssm") as lab:
        lab.do(Join("g", ("h3",)))
        writes, messages = lab.plane.writes, lab.observer.control.messages
        lab.do(Wait(10))
        assert (lab.plane.writes, lab.observer.control.messages) == (writes, messages)
        assert lab.observer.control.periodic.by_type["join"] == 10 * 2
        assert on_tree(lab) == ["s1", "s2", "s3"]


@pytest.mark.parametrize("hold", [3.5, 0.35])
def test_a_branch_whose_prune_was_lost_expires_after_the_hold_time(hold):
    with virtual_lab("pim-ssm", options={"hold": hold, "refresh": hold / 3.5}) as lab:
        lab.do(Join("g", ("h3",)))
        lab.engine.meddler = lambda hop, frame: () if str(hop) == "s3>s2" else (0,)
        lab.do(Wait(hold * 0.9))
        assert on_tree(lab) == ["s1", "s2", "s3"]
        lab.do(Wait(hold * 0.2))
        assert on_tree(lab) == ["s3"]


@pytest.mark.parametrize("kind", ["join", "hello"])
def test_refreshes_make_up_for_lost_messages(kind):
    with virtual_lab("pim-ssm") as lab:
        lab.engine.meddler = lambda hop, frame: () if lab.scheme.describe(frame) == (kind, False) else (0,)
        for step in (Join("g", ("h3",)), Fail(switch="s2"), Restore(switch="s2"), SendStep("g", 5)):
            lab.do(step)
        assert lab.finish().sends[0].received == {"h3": 5}


def test_the_tree_follows_the_routes_and_prunes_the_old_branch():
    with virtual_lab("pim-ssm", "ring:5", reconvergence=0.3) as lab:
        for step in (
            Join("g", ("h3",)),
            SendStep("g", 500, background=True),
            Wait(0.05),
            Fail(link=("s1", "s2")),
        ):
            lab.do(step)
        assert on_tree(lab) == ["s1", "s3", "s4", "s5"]
        frames = record(lab)
        lab.do(Restore(link=("s1", "s2")))
        assert on_tree(lab) == ["s1", "s2", "s3"]
        result = lab.finish()
    assert said(lab, frames, "prune") == ["s3>s4", "s4>s5", "s5>s1"]
    assert 300 <= result.sends[0].outage_ms["h3"] <= 320


def test_a_link_that_comes_back_before_the_routes_change_is_joined_again_at_once():
    with virtual_lab("pim-ssm") as lab:
        lab.do(Join("g", ("h3",)))
        for up, tree in ((False, ["s3"]), (True, ["s1", "s2", "s3"])):
            for here, there in (("s2", "s3"), ("s3", "s2")):
                lab.plane.on_link(here, lab.network.routers[here].port_to(there).number, up)
            lab.do(Wait(0.02))
            assert on_tree(lab) == tree


def test_members_that_stay_lose_nothing_while_others_come_and_go():
    with virtual_lab("pim-ssm", FORK) as lab:
        lab.do(Join("g", ("h3",)))
        lab.do(SendStep("g", packets=600, rate=10_000, background=True))
        lab.do(Join("g", ("h4", "near")))
        lab.do(Leave("g", ("h4", "near")))
        assert lab.observer.streams[0].ended is None
        result = lab.finish()
    assert (problems(result), result.sends[0].received["h3"]) == ([], 600)


def test_unicast_still_works():
    with virtual_lab("pim-ssm", FORK) as lab:
        frames = record(lab)
        for address in (lab.network.hosts["h4"].ipv4, lab.network.hosts["h4"].ipv6):
            lab.engine.send_datagram("h3", 9, address, 9, b"plain")
        lab.do(Wait(0.01))
    assert sum(link == "s4>h4" and frame.endswith(b"plain") for link, frame in frames) == 2
