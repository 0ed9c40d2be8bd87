"""The verdict can fail, says why, and excuses only what it should. Its scheme here is `unicast`."""

import pytest

from p4cast.errors import RunError
from p4cast.lab.runner import play
from p4cast.scenario.model import Fail, Join, Leave, Restore, SendStep, Wait
from p4cast.schemes.effects import SendDatagram, Timer
from tests.support.labs import is_data, problems, record, virtual_lab

TRIANGLE = {
    "switches": ["s1", "s2", "s3"],
    "hosts": {"h1": "s1", "h2": "s2", "h3": "s3"},
    "links": [["s1", "s2"], ["s2", "s3"], ["s1", "s3"]],
}


def pair(**link):
    return {
        "switches": ["s1", "s2"],
        "hosts": {"h1": "s1", "h2": "s2"},
        "links": [{"ends": ["s1", "s2"], **link}],
    }


def tamper(lab, link, numbers, delays):
    def meddler(hop, frame):
        return (
            delays
            if str(hop) == link and is_data(frame) and int.from_bytes(frame[-8:-4]) in numbers
            else (0,)
        )

    lab.engine.meddler = meddler


def finish(lab, *steps):
    for step in steps:
        lab.do(step)
    return lab.finish()


def test_one_lost_packet_fails_the_run_and_is_traced_to_where_it_was_last_seen():
    with virtual_lab("unicast", "linear:4") as lab:
        tamper(lab, "s2>s3", {6}, ())
        result = finish(lab, Join("g", ("h2", "h4")), SendStep("g", 10))
    assert not result.ok
    assert result.sends[0].received == {"h2": 10, "h4": 9}
    assert problems(result) == [
        "h4 missed 1 of 10 packets; the first, number 7, was last seen entering s2 from s1"
    ]


def test_a_repeat_does_not_make_up_for_a_loss():
    with virtual_lab("unicast") as lab:
        lab.engine.meddler = lambda hop, frame: (
            {1: (), 2: (0, 0)}.get(frame[-5], (0,)) if str(hop) == "s2>h2" and is_data(frame) else (0,)
        )
        (send,) = finish(lab, Join("g", ("h2",)), SendStep("g", 10)).sends
    assert (send.links["s2>h2"].packets, send.received, send.duplicates, send.ok) == (10, {"h2": 9}, 1, False)


def test_packets_at_a_host_without_a_socket_are_strays():
    with virtual_lab("unicast") as lab:
        h3 = lab.network.hosts["h3"]
        lab.plane.hosts["h1"].on_data = lambda now, group, payload: (
            [SendDatagram(1, h3.ipv4, group.port, payload)] * 2
        )
        result = finish(lab, SendStep("g", 5))
    assert (result.sends[0].strays, problems(result)) == (
        10,
        ["h3 is no member, and got 10 packets; the first was number 1"],
    )


def test_a_changed_payload_is_not_received():
    with virtual_lab("unicast") as lab:
        source = lab.plane.hosts["h1"]
        on_data = source.on_data
        source.on_data = lambda now, group, payload: on_data(
            now, group, bytes([payload[0] ^ 1]) + payload[1:]
        )
        (send,) = finish(lab, Join("g", ("h2",)), SendStep("g", 5)).sends
    assert (send.received, send.corrupt, send.ok) == ({"h2": 0}, 5, False)


def test_a_change_in_mid_stream_excuses_only_the_host_that_it_concerns():
    steps = Join("g", ("h2", "h3")), SendStep("g", 200, background=True), Wait(0.1), Leave("g", ("h3",))
    with virtual_lab("unicast") as lab:
        result = finish(lab, *steps)
    (send,) = result.sends
    assert (result.ok, send.received["h2"], list(send.transient)) == (True, 200, ["h3"])
    assert 95 <= send.received["h3"] <= 101
    with virtual_lab("unicast") as lab:
        lab.do(steps[0])
        tamper(lab, "s2>h2", {100}, ())
        assert finish(lab, *steps[1:]).sends[0].missing == {"h2": 1}


def test_a_join_in_mid_stream_is_timed_to_its_first_packet():
    with virtual_lab("unicast", pair(delay="10ms")) as lab:
        result = finish(lab, SendStep("g", 200, background=True), Wait(0.05), Join("g", ("h2",)))
    assert result.ok
    assert 20.4 <= result.joins[0].first_packet_ms <= 21.5  # there and back, and at most one packet's wait


def test_the_outage_of_a_failed_link_is_the_underlay_s_reconvergence():
    with virtual_lab("unicast", TRIANGLE, reconvergence=0.3) as lab:
        result = finish(
            lab,
            Join("g", ("h2", "h3")),
            SendStep("g", 1000, background=True),
            Wait(0.2),
            Fail(link=("s1", "s3")),
        )
    assert result.ok
    assert result.sends[0].outage_ms == {"h2": 0, "h3": pytest.approx(300, abs=4)}


def test_a_member_behind_a_failed_switch_is_cut_off_and_not_missing():
    with virtual_lab("unicast") as lab:
        steps = (
            Join("g", ("h3",)),
            Fail(switch="s2"),
            SendStep("g", 5),
            Restore(switch="s2"),
            SendStep("g", 5),
        )
        result = finish(lab, *steps)
    assert result.ok
    assert [(send.received, send.cut_off) for send in result.sends] == [
        ({"h3": 0}, {"h3": 5}),
        ({"h3": 5}, {}),
    ]


def test_a_lossy_link_may_lose_its_share_and_no_more():
    with virtual_lab("unicast", pair(loss=0.05)) as lab:
        lab.do(Join("g", ("h2",)))
        lab.do(SendStep("g", 2000, rate=10000))
        tamper(lab, "s2>h2", range(300), ())
        fair, unfair = finish(lab, SendStep("g", 2000, rate=10000)).sends
    assert (fair.ok, unfair.ok) == (True, False)
    assert fair.missing["h2"] == pytest.approx(100, abs=40)


def test_a_slow_link_delays_a_burst_and_loses_nothing():
    with virtual_lab("unicast", pair(bandwidth="1Mbps")) as lab:
        result = finish(lab, Join("g", ("h2",)), SendStep("g", 100, rate=1e6, size=1208))
    assert result.sends[0].received == {"h2": 100}
    assert result.steps[-1].took_ms == pytest.approx(100 * 1250 * 8 / 1000, abs=2)


def test_a_full_size_payload_crosses_more_than_64_hops():
    with virtual_lab("unicast", "linear:80") as lab:
        assert finish(lab, Join("g", ("h80",)), SendStep("g", 3, size=1472)).sends[0].received == {"h80": 3}


def test_a_network_that_never_settles_says_what_is_moving():
    def restless(now):
        yield Timer("fidget", 1, restless)

    with virtual_lab("unicast") as lab:
        lab.plane.do("h2", restless(0))
        with pytest.raises(RunError, match="not settled after 140 s: h2 has timer 'fidget' pending"):
            lab.settle()


def test_an_interrupted_run_keeps_what_it_measured_and_blames_nobody():
    def interrupt():
        raise KeyboardInterrupt

    steps = [{"join": {"group": "g", "hosts": ["h3"]}}, {"send": {"group": "g", "packets": 1000}}]
    with virtual_lab("unicast", steps=steps) as lab:
        lab.engine.call_at(0.5, interrupt)
        result = play(lab)
    assert (result.ok, result.interrupted, problems(result)) == (False, True, ["interrupted"])
    assert 490 <= result.sends[0].received["h3"] <= result.sends[0].sent <= 500


def test_an_operation_that_rides_on_content_is_not_charged_for_the_payload():
    def control_bytes(size):
        steps = (
            Join("g", ("h2",)),
            SendStep("g", 100, size=size, background=True),
            Wait(0.01),
            Join("g", ("h3",)),
        )
        with virtual_lab("source-multicast") as lab:
            frames = record(lab)
            result = finish(lab, *steps)
        assert any(is_data(frame) and lab.scheme.describe(frame) for _, frame in frames)
        return result.control.bytes

    assert control_bytes(100) == control_bytes(1000)
