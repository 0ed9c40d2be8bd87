"""Changes to a SDUM tree while its data waits in queues, or while the routes are about to change."""

import pytest

from p4cast.lab.runner import run
from p4cast.scenario.model import Close, Fail, Join, Wait
from p4cast.schemes.sdum import wire
from p4cast.schemes.sdum.drain import Drains
from p4cast.schemes.sdum.wire import Kind
from tests.support.labs import problems, record, scenario, virtual_lab

SLOW = {"bandwidth": "100kbps", "queue": "unlimited"}
FAMILIES = pytest.mark.parametrize("family", ["ipv4", "ipv6"])


def play(topology, members, events, family="ipv4", **options):
    steps = [{"join": {"hosts": members}}, {"timeline": events}]
    return run(
        scenario("sdum", topology, steps, {"g": {"source": "h1", "family": family}}, options), "virtual"
    )


# Routes that are about to change


def side_arm(*more_links):
    """h2 is the first receiver, and s2 copies its stream for h3."""
    return {
        "switches": ["s1", "s2", "s3", "s4"],
        "hosts": {"h1": "s1", "h2": "s4", "h3": "s2"},
        "links": [{"ends": ["s1", "s2"], "delay": "5ms"}, ["s2", "s3"], ["s3", "s4"], *more_links],
    }


STREAM = {"at": 0, "send": {"packets": 600, "rate": 2000}}


@pytest.mark.parametrize(
    ("topology", "failure", "legacy"),
    [
        pytest.param(side_arm(), {"link": ["s3", "s4"]}, [], id="its route goes"),
        pytest.param(side_arm(), {"switch": "s3"}, [], id="a switch fails"),
        pytest.param(side_arm(), {"link": ["s3", "s4"]}, ["s3", "s4"], id="between legacy routers"),
        pytest.param(side_arm({"ends": ["s1", "s4"], "cost": 9}), {"link": ["s3", "s4"]}, [], id="it moves"),
    ],
)
def test_a_failure_beyond_a_fork_costs_the_receiver_of_the_copy_nothing(topology, failure, legacy):
    result = play(topology, ["h2", "h3"], [STREAM, {"at": 0.05, "fail": failure}], legacy=legacy)
    assert problems(result) == []
    assert result.sends[0].received["h3"] == 600


def test_a_restored_link_that_takes_the_stream_away_from_a_fork_costs_the_receiver_of_the_copy_nothing():
    shortcut = {"link": ["s1", "s4"]}
    steps = [
        {"fail": shortcut},
        {"join": {"hosts": ["h2", "h3"]}},
        {"timeline": [STREAM, {"at": 0.05, "restore": shortcut}]},
    ]
    result = run(scenario("sdum", side_arm(["s1", "s4"]), steps), "virtual")
    assert problems(result) == []
    assert result.sends[0].received["h3"] == 600


def test_a_receiver_that_joins_between_a_failure_and_the_new_routes_gets_no_copy_of_a_doomed_stream():
    events = [STREAM, {"at": 0.05, "fail": {"link": ["s3", "s4"]}}, {"at": 0.1, "join": {"hosts": ["h3"]}}]
    result = play(side_arm(), ["h2"], events)
    assert problems(result) == []
    assert set(result.sends[0].account["h3"].lost) <= {"joining"}


def test_the_source_sends_one_stream_again_when_a_link_comes_back_before_the_routes_have_changed():
    link = {"link": ["s3", "s4"]}
    events = [
        STREAM,
        {"at": 0.05, "fail": link},
        {"at": 0.1, "restore": link},
        {"at": 2, "send": {"packets": 5}},
    ]
    result = play(side_arm(), ["h2", "h3"], events)
    assert problems(result) == []
    assert result.sends[1].links["h1>s1"].packets == 5


# Data in queues


def two_forks(slow, **shaping):
    """s2 copies h2's stream for h3, and s3 copies that copy for h4. `slow` is h1 or a link's far end."""
    shaping = SLOW | shaping
    links = [["s1", "s2"], ["s2", "s3"], ["s3", "s4"]]
    return {
        "switches": ["s1", "s2", "s3", "s4"],
        "hosts": {
            "h1": {"switch": "s1", **shaping} if slow == "h1" else "s1",
            "h2": "s2",
            "h3": "s4",
            "h4": "s3",
        },
        "links": [{"ends": ends, **(shaping if ends[1] == slow else {})} for ends in links],
    }


def leave_behind_a_queue(topology, packets=70, **keywords):
    """At 100 kbps, the packets that are sent before h2 leaves take 5 s, which is more than `hold`."""
    events = [
        {"at": 0, "send": {"packets": packets, "rate": 100, "size": 1200}},
        {"at": 0.5, "leave": {"hosts": ["h2"]}},
    ]
    return play(topology, ["h2", "h3", "h4"], events, **keywords)


@FAMILIES
@pytest.mark.parametrize("legacy", [[], ["s1"]])
@pytest.mark.parametrize("slow", ["h1", "s2", "s3"])
def test_a_replaced_tree_stays_until_its_data_has_left_the_queues(slow, legacy, family):
    result = leave_behind_a_queue(two_forks(slow), family=family, legacy=legacy)
    assert problems(result) == []
    assert [result.sends[0].received[host] for host in ("h3", "h4")] == [70, 70]
    assert result.state == {"g": {"s3": {"fork": 1}}}


def test_without_markers_the_queued_data_is_lost(monkeypatch):
    monkeypatch.setattr(Drains, "_is_needed", lambda *_: False)
    assert "h4" in leave_behind_a_queue(two_forks("s3")).sends[0].missing


def test_a_marker_that_a_full_queue_drops_is_sent_again():
    result = leave_behind_a_queue(two_forks("s3", queue=30), packets=150)
    assert problems(result) == []
    assert set(result.sends[0].account["h4"].lost) == {"queue"}
    assert result.state == {"g": {"s3": {"fork": 1}}}


def test_the_rules_of_a_source_that_falls_silent_go_without_a_marker_from_it():
    with virtual_lab("sdum", two_forks("h1")) as lab:
        lab.do(Join("g", ("h2", "h3", "h4")))
        lab.do(Fail(host="h1"))
        assert lab.state() == {}


@pytest.mark.parametrize(("slow", "hops"), [(None, set()), ("s3", {"s2>s3"}), ("h1", {"s1>h1", "h1>s1"})])
def test_markers_take_only_the_routes_that_have_a_queue(slow, hops):
    with virtual_lab("sdum", two_forks(slow)) as lab:
        lab.do(Join("g", ("h2", "h3", "h4")))
        frames = record(lab)
        lab.do(Close("g"))
        read = ((hop, wire.read(frame, 253)) for hop, frame in frames)
        assert {hop for hop, received in read if received and received.message.kind == Kind.MARKER} == hops
        assert lab.state() == {}


def test_a_marker_with_a_wrong_proof_ends_no_drain():
    def spoil_markers(hop, frame):
        received = wire.read(frame, 253)
        if not received or received.message.kind != Kind.MARKER:
            return (0,)
        spoiled = frame.replace(received.data, received.data[:16] + bytes(16) + received.data[32:])
        lab.engine.call_at(lab.engine.now(), lambda: lab.plane.on_packet_in("s3", 1, spoiled))
        return ()

    with virtual_lab("sdum", two_forks("s3")) as lab:
        lab.do(Join("g", ("h2", "h3", "h4")))
        lab.engine.meddler = spoil_markers
        lab.do(Close("g"))
        lab.do(Wait(3))
        assert set(lab.state()["g"]) == {"s2", "s3"}
        lab.engine.meddler = None
        lab.do(Wait(3))
        assert lab.state() == {}
