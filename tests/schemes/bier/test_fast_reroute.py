from random import Random

import networkx as nx
import pytest
from scapy.layers.l2 import Ether

from p4cast.lab.runner import run
from p4cast.scenario.model import Fail, Join, Restore, SendStep, Wait
from p4cast.schemes.bier.algorithm import detours
from p4cast.schemes.bier.wire import BierHeader, DetourHeader
from tests.support.labs import ENGINES, copies, is_data, problems, record, scenario, virtual_lab
from tests.support.properties import random_topology, seeds

ON = {"fast_reroute": True}
FAILURES = [Fail(link=("s1", "s2")), Fail(link=("s2", "s3")), Fail(switch="s2")]


def across(failure, reconvergence, options):
    with virtual_lab("bier", "ring:7", options=options, reconvergence=reconvergence) as lab:
        lab.do(Join("g", ("h3", "h4", "h6")))
        lab.do(SendStep("g", packets=int((reconvergence + 0.4) * 500), rate=500, background=True))
        lab.do(Wait(0.05))
        lab.do(failure)
        result = lab.finish()
    assert problems(result) == []
    assert not any(transient.duplicates for transient in result.sends[0].transient.values())
    return result.sends[0]


@pytest.mark.parametrize("failure", FAILURES, ids=["first link", "second link", "switch"])
@pytest.mark.parametrize("reconvergence", [0.1, 1])
def test_the_outage_is_one_table_write_however_long_the_underlay_takes(failure, reconvergence):
    # On `virtual` a write lands within 2 ms, and these packets are 2 ms apart.
    assert max(across(failure, reconvergence, ON).outage_ms.values()) <= 4


@pytest.mark.parametrize("failure", FAILURES[1:], ids=["link", "switch"])
def test_without_the_option_the_outage_lasts_until_the_underlay_has_reconverged(failure):
    outage = across(failure, 0.3, {}).outage_ms
    assert 300 <= outage["h3"] <= 310
    assert outage["h6"] == 0


@pytest.mark.parametrize("engine", ENGINES[::2])
def test_subscriptions_take_the_detours_too_and_so_outlive_an_underlay_slower_than_their_hold_time(engine):
    steps = [
        {"join": {"group": "g", "hosts": ["h2", "h3"]}},
        {"send": {"group": "g", "packets": 30, "rate": 10, "background": True}},
        {"fail": {"link": ["s1", "s2"]}},
    ]
    options = {**ON, "refresh": 0.2, "hold": 1}
    result = run(scenario("bier", "ring:4", steps, options=options, reconvergence=3), engine)
    assert (problems(result), result.control.by_type) == ([], {"report": 2, "join": 3, "ack": 3})
    assert min(result.sends[0].received.values()) >= 25


def break_link(lab, a, b):
    """The two ends notice, and the underlay never does."""
    routers = lab.network.routers
    lab.engine.set_link(routers[a].port_to(b).hop, False)
    for here, there in ((a, b), (b, a)):
        lab.plane.on_link(here, routers[here].port_to(there).number, False)
    lab.settle()


def test_the_neighbours_bit_goes_round_the_link_and_the_others_round_the_neighbour():
    with virtual_lab("bier", "ring:5", options=ON) as lab:
        lab.do(Join("g", ("h2", "h3")))
        writes = lab.plane.writes
        break_link(lab, "s1", "s2")
        assert lab.plane.writes == writes + 2
        frames = record(lab)
        lab.do(SendStep("g", packets=1))
        routers = lab.network.routers
        assert lab.finish().sends[0].received == {"h2": 1, "h3": 1}
    packets = [Ether(frame) for link, frame in frames if link == "s1>s5" and is_data(frame)]
    to_s3 = tuple(routers[a].port_to(b).number for a, b in (("s5", "s4"), ("s4", "s3")))
    assert {packet[BierHeader].bits: packet[DetourHeader].ports for packet in packets} == {
        0b010: (*to_s3, routers["s3"].port_to("s2").number),
        0b100: to_s3,
    }


@pytest.mark.parametrize("seed", seeds(8))
def test_after_any_one_failure_detours_alone_reach_every_member_that_can_be_reached_once(seed):
    random = Random(seed)
    topology = random_topology(random)
    options = {**ON, "bitstring_length": random.choice((64, 128, 256))}
    groups = {"g": {"source": "h1", "family": random.choice(("ipv4", "ipv6"))}}
    with virtual_lab("bier", topology, groups=groups, options=options, reconvergence=0.5, seed=seed) as lab:
        lab.do(Join("g", tuple(topology["hosts"])[1:]))
        failures = [{"link": tuple(link["ends"])} for link in topology["links"]]
        for failure in failures + [{"switch": switch} for switch in topology["switches"]]:
            lab.do(SendStep("g", packets=3, rate=5, background=True))  # the last two go by the old routes
            lab.do(Wait(0.1))
            lab.do(Fail(**failure))
            reached = lab.failures.reach("h1", lambda _: True)
            (*_, send) = lab.finish().sends
            assert send.received == {host: 3 if host in reached else 1 for host in lab.members["g"]}, failure
            assert not any(transient.duplicates for transient in send.transient.values())
            lab.do(Restore(**failure))
        assert not any("bier_ttl_expired" in counts for counts in lab.counters().values())


def test_a_detour_that_meets_a_second_failure_ends_there():
    with virtual_lab("bier", "ring:5", options=ON) as lab:
        lab.do(Join("g", ("h2",)))
        break_link(lab, "s1", "s2")
        break_link(lab, "s4", "s3")
        lab.do(SendStep("g", packets=1))
        assert copies(lab.finish().sends[0]) == {"h1>s1": 1, "s1>s5": 1, "s5>s4": 1}


def test_detours_are_planned_again_on_the_links_that_are_left():
    links = [["s1", middle] for middle in "abc"] + [[middle, "s2"] for middle in "abc"]
    topology = {"switches": ["s1", "s2", *"abc"], "hosts": {"h1": "s1", "h2": "s2"}, "links": links}
    with virtual_lab("bier", topology, options=ON) as lab:
        lab.do(Join("g", ("h2",)))
        lab.do(Fail(link=("b", "s2")))
        break_link(lab, "s1", "a")
        lab.do(SendStep("g", packets=1))
        assert copies(lab.finish().sends[0]) == {"h1>s1": 1, "s1>c": 1, "c>s2": 1, "s2>h2": 1}


@pytest.mark.parametrize(("size", "received"), [(66, {"h2": 1, "h65": 1}), (67, {"h2": 0, "h65": 1})])
def test_a_detour_has_at_most_65_links(size, received):
    with virtual_lab("bier", f"ring:{size}", options=ON) as lab:
        lab.do(Join("g", ("h2", "h65")))
        break_link(lab, "s1", "s2")
        lab.do(SendStep("g", packets=1))
        assert lab.finish().sends[0].received == received


def test_every_set_takes_the_detour():
    middle = [f"m{n}" for n in range(64)]
    topology = {
        "switches": ["s1", "s2", *middle, "s3", "a", "b"],
        "hosts": {"h1": "s1", "h2": "s2", "h3": "s3", **{f"on-{name}": name for name in middle}},
        "links": [
            ["s1", "a"],
            ["s1", "b"],
            ["a", "s2"],
            ["b", "s2"],
            *(["s2", name] for name in (*middle, "s3")),
        ],
    }
    with virtual_lab("bier", topology, options={**ON, "bitstring_length": 64}) as lab:
        lab.do(Join("g", ("h2", "h3")))
        break_link(lab, "s1", "a")
        lab.do(SendStep("g", packets=1))
        (send,) = lab.finish().sends
    assert (send.received, copies(send)["s1>b"]) == ({"h2": 1, "h3": 1}, 2)


def test_what_lies_only_behind_the_neighbour_gets_link_protection_and_behind_a_bridge_none():
    graph = nx.Graph()
    graph.add_edges_from(["pn", "pq", "qn", "nx", "ny", "qy"], cost=1)

    def next_hop(here, target):
        return nx.shortest_path(graph, here, target)[1]

    assert detours(graph, next_hop, "p", "n", "nxy") == {tuple("pqn"): ["n", "x"], tuple("pqy"): ["y"]}
    assert detours(graph, next_hop, "n", "x", "x") == {}
