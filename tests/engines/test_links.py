"""The link model. Its exact times are checked on `virtual`, and its behaviour on the emulated engines too."""

from dataclasses import replace
from ipaddress import ip_address

import pytest
from scapy.layers.inet import IP
from scapy.layers.l2 import Ether

from p4cast.engines.base import Membership
from p4cast.engines.priority import is_marked_control
from p4cast.errors import RunError
from p4cast.runtime.frames import PERIODIC, TRIGGERED
from p4cast.topology.model import Shaping
from tests.engines.rig import PORT, Rig, chain, numbered

SIZE = 436  # a payload that makes a frame of 498 bytes
BANDWIDTH = 398_400  # such a frame takes 10 ms


def virtual(topology):
    lab = Rig("virtual", topology)
    lab.start()
    return lab


def shaped_hosts(**hosts):
    return replace(chain(1), host_links=hosts)


def send_control(lab, count=1, mark=TRIGGERED):
    """Frames of 498 bytes from a to b."""
    a, b = lab.network.hosts.values()
    packet = IP(src=str(a.ipv4), dst=str(b.ipv4), tos=mark << 2, proto=253) / bytes(464)
    for _ in range(count):
        lab.engine.send_frame("a", bytes(Ether(src="02:02:00:00:00:01", dst="02:01:00:00:00:01") / packet))


def order(frames):
    return "".join("c" if is_marked_control(frame) else "d" for frame in frames)


@pytest.mark.parametrize(
    ("link", "delivered"), [({"queue": 5}, 6), ({}, 1001), ({"queue": None}, 1200)], ids=str
)
def test_a_full_queue_drops_the_newcomer_and_reports_it(link, delivered):
    """One frame is being sent while the queue's frames wait."""
    lab = virtual(chain(2, bandwidth=BANDWIDTH, **link))
    lab.engine.open_socket("b", PORT, None)
    lab.send(payloads := numbered(1200, SIZE))
    lab.drain()
    assert lab.datagrams["b"] == payloads[:delivered]
    assert [(hop, frame[-SIZE:], cause) for hop, frame, cause in lab.drops] == [
        ("s1>s2", payload, "queue") for payload in payloads[delivered:]
    ]
    assert lab.engine.now() == pytest.approx(delivered * 0.01 + 3 * 0.0001)
    assert not lab.engine.loses_frames()


@pytest.mark.parametrize("mark", [TRIGGERED, PERIODIC])
def test_control_passes_a_full_queue_but_not_the_frame_that_is_being_sent(mark):
    lab = virtual(chain(2, bandwidth=BANDWIDTH, queue=3))
    lab.send(numbered(5, SIZE))
    send_control(lab, 6, mark)
    lab.drain()
    assert order(lab.links["s1>s2"]) == "dccccccddd"
    assert order(frame for _, frame, _ in lab.drops) == "d"


def test_advance_waits_for_data_that_later_control_pushes_back_and_for_no_later_data():
    lab = virtual(shaped_hosts(a=Shaping(bandwidth=BANDWIDTH, delay=0)))
    lab.send(numbered(4, SIZE))
    lab.engine.call_at(0.015, lambda: send_control(lab, 3))
    lab.engine.call_at(0.016, lambda: lab.send(numbered(50, SIZE)))
    assert not lab.engine.advance(deadline=0.012)
    assert lab.engine.now() == 0.012
    assert lab.engine.advance()
    assert order(lab.links["a>s1"]) == "ddcccdd"
    assert lab.engine.now() == pytest.approx(0.07)


def test_the_transit_time_covers_a_frame_that_still_waits():
    lab = virtual(shaped_hosts(a=Shaping(bandwidth=BANDWIDTH)))
    lab.send(numbered(2, SIZE))
    for number in range(100):  # each comes just before the link is free, so the second data frame stays
        lab.engine.call_at(0.009 + number * 0.01, lambda: send_control(lab))
    lab.engine.sleep_until(0.5)
    assert order(lab.links["a>s1"]).count("d") == 1
    assert 0.5 < lab.engine.transit_time() < 0.51


def test_control_that_fills_a_link_for_good_ends_the_run_and_names_the_link():
    lab = virtual(shaped_hosts(a=Shaping(bandwidth=3984)))

    def flood():
        send_control(lab, 2)
        lab.engine.call_at(lab.engine.now() + 1, flood)

    lab.send(numbered(2, SIZE))
    flood()
    with pytest.raises(RunError, match=r"control messages have filled the link a>s1 .* above 3\.984kbps"):
        lab.engine.advance()


def test_a_link_that_fails_empties_its_queue():
    lab = virtual(shaped_hosts(a=Shaping(bandwidth=BANDWIDTH)))
    lab.send(numbered(10, SIZE))
    lab.engine.sleep_until(0.025)
    lab.engine.set_link(lab.hop("s1>a"), False)
    lab.engine.sleep_until(0.035)
    lab.engine.set_link(lab.hop("s1>a"), True)
    lab.drain()
    assert len(lab.links["a>s1"]) == 2
    assert [cause for *_, cause in lab.drops] == ["link_down"] * 8


def test_a_queue_without_a_bandwidth_gets_a_warning():
    assert virtual(chain(2, queue=5, bandwidth=1e6)).engine.warnings == []
    (warning,) = virtual(chain(2, queue=5)).engine.warnings
    assert "no effect" in warning
    assert "[s1, s2]" in warning


def check_shaped_host_links(start):
    lab = start(shaped_hosts(b=Shaping(delay=0.05, bandwidth=BANDWIDTH / 10, queue=3)))
    for source, target, hop in ("a", "b", "s1>b"), ("b", "a", "b>s1"):
        lab.drops.clear()
        lab.engine.open_socket(target, PORT, None)
        began = lab.engine.now()
        lab.send(payloads := numbered(10, SIZE), source, target)
        lab.drain()
        arrived = lab.datagrams[target]
        assert arrived[:4] == payloads[:4]
        assert lab.engine.now() - began >= 0.05 + 4 * 0.1
        assert len(lab.links[hop]) == len(arrived) < 10
        assert [(where, cause) for where, _, cause in lab.drops] == [(hop, "queue")] * (10 - len(arrived))
    assert lab.engine.overload() == {}


def check_lossy_and_failed_host_links(start):
    lab = start(shaped_hosts(a=Shaping(loss=0.5), b=Shaping(loss=0.5)))
    assert lab.engine.loses_frames()
    lab.engine.open_socket("b", PORT, None)
    lab.send(numbered(400))
    lab.drain()
    assert 60 < len(lab.datagrams["b"]) == len(lab.links["s1>b"]) < 140  # 100, within 4.6 deviations
    assert len(lab.drops) + len(lab.datagrams["b"]) == 400
    assert {(hop, cause) for hop, _, cause in lab.drops} == {("a>s1", "link_loss"), ("s1>b", "link_loss")}
    for failed in "a>s1", "b>s1":
        lab.datagrams.clear()
        lab.links.clear()
        lab.engine.set_link(lab.hop(failed), False)
        lab.send(numbered(100))
        lab.drain()
        assert not lab.datagrams
        assert "s1>b" not in lab.links
        lab.engine.set_link(lab.hop(failed), True)
        lab.send(numbered(100))
        lab.drain()
        assert lab.datagrams["b"]


def test_a_hosts_link_is_shaped_in_both_directions_on_virtual():
    check_shaped_host_links(virtual)


def test_a_hosts_link_is_shaped_in_both_directions(rig):
    check_shaped_host_links(rig)


def test_a_hosts_link_loses_its_share_and_fails_on_virtual():
    check_lossy_and_failed_host_links(virtual)


def test_a_hosts_link_loses_its_share_and_fails(rig):
    check_lossy_and_failed_host_links(rig)


def test_a_kernels_membership_report_goes_ahead_of_its_hosts_data(rig):
    lab = rig(shaped_hosts(a=Shaping(bandwidth=BANDWIDTH / 5)))
    source = lab.network.hosts["b"].ipv4
    lab.send(numbered(12, SIZE))
    lab.engine.open_socket("a", PORT, Membership(source, ip_address("232.1.1.1")))
    lab.engine.advance()
    frames = order(lab.links["a>s1"])
    assert sorted(frames) == sorted("c" + "d" * 12)
    assert frames.endswith("d")
