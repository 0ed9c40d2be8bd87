"""Member management (§5.3) and acknowledgements (§5.4), also when messages are lost, repeated or late."""

from ipaddress import IPv6Address

import pytest

from p4cast.runtime import reconcile
from p4cast.scenario.model import Close, Fail, Join, Leave, Restore, SendStep, Wait
from p4cast.schemes.effects import Cancel
from p4cast.schemes.source_multicast.sids import Op
from tests.schemes.source_multicast.rig import (
    everything,
    fork,
    got,
    mark_of,
    messages,
    on_messages,
    put_on,
    session_of,
)
from tests.support.labs import copies, is_data, problems, record

PATIENT = {"refresh": 100, "hold": 350}  # so that no refresh does an operation's work


def test_the_sender_hears_of_a_notification_only_when_the_temp_bit_string_is_full():
    with fork() as lab:
        frames = record(lab)
        on_messages(lab, lambda link, message: (0.1,) if link == "s5>s2" and message.op == Op.ACK else None)
        lab.do(Join("g", ("a", "side")))
        acks = [(ack.bits, ack.seq, ack.mark) for ack in messages(frames, "s2>s1", Op.ACK)]
        assert acks == [(0b0100, 0xFF, mark_of(lab)), (0b1000, 0xFF, mark_of(lab))]
        [to_sender] = [one for one in lab.result().crossings if (one.target, one.type) == ("h1", "ack")]
        assert to_sender.at_ms > 100


def test_each_acr_acknowledges_an_addition_with_its_own_addresses():
    with fork() as lab:
        lab.do(Join("g", ("a",)))
        frames = record(lab)
        lab.do(Join("g", ("b", "c", "side")))
        address = {name: host.ipv6 for name, host in lab.network.hosts.items()}
    acks = {(ack.seq, ack.mark, ack.part.items) for ack in messages(frames, "s1>h1", Op.ACK)}
    assert acks == {(0, 0, (address["b"], address["c"])), (0, 0, (address["side"],))}


def test_a_repeat_leaves_out_the_addresses_that_have_been_acknowledged():
    with fork(**PATIENT) as lab:
        lab.do(Join("g", ("a",)))
        frames, losses = record(lab), [()]
        on_messages(lab, lambda link, _: losses.pop() if link == "s2>s5" and losses else None)
        lab.do(Join("g", ("b", "side")))
        assert [len(sent.part.items) for sent in messages(frames, "h1>s1", Op.ADDITION)] == [2, 1]


def test_operations_ride_on_content_and_the_other_members_miss_nothing():
    with fork() as lab:
        lab.do(Join("g", ("a", "mid")))
        frames = record(lab)
        lab.do(SendStep("g", 400, rate=5000, background=True))
        lab.do(Wait(0.002))
        for step in Join("g", ("b", "side", "near")), Leave("g", ("b",)), Leave("g", ("side", "near")):
            lab.do(step)
        result = lab.finish()
    [send] = result.sends
    assert (problems(result), send.received["a"], send.received["mid"]) == ([], 400, 400)
    assert copies(send)["h1>s1"] == 400
    riders = [(link, frame) for link, frame in frames if is_data(frame)]
    assert [rider.op for rider in messages(riders, "h1>s1")] == [Op.ADDITION, Op.DELETION, Op.DELETION]
    assert messages(frames, "h1>s1") == messages(riders, "h1>s1")


def test_the_other_members_do_miss_packets_if_writes_land_in_the_opposite_order(monkeypatch):
    monkeypatch.setattr(reconcile, "_ORDER", reconcile._ORDER[::-1])
    with fork() as lab:
        lab.do(Join("g", ("a",)))
        lab.do(SendStep("g", 200, rate=5000, background=True))
        lab.do(Wait(0.002))
        lab.do(Join("g", ("b",)))
        assert lab.finish().sends[0].missing["a"] > 0


@pytest.mark.parametrize(("size", "options"), [(1412, {}), (200, {"ride": 0})])
def test_an_operation_goes_alone_when_content_has_no_room_or_riding_is_off(size, options):
    with fork(**options) as lab:
        lab.do(Join("g", ("a",)))
        frames = record(lab)
        lab.do(SendStep("g", 100, size=size, background=True))
        lab.do(Wait(0.002))
        lab.do(Join("g", ("side",)))
        assert problems(lab.finish()) == []
    alone = [(link, frame) for link, frame in frames if not is_data(frame)]
    assert len(messages(alone, "h1>s1", Op.ADDITION)) == len(messages(frames, "h1>s1")) == 1


@pytest.mark.parametrize("family", ["ipv6", "ipv4"])
def test_a_receiver_may_ask_to_join_and_to_leave(family):
    with fork(family) as lab:
        frames = record(lab)
        lab.do(Join("g", ("a", "side"), by="receiver"))
        assert got(lab) == {"a", "side"}
        assert [m.session.to_bytes(16) for m in messages(frames, "s4>a", Op.GRANT)] == [
            bytes(session_of(lab))
        ]
        lab.do(Leave("g", ("a",), by="receiver"))
        assert got(lab) == {"side"}
    assert [leave.seq for leave in messages(frames, "s1>h1", Op.LEAVE)] == [0x0F]


def test_a_sender_refuses_a_receiver_that_it_does_not_admit():
    with fork(admit=["2001:db8:4::/64"]) as lab:
        lab.do(Join("g", ("a", "side"), by="receiver"))
        result = lab.finish()
    assert set(result.state["g"]) == {"s1", "s4"}
    assert result.counters == {"h1": {"join_refused": 1}}
    assert result.notes == ['side: h1 refused to let it join group "g"']


def test_an_acr_whose_last_receiver_leaves_has_itself_removed():
    with fork() as lab:
        lab.do(Join("g", ("a", "side")))
        frames = record(lab)
        lab.do(Leave("g", ("side",)))
        assert [(m.seq, m.mark) for m in messages(frames, "s2>s1", Op.ACR_REMOVAL)] == [(0xF0, mark_of(lab))]
        assert [ack.seq for ack in messages(frames, "s2>s5", Op.ACK)] == [0xF0]
        assert lab.engine.switch("s1").entries("scr_status")[0].param("bits") == 0b0100
        assert set(lab.state()["g"]) == {"s1", "s4"}


def test_an_acr_keeps_its_status_tuple_until_its_removal_is_acknowledged():
    with fork() as lab:
        lab.do(Join("g", ("a", "side")))
        on_messages(lab, lambda link, message: () if message.op == Op.ACR_REMOVAL else None)
        lab.plane.do("h1", lab.plane.hosts["h1"].on_remove(0, lab.groups["g"], [lab.network.hosts["side"]]))
        lab.do(Wait(0.1))
        assert lab.state()["g"]["s5"] == {"status_tuple": 1}


def test_the_inquiry_removes_a_dead_host_and_takes_it_back_when_it_answers():
    with fork() as lab:
        lab.do(Join("g", ("a", "side")))
        lab.do(Fail(host="side"))
        assert set(lab.state()["g"]) == {"s1", "s4"}
        assert lab.counters()["h1"] == {"receiver_lost": 1}
        lab.do(Restore(host="side"))
        lab.do(SendStep("g", 3))
        assert lab.finish().sends[0].received == {"a": 3, "side": 3}


def test_a_host_that_misses_most_inquiries_is_not_taken_for_dead():
    with fork() as lab:
        lab.do(Join("g", ("a",)))
        fates = iter(([()] * 5 + [None]) * 100)
        on_messages(lab, lambda link, message: next(fates) if link == "s4>a" else None)
        lab.do(Wait(15))
        assert lab.counters() == {}


def test_closing_leaves_nothing_on_any_switch():
    with fork() as lab:
        before = everything(lab)
        lab.do(Join("g", ("near", "mid", "a", "b")))
        frames = record(lab)
        lab.do(Close("g"))
        assert everything(lab) == before
        lab.do(Wait(10))
    assert [message.op for message in messages(frames, "h1>s1")] == [Op.CLOSE]


def test_an_abandoned_session_expires_after_the_hold_time():
    with fork() as lab:
        before = everything(lab)
        lab.do(Join("g", ("a",)))
        lab.plane.do("h1", [Cancel(("refresh", int(IPv6Address(bytes(session_of(lab))))))])
        lab.do(Wait(3.4))
        assert set(lab.state()["g"]) == {"s1", "s4"}
        lab.do(Wait(0.2))
        assert everything(lab) == before
        assert lab.counters() == {"s1": {"expired": 1}, "s4": {"expired": 1}}


def test_a_session_that_expired_while_its_sender_was_cut_off_comes_back_under_a_new_mark():
    with fork() as lab:
        lab.do(Join("g", ("a", "near")))
        old = mark_of(lab)
        lab.do(Fail(host="h1"))
        assert lab.state() == {}
        lab.do(Restore(host="h1"))
        assert got(lab) == {"a", "near"}
        assert mark_of(lab) != old


def test_deletions_that_cannot_reach_their_acr_end_once_the_scr_has_dropped_it():
    with fork() as lab:
        lab.do(Join("g", ("near",)))
        lab.do(Fail(link=("s3", "s4")))
        for step in Join("g", ("a",)), Join("g", ("b",)), Wait(15):
            lab.do(step)
        assert lab.engine.switch("s1").entries("scr_status")[0].param("bits") == 0b0001
        frames = record(lab)
        lab.do(Wait(5))
        assert {message.op for message in messages(frames, "h1>s1")} == {Op.REFRESH, Op.INQUIRY}


def test_a_steady_session_writes_nothing_and_sends_only_periodic_messages():
    with fork() as lab:
        lab.do(Join("g", ("a", "near", "side")))
        before = lab.result().control
        lab.do(Wait(12))
        after = lab.result().control
    assert (after.writes, after.messages) == (before.writes, before.messages)
    assert set(after.periodic.by_type) == {"refresh", "inquiry", "alive"}


STEPS = [
    Join("g", ("a", "side")),
    Join("g", ("mid", "b")),
    Join("g", ("c",), by="receiver"),
    Leave("g", ("side", "a")),
    Leave("g", ("c",), by="receiver"),
]


@pytest.mark.parametrize("tries_lost", [1, 6])
@pytest.mark.parametrize(
    "op",
    [
        Op.NOTIFICATION,
        Op.ADDITION,
        Op.DELETION,
        Op.CLOSE,
        Op.ACK,
        Op.ACR_REMOVAL,
        Op.JOIN,
        Op.LEAVE,
        Op.GRANT,
    ],
    ids=lambda op: op.name,
)
def test_every_operation_completes_when_its_packets_are_lost_on_the_way(op, tries_lost):
    with fork(**PATIENT) as lab:
        before, frames, seen = everything(lab), record(lab), {}

        def lose_the_first_tries(link, message):
            key = link, message.seq, message.lap, message.bits if op == Op.ACK else None, message.op
            seen[key] = seen.get(key, 0) + 1
            return () if message.op == op and link in ("s1>s2", "s2>s1") and seen[key] <= tries_lost else None

        on_messages(lab, lose_the_first_tries)
        for step in STEPS:
            lab.do(step)
            assert got(lab) == set(lab.members["g"])
            assert set(lab.state()["g"]) == {"s1", *(lab.network.hosts[h].switch for h in lab.members["g"])}
        lab.do(Close("g"))
        lab.do(Wait(400))
        assert everything(lab) == before
        frames.clear()
        lab.do(Wait(200))
        assert frames == []  # nobody is still waiting for an answer


@pytest.mark.parametrize("link", ["h1>s1", "s1>s2"])
@pytest.mark.parametrize("late", [Op.NOTIFICATION, Op.ADDITION, Op.DELETION], ids=lambda op: op.name)
def test_a_late_repeat_does_not_undo_a_later_operation(late, link):
    with fork(**PATIENT) as lab:
        frames = record(lab)
        for step in (
            Join("g", ("a",)),
            Join("g", ("side", "b")),
            Leave("g", ("a", "side", "b")),
            Join("g", ("b",)),
        ):
            lab.do(step)
        settled, writes = everything(lab), lab.plane.writes
        for frame in [frame for where, frame in frames if messages([(where, frame)], link, late)]:
            put_on(lab, link, frame)
        assert lab.plane.writes == writes
        assert everything(lab) == settled
        assert got(lab) == {"b"}


def test_an_addition_that_overtakes_an_acrs_removal_keeps_its_bit():
    with fork(**PATIENT) as lab:
        lab.do(Join("g", ("a",)))
        on_messages(lab, lambda link, m: (0.1,) if (link, m.op) == ("s2>s1", Op.ACR_REMOVAL) else None)
        sender, group, hosts = lab.plane.hosts["h1"], lab.groups["g"], lab.network.hosts
        lab.plane.do("h1", sender.on_remove(0, group, [hosts["a"]]))
        lab.do(Wait(0.05))
        lab.plane.do("h1", sender.on_add(0, group, [hosts["a"]]))
        lab.do(Wait(0.2))
        assert got(lab) == {"a"}


def test_sequence_numbers_wrap_and_skip_the_three_of_table_2():
    with fork(**PATIENT) as lab:
        lab.do(Join("g", ("near",)))
        frames = record(lab)
        for _ in range(130):
            lab.do(Leave("g", ("near",)))
            lab.do(Join("g", ("near",)))
        assert got(lab) == {"near"}
    ordinary = [seq for seq in range(256) if seq not in (0xFF, 0x0F, 0xF0)]
    assert [message.seq for message in messages(frames, "h1>s1")] == (ordinary * 2)[:260]
