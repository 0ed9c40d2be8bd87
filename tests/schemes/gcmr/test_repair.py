"""Failure detection and repair (§3.3), and the states of §4.2."""

from itertools import pairwise
from random import Random

import networkx as nx
import pytest

from p4cast.scenario.model import Fail, Join, Leave, Restore, SendStep, Wait
from p4cast.schemes.gcmr.states import TRANSITIONS, Event, State
from p4cast.schemes.gcmr.wire import CONNECTED, DOWN, Kind, Message, Stage
from tests.schemes.gcmr.helpers import gcmr_lab, jitter, messages, random_links, states, tree
from tests.support.labs import meddle, problems, record, virtual_lab
from tests.support.properties import seeds

DETOUR = "1-2 2-3 3-4 4-5 2-6:2 6-4:2"


def test_the_state_machine_has_the_papers_five_states_and_its_transitions():
    assert [state.value for state in State] == ["Idle", "Local search", "Global search", "Join", "Fail"]
    section_4_2 = {
        (State.IDLE, Event.LOCAL_R): State.LOCAL_SEARCH,
        (State.LOCAL_SEARCH, Event.GLOBAL_R): State.GLOBAL_SEARCH,
        (State.LOCAL_SEARCH, Event.JOINED): State.JOIN,
        (State.GLOBAL_SEARCH, Event.JOINED): State.JOIN,
        (State.JOIN, Event.DETACHED): State.IDLE,
        (State.JOIN, Event.S_LOST): State.FAIL,
        (State.FAIL, Event.S_BACK): State.JOIN,
    }
    assert section_4_2.items() <= TRANSITIONS.items()


def test_a_router_goes_through_all_five_states():
    with gcmr_lab(DETOUR) as lab:
        seen = []
        lab.observer.watchers.append(lambda hop, frame: seen.append(states(lab)["s4"].value))
        for step in (Join("g", ("h4",)), Fail(link=("s2", "s3")), Leave("g", ("h4",)), Wait(1)):
            lab.do(step)
        changes = [now for before, now in pairwise([None, *seen]) if now != before]
        assert changes == ["Idle", "Local search", "Global search", "Idle", "Join", "Fail", "Join", "Idle"]


def test_neighbours_on_the_tree_exchange_s_both_ways_and_nothing_else_moves():
    with gcmr_lab("1-2 2-3 3-4") as lab:
        lab.do(Join("g", ("h3",)))
        frames, writes = record(lab), lab.plane.writes
        lab.do(Wait(10.5))
        links = [link for link, _ in frames]
        assert {link: links.count(link) for link in links} == dict.fromkeys(
            ("h1>s1", "s1>s2", "s2>s1", "s2>s3", "s3>s2", "h3>s3"), 10
        )
        assert {lab.scheme.describe(frame) for _, frame in frames} == {("keepalive", True)}
        assert lab.plane.writes == writes


def test_the_upstream_router_starts_the_repair_and_a_link_changes_direction():
    # As in the paper's Figure 4: one receiver keeps its path, and one is now fed from its former child.
    with gcmr_lab(DETOUR) as lab:
        lab.do(Join("g", ("h3", "h4", "h5")))
        frames = record(lab)
        lab.do(Fail(link=("s2", "s3")))
        sent = [(link, m.kind, m.stage) for link, m in messages(lab, frames) if m.stage]
        assert sent[:3] == [
            ("s2>s1", Kind.REQUEST, Stage.REPORT),
            ("s1>s2", Kind.REQUEST, Stage.OFFER),
            ("s2>s6", Kind.ANSWER, Stage.OFFER),
        ]
        assert not {Stage.LOCAL, Stage.GLOBAL} & {stage for _, _, stage in sent}
        assert tree(lab) == {"1>2", "2>6", "6>4", "4>3", "4>5"}


@pytest.mark.parametrize(("failure", "wait"), [({"link": ("s2", "s3")}, 0), ({"switch": "s3"}, 1)])
def test_the_outage_is_the_time_that_s_takes_to_be_missed(failure, wait):
    with gcmr_lab(DETOUR) as lab:
        lab.do(Join("g", ("h5",)))
        lab.do(SendStep("g", packets=300, rate=50, background=True))
        lab.do(Wait(0.5))
        lab.do(Fail(**failure))
        result = lab.finish()
        assert problems(result) == []
        # The last S came half a second before the failure. A dead switch is also waited for.
        assert result.sends[0].outage_ms["h5"] == pytest.approx(1000 * (3.5 - 0.5 + wait), abs=60)


def test_cut_off_routers_enter_fail_do_not_join_their_own_subtree_and_resume_after_the_heal():
    with gcmr_lab("1-2 2-3 3-4 4-5 5-6 6-3:5") as lab:
        lab.do(Join("g", ("h4", "h5", "h6")))
        before, frames = tree(lab), record(lab)
        lab.do(Fail(link=("s2", "s3")))
        assert [state.value for state in states(lab).values()] == ["Join", "Idle", *["Fail"] * 4]
        assert Kind.JOIN not in {message.kind for _, message in messages(lab, frames)}
        assert lab.result().notes == [
            "s3: cannot find the source of (198.18.0.2, 232.1.0.1); it keeps trying"
        ]
        assert tree(lab) == set()
        lab.do(Restore(link=("s2", "s3")))
        assert tree(lab) == before


def test_a_router_returns_to_join_when_s_comes_back():
    with gcmr_lab("1-2 2-3") as lab:
        lab.do(Join("g", ("h3",)))
        lab.do(Fail(host="h1"))
        assert set(states(lab).values()) == {State.FAIL}
        frames = record(lab)
        lab.do(Restore(host="h1"))
        assert {m.kind for link, m in messages(lab, frames) if "h" not in link} == {Kind.KEEPALIVE}
        assert tree(lab) == {"1>2", "2>3"}


def test_a_receiver_that_joins_during_a_partition_is_served_after_it():
    with gcmr_lab("1-2 2-3 3-4") as lab:
        lab.do(Fail(link=("s1", "s2")))
        lab.do(Join("g", ("h4",)))
        assert "cannot find the source" in lab.result().notes[0]
        lab.do(Restore(link=("s1", "s2")))
        assert tree(lab) == {"1>2", "2>3", "3>4"}


def test_a_router_that_finds_itself_above_its_upstream_neighbour_leaves_it_and_is_repaired():
    with gcmr_lab("1-2 2-3") as lab:
        lab.do(Join("g", ("h3",)))
        looped = Message(Kind.KEEPALIVE, lab.groups["g"].channel, DOWN | CONNECTED, routers=(0, 2, 1))
        lab.plane.on_packet_in("s3", 2, looped.frame(lab.network.routers["s2"], 253))
        assert states(lab)["s3"] is State.FAIL
        lab.settle(after_loss=True)
        assert lab.counters()["s3"] == {"loop_broken": 1}
        assert tree(lab) == {"1>2", "2>3"}


@pytest.mark.parametrize("seed", seeds(10))
def test_cut_off_receivers_take_their_cheapest_branches_in_any_order_of_arrival(seed):
    random = Random(seed)
    with gcmr_lab(random_links(random, 14, (1, 1, 2, 3))) as lab:
        members = random.sample(range(2, 15), 6)
        lab.do(Join("g", tuple(f"h{n}" for n in members)))
        old = nx.DiGraph([tuple(map(int, link.split(">"))) for link in sorted(tree(lab))])
        up, down = random.choice(sorted(old.edges))
        graph = nx.Graph()
        graph.add_weighted_edges_from(
            (int(k.a[1:]), int(k.b[1:]), k.cost) for k in lab.scenario.topology.links
        )
        graph.remove_edge(up, down)
        old.remove_edge(up, down)
        left = {1} | nx.descendants(old, 1)
        expected = set()
        for member in members:
            ways = [p for p in nx.all_simple_paths(graph, member, left) if left.isdisjoint(p[:-1])]
            if way := min(ways, key=lambda p: (nx.path_weight(graph, p, "weight"), len(p), p), default=None):
                path = nx.shortest_path(old, 1, way[-1]) + way[-2::-1]
                expected |= {f"{a}>{b}" for a, b in pairwise(path)}
        jitter(lab, seed)
        lab.do(Fail(link=(f"s{up}", f"s{down}")))
        assert tree(lab) == expected


def test_a_join_and_a_repair_over_dozens_of_hops_succeed_when_a_fifth_of_the_messages_are_lost():
    with virtual_lab("gcmr", "ring:80") as lab:
        meddle(lab, seed=0)
        lab.do(Join("g", ("h38",)))
        assert len(tree(lab)) in (37, 43)
        lab.do(Fail(link=("s2", "s3")))
        assert len(tree(lab)) == 43
