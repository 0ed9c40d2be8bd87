"""Permission, the Verification Mark and unsound packets: each changes nothing, and is counted."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6ExtHdrSegmentRouting

from p4cast.errors import InputError
from p4cast.lab.loops import LoopWatch
from p4cast.runtime.entities import CPU_PORT
from p4cast.scenario.model import Close, Join, Leave, SendStep, Wait
from p4cast.schemes.source_multicast.sids import SM_START
from p4cast.schemes.source_multicast.wire import ALBlock, ALHeader, BitString, MSHeader, address_list, srh
from tests.schemes.source_multicast.rig import (
    SCHEME,
    address_of,
    everything,
    fork,
    got,
    inject,
    mark_of,
    own_session,
    packet_from,
    put_on,
    session_of,
)
from tests.support.labs import record, scenario

CONTENT = UDP(sport=5001, dport=5001) / b"unwanted"
A, B = "2001:db8:4::2", "2001:db8:4::3"


def refused(lab, link, packet):
    """The counters that a packet adds, once it is seen to have changed nothing and reached no host."""
    before, counted, frames = everything(lab), lab.counters(), record(lab)
    put_on(lab, link, packet)
    assert everything(lab) == before
    assert [where for where, _ in frames if where.split(">")[1] in lab.network.hosts] == []
    return {
        f"{node} {name}": count - counted.get(node, {}).get(name, 0)
        for node, counts in lab.counters().items()
        for name, count in counts.items()
        if count != counted.get(node, {}).get(name, 0)
    }


@pytest.fixture
def lab():
    with fork(senders=["h1", "near", "side"], refresh=100, hold=350) as lab:
        lab.do(Join("g", ("a",)))
        yield lab
        assert got(lab) == {"a"}


def test_a_host_that_is_not_permitted_opens_no_session(lab):
    session = own_session(lab, "mid")
    for sids in srh(MSHeader(), session, *address_list(B)), srh(session) / CONTENT:
        assert refused(lab, "mid>s3", packet_from(lab, "mid") / sids) == {"s3 not_permitted": 1}


def test_a_scenario_whose_sender_is_not_permitted_fails_and_says_why():
    with fork(senders=["near"]) as lab:
        lab.do(Join("g", ("a",)))
        lab.do(SendStep("g", 3))
        result = lab.finish()
    assert (result.ok, result.state) == (False, {})
    assert result.notes == ['h1: the option "senders" does not let it open a session for group "g"']
    with pytest.raises(InputError, match='senders: no host "h9"'):
        scenario(SCHEME, options={"senders": ["h9"]})


@pytest.mark.parametrize(("host", "switch"), [("near", "s1"), ("side", "s5")])
@pytest.mark.parametrize("op", ["notification", "addition", "deletion", "refresh", "close", None])
def test_a_host_cannot_use_the_session_of_another(lab, host, switch, op):
    session = session_of(lab)
    sids = srh(MSHeader(op=op, seq=9), session, *address_list(A, B)) if op else srh(session) / CONTENT
    link = f"{host}>{switch}"
    assert refused(lab, link, packet_from(lab, host) / sids) == {f"{switch} not_own_session": 1}
    posing = packet_from(lab, host, to="s1", src=str(lab.network.hosts["h1"].ipv6))
    assert refused(lab, link, posing / sids) == {f"{switch} spoofed_source": 1}


def test_a_host_cannot_ask_to_leave_for_another(lab):
    leave = packet_from(lab, "b", to="h1", src=A) / srh(MSHeader(op="leave", seq=0x0F), session_of(lab))
    assert refused(lab, "b>s4", leave) == {"s4 spoofed_source": 1}


def test_a_host_cannot_take_over_the_ipv4_address_of_a_member():
    with fork("ipv4") as lab:
        lab.do(Join("g", ("a",)))
        to_sender, session = packet_from(lab, "b", to="h1"), session_of(lab)
        claim = address_list(lab.network.hosts["a"].ipv4)
        inject(lab, "b", to_sender / srh(MSHeader(op="join", seq=0, lap=1), session, *claim))
        inject(lab, "b", to_sender / srh(MSHeader(op="leave", seq=0x0F, lap=2), session))
        assert got(lab) == {"a"}
        assert lab.counters() == {"h1": {"join_refused": 1}}


@pytest.mark.parametrize("host", ["h1", "side"])
def test_a_ready_made_bit_string_is_dropped_at_the_edge_even_with_the_right_mark(lab, host):
    session, switch = session_of(lab), lab.network.hosts[host].switch
    addition = MSHeader(op="addition", seq=9, mark=mark_of(lab))
    for sids in (
        srh(BitString(bits=0b100), session) / CONTENT,
        srh(BitString(bits=0b100), addition, session, *address_list(B)),
    ):
        for to in address_of(session), str(lab.network.routers[switch].ipv6):
            packet = packet_from(lab, host, dst=to) / sids
            assert refused(lab, f"{host}>{switch}", packet) == {f"{switch} ready_made_bit_string": 1}


def test_a_bit_string_behind_an_end_sid_gets_nowhere(lab):
    hidden = srh(BitString(bits=0b100), session_of(lab))
    hidden.addresses = [*hidden.addresses, str(lab.network.routers["s2"].ipv6)]
    packet = packet_from(lab, "side", to="s2") / hidden / CONTENT
    assert refused(lab, "side>s5", packet) == {"s2 no_route": 1}


def test_an_acr_obeys_an_operation_only_with_its_sessions_mark(lab):
    session = session_of(lab)

    def on_tree(op, address, mark, seq=9):
        sids = srh(
            BitString(bits=0b100), MSHeader(op=op, seq=seq, mark=mark), session, *address_list(address)
        )
        return packet_from(lab, "h1", dst=address_of(session)) / sids

    for op, address in ("addition", B), ("deletion", A), ("close", A):
        assert refused(lab, "s3>s4", on_tree(op, address, mark_of(lab) ^ 1)) == {"s4 wrong_mark": 1}
    put_on(lab, "s3>s4", on_tree("addition", B, mark_of(lab)))
    assert lab.state()["g"]["s4"]["d_fib"] == 2
    put_on(lab, "s3>s4", on_tree("deletion", B, mark_of(lab), seq=10))


@pytest.mark.parametrize(
    ("op", "seq", "to"), [("ack", 0, "h1"), ("ack", 0xFF, "s1"), ("acr_removal", 0xF0, "s1")]
)
def test_the_scr_drops_a_routers_message_with_a_wrong_mark(lab, op, seq, to):
    forged = packet_from(lab, "side", to=to) / srh(MSHeader(op=op, seq=seq, mark=7), session_of(lab))
    assert refused(lab, "side>s5", forged) == {"s1 wrong_mark": 1}


def test_no_acknowledgement_of_an_unknown_session_reaches_a_host(lab):
    forged = packet_from(lab, "side", to="h1") / srh(MSHeader(op="ack"), own_session(lab, "h1"))
    assert refused(lab, "side>s5", forged) == {"s1 unverified_message": 1}


def test_the_mark_is_on_the_tree_and_in_no_packet_on_any_hosts_link():
    with fork() as lab:
        frames = record(lab)
        lab.do(Join("g", ("a", "near")))
        mark = mark_of(lab).to_bytes(8)
        lab.do(SendStep("g", 300, rate=100, background=True))
        lab.do(Wait(0.1))
        lab.do(Join("g", ("mid", "b")))
        lab.do(Join("g", ("side",), by="receiver"))
        lab.do(Leave("g", ("near", "b")))
        lab.do(Leave("g", ("side",), by="receiver"))
        lab.do(Close("g"))
    between_switches = {str(hop) for hop in lab.network.hops if hop.link}
    assert {link for link, frame in frames if mark in frame} == between_switches


def test_marks_do_not_follow_from_the_seed():
    marks = set()
    for _ in range(2):
        with fork() as lab:
            lab.do(Join("g", ("a",)))
            marks.add(mark_of(lab))
    assert len(marks) == 2


def test_content_for_a_session_that_was_never_opened_is_counted(lab):
    content = packet_from(lab, "near") / srh(own_session(lab, "near")) / CONTENT
    assert refused(lab, "near>s1", content) == {"s1 unknown_session": 1}


@pytest.mark.parametrize(("limit", "switch"), [(1, "s1"), (2, "s2"), (4, "s4")])
def test_content_dies_where_its_hop_limit_runs_out(lab, limit, switch):
    content = packet_from(lab, "h1", hlim=limit) / srh(session_of(lab)) / CONTENT
    assert refused(lab, "h1>s1", content) == {f"{switch} hop_limit_spent": 1}


def test_every_truncation_of_a_sid_list_is_dropped_and_counted(lab):
    whole = bytes(
        packet_from(lab, "h1") / srh(MSHeader(op="addition", seq=9), session_of(lab), *address_list(B))
    )
    for length in range(54, len(whole), 5):
        assert list(refused(lab, "h1>s1", whole[:length])) in (["s1 malformed_srh"], ["s1 malformed_sids"])


ADD = MSHeader(op="addition", seq=9)
LIST = address_list(B)
INCONSISTENT = {
    "no SM.Identifier": lambda session: srh(ADD),
    "content without UDP": lambda session: srh(session),
    "an unknown operation": lambda session: srh(MSHeader(op=0x1F), session, *LIST),
    "an unknown party": lambda session: srh(MSHeader(op=0x71), session, *LIST),
    "a wrong tag": lambda session: srh(MSHeader(tag=0x11), session, *LIST),
    "a segment after SM.Start": lambda session: IPv6ExtHdrSegmentRouting(
        addresses=[*srh(ADD, session, *LIST).addresses, "::1"], segleft=5
    ),
    "a Last Entry past the header": lambda session: srh(ADD, session, *LIST, lastentry=9, segleft=5),
    "Segments Left past the list": lambda session: srh(ADD, session, *LIST, segleft=9),
    "no AL.Header": lambda session: srh(ADD, session, *LIST[1:]),
    "a block short of addresses": lambda session: srh(ADD, session, LIST[0], ALBlock(number=2), LIST[2]),
    "a block too few": lambda session: srh(ADD, session, ALHeader(blocks=2, total=1, end=1), *LIST[1:]),
    "an end past the total": lambda session: srh(ADD, session, ALHeader(blocks=1, total=1, end=2), *LIST[1:]),
    "a hybrid block": lambda session: srh(ADD, session, LIST[0], ALBlock(type=5, number=1), LIST[2]),
    "SIDs to spare": lambda session: srh(ADD, session, *LIST, LIST[2]),
}


@pytest.mark.parametrize("fault", INCONSISTENT)
def test_an_inconsistent_sid_list_is_dropped_and_counted(lab, fault):
    counted = refused(lab, "h1>s1", packet_from(lab, "h1") / INCONSISTENT[fault](session_of(lab)))
    # With no SID after it, MS.Header stands where another's SM.Identifier would.
    reasons = ("not_own_session",) if fault == "no SM.Identifier" else ("malformed_sids", "malformed_srh")
    assert sum(counted.get(f"s1 {reason}", 0) for reason in reasons) == 1


@pytest.fixture(scope="module")
def battered():
    """A network and one frame of every kind that it has carried."""
    with fork(addresses="hybrid") as lab:
        frames = record(lab)
        lab.do(Join("g", ("a", "b", "near")))
        lab.do(Join("g", ("side",), by="receiver"))
        lab.do(Wait(1.1))
        lab.do(Leave("g", ("side",), by="receiver"))
        lab.do(SendStep("g", 1))
        kinds = {(lab.scheme.message_type(frame), len(frame)): frame for _, frame in frames}
        yield lab, list(kinds.values())


@settings(max_examples=500)
@given(st.data())
def test_no_damaged_frame_stops_a_switch_or_an_agent(battered, data):
    lab, samples = battered
    # Earlier examples have sent the same packet both ways over a link, which together would look like a loop.
    lab.observer._loops = LoopWatch(lab.network)
    frame = bytearray(data.draw(st.sampled_from(samples)))
    for _ in range(data.draw(st.integers(0, 3))):
        frame[data.draw(st.integers(12, len(frame) - 1))] = data.draw(st.integers(0, 255))
    frame = bytes(frame[: data.draw(st.none() | st.integers(14, len(frame)))])
    assert lab.scheme.describe(frame) is None or SM_START.packed in frame
    lab.plane.on_packet_in(
        data.draw(st.sampled_from(["s1", "s2", "s4"])), data.draw(st.sampled_from([1, 3, CPU_PORT])), frame
    )
    lab.plane.on_host_packet(data.draw(st.sampled_from(["h1", "a"])), frame)
    put_on(lab, data.draw(st.sampled_from(["h1>s1", "s2>s1", "s3>s4"])), frame)
