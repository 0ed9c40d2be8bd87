from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scapy.layers.inet import IP, UDP, fragment
from scapy.layers.l2 import Ether

from p4cast.lab.runner import run
from p4cast.scenario.model import Fail, Join, Leave, Restore, SendStep, Wait
from p4cast.schemes import effects
from p4cast.schemes.common.packets import control_frame, datagram_in
from p4cast.schemes.sem import wire
from p4cast.schemes.sem.branching import mft_entries
from p4cast.schemes.sem.root import Root
from p4cast.schemes.sem.wire import Kind, Message, SemData, SemData6, SemMessage
from tests.support.labs import ENGINES, copies, is_data, problems, record, scenario, virtual_lab
from tests.support.properties import random_topology
from tests.support.tshark import decode, needs_tshark

ALL = tuple("BCDEFG")
FAMILIES = pytest.mark.parametrize("family", ["ipv4", "ipv6"])


def figure_2(delay="0.1ms"):
    """§III's hosts and leaf routers, on the network of RFC 5058's Figure 1."""
    links = [(1, 2), (2, 3), (3, 4), (3, 5), (5, 6), (6, 7), (7, 8), (7, 9)]
    return {
        "switches": [f"R{n}" for n in range(1, 10)],
        "hosts": {"S": "R1", "B": "R4", "C": "R4", "D": "R8", "E": "R8", "F": "R9", "G": "R9"},
        "links": [{"ends": [f"R{a}", f"R{b}"], "delay": delay} for a, b in links],
    }


def sem_lab(family="ipv4", delay="0.1ms", reconvergence=0.2, **options):
    groups = {"g": {"source": "S", "family": family}}
    return virtual_lab("sem", figure_2(delay), groups=groups, options=options, reconvergence=reconvergence)


def holders(lab):
    state = lab.state().get("g", {})
    assert all(kinds == {"mft": 1} for kinds in state.values())
    return set(state)


def probe(lab):
    lab.do(SendStep("g", packets=5))
    result = lab.result()
    assert problems(result) == []
    return result.sends[-1]


def name_of(lab, address):
    return lab.network.router_of(address).name


def messages(frames, kind):
    found = ((hop, wire.decode(datagram_in(frame).payload)) for hop, frame in frames)
    return [(hop, message) for hop, message in found if message and message.kind == kind]


def lose(lab, hop, *kinds):
    lab.engine.meddler = lambda at, frame: (
        () if str(at) == hop and lab.scheme.message_type(frame) in kinds else (0,)
    )


def test_only_branching_and_leaf_routers_hold_an_entry_and_each_link_carries_one_copy():
    with sem_lab() as lab:
        lab.do(Join("g", ALL))
        assert holders(lab) == {"R1", "R3", "R7", "R4", "R8", "R9"}
        assert list(copies(probe(lab)).values()) == [5] * 15
        for transit in ("R2", "R5", "R6"):
            assert lab.plane.routers[transit].mft == {}


@pytest.mark.parametrize("seed", range(4))
def test_the_routers_build_the_tree_that_the_graph_level_model_gives(seed):
    topology = random_topology(Random(seed))
    with virtual_lab("sem", topology) as lab:
        receivers = tuple(host for host in topology["hosts"] if host != "h1")
        lab.do(Join("g", receivers))
        path = lab.plane.underlay.routes.path
        leaves = {topology["hosts"][host] for host in receivers}
        model = mft_entries(topology["hosts"]["h1"], leaves, lambda here, leaf: path(here, leaf)[1])
        built = {
            name: {name_of(lab, address) for address in entry.next.values()}
            for name, router in lab.plane.routers.items()
            for entry in router.mft.get(lab.groups["g"].channel, {}).values()
        }
        assert built == {name: set(routers) for name, routers in model.items()}
        assert holders(lab) == set(model)


@FAMILIES
def test_data_goes_as_unicast_to_the_next_branching_router_and_reaches_hosts_as_it_was_sent(family):
    with sem_lab(family, protocol=200) as lab:
        lab.do(Join("g", ALL))
        frames = record(lab)
        lab.do(SendStep("g", packets=1, size=lab.scheme.max_payload(lab.groups["g"])))
        seen = {hop: datagram_in(frame) for hop, frame in frames if is_data(frame)}
        channel, sent = lab.groups["g"].channel, seen.pop("S>R1")
        for hop in ("R4>B", "R4>C", "R8>D", "R8>E", "R9>F", "R9>G"):
            assert seen.pop(hop) == sent._replace(ttl=sent.ttl - (4 if hop < "R5" else 7))
        assert {hop: name_of(lab, datagram.destination) for hop, datagram in seen.items()} == {
            **dict.fromkeys(("R1>R2", "R2>R3"), "R3"),
            **dict.fromkeys(("R3>R5", "R5>R6", "R6>R7"), "R7"),
            **{"R3>R4": "R4", "R7>R8": "R8", "R7>R9": "R9"},
        }
        for datagram in seen.values():
            header = (SemData if family == "ipv4" else SemData6)(datagram.payload)
            assert (datagram.source, datagram.protocol, header.group) == (
                channel.source,
                200,
                str(channel.group),
            )
            assert bytes(header[UDP]) == sent.payload


@needs_tshark
def test_the_ipv4_checksum_is_right_on_every_link():
    with sem_lab() as lab:
        frames = record(lab)
        lab.do(Join("g", ALL))
        probe(lab)
        ipv4 = [frame for _, frame in frames if frame[12:14] == b"\x08\x00"]
        assert {row["ip.checksum.status"] for row in decode(ipv4, "ip.checksum.status")} == {"1"}


def inject(lab, host, *packets):
    """What B gets when a host sends these."""
    frames = record(lab)
    lab.plane.do(host, [effects.Send(bytes(Ether(dst=0, src=0) / packet)) for packet in packets])
    lab.do(Wait(0.05))
    return [Ether(frame) for hop, frame in frames if hop == "R4>B" and b"mark" in frame]


def test_fragments_get_through_and_a_packet_whose_ttl_runs_out_is_counted():
    with sem_lab() as lab:
        lab.do(Join("g", ("B", "D")))
        source, group = map(str, lab.groups["g"].channel)
        pieces = fragment(IP(src=source, dst=group) / UDP() / (b"mark" * 700))
        arrived = inject(lab, "S", *pieces)
        assert [(got.frag, bytes(got[IP].payload)) for got in arrived] == [
            (piece.frag, bytes(piece.payload)) for piece in pieces
        ]
        assert inject(lab, "S", IP(src=source, dst=group, ttl=3) / UDP() / b"mark") == []
        assert lab.counters() == {"R3": {"sem_ttl_expired": 1}}


@pytest.mark.parametrize(("protocol", "length"), [(6, 40), (132, 4), (132, 9), (254, 40)])
def test_unicast_of_other_protocols_is_routed_unchanged(protocol, length):
    with sem_lab() as lab:
        payload = b"mark".rjust(length, b"\0")
        addresses = {"src": str(lab.network.hosts["D"].ipv4), "dst": str(lab.network.hosts["B"].ipv4)}
        (got,) = inject(lab, "D", IP(proto=protocol, **addresses) / payload)
        assert (got.proto, bytes(got)[34:]) == (protocol, payload)


def test_a_host_that_is_not_the_source_cannot_put_packets_on_the_tree():
    with sem_lab() as lab:
        lab.do(Join("g", ("B",)))
        source, group = map(str, lab.groups["g"].channel)
        (generation,) = lab.plane.routers["R4"].mft[lab.groups["g"].channel]
        wrapped = IP(src=source, dst=str(lab.network.routers["R4"].ipv4), proto=253)
        wrapped /= SemData(generation=generation, group=group)
        assert inject(lab, "D", wrapped / UDP() / b"mark", IP(src=source, dst=group) / UDP() / b"mark") == []
        assert lab.counters() == {"R8": {"sem_from_host": 1, "sem_no_tree": 1}}


def test_a_join_goes_to_the_source_and_a_branch_comes_back_and_is_answered_as_in_section_3():
    with sem_lab() as lab:
        lab.do(Join("g", ("B", "D")))
        frames = record(lab)
        lab.do(Join("g", ("F",)))
        assert [hop for hop, _ in messages(frames, Kind.JOIN)] == [
            "R9>R7",
            "R7>R6",
            "R6>R5",
            "R5>R3",
            "R3>R2",
            "R2>R1",
        ]
        branches = {
            hop: (name_of(lab, branch.router), [name_of(lab, leaf) for leaf in branch.leaves])
            for hop, branch in messages(frames, Kind.BRANCH)
            if branch.build
        }
        assert branches == {
            **dict.fromkeys(("R1>R2", "R2>R3"), ("R1", ["R4", "R8", "R9"])),
            **dict.fromkeys(("R3>R5", "R5>R6", "R6>R7"), ("R3", ["R8", "R9"])),
            **{"R3>R4": ("R3", ["R4"]), "R7>R8": ("R7", ["R8"]), "R7>R9": ("R7", ["R9"])},
        }
        answers = [hop for hop, _ in messages(frames, Kind.PREVIOUS_BRANCH)]
        assert sorted(answers) == sorted(">".join(reversed(hop.split(">"))) for hop in branches)


def test_a_second_member_behind_a_leaf_sends_nothing_beyond_it():
    with sem_lab() as lab:
        lab.do(Join("g", ("B",)))
        before = lab.result().control.by_type
        lab.do(Join("g", ("C",)))
        lab.do(Leave("g", ("B",)))
        assert lab.result().control.by_type == before | {"report": 3}
        assert probe(lab).received == {"C": 5}


@pytest.mark.parametrize("refresh", [0.5, 1])
def test_a_steady_tree_has_a_branch_and_an_alive_on_each_link_a_period_and_no_write(refresh):
    with sem_lab(refresh=refresh) as lab:
        lab.do(Join("g", ALL))
        lab.do(Wait(0.2))
        before, frames = lab.result().control, record(lab)
        lab.do(Wait(10))
        after = lab.result().control
    assert (after.messages, after.writes) == (before.messages, before.writes)
    counts = {kind: len(found) for kind in Kind if (found := messages(frames, kind))}
    assert counts == dict.fromkeys((Kind.BRANCH, Kind.ALIVE), 8 * 10 / refresh)


@pytest.mark.parametrize("prompt", [True, False])
def test_a_router_that_stops_branching_drops_its_entry_and_the_last_leave_leaves_none(prompt):
    with sem_lab(prompt_leave=prompt) as lab:
        lab.do(Join("g", ("B", "D", "F")))
        frames = record(lab)
        lab.do(Leave("g", ("F",)))
        assert holders(lab) == {"R1", "R3", "R4", "R8"}
        hop, leave = messages(frames, Kind.LEAVE)[0]
        assert (hop, name_of(lab, leave.router)) == ("R9>R7" if prompt else "R7>R6", "R9")
        lab.do(Leave("g", ("B", "D")))
        assert holders(lab) == set()


def test_missing_alives_tell_of_a_dead_leaf_before_the_routes_do():
    with sem_lab(reconvergence=20) as lab:
        lab.do(Join("g", ("B", "D", "F")))
        lab.do(SendStep("g", packets=100, rate=10, background=True))
        lab.do(Fail(switch="R9"))
        send = lab.finish().sends[0]
        assert (send.received["B"], send.received["D"], set(send.state)) == (
            100,
            100,
            {"R1", "R3", "R4", "R8"},
        )
        assert lab.counters()["R7"] == {"alive_missed": 1}
        lab.do(Restore(switch="R9"))
        assert probe(lab).received["F"] == 5


def test_entries_expire_without_branches_and_their_leaves_join_again():
    with sem_lab() as lab:
        lab.do(Join("g", ("B", "D", "F")))
        lose(lab, "R5>R6", "branch")
        lab.do(Wait(4))
        assert not {"R7", "R8", "R9"} & set(lab.state()["g"])
        lab.engine.meddler = None
        lab.settle(after_loss=True)
        assert holders(lab) == {"R1", "R3", "R7", "R4", "R8", "R9"}
        probe(lab)


def test_the_old_tree_serves_on_while_the_new_one_cannot_be_finished():
    with sem_lab() as lab:
        lab.do(Join("g", ("B", "D")))
        lose(lab, "R9>R7", "previous_branch")
        lab.do(Join("g", ("F",)))
        lab.do(Wait(10))
        lab.do(SendStep("g", packets=5))
        assert lab.result().sends[0].received == {"B": 5, "D": 5, "F": 0}
        lab.engine.meddler = None
        lab.settle(after_loss=True)
        lab.do(SendStep("g", packets=5))
        assert lab.result().sends[1].received == {"B": 5, "D": 5, "F": 5}


def test_a_branch_that_new_routes_send_back_to_the_sources_router_ends_there():
    with virtual_lab("sem", "ring:5", options={"drain": 5}) as lab:
        lab.do(Join("g", ("h3",)))
        frames = record(lab)
        lab.do(Fail(link=("s2", "s3")))
        hops = [hop for hop, _ in messages(frames, Kind.BRANCH)]
        assert 0 < hops.count("s2>s1") <= 6  # the old tree's refreshes, one a second while it drains
        probe(lab)


def test_late_messages_do_not_bring_an_old_branch_back():
    with sem_lab() as lab:
        lab.do(Join("g", ("B", "D")))
        frames = []
        lab.observer.watchers.append(lambda hop, frame: frames.append((lab.network.hops[hop], frame)))
        lab.do(Join("g", ("F",)))
        lab.do(Leave("g", ("F",)))
        writes = lab.plane.writes
        for hop, frame in list(frames):
            datagram = datagram_in(frame)
            if hop.link and name_of(lab, datagram.destination) == hop.target:
                lab.plane.on_packet_in(hop.target, hop.target_port, frame)
        lab.settle()
        assert (holders(lab), lab.plane.writes) == ({"R1", "R3", "R4", "R8"}, writes)


def change_in_mid_stream(step, **options):
    with sem_lab(delay="10ms", **options) as lab:
        lab.do(Join("g", ("B", "D") if isinstance(step, Join) else ("B", "D", "F")))
        lab.do(SendStep("g", packets=400, rate=1000, background=True))
        lab.do(step)
        return lab.finish()


@pytest.mark.parametrize(
    "step", [Join("g", ("F",)), Leave("g", ("F",)), Join("g", ("E",)), Leave("g", ("B",))]
)
def test_when_the_tree_changes_in_mid_stream_those_who_stay_lose_nothing_and_get_nothing_twice(step):
    result = change_in_mid_stream(step)
    assert problems(result) == []
    assert result.sends[0].received["D"] == 400


@pytest.mark.parametrize(("drain", "harmed"), [(1, False), (0, True)])
def test_a_retire_that_overtakes_the_data_costs_packets_unless_a_drain_holds_it_back(drain, harmed):
    with sem_lab(drain=drain) as lab:
        lab.do(Join("g", ("B", "D")))
        lab.engine.meddler = lambda hop, frame: (0.02 * is_data(frame),)
        lab.do(SendStep("g", packets=200, background=True))
        lab.do(Wait(0.1))
        lab.do(Join("g", ("F",)))
        assert ("D" in lab.finish().sends[0].missing) == harmed


def test_switching_before_the_new_tree_has_answered_costs_those_who_stay_packets(monkeypatch):
    build = Root._build

    def hasty(root):
        yield from build(root)
        if root._building:
            yield from root.on_built(root._building.generation)

    monkeypatch.setattr(Root, "_build", hasty)
    assert "D" in change_in_mid_stream(Join("g", ("F",))).sends[0].missing


@pytest.mark.parametrize("engine", ENGINES[1:])
def test_on_real_sockets_a_branch_comes_and_goes_and_those_who_stay_lose_nothing(engine):
    steps = [
        {"join": {"group": "g", "hosts": ["D"]}},
        {"send": {"group": "g", "packets": 600, "rate": 200, "background": True}},
        {"join": {"group": "g", "hosts": ["E", "F"]}},
        {"leave": {"group": "g", "hosts": ["E", "F"]}},
    ]
    result = run(scenario("sem", figure_2(), steps, {"g": {"source": "S", "family": "ipv6"}}), engine)
    assert problems(result) == []
    assert result.sends[0].received["D"] == 600


def test_a_long_list_of_leaves_spans_several_branch_messages():
    with sem_lab(leaves_per_branch=1) as lab:
        lab.do(Join("g", ("B", "D")))
        frames = record(lab)
        lab.do(Join("g", ("F",)))
        first = [m for hop, m in messages(frames, Kind.BRANCH) if hop == "R2>R3" and m.build]
        assert [(m.part, m.parts, len(m.leaves)) for m in first] == [(0, 3, 1), (1, 3, 1), (2, 3, 1)]
        assert holders(lab) == {"R1", "R3", "R7", "R4", "R8", "R9"}
        probe(lab)


def test_two_sources_may_use_one_group_address():
    groups = {"g": {"source": "S", "address": "232.9.9.9"}, "other": {"source": "B", "address": "232.9.9.9"}}
    with virtual_lab("sem", figure_2(), groups=groups) as lab:
        lab.do(Join("g", ("D",)))
        lab.do(Join("other", ("E",)))
        lab.do(SendStep("other", packets=5))
        assert probe(lab).state == {"R1": {"mft": 1}, "R8": {"mft": 1}}


@FAMILIES
def test_the_scapy_layer_and_the_agents_agree_on_every_byte(family):
    lab = sem_lab(family)
    channel = lab.groups["g"].channel
    router, *leaves = (lab.network.routers[name].address(family) for name in ("R3", "R8", "R9"))
    message = Message(Kind.BRANCH, channel, 7, router, 3, True, 1, 2, tuple(leaves))
    fields = {"build": 1, "port": 3, "number": 7, "router": router, "part": 1, "parts": 2, "leaves": leaves}
    assert bytes(message) == bytes(SemMessage(kind="branch", **channel._asdict(), **fields))
    assert (len(bytes(message)), SemMessage(bytes(message)).leaves) == (60 + 2 * 16, leaves)
    assert wire.decode(bytes(message)) == message


@given(st.binary(max_size=110))
def test_the_decoder_takes_any_bytes(data):
    if message := wire.decode(data):
        assert wire.decode(bytes(message)) == message


@settings(max_examples=25)
@given(st.data())
def test_routers_survive_any_messages_and_forget_what_is_not_refreshed(data):
    with virtual_lab("sem", "linear:3") as lab:
        lab.do(Join("g", ("h3",)))
        channel = lab.groups["g"].channel
        addresses = st.sampled_from(
            [node.ipv4 for node in (*lab.network.routers.values(), lab.network.hosts["h2"])]
        )
        small = st.integers(0, 3)
        anything = st.builds(
            Message,
            *(st.sampled_from(Kind), st.just(channel), small, addresses, small, st.booleans()),
            *(st.integers(0, 1), st.integers(1, 2), st.lists(addresses, max_size=3).map(tuple)),
        )
        for payload in data.draw(st.lists(anything.map(bytes) | st.binary(max_size=80), max_size=20)):
            router = lab.network.routers[data.draw(st.sampled_from(["s1", "s2", "s3"]))]
            frame = control_frame(channel.source, router.ipv4, 253, payload)
            lab.plane.on_packet_in(router.name, data.draw(st.sampled_from(list(router.ports))), frame)
        lab.do(Wait(10))
        probe(lab)
        lab.do(Leave("g", ("h3",)))
        lab.do(Wait(10))
        assert lab.state() == {}


@pytest.mark.parametrize("option", ["leaves_per_branch: 0", "drain: 1000", "protocol: 17", "leafs: 3"])
def test_a_bad_option_gets_exit_2_and_its_name(cli, tmp_path, option):
    path = tmp_path / "bad.yaml"
    path.write_text(
        f"topology: linear:3\nscheme: sem\noptions: {{sem: {{{option}}}}}\ngroups: {{g: {{source: h1}}}}"
    )
    outcome = cli("run", path, "--engine", "virtual", "--out", tmp_path)
    assert outcome.status == 2
    assert option.partition(":")[0] in outcome.err
